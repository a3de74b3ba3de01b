"""Checks on the arguments of the resource functions."""

from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmgrid.model.errors import InputError
from firmgrid.model.quantities import FloatArray

FASTEST_WIND_MS = 100.0


def as_floats(name: str, values: ArrayLike) -> FloatArray:
    """Return the values as an array of floats, in which NaN is a gap. Infinity is refused."""
    try:
        floats = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold only numbers. Write a missing value as NaN.") from None
    if np.isinf(floats).any():
        raise InputError(f"{name} holds an infinite value. Write a missing value as NaN.")
    return floats


def as_speeds(speed_ms: ArrayLike, *, fastest_ms: float = np.inf) -> FloatArray:
    """Return wind speeds as floats, in which NaN is a gap. A logger's -999 or 9999 for a gap is refused."""
    speeds = as_floats("speed_ms", speed_ms)
    for wrong, cause in ((speeds < 0, "negative"), (speeds > fastest_ms, f"above {fastest_ms:g} m/s")):
        if wrong.any():
            step = np.argwhere(np.atleast_1d(wrong))[0, 0]
            raise InputError(
                f"speed_ms is {cause} in {wrong.sum()} of {wrong.size} values, first at step {step} (from 0), where it "
                f"is {speeds[wrong][0]:g}. Give speeds in m/s, with 0 for a calm and NaN for a missing value."
            )
    return speeds


def within(name: str, values: ArrayLike, lowest: float, highest: float, unit: str) -> FloatArray:
    """Return the values as floats, with NaN for a gap. Any outside the range, such as a logger's -999, is refused."""
    floats = as_floats(name, values)
    wrong = (floats < lowest) | (floats > highest)
    if wrong.any():
        raise InputError(
            f"{name} is outside {lowest:g} to {highest:g} in {wrong.sum()} of {wrong.size} values, first at step "
            f"{np.argwhere(np.atleast_1d(wrong))[0, 0]} (from 0), where it is {floats[wrong][0]:g}. "
            f"Give it in {unit}, with NaN for a missing value."
        )
    return floats


def as_readings(names: Sequence[str], shares: ArrayLike, times: NDArray[np.datetime64]) -> FloatArray:
    """Return a history as an array with a row for each time and a column for each name. NaN is a gap."""
    label = ", ".join(names)
    values = as_floats(label, shares)
    values = values[:, None] if values.ndim == 1 else values
    if values.shape != (len(times), len(names)):
        raise InputError(
            f"{label}: the history has shape {values.shape}, but needs a row for each of the {len(times)} times "
            f"and {len(names)} column(s)."
        )
    for column in np.flatnonzero(np.isfinite(values).sum(axis=0) < 2)[:1]:
        raise InputError(f"{names[column]}: the history has fewer than 2 values. Give a longer one, at best a year.")
    return values


def require_count(name: str, value: int, *, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} is {value!r}, but must be a whole number, {least} or more.")


def require_positive(name: str, value: float) -> None:
    if not (isinstance(value, Real) and 0 < value < np.inf):
        raise InputError(f"{name} is {value!r}, but must be a number above 0.")


def require_rate(name: str, value: float) -> None:
    if not (isinstance(value, Real) and 0 <= value <= 1):
        raise InputError(f"{name} is {value!r}, but must lie between 0 and 1. For 4%, write 0.04.")


def require_between(name: str, value: float, lowest: float, highest: float, advice: str = "") -> None:
    if not lowest <= value <= highest:
        raise InputError(f"{name} is {value!r}, but must lie between {lowest:g} and {highest:g}. {advice}".strip())


def require_same_steps(**series: FloatArray) -> None:
    """Refuse series of different lengths. A single number is allowed, and stands for every step."""
    if len({values.shape for values in series.values() if values.ndim}) > 1:
        sizes = " and ".join(f"{name} has {values.size}" for name, values in series.items() if values.ndim)
        raise InputError(f"The series differ in their number of values: {sizes}. Give them for the same steps.")
