"""The holders of energy, run through each year with no sight of the future.

They give only to avoid shedding, the longest remaining duration first, and take any surplus, the shortest first. A
year moves from one step that matters to the next: one that would shed without them, or one in which energy can be
taken that such a step might need. With a network, each year waits at those steps for the plan to be checked.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmgrid.deadline import in_time
from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.sequential.energy_limited import NONE, Holders
from firmgrid.montecarlo.sequential.fleet import Demand, demand_row, group_mw, offer_mw, when_up_mw
from firmgrid.montecarlo.sequential.history import History, is_down
from firmgrid.network.grid import NO_SHORTAGE_MW

_FULL_MWH = 1e-7  # what a holder may lack by rounding
_STEPS_AT_ONCE = 2**16  # between two looks at the clock


class Plan(NamedTuple):
    """Where each year stands, and what its holders are to do there. Tables are [year, holder]."""

    step: IntArray
    next_need: IntArray
    is_waiting: BoolArray
    energy_mwh: FloatArray  # at the step's start
    due_step: IntArray  # at whose end a debt falls due
    order: IntArray  # the holders, first to give first
    duration_h: FloatArray
    spilling_mw: FloatArray  # inflow that would not fit, and so is plain supply
    can_give_mw: FloatArray  # beyond that
    can_take_mw: FloatArray
    output_mw: FloatArray  # below 0 while it takes
    shed_mw: FloatArray


class Operation:
    """`needs` marks the steps that shed without the holders. `margin_mw` ends up below 0 by what is shed with them."""

    def __init__(
        self, history: History, holders: Holders, demand: Demand, margin_mw: FloatArray, needs: BoolArray
    ) -> None:
        years, count = len(history.number), len(holders.tier)
        tables = "duration_h", "spilling_mw", "can_give_mw", "can_take_mw", "output_mw"
        self.plan = Plan(
            step=np.zeros(years, dtype=np.int64),
            next_need=np.full(years, NONE),
            is_waiting=np.zeros(years, dtype=np.bool_),
            energy_mwh=np.tile(holders.initial_mwh, (years, 1)),
            due_step=np.full((years, count), NONE),
            order=np.tile(np.arange(count), (years, 1)),
            shed_mw=np.zeros(years),
            **{name: np.zeros((years, count)) for name in tables},
        )
        # For each load that has a holder with a deadline, the debt that was not paid in time.
        self.owing_loads, debtor = np.unique(holders.load[holders.due_steps != NONE], return_inverse=True)
        self.overdue_mw = np.zeros((len(self.owing_loads), *margin_mw.shape))
        ledger = np.full(count, NONE)
        ledger[holders.due_steps != NONE] = debtor
        self._years, self._at_once = years, max(_STEPS_AT_ONCE // margin_mw.shape[1], 1)
        self._arguments = history, holders, demand, margin_mw, needs, self.plan, ledger, self.overdue_mw

    def run(self) -> None:
        """Where every plan can be carried out."""
        for first in in_time(range(0, self._years, self._at_once)):
            _advance(*self._arguments, first, min(first + self._at_once, self._years), False)

    def waits(self) -> Iterator[IntArray]:
        """Again and again, the years that wait. Their `output_mw` and `shed_mw` may be changed before they go on."""
        while True:
            _advance(*self._arguments, 0, self._years, True)
            if not len(waiting := np.flatnonzero(self.plan.is_waiting)):
                return
            yield waiting


@compiled_in_place
def _advance(
    history: History,
    holders: Holders,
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
                _skip_quiet_steps(history, holders, needs[year], plan, year)
                if plan.step[year] == history.steps[year]:
                    break
                _find_limits(history, holders, demand, plan, year)
                _sort(holders, plan, year)
                is_busy = _share_out(plan, year, margin_mw[year, plan.step[year]])
                if waits and (is_busy or needs[year, plan.step[year]]):
                    plan.is_waiting[year] = True
                    break
            margin_mw[year, plan.step[year]] = -plan.shed_mw[year]
            _settle(history, holders, plan, year, ledger, overdue_mw)
            plan.step[year], plan.is_waiting[year] = plan.step[year] + 1, False


@inlined
def _inflow_mwh(holders: Holders, holder: int, start: int, stop: int) -> float:
    row = holders.inflow_row[holder]
    return holders.inflow_mw[holder] * (holders.inflow_h[row, stop] - holders.inflow_h[row, start])


@inlined
def _after(holders: Holders, holder: int, energy_mwh: float, start: int, stop: int) -> float:
    """What a holder has at the start of one step of the profiles, if it is left alone from an earlier one."""
    period_start = holders.period_start[holders.period_row[holder], stop]
    if period_start > start:
        start, energy_mwh = period_start, holders.refilled_mwh[holder]
    return max(min(energy_mwh + _inflow_mwh(holders, holder, start, stop), holders.energy_mwh[holder]), 0.0)


@inlined
def _skip_quiet_steps(history: History, holders: Holders, needs: BoolArray, plan: Plan, year: int) -> None:
    step, first, steps, need = plan.step[year], history.first[year], history.steps[year], plan.next_need[year]
    while need < step or (need < steps and not needs[need]):
        need += 1
    wake = plan.next_need[year] = need
    for holder in range(len(holders.tier)):
        if plan.due_step[year, holder] != NONE:
            wake = step
        elif need < steps and holders.charging.mw[holder] > 0:
            renewed = holders.period_start[holders.period_row[holder], first + need] - first
            held_mwh = holders.refilled_mwh[holder] if renewed > step else plan.energy_mwh[year, holder]
            if held_mwh < holders.energy_mwh[holder] - _FULL_MWH:
                wake = min(wake, max(renewed, step))
    for holder in range(len(holders.tier) if wake > step else 0):
        energy_mwh = plan.energy_mwh[year, holder]
        plan.energy_mwh[year, holder] = _after(holders, holder, energy_mwh, first + step, first + wake)
    plan.step[year] = wake


@inlined
def _find_limits(history: History, holders: Holders, demand: Demand, plan: Plan, year: int) -> None:
    step, step_h = plan.step[year], holders.step_h
    now = history.first[year] + step
    for holder in range(len(holders.tier)):
        power_mw, charge_mw = 0.0, 0.0
        for machine in range(holders.first_machine[holder], holders.first_machine[holder + 1]):
            if not is_down(history, year, step, holders.machines.outage[machine]):
                power_mw += when_up_mw(holders.machines, machine, history, year, step)
                charge_mw = when_up_mw(holders.charging, holder, history, year, step)
        is_giving_hour, wind = holders.gives_at[holder, holders.hour[now]], holders.first_watched[holder]
        if wind < holders.first_watched[holder + 1]:
            blows = offer_mw(holders.watched, wind, history, year, step) >= charge_mw - NO_SHORTAGE_MW
            hydro_mw = offer_mw(holders.watched, wind + 1, history, year, step)
            charge_mw = min(charge_mw, hydro_mw) if blows and not is_giving_hour else 0.0
        if holders.load[holder] != NONE:
            power_mw = min(power_mw, _load_left_mw(history, holders, demand, plan, year, holder))

        efficiency = holders.discharge_efficiency[holder]
        held_mwh = plan.energy_mwh[year, holder] + _inflow_mwh(holders, holder, now, now + 1)
        room_mwh = holders.energy_mwh[holder] - held_mwh
        most_mw = min(power_mw * is_giving_hour, held_mwh * efficiency / step_h)
        plan.spilling_mw[year, holder] = min(most_mw, max(-room_mwh, 0.0) / step_h)
        plan.can_give_mw[year, holder] = most_mw - plan.spilling_mw[year, holder]
        room_mw = room_mwh / holders.charge_efficiency[holder] / step_h if room_mwh > _FULL_MWH else 0.0
        plan.can_take_mw[year, holder] = min(charge_mw, room_mw)
        plan.duration_h[year, holder] = held_mwh * efficiency / max(holders.rated_mw[holder], NO_SHORTAGE_MW)


@inlined
def _load_left_mw(history: History, holders: Holders, demand: Demand, plan: Plan, year: int, holder: int) -> float:
    """Demand response can put off no more than its load draws."""
    load = holders.load[holder]
    share = demand.share[demand_row(demand, year), load]
    mw = share * group_mw(demand, demand.group[load], history, year, plan.step[year])
    for other in range(holder):
        mw -= plan.can_give_mw[year, other] * (holders.load[other] == load)
    return max(mw, 0.0)


@inlined
def _goes_before(holders: Holders, duration_h: FloatArray, one: int, other: int) -> bool:
    if holders.tier[one] != holders.tier[other]:
        return holders.tier[one] < holders.tier[other]
    if abs(duration_h[one] - duration_h[other]) > 1e-6:
        return duration_h[one] > duration_h[other]
    if holders.rated_mw[one] != holders.rated_mw[other]:
        return holders.rated_mw[one] > holders.rated_mw[other]
    return one < other


@inlined
def _sort(holders: Holders, plan: Plan, year: int) -> None:
    """By insertion, as the order changes little from step to step."""
    order = plan.order[year]
    for sorted_up_to in range(1, len(order)):
        holder, place = order[sorted_up_to], sorted_up_to
        while place > 0 and _goes_before(holders, plan.duration_h[year], holder, order[place - 1]):
            order[place], place = order[place - 1], place - 1
        order[place] = holder


@inlined
def _share_out(plan: Plan, year: int, margin_mw: float) -> bool:
    """Plan as if there were no network, and say whether any holder is to give or take."""
    order, is_busy = plan.order[year], False
    for holder in order:
        margin_mw += plan.spilling_mw[year, holder]
    is_short = margin_mw < -NO_SHORTAGE_MW
    for place in range(len(order)):
        holder = order[place if is_short else len(order) - 1 - place]
        most_mw = plan.can_give_mw[year, holder] if is_short else plan.can_take_mw[year, holder]
        mw = min(most_mw, abs(margin_mw)) if abs(margin_mw) > NO_SHORTAGE_MW else 0.0
        plan.output_mw[year, holder] = mw if is_short else -mw
        margin_mw, is_busy = margin_mw + plan.output_mw[year, holder], is_busy or mw > 0
    plan.shed_mw[year] = -margin_mw if margin_mw < -NO_SHORTAGE_MW else 0.0
    return is_busy


@inlined
def _settle(
    history: History, holders: Holders, plan: Plan, year: int, ledger: IntArray, overdue_mw: FloatArray
) -> None:
    step = plan.step[year]
    now = history.first[year] + step
    for holder in range(len(holders.tier)):
        mwh = plan.output_mw[year, holder] * holders.step_h
        spent_mwh = mwh / holders.discharge_efficiency[holder] if mwh > 0 else mwh * holders.charge_efficiency[holder]
        spent_mwh += plan.spilling_mw[year, holder] * holders.step_h
        energy_mwh = _after(holders, holder, plan.energy_mwh[year, holder] - spent_mwh, now, now + 1)
        if holders.due_steps[holder] != NONE:
            debt_mwh, due = holders.energy_mwh[holder] - energy_mwh, plan.due_step[year, holder]
            due = NONE if debt_mwh <= _FULL_MWH else step + holders.due_steps[holder] if due == NONE else due
            if due == step or (due != NONE and step == history.steps[year] - 1):
                overdue_mw[ledger[holder], year, step] += debt_mwh / holders.step_h
                energy_mwh, due = holders.energy_mwh[holder], NONE
            plan.due_step[year, holder] = due
        plan.energy_mwh[year, holder] = energy_mwh
