"""Distributions fitted to a series of wind speed, and how well each one fits (Mosadeghy 2015, Table 4.1; Uko)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from firmgrid.model.errors import InputError, require_choice
from firmgrid.model.quantities import FloatArray
from firmgrid.resources.checks import FASTEST_WIND_MS, as_speeds, require_positive
from firmgrid.resources.distributions import (
    FAMILIES,
    WEIBULL_SHAPES,
    SpeedDistribution,
    weibull_from_bins,
    weibull_from_mean,
    weibull_from_moments,
)

WEIBULL_METHODS = ("likelihood", "moments", "mean", "bins")
_FEWEST_SPEEDS = 10
_FEW_SPEEDS = 500
_BURR_TAIL_SHAPES = (0.05, 1e4)  # towards the top, Burr's distribution becomes Weibull's


@dataclass(frozen=True, kw_only=True)
class SpeedFit(SpeedDistribution):
    """A `SpeedDistribution`, with measures of how well it fits the series that it came from.

    Attributes
    ----------
    aic : float
        Akaike's information criterion, of which less is better. It takes the steps as independent, so it overstates the
        lead of one fit over another.
    ks_distance : float
        The Kolmogorov-Smirnov distance: the largest gap between the fitted and the observed share of time below any
        speed.
    mean_miss : float
        The fitted mean divided by the observed one, less 1.
    """

    aic: float
    ks_distance: float
    mean_miss: float


def fit_weibull(speed_ms: ArrayLike, method: str = "likelihood", *, bin_ms: float = 1.0) -> SpeedFit:
    """Fit a Weibull distribution to a series of wind speed.

    Calms (speed 0) keep their share of the time, and the distribution is fitted to the other speeds.

    Parameters
    ----------
    speed_ms : array_like
        One site's wind speeds, in m/s. Gaps (NaN) are skipped.
    method : str, default "likelihood"
        "likelihood" is maximum likelihood. The others are Uko's: "moments" keeps the mean and the standard deviation,
        "mean" keeps the mean with a shape of 2, and "bins" is least squares on the share of time in each band of speed.
    bin_ms : float, default 1
        The width of a band for "bins", in m/s.

    Returns
    -------
    SpeedFit
        The distribution, and how well it fits.

    References
    ----------
    Uko, P. Assessment of the Impact of a Wind Energy Conversion System on Electrical Utility Planning. MASc thesis,
    equations 2.5 to 2.15.
    """
    require_choice("method", method, WEIBULL_METHODS)
    blowing, calms, notes = _sample(speed_ms)
    if method == "likelihood":
        fitted = _most_likely("weibull", blowing)
    elif method == "moments":
        fitted = weibull_from_moments(blowing.mean(), blowing.std())
    elif method == "mean":
        fitted = weibull_from_mean(blowing.mean())
    else:
        require_positive("bin_ms", bin_ms)
        bands, counts = np.unique(np.ceil((blowing / bin_ms).round(9)).clip(1), return_counts=True)
        fitted = weibull_from_bins(bands * bin_ms, counts / len(blowing))
    return _scored(fitted, blowing, calms, notes)


def fit_distributions(speed_ms: ArrayLike) -> tuple[SpeedFit, ...]:
    """Fit six families of distribution to a series of wind speed by maximum likelihood, and rank them.

    The families are Weibull, Rayleigh, gamma, lognormal, inverse Gaussian and Burr XII. Calms (speed 0) keep their
    share of the time, and each family is fitted to the other speeds.

    Parameters
    ----------
    speed_ms : array_like
        One site's wind speeds, in m/s. Gaps (NaN) are skipped.

    Returns
    -------
    tuple of SpeedFit
        The fits, with the best (the least `aic`) first. One with no finite mean or likelihood is left out, with a note.

    References
    ----------
    Mosadeghy, M. (2015). Reliability Impacts of Increased Wind Generation in the Australian National Electricity Grid.
    PhD thesis, Table 4.1.
    """
    blowing, calms, notes = _sample(speed_ms)
    fits = [_scored(_most_likely(family, blowing), blowing, calms, notes) for family in FAMILIES]
    sound = [fit for fit in fits if np.isfinite([fit.aic, fit.mean_miss]).all()]
    kept = {fit.family for fit in sound}
    left_out = [f"The {name} fit has no finite mean or likelihood: it is left out." for name in FAMILIES.keys() - kept]
    return tuple(replace(fit, notes=(*fit.notes, *sorted(left_out))) for fit in sorted(sound, key=lambda fit: fit.aic))


def _sample(speed_ms: ArrayLike) -> tuple[FloatArray, int, tuple[str, ...]]:
    """Return the speeds above 0 in rising order, the number of calms, and notes on the data."""
    speeds = as_speeds(speed_ms, fastest_ms=FASTEST_WIND_MS)
    if speeds.ndim != 1:
        raise InputError(f"speed_ms has the shape {speeds.shape}. Fit one site's series at a time.")
    blowing, calms, gaps = np.sort(speeds[speeds > 0]), int((speeds == 0).sum()), int(np.isnan(speeds).sum())
    if len(blowing) < _FEWEST_SPEEDS:
        raise InputError(
            f"speed_ms has {len(blowing)} speeds above 0, but a fit needs {_FEWEST_SPEEDS} or more. Give a longer "
            "series, or a mean and deviation to weibull_from_moments."
        )
    if blowing.std() < 0.01 * blowing.mean():
        raise InputError(
            f"speed_ms stays at about {blowing.mean():.3g} m/s whenever the wind blows, so no distribution fits it. "
            "Check for a stuck anemometer, or make the table from the series itself."
        )
    notes = []
    if gaps:
        notes.append(f"{gaps} of {len(speeds)} speeds are missing, and were skipped.")
    if calms:
        notes.append(f"{calms} of {len(blowing) + calms} speeds are calms, which keep their share of the time at 0.")
    if len(blowing) < _FEW_SPEEDS:
        notes.append(f"The fit rests on only {len(blowing)} speeds.")
    return blowing, calms, tuple(notes)


def _most_likely(family: str, blowing: FloatArray) -> SpeedDistribution:
    from scipy import stats

    scipy_name, names = FAMILIES[family]
    # For these two, scipy runs a general search that is slow, and that wanders where Burr's nears Weibull's.
    if family == "weibull":
        values = _weibull_parameters(blowing)
    elif family == "burr":
        values = _burr_parameters(blowing)
    else:
        *shapes, _, scale_ms = getattr(stats, scipy_name).fit(blowing, floc=0)
        values = (*shapes, scale_ms)
    return SpeedDistribution(family, dict(zip(names, map(float, values), strict=True)))


def _weibull_parameters(blowing: FloatArray) -> tuple[float, ...]:
    from scipy.optimize import brentq

    logs = np.log(blowing / blowing.max())

    def slope(shape: float) -> float:
        return float(1 / shape + logs.mean() - np.average(logs, weights=np.exp(shape * logs)))

    low, high = WEIBULL_SHAPES
    if not slope(low) > 0 > slope(high):
        raise InputError("speed_ms is nearly constant, or spans many powers of ten. Check it, and write calms as 0.")
    shape = brentq(slope, low, high)
    return shape, blowing.max() * np.exp(shape * logs).mean() ** (1 / shape)


def _burr_parameters(blowing: FloatArray) -> tuple[float, ...]:
    """Return the shape, tail shape and scale of greatest likelihood.

    The search varies the scale of the Weibull distribution that Burr's tends to, since that stays finite as the tail
    shape grows.
    """
    from scipy.optimize import minimize

    logs = np.log(blowing)

    def cost(point: FloatArray) -> tuple[float, FloatArray]:
        log_shape, log_tail, log_scale = point
        shape, tail = np.exp(point[:2])
        power = shape * (logs - log_scale)
        softened = np.logaddexp(0, power - log_tail)
        pull = (tail + 1) * -np.expm1(-softened)
        value = (tail + 1) * softened.mean() - log_shape - power.mean()
        slopes = [((pull - 1) * power).mean() - 1, tail * softened.mean() - pull.mean(), shape * (1 - pull.mean())]
        return value, np.array(slopes)

    shape, scale_ms = _weibull_parameters(blowing)
    bounds = [np.log(WEIBULL_SHAPES), np.log(_BURR_TAIL_SHAPES), (logs.min() - 1, logs.max() + 1)]
    best = minimize(cost, np.log([shape, 5, scale_ms]), jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-11)
    shape, tail, scale_ms = np.exp(best.x)
    return shape, tail, scale_ms * tail ** (1 / shape)


def _scored(fitted: SpeedDistribution, blowing: FloatArray, calms: int, notes: tuple[str, ...]) -> SpeedFit:
    from scipy.special import xlogy

    count, calm_share = len(blowing), calms / (len(blowing) + calms)
    frozen = fitted.when_blowing()
    with np.errstate(all="ignore"):  # a fit under which the sample is impossible scores infinity
        log_likelihood = frozen.logpdf(blowing).sum() + xlogy(calms, calm_share) + xlogy(count, 1 - calm_share)
        above_rank = frozen.cdf(blowing) - np.arange(count) / count
        mean_miss = frozen.mean() / blowing.mean() - 1
    return SpeedFit(
        fitted.family,
        fitted.parameters,
        calm_share,
        notes + fitted.notes,
        aic=float(2 * (len(fitted.parameters) + (calms > 0) - log_likelihood)),
        ks_distance=float((1 - calm_share) * max(above_rank.max(), 1 / count - above_rank.min())),
        mean_miss=float(mean_miss),
    )
