"""Output behind the meter, added back to a series of metered demand."""

from collections.abc import Mapping
from dataclasses import replace

from firmgrid.io.series.shares import LARGEST_SHARE, not_negative
from firmgrid.io.series.trace import Trace
from firmgrid.io.series.weather import placed
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import FloatArray
from firmgrid.model.tables import profile_key
from firmgrid.resources.pv import with_rooftop


def with_added_back(
    demand: Trace, traces: Mapping[str, Trace], shares: Mapping[str, FloatArray], findings: Findings
) -> Trace:
    """`traces` are on the same steps as `demand`, and `shares` holds the profiles that were made of them."""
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
