"""The flows that adequacy needs. Many dispatches shed least, and this picks one in which each area serves itself first.

The sharing rule settles what each load is served. That is then carried with the least transfer between areas and over
links. Where none is needed, each area's sources all run at one share of what they have. Parallel links share
their flow in proportion to their ratings.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.network.grid import NO_SHORTAGE_MW, Grid, States
from firmgrid.network.proof import PROOF_MW
from firmgrid.network.solver import NetworkSolver

_UNLIMITED_MW = 1e12


class Transfers:
    """Gives the flow on every limit. A zone is the buses of one area that lines join, without links."""

    def __init__(self, solver: NetworkSolver, bus_area: IntArray) -> None:
        grid, self._sharing = solver.grid, solver.with_kernel()
        zone = np.unique(np.column_stack([bus_area, grid.islands(~grid.is_link)]), axis=0, return_inverse=True)[1]
        zone, in_zone = zone.ravel(), sparse.eye_array(zone.max() + 1, format="csr")
        self._source_zone, self._load_zone = zone[grid.source_bus], zone[grid.load_bus]
        self._of_sources, self._of_loads = in_zone[self._source_zone], in_zone[self._load_zone]
        self._least = NetworkSolver(replace(grid, bus_area=zone, reserve_mw=0.0, shed_cost=np.zeros(0)))
        self._parallel = _parallel_links(grid)

    def flows_mw(self, states: States, may_shed: BoolArray) -> FloatArray:
        """Return a row for each state. The network is taken to add to the shortage only in those that `may_shed`."""
        served = self._served(states, may_shed)
        flow_mw, is_open = np.zeros((states.size, self._least.grid.limits)), np.ones(states.size, dtype=np.bool_)
        rows, alone = self._without_transfer(served)
        outcome = self._least.solve(alone, limit_flows=True, is_hypothetical=True)
        flow_mw[rows], is_open[rows] = outcome.flow_mw, outcome.shed_mw > PROOF_MW
        rest = served.take(np.flatnonzero(is_open))
        flow_mw[is_open] = self._least.solve(rest, limit_flows=True, shares=True, is_hypothetical=True).flow_mw
        self._even_out(states, flow_mw)
        return flow_mw

    def _even_out(self, states: States, flow_mw: FloatArray) -> None:
        """Only their sum is settled, so a solver may fill one parallel link, or even send power back along another."""
        if not self._parallel:
            return
        grid = self._least.grid
        forward_mw, reverse_mw = grid.ratings_mw(states.rating_scale)
        for links in self._parallel:
            sign = np.where(grid.from_bus[links] == grid.from_bus[links[0]], 1.0, -1.0)
            along_mw = (flow_mw[:, links] @ sign)[:, None] * sign
            rating_mw = np.where(along_mw > 0, forward_mw[:, links], reverse_mw[:, links])
            room_mw = np.minimum(rating_mw, _UNLIMITED_MW) * ~states.out[:, links]
            flow_mw[:, links] = along_mw * room_mw / np.maximum(room_mw.sum(axis=1, keepdims=True), NO_SHORTAGE_MW)

    def _served(self, states: States, may_shed: BoolArray) -> States:
        rows = np.flatnonzero(may_shed | (self._sharing.grid.shortage_mw(states.supply_mw, states.demand_mw) > 0))
        demand_mw = states.demand_mw.copy()
        demand_mw[rows] -= self._sharing.solve(states.take(rows), shares=True, is_hypothetical=True).load_shed_mw
        return states._replace(demand_mw=demand_mw)

    def _without_transfer(self, states: States) -> tuple[IntArray, States]:
        """Return the rows in which every zone has enough of its own, and those states with no more than that."""
        wanted_mw = np.maximum(states.demand_mw, 0.0) @ self._of_loads
        available_mw = states.supply_mw @ self._of_sources + np.maximum(-states.demand_mw, 0.0) @ self._of_loads
        rows = np.flatnonzero((wanted_mw <= available_mw).all(axis=1))
        used, alone = wanted_mw[rows] / np.maximum(available_mw[rows], NO_SHORTAGE_MW), states.take(rows)
        alone.supply_mw[:] *= used[:, self._source_zone]
        alone.demand_mw[:] *= np.where(alone.demand_mw < 0, used[:, self._load_zone], 1.0)
        return rows, alone


def _parallel_links(grid: Grid) -> list[list[int]]:
    """Group the links that join the same two buses, and that no interface or user's constraint can tell apart."""
    groups: dict[tuple[object, ...], list[int]] = {}
    limit = np.repeat(np.arange(grid.limits - grid.branches), np.diff(grid.sums.first_term))
    for link in () if grid.constraints else np.flatnonzero(grid.is_link).tolist():
        ends, terms = (grid.from_bus[link], grid.to_bus[link]), grid.sums.variable == link
        factors = grid.sums.factor[terms] * (1 if ends[0] < ends[1] else -1)
        groups.setdefault((*sorted(ends), *zip(limit[terms], factors, strict=True)), []).append(link)
    return [links for links in groups.values() if len(links) > 1]
