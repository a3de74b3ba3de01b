"""Evenly spaced steps, and the check that the rows of profiles.csv are such."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from firmgrid.io.series.stamps import TimeColumns
from firmgrid.io.series.starts import Conventions, read_starts
from firmgrid.io.series.zones import HOUR, moment
from firmgrid.io.text.sheet import Sheet
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place


@dataclass(frozen=True)
class Timeline:
    start: datetime
    step: timedelta
    steps: int

    @property
    def step_h(self) -> float:
        return self.step / timedelta(hours=1)

    def __str__(self) -> str:
        return f"{self.steps} steps of {span(self.step.total_seconds())} from {_shown(self.start)}"


def timeline_of(start: int, step: int, steps: int, offset: int | None) -> Timeline:
    """From seconds since 1970, seconds a step, and the clock's seconds ahead of UTC."""
    return Timeline(moment(start, offset), timedelta(seconds=step), steps)


def read_timeline(sheet: Sheet, columns: TimeColumns, findings: Findings) -> Timeline:
    """The steps of a table that must have one row for each, in order."""
    starts = read_starts(sheet, columns, Conventions(has_options=False), findings)
    gaps = np.diff(starts.times)
    if len(uneven := np.flatnonzero(gaps != starts.step)):
        at = int(uneven[0])
        row, cells = sheet.lines[at + 1]
        fault = _uneven(moment(starts.times[at], starts.offset), int(gaps[at]), starts.step)
        raise InputError(f"{Place(sheet.label, row)}: time is {columns.text(cells)}, {fault}")
    if not len(gaps) and starts.step == HOUR:
        findings.note(sheet.label, "it has one row, which is taken as a step of one hour.")
    return timeline_of(starts.times[0], starts.step, len(starts.times), starts.offset)


def span(seconds: float) -> str:
    return f"{seconds / HOUR:g} h" if seconds >= HOUR else f"{seconds / 60:g} min"


def _uneven(earlier: datetime, gap: int, step: int) -> str:
    clocks = "If the clocks changed here, use standard time or give each time its offset, as in +01:00."
    if not gap:
        return f"the same as in the row before. Delete one of the two. {clocks}"
    if gap < 0:
        return "earlier than in the row before. Sort the rows by time." + f" {clocks}" * (step - gap == HOUR)
    uneven = f"{span(gap)} after the row before, but the other steps are {span(step)}."
    if gap % step:
        return f"{uneven} Space the times evenly."
    missing = f"{uneven} Add the missing steps, from {_shown(earlier + timedelta(seconds=step))}."
    return f"{missing} {clocks}" if gap - step == HOUR else missing


def _shown(time: datetime) -> str:
    return time.isoformat(sep=" ", timespec="minutes")
