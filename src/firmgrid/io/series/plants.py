"""The keys of a profile that describe a wind or solar plant, whose weather the file holds."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

from firmgrid.io.series import keys
from firmgrid.model.errors import InputError
from firmgrid.resources.turbines import SHAPES

CURVE_ADVICE = (
    'Name a turbine, as in turbine = "V90/3000"; or give cut_in_ms, rated_ms and cut_out_ms; or give pairs of m/s and '
    "share of capacity, as in power_curve = [[3, 0], [12, 1], [25, 1]]."
)


@dataclass(frozen=True)
class Wind:
    power_curve: tuple[tuple[float, float], ...] = ()
    turbine: str | None = None
    cut_in_ms: float = 0.0
    rated_ms: float = 0.0
    cut_out_ms: float = 0.0
    shape: str | None = None
    measured_height_m: float | None = None
    hub_height_m: float | None = None
    shear: float | None = None
    roughness_m: float | None = None


@dataclass(frozen=True)
class Pv:
    temperature: str | int | None = None
    noct_c: float | None = None
    temperature_coefficient: float | None = None
    tilt_deg: float | None = None
    azimuth_deg: float | None = None
    dc_ac_ratio: float | None = None
    losses: float | None = None


@dataclass(frozen=True)
class Csp:
    storage_h: float | None = None
    solar_multiple: float | None = None


Plant = Wind | Pv | Csp


def plant_of(options: dict[str, Any], label: str) -> Plant | None:
    """The plant that a profile's checked keys describe. Those keys are taken out of `options`."""
    solar = options.pop("solar", None)
    given = {
        kind: {field.name: options.pop(field.name) for field in fields(kind) if field.name in options}
        for kind in (Wind, Pv, Csp)
    }
    shown_by = {kind: next(iter(own)) for kind, own in given.items() if own}
    if solar:
        shown_by[Pv if solar == "pv" else Csp] = f'solar = "{solar}"'
    if len(shown_by) > 1:
        clash = " and ".join(shown_by.values())
        raise InputError(f"{label}: {clash} belong to different kinds of plant. Give each plant its own profile.")
    if not shown_by:
        return None
    kind = next(iter(shown_by))
    _check_together(kind, given[kind], label)
    plant: Plant = kind(**given[kind])
    return plant


def _check_together(kind: type, given: dict[str, Any], label: str) -> None:
    curves = [key for key in ("power_curve", "turbine", "rated_ms") if key in given]
    if len(curves) > 1:
        raise InputError(f"{label}: {' and '.join(curves)} each give a curve, and only one can. Keep only one.")
    if curves and "rated_ms" not in curves and (spare := [key for key in (*_SPEEDS, "shape") if key in given]):
        raise InputError(f"{label}: {curves[0]} gives the whole curve. Take out {' and '.join(spare)}.")
    for key, needed in _NEEDS.items():
        if key in given and (missing := [other for other in needed if other not in given]):
            raise InputError(f"{label}: {key} needs {' and '.join(missing)} too. Add what is missing.")
    if kind is Wind and not curves:
        raise InputError(f"{label}: it has no power curve. {CURVE_ADVICE}")


def _curve(value: Any) -> tuple[tuple[float, float], ...]:
    points = keys.listed(value)
    is_pairs = all(isinstance(point, list) and len(point) == 2 and all(map(keys.is_number, point)) for point in points)
    if not is_pairs or len(points) < 2 or any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
        raise ValueError("pairs of rising speed and share of capacity, as in [[3, 0], [12, 1], [25, 1]].")
    if not all(0 <= share <= 1 for _, share in points):
        raise ValueError("in shares of capacity, from 0 to 1. Divide each output by the turbine's rating.")
    return tuple((float(speed), float(share)) for speed, share in points)


def _column(value: Any) -> str | int:
    if isinstance(value, list | float):
        raise ValueError("one column: its header in quotation marks, or its number from 1.")
    return keys.columns(value)[0]


_SPEEDS = ("cut_in_ms", "rated_ms", "cut_out_ms")
_HEIGHTS = ("measured_height_m", "hub_height_m")
_NEEDS = (
    dict.fromkeys((*_SPEEDS, "shape"), _SPEEDS)
    | dict.fromkeys((*_HEIGHTS, "shear", "roughness_m"), _HEIGHTS)
    | {"noct_c": ("temperature",), "storage_h": ("solar_multiple",)}
)
PLANT_KEYS: dict[str, Callable[[Any], Any]] = {
    **{field.name: keys.number for kind in (Wind, Pv, Csp) for field in fields(kind)},
    "power_curve": _curve,
    "turbine": keys.text,
    "shape": keys.choice(*SHAPES),
    "solar": keys.choice("pv", "csp"),
    "temperature": _column,
    "dc_ac_ratio": keys.between(0.5, 3),
    "losses": keys.between(0, 0.9),
}
