"""Series of weather in the units that the models take. A value that cannot be weather is refused by its row."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from firmgrid.io.series.trace import Trace
from firmgrid.io.series.units import IRRADIANCE_WM2, SPEED_MS, TEMPERATURE_C
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.resources.sun import AIR_RANGE_C, BRIGHTEST_WM2, DARK_WM2

_FASTEST_MS = 90.0
"""Above any mean speed that a mast has outlived, and below the 99 that some loggers write for a gap."""
_BRIGHTEST_KWM2 = BRIGHTEST_WM2 / 1000
_CODE_ADVICE = "If it is a code for a missing value, empty the cell."


@contextmanager
def placed(label: str) -> Iterator[None]:
    """Add the profile's place to any error that a function of `resources` raises in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def as_speed(trace: Trace, findings: Findings, *, is_lenient: bool = False) -> Trace:
    """The series in m/s. With `is_lenient`, an impossible speed is taken as calm, with a note, and not refused."""
    _check_unit(trace, SPEED_MS, "wind speeds")
    trace = replace(trace, values=trace.values * SPEED_MS[trace.unit or "m/s"], unit="m/s")
    if is_lenient and (wrong := (trace.values < 0) | (trace.values > _FASTEST_MS)).any():
        at = int(wrong.argmax())
        message = f"{trace.name} is {trace.values[at]:g} m/s, which is no wind speed. {wrong.sum()} such steps give"
        findings.note(trace.place(at), f"{message} no output. {_CODE_ADVICE}")
        trace = replace(trace, values=np.where(wrong, 0.0, trace.values))
    return _within(_not_negative(trace, 0, findings), 0, _FASTEST_MS, "a wind speed")


def as_irradiance(trace: Trace, findings: Findings) -> Trace:
    _check_unit(trace, IRRADIANCE_WM2, "irradiance")
    peak = np.nanmax(trace.values)
    if not trace.unit and 0 < peak <= _BRIGHTEST_KWM2:
        message = f'{trace.name} reaches only {peak:g}, which is dark in W/m2. Set unit = "kW/m2" or "W/m2".'
        raise InputError(f"{trace.source.label}: {message}")
    trace = replace(trace, values=trace.values * IRRADIANCE_WM2[trace.unit or "W/m2"], unit="W/m2")
    return _within(_not_negative(trace, DARK_WM2, findings), 0, BRIGHTEST_WM2, "irradiance")


def as_temperature(trace: Trace) -> Trace:
    _check_unit(trace, TEMPERATURE_C, "temperatures")
    zero, degree = TEMPERATURE_C[trace.unit or "°C"]
    trace = replace(trace, values=(trace.values - zero) * degree, unit="°C")
    return _within(trace, *AIR_RANGE_C, "the air's temperature", "Put (°F) or (K) in its header if that is its unit.")


def in_temperature_unit(trace: Trace, unit: str) -> Trace:
    """A series of temperatures in the case's unit for them. One whose file states no unit is in that already."""
    if trace.unit in (None, unit):
        return replace(trace, unit=unit)
    if trace.unit not in TEMPERATURE_C:
        raise InputError(f"{trace.source.label}: it is a temperature, but its column is in {trace.unit}. Name another.")
    zero, degree = TEMPERATURE_C[unit]
    return replace(trace, values=as_temperature(trace).values / degree + zero, unit=unit)


def _check_unit(trace: Trace, known: dict[str, float] | dict[str, tuple[float, float]], quantity: str) -> None:
    if trace.unit and trace.unit not in known:
        message = f"the plant needs {quantity}, but the column of {trace.name} is in {trace.unit}. Name another."
        raise InputError(f"{trace.source.label}: {message}")


def _not_negative(trace: Trace, sensor_error: float, findings: Findings) -> Trace:
    below = trace.values < 0
    if not below.any():
        return trace
    at = int(np.nanargmin(trace.values))
    lowest = f"{trace.values[at]:g} {trace.unit}"
    if trace.values[at] < -sensor_error and not trace.source.negatives:
        way_out = f'{_CODE_ADVICE} To read it as 0, set negatives = "zero".'
        raise InputError(f"{trace.place(at)}: {trace.name} is {lowest}, but cannot be negative. {way_out}")
    message = f"{trace.name} is below 0 in {below.sum()} of {len(below)} steps."
    findings.note(trace.place(at), f"{message} Those were set to 0; the lowest was {lowest}.")
    return replace(trace, values=np.maximum(trace.values, 0))


def _within(trace: Trace, lowest: float, highest: float, quantity: str, advice: str = "Check unit.") -> Trace:
    wrong = (trace.values < lowest) | (trace.values > highest)
    if wrong.any():
        at = int(wrong.argmax())
        raise InputError(
            f"{trace.place(at)}: {trace.name} is {trace.values[at]:g} {trace.unit}, but {quantity} lies between "
            f"{lowest:g} and {highest:g}. {advice} {_CODE_ADVICE}"
        )
    return trace
