"""One step of each energy-limited resource: what it can do in the step, and what it holds afterwards."""

from typing import NamedTuple

import numpy as np

from firmgrid.jit import inlined
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.sequential.energy_limited import DEFERRED, NONE, ByStep, EnergyLimitedTable
from firmgrid.montecarlo.sequential.fleet import Demand, demand_row, group_mw, offer_mw, when_up_mw
from firmgrid.montecarlo.sequential.history import BLOCK, History, is_down
from firmgrid.network.grid import NO_SHORTAGE_MW

FULL_MWH = 1e-7  # what a resource may lack by rounding
_NEVER = 10**9  # steps


class Start(NamedTuple):
    """The step from which each row of a history is to run, and what its resources hold then."""

    step: IntArray
    energy_mwh: FloatArray  # [row, resource]


class Marks(NamedTuple):
    """By [year, block], the first step that was simulated, or NONE, and what the resources held as it began."""

    step: IntArray  # counted within the block
    energy_mwh: FloatArray  # [year, block, resource]. It is NaN while a deadline runs, since that is not recorded

    def start(self, year: IntArray, block: IntArray) -> Start:
        """Return the start from which these years would go on alike, from these blocks."""
        return Start(self.step[year, block], self.energy_mwh[year, block])


class Plan(NamedTuple):
    """The step that each year has reached, and what its resources are to do in it. Tables are [year, resource]."""

    step: IntArray
    next_need: IntArray
    is_waiting: BoolArray
    is_response: BoolArray  # of each resource
    energy_mwh: FloatArray  # at the step's start
    due_step: IntArray  # at whose end a debt falls due
    steps_left: IntArray  # after this one, until then. -1 for a response that has a deadline and no debt
    order: IntArray  # the resources, first to give first
    duration_h: FloatArray
    inflow_mw: FloatArray
    can_keep_mw: FloatArray  # of inflow and what it draws, together
    spilling_mw: FloatArray  # inflow that is offered whether needed or not: a hybrid plant's, or what cannot be kept
    can_give_mw: FloatArray  # in addition to `spilling_mw`
    can_take_mw: FloatArray  # of `spilling_mw`, and then from the grid
    output_mw: FloatArray  # in addition to `spilling_mw`. Below 0 while it takes
    shed_mw: FloatArray
    ledger: IntArray  # each resource's place in `overdue_mw`
    overdue_mw: FloatArray  # [load, year, step]: debt that counts as unserved
    marks: Marks

    @classmethod
    def at_start(cls, resources: EnergyLimitedTable, start: Start, owing: IntArray, overdue_mw: FloatArray) -> "Plan":
        """Return the plan before the first step. `overdue_mw` has a table for each of the loads `owing`."""
        years, _ = shape = start.energy_mwh.shape
        marks = Marks(
            np.full((years, blocks := overdue_mw.shape[2] // BLOCK), NONE), np.empty((years, blocks, shape[1]))
        )
        marks.step[:, 0], marks.energy_mwh[:, 0] = start
        tables = "duration_h", "inflow_mw", "can_keep_mw", "spilling_mw", "can_give_mw", "can_take_mw", "output_mw"
        return cls(
            step=start.step.copy(),
            next_need=np.full(years, NONE),
            is_waiting=np.zeros(years, dtype=np.bool_),
            is_response=resources.tier == DEFERRED,
            energy_mwh=start.energy_mwh.copy(),
            due_step=np.full(shape, NONE),
            steps_left=np.full(shape, _NEVER),
            order=np.tile(np.arange(shape[1]), (years, 1)),
            shed_mw=np.zeros(years),
            ledger=np.searchsorted(owing, resources.load),
            overdue_mw=overdue_mw,
            marks=marks,
            **{name: np.zeros(shape) for name in tables},
        )


@inlined
def _at(resources: EnergyLimitedTable, values: ByStep, resource: int, now: int) -> float:
    return values.value[resource] * resources.machines.factors[values.profile[resource], now]


@inlined
def _inflow_mwh(resources: EnergyLimitedTable, resource: int, start: int, stop: int) -> float:
    row = resources.inflow_row[resource]
    return resources.inflow_mw[resource] * (resources.inflow_h[row, stop] - resources.inflow_h[row, start])


@inlined
def after_idling(resources: EnergyLimitedTable, resource: int, energy_mwh: float, start: int, stop: int) -> float:
    """Return the MWh that an idle, plain resource holds at step `stop` of the profiles, given those at `start`."""
    period_start = resources.period_start[resources.period_row[resource], stop]
    if period_start > start:
        start, energy_mwh = period_start, resources.refilled_mwh[resource]
    energy_mwh += _inflow_mwh(resources, resource, start, stop)
    return max(min(energy_mwh, resources.energy_mwh.value[resource]), 0.0)


@inlined
def leave_mark(plan: Plan, year: int) -> None:
    """Record what the resources hold, if this step is the first of its block to be simulated."""
    block = plan.step[year] // BLOCK
    if plan.marks.step[year, block] == NONE:
        plan.marks.step[year, block] = plan.step[year] % BLOCK
        for resource, energy_mwh in enumerate(plan.energy_mwh[year]):
            is_due = plan.due_step[year, resource] != NONE
            plan.marks.energy_mwh[year, block, resource] = np.nan if is_due else energy_mwh


@inlined
def begin_step(history: History, resources: EnergyLimitedTable, demand: Demand, plan: Plan, year: int) -> None:
    """Carry each resource over from the last step, and find what it can give and take in this one."""
    now = history.first[year] + plan.step[year]
    for resource in range(len(resources.tier)):
        power_mw, draw_mw, is_up = _connection(history, resources, plan, year, resource)
        if plan.is_response[resource]:
            if resources.within_load[resource]:
                power_mw = min(power_mw, _load_left_mw(history, resources, demand, plan, year, resource))
            if resources.can_go_unpaid[resource]:
                _carry_debt(resources, plan, year, resource, now)
            _offer_deferral(resources, plan, year, resource, now, power_mw, draw_mw)
        else:
            if not resources.is_plain[resource]:
                _carry_energy(history, resources, plan, year, resource)
            inflow_mw = _inflow_mwh(resources, resource, now, now + 1) / resources.step_h
            plan.inflow_mw[year, resource] = inflow_mw if is_up or not resources.is_hybrid[resource] else 0.0
            plan.duration_h[year, resource] = _duration_h(history, resources, plan, year, resource)
            _offer_energy(resources, plan, year, resource, now, power_mw, draw_mw)


@inlined
def _connection(
    history: History, resources: EnergyLimitedTable, plan: Plan, year: int, resource: int
) -> tuple[float, float, bool]:
    """Return the most MW that a resource can send to the grid and draw from it, and whether it is in service."""
    step, power_mw, is_up = plan.step[year], 0.0, False
    now = history.first[year] + step
    for machine in range(resources.first_machine[resource], resources.first_machine[resource + 1]):
        if not is_down(history, year, step, resources.machines.outage[machine]):
            power_mw, is_up = power_mw + when_up_mw(resources.machines, machine, history, year, step), True
    draw_mw = when_up_mw(resources.drawing, resource, history, year, step) if is_up else 0.0
    is_giving_hour, wind = resources.gives_at[resource, resources.hour[now]], resources.first_watched[resource]
    if wind < resources.first_watched[resource + 1]:
        blows = offer_mw(resources.watched, wind, history, year, step) >= draw_mw - NO_SHORTAGE_MW
        hydro_mw = offer_mw(resources.watched, wind + 1, history, year, step)
        draw_mw = min(draw_mw, hydro_mw) if blows and not is_giving_hour else 0.0
    return power_mw * is_giving_hour, draw_mw * _at(resources, resources.draw_share, resource, now), is_up


@inlined
def _carry_energy(history: History, resources: EnergyLimitedTable, plan: Plan, year: int, resource: int) -> None:
    now, energy_mwh = history.first[year] + plan.step[year], plan.energy_mwh[year, resource]
    if history.before[year] + plan.step[year] > 0 and resources.period_start[resources.period_row[resource], now] < now:
        energy_mwh *= _at(resources, resources.carryover_per_h, resource, now) ** resources.step_h
    plan.energy_mwh[year, resource] = min(energy_mwh, _at(resources, resources.energy_mwh, resource, now))


@inlined
def _duration_h(history: History, resources: EnergyLimitedTable, plan: Plan, year: int, resource: int) -> float:
    """Return how long a resource could discharge at its greatest rate. One that cannot discharge outlasts the year."""
    now, held_mwh = history.first[year] + plan.step[year], plan.energy_mwh[year, resource]
    most_mw = _at(resources, resources.discharge_mw, resource, now)
    if not most_mw:
        return (history.year_steps[year] + 1) * resources.step_h
    if most_mw == np.inf:
        most_mw = max(resources.rated_mw[resource], NO_SHORTAGE_MW)
    if not resources.is_hybrid[resource]:
        held_mwh += plan.inflow_mw[year, resource] * resources.step_h
    return held_mwh * _at(resources, resources.discharge_efficiency, resource, now) / most_mw


@inlined
def _offer_energy(
    resources: EnergyLimitedTable, plan: Plan, year: int, resource: int, now: int, power_mw: float, draw_mw: float
) -> None:
    held_mwh, inflow_mw, keep_mw = plan.energy_mwh[year, resource], plan.inflow_mw[year, resource], 0.0
    room_mwh = _at(resources, resources.energy_mwh, resource, now) - held_mwh
    efficiency = _at(resources, resources.charge_efficiency, resource, now)
    if room_mwh > FULL_MWH and efficiency and plan.duration_h[year, resource] < resources.charge_until_h[resource]:
        keep_mw = min(room_mwh / (efficiency * resources.step_h), _at(resources, resources.charge_mw, resource, now))
    held_mw = held_mwh * _at(resources, resources.discharge_efficiency, resource, now) / resources.step_h
    most_mw = min(power_mw, inflow_mw + min(held_mw, _at(resources, resources.discharge_mw, resource, now)))
    unkept_mw = min(power_mw, max(inflow_mw - keep_mw, 0.0))
    offered_mw = min(power_mw, inflow_mw) if resources.is_hybrid[resource] else unkept_mw
    drawn_mw = min(draw_mw, max(keep_mw - inflow_mw, 0.0) / resources.draw_efficiency[resource])
    plan.can_keep_mw[year, resource], plan.spilling_mw[year, resource] = keep_mw, offered_mw
    plan.can_give_mw[year, resource] = most_mw - offered_mw
    plan.can_take_mw[year, resource] = offered_mw - unkept_mw + drawn_mw


@inlined
def _steps_to_repay(resources: EnergyLimitedTable, resource: int, now: int) -> int:
    return int(min(_at(resources, resources.payback_h, resource, now) / resources.step_h + 1e-9, _NEVER))


@inlined
def _carry_debt(resources: EnergyLimitedTable, plan: Plan, year: int, resource: int, now: int) -> None:
    """Add interest to a debt, count as unserved what no longer fits, and set the deadline of a new one."""
    step, full_mwh = plan.step[year], resources.energy_mwh.value[resource]
    growth = max(1 + _at(resources, resources.interest_per_h, resource, now), 0.0) ** resources.step_h
    grown_mwh = (full_mwh - plan.energy_mwh[year, resource]) * growth
    debt_mwh = min(grown_mwh, _at(resources, resources.energy_mwh, resource, now))
    if grown_mwh > debt_mwh + FULL_MWH:
        plan.overdue_mw[plan.ledger[resource], year, step] += (grown_mwh - debt_mwh) / resources.step_h
    plan.energy_mwh[year, resource] = full_mwh - debt_mwh
    if resources.payback_h.value[resource] < np.inf:
        due = plan.due_step[year, resource]
        if debt_mwh <= FULL_MWH:
            due = NONE
        elif due == NONE:
            due = step + max(_steps_to_repay(resources, resource, now) - 1, 0)
        plan.due_step[year, resource], plan.steps_left[year, resource] = due, -1 if due == NONE else due - step


@inlined
def _offer_deferral(
    resources: EnergyLimitedTable, plan: Plan, year: int, resource: int, now: int, power_mw: float, draw_mw: float
) -> None:
    debt_mwh = resources.energy_mwh.value[resource] - plan.energy_mwh[year, resource]
    left_mwh = max(_at(resources, resources.energy_mwh, resource, now) - debt_mwh, 0.0)
    left_mwh *= _at(resources, resources.discharge_efficiency, resource, now)
    owed_mwh = debt_mwh * _at(resources, resources.payback, resource, now) if debt_mwh > FULL_MWH else 0.0
    plan.can_give_mw[year, resource] = min(power_mw, left_mwh / resources.step_h)
    plan.can_take_mw[year, resource] = min(draw_mw, owed_mwh / resources.step_h)
    plan.duration_h[year, resource] = left_mwh / max(resources.rated_mw[resource], NO_SHORTAGE_MW)


@inlined
def load_mw(history: History, demand: Demand, load: int, year: int, step: int) -> float:
    return demand.share[demand_row(demand, year), load] * group_mw(demand, demand.group[load], history, year, step)


@inlined
def _load_left_mw(
    history: History, resources: EnergyLimitedTable, demand: Demand, plan: Plan, year: int, resource: int
) -> float:
    """Return the most that a demand response can defer: its load, less what earlier responses on it can defer."""
    load = resources.load[resource]
    mw = load_mw(history, demand, load, year, plan.step[year])
    for other in range(resource):
        mw -= plan.can_give_mw[year, other] * (resources.load[other] == load)
    return max(mw, 0.0)


@inlined
def end_step(history: History, resources: EnergyLimitedTable, plan: Plan, year: int) -> None:
    """Carry out the plan, and leave in it what each resource then holds."""
    now = history.first[year] + plan.step[year]
    for resource in range(len(resources.tier)):
        if plan.is_response[resource]:
            energy_mwh = resources.energy_mwh.value[resource] - _debt_after(history, resources, plan, year, resource)
        else:
            energy_mwh = (
                plan.energy_mwh[year, resource] + _gain_mw(resources, plan, year, resource, now) * resources.step_h
            )
        is_renewed = resources.period_start[resources.period_row[resource], now + 1] > now
        plan.energy_mwh[year, resource] = resources.refilled_mwh[resource] if is_renewed else energy_mwh


@inlined
def _gain_mw(resources: EnergyLimitedTable, plan: Plan, year: int, resource: int, now: int) -> float:
    sent_mw = plan.spilling_mw[year, resource] + plan.output_mw[year, resource]
    kept_mw = plan.inflow_mw[year, resource] - sent_mw * (resources.draw_efficiency[resource] if sent_mw < 0 else 1.0)
    if kept_mw >= 0:
        return min(kept_mw, plan.can_keep_mw[year, resource]) * _at(
            resources, resources.charge_efficiency, resource, now
        )
    spent_mw = -kept_mw / max(_at(resources, resources.discharge_efficiency, resource, now), 1e-9)
    return -min(spent_mw, plan.energy_mwh[year, resource] / resources.step_h)


@inlined
def _debt_after(history: History, resources: EnergyLimitedTable, plan: Plan, year: int, resource: int) -> float:
    """Return a demand response's debt at the step's end. One that falls due then is unserved, and so is gone."""
    step, mwh = plan.step[year], plan.output_mw[year, resource] * resources.step_h
    now, debt_mwh = history.first[year] + step, resources.energy_mwh.value[resource] - plan.energy_mwh[year, resource]
    if mwh > 0:
        debt_mwh += mwh * _at(resources, resources.discharge_efficiency, resource, now)
    elif mwh < 0:
        debt_mwh += mwh / _at(resources, resources.payback, resource, now)
    if debt_mwh > FULL_MWH and resources.payback_h.value[resource] < np.inf:
        due = plan.due_step[year, resource]
        if (
            due == step
            or history.before[year] + step == history.year_steps[year] - 1
            or (due == NONE and not _steps_to_repay(resources, resource, now))
        ):
            plan.overdue_mw[plan.ledger[resource], year, step] += debt_mwh / resources.step_h
            debt_mwh = 0.0
    if debt_mwh <= FULL_MWH:
        plan.due_step[year, resource], debt_mwh = NONE, 0.0
    return debt_mwh
