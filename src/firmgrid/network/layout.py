"""The fixed data and the working memory of the compiled redispatch.

Its columns are injections: each source, then each load's shed, then each link, then one for each AC branch
that is out. The last two kinds inject at one end what they take at the other.

A layout for sharing may have more: after the links a column for each trade, which injects nothing, and after the
grid's limits the balances of trade and then the total shed. They bind nothing until the least shed is known.
"""

from typing import NamedTuple

import numpy as np

from firmgrid.model.quantities import BoolArray, FloatArray, Indices, IntArray
from firmgrid.network.grid import Grid
from firmgrid.network.power_flow import Factors, factorise
from firmgrid.network.simplex import Simplex
from firmgrid.network.sums import Sums
from firmgrid.network.trade import trade_of

MOST_ROWS = 600
"""Islands, outages and overloads in one state. A state that needs more goes to the Pyomo model."""
ROWS_AT_ONCE = 16
_PTDF_CACHE_BYTES = 4 << 20
_KINK = 1e-9


class Layout(NamedTuple):
    factors: Factors
    sources: int
    loads: int
    link: IntArray
    is_link: BoolArray
    into_bus: Indices  # for the sources, loads and links
    out_of_bus: Indices  # a spare bus, after the last, for the columns that have one end only
    kink: FloatArray
    balance: FloatArray  # a row of each column's net injection for each AC island that has any
    forward_mw: FloatArray  # of each limit: the branches' ratings, and then the sums
    reverse_mw: FloatArray
    rescaled: IntArray
    sums: Sums  # a term's variable is an AC branch, or the number of branches plus the column of a source or a link
    trade_balances: IntArray  # which limits those are
    preferences: FloatArray  # a row of each column's cost, for each stage of sharing


def lay_out(grid: Grid) -> Layout | None:
    """The layout, or None for a grid that only the Pyomo model can solve."""
    if grid.constraints is not None:
        return None
    island = grid.islands(~grid.is_link)
    link = np.flatnonzero(grid.is_link)
    into_bus = np.concatenate([grid.source_bus, grid.load_bus, grid.to_bus[link]])
    out_of_bus = np.concatenate([np.full(len(into_bus) - len(link), grid.buses), grid.from_bus[link]])
    into, out_of = island[into_bus], np.append(island, -1)[out_of_bus]
    live = np.setdiff1d(np.concatenate([into, out_of]), [-1])[:, None]
    factors = factorise(grid, island)
    if factors is None or len(live) > MOST_ROWS // 2:
        return None
    variable = np.arange(grid.branches + len(grid.source_bus))
    variable[link] = grid.branches + len(into_bus) - len(link) + np.arange(len(link))
    return Layout(
        factors=factors,
        sources=len(grid.source_bus),
        loads=len(grid.load_bus),
        link=link,
        is_link=grid.is_link,
        into_bus=into_bus.astype(np.uint32),
        out_of_bus=out_of_bus.astype(np.uint32),
        kink=_kinks(len(into_bus)),
        balance=(into == live) * 1.0 - (out_of == live),
        forward_mw=grid.forward_mw,
        reverse_mw=grid.reverse_mw,
        rescaled=grid.rescaled,
        sums=grid.sums._replace(variable=variable[grid.sums.variable]),
        trade_balances=np.zeros(0, dtype=np.int64),
        preferences=np.zeros((0, len(into_bus))),
    )


def for_sharing(grid: Grid, layout: Layout) -> Layout:
    """The layout with what the rules of sharing need."""
    trade, fixed = trade_of(grid), len(layout.into_bus)
    variable = np.arange(grid.branches + trade.routes)
    variable[grid.branches :] += fixed
    variable[layout.link] = grid.branches + layout.sources + layout.loads + np.arange(len(layout.link))
    more = trade.balances._replace(variable=variable[trade.balances.variable])
    sheds = layout.sources + np.arange(layout.loads)
    if grid.reserve_mw:
        more = more.followed_by(Sums.of([dict.fromkeys((grid.branches + sheds).tolist(), 1.0)]))
    preferences = np.zeros((2, fixed + trade.routes))
    preferences[0, fixed:], preferences[1, sheds] = 1.0, grid.shed_cost if len(grid.shed_cost) else 0.0
    nowhere, unlimited = np.full(trade.routes, grid.buses, dtype=np.uint32), np.full(len(more.first_term) - 1, np.inf)
    return layout._replace(
        into_bus=np.append(layout.into_bus, nowhere),
        out_of_bus=np.append(layout.out_of_bus, nowhere),
        kink=_kinks(fixed + trade.routes),
        balance=np.pad(layout.balance, ((0, 0), (0, trade.routes))),
        forward_mw=np.append(layout.forward_mw, unlimited),
        reverse_mw=np.append(layout.reverse_mw, unlimited),
        sums=layout.sums.followed_by(more),
        trade_balances=grid.limits + np.arange(len(trade.balances.first_term) - 1),
        preferences=preferences[preferences.any(axis=1)],
    )


def _kinks(columns: int) -> FloatArray:
    golden_ratio = (5**0.5 - 1) / 2  # spreads the kinks evenly, so that no two columns tie
    return _KINK * (1 + 0.25 * (np.arange(columns + MOST_ROWS) * golden_ratio % 1))


class Work(NamedTuple):
    """What changes from state to state."""

    into_bus: Indices
    out_of_bus: Indices
    cost: FloatArray  # of each column, without kinks, less the price of power in the pro-rata start
    outage: IntArray  # the branch of each outage column
    outage_mw: FloatArray  # what each outage column stood at in the last power flow
    row_limit: IntArray  # the limit that each row stands for; -1 for an island's balance
    row_loop_mw: FloatArray  # what phase shifters add to each row when nothing is injected
    term_factor: FloatArray  # as in Layout.sums, but 0 for a branch that is out
    forward_mw: FloatArray
    reverse_mw: FloatArray
    has_row: BoolArray
    worst: IntArray
    worst_mw: FloatArray
    by_bus: FloatArray
    flow_mw: FloatArray  # on each limit: a branch's flow, or the value of a sum
    ptdf: FloatArray  # a limit's row is kept at its index modulo the number of rows here
    ptdf_limit: IntArray


def allocate(layout: Layout) -> tuple[Work, Simplex]:
    buses, branches, limits = len(layout.factors.slot), len(layout.is_link), len(layout.forward_mw)
    outages = min(branches, MOST_ROWS // 2)
    rows = min(len(layout.balance) + limits, MOST_ROWS)
    columns = len(layout.into_bus) + outages
    kept = int(np.clip(_PTDF_CACHE_BYTES // (8 * buses), 1, max(limits, 1)))
    work = Work(
        into_bus=np.append(layout.into_bus, np.zeros(outages, dtype=np.uint32)),
        out_of_bus=np.append(layout.out_of_bus, np.zeros(outages, dtype=np.uint32)),
        cost=np.zeros(columns + rows),
        outage=np.empty(outages, dtype=np.int64),
        outage_mw=np.empty(outages),
        row_limit=np.full(rows, -1),
        row_loop_mw=np.zeros(rows),
        term_factor=layout.sums.factor.copy(),
        forward_mw=layout.forward_mw.copy(),
        reverse_mw=layout.reverse_mw.copy(),
        has_row=np.zeros(limits, dtype=np.bool_),
        worst=np.empty(ROWS_AT_ONCE, dtype=np.int64),
        worst_mw=np.empty(ROWS_AT_ONCE),
        by_bus=np.empty(buses + 1),
        flow_mw=np.empty(limits),
        ptdf=np.zeros((kept, buses + 1)),
        ptdf_limit=np.full(kept, -1),
    )
    return work, Simplex.allocate(columns, rows)
