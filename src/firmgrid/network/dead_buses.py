"""Dead buses: those that are out, and those in an island with nothing to form its grid."""

from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled, inlined
from firmgrid.model.quantities import BoolArray, IntArray
from firmgrid.network.grid import FORMING, OUT, Adjacency, BusStates, Grid, Outcome, States


class Energised(NamedTuple):
    """Some states as an optimal power flow sees them.

    At a dead bus nothing is supplied, and negative demand is 0. Its other demand stays, and can only be shed. The
    branches of a bus that is out are out, and so are the links and phase shifters of a dead island. Its other branches
    stay in, since with nothing to drive a flow they carry none.
    """

    states: States
    is_dead: BoolArray  # [state, bus]. It has no columns unless Grid.can_lose_buses


def energised(grid: Grid, states: States) -> Energised:
    """Cut off the dead buses. The states that are given stay as they are."""
    is_dead = np.zeros(states.bus_state.shape, dtype=np.bool_)
    if not is_dead.size:
        return Energised(states, is_dead)
    out, drives_flow = states.out.copy(), grid.is_link | (grid.shift_rad != 0)
    rows = np.flatnonzero(_find_dead_buses(grid.adjacency, drives_flow, states.bus_state, out, is_dead))
    if not len(rows):
        return Energised(states, is_dead)
    live = states._replace(supply_mw=states.supply_mw.copy(), demand_mw=states.demand_mw.copy(), out=out)
    _switch_off(grid.source_bus, grid.load_bus, rows, is_dead, live)
    return Energised(live, is_dead)


def restore_outcome(grid: Grid, states: States, live: Energised, outcome: Outcome) -> None:
    """Make the outcome of the `live` states that of the `states` that they came from."""
    rows = np.flatnonzero(live.is_dead.any(axis=1))
    if not len(rows):
        return
    is_dead, supply_mw, demand_mw = live.is_dead[rows], states.supply_mw[rows], states.demand_mw[rows]
    shed_mw, live_shortage_mw = outcome.shed_mw[rows], outcome.shortage_mw[rows]
    outcome.shortage_mw[rows] = shortage_mw = np.minimum(grid.shortage_mw(supply_mw, demand_mw), live_shortage_mw)
    outcome.load_price[rows] = np.where(is_dead[:, grid.load_bus], demand_mw >= 0, outcome.load_price[rows])
    if len(outcome.limit_price):
        has_spare = live.states.supply_mw[rows].sum(axis=1) >= grid.reserve_mw
        outcome.source_price[rows[(shed_mw == live_shortage_mw) & (shed_mw > shortage_mw) & has_spare]] = 1.0
        outcome.source_price[rows] *= ~is_dead[:, grid.source_bus]
        outcome.limit_price[rows, : grid.branches] *= ~is_dead[:, grid.from_bus]


@compiled
def _find_dead_buses(
    adjacency: Adjacency, drives_flow: BoolArray, bus_state: BusStates, out: BoolArray, is_dead: BoolArray
) -> BoolArray:
    """Fill in `is_dead`, add to `out`, and mark the states that have a dead bus.

    A dead island is an island of the intact network, or ends at a branch that is out. So only those are searched.
    """
    has_dead, buses = np.zeros(len(out), dtype=np.bool_), bus_state.shape[1]
    queue, seen_in = np.empty(buses, dtype=np.int64), np.full(buses, -1)
    starts, search = np.empty(len(adjacency.roots) + 2 * len(drives_flow), dtype=np.int64), 0
    for state in range(len(out)):
        of_bus, is_out, dead = bus_state[state], out[state], is_dead[state]
        has_dead[state] = _take_out_faulted_buses(adjacency, of_bus, is_out, dead)
        first_search = search
        for index in range(_list_starts(adjacency, is_out, starts)):
            if dead[starts[index]] or seen_in[starts[index]] >= first_search:
                continue
            queue[0] = starts[index]
            for place in range(_list_dead_island(adjacency, of_bus, is_out, queue, seen_in, first_search, search)):
                bus = queue[place]
                has_dead[state] = dead[bus] = True
                for end in range(adjacency.first[bus], adjacency.first[bus + 1]):
                    is_out[adjacency.branch[end]] |= drives_flow[adjacency.branch[end]]
            search += 1
    return has_dead


@inlined
def _take_out_faulted_buses(adjacency: Adjacency, bus_state: BusStates, out: BoolArray, is_dead: BoolArray) -> bool:
    faults = 0
    for bus in range(len(bus_state)):
        faults += bus_state[bus] == OUT
    for bus in range(len(bus_state) if faults else 0):
        if bus_state[bus] == OUT:
            is_dead[bus] = True
            for end in range(adjacency.first[bus], adjacency.first[bus + 1]):
                out[adjacency.branch[end]] = True
    return faults > 0


@inlined
def _list_starts(adjacency: Adjacency, out: BoolArray, starts: IntArray) -> int:
    count = len(adjacency.roots)
    for index in range(count):
        starts[index] = adjacency.roots[index]
    for branch in range(len(out)):
        if out[branch]:
            starts[count], starts[count + 1] = adjacency.from_bus[branch], adjacency.to_bus[branch]
            count += 2
    return count


@inlined
def _list_dead_island(
    adjacency: Adjacency,
    bus_state: BusStates,
    out: BoolArray,
    queue: IntArray,
    seen_in: IntArray,
    first_search: int,
    search: int,
) -> int:
    """Search outwards from the bus at the head of the queue, and return its island's size, or 0 if that is alive.

    A bus that an earlier search of this state has seen is alive, since no branch leads into a dead island.
    """
    seen_in[queue[0]], place, count = search, 0, 1
    while place < count:
        bus, place = queue[place], place + 1
        if bus_state[bus] == FORMING:
            return 0
        for end in range(adjacency.first[bus], adjacency.first[bus + 1]):
            other = adjacency.far_bus[end]
            if not out[adjacency.branch[end]] and seen_in[other] != search:
                if seen_in[other] >= first_search:
                    return 0
                queue[count], seen_in[other] = other, search
                count += 1
    return count


@compiled
def _switch_off(source_bus: IntArray, load_bus: IntArray, rows: IntArray, is_dead: BoolArray, states: States) -> None:
    for state in rows:
        for source in range(len(source_bus)):
            if is_dead[state, source_bus[source]]:
                states.supply_mw[state, source] = 0.0
        for load in range(len(load_bus)):
            if is_dead[state, load_bus[load]]:
                states.demand_mw[state, load] = max(states.demand_mw[state, load], 0.0)
