"""Convolves a fleet in each of some steps, and keeps only the part of each table that is near the step's demand."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmgrid.generation.capacity import Shortfall, Side
from firmgrid.generation.convolution import NEGLIGIBLE, NO_UNITS, SAME_MW
from firmgrid.generation.fleet import FleetLevels
from firmgrid.jit import compiled
from firmgrid.model.quantities import LOSS_THRESHOLD_MW, FloatArray, IntArray

_DIVISIONS = 10**6  # of a MW, in which a common divisor of the output levels is sought

Tables = Iterable[tuple[FloatArray, FloatArray]]
"""For each step, its totals in rising order and their probabilities."""


def lattice_mw(level_mw: FloatArray) -> float:
    """Return the largest MW of which every output level is a whole multiple, or 0 if there is none."""
    whole = np.rint(level_mw * _DIVISIONS)
    if np.abs(whole / _DIVISIONS - level_mw).max() > SAME_MW / 1000:
        return 0.0
    return (int(np.gcd.reduce(whole.astype(np.int64))) or _DIVISIONS) / _DIVISIONS


def lattice_tables(levels: FleetLevels, spacing_mw: float) -> Tables:
    """Convolve exactly, in an array with a cell for each multiple of `spacing_mw`. That needs no sorting."""
    shift = np.rint(levels.level_mw[0] / spacing_mw).astype(np.int64)
    none = np.zeros((len(levels.chance), np.maximum.reduceat(shift, levels.first[:-1]).sum() + 1))
    none[:, 0] = 1.0
    probability = levels.tree.total(
        none, lambda onto, units: _add_on_lattice(onto, shift, levels.chance, levels.first, units), levels.mixed_rows
    )
    mw = np.arange(none.shape[1]) * round(spacing_mw * _DIVISIONS) / _DIVISIONS
    return ((mw, row) for row in probability)


@compiled
def _add_on_lattice(
    onto: FloatArray, shift: IntArray, chance: FloatArray, first: IntArray, units: IntArray
) -> FloatArray:
    total = np.zeros_like(onto)
    for step in range(len(onto)):
        old, new, low, high = onto[step].copy(), np.zeros(onto.shape[1]), 0, onto.shape[1]
        for unit in units:
            while old[low] < NEGLIGIBLE:
                low += 1
            while old[high - 1] < NEGLIGIBLE:
                high -= 1
            reach = shift[first[unit] : first[unit + 1]].max()
            new[low : high + reach] = 0.0
            for level in range(first[unit], first[unit + 1]):
                source, target, share = old[low:high], new[low + shift[level] :], chance[step, level]
                for cell in range(len(source)):
                    target[cell] += share * source[cell]
            old, new, high = new, old, high + reach
        total[step, low:high] = old[low:high]
    return total


def listed_tables(levels: FleetLevels, limit: int, spread: bool) -> Tables:
    return (levels.convolved(NO_UNITS, row, limit, spread)[:2] for row in range(len(levels.chance)))


class Windows:
    """The shortfall in some steps, for demands from `low_mw` to `high_mw`.

    `tables` gives the steps' tables, pooled so as to understate the shortfall or, if asked to spread, to overstate it.
    """

    error_mw = 0.0  # the two tables bracket any error

    def __init__(self, tables: Callable[[bool], Tables], low_mw: FloatArray, high_mw: FloatArray, is_exact: bool):
        self._tables, self.low_mw, self.high_mw, self._is_exact = tables, low_mw, high_mw, is_exact
        self._least = self._cut(tables(False))
        self.size = len(self._least.rows)

    @cached_property
    def _most(self) -> "_Rows":
        return self._least if self._is_exact else self._cut(self._tables(True))

    def _cut(self, tables: Tables) -> "_Rows":
        parts = [_window(*table, *ends) for table, *ends in zip(tables, self.low_mw, self.high_mw, strict=True)]
        return _Rows(np.cumsum([0, *map(len, parts)]), np.concatenate(parts))

    def shortfall(self, place: IntArray, need_mw: FloatArray, side: Side) -> Shortfall:
        return _look_up(*(self._most if side == "most" else self._least), place, need_mw)


class _Rows(NamedTuple):
    first: IntArray  # of each step's rows
    rows: FloatArray  # a total in MW, and the sums of probability and of probability × MW up to and with it


@compiled
def _window(mw: FloatArray, probability: FloatArray, low_mw: float, high_mw: float) -> FloatArray:
    """Return the rows of a table between two totals, after one row that stands for all that lie below."""
    start, stop = np.searchsorted(mw, low_mw - 2 * LOSS_THRESHOLD_MW), np.searchsorted(mw, high_mw)
    rows, size = np.empty((stop - start + 1, 3)), 1
    mass, moment = probability[:start].sum(), 0.0
    for entry in range(start):
        moment += probability[entry] * mw[entry]
    rows[0] = -np.inf, mass, moment
    for entry in range(start, stop):
        if probability[entry] > 0:
            mass, moment = mass + probability[entry], moment + probability[entry] * mw[entry]
            rows[size] = mw[entry], mass, moment
            size += 1
    return rows[:size]


@compiled
def _look_up(first: IntArray, rows: FloatArray, place: IntArray, need_mw: FloatArray) -> Shortfall:
    probability, expected_mw = np.empty(len(place)), np.empty(len(place))
    for at, need in enumerate(need_mw):
        own = rows[first[place[at]] : first[place[at] + 1]]
        last = np.searchsorted(own[:, 0], need - 1e-9) - 1
        expected_mw[at] = need * own[last, 1] - own[last, 2]
        while own[last, 0] >= need - LOSS_THRESHOLD_MW - 1e-9:
            last -= 1
        probability[at] = own[last, 1]
    return probability, expected_mw
