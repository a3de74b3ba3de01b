"""The shed that outages would cause with unlimited ratings: each island's own shortage."""

import numpy as np

from firmgrid.jit import compiled, inlined
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.network.dead_buses import energised
from firmgrid.network.grid import Grid, States


def islanded_shed_mw(grid: Grid, states: States, chosen: BoolArray) -> FloatArray:
    """For each chosen state, the sum of its islands' shortages, or more if the reserve needs it; 0 for the others.

    A dead island is short of all its load.
    """
    live = energised(grid, states).states
    shed_mw = _islanded_shed_mw(grid.buses, grid.from_bus, grid.to_bus, grid.source_bus, grid.load_bus, live, chosen)
    if grid.reserve_mw:
        return np.maximum(shed_mw, chosen * grid.shortage_mw(live.supply_mw, live.demand_mw))
    return shed_mw


@compiled
def _islanded_shed_mw(
    buses: int,
    from_bus: IntArray,
    to_bus: IntArray,
    source_bus: IntArray,
    load_bus: IntArray,
    states: States,
    chosen: BoolArray,
) -> FloatArray:
    shed_mw, leader, short_mw = np.zeros(len(chosen)), np.empty(buses, dtype=np.int64), np.empty(buses)
    for state in range(len(chosen)):
        if not chosen[state]:
            continue
        for bus in range(buses):
            leader[bus], short_mw[bus] = bus, 0.0
        for branch in range(len(from_bus)):
            if not states.out[state, branch]:
                one, other = _find(leader, from_bus[branch]), _find(leader, to_bus[branch])
                leader[max(one, other)] = min(one, other)
        for source in range(len(source_bus)):
            short_mw[_find(leader, source_bus[source])] -= states.supply_mw[state, source]
        for load in range(len(load_bus)):
            short_mw[_find(leader, load_bus[load])] += states.demand_mw[state, load]
        for bus in range(buses):
            shed_mw[state] += max(short_mw[bus], 0.0)
    return shed_mw


@inlined
def _find(leader: IntArray, bus: int) -> int:
    """The bus that stands for this one's island (union-find, with path halving)."""
    while leader[bus] != bus:
        leader[bus] = leader[leader[bus]]
        bus = leader[bus]
    return bus
