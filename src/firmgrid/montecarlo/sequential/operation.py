"""Operating the energy-limited resources through each year, with no foresight.

They discharge (give) to avoid shedding, the longest remaining duration first. They charge (take) from any surplus, the
shortest first. A debt is the energy that a demand response has deferred and not yet paid back. One with a deadline is
repaid before anything charges, by the stores if need be.

Only two kinds of step are simulated: those that would shed without the resources, and those in which they can prepare
for such a step. With a network, each year pauses at these steps until the solver has checked its plan, unless the plan
is its own proof.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmgrid.deadline import check_time
from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.sequential.energy_limited import DEFERRED, NONE, EnergyLimitedTable
from firmgrid.montecarlo.sequential.fleet import Demand
from firmgrid.montecarlo.sequential.history import History
from firmgrid.montecarlo.sequential.plan import FULL_MWH, Plan, Start, after_idling, begin_step, end_step, leave_mark
from firmgrid.montecarlo.sequential.transport import Transport, share_by_area
from firmgrid.network.grid import NO_SHORTAGE_MW

_STEPS_AT_ONCE = 2**18  # between two looks at the clock


class Operated(NamedTuple):
    """All that `advance` works on."""

    history: History
    resources: EnergyLimitedTable
    demand: Demand
    margin_mw: FloatArray
    needs: BoolArray
    plan: Plan
    transport: Transport


class Operation:
    """Operates the resources through a history, and overwrites `margin_mw` with minus the shed in each step it visits.

    `needs` marks the steps that would shed without the resources. With a `transport`, steps are planned area by area.
    With no `start`, each row runs from its first step, with the resources at their initial energies.
    """

    def __init__(
        self,
        history: History,
        resources: EnergyLimitedTable,
        demand: Demand,
        margin_mw: FloatArray,
        needs: BoolArray,
        transport: Transport | None = None,
        start: Start | None = None,
    ) -> None:
        self._years, self._at_once = len(history.number), max(_STEPS_AT_ONCE // margin_mw.shape[1], 1)
        self.owing_loads = np.unique(resources.load[resources.can_go_unpaid])
        self.overdue_mw = np.zeros((len(self.owing_loads), *margin_mw.shape))
        start = start or Start(np.zeros(self._years, np.int64), np.tile(resources.initial_mwh, (self._years, 1)))
        self.plan = Plan.at_start(resources, start, self.owing_loads, self.overdue_mw)
        own = Transport.of_no_areas(resources.machines) if transport is None else transport.with_own_workspace()
        self.operated = Operated(history, resources, demand, margin_mw, needs, self.plan, own)

    def run(self) -> None:
        """Run all the years to their ends, for a system whose network cannot restrict the resources."""
        for _ in self.waits(above_mw=np.inf):
            pass

    def waits(self, above_mw: float = -np.inf) -> Iterator[IntArray]:
        """Yield the years that are paused, until all have ended. They pause where they would shed over `above_mw`.

        The caller may correct their `plan.output_mw` and `plan.shed_mw` before asking for the next.
        """
        at_once = self._years if above_mw < 0 else self._at_once
        for first in range(0, self._years, at_once):
            while True:
                check_time()
                advance(self.operated, first, min(first + at_once, self._years), above_mw)
                if not len(waiting := np.flatnonzero(self.plan.is_waiting)):
                    break
                yield waiting


@compiled_in_place
def advance(operated: Operated, first_year: int, stop_year: int, wait_above_mw: float) -> None:
    """Carry out the plans that wait, and run these years to their next pauses."""
    history, resources, demand, margin_mw, needs, plan, transport = operated
    for year in range(first_year, stop_year):
        while plan.step[year] < history.steps[year]:
            if not plan.is_waiting[year]:
                _skip_quiet_steps(history, resources, needs[year], plan, year)
                step = plan.step[year]
                if step == history.steps[year]:
                    break
                leave_mark(plan, year)
                begin_step(history, resources, demand, plan, year)
                _sort(resources, plan, year)
                _share_out(plan, year, margin_mw[year, step])
                is_busy = needs[year, step] or _uses_grid(plan, year)
                if is_busy and len(transport.resource_area):
                    share_by_area(history, resources, demand, transport, plan, year, margin_mw[year, step])
                if is_busy and plan.shed_mw[year] > wait_above_mw:
                    plan.is_waiting[year] = True
                    break
            margin_mw[year, plan.step[year]] = -plan.shed_mw[year]
            end_step(history, resources, plan, year)
            plan.step[year], plan.is_waiting[year] = plan.step[year] + 1, False


@inlined
def _skip_quiet_steps(history: History, resources: EnergyLimitedTable, needs: BoolArray, plan: Plan, year: int) -> None:
    step, first, steps, need = plan.step[year], history.first[year], history.steps[year], plan.next_need[year]
    while need < step or (need < steps and not needs[need]):
        need += 1
    wake = plan.next_need[year] = need
    for resource in range(len(resources.tier)):
        full_mwh = resources.energy_mwh.value[resource] - FULL_MWH
        may_default = resources.can_go_unpaid[resource] and plan.energy_mwh[year, resource] < full_mwh
        if may_default or (need < steps and not resources.is_plain[resource]):
            wake = step
        elif need < steps and resources.drawing.mw[resource] > 0:
            renewed = resources.period_start[resources.period_row[resource], first + need] - first
            if (resources.refilled_mwh[resource] if renewed > step else plan.energy_mwh[year, resource]) < full_mwh:
                wake = min(wake, max(renewed, step))
    for resource in range(len(resources.tier) if wake > step else 0):
        energy_mwh = plan.energy_mwh[year, resource]
        plan.energy_mwh[year, resource] = after_idling(resources, resource, energy_mwh, first + step, first + wake)
    plan.step[year] = wake


@inlined
def _goes_before(resources: EnergyLimitedTable, plan: Plan, year: int, one: int, other: int) -> bool:
    if resources.tier[one] != resources.tier[other]:
        return resources.tier[one] < resources.tier[other]
    if resources.tier[one] == DEFERRED and plan.steps_left[year, one] != plan.steps_left[year, other]:
        return plan.steps_left[year, one] > plan.steps_left[year, other]
    if abs(plan.duration_h[year, one] - plan.duration_h[year, other]) > 1e-6:
        return plan.duration_h[year, one] > plan.duration_h[year, other]
    if resources.rated_mw[one] != resources.rated_mw[other]:
        return resources.rated_mw[one] > resources.rated_mw[other]
    return one < other


@inlined
def _sort(resources: EnergyLimitedTable, plan: Plan, year: int) -> None:
    """Put a year's resources in order of discharge, by binary insertion. Most keep their places from step to step."""
    order = plan.order[year]
    for sorted_up_to in range(1, len(order)):
        resource, low, high = order[sorted_up_to], 0, sorted_up_to
        middle = high - 1
        while low < high:
            is_before = _goes_before(resources, plan, year, resource, order[middle])
            low, high = (low, middle) if is_before else (middle + 1, high)
            middle = (low + high) // 2
        for place in range(sorted_up_to, low, -1):
            order[place] = order[place - 1]
        order[low] = resource


@inlined
def _share_out(plan: Plan, year: int, margin_mw: float) -> None:
    """Plan as if there were no network."""
    order, owed_mw = plan.order[year], 0.0
    for resource in order:
        margin_mw += plan.spilling_mw[year, resource]
        owed_mw += plan.can_take_mw[year, resource] if plan.due_step[year, resource] != NONE else 0.0
    for resource in order:
        wanted_mw = -margin_mw if plan.is_response[resource] else owed_mw - margin_mw
        mw = min(plan.can_give_mw[year, resource], wanted_mw) if wanted_mw > NO_SHORTAGE_MW else 0.0
        plan.output_mw[year, resource], margin_mw = mw, margin_mw + mw
    for resource in order[::-1]:
        if margin_mw > NO_SHORTAGE_MW and not plan.output_mw[year, resource]:
            mw = min(plan.can_take_mw[year, resource], margin_mw)
            plan.output_mw[year, resource], margin_mw = -mw, margin_mw - mw
    plan.shed_mw[year] = -margin_mw if margin_mw < -NO_SHORTAGE_MW else 0.0


@inlined
def _uses_grid(plan: Plan, year: int) -> bool:
    """Say whether any resource is to discharge, or to take more than its own inflow."""
    uses = False
    for resource in plan.order[year]:
        output_mw = plan.output_mw[year, resource]
        uses = uses or output_mw > 0 or output_mw < -plan.spilling_mw[year, resource]
    return uses
