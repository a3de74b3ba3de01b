"""The probability distribution of available capacity in every step, and the shortfall against any demand."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple, Protocol
from weakref import WeakKeyDictionary

import numpy as np

from firmgrid.deadline import check_time, in_time
from firmgrid.generation.common_modes import tied_to, unit_modes
from firmgrid.generation.convolution import NO_UNITS, Distribution, convolve
from firmgrid.generation.fleet import Fleet, certain_steady_varying
from firmgrid.jit import compiled
from firmgrid.model.components import Unit
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import LOSS_THRESHOLD_MW, BoolArray, FloatArray, IntArray
from firmgrid.model.system import System

_LOOKUPS_AT_ONCE = 2**22  # between two checks of the time limit


class CapacityTable(NamedTuple):
    """The available capacity in every step: `certain_mw`, plus a steady part, plus a varying part.

    The steady part is that of the units whose output distribution seldom or never changes, as with maintenance or the
    season. It has one table for each stage, which is a set of steps in which those distributions are the same. The
    varying part is that of the other random units, and has one table for each such group of steps. `shortfall` goes
    through every entry of a varying table but only looks up the steady one, which may therefore be long.
    """

    certain_mw: FloatArray  # in each step, from the units that are not random
    stage: IntArray  # of each step
    first_in_stage: IntArray  # where each stage's table begins in steady_mw
    steady_mw: FloatArray  # rising totals; each table ends in infinity
    probability_below: FloatArray  # the sum of the probabilities before each entry of a table
    moment_below: FloatArray  # the same sum of probability × MW
    first_span: IntArray  # each table's range of MW is cut into equal spans; this is where they begin in first_in_span
    spans_per_mw: FloatArray  # for each stage
    first_in_span: IntArray  # each span's first entry in steady_mw, which saves a search
    group: IntArray  # of each step
    first_in_group: IntArray  # where each group's table begins in varying_mw
    varying_mw: FloatArray
    varying_probability: FloatArray
    rounded: bool  # whether any table had to pool nearby totals


Shortfall = tuple[FloatArray, FloatArray]
"""The probability of a loss of load, and the expected MW short."""
Side = Literal["least", "best", "most"]
"""Which expected shortfall is wanted where it is rounded: a lower bound, the best estimate, or an upper bound."""


class Capacity(Protocol):
    """The distribution of a system's available capacity in every step."""

    @property
    def is_rounded(self) -> bool: ...

    @property
    def range_mw(self) -> tuple[FloatArray, FloatArray]:
        """A lower and an upper bound on the capacity in each step."""

    @property
    def kinds(self) -> FloatArray:
        """A row for each step. Steps with the same row have the same distribution."""

    @property
    def lookups(self) -> IntArray:
        """The work of one shortfall in each step, in table look-ups."""

    def shortfall(
        self,
        steps: IntArray,
        demand_mw: FloatArray,
        weights: FloatArray,
        side: Side = "best",
        beside: Shortfall | None = None,
    ) -> Shortfall:
        """Return the shortfall for each pair of a step and a demand.

        A pair may be left out if it adds nothing to the sum by `weights`, or to that of the shortfall `beside` it.
        """


class TabledCapacity:
    """A `Capacity` that is read from a `CapacityTable`."""

    def __init__(self, system: System, table: CapacityTable | None = None) -> None:
        self._system, self._table = system, table or capacity_table(system)
        self.is_rounded = self._table.rounded

    @cached_property
    def _spread_table(self) -> CapacityTable:
        return capacity_table(self._system, spread=True) if self.is_rounded else self._table

    def table(self, side: Side) -> CapacityTable:
        return self._spread_table if side == "most" else self._table

    @property
    def range_mw(self) -> tuple[FloatArray, FloatArray]:
        table = self._table
        most_mw = table.steady_mw[np.isfinite(table.steady_mw)].max() + table.varying_mw.max()
        return table.certain_mw + table.steady_mw.min(), table.certain_mw + most_mw

    @property
    def kinds(self) -> FloatArray:
        return np.column_stack([self._table.stage, self._table.group, self._table.certain_mw])

    @property
    def lookups(self) -> IntArray:
        return np.diff(self._table.first_in_group)[self._table.group]

    def shortfall(
        self,
        steps: IntArray,
        demand_mw: FloatArray,
        weights: FloatArray,
        side: Side = "best",
        beside: Shortfall | None = None,
    ) -> Shortfall:
        return shortfall(self.table(side), steps, demand_mw)


class _Tables(NamedTuple):
    """Some distributions of capacity, and the number of the one that holds in each step."""

    of_step: IntArray
    each: Iterable[Distribution]

    def if_exact(self) -> "_Tables | None":
        """Return the tables if none is rounded. Otherwise return None, without making the rest."""
        tables = []
        for table in self.each:
            if table[2]:
                return None
            tables.append(table)
        return _Tables(self.of_step, tables)


_KEPT: WeakKeyDictionary[Profiles, dict[bool, tuple[object, _Tables]]] = WeakKeyDictionary()


def capacity_table(system: System, *, spread: bool = False, with_frequency: bool = False) -> CapacityTable:
    """Convolve the units' outputs in every step.

    If a table has to be rounded, it understates the shortfall, or with `spread` overstates it. A table made
    `with_frequency` has complex probabilities, which `frequency.py` reads.
    """
    check_time()
    profiles = system.profiles
    certain_mw = np.zeros(profiles.steps)
    certain, steady, varying = certain_steady_varying(system)
    for unit, column in zip(certain, profiles.columns(x.profile for x in certain), strict=True):
        certain_mw += unit.capacity_mw * profiles.factors[:, column]

    stages, groups = _steady_tables(system, steady, spread, with_frequency), None
    if moved := tied_to([unit.name for unit in steady if unit.profile], unit_modes(system, steady)):
        # If the steady tables had to be rounded, moving the units with profiles to the varying ones may avoid it.
        if exact := stages.if_exact():
            stages = exact
        else:
            seldom = [unit for unit in steady if unit.name in moved]
            groups = _varying_tables(system, varying + seldom, spread, with_frequency).if_exact()
            steady = [unit for unit in steady if not (groups and unit.name in moved)]
            stages = _steady_tables(system, steady, spread, with_frequency)
    return _joined(certain_mw, stages, groups or _kept_varying_tables(system, varying, spread, with_frequency))


def _steady_tables(system: System, units: Sequence[Unit], spread: bool, with_frequency: bool) -> _Tables:
    units = sorted(units, key=lambda unit: unit.capacity_mw)  # small units first keep the list short for longest
    fleet = Fleet(system, units)
    stage, typical_steps = fleet.alike_steps()
    level_mw, chance, first, mode_down, tree = in_stages = fleet.in_steps(typical_steps, with_frequency=with_frequency)
    is_in_mode = ~np.isin(np.arange(len(units)), tree.units)
    in_modes = in_stages._replace(tree=tree._replace(units=tree.units[:0]))
    owner, stages = np.repeat(np.arange(len(units)), np.diff(first)), len(typical_steps)
    # The first bound holds down time, and the second memory.
    limit = int(np.clip(2**25 // max(len(units), 1), 2**16, 2**19))
    limit = min(limit, max(2**21 // stages, int(np.clip(2**23 // stages, 64, 2**12))))

    def tables(onto: Distribution, is_left: BoolArray, start: int, stop: int) -> Iterator[Distribution]:
        """Add the units that are the same in all these stages, once. Then split the stages in two, and repeat."""
        differs = np.zeros_like(is_left)
        for values in (level_mw, chance):
            differs[owner[(values[start:stop] != values[start]).any(axis=0)]] = True
        differs[is_in_mode] = differs[is_in_mode].any() or (mode_down[start:stop] != mode_down[start]).any()
        is_added = is_left & ~differs & ~is_in_mode
        levels, begins = is_added[owner], np.concatenate([[0], np.cumsum(np.diff(first)[is_added])])
        added = level_mw[start, levels], chance[start, levels], begins
        if onto is NO_UNITS:
            table = fleet_table(*(tuple(values.tolist()) for values in added), limit, spread)
        else:
            table = convolve(onto, *added, limit, spread)
        if (is_left & ~differs & is_in_mode).any():
            table = in_modes.convolved(table, start, limit, spread)
        if stop - start == 1:
            yield table
        else:
            yield from tables(table, differs, start, (start + stop) // 2)
            yield from tables(table, differs, (start + stop) // 2, stop)

    return _Tables(stage, tables(NO_UNITS, np.ones(len(units), dtype=np.bool_), 0, stages))


@lru_cache(maxsize=4)
def fleet_table(
    level_mw: tuple[float, ...], chance: tuple[float, ...], first: tuple[int, ...], limit: int, spread: bool
) -> Distribution:
    """Convolve a fleet. The result is cached, since a study needs the same fleet with and without a plant."""
    chances = np.array(chance)
    chances = chances if chances.imag.any() else chances.real.copy()  # the cache takes p + 0i for p
    return convolve(NO_UNITS, np.array(level_mw, float), chances, np.array(first), limit, spread)


def _varying_tables(system: System, units: Sequence[Unit], spread: bool, with_frequency: bool) -> _Tables:
    fleet = Fleet(system, units)
    group, typical_steps = fleet.alike_steps()
    # The first bound holds down memory, and the second the time of one pass over the steps.
    limit = int(np.clip(min(2**22 // len(typical_steps), 2**24 // system.profiles.steps), 64, 2**18))

    def tables() -> Iterator[Distribution]:
        for steps in np.array_split(typical_steps, len(typical_steps) // 1024 + 1):
            levels = fleet.in_steps(steps, with_frequency=with_frequency)
            yield from (levels.convolved(NO_UNITS, row, limit, spread) for row in range(len(steps)))

    return _Tables(group, tables())


def _kept_varying_tables(system: System, units: Sequence[Unit], spread: bool, with_frequency: bool) -> _Tables:
    """Cache the last varying tables, since adding or removing a plant of steady units leaves them the same."""
    key = tuple(units), unit_modes(system, units), system.state_models, with_frequency
    kept = _KEPT.setdefault(system.profiles, {})
    if (found := kept.get(spread)) is None or found[0] != key:
        of_step, each = _varying_tables(system, units, spread, with_frequency)
        found = kept[spread] = key, _Tables(of_step, list(each))
    return found[1]


def _joined(certain_mw: FloatArray, stages: _Tables, groups: _Tables) -> CapacityTable:
    steady, varying = list(stages.each), list(groups.each)
    first_in_stage = np.cumsum([0] + [len(mw) + 1 for mw, _, _ in steady])
    spans = [max(min(16 * len(mw), 2**20 // len(steady)), len(mw) // 2, 1) for mw, _, _ in steady]
    first_in_span = [
        first + np.searchsorted(mw, np.linspace(mw[0], mw[-1], count + 1) - 1e-6)
        for first, (mw, _, _), count in zip(first_in_stage, steady, spans, strict=False)
    ]
    return CapacityTable(
        certain_mw=certain_mw,
        stage=stages.of_step,
        first_in_stage=first_in_stage,
        steady_mw=np.concatenate([part for mw, _, _ in steady for part in (mw, [np.inf])]),
        probability_below=_running_sums(probability for _, probability, _ in steady),
        moment_below=_running_sums(probability * mw for mw, probability, _ in steady),
        first_span=np.cumsum([0, *map(len, first_in_span)]),
        spans_per_mw=np.divide(spans, [max(mw[-1] - mw[0], 1e-9) for mw, _, _ in steady]),
        first_in_span=np.concatenate(first_in_span),
        group=groups.of_step,
        first_in_group=np.cumsum([0] + [len(table[0]) for table in varying]),
        varying_mw=np.concatenate([table[0] for table in varying]),
        varying_probability=np.concatenate([table[1] for table in varying]),
        rounded=any(table[2] for table in steady + varying),
    )


def _running_sums(tables: Iterable[FloatArray]) -> FloatArray:
    """Return each table's running sum from 0. One sum through all the tables would lose their small first terms."""
    return np.concatenate([part for terms in tables for part in ([0.0], np.cumsum(terms))])


def shortfall(table: CapacityTable, steps: IntArray, demand_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the probability of a loss of load, and the expected MW short, for each pair of a step and a demand."""
    size = max(_LOOKUPS_AT_ONCE // int(np.diff(table.first_in_group).max()), 1)
    if len(steps) <= size:
        check_time()
        return _shortfall(table, steps, demand_mw)
    starts = in_time(range(0, len(steps), size))
    parts = [_shortfall(table, steps[at : at + size], demand_mw[at : at + size]) for at in starts]
    probability, expected_mw = map(np.concatenate, zip(*parts, strict=True))
    return probability, expected_mw


@compiled
def _shortfall(table: CapacityTable, steps: IntArray, demand_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
    probability, expected_mw = np.zeros(len(demand_mw)), np.zeros(len(demand_mw))
    steady_mw = table.steady_mw
    for row, step in enumerate(steps):
        stage, group = table.stage[step], table.group[step]
        lowest, first_span = table.first_in_stage[stage], table.first_span[stage]
        spans, spans_per_mw = table.first_span[stage + 1] - first_span - 1, table.spans_per_mw[stage]
        least_mw = steady_mw[lowest]
        for entry in range(table.first_in_group[group], table.first_in_group[group + 1]):
            need_mw = demand_mw[row] - table.certain_mw[step] - table.varying_mw[entry]
            if need_mw <= least_mw + 1e-9:
                break
            below = table.first_in_span[first_span + int(min((need_mw - least_mw) * spans_per_mw, spans))]
            while steady_mw[below] < need_mw - 1e-9:
                below += 1
            chance = table.varying_probability[entry]
            expected_mw[row] += chance * (need_mw * table.probability_below[below] - table.moment_below[below])
            while below > lowest and steady_mw[below - 1] >= need_mw - LOSS_THRESHOLD_MW - 1e-9:
                below -= 1
            probability[row] += chance * table.probability_below[below]
    return probability, expected_mw
