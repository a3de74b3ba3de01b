"""Planning a step area by area, where a resource counts for less beyond each border.

The plan is a flow of least cost over the corridors between the areas. Each MW costs its source's place in the order of
discharge, plus the hurdle of each corridor that it crosses, less the worth of its use. The cheapest path is filled
first, and then the next, for as long as one gains anything (successive shortest paths).

Where each area is one bus and the corridors are the whole network, that flow proves that the plan can be carried out.
Such a grid is planned in this way even if it has no hurdles, which gives the plan of delivery.py, with no solve.
"""

from typing import NamedTuple

import numpy as np

from firmgrid.jit import inlined
from firmgrid.model.components import Branch
from firmgrid.model.corridors import area_numbers, corridors_of
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.corridors import Corridors, capacity_mw
from firmgrid.montecarlo.sequential.energy_limited import NONE, EnergyLimited, EnergyLimitedTable
from firmgrid.montecarlo.sequential.fleet import Demand, Offers, Series, when_up_mw
from firmgrid.montecarlo.sequential.history import BLOCK, History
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

    limit_mw: FloatArray  # [corridor, direction]
    toll_h: FloatArray  # [corridor, direction]: the cost of one more MW across, which is infinite if it is full
    flow_mw: FloatArray  # of each corridor
    margin_mw: FloatArray  # of each area: surplus that is not yet used, or load that is not yet served
    own_h: FloatArray  # the cost of one more MW from each area's own surplus or resources
    cost_h: FloatArray  # and from anywhere
    corridor: IntArray  # by which that MW arrives, or NONE
    giver: IntArray  # the area's cheapest resource that can give more, or NONE
    taker: IntArray  # and the one to which one more MW is worth most
    output_mw: FloatArray  # of each resource
    price_h: FloatArray  # of a MW that it gives
    worth_h: FloatArray  # of a MW that it takes

    @classmethod
    def of(cls, corridors: int, areas: int, resources: int) -> "_Workspace":
        limit_mw, toll_h = np.zeros((2, corridors, 2))
        margin_mw, own_h, cost_h = np.zeros((3, areas))
        corridor, giver, taker = np.zeros((3, areas), np.int64)
        per_area = margin_mw, own_h, cost_h, corridor, giver, taker
        return cls(limit_mw, toll_h, np.zeros(corridors), *per_area, *np.zeros((3, resources)))


class Transport(NamedTuple):
    """A system's areas and the corridors between them. A bus with no area is one by itself."""

    is_proof: bool  # whether the network can carry out every plan that these can
    offers: Offers
    load_area: IntArray
    resource_area: IntArray
    first_member: IntArray  # of each area
    member: IntArray  # the resources, one area after another
    until_h: FloatArray  # the most that a MW is worth to each, before its rank
    corridors: Corridors
    hurdle_h: FloatArray
    work: _Workspace

    @classmethod
    def of(
        cls, years: Years, system: System, resources: list[EnergyLimited], units: Series, *, is_zonal: bool
    ) -> "Transport | None":
        """Return None if no border has a hurdle, unless the grid `is_zonal`: only its corridors' capacities limit it.

        `units` are those that have no reservoir.
        """
        area = area_numbers(system)
        usual_h = _LOCAL_HURDLE_H if system.operation.sharing == "local" else 0.0
        crossing = (x for x in system.branches if area[x.from_bus] != area[x.to_bus])
        has_hurdles = any(_hurdle_h(x, usual_h) for x in crossing)
        if not (has_hurdles or is_zonal):
            return None
        area = area if has_hurdles else dict(system.bus_index)
        (corridors, _), areas = corridors_of(system, area), len(set(area.values()))
        hurdles_h = [max(_hurdle_h(x.branch, usual_h) for x in c.ties) * has_hurdles for c in corridors]
        resource_area = np.array([area[x.bus or ""] for x in resources], np.int64)
        return cls(
            is_proof=is_zonal and areas == len(system.buses),
            offers=Offers.of(units, system, area),
            load_area=np.array([area[x.bus or ""] for x in system.loads], np.int64),
            resource_area=resource_area,
            first_member=np.searchsorted(np.sort(resource_area), np.arange(areas + 1)),
            member=np.argsort(resource_area, kind="stable"),
            until_h=np.array([x.charge_until_h if has_hurdles else np.inf for x in resources], np.float64),
            corridors=Corridors.of(years, system, corridors),
            hurdle_h=np.minimum(hurdles_h, _LONGEST_H / areas) * _NEARER_WINS,
            work=_Workspace.of(len(corridors), areas, len(resources)),
        )

    @classmethod
    def of_no_areas(cls, any_series: Series) -> "Transport":
        """Return one that plans nothing. It stands for None in a kernel, which would be compiled again for that."""
        ints, floats = np.zeros(0, np.int64), np.zeros(0)
        offers, corridors = (
            Offers(any_series, ints, any_series, ints),
            Corridors(ints.reshape(0, 2), ints, ints, any_series, ints),
        )
        return cls(False, offers, ints, ints, ints, ints, floats, corridors, floats, _Workspace.of(0, 0, 0))

    def with_own_workspace(self) -> "Transport":
        return self._replace(work=_Workspace._make(map(np.copy, self.work)))


def _hurdle_h(branch: Branch, usual_h: float) -> float:
    return usual_h if branch.hurdle_h is None else branch.hurdle_h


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
    _find_prices(resources, transport, plan, year)
    have_costs_changed = True
    while True:
        if have_costs_changed:
            _spread_costs(transport)
        area, taker = _best_use(transport)
        if area == NONE:
            break
        origin, have_costs_changed = _send(transport, plan, year, area, taker)
        for changed in (area, origin):
            have_costs_changed |= _choose_resources(transport, plan, year, changed)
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
    offers, down, now = transport.offers, history.down[year, step // BLOCK], np.uint64(1) << np.uint64(step % BLOCK)
    for row, area in enumerate(offers.sum_place):
        margin_mw[area] += when_up_mw(offers.sums, row, history, year, step)
    for unit, outage in enumerate(offers.units.outage):
        if down[np.uint64(outage)] & now:
            margin_mw[offers.unit_place[unit]] -= when_up_mw(offers.units, unit, history, year, step)
    for load in range(len(transport.load_area)):
        margin_mw[transport.load_area[load]] -= load_mw(history, demand, load, year, step)
    for resource in range(len(transport.resource_area)):
        margin_mw[transport.resource_area[resource]] += plan.spilling_mw[year, resource]
        transport.work.output_mw[resource] = 0.0


@inlined
def _find_limits(history: History, transport: Transport, year: int, step: int) -> None:
    work, block, now = transport.work, step // BLOCK, np.uint64(1) << np.uint64(step % BLOCK)
    for corridor in range(len(work.flow_mw)):
        work.flow_mw[corridor] = 0.0
        for direction in range(2):
            mw = capacity_mw(transport.corridors, corridor, direction, history, year, block, now)
            work.limit_mw[corridor, direction] = mw
            work.toll_h[corridor, direction] = transport.hurdle_h[corridor] if mw > NO_SHORTAGE_MW else np.inf


@inlined
def _rank_h(plan: Plan, year: int, place: int) -> float:
    """Return the rank of the resource at a place in the order. In one tier, the higher gives sooner and takes later."""
    resource = plan.order[year, place]
    rank = plan.steps_left[year, resource] if plan.is_response[resource] else plan.duration_h[year, resource]
    return min(rank, _LONGEST_H) - _ORDER_H * place / plan.order.shape[1]


@inlined
def _find_prices(resources: EnergyLimitedTable, transport: Transport, plan: Plan, year: int) -> None:
    """Price what each resource gives and takes. Only a debt with a deadline is worth a store's energy."""
    for place, resource in enumerate(plan.order[year]):
        rank_h, tier_h = _rank_h(plan, year, place), (1 + resources.tier[resource]) * _TIER_H
        use_h = 2.5 * _TIER_H if plan.due_step[year, resource] != NONE else tier_h / 4
        transport.work.price_h[resource] = tier_h - rank_h
        transport.work.worth_h[resource] = min(use_h, transport.until_h[resource]) - rank_h
    for area in range(len(transport.work.giver)):
        _choose_resources(transport, plan, year, area)


@inlined
def _choose_resources(transport: Transport, plan: Plan, year: int, area: int) -> bool:
    """Find an area's next resource to give, and its next to take. Say whether that changes its own cost."""
    work, giver, taker, price_h, worth_h = transport.work, NONE, NONE, np.inf, -np.inf
    for resource in transport.member[transport.first_member[area] : transport.first_member[area + 1]]:
        mw = work.output_mw[resource]
        if 0 <= mw < plan.can_give_mw[year, resource] - NO_SHORTAGE_MW and work.price_h[resource] < price_h:
            giver, price_h = resource, work.price_h[resource]
        if 0 <= -mw < plan.can_take_mw[year, resource] - NO_SHORTAGE_MW and work.worth_h[resource] > worth_h:
            taker, worth_h = resource, work.worth_h[resource]
    work.giver[area], work.taker[area], before_h = giver, taker, work.own_h[area]
    work.own_h[area] = 0.0 if work.margin_mw[area] > NO_SHORTAGE_MW else price_h
    return work.own_h[area] != before_h


@inlined
def _crossing(transport: Transport, corridor: int, direction: int) -> tuple[float, float]:
    """Return how many more MW can cross at one cost, and that cost. To cancel a flow the other way saves its hurdle."""
    along_mw = transport.work.flow_mw[corridor] * (1 - 2 * direction)
    if along_mw < -NO_SHORTAGE_MW:
        return -along_mw, -transport.hurdle_h[corridor]
    return transport.work.limit_mw[corridor, direction] - along_mw, transport.hurdle_h[corridor]


@inlined
def _spread_costs(transport: Transport) -> None:
    """Find each area's cost: that of its cheapest path from any surplus or resource (Bellman and Ford)."""
    work, ends, has_changed = transport.work, transport.corridors.ends, True
    for area in range(len(work.cost_h)):
        work.cost_h[area], work.corridor[area] = work.own_h[area], NONE
    while has_changed:
        has_changed = False
        for corridor in range(len(ends)):
            for direction in range(2):
                start, end = np.uint64(ends[corridor, direction]), np.uint64(ends[corridor, 1 - direction])
                cost_h = work.cost_h[start] + work.toll_h[corridor, direction]
                if cost_h < work.cost_h[end] - _EQUAL_H:
                    work.cost_h[end], work.corridor[end], has_changed = cost_h, corridor, True


@inlined
def _best_use(transport: Transport) -> tuple[int, int]:
    """Return the area in which one more MW gains most, or NONE; and the resource that takes it, or NONE for load."""
    work, best_area, taker, best_h = transport.work, NONE, NONE, 0.0
    for area in range(len(work.cost_h)):
        gain_h = 4 * _TIER_H - work.cost_h[area]
        if work.margin_mw[area] < -NO_SHORTAGE_MW and gain_h > best_h:
            best_area, best_h = area, gain_h
    if best_area != NONE:
        return best_area, NONE
    for area, resource in enumerate(work.taker):
        if resource != NONE and work.worth_h[resource] - work.cost_h[area] > best_h + _EQUAL_H:
            best_area, taker, best_h = area, resource, work.worth_h[resource] - work.cost_h[area]
    return best_area, taker


@inlined
def _send(transport: Transport, plan: Plan, year: int, area: int, taker: int) -> tuple[int, bool]:
    """Send to an area as much as its use, its cheapest path and the source there allow.

    Return the area in which that starts, and whether the cost of any crossing has changed.
    """
    work, ends, origin, has_changed = transport.work, transport.corridors.ends, area, False
    mw = -work.margin_mw[area] if taker == NONE else plan.can_take_mw[year, taker] + work.output_mw[taker]
    while work.corridor[origin] != NONE:
        corridor = work.corridor[origin]
        direction = int(ends[corridor, 0] == origin)
        mw, origin = min(mw, _crossing(transport, corridor, direction)[0]), ends[corridor, direction]
    if work.margin_mw[origin] > NO_SHORTAGE_MW:
        mw = min(mw, work.margin_mw[origin])
        work.margin_mw[origin] -= mw
    else:
        giver = work.giver[origin]
        mw = min(mw, plan.can_give_mw[year, giver] - work.output_mw[giver])
        work.output_mw[giver] += mw
    if taker == NONE:
        work.margin_mw[area] += mw
    else:
        work.output_mw[taker] -= mw
    while area != origin:
        corridor = work.corridor[area]
        direction = int(ends[corridor, 0] == area)
        work.flow_mw[corridor] += mw * (1 - 2 * direction)
        area = ends[corridor, direction]
        for way in range(2):
            room_mw, hurdle_h = _crossing(transport, corridor, way)
            toll_h = hurdle_h if room_mw > NO_SHORTAGE_MW else np.inf
            has_changed |= toll_h != work.toll_h[corridor, way]
            work.toll_h[corridor, way] = toll_h
    return origin, has_changed
