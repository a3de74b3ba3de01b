"""DC flows for given injections, and with one branch out at a time, on sparse factors. Ratings play no part."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.network.grid import Grid
from firmgrid.network.sums import BRIDGE


class FlowModel:
    """Links carry nothing. What an island's injections leave over is taken at its first bus among `references`.

    Raises `numpy.linalg.LinAlgError` if reactances of opposite sign leave the flows undetermined.
    """

    def __init__(self, system: System, references: Sequence[str]) -> None:
        grid = Grid.of(system)
        self.island = grid.islands(~grid.is_link)
        self.branch_index = {branch.name: index for index, branch in enumerate(system.branches)}
        order = np.array([*(system.bus_index[bus] for bus in references), *range(grid.buses)])
        self._free = np.setdiff1d(np.arange(grid.buses), order[np.unique(self.island[order], return_index=True)[1]])
        at_bus = sparse.eye_array(grid.buses, format="csr")[:, self._free]
        self._incidence = at_bus[grid.from_bus] - at_bus[grid.to_bus]
        self._per_angle = sparse.csr_array(self._incidence.multiply(grid.susceptance_mw[:, None]))
        self._shift_mw = (grid.susceptance_mw * grid.shift_rad)[:, None]
        try:
            self._factors = splu((self._incidence.T @ self._per_angle).tocsc(), "MMD_AT_PLUS_A", relax=1)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(error) from None

    def flows_mw(self, injection_mw: FloatArray) -> FloatArray:
        """A row for each branch, from a row for each bus. Each column is a state."""
        angle = self._factors.solve(injection_mw[self._free] + self._incidence.T @ self._shift_mw)
        return self._per_angle @ angle - self._shift_mw

    def flows_after_mw(self, intact_mw: FloatArray, out: IntArray) -> FloatArray:
        """A column of flows for each of those branches out, which is NaN if that splits an island."""
        transfer = self._per_angle @ self._factors.solve(self._incidence[out].T.toarray())
        own = out, np.arange(len(out))
        elsewhere = 1 - transfer[own]
        transfer[own] -= 1
        return intact_mw[:, None] + transfer * intact_mw[out] / np.where(abs(elsewhere) < BRIDGE, np.nan, elsewhere)
