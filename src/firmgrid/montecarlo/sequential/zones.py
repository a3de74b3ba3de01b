"""Proving with no solve that the network sheds nothing, on a grid whose buses are whole zones.

In most steps every bus can serve itself, and no branch need carry anything. In most others a flow can be found from the
buses with a surplus to those without, by augmenting paths (Edmonds and Karp 1972). It uses only the branches whose flow
is free: links, and lines that lie in no loop of lines. The rest carry nothing, which breaks none of their limits.

One flow is first sought for many steps together, with each margin and each capacity at its least over them.
"""

from typing import NamedTuple

import networkx as nx
import numpy as np

from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.corridors import corridors_of
from firmgrid.model.limits import limits_of
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.corridors import Corridors, capacity_mw
from firmgrid.montecarlo.sequential.fleet import (
    Demand,
    Offers,
    Series,
    add_block,
    demand_row,
    list_units_out,
    take_away_outage,
)
from firmgrid.montecarlo.sequential.history import BLOCK, Bits, History, first_step, steps_below
from firmgrid.montecarlo.sequential.levels import NO_LEVEL
from firmgrid.montecarlo.sequential.years import Years
from firmgrid.network.grid import NO_SHORTAGE_MW, Grid

_NONE = -1
_MOST_IMPORTING = 32  # buses with load and no unit. With more, the paths are so many and long that solves are quicker
_FEWER_STEPS = 8  # after a failure, a flow is sought for this many times fewer steps


class Proof(NamedTuple):
    margin_mw: FloatArray  # as from `Fleet.margins_mw`
    unproved: Bits  # [year, block]
    example: IntArray  # of each year: a step that was proved by a flow, or -1


class _Workspace(NamedTuple):
    certain_mw: FloatArray  # [bus, step of a block]: from the units whose output level is not random, if all are up
    block_mw: FloatArray  # [bus, step of a block]: its margin
    listed: IntArray  # for `list_units_out`
    left_mw: FloatArray  # of each bus: surplus that is not yet used, or load that is not yet served
    flow_mw: FloatArray  # of each corridor
    queue: IntArray
    onward: IntArray  # the inlet by which each bus that a search has reached would send power on
    room_mw: FloatArray  # the most that it could send all the way


class Zones(NamedTuple):
    """A grid's buses, and the corridors of free branches between them."""

    is_exact: bool  # whether those are the whole network, so that a step with no such flow does shed
    reserve_mw: float
    offers: Offers
    load_bus: IntArray
    corridors: Corridors
    first_inlet: IntArray  # of each bus
    inlet: IntArray  # a way into a bus: twice a corridor, plus the direction

    @classmethod
    def of(cls, years: Years, system: System, grid: Grid, units: Series) -> "Zones | None":
        """Return None for a grid that does not suit. `units` are those that have no reservoir."""
        if grid.constraints is not None or grid.shift_rad.any() or (grid.sums.variable >= grid.branches).any():
            return None
        corridors, unplaced = corridors_of(system, system.bus_index)
        idle = _lines_in_loops(system) | _branches_in(system, set(unplaced))
        corridors = [
            x._replace(ties=ties) for x in corridors if (ties := [t for t in x.ties if t.branch.name not in idle])
        ]
        table, offers = Corridors.of(years, system, corridors), Offers.of(units, system, system.bus_index)
        load_bus = grid.load_bus[: len(system.loads)]
        importing = np.setdiff1d(load_bus[grid.load_peak_mw > 0], offers.unit_place)
        if len(importing) > _MOST_IMPORTING or (idle and not np.isin(importing, table.ends).all()):
            return None
        into = table.ends[:, ::-1].ravel()
        return cls(
            is_exact=not idle,
            reserve_mw=float(grid.reserve_mw),
            offers=offers,
            load_bus=load_bus,
            corridors=table,
            first_inlet=np.searchsorted(np.sort(into), np.arange(grid.buses + 1)),
            inlet=np.argsort(into, kind="stable"),
        )

    def prove(self, history: History, demand: Demand) -> Proof:
        """Find the steps in which all the load can be served, if no bus is dead and the reserve is left aside."""
        (years, blocks, _), buses = history.down.shape, len(self.first_inlet) - 1
        proof = Proof(np.empty((years, blocks * BLOCK)), np.zeros((years, blocks), np.uint64), np.full(years, _NONE))
        work = _Workspace(
            certain_mw=np.empty((buses, BLOCK)),
            block_mw=np.empty((buses, BLOCK)),
            listed=np.empty(len(self.offers.unit_place), np.int64),
            left_mw=np.empty(buses),
            flow_mw=np.empty(len(self.corridors.ends)),
            queue=np.empty(buses, np.int64),
            onward=np.empty(buses, np.int64),
            room_mw=np.zeros(buses),
        )
        _prove(self, history, demand, np.lexsort((history.steps, history.first)), work, proof)
        return proof


def _lines_in_loops(system: System) -> set[str]:
    lines = [x for x in system.branches if not x.is_link]
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph([(x.from_bus, x.to_bus) for x in lines]))))
    return {x.name for x in lines if frozenset((x.from_bus, x.to_bus)) not in bridges}


def _branches_in(system: System, limits: set[str]) -> set[str]:
    """Name the branches whose flows enter these limits."""
    named = [x for x in limits_of(system) if x.name in limits]
    return {name for x in named for name, _ in x.flows} | {x.after_outage for x in named if x.after_outage}


@compiled_in_place
def _prove(zones: Zones, history: History, demand: Demand, order: IntArray, work: _Workspace, proof: Proof) -> None:
    """In `order`, years of the same weather follow one another, and so share the sums of its profiles."""
    for block in range(history.down.shape[1]):
        first, length = _NONE, 0
        for year in order:
            total_mw = proof.margin_mw[year, block * BLOCK :]
            steps = max(min(history.steps[year] - block * BLOCK, BLOCK), 0)
            if steps:
                if history.first[year] != first or history.steps[year] != length:
                    first, length = history.first[year], history.steps[year]
                    _sum_certain_offers(zones, history, year, block, work.certain_mw)
                _find_margins(zones, history, demand, year, block, work)
                short = _sum_margins(work.block_mw, zones.reserve_mw, total_mw) & steps_below(steps)
                proof.unproved[year, block] = left = _without_a_flow(zones, history, year, block, short, work)
                if short != left:
                    proof.example[year] = block * BLOCK + first_step(short ^ left)
            for step in range(steps, BLOCK):
                total_mw[step] = np.inf


@inlined
def _sum_certain_offers(zones: Zones, history: History, year: int, block: int, certain_mw: FloatArray) -> None:
    for bus in range(len(certain_mw)):
        for step in range(BLOCK):
            certain_mw[bus, step] = 0.0
    for row, bus in enumerate(zones.offers.sum_place):
        if zones.offers.sums.level[row] == NO_LEVEL:
            add_block(zones.offers.sums, row, zones.offers.sums.mw[row], 0.0, history, year, block, certain_mw[bus])


@inlined
def _find_margins(zones: Zones, history: History, demand: Demand, year: int, block: int, work: _Workspace) -> None:
    block_mw, case = work.block_mw, demand_row(demand, year)
    for bus in range(len(block_mw)):
        for step in range(BLOCK):
            block_mw[bus, step] = work.certain_mw[bus, step]
    for row in range(len(zones.offers.sum_place) if history.level.shape[1] else 0):
        if zones.offers.sums.level[row] != NO_LEVEL:
            add_block(
                zones.offers.sums,
                row,
                zones.offers.sums.mw[row],
                0.0,
                history,
                year,
                block,
                block_mw[zones.offers.sum_place[row]],
            )
    for load, bus in enumerate(zones.load_bus):
        group, share = demand.group[load], demand.share[case, load]
        peak_mw, flat_mw = share * demand.peak_mw[case, group], share * demand.flat_mw[case, group]
        add_block(demand.shapes, group, -peak_mw, -flat_mw, history, year, block, block_mw[bus])
    for unit in work.listed[: list_units_out(zones.offers.units, history.down[year, block], work.listed)]:
        take_away_outage(zones.offers.units, unit, history, year, block, block_mw[zones.offers.unit_place[unit]])


@inlined
def _sum_margins(block_mw: FloatArray, reserve_mw: float, total_mw: FloatArray) -> np.uint64:
    """Write the system's margins into `total_mw`, and return the steps in which some bus cannot serve itself."""
    short = np.uint64(0)
    for step in range(BLOCK):
        total_mw[step] = -reserve_mw
    for bus in range(len(block_mw)):
        for step in range(BLOCK):
            total_mw[step] += block_mw[bus, step]
        for step in range(BLOCK):
            short |= np.uint64(block_mw[bus, step] < -NO_SHORTAGE_MW) << np.uint64(step)
    return short


@inlined
def _without_a_flow(
    zones: Zones, history: History, year: int, block: int, steps: np.uint64, work: _Workspace
) -> np.uint64:
    """Return those of the steps for which no flow is found."""
    width = BLOCK
    while steps and width:
        for start in range(0, BLOCK, width):
            part = steps & (steps_below(width) << np.uint64(start))
            if part and _has_flow(zones, history, year, block, part, work):
                steps ^= part
        width //= _FEWER_STEPS
    return steps


@inlined
def _has_flow(zones: Zones, history: History, year: int, block: int, steps: np.uint64, work: _Workspace) -> bool:
    """Say whether one flow serves every bus in all these steps."""
    left_mw, rest = work.left_mw, steps
    for bus in range(len(left_mw)):
        left_mw[bus] = np.inf
    while rest:
        for bus in range(len(left_mw)):
            left_mw[bus] = min(left_mw[bus], work.block_mw[bus, first_step(rest)])
        rest &= rest - np.uint64(1)
    for corridor in range(len(work.flow_mw)):
        work.flow_mw[corridor] = 0.0
    for bus in range(len(left_mw)):
        while left_mw[bus] < -NO_SHORTAGE_MW:
            source = _nearest_surplus(zones, history, year, block, steps, bus, work)
            if source == _NONE:
                return False
            _send(zones, source, bus, work)
    return True


@inlined
def _nearest_surplus(
    zones: Zones, history: History, year: int, block: int, steps: np.uint64, short_bus: int, work: _Workspace
) -> int:
    """Search back from a bus, breadth first, along corridors that have room. Return a bus with a surplus, if any."""
    source, place, count = _NONE, 0, 1
    work.queue[0], work.room_mw[short_bus] = short_bus, -work.left_mw[short_bus]
    while source == _NONE and place < count:
        bus, place = work.queue[place], place + 1
        for inlet in zones.inlet[zones.first_inlet[bus] : zones.first_inlet[bus + 1]]:
            corridor, direction = inlet // 2, inlet % 2
            other = zones.corridors.ends[corridor, direction]
            if work.room_mw[other]:
                continue
            room_mw = capacity_mw(zones.corridors, corridor, direction, history, year, block, steps)
            room_mw -= work.flow_mw[corridor] * (1 - 2 * direction)
            if room_mw > NO_SHORTAGE_MW:
                work.onward[other], work.room_mw[other] = inlet, min(room_mw, work.room_mw[bus])
                work.queue[count], count = other, count + 1
                if work.left_mw[other] > NO_SHORTAGE_MW:
                    source = other
                    break
    for bus in work.queue[:count]:
        if bus != source:
            work.room_mw[bus] = 0.0  # which marks it as not reached
    return source


@inlined
def _send(zones: Zones, source: int, short_bus: int, work: _Workspace) -> None:
    """Send all that it can from the surplus that the search found."""
    bus, mw = source, min(work.left_mw[source], work.room_mw[source])
    work.room_mw[source] = 0.0
    work.left_mw[source] -= mw
    work.left_mw[short_bus] += mw
    while bus != short_bus:
        corridor, direction = work.onward[bus] // 2, work.onward[bus] % 2
        work.flow_mw[corridor] += mw * (1 - 2 * direction)
        bus = zones.corridors.ends[corridor, 1 - direction]
