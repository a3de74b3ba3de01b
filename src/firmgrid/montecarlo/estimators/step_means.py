"""Means in each step of the profiles, over the simulated years that pass through that step."""

import numpy as np

from firmgrid.model.quantities import FloatArray
from firmgrid.montecarlo.sequential.history import History
from firmgrid.montecarlo.sequential.years import Years

_UNSEEN_EVENTS = 2.0


def passes_made(years: Years, history: History) -> FloatArray:
    """Count the simulated years in each weather year."""
    return np.bincount(np.searchsorted(years.starts, history.first), minlength=years.passes).astype(np.float64)


def step_means(
    years: Years, passes: FloatArray, total: FloatArray, squares: FloatArray, event: FloatArray | float
) -> tuple[FloatArray, FloatArray]:
    """Return means and standard errors by [step, column], from sums and sums of squares.

    Each error counts two more events of the size `event` than were seen. A step that no year reached is NaN.
    """
    count = np.full((years.profiles.steps, 1), np.nan)
    for start, length, made in zip(years.starts, years.lengths, passes, strict=True):
        count[start : start + length] = made or np.nan
    mean = total / count
    return mean, np.sqrt(np.maximum(squares - total * mean, 0.0) + _UNSEEN_EVENTS * np.square(event)) / count
