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
from firmgrid.network.dead_buses import energised
from firmgrid.network.grid import Grid, States
from firmgrid.network.sums import Sums
from firmgrid.network.trade import trade_of

Injections = list[tuple[Any, ArrayLike, ArrayLike]]
"""Indexed variables or expressions, each with the bus of every index and a factor for all or for each."""


def dc_curtailment_model(grid: Grid) -> ConcreteModel:
    model = ConcreteModel()
    add_generation(model, grid)
    add_load_shedding(model, grid)
    add_dc_flows(model, grid)
    add_power_balance(model, grid)
    if grid.names.sums:
        add_interfaces(model, grid)
    if grid.reserve_mw:
        add_operating_reserve(model)
    if grid.bus_area is not None:
        add_trade(model, grid)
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


def add_interfaces(model: ConcreteModel, grid: Grid) -> None:
    """An interface's flow is the weighted sum of its terms. Its ratings bound that, as a branch's bound its own."""
    index_of = {name: index for index, name in enumerate(grid.names.sums)}
    variables = [*(model.flow[x] for x in grid.names.branches), *model.generation.values()]
    model.interface_flow = Var(grid.names.sums)

    def sum_of_terms(model: ConcreteModel, name: str) -> object:
        factors, terms = _terms(grid.sums, index_of[name], variables)
        return _sum([*factors, -1], [*terms, model.interface_flow[name]]) == 0

    model.sum_of_terms = Constraint(grid.names.sums, rule=sum_of_terms)


def add_operating_reserve(model: ConcreteModel) -> None:
    """With demand D, capacity C and a reserve R, a state bounds `shed_in_all` from below by min(D, D + R − C)."""
    model.shed_in_all = Var()
    model.operating_reserve = Constraint(expr=quicksum(model.shed.values()) - model.shed_in_all == 0)


def add_trade(model: ConcreteModel, grid: Grid) -> None:
    """Measure the trade between areas, for local sharing. This limits nothing."""
    routes, balances = trade_of(grid)
    model.trade = Var(range(routes))
    variables = [*(model.flow[x] for x in grid.names.branches), *model.trade.values()]
    model.trade_balance = Constraint(
        range(len(balances.first_term) - 1), rule=lambda _, index: _sum(*_terms(balances, index, variables)) == 0
    )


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


def _terms(sums: Sums, index: int, variables: Sequence[object]) -> tuple[list[float], list[object]]:
    terms = slice(*sums.first_term[index : index + 2])
    return sums.factor[terms].tolist(), [variables[variable] for variable in sums.variable[terms]]


def _sum(factors: Sequence[float], variables: Sequence[object]) -> LinearExpression:
    """Σ factor × variable, in the form that Pyomo reads fastest."""
    return LinearExpression(linear_coefs=factors, linear_vars=variables)


class Bounds(NamedTuple):
    lower: FloatArray | float
    upper: FloatArray | float


def state_bounds(grid: Grid, states: States, row: int) -> dict[str, Bounds]:
    """One state, with its dead buses already cut off, as the bounds of the model's variables."""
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
        "interface_flow": Bounds(-reverse_mw[sums], forward_mw[sums]),
        "shed_in_all": Bounds(grid.shortage_mw(supply_mw, demand_mw), np.inf),
        "trade": Bounds(0.0, np.inf),
    }


def state_variables(model: ConcreteModel) -> dict[str, list[Any]]:
    """The variables of `state_bounds`. Ask before a user adds any, since a name that the model lacks is free to use."""
    names = "generation", "draw", "shed", "flow", "slip", "interface_flow", "shed_in_all", "trade"
    return {name: list(getattr(model, name, {}).values()) for name in names}


def set_state(own: dict[str, list[Any]], grid: Grid, states: States, row: int) -> None:
    """Give a model's `state_variables` the bounds of one state."""
    for name, bounds in state_bounds(grid, energised(grid, states).states, row).items():
        variables = own[name]
        lower, upper = (x.tolist() if np.ndim(x) else [float(x)] * len(variables) for x in map(np.asarray, bounds))
        for variable, *pair in zip(variables, lower, upper, strict=False):
            variable.bounds = pair
