"""Screening by distribution factors: an outage that overloads nothing in the present dispatch sheds nothing."""

import numpy as np
from numpy.typing import NDArray

from firmgrid.jit import compiled, inlined
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.search.geometry import Geometry, Transfers
from firmgrid.network.sums import Sums

_Floats = NDArray[np.float32]

MOST_BRANCHES = 24_000
"""The table of factors takes two bytes for each pair of branches."""
_BLOCK, _UNIT = 32, 2.0**-13  # branches whose factors are computed together, and the resolution of a stored factor
_LEAST_ELSEWHERE = 0.01  # a branch is treated as a cut if other paths carry less than this share of a transfer


class Overloads:
    """Estimates overloads after an outage. Factors are computed when first needed, and threads may share them.

    The limits are each branch's rating, and then the `sums`.
    """

    def __init__(self, geometry: Geometry, forward_mw: FloatArray, reverse_mw: FloatArray, sums: Sums) -> None:
        count, self._geometry, self._sums = len(forward_mw) - len(sums.first_term) + 1, geometry, sums
        self._ratings_mw = np.array([forward_mw, reverse_mw], dtype=np.float32)
        self._factors, self._own = np.empty((count, count), dtype=np.int16), np.empty(count)
        self._is_known = np.zeros(count // _BLOCK + 1, dtype=np.bool_)

    def after(
        self, transfers: Transfers, row: IntArray, branch: IntArray, flow_mw: FloatArray, test: IntArray
    ) -> FloatArray:
        """Return the MW of overload when `branch` goes out on top of each `row` of outages, from flows `flow_mw[test]`.

        It is the root of the sum of squares of all the added overloads, and infinity if the outage splits the grid.
        """
        out = transfers.outages.out
        for block in np.unique(np.append(branch, out[out >= 0]) // _BLOCK).tolist():
            if not self._is_known[block]:
                self._fill(np.arange(block * _BLOCK, min((block + 1) * _BLOCK, len(self._own))))
                self._is_known[block] = True
        injected, returned = self._geometry.compensation(transfers.outages, row, branch)
        elsewhere = 1 - self._own[branch] - returned
        moved_mw = flow_mw[test, branch] / np.where(np.abs(elsewhere) < _LEAST_ELSEWHERE, np.nan, elsewhere)
        sent = np.column_stack([branch, out[row]])
        sent_mw = np.column_stack([np.ones(len(row)), injected]) * np.nan_to_num(moved_mw)[:, None] * _UNIT
        flows = flow_mw.astype(np.float32)
        worst_mw = _worst_overloads(
            self._factors, self._ratings_mw, self._sums, flows, test, sent, sent_mw.astype(np.float32)
        )
        return np.where(np.isnan(moved_mw), np.inf, worst_mw)

    def _fill(self, branches: IntArray) -> None:
        factors = self._geometry.factors(branches)
        self._own[branches] = factors[np.arange(len(branches)), branches]
        self._factors[branches] = np.clip(np.round(factors / _UNIT), -32767, 32767)


@compiled
def _worst_overloads(
    factors: NDArray[np.int16],
    ratings_mw: _Floats,
    sums: Sums,
    flow_mw: _Floats,
    test: IntArray,
    sent: IntArray,
    sent_mw: _Floats,
) -> FloatArray:
    """A row of `sent` is the branches that are out, and `sent_mw` what must be sent between the ends of each."""
    worst_mw, change_mw = np.zeros(len(test)), np.empty(len(factors), dtype=np.float32)
    for row in range(len(test)):
        for branch in range(len(change_mw)):
            change_mw[branch] = 0.0
        for place in range(sent.shape[1]):
            if sent[row, place] >= 0:
                shares, mw = factors[sent[row, place]], sent_mw[row, place]
                for branch in range(len(change_mw)):
                    change_mw[branch] += mw * np.float32(shares[branch])
        for place in range(sent.shape[1]):
            if sent[row, place] >= 0:
                change_mw[sent[row, place]] = 0.0
        before_mw, total_mw = flow_mw[test[row]], np.float32(0.0)
        for branch in range(len(change_mw)):  # a root of a sum of squares, since a maximum would not vectorise
            after_mw, change = before_mw[branch] + change_mw[branch], abs(change_mw[branch])
            over_mw = min(
                max(after_mw - ratings_mw[0, branch], -after_mw - ratings_mw[1, branch], np.float32(0)), change
            )
            total_mw += over_mw * over_mw
        change_mw[sent[row, 0]] = -before_mw[sent[row, 0]]
        for index in range(len(sums.first_term) - 1):
            total_mw += np.float32(_sum_overload(sums, index, ratings_mw, before_mw, change_mw) ** 2)
        worst_mw[row] = np.sqrt(total_mw)
    return worst_mw


@inlined
def _sum_overload(sums: Sums, index: int, ratings_mw: _Floats, flow_mw: _Floats, change_mw: _Floats) -> float:
    """The MW that a change of flows adds beyond a sum's bounds. One with units' outputs is taken to be at a bound."""
    before_mw, added_mw, has_units, limit = 0.0, 0.0, False, len(flow_mw) + index
    for term in range(sums.first_term[index], sums.first_term[index + 1]):
        if sums.variable[term] < len(flow_mw):
            before_mw += sums.factor[term] * flow_mw[sums.variable[term]]
            added_mw += sums.factor[term] * change_mw[sums.variable[term]]
        else:
            has_units = True
    over_mw = max(before_mw + added_mw - ratings_mw[0, limit], -before_mw - added_mw - ratings_mw[1, limit], 0.0)
    return abs(added_mw) if has_units else min(over_mw, abs(added_mw))
