"""The distribution of yearly unserved energy, from a histogram whose size does not grow with the years.

Its bins are 7.5% wide. Each keeps the mean and variance of its years, and is read as a uniform distribution with that
mean and variance. So a value that recurs exactly, as in a small system, is read exactly.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import FloatArray, IntArray

PERCENTILES, TAIL_PERCENTILE = (50, 90, 95, 99), 95
FEWEST_BEYOND = 5
"""A percentile is given only if this many simulated years lie beyond it."""

_LEAST_MWH, _BINS_PER_DECADE, _DECADES = 1e-3, 32, 13
_BINS = _BINS_PER_DECADE * _DECADES + 1
_Z = 1.96
_FEW_YEARS_OF_LOSS = 30


def histograms(yearly_mwh: FloatArray, weights: Sequence[FloatArray] = ()) -> FloatArray:
    """Return, for each column of `yearly_mwh`, the count, the sum and the sum of squares in each bin.

    `weights` holds each year's weight. If those are not all 1 it then holds their squares, which give three more rows.
    """
    decades = np.log10(np.maximum(yearly_mwh / _LEAST_MWH, 1.0))
    bins = np.minimum(np.ceil(_BINS_PER_DECADE * decades), _BINS - 1).astype(np.int64)
    return binned(yearly_mwh, weights or [np.ones(len(yearly_mwh))], bins, _BINS)


def binned(yearly_mwh: FloatArray, weights: Sequence[FloatArray], bins: IntArray, count: int) -> FloatArray:
    """Like `histograms`, with each year's bin given."""
    places = yearly_mwh.shape[1]
    cells = (bins + count * np.arange(places)).ravel()
    terms = (weight[:, None] * yearly_mwh**power for weight in weights for power in range(3))
    sums = [np.bincount(cells, term.ravel(), places * count) for term in terms]
    return np.array(sums, dtype=np.float64).reshape(-1, places, count).transpose(1, 0, 2)


class _Bins(NamedTuple):
    weight: FloatArray
    mean: FloatArray
    variance: FloatArray

    @classmethod
    def of(cls, count: FloatArray, total: FloatArray, squares: FloatArray) -> "_Bins":
        mean = total / np.maximum(count, 1e-300)
        variance = squares / np.maximum(count, 1e-300) - mean**2
        return cls(count, mean, variance * (variance > 1e-12 * mean**2))

    def moments_beyond(self, threshold: float) -> list[float]:
        """Return the means of the first three powers of max(yearly MWh - threshold, 0)."""
        half = np.sqrt(3 * self.variance)
        low, high = (np.maximum(self.mean + step - threshold, 0.0) for step in (-half, half))
        share = self.weight / self.weight.sum() * np.where(half > 0, (high - low) / np.maximum(2 * half, 1e-300), 1.0)
        powers = (low + high) / 2, (low**2 + low * high + high**2) / 3, (low + high) * (low**2 + high**2) / 4
        return [float(share @ power) for power in powers]


class Spread:
    """Reads percentiles and tail means from one histogram. If it is `exact`, it holds every possible year.

    Values come from the years by their weights, and errors from the years by their squared weights. `years` is the
    effective number, sum(w)^2 / sum(w^2).
    """

    def __init__(self, histogram: FloatArray, *, exact: bool) -> None:
        used = histogram[:, histogram[0] > 0]
        used = used[:, np.argsort(used[1] / used[0], kind="stable")]
        self._bins, self._squared, self.is_exact = _Bins.of(*used[:3]), _Bins.of(*used[-3:]), exact
        self._below, self._weight = np.cumsum(self._bins.weight), float(self._bins.weight.sum())
        self.years = _effective(self._weight, float(self._squared.weight.sum()))
        years_of_loss = _effective(float(histogram[0, 1:].sum()), float(histogram[-3, 1:].sum()))
        self._has_few_losses = not exact and years_of_loss < _FEW_YEARS_OF_LOSS

    def _estimate(self, value: float, se: float) -> Estimate:
        return Estimate(value, 0.0 if self.is_exact else max(se, _LEAST_MWH))

    def share(self, weight: float, squared_weight: float) -> Estimate:
        """Return the share of the years that some of them make up. Its error counts two more such years."""
        share, squares = weight / self._weight, float(self._squared.weight.sum())
        variance = squared_weight * (1 - share) ** 2 + max(squares - squared_weight, 0.0) * share**2
        return Estimate(share, 0.0 if self.is_exact else math.sqrt(variance / self._weight**2 + 2 / self.years**2))

    def years_beyond(self, percent: float) -> float:
        """Return the effective number of years beyond a percentile."""
        return _effective(self._weight * (1 - percent / 100), self._squares_about(percent / 100)[1])

    def _squares_about(self, share: float) -> tuple[float, float]:
        """Return the sums of the squared weights of the years below a quantile, and of those above it."""
        running = np.append(0.0, np.cumsum(self._squared.weight))
        below = float(np.interp(share * self._weight, np.append(0.0, self._below), running))
        return below, float(running[-1]) - below

    def percentile_mwh(self, percent: float) -> Estimate | None:
        """Return a percentile of the years, or None if too few years lie beyond it.

        Its interval runs between the quantiles at p ± 1.96 sqrt(p (1 - p) / years) (Woodruff 1952).
        """
        share = percent / 100
        if not self.is_exact and self.years_beyond(percent) < FEWEST_BEYOND - 1e-6:
            return None
        below, above = self._squares_about(share)
        reach = _Z * math.sqrt(below * (1 - share) ** 2 + above * share**2) / self._weight
        low, value, high = (self._quantile(share + step) for step in (-reach, 0.0, reach))
        return self._estimate(value, max(high - value, value - low) / _Z)

    def mean_mwh(self, eens_mwh: Estimate) -> Estimate:
        """A few years of loss say little of how large one can be. What is known of EENS then sets the least error."""
        mean = self.mean_beyond_mwh(0.0)
        least = math.hypot(eens_mwh.se, (eens_mwh.value - mean.value) / _Z) if self._has_few_losses else 0.0
        return Estimate(mean.value, max(mean.se, least))

    def tail_mean_mwh(self, percent: float, eens_mwh: Estimate | None = None) -> Estimate | None:
        """The conditional value at risk: the mean of the years beyond a percentile (Rockafellar and Uryasev 2000)."""
        if (threshold := self.percentile_mwh(percent)) is None:
            return None
        beyond = self.mean_beyond_mwh(threshold.value).scaled(100 / (100 - percent))
        least = self.mean_mwh(eens_mwh).se * 100 / (100 - percent) if eens_mwh and self._has_few_losses else 0.0
        return Estimate(threshold.value + beyond.value, max(beyond.se, threshold.se, least))

    def mean_beyond_mwh(self, threshold: float) -> Estimate:
        """Return the mean of max(yearly MWh - threshold, 0).

        Its error counts two more such years than were seen. It is also widened for skew (Johnson 1978), since a sample
        that lacks the worst years understates its own variance.
        """
        mean = self._bins.moments_beyond(threshold)[0]
        first, square, cube = self._squared.moments_beyond(threshold)
        if (variance := square - 2 * mean * first + mean**2) <= 1e-12 * square:
            return self._estimate(mean, math.sqrt(2) * mean / self.years)
        skew = abs(cube - 3 * mean * square + 3 * mean**2 * first - mean**3) / variance**1.5 / math.sqrt(self.years)
        se = math.sqrt(variance / self.years + 2 * (square / mean / self.years) ** 2)
        return self._estimate(mean, se * (1 + skew * (2 * _Z**2 + 1) / (6 * _Z)))

    def _quantile(self, share: float) -> float:
        rank, bins = min(max(share, 0.0), 1.0) * self._weight, self._bins
        at = min(int(np.searchsorted(self._below, rank - 1e-9)), len(self._below) - 1)
        within = 0.5 - (self._below[at] - rank) / bins.weight[at]
        return max(float(bins.mean[at] + within * math.sqrt(12 * bins.variance[at])), 0.0)


def _effective(weight: float, squared_weight: float) -> float:
    return weight * (weight / squared_weight) if squared_weight > 0 else 0.0
