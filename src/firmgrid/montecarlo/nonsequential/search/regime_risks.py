"""The risk of limit states where the chances of outage, or the weights, vary by step.

For each limit state, the regimes are sorted into a few levels by what its units lose in them on average. The units'
losses are convolved once for each level, and each level is later sampled with tilts of its own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from firmgrid.jit import compiled
from firmgrid.model.quantities import LOSS_THRESHOLD_MW, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.regimes import Regimes
from firmgrid.montecarlo.nonsequential.tilting import UnitLosses, Weights, ranges, shortfalls

_LEVELS = 4
_LEAST_STEP, _WIDEST = 1.15, 1000.0  # ratios of mean loss: between two levels, and from the highest to the lowest
_LEAST_ODDS = 1e-30


class ByLevel(NamedTuple):
    """What each failure mode does in each regime and level. Without regimes, there are none of either."""

    odds: NDArray[np.float32]  # by [mode, regime]: of one step, with the mode's members out
    level: NDArray[np.uint8]  # by [mode, regime]
    share: FloatArray  # by [mode, level, band], as are the rest: of the time that its members are out
    chance: FloatArray  # this and the rest are as in `Found`
    shed_mw: FloatArray
    tilt: FloatArray
    log_scale: FloatArray

    @classmethod
    def none(cls, modes: int) -> "ByLevel":
        tables = (np.zeros((modes, 0, 0)) for _ in range(5))
        return cls(np.zeros((modes, 0), dtype=np.float32), np.zeros((modes, 0), dtype=np.uint8), *tables)

    def overall(self, table: FloatArray) -> FloatArray:
        """Return the mean over the levels of one of the tables, by [mode, band]."""
        return (table * self.share).sum(axis=1) / self.share.sum(axis=1)


def in_bands(at_ends: FloatArray, is_single: NDArray[np.bool_]) -> FloatArray:
    """Return each band's mean, from the values at its first step and at the next band's."""
    return np.where(is_single, at_ends[..., :-1], (at_ends[..., :-1] + at_ends[..., 1:]) / 2)


class RegimeRisks:
    def __init__(self, regimes: Regimes, units: UnitLosses, is_single: NDArray[np.bool_]) -> None:
        self._regimes, self._units, self._is_single = regimes, units, is_single
        self._chance = regimes.chance[units.event]
        places = np.arange(len(units.event))
        by_unit = sparse.csr_array((units.loss, places, units.start), shape=(len(units.start) - 1, len(places)))
        self._mean_loss = by_unit @ self._chance
        self._cells: list[NDArray[np.int32]] = []

    def add_ranking(self, step_band: NDArray[np.uint8]) -> None:
        self._cells.append(self._regimes.cells(step_band, len(self._is_single)))

    def by_level(
        self, members: IntArray, ranking: IntArray, weights: Weights, deficit_mw: FloatArray, most_mw: FloatArray
    ) -> ByLevel:
        """Convolve each limit state's losses at each level. The last three arguments are those of `shortfalls`."""
        exposure = self._regimes.exposure(members)
        odds = np.maximum(exposure / exposure.max(axis=1, keepdims=True), _LEAST_ODDS).astype(np.float32)
        level, share = self._levels(weights), np.zeros((len(members), _LEVELS, len(self._is_single)))
        for used in np.unique(ranking).tolist():
            _add_shares(share, np.flatnonzero(ranking == used), self._cells[used], odds, level)
        share /= share.sum(axis=(1, 2), keepdims=True)
        row, of_level = np.nonzero(share.any(axis=2))
        mixture = odds[row] * self._regimes.steps * (level[row] == of_level[:, None])
        units, own = self._units_in(weights.take_rows(row), mixture / mixture.sum(axis=1, keepdims=True))
        found = np.zeros((4, len(members), _LEVELS, deficit_mw.shape[1]))
        found[:, row, of_level] = shortfalls(units, own, deficit_mw[row], most_mw[row], LOSS_THRESHOLD_MW)
        chance, shed_mw = in_bands(found[:2], self._is_single)
        return ByLevel(odds, level, share, chance, shed_mw, found[2, ..., :-1].copy(), found[3, ..., :-1].copy())

    def _levels(self, weights: Weights) -> NDArray[np.uint8]:
        """Return each regime's level for each row of weights. Level 0 loses most."""
        shape = len(weights.deviation_mw), len(self._mean_loss)
        lost_mw = sparse.csr_array((weights.mw, weights.unit, weights.start), shape=shape) @ self._mean_loss + 1e-30
        below = np.log(np.minimum(lost_mw.max(axis=1, keepdims=True) / lost_mw, _WIDEST))
        step = np.maximum(below.max(axis=1, keepdims=True) / _LEVELS, np.log(_LEAST_STEP))
        return np.minimum(below / step, _LEVELS - 1).astype(np.uint8)

    def _units_in(self, weights: Weights, mixture: FloatArray) -> tuple[UnitLosses, Weights]:
        """Give each row of weights its own copies of its units, with their mean chances in its mixture of regimes."""
        units = self._units
        start, places = ranges(units.start[weights.unit], units.start[weights.unit + 1])
        probability = _mixed(self._chance, mixture, start[weights.start], places)
        copies = UnitLosses(start, units.event[places], probability, units.loss[places])
        return copies, weights._replace(unit=np.arange(len(weights.unit)))


@compiled
def _add_shares(
    share: FloatArray, rows: IntArray, cells: NDArray[np.int32], odds: NDArray[np.float32], level: NDArray[np.uint8]
) -> None:
    for row in rows:
        for band in range(cells.shape[0]):
            for regime in range(cells.shape[1]):
                if cells[band, regime]:
                    share[row, level[row, regime], band] += cells[band, regime] * np.float64(odds[row, regime])


@compiled
def _mixed(chance: FloatArray, mixture: FloatArray, start: IntArray, places: IntArray) -> FloatArray:
    mixed = np.empty(len(places))
    for row in range(len(mixture)):
        for copy in range(start[row], start[row + 1]):
            total, by_regime = 0.0, chance[places[copy]]
            for regime in range(len(by_regime)):
                total += by_regime[regime] * mixture[row, regime]
            mixed[copy] = total
    return mixed
