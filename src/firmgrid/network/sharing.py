"""How a shed is shared among the loads. The least total is unique but its place is not, so a rule settles that.

Among the dispatches that shed least, take those that cost least (where loads have a value of lost load), and
among them the one with the least Σ shed² / demand, which is pro rata as far as the network allows. Each stage
keeps to the optimum of the one before by pinning whatever had a price there.
"""

from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.quantities import FloatArray
from firmgrid.network.grid import PRO_RATA, TIE, UNDECIDED, Outcome, States
from firmgrid.network.layout import Layout, Work
from firmgrid.network.least_squares import Squares, least_squares
from firmgrid.network.proof import PROOF_MW, dual_bound, flows_are_feasible
from firmgrid.network.redispatch import record_flows, redispatch, relieve_overloads
from firmgrid.network.rows import add_overload_rows, drop_rows, update_flows
from firmgrid.network.simplex import COLUMNS, ROWS, Simplex, set_column


@compiled_in_place
def redispatch_and_share(
    layout: Layout, work: Work, lp: Simplex, qp: Squares, states: States, pivots: int, outcome: Outcome
) -> None:
    """`redispatch`, and then each load's share of the shed."""
    for state in range(len(states.out)):
        redispatch(layout, work, lp, states, state, state + 1, pivots, outcome)
        if outcome.status[state] == UNDECIDED or outcome.shed_mw[state] == 0:
            continue
        is_shared = outcome.status[state] == PRO_RATA and len(layout.shed_cost) == 0
        if not is_shared and pivots > 0:
            is_shared = _share(layout, work, lp, qp, states.demand_mw[state], outcome, state)
            _unpin_limits(layout, work)
        total_mw, shares_mw = 0.0, outcome.load_shed_mw[state]
        for load in range(layout.loads):
            shares_mw[load] = max(lp.x[layout.sources + load], 0.0)
            total_mw += shares_mw[load]
        if not (is_shared and abs(total_mw - outcome.shed_mw[state]) <= 10 * PROOF_MW):
            outcome.status[state] = UNDECIDED
        elif len(outcome.flow_mw):
            record_flows(layout, work, lp, outcome, state)


@inlined
def _share(
    layout: Layout, work: Work, lp: Simplex, qp: Squares, demand_mw: FloatArray, outcome: Outcome, state: int
) -> bool:
    if outcome.shed_mw[state] == outcome.shortage_mw[state]:  # then the prices of the start are optimal
        for column in range(lp.size[COLUMNS] + lp.size[ROWS]):
            lp.gain[column] = 0.0
    _pin_priced_columns(layout, work, lp)
    if len(layout.shed_cost) and _free_sheds(layout, lp, demand_mw) > 1:
        if not _least_cost(layout, work, lp, demand_mw):
            return False
        _pin_priced_columns(layout, work, lp)
    while _free_sheds(layout, lp, demand_mw) > 1:
        if not least_squares(lp, qp, demand_mw, layout.sources, len(layout.into_bus)):
            return False
        update_flows(layout, work, lp, demand_mw)
        if add_overload_rows(layout, work, lp) == 0:
            break
    return flows_are_feasible(layout, work, lp, demand_mw)


@inlined
def _pin_priced_columns(layout: Layout, work: Work, lp: Simplex) -> None:
    """Hold each column and limit that has a reduced cost (see `dual_bound`) where it stands."""
    columns = lp.size[COLUMNS]
    for column in range(len(layout.into_bus)):
        if abs(work.cost[column] - lp.gain[column]) > TIE:
            lp.lower[column] = lp.upper[column] = lp.x[column]
    for row in range(len(layout.balance) + columns - len(layout.into_bus), lp.size[ROWS]):
        if abs(lp.gain[columns + row]) > TIE:
            flow_mw, limit = lp.x[columns + row], work.row_limit[row]
            lp.lower[columns + row] = lp.upper[columns + row] = flow_mw
            work.forward_mw[limit], work.reverse_mw[limit] = flow_mw, -flow_mw


@inlined
def _unpin_limits(layout: Layout, work: Work) -> None:
    for limit in range(len(layout.forward_mw)):
        work.forward_mw[limit], work.reverse_mw[limit] = layout.forward_mw[limit], layout.reverse_mw[limit]


@inlined
def _free_sheds(layout: Layout, lp: Simplex, demand_mw: FloatArray) -> int:
    count = 0
    for load in range(layout.loads):
        count += demand_mw[load] > 0 and lp.lower[layout.sources + load] < lp.upper[layout.sources + load]
    return count


@inlined
def _least_cost(layout: Layout, work: Work, lp: Simplex, demand_mw: FloatArray) -> bool:
    """Solve again within the pinned bounds, with the value of lost load as the cost of shedding."""
    for column in range(len(layout.into_bus), lp.size[COLUMNS]):
        set_column(lp, column, lp.lower[column], 0.0, lp.upper[column], 0.0, 0.0)
    for column in range(len(layout.into_bus)):
        load, lower, x = column - layout.sources, lp.lower[column], lp.x[column]
        cost = layout.shed_cost[load] if 0 <= load < layout.loads and demand_mw[load] > 0 else 0.0
        work.cost[column] = cost
        set_column(lp, column, lower, lower if cost > 0 else x, lp.upper[column], cost, layout.kink[column])
    drop_rows(work, lp)
    if not relieve_overloads(layout, work, lp, demand_mw, False):
        return False
    cost = 0.0
    for column in range(lp.size[COLUMNS]):
        cost += work.cost[column] * lp.x[column]
    return cost <= dual_bound(layout, work, lp, demand_mw) + PROOF_MW
