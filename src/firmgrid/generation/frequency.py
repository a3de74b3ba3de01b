"""How often load is lost at HLI, in continuous time: the frequency and duration method (Samadi 2013, section 5.2.3).

A loss can begin within a step, when a unit or a common mode fails or a multistate model changes state. It can also
begin at the start of a step, when the loads and the profiles change. The last step is taken to lead into the first.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from firmgrid.deadline import check_time
from firmgrid.generation.capacity import CapacityTable, capacity_table, shortfall
from firmgrid.generation.common_modes import unit_modes
from firmgrid.generation.conditions import Conditions
from firmgrid.generation.convolution import NO_UNITS, convolve
from firmgrid.generation.fleet import COMPLEX_STEP_H, Fleet, output_varies, unit_levels
from firmgrid.model.components import Load, Unit
from firmgrid.model.forecast import FORECAST
from firmgrid.model.quantities import LOSS_THRESHOLD_MW, BoolArray, FloatArray, IntArray
from firmgrid.model.system import System

_MOST_LOOKUPS = 2**23
_MOST_TOTALS = 2**16  # of the units whose profiles move alike
_NEGLIGIBLE = 1e-15
_NO_NEED_MW = -1e12


class NoFrequencyError(Exception):
    """The frequency cannot be computed exactly. The message says why."""


def require_rates(system: System) -> None:
    """Raise `NoFrequencyError` unless outages have repair times and constant rates, and each model has its rates."""
    units = [unit for unit in system.units if unit.capacity_mw and unit.outage_rate < 1]
    users: list[Unit | Load] = [*units, *system.loads]
    if lacking := [unit.name for unit in units if unit.outage_rate and not unit.repair_h]:
        raise NoFrequencyError(f"there is no repair time (mttr_h) for {_first_of(lacking)}")
    if varying := [cause.name for cause in Fleet(system, units).varying_causes]:
        raise NoFrequencyError(
            f"the outage rates of {_first_of(varying)} vary by step, so only simulated years count events"
        )
    if unrated := [x.states for x in users if x.states and system.state_model(x.states).rates_per_h is None]:
        raise NoFrequencyError(f"there are no rates (transitions.csv) for the multistate model {_first_of(unrated)}")


def _first_of(names: Iterable[str]) -> str:
    first, *others = dict.fromkeys(names)
    return f"{first} and {len(others):,} more" if others else first


class _FrequencyTable(NamedTuple):
    """A capacity table that also gives how often the capacity falls below a demand.

    `plain` holds the probabilities. `by_part` holds copies of it with frequencies in place of the probabilities of the
    steady units, and then of the varying units.
    """

    plain: CapacityTable
    by_part: tuple[CapacityTable, ...]

    @classmethod
    def of(cls, table: CapacityTable) -> "_FrequencyTable":
        """Split a table that was made `with_frequency` into its real and imaginary parts."""
        plain = table._replace(
            probability_below=np.ascontiguousarray(table.probability_below.real),
            moment_below=np.ascontiguousarray(table.moment_below.real),
            varying_probability=np.ascontiguousarray(table.varying_probability.real),
        )
        steady = plain._replace(probability_below=table.probability_below.imag / COMPLEX_STEP_H)
        varying = plain._replace(varying_probability=table.varying_probability.imag / COMPLEX_STEP_H)
        return cls(plain, (steady, varying) if varying.varying_probability.any() else (steady,))

    def entries_per_h(self, steps: IntArray, demand_mw: FloatArray) -> FloatArray:
        """Return how often a change in a unit begins a loss of load, for each pair of a step and a demand."""
        return np.sum([shortfall(table, steps, demand_mw)[0] for table in self.by_part], axis=0)


class LossFrequency:
    """The exact frequency of loss of load of a system.

    `table` is the capacity table of the units that are on no shared model. It is a by-product that callers can use.
    """

    def __init__(self, system: System) -> None:
        require_rates(system)
        self._in_modes = in_modes = {name for mode in unit_modes(system) for name in mode.units}
        failing = [
            x.name for x in system.units if x.states in system.shared_models and (x.outage_rate or x.name in in_modes)
        ]
        if failing:
            raise NoFrequencyError(f"{_first_of(failing)} can fail, and is on a shared multistate model too")
        self._system, profiles = system, system.profiles
        own = system.without({unit.name for unit in system.units if unit.states in system.shared_models})
        self._frequencies = _FrequencyTable.of(capacity_table(own, with_frequency=True))
        self.table, self._steps = self._frequencies.plain, np.arange(profiles.steps)
        if self.table.rounded and any(x.name in in_modes and output_varies(system, x) for x in own.units):
            raise NoFrequencyError("the units of common modes follow profiles, and can fail in too many ways to list")
        self._random = [x for x in own.units if x.capacity_mw and (x.outage_rate or x.states or x.name in in_modes)]
        self._on_profile: dict[int, list[Unit]] = {}
        for unit, column in zip(self._random, profiles.columns(x.profile for x in self._random).tolist(), strict=True):
            if unit.profile:
                self._on_profile.setdefault(column, []).append(unit)
        self._models = [system.state_model(name) for name in system.shared_models]
        self._counts = [model.levels.shape[1] for model in self._models]
        if self._models:
            self._require_few(math.prod(self._counts) * profiles.steps, "its shared models stand")
        self._totals: dict[tuple[int, ...], tuple[FloatArray, FloatArray]] = {}

    def per_year(self, margin_mw: float | None = None) -> float:
        """Return how often in a year load is lost, or the margin over demand and reserve falls below `margin_mw`."""
        profiles, ranks = self._system.profiles, list(product(*map(range, self._counts)))
        need_mw = np.array([self._need_mw(rank, margin_mw) for rank in ranks])
        weights = self._system.step_weights
        chance = np.array(
            [math.prod(x.probabilities[0, r] for x, r in zip(self._models, rank, strict=True)) for rank in ranks]
        )
        loss = np.array([shortfall(self.table, self._steps, mw)[0] for mw in need_mw])
        by_units_per_h = chance @ [(weights * self._frequencies.entries_per_h(self._steps, mw)).sum() for mw in need_mw]
        within = (by_units_per_h + self._by_chains_per_h(chance, weights * loss)) * profiles.step_h
        at_starts = chance @ (weights * self._at_starts(need_mw, loss)).sum(axis=1)
        return max(float(within + at_starts) / profiles.years, 0.0)

    def _need_mw(self, rank: tuple[int, ...], margin_mw: float | None) -> FloatArray:
        """Return the MW that the table's units must supply in each step, with the shared models in these states."""
        system, ones = self._system, np.ones(len(self._steps))
        held = {name: (r * ones).astype(np.uint16) for name, r in zip(system.shared_models, rank, strict=True)}
        rows = Conditions(self._steps, ones, ones, held)
        net_mw, reserve_mw = rows.demand_mw(system) + rows.demand_mw(system, exchange=True), system.operation.reserve_mw
        need_mw = net_mw - rows.shared_supply_mw(system) + reserve_mw
        if margin_mw is not None:
            return need_mw + margin_mw
        return np.where(net_mw > LOSS_THRESHOLD_MW, need_mw, _NO_NEED_MW) if reserve_mw else need_mw

    def _by_chains_per_h(self, chance: FloatArray, loss: FloatArray) -> float:
        """Return how often a shared model's change of state begins a loss. The forecast's error never changes."""
        total = 0.0
        for axis, model in enumerate(self._models):
            if model.name == FORECAST or model.rates_per_h is None:
                continue
            weight = np.moveaxis(chance.reshape(*self._counts, 1), axis, 0)
            by_level = np.moveaxis(loss.reshape(*self._counts, -1), axis, 0)
            for old, new in zip(*np.nonzero(model.rates_per_h), strict=True):
                total += (
                    model.rates_per_h[old, new] * (weight[old] * np.maximum(by_level[new] - by_level[old], 0)).sum()
                )
        return total

    def _at_starts(self, need_mw: FloatArray, loss: FloatArray) -> FloatArray:
        """Return the probability that a step starts with a loss of load when there was none just before.

        If the margin moves the same way whichever units are up, that is the rise in the probability of a loss. Where
        the direction depends on which units are up, the start is called mixed, and needs more work.
        """
        entries = np.maximum(loss - np.roll(loss, 1, axis=1), 0)
        if not self._on_profile:
            return entries
        factors = self._system.profiles.factors[:, list(self._on_profile)]
        most_mw = [
            sum(unit_levels(self._system, [replace(x, profile=None)], self._steps[:1])[0].max() for x in units)
            for units in self._on_profile.values()
        ]
        moves_mw, net_mw = (factors - np.roll(factors, 1, axis=0)) * most_mw, need_mw - self.table.certain_mw
        rise_mw = net_mw - np.roll(net_mw, 1, axis=1)
        is_mixed = (np.minimum(moves_mw, 0).sum(axis=1) < rise_mw) & (rise_mw < np.maximum(moves_mw, 0).sum(axis=1))
        is_mixed &= loss > _NEGLIGIBLE * loss.max()
        if is_mixed.any():
            entries[is_mixed] = self._at_mixed_starts(net_mw, is_mixed)[is_mixed]
        return entries

    def _at_mixed_starts(self, net_mw: FloatArray, is_mixed: BoolArray) -> FloatArray:
        """Return the probability that a loss begins at each mixed start.

        For each state of the units whose profiles change, it compares the probability of a loss before and after.
        """
        values, entries, lookups = self._system.profiles.values, np.zeros(net_mw.shape), 0
        batches = []
        for classes, steps in self._alike_starts(np.flatnonzero(is_mixed.any(axis=0))).items():
            up_mw, chance = self._listed(classes)
            lookups += 2 * len(chance) * int(is_mixed[:, steps].sum())
            self._require_few(lookups, "the units on profiles that move at once can fail")
            batches.append(([columns[0] for columns in classes], np.array(steps), up_mw, chance))
        rest = self._unmoved(is_mixed.sum(axis=0) > 0)
        for columns, listed, up_mw, chance in batches:
            for row, mw in enumerate(net_mw):
                steps = listed[is_mixed[row, listed]]
                needs_mw = (mw[at, None] - values[at][:, columns] @ up_mw for at in (steps - 1, steps))
                before, after = (shortfall(rest, steps.repeat(len(chance)), x.ravel())[0] for x in needs_mw)
                entries[row, steps] = np.maximum(after - before, 0).reshape(-1, len(chance)) @ chance
        return entries

    def _alike_starts(self, steps: IntArray) -> dict[tuple[tuple[int, ...], ...], list[int]]:
        """Group the steps by which profiles change at their start. Profiles that change alike form one class."""
        values, columns = self._system.profiles.values, list(self._on_profile)
        alike: dict[tuple[tuple[int, ...], ...], list[int]] = {}
        for step, old, new in zip(
            steps.tolist(), *(values[at][:, columns].tolist() for at in (steps - 1, steps)), strict=True
        ):
            check_time()
            classes: dict[tuple[float, float], list[int]] = {}
            for column, before, after in zip(columns, old, new, strict=True):
                if before != after:
                    classes.setdefault((before, after), []).append(column)
            alike.setdefault(tuple(map(tuple, classes.values())), []).append(step)
        return alike

    def _listed(self, classes: Iterable[tuple[int, ...]]) -> tuple[FloatArray, FloatArray]:
        """List the classes' joint states: a row for each class of its MW before its profile, and the probabilities."""
        up_mw, chance = np.zeros((0, 1)), np.ones(1)
        for own_mw, own in self._class_totals(classes):
            self._require_few(
                len(chance) * len(own) * (len(up_mw) + 1), "the units on profiles that move at once can fail"
            )
            old, new = np.nonzero(np.outer(chance, own) > _NEGLIGIBLE)
            up_mw, chance = np.vstack([up_mw[:, old], own_mw[new]]), chance[old] * own[new]
        return up_mw, chance

    def _class_totals(self, classes: Iterable[tuple[int, ...]]) -> Iterator[tuple[FloatArray, FloatArray]]:
        for columns in classes:
            check_time()
            if columns not in self._totals:
                units = [replace(unit, profile=None) for column in columns for unit in self._on_profile[column]]
                if tied := [unit.name for unit in units if unit.name in self._in_modes]:
                    raise NoFrequencyError(f"{_first_of(tied)} is in a common mode, and follows a profile")
                level_mw, chance, first = unit_levels(self._system, units, self._steps[:1])
                mw, probability, is_pooled = convolve(NO_UNITS, level_mw[0], chance[0], first, _MOST_TOTALS, False)
                if is_pooled:
                    raise NoFrequencyError("the units on one profile can fail in too many ways to list")
                self._totals[columns] = mw, probability
            yield self._totals[columns]

    def _unmoved(self, is_wanted: BoolArray) -> CapacityTable:
        """Return the capacity table, for the wanted steps, of the random units whose profiles have not just changed."""
        profiles = self._system.profiles
        has_moved = (profiles.values != np.roll(profiles.values, 1, axis=0)) & is_wanted[:, None]
        moves_often = has_moved.sum(axis=0) * 2 > is_wanted.sum()
        # In other steps any value will do, and 0 spares a table for each of them.
        zeroed = replace(profiles, values=profiles.values * ~(has_moved | (moves_often & ~is_wanted[:, None])))
        return capacity_table(replace(self._system.without_chronology(), units=tuple(self._random), profiles=zeroed))

    @staticmethod
    def _require_few(lookups: float, what: str) -> None:
        if lookups > _MOST_LOOKUPS:
            raise NoFrequencyError(f"{what} in too many ways to list")
