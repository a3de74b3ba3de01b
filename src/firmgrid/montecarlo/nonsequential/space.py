"""What is random in a run: the step, independent yes-or-no events, and the normals behind shared models.

An event is an outage cause being down, or a derating (a multistate unit in the low part of its range). Systems that are
compared share one space, so that the same draw means the same thing in each.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from firmgrid.generation.joint import JointModels
from firmgrid.model.errors import InputError
from firmgrid.model.limits import limits_of
from firmgrid.model.outages import outage_causes
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.nonsequential.chances import NEVER, Chances
from firmgrid.montecarlo.nonsequential.events import Event
from firmgrid.montecarlo.nonsequential.nesting import NestedEvents
from firmgrid.montecarlo.nonsequential.regimes import Regimes, regime_of_steps
from firmgrid.montecarlo.nonsequential.tilting import UnitLosses
from firmgrid.montecarlo.rows import stacked, take_rows
from firmgrid.montecarlo.streams import stream_keys


class Draws(NamedTuple):
    """All that a state's probability depends on, with a row for each state."""

    step: IntArray
    happened: BoolArray
    normals: FloatArray  # independent under the true distribution


class Sample(NamedTuple):
    """Some states. A weight is a state's true probability over its chance of being drawn."""

    number: IntArray  # each state's place in the random streams
    draws: Draws
    shared_level: FloatArray  # output levels, a column for each of StateSpace.shared_models
    weight: FloatArray
    is_complete: bool = False  # True if the states come from an enumeration, and not from random draws
    given_weights: FloatArray | None = None  # under AC flow, each state's further weight for DC and for AC less DC

    def take(self, rows: IntArray) -> "Sample":
        tables = self.number[rows], take_rows(self.draws, rows), self.shared_level[rows], self.weight[rows]
        return Sample(*tables, self.is_complete, None if self.given_weights is None else self.given_weights[rows])

    @classmethod
    def joined(cls, one: "Sample", other: "Sample") -> "Sample":
        number, weight = np.append(one.number, other.number), np.append(one.weight, other.weight)
        level = np.vstack([one.shared_level, other.shared_level])
        return cls(number, stacked([one.draws, other.draws]), level, weight)

    @property
    def flow_weights(self) -> FloatArray:
        """Each state's further weight in the DC estimate, and in that of AC less DC."""
        return np.ones((len(self.number), 2)) if self.given_weights is None else self.given_weights


class StateSpace:
    """The events of some systems, in order of name, and the steps in bands of stress.

    The first system orders the steps, and has every shared model that the others have. The events that are `varying`
    have `chances` by step, and their `probability` is the mean of those. There are no `regimes` if no chance varies and
    all steps weigh the same.
    """

    def __init__(self, systems: Sequence[System], seed: int, flow: str = "dc") -> None:
        self._nested = NestedEvents(systems, flow)
        system, events = systems[0], self._nested.events
        names = sorted(events)
        self.seed = seed
        self.index = {name: position for position, name in enumerate(names)}
        self.probability = np.array([events[name].probability for name in names], dtype=np.float64)
        self.size_mw = np.array([events[name].size_mw for name in names], dtype=np.float64)
        self.is_branch = np.array([name.startswith("branch/") for name in names], dtype=np.bool_)
        self.is_derating = np.array([name.startswith("lull/0/") for name in names], dtype=np.bool_)
        self.step_weights = _common_weights(systems)
        self.varying = np.flatnonzero([name in self._nested.parts for name in names])
        self.chances = Chances([self._nested.parts[names[x]] for x in self.varying], system.profiles.steps)
        self.regimes: Regimes | None = None
        margin_mw, hazards = mean_capacity_mw(system) - system.demand_mw - system.mean_exchange_mw, []
        if len(self.varying) or np.ptp(self.step_weights):
            more_lost_mw, branches_out = self._follow_chances()
            margin_mw, hazards = margin_mw - more_lost_mw, [x for x in (more_lost_mw, branches_out) if np.ptp(x)]
        self.events = [events[x]._replace(probability=p) for x, p in zip(names, self.probability.tolist(), strict=True)]
        self.keys = stream_keys(seed, [*names, "mode", "band", "step", "contingency"])
        self.depth_keys = stream_keys(seed, (f"depth/{name}" for name in names))

        self.least_margin_mw = float(margin_mw.min()) - system.operation.reserve_mw
        self.middling_and_worst_step = np.argsort(-margin_mw, kind="stable")[[2 * len(margin_mw) // 3, -1]]
        self.shared_models, self._joint = system.shared_models, JointModels.of(system)
        self._month_hour = system.profiles.month_hour
        self.normal_keys = stream_keys(seed, (f"normal/{name}" for name in self.shared_models))
        # The directions in which the normals raise demand less supply, and demand alone.
        self.stress, self.demand_stress = (
            self._joint.stress(system, self.middling_and_worst_step[1], of_supply=both) for both in (True, False)
        )
        self._sort_steps(_stress_bands(system, margin_mw, hazards))
        self.unit_index, self.unit_losses = _unit_losses(self.events, self.is_branch)

    def _follow_chances(self) -> FloatArray:
        """Set `regimes`, and the mean probability of each event that varies.

        Return two rows by step: the MW out beyond what the usual rates give, and how many varying branches are out.
        """
        weights, chances = np.maximum(self.step_weights, NEVER) / len(self.step_weights), self.chances
        regime = regime_of_steps(chances.parts, self.step_weights)
        steps, share = np.bincount(regime), np.bincount(regime, weights)
        by_regime, hazards = np.repeat(np.append(self.probability, 1.0)[:, None], len(steps), 1), np.zeros((2, 1))
        for part, chance in enumerate(chances.fill()):
            events = self.varying[chances.part_of == part]
            hazards = hazards + np.outer([self.size_mw[events].sum(), self.is_branch[events].sum()], chance)
            hazards[0] -= (self.size_mw[events] * self.probability[events]).sum()
            by_regime[events] = np.bincount(regime, weights * chance) / share
            self.probability[events] = np.average(chance, weights=weights)
        self.regimes = Regimes(regime, steps, share / steps, by_regime)
        return hazards

    def _sort_steps(self, band: IntArray) -> None:
        """List by band the steps that have any weight, with a running total of that."""
        counted = np.flatnonzero(self.step_weights > 0)
        self.step_band = np.zeros(len(band), dtype=np.int64)
        self.step_band[counted] = np.unique(band[counted], return_inverse=True)[1]
        self.steps_by_band = counted[np.argsort(self.step_band[counted], kind="stable")]
        self.band_start = np.concatenate([[0], np.cumsum(np.bincount(self.step_band[counted]))])
        self.band_share = np.bincount(self.step_band, self.step_weights) / len(band)
        by_band = np.split(self.step_weights[self.steps_by_band], self.band_start[1:-1])
        self.weight_so_far = np.concatenate([weights.cumsum() for weights in by_band])

    @property
    def highest_chance(self) -> FloatArray:
        """Each event's chance in the regime in which it is likeliest."""
        return self.probability if self.regimes is None else self.regimes.chance[:-1].max(axis=1)

    def probability_of_all(self, members: IntArray) -> FloatArray:
        """Return the exact probability that all the events of a row happen together. Rows are padded with -1."""
        steady = np.append(self.probability, 1.0)
        steady[self.varying] = 1.0
        probability = steady[members].prod(axis=1)
        for row in np.flatnonzero(np.isin(members, self.varying).any(axis=1)):
            parts = self.chances.part_of[np.isin(self.varying, members[row])]
            together = np.prod([self.chances.parts[x].series() for x in parts], axis=0)
            probability[row] *= np.average(together, weights=self.step_weights)
        return probability

    def sample(self, number: IntArray, draws: Draws, weight: FloatArray) -> Sample:
        return Sample(number, draws, self._joint.levels(self._month_hour[draws.step], draws.normals), weight)

    def typical_sample(self) -> Sample:
        """Return one state with nothing out, in a step of moderate stress."""
        nothing = np.zeros((1, len(self.index)), dtype=np.bool_), np.zeros((1, len(self.shared_models)))
        return self.sample(np.zeros(1, dtype=np.int64), Draws(self.middling_and_worst_step[:1], *nothing), np.ones(1))

    def events_taking_out(self, system: System, table: Literal["units", "branches", "buses"]) -> list[list[int]]:
        """List, for each unit, branch or bus of a system, the events of which any one takes it out."""
        events: dict[str, list[int]] = {component.name: [] for component in getattr(system, table)}
        for cause in outage_causes(system):
            for name in getattr(cause, table):
                events[name] += [self.index[part] for part in self._nested.of_cause(cause, system.profiles)]
        return list(events.values())


def _common_weights(systems: Sequence[System]) -> FloatArray:
    weights = systems[0].step_weights
    if any(x.weather_years != systems[0].weather_years and not np.allclose(x.step_weights, weights) for x in systems):
        raise InputError("The systems that are compared weight their weather years differently. Give them the same.")
    return weights


def _unit_losses(events: Sequence[Event], is_branch: BoolArray) -> tuple[dict[str, int], UnitLosses]:
    """Return an index of the units that have events, and those events grouped by unit."""
    of_units = np.flatnonzero(~is_branch).tolist()
    order = np.array(sorted(of_units, key=lambda x: (events[x].component, events[x].name)), np.int64)
    listed = [events[x] for x in order]  # "lull/0/G1" sorts before "lull/1/G1", and both before "unit/G1"
    first = {event.component: place for place, event in reversed(list(enumerate(listed)))}
    starts = np.array([*sorted(first.values()), len(listed)], dtype=np.int64)
    probability, loss = np.array([(x.probability, x.loss) for x in listed], dtype=np.float64).reshape(-1, 2).T.copy()
    return {name: place for place, name in enumerate(sorted(first))}, UnitLosses(starts, order, probability, loss)


def mean_capacity_mw(system: System) -> FloatArray:
    """Return the expected available capacity in each step, at the units' usual outage rates."""
    profiles, total = system.profiles, np.zeros(system.profiles.steps)
    alike: dict[tuple[str | None, str | None], float] = {}
    for unit in system.units:
        kind = unit.profile, unit.states
        alike[kind] = alike.get(kind, 0.0) + unit.capacity_mw * (1 - unit.outage_rate)
    for (profile, states), mw in alike.items():
        level = system.state_model(states).mean_levels[profiles.month_hour] if states else 1.0
        total += mw * level * profiles.factors[:, profiles.columns([profile])[0]]
    return total


def _stress_bands(system: System, margin_mw: FloatArray, hazards: Sequence[FloatArray]) -> IntArray:
    """Sort the steps into bands that narrow towards the most stressed, which is band 0.

    A step is stressed if the system's margin is low, or if any one profile or of the `hazards` is at its worst.
    """
    profiles = system.profiles
    supplies = {unit.profile for unit in system.units} | {x.profile for x in limits_of(system)}
    demands = {load.profile for load in system.loads}
    local = [profiles.values[:, column] for column in profiles.columns(supplies - {None})]
    local += [-profiles.values[:, column] for column in profiles.columns(demands - {None})]
    local += [-hazard.round(9) for hazard in hazards]
    rank = _rank(margin_mw.round(6))
    for series in local:
        rank = np.minimum(rank, len(local) * _rank(series))
    return np.unique(np.floor(2 * np.log2(rank + 2)), return_inverse=True)[1]


def _rank(values: FloatArray) -> IntArray:
    """Return how many values are no larger than each. Equal values get the same rank, and so share a band."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.cumsum(counts)[which]
