"""Limit states that need no solve: a bus that is out, or an island that loses its last grid-forming unit.

Such an island sheds its whole load. So its limit state is that load, less its peak for each forming unit in service.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.search.injections import Injections
from firmgrid.montecarlo.nonsequential.search.stress_tests import LimitStates, Lost, Prices

_MOST_FORMERS = 64  # an island that outages have made is not listed if it has more
_FEW_FORMERS = 4  # with no more than this, a set is extended by the branches at those units


class Unformed(NamedTuple):
    """The islands that some sets of outages leave with fewer forming units."""

    row: IntArray  # among the sets
    limits: LimitStates
    leads: BoolArray  # by [set, branch]: whether it connects one of an island's last forming units


class Blackouts:
    def __init__(self, injections: Injections, island: IntArray) -> None:
        self._injections, self._island, x = injections, island, injections
        self._peak_mw = x.demand_mw(np.array([x.series.lowest, x.series.highest])).max(axis=0).clip(0)
        self._forms = x.can_run & (False if x.grid.forms_grid is None else x.grid.forms_grid)
        self._formers = np.bincount(island[x.unit_bus], self._forms, island.max() + 1)

    def of_buses(self, is_out: BoolArray) -> LimitStates:
        """Return the limit state of each row of buses that are out."""
        return self._limit_states(is_out, np.zeros((len(is_out), len(self._forms)), dtype=np.bool_))

    def of_intact(self) -> LimitStates:
        """Return the limit state of each island of the intact network that has load."""
        x = self._injections
        inside = self._island == np.unique(self._island[x.load_bus[self._peak_mw > 0]])[:, None]
        return self._limit_states(inside, inside[:, x.unit_bus] & self._forms)

    def after(self, lost: Lost, rows: IntArray) -> Unformed:
        """Return the islands that these rows of outages make."""
        x, grid = self._injections, self._injections.grid
        found: list[tuple[int, BoolArray, BoolArray]] = []
        leads = np.zeros(lost.branches.shape, dtype=np.bool_)
        for row in rows.tolist():
            out, label = lost.branches[row], self._labels(lost.branches[row])
            ends = np.append(grid.from_bus[out], grid.to_bus[out])
            ends = ends[~lost.buses[row, ends]]
            for bus in ends[np.unique(label[ends], return_index=True)[1]]:
                inside = label == label[bus]
                formers = inside[x.unit_bus] & self._forms & ~lost.units[row]
                has_lost_some = formers.sum() < min(self._formers[self._island[bus]], _MOST_FORMERS + 1)
                if has_lost_some and self._peak_mw[inside[x.load_bus]].any():
                    found.append((row, inside, formers))
                    if formers.sum() <= _FEW_FORMERS:
                        at = x.unit_bus[formers]
                        leads[row] |= (np.isin(grid.from_bus, at) | np.isin(grid.to_bus, at)) & ~out
        inside = np.array([x[1] for x in found], dtype=np.bool_).reshape(len(found), grid.buses)
        formers = np.array([x[2] for x in found], dtype=np.bool_).reshape(len(found), len(self._forms))
        return Unformed(np.array([x[0] for x in found], dtype=np.int64), self._limit_states(inside, formers), leads)

    def _labels(self, out: BoolArray) -> IntArray:
        grid = self._injections.grid
        ends = grid.from_bus[~out], grid.to_bus[~out]
        joined = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(grid.buses, grid.buses))
        return connected_components(joined, directed=False)[1]

    def _limit_states(self, inside: BoolArray, formers: BoolArray) -> LimitStates:
        """Return the limit states of rows of buses that shed all their load unless one of their `formers` is up."""
        x = self._injections
        load: FloatArray = inside[:, x.load_bus] * (self._peak_mw > 0) * 1.0
        peak_mw = np.einsum("ij,j", load, self._peak_mw)
        service_mw, unit = formers * peak_mw[:, None], np.zeros(formers.shape)
        rating = np.zeros((len(load), len(x.rating_series)))
        by_series = x.by_series(np.hstack([load * x.load_mw, unit, rating])) - x.by_service_series(service_mw)
        constant_mw = np.einsum("ij,j", load, x.added_mw) - service_mw[:, x.service_series < 0].sum(axis=1)
        prices = Prices(peak_mw, peak_mw, load, unit, rating, service_mw[:, : x.service_columns])
        return LimitStates(constant_mw, by_series, prices, peak_mw)
