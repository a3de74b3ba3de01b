"""The DC power flow of the intact network, from one sparse factorisation."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from firmgrid.jit import inlined
from firmgrid.model.quantities import FloatArray, Indices, IntArray
from firmgrid.network.grid import Grid


class Sweep(NamedTuple):
    """A triangular solve as a flat list of steps, `x[target] -= factor * x[source]`."""

    target: Indices
    source: Indices
    factor: FloatArray


class Factors(NamedTuple):
    """The susceptance matrix as L D U, with one bus of each AC island held at angle 0."""

    lower: Sweep
    inverse_pivot: FloatArray
    upper: Sweep
    slot: Indices  # where a solve leaves each bus's angle: pivoting may move it from the bus's own place
    from_slot: Indices
    to_slot: Indices
    from_bus: Indices
    to_bus: Indices
    susceptance_mw: FloatArray
    loop_flow_mw: FloatArray  # what phase shifters drive through each branch when nothing is injected


def factorise(grid: Grid, island: IntArray) -> Factors | None:
    """The factors, or None where negative reactances make the matrix singular."""
    free = np.setdiff1d(np.arange(grid.buses), np.unique(island, return_index=True)[1])
    ends, b = np.concatenate([grid.from_bus, grid.to_bus]), np.tile(grid.susceptance_mw, 2)
    entries = (
        np.concatenate([b, -b]),
        (np.tile(ends, 2), np.concatenate([ends, np.roll(ends, grid.branches)])),
    )
    matrix = sparse.csc_array(entries, shape=(grid.buses, grid.buses))[free][:, free]
    matrix.eliminate_zeros()
    try:
        lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    bus_at, pivots = free[np.argsort(lu.perm_r)], lu.U.diagonal()
    if len(free) and np.abs(pivots).min() < 1e-11 * np.abs(b).max():
        return None

    inverse_pivot, slot, angle = np.zeros(grid.buses), np.arange(grid.buses), np.zeros(grid.buses)
    inverse_pivot[bus_at] = 1 / pivots
    slot[free] = bus_at[lu.perm_c]
    shift_mw = grid.susceptance_mw * grid.shift_rad
    angle[free] = lu.solve(np.bincount(ends, np.concatenate([shift_mw, -shift_mw]), grid.buses)[free] * 1.0)
    lower, upper = lu.L.tocoo(), lu.U.tocoo()
    return Factors(
        lower=_sweep(lower.row, lower.col, lower.data, bus_at),
        inverse_pivot=inverse_pivot,
        upper=_sweep(upper.row[::-1], upper.col[::-1], (upper.data / pivots[upper.row])[::-1], bus_at),
        slot=slot.astype(np.uint32),
        from_slot=slot[grid.from_bus].astype(np.uint32),
        to_slot=slot[grid.to_bus].astype(np.uint32),
        from_bus=grid.from_bus.astype(np.uint32),
        to_bus=grid.to_bus.astype(np.uint32),
        susceptance_mw=grid.susceptance_mw,
        loop_flow_mw=grid.susceptance_mw * (angle[grid.from_bus] - angle[grid.to_bus]) - shift_mw,
    )


def _sweep(target: IntArray, source: IntArray, factor: FloatArray, bus_at: IntArray) -> Sweep:
    """Reorder a valid list of steps so that neighbours seldom wait for each other."""
    keep = (target != source) & (factor != 0)
    target, source, factor = target[keep], source[keep], factor[keep]
    ready, turn = [0] * len(bus_at), []
    for to, of in zip(target.tolist(), source.tolist(), strict=True):
        ready[to] = max(ready[to], ready[of]) + 1
        turn.append(ready[to])
    order = np.argsort(turn, kind="stable")
    return Sweep(bus_at[target[order]].astype(np.uint32), bus_at[source[order]].astype(np.uint32), factor[order])


@inlined
def _run_sweep(sweep: Sweep, x: FloatArray) -> None:
    for step in range(len(sweep.factor)):
        x[sweep.target[step]] -= sweep.factor[step] * x[sweep.source[step]]


@inlined
def solve_angles(factors: Factors, x: FloatArray) -> None:
    """Turn bus injections into angles, in place and in the order of `slot`."""
    _run_sweep(factors.lower, x)
    for bus in range(len(factors.inverse_pivot)):
        x[bus] *= factors.inverse_pivot[bus]
    _run_sweep(factors.upper, x)


@inlined
def branch_flows(factors: Factors, angle: FloatArray, flow_mw: FloatArray) -> None:
    for branch in range(len(factors.susceptance_mw)):
        across = angle[factors.from_slot[branch]] - angle[factors.to_slot[branch]]
        flow_mw[branch] = factors.susceptance_mw[branch] * across + factors.loop_flow_mw[branch]


@inlined
def add_branch_weight(factors: Factors, branch: int, weight: float, by_bus: FloatArray) -> None:
    """Add to `by_bus` what a radian at each bus adds to `weight` times the branch's flow."""
    by_bus[factors.from_bus[branch]] += weight * factors.susceptance_mw[branch]
    by_bus[factors.to_bus[branch]] -= weight * factors.susceptance_mw[branch]


@inlined
def shift_factors(factors: Factors, by_bus: FloatArray, ptdf: FloatArray) -> None:
    """The PTDF row of the weighted flows in `by_bus`: their sum for 1 MW at each bus. The matrix is symmetric."""
    solve_angles(factors, by_bus)
    for bus in range(len(factors.slot)):
        ptdf[bus] = by_bus[factors.slot[bus]]
