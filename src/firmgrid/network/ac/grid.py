"""What AC power flow needs of a network beyond its `Grid`, and the states that are solved on it."""

from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from firmgrid.model.profiles import DERIVED
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.network.ac.sums import AcSums
from firmgrid.network.grid import BusStates, Grid, States

ComplexArray = NDArray[np.complex128]


class AcStates(NamedTuple):
    """A batch of `States`, with the range of reactive power that the units in service can give at each bus."""

    supply_mw: FloatArray
    demand_mw: FloatArray
    out: BoolArray
    rating_scale: FloatArray
    bus_state: BusStates
    least_mvar: FloatArray
    most_mvar: FloatArray

    @property
    def size(self) -> int:
        return len(self.out)

    @property
    def real(self) -> States:
        return States(*self[:5])

    def take(self, rows: IntArray | slice) -> "AcStates":
        return AcStates._make(table[rows] for table in self)


@dataclass(frozen=True, eq=False)
class AcGrid:
    """The AC data of a network. Each AC branch has two ends, with its from end first.

    The power that enters a branch at one end, per unit, is

        own × V(near)² + mutual × V(near) × V(far) × exp(j (angle(near) - angle(far)))

    for a pi section behind an ideal transformer at the from end, as in MATPOWER (Zimmerman and others 2011).
    """

    grid: Grid
    ac: IntArray  # the branches that are not links
    near: IntArray  # the bus at each end
    far: IntArray  # the bus at the other end of the same branch
    own: ComplexArray
    mutual: ComplexArray
    v_min_pu: FloatArray
    v_max_pu: FloatArray
    shunt_mvar: FloatArray
    mvar_per_mw: FloatArray  # of each load
    idle_angle_rad: FloatArray  # where the phase shifts put each bus if nothing flows
    unit_bus: IntArray
    unit_mvar: FloatArray  # [least or most, unit]
    is_maintained: BoolArray  # a unit whose profile is 0 while it is out for maintenance
    reactive_load_mvar: FloatArray  # of each load that draws no real power
    sums: AcSums

    @classmethod
    def of(cls, system: System, grid: Grid) -> "AcGrid":
        ac = np.flatnonzero(~grid.is_link)
        lines = [system.branches[index] for index in ac]
        series = 1 / np.array([complex(x.r_pu, x.x_pu or 0.0) for x in lines], dtype=np.complex128)
        own = series + 0.5j * np.array([x.b_pu for x in lines])
        tap = np.array([x.tap for x in lines]) * np.exp(1j * grid.shift_rad[ac])
        ends = np.column_stack([grid.from_bus[ac], grid.to_bus[ac]])
        return cls(
            grid=grid,
            ac=ac,
            near=ends.ravel(),
            far=ends[:, ::-1].ravel(),
            own=np.column_stack([own / np.abs(tap) ** 2, own]).ravel().conj(),
            mutual=np.column_stack([-series / tap.conj(), -series / tap]).ravel().conj(),
            v_min_pu=np.array([bus.v_min_pu for bus in system.buses], dtype=np.float64),
            v_max_pu=np.array([bus.v_max_pu for bus in system.buses], dtype=np.float64),
            shunt_mvar=np.array([bus.shunt_mvar for bus in system.buses], dtype=np.float64),
            mvar_per_mw=np.array([x.peak_mvar / x.peak_mw if x.peak_mw else 0.0 for x in system.loads]),
            idle_angle_rad=_idle_angles(grid, ac),
            unit_bus=grid.source_bus[grid.units.source],
            unit_mvar=np.array([(x.q_min_mvar, x.q_max_mvar) for x in system.units]).reshape(-1, 2).T,
            is_maintained=np.array([(x.profile or "").startswith(DERIVED) for x in system.units], dtype=np.bool_),
            reactive_load_mvar=np.array([0.0 if x.peak_mw else x.peak_mvar for x in system.loads]),
            sums=AcSums.of(grid),
        )

    def states(self, real: States, factors: FloatArray, units_out: BoolArray) -> AcStates:
        """Add the reactive ranges to a batch of states.

        A load that draws only reactive power costs nothing to shed, so it counts as part of its bus's range. A branch
        with a rating of 0 could not carry even its own charging current, so it is taken as open.
        """
        grid = self.grid
        is_up = ~units_out & ~(self.is_maintained & (factors[:, grid.units.profile] == 0))
        given_mvar = -self.reactive_load_mvar * factors[:, grid.load_profile]
        least, most = (
            by_bus(is_up * mvar, self.unit_bus, grid.buses) + by_bus(side(given_mvar, 0), grid.load_bus, grid.buses)
            for mvar, side in zip(self.unit_mvar, (np.minimum, np.maximum), strict=True)
        )
        is_open = np.maximum(*grid.ratings_mw(real.rating_scale)) == 0
        return AcStates(*real._replace(out=real.out | is_open), least, most)

    def power_pu(self, voltage_pu: FloatArray, angle_rad: FloatArray) -> ComplexArray:
        """Return the complex power that enters each end of each branch, with a row for each state."""
        near, far = voltage_pu[:, self.near], voltage_pu[:, self.far]
        turn = np.exp(1j * (angle_rad[:, self.near] - angle_rad[:, self.far]))
        return self.own * near**2 + self.mutual * near * far * turn


def by_bus(values: FloatArray, bus: IntArray, buses: int) -> FloatArray:
    """Sum each row of `values` by bus. `bus` gives the bus of each column, or of each cell."""
    place = np.arange(len(values))[:, None] * buses + bus
    return np.bincount(place.ravel(), values.ravel(), len(values) * buses).reshape(-1, buses).astype(np.float64)


def _idle_angles(grid: Grid, ac: IntArray) -> FloatArray:
    graph, angle = nx.empty_graph(grid.buses), np.zeros(grid.buses)
    for branch in ac[np.argsort(np.abs(grid.shift_rad[ac]), kind="stable")[::-1]].tolist():
        graph.add_edge(int(grid.from_bus[branch]), int(grid.to_bus[branch]), branch=branch)
    for island in nx.connected_components(graph):
        for known, bus in nx.bfs_edges(graph, min(island)):
            branch = graph.edges[known, bus]["branch"]
            angle[bus] = angle[known] + grid.shift_rad[branch] * (1 if bus == grid.from_bus[branch] else -1)
    return angle
