"""The queue of outage sets that wait to be tested.

A set's priority is the share of the risk that it could carry, and its rank is priority / u, where u is its own uniform
random number. Sets are tested in order of rank, down to a threshold. So a set is tested with probability min(priority /
threshold, 1), and the risk in the untested sets can be estimated from the tested ones (priority sampling: Duffield,
Lund and Thorup 2005).
"""

from typing import NamedTuple

import numpy as np

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.nonsequential.search.risks import Risk
from firmgrid.montecarlo.nonsequential.space import StateSpace
from firmgrid.montecarlo.nonsequential.tilting import ranges
from firmgrid.montecarlo.rows import stacked, take_rows
from firmgrid.montecarlo.streams import Keys

MOST_MEMBERS = 12
KEPT_BELOW = 16.0
"""A set waits if its rank is within this factor of the threshold, which may yet be lowered that far."""


class OutageSets(NamedTuple):
    """Outage sets to be tested, with a row for each."""

    members: IntArray  # branch events in rising order, padded with -1
    branch: IntArray  # the one that was added last, around which the set is tested
    edns_mw: FloatArray  # a rough upper estimate of its EDNS
    lolp: FloatArray  # and of its LOLP
    key: Keys  # random, and the same however the set was reached
    shedding_share: FloatArray  # at most this share of its time out can shed. Both estimates include the factor

    @classmethod
    def intact(cls, branches: IntArray) -> "OutageSets":
        """Return the empty set once for each of these branches, around which it is to be tested."""
        members, ones = np.full((len(branches), MOST_MEMBERS), -1), np.ones(len(branches))
        return cls(members, branches, ones, ones, np.zeros(len(branches), dtype=np.uint64), ones)

    def scaled(self, on_shed: FloatArray, on_loss: FloatArray, shedding_share: FloatArray) -> "OutageSets":
        """Return the sets with EDNS times `on_shed`, LOLP times `on_loss`, and both times `shedding_share`."""
        return self._replace(
            edns_mw=self.edns_mw * on_shed * shedding_share,
            lolp=self.lolp * on_loss * shedding_share,
            shedding_share=shedding_share,
        )

    def priority(self, risk: Risk) -> FloatArray:
        """Return the share of `risk` that each set could carry."""
        return risk.share(self.edns_mw, self.lolp)

    @property
    def random_priority(self) -> FloatArray:
        """Return 1/u for each set, where u is its own uniform random number. The intact network gets 1."""
        return np.where(self.key > 0, 2.0**64 / (self.key + 1.0), 1.0)

    def rank(self, risk: Risk) -> FloatArray:
        """Return priority / u for each set. The highest is tested first."""
        return self.priority(risk) * self.random_priority


def with_member(members: IntArray, event: IntArray) -> IntArray:
    """Return rows of members, each with one event added, unless it has that already."""
    added = np.where((members == event[:, None]).any(axis=1), -1, event)
    rows = np.column_stack([members[:, :-1], added])
    return np.sort(rows.view(np.uint64), axis=1).view(np.int64)  # so that -1 goes last


class BranchEvents:
    """Which events take out which branches of one system."""

    def __init__(self, system: System, space: StateSpace) -> None:
        by_branch = space.events_taking_out(system, "branches")
        self._start = np.append(0, np.cumsum([len(events) for events in by_branch], dtype=np.int64))
        self._event = np.array([event for events in by_branch for event in events], dtype=np.int64)
        self.can_fail = np.diff(self._start) > 0
        up = 1 - space.highest_chance
        self.highest_rate = np.array([1 - up[events].prod() for events in by_branch])  # in each one's worst regime
        order = np.argsort(self._event, kind="stable")
        self._branch = np.repeat(np.arange(len(by_branch)), np.diff(self._start))[order]
        first = np.searchsorted(self._event[order], np.arange(len(space.index) + 1))
        self._first, self._last = np.append(first[:-1], 0), np.append(first[1:], 0)  # the last serves for -1
        self._probability, self._keys = np.append(space.probability, 1.0), np.append(space.keys[:-4], np.uint64(0))
        self._regimes, self._varies = space.regimes, space.is_branch[space.varying].any()
        of_buses = np.isin(
            self._event[order], [x for events in space.events_taking_out(system, "buses") for x in events]
        )
        self._bus_pairs = (self._event[order] * len(by_branch) + self._branch)[of_buses]
        self._branch_keys = np.zeros(len(by_branch), dtype=np.uint64)
        self._branch_keys[self.can_fail] = self._keys[self._event[self._start[:-1][self.can_fail]]] * np.uint64(3)

    def probability(self, members: IntArray) -> FloatArray:
        """Return the probability that all the events of each row happen."""
        if self._regimes is None or not self._varies:
            return self._probability[members].prod(axis=1)
        return self._regimes.probability(members)

    def concentration(self, members: IntArray) -> FloatArray:
        """Return the log of how many times likelier than usual a step can be, given that a row's events happen."""
        if self._regimes is None:
            return np.zeros(len(members))
        likeliest = self._regimes.exposure(members).max(axis=1) * len(self._regimes.of_step)
        return np.log(np.maximum(likeliest / self._regimes.probability(members), 1.0))

    def bus_takes_out(self, members: IntArray, branch: IntArray) -> BoolArray:
        """Mark, in each row, the members that take out a bus, and with it the row's `branch`."""
        return np.isin(members * len(self.can_fail) + branch[:, None], self._bus_pairs) & (branch >= 0)[:, None]

    def branches(self, members: IntArray) -> IntArray:
        """Return, for each row of events, a row of the branches that are out, padded with -1."""
        begins, places = ranges(self._first[members.ravel()], self._last[members.ravel()])
        row = np.repeat(np.arange(members.size) // members.shape[1], np.diff(begins))
        row, branch = np.divmod(np.unique(row * len(self.can_fail) + self._branch[places]), len(self.can_fail))
        column = np.arange(len(row)) - np.searchsorted(row, row)
        out = np.full((len(members), column.max(initial=0) + 1), -1)
        out[row, column] = branch
        return out

    def extended(self, members: IntArray, branch: IntArray) -> tuple[IntArray, IntArray]:
        """Return each row with one event added, once for each event that takes its `branch` out.

        Also return the index of the row that each new one came from.
        """
        begins, places = ranges(self._start[branch], self._start[branch + 1])
        row, event = np.repeat(np.arange(len(branch)), np.diff(begins)), self._event[places]
        return with_member(members[row], event), row

    def sets(self, members: IntArray, branch: IntArray, mw: FloatArray, chance: FloatArray | float = 1.0) -> OutageSets:
        """Return these rows as sets, with LOLP = probability * `chance`, and EDNS = LOLP * `mw`.

        A set with a common mode gets a different key for each `branch`, so that it is tested around each.
        """
        probability, key = self.probability(members) * chance, self._keys[members].sum(axis=1)
        has_common_mode = (self._last[members] - self._first[members] > 1).any(axis=1)
        key += self._branch_keys[branch] * has_common_mode
        return OutageSets(members, branch, probability * mw, probability, key, np.ones(len(key)))

    def of_branches(self, branches: IntArray, mw: FloatArray, chance: float = 1.0) -> OutageSets:
        """Return every set of events that takes out all the branches in a row of `branches`."""
        members, rows = np.full((len(branches), MOST_MEMBERS), -1), np.arange(len(branches))
        for column in range(branches.shape[1]):
            has_more = branches[rows, column] >= 0
            if len(self._bus_pairs):
                has_more &= ~self.bus_takes_out(members[:, :column], branches[rows, column]).any(axis=1)
            longer, row = self.extended(members[has_more], branches[rows[has_more], column])
            members, rows = (
                np.concatenate([members[~has_more], longer]),
                np.append(rows[~has_more], rows[has_more][row]),
            )
        if len(self._bus_pairs):
            is_least = ~self._has_spare_member(members[:, : branches.shape[1]])
            members, rows = members[is_least], rows[is_least]
        return self.sets(members, branches[rows, 0], mw[rows], chance)

    def _has_spare_member(self, members: IntArray) -> BoolArray:
        """Mark the rows that hold a branch's own outage, though a bus among the members takes that branch out."""
        is_own = (self._last - self._first == 1)[members]
        own_branch = np.where(is_own, self._branch[self._first[members].clip(max=len(self._branch) - 1)], -1)
        is_spare = np.zeros(members.shape, dtype=np.bool_)
        for column in range(members.shape[1]):
            others = np.delete(members, column, axis=1)
            is_spare[:, column] = self.bus_takes_out(others, own_branch[:, column]).any(axis=1)
        return is_spare.sum(axis=1) > 0


class Frontier:
    """The queue of outage sets. It gives out each set once."""

    def __init__(self, first: OutageSets) -> None:
        self._waiting, self._taken = [first], np.zeros(0, dtype=np.uint64)

    def add(self, sets: OutageSets) -> None:
        self._waiting.append(sets)

    def take(self, risk: Risk, threshold: float, count: int) -> OutageSets:
        """Remove and return up to `count` of the sets whose rank reaches the threshold, the highest first."""
        waiting = stacked(self._waiting)
        rank = waiting.rank(risk)
        rows = np.flatnonzero(rank >= threshold)
        rows = rows[np.argsort(-np.log(rank[rows]).astype(np.float32), kind="stable")]
        rows = rows[~np.isin(waiting.key[rows], self._taken)]
        rows = rows[np.sort(np.unique(waiting.key[rows], return_index=True)[1])][:count]
        self._taken = np.append(self._taken, waiting.key[rows])
        self._waiting = [take_rows(waiting, ~np.isin(waiting.key, self._taken))]
        return take_rows(waiting, rows)

    def highest_rank(self, risk: Risk) -> float:
        waiting = stacked(self._waiting)
        return float(waiting.rank(risk)[~np.isin(waiting.key, self._taken)].max(initial=0.0))
