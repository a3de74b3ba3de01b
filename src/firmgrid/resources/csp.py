"""The output of a concentrating solar power (CSP) plant, from direct normal irradiance (DNI).

Heat that neither the turbine nor the store can take is spilled, so output never exceeds the capacity.
"""

import numpy as np
from numpy.typing import ArrayLike

from firmgrid.model.errors import InputError
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.resources.checks import require_between, require_positive, require_same_steps
from firmgrid.resources.sun import DARK_WM2, RATED_WM2, as_irradiance, hours_from_noon

_NEARBY_DAYS = 7
"""Sunrise moves little in this many days, and one of them is likely to be clear."""


def csp_daily_share(
    dni_wm2: ArrayLike, *, step_h: float = 1.0, daylight: ArrayLike | None = None, solar_multiple: float = 1.0
) -> FloatArray:
    """Return the output of a CSP plant that spreads each day's heat evenly from sunrise to sunset.

    A day ends at its darkest time, so the series may be in any time zone.

    Parameters
    ----------
    dni_wm2 : array_like
        Direct normal irradiance in each step, in W/m2, without gaps.
    step_h : float, default 1
        The length of a step in hours, up to 3.
    daylight : array_like of bool, optional
        Whether the sun is up in each step. By default a day runs from the earliest to the latest direct sun seen within
        a week either way.
    solar_multiple : float, default 1
        The heat that the solar field collects at 1000 W/m2, divided by what the turbine takes at full output.

    Returns
    -------
    ndarray
        Output in each step as a share of capacity, from 0 to 1. It is 0 at night.

    References
    ----------
    Samadi, S. (2013). Reliability Evaluation of Electric Power Generation Systems with Solar Power. MS thesis, section
    4.4.2.
    """
    dni = _checked(dni_wm2, step_h, solar_multiple)
    past_noon_h = hours_from_noon(dni, step_h)
    day = np.cumsum(np.diff(past_noon_h, prepend=past_noon_h[0]) < 0).astype(np.int64)
    is_up = _seen_daylight(dni, day, past_noon_h, step_h) if daylight is None else np.asarray(daylight, dtype=bool)
    require_same_steps(dni_wm2=dni, daylight=is_up.astype(np.float64))
    is_up = is_up | (dni > DARK_WM2)
    mean_wm2 = np.bincount(day, dni) / np.maximum(np.bincount(day, is_up), 1)
    return np.where(is_up, np.minimum(solar_multiple * mean_wm2[day] / RATED_WM2, 1), 0.0)


def csp_stored_share(dni_wm2: ArrayLike, *, storage_h: float, solar_multiple: float, step_h: float = 1.0) -> FloatArray:
    """Return the output of a CSP plant that runs as high as it can, from its solar field and then from its store.

    The store starts empty, loses nothing, and is never held back for the peak of demand.

    Parameters
    ----------
    dni_wm2 : array_like
        Direct normal irradiance in each step, in W/m2, without gaps.
    storage_h : float
        The size of the heat store, in hours of full output, up to 168.
    solar_multiple : float
        The heat that the solar field collects at 1000 W/m2, divided by what the turbine takes at full output.
    step_h : float, default 1
        The length of a step in hours, up to 3.

    Returns
    -------
    ndarray
        Output in each step as a share of capacity, from 0 to 1.
    """
    require_between("storage_h", storage_h, 0, 168)
    heat = solar_multiple * _checked(dni_wm2, step_h, solar_multiple) / RATED_WM2
    shares, stored_h = [], 0.0
    for collected in heat.tolist():
        at_hand = collected + stored_h / step_h
        shares.append(min(at_hand, 1.0))
        stored_h = min((at_hand - shares[-1]) * step_h, storage_h)
    return np.array(shares)


def _checked(dni_wm2: ArrayLike, step_h: float, solar_multiple: float) -> FloatArray:
    require_positive("step_h", step_h)
    require_between("step_h", step_h, 0, 3, "Longer steps do not tell day from night.")
    require_positive("solar_multiple", solar_multiple)
    dni = as_irradiance("dni_wm2", dni_wm2)
    if dni.ndim != 1 or not dni.size:
        raise InputError(f"dni_wm2 must be one series, not an array of shape {dni.shape}.")
    if (gaps := np.isnan(dni)).any():
        raise InputError(
            f"dni_wm2 is missing in {gaps.sum()} steps, first at step {gaps.argmax()} (from 0). Stored heat carries "
            "each step into the next, so fill the gaps first."
        )
    return dni


def _seen_daylight(dni: FloatArray, day: IntArray, past_noon_h: FloatArray, step_h: float) -> BoolArray:
    """Mark the steps between the earliest and the latest direct sun of the nearby days."""
    from scipy.ndimage import maximum_filter1d

    def furthest(hours: FloatArray) -> FloatArray:
        each_day = np.full(day[-1] + 1, -np.inf)
        np.maximum.at(each_day, day[dni > DARK_WM2], hours[dni > DARK_WM2])
        return np.asarray(maximum_filter1d(each_day, 2 * _NEARBY_DAYS + 1)[day] + step_h / 2)

    return (past_noon_h < furthest(past_noon_h)) & (-past_noon_h < furthest(-past_noon_h))
