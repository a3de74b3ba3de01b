"""One system of a study: how a sample becomes the states of its network."""

import math
from collections.abc import Collection, Iterable
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmgrid.deadline import check_time
from firmgrid.jit import compiled
from firmgrid.model.forecast import FORECAST
from firmgrid.model.multistate import MONTH_HOURS
from firmgrid.model.quantities import BoolArray, FloatArray, Indices, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.nonsequential.events import MOST_LULLS, lull_edges
from firmgrid.montecarlo.nonsequential.space import Sample, StateSpace
from firmgrid.montecarlo.streams import Keys, uniform
from firmgrid.network.ac.grid import AcGrid, AcStates
from firmgrid.network.ac.solver import AcSolver
from firmgrid.network.grid import Grid, States
from firmgrid.network.solver import NetworkSolver, SolverName


class _Failures(NamedTuple):
    """Pairs of a component, and an event that takes it out."""

    component: Indices
    event: Indices


class _Levels(NamedTuple):
    """The units that draw their own levels, their lulls, and their models by month and hour."""

    event: IntArray  # a column for each lull, padded with -1
    edge: FloatArray  # see lull_edges
    model: IntArray
    level: FloatArray
    cumulative: FloatArray


class Network:
    """What every kind of scenario has."""

    ac: AcSolver | None = None
    absent: Collection[str] = ()  # units of its system that are never up

    def __init__(self, system: System, grid: Grid, solver: SolverName) -> None:
        check_time()
        self.system, self.grid, self.solver = system, grid, NetworkSolver(grid, solver)

    @cached_property
    def is_connected(self) -> bool:
        return not self.grid.islands(np.ones(self.grid.branches, dtype=np.bool_)).any()

    @cached_property
    def network_is_irrelevant(self) -> bool:
        """Whether HLII is HLI for certain: one island, whose branches have no limits and never fail."""
        unlimited = all(x.rating_mw == x.to_from_mw == math.inf for x in self.system.branches)
        is_sound = not self.system.branch_outage_rates.any() and (self.grid.susceptance_mw >= 0).all()
        return bool(unlimited and is_sound and self.is_connected and self.ac is None)

    @cached_property
    def average_load_mw(self) -> float:
        """What might be shed in a failure that no sample has shown."""
        drawn_mw = np.abs(self.system.loads_at_peak_mw())
        return float(drawn_mw[drawn_mw > 0].mean()) if drawn_mw.any() else 0.0


class Scenario(Network):
    def __init__(self, system: System, space: StateSpace, solver: SolverName, flow: str = "dc") -> None:
        super().__init__(system, Grid.of(system), solver)
        self._depth_keys = space.depth_keys
        self._unit_failures = _failures(space.events_behind(f"unit/{x.name}", x.outage_rate) for x in system.units)
        self._branch_failures = _failures(space.branch_events(system).values())
        self._levels = _levels(system, space)
        self._shared = [space.shared_models.index(name) for name in system.shared_models]
        self._is_forecast = np.array([not load.is_exchange for load in system.loads])
        self._never_up = np.flatnonzero([unit.outage_rate == 1 for unit in system.units])
        if flow == "ac":
            self.ac = AcSolver(AcGrid.of(system, self.grid), solver)
            self.ac.start_from(self.ac_states(space.typical_sample()))

    def without(self, units: Collection[str]) -> "Scenario":
        """The same network, with these units never up."""
        if not units:
            return self
        scenario = copy(self)
        scenario.absent = units
        scenario._never_up = np.flatnonzero([x.outage_rate == 1 or x.name in units for x in self.system.units])
        return scenario

    def states(self, sample: Sample) -> States:
        return self._states(*self._draws(sample))

    def branches_out(self, happened: BoolArray) -> BoolArray:
        return _failed(self._branch_failures, self.grid.branches, happened)

    def ac_states(self, sample: Sample) -> AcStates:
        assert self.ac is not None
        factors, level, units_out, out = self._draws(sample)
        return self.ac.ac.states(self._states(factors, level, units_out, out), factors, units_out)

    def _states(self, factors: FloatArray, level: FloatArray, units_out: BoolArray, out: BoolArray) -> States:
        states = self.grid.states(factors, level, units_out, out)
        if self.system.load_uncertainty:
            factor = level[:, self.grid.level_models.index(FORECAST), None]
            np.multiply(states.demand_mw, factor, out=states.demand_mw, where=self._is_forecast)
        return states

    def _draws(self, sample: Sample) -> tuple[FloatArray, FloatArray, BoolArray, BoolArray]:
        profiles, (step, happened, _) = self.system.profiles, sample.draws
        level = _drawn_levels(self._levels, profiles.month_hour[step], happened, self._depth_keys, sample.number)
        if self._shared:
            level = np.ascontiguousarray(np.hstack([level, sample.shared_level[:, self._shared]]))
        units_out = _failed(self._unit_failures, len(self.system.units), happened)
        units_out[:, self._never_up] = True
        return profiles.factors[step], level, units_out, self.branches_out(happened)


def _failures(causes: Iterable[list[int]]) -> _Failures:
    pairs = [(index, event) for index, events in enumerate(causes) for event in events]
    return _Failures(*np.array(pairs, dtype=np.uint32).reshape(-1, 2).T.copy())


def _levels(system: System, space: StateSpace) -> _Levels:
    names = [model.name for model in system.state_models]
    shape = len(names), MONTH_HOURS, max((model.levels.shape[1] for model in system.state_models), default=1)
    level, cumulative = np.zeros(shape), np.full(shape, np.inf)
    for index, model in enumerate(system.state_models):
        count = model.levels.shape[1]
        level[index, :, :count] = model.levels
        running = model.probabilities.cumsum(axis=1)
        cumulative[index, :, :count] = running / running[:, -1:]
    units = [unit for unit in system.units if unit.states and unit.states not in system.shared_models]
    events = [[space.index.get(f"lull/{rank}/{unit.name}", -1) for rank in range(MOST_LULLS)] for unit in units]
    edges = {model.name: (lull_edges(model) + [0.0] * MOST_LULLS)[: MOST_LULLS + 2] for model in system.state_models}
    return _Levels(
        event=np.array(events, dtype=np.int64).reshape(len(units), MOST_LULLS),
        edge=np.array([edges[unit.states or ""] for unit in units]).reshape(len(units), MOST_LULLS + 2),
        model=np.array([names.index(unit.states or "") for unit in units], dtype=np.int64),
        level=level,
        cumulative=cumulative,
    )


@compiled
def _failed(failures: _Failures, components: int, happened: BoolArray) -> BoolArray:
    failed = np.zeros((len(happened), components), dtype=np.bool_)
    for state in range(len(happened)):
        for pair in range(len(failures.event)):
            failed[state, failures.component[pair]] |= happened[state, failures.event[pair]]
    return failed


@compiled
def _drawn_levels(
    levels: _Levels, month_hour: IntArray, happened: BoolArray, keys: Keys, number: IntArray
) -> FloatArray:
    """The deepest lull picks a range of a model's quantiles, and a second draw places the unit within it."""
    drawn = np.empty((len(happened), len(levels.event)))
    for state in range(len(happened)):
        for index in range(len(levels.event)):
            deepest, events = 0, levels.event[index]
            for lull in range(len(events)):
                deepest = lull + 1 if events[lull] >= 0 and happened[state, events[lull]] else deepest
            within = uniform(keys[events[0]], number[state]) if events[0] >= 0 else 0.5
            top, bottom = levels.edge[index, deepest], levels.edge[index, deepest + 1]
            quantile = bottom + within * (top - bottom)
            model, row, rank = levels.model[index], month_hour[state], 0
            while levels.cumulative[model, row, rank] <= min(quantile, 1 - 1e-15):
                rank += 1
            drawn[state, index] = levels.level[model, row, rank]
    return drawn
