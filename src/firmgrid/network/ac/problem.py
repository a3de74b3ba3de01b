"""A batch of AC states as bounds and limits, which the compiled method and the Pyomo model both solve.

Every bus has penalty variables, called help, that supply real or reactive power at a cost far above that of shedding
load. A branch may be overloaded at the same cost, and a sum may pass its limit. A solver therefore always has a
solution to find. An island whose solution uses any help is one that cannot be energised.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from firmgrid.model.quantities import BASE_MVA, BoolArray, FloatArray, IntArray
from firmgrid.network.ac.grid import AcGrid, AcStates, by_bus
from firmgrid.network.dead_buses import energised
from firmgrid.network.grid import OUT

HELP_COST = 1000.0
SUM_HELP_COST = HELP_COST / 2
"""The lower cost puts the blame on a sum that starves a bus, and not on the bus."""

SHARING_COST, VOLL_COST = 1e-4, 1e-3
"""These are too small to change the total shed. They share it by value of lost load, and then pro rata."""

Limits = Literal["all", "no mva", "losses only"]
"""With "no mva", ratings limit real power alone. "losses only" also gives every bus unlimited reactive power."""

_PLENTY_MVA, _UNLIMITED_MW, _LEAST_RANGE_PU = 1e5, 1e7, 1e-6
KINDS = (
    *("voltage", "generation", "reactive", "shunt", "shed", "link", "sum"),
    *("help_mw", "help_mvar", "help_absorbing", "help_over", "help_under"),
)
SUM_KINDS = "sum", "help_over", "help_under"


class Problem(NamedTuple):
    """The states in per unit, a row for each. The columns of `lower` and `upper` are those of `columns_of`."""

    lower: FloatArray
    upper: FloatArray
    demand: FloatArray
    in_service: BoolArray  # of each end
    limit: FloatArray  # [state, end, apparent or real power]
    is_reference: BoolArray  # one bus of each island
    has_terms: BoolArray  # of each sum

    def take(self, rows: IntArray) -> "Problem":
        return Problem._make(table[rows] for table in self)


class Solution(NamedTuple):
    is_solved: BoolArray
    is_power_flow: BoolArray  # it sheds nothing, and so needed no optimising
    x: FloatArray
    angle_rad: FloatArray
    price: FloatArray  # [state, bus, real or reactive]: MW shed for one more MW or Mvar of load
    limit_price: FloatArray  # MW saved by one more MVA at each end
    sum_price: FloatArray  # MW saved by moving each scaled sum's bounds 1 MW forward

    @classmethod
    def blank(cls, problem: Problem) -> "Solution":
        solved, flowed = np.zeros((2, len(problem.lower)), dtype=np.bool_)
        angle, ends = np.zeros(problem.is_reference.shape), np.zeros(problem.in_service.shape)
        prices = np.zeros((*angle.shape, 2)), ends, np.zeros(problem.has_terms.shape)
        return cls(solved, flowed, np.zeros_like(problem.lower), angle, *prices)

    def put(self, rows: IntArray, other: "Solution", chosen: BoolArray) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[rows[chosen]] = theirs[chosen]


def columns_of(ac: AcGrid) -> dict[str, slice]:
    """Return the range of columns that each kind of variable takes."""
    grid = ac.grid
    sizes = {"generation": len(grid.source_bus), "shed": len(grid.load_bus), "link": int(grid.is_link.sum())}
    sizes |= dict.fromkeys(SUM_KINDS, ac.sums.size)
    edges = np.cumsum([0, *(sizes.get(kind, grid.buses) for kind in KINDS)]).tolist()
    return {kind: slice(edges[place], edges[place + 1]) for place, kind in enumerate(KINDS)}


def islands(ac: AcGrid, joined: BoolArray) -> IntArray:
    """Label each bus, in each state, with the first bus of the island that the `joined` branches put it in."""
    grid, (state, branch) = ac.grid, np.nonzero(joined)
    size, ends = len(joined) * grid.buses, (state * grid.buses + x[branch] for x in (grid.from_bus, grid.to_bus))
    label = connected_components(sparse.coo_array((np.ones(len(state)), tuple(ends)), (size, size)), directed=False)[1]
    return (np.unique(label, return_index=True)[1][label] % grid.buses).reshape(-1, grid.buses)


def can_generate(ac: AcGrid, states: AcStates, is_dead: BoolArray) -> BoolArray:
    """Mark the states that have more supply at live buses than is held as reserve."""
    return (states.supply_mw * ~is_dead[:, ac.grid.source_bus]).sum(axis=1) > ac.grid.reserve_mw


def without_source(ac: AcGrid, states: AcStates, is_dead: BoolArray) -> BoolArray:
    """Mark the buses that are out, or in an island with no real power or nothing that forms a grid.

    Nothing passes through a bus that `is_dead`.
    """
    grid = ac.grid
    if grid.can_lose_buses:
        bus_state = np.where(is_dead, np.int8(OUT), states.bus_state)
        is_dead = energised(grid, states.real._replace(bus_state=bus_state)).is_dead
    island = islands(ac, ~states.out & ~is_dead[:, grid.from_bus] & ~is_dead[:, grid.to_bus])
    supply_mw = by_bus(states.supply_mw, grid.source_bus, grid.buses)
    supply_mw += by_bus(np.maximum(-states.demand_mw, 0), grid.load_bus, grid.buses)
    return np.take_along_axis(by_bus(supply_mw * ~is_dead, island, grid.buses), island, axis=1) <= 0


def problem_of(ac: AcGrid, states: AcStates, is_dead: BoolArray, limits: Limits) -> Problem:
    """Return the bounds and limits of these states. A dead (de-energised) bus has no load, supply or branch."""
    grid, size, is_live = ac.grid, states.size, ~is_dead
    joined = ~states.out & is_live[:, grid.from_bus] & is_live[:, grid.to_bus]
    forward_mw, reverse_mw = grid.ratings_mw(states.rating_scale)
    demand_mw, plenty = states.demand_mw * is_live[:, grid.load_bus], _PLENTY_MVA * is_live
    least_mvar, most_mvar = (-plenty, plenty) if limits == "losses only" else (states.least_mvar, states.most_mvar)
    link_mw = [
        np.minimum(mw, _PLENTY_MVA)[:, grid.is_link] * joined[:, grid.is_link] for mw in (reverse_mw, forward_mw)
    ]
    middle_pu, half_pu = (ac.v_min_pu + ac.v_max_pu) / 2, np.maximum(ac.v_max_pu - ac.v_min_pu, _LEAST_RANGE_PU) / 2
    bounds = {
        "voltage": [np.broadcast_to(BASE_MVA * (middle_pu + x), is_live.shape) for x in (-half_pu, half_pu)],
        "generation": [0 * states.supply_mw, states.supply_mw * is_live[:, grid.source_bus]],
        "reactive": [least_mvar * is_live, most_mvar * is_live],
        "shunt": [np.minimum(ac.shunt_mvar, 0) * is_live, np.maximum(ac.shunt_mvar, 0) * is_live],
        "shed": [np.minimum(demand_mw, 0), np.maximum(demand_mw, 0)],
        "link": [-link_mw[0], link_mw[1]],
    }
    has_terms = np.zeros((size, 0), dtype=np.bool_)
    if ac.sums.size:
        has_terms = ac.sums.has_terms(joined, bounds["generation"][1] > 0)
    bounds |= _sum_bounds(ac, states._replace(supply_mw=bounds["generation"][1]), has_terms)
    lower, upper = (np.hstack([bounds.get(kind, (0 * plenty, plenty))[side] for kind in KINDS]) for side in range(2))

    # If the two directions have different ratings, the greater limits apparent power, and the lesser real power.
    real = np.stack([forward_mw[:, ac.ac], reverse_mw[:, ac.ac]], axis=2)
    real[~joined[:, ac.ac]] = np.inf
    apparent = np.broadcast_to(real.max(axis=2, keepdims=True) if limits == "all" else np.inf, real.shape)
    limit = np.stack([apparent, np.where(real < apparent, real, np.inf)], axis=3).reshape(size, len(ac.near), 2)
    return Problem(
        lower=np.ascontiguousarray(lower / BASE_MVA),
        upper=np.ascontiguousarray(upper / BASE_MVA),
        demand=np.ascontiguousarray(demand_mw / BASE_MVA),
        in_service=np.ascontiguousarray(joined[:, ac.ac].repeat(2, axis=1)),
        limit=np.ascontiguousarray(limit / BASE_MVA),
        is_reference=np.ascontiguousarray(islands(ac, joined & ~grid.is_link) == np.arange(grid.buses)),
        has_terms=np.ascontiguousarray(has_terms),
    )


def _sum_bounds(ac: AcGrid, states: AcStates, has_terms: BoolArray) -> dict[str, list[FloatArray]]:
    """Return the bounds of each sum and of its help, in MW. A sum that has no term left is free."""
    plenty = np.full(has_terms.shape, _PLENTY_MVA)
    limits = ac.sums.bounds_mw(ac.grid, states.rating_scale, states.supply_mw) if ac.sums.size else (plenty, plenty)
    forward, reverse = (np.where(has_terms & (mw < np.inf), mw, _UNLIMITED_MW) for mw in limits)
    return {"sum": [-reverse, forward], "help_over": [0 * plenty, plenty], "help_under": [0 * plenty, plenty]}
