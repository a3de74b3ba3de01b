"""Operating the resources on a network without coming back to Python at each step.

One kernel advances a year, writes the state at which it waits, and solves that step's trials with the compiled
redispatch. It hands a year back if the redispatch cannot decide a trial, so that the Pyomo model can. The three kernels
that it uses are called by their addresses, since a call by name would compile each of them again.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numba
import numpy as np
from numba.core.types import CompileResultWAP, FunctionType

from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.montecarlo.sequential.delivery import DONE, Trials, begin_trials, take_answer
from firmgrid.montecarlo.sequential.history import BLOCK
from firmgrid.montecarlo.sequential.operation import Operated, advance
from firmgrid.montecarlo.sequential.plan import Plan
from firmgrid.montecarlo.sequential.spans import ANY_CORNER, Scratch, Spans, Wiring, write_corners
from firmgrid.network.grid import NO_SHORTAGE_MW, UNDECIDED, Grid, Outcome, States
from firmgrid.network.layout import Layout, Work, allocate
from firmgrid.network.redispatch import redispatch
from firmgrid.network.simplex import Simplex

_MOST_PIVOTS = 1000  # a trial that needs more is handed back
_BATCHES_AT_ONCE = 4  # the solves between two looks at the clock, in batches of the grid's usual size
_kernels: WeakKeyDictionary[Grid, tuple[Any, Any, Any]] = WeakKeyDictionary()  # to find them takes milliseconds


class _Step(NamedTuple):
    """One step's state and its solution, and all that is needed to find them."""

    wiring: Wiring
    span: Spans
    corner: IntArray
    scratch: Scratch
    state: States
    layout: Layout
    work: Work
    lp: Simplex
    pivots: int
    outcome: Outcome
    trial: Trials
    planned_mw: FloatArray  # of each resource, before any trial


class Shedding(NamedTuple):
    """A row for each step that sheds load."""

    place: IntArray  # as a flat index of [year, step]
    given_mw: FloatArray  # [row, resource]


class DirectRun:
    """Suits a grid whose states the solver passes on unchanged: one with no reserve and no dead buses."""

    def __init__(self, operated: Operated, grid: Grid, layout: Layout, wiring: Wiring, like: States) -> None:
        state, ports = like.take(np.zeros(1, np.int64)), operated.plan.order.shape[1]
        self._step = step = _Step(
            wiring,
            Spans.blank(1),
            ANY_CORNER,
            Scratch.of(operated.demand),
            state,
            layout,
            *allocate(layout),
            _MOST_PIVOTS,
            Outcome.blank(grid, state),
            Trials.blank(state.demand_mw, ports),
            np.empty(ports),
        )
        if grid not in _kernels:
            written = operated.history, wiring, operated.demand, step.span, step.corner, state, step.scratch
            _kernels[grid] = (
                _by_address(advance, operated, 0, 0, 0.0),
                _by_address(write_corners, *written),
                _by_address(redispatch, layout, step.work, step.lp, state, 0, 0, 0, step.outcome),
            )
        self._kernels = _kernels[grid]
        self._operated, self._most_solves = operated, _BATCHES_AT_ONCE * grid.batch_size
        self.solved = 0

    def run(self, years: IntArray) -> tuple[IntArray, Shedding]:
        """Go on with years whose plans are correct. Return those that are handed back, and the steps that shed."""
        rows = self._most_solves  # each step takes at least one solve
        shedding = Shedding(np.empty(rows, np.int64), np.empty((rows, len(self._step.planned_mw))))
        solved, rows = _run(*self._kernels, self._operated, self._step, years, shedding)
        self.solved += solved
        return years[self._operated.plan.is_waiting[years]], Shedding._make(x[:rows].copy() for x in shedding)


def _by_address(kernel: Any, *arguments: object) -> Any:
    """Return a kernel as a value, for another kernel to call with such arguments."""
    kinds = tuple(map(numba.typeof, arguments))
    kernel.compile(kinds)
    function: Any = CompileResultWAP(kernel.overloads[kinds])
    function._numba_type_ = FunctionType(function.signature())  # or numba works that out in every call
    return function


@compiled_in_place
def _run(
    go_on: Any, write_state: Any, solve: Any, operated: Operated, step: _Step, years: IntArray, shedding: Shedding
) -> tuple[int, int]:
    """Return the number of solves, which ends at about the room in `shedding`, and the rows that are filled."""
    plan, solved, rows = operated.plan, 0, 0
    for year in years:
        while True:
            go_on(operated, year, year + 1, np.float64(-np.inf))
            if not plan.is_waiting[year] or solved >= len(shedding.place):
                break
            _clear_state(step, year, plan.step[year])
            write_state(
                operated.history, step.wiring, operated.demand, step.span, step.corner, step.state, step.scratch
            )
            begin_trials(step.trial, plan, 0, year, operated.needs[year, plan.step[year]])
            solved += _solve_trials(solve, step, plan, year)
            if step.trial.move[0] != DONE:
                break
            if plan.shed_mw[year] > NO_SHORTAGE_MW:
                shedding.place[rows] = year * operated.needs.shape[1] + plan.step[year]
                for resource in plan.order[year]:
                    output_mw = max(plan.output_mw[year, resource], 0.0)
                    shedding.given_mw[rows, resource] = plan.spilling_mw[year, resource] + output_mw
                rows += 1
    return solved, rows


@inlined
def _clear_state(step: _Step, year: int, now: int) -> None:
    step.span.year[0], step.span.block[0] = year, now // BLOCK
    step.span.mask[0] = np.uint64(1) << np.uint64(now % BLOCK)
    for source in range(step.layout.sources):
        step.state.supply_mw[0, source] = 0.0


@inlined
def _solve_trials(solve: Any, step: _Step, plan: Plan, year: int) -> int:
    """Return the number that were solved. If one cannot be decided, the plan is put back as it was."""
    outcome, solved, planned_shed_mw = step.outcome, 0, plan.shed_mw[year]
    for resource in plan.order[year]:
        step.planned_mw[resource] = plan.output_mw[year, resource]
    while step.trial.move[0] != DONE:
        outcome.status[0] = UNDECIDED
        for load in range(step.layout.loads):
            outcome.load_price[0, load] = 0.0
        solve(step.layout, step.work, step.lp, step.state, np.int64(0), np.int64(1), step.pivots, outcome)
        if outcome.status[0] == UNDECIDED:
            plan.shed_mw[year] = planned_shed_mw
            for resource in plan.order[year]:
                plan.output_mw[year, resource] = step.planned_mw[resource]
            break
        take_answer(step.trial, plan, 0, outcome.shed_mw[0], outcome.load_price[0])
        solved += 1
    return solved
