"""What the network lets the energy-limited resources do.

Each resource is one more load of the grid, called its port: above 0 while it takes, and below 0 while it gives. The
least shed is convex and piecewise linear in a port's demand, with the port's price as its slope. So Newton's method
finds the least that a resource need give, and the most that it can take, exactly and in a few solves.

A plan that the network cannot carry out is made again. With every resource at full output the shed is at its least, and
each later move keeps it there. The moves take the resources from the last to give to the first:

1. Each demand response defers as little as it can.
2. Each debt with a deadline is repaid as far as it can be.
3. Each other resource gives as little as it can.
4. Each resource that is idle takes as much as it can.

Each year goes through those moves at its own pace. It puts one trial to the solver at a time, and `take_answer` sets up
the next.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.sequential.energy_limited import NONE
from firmgrid.montecarlo.sequential.plan import Plan
from firmgrid.network.grid import TIE, Outcome, States
from firmgrid.network.proof import PROOF_MW

_CLOSE_MW = 2 * PROOF_MW
_MOST_NEWTON_STEPS = 30
_TRICKLE_MW = 1e-7  # a port's price is that of generation only while its demand is below 0
_CHECK, _GIVE_ALL, _DEFER_LESS, _PRICE_DEBTS, _REPAY, _GIVE_LESS, _PRICE_ROOM, _TAKE, DONE = range(9)


class Trials(NamedTuple):
    """A row for each year that waits, saying how far it has come."""

    year: IntArray
    is_need: BoolArray
    demand_mw: FloatArray  # of the state to be solved next, whose last loads are the ports
    move: IntArray
    turn: IntArray  # the resources that this move has passed
    newton_steps: IntArray
    spare_mw: FloatArray  # [row, resource]: the full output of those that may be able to give less
    room_mw: FloatArray  # [row, resource]: the most that each may take in this move

    @classmethod
    def blank(cls, demand_mw: FloatArray, ports: int) -> "Trials":
        rows = len(demand_mw)
        year, move, turn, newton_steps = np.zeros((4, rows), np.int64)
        return cls(year, np.zeros(rows, np.bool_), demand_mw, move, turn, newton_steps, *np.zeros((2, rows, ports)))


def correct_plan(
    solve: Callable[[States], Outcome], states: States, plan: Plan, years: IntArray, is_need: BoolArray
) -> None:
    """Keep the plans of the `years` that wait in these `states`, if the network can carry them out. Else replan."""
    trials, rows = Trials.blank(states.demand_mw, plan.order.shape[1]), np.arange(len(years))
    _begin_all(trials, plan, years, is_need)
    while len(rows):
        _take_answers(trials, plan, rows, solve(states.take(rows)))
        rows = np.flatnonzero(trials.move != DONE)


@compiled_in_place
def _begin_all(trials: Trials, plan: Plan, years: IntArray, is_need: BoolArray) -> None:
    for row, year in enumerate(years):
        begin_trials(trials, plan, row, year, is_need[row])


@compiled_in_place
def _take_answers(trials: Trials, plan: Plan, rows: IntArray, outcome: Outcome) -> None:
    for place, row in enumerate(rows):
        take_answer(trials, plan, row, outcome.shed_mw[place], outcome.load_price[place])


@inlined
def begin_trials(trials: Trials, plan: Plan, row: int, year: int, is_need: bool) -> None:
    """Give a row to a year. Its first trial is its plan as that stands."""
    trials.year[row], trials.is_need[row], trials.move[row] = year, is_need, _CHECK
    for resource in plan.order[year]:
        trials.spare_mw[row, resource] = 0.0
    _set_ports(trials, plan, row)


@inlined
def _set_ports(trials: Trials, plan: Plan, row: int) -> None:
    year, ports_mw = trials.year[row], trials.demand_mw[row, trials.demand_mw.shape[1] - plan.order.shape[1] :]
    for resource in range(len(ports_mw)):
        ports_mw[resource] = -plan.spilling_mw[year, resource] - plan.output_mw[year, resource]


@inlined
def take_answer(trials: Trials, plan: Plan, row: int, shed_mw: float, load_price: FloatArray) -> None:
    """Use the solution of a row's trial, and set up its next, unless it is `DONE`."""
    year, move, is_open = trials.year[row], trials.move[row], False
    price = load_price[len(load_price) - plan.order.shape[1] :]
    if move == _CHECK:
        if shed_mw <= plan.shed_mw[year] + _CLOSE_MW:
            trials.move[row] = DONE
            return
        plan.shed_mw[year] = 0.0
        for resource in range(len(price)):
            plan.output_mw[year, resource] = 0.0
    elif move == _GIVE_ALL:
        plan.shed_mw[year] = shed_mw
        for resource in range(len(price)):
            trials.spare_mw[row, resource] = plan.output_mw[year, resource] * (price[resource] <= TIE)
    elif move in (_PRICE_DEBTS, _PRICE_ROOM):
        for resource in range(len(price)):
            trials.room_mw[row, resource] *= abs(price[resource]) <= TIE  # elsewhere, more load would move the shed
    else:
        is_open = _newton_step(trials, plan, row, shed_mw, price)
    while not is_open:
        is_open = _next_turn(trials, plan, row)
    _set_ports(trials, plan, row)


@inlined
def _resource_in_turn(trials: Trials, plan: Plan, row: int) -> int:
    return int(plan.order[trials.year[row], plan.order.shape[1] - 1 - trials.turn[row]])


@inlined
def _newton_step(trials: Trials, plan: Plan, row: int, shed_mw: float, price: FloatArray) -> bool:
    """Raise one resource's output towards where the shed is down to its known least. Say whether to solve again."""
    year, resource = trials.year[row], _resource_in_turn(trials, plan, row)
    gives = trials.move[row] in (_DEFER_LESS, _GIVE_LESS)
    mw, safe_mw = plan.output_mw[year, resource], trials.spare_mw[row, resource] if gives else 0.0
    extra_mw, is_open = shed_mw - plan.shed_mw[year], False
    trials.newton_steps[row] += 1
    if extra_mw > _CLOSE_MW:
        mw += extra_mw / max(price[resource], TIE)
        is_open = mw < safe_mw - _CLOSE_MW and trials.newton_steps[row] < _MOST_NEWTON_STEPS
        mw = mw if is_open else safe_mw
    plan.output_mw[year, resource] = 0.0 if gives and mw <= _TRICKLE_MW else mw
    return is_open


@inlined
def _next_turn(trials: Trials, plan: Plan, row: int) -> bool:
    """Go on to the next resource, or the next move. Say whether that has a trial, or is the end."""
    year, has_turns = trials.year[row], trials.move[row] in (_DEFER_LESS, _REPAY, _GIVE_LESS, _TAKE)
    trials.turn[row], trials.newton_steps[row] = trials.turn[row] + 1, 0
    if not has_turns or trials.turn[row] == plan.order.shape[1]:
        trials.move[row], trials.turn[row] = trials.move[row] + 1, 0
    move, resource = trials.move[row], _resource_in_turn(trials, plan, row)
    if move == _GIVE_ALL:
        return _give_all(plan, year, trials.is_need[row])
    if move in (_PRICE_DEBTS, _PRICE_ROOM):
        return _find_room(trials, plan, row, move == _PRICE_DEBTS) and plan.shed_mw[year] > 0
    if move in (_DEFER_LESS, _GIVE_LESS):
        if trials.spare_mw[row, resource] > 0 and plan.is_response[resource] == (move == _DEFER_LESS):
            plan.output_mw[year, resource] = _TRICKLE_MW
            return True
    elif move != DONE and trials.room_mw[row, resource] > 0:
        plan.output_mw[year, resource] = -trials.room_mw[row, resource]
        return True
    return move == DONE


@inlined
def _give_all(plan: Plan, year: int, is_need: bool) -> bool:
    """Put every resource at full output, if there is a need or a debt to repay. Say whether there is."""
    for resource in plan.order[year]:
        is_need = is_need or (plan.due_step[year, resource] != NONE and plan.can_take_mw[year, resource] != 0)
    for resource in plan.order[year]:
        plan.output_mw[year, resource] = plan.can_give_mw[year, resource] if is_need else 0.0
    return is_need


@inlined
def _find_room(trials: Trials, plan: Plan, row: int, for_debts: bool) -> bool:
    """Find what the idle resources could take: those with a deadline, or the others. Say whether any could."""
    year, has_room = trials.year[row], False
    for resource in plan.order[year]:
        takes = plan.output_mw[year, resource] == 0 and (plan.due_step[year, resource] != NONE) == for_debts
        trials.room_mw[row, resource] = plan.can_take_mw[year, resource] if takes else 0.0
        has_room = has_room or trials.room_mw[row, resource] != 0
    return has_room
