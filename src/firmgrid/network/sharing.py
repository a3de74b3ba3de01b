"""How a shed is shared among the loads. The least total is unique but its place is not, so a rule settles that.

Among the dispatches that shed least, take those with the least trade between areas (if sharing is local), then those
that cost least (where loads have a value of lost load), and among them the one with the least Σ shed² / demand, which
is pro rata as far as the network allows. Each stage keeps to the optimum of the one before by pinning whatever had a
price there.
"""

import numpy as np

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
    layout: Layout,
    work: Work,
    lp: Simplex,
    qp: Squares,
    states: States,
    for_reserve_mw: FloatArray,
    pivots: int,
    outcome: Outcome,
) -> None:
    """`redispatch`, and then each load's share of the shed. That is raised to what each state sheds for its reserve.

    Where flows are asked for and sharing is local, they are those of least trade, even if nothing is shed.
    """
    shows_trade = len(outcome.flow_mw) > 0 and len(layout.trade_balances) > 0
    for state in range(len(states.out)):
        redispatch(layout, work, lp, states, state, state + 1, pivots, outcome)
        is_raised = for_reserve_mw[state] > outcome.shed_mw[state] + PROOF_MW
        if is_raised:
            outcome.shed_mw[state] = for_reserve_mw[state]
        if outcome.status[state] == UNDECIDED or (outcome.shed_mw[state] == 0 and not shows_trade):
            continue
        is_shared = outcome.status[state] == PRO_RATA and len(layout.preferences) == 0 and not is_raised
        if not is_shared and pivots > 0:
            if is_raised:
                _hold_total_shed(layout, work, states.demand_mw[state], outcome.shed_mw[state])
            else:
                _keep_least_shed(layout, work, lp, outcome.shed_mw[state] == outcome.shortage_mw[state])
            is_shared = _share(layout, work, lp, qp, states.demand_mw[state], is_raised, is_raised or shows_trade)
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
def _keep_least_shed(layout: Layout, work: Work, lp: Simplex, is_shortage: bool) -> None:
    if is_shortage:  # then the prices of the start are optimal
        for column in range(lp.size[COLUMNS] + lp.size[ROWS]):
            lp.gain[column] = 0.0
    _pin_priced_columns(layout, work, lp)


@inlined
def _hold_total_shed(layout: Layout, work: Work, demand_mw: FloatArray, shed_mw: float) -> None:
    """Set the last limit, whose terms are the loads' columns. What negative demand spills is not shed."""
    work.forward_mw[-1], work.reverse_mw[-1] = shed_mw, -shed_mw
    for load in range(layout.loads):
        work.term_factor[layout.sums.first_term[-2] + load] = demand_mw[load] > 0


@inlined
def _count_trade(layout: Layout, work: Work, lp: Simplex) -> None:
    for column in range(layout.sources + layout.loads + len(layout.link), len(layout.into_bus)):
        lp.upper[column] = np.inf
    for limit in layout.trade_balances:
        work.forward_mw[limit] = work.reverse_mw[limit] = 0.0


@inlined
def _share(
    layout: Layout, work: Work, lp: Simplex, qp: Squares, demand_mw: FloatArray, is_raised: bool, needs_dispatch: bool
) -> bool:
    """A stage is skipped once the shares are settled, but not the first if the state `needs_dispatch`."""
    for stage in range(max(len(layout.preferences), int(is_raised))):
        if _free_sheds(layout, lp, demand_mw) > 1 or (needs_dispatch and stage == 0):
            if stage == 0:
                _count_trade(layout, work, lp)
            if not _least_cost(layout, work, lp, demand_mw, stage, is_raised):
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
def _least_cost(layout: Layout, work: Work, lp: Simplex, demand_mw: FloatArray, stage: int, is_raised: bool) -> bool:
    """Solve again within the pinned bounds, with the costs of one stage of the preferences."""
    for column in range(len(layout.into_bus), lp.size[COLUMNS]):
        set_column(lp, column, lp.lower[column], 0.0, lp.upper[column], 0.0, 0.0)
    for column in range(len(layout.into_bus)):
        load, lower, x = column - layout.sources, lp.lower[column], lp.x[column]
        is_spill = 0 <= load < layout.loads and demand_mw[load] <= 0
        cost = layout.preferences[stage, column] if stage < len(layout.preferences) and not is_spill else 0.0
        work.cost[column] = cost
        set_column(lp, column, lower, lower if cost > 0 else x, lp.upper[column], cost, layout.kink[column])
    drop_rows(work, lp)
    if not relieve_overloads(layout, work, lp, demand_mw, False):
        return False
    if is_raised:
        _offset_total_shed(layout, work, lp, demand_mw)
    cost = 0.0
    for column in range(lp.size[COLUMNS]):
        cost += work.cost[column] * lp.x[column]
    return cost <= dual_bound(layout, work, lp, demand_mw) + PROOF_MW


@inlined
def _offset_total_shed(layout: Layout, work: Work, lp: Simplex, demand_mw: FloatArray) -> None:
    """The dual bound needs each row's value when nothing is injected. The total shed is then all of the demand."""
    for row in range(lp.size[ROWS]):
        if work.row_limit[row] == len(work.forward_mw) - 1:
            for load in range(layout.loads):
                work.row_loop_mw[row] += max(demand_mw[load], 0.0)
