"""The limits on weighted sums under AC flow: each interface, and then the operating reserve if there is one.

A branch counts by the real power that enters its from end. The reserve limits the output of all the units to their
capacity at live buses less the reserve, so losses use up spare capacity as load does.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from firmgrid.model.quantities import BoolArray, FloatArray
from firmgrid.network.grid import Grid

_LEAST_MW = 1e-4  # a limit of exactly 0 may leave no room inside it, and then has no one price


class AcSums(NamedTuple):
    """The factors of each sum, a row each, divided by the largest of them so that all sums are of one scale."""

    on_branches: sparse.csr_array
    on_sources: sparse.csr_array
    scale: FloatArray  # each sum's largest factor

    @classmethod
    def of(cls, grid: Grid) -> "AcSums":
        terms, sources = grid.sums, len(grid.source_bus)
        shape = grid.limits - grid.branches, grid.branches + sources
        factors = sparse.csr_array((terms.factor, terms.variable, terms.first_term), shape).toarray()
        if grid.reserve_mw:
            factors = np.vstack([factors, np.arange(shape[1]) >= grid.branches])
        largest = np.abs(factors).max(axis=1, initial=0)
        scale = np.where(largest > 0, largest, 1.0)
        on_branches, on_sources = map(sparse.csr_array, np.hsplit(factors / scale[:, None], [grid.branches]))
        return cls(on_branches, on_sources, scale)

    @property
    def size(self) -> int:
        return len(self.scale)

    def bounds_mw(self, grid: Grid, rating_scale: FloatArray, supply_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the forward and the reverse limit of each scaled sum, with a row for each state."""
        forward, reverse = (np.maximum(mw[:, grid.branches :], _LEAST_MW) for mw in grid.limits_mw(rating_scale))
        if grid.reserve_mw:
            forward = np.column_stack([forward, np.maximum(supply_mw.sum(axis=1) - grid.reserve_mw, 0)])
            reverse = np.column_stack([reverse, np.full(len(reverse), np.inf)])
        return forward / self.scale, reverse / self.scale

    def has_terms(self, carries: BoolArray, generates: BoolArray) -> BoolArray:
        """Mark the sums that count a branch which `carries` power, or a source which `generates`, in each state."""
        counted: FloatArray = carries @ abs(self.on_branches.T) + generates @ abs(self.on_sources.T)
        return counted > 0

    def branches_of(self, chosen: BoolArray) -> BoolArray:
        """Mark the branches that the chosen sums count, in each state."""
        counted: FloatArray = chosen @ abs(self.on_branches)
        return counted > 0
