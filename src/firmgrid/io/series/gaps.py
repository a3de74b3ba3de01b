"""Steps with no value: refused, or filled in the way that the case asks."""

import numpy as np

from firmgrid.io.series.trace import Trace
from firmgrid.io.series.zones import DAY, HOUR, daylight_saving_advice
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import FloatArray
from firmgrid.model.tables import span

_FILLED = {"interpolate": "by interpolation", "previous-day": "from the day before", "zero": "with 0"}


def without_gaps(trace: Trace, first: int, stop: int, findings: Findings) -> Trace:
    """The steps from `first` up to `stop`. Gaps elsewhere cannot change a result, and are passed over."""
    part = trace.part(first, stop)
    if not part.has_gaps():
        return part
    edges = np.diff(np.isnan(part.values).astype(np.int8), prepend=0, append=0)
    begins, ends = np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)
    lengths = ends - begins
    if not trace.source.gaps:
        raise InputError(_refusal(part, begins.tolist(), ends.tolist()))
    filled = trace.mapped(lambda values: _filled(trace, values)).part(first, stop)
    if filled.has_gaps():
        at = int(np.isnan(filled.values).argmax())
        message = f"{trace.name} has no value from {filled.shown(at)}, nor on a day before."
        raise InputError(f'{filled.place(at)}: {message} Set gaps = "interpolate" or "zero".')
    findings.note(
        part.place(begins[0]),
        f"{lengths.sum()} of {len(part.values)} steps of {trace.name} had no value, and were filled "
        f"{_FILLED[trace.source.gaps]}. The longest gap is {span(int(lengths.max()) * trace.step)}, "
        f"from {part.shown(begins[lengths.argmax()])}.",
    )
    return filled


def _refusal(trace: Trace, begins: list[int], ends: list[int]) -> str:
    fault = f"{trace.name} has no value from {trace.shown(begins[0])} to {trace.shown(ends[0])}."
    if later := begins[1:]:
        rows = ", ".join(str(trace.place(at).row) for at in later[:5]) + ", ..." * (len(later) > 5)
        fault += f" More gaps begin at or after row{'s' * (len(later) > 1)} {rows}."
    way_out = 'Set gaps = "interpolate", "previous-day" or "zero", or leave that time out with period.'
    if (ends[0] - begins[0]) * trace.step == HOUR:
        way_out += daylight_saving_advice(trace.start + begins[0] * trace.step, trace.offset)
    return f"{trace.place(begins[0])}: {fault} {way_out}"


def _filled(trace: Trace, values: FloatArray) -> FloatArray:
    steps = np.arange(len(values))
    is_known = ~np.isnan(values)
    if trace.source.gaps == "zero":
        return np.where(is_known, values, 0.0)
    if trace.source.gaps == "interpolate":
        return np.where(is_known, values, np.interp(steps, steps[is_known], values[is_known]))
    a_day = max(DAY // trace.step, 1)
    by_day = np.pad(np.where(is_known, steps, -1), (0, -len(steps) % a_day)).reshape(-1, a_day)
    latest = np.maximum.accumulate(by_day).ravel()[: len(steps)]
    return np.where(latest >= 0, values[latest], np.nan)
