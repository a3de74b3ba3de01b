"""What is random in a run: the step, independent yes-or-no events, and the normals behind shared models.

An event is an outage cause being down, or a derating (a multistate unit in the low part of its range). Systems that are
compared share one space, so that the same draw means the same thing in each.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from firmgrid.deadline import in_time
from firmgrid.generation.joint import JointModels
from firmgrid.model.limits import limits_of
from firmgrid.model.outages import outage_causes
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.nonsequential.events import Event, event_name, events_of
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

    The first system orders the steps, and has every shared model that the others have.
    """

    def __init__(self, systems: Sequence[System], seed: int, flow: str = "dc") -> None:
        events, self._nested = _nested_events(systems, flow)
        names = sorted(events)
        self.seed = seed
        self.index = {name: position for position, name in enumerate(names)}
        self.probability = np.array([events[name].probability for name in names], dtype=np.float64)
        self.size_mw = np.array([events[name].size_mw for name in names], dtype=np.float64)
        self.is_branch = np.array([name.startswith("branch/") for name in names], dtype=np.bool_)
        self.is_derating = np.array([name.startswith("lull/0/") for name in names], dtype=np.bool_)
        self.events = [events[name] for name in names]
        self.keys = stream_keys(seed, [*names, "mode", "band", "step", "contingency"])
        self.depth_keys = stream_keys(seed, (f"depth/{name}" for name in names))

        system = systems[0]
        margin_mw = mean_capacity_mw(system) - system.demand_mw - system.mean_exchange_mw
        self.least_margin_mw = float(margin_mw.min())
        self.middling_and_worst_step = np.argsort(-margin_mw, kind="stable")[[2 * len(margin_mw) // 3, -1]]
        self.shared_models, self._joint = system.shared_models, JointModels.of(system)
        self._month_hour = system.profiles.month_hour
        self.normal_keys = stream_keys(seed, (f"normal/{name}" for name in self.shared_models))
        # The directions in which the normals raise demand less supply, and demand alone.
        self.stress, self.demand_stress = (
            self._joint.stress(system, self.middling_and_worst_step[1], of_supply=both) for both in (True, False)
        )
        self.step_band = _stress_bands(system, margin_mw)
        self.steps_by_band = np.argsort(self.step_band, kind="stable")
        self.band_start = np.concatenate([[0], np.cumsum(np.bincount(self.step_band))])
        self.band_share = np.diff(self.band_start) / system.profiles.steps
        self.unit_index, self.unit_losses = _unit_losses(self.events, self.is_branch)

    def sample(self, number: IntArray, draws: Draws, weight: FloatArray) -> Sample:
        return Sample(number, draws, self._joint.levels(self._month_hour[draws.step], draws.normals), weight)

    def typical_sample(self) -> Sample:
        """Return one state with nothing out, in a step of moderate stress."""
        nothing = np.zeros((1, len(self.index)), dtype=np.bool_), np.zeros((1, len(self.shared_models)))
        return self.sample(np.zeros(1, dtype=np.int64), Draws(self.middling_and_worst_step[:1], *nothing), np.ones(1))

    def events_taking_out(self, system: System, table: Literal["units", "branches"]) -> list[list[int]]:
        """List, for each unit or each branch of a system, the events of which any one takes it out."""
        events: dict[str, list[int]] = {component.name: [] for component in getattr(system, table)}
        for cause in outage_causes(system):
            for name in getattr(cause, table):
                parts = self._nested.get(event_name(cause), ())
                events[name] += [self.index[part] for up_to, part in parts if up_to <= cause.outage_rate]
        return list(events.values())


def _nested_events(systems: Sequence[System], flow: str) -> tuple[dict[str, Event], dict[str, list[tuple[float, str]]]]:
    """Return all the systems' events, and for each name its parts, each with the cumulative probability up to it.

    Where systems give an outage the probabilities p1 < p2, it is split into independent events of probability p1 and
    (p2 - p1) / (1 - p1). An outage in one system is then also an outage in every system where it is likelier.
    """
    versions: dict[str, dict[float, Event]] = {}
    for system in in_time(systems):
        for event in events_of(system, flow):
            versions.setdefault(event.name, {}).setdefault(event.probability, event)
    events: dict[str, Event] = {}
    nested: dict[str, list[tuple[float, str]]] = {}
    for name, by_probability in versions.items():
        for rank, (below, up_to) in enumerate(pairwise([0.0, *sorted(by_probability)])):
            part = f"{name}\0{rank}" if rank else name
            events[part] = by_probability[up_to]._replace(probability=(up_to - below) / (1 - below))
            nested.setdefault(name, []).append((up_to, part))
    return events, nested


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
    """Return the expected available capacity in each step."""
    profiles, total = system.profiles, np.zeros(system.profiles.steps)
    alike: dict[tuple[str | None, str | None], float] = {}
    for unit in system.units:
        kind = unit.profile, unit.states
        alike[kind] = alike.get(kind, 0.0) + unit.capacity_mw * (1 - unit.outage_rate)
    for (profile, states), mw in alike.items():
        level = system.state_model(states).mean_levels[profiles.month_hour] if states else 1.0
        total += mw * level * profiles.factors[:, profiles.columns([profile])[0]]
    return total


def _stress_bands(system: System, margin_mw: FloatArray) -> IntArray:
    """Sort the steps into bands that narrow towards the most stressed, which is band 0.

    A step is stressed if the system's margin is low, or if any one profile is at its worst.
    """
    profiles = system.profiles
    supplies = {unit.profile for unit in system.units} | {x.profile for x in limits_of(system)}
    demands = {load.profile for load in system.loads}
    local = [profiles.values[:, column] for column in profiles.columns(supplies - {None})]
    local += [-profiles.values[:, column] for column in profiles.columns(demands - {None})]
    rank = _rank(margin_mw.round(6))
    for series in local:
        rank = np.minimum(rank, len(local) * _rank(series))
    return np.unique(np.floor(2 * np.log2(rank + 2)), return_inverse=True)[1]


def _rank(values: FloatArray) -> IntArray:
    """Return how many values are no larger than each. Equal values get the same rank, and so share a band."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.cumsum(counts)[which]
