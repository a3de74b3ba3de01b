"""Proposing larger outage sets, by adding one branch to a set that has been tested."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.search.frontier import KEPT_BELOW, BranchEvents, OutageSets
from firmgrid.montecarlo.nonsequential.search.geometry import Geometry, Transfers
from firmgrid.montecarlo.nonsequential.search.injections import Injections
from firmgrid.montecarlo.nonsequential.search.overloads import MOST_BRANCHES, Overloads
from firmgrid.montecarlo.nonsequential.search.placing import Loaded
from firmgrid.montecarlo.nonsequential.search.risks import Risk
from firmgrid.montecarlo.nonsequential.tilting import ranges
from firmgrid.montecarlo.rows import take_rows

MILD_RARITY = 2.5
BY_LOADED = 0.4
"""The weight of pickup from a limit that the set loads, for a rise of one whole rating."""
_LEAST_PICKUP, _FULL_PICKUP = 0.01, 0.2  # between these, a branch's priority rises with the share that it picks up
_LEAST_FEEDING = 0.1  # a branch feeds a region if it brings more than this share of its supply
_SHED_FOR_OVERLOAD = 3.0  # the most MW that are taken to be shed to relieve 1 MW of overload
_LOSS_FOR_SHED = 10.0  # a set that may shed a tenth of its last branch's flow may shed whenever it is out

Picked = tuple[IntArray, FloatArray]
"""Some rows of sets, and for each the pickup of every branch."""


class Flows(NamedTuple):
    """The branch flows of the states in which some outage sets were solved."""

    row: IntArray  # among the sets
    mw: FloatArray
    is_severe: BoolArray  # rarer than `MILD_RARITY`

    def of_sets(self, rows: IntArray) -> tuple[IntArray, IntArray]:
        """Return two arrays that pair each index into `rows` with each of the states solved for that set."""
        order = np.argsort(self.row, kind="stable")
        begins, places = ranges(*(np.searchsorted(self.row[order], rows, side) for side in ("left", "right")))
        return np.repeat(np.arange(len(rows)), np.diff(begins)), order[places]

    def largest_mw(self, rows: IntArray) -> FloatArray:
        """Return each branch's largest absolute flow over the states of each of these sets."""
        largest_mw = np.zeros((len(rows), self.mw.shape[1]))
        for place, state in zip(*self.of_sets(rows), strict=True):
            np.maximum(largest_mw[place], np.abs(self.mw[state]), out=largest_mw[place])
        return largest_mw


class Extender:
    """Proposes larger sets.

    If `screens` is true, an added branch whose loss would overload nothing gets a low priority. That is not done under
    AC flow, or with a user's constraints, where load can be shed with no overload.
    """

    def __init__(self, events: BranchEvents, geometry: Geometry, injections: Injections, *, is_ac: bool) -> None:
        self._events, self._geometry, self._is_ac = events, geometry, is_ac
        self._shared, grid = injections.shared, injections.grid
        self.screens = grid.constraints is None and not is_ac and grid.branches <= MOST_BRANCHES
        limits_mw = grid.limits_mw(injections.series.lowest[injections.rating_series])
        self._overloads = Overloads(geometry, *limits_mw, grid.sums) if self.screens else None

    def further(
        self, sets: OutageSets, transfers: Transfers, pickup: FloatArray, flows: Flows, risk: Risk, threshold: float
    ) -> OutageSets:
        """Return the sets made by adding to each set one branch whose loss could make it worse.

        Losing a branch can shed no more than it carried in the set's tests, and sheds nothing if no other branch is
        then overloaded. In that case the new set keeps only enough priority to lead on to still larger sets.
        """
        events, can_grow = self._events, (sets.members[:, 0] >= 0) & (sets.members[:, -1] < 0)
        row, branch = np.nonzero((pickup > _LEAST_PICKUP) & events.can_fail & can_grow[:, None])
        chance, mw = np.minimum(pickup[row, branch] / _FULL_PICKUP, 1.0), np.zeros(len(row))
        pair, state = flows.of_sets(row)
        np.maximum.at(mw, pair, np.abs(flows.mw[state, branch[pair]]))
        members, which = events.extended(sets.members[row], branch)
        further = events.sets(members, branch[which], mw[which], chance[which])
        if self._overloads is not None:
            onward = np.minimum(np.bincount(row, chance * events.highest_rate[branch], len(can_grow)), 1.0)[row]
            is_near = np.isin(pair, which[further.rank(risk) >= threshold / KEPT_BELOW])
            pair, state, share = pair[is_near], state[is_near], np.zeros((2, len(row)))  # when mild, and when severe
            overload_mw = self._overloads.after(transfers, row[pair], branch[pair], flows.mw, state)
            np.maximum.at(
                share, (flows.is_severe[state] * 1, pair), _SHED_FOR_OVERLOAD * overload_mw / (mw[pair] + 1e-9)
            )
            of_shed, of_loss = (np.clip(factor * share, onward + 1e-300, 1.0) for factor in (1.0, _LOSS_FOR_SHED))
            seldom = np.maximum(of_shed[0] / of_shed.max(axis=0), np.exp(-MILD_RARITY))
            scales = np.array([of_shed.max(axis=0), of_loss.max(axis=0), seldom])[:, which]
            if len(self._shared.of_buses):  # a bus takes more with it than the one branch that was screened
                scales[:, events.bus_takes_out(members, branch[which]).any(axis=1)] = 1.0
            further = further.scaled(*scales)
        return take_rows(further, further.rank(risk) >= threshold / KEPT_BELOW)

    def pickup(self, transfers: Transfers, loaded: Loaded | None, others: Iterable[Picked]) -> FloatArray:
        """Return, by [set, branch], a share that says how much the set makes the network depend on the branch.

        It is the largest of three shares: of the flow lost with the set's last branch; of the flow of a branch that the
        set loads, or of the supply to the region behind that branch; and, under AC flow, of the supply to the set's own
        region, which holds up its voltage. It is also at least what any of the `others` gives.
        """
        pickup = transfers.pickup.copy()
        if self._is_ac:
            pickup = np.maximum(pickup, self._feeding(transfers))
        if loaded is not None:
            shares = np.maximum(loaded.transfers.pickup, self._feeding(loaded.transfers))
            for row, own in zip(loaded.row, shares * (BY_LOADED * loaded.rise)[:, None], strict=True):
                np.maximum(pickup[row], own, out=pickup[row])
        for rows, shares in others:
            np.maximum.at(pickup, rows, shares)
        out = transfers.outages.out
        pickup[np.nonzero(out >= 0)[0], out[out >= 0]] = 0.0
        return pickup

    def _feeding(self, transfers: Transfers) -> FloatArray:
        shares = self._geometry.feeding(transfers.side)
        return shares * (shares > _LEAST_FEEDING)
