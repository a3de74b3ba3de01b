"""Synthetic years from an ARMA model of standardised wind speed (Mosadeghy 2015, equations 4.2 to 4.4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from firmgrid.model.errors import InputError, require_choice
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.resources.arma_orders import Coefficients, best_arma, decay
from firmgrid.resources.calendar import group_count
from firmgrid.resources.synthetic import HIGHEST_ORDER, History, SyntheticWind, read_history

MARGINALS = ("history", "normal")
_KNOTS_PER_UNIT = 8
_KNOTS = np.linspace(-5, 5, 10 * _KNOTS_PER_UNIT + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class ArmaModel(SyntheticWind):
    """An ARMA model of wind speed at one or more sites. Make one with `fit_arma`, and run it with `simulate`.

    At each site, z[t] = Σ ar[i] z[t-1-i] + e[t] + Σ ma[j] e[t-1-j]. `quantiles` turns z into a standardised speed y.
    The speed is `mean_ms` + `std_ms` × y, or 0 if that is negative. Every array has a row for each site.

    Attributes
    ----------
    ar, ma : ndarray
        The autoregressive and moving-average coefficients, padded with 0.
    noise_std : ndarray
        The standard deviation of e.
    quantiles : ndarray
        The value of y at each z from -5 to 5, in steps of 1/8.
    mean_ms, std_ms : ndarray
        The mean and the standard deviation of speed in each group of times, in m/s.
    """

    ar: FloatArray
    ma: FloatArray
    noise_std: FloatArray
    quantiles: FloatArray
    mean_ms: FloatArray
    std_ms: FloatArray

    def __post_init__(self) -> None:
        super().__post_init__()
        sites = len(self.correlation)
        by_group = (sites, group_count(self.by))
        self._require_shapes(noise_std=(sites,), quantiles=(sites, len(_KNOTS)), mean_ms=by_group, std_ms=by_group)
        self._require_shapes(ar=(sites, self.ar.size // sites), ma=(sites, self.ma.size // sites))
        if self._slowest_decay() >= 1:
            raise InputError("The wind model's ar coefficients make it grow without bound. Fit it again.")

    @property
    def orders(self) -> tuple[tuple[int, int], ...]:
        """Each site's number of autoregressive and of moving-average terms."""
        pairs = zip(self.ar, self.ma, strict=True)
        return tuple((len(np.trim_zeros(ar, "b")), len(np.trim_zeros(ma, "b"))) for ar, ma in pairs)

    def _slowest_decay(self) -> float:
        return max(decay(ar) for ar in self.ar)

    def _respond(self, normals: FloatArray, group: IntArray) -> FloatArray:
        from scipy.signal import lfilter

        speeds = np.empty((len(normals), len(group)))
        for site, noise in enumerate(normals):
            z = lfilter(self.noise_std[site] * np.append(1, self.ma[site]), np.append(1, -self.ar[site]), noise)
            y = _at(z[len(z) - len(group) :], self.quantiles[site])
            speeds[site] = self.mean_ms[site][group] + self.std_ms[site][group] * y
        return np.maximum(speeds, 0, out=speeds)


def fit_arma(
    speed_ms: ArrayLike,
    times: ArrayLike,
    *,
    by: str = "hour-season",
    order: tuple[int, int] | None = None,
    marginal: str = "history",
    names: Sequence[str] | None = None,
) -> ArmaModel:
    """Fit an ARMA model to a history of wind speed, to simulate synthetic years from.

    Speed is standardised by its mean and standard deviation in each group of times. Simulated sites are correlated as
    those of the history are.

    Parameters
    ----------
    speed_ms : array_like
        Wind speed in m/s: one series, or a row for each step and a column for each site. Gaps (NaN, or times left out)
        are skipped.
    times : array_like of datetime
        The start of each step.
    by : str, default "hour-season"
        The groups of times that each have their own mean and standard deviation: "all", "hour", "month", "season",
        "hour-season" or "hour-month". The seasons are Dec-Feb, Mar-May, Jun-Aug and Sep-Nov.
    order : (int, int), optional
        The numbers of autoregressive and of moving-average terms, each up to 24. By default each site takes the order
        with the least Bayesian information criterion (BIC), up to (4, 3).
    marginal : str, default "history"
        The distribution of the standardised speed. "history" keeps the skew of the data, and "normal" is the model of
        the thesis.
    names : sequence of str, optional
        The name of each site, for notes and errors.

    Returns
    -------
    ArmaModel
        Its `simulate` gives speeds in m/s, and its `notes` say what was skipped or assumed.

    References
    ----------
    Mosadeghy, M. (2015). Reliability Impacts of Increased Wind Generation in the Australian National Electricity Grid.
    PhD thesis, equations 4.2 to 4.4.
    """
    require_choice("marginal", marginal, MARGINALS)
    if order is not None and not (
        np.shape(order) == (2,)
        and np.asarray(order).dtype.kind == "i"
        and 0 <= min(order) <= max(order) <= HIGHEST_ORDER
    ):
        raise InputError(f"order is {order!r}, but must be two whole numbers up to {HIGHEST_ORDER}, such as (4, 3).")
    history = read_history(speed_ms, times, by, names, fewest_in_group=8)
    means, deviations, series = zip(*(_standardised(site, history) for site in history.speed_ms.T), strict=True)
    quantiles = [_KNOTS] * len(series)
    if marginal == "history":
        series, quantiles = zip(*map(_normal_scores, series), strict=True)  # type: ignore[assignment]
    no_memory = Coefficients(np.zeros(0), np.zeros(0))
    fits = [no_memory if np.isnan(site).all() else best_arma(site, order) for site in series]
    model = ArmaModel(
        by=by,
        step_h=history.step_h,
        correlation=np.eye(len(fits)),
        ar=_padded([fit.ar for fit in fits]),
        ma=_padded([fit.ma for fit in fits]),
        noise_std=np.array([_unit_variance_noise(fit) for fit in fits]),
        quantiles=np.array(quantiles),
        mean_ms=np.array(means),
        std_ms=np.array(deviations),
    )
    return replace(model, notes=(*history.notes, *_negative_notes(model, history))).correlated_as(history)


def _standardised(speeds: FloatArray, history: History) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return each group's mean and standard deviation, and the standardised series (NaN in a constant group)."""
    known, group, covering = ~np.isnan(speeds), history.group, history.covering
    counts = np.bincount(group[known])[covering]
    mean = np.bincount(group[known], speeds[known])[covering] / counts
    deviation = np.sqrt(np.bincount(group[known], (speeds - mean[group])[known] ** 2)[covering] / counts)
    deviation[deviation < 1e-9] = 0
    return mean, deviation, (speeds - mean[group]) / np.where(deviation > 0, deviation, np.nan)[group]


def _normal_scores(series: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return standard normal values with the ranks of the series, and the quantiles that turn them back."""
    from scipy.stats import rankdata

    known = ~np.isnan(series)
    if not known.any():
        return series, _KNOTS
    scores = series.copy()
    scores[known] = ndtri((rankdata(series[known]) - 0.5) / known.sum())
    scores -= scores[known].mean()  # ties, such as calms, move it off 0
    return scores, np.quantile(series[known], ndtr(_KNOTS), method="hazen")


def _at(z: FloatArray, quantiles: FloatArray) -> FloatArray:
    """Interpolate the quantiles at z. `_KNOTS` are evenly spaced, so this needs none of the searching of np.interp."""
    position = (np.clip(z, _KNOTS[0], _KNOTS[-1]) - _KNOTS[0]) * _KNOTS_PER_UNIT
    knot = position.astype(np.int64)
    return quantiles[knot] + (position - knot) * np.diff(quantiles, append=quantiles[-1])[knot]


def _unit_variance_noise(fit: Coefficients) -> float:
    """Return the standard deviation of noise that gives z a variance of 1. The fit's residuals do so only roughly."""
    from scipy.signal import lfilter

    impulse = np.zeros(2 * HIGHEST_ORDER + int(20 / (1 - decay(fit.ar))))
    impulse[0] = 1
    return float(1 / np.linalg.norm(lfilter(np.append(1, fit.ma), np.append(1, -fit.ar), impulse)))


def _padded(rows: list[FloatArray]) -> FloatArray:
    return np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])


def _negative_notes(model: ArmaModel, history: History) -> list[str]:
    z = ndtri((np.arange(2000) + 0.5) / 2000)
    weights = np.bincount(history.group[~np.isnan(history.speed_ms).all(axis=1)], minlength=len(history.covering))
    notes = []
    for site, name in enumerate(history.sites):
        speeds = model.mean_ms[site, :, None] + model.std_ms[site, :, None] * _at(z, model.quantiles[site])
        share = np.average((speeds < -1e-9).mean(axis=1), weights=weights)
        if share > 0:
            lift_ms = np.average(np.maximum(-speeds, 0).mean(axis=1), weights=weights)
            notes.append(
                f"{name}: {100 * share:.2g}% of simulated speeds would be negative. They are taken as 0, which lifts "
                f"the mean by {lift_ms:.2g} m/s."
            )
    return notes
