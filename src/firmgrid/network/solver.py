"""The least shed of a batch of states: the compiled redispatch, with the Pyomo model behind it."""

import threading
from copy import copy
from typing import Any, Literal

import numpy as np

from firmgrid.deadline import check_time, in_time
from firmgrid.model.errors import SolverError
from firmgrid.model.quantities import LOSS_THRESHOLD_MW, IntArray
from firmgrid.network.grid import (
    BY_MODEL,
    NO_SHORTAGE_MW,
    PRO_RATA,
    REDISPATCHED,
    UNDECIDED,
    Grid,
    Outcome,
    States,
)
from firmgrid.network.highs import LinearProgram, WarmHighs
from firmgrid.network.layout import Work, allocate, lay_out
from firmgrid.network.least_squares import Squares
from firmgrid.network.model_sharing import share_by_model
from firmgrid.network.proof import PROOF_MW
from firmgrid.network.redispatch import redispatch
from firmgrid.network.sharing import redispatch_and_share
from firmgrid.network.simplex import Simplex

SolverName = Literal["auto", "pyomo"]
Workspace = tuple[Work, Simplex]

_MOST_PIVOTS = 3000
_BUILDING = threading.Lock()  # Pyomo builds one model at a time


class NetworkSolver:
    """Solves states of one grid. Threads may share it, and no batch's result depends on an earlier batch.

    With `solver="pyomo"` the kernel makes no pivot: it only passes the states in which the pro-rata
    dispatch breaks no limit, and every other state goes to the Pyomo model. On a grid with a user's constraints, every
    state does.
    """

    def __init__(self, grid: Grid, solver: SolverName = "auto") -> None:
        self.grid = grid
        self._layout = lay_out(grid)
        self._pivots = _MOST_PIVOTS if solver == "auto" else 0
        self._program: LinearProgram | None = None

    def __getstate__(self) -> dict[str, Any]:
        """For a worker on another machine, which builds the model again if it needs it."""
        return {**self.__dict__, "_program": None}

    def with_kernel(self) -> "NetworkSolver":
        """The same grid, as `solver="auto"` solves it."""
        solver = copy(self)
        solver._pivots = _MOST_PIVOTS
        return solver

    def workspace(self) -> Workspace | None:
        """For one thread to use again, where its batches are many and small."""
        return None if self._layout is None else allocate(self._layout)

    def solve(
        self,
        states: States,
        *,
        prices: bool = False,
        flows: bool = False,
        shares: bool = False,
        is_hypothetical: bool = False,
        workspace: Workspace | None = None,
    ) -> Outcome:
        """Return the least shed of each state.

        `prices`, `flows` and `shares` ask for the outcome's optional tables. A state in which a user's constraints
        leave no solution is an `InputError`, unless it `is_hypothetical`: only tried, and not known to occur.
        """
        outcome = Outcome.blank(self.grid, states, prices=prices, flows=flows, shares=shares)
        if self._layout is not None:
            work, lp = workspace or allocate(self._layout)
            if shares:
                redispatch_and_share(self._layout, work, lp, Squares.allocate(lp), states, self._pivots, outcome)
            else:
                redispatch(self._layout, work, lp, states, 0, states.size, self._pivots, outcome)
        undecided = np.flatnonzero(outcome.status == UNDECIDED)
        if len(undecided):
            self._solve_by_model(states, undecided, outcome, is_hypothetical=is_hypothetical)
        if prices:
            outcome.limit_price[:, self.grid.rescaled] *= states.rating_scale
            np.copyto(outcome.limit_price[:, : self.grid.branches], 0.0, where=states.out)
        return outcome

    def model(self) -> WarmHighs:
        """A fresh solver for the Pyomo model, which is built when it is first needed."""
        with _BUILDING:
            self._program = self._program or LinearProgram(self.grid)
        return WarmHighs(self._program)

    def audit(self, states: States, outcome: Outcome, count: int, rng: np.random.Generator) -> int:
        """Solve up to `count` accepted states again with the Pyomo model, and return how many.

        The states are drawn at random, in turn from those that shed, those redispatched, and the rest.
        """
        redispatched, sheds = outcome.status == REDISPATCHED, outcome.shed_mw > outcome.shortage_mw
        kinds = redispatched & sheds, redispatched & ~sheds, outcome.status == PRO_RATA
        drawn = [rng.permutation(np.flatnonzero(kind))[:count] for kind in kinds]
        turn = np.concatenate([np.arange(len(rows)) for rows in drawn])
        rows = np.concatenate(drawn)[np.argsort(turn, kind="stable")][:count]
        if len(rows):
            chosen = states.take(rows)
            check = Outcome.blank(self.grid, chosen)
            self._solve_by_model(chosen, np.arange(len(rows)), check)
            for ours, theirs in zip(outcome.shed_mw[rows], check.shed_mw, strict=True):
                if not abs(ours - theirs) <= LOSS_THRESHOLD_MW:
                    raise SolverError(
                        f"The audit failed: the compiled redispatch sheds {ours:.4f} MW in a state where the "
                        f"Pyomo model sheds {theirs:.4f} MW. Run with `solver='pyomo'`, and report this case."
                    )
        return len(rows)

    def _solve_by_model(
        self, states: States, rows: IntArray, outcome: Outcome, *, is_hypothetical: bool = False
    ) -> None:
        check_time()
        model = self.model()
        for row in in_time(rows.tolist()):
            shortage_mw = states.demand_mw[row].sum() - states.supply_mw[row].sum()
            outcome.shortage_mw[row] = shortage_mw = shortage_mw if shortage_mw > NO_SHORTAGE_MW else 0.0
            model.solve(states, row, outcome, is_hypothetical=is_hypothetical)
            if outcome.status[row] != BY_MODEL:
                continue
            if outcome.shed_mw[row] <= shortage_mw + PROOF_MW:  # the network adds nothing, and has no price
                outcome.shed_mw[row], outcome.load_price[row] = shortage_mw, shortage_mw > 0
                outcome.limit_price[row : row + 1] = outcome.source_price[row : row + 1] = 0
            outcome.load_shed_mw[row : row + 1] = 0
            if len(outcome.load_shed_mw) and outcome.shed_mw[row] > 0:
                share_by_model(model, states.demand_mw[row], outcome, row)
