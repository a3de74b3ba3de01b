"""What the PV and CSP models share: the possible range of solar weather, and the time of day that it shows."""

import numpy as np
from numpy.typing import ArrayLike

from firmgrid.model.quantities import FloatArray
from firmgrid.resources.checks import within

RATED_WM2 = 1000.0
"""The irradiance at which a plant gives its nameplate."""
BRIGHTEST_WM2 = 2000.0
"""The edges of clouds lift irradiance above the solar constant for moments, but not this far."""
DARK_WM2 = 10.0
"""A pyranometer may read this far from 0 at night."""
AIR_RANGE_C = (-90.0, 60.0)


def as_irradiance(name: str, values: ArrayLike) -> FloatArray:
    return within(name, values, 0, BRIGHTEST_WM2, "W/m2 and 0 at night")


def hours_from_noon(irradiance_wm2: FloatArray, step_h: float) -> FloatArray:
    """Return the hours, from -12 to 12, by which each step follows the brightest time of day.

    That time is found from the series itself, which may therefore be in any time zone.
    """
    turns = np.exp(2j * np.pi * np.arange(len(irradiance_wm2)) * step_h / 24)
    noon = np.nansum(irradiance_wm2 * turns)
    return np.asarray(np.angle(turns * np.conj(noon)) * 12 / np.pi, dtype=np.float64)
