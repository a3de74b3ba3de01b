"""The oracle of grids.py, with interfaces, dead buses, a reserve, local sharing and every kind of outage cause.

It shares no code with the package, and reads only the records of a system.
"""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.optimize import linprog
from scipy.sparse import block_diag, coo_array

from tests.grids import demands, factor, shed_program


class Program(NamedTuple):
    """Least cost x, with a_ub x <= b_ub and a_eq x = b_eq, in the order in which `linprog` takes them."""

    cost: np.ndarray
    a_ub: np.ndarray
    b_ub: np.ndarray
    a_eq: np.ndarray
    b_eq: np.ndarray
    bounds: list

    def then(self, cost):
        """The program that minimises another cost among this one's solutions."""
        least = linprog(*self).fun
        return self._replace(cost=cost, a_ub=np.vstack([self.a_ub, self.cost]), b_ub=np.r_[self.b_ub, least + 1e-8])


def reached(starts, branches):
    found = set(starts)
    while more := {bus for x in branches if {x.from_bus, x.to_bus} & found for bus in (x.from_bus, x.to_bus)} - found:
        found |= more
    return found


def live_buses(system, units_up, out, buses_out):
    standing = {x.name for x in system.buses} - set(buses_out)
    if all(x.forms_grid for x in system.units):
        return standing
    closed = [
        x for x, gone in zip(system.branches, out, strict=True) if not gone and {x.from_bus, x.to_bus} <= standing
    ]
    return reached(
        {x.bus for x, up in zip(system.units, units_up, strict=True) if up and x.forms_grid} & standing, closed
    )


def flows_picked_up(system, lost):
    """By branch, the flow that 1 MW between a lost branch's ends drives in a power flow without that branch."""
    lines = [x for x in system.branches if x.kind != "link" and x is not lost]
    if lost.to_bus not in reached([lost.from_bus], lines):
        return {}
    names = np.array([x.name for x in system.buses])
    ends = np.array([1.0 * (names == x.from_bus) - (names == x.to_bus) for x in (*lines, lost)])
    per_angle = ends[:-1] / np.array([x.x_pu * x.tap for x in lines])[:, None]
    angle = np.linalg.lstsq(ends[:-1].T @ per_angle, ends[-1], rcond=1e-12)[0]
    return dict(zip((x.name for x in lines), per_angle @ angle, strict=True))


def interface_row(system, interface, width):
    column = {x.name: i for i, x in enumerate((*system.units, *system.loads, *system.branches))}
    area = {x.name: x.area for x in system.buses}
    signs = {(interface.from_area, interface.to_area): 1, (interface.to_area, interface.from_area): -1}
    terms = interface.terms or [(x.name, signs.get((area[x.from_bus], area[x.to_bus]), 0)) for x in system.branches]
    lost = next((x for x in system.branches if x.name == interface.after_outage), None)
    row, picked_up = np.zeros(width), flows_picked_up(system, lost) if lost else {}
    for name, weight in terms:
        if name != interface.after_outage and name in column:
            row[column[name]] += weight
        if name in picked_up:
            row[column[lost.name]] += weight * picked_up[name]
    return row


def state_program(system, step, offered, out, buses_out=(), *, units_up=None, demand=None):
    """One state as a plain LP over unit outputs, sheds, flows and angles. By default a unit is up if it offers MW."""
    live = live_buses(system, np.array(offered) > 0 if units_up is None else units_up, out, buses_out)
    offered = [mw * (x.bus in live) for x, mw in zip(system.units, offered, strict=True)]
    out = [gone or not {x.from_bus, x.to_bus} <= live for x, gone in zip(system.branches, out, strict=True)]
    demand = demands(system, step) if demand is None else demand
    demand = np.array([mw if x.bus in live else max(mw, 0) for x, mw in zip(system.loads, demand, strict=True)])
    cost, a, b, bounds = shed_program(system, step, offered, out, demand)
    rows, most = [-cost], [-min(demand.sum(), demand.sum() + system.operation.reserve_mw - sum(offered))]
    for x in system.interfaces:
        for sign, mw in ((1, x.rating_mw), (-1, x.rating_mw if x.reverse_rating_mw is None else x.reverse_rating_mw)):
            if mw < math.inf:
                rows.append(sign * interface_row(system, x, len(cost)))
                most.append(mw * factor(system, x.rating_profile, step))
    return Program(cost, np.array(rows), np.array(most), a, b, bounds)


def least_shed(system, *state):
    """The least shed of one state; None if it has no feasible flow."""
    return linprog(*state_program(system, *state)).fun


def sharing_program(system, *state):
    """The program whose solutions are those that the rules leave before sharing pro rata."""
    program = state_program(system, *state)
    if system.operation.sharing == "local":
        program = _then_least_trade(system, program)
    if system.loads[0].voll_per_mwh:
        cost, sheds = np.zeros_like(program.cost), slice(len(system.units), len(system.units) + len(system.loads))
        cost[sheds] = [x.voll_per_mwh / 1000 for x in system.loads] * (demands(system, state[0]) > 0)
        program = program.then(cost)
    return program


def _then_least_trade(system, program):
    """Each tie has a trade each way. Those of a group of ties add up to the group's flows."""
    area = {x.name: x.area or (x.name,) for x in system.buses}
    ends = [(area[x.from_bus], area[x.to_bus]) for x in system.branches]
    is_link = np.array([x.kind == "link" for x in system.branches], dtype=bool)
    groups = [[(one == x) - (other == x) for one, other in ends] * ~is_link for x in set(area.values())]
    groups += [[(pair == x) - (pair == x[::-1]) for pair in ends] * is_link for x in set(ends)]
    groups, first, more = np.array(groups), len(system.units) + len(system.loads), 2 * len(ends)
    rows = np.hstack([np.zeros((len(groups), first)), groups, np.zeros((len(groups), len(area))), -groups, groups])
    cost, a_ub, a_eq = (np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, more)]) for x in (program[i] for i in (0, 1, 3)))
    b_eq, bounds = np.r_[program.b_eq, np.zeros(len(rows))], program.bounds + [(0, None)] * more
    wider = Program(cost, a_ub, program.b_ub, np.vstack([a_eq, rows]), b_eq, bounds)
    return wider.then(np.r_[np.zeros(len(program.cost)), np.ones(more)])


def chances_down(system, owner):
    """At each step's start, by the matrix exponential of a two-state chain that begins in its steady state."""
    profiles, repair_h = system.profiles, owner.repair_h or 50
    if hasattr(owner, "failures_per_year"):
        failure_per_h = owner.failures_per_year / 8760
    else:
        failure_per_h = owner.outage_rate / (1 - owner.outage_rate) / repair_h
    chances, now = [], None
    for step in range(profiles.steps):
        fails = failure_per_h * factor(system, owner.outage_profile, step)
        mends = factor(system, owner.repair_profile, step) / repair_h
        now = np.array([mends, fails]) / (mends + fails) if now is None else now
        chances.append(now[1])
        now = now @ expm(np.array([[-fails, fails], [mends, -mends]]) * profiles.step_h)
    return chances


def every_state(system, step_weights):
    """By (step, names of the units and branches out, names of the buses out), each state's hours a year."""
    causes = [(x, {x.name}, set()) for x in (*system.units, *system.branches)]
    causes += [(x, set(), {x.name}) for x in system.buses]
    causes += [(x, {*x.units, *x.branches}, set(x.buses)) for x in system.common_modes]
    causes = [(chances_down(system, x), out, buses) for x, out, buses in causes if x.outage_rate]
    states = {}
    for step, down in itertools.product(range(len(step_weights)), itertools.product((0, 1), repeat=len(causes))):
        chance = math.prod(q[step] if x else 1 - q[step] for (q, *_), x in zip(causes, down, strict=True))
        key = step, *(frozenset().union(*(cause[i] for cause in itertools.compress(causes, down))) for i in (1, 2))
        states[key] = states.get(key, 0) + chance * step_weights[step] * system.profiles.step_h / system.profiles.years
    return states


@cache
def exact_risk(system, *, network=True, step_weights=None):
    """EENS and LOLE by enumeration, for units of two states. Steps that are alike share their solves."""
    hours_of = {}
    for (step, *gone), hours in every_state(system, step_weights or [1] * system.profiles.steps).items():
        first = int((system.profiles.values == system.profiles.values[step]).all(axis=1).argmax())
        hours_of[first, *gone] = hours_of.get((first, *gone), 0) + hours
    programs, shed = [], []
    for step, gone, buses_out in hours_of:
        up, demand_mw = [x.name not in gone for x in system.units], demands(system, step).sum()
        offered = [x.capacity_mw * factor(system, x.profile, step) for x in system.units] * np.array(up)
        shed.append(max(min(demand_mw, demand_mw + system.operation.reserve_mw - sum(offered)), 0))
        if network:
            out = [x.name in gone for x in system.branches]
            programs.append(state_program(system, step, offered, out, buses_out, units_up=up))
    if network:
        cost, a_ub, b_ub, a_eq, b_eq, bounds = zip(*programs, strict=True)
        a_ub, a_eq = (block_diag([coo_array(x) for x in blocks]) for blocks in (a_ub, a_eq))
        every = np.concatenate(cost), a_ub, np.concatenate(b_ub), a_eq, np.concatenate(b_eq)
        x = linprog(*every, list(itertools.chain(*bounds))).x
        shed = (x.reshape(len(cost), -1) * cost).sum(axis=1)
    hours = list(hours_of.values())
    return float(np.dot(hours, shed)), float(np.dot(hours, np.array(shed) > 0.001 + 1e-9))
