"""Fits the correlation between multistate models, and each one's persistence in time, to a history.

Behind each model stands a standard normal variable that picks its output level (a Gaussian copula). The correlations of
those variables are called latent.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize_scalar

from firmgrid.model.copula import cholesky, is_valid, nearest_valid
from firmgrid.model.errors import InputError
from firmgrid.model.multistate import MONTH_HOURS, StateModel
from firmgrid.model.quantities import HOURS_PER_YEAR, FloatArray, IntArray
from firmgrid.resources.calendar import as_times, month_hour, step_s
from firmgrid.resources.checks import as_readings
from firmgrid.resources.latent import POWERS, SERIES_HOLDS_TO, Pair, Staircase, period_variance

_FEWEST_SHARED_STEPS = 24
_NOTABLE_MISS = 0.01
_NEGLIGIBLE = 1e-9
_MEMORY_H = 48


class FittedCorrelations(NamedTuple):
    """The correlations that `fit_correlations` found.

    Attributes
    ----------
    matrix : ndarray
        A valid correlation matrix of the normal variables behind the models, in the models' order.
    notes : tuple of str
        Which correlations of the history could not be kept.
    """

    matrix: FloatArray
    notes: tuple[str, ...]


class Moments(NamedTuple):
    """The means and the covariance of several series over a period.

    Attributes
    ----------
    means : ndarray
        The mean of each series, as a share of its capacity or peak.
    covariance : ndarray
        The covariance of those shares, with a row and a column for each series.
    """

    means: FloatArray
    covariance: FloatArray

    @property
    def correlations(self) -> FloatArray:
        """The matrix of Pearson's correlations. A constant series has a correlation of 0 with every other."""
        deviations = np.sqrt(np.diag(self.covariance))
        deviations = np.where(deviations > _NEGLIGIBLE, deviations, np.inf)
        matrix = self.covariance / np.outer(deviations, deviations)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def total(self, sizes_mw: ArrayLike) -> tuple[float, float]:
        """Return the mean and the standard deviation of the total of the plants or loads that follow these series.

        Parameters
        ----------
        sizes_mw : array_like
            The capacity or peak of each, in MW.

        Returns
        -------
        mean_mw, std_mw : float
            The mean and the standard deviation of their total, in MW.
        """
        sizes = np.asarray(sizes_mw, dtype=np.float64)
        return float(sizes @ self.means), float(np.sqrt(max(float(sizes @ self.covariance @ sizes), 0)))


def fit_correlations(models: Sequence[StateModel], shares: ArrayLike, times: ArrayLike) -> FittedCorrelations:
    """Fit the Gaussian copula with which multistate models are correlated as their history is.

    The history's own Pearson correlations cannot be given to the copula. They would count again the daily shape that
    the models already share, and a skewed distribution would weaken them. So each pair's latent correlation is adjusted
    until its draws have the history's (the NORTA method of Cario and Nelson).

    Parameters
    ----------
    models : sequence of StateModel
        The multistate models, such as the `model` that `cluster` gives.
    shares : array_like
        The history, as shares of capacity or peak, with a row for each step and a column for each model. NaN is a gap,
        and each pair is fitted on the steps that both have.
    times : array_like of datetime
        The start of each step.

    Returns
    -------
    FittedCorrelations
        The `matrix` of latent correlations, and `notes` on any that could not be kept.
    """
    names, stamps = [model.name for model in models], as_times(times)
    values, rows = as_readings(names, shares, stamps), month_hour(stamps)
    series, stairs = np.ascontiguousarray(values.T), [Staircase(model) for model in models]
    matrix, notes = np.eye(len(models)), []
    for i, j in combinations(range(len(models)), 2):
        both, label = ~np.isnan(series[i] + series[j]), f"{names[i]} and {names[j]}"
        if both.sum() < _FEWEST_SHARED_STEPS:
            notes.append(f"{label} share only {both.sum()} steps, too few for a correlation, and draw independently.")
            continue
        wanted = _pearson(series[i, both], series[j, both])
        latent, reached = _calibrated(stairs[i], stairs[j], _weights(rows[both]), wanted)
        matrix[i, j] = matrix[j, i] = latent
        if abs(reached - wanted) > _NOTABLE_MISS:
            notes.append(
                f"{label} have a correlation of {wanted:.2f}, but their models come no nearer than {reached:.2f}."
            )
    valid = nearest_valid(matrix)
    if not is_valid(matrix):
        change = np.abs(valid - matrix)
        i, j = sorted(divmod(int(change.argmax()), len(models)))
        notes.append(
            "No joint law has all of the correlations fitted pair by pair, so they were moved to the nearest valid "
            f"matrix. The largest change is {change.max():.2g}, between {names[i]} and {names[j]}."
        )
    return FittedCorrelations(valid, tuple(notes))


def implied_moments(models: Sequence[StateModel], matrix: ArrayLike | None, times: ArrayLike) -> Moments:
    """Return the exact means and covariance of the output levels that `draw` gives over these times.

    Parameters
    ----------
    models : sequence of StateModel
        The multistate models, such as the `model` that `cluster` gives.
    matrix : array_like or None
        The correlations of the normal variables behind the models, as `fit_correlations` gives them. With None the
        models are independent.
    times : array_like of datetime
        The start of each step.

    Returns
    -------
    Moments
        The `means` and the `covariance`, in shares of capacity or peak, and the `correlations`.
    """
    latent, weights = _checked(matrix, len(models)), _weights(month_hour(times))
    stairs = [Staircase(model) for model in models]
    covariance = np.diag([period_variance(one, weights) for one in stairs])
    for i, j in combinations(range(len(models)), 2):
        covariance[i, j] = covariance[j, i] = Pair(stairs[i], stairs[j], weights).covariance(latent[i, j])
    return Moments(np.array([weights @ one.means for one in stairs]), covariance)


def draw(
    models: Sequence[StateModel], matrix: ArrayLike | None, times: ArrayLike, rng: np.random.Generator
) -> FloatArray:
    """Draw an output level of each multistate model at each time. Each step is independent of the others.

    Parameters
    ----------
    models : sequence of StateModel
        The multistate models, such as the `model` that `cluster` gives.
    matrix : array_like or None
        The correlations of the normal variables behind the models, as `fit_correlations` gives them. With None the
        models are independent.
    times : array_like of datetime
        The start of each step.
    rng : numpy.random.Generator
        The source of random numbers.

    Returns
    -------
    ndarray
        Shares of capacity or peak, with a row for each time and a column for each model.
    """
    rows = month_hour(times)
    normals = cholesky(_checked(matrix, len(models))) @ rng.standard_normal((len(models), len(rows)))
    return np.column_stack([Staircase(model).levels_at(rows, own) for model, own in zip(models, normals, strict=True)])


def persistence_h(model: StateModel, shares: ArrayLike, times: ArrayLike) -> float:
    """Fit how long a multistate model stays near one output level, for sequential simulation.

    The normal variable behind the model has a correlation of exp(-t / T) with itself t hours later. T is chosen, by
    least squares, so that the model's output has the history's autocorrelation over two days.

    Parameters
    ----------
    model : StateModel
        The multistate model that was fitted to the history.
    shares : array_like
        The history, as shares of capacity or peak. NaN is a gap.
    times : array_like of datetime
        The start of each step.

    Returns
    -------
    float
        The time constant T, in hours, from a tenth of a step (no memory) to a year. It is one step if the model or the
        history is constant, since it then has no effect.
    """
    stamps = as_times(times)
    values, step = as_readings([model.name], shares, stamps)[:, 0], step_s(stamps)
    order = np.argsort(stamps, kind="stable")
    order = order[~np.isnan(values[order])]
    values, seconds, rows = values[order], stamps[order].astype(np.int64), month_hour(stamps[order])
    stairs, weights = Staircase(model), _weights(rows)
    if weights @ stairs.variances < _NEGLIGIBLE**2 or values.std() < _NEGLIGIBLE:
        return step / 3600
    variance, swing = period_variance(stairs, weights), stairs.means - weights @ stairs.means
    standard = (values - values.mean()) / values.std()

    lags_h, wanted, series = [], [], []
    for lag in step * np.unique(np.ceil(np.arange(1, _MEMORY_H + 1) * 3600 / step)).astype(np.int64):
        later = np.minimum(np.searchsorted(seconds, seconds + lag), len(seconds) - 1)
        if len(now := np.flatnonzero(seconds[later] == seconds + lag)):
            later = later[now]
            moves, counts = np.unique(rows[now] * MONTH_HOURS + rows[later], return_counts=True)
            start, end = np.divmod(moves, MONTH_HOURS)
            lags_h.append(lag / 3600)
            wanted.append(np.mean(standard[now] * standard[later] - swing[rows[now]] * swing[rows[later]] / variance))
            series.append(counts @ (stairs.hermite[start] * stairs.hermite[end]) / len(now) / variance)
    if not lags_h:
        raise InputError(
            f"{model.name}: no two values lie within two days, so the history shows no persistence. Fill its gaps."
        )
    exponents, terms = -np.outer(lags_h, POWERS), np.array(series)

    def misfit(log_h: float) -> float:
        return float(np.square((terms * np.exp(exponents / np.exp(log_h))).sum(axis=1) - wanted).sum())

    grid = np.linspace(np.log(step / 36000), np.log(HOURS_PER_YEAR), 25)  # the misfit is flat at both ends
    best = int(np.argmin([misfit(log_h) for log_h in grid]))
    return float(np.exp(minimize_scalar(misfit, bounds=grid[np.clip([best - 1, best + 1], 0, len(grid) - 1)]).x))


def _calibrated(first: Staircase, second: Staircase, weights: FloatArray, wanted: float) -> tuple[float, float]:
    """Return the latent correlation whose Pearson correlation is nearest to `wanted`, and that Pearson one."""
    scale = np.sqrt(period_variance(first, weights) * period_variance(second, weights))
    if scale < _NEGLIGIBLE:
        return 0.0, 0.0
    pair = Pair(first, second, weights)

    def miss(latent: float) -> float:
        return float(pair.covariance(latent) / scale - wanted)

    if weights @ np.sqrt(first.variances * second.variances) < _NEGLIGIBLE * scale:  # never both random at once
        return 0.0, wanted + miss(0.0)
    side = 1.0 if miss(0.0) < 0 else -1.0
    for near, far in (
        (0.0, side * SERIES_HOLDS_TO),
        (side * SERIES_HOLDS_TO, side),
    ):  # the series is quick: try it first
        if side * miss(far) >= 0:
            return float(brentq(miss, near, far, xtol=1e-6)), wanted
    return side, wanted + miss(side)


def _pearson(first: FloatArray, second: FloatArray) -> float:
    pair = np.array([first, second])
    return float(Moments(pair.mean(axis=1), np.cov(pair)).correlations[0, 1])


def _weights(rows: IntArray) -> FloatArray:
    """The share of the steps in each month and hour."""
    if not len(rows):
        raise InputError("times is empty. Give each step's start.")
    return np.bincount(rows, minlength=MONTH_HOURS) / len(rows)


def _checked(matrix: ArrayLike | None, size: int) -> FloatArray:
    latent = np.eye(size) if matrix is None else np.asarray(matrix, dtype=np.float64)
    shaped = latent.shape == (size, size) and np.allclose(latent, latent.T) and np.allclose(np.diag(latent), 1)
    if not (shaped and is_valid(latent)):
        raise InputError(
            f"matrix must be {size} by {size} (a row for each model), symmetric, positive semi-definite, and 1 on its "
            "diagonal. fit_correlations gives such a matrix."
        )
    return latent
