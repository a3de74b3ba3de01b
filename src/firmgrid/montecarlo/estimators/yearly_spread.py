"""The distribution of yearly unserved energy, from a histogram whose size does not grow with the years.

Its bins are 7.5% wide. Each keeps the mean and variance of its years, and is read as a uniform distribution with that
mean and variance. So a value that recurs exactly, as in a small system, is read exactly.
"""

import math

import numpy as np

from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import FloatArray

PERCENTILES, TAIL_PERCENTILE = (50, 90, 95, 99), 95
FEWEST_BEYOND = 5
"""A percentile is given only if this many simulated years lie beyond it."""

_LEAST_MWH, _BINS_PER_DECADE, _DECADES = 1e-3, 32, 13
_BINS = _BINS_PER_DECADE * _DECADES + 1
_Z = 1.96


def histograms(yearly_mwh: FloatArray) -> FloatArray:
    """Return, for each column of `yearly_mwh`, the count, the sum and the sum of squares in each bin."""
    places = yearly_mwh.shape[1]
    decades = np.log10(np.maximum(yearly_mwh / _LEAST_MWH, 1.0))
    bins = np.minimum(np.ceil(_BINS_PER_DECADE * decades), _BINS - 1).astype(np.int64) + _BINS * np.arange(places)
    sums = [np.bincount(bins.ravel(), yearly_mwh.ravel() ** power, places * _BINS) for power in range(3)]
    return np.array(sums, dtype=np.float64).reshape(3, places, _BINS).transpose(1, 0, 2)


class Spread:
    """Reads percentiles and tail means from one histogram. If it is `exact`, it holds every possible year."""

    def __init__(self, histogram: FloatArray, *, exact: bool) -> None:
        self._count, total, squares = histogram[:, histogram[0] > 0]
        self._mean, self.years, self.is_exact = total / self._count, float(self._count.sum()), exact
        variance = squares / self._count - self._mean**2
        self._variance = variance * (variance > 1e-12 * self._mean**2)
        self._below = np.cumsum(self._count)
        self.years_of_loss = float(histogram[0, 1:].sum())

    def _estimate(self, value: float, se: float) -> Estimate:
        return Estimate(value, 0.0 if self.is_exact else max(se, _LEAST_MWH))

    def percentile_mwh(self, percent: int) -> Estimate | None:
        """Return a percentile of the years, or None if too few years lie beyond it.

        Its interval runs between the quantiles at p ± 1.96 sqrt(p (1 - p) / years) (Woodruff 1952).
        """
        share = percent / 100
        if not self.is_exact and self.years * (1 - share) < FEWEST_BEYOND - 1e-9:
            return None
        reach = _Z * math.sqrt(share * (1 - share) / self.years)
        low, value, high = (self._quantile(share + step) for step in (-reach, 0.0, reach))
        return self._estimate(value, max(high - value, value - low) / _Z)

    def tail_mean_mwh(self, percent: int) -> Estimate | None:
        """The conditional value at risk: the mean of the years beyond a percentile (Rockafellar and Uryasev 2000)."""
        if (threshold := self.percentile_mwh(percent)) is None:
            return None
        beyond = self.mean_beyond_mwh(threshold.value).scaled(100 / (100 - percent))
        return Estimate(threshold.value + beyond.value, max(beyond.se, threshold.se))

    def mean_beyond_mwh(self, threshold: float) -> Estimate:
        """Return the mean of max(yearly MWh - threshold, 0).

        Its error counts two more such years than were seen. It is also widened for skew (Johnson 1978), since a sample
        that lacks the worst years understates its own variance.
        """
        half = np.sqrt(3 * self._variance)
        low, high = (np.maximum(self._mean + step - threshold, 0.0) for step in (-half, half))
        share = self._count / self.years * np.where(half > 0, (high - low) / np.maximum(2 * half, 1e-300), 1.0)
        powers = (low + high) / 2, (low**2 + low * high + high**2) / 3, (low + high) * (low**2 + high**2) / 4
        mean, square, cube = (float(share @ power) for power in powers)
        if (variance := square - mean**2) <= 1e-12 * square:
            return self._estimate(mean, math.sqrt(2) * mean / self.years)
        skew = abs(cube - 3 * mean * square + 2 * mean**3) / variance**1.5 / math.sqrt(self.years)
        se = math.sqrt(variance / self.years + 2 * (square / mean / self.years) ** 2)
        return self._estimate(mean, se * (1 + skew * (2 * _Z**2 + 1) / (6 * _Z)))

    def _quantile(self, share: float) -> float:
        rank = min(max(share, 0.0), 1.0) * self.years
        at = min(int(np.searchsorted(self._below, rank - 1e-9)), len(self._below) - 1)
        within = 0.5 - (self._below[at] - rank) / self._count[at]
        return max(float(self._mean[at] + within * math.sqrt(12 * self._variance[at])), 0.0)
