"""A primal-dual interior-point method for the least shed, after that of MATPOWER (Wang and others 2007).

A state is first tried as a power flow: nothing is shed, and each Newton step moves the dispatch and the voltages
towards the middle of their ranges. If that balances within every limit, the state sheds nothing and needs no
optimisation.
"""

from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.quantities import FloatArray
from firmgrid.network.ac.blocks import SIDE, solve
from firmgrid.network.ac.layout import ANGLE, REACTIVE, REAL, Layout, Work
from firmgrid.network.ac.newton import add_column, add_end, column_step, is_free, limit_response, start_equations
from firmgrid.network.ac.newton_sums import add_terms, add_toll_steps, eliminate_terms, set_tolls
from firmgrid.network.ac.problem import HELP_COST, SHARING_COST, Problem, Solution

_BALANCED_PU, _LAST_BARRIER, _SETTLED = 1e-7, 1e-9, 1e-7
_POWER_FLOW_STEPS, _STUCK = 10, 0.1
_TO_BOUNDARY, _LARGEST_TURN_RAD = 0.995, 0.7


class Start(NamedTuple):
    """The starting point and the settings of one attempt to solve a state."""

    x: FloatArray
    angle_rad: FloatArray
    barrier: float
    least_fall: float  # the barrier shrinks to no less than this share of itself in a step
    damping: float
    most_steps: int
    tries_power_flow: bool


@compiled_in_place
def solve_states(layout: Layout, work: Work, problem: Problem, start: Start, solution: Solution) -> None:
    """Try each state as a power flow if `start` says so, and else optimise it. Failures are left unsolved."""
    for state in range(len(problem.lower)):
        for stage in range(0 if start.tries_power_flow else 1, 2):
            if _begin(layout, work, problem, state, start, stage == 0) and _iterate(
                layout, work, problem, state, start, stage == 0
            ):
                _record(work, problem.limit[state], solution, state, stage == 0)
                break


@inlined
def _begin(layout: Layout, work: Work, problem: Problem, state: int, start: Start, is_power_flow: bool) -> bool:
    """Set a state's bounds and starting point. Return False if it is a power flow that lacks the generation."""
    buses, demand, spare = len(work.angle), problem.demand[state], 0.0
    for column in range(len(work.x)):
        lower, upper = problem.lower[state, column], problem.upper[state, column]
        is_shed = layout.first_shed <= column < layout.first_link and upper > 0
        work.cost[column] = layout.cost[column] * (upper > 0)
        work.curvature[column] = 2 * SHARING_COST / upper if is_shed else 0.0
        if is_power_flow and work.cost[column] > 0:
            upper = 0.0
        work.lower[column], work.upper[column] = lower, upper
        spare += upper * layout.gives[column, 0] * (column < layout.first_shed)
        room = min((0.25 if column < buses else 0.1) * (upper - lower), 1.0, start.barrier / work.cost[column])
        work.x[column] = x = min(max(start.x[column], lower + room), upper - room)
        if is_free(work, column):
            work.dual[column, 0], work.dual[column, 1] = start.barrier / (x - lower), start.barrier / (upper - x)
    for load in range(len(demand)):
        spare -= demand[load]
    for bus in range(buses):
        work.angle[bus] = start.angle_rad[bus]
    for node in range(len(work.price)):
        work.price[node, 0], work.price[node, 1] = 0.0, 0.0
    for end in range(len(layout.near)):
        for kind in range(2):
            limit = problem.limit[state, end, kind]
            work.limit_dual[end, kind, 0] = 0.0  # 0 marks a limit that does not apply
            if problem.in_service[state, end] and limit < np.inf:
                price = HELP_COST * (1.0 if kind else limit / 2)
                work.limit_dual[end, kind, 0] = dual = min(start.barrier / (max(limit, 0.1) if kind else 1), price / 2)
                work.limit_dual[end, kind, 1] = price - dual
                work.slack[end, kind, 0], work.slack[end, kind, 1] = (
                    start.barrier / dual,
                    start.barrier / (price - dual),
                )
    return spare >= 0 or not is_power_flow


@inlined
def _iterate(layout: Layout, work: Work, problem: Problem, state: int, start: Start, is_power_flow: bool) -> bool:
    """Take Newton steps, and return whether they converged."""
    barrier, moved = start.barrier, np.inf
    for _ in range(_POWER_FLOW_STEPS if is_power_flow else start.most_steps):
        start_equations(layout, work, problem.demand[state], problem.is_reference[state], start.damping)
        set_tolls(layout, work)
        for end in range(len(layout.near)):
            if problem.in_service[state, end]:
                add_end(layout, work, end, problem.limit[state, end], barrier)
        add_terms(layout, work, problem.in_service[state])
        if _is_feasible(work, is_power_flow) and (is_power_flow or moved < _SETTLED):
            return True
        for column in range(len(work.x)):
            if is_free(work, column):
                add_column(layout, work, column, barrier)
        eliminate_terms(layout, work)
        solve(layout.pattern, work.blocks, work.step, work.scratch)
        add_toll_steps(layout, work)
        primal, dual, change = _step_lengths(layout, work, barrier)
        if not primal > _STUCK * is_power_flow:
            return False
        gap = _move(work, barrier, primal, dual)
        moved = change if barrier <= _LAST_BARRIER and gap < 10 * _LAST_BARRIER else np.inf
        if not is_power_flow:
            barrier = max(gap * max(start.least_fall, (1 - min(primal, dual)) ** 2), _LAST_BARRIER)
    return False


@inlined
def _is_feasible(work: Work, is_power_flow: bool) -> bool:
    """Check the balances and the branch limits. Controls and voltages never leave their bounds."""
    faults = 0
    for node in range(len(work.step)):
        faults += not abs(work.step[node, REAL]) + abs(work.step[node, REACTIVE]) < _BALANCED_PU
    for end in range(len(work.excess)):
        for kind in range(2):
            allowed = _BALANCED_PU + (0.0 if is_power_flow else work.slack[end, kind, 1] * (1 + 1e-6))
            faults += work.limit_dual[end, kind, 0] > 0 and not work.excess[end, kind] < allowed
    return faults == 0


@inlined
def _partner_step(value: float, other: float, other_step: float, barrier: float) -> float:
    """Return the step of a slack given that of its dual, or the reverse, so that their product is the barrier."""
    return (barrier - value * other_step) / other - value


@inlined
def _step_lengths(layout: Layout, work: Work, barrier: float) -> tuple[float, float, float]:
    """Return the shares of the Newton step that keep the variables, and the duals, within their bounds.

    The third value is the change in cost that the whole step would make.
    """
    primal, dual, change = 0.0, 0.0, 0.0  # the first two as reciprocals
    for column in range(len(work.x)):
        work.dx[column] = dx = column_step(layout, work, column) if is_free(work, column) else 0.0
        change += work.cost[column] * dx
        for side in range(2 * is_free(work, column)):
            room, room_step = _room(work, column, side), -dx if side else dx
            dual_step = _partner_step(work.dual[column, side], room, room_step, barrier)
            primal, dual = max(primal, -room_step / room), max(dual, -dual_step / work.dual[column, side])
    for end in range(len(layout.near)):
        near, far = layout.near[end], layout.far[end]
        for kind in range(2):
            if work.limit_dual[end, kind, 0] > 0:
                step, stiffness = limit_response(work, end, kind, barrier)
                for i in range(SIDE):
                    bus = near if i < 2 else far
                    step += stiffness * work.slope[end, kind, i] * work.step[bus, i % 2]
                work.limit_step[end, kind] = step
                for side in range(2):
                    slack, its_dual = work.slack[end, kind, side], work.limit_dual[end, kind, side]
                    dual_step = -step if side else step
                    slack_step = _partner_step(slack, its_dual, dual_step, barrier)
                    primal, dual = max(primal, -slack_step / slack), max(dual, -dual_step / its_dual)
        primal = max(primal, abs(work.step[near, ANGLE] - work.step[far, ANGLE]) / _LARGEST_TURN_RAD)
    if not abs(change) < np.inf:
        return 0.0, 0.0, np.inf
    return _TO_BOUNDARY / max(primal, _TO_BOUNDARY), _TO_BOUNDARY / max(dual, _TO_BOUNDARY), abs(change)


@inlined
def _room(work: Work, column: int, side: int) -> float:
    """Return the distance from a variable to its lower bound (side 0) or its upper bound (side 1)."""
    return work.upper[column] - work.x[column] if side else work.x[column] - work.lower[column]


@inlined
def _move(work: Work, barrier: float, primal: float, dual: float) -> float:
    """Take the step, and return the complementarity gap: the mean product of a slack and its dual."""
    gap, count = 0.0, 0
    for column in range(len(work.x)):
        for side in range(2 * is_free(work, column)):
            room, room_step = _room(work, column, side), -work.dx[column] if side else work.dx[column]
            work.dual[column, side] += dual * _partner_step(work.dual[column, side], room, room_step, barrier)
            gap, count = gap + work.dual[column, side] * (room + primal * room_step), count + 1
        work.x[column] += primal * work.dx[column]
    for end in range(len(work.slack)):
        for kind in range(2):
            for side in range(2 * (work.limit_dual[end, kind, 0] > 0)):
                slack, its_dual = work.slack[end, kind, side], work.limit_dual[end, kind, side]
                dual_step = -work.limit_step[end, kind] if side else work.limit_step[end, kind]
                work.slack[end, kind, side] += primal * _partner_step(slack, its_dual, dual_step, barrier)
                work.limit_dual[end, kind, side] += dual * dual_step
                gap, count = gap + work.limit_dual[end, kind, side] * work.slack[end, kind, side], count + 1
    for bus in range(len(work.angle)):
        work.angle[bus] += primal * work.step[bus, ANGLE]
    for node in range(len(work.price)):
        work.price[node, 0] += dual * work.step[node, REAL]
        work.price[node, 1] += dual * work.step[node, REACTIVE]
    return gap / count


@inlined
def _record(work: Work, limit: FloatArray, solution: Solution, state: int, is_power_flow: bool) -> None:
    solution.is_solved[state], solution.is_power_flow[state] = True, is_power_flow
    for column in range(len(work.x)):
        solution.x[state, column] = work.x[column]
    for bus in range(len(work.angle)):
        solution.angle_rad[state, bus] = work.angle[bus]
        for kind in range(0 if is_power_flow else 2):
            solution.price[state, bus, kind] = work.price[bus, kind]
    for index in range(0 if is_power_flow else len(work.price) - len(work.angle)):
        solution.sum_price[state, index] = work.price[len(work.angle) + index, 0]
    for end in range(0 if is_power_flow else len(limit)):
        solution.limit_price[state, end] = 2 * work.limit_dual[end, 0, 0] / limit[end, 0] + work.limit_dual[end, 1, 0]
