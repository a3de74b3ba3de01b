"""The network's constraints as rows of the simplex, each added only once a dispatch breaks it."""

from firmgrid.jit import inlined
from firmgrid.model.quantities import FloatArray
from firmgrid.network.layout import Layout, Work
from firmgrid.network.power_flow import add_branch_weight, branch_flows, shift_factors, solve_angles
from firmgrid.network.simplex import COLUMNS, FEASIBLE_MW, ROWS, Simplex, add_row, solve_last_row_for


@inlined
def inject(layout: Layout, work: Work, x: FloatArray, demand_mw: FloatArray, columns: int) -> None:
    """Each bus's net injection from the first `columns` columns, into `by_bus`."""
    for bus in range(len(work.by_bus)):
        work.by_bus[bus] = 0.0
    for source in range(layout.sources):
        work.by_bus[work.into_bus[source]] += x[source]
    load_bus, shed_mw = work.into_bus[layout.sources :], x[layout.sources :]
    for load in range(layout.loads):
        work.by_bus[load_bus[load]] += shed_mw[load] - demand_mw[load]
    for column in range(layout.sources + layout.loads, columns):
        work.by_bus[work.into_bus[column]] += x[column]
        work.by_bus[work.out_of_bus[column]] -= x[column]


@inlined
def update_flows(layout: Layout, work: Work, lp: Simplex, demand_mw: FloatArray) -> None:
    inject(layout, work, lp.x, demand_mw, lp.size[COLUMNS])
    for outage in range(lp.size[COLUMNS] - len(layout.into_bus)):
        work.outage_mw[outage] = lp.x[len(layout.into_bus) + outage]
    solve_angles(layout.factors, work.by_bus)
    branch_flows(layout.factors, work.by_bus, work.flow_mw)
    update_sums(layout, work, lp)


@inlined
def update_sums(layout: Layout, work: Work, lp: Simplex) -> None:
    """Work out each limit that is a sum, from the branches' flows and the dispatch."""
    sums, branches = layout.sums, len(layout.is_link)
    for index in range(len(sums.first_term) - 1):
        total_mw = 0.0
        for term in range(sums.first_term[index], sums.first_term[index + 1]):
            variable = sums.variable[term]
            mw = work.flow_mw[variable] if variable < branches else lp.x[variable - branches]
            total_mw += work.term_factor[term] * mw
        work.flow_mw[branches + index] = total_mw


@inlined
def add_balance_rows(layout: Layout, work: Work, lp: Simplex, demand_mw: FloatArray) -> None:
    fixed = len(layout.into_bus)
    for row in range(len(layout.balance)):
        balance, entries, surplus_mw = layout.balance[row], lp.matrix[row], 0.0
        for column in range(fixed):
            entries[column] = balance[column]
            surplus_mw += balance[column] * lp.x[column]
        of_loads = balance[layout.sources :]
        for load in range(layout.loads):
            surplus_mw -= of_loads[load] * demand_mw[load]
        for column in range(fixed, lp.size[COLUMNS]):
            entries[column] = 0.0
        work.row_limit[row], work.row_loop_mw[row] = -1, 0.0
        add_row(lp, 0.0, surplus_mw, 0.0)


@inlined
def add_outage_rows(layout: Layout, work: Work, lp: Simplex) -> None:
    """A branch that is out carries exactly what its own column injects, so the grid sees no flow on it.

    The factors never change. Where the branch was a bridge, its row is the balance of the island behind it.
    """
    for column in range(len(layout.into_bus), lp.size[COLUMNS]):
        branch = work.outage[column - len(layout.into_bus)]
        _fill_limit_row(layout, work, lp, branch)
        lp.matrix[lp.size[ROWS], column] -= 1.0
        add_row(lp, 0.0, _flow_now_mw(layout, work, lp, branch), 0.0)
        solve_last_row_for(lp, column)


@inlined
def add_overload_rows(layout: Layout, work: Work, lp: Simplex) -> int:
    """Add the most overloaded limits that have no row yet and that there is room for; return how many."""
    count = min(_most_overloaded_limits(work), len(lp.basis) - lp.size[ROWS])
    for rank in range(count):
        limit = work.worst[rank]
        _fill_limit_row(layout, work, lp, limit)
        add_row(lp, -work.reverse_mw[limit], _flow_now_mw(layout, work, lp, limit), work.forward_mw[limit])
    return count


@inlined
def drop_rows(work: Work, lp: Simplex) -> None:
    for row in range(lp.size[ROWS]):
        if work.row_limit[row] >= 0:
            work.has_row[work.row_limit[row]] = False
    lp.size[ROWS] = 0


@inlined
def count_overloads(work: Work, tolerance_mw: float) -> int:
    count = 0
    for limit in range(len(work.flow_mw)):
        count += _overload_mw(work, limit) > tolerance_mw
    return count


@inlined
def _overload_mw(work: Work, limit: int) -> float:
    return max(work.flow_mw[limit] - work.forward_mw[limit], -work.flow_mw[limit] - work.reverse_mw[limit])


@inlined
def _most_overloaded_limits(work: Work) -> int:
    """Fill `worst`, in falling order of overload, and return its length."""
    if count_overloads(work, FEASIBLE_MW) == 0:  # the common case, and several times quicker to test
        return 0
    count, least_mw = 0, FEASIBLE_MW
    for limit in range(len(work.flow_mw)):
        overload_mw = _overload_mw(work, limit)
        if overload_mw > least_mw and not work.has_row[limit]:
            count = min(count + 1, len(work.worst))
            rank = count - 1
            while rank > 0 and work.worst_mw[rank - 1] < overload_mw:
                work.worst[rank], work.worst_mw[rank] = work.worst[rank - 1], work.worst_mw[rank - 1]
                rank -= 1
            work.worst[rank], work.worst_mw[rank] = limit, overload_mw
            if count == len(work.worst):
                least_mw = work.worst_mw[count - 1]
    return count


@inlined
def _flow_now_mw(layout: Layout, work: Work, lp: Simplex, limit: int) -> float:
    """The flow of the row being added, allowing for outage columns that have moved since the power flow."""
    flow_mw, fixed = work.flow_mw[limit], len(layout.into_bus)
    for column in range(fixed, lp.size[COLUMNS]):
        flow_mw += lp.matrix[lp.size[ROWS], column] * (lp.x[column] - work.outage_mw[column - fixed])
    return flow_mw


@inlined
def _fill_limit_row(layout: Layout, work: Work, lp: Simplex, limit: int) -> None:
    """Fill the next row with what one MW of each column adds to a limit's flow."""
    row, sums, branches = lp.size[ROWS], layout.sums, len(layout.is_link)
    work.row_limit[row], work.has_row[limit] = limit, True
    entries, ptdf = lp.matrix[row], work.ptdf[_find_ptdf(layout, work, limit)]
    for column in range(layout.sources + layout.loads):
        entries[column] = ptdf[work.into_bus[column]]
    for column in range(layout.sources + layout.loads, lp.size[COLUMNS]):
        entries[column] = ptdf[work.into_bus[column]] - ptdf[work.out_of_bus[column]]
    if limit < branches:  # a rating has one term, so there is nothing to add up
        work.row_loop_mw[row] = layout.factors.loop_flow_mw[limit]
        return
    work.row_loop_mw[row] = 0.0
    for term in range(sums.first_term[limit - branches], sums.first_term[limit - branches + 1]):
        variable, factor = sums.variable[term], work.term_factor[term]
        if variable >= branches:
            entries[variable - branches] += factor
        else:
            work.row_loop_mw[row] += factor * layout.factors.loop_flow_mw[variable]


@inlined
def _find_ptdf(layout: Layout, work: Work, limit: int) -> int:
    """Return the row of `ptdf` that is for a limit's branches. It is kept for later, unless one of a sum's is out."""
    sums, branches, place = layout.sums, len(layout.is_link), limit % len(work.ptdf_limit)
    first, stop, is_intact = 0, 0, True
    if limit >= branches:
        first, stop = sums.first_term[limit - branches], sums.first_term[limit - branches + 1]
    for term in range(first, stop):
        is_intact &= work.term_factor[term] == sums.factor[term]
    if work.ptdf_limit[place] != limit or not is_intact:
        for bus in range(len(work.by_bus)):
            work.by_bus[bus] = 0.0
        if limit < branches:
            add_branch_weight(layout.factors, limit, 1.0, work.by_bus)
        for term in range(first, stop):
            if sums.variable[term] < branches:
                add_branch_weight(layout.factors, sums.variable[term], work.term_factor[term], work.by_bus)
        shift_factors(layout.factors, work.by_bus, work.ptdf[place])
        work.ptdf_limit[place] = limit if is_intact else -1
    return place
