"""A multistate model as a step function of a standard normal variable, and the covariance of two such models."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from firmgrid.model.copula import both_below
from firmgrid.model.multistate import StateModel, month_hour_kinds
from firmgrid.model.quantities import FloatArray, IntArray

POWERS = np.arange(1, 257)
SERIES_HOLDS_TO = 0.95
"""Up to this correlation, the terms that the Hermite series leaves out are below a millionth of the variance."""


class Staircase:
    """A model's output level as a step function of its normal variable, with a row for each month and hour.

    The output is the lowest level, plus the entry of `rises` for each of the `thresholds` that the variable exceeds.
    """

    def __init__(self, model: StateModel) -> None:
        self.model = model
        self.means = model.mean_levels
        self.variances = model.level_variances
        self.rises = np.diff(model.levels, axis=1)
        below = np.cumsum(model.probabilities, axis=1)
        self.thresholds = np.clip(ndtri(below[:, :-1] / below[:, -1:]), -30, 30)

    def levels_at(self, rows: IntArray, normals: FloatArray) -> FloatArray:
        return self.model.levels[rows, (normals[:, None] > self.thresholds[rows]).sum(axis=1)]

    @cached_property
    def hermite(self) -> FloatArray:
        """Each row's coefficients on the orthonormal Hermite polynomials of the degrees in `POWERS`.

        Two staircases over normals of correlation r have the covariance Σ aₙ bₙ rⁿ (Mehler's formula).
        """
        current = self.rises * np.exp(-(self.thresholds**2) / 2) / np.sqrt(2 * np.pi)
        previous = np.zeros_like(current)
        coefficients = []
        for degree in POWERS:
            coefficients.append(current.sum(axis=1) / np.sqrt(degree))
            previous, current = current, (self.thresholds * current - np.sqrt(degree - 1) * previous) / np.sqrt(degree)
        return np.column_stack(coefficients)


class Pair:
    """Two models over a period. `weights` gives the share of the period in each month and hour."""

    def __init__(self, first: Staircase, second: Staircase, weights: FloatArray) -> None:
        self._both, self._weights = (first, second), weights
        first_swing, second_swing = (one.means - weights @ one.means for one in self._both)
        self._of_means = float(weights @ (first_swing * second_swing))
        self._series = weights @ (first.hermite * second.hermite)

    def covariance(self, latent: float) -> float:
        """Return the covariance of the two outputs over the period, if their normal variables have this correlation."""
        if abs(latent) <= SERIES_HOLDS_TO:
            return self._of_means + float(self._series @ latent**POWERS)
        rows, weights = self._distinct_rows
        first, second = self._both
        one, other = first.thresholds[rows, :, None], second.thresholds[rows, None, :]
        excess = both_below(one, other, latent) - ndtr(one) * ndtr(other)
        return self._of_means + float(np.einsum("r,ri,rj,rij", weights, first.rises[rows], second.rises[rows], excess))

    @cached_property
    def _distinct_rows(self) -> tuple[IntArray, FloatArray]:
        kinds = month_hour_kinds(one.model for one in self._both)
        return np.unique(kinds, return_index=True)[1], np.bincount(kinds, self._weights).astype(np.float64)


def period_variance(staircase: Staircase, weights: FloatArray) -> float:
    """Return the variance of a model's output over a period: that within the months and hours, plus that between."""
    return float(weights @ (staircase.variances + (staircase.means - weights @ staircase.means) ** 2))
