"""The compiled redispatch: the least shed of each state.

It starts from a pro-rata dispatch, and adds only the limits that a power flow shows to be broken. A result is accepted
only with a proof that it is feasible and least (proof.py). Any other state is left to the Pyomo model.
"""

import numpy as np

from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.quantities import BoolArray, FloatArray
from firmgrid.network.grid import NO_SHORTAGE_MW, PRO_RATA, REDISPATCHED, TIE, Outcome, States
from firmgrid.network.layout import Layout, Work
from firmgrid.network.proof import PROOF_MW, dual_bound, flows_are_feasible
from firmgrid.network.rows import (
    add_balance_rows,
    add_outage_rows,
    add_overload_rows,
    count_overloads,
    drop_rows,
    update_flows,
)
from firmgrid.network.simplex import (
    COLUMNS,
    FEASIBLE_MW,
    PIVOTS_LEFT,
    ROWS,
    Simplex,
    restore_feasibility,
    set_column,
)


@compiled_in_place
def redispatch(
    layout: Layout,
    work: Work,
    lp: Simplex,
    states: States,
    first: int,
    stop: int,
    pivots: int,
    outcome: Outcome,
) -> None:
    """Fill in `outcome` for every state that can be proved within `pivots` pivots; leave the rest undecided."""
    for state in range(first, stop):
        demand_mw = states.demand_mw[state]
        drop_rows(work, lp)
        _set_limits(layout, work, states.rating_scale[state], states.out[state])
        shortage_mw = _start_pro_rata(layout, work, lp, states.supply_mw[state], demand_mw)
        if not _set_branch_columns(layout, work, lp, states.out[state]):
            continue
        lp.size[PIVOTS_LEFT] = pivots
        outcome.shortage_mw[state] = shortage_mw
        if (
            relieve_overloads(layout, work, lp, demand_mw, True)
            and flows_are_feasible(layout, work, lp, demand_mw)
            and _prove_least(layout, work, lp, demand_mw, outcome, state)
        ):
            outcome.status[state] = PRO_RATA if lp.size[PIVOTS_LEFT] == pivots else REDISPATCHED
            if len(outcome.flow_mw):
                record_flows(layout, work, lp, outcome, state)


@inlined
def _set_limits(layout: Layout, work: Work, scale: FloatArray, out: BoolArray) -> None:
    """Scale the limits that follow a profile, and leave the branches that are out out of the sums."""
    for index in range(len(scale)):
        limit = layout.rescaled[index]
        if layout.forward_mw[limit] < np.inf:
            work.forward_mw[limit] = layout.forward_mw[limit] * scale[index]
        if layout.reverse_mw[limit] < np.inf:
            work.reverse_mw[limit] = layout.reverse_mw[limit] * scale[index]
    for term in range(len(work.term_factor)):
        variable = layout.sums.variable[term]
        work.term_factor[term] = 0.0 if variable < len(out) and out[variable] else layout.sums.factor[term]


@inlined
def _start_pro_rata(layout: Layout, work: Work, lp: Simplex, supply_mw: FloatArray, demand_mw: FloatArray) -> float:
    """Dispatch as if there were no network, every source at one share; return the shortage.

    In a shortage, power is worth 1 everywhere. Taking that price off every cost changes no optimum, since
    injections sum to a constant, and it makes this start dual feasible with no row binding.
    """
    available_mw, wanted_mw = 0.0, 0.0
    for source in range(layout.sources):
        available_mw += supply_mw[source]
    for load in range(layout.loads):
        wanted_mw += max(demand_mw[load], 0.0)
        available_mw += max(-demand_mw[load], 0.0)
    served_mw = min(available_mw, wanted_mw)
    used = served_mw / available_mw if available_mw > 0 else 0.0
    unserved = 1.0 - served_mw / wanted_mw if wanted_mw > 0 else 0.0
    price = 1.0 if wanted_mw - served_mw > NO_SHORTAGE_MW else 0.0

    for source in range(layout.sources):
        work.cost[source] = -price
        set_column(lp, source, 0.0, used * supply_mw[source], supply_mw[source], -price, layout.kink[source])
    for load in range(layout.loads):
        column, mw = layout.sources + load, demand_mw[load]
        # Shedding a negative demand is spilling generation, which costs nothing.
        shed_mw, cost = (unserved * mw, 1.0 - price) if mw > 0 else ((1.0 - used) * mw, -price)
        work.cost[column] = cost
        set_column(lp, column, min(mw, 0.0), shed_mw, max(mw, 0.0), cost, layout.kink[column])
    return wanted_mw - served_mw if wanted_mw - served_mw > NO_SHORTAGE_MW else 0.0


@inlined
def _set_branch_columns(layout: Layout, work: Work, lp: Simplex, out: BoolArray) -> bool:
    """A column for each link and for each AC branch that is out. False if there is no room for them."""
    column = layout.sources + layout.loads
    for branch in layout.link:
        lower, upper = (0.0, 0.0) if out[branch] else (-work.reverse_mw[branch], work.forward_mw[branch])
        set_column(lp, column, lower, 0.0, upper, 0.0, layout.kink[column])
        column += 1
    while column < len(layout.into_bus):  # trade
        work.cost[column] = 0.0
        set_column(lp, column, 0.0, 0.0, 0.0, 0.0, 0.0)
        column += 1
    outages = 0
    for branch in range(len(out)):
        if out[branch] and not layout.is_link[branch]:
            if outages == len(work.outage):
                return False
            work.outage[outages], work.cost[column] = branch, 0.0
            work.into_bus[column] = layout.factors.from_bus[branch]
            work.out_of_bus[column] = layout.factors.to_bus[branch]
            set_column(lp, column, -np.inf, 0.0, np.inf, 0.0, 0.0)
            column, outages = column + 1, outages + 1
    lp.size[COLUMNS] = column
    return True


@inlined
def relieve_overloads(layout: Layout, work: Work, lp: Simplex, demand_mw: FloatArray, balanced: bool) -> bool:
    """Run a power flow, pivot until the limits that it breaks hold, and repeat. False if the pivots fail."""
    while True:
        update_flows(layout, work, lp, demand_mw)
        is_start, has_outages = lp.size[ROWS] == 0, lp.size[COLUMNS] > len(layout.into_bus)
        if is_start:
            is_whole = len(layout.balance) <= 1 and not has_outages
            if balanced and is_whole and count_overloads(work, FEASIBLE_MW) == 0:
                return True
            add_balance_rows(layout, work, lp, demand_mw)
            add_outage_rows(layout, work, lp)
        if add_overload_rows(layout, work, lp) == 0 and not (is_start and lp.size[ROWS] > 0):
            return True
        if not restore_feasibility(lp):
            return False


@inlined
def _prove_least(layout: Layout, work: Work, lp: Simplex, demand_mw: FloatArray, outcome: Outcome, state: int) -> bool:
    """Record the shed and its prices, if no dispatch can shed less."""
    shed_mw, total_mw, load_shed_mw = 0.0, 0.0, lp.x[layout.sources :]
    for load in range(layout.loads):
        shed_mw += max(load_shed_mw[load], 0.0)
        total_mw += demand_mw[load]
    shortage_mw = outcome.shortage_mw[state]
    price, load_price = (1.0 if shortage_mw > 0 else 0.0), outcome.load_price[state]
    if shed_mw <= shortage_mw + PROOF_MW:  # no network can shed less than the shortage
        outcome.shed_mw[state] = shortage_mw
        if shortage_mw > 0:
            for load in range(layout.loads):
                load_price[load] = 1.0
        return True
    if not shed_mw <= price * total_mw + dual_bound(layout, work, lp, demand_mw) + PROOF_MW:
        return False

    outcome.shed_mw[state], bus_price = shed_mw, lp.gain[layout.sources :]
    for load in range(layout.loads):
        marginal = price + bus_price[load]
        load_price[load] = min(marginal, 1.0) if demand_mw[load] >= 0 else max(marginal, 0.0)
    if len(outcome.limit_price):
        _record_limit_prices(layout, work, lp, outcome.limit_price[state])
        for source in range(layout.sources):
            outcome.source_price[state, source] = max(price + lp.gain[source], 0.0)
    return True


@inlined
def _record_limit_prices(layout: Layout, work: Work, lp: Simplex, limit_price: FloatArray) -> None:
    for row in range(len(layout.balance), lp.size[ROWS]):
        limit_price[work.row_limit[row]] = _price(lp.by_row[row])
    for index in range(len(layout.link)):
        limit_price[layout.link[index]] = _price(lp.gain[layout.sources + layout.loads + index])


@inlined
def _price(dual: float) -> float:
    return abs(dual) if abs(dual) > TIE else 0.0


@inlined
def record_flows(layout: Layout, work: Work, lp: Simplex, outcome: Outcome, state: int) -> None:
    flow_mw = outcome.flow_mw[state]
    for branch in range(len(flow_mw)):
        flow_mw[branch] = work.flow_mw[branch]
    for index in range(len(layout.link)):
        flow_mw[layout.link[index]] = lp.x[layout.sources + layout.loads + index]
