"""Operating the energy-limited resources through each year, with no foresight.

They discharge (give) only to avoid shedding, the longest remaining duration first. They charge (take) from any surplus,
the shortest first. Only two kinds of step are simulated: those that would shed without them, and those in which they
can charge for such a step. With a network, each year pauses at these steps until `Delivery` has checked its plan. A
debt is the energy that a demand response has deferred and not yet paid back.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmgrid.deadline import in_time
from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.sequential.energy_limited import NONE, EnergyLimitedTable
from firmgrid.montecarlo.sequential.fleet import Demand, demand_row, group_mw, offer_mw, when_up_mw
from firmgrid.montecarlo.sequential.history import History, is_down
from firmgrid.network.grid import NO_SHORTAGE_MW

_FULL_MWH = 1e-7  # what a resource may lack by rounding
_STEPS_AT_ONCE = 2**16  # between two looks at the clock


class Plan(NamedTuple):
    """The step that each year has reached, and what its resources are to do in it. Tables are [year, resource]."""

    step: IntArray
    next_need: IntArray
    is_waiting: BoolArray
    energy_mwh: FloatArray  # at the step's start
    due_step: IntArray  # at whose end a debt falls due
    order: IntArray  # the resources, first to give first
    duration_h: FloatArray
    spilling_mw: FloatArray  # inflow that cannot be stored, and so is generated whether needed or not
    can_give_mw: FloatArray  # in addition to `spilling_mw`
    can_take_mw: FloatArray
    output_mw: FloatArray  # below 0 while it takes
    shed_mw: FloatArray


class Operation:
    """Operates the resources through a history, and overwrites `margin_mw` with minus the shed in each step it visits.

    `needs` marks the steps that would shed without the resources.
    """

    def __init__(
        self, history: History, resources: EnergyLimitedTable, demand: Demand, margin_mw: FloatArray, needs: BoolArray
    ) -> None:
        years, count = len(history.number), len(resources.tier)
        tables = "duration_h", "spilling_mw", "can_give_mw", "can_take_mw", "output_mw"
        self.plan = Plan(
            step=np.zeros(years, dtype=np.int64),
            next_need=np.full(years, NONE),
            is_waiting=np.zeros(years, dtype=np.bool_),
            energy_mwh=np.tile(resources.initial_mwh, (years, 1)),
            due_step=np.full((years, count), NONE),
            order=np.tile(np.arange(count), (years, 1)),
            shed_mw=np.zeros(years),
            **{name: np.zeros((years, count)) for name in tables},
        )
        # For each load that has a resource with a deadline, the debt that was not paid in time.
        self.owing_loads, debtor = np.unique(resources.load[resources.due_steps != NONE], return_inverse=True)
        self.overdue_mw = np.zeros((len(self.owing_loads), *margin_mw.shape))
        ledger = np.full(count, NONE)
        ledger[resources.due_steps != NONE] = debtor
        self._years, self._at_once = years, max(_STEPS_AT_ONCE // margin_mw.shape[1], 1)
        self._arguments = history, resources, demand, margin_mw, needs, self.plan, ledger, self.overdue_mw

    def run(self) -> None:
        """Run all the years to their ends, for a system whose network cannot restrict the resources."""
        for first in in_time(range(0, self._years, self._at_once)):
            _advance(*self._arguments, first, min(first + self._at_once, self._years), False)

    def waits(self) -> Iterator[IntArray]:
        """Yield the years that are paused for a network check, until all have ended.

        The caller may correct their `plan.output_mw` and `plan.shed_mw` before asking for the next.
        """
        while True:
            _advance(*self._arguments, 0, self._years, True)
            if not len(waiting := np.flatnonzero(self.plan.is_waiting)):
                return
            yield waiting


@compiled_in_place
def _advance(
    history: History,
    resources: EnergyLimitedTable,
    demand: Demand,
    margin_mw: FloatArray,
    needs: BoolArray,
    plan: Plan,
    ledger: IntArray,
    overdue_mw: FloatArray,
    first_year: int,
    stop_year: int,
    waits: bool,
) -> None:
    for year in range(first_year, stop_year):
        while plan.step[year] < history.steps[year]:
            if not plan.is_waiting[year]:
                _skip_quiet_steps(history, resources, needs[year], plan, year)
                if plan.step[year] == history.steps[year]:
                    break
                _find_limits(history, resources, demand, plan, year)
                _sort(resources, plan, year)
                is_busy = _share_out(plan, year, margin_mw[year, plan.step[year]])
                if waits and (is_busy or needs[year, plan.step[year]]):
                    plan.is_waiting[year] = True
                    break
            margin_mw[year, plan.step[year]] = -plan.shed_mw[year]
            _settle(history, resources, plan, year, ledger, overdue_mw)
            plan.step[year], plan.is_waiting[year] = plan.step[year] + 1, False


@inlined
def _inflow_mwh(resources: EnergyLimitedTable, resource: int, start: int, stop: int) -> float:
    row = resources.inflow_row[resource]
    return resources.inflow_mw[resource] * (resources.inflow_h[row, stop] - resources.inflow_h[row, start])


@inlined
def _after(resources: EnergyLimitedTable, resource: int, energy_mwh: float, start: int, stop: int) -> float:
    """Return the MWh that an idle resource holds at step `stop` of the profiles, given `energy_mwh` at `start`."""
    period_start = resources.period_start[resources.period_row[resource], stop]
    if period_start > start:
        start, energy_mwh = period_start, resources.refilled_mwh[resource]
    return max(min(energy_mwh + _inflow_mwh(resources, resource, start, stop), resources.energy_mwh[resource]), 0.0)


@inlined
def _skip_quiet_steps(history: History, resources: EnergyLimitedTable, needs: BoolArray, plan: Plan, year: int) -> None:
    step, first, steps, need = plan.step[year], history.first[year], history.steps[year], plan.next_need[year]
    while need < step or (need < steps and not needs[need]):
        need += 1
    wake = plan.next_need[year] = need
    for resource in range(len(resources.tier)):
        if plan.due_step[year, resource] != NONE:
            wake = step
        elif need < steps and resources.charging.mw[resource] > 0:
            renewed = resources.period_start[resources.period_row[resource], first + need] - first
            held_mwh = resources.refilled_mwh[resource] if renewed > step else plan.energy_mwh[year, resource]
            if held_mwh < resources.energy_mwh[resource] - _FULL_MWH:
                wake = min(wake, max(renewed, step))
    for resource in range(len(resources.tier) if wake > step else 0):
        energy_mwh = plan.energy_mwh[year, resource]
        plan.energy_mwh[year, resource] = _after(resources, resource, energy_mwh, first + step, first + wake)
    plan.step[year] = wake


@inlined
def _find_limits(history: History, resources: EnergyLimitedTable, demand: Demand, plan: Plan, year: int) -> None:
    step, step_h = plan.step[year], resources.step_h
    now = history.first[year] + step
    for resource in range(len(resources.tier)):
        power_mw, charge_mw = 0.0, 0.0
        for machine in range(resources.first_machine[resource], resources.first_machine[resource + 1]):
            if not is_down(history, year, step, resources.machines.outage[machine]):
                power_mw += when_up_mw(resources.machines, machine, history, year, step)
                charge_mw = when_up_mw(resources.charging, resource, history, year, step)
        is_giving_hour, wind = resources.gives_at[resource, resources.hour[now]], resources.first_watched[resource]
        if wind < resources.first_watched[resource + 1]:
            blows = offer_mw(resources.watched, wind, history, year, step) >= charge_mw - NO_SHORTAGE_MW
            hydro_mw = offer_mw(resources.watched, wind + 1, history, year, step)
            charge_mw = min(charge_mw, hydro_mw) if blows and not is_giving_hour else 0.0
        if resources.load[resource] != NONE:
            power_mw = min(power_mw, _load_left_mw(history, resources, demand, plan, year, resource))

        efficiency = resources.discharge_efficiency[resource]
        held_mwh = plan.energy_mwh[year, resource] + _inflow_mwh(resources, resource, now, now + 1)
        room_mwh = resources.energy_mwh[resource] - held_mwh
        most_mw = min(power_mw * is_giving_hour, held_mwh * efficiency / step_h)
        plan.spilling_mw[year, resource] = min(most_mw, max(-room_mwh, 0.0) / step_h)
        plan.can_give_mw[year, resource] = most_mw - plan.spilling_mw[year, resource]
        room_mw = room_mwh / resources.charge_efficiency[resource] / step_h if room_mwh > _FULL_MWH else 0.0
        plan.can_take_mw[year, resource] = min(charge_mw, room_mw)
        plan.duration_h[year, resource] = held_mwh * efficiency / max(resources.rated_mw[resource], NO_SHORTAGE_MW)


@inlined
def _load_left_mw(
    history: History, resources: EnergyLimitedTable, demand: Demand, plan: Plan, year: int, resource: int
) -> float:
    """Return the most that a demand response can defer: its load, less what earlier responses on it can defer."""
    load = resources.load[resource]
    share = demand.share[demand_row(demand, year), load]
    mw = share * group_mw(demand, demand.group[load], history, year, plan.step[year])
    for other in range(resource):
        mw -= plan.can_give_mw[year, other] * (resources.load[other] == load)
    return max(mw, 0.0)


@inlined
def _goes_before(resources: EnergyLimitedTable, duration_h: FloatArray, one: int, other: int) -> bool:
    if resources.tier[one] != resources.tier[other]:
        return resources.tier[one] < resources.tier[other]
    if abs(duration_h[one] - duration_h[other]) > 1e-6:
        return duration_h[one] > duration_h[other]
    if resources.rated_mw[one] != resources.rated_mw[other]:
        return resources.rated_mw[one] > resources.rated_mw[other]
    return one < other


@inlined
def _sort(resources: EnergyLimitedTable, plan: Plan, year: int) -> None:
    """Put a year's resources in order of discharge. Insertion sort suits an order that changes little each step."""
    order = plan.order[year]
    for sorted_up_to in range(1, len(order)):
        resource, place = order[sorted_up_to], sorted_up_to
        while place > 0 and _goes_before(resources, plan.duration_h[year], resource, order[place - 1]):
            order[place], place = order[place - 1], place - 1
        order[place] = resource


@inlined
def _share_out(plan: Plan, year: int, margin_mw: float) -> bool:
    """Plan as if there were no network, and say whether any resource is to give or take."""
    order, is_busy = plan.order[year], False
    for resource in order:
        margin_mw += plan.spilling_mw[year, resource]
    is_short = margin_mw < -NO_SHORTAGE_MW
    for place in range(len(order)):
        resource = order[place if is_short else len(order) - 1 - place]
        most_mw = plan.can_give_mw[year, resource] if is_short else plan.can_take_mw[year, resource]
        mw = min(most_mw, abs(margin_mw)) if abs(margin_mw) > NO_SHORTAGE_MW else 0.0
        plan.output_mw[year, resource] = mw if is_short else -mw
        margin_mw, is_busy = margin_mw + plan.output_mw[year, resource], is_busy or mw > 0
    plan.shed_mw[year] = -margin_mw if margin_mw < -NO_SHORTAGE_MW else 0.0
    return is_busy


@inlined
def _settle(
    history: History, resources: EnergyLimitedTable, plan: Plan, year: int, ledger: IntArray, overdue_mw: FloatArray
) -> None:
    step = plan.step[year]
    now = history.first[year] + step
    for resource in range(len(resources.tier)):
        mwh = plan.output_mw[year, resource] * resources.step_h
        spent_mwh = (
            mwh / resources.discharge_efficiency[resource] if mwh > 0 else mwh * resources.charge_efficiency[resource]
        )
        spent_mwh += plan.spilling_mw[year, resource] * resources.step_h
        energy_mwh = _after(resources, resource, plan.energy_mwh[year, resource] - spent_mwh, now, now + 1)
        if resources.due_steps[resource] != NONE:
            debt_mwh, due = resources.energy_mwh[resource] - energy_mwh, plan.due_step[year, resource]
            due = NONE if debt_mwh <= _FULL_MWH else step + resources.due_steps[resource] if due == NONE else due
            if due == step or (due != NONE and step == history.steps[year] - 1):
                overdue_mw[ledger[resource], year, step] += debt_mwh / resources.step_h
                energy_mwh, due = resources.energy_mwh[resource], NONE
            plan.due_step[year, resource] = due
        plan.energy_mwh[year, resource] = energy_mwh
