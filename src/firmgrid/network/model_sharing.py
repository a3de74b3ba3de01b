"""The rule of `sharing`, on the Pyomo model: its definition, and the fall-back for the compiled one."""

import clarabel
import numpy as np
from scipy import sparse

from firmgrid.model.errors import SolverError
from firmgrid.model.quantities import FloatArray
from firmgrid.network.grid import TIE, Outcome
from firmgrid.network.highs import LinearProgram, WarmHighs


def share_by_model(solved: WarmHighs, demand_mw: FloatArray, outcome: Outcome, row: int) -> None:
    """Fill in the shares and flows of the state whose least shed `solved` has just found."""
    program, shed = solved.program, solved.program.columns["shed"]
    x, lower, upper = _optimal_face(solved)
    for cost in _preferences(program):
        cheapest = WarmHighs(program)
        cheapest.set_cost(cost)
        cheapest.set_bounds(lower, upper)
        if not cheapest.run():
            raise SolverError("HiGHS lost a state's least-shed solution while sharing it among the loads.")
        x, lower, upper = _optimal_face(cheapest)
    if outcome.shed_mw[row] > 0 and np.count_nonzero(lower[shed] < upper[shed]) > 1:
        curvature = np.zeros(program.width)
        curvature[shed] = demand_mw.max() / np.where(demand_mw > 0, demand_mw, np.inf)
        x = _least_squares(program, curvature, lower, upper)
    outcome.load_shed_mw[row] = np.maximum(x[shed], 0)
    if len(outcome.flow_mw):
        outcome.flow_mw[row] = program.on_limits(x)[: outcome.flow_mw.shape[1]]


def _preferences(program: LinearProgram) -> list[FloatArray]:
    """The costs to minimise in turn: trade between areas, and then the value of the load that is lost."""
    costs = np.zeros((2, program.width))
    costs[0, program.columns["trade"]] = 1.0
    if len(program.grid.shed_cost):
        costs[1, program.columns["shed"]] = program.grid.shed_cost
    return [cost for cost in costs if cost.any()]


def _optimal_face(solved: WarmHighs) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A solution, and bounds that allow all optimal ones: whatever has a reduced cost stays where it is."""
    x, reduced_cost = solved.solution()
    pinned = (np.abs(reduced_cost) > TIE) & (np.isfinite(solved.lower) | np.isfinite(solved.upper))
    return x, np.where(pinned, x, solved.lower), np.where(pinned, x, solved.upper)


def _least_squares(program: LinearProgram, curvature: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """By Clarabel's interior point method. HiGHS's own QP solver cycles on problems as degenerate as these."""
    moves = lower < upper
    x, lower, upper = np.where(moves, 0.0, lower), lower[moves], upper[moves]
    each, has_lower, has_upper = sparse.eye_array(len(lower), format="csr"), lower > -np.inf, upper < np.inf
    rows = sparse.vstack([program.matrix[:, moves], each[has_upper], -each[has_lower]], format="csc")
    limits = np.concatenate([program.rhs - program.matrix @ x, upper[has_upper], -lower[has_lower]])
    cones = [clarabel.ZeroConeT(len(program.rhs)), clarabel.NonnegativeConeT(len(limits) - len(program.rhs))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_rel, settings.tol_gap_abs, settings.tol_feas = 1e-12, 1e-12, 1e-10
    objective = sparse.diags_array(curvature[moves], format="csc"), np.zeros(len(lower))
    solution = clarabel.DefaultSolver(*objective, rows, limits, cones, settings).solve()
    x[moves] = solution.x
    if not np.abs(program.matrix @ x - program.rhs).max() < 1e-4:
        raise SolverError(f"A state's shed could not be shared among its loads ({solution.status}).")
    return x
