"""The least shed of a batch of states: the compiled redispatch, with the Pyomo model behind it."""

import threading
from copy import copy
from functools import cached_property
from typing import Any, Literal

import numpy as np

from firmgrid.deadline import check_time, in_time
from firmgrid.model.errors import SolverError
from firmgrid.model.quantities import LOSS_THRESHOLD_MW, FloatArray, IntArray
from firmgrid.network.dead_buses import energised, restore_outcome
from firmgrid.network.grid import BY_MODEL, PRO_RATA, REDISPATCHED, UNDECIDED, Grid, Outcome, States
from firmgrid.network.highs import LinearProgram, WarmHighs
from firmgrid.network.layout import Layout, Work, allocate, for_sharing, lay_out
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
        limit_flows: bool = False,
        shares: bool = False,
        is_hypothetical: bool = False,
        workspace: Workspace | None = None,
    ) -> Outcome:
        """Return the least shed of each state.

        `prices`, `flows` and `shares` ask for the outcome's optional tables. With `limit_flows`, `flow_mw` has a
        column for every limit. A state in which a user's constraints leave no solution is an `InputError`, unless it
        `is_hypothetical`: only tried, and not known to occur.
        """
        grid, live = self.grid, energised(self.grid, states)
        # Shedding more for a reserve is always feasible if shedding everything is. A phase shifter may prevent that.
        needs_dispatch = grid.reserve_mw > 0 and (flows or limit_flows or bool(grid.shift_rad.any()))
        outcome = Outcome.blank(grid, states, prices=prices, flows=flows, shares=shares or needs_dispatch)
        if limit_flows:
            outcome = outcome._replace(flow_mw=np.zeros((states.size, grid.limits)))
        self._solve_by_kernel(live.states, outcome, workspace)
        undecided = np.flatnonzero(outcome.status == UNDECIDED)
        if len(undecided):
            self._solve_by_model(live.states, undecided, outcome, is_hypothetical=is_hypothetical)
        if live.states is not states:
            restore_outcome(grid, states, live, outcome)
        if prices:
            outcome.limit_price[:, grid.rescaled] *= states.rating_scale
            np.copyto(outcome.limit_price[:, : grid.branches], 0.0, where=live.states.out)
        return outcome if shares or not needs_dispatch else outcome._replace(load_shed_mw=outcome.load_shed_mw[:0])

    @cached_property
    def _sharing_layout(self) -> Layout:
        assert self._layout is not None
        return for_sharing(self.grid, self._layout)

    def _solve_by_kernel(self, states: States, outcome: Outcome, workspace: Workspace | None) -> None:
        if self._layout is None:
            return
        has_reserve = self.grid.reserve_mw > 0
        floor_mw = self.grid.shortage_mw(states.supply_mw, states.demand_mw) if has_reserve else np.zeros(states.size)
        if len(outcome.load_shed_mw):
            layout = self._sharing_layout
            work, lp = allocate(layout)
            redispatch_and_share(layout, work, lp, Squares.allocate(lp), states, floor_mw, self._pivots, outcome)
        else:
            work, lp = workspace or allocate(self._layout)
            redispatch(self._layout, work, lp, states, 0, states.size, self._pivots, outcome)
        if has_reserve:
            _raise_to_shortage(outcome, np.arange(states.size), floor_mw)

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
            chosen = energised(self.grid, states.take(rows)).states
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
        model, shows_trade = self.model(), len(outcome.flow_mw) > 0 and self.grid.bus_area is not None
        for row in in_time(rows.tolist()):
            outcome.shortage_mw[row] = self.grid.shortage_mw(states.supply_mw[row], states.demand_mw[row])
            model.solve(states, row, outcome, is_hypothetical=is_hypothetical)
            if outcome.status[row] != BY_MODEL:
                continue
            _raise_to_shortage(outcome, np.array([row]), outcome.shortage_mw[[row]])
            outcome.load_shed_mw[row : row + 1] = 0
            if len(outcome.load_shed_mw) and (outcome.shed_mw[row] > 0 or shows_trade):
                share_by_model(model, states.demand_mw[row], outcome, row)


def _raise_to_shortage(outcome: Outcome, rows: IntArray, shortage_mw: FloatArray) -> None:
    """Record these rows' shortages. Where the network adds nothing, that is the shed, and no limit has a price."""
    outcome.shortage_mw[rows] = shortage_mw
    rows = rows[outcome.shed_mw[rows] <= shortage_mw + PROOF_MW]
    outcome.shed_mw[rows] = outcome.shortage_mw[rows]
    outcome.load_price[rows] = outcome.shortage_mw[rows, None] > 0
    if len(outcome.limit_price):
        outcome.limit_price[rows] = outcome.source_price[rows] = 0
