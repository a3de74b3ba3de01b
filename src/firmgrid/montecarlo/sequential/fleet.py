"""A system's supply and demand as arrays over a history, and the margin between them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.components import Load, Unit
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.history import BLOCK, Bits, History, first_step, is_down
from firmgrid.montecarlo.sequential.levels import NO_LEVEL
from firmgrid.montecarlo.sequential.years import Years
from firmgrid.network.grid import NO_SHORTAGE_MW


class Series(NamedTuple):
    """Components as rows. Each is at `mw` times its profile and its output level, and at 0 during its outage."""

    mw: FloatArray
    profile: IntArray  # a row of `factors`, whose last is all ones
    level: IntArray
    outage: IntArray
    factors: FloatArray

    @classmethod
    def of(cls, years: Years, rows: Sequence[tuple[float, str | None, int, int]]) -> "Series":
        level, outage = (np.array([row[place] for row in rows], dtype=np.int64) for place in (2, 3))
        mw, profile = np.array([row[0] for row in rows], np.float64), years.profiles.columns(row[1] for row in rows)
        return cls(mw, profile, level, outage, years.factors)


def unit_row(years: Years, system: System, unit: Unit) -> tuple[float, str | None, int, int]:
    """Return a unit's row of a `Series`: its MW, its profile, and its columns of output levels and of outages."""
    levels = years.levels
    return unit.capacity_mw, levels.stored_profile(unit), levels.column(unit), years.outages.column(system, unit)


class Offers(NamedTuple):
    """The units that have no reservoir, each at a place such as a bus, and what they give there while all are up."""

    units: Series
    unit_place: IntArray
    sums: Series  # of the units that are alike in place, profile and column of output levels
    sum_place: IntArray

    @classmethod
    def of(cls, units: Series, system: System, place: Mapping[str, int]) -> "Offers":
        """`place` numbers the buses' places."""
        unit_place = np.array([place[x.bus or ""] for x in system.units if x.reservoir is None], np.int64)
        kinds, kind = np.unique([unit_place, units.profile, units.level], axis=1, return_inverse=True)
        sum_place, profile, level = (np.array(row) for row in kinds)
        mw = np.bincount(kind.ravel(), units.mw, len(sum_place)).astype(np.float64)
        return cls(units, unit_place, Series(mw, profile, level, 0 * level, units.factors), sum_place)


class Demand(NamedTuple):
    """Loads that rise and fall as one are a group, which draws `peak_mw` times its shape, plus `flat_mw`.

    The tables have one row for all years, or a row for each.
    """

    shapes: Series
    peak_mw: FloatArray  # [row, group]
    flat_mw: FloatArray
    can_draw: BoolArray  # False for a group that only ever generates
    group: IntArray  # of each load
    share: FloatArray  # [row, load]: of its group

    @staticmethod
    def by_year(demands: Sequence["Demand"], choice: IntArray) -> "Demand":
        """Return one demand in which year i has `demands[choice[i]]`."""
        return demands[0]._replace(
            peak_mw=np.vstack([x.peak_mw for x in demands])[choice],
            flat_mw=np.vstack([x.flat_mw for x in demands])[choice],
            can_draw=np.logical_or.reduce([x.can_draw for x in demands]),
            share=np.vstack([x.share for x in demands])[choice],
        )

    def take(self, rows: IntArray) -> "Demand":
        return self._replace(peak_mw=self.peak_mw[rows], flat_mw=self.flat_mw[rows], share=self.share[rows])


class Loads:
    """Sorts a system's loads into groups that rise and fall together."""

    def __init__(self, years: Years, system: System) -> None:
        def kind(load: Load) -> tuple[str | None, int, float, bool]:
            shape = years.levels.stored_profile(load), years.levels.column(load)
            return *shape, float(np.sign(load.peak_mw)), load.is_exchange

        kinds = list(dict.fromkeys(map(kind, system.loads)))
        self._group = np.array([kinds.index(kind(load)) for load in system.loads], dtype=np.int64)
        self._shapes = Series.of(years, [(1.0, profile, level, 0) for profile, level, *_ in kinds])
        self._peak_mw = np.array([load.peak_mw for load in system.loads], dtype=np.float64)
        is_negative = np.array([years.profiles.least[profile] < 0 for profile, *_ in kinds], dtype=np.bool_)
        self._may_turn = (self._shapes.level != NO_LEVEL) | is_negative

    def demand(self, scale: FloatArray | float = 1.0, flat_mw: FloatArray | float = 0.0) -> Demand:
        """Return the demand with each load scaled and then raised, in proportion to its size within its group."""
        peak_mw, flat_mw = self._peak_mw * scale, np.full(self._peak_mw.shape, flat_mw)
        size_mw = np.abs(peak_mw) + np.abs(flat_mw)
        peaks, flats, sizes = (
            np.bincount(self._group, mw, len(self._may_turn)).astype(np.float64) for mw in (peak_mw, flat_mw, size_mw)
        )
        return Demand(
            shapes=self._shapes,
            peak_mw=peaks[None],
            flat_mw=flats[None],
            can_draw=(peaks > 0) | (flats > 0) | ((peaks < 0) & self._may_turn),
            group=self._group,
            share=size_mw[None] / np.where(sizes > 0, sizes, 1.0)[self._group],
        )


class _Supply(NamedTuple):
    units: Series
    certain_mw: FloatArray  # in each step, the total of the units whose output level is not random, less the reserve
    levelled: Series  # the other units, summed by profile and column of output levels


class Fleet:
    """The units that give whatever they have available, which are all but those on a reservoir."""

    def __init__(self, years: Years, system: System) -> None:
        self.is_member = np.array([unit.reservoir is None for unit in system.units], dtype=np.bool_)
        rows = [unit_row(years, system, unit) for unit in system.units if unit.reservoir is None]
        self.units = Series.of(years, rows)
        alike: dict[tuple[str | None, int], float] = {}
        for mw, profile, level, _ in rows:
            alike[profile, level] = alike.get((profile, level), 0.0) + mw
        levelled = Series.of(years, [(mw, *shape, 0) for shape, mw in alike.items() if shape[1] != NO_LEVEL])
        self.reserve_mw = float(system.operation.reserve_mw)
        certain_mw = np.zeros(years.profiles.steps) - self.reserve_mw
        for (profile, level), mw in alike.items():
            if level == NO_LEVEL:
                certain_mw += mw * years.factors[years.profiles.columns([profile])[0]]
        self._supply = _Supply(self.units, certain_mw, levelled)

    def margins_mw(self, history: History, demand: Demand) -> FloatArray:
        """Return supply less demand and the operating reserve, by [year, step]. It is infinite past a year's end."""
        margin_mw = np.empty((len(history.number), history.level.shape[2]))
        _fill_margins(history, self._supply, demand, self._listed(), margin_mw)
        return margin_mw

    def shortages(self, history: History, demand: Demand) -> tuple[IntArray, IntArray, FloatArray]:
        """Return the year, the step and the MW short, for every step whose margin is below 0."""
        steps = history.level.shape[2]
        places, shortage_mw = np.empty(len(history.number) * steps, np.int64), np.empty(len(history.number) * steps)
        margin_mw = np.empty(steps)
        count = _list_shortages(history, self._supply, demand, self._listed(), margin_mw, places, shortage_mw)
        year, step = np.divmod(places[:count], steps)
        return year, step, self.within_demand(history, demand, year, step, shortage_mw[:count].copy())

    def _listed(self) -> IntArray:
        return np.empty(len(self.units.mw), np.int64)

    def within_demand(
        self, history: History, demand: Demand, year: IntArray, step: IntArray, short_mw: FloatArray
    ) -> FloatArray:
        """Return what is shed in steps that are short by these MW. The reserve cannot make that exceed the demand."""
        if not self.reserve_mw:
            return short_mw
        firm_mw = np.maximum(-demand.flat_mw.sum(axis=1), 0.0)  # flat growth below 0 is supply, and not less load
        net_mw = firm_mw[np.minimum(year, len(firm_mw) - 1)]
        _add_net_demand(history, demand, np.ascontiguousarray(year), np.ascontiguousarray(step), net_mw)
        return np.minimum(short_mw, np.maximum(net_mw, 0.0))


@inlined
def when_up_mw(series: Series, row: int, history: History, year: int, step: int) -> float:
    mw = series.mw[row] * series.factors[series.profile[row], history.first[year] + step]
    return mw if series.level[row] == NO_LEVEL else mw * history.level[year, series.level[row], step]


@inlined
def offer_mw(series: Series, row: int, history: History, year: int, step: int) -> float:
    return 0.0 if is_down(history, year, step, series.outage[row]) else when_up_mw(series, row, history, year, step)


@inlined
def demand_row(demand: Demand, year: int) -> int:
    return min(year, len(demand.peak_mw) - 1)


@inlined
def group_mw(demand: Demand, group: int, history: History, year: int, step: int) -> float:
    row, shape = demand_row(demand, year), when_up_mw(demand.shapes, group, history, year, step)
    return demand.peak_mw[row, group] * shape + demand.flat_mw[row, group]


@compiled_in_place
def _add_net_demand(history: History, demand: Demand, year: IntArray, step: IntArray, net_mw: FloatArray) -> None:
    for row in range(len(year)):
        for group in range(len(demand.can_draw)):
            net_mw[row] += group_mw(demand, group, history, year[row], step[row])


@inlined
def shapes(series: Series, row: int, history: History, year: int, start: int) -> tuple[FloatArray, FloatArray]:
    """Return a row's profile and its output levels, from step `start` of the year onward."""
    profile = series.factors[series.profile[row], history.first[year] + start :]
    if series.level[row] == NO_LEVEL:
        return profile, series.factors[len(series.factors) - 1, start:]
    return profile, history.level[year, series.level[row], start:]


@inlined
def _add_rows(
    series: Series, sizes_mw: FloatArray, sign: float, history: History, year: int, margin_mw: FloatArray
) -> None:
    for row in range(len(sizes_mw)):
        mw, (profile, level) = sign * sizes_mw[row], shapes(series, row, history, year, 0)
        for step in range(history.steps[year] if mw else 0):
            margin_mw[step] += mw * profile[step] * level[step]


@inlined
def is_steady(series: Series, row: int) -> bool:
    return series.level[row] == NO_LEVEL and series.profile[row] == len(series.factors) - 1


@inlined
def least_mw(series: Series, row: int, history: History, year: int, block: int, steps: np.uint64) -> float:
    """Return the least that a row is, when up, in some steps of a block."""
    if is_steady(series, row):
        return series.mw[row]
    least = np.inf
    while steps:
        least = min(least, when_up_mw(series, row, history, year, block * BLOCK + first_step(steps)))
        steps &= steps - np.uint64(1)
    return least


@inlined
def add_block(
    series: Series, row: int, mw: float, flat_mw: float, history: History, year: int, block: int, sum_mw: FloatArray
) -> None:
    """Add `mw` times a row's shape, and `flat_mw`, to each step of a block."""
    profile, level = shapes(series, row, history, year, block * BLOCK)
    for step in range(min(BLOCK, history.steps[year] - block * BLOCK)):
        sum_mw[step] += mw * profile[step] * level[step] + flat_mw


@inlined
def list_units_out(units: Series, down: Bits, listed: IntArray) -> int:
    """List the units that are out in any step of a block, and return how many."""
    count = np.uint64(0)
    for unit in range(len(units.mw)):
        listed[count] = unit
        count += np.uint64(down[np.uint64(units.outage[unit])] != 0)
    return int(np.int64(count))


@inlined
def take_away_outage(units: Series, unit: int, history: History, year: int, block: int, margin_mw: FloatArray) -> None:
    """Take from a block's margins what a unit would have given in the steps in which it is out."""
    down, mw = history.down[year, block, units.outage[unit]], units.mw[unit]
    if is_steady(units, unit):
        for step in range(BLOCK):
            lost_mw = mw if down & (np.uint64(1) << np.uint64(step)) else 0.0
            margin_mw[step] -= lost_mw
        return
    profile, level = shapes(units, unit, history, year, block * BLOCK)
    for step in range(min(BLOCK, history.steps[year] - block * BLOCK)):
        offered_mw = mw * profile[step] * level[step]
        lost_mw = offered_mw if down >> np.uint64(step) & np.uint64(1) else 0.0
        margin_mw[step] -= lost_mw


@inlined
def _may_be_short(units: Series, out: IntArray, margin_mw: FloatArray) -> bool:
    """Return False if no step of a block would be short even if these units were out throughout."""
    out_mw, tight_steps = 0.0, 0
    for unit in out:
        out_mw += units.mw[unit] if is_steady(units, unit) else np.inf
    for step in range(BLOCK):
        tight_steps += margin_mw[step] < out_mw
    return tight_steps > 0


@inlined
def _with_every_unit_up(history: History, supply: _Supply, demand: Demand, year: int, margin_mw: FloatArray) -> None:
    flat_mw, certain_mw, steps = 0.0, supply.certain_mw[history.first[year] :], history.steps[year]
    row = demand_row(demand, year)
    for mw in demand.flat_mw[row]:
        flat_mw += mw
    for step in range(steps):
        margin_mw[step] = certain_mw[step] - flat_mw
    for step in range(steps, len(margin_mw)):
        margin_mw[step] = np.inf
    _add_rows(supply.levelled, supply.levelled.mw, 1.0, history, year, margin_mw)
    _add_rows(demand.shapes, demand.peak_mw[row], -1.0, history, year, margin_mw)


@compiled_in_place
def _fill_margins(history: History, supply: _Supply, demand: Demand, listed: IntArray, margins_mw: FloatArray) -> None:
    for year in range(len(history.number)):
        _with_every_unit_up(history, supply, demand, year, margins_mw[year])
        for block in range(history.down.shape[1]):
            for unit in listed[: list_units_out(supply.units, history.down[year, block], listed)]:
                take_away_outage(supply.units, unit, history, year, block, margins_mw[year, block * BLOCK :])


@compiled_in_place
def _list_shortages(
    history: History,
    supply: _Supply,
    demand: Demand,
    listed: IntArray,
    margin_mw: FloatArray,
    places: IntArray,
    shortage_mw: FloatArray,
) -> int:
    count = 0
    for year in range(len(history.number)):
        _with_every_unit_up(history, supply, demand, year, margin_mw)
        for block in range(history.down.shape[1]):
            out = listed[: list_units_out(supply.units, history.down[year, block], listed)]
            if not _may_be_short(supply.units, out, margin_mw[block * BLOCK :]):
                continue
            for unit in out:
                take_away_outage(supply.units, unit, history, year, block, margin_mw[block * BLOCK :])
            for step in range(block * BLOCK, (block + 1) * BLOCK):
                if margin_mw[step] < -NO_SHORTAGE_MW:
                    places[count], shortage_mw[count] = year * len(margin_mw) + step, -margin_mw[step]
                    count += 1
    return count
