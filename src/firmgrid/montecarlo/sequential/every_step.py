"""A second pass through some years, which visits every step. The evaluator skips all that cannot shed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmgrid.deadline import in_time
from firmgrid.jit import compiled_in_place
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.rows import stacked
from firmgrid.montecarlo.sequential.delivery import correct_plan
from firmgrid.montecarlo.sequential.energy_limited import EnergyLimitedTable
from firmgrid.montecarlo.sequential.evaluator import YearEvaluator
from firmgrid.montecarlo.sequential.fleet import Demand
from firmgrid.montecarlo.sequential.history import History
from firmgrid.montecarlo.sequential.operation import Operation
from firmgrid.montecarlo.sequential.plan import Plan, end_step
from firmgrid.montecarlo.sequential.spans import Spans
from firmgrid.network.grid import Outcome, States


class Steps(NamedTuple):
    """Some steps of a history. The tables have a column for each energy-limited resource."""

    year: IntArray
    step: IntArray
    given_mw: FloatArray  # below 0 while it takes
    energy_mwh: FloatArray  # as the step ends


class EveryStep:
    """`needs` marks the steps that would shed without the energy-limited resources, as the evaluator found them."""

    def __init__(self, evaluator: YearEvaluator, history: History, needs: BoolArray) -> None:
        self._evaluator, self._history, self._needs = evaluator, history, needs
        self._demand: Demand = evaluator.loads.demand()
        self._workspace, self._at_once = evaluator.solver.workspace(), 2 * evaluator.grid.batch_size

    def __iter__(self) -> Iterator[Steps]:
        """Yield every step once, in batches."""
        if self._evaluator.resources is None:
            year, step = np.nonzero(np.arange(self._needs.shape[1]) < self._history.steps[:, None])
            for first in in_time(range(0, len(year), self._at_once)):
                rows = slice(first, first + self._at_once)
                yield Steps(year[rows], step[rows], *np.zeros((2, len(year[rows]), 0)))
            return
        waiting: list[Steps] = []
        for steps in self._operated():
            waiting.append(steps)
            if len(waiting) * len(self._history.number) >= self._at_once:
                yield stacked(waiting)
                waiting = []
        if waiting:
            yield stacked(waiting)

    def states(self, steps: Steps) -> States:
        """Return the network's states, with what the resources give and take."""
        states = self._evaluator.states(self._history, self._demand, Spans.of_steps(steps.year, steps.step))
        if ports := steps.given_mw.shape[1]:
            states.demand_mw[:, -ports:] = -steps.given_mw
            self._evaluator.keep_reserve(states)
        return states

    def _operated(self) -> Iterator[Steps]:
        """Yield one step of all the years at a time."""
        evaluator, history, demand = self._evaluator, self._history, self._demand
        assert evaluator.resources is not None
        margin_mw = evaluator.fleet.margins_mw(history, demand)
        operation = Operation(
            history, evaluator.resources, demand, margin_mw, np.ones_like(self._needs), evaluator.transport
        )
        plan = operation.plan
        for year in operation.waits():
            step = plan.step[year]
            if evaluator.checks_plans:
                states = evaluator.states(history, demand, Spans.of_steps(year, step))
                correct_plan(self._solve, states, plan, year, self._needs[year, step])
            given_mw = plan.spilling_mw[year] + plan.output_mw[year]
            _end_steps(history, evaluator.resources, plan, year)
            yield Steps(year, step, given_mw, plan.energy_mwh[year])

    def _solve(self, states: States) -> Outcome:
        self._evaluator.keep_reserve(states)
        return self._evaluator.solver.solve(states, is_hypothetical=True, workspace=self._workspace)


@compiled_in_place
def _end_steps(history: History, resources: EnergyLimitedTable, plan: Plan, years: IntArray) -> None:
    """Carry out the waiting years' plans, so that their energies can be read before the next step's carry-over."""
    for year in years:
        end_step(history, resources, plan, year)
        plan.step[year], plan.is_waiting[year] = plan.step[year] + 1, False
