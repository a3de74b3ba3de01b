"""The probability distribution of available capacity in every step, and the shortfall against any demand."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from firmgrid.deadline import check_time, in_time
from firmgrid.generation.convolution import NO_UNITS, Distribution, convolve
from firmgrid.jit import compiled
from firmgrid.model.components import Unit
from firmgrid.model.multistate import month_hour_kinds
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import LOSS_THRESHOLD_MW, BoolArray, FloatArray, IntArray
from firmgrid.model.system import System

SELDOM_H = 84.0  # a profile that changes no more often than this, on average, changes seldom
_LOOKUPS_AT_ONCE = 2**22  # between two checks of the time limit

COMPLEX_STEP_H = 2.0**-100
"""Lets one convolution give both probabilities and frequencies (the complex step of Squire and Trapp 1998).

A probability p is carried as p + i × COMPLEX_STEP_H × g, where g is that total's contribution, per hour, to the
frequency of falling below any higher total. When a unit is added, frequencies follow the product rule,
g = g₁p₂ + p₁g₂. So do the imaginary parts, and the real parts change by far less than rounding.
"""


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
    steady: list[Unit] = []
    varying: list[Unit] = []
    for unit, column in zip(system.units, profiles.columns(x.profile for x in system.units), strict=True):
        if unit.capacity_mw == 0:
            continue
        factor = profiles.factors[:, column]
        changes = np.count_nonzero(np.diff(factor)) if unit.profile else 0
        if unit.outage_rate == 0 and unit.states is None:
            certain_mw += unit.capacity_mw * factor
        elif changes * SELDOM_H <= profiles.period_h and not (unit.states and _month_hour_kinds(system, [unit]).any()):
            steady.append(unit)
        else:
            varying.append(unit)

    stages, groups = _steady_tables(system, steady, spread, with_frequency), None
    if seldom := [unit for unit in steady if unit.profile]:
        # If the steady tables had to be rounded, moving the units with profiles to the varying ones may avoid it.
        if exact := stages.if_exact():
            stages = exact
        else:
            groups = _varying_tables(system, varying + seldom, spread, with_frequency).if_exact()
            stages = _steady_tables(system, [x for x in steady if not (groups and x.profile)], spread, with_frequency)
    return _joined(certain_mw, stages, groups or _kept_varying_tables(system, varying, spread, with_frequency))


def _steady_tables(system: System, units: Sequence[Unit], spread: bool, with_frequency: bool) -> _Tables:
    units = sorted(units, key=lambda unit: unit.capacity_mw)  # small units first keep the list short for longest
    stage, typical_steps = _alike_steps(system, units)
    level_mw, chance, first = unit_levels(system, units, typical_steps, with_frequency=with_frequency)
    owner, stages = np.repeat(np.arange(len(units)), np.diff(first)), len(typical_steps)
    # The first bound holds down time, and the second memory.
    limit = int(np.clip(2**25 // max(len(units), 1), 2**16, 2**19))
    limit = min(limit, max(2**21 // stages, int(np.clip(2**23 // stages, 64, 2**12))))

    def tables(onto: Distribution, is_left: BoolArray, start: int, stop: int) -> Iterator[Distribution]:
        """Add the units that are the same in all these stages, once. Then split the stages in two, and repeat."""
        differs = np.zeros_like(is_left)
        differs[owner[(level_mw[start:stop] != level_mw[start]).any(axis=0)]] = True
        is_added = is_left & ~differs
        levels, begins = is_added[owner], np.concatenate([[0], np.cumsum(np.diff(first)[is_added])])
        added = level_mw[start, levels], chance[start, levels], begins
        if onto is NO_UNITS:
            table = fleet_table(*(tuple(values.tolist()) for values in added), limit, spread)
        else:
            table = convolve(onto, *added, limit, spread)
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
    group, typical_steps = _alike_steps(system, units)
    # The first bound holds down memory, and the second the time of one pass over the steps.
    limit = int(np.clip(min(2**22 // len(typical_steps), 2**24 // system.profiles.steps), 64, 2**18))

    def tables() -> Iterator[Distribution]:
        for steps in np.array_split(typical_steps, len(typical_steps) // 1024 + 1):
            level_mw, chance, first = unit_levels(system, units, steps, with_frequency=with_frequency)
            yield from (convolve(NO_UNITS, *row, first, limit, spread) for row in zip(level_mw, chance, strict=True))

    return _Tables(group, tables())


def _kept_varying_tables(system: System, units: Sequence[Unit], spread: bool, with_frequency: bool) -> _Tables:
    """Cache the last varying tables, since adding or removing a plant of steady units leaves them the same."""
    key = tuple(units), system.state_models, with_frequency
    kept = _KEPT.setdefault(system.profiles, {})
    if (found := kept.get(spread)) is None or found[0] != key:
        of_step, each = _varying_tables(system, units, spread, with_frequency)
        found = kept[spread] = key, _Tables(of_step, list(each))
    return found[1]


def _alike_steps(system: System, units: Sequence[Unit]) -> tuple[IntArray, IntArray]:
    """Group the steps in which each of these units has the same output distribution.

    Return the group of each step, and the first step of each group. Groups are numbered in order of time.
    """
    profiles = system.profiles
    kind = _month_hour_kinds(system, units)[profiles.month_hour]
    values = profiles.values[:, np.unique(profiles.columns(unit.profile for unit in units if unit.profile))]
    is_new = np.concatenate([[True], (kind[1:] != kind[:-1]) | (values[1:] != values[:-1]).any(axis=1)])
    kind = kind[is_new]
    for column in in_time(values[is_new].T):
        if len(np.unique(kind)) == len(kind):  # each is already a kind of its own
            break
        kind = np.unique(kind * profiles.steps + np.unique(column, return_inverse=True)[1], return_inverse=True)[1]
    _, first_run, kind = np.unique(kind, return_index=True, return_inverse=True)
    first_run, kind = np.unique(first_run[kind], return_inverse=True)
    return kind[np.cumsum(is_new) - 1], np.flatnonzero(is_new)[first_run]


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


def _month_hour_kinds(system: System, units: Sequence[Unit]) -> IntArray:
    return month_hour_kinds(system.state_model(name) for name in dict.fromkeys(x.states for x in units) if name)


def unit_levels(
    system: System, units: Sequence[Unit], steps: IntArray, *, with_frequency: bool = False
) -> tuple[FloatArray, FloatArray, IntArray]:
    """Return the units' output levels in MW, their probabilities, and the column at which each unit's begin.

    The first two have a row for each of `steps`. Each unit's first output level is its outage.
    """
    profiles = system.profiles
    month_hour = profiles.month_hour[steps]
    factors = profiles.factors[steps][:, profiles.columns(unit.profile for unit in units)]
    ones = np.ones((len(steps), 1))
    level_mw, chance, first = [ones[:, :0]], [ones[:, :0]], [0]
    for unit, factor in zip(units, factors.T, strict=True):
        levels = probabilities = ones
        if unit.states is not None:
            model = system.state_model(unit.states)
            levels, probabilities = model.levels[month_hour], model.probabilities[month_hour]
        level_mw += [0 * ones, unit.capacity_mw * factor[:, None] * levels]
        chance += [unit.outage_rate * ones, (1 - unit.outage_rate) * probabilities]
        first.append(first[-1] + 1 + levels.shape[1])
    chances = np.ascontiguousarray(np.hstack(chance))
    if with_frequency and units:
        chances = chances + 1j * COMPLEX_STEP_H * np.array(
            [part for unit in units for part in _falls_per_h(system, unit)]
        )
    return np.ascontiguousarray(np.hstack(level_mw)), chances, np.array(first)


def _falls_per_h(system: System, unit: Unit) -> list[float]:
    """Return a frequency term for a unit's outage, and one for each of its output levels.

    The sum of the terms up to an output level is how often, per hour, the unit falls to that output or below.
    """
    failures = unit.outage_rate / unit.repair_h if unit.repair_h and unit.outage_rate < 1 else 0.0
    if unit.states is None:
        return [failures, -failures]
    model = system.state_model(unit.states)
    terms = -failures * model.probabilities[0]
    if model.rates_per_h is not None:
        falls = np.tril(model.rates_per_h, -1) * model.probabilities[0, :, None] * (1 - unit.outage_rate)
        terms += falls.sum(axis=0) - falls.sum(axis=1)
    return [failures, *terms]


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
