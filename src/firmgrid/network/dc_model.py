"""The definition of HLII: a minimum-curtailment DC optimal power flow, in Pyomo.

A state enters only through the bounds of variables, so one model serves every state of a grid. No bus is a
slack, so each island serves itself with what it has. Variables are in MW, and are indexed by name.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import ConcreteModel, Constraint, Objective, Var, quicksum
from pyomo.core.expr import LinearExpression

from firmgrid.model.quantities import FloatArray
from firmgrid.network.grid import Grid, States

Injections = list[tuple[Any, ArrayLike, ArrayLike]]
"""Indexed variables or expressions, each with the bus of every index and a factor for all or for each."""


def dc_curtailment_model(grid: Grid) -> ConcreteModel:
    model = ConcreteModel()
    add_generation(model, grid)
    add_load_shedding(model, grid)
    add_dc_flows(model, grid)
    add_limits_on_sums(model, grid)
    add_power_balance(model, grid)
    minimise_shed(model)
    return model


def add_generation(model: ConcreteModel, grid: Grid) -> None:
    model.generation = _variables(grid.names.sources, grid.constraints.units if grid.constraints else ())


def add_load_shedding(model: ConcreteModel, grid: Grid) -> None:
    """A load draws its demand less what is shed. If its demand is negative, it may draw anything up to 0."""
    model.draw = Var(grid.names.loads)
    model.shed = Var(grid.names.loads)


def add_dc_flows(model: ConcreteModel, grid: Grid) -> None:
    """An AC branch's flow follows the angle across it. A link's is free within its ratings.

    `slip` is 0 while a branch is in service. When it is out its flow is 0, and `slip` lets its ends part.
    """
    buses, branches = grid.names.buses, grid.names.branches
    model.angle = Var(buses)
    for reference in np.unique(grid.islands(~grid.is_link), return_index=True)[1].tolist():
        model.angle[buses[reference]].bounds = 0, 0
    model.flow = _variables(branches, grid.constraints.branches if grid.constraints else ())
    model.slip = Var(branches)
    # Angles are in units that drive 1 MW through a typical branch, which keeps the matrix well scaled.
    ac = np.flatnonzero(~grid.is_link).tolist()
    per_rad = float(np.median(np.abs(grid.susceptance_mw[ac]))) if ac else 1.0
    susceptance, shift = (grid.susceptance_mw / per_rad).tolist(), (grid.shift_rad * per_rad).tolist()
    from_bus, to_bus, angle = grid.from_bus.tolist(), grid.to_bus.tolist(), list(model.angle.values())
    index_of = {branches[index]: index for index in ac}

    def ohms_law(model: ConcreteModel, branch: str) -> object:
        index = index_of[branch]
        b, ends = susceptance[index], [angle[from_bus[index]], angle[to_bus[index]]]
        return _sum([b, -b, -1, -1], [*ends, model.flow[branch], model.slip[branch]]) == b * shift[index]

    model.ohms_law = Constraint(list(index_of), rule=ohms_law)


def add_limits_on_sums(model: ConcreteModel, grid: Grid) -> None:
    """A limit of several terms bounds a variable that equals their weighted sum, as a rating bounds a branch's flow."""
    sums, index_of = grid.sums, {name: index for index, name in enumerate(grid.names.sums)}
    variables = [*(model.flow[x] for x in grid.names.branches), *model.generation.values()]
    model.limited_sum = Var(grid.names.sums)

    def sum_of_terms(model: ConcreteModel, name: str) -> object:
        terms = slice(*sums.first_term[index_of[name] : index_of[name] + 2])
        added = [variables[index] for index in sums.variable[terms]]
        return _sum([*sums.factor[terms].tolist(), -1], [*added, model.limited_sum[name]]) == 0

    model.sum_of_terms = Constraint(grid.names.sums, rule=sum_of_terms)


def add_power_balance(model: ConcreteModel, grid: Grid) -> None:
    flows = (model.flow, grid.to_bus, 1), (model.flow, grid.from_bus, -1)
    model.balance = balance(grid, [*real_injections(model, grid), *flows])


def real_injections(model: ConcreteModel, grid: Grid) -> Injections:
    return [(model.generation, grid.source_bus, 1), (model.shed, grid.load_bus, 1), (model.draw, grid.load_bus, -1)]


def balance(grid: Grid, injections: Injections) -> Constraint:
    """At each bus that has any, the injections add up to 0."""
    at_bus: dict[str, list[tuple[float, Any]]] = {}
    for terms, buses, factor in injections:
        buses = np.asarray(buses)
        factors = np.broadcast_to(factor, len(buses)).tolist()
        for bus, pair in zip(buses.tolist(), zip(factors, terms.values(), strict=False), strict=True):
            at_bus.setdefault(grid.names.buses[bus], []).append(pair)

    def rule(_: ConcreteModel, bus: str) -> object:
        variables = [pair for pair in at_bus[bus] if pair[1].is_variable_type()]
        others = (factor * term for factor, term in at_bus[bus] if not term.is_variable_type())
        return sum(others, _sum(*zip(*variables, strict=True))) == 0

    return Constraint([bus for bus in grid.names.buses if bus in at_bus], rule=rule)


def minimise_shed(model: ConcreteModel) -> None:
    model.total_shed = Objective(expr=quicksum(model.shed.values()))


def _variables(names: Sequence[str | int], also_known: Sequence[str]) -> Var:
    """One for each name, and after those one that is held at 0 for each other name that a user's constraint may use."""
    present = set(names)
    absent = [name for name in also_known if name not in present]
    return Var(
        [*names, *absent], bounds=(lambda _, name: (None, None) if name in present else (0, 0)) if absent else None
    )


def _sum(factors: Sequence[float], variables: Sequence[object]) -> LinearExpression:
    """Σ factor × variable, in the form that Pyomo reads fastest."""
    return LinearExpression(linear_coefs=factors, linear_vars=variables)


class Bounds(NamedTuple):
    lower: FloatArray
    upper: FloatArray


def state_bounds(grid: Grid, states: States, row: int) -> dict[str, Bounds]:
    """One state, as the bounds of the model's variables."""
    supply_mw, demand_mw, out, rating_scale, _ = (table[row] for table in states)
    forward_mw, reverse_mw = grid.limits_mw(rating_scale)
    ratings, sums = slice(grid.branches), slice(grid.branches, None)
    wanted_mw, slip = np.maximum(demand_mw, 0), np.where(out, np.inf, 0)
    return {
        "generation": Bounds(np.zeros_like(supply_mw), supply_mw),
        "draw": Bounds(demand_mw, wanted_mw),
        "shed": Bounds(np.zeros_like(demand_mw), wanted_mw),
        "flow": Bounds(np.where(out, 0, -reverse_mw[ratings]), np.where(out, 0, forward_mw[ratings])),
        "slip": Bounds(-slip, slip),
        "limited_sum": Bounds(-reverse_mw[sums], forward_mw[sums]),
    }


def set_state(model: ConcreteModel, grid: Grid, states: States, row: int) -> None:
    """Give the model's variables the bounds of one state."""
    for name, (lower, upper) in state_bounds(grid, states, row).items():
        for variable, *bounds in zip(getattr(model, name).values(), lower.tolist(), upper.tolist(), strict=False):
            variable.bounds = bounds
