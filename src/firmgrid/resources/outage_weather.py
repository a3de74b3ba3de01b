"""Weather as profiles of failure and repair rates: from the air's temperature, and from a list of storms."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from firmgrid.model.errors import InputError, require_choice
from firmgrid.model.quantities import FloatArray
from firmgrid.resources.checks import as_floats
from firmgrid.resources.sun import AIR_RANGE_C

Rates = Literal["mean", "mild"]
RATES = ("mean", "mild")


def temperature_profile(
    temperature_c: ArrayLike, curve: Mapping[float, float], *, rates: Rates, weights: ArrayLike | None = None
) -> FloatArray:
    """Turn the air's temperature into an `outage_profile`.

    Parameters
    ----------
    temperature_c : array_like
        The temperature in each step, in °C, with no gaps.
    curve : dict of float to float
        The factor on the failure rate at two or more temperatures, in °C. It is linear between them, and stays at the
        end's factor beyond either end.
    rates : {"mean", "mild"}
        What the case's failure rate is. "mild" is the rate where the factor is 1. "mean" is the mean over all the
        steps, so the factors are scaled to a mean of 1. For a `repair_profile`, give "mild".
    weights : array_like, optional
        What each step counts for in that mean, such as `System.step_weights`.

    Returns
    -------
    numpy.ndarray
        The factor in each step.
    """
    if not isinstance(curve, Mapping) or len(curve) < 2:
        raise InputError("curve must give the factor at two or more temperatures, as in {-20: 8, 5: 1}.")
    points_c, factors = _air_c("curve", list(curve)), _factors("curve", list(curve.values()))
    order = np.argsort(points_c)
    return for_rates(np.interp(_air_c("temperature_c", temperature_c), points_c[order], factors[order]), rates, weights)


def storm_profile(
    times: ArrayLike, storms: Iterable[tuple[Any, Any, float]], *, rates: Rates, weights: ArrayLike | None = None
) -> FloatArray:
    """Turn a list of storms into an `outage_profile`: the two-weather model of Billinton and Allan (1996).

    Parameters
    ----------
    times : array_like of datetime
        The start of each step, evenly spaced.
    storms : list of (start, end, factor)
        When each storm begins, when it is over, and the factor on the failure rate meanwhile. A step takes the mean
        factor over its length. Where storms overlap, the factor that is furthest from 1, as a ratio, holds.
    rates : {"mean", "mild"}
        What the case's failure rate is. "mild" is the rate outside the storms. "mean" is the mean over all the steps,
        so the factors are scaled to a mean of 1. For a `repair_profile`, give "mild".
    weights : array_like, optional
        What each step counts for in that mean, such as `System.step_weights`.

    Returns
    -------
    numpy.ndarray
        The factor in each step.
    """
    import pandas as pd

    try:
        steps = pd.DatetimeIndex(times)
        listed = [(pd.Timestamp(start), pd.Timestamp(end), factor) for start, end, factor in storms]
    except (TypeError, ValueError):
        raise InputError(
            'Give times as dates, and each storm as (start, end, factor), as in ("2018-01-31 17:00", "2018-02-01", 30).'
        ) from None
    if len(steps) < 2 or steps.hasnans or len((steps[1:] - steps[:-1]).unique()) > 1 or steps[1] <= steps[0]:
        raise InputError("times must be two or more, and rise in even steps.")

    def position(time: pd.Timestamp) -> float:
        """Count the steps up to a time. One without a zone is on the clock of the steps."""
        first = steps[0] if time.tz and steps.tz else steps[0].tz_localize(None)
        return float(((time if first.tz else time.tz_localize(None)) - first) / (steps[1] - steps[0]))

    if backwards := next(
        (x for x in listed if pd.isna(x[0]) or pd.isna(x[1]) or position(x[1]) <= position(x[0])), None
    ):
        raise InputError(f"storms: one begins at {backwards[0]} and ends at {backwards[1]}. Give it a later end.")
    factors = _factors("storms", [factor for _, _, factor in listed])
    spans = [(position(start), position(end), x) for (start, end, _), x in zip(listed, factors.tolist(), strict=True)]
    if spans and not any(start < len(steps) and end > 0 for start, end, _ in spans):
        raise InputError(f"storms: none falls within the times, which run from {steps[0]} to {steps[-1]}. Check them.")
    return for_rates(storm_factors(spans, len(steps)), rates, weights)


def storm_factors(spans: Iterable[tuple[float, float, float]], steps: int) -> FloatArray:
    """The mean factor in each step. A span is a start, an end and a factor, with times counted in steps."""
    mildest_first = sorted(spans, key=lambda span: max(span[2], 1 / span[2]) if span[2] else np.inf)
    ends = np.clip([time for span in mildest_first for time in span[:2]], 0, steps)
    edges = np.union1d(np.arange(steps + 1.0), ends)
    level = np.ones(len(edges) - 1)
    for span, (first, stop) in zip(mildest_first, np.searchsorted(edges, ends).reshape(-1, 2), strict=True):
        level[first:stop] = span[2]
    return np.bincount(edges[:-1].astype(np.int64), level * np.diff(edges), steps).astype(np.float64)


def for_rates(factors: FloatArray, rates: str, weights: ArrayLike | None) -> FloatArray:
    """Factors on the mild-weather rate, as factors on the rate that the case gives."""
    require_choice("`rates`", rates, RATES)
    if rates == "mild":
        return factors
    counts = np.ones(len(factors)) if weights is None else _factors("weights", weights)
    if counts.shape != factors.shape or not counts.any():
        raise InputError(f"weights must have a value for each of the {len(factors)} steps, and not all 0.")
    if not (mean := float(np.average(factors, weights=counts))):
        raise InputError("The factor is 0 in every step, so it cannot be scaled to a mean of 1. Check the factors.")
    return factors / mean


def _air_c(name: str, values: ArrayLike) -> FloatArray:
    air_c, (coldest_c, hottest_c) = as_floats(name, values), AIR_RANGE_C
    if air_c.ndim != 1 or not len(air_c):
        raise InputError(f"{name} must be one series of temperatures.")
    if len(wrong := np.flatnonzero(~((air_c >= coldest_c) & (air_c <= hottest_c)))):
        raise InputError(
            f"{name} has {air_c[wrong[0]]:g} at place {wrong[0]} (from 0), but the air lies between {coldest_c:g} and "
            f"{hottest_c:g} °C. Give degrees Celsius, and fill any gaps."
        )
    return air_c


def _factors(name: str, values: ArrayLike) -> FloatArray:
    factors = as_floats(name, values)
    if len(wrong := factors[~(factors >= 0)]):
        raise InputError(f"{name} has a factor of {wrong[0]:g}, but each must be 0 or more.")
    return factors
