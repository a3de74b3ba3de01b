"""Finds the energy still unserved after each tier of the merit order (the equivalent load curve: Uko, section 3.4).

A tier serves the amount by which it lowers that energy. Units whose output distribution is the same throughout a stage,
which is a set of steps, are convolved into one table. Units whose distribution changes from step to step are subtracted
from each step's own load, which keeps their timing. A unit with only its lower blocks loaded counts as one unit of that
size, so that its blocks fail together. Where many units' outage rates vary, the table is an `OutageGrid`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmgrid.deadline import check_time
from firmgrid.generation.conditions import Conditions
from firmgrid.generation.convolution import NO_UNITS, Distribution, convolve
from firmgrid.generation.fleet import SELDOM_H, varying_failures
from firmgrid.generation.merit_order import OutputDistribution, Tier, net_demand_mw, output_distribution
from firmgrid.generation.outage_grid import OutageGrid
from firmgrid.model.components import Unit
from firmgrid.model.multistate import month_hour_kinds
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System

_MOST_ENTRIES = 2**22  # in the distributions of net load of all the conditions together
_POOLED_IN_ROW = 32
_MOST_SORTED = 2**18
_MOST_LISTED_RATES = 6  # units whose outage rates vary; any more are convolved on a grid
_GRID_ROWS = 256

_Table = Distribution | OutageGrid


class Loading(NamedTuple):
    """The result of loading the merit order, in MWh a year, with a column for each replicate of the conditions."""

    unserved_mwh: FloatArray  # before any tier, and after each
    served_mwh: list[FloatArray]  # for each tier, by block
    rounded: bool = False


class _Part(NamedTuple):
    """A unit while it is loaded up to `high_mw`: from the tier `start` until before the tier `stop`."""

    unit: Unit
    high_mw: float
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class _Load:
    """Demand less the varying units loaded so far, with a row of possible MW and probabilities for each condition."""

    mw: FloatArray
    chance: FloatArray
    hours: FloatArray
    spread: bool
    limit: int
    rounded: bool = False

    def less(self, output: OutputDistribution) -> "_Load":
        """Subtract one more unit, and pool nearby values if there are more than `limit` in a row."""
        mw = (self.mw[:, :, None] - output[0][:, None, :]).reshape(len(self.mw), -1)
        chance = (self.chance[:, :, None] * output[1][:, None, :]).reshape(mw.shape)
        if mw.shape[1] <= self.limit:
            return replace(self, mw=mw, chance=chance)
        count, low_mw = min(self.limit, _POOLED_IN_ROW), mw.min(axis=1, keepdims=True)
        width_mw = np.maximum(np.ptp(mw, axis=1, keepdims=True), 1e-9) / (count - 1)
        places, chance = _pooled((mw - low_mw) / width_mw, chance, count, self.spread)
        return replace(self, mw=low_mw + places * width_mw, chance=chance, limit=count, rounded=True)

    def short_mwh(self, table: _Table) -> FloatArray:
        """Return the energy unserved in each condition, if the steady units have this distribution of capacity."""
        if isinstance(table, OutageGrid):
            return self.hours * (self.chance * table.short_mw(self.mw, self.spread)).sum(axis=1)
        return self.hours * (self.chance * _excess(_curve(-table[0][::-1], table[1][::-1]), -self.mw)).sum(axis=1)

    @cached_property
    def grid_mw(self) -> float:
        """The spacing of the grid onto which `curve` pools a long list of loads, or 0 if the list is short.

        Pooling changes no result for a capacity that lies on the grid.
        """
        if self.mw.size <= _MOST_SORTED:
            return 0.0
        return 10.0 ** math.ceil(math.log10(max(np.ptp(self.mw), 1.0) / _MOST_SORTED))

    @cached_property
    def curve(self) -> tuple[FloatArray, FloatArray, float]:
        """The load duration curve of all the conditions together, in the form that `_curve` gives."""
        mw, hours = self.mw.ravel(), (self.chance * self.hours[:, None]).ravel()
        if not self.grid_mw:
            order = np.argsort(mw)
            return _curve(mw[order], hours[order])
        places = mw / self.grid_mw
        first = math.floor(places.min())
        places, hours = _pooled(places[None] - first, hours[None], int(places.max() - first) + 2, self.spread)
        return _curve((first + places[0]) * self.grid_mw, hours[0])


def _pooled(places: FloatArray, mass: FloatArray, count: int, spread: bool) -> OutputDistribution:
    """Pool each row into `count` entries.

    The mass between two whole `places` moves to its mean, or with `spread` is shared between those two.
    """
    whole = np.minimum(places.astype(np.int64), count - 2)
    cell, size = (whole + count * np.arange(len(places))[:, None]).ravel(), len(places) * count
    total = np.bincount(cell, mass.ravel(), size).reshape(-1, count)
    moment = np.bincount(cell, (mass * (places - whole)).ravel(), size).reshape(-1, count)
    if spread:
        return np.broadcast_to(np.arange(count, dtype=np.float64), total.shape), total - moment + np.roll(moment, 1, 1)
    return np.arange(count) + moment / np.maximum(total, 1e-300), total.astype(np.float64)


def _curve(mw: FloatArray, mass: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """Return the rising values of MW, the area of the duration curve above each, and the total mass.

    The sums start from the top, so that the small values of the tail keep their precision.
    """
    above = np.cumsum(mass[::-1])
    return mw, np.concatenate([np.cumsum(above[:-1] * np.diff(mw)[::-1])[::-1], [0.0]]), float(above[-1])


def _excess(curve: tuple[FloatArray, FloatArray, float], over_mw: FloatArray) -> FloatArray:
    """Return the area of the duration curve above each of `over_mw`."""
    mw, area, mass = curve
    return np.interp(over_mw, mw, area) + mass * np.maximum(mw[0] - over_mw, 0)


def load_in_order(system: System, conditions: Conditions, tiers: Sequence[Tier], *, spread: bool = False) -> Loading:
    """Load the tiers in turn. Any rounding understates the unserved energy, or with `spread` overstates it."""
    varying, stage = _stages(system, conditions)
    demand_mw, parts, count = net_demand_mw(system, conditions), _parts(tiers), max(conditions.replicates, 1)
    unserved, served, rounded = np.zeros((len(tiers) + 1, count)), [np.zeros((len(x), count)) for x in tiers], False
    limit = max(_MOST_ENTRIES // len(stage), 8)
    groups, cells = np.split(np.argsort(stage, kind="stable"), np.cumsum(np.bincount(stage))[:-1]), 0
    if varying_failures(system).keys() - varying:
        groups = [part for rows in groups for part in np.array_split(rows, len(rows) // _GRID_ROWS + 1)]
        cells = int(np.clip(2**29 // (len(stage) * max(len(parts), 1)), 2**9, 2**12))
    for rows in groups:
        load = _Load(demand_mw[rows, None], np.ones((len(rows), 1)), conditions.hours[rows], spread, limit)
        one = _Stage(system, conditions, rows, varying, len(parts) * (stage.max() + 1), cells).load(load, tiers, parts)
        unserved, rounded = unserved + one.unserved_mwh, rounded or one.rounded
        served = [total + more for total, more in zip(served, one.served_mwh, strict=True)]
    return Loading(unserved, served, rounded)


def _stages(system: System, conditions: Conditions) -> tuple[set[str], IntArray]:
    """Return the names of the units whose output varies from step to step, and the stage of each condition.

    Within a stage, each of the other units has one output distribution.
    """
    profiles, stage = system.profiles, np.zeros(system.profiles.steps, dtype=np.int64)
    changes = dict(zip(profiles.names, np.count_nonzero(np.diff(profiles.values, axis=0), axis=0), strict=True))
    varying_models = {x.name for x in system.state_models if x.name in conditions.rank or month_hour_kinds([x]).any()}
    varying = {
        x.name
        for x in system.units
        if x.states in varying_models or (x.profile and changes[x.profile] * SELDOM_H > profiles.period_h)
    }
    if len(varying_failures(system).keys() - varying) <= _MOST_LISTED_RATES:
        varying |= varying_failures(system).keys()
    for column in np.unique(profiles.columns(x.profile for x in system.units if x.profile and x.name not in varying)):
        value = np.unique(profiles.values[:, column], return_inverse=True)[1]
        stage = np.unique(stage * profiles.steps + value, return_inverse=True)[1]
    return varying, np.unique(stage[conditions.step], return_inverse=True)[1]


def _parts(tiers: Sequence[Tier]) -> list[_Part]:
    parts, next_tier = [], dict[str, int]()
    for number in reversed(range(len(tiers))):
        for block in reversed(tiers[number]):
            parts.append(_Part(block.unit, block.high_mw, number, next_tier.get(block.unit.name, len(tiers))))
            next_tier[block.unit.name] = number
    return [part for part in reversed(parts) if part.start < part.stop]


class _Stage:
    """Loads the merit order for some conditions of one stage, onto an `OutageGrid` if `cells` is not 0."""

    def __init__(
        self, system: System, conditions: Conditions, rows: IntArray, varying: set[str], work: int, cells: int
    ) -> None:
        self._cells = cells
        self._system, self._conditions, self._rows, self._varying = system, conditions, rows, varying
        self._count = max(conditions.replicates, 1)
        self._replicate = rows * self._count // len(conditions.step)
        self._steady_outputs: dict[str, OutputDistribution] = {}
        # A table may grow long while it is exact. Once it is rounded, length buys little.
        self._limits = (
            int(np.clip(2**25 // max(work, 1), 2**16, 2**19)),
            int(np.clip(2**20 // max(work, 1), 2**10, 2**16)),
        )

    def load(self, load: _Load, tiers: Sequence[Tier], parts: list[_Part]) -> Loading:
        table, rounded = self._grid(parts) if self._cells else NO_UNITS, False
        before_mwh: FloatArray | None = None
        unserved, served = [self._totals(load.short_mwh(table))], []
        for tier, (next_table, next_load) in zip(tiers, self._walk(table, load, parts, 0, len(tiers)), strict=False):
            check_time()
            if isinstance(next_table, OutageGrid) or any(block.unit.name in self._varying for block in tier):
                before_mwh = load.short_mwh(table) if before_mwh is None else before_mwh
                short_mwh = next_load.short_mwh(next_table)
                unserved.append(self._totals(short_mwh))
                served.append(self._shared_by_row(tier, before_mwh - short_mwh))
                before_mwh = short_mwh
            else:
                before_mwh = None
                if self._count > 1:
                    unserved.append(self._totals(next_load.short_mwh(next_table)))
                else:
                    unserved.append((next_table[1] * _excess(next_load.curve, next_table[0])).sum(keepdims=True))
                    rounded = rounded or _is_off_grid(next_table[0], next_load.grid_mw)
                offered_mw = np.array([block.mean_mw(self._output(block.unit)) for block in tier])
                served.append(offered_mw / (offered_mw.sum() or 1.0) * (unserved[-2] - unserved[-1]))
            table, load = next_table, next_load
            rounded = rounded or table[-1] or load.rounded
        return Loading(np.array(unserved), served, rounded)

    def _grid(self, parts: list[_Part]) -> _Table:
        steady = [part for part in parts if part.unit.name not in self._varying]
        units = {part.unit.name: part.unit for part in steady}.values()
        edges_mw = np.array([part.high_mw for part in steady if part.high_mw < math.inf])
        return OutageGrid.empty([*map(self._output, units)], edges_mw, self._cells) if steady else NO_UNITS

    def _shared_by_row(self, tier: Tier, served_mwh: FloatArray) -> FloatArray:
        """Share a tier's energy in each condition among its blocks, in proportion to their expected output then."""
        offered_mw = [block.mean_mw(self._output(block.unit)) for block in tier]
        per_mw = served_mwh / np.maximum(sum(offered_mw), 1e-12)
        return np.array([self._totals(per_mw * mw) for mw in offered_mw])

    def _totals(self, mwh: FloatArray) -> FloatArray:
        return np.bincount(self._replicate, mwh, self._count).astype(np.float64) * self._count

    def _output(self, unit: Unit) -> OutputDistribution:
        if unit.name in self._varying:
            return output_distribution(self._system, self._conditions, unit, self._rows)
        if unit.name not in self._steady_outputs:
            rows = self._rows if self._cells else self._rows[:1]
            self._steady_outputs[unit.name] = output_distribution(self._system, self._conditions, unit, rows)
        return self._steady_outputs[unit.name]

    def _walk(
        self, table: _Table, load: _Load, parts: list[_Part], start: int, stop: int
    ) -> Iterator[tuple[_Table, _Load]]:
        """Yield the capacity table and the net load after each tier from `start` to before `stop`.

        When a unit's next block is loaded, its earlier part has to leave the table. Deconvolving it is numerically
        unstable. So the range of tiers is halved again and again, and a part is added only for a range that it spans.
        """
        if all(part.stop >= stop for part in parts):
            joining: dict[int, list[_Part]] = {}
            for part in parts:
                joining.setdefault(max(part.start, start), []).append(part)
            for tier in range(start, stop):
                table, load = self._with(table, load, joining.get(tier, []))
                yield table, load
            return
        table, load = self._with(table, load, [x for x in parts if x.start <= start and x.stop >= stop])
        rest, middle = [x for x in parts if x.start > start or x.stop < stop], (start + stop) // 2
        yield from self._walk(table, load, [x for x in rest if x.start < middle], start, middle)
        yield from self._walk(table, load, [x for x in rest if x.stop > middle], middle, stop)

    def _with(self, table: _Table, load: _Load, parts: list[_Part]) -> tuple[_Table, _Load]:
        for part in sorted(parts, key=lambda x: x.unit.outage_rate > 0):  # those that cannot lengthen a list go first
            check_time()
            level_mw, chance = self._output(part.unit)
            level_mw = np.minimum(level_mw, part.high_mw)
            if part.unit.name in self._varying:
                load = load.less((level_mw, chance))
            elif isinstance(table, OutageGrid):
                table = table.plus(level_mw[0], chance)
            else:
                first = np.array([0, level_mw.shape[1]])
                table = convolve(table, level_mw[0], chance[0].copy(), first, self._limits[table[2]], load.spread)
        return table, load


def _is_off_grid(mw: FloatArray, grid_mw: float) -> bool:
    return bool(grid_mw) and bool(np.abs(mw - np.rint(mw / grid_mw) * grid_mw).max() > 1e-7)
