"""Choosing where to stress an outage set: on each side of its last branch, and of the branches that it loads most."""

from typing import NamedTuple

import numpy as np

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.search.geometry import Geometry, Transfers
from firmgrid.montecarlo.nonsequential.search.injections import Injections
from firmgrid.montecarlo.nonsequential.search.stress_tests import LOCAL, Regions
from firmgrid.montecarlo.rows import stacked, take_rows

TWO_SHAPES_FROM = 3.0
"""From this rarity on, each side is tested twice: as a broad region, and as a narrow one close to the branch."""
_NARROW_STEPS = 0.5  # in a narrow test, `step_rarity` is this times `rarity`
_MOST_LOADED, _LEAST_RISE, _LEAST_LOADING = 2, 0.02, 0.5  # the last two are shares of a rating
_SAME_PLACE = 0.97  # two transfers with this `Geometry.correlation` stress the same region


class Tests(NamedTuple):
    """Stress tests, with a row for each: the set, the region to stress, and how hard."""

    row: IntArray  # among the sets
    regions: Regions
    rarity: FloatArray  # of the units' losses
    step_rarity: FloatArray  # of the values of the series

    @property
    def is_narrow(self) -> BoolArray:
        return self.step_rarity < self.rarity


class Loaded(NamedTuple):
    """Branches that are still in service, and that a set of outages has loaded."""

    row: IntArray  # among the sets
    rise: FloatArray  # in its loading, as a share of its rating
    transfers: Transfers  # a transfer across it, with the set out
    is_elsewhere: BoolArray  # False if the set's own tests have stressed the same place


def with_narrow_tests(rows: IntArray, broad: Regions, rarity: FloatArray) -> Tests:
    """Return a test of each region for its row of sets, and a narrow one too if that set's `rarity` is high.

    A narrow test raises the region's weights to the fourth power. It also has milder series, since very rare steps and
    very rare unit outages seldom coincide.
    """
    twice = np.flatnonzero((rarity[rows] >= TWO_SHAPES_FROM) & (broad.unit > 1e-6).any(axis=1))
    narrow = (np.square(np.square(table)) for table in take_rows(broad, twice))
    regions, rows = stacked([broad, Regions._make(narrow)]), np.append(rows, rows[twice])
    part = np.where(np.arange(len(rows)) < len(broad.load), 1.0, _NARROW_STEPS)
    return Tests(rows, regions, rarity[rows], rarity[rows] * part)


def most_loaded_of(loading: FloatArray, rise: FloatArray) -> tuple[IntArray, IntArray]:
    """Pair each row with the few columns whose `loading` a set could take highest, by adding `rise` to it."""
    loading = ((loading + 2 * rise) * (rise > _LEAST_RISE)).astype(np.float32)
    rows, chosen = np.arange(len(loading)), []
    for _ in range(_MOST_LOADED):
        column = loading.argmax(axis=1)
        chosen.append(np.column_stack([rows, column])[loading[rows, column] > _LEAST_LOADING])
        loading[rows, column] = 0.0
    row, column = np.concatenate(chosen).T
    return row, column


class Placer:
    """Chooses the regions to stress for each outage set."""

    def __init__(self, injections: Injections, geometry: Geometry) -> None:
        self._injections, self._geometry, x = injections, geometry, injections
        self._rating_mw = np.maximum(np.minimum(*x.grid.ratings_mw(x.series.lowest[x.rating_series])), 1e-3)
        self._ends = np.sort([x.grid.from_bus, x.grid.to_bus], axis=0)

    def regions(self, inside: FloatArray, opposite: FloatArray) -> Regions:
        """Return `Regions`, from each bus's weight (0 to 1) `inside` each region and on its `opposite` side."""
        x, grid = self._injections, self._injections.grid
        rated = grid.rescaled[grid.rescaled < grid.branches]
        ratings = np.ones((len(inside), len(grid.rescaled)))  # a limit on a sum of flows is in every region
        ratings[:, : len(rated)] = np.maximum(
            *(inside.take(bus[rated], axis=1) for bus in (grid.from_bus, grid.to_bus))
        )
        loads, units, far_loads = inside.take(x.load_bus, 1), inside.take(x.unit_bus, 1), opposite.take(x.load_bus, 1)
        return Regions(loads, units, ratings, far_loads)

    def on_both_sides(self, transfers: Transfers, rarity: FloatArray) -> Tests:
        """Return tests of each side of each transfer."""
        return with_narrow_tests(*self._sides(transfers.side), rarity)

    def around_loaded(self, loaded: Loaded, rarity: FloatArray) -> Tests:
        """Return tests of each side of the loaded branches, except where the set's own tests stressed that region."""
        elsewhere = np.flatnonzero(loaded.is_elsewhere)
        rows, broad = self._sides(loaded.transfers.side[elsewhere])
        rows = loaded.row[elsewhere[rows]]
        return Tests(rows, Regions._make(map(np.square, broad)), rarity[rows], rarity[rows])

    def _sides(self, side: FloatArray) -> tuple[IntArray, Regions]:
        """Return the transfer's row and the region, for each side that has load and could import from the other."""
        both, geometry = np.maximum(np.concatenate([side, -side]), 0.0), self._geometry
        both /= both.max(axis=1, initial=1e-12)[:, None]
        load_mw, capacity_mw = (np.einsum("ij,j", both, mw) for mw in (geometry.load_mw, geometry.capacity_mw))
        sides = np.flatnonzero((load_mw > 1e-4) & (np.roll(capacity_mw, len(side)) > 1e-4))
        far = np.roll(np.arange(len(both)), len(side))[sides]
        is_local = load_mw[far] < LOCAL * geometry.load_mw.sum()
        return sides % len(side), self.regions(both[sides], both[far] * is_local[:, None])

    def distinct(self, tests: Tests, is_intact: BoolArray) -> Tests:
        """Drop tests of the intact network that stress the same units and series as an earlier one."""
        if not is_intact.any():
            return tests
        x, rows = self._injections, np.flatnonzero(is_intact)
        load, unit, rating, far_load = take_rows(tests.regions, rows)
        unit = unit * (x.unit_mw > 0)
        raised = x.by_series(np.hstack([load, unit, rating]) > 0.3) * x.series.varies
        lowered = x.by_series(np.hstack([far_load, 0 * unit, 0 * rating]) > 0.3) * x.is_independent
        is_lost = unit > 0.3 * unit.max(axis=1, initial=0.0)[:, None]
        marks = np.packbits(np.hstack([is_lost, raised > 0, lowered > 0]), axis=1)
        first = dict(zip(map(np.ndarray.tobytes, marks[::-1]), rows[::-1].tolist(), strict=True))
        return take_rows(tests, np.sort(np.append(np.flatnonzero(~is_intact), list(first.values()))).astype(np.int64))

    def most_loaded(
        self, transfers: Transfers, rows: IntArray, lost: IntArray, lost_mw: FloatArray, flow_mw: FloatArray
    ) -> Loaded | None:
        """Return the branches that these `rows` of sets load most, or None if they load none much.

        Each set's last branch is `lost`, and carried up to `lost_mw`. `flow_mw` is the largest flows in its tests.
        Branches in parallel with `lost` are left out, since the set's own tests cover them.
        """
        rise = np.minimum(transfers.pickup[rows] * lost_mw[:, None] / self._rating_mw, 1.0)
        is_parallel = (self._ends[0] == self._ends[0, lost, None]) & (self._ends[1] == self._ends[1, lost, None])
        place, branch = most_loaded_of(flow_mw / self._rating_mw, rise * ~is_parallel)
        if not len(place):
            return None
        across = self._geometry.transfers(np.column_stack([branch, transfers.outages.out[rows[place]]]), branch)
        is_elsewhere = self._geometry.correlation(across.side, transfers.side[rows[place]]) < _SAME_PLACE
        is_elsewhere |= np.isin(branch, self._injections.grid.rescaled)
        return Loaded(rows[place], rise[place, branch], across, is_elsewhere)
