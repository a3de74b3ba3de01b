"""The error of the load forecast: one factor on all loads but exchanges, which holds for a whole year."""

from functools import lru_cache

import numpy as np

from firmgrid.model.errors import InputError
from firmgrid.model.multistate import StateModel

FORECAST = "\0load forecast"
"""Its name among a system's shared models. No name in a case can be the same."""

_STEP_CHANCES = 0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006  # of -3 to 3 deviations (Billinton and Allan 1996)


@lru_cache(maxsize=8)
def forecast_model(deviation: float) -> StateModel:
    return StateModel(FORECAST, 1 + deviation * np.arange(-3, 4), np.array(_STEP_CHANCES))


def require_deviation(deviation: float) -> None:
    if not 0 <= deviation < 1 / 3:
        hint = f" For {deviation:g}%, write {deviation / 100:g}." if 0 < deviation < 100 / 3 else ""
        raise InputError(
            f"`load_uncertainty` is {deviation:g}, but must be a share of the load, from 0 to less than 1/3.{hint}"
        )
