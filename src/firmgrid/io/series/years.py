"""A series laid on other years, date for date."""

import numpy as np

from firmgrid.io.limits import MOST_STEPS
from firmgrid.io.series.trace import Trace
from firmgrid.io.series.zones import DAY, HOUR, moment, year_of, years_later
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import IntArray


def in_year(trace: Trace, year: int, findings: Findings) -> Trace:
    """The series moved by whole years, so that it starts in `year`."""
    ahead = trace.offset or 0
    shift = year - moment(trace.start + ahead + 2 * HOUR).year  # a year in summer time begins on 31 December
    start, last = years_later(np.array([trace.start, trace.end - trace.step]) + ahead, shift)
    times = _times(trace, start, max(start, last) + trace.step + DAY)
    origins = years_later(times, -shift)
    count = int((origins == trace.end - trace.step + ahead).nonzero()[0].max(initial=0)) + 1
    moved = _taken(trace, times[:count], origins[:count], findings)
    if shift:
        findings.note(trace.source.label, f"it was moved from {year - shift} to {year}, date for date.")
    return moved


def in_every_year(trace: Trace, start: int, end: int, findings: Findings) -> Trace:
    """A typical year, repeated from `start` to `end`."""
    ahead = trace.offset or 0
    times = _times(trace, start + ahead - (start - trace.start) % trace.step, end + ahead)
    years = year_of(times)
    findings.note(trace.source.label, "its one year was laid on the dates of the other series.")
    return _taken(trace, times, years_later(times, moment(trace.start + ahead).year - years), findings)


def _times(trace: Trace, start: int, end: int) -> IntArray:
    if DAY % trace.step or (end - start) // trace.step > MOST_STEPS:
        message = f"only up to {MOST_STEPS:,} steps that divide a day can be laid on other years."
        raise InputError(f"{trace.source.label}: {message} Give the file the dates of the case.")
    return np.arange(start, end, trace.step)


def _taken(trace: Trace, times: IntArray, origins: IntArray, findings: Findings) -> Trace:
    ahead = trace.offset or 0
    steps = np.clip((origins - ahead - trace.start) // trace.step, 0, len(trace.values) - 1)
    jumps, a_day = np.diff(steps) - 1, DAY // trace.step
    if (jumps == a_day).any():
        findings.note(trace.source.label, "its 29 February was left out, in a year that has none.")
    if (jumps == -a_day).any():
        findings.note(trace.source.label, "it has no 29 February, so its 28 February was used twice.")
    return trace.taken(steps, int(times[0]) - ahead)
