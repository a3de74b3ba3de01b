"""Checking the resources' plans against the network, and solving the trials by which they are made again."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.types import CompileResultWAP, FunctionType

from firmgrid.jit import compiled_in_place
from firmgrid.model.quantities import BoolArray, IntArray
from firmgrid.montecarlo.sequential.plan import Plan
from firmgrid.montecarlo.sequential.replanning import DONE, Trials, take_answer
from firmgrid.network.grid import UNDECIDED, Outcome, States
from firmgrid.network.layout import Layout, Work, allocate
from firmgrid.network.redispatch import redispatch
from firmgrid.network.simplex import Simplex

_MOST_PIVOTS = 1000  # a trial that needs more is left to the solver


class Delivery:
    """Corrects the steps of one plan.

    Each step's first trial goes to `solve`. With a `layout`, the others go straight to the compiled redispatch, and
    only those that it cannot decide come back. That suits a grid whose states `solve` would pass on unchanged.
    """

    def __init__(self, plan: Plan, solve: Callable[[States], Outcome], layout: Layout | None) -> None:
        self._plan, self._solve = plan, solve
        self._network = None if layout is None else (layout, *allocate(layout))
        self._redispatch: Any = None
        self.solved_directly = 0

    def correct_plan(self, years: IntArray, states: States, is_need: BoolArray) -> None:
        """Keep each year's plan if the network can carry it out. Otherwise plan the step again, within its limits."""
        trials, rows = Trials.of(self._plan, years, is_need, states.demand_mw), np.arange(len(years))
        while len(rows):
            outcome = self._solve(States._make([table.take(rows, axis=0) for table in states]))
            if not _take_answers(trials, self._plan, rows, outcome):
                return
            if self._network is not None:
                self._solve_directly(trials, states, outcome)
            rows = np.flatnonzero(trials.move != DONE)

    def _solve_directly(self, trials: Trials, states: States, like: Outcome) -> None:
        assert self._network is not None
        outcome = Outcome._make([np.empty((states.size if len(x) else 0, *x.shape[1:]), x.dtype) for x in like])
        self._redispatch = self._redispatch or _by_address(redispatch, *self._network, states, 0, 0, 0, outcome)
        self.solved_directly += _solve_trials(self._redispatch, *self._network, states, outcome, trials, self._plan)


def _by_address(kernel: Any, *arguments: object) -> Any:
    """Return a kernel as a value, for another to call with such arguments. A call by name would compile it again."""
    kinds = tuple(map(numba.typeof, arguments))
    kernel.compile(kinds)
    function = CompileResultWAP(kernel.overloads[kinds])
    function._numba_type_ = FunctionType(function.signature())  # or numba works that out in every call
    return function


@compiled_in_place
def _take_answers(trials: Trials, plan: Plan, rows: IntArray, outcome: Outcome) -> int:
    """Return how many of the rows have another trial."""
    left = 0
    for place, row in enumerate(rows):
        take_answer(trials, plan, row, outcome.shed_mw[place], outcome.load_price[place])
        left += trials.move[row] != DONE
    return left


@compiled_in_place
def _solve_trials(
    solve: Any, layout: Layout, work: Work, lp: Simplex, states: States, outcome: Outcome, trials: Trials, plan: Plan
) -> int:
    """Take each row to its end, or to a trial that the redispatch cannot decide. Return the number solved."""
    solved = 0
    for row in range(len(trials.year)):
        while trials.move[row] != DONE:
            outcome.status[row] = UNDECIDED
            for load in range(layout.loads):
                outcome.load_price[row, load] = 0.0
            solve(layout, work, lp, states, row, row + 1, np.int64(_MOST_PIVOTS), outcome)
            if outcome.status[row] == UNDECIDED:
                break
            take_answer(trials, plan, row, outcome.shed_mw[row], outcome.load_price[row])
            solved += 1
    return solved
