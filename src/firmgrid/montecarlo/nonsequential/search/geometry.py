"""Which buses and branches depend on a branch, when some others are out: outage distribution factors.

This is only a guide to where to look. So a link counts as a line like those beside it, which is one way to run it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.network.grid import Grid

_LEFT = 1e-7  # of its susceptance, that a branch keeps when it is out, so that an island still has angles
_SPLIT = 1e3  # a transfer that meets this many times its own branch's reactance has no other path


class Outages(NamedTuple):
    out: IntArray  # a row of branches for each set, padded with -1
    place: IntArray  # of each in `angles`
    angles: FloatArray  # in the intact network, for a transfer across a branch


class Transfers(NamedTuple):
    """A transfer between the ends of one branch, in a row for each set of outages."""

    side: FloatArray  # each bus's angle, scaled to a range of 1, and less its mean. The sign tells the two sides
    mw: FloatArray  # the load and capacity that depend on the transfer
    pickup: FloatArray  # the share of it that each branch carries
    outages: Outages


class Geometry:
    """`load_mw` and `capacity_mw` are those of each bus."""

    def __init__(self, grid: Grid, load_mw: FloatArray, capacity_mw: FloatArray) -> None:
        self._susceptance = _susceptances(grid)
        self._from_bus, self._to_bus, self.load_mw, self.capacity_mw = grid.from_bus, grid.to_bus, load_mw, capacity_mw
        self._size_mw = load_mw + capacity_mw + 1e-6
        ends = np.append(grid.from_bus, grid.to_bus)
        _, self.island = connected_components(self._matrix(np.zeros(grid.buses)), directed=False)
        # Each island is earthed at its best-connected bus, which takes whatever the injections leave over.
        by_strength = np.argsort(-np.bincount(ends, minlength=grid.buses), kind="stable")
        earthed = np.zeros(grid.buses)
        earthed[by_strength[np.unique(self.island[by_strength], return_index=True)[1]]] = 1.0
        # A negative reactance is moved a little, so that it cannot cancel a positive one exactly.
        self._susceptance *= np.where(grid.susceptance_mw < 0, -1.001, 1.0)
        self._factors = splu(self._matrix(earthed), "MMD_AT_PLUS_A", 1e-3, relax=1, options={"SymmetricMode": True})

    def _matrix(self, earthed: FloatArray) -> sparse.csc_array:
        one, other, buses, b = self._from_bus, self._to_bus, np.arange(len(earthed)), self._susceptance
        places = np.concatenate([one, other, one, other, buses]), np.concatenate([one, other, other, one, buses])
        return sparse.csc_array((np.concatenate([b, b, -b, -b, earthed]), places), shape=(len(buses), len(buses)))

    def factors(self, branches: IntArray) -> FloatArray:
        """For a transfer between the ends of each of these branches, the share that every branch carries."""
        return self._flows(self._angles(self._between(self._from_bus[branches], self._to_bus[branches])))

    def compensation(self, outages: Outages, row: IntArray, branch: IntArray) -> tuple[FloatArray, FloatArray]:
        """For a transfer across each `branch`, what must be sent across each of its `row` of outages to empty those.

        Also the share of the transfer that this returns to the branch.
        """
        out, place, own = outages
        drop = own[place[row], self._from_bus[branch, None]] - own[place[row], self._to_bus[branch, None]]
        injected = np.einsum("ijk,ik->ij", self._response(outages)[row], drop * self._lost(out)[row])  # reciprocity
        return injected, np.einsum("ij,ij->i", injected, drop) * self._susceptance[branch]

    def cut_off_mw(self) -> FloatArray:
        """For each branch, MW whose sum over any cut is at least the load on one side of it; then the capacity."""
        return np.abs(self._flows(self._angles(np.array([self.load_mw, self.capacity_mw]))))

    def carried(self, one: IntArray, other: IntArray) -> FloatArray:
        """The largest share that each branch carries, of the transfers between these pairs of buses.

        A branch that joins a pair takes most of its transfer, so the shares are of what goes by other ways.
        """
        shares = np.abs(self._flows(self._angles(self._between(one, other))))
        ends = np.sort([self._from_bus, self._to_bus], axis=0)
        is_direct = (ends[0] == np.minimum(one, other)[:, None]) & (ends[1] == np.maximum(one, other)[:, None])
        elsewhere = np.maximum(1 - (shares * is_direct).sum(axis=1, keepdims=True), 1e-6)
        return (shares / elsewhere).max(axis=0, initial=0.0)

    def correlation(self, one: FloatArray, other: FloatArray) -> FloatArray:
        """Of rows of `Transfers.side`, by the buses' sizes, and whichever way round."""
        both, first, second = (
            np.einsum("ij,ij,j->i", x, y, self._size_mw) for x, y in ((one, other), (one, one), (other, other))
        )
        return np.abs(both) / np.sqrt(first * second + 1e-300)

    def feeding(self, transfers: Transfers) -> FloatArray:
        """The share of its load that each branch brings to the smaller side of each transfer.

        Half of it comes from that side's own units, and half from all.
        """
        side = transfers.side * np.where(transfers.side.max(axis=1) > -transfers.side.min(axis=1), 1, -1)[:, None]
        inside, injection = np.square(side.clip(0)), np.zeros(side.shape)
        for share, mw in (
            (0.5, inside * self.capacity_mw),
            (0.5, (side != 0) * self.capacity_mw),
            (-1, inside * self.load_mw),
        ):
            injection += mw * (share / (mw.sum(axis=1, keepdims=True) + 1e-9))
        return np.abs(self._flows(self._angles(injection)))

    def transfers(self, out: IntArray, across: IntArray) -> Transfers:
        """`out` has a row of branches for each set, padded with -1. `across` is one branch of each row."""
        branches, place = np.unique(np.maximum(out, 0), return_inverse=True)
        own = self._angles(self._between(self._from_bus[branches], self._to_bus[branches]))
        outages = Outages(out, place.reshape(out.shape), own)
        angle = self._without(outages, own[np.searchsorted(branches, across)])
        rows, from_bus, to_bus = np.arange(len(out)), self._from_bus[across], self._to_bus[across]
        drop = angle[rows, from_bus] - angle[rows, to_bus]
        size_mw = self._size_mw * (self.island == self.island[from_bus, None])
        mean = np.einsum("ij,ij->i", angle, size_mw) / size_mw.sum(axis=1)
        side = (angle - mean[:, None]) * (size_mw > 0) / drop[:, None]

        pickup = np.abs(self._flows(angle))
        if len(split := np.flatnonzero(np.abs(drop * self._susceptance[across]) > _SPLIT)):
            cut = Outages(out[split], outages.place[split], own)
            pickup[split] = self._made_good(cut, across[split], side[split] > side[split, to_bus[split], None] + 0.5)
        pickup[np.nonzero(out >= 0)[0], out[out >= 0]] = 0.0
        return Transfers(side, np.einsum("ij,ij->i", np.maximum(side, 0), size_mw), pickup, outages)

    def _made_good(self, cut: Outages, across: IntArray, is_from_side: BoolArray) -> FloatArray:
        """Where the outages split the grid, the shares of a flow that stands in for the units that are cut off.

        So a plant's connection leads on to the lines that would feed its neighbours without it.
        """
        from_bus, to_bus = self._from_bus[across], self._to_bus[across]
        is_near, injection = self.island == self.island[from_bus, None], np.zeros(is_from_side.shape)
        for bus, own, other in ((from_bus, is_from_side, ~is_from_side), (to_bus, ~is_from_side, is_from_side)):
            size_mw, is_fed = self._size_mw * (own & is_near), (self.capacity_mw * (other & is_near)).any(axis=1)
            size_mw[np.arange(len(bus)), bus] += 1e-6
            injection += size_mw * (is_fed / size_mw.sum(axis=1))[:, None]
            injection[np.arange(len(bus)), bus] -= is_fed
        pickup = np.abs(self._flows(self._without(cut, self._angles(injection))))
        smaller = np.where((is_from_side.mean(axis=1) < 0.5)[:, None], is_from_side, ~is_from_side & is_near)
        return np.where((self.capacity_mw * smaller).sum(axis=1, keepdims=True) > 0, pickup, 0.0)

    def _without(self, outages: Outages, angle: FloatArray) -> FloatArray:
        """From angles in the intact network, those with the outages, by an injection across each that is out."""
        out, place, own = outages
        drop = np.subtract(*(np.take_along_axis(angle, bus[out], axis=1) for bus in (self._from_bus, self._to_bus)))
        injected = np.einsum("ijk,ik->ij", self._response(outages), drop * self._lost(out))
        for column in range(out.shape[1]):
            angle = angle + injected[:, column, None] * own[place[:, column]]
        return angle

    def _lost(self, out: IntArray) -> FloatArray:
        return (1 - _LEFT) * self._susceptance[out] * (out >= 0)

    def _response(self, outages: Outages) -> FloatArray:
        """For each set, the matrix from its branches' intact flows to the injections that empty them."""
        out, place, own = outages
        drop = np.subtract(*(own[place[:, None], bus[out][..., None]] for bus in (self._from_bus, self._to_bus)))
        mutual = self._lost(out)[:, :, None] * drop * (out >= 0)[:, None]
        return np.linalg.inv(np.eye(out.shape[1]) - mutual).astype(np.float64, copy=False)

    def _between(self, one: IntArray, other: IntArray) -> FloatArray:
        injection, rows = np.zeros((len(one), len(self.island))), np.arange(len(one))
        injection[rows, one] += 1.0
        injection[rows, other] -= 1.0
        return injection

    def _angles(self, injection: FloatArray) -> FloatArray:
        return np.ascontiguousarray(self._factors.solve(injection.T).T)

    def _flows(self, angle: FloatArray) -> FloatArray:
        return (angle.take(self._from_bus, axis=1) - angle.take(self._to_bus, axis=1)) * self._susceptance


def _susceptances(grid: Grid) -> FloatArray:
    """Over that of a typical branch, and all positive. A link takes the mean of the lines at its weaker end."""
    size, ends = np.abs(grid.susceptance_mw), np.array([grid.from_bus, grid.to_bus])
    size /= np.median(size[size > 0]) if size.any() else 1.0
    lines = np.bincount(ends.ravel(), np.tile(size > 0, 2), grid.buses)
    at_bus = np.where(lines > 0, np.bincount(ends.ravel(), np.tile(size, 2), grid.buses) / lines.clip(1), 1.0)
    return np.clip(np.where(size > 0, size, at_bus[ends].min(axis=0)), 1e-4, 1e4)
