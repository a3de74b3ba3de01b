"""The proof that the redispatch must give: feasible flows, and a dual bound that meets their shed."""

import numpy as np

from firmgrid.jit import inlined
from firmgrid.model.quantities import FloatArray
from firmgrid.network.layout import Layout, Work
from firmgrid.network.rows import count_overloads, inject, update_sums
from firmgrid.network.simplex import COLUMNS, ROWS, Simplex, combine_rows

PROOF_MW = 1e-5


@inlined
def flows_are_feasible(layout: Layout, work: Work, lp: Simplex, demand_mw: FloatArray) -> bool:
    """Check the real network: every limit, and the balance at every bus with nothing on branches that are out.

    The flows come from angles, so they obey the voltage law. Nothing here trusts the factors or the rows.
    """
    fixed, factors, faults = len(layout.into_bus), layout.factors, 0
    for column in range(fixed):
        faults += (lp.x[column] < lp.lower[column] - PROOF_MW) | (lp.x[column] > lp.upper[column] + PROOF_MW)
    for outage in range(lp.size[COLUMNS] - fixed):
        work.flow_mw[work.outage[outage]] = 0.0
    inject(layout, work, lp.x, demand_mw, fixed)
    update_sums(layout, work, lp)
    for branch in range(len(layout.is_link)):
        work.by_bus[factors.from_bus[branch]] -= work.flow_mw[branch]
        work.by_bus[factors.to_bus[branch]] += work.flow_mw[branch]
    for bus in range(len(factors.slot)):
        faults += not abs(work.by_bus[bus]) <= PROOF_MW  # written so that a NaN is a fault
    return faults + count_overloads(work, PROOF_MW) == 0


@inlined
def dual_bound(layout: Layout, work: Work, lp: Simplex, demand_mw: FloatArray) -> float:
    """A lower bound on the cost of any feasible dispatch, from the true costs and the final basis.

    It leaves each column's price in `gain` and each row's in `by_row`.
    """
    columns, rows, bound = lp.size[COLUMNS], lp.size[ROWS], 0.0
    for row in range(rows):
        lp.by_row[row] = 0.0
    for position in range(rows):
        if lp.basis[position] < columns and work.cost[lp.basis[position]] != 0.0:
            for row in range(rows):
                lp.by_row[row] += work.cost[lp.basis[position]] * lp.inverse[position, row]
    combine_rows(lp, lp.by_row, 1.0, lp.gain)

    load_price = lp.gain[layout.sources :]
    for load in range(layout.loads):
        bound += load_price[load] * demand_mw[load]
    for row in range(rows):
        work.cost[columns + row] = 0.0
        bound -= lp.by_row[row] * work.row_loop_mw[row]
    for column in range(columns + rows):
        reduced_cost = work.cost[column] - lp.gain[column]
        lower, upper, x = lp.lower[column], lp.upper[column], lp.x[column]
        cheapest = lower if reduced_cost > 0 else upper
        is_rounding = (abs(cheapest) == np.inf) & (abs(reduced_cost) < 1e-9)
        bound += reduced_cost * (x if is_rounding else cheapest)
    return bound
