"""Evaluating sampled states of one system: from a sample to the states of its network, and to what they shed."""

from collections.abc import Callable, Collection, Iterable, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmgrid.jit import compiled
from firmgrid.model.forecast import FORECAST
from firmgrid.model.in_service import on_maintenance
from firmgrid.model.multistate import MONTH_HOURS
from firmgrid.model.outages import units_never_up
from firmgrid.model.quantities import BoolArray, FloatArray, Indices, IntArray, is_loss
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.growth import Growth
from firmgrid.montecarlo.method import Evaluation, Evaluator, LossByGrowth, Tabulate
from firmgrid.montecarlo.nonsequential.events import MOST_DERATINGS, derating_edges
from firmgrid.montecarlo.nonsequential.space import Draws, Sample, StateSpace
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.streams import Keys, uniform
from firmgrid.network.ac.grid import AcGrid, AcStates
from firmgrid.network.ac.solver import AcOutcome, AcSolver
from firmgrid.network.grid import TIE, Outcome, States

_AC_ROUNDING = 1e-5


class _Failures(NamedTuple):
    """Pairs of a component, and an event that takes it out."""

    component: Indices
    event: Indices


class _OutputLevels(NamedTuple):
    """The units that draw their own output levels, their deratings, and their models by month and hour."""

    event: IntArray  # a column for each derating, padded with -1
    edge: FloatArray  # see derating_edges
    model: IntArray
    level: FloatArray
    cumulative: FloatArray


class SolvedInAc(NamedTuple):
    rows: IntArray  # among the sampled states
    states: AcStates
    solved: AcOutcome


class SolvedStates(NamedTuple):
    """The `Evaluation` of sampled states: what all shed under DC flow, and what those drawn for AC flow shed there."""

    states: States
    outcome: Outcome
    flow_weights: FloatArray  # as `Sample.flow_weights`
    ac: SolvedInAc | None = None

    @property
    def rounding(self) -> float:
        return 1e-6

    @property
    def single_solve(self) -> tuple[States, Outcome] | None:
        return None if self.ac else (self.states, self.outcome)

    def means(self, tabulate: Tabulate) -> Sequence[NDArray[Any]]:
        """Return each state's tables. Under AC flow they are w_dc * DC + w_ac * (AC - DC), with `flow_weights`."""
        if self.ac is None:
            return tabulate(self.states, self.outcome)
        in_dc, in_ac = tabulate(self.states, self.outcome), tabulate(self.ac.states.real, self.ac.solved.outcome)
        pairs = zip(in_dc, in_ac, strict=True)
        return [np.add(*_dc_and_added(self.flow_weights, self.ac.rows, *pair)) for pair in pairs]

    def dc_means(self, tabulate: Tabulate) -> Sequence[NDArray[Any]]:
        tables = tabulate(self.states, self.outcome)
        return tables if self.ac is None else [(table.T * self.flow_weights[:, 0]).T for table in tables]

    def loss_of_load(self) -> BoolArray:
        loses = is_loss(self.outcome.shed_mw)
        if self.ac is not None:
            loses[self.ac.rows] = is_loss(self.ac.solved.outcome.shed_mw)
        return loses

    def excess_by_flow(self) -> FloatArray:
        """Return a row of the excess under DC flow, and a row under the flow model that each state was drawn for."""
        excess_mw = np.tile(self.outcome.excess_mw, (2, 1))
        if self.ac is not None:
            excess_mw[1, self.ac.rows] = self.ac.solved.outcome.excess_mw
        return excess_mw


def over_flows(sample: Sample, mw: FloatArray) -> FloatArray:
    """Return w_dc * DC + w_ac * (AC - DC) for each state, where `mw` has rows like those of `excess_by_flow`.

    The weights are the sample's `flow_weights`. Amounts within the solvers' rounding are set to 0.
    """
    in_dc, added = mw[0], mw[1] - mw[0]
    in_dc, added = in_dc * (np.abs(in_dc) > 1e-6), added * (np.abs(added) > 1e-4)
    return sample.flow_weights[:, 0] * in_dc + sample.flow_weights[:, 1] * added


def _dc_and_added(
    flow_weights: FloatArray, rows: IntArray, in_dc: NDArray[Any], in_ac: NDArray[Any]
) -> tuple[FloatArray, FloatArray]:
    """From a table for every state and one for the AC `rows`, return the weighted parts for DC and for AC less DC."""
    added = np.zeros(in_dc.shape)
    added[rows] = np.subtract(in_ac, in_dc[rows], dtype=np.float64)
    added *= np.abs(added) > _AC_ROUNDING
    return (in_dc.T * flow_weights[:, 0]).T, (added.T * flow_weights[:, 1]).T


class StateEvaluator(Evaluator):
    """Turns sampled states into the supply, demand and branch outages of one system's grid, and solves them."""

    def __init__(self, system: System, space: StateSpace, options: Sampling) -> None:
        super().__init__(system, options)
        self.space = space
        self._unit_failures = _failures(space.events_taking_out(system, "units"))
        self._branch_failures = _failures(space.events_taking_out(system, "branches"))
        self._bus_failures = _failures(space.events_taking_out(system, "buses"))
        self._levels = _levels(system, space)
        self._shared = [space.shared_models.index(name) for name in system.shared_models]
        self._is_forecast = np.array([not load.is_exchange for load in system.loads])
        self._never_up = _unit_rows(system, units_never_up(system))
        if options.flow == "ac":
            self.ac = AcSolver(AcGrid.of(system, self.grid), options.solver)
            self.ac.start_from(self.ac_states(space.typical_sample()))

    def without(self, units: Collection[str]) -> "StateEvaluator":
        """Return an evaluator of the same network, in which these units are never up."""
        if not units:
            return self
        evaluator = copy(self)
        evaluator.absent = units
        evaluator._never_up = _unit_rows(self.system, {*units_never_up(self.system), *units})
        return evaluator

    def excess(
        self, batch: Batch, growth: Growth | None, growth_mw: float, rows: IntArray | None, **tables: bool
    ) -> tuple[Evaluation, FloatArray]:
        sample: Sample = batch.sample if rows is None else batch.sample.take(rows)
        states = self.states(sample)
        grown = states if growth is None else growth.grown(states, growth_mw)
        solved = SolvedStates(grown, batch.solve(self, grown, **tables), sample.flow_weights)
        values = _excess_values(growth, states, solved.outcome)
        if self.ac is None:
            return solved, values
        at_ac = np.flatnonzero(solved.flow_weights[:, 1])
        ac_states = self.ac_states(sample.take(at_ac))._replace(demand_mw=grown.demand_mw[at_ac])
        in_ac = batch.solve_ac(self, ac_states, (sample.weight * solved.flow_weights[:, 1])[at_ac])
        ac_values = _excess_values(growth, states.take(at_ac), in_ac.outcome)
        values = np.hstack(_dc_and_added(solved.flow_weights, at_ac, values.T, ac_values.T)).T
        return solved._replace(ac=SolvedInAc(at_ac, ac_states, in_ac)), values

    def excess_again(
        self, batch: Batch, sample: Sample, growth: Growth | None, growth_mw: float, restored: BoolArray | None = None
    ) -> FloatArray:
        """Solve some states with any `restored` branches in service, and return rows as `excess_by_flow` does."""
        states = self.states(sample)
        states = states if growth is None else growth.grown(states, growth_mw)
        states = states if restored is None else states._replace(out=states.out & ~restored)
        excess_mw = np.tile(batch.solve(self, states, is_bound=True).excess_mw, (2, 1))
        if self.ac is not None and len(rows := np.flatnonzero(sample.flow_weights[:, 1])):
            in_ac = self.ac_states(sample.take(rows))._replace(demand_mw=states.demand_mw[rows])
            if restored is not None:
                is_open = np.maximum(*self.grid.ratings_mw(in_ac.rating_scale)) == 0
                in_ac = in_ac._replace(out=states.out[rows] | is_open)
            solved = self.ac.solve(in_ac)
            excess_mw[1, rows] = np.where(solved.is_failed, excess_mw[0, rows], solved.outcome.excess_mw)
        return excess_mw

    def loss_by_growth(self, batch: Batch, growth: Growth, growths_mw: FloatArray) -> LossByGrowth:
        states = self.states(batch.sample)
        demand_mw = states.demand_mw.sum(axis=1)[:, None]
        added_mw = np.outer(growth.by_load(states).sum(axis=1), growths_mw)
        spare_mw = np.maximum(states.supply_mw.sum(axis=1) - self.grid.reserve_mw, 0)[:, None]
        short = is_loss(added_mw - (spare_mw - demand_mw))

        def dc_shed_mw(rows: IntArray, growth_mw: FloatArray) -> FloatArray:
            return batch.solve(self, growth.grown(states.take(rows), growth_mw)).shed_mw

        loses = _loses_by_bisection(dc_shed_mw, states.size, growths_mw)
        excess = loses & ~short
        if self.ac is None:
            return LossByGrowth(excess, None, loses)
        flow_weights = batch.sample.flow_weights
        sample = batch.sample.take(chosen := np.flatnonzero(flow_weights[:, 1]))
        ac_states, weight = self.ac_states(sample), sample.weight * flow_weights[chosen, 1]

        def ac_shed_mw(rows: IntArray, growth_mw: FloatArray) -> FloatArray:
            part = ac_states.take(rows)
            grown = part._replace(demand_mw=growth.grown(part.real, growth_mw).demand_mw)
            return batch.solve_ac(self, grown, weight[rows]).outcome.shed_mw

        in_ac = _loses_by_bisection(ac_shed_mw, ac_states.size, growths_mw)
        added, loses[chosen] = _dc_and_added(flow_weights, chosen, loses, in_ac)[1], in_ac
        return LossByGrowth(excess * flow_weights[:, :1], added, loses)

    def thinned(
        self, batch: Batch, reference: Evaluation, loads: Sequence[int], stride: int
    ) -> tuple[IntArray | None, IntArray | int]:
        """Keep the states in which the reference has different prices at `loads`, and one in `stride` of the rest."""
        if stride == 1 or batch.sample.is_complete or reference.single_solve is None:
            return None, 1
        first, *others = (reference.single_solve[1].load_price[:, load] for load in loads)
        may_help = np.any([np.abs(price - first) > TIE for price in others], axis=0)
        rows = np.flatnonzero(may_help | (batch.sample.number % stride == 0))
        return rows, np.where(may_help[rows], 1, stride)

    def states(self, sample: Sample) -> States:
        return self._states(*self._draws(sample), sample.draws)

    def branches_out(self, happened: BoolArray) -> BoolArray:
        return _failed(self._branch_failures, self.grid.branches, happened)

    def ac_states(self, sample: Sample) -> AcStates:
        assert self.ac is not None
        factors, level, units_out = self._draws(sample)
        return self.ac.ac.states(self._states(factors, level, units_out, sample.draws), factors, units_out)

    def _states(self, factors: FloatArray, level: FloatArray, units_out: BoolArray, draws: Draws) -> States:
        step, happened, _ = draws
        buses_out = _failed(self._bus_failures, self.grid.buses, happened) if self.grid.can_lose_buses else None
        if self.grid.forms_grid is not None:
            units_out = units_out | on_maintenance(self.system.profiles, self.system.units, step)
        states = self.grid.states(factors, level, units_out, self.branches_out(happened), buses_out)
        if self.system.load_uncertainty:
            factor = level[:, self.grid.level_models.index(FORECAST), None]
            np.multiply(states.demand_mw, factor, out=states.demand_mw, where=self._is_forecast)
        return states

    def _draws(self, sample: Sample) -> tuple[FloatArray, FloatArray, BoolArray]:
        profiles, (step, happened, _) = self.system.profiles, sample.draws
        level = _drawn_levels(self._levels, profiles.month_hour[step], happened, self.space.depth_keys, sample.number)
        if self._shared:
            level = np.ascontiguousarray(np.hstack([level, sample.shared_level[:, self._shared]]))
        units_out = _failed(self._unit_failures, len(self.system.units), happened)
        units_out[:, self._never_up] = True
        return profiles.factors[step], level, units_out


def _excess_values(growth: Growth | None, before_growth: States, outcome: Outcome) -> FloatArray:
    """Return the excess MW, and either the excess loss of load or, with growth, the MW's slope from the prices."""
    if growth is None:
        return np.array([outcome.excess_mw, is_loss(outcome.shed_mw) * 1.0 - is_loss(outcome.shortage_mw)])
    excess_price = outcome.load_price - (outcome.shortage_mw > 0)[:, None]
    return np.array([outcome.excess_mw, np.einsum("ij,ij->i", excess_price, growth.by_load(before_growth))])


def _loses_by_bisection(
    shed_mw: Callable[[IntArray, FloatArray], FloatArray], states: int, growths_mw: FloatArray
) -> BoolArray:
    """Find the first growth at which each state loses load. It is taken to lose load at every larger one."""
    count = len(growths_mw)
    safe, lost = np.full(states, -1), np.full(states, count)
    tried = np.full(states, count - 1)  # most states are settled by the two ends
    while len(rows := np.flatnonzero(lost - safe > 1)):
        loses = is_loss(shed_mw(rows, growths_mw[tried[rows]]))
        lost[rows[loses]], safe[rows[~loses]] = tried[rows[loses]], tried[rows[~loses]]
        tried = np.where(safe < 0, 0, (safe + lost) // 2)
    return np.arange(count) >= lost[:, None]


def _unit_rows(system: System, names: Collection[str]) -> IntArray:
    return np.flatnonzero([unit.name in names for unit in system.units])


def _failures(causes: Iterable[list[int]]) -> _Failures:
    pairs = [(index, event) for index, events in enumerate(causes) for event in events]
    return _Failures(*np.array(pairs, dtype=np.uint32).reshape(-1, 2).T.copy())


def _levels(system: System, space: StateSpace) -> _OutputLevels:
    names = [model.name for model in system.state_models]
    shape = len(names), MONTH_HOURS, max((model.levels.shape[1] for model in system.state_models), default=1)
    level, cumulative = np.zeros(shape), np.full(shape, np.inf)
    for index, model in enumerate(system.state_models):
        count = model.levels.shape[1]
        level[index, :, :count] = model.levels
        running = model.probabilities.cumsum(axis=1)
        cumulative[index, :, :count] = running / running[:, -1:]
    units = [unit for unit in system.units if unit.states and unit.states not in system.shared_models]
    events = [[space.index.get(f"lull/{rank}/{unit.name}", -1) for rank in range(MOST_DERATINGS)] for unit in units]
    edges = {
        model.name: (derating_edges(model) + [0.0] * MOST_DERATINGS)[: MOST_DERATINGS + 2]
        for model in system.state_models
    }
    return _OutputLevels(
        event=np.array(events, dtype=np.int64).reshape(len(units), MOST_DERATINGS),
        edge=np.array([edges[unit.states or ""] for unit in units]).reshape(len(units), MOST_DERATINGS + 2),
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
    levels: _OutputLevels, month_hour: IntArray, happened: BoolArray, keys: Keys, number: IntArray
) -> FloatArray:
    """Draw output levels. The deepest derating picks a range of quantiles, and a second draw a place within it."""
    drawn = np.empty((len(happened), len(levels.event)))
    for state in range(len(happened)):
        for index in range(len(levels.event)):
            deepest, events = 0, levels.event[index]
            for derating in range(len(events)):
                deepest = derating + 1 if events[derating] >= 0 and happened[state, events[derating]] else deepest
            within = uniform(keys[events[0]], number[state]) if events[0] >= 0 else 0.5
            top, bottom = levels.edge[index, deepest], levels.edge[index, deepest + 1]
            quantile = bottom + within * (top - bottom)
            model, row, rank = levels.model[index], month_hour[state], 0
            while levels.cumulative[model, row, rank] <= min(quantile, 1 - 1e-15):
                rank += 1
            drawn[state, index] = levels.level[model, row, rank]
    return drawn
