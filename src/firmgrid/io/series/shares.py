"""A series in MW or per cent as a profile: a share of each user's capacity, peak or rating."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from firmgrid.io.series.plants import CURVE_ADVICE
from firmgrid.io.series.trace import Trace
from firmgrid.io.series.units import IRRADIANCE_WM2, POWER, SPEED_MS
from firmgrid.io.series.weather import placed
from firmgrid.io.series.zones import HOUR
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import FloatArray
from firmgrid.model.tables import profile_key
from firmgrid.resources.pv import with_rooftop

_MEGAWATTS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3}
LARGEST_SHARE = 1.5
"""A plant may run a little above its rating. Values beyond this are not shares."""
_OWN_USE = 0.05
"""The most that an idle plant draws, as a share of its capacity."""


@dataclass(frozen=True)
class Users:
    """The MW of each unit, load and branch that names a profile."""

    units: list[float]
    loads: list[float]
    branches: list[float]

    @property
    def rated_mw(self) -> float | None:
        """The MW that the series is a share of: the sum for units or loads, while each branch has all of it."""
        kinds = [sizes for sizes in (self.units, self.loads, list(set(self.branches))) if sizes]
        if len(kinds) != 1 or len(set(self.branches)) > 1:
            return None
        return sum(kinds[0]) if sum(kinds[0]) > 0 else None


def as_power(trace: Trace) -> Trace:
    """The series converted to MW or per unit, if its unit is known."""
    source, unit, values = trace.source, trace.unit, trace.values
    if unit in SPEED_MS:
        raise InputError(f"{source.label}: its column holds wind speeds, not output. {CURVE_ADVICE}")
    if unit in IRRADIANCE_WM2:
        raise InputError(f'{source.label}: its column holds irradiance, which is not power. Set solar = "pv" or "csp".')
    if unit not in (None, *POWER):
        raise InputError(f"{source.label}: its column is in {unit}, which is not power. Name another, or set unit.")
    if unit == "%":
        return replace(trace, values=values / 100, unit="pu")
    if unit in (None, "pu"):
        return trace
    per_hour = HOUR / trace.step if unit.endswith("h") else 1
    return replace(trace, values=values * _MEGAWATTS[unit.removesuffix("h")] * per_hour, unit="MW")


def as_shares(trace: Trace, users: Users, findings: Findings) -> FloatArray:
    source, peak = trace.source, float(trace.values.max())
    unit = trace.unit or ("MW" if source.base_mw or peak > LARGEST_SHARE else "pu")
    if not trace.unit and not source.base_mw:
        read_as = "MW" if unit == "MW" else "per unit"
        findings.note(source.label, f"it reaches {peak:g}, and was read as {read_as}. If it is not, set unit.")
    if unit == "pu" and source.base_mw:
        raise InputError(f"{source.label}: base_mw divides MW, but the series is per unit. Take base_mw out.")
    values = trace.values if unit == "pu" else trace.values / _base_mw(trace, users, findings)
    return not_negative(trace, values, findings) if users.units or users.branches or source.negatives else values


def _base_mw(trace: Trace, users: Users, findings: Findings) -> float:
    label, base, peak = trace.source.label, trace.source.base_mw, float(trace.values.max())
    if isinstance(base, float):
        return base
    if not base and trace.capacity_mw:
        findings.note(label, f"it was divided by the capacity that its file states, {1000 * trace.capacity_mw:g} kW.")
        return trace.capacity_mw
    if base == "peak" or not (base or users.units or users.branches):
        return _peak_mw(trace, users, findings)
    rated = users.rated_mw
    if rated is None or (not base and peak > LARGEST_SHARE * rated):
        fault = f"what uses it has only {rated:g} MW" if rated else "what uses it gives no one size to divide that by"
        way_out = 'Set base_mw to the MW of the plant that was measured, or to "peak"; or set unit.'
        raise InputError(f"{label}: it reaches {peak:g} MW, but {fault}. {way_out}")
    findings.note(label, f"it was divided by the {rated:g} MW of what uses it, so the case has the file's own MW.")
    return rated


def _peak_mw(trace: Trace, users: Users, findings: Findings) -> float:
    label, peak = trace.source.label, float(trace.values.max())
    if peak < 1e-12:
        raise InputError(f"{label}: it is never above 0, so it has no peak to be divided by. Set base_mw.")
    message = f"it was divided by its peak, {peak:g} MW."
    if users.loads and not trace.source.base_mw and not np.isclose(sum(users.loads), peak):
        message += f" Its loads peak at their peak_mw, {sum(users.loads):g} MW in all."
        message += ' For the MW in the file, set base_mw = "rated".'
    findings.note(label, message)
    return peak


def not_negative(trace: Trace, values: FloatArray, findings: Findings) -> FloatArray:
    lowest = int(values.argmin())
    if values[lowest] >= 0:
        return values
    if values[lowest] < -_OWN_USE and not trace.source.negatives:
        raise InputError(
            f"{trace.place(lowest)}: {trace.name} is {trace.values[lowest]:g}, but an output or a rating cannot be "
            'negative. Set negatives = "zero", and enter any draw on the grid as a load.'
        )
    message = f"{trace.name} is below 0 in {(values < 0).sum()} of {len(values)} steps."
    findings.note(trace.place(lowest), f"{message} Those were set to 0; the lowest was {trace.values[lowest]:g}.")
    return np.maximum(values, 0)


def with_added_back(
    demand: Trace, traces: Mapping[str, Trace], shares: Mapping[str, FloatArray], findings: Findings
) -> Trace:
    """Metered demand plus the output behind the meter. `traces` and their `shares` are on the same steps."""
    label, total_mw = demand.source.label, demand.values
    if not _is_in_mw(demand):
        raise InputError(f"{label}: add_back adds MW, but the series is per unit. Give it in MW, and set unit.")
    for name, capacity_mw in demand.source.add_back:
        key = profile_key(name)
        rooftop = shares[key] if capacity_mw else _output_mw(traces[key], label, findings)
        with placed(label):
            total_mw = with_rooftop(total_mw, rooftop, capacity_mw)
    names = " and ".join(name for name, _ in demand.source.add_back)
    findings.note(
        label,
        f"{names} was added back, {(total_mw - demand.values).mean():g} MW on average, which takes the peak from "
        f"{demand.values.max():g} to {total_mw.max():g} MW. It is supply only if a unit has its profile.",
    )
    return replace(demand, values=total_mw, unit="MW")


def _is_in_mw(trace: Trace) -> bool:
    return trace.unit == "MW" if trace.unit else bool(trace.source.base_mw or trace.values.max() > LARGEST_SHARE)


def _output_mw(trace: Trace, label: str, findings: Findings) -> FloatArray:
    if not _is_in_mw(trace):
        raise InputError(
            f"{label}: add_back names {trace.name}, which is a share and not MW. Give the MW installed, as in "
            f'add_back = {{ "{trace.name}" = 500 }}.'
        )
    scale_mw = float(abs(trace.values).max()) or 1.0
    return scale_mw * not_negative(trace, trace.values / scale_mw, findings)
