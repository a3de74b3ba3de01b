"""Where to stress an interface, and which outages load it. An interface is any limit on a sum of flows and outputs."""

import numpy as np
from scipy import sparse

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.search.geometry import Geometry, Transfers
from firmgrid.montecarlo.nonsequential.search.injections import Injections
from firmgrid.montecarlo.nonsequential.search.placing import Tests, most_loaded_of, with_narrow_tests
from firmgrid.montecarlo.nonsequential.search.stress_tests import LOCAL, Regions
from firmgrid.montecarlo.rows import take_rows

_USUALLY_ELSEWHERE = 0.3  # the share of a transfer across a branch that other paths carry
_LEAST_FEEDING = 0.1


class Interfaces:
    """The two sides of each interface. A side is the loads whose rise, and the units whose loss, push it to a bound.

    `pickup` is by [interface, branch]: roughly, the share of the branch's flow that its loss would add to the sum.
    """

    def __init__(self, injections: Injections, geometry: Geometry) -> None:
        x, grid = injections, injections.grid
        self.count = grid.limits - grid.branches
        shape = self.count, grid.branches + len(grid.source_bus)
        terms = sparse.csr_array((grid.sums.factor, grid.sums.variable, grid.sums.first_term), shape).toarray()
        on_flows, on_units = terms[:, : grid.branches], terms[:, grid.branches + grid.units.source.astype(np.int64)]
        self._on_flows, self._has_units = sparse.csr_array(np.abs(on_flows)), on_units.any(axis=1)
        bounds_mw = np.array(grid.limits_mw(x.series.lowest[x.rating_series]))[:, grid.branches :]
        self._rating_mw = np.maximum(bounds_mw.min(axis=0), 1e-3)

        by_bus = geometry.sensitivities(on_flows)
        shift = np.abs(by_bus[:, grid.from_bus] - by_bus[:, grid.to_bus] - on_flows)
        self._is_shifted_by = shift > 1e-6
        feeding = geometry.feeding(by_bus)
        self.pickup = np.maximum(np.minimum(shift / _USUALLY_ELSEWHERE, 1.0), feeding * (feeding > _LEAST_FEEDING))

        load_mw, unit_mw = np.abs(x.demand_mw(x.series.highest)), x.output_mw(x.series.highest)
        effect, mw = np.hstack([by_bus[:, x.load_bus], by_bus[:, x.unit_bus] + on_units]), np.append(load_mw, unit_mw)
        effect -= np.einsum("ij,j", effect, mw)[:, None] / max(mw.sum(), 1e-9)
        inside = np.maximum(np.concatenate([-effect, effect]), 0.0) * (mw > 0)  # for the forward bound, then the other
        load, unit = np.split(inside / inside.max(axis=1, initial=1e-9)[:, None], [len(load_mw)], axis=1)
        far_load = np.roll(load, self.count, axis=0)
        far_load *= (np.einsum("ij,j", far_load, load_mw) < LOCAL * load_mw.sum())[:, None]
        self._sides = Regions(load, unit, np.ones((len(load), len(grid.rescaled))), far_load)
        self._is_bounded: BoolArray = np.isfinite(bounds_mw)

    def tests(self, row: IntArray, interface: IntArray, rarity: FloatArray) -> Tests:
        """Return tests of each `row` of sets on each bounded side of its `interface`. `rarity` is by set."""
        side, pair = np.nonzero(self._is_bounded[:, interface])
        return with_narrow_tests(row[pair], take_rows(self._sides, side * self.count + interface[pair]), rarity)

    def most_loaded(
        self, transfers: Transfers, rows: IntArray, lost: IntArray, lost_mw: FloatArray, flow_mw: FloatArray
    ) -> tuple[IntArray, IntArray, FloatArray]:
        """Pair sets with the interfaces that they load most, and give each rise. See `Placer.most_loaded`."""
        picked_up = (self._on_flows @ transfers.pickup[rows].T).T
        picked_up *= self._is_shifted_by[:, lost].T | transfers.is_split[rows, None]
        rise = np.minimum(picked_up * lost_mw[:, None] / self._rating_mw, 1.0)
        loading = np.where(self._has_units, 1.0, np.minimum((self._on_flows @ flow_mw.T).T / self._rating_mw, 1.0))
        place, interface = most_loaded_of(loading, rise)
        return rows[place], interface, rise[place, interface]
