"""Array types and the constants that every layer shares."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Indices = NDArray[np.uint32]  # unsigned, so that compiled loops need no test for a negative index

BASE_MVA = 100.0
HOURS_PER_YEAR = 8760.0
LOSS_THRESHOLD_MW = 1e-3
"""Shedding more than this is a loss of load."""
MOST_LOAD_MW = 1e9
"""Of a load, or of the peak. Far beyond it, sums of MW lose the digits that tell a loss of load."""
MOST_SUPPLY_MW = 1e15
"""Of a unit or a store, where a huge number may stand for no limit. Far beyond it, the other units are rounded away."""
MOST_MW = {"peak_mw": MOST_LOAD_MW, "capacity_mw": MOST_SUPPLY_MW, "power_mw": MOST_SUPPLY_MW}
LEAST_X_PU = 1e-12
LARGEST_NUMBER = 1e100
"""So that products of inputs stay finite."""

_Array = TypeVar("_Array", bound=NDArray[Any])


def is_loss(shed_mw: FloatArray) -> BoolArray:
    return shed_mw > LOSS_THRESHOLD_MW + 1e-9  # a shed of just the threshold is no loss, however it rounds


def read_only(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


def tidy(value: float) -> float:
    """Without the noise that converting units leaves in the last digits, so that 175 MW stays 175.0."""
    return float(f"{value:.12g}")
