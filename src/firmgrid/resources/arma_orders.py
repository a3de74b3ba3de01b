"""Fits the order and the coefficients of an ARMA model to one series, which may have gaps.

The likelihood is the one that statsmodels computes, apart from the first few steps. It is computed here because that is
quick enough to try every order at every site.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled, inlined
from firmgrid.model.quantities import FloatArray

_SLOWEST_DECAY = 0.9999
_ORDERS = tuple(product(range(5), range(4)))  # up to the ARMA(4, 3) of Mosadeghy (2015)
_LONG_ORDER = 30
_REFINED = 3
_EXPLODED = 1e6


class Coefficients(NamedTuple):
    """y[t] = Σ ar[i] y[t-1-i] + e[t] + Σ ma[j] e[t-1-j]."""

    ar: FloatArray
    ma: FloatArray


def best_arma(series: FloatArray, order: tuple[int, int] | None = None) -> Coefficients:
    """Fit a stationary model to a series of mean 0. By default its order is the one with the least BIC."""
    starts = _first_guesses(series, [order] if order else list(_ORDERS))
    likeliest = sorted(starts, key=lambda start: _bic(series, start))[:_REFINED]
    # Gaps mislead the first guesses towards high orders, so the lowest ones are always refined too.
    simplest = [start for start in starts if len(start.ar) in (1, 2) and len(start.ma) <= 1]
    chosen = {(len(start.ar), len(start.ma)): start for start in likeliest + simplest}
    return min((_refined(series, start) for start in chosen.values()), key=lambda model: _bic(series, model))


def decay(coefficients: FloatArray) -> float:
    """Return the factor by which the slowest mode of this autoregression shrinks in one step."""
    return float(np.abs(np.roots(np.append(1, -coefficients))).max(initial=0))


def _first_guesses(series: FloatArray, orders: list[tuple[int, int]]) -> list[Coefficients]:
    """Estimate each order by regression on past values and on a long autoregression's errors (Hannan-Rissanen)."""
    from scipy.linalg import solve_toeplitz

    known = np.flatnonzero(~np.isnan(series))
    bridged = np.interp(np.arange(len(series)), known, series[known])
    covariances = np.array([bridged[lag:] @ bridged[: len(bridged) - lag] for lag in range(_LONG_ORDER + 1)])
    errors = _errors(bridged, solve_toeplitz(covariances[:-1], covariances[1:]), np.zeros(0))
    most_ar, most_ma = np.max(orders, axis=0)
    rows = known[known >= max(most_ar, most_ma)]
    past = np.array(
        [bridged[rows - lag] for lag in range(most_ar + 1)] + [errors[rows - lag] for lag in range(1, most_ma + 1)]
    )
    gram = past @ past.T
    guesses = []
    for ar_order, ma_order in orders:
        used = np.r_[1 : ar_order + 1, most_ar + 1 : most_ar + ma_order + 1]
        guesses.append(_stable(np.linalg.lstsq(gram[np.ix_(used, used)], gram[0, used])[0], ar_order))
    return guesses


def _refined(series: FloatArray, start: Coefficients) -> Coefficients:
    """Return the coefficients of greatest likelihood near `start`."""
    from scipy.optimize import leastsq

    ar_order, values = len(start.ar), np.concatenate(start)
    if not len(values):
        return start

    def errors(coefficients: FloatArray) -> FloatArray:
        return _errors(series, coefficients[:ar_order], coefficients[ar_order:])

    found = _stable(leastsq(errors, values, ftol=1e-6, maxfev=20 * (len(values) + 1), full_output=True)[0], ar_order)
    return min(found, start, key=lambda model: _bic(series, model))


def _stable(values: FloatArray, ar_order: int) -> Coefficients:
    """Split the values into coefficients, scaled if need be so that neither the series nor its errors can grow."""

    def damped(coefficients: FloatArray) -> FloatArray:
        factor = _SLOWEST_DECAY / max(decay(coefficients), _SLOWEST_DECAY)
        return coefficients * factor ** np.arange(1, len(coefficients) + 1)

    return Coefficients(damped(values[:ar_order]), -damped(-values[ar_order:]))


def _bic(series: FloatArray, model: Coefficients) -> float:
    count, errors = np.count_nonzero(~np.isnan(series)), _errors(series, *model)
    return float(count * np.log(errors @ errors / count) + (len(model.ar) + len(model.ma)) * np.log(count))


def _errors(series: FloatArray, ar: FloatArray, ma: FloatArray) -> FloatArray:
    """Return the errors of one-step forecasts, with 0 in a gap.

    They are scaled so that their least sum of squares gives the greatest likelihood (Ansley 1979).
    """
    size = max(len(ar), len(ma) + 1)
    feedback, shock = np.zeros(size), np.zeros(size)
    feedback[: len(ar)], shock[0], shock[1 : len(ma) + 1] = ar, 1, ma
    errors = _kalman_errors(series, feedback, shock)
    return np.where(np.abs(errors) < _EXPLODED, errors, _EXPLODED)  # the search may try coefficients that explode


@compiled
def _kalman_errors(series: FloatArray, feedback: FloatArray, shock: FloatArray) -> FloatArray:
    """Return the scaled forecast errors of a Kalman filter.

    The state's covariance is updated only from a gap until it has died away, so a series without gaps costs little.
    """
    size = len(shock)
    state, covariance, ahead = np.zeros(size + 1), np.zeros((size + 1, size + 1)), np.zeros((size, size))
    errors, gain = np.zeros(len(series)), shock.copy()
    is_uncertain, log_variances, count = False, 0.0, 0
    for step in range(len(series)):
        known = not np.isnan(series[step])
        last = state[0]
        for i in range(size):
            state[i] = feedback[i] * last + state[i + 1]
        error = series[step] - state[0] if known else 0.0
        errors[step], count = error, count + known
        if is_uncertain or not known:
            variance = _update_covariance(covariance, ahead, gain, feedback, shock, known)
            errors[step] /= np.sqrt(variance)
            log_variances += np.log(variance) if known else 0.0
            is_uncertain = not known or variance - 1 + np.trace(covariance) > 1e-9
        for i in range(size):
            state[i] += gain[i] * error
    return errors * np.exp(log_variances / (2 * count))


@inlined
def _update_covariance(
    covariance: FloatArray, ahead: FloatArray, gain: FloatArray, feedback: FloatArray, shock: FloatArray, known: bool
) -> float:
    """Move the state's covariance and the Kalman gain on by one step, and return the forecast's variance."""
    size = len(shock)
    for i in range(size):
        for j in range(size):
            carried = (
                feedback[i] * (feedback[j] * covariance[0, 0] + covariance[0, j + 1])
                + feedback[j] * covariance[i + 1, 0]
            )
            ahead[i, j] = carried + covariance[i + 1, j + 1] + shock[i] * shock[j]
    for i in range(size):
        gain[i] = ahead[i, 0] / ahead[0, 0]
        for j in range(size):
            covariance[i, j] = ahead[i, j] - (gain[i] * ahead[0, j] if known else 0.0)
    return ahead[0, 0]
