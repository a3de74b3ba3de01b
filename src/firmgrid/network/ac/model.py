"""The definition of HLII under AC power flow: a minimum-curtailment optimal power flow, in Pyomo.

Generation, shedding, the real balance and the objective are the DC model's own. A state enters through bounds and
through which branches are in service, so one model serves every state of a grid.
"""

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Expression, Param, Var, cos, quicksum, sin

from firmgrid.model.quantities import BASE_MVA
from firmgrid.network.ac.grid import AcGrid
from firmgrid.network.ac.problem import HELP_COST, SUM_HELP_COST
from firmgrid.network.dc_model import (
    Injections,
    add_generation,
    add_load_shedding,
    balance,
    minimise_shed,
    real_injections,
)


def ac_curtailment_model(ac: AcGrid) -> ConcreteModel:
    model = ConcreteModel()
    add_generation(model, ac.grid)
    add_load_shedding(model, ac.grid)
    add_reactive_sources(model, ac)
    add_ac_flows(model, ac)
    add_help(model, ac)
    add_branch_limits(model, ac)
    add_limits_on_sums(model, ac)
    add_power_balances(model, ac)
    minimise_shed(model)
    model.total_shed.expr += model.cost_of_help
    return model


def add_reactive_sources(model: ConcreteModel, ac: AcGrid) -> None:
    """At each bus: the units that are up, and a shunt that is free between 0 and its rating at 1 pu."""
    buses = range(ac.grid.buses)
    model.voltage, model.reactive, model.shunt = Var(buses), Var(buses), Var(buses)
    model.shunt_mvar = Expression(buses, rule=lambda model, bus: model.shunt[bus] * model.voltage[bus] ** 2)


def add_ac_flows(model: ConcreteModel, ac: AcGrid) -> None:
    """The power that enters each end of each branch. A link carries real power alone, without loss."""
    ends = range(len(ac.near))
    model.angle, model.link = Var(range(ac.grid.buses)), Var(range(int(ac.grid.is_link.sum())))
    model.in_service = Param(ends, mutable=True, initialize=1)

    def entering(end: int, own: complex, mutual: complex) -> object:
        near, far = int(ac.near[end]), int(ac.far[end])
        across, voltage = model.angle[near] - model.angle[far], model.voltage
        shared = voltage[near] * voltage[far] * (mutual.real * cos(across) - mutual.imag * sin(across))
        return BASE_MVA * model.in_service[end] * (own.real * voltage[near] ** 2 + shared)

    own, mutual = ac.own.tolist(), ac.mutual.tolist()
    model.end_mw = Expression(ends, rule=lambda _, end: entering(end, own[end], mutual[end]))
    model.end_mvar = Expression(ends, rule=lambda _, end: entering(end, -1j * own[end], -1j * mutual[end]))


def add_branch_limits(model: ConcreteModel, ac: AcGrid) -> None:
    ends = range(len(ac.near))
    model.rating_mva, model.rating_mw = (Param(ends, mutable=True, initialize=1.0) for _ in range(2))

    def apparent(model: ConcreteModel, end: int) -> object:
        squares, rating = model.end_mw[end] ** 2 + model.end_mvar[end] ** 2, model.rating_mva[end]
        return (squares - rating**2) / (2 * rating) <= model.overload[end]  # near the rating, this is in MVA

    def real(model: ConcreteModel, end: int) -> object:
        return model.end_mw[end] - model.rating_mw[end] <= model.overload[end]

    model.apparent_limit = Constraint(ends, rule=apparent)
    model.real_limit = Constraint(ends, rule=real)


def add_limits_on_sums(model: ConcreteModel, ac: AcGrid) -> None:
    """An interface, or the reserve, bounds a variable that equals a weighted sum of flows and outputs."""
    links, lines = np.flatnonzero(ac.grid.is_link).tolist(), ac.ac.tolist()
    flow = dict(zip(links, model.link.values(), strict=True)) | {x: model.end_mw[2 * i] for i, x in enumerate(lines)}
    output = dict(enumerate(model.generation.values()))
    model.sum = Var(range(ac.sums.size))

    def sum_of_terms(model: ConcreteModel, index: int) -> object:
        rows = (ac.sums.on_branches[[index]], flow), (ac.sums.on_sources[[index]], output)
        terms = [k * mw[x] for row, mw in rows for x, k in zip(row.indices.tolist(), row.data.tolist(), strict=True)]
        return model.sum[index] + model.help_over[index] - model.help_under[index] - quicksum(terms) == 0

    model.sum_of_terms = Constraint(range(ac.sums.size), rule=sum_of_terms)


def add_help(model: ConcreteModel, ac: AcGrid) -> None:
    """See `problem`."""
    model.help_mw, model.help_mvar, model.help_absorbing = kinds = [Var(range(ac.grid.buses)) for _ in range(3)]
    model.overload = Var(range(len(ac.near)), bounds=(0, None))
    model.help_over, model.help_under = for_sums = [Var(range(ac.sums.size)) for _ in range(2)]
    model.cost_of_help = Expression(
        expr=HELP_COST * quicksum(x for kind in (*kinds, model.overload) for x in kind.values())
        + SUM_HELP_COST * quicksum(x for kind in for_sums for x in kind.values())
    )


def add_power_balances(model: ConcreteModel, ac: AcGrid) -> None:
    """Load is shed at constant power factor."""
    grid, every = ac.grid, range(ac.grid.buses)
    real: Injections = [
        *real_injections(model, grid),
        (model.link, grid.to_bus[grid.is_link], 1),
        (model.link, grid.from_bus[grid.is_link], -1),
        (model.end_mw, ac.near, -1),
        (model.help_mw, every, 1),
    ]
    reactive: Injections = [
        (model.shed, grid.load_bus, ac.mvar_per_mw),
        (model.draw, grid.load_bus, -ac.mvar_per_mw),
        (model.end_mvar, ac.near, -1),
        *((source, every, 1) for source in (model.reactive, model.shunt_mvar, model.help_mvar)),
        (model.help_absorbing, every, -1),
    ]
    model.balance, model.reactive_balance = balance(grid, real), balance(grid, reactive)
