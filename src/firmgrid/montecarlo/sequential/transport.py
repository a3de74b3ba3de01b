"""Planning a step area by area, where a resource counts for less beyond each border.

The plan is a flow of least cost over the corridors between the areas. Each MW costs its source's place in the order of
discharge, plus the hurdle of each corridor that it crosses, less the worth of its use. The cheapest path is filled
first, and then the next, for as long as one gains anything (successive shortest paths).
"""

from typing import NamedTuple

import numpy as np

from firmgrid.jit import inlined
from firmgrid.model.corridors import Corridor, corridors_of
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.energy_limited import NONE, EnergyLimited, EnergyLimitedTable
from firmgrid.montecarlo.sequential.fleet import Demand, Series, offer_mw, when_up_mw
from firmgrid.montecarlo.sequential.history import History, is_down
from firmgrid.montecarlo.sequential.levels import NO_LEVEL
from firmgrid.montecarlo.sequential.plan import Plan, load_mw
from firmgrid.montecarlo.sequential.years import Years
from firmgrid.network.grid import NO_SHORTAGE_MW

_LOCAL_HURDLE_H = 1.0  # PRAS's
_NEARER_WINS = 1 + 1e-3  # scales the hurdles, to settle a tie between two resources
_ORDER_H = 5e-4  # settles the ties that are left, by the order of discharge
_TIER_H = 1e6  # the gap between two tiers, which no duration or hurdle bridges
_LONGEST_H = _TIER_H / 8
_EQUAL_H = 1e-8
_ROUNDING_MW = 1e-6


class _Workspace(NamedTuple):
    """What one step's search writes."""

    limit_mw: FloatArray  # [corridor and then tie, direction]
    flow_mw: FloatArray  # of each corridor
    margin_mw: FloatArray  # of each area: surplus that is not yet used, or load that is not yet served
    cost_h: FloatArray  # of one more MW in each area
    corridor: IntArray  # by which that MW arrives, or NONE
    giver: IntArray  # the area's own cheapest source: a resource, or NONE for its surplus
    output_mw: FloatArray  # of each resource

    @classmethod
    def of(cls, limits: int, corridors: int, areas: int, resources: int) -> "_Workspace":
        per_area = np.zeros(areas), np.zeros(areas), np.zeros(areas, np.int64), np.zeros(areas, np.int64)
        return cls(np.zeros((limits, 2)), np.zeros(corridors), *per_area, np.zeros(resources))


class Transport(NamedTuple):
    """A system's areas and the corridors between them. A bus with no area is one by itself."""

    units: Series
    unit_area: IntArray
    load_area: IntArray
    resource_area: IntArray
    ends: IntArray  # [corridor, 2]
    hurdle_h: FloatArray
    tie_corridor: IntArray
    tie_outage: IntArray
    bounds: Series
    bounded: IntArray  # [bound, 2]: its row and its direction in `limit_mw`
    work: _Workspace

    @classmethod
    def of(cls, years: Years, system: System, resources: list[EnergyLimited], units: Series) -> "Transport | None":
        """Return None if no border has a hurdle. `units` are those that have no reservoir."""
        usual_h = _LOCAL_HURDLE_H if system.operation.sharing == "local" else 0.0
        if not (usual_h or any(x.hurdle_h for x in system.branches)):
            return None
        numbers: dict[object, int] = {}
        area = {x.name: numbers.setdefault(x.area or (x.name,), len(numbers)) for x in system.buses}
        corridors, _ = corridors_of(system, area)
        hurdles_h = [
            max(usual_h if x.branch.hurdle_h is None else x.branch.hurdle_h for x in c.ties) for c in corridors
        ]
        if not any(hurdles_h):
            return None
        ties = [(number, tie) for number, corridor in enumerate(corridors) for tie in corridor.ties]
        bounds, bounded = _bounds(years, corridors)
        return cls(
            units=units,
            unit_area=np.array([area[x.bus or ""] for x in system.units if x.reservoir is None], np.int64),
            load_area=np.array([area[x.bus or ""] for x in system.loads], np.int64),
            resource_area=np.array([area[x.bus or ""] for x in resources], np.int64),
            ends=np.array([x.ends for x in corridors], np.int64),
            hurdle_h=np.minimum(hurdles_h, _LONGEST_H / len(numbers)) * _NEARER_WINS,
            tie_corridor=np.array([number for number, _ in ties], np.int64),
            tie_outage=years.outages.columns_of(system, [tie.branch for _, tie in ties]),
            bounds=bounds,
            bounded=bounded,
            work=_Workspace.of(len(corridors) + len(ties), len(corridors), len(numbers), len(resources)),
        )

    def with_own_workspace(self) -> "Transport":
        return self._replace(work=_Workspace._make(map(np.copy, self.work)))


def _bounds(years: Years, corridors: list[Corridor]) -> tuple[Series, IntArray]:
    lists = [*(x.bounds for x in corridors), *(tie.bounds for x in corridors for tie in x.ties)]
    found = [
        ((mw, bound.profile, NO_LEVEL, 0), (row, direction))
        for row, bounds in enumerate(lists)
        for bound in bounds
        for direction, mw in enumerate((bound.forward_mw, bound.reverse_mw))
        if mw < np.inf
    ]
    return Series.of(years, [x for x, _ in found]), np.array([x for _, x in found], np.int64).reshape(-1, 2)


@inlined
def share_by_area(
    history: History,
    resources: EnergyLimitedTable,
    demand: Demand,
    transport: Transport,
    plan: Plan,
    year: int,
    margin_mw: float,
) -> None:
    """Plan a step again by area. The old plan stands if the new one would eat into an operating reserve."""
    work = transport.work
    _find_margins(history, demand, transport, plan, year)
    _find_limits(history, transport, year, plan.step[year])
    for corridor in range(len(work.flow_mw)):
        work.flow_mw[corridor] = 0.0
    while True:
        _find_sources(resources, transport, plan, year)
        _spread_costs(transport)
        area, taker = _best_use(resources, transport, plan, year)
        if area == NONE:
            break
        _send(transport, plan, year, area, taker)
    shed_mw = 0.0
    for area_mw in work.margin_mw:
        shed_mw += -area_mw if area_mw < -NO_SHORTAGE_MW else 0.0
    for resource in plan.order[year]:
        margin_mw += plan.spilling_mw[year, resource] + work.output_mw[resource]
    if margin_mw + shed_mw > -_ROUNDING_MW:
        plan.shed_mw[year] = shed_mw
        for resource in plan.order[year]:
            plan.output_mw[year, resource] = work.output_mw[resource]


@inlined
def _find_margins(history: History, demand: Demand, transport: Transport, plan: Plan, year: int) -> None:
    margin_mw, step = transport.work.margin_mw, plan.step[year]
    for area in range(len(margin_mw)):
        margin_mw[area] = 0.0
    for unit in range(len(transport.unit_area)):
        margin_mw[transport.unit_area[unit]] += offer_mw(transport.units, unit, history, year, step)
    for load in range(len(transport.load_area)):
        margin_mw[transport.load_area[load]] -= load_mw(history, demand, load, year, step)
    for resource in range(len(transport.resource_area)):
        margin_mw[transport.resource_area[resource]] += plan.spilling_mw[year, resource]
        transport.work.output_mw[resource] = 0.0


@inlined
def _find_limits(history: History, transport: Transport, year: int, step: int) -> None:
    """Find what each corridor can carry: the sum of its ties that are in service, within its own bounds."""
    limit_mw, total_mw, corridors = transport.work.limit_mw, transport.work.flow_mw, len(transport.ends)
    for row in range(len(limit_mw)):
        limit_mw[row, 0] = limit_mw[row, 1] = np.inf
    for bound in range(len(transport.bounded)):
        row, direction = transport.bounded[bound, 0], transport.bounded[bound, 1]
        limit_mw[row, direction] = min(
            limit_mw[row, direction], when_up_mw(transport.bounds, bound, history, year, step)
        )
    for direction in range(2):
        for corridor in range(corridors):
            total_mw[corridor] = 0.0
        for tie in range(len(transport.tie_corridor)):
            if not is_down(history, year, step, transport.tie_outage[tie]):
                total_mw[transport.tie_corridor[tie]] += limit_mw[corridors + tie, direction]
        for corridor in range(corridors):
            limit_mw[corridor, direction] = min(limit_mw[corridor, direction], total_mw[corridor])


@inlined
def _rank_h(plan: Plan, year: int, place: int) -> float:
    """Return the rank of the resource at a place in the order. In one tier, the higher gives sooner and takes later."""
    resource = plan.order[year, place]
    rank = plan.steps_left[year, resource] if plan.is_response[resource] else plan.duration_h[year, resource]
    return min(rank, _LONGEST_H) - _ORDER_H * place / plan.order.shape[1]


@inlined
def _worth_h(resources: EnergyLimitedTable, plan: Plan, year: int, resource: int) -> float:
    """Return a MW's worth to a taker, before its rank. Only a debt with a deadline is worth a store's energy."""
    is_due = plan.due_step[year, resource] != NONE
    tier_h = 2.5 * _TIER_H if is_due else (1 + resources.tier[resource]) * _TIER_H / 4
    return min(tier_h, resources.charge_until_h[resource])


@inlined
def _find_sources(resources: EnergyLimitedTable, transport: Transport, plan: Plan, year: int) -> None:
    work = transport.work
    for area in range(len(work.cost_h)):
        work.cost_h[area] = 0.0 if work.margin_mw[area] > NO_SHORTAGE_MW else np.inf
        work.corridor[area] = work.giver[area] = NONE
    for place, resource in enumerate(plan.order[year]):
        area, given_mw = transport.resource_area[resource], work.output_mw[resource]
        cost_h = (1 + resources.tier[resource]) * _TIER_H - _rank_h(plan, year, place)
        if 0 <= given_mw < plan.can_give_mw[year, resource] - NO_SHORTAGE_MW and cost_h < work.cost_h[area] - _EQUAL_H:
            work.cost_h[area], work.giver[area] = cost_h, resource


@inlined
def _crossing(transport: Transport, corridor: int, direction: int) -> tuple[float, float]:
    """Return how many more MW can cross at one cost, and that cost. To cancel a flow the other way saves its hurdle."""
    along_mw = transport.work.flow_mw[corridor] * (1 - 2 * direction)
    if along_mw < -NO_SHORTAGE_MW:
        return -along_mw, -transport.hurdle_h[corridor]
    return transport.work.limit_mw[corridor, direction] - along_mw, transport.hurdle_h[corridor]


@inlined
def _spread_costs(transport: Transport) -> None:
    """Lower each area's cost to that of its cheapest path from any source (Bellman and Ford)."""
    work, has_changed = transport.work, True
    while has_changed:
        has_changed = False
        for corridor in range(len(transport.ends)):
            for direction in range(2):
                start, end = transport.ends[corridor, direction], transport.ends[corridor, 1 - direction]
                room_mw, hurdle_h = _crossing(transport, corridor, direction)
                if room_mw > NO_SHORTAGE_MW and work.cost_h[start] + hurdle_h < work.cost_h[end] - _EQUAL_H:
                    work.cost_h[end], work.corridor[end], has_changed = work.cost_h[start] + hurdle_h, corridor, True


@inlined
def _best_use(resources: EnergyLimitedTable, transport: Transport, plan: Plan, year: int) -> tuple[int, int]:
    """Return the area in which one more MW gains most, or NONE; and the resource that takes it, or NONE for load."""
    work, best_area, taker, best_h = transport.work, NONE, NONE, 0.0
    for area in range(len(work.cost_h)):
        gain_h = 4 * _TIER_H - work.cost_h[area]
        if work.margin_mw[area] < -NO_SHORTAGE_MW and gain_h > best_h:
            best_area, best_h = area, gain_h
    if best_area != NONE:
        return best_area, NONE
    for place, resource in enumerate(plan.order[year]):
        area, taken_mw = transport.resource_area[resource], -work.output_mw[resource]
        gain_h = _worth_h(resources, plan, year, resource) - _rank_h(plan, year, place) - work.cost_h[area]
        if 0 <= taken_mw < plan.can_take_mw[year, resource] - NO_SHORTAGE_MW and gain_h > best_h + _EQUAL_H:
            best_area, taker, best_h = area, resource, gain_h
    return best_area, taker


@inlined
def _send(transport: Transport, plan: Plan, year: int, area: int, taker: int) -> None:
    """Send as much along the cheapest path to an area as its use, its corridors and its source allow."""
    work, origin = transport.work, area
    mw = -work.margin_mw[area] if taker == NONE else plan.can_take_mw[year, taker] + work.output_mw[taker]
    while work.corridor[origin] != NONE:
        corridor = work.corridor[origin]
        direction = int(transport.ends[corridor, 0] == origin)
        mw, origin = min(mw, _crossing(transport, corridor, direction)[0]), transport.ends[corridor, direction]
    giver = work.giver[origin]
    if giver == NONE:
        mw = min(mw, work.margin_mw[origin])
        work.margin_mw[origin] -= mw
    else:
        mw = min(mw, plan.can_give_mw[year, giver] - work.output_mw[giver])
        work.output_mw[giver] += mw
    if taker == NONE:
        work.margin_mw[area] += mw
    else:
        work.output_mw[taker] -= mw
    while area != origin:
        corridor = work.corridor[area]
        direction = int(transport.ends[corridor, 0] == area)
        work.flow_mw[corridor] += mw * (1 - 2 * direction)
        area = transport.ends[corridor, direction]
