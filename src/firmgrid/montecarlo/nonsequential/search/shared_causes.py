"""The causes that take out buses, or several units at once: a substation's fault, or a pipeline's.

A cause of units alone has no branch for the search to start from. Instead, a stress test takes out those on which its
region depends most. Each limit state is then weighed again with each cause of the units that it relies on.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.nonsequential.space import StateSpace

_MOST_IN_TEST, _MOST_RELIED_ON = 3, 6
_LEAST_EFFECT = 0.1  # of a limit state's largest unit, for a cause to count as relied on


class SharedCauses:
    """`of_units` and `of_buses` are the events of those causes. `takes` is by [one of `of_units`, unit]."""

    def __init__(self, system: System, space: StateSpace) -> None:
        by_unit = [[x for x in events if space.is_branch[x]] for events in space.events_taking_out(system, "units")]
        self._units = _table(by_unit, len(space.index))
        self._buses = _table(space.events_taking_out(system, "buses"), len(space.index))
        self.of_units, self.of_buses = (np.flatnonzero(np.diff(x.indptr)) for x in (self._units, self._buses))
        self.takes = self._units[self.of_units]
        self._rarity = -np.log(space.highest_chance[self.of_units])

    def units_out(self, members: IntArray) -> BoolArray:
        """Return, by [row of events, unit], whether it is out."""
        return _taken_out(self._units, members)

    def buses_out(self, members: IntArray) -> BoolArray:
        return _taken_out(self._buses, members)

    def lost_in_test(self, at_risk_mw: FloatArray, rarity: FloatArray) -> BoolArray:
        """Mark the units of the causes that take most of each row of `at_risk_mw`, as far as its rarity allows."""
        effect_mw, left, rows = (self.takes @ at_risk_mw.T).T, rarity.copy(), np.arange(len(rarity))
        members = np.full((len(rarity), _MOST_IN_TEST), -1)
        for column in members.T:
            effect_mw = effect_mw * (self._rarity <= left[:, None])
            cause = effect_mw.argmax(axis=1)
            is_lost = effect_mw[rows, cause] > 1e-6
            column[is_lost], effect_mw[rows, cause] = self.of_units[cause[is_lost]], 0.0
            left -= self._rarity[cause] * is_lost
        return self.units_out(members)

    def relied_on(self, unit_mw: FloatArray) -> tuple[IntArray, IntArray]:
        """Pair each row of MW by unit with the events of the few causes that take most of it."""
        effect_mw = (self.takes @ unit_mw.T).T
        cause = np.argsort(-effect_mw.round(6), axis=1, kind="stable")[:, :_MOST_RELIED_ON]
        least_mw = np.maximum(_LEAST_EFFECT * unit_mw.max(axis=1, keepdims=True), 1e-6)
        row, place = np.nonzero(np.take_along_axis(effect_mw, cause, axis=1) > least_mw)
        return row, self.of_units[cause[row, place]]


def _table(events_of_each: Sequence[list[int]], events: int) -> sparse.csr_array:
    """Return ones by [event, component that it takes out], with an empty last row that serves for -1."""
    pairs = np.array([(x, own) for own, listed in enumerate(events_of_each) for x in listed], dtype=np.int64)
    places = tuple(pairs.reshape(-1, 2).T)
    return sparse.csr_array((np.ones(len(pairs)), places), shape=(events + 1, len(events_of_each)))


def _taken_out(table: sparse.csr_array, members: IntArray) -> BoolArray:
    out = np.zeros((len(members), table.shape[1]), dtype=np.bool_)
    if table.nnz and members.size:
        place, component = table[members.ravel()].nonzero()
        out[place // members.shape[1], component] = True
    return out
