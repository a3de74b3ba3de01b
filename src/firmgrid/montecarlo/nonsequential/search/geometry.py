"""Distribution factors, which show the buses and branches that depend on a branch while some others are out.

A transfer across a branch injects 1 MW at one of its ends and withdraws it at the other. The factors only guide the
search, so a controllable link is treated as a line like its neighbours, which is one way that it could be run.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.network.grid import Grid

_RESIDUAL = 1e-7  # the share of its susceptance that a branch keeps when out, so that an island still has angles
_SPLIT = 1e3  # the grid has split if the reactance between a branch's ends is this many times its own


class Outages(NamedTuple):
    """Some sets of branch outages, with the angles that are needed to compensate for them."""

    out: IntArray  # a row of branches for each set, padded with -1
    place: IntArray  # each of those branches' row of `angles`
    angles: FloatArray  # in the intact network, for a transfer across a branch


class Transfers(NamedTuple):
    """The effect of a transfer across one branch, with a row for each set of outages."""

    side: FloatArray  # (bus angle - mean angle) / the angle across the branch. Its sign says which side a bus is on
    mw: FloatArray  # the load and capacity that depend on the transfer: their sum over buses, times max(side, 0)
    pickup: FloatArray  # the share of the transfer that each branch carries
    outages: Outages
    is_split: BoolArray  # whether the set has parted the branch's ends


class Geometry:
    """Computes distribution factors for one grid.

    `load_mw` and `capacity_mw` are those of each bus. A bus's size is their sum, and weights every mean over buses.
    """

    def __init__(self, grid: Grid, load_mw: FloatArray, capacity_mw: FloatArray) -> None:
        self._susceptance = _susceptances(grid)
        self._from_bus, self._to_bus, self.load_mw, self.capacity_mw = grid.from_bus, grid.to_bus, load_mw, capacity_mw
        self._size_mw = load_mw + capacity_mw + 1e-6
        ends = np.append(grid.from_bus, grid.to_bus)
        _, self.island = connected_components(self._matrix(np.zeros(grid.buses)), directed=False)
        # Each island's reference bus is its best-connected one. It is earthed, and so takes up any imbalance.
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
        """Return the share that every branch carries of a transfer across each of these, in the intact network."""
        return self._flows(self._angles(self._transfer_injections(self._from_bus[branches], self._to_bus[branches])))

    def sensitivities(self, on_flows: FloatArray) -> FloatArray:
        """Return, for each row of factors on the flows, the rise in their sum for 1 MW injected at each bus.

        The MW is withdrawn all over the bus's island.
        """
        injection = np.zeros((len(on_flows), len(self.island)))
        np.add.at(injection.T, self._from_bus, (on_flows * self._susceptance).T)
        np.add.at(injection.T, self._to_bus, -(on_flows * self._susceptance).T)
        by_bus, totals = self._angles(injection), np.zeros((self.island.max() + 1, len(on_flows)))
        np.add.at(totals, self.island, (by_bus * self._size_mw).T)
        return by_bus - (totals.T / np.bincount(self.island, self._size_mw))[:, self.island]

    def compensation(self, outages: Outages, row: IntArray, branch: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the transfers that stand in for the outages in each `row`, when 1 MW is sent across `branch`.

        A branch is as good as out if a transfer across it equals its flow (the compensation theorem). Also return the
        flow that those transfers add to `branch`.
        """
        out, place, own = outages
        drop = own[place[row], self._from_bus[branch, None]] - own[place[row], self._to_bus[branch, None]]
        injected = np.einsum(
            "ijk,ik->ij", self._response(outages)[row], drop * self._lost_susceptance(out)[row]
        )  # reciprocity
        return injected, np.einsum("ij,ij->i", injected, drop) * self._susceptance[branch]

    def cut_off_mw(self) -> FloatArray:
        """Return two rows of MW by branch, which bound the load and the capacity that a cut can isolate.

        They are the absolute flows when all load, or all capacity, is sent to the reference bus. So their sum over a
        cut is at least what lies on the side away from that bus.
        """
        return np.abs(self._flows(self._angles(np.array([self.load_mw, self.capacity_mw]))))

    def carried(self, one: IntArray, other: IntArray) -> FloatArray:
        """Return the largest share that each branch carries of a transfer between any of these pairs of buses.

        Shares are of the flow that does not take a direct branch between the pair, since that would take most of it.
        """
        shares = np.abs(self._flows(self._angles(self._transfer_injections(one, other))))
        ends = np.sort([self._from_bus, self._to_bus], axis=0)
        is_direct = (ends[0] == np.minimum(one, other)[:, None]) & (ends[1] == np.maximum(one, other)[:, None])
        elsewhere = np.maximum(1 - (shares * is_direct).sum(axis=1, keepdims=True), 1e-6)
        return (shares / elsewhere).max(axis=0, initial=0.0)

    def correlation(self, one: FloatArray, other: FloatArray) -> FloatArray:
        """Return how alike two transfers divide the buses, from 0 to 1, for each pair of rows of `Transfers.side`.

        It is |sum(w a b)| / sqrt(sum(w a^2) sum(w b^2)), where a and b are the rows and w is each bus's size.
        """
        both, first, second = (
            np.einsum("ij,ij,j->i", x, y, self._size_mw) for x, y in ((one, other), (one, one), (other, other))
        )
        return np.abs(both) / np.sqrt(first * second + 1e-300)

    def feeding(self, side: FloatArray) -> FloatArray:
        """Return the flow in each branch when 1 MW of load is served on the smaller side of each `Transfers.side`.

        Half of that MW comes from the side's own units, and half from all the units of its island.
        """
        side = side * np.where(side.max(axis=1) > -side.min(axis=1), 1, -1)[:, None]
        inside, injection = np.square(side.clip(0)), np.zeros(side.shape)
        for share, mw in (
            (0.5, inside * self.capacity_mw),
            (0.5, (side != 0) * self.capacity_mw),
            (-1, inside * self.load_mw),
        ):
            injection += mw * (share / (mw.sum(axis=1, keepdims=True) + 1e-9))
        return np.abs(self._flows(self._angles(injection)))

    def transfers(self, out: IntArray, across: IntArray, buses_out: BoolArray | None = None) -> Transfers:
        """Return the effect of a transfer across one branch of each set, while the whole set is out.

        `out` has a row of branches for each set, padded with -1. `across` names one branch of each row. If one of
        its ends is among the `buses_out`, the transfer is from the rest of the network to its other end.
        """
        branches, place = np.unique(np.maximum(out, 0), return_inverse=True)
        own = self._angles(self._transfer_injections(self._from_bus[branches], self._to_bus[branches]))
        outages = Outages(out, place.reshape(out.shape), own)
        angle = self._angles_with_outages(outages, own[np.searchsorted(branches, across)])
        rows, from_bus, to_bus = np.arange(len(out)), self._from_bus[across], self._to_bus[across]
        drop = angle[rows, from_bus] - angle[rows, to_bus]
        size_mw = self._size_mw * (self.island == self.island[from_bus, None])
        mean = np.einsum("ij,ij->i", angle, size_mw) / size_mw.sum(axis=1)
        side = (angle - mean[:, None]) * (size_mw > 0) / drop[:, None]

        pickup = np.abs(self._flows(angle))
        is_split = np.abs(drop * self._susceptance[across]) > _SPLIT
        if len(split := np.flatnonzero(is_split)):
            cut = Outages(out[split], outages.place[split], own)
            pickup[split] = self._pickup_after_split(
                cut, across[split], side[split] > side[split, to_bus[split], None] + 0.5
            )
        if buses_out is not None and len(one := np.flatnonzero(buses_out[rows, from_bus] != buses_out[rows, to_bus])):
            live_end = np.where(buses_out[rows, from_bus], to_bus, from_bus)[one]
            faults = Outages(out[one], outages.place[one], own)
            side[one], pickup[one] = self._fed_from_elsewhere(faults, live_end, size_mw[one] * ~buses_out[one])
        pickup[np.nonzero(out >= 0)[0], out[out >= 0]] = 0.0
        return Transfers(side, np.einsum("ij,ij->i", np.maximum(side, 0), size_mw), pickup, outages, is_split)

    def _fed_from_elsewhere(
        self, outages: Outages, bus: IntArray, size_mw: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the side and the pickup of a transfer between one bus and all those that have a `size_mw`."""
        share = size_mw / size_mw.sum(axis=1, keepdims=True)
        injection = -share
        injection[np.arange(len(bus)), bus] += 1.0
        angle = self._angles_with_outages(outages, self._angles(injection))
        side = (angle - np.einsum("ij,ij->i", angle, share)[:, None]) * (size_mw > 0)
        return side / np.abs(side).max(axis=1, initial=1e-12)[:, None], np.abs(self._flows(angle))

    def _pickup_after_split(self, cut: Outages, across: IntArray, is_from_side: BoolArray) -> FloatArray:
        """Return the pickup for sets that split the grid: the flows that replace the power that crossed the cut.

        So the loss of a plant's connection points to the lines that must feed its neighbours instead. The pickup is 0
        if the smaller side has no units.
        """
        from_bus, to_bus = self._from_bus[across], self._to_bus[across]
        is_near, injection = self.island == self.island[from_bus, None], np.zeros(is_from_side.shape)
        for bus, own, other in ((from_bus, is_from_side, ~is_from_side), (to_bus, ~is_from_side, is_from_side)):
            size_mw, is_fed = self._size_mw * (own & is_near), (self.capacity_mw * (other & is_near)).any(axis=1)
            size_mw[np.arange(len(bus)), bus] += 1e-6
            injection += size_mw * (is_fed / size_mw.sum(axis=1))[:, None]
            injection[np.arange(len(bus)), bus] -= is_fed
        pickup = np.abs(self._flows(self._angles_with_outages(cut, self._angles(injection))))
        smaller = np.where((is_from_side.mean(axis=1) < 0.5)[:, None], is_from_side, ~is_from_side & is_near)
        return np.where((self.capacity_mw * smaller).sum(axis=1, keepdims=True) > 0, pickup, 0.0)

    def _angles_with_outages(self, outages: Outages, angle: FloatArray) -> FloatArray:
        """Turn angles in the intact network into those with the outages, by adding a transfer across each outage."""
        out, place, own = outages
        drop = np.subtract(*(np.take_along_axis(angle, bus[out], axis=1) for bus in (self._from_bus, self._to_bus)))
        injected = np.einsum("ijk,ik->ij", self._response(outages), drop * self._lost_susceptance(out))
        for column in range(out.shape[1]):
            angle = angle + injected[:, column, None] * own[place[:, column]]
        return angle

    def _lost_susceptance(self, out: IntArray) -> FloatArray:
        return (1 - _RESIDUAL) * self._susceptance[out] * (out >= 0)

    def _response(self, outages: Outages) -> FloatArray:
        """Return, for each set, the matrix that turns its branches' intact flows into the compensating transfers."""
        out, place, own = outages
        drop = np.subtract(*(own[place[:, None], bus[out][..., None]] for bus in (self._from_bus, self._to_bus)))
        mutual = self._lost_susceptance(out)[:, :, None] * drop * (out >= 0)[:, None]
        return np.linalg.inv(np.eye(out.shape[1]) - mutual).astype(np.float64, copy=False)

    def _transfer_injections(self, one: IntArray, other: IntArray) -> FloatArray:
        injection, rows = np.zeros((len(one), len(self.island))), np.arange(len(one))
        injection[rows, one] += 1.0
        injection[rows, other] -= 1.0
        return injection

    def _angles(self, injection: FloatArray) -> FloatArray:
        return np.ascontiguousarray(self._factors.solve(injection.T).T)

    def _flows(self, angle: FloatArray) -> FloatArray:
        return (angle.take(self._from_bus, axis=1) - angle.take(self._to_bus, axis=1)) * self._susceptance


def _susceptances(grid: Grid) -> FloatArray:
    """Return each branch's absolute susceptance over the median. A link gets the mean of its weaker end's lines."""
    size, ends = np.abs(grid.susceptance_mw), np.array([grid.from_bus, grid.to_bus])
    size /= np.median(size[size > 0]) if size.any() else 1.0
    lines = np.bincount(ends.ravel(), np.tile(size > 0, 2), grid.buses)
    at_bus = np.where(lines > 0, np.bincount(ends.ravel(), np.tile(size, 2), grid.buses) / lines.clip(1), 1.0)
    return np.clip(np.where(size > 0, size, at_bus[ends].min(axis=0)), 1e-4, 1e4)
