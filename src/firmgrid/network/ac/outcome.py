"""Reads the sheds, flows and prices of AC states from their solutions."""

import numpy as np

from firmgrid.model.quantities import BASE_MVA, BoolArray, FloatArray, IntArray
from firmgrid.network.ac.grid import AcGrid, AcStates
from firmgrid.network.ac.problem import Solution, can_generate, columns_of
from firmgrid.network.grid import Outcome

_ROUNDING_MW, _NO_PRICE = 2e-5, 1e-5


def outcome_of(
    ac: AcGrid, states: AcStates, solution: Solution, is_dead: BoolArray, carries: BoolArray, status: IntArray
) -> Outcome:
    """Return the outcome of some states. Prices that are only rounding are set to 0, in the solution too."""
    columns, grid, demand_mw = columns_of(ac), ac.grid, states.demand_mw
    shed_mw = BASE_MVA * solution.x[:, columns["shed"]]
    shed_mw = np.where(is_dead[:, grid.load_bus], np.maximum(demand_mw, 0), shed_mw * (shed_mw > _ROUNDING_MW))
    for price in (solution.price, solution.limit_price, solution.sum_price):
        price *= np.abs(price) > _NO_PRICE
    marginal = solution.price[:, grid.load_bus, 0] + ac.mvar_per_mw * solution.price[:, grid.load_bus, 1]
    marginal = np.where(is_dead[:, grid.load_bus], 1.0 * (demand_mw >= 0), marginal)
    flow_mw = np.zeros(states.out.shape)
    flow_mw[:, ac.ac] = BASE_MVA * ac.power_pu(solution.x[:, columns["voltage"]], solution.angle_rad).real[:, ::2]
    flow_mw[:, grid.is_link] = BASE_MVA * solution.x[:, columns["link"]]
    return Outcome(
        shed_mw=shed_mw.sum(axis=1),
        shortage_mw=grid.shortage_mw(states.supply_mw, demand_mw),
        status=status,
        load_price=np.where(demand_mw >= 0, np.minimum(marginal, 1), np.maximum(marginal, 0)),
        limit_price=_limit_price(ac, states, solution, carries),
        flow_mw=flow_mw * carries,
        load_shed_mw=shed_mw,
        source_price=_source_price(ac, states, solution, is_dead),
    )


def _limit_price(ac: AcGrid, states: AcStates, solution: Solution, carries: BoolArray) -> FloatArray:
    grid, links = ac.grid, np.flatnonzero(ac.grid.is_link)
    price, bus_price = np.zeros((states.size, grid.limits)), solution.price[:, :, 0]
    price[:, ac.ac] = solution.limit_price[:, ::2] + solution.limit_price[:, 1::2]
    across = bus_price[:, grid.to_bus[links]] - bus_price[:, grid.from_bus[links]]
    if ac.sums.size:
        across -= (solution.sum_price @ ac.sums.on_branches)[:, links]
        price[:, grid.branches :] = np.abs(solution.sum_price / ac.sums.scale)[:, : grid.limits - grid.branches]
    price[:, links] = np.abs(across)
    price[:, : grid.branches] *= carries
    price[:, grid.rescaled] *= states.rating_scale
    return price * (price > _NO_PRICE)


def _source_price(ac: AcGrid, states: AcStates, solution: Solution, is_dead: BoolArray) -> FloatArray:
    """A source saves its bus's price less the tolls of its sums. Its capacity also adds to the reserve."""
    sums, price = ac.sums, solution.price[:, ac.grid.source_bus, 0]
    price = np.maximum(price - solution.sum_price @ sums.on_sources if sums.size else price, 0)
    if ac.grid.reserve_mw:
        price = (price + solution.sum_price[:, -1:]) * can_generate(ac, states, is_dead)[:, None]
    return price * ~is_dead[:, ac.grid.source_bus]
