"""Builds the linear equations of one Newton step of the interior-point method.

The controls, and the slacks of the branch limits, are eliminated as they are added. That leaves four unknowns at each
bus. `work.step` gathers the right-hand side: minus the derivative of the Lagrangian by each angle and voltage, and
minus the mismatch of each balance.
"""

import math

import numpy as np

from firmgrid.jit import inlined
from firmgrid.model.quantities import BoolArray, FloatArray
from firmgrid.network.ac.blocks import SIDE
from firmgrid.network.ac.layout import ANGLE, NO_BUS, REACTIVE, REAL, VOLTAGE, Layout, Work

_FIRMNESS = 1e-12  # added to the diagonal, so that a balance with no free control still has a pivot


@inlined
def is_free(work: Work, column: int) -> bool:
    return work.upper[column] - work.lower[column] > 1e-9


@inlined
def reactive_gift(layout: Layout, work: Work, column: int) -> float:
    """Return the reactive power that one unit of this control injects."""
    is_shunt = layout.first_shunt <= column < layout.first_shed
    return work.x[layout.bus[column]] ** 2 if is_shunt else layout.gives[column, 1]


@inlined
def start_equations(layout: Layout, work: Work, demand: FloatArray, is_reference: BoolArray, damping: float) -> None:
    """Clear the equations, and enter the loads and the injections of the controls."""
    for block in range(len(work.blocks)):
        for i in range(SIDE):
            for j in range(SIDE):
                work.blocks[block, i, j] = 0.0
    for bus in range(len(work.angle)):
        work.blocks[bus, ANGLE, ANGLE], work.blocks[bus, VOLTAGE, VOLTAGE] = damping + is_reference[bus], damping
        work.blocks[bus, REAL, REAL] = work.blocks[bus, REACTIVE, REACTIVE] = -_FIRMNESS
        for i in range(SIDE):
            work.step[bus, i] = 0.0
    for node in range(len(work.angle), len(work.step)):  # of a sum, which has a real balance and nothing else
        for i in range(SIDE):
            work.blocks[node, i, i], work.step[node, i] = -_FIRMNESS if i == REAL else 1.0, 0.0
    for load in range(len(demand)):
        column = layout.first_shed + load
        work.step[layout.bus[column], REAL] -= demand[load]
        work.step[layout.bus[column], REACTIVE] -= demand[load] * layout.gives[column, 1]
    for column in range(len(work.angle), len(work.x)):
        bus, x = layout.bus[column], work.x[column]
        work.step[bus, REAL] += layout.gives[column, 0] * x
        work.step[bus, REACTIVE] += reactive_gift(layout, work, column) * x
        if layout.from_bus[column] != NO_BUS:
            work.step[layout.from_bus[column], REAL] -= x
    for column in range(layout.first_shunt, layout.first_shed):
        bus = layout.bus[column]
        slope = -2 * work.x[column] * work.x[bus]
        work.step[bus, VOLTAGE] -= work.price[bus, 1] * slope
        work.blocks[bus, VOLTAGE, VOLTAGE] -= 2 * work.x[column] * work.price[bus, 1]
        add_pair(layout, work, bus, bus, REACTIVE, bus, VOLTAGE, slope)


@inlined
def add_pair(layout: Layout, work: Work, block: int, one: int, i: int, other: int, j: int, value: float) -> None:
    """Add an entry off the diagonal, between unknown i of one bus and j of the other, and its mirror image."""
    if one == other:
        work.blocks[one, i, j] += value
        work.blocks[one, j, i] += value
    elif layout.pattern.place[one] > layout.pattern.place[other]:
        work.blocks[block, i, j] += value
    else:
        work.blocks[block, j, i] += value


@inlined
def add_end(layout: Layout, work: Work, end: int, limit: FloatArray, barrier: float) -> None:
    """Enter the power that flows into a branch at one end, in that bus's balances and in the branch's limits."""
    near, far, slope, hessian = layout.near[end], layout.far[end], work.power_slope, work.hessian
    v_near, v_far, across = work.x[near], work.x[far], work.angle[near] - work.angle[far]
    turned = layout.mutual[end] * complex(math.cos(across), math.sin(across))
    shared = turned * (v_near * v_far)
    power = layout.own[end] * v_near**2 + shared
    slope[0], slope[1] = 1j * shared, 2 * v_near * layout.own[end] + turned * v_far
    slope[2], slope[3] = -1j * shared, turned * v_near
    work.step[near, REAL] -= power.real
    work.step[near, REACTIVE] -= power.imag
    work.real_power[end], real_price = power.real, work.price[near, 0] + work.end_toll[end]

    per_square = 1 / limit[0] ** 2  # 0 where there is no limit
    work.excess[end, 0], work.excess[end, 1] = (power.real**2 + power.imag**2) * per_square - 1, power.real - limit[1]
    for i in range(SIDE):
        work.slope[end, 0, i] = 2 * per_square * (power.real * slope[i].real + power.imag * slope[i].imag)
        work.slope[end, 1, i] = slope[i].real
    squares = 2 * per_square * work.limit_dual[end, 0, 0]
    weight = complex(real_price + work.limit_dual[end, 1, 0], -work.price[near, 1]) + squares * power.conjugate()
    _fill_curvature(hessian, weight * turned, (weight * layout.own[end]).real, v_near, v_far)
    for i in range(SIDE):
        for j in range(i + 1):
            hessian[i, j] += squares * (slope[i].real * slope[j].real + slope[i].imag * slope[j].imag)
    for kind in range(2):
        if limit[kind] < np.inf:
            _add_limit(work, end, kind, near, far, barrier)

    for i in range(SIDE):
        bus, block = near if i < 2 else far, layout.end_block[end]
        work.step[bus, i % 2] -= real_price * slope[i].real + work.price[near, 1] * slope[i].imag
        work.blocks[bus, i % 2, i % 2] += hessian[i, i]
        add_pair(layout, work, block, near, REAL, bus, i % 2, slope[i].real)
        add_pair(layout, work, block, near, REACTIVE, bus, i % 2, slope[i].imag)
        for j in range(i):
            add_pair(layout, work, block, bus, i % 2, near if j < 2 else far, j % 2, hessian[i, j])


@inlined
def _fill_curvature(hessian: FloatArray, turned: complex, own: float, v_near: float, v_far: float) -> None:
    """Fill in the lower triangle of the second derivatives of an end's power, weighted by its price."""
    hessian[0, 0] = hessian[2, 2] = -turned.real * v_near * v_far
    hessian[2, 0] = turned.real * v_near * v_far
    hessian[1, 0], hessian[3, 0] = -turned.imag * v_far, -turned.imag * v_near
    hessian[2, 1], hessian[3, 2] = turned.imag * v_far, turned.imag * v_near
    hessian[1, 1], hessian[3, 1], hessian[3, 3] = 2 * own, turned.real, 0.0


@inlined
def limit_response(work: Work, end: int, kind: int, barrier: float) -> tuple[float, float]:
    """Return the step of a limit's dual if the flow stays as it is, and its rise for each unit more of excess."""
    room_dual, overload_dual = work.limit_dual[end, kind, 0], work.limit_dual[end, kind, 1]
    stiffness = 1 / (work.slack[end, kind, 0] / room_dual + work.slack[end, kind, 1] / overload_dual)
    return stiffness * (work.excess[end, kind] + barrier / room_dual - barrier / overload_dual), stiffness


@inlined
def _add_limit(work: Work, end: int, kind: int, near: int, far: int, barrier: float) -> None:
    dual_step, stiffness = limit_response(work, end, kind, barrier)
    pull, slope = work.limit_dual[end, kind, 0] + dual_step, work.slope[end, kind]
    for i in range(SIDE):
        bus = near if i < 2 else far
        work.step[bus, i % 2] -= pull * slope[i]
        for j in range(i + 1):
            work.hessian[i, j] += stiffness * slope[i] * slope[j]


@inlined
def add_column(layout: Layout, work: Work, column: int, barrier: float) -> None:
    """Enter a voltage's bounds, or eliminate a control, whose step follows from those of its buses' prices."""
    bus, x, other = layout.bus[column], work.x[column], layout.from_bus[column]
    below, above = 1 / (x - work.lower[column]), 1 / (work.upper[column] - x)
    pull = work.cost[column] + work.curvature[column] * x + barrier * (above - below)
    stiffness = work.curvature[column] + work.dual[column, 0] * below + work.dual[column, 1] * above
    if column < len(work.angle):
        work.step[bus, VOLTAGE] -= pull
        work.blocks[bus, VOLTAGE, VOLTAGE] += stiffness
        return
    real, reactive, give = layout.gives[column, 0], reactive_gift(layout, work, column), 1 / stiffness
    pull -= real * work.price[bus, 0] + reactive * work.price[bus, 1]
    pull += work.toll[column]
    if other != NO_BUS:
        pull += work.price[other, 0]
        work.step[other, REAL] += pull * give
        work.blocks[other, REAL, REAL] -= give
        work.blocks[layout.link_block[column], REAL, REAL] += give
    work.pull[column], work.stiffness[column] = pull, stiffness
    work.step[bus, REAL] -= real * pull * give
    work.step[bus, REACTIVE] -= reactive * pull * give
    work.blocks[bus, REAL, REAL] -= real * real * give
    work.blocks[bus, REACTIVE, REACTIVE] -= reactive * reactive * give
    add_pair(layout, work, bus, bus, REAL, bus, REACTIVE, -real * reactive * give)


@inlined
def column_step(layout: Layout, work: Work, column: int) -> float:
    """Return the step of a variable, once the equations have been solved."""
    bus, other = layout.bus[column], layout.from_bus[column]
    if column < len(work.angle):
        return work.step[bus, VOLTAGE]
    gain = layout.gives[column, 0] * work.step[bus, REAL]
    gain += reactive_gift(layout, work, column) * work.step[bus, REACTIVE]
    if other != NO_BUS:
        gain -= work.step[other, REAL]
    return (gain - work.pull[column]) / work.stiffness[column]
