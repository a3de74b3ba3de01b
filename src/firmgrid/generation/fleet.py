"""The output levels of some units in each step, and the chances of those levels and of the units' common modes."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from firmgrid.deadline import in_time
from firmgrid.generation.common_modes import ModeTree, tied_to, unit_modes
from firmgrid.generation.convolution import Distribution, convolve, mixed
from firmgrid.model.components import Unit
from firmgrid.model.multistate import month_hour_kinds
from firmgrid.model.outage_chances import chance_down
from firmgrid.model.outages import OutageCause, outage_causes
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System

SELDOM_H = 84.0  # a profile that changes no more often than this, on average, changes seldom

COMPLEX_STEP_H = 2.0**-100
"""Lets one convolution give both probabilities and frequencies (the complex step of Squire and Trapp 1998).

A probability p is carried as p + i × COMPLEX_STEP_H × g, where g is that total's contribution, per hour, to the
frequency of falling below any higher total. When a unit is added, frequencies follow the product rule,
g = g₁p₂ + p₁g₂. So do the imaginary parts, and the real parts change by far less than rounding.
"""

_CHANCES: WeakKeyDictionary[Profiles, dict[OutageCause, FloatArray]] = WeakKeyDictionary()
_VARYING: WeakKeyDictionary[System, dict[str, OutageCause]] = WeakKeyDictionary()


def varying_failures(system: System) -> dict[str, OutageCause]:
    """Return the own failures whose chances vary by step, by the unit's name."""
    if system not in _VARYING:
        _VARYING[system] = {x.name: x for x in outage_causes(system) if x.kind == "unit" and x.varies}
    return _VARYING[system]


def kept_chance_down(cause: OutageCause, profiles: Profiles) -> FloatArray:
    """Return `chance_down`, which is computed once for all the causes that have the same rates."""
    kept, rates = _CHANCES.setdefault(profiles, {}), cause._replace(name="", units=(), branches=(), buses=())
    if rates not in kept:
        kept[rates] = chance_down(cause, profiles)
    return kept[rates]


def chance_out(system: System, unit: Unit) -> FloatArray:
    """Return the chance that a unit is out by its own failure at each step's start."""
    if cause := varying_failures(system).get(unit.name):
        return kept_chance_down(cause, system.profiles)
    return np.broadcast_to(float(unit.outage_rate), system.profiles.steps)


class Fleet:
    """Some units, with the common modes that take them out. No mode may tie them to another fleet of the same sum."""

    def __init__(self, system: System, units: Sequence[Unit]) -> None:
        self.system, self.units, self.modes = system, units, unit_modes(system, units)
        self.tree = ModeTree.of(units, self.modes)

    @property
    def varying_causes(self) -> list[OutageCause]:
        own = varying_failures(self.system)
        return [*(own[x.name] for x in self.units if x.name in own), *(x for x in self.modes if x.varies)]

    def in_steps(self, steps: IntArray, *, with_frequency: bool = False) -> "FleetLevels":
        mode_down = np.empty((len(steps), len(self.modes)))
        for column, mode in enumerate(self.modes):
            mode_down[:, column] = kept_chance_down(mode, self.system.profiles)[steps]
        if with_frequency:
            failures_per_h = [mode.outage_rate * mode.repair_rate_per_h for mode in self.modes]
            mode_down = mode_down + 1j * COMPLEX_STEP_H * np.array(failures_per_h)
        levels = unit_levels(self.system, self.units, steps, with_frequency=with_frequency)
        return FleetLevels(*levels, mode_down, self.tree)

    def alike_steps(self) -> tuple[IntArray, IntArray]:
        """Group the steps in which the fleet has the same distribution of capacity, as `alike_outputs` does."""
        if self.varying_causes:
            return np.arange(self.system.profiles.steps), np.arange(self.system.profiles.steps)
        return alike_outputs(self.system, self.units)


class FleetLevels(NamedTuple):
    """A fleet in some steps: what `unit_levels` gives, and each mode's chance of being down, with a row for a step."""

    level_mw: FloatArray
    chance: FloatArray
    first: IntArray
    mode_down: FloatArray
    tree: ModeTree

    def convolved(self, onto: Distribution, row: int, limit: int, spread: bool) -> Distribution:
        """Add the units of `tree`, as they are in one of the steps, to a distribution."""
        level_mw, chance, first = self.level_mw[row], self.chance[row], self.first

        def add(onto: Distribution, units: IntArray) -> Distribution:
            if len(units) == len(first) - 1:
                return convolve(onto, level_mw, chance, first, limit, spread)
            levels, begins = ranges(first[units], first[units + 1])
            return convolve(onto, level_mw[levels], chance[levels], begins, limit, spread)

        def mix(mode: int, if_down: Distribution, if_up: Distribution) -> Distribution:
            return mixed(if_down, if_up, self.mode_down[row, mode], limit, spread)

        return self.tree.total(onto, add, mix)

    def mixed_rows(self, mode: int, if_down: FloatArray, if_up: FloatArray) -> FloatArray:
        """Mix two arrays that have a row for each step, by a mode's chance of being down."""
        down = self.mode_down[:, mode, None]
        return down * if_down + (1 - down) * if_up

    @property
    def top_mw(self) -> FloatArray:
        """The greatest capacity in each step."""
        return np.maximum.reduceat(self.level_mw, self.first[:-1], axis=1).sum(axis=1)


def ranges(starts: IntArray, stops: IntArray) -> tuple[IntArray, IntArray]:
    """Return the numbers from each start to before its stop, in one array, and where each range begins in that."""
    begins = np.concatenate([[0], np.cumsum(stops - starts)])
    return np.arange(begins[-1]) + np.repeat(starts - begins[:-1], stops - starts), begins


def output_varies(system: System, unit: Unit) -> bool:
    """Whether what a unit offers while it is up changes often, as with wind, and not just with the season."""
    profiles = system.profiles
    changes = np.count_nonzero(np.diff(profiles.factors[:, profiles.columns([unit.profile])[0]])) if unit.profile else 0
    return bool(changes * SELDOM_H > profiles.period_h or (unit.states and _month_hour_kinds(system, [unit]).any()))


def certain_steady_varying(system: System) -> tuple[list[Unit], list[Unit], list[Unit]]:
    """Part the units into those that are not random, and the random ones whose output is steady or varies.

    A unit that a common mode ties to one whose output varies counts with that one.
    """
    modes, units = unit_modes(system), [unit for unit in system.units if unit.capacity_mw]
    in_modes = {name for mode in modes for name in mode.units}
    random = {x.name: x for x in units if x.outage_rate or x.states or x.name in in_modes}
    varying = tied_to([name for name, unit in random.items() if output_varies(system, unit)], modes)
    return (
        [unit for unit in units if unit.name not in random],
        [unit for name, unit in random.items() if name not in varying],
        [unit for name, unit in random.items() if name in varying],
    )


def alike_outputs(system: System, units: Sequence[Unit]) -> tuple[IntArray, IntArray]:
    """Group the steps in which each of these units has the same output distribution while it is up.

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


def _month_hour_kinds(system: System, units: Sequence[Unit]) -> IntArray:
    return month_hour_kinds(system.state_model(name) for name in dict.fromkeys(x.states for x in units) if name)


def unit_levels(
    system: System, units: Sequence[Unit], steps: IntArray, *, with_frequency: bool = False
) -> tuple[FloatArray, FloatArray, IntArray]:
    """Return the units' output levels in MW, their probabilities, and the column at which each unit's begin.

    The first two have a row for each of `steps`. Each unit's first output level is its own outage.
    """
    profiles = system.profiles
    month_hour = profiles.month_hour[steps]
    factors = profiles.factors[steps[:, None], profiles.columns(unit.profile for unit in units)]
    ones = np.ones((len(steps), 1))
    level_mw, chance, first = [ones[:, :0]], [ones[:, :0]], [0]
    for unit, factor in zip(units, factors.T, strict=True):
        levels = probabilities = ones
        if unit.states is not None:
            model = system.state_model(unit.states)
            levels, probabilities = model.levels[month_hour], model.probabilities[month_hour]
        level_mw += [0 * ones, unit.capacity_mw * factor[:, None] * levels]
        out = chance_out(system, unit)[steps, None]
        chance += [out, (1 - out) * probabilities]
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
