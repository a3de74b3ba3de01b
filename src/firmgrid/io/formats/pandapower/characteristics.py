"""The curves of `net.characteristic`, rebuilt from the points that a file gives for them. No object of the file is."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

Curve = Callable[[float], Any]

_KINDS = ("Characteristic", "SplineCharacteristic", "LogSplineCharacteristic")


def curve_of(description: Any) -> Curve | None:
    """The curve that pandapower would make of a saved characteristic, or None if it is of another kind or damaged."""
    try:
        description = _decoded(description)
        kind, state = description["_class"], _decoded(description["_object"])
        if kind not in _KINDS:
            return None
        x, y = (_points(state.get(name, state.get(f"_{name}"))) for name in ("x_vals", "y_vals"))
        if kind == "Characteristic":
            return partial(np.interp, xp=x, fp=y)
        spline = _spline(x, y, state)
    except (ValueError, TypeError, LookupError, AttributeError, NotImplementedError):
        return None
    return spline if kind == "SplineCharacteristic" else lambda at: 10 ** spline(np.log10(at))


def _decoded(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


def _unwrapped(value: Any) -> Any:
    """The numbers in a saved array, tuple, series or numpy scalar."""
    if isinstance(value, dict):
        content = _decoded(value["_object"])
        return _unwrapped(content["data"] if isinstance(content, dict) else content)
    return [_unwrapped(item) for item in value] if isinstance(value, list) else value


def _points(values: Any) -> Any:
    return np.array(_unwrapped(values), dtype=np.float64)


def _spline(x: Any, y: Any, state: dict[str, Any]) -> Curve:
    from scipy.interpolate import PchipInterpolator, interp1d

    options = state.get("kwargs", state)  # pandapower 2 kept them beside the points
    if state.get("interpolator_kind") == "Pchip":
        return PchipInterpolator(x, y, extrapolate=options.get("extrapolate"))
    outside = _unwrapped(options.get("fill_value", "extrapolate"))
    outside = tuple(outside) if isinstance(outside, list) else outside
    return interp1d(x, y, kind=options.get("kind", "quadratic"), bounds_error=False, fill_value=outside)
