"""The conditions that HLI risk is averaged over: each is a step, with a state of every shared multistate model.

In one condition the remaining units are independent but for their common modes, so their convolution is exact. The
conditions are listed in full where that is possible, and are otherwise sampled by `sampled_conditions`.
"""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import networkx as nx
import numpy as np

from firmgrid.generation.fleet import chance_out
from firmgrid.generation.joint import JointModels, Ranks
from firmgrid.model.components import Unit
from firmgrid.model.copula import both_below
from firmgrid.model.forecast import FORECAST
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.model.system import System

_MOST_LISTED = 2**20


@dataclass(frozen=True, eq=False)
class Conditions:
    """A list of conditions, with an entry for each in every array.

    `hours` is the hours a year that a condition stands for, and `days` the daily peaks a year. Both count the weight
    of its weather year. Sampled conditions come in `replicates` parts of equal size, each an unbiased sample by itself.
    For listed conditions, `replicates` is 0.
    """

    step: IntArray
    hours: FloatArray
    days: FloatArray
    rank: dict[str, Ranks] = field(default_factory=dict)  # for each shared model, the index of its output level
    is_up: dict[str, BoolArray] = field(default_factory=dict)  # for the units on shared models that can fail
    replicates: int = 0

    @classmethod
    def of_steps(cls, system: System) -> "Conditions":
        """Return one condition for each step, with no shared model."""
        profiles = system.profiles
        starts, days = np.flatnonzero(np.diff(profiles.day, prepend=-1)), np.zeros(profiles.steps)
        peak_mw = np.maximum.reduceat(system.demand_mw, starts).repeat(np.diff(starts, append=profiles.steps))
        at_peak = np.flatnonzero(system.demand_mw == peak_mw)
        days[at_peak[np.searchsorted(at_peak, starts)]] = max(profiles.step_h / 24, 1)
        hours = system.step_weights * (profiles.step_h / profiles.years)
        return cls(np.arange(profiles.steps), hours, system.step_weights * days / profiles.years)

    @classmethod
    def of_step_kinds(cls, system: System) -> "Conditions":
        """Return one condition for each set of identical steps, with the hours of them all."""
        steps = cls.of_steps(system)
        _, typical, kind = np.unique(system.step_kinds(), return_index=True, return_inverse=True)
        hours, days = (np.bincount(kind, weights).astype(np.float64) for weights in (steps.hours, steps.days))
        return cls(typical, hours, days)

    @cached_property
    def samples(self) -> int:
        return len(self.step) if self.replicates else 0

    def reweighted(self, factor: FloatArray) -> "Conditions":
        """Multiply each listed condition's hours and days by its factor, and leave out those with a factor of 0."""
        rows = np.flatnonzero(factor)
        rank, is_up = {k: x[rows] for k, x in self.rank.items()}, {k: x[rows] for k, x in self.is_up.items()}
        return Conditions(self.step[rows], (self.hours * factor)[rows], (self.days * factor)[rows], rank, is_up)

    def noise(self, parts: FloatArray) -> FloatArray:
        """Return the sampling error of the sum of `parts`, as a term for each replicate.

        The squares of the terms add up to the variance.
        """
        if not self.replicates:
            return np.zeros(1)
        sums = parts.reshape(self.replicates, -1).sum(axis=1)
        return (sums - sums.mean()) * math.sqrt(self.replicates / (self.replicates - 1))

    def demand_mw(self, system: System, *, exchange: bool = False) -> FloatArray:
        """Return the total demand in each condition, without exchanges. With `exchange`, return the exchanges alone."""
        loads = (x for x in system.loads if x.is_exchange == exchange)
        total_mw = self._total_mw(system, [((x.profile, x.states, None), x.peak_mw) for x in loads])
        return total_mw if exchange else total_mw * self.forecast_factor(system)

    def forecast_factor(self, system: System) -> FloatArray | float:
        """Return the ratio of the actual demand to its forecast in each condition."""
        return system.state_model(FORECAST).levels[0, self.rank[FORECAST]] if FORECAST in self.rank else 1.0

    def shared_supply_mw(self, system: System, out: Container[str] = ()) -> FloatArray:
        """Return the output of the units on shared models in each condition, if common modes have these `out`."""
        units = (x for x in system.units if x.states in self.rank and x.name not in out)
        parts = [((x.profile, x.states, x.name if x.name in self.is_up else None), x.capacity_mw) for x in units]
        return self._total_mw(system, parts)

    def _total_mw(self, system: System, parts: Sequence[tuple[tuple[str | None, ...], float]]) -> FloatArray:
        profiles, total = system.profiles, np.zeros(len(self.step))
        alike: dict[tuple[str | None, ...], list[float]] = {}
        for kind, mw in parts:
            alike.setdefault(kind, []).append(mw)
        month_hour = profiles.month_hour[self.step]
        for (profile, states, unit), sizes_mw in alike.items():
            part = math.fsum(sizes_mw) * profiles.factors[self.step, profiles.columns([profile])[0]]
            if states is not None:
                part *= system.state_model(states).levels[month_hour, self.rank[states]]
            total += part if unit is None else part * self.is_up[unit]
        return total


def failing_shared_units(system: System) -> list[Unit]:
    return [unit for unit in system.units if unit.outage_rate and unit.states in system.shared_models]


def listed_conditions(system: System) -> Conditions | None:
    """List every condition with its exact probability.

    Return None if there are too many, or if three or more models are correlated with one another.
    """
    if not system.shared_models:
        return Conditions.of_steps(system)
    kinds, matrix, units = Conditions.of_step_kinds(system), system.shared_correlations(), failing_shared_units(system)
    groups = [sorted(group) for group in nx.connected_components(nx.from_numpy_array(np.abs(matrix) > 1e-12))]
    counts = [system.state_model(name).levels.shape[1] for name in system.shared_models if name != FORECAST]
    if max(map(len, groups)) > 2 or len(kinds.step) * math.prod(counts) * 2 ** len(units) > _MOST_LISTED:
        return None

    # Add one independent part at a time: each row so far splits into that part's possible outcomes.
    row, chance = np.arange(len(kinds.step)), np.ones(len(kinds.step))
    picks: list[IntArray] = []
    for table in _outcome_chances(system, kinds.step, groups, units):
        parent, *picked = np.nonzero(table[row] > 1e-15)
        chance, row = chance[parent] * table[(row[parent], *picked)], row[parent]
        picks = [pick[parent] for pick in picks] + picked
    names = [system.shared_models[model] for group in groups for model in group]
    return Conditions(
        step=kinds.step[row],
        hours=kinds.hours[row] * chance,
        days=kinds.days[row] * chance,
        rank={name: pick.astype(np.uint16) for name, pick in zip(names, picks, strict=False)},
        is_up={unit.name: pick > 0 for unit, pick in zip(units, picks[len(names) :], strict=True)},
    )


def _outcome_chances(
    system: System, steps: IntArray, groups: list[list[int]], units: list[Unit]
) -> Iterator[FloatArray]:
    """Yield the probabilities of the outcomes in each step, for each model or correlated pair, and then each unit."""
    month_hour, edge = system.profiles.month_hour[steps], JointModels.of(system).edge
    for group in groups:
        chances = [system.state_model(system.shared_models[model]).probabilities for model in group]
        if len(group) == 1:
            yield chances[0][month_hour]
            continue
        first, second = (edge[model, :, : own.shape[1]] for model, own in zip(group, chances, strict=True))
        below = both_below(first[:, :, None], second[:, None, :], system.shared_correlations()[group[0], group[1]])
        cells = np.diff(np.diff(below, axis=1, prepend=0), axis=2, prepend=0)
        yield (cells * (chances[0][:, :, None] * chances[1][:, None, :] > 0))[month_hour]
    for unit in units:
        out = chance_out(system, unit)[steps]
        yield np.column_stack([out, 1 - out])
