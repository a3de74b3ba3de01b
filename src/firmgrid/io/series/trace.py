"""A series on its way into a case, on even steps and in its file's unit, and the filling or refusal of its gaps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import tzinfo
from enum import Enum, auto
from functools import partial

import numpy as np

from firmgrid.io.case.profiles import timeline_of
from firmgrid.io.series.clock_changes import places_changing
from firmgrid.io.series.options import Source
from firmgrid.io.series.zones import DAY, HOUR, moment
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.tables import Timeline, span

_FILLED = {"interpolate": "by interpolation", "previous-day": "from the day before", "zero": "with 0"}


class Dating(Enum):
    STAMPED = auto()
    COUNTED = auto()
    """Rows without times, counted from a known start."""
    TYPICAL = auto()
    """A year of rows that is no year in particular."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A series on even steps. `start` and `step` are in seconds, as in `Starts`. A step with no value holds NaN."""

    source: Source
    start: int
    step: int
    offset: int | None
    values: FloatArray
    files: tuple[str, ...]
    origins: IntArray
    """For each step, its file's index and its row; those of the step before, where it has no row."""
    dating: Dating = Dating.STAMPED
    unit: str | None = None
    capacity_mw: float | None = None
    """That of the plant, where the file states it."""
    speed_ms: FloatArray | None = None
    curve: partial[FloatArray] | None = None
    """The hub-height speeds that the values were made from, and how."""
    zone: tzinfo | None = None
    """The zone that its file's clock was read in, if it has one."""
    may_hide_changes: bool = False
    """Whether it was read without daylight saving, though the file does not rule that out."""
    first_change: int | None = None
    """If it has no zone and its rows showed daylight saving, which was taken out: the standard time of a change."""
    local_clock: tzinfo | None = None
    """The clock that its file states as a local one, which series without a zone are taken to share."""

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def end(self) -> int:
        return self.start + self.step * len(self.values)

    @property
    def timeline(self) -> Timeline:
        return timeline_of(self.start, self.step, len(self.values), self.offset)

    def place(self, step: int) -> Place:
        file, row = self.origins[step]
        return Place(self.files[file], int(row))

    def shown(self, step: int) -> str:
        return f"{moment(self.start + int(step) * self.step, self.offset):%Y-%m-%d %H:%M}"

    def steps_over(self, start: int, end: int) -> tuple[int, int]:
        """The first step that overlaps that time, and the one after the last."""
        return (start - self.start) // self.step, -((self.start - end) // self.step)

    def taken(self, steps: IntArray | slice, start: int) -> "Trace":
        return replace(self.mapped(lambda values: values[steps]), start=start, origins=self.origins[steps])

    def mapped(self, change: Callable[[FloatArray], FloatArray]) -> "Trace":
        """A copy with the same change made to the values and to the wind speeds behind them."""
        speed_ms = None if self.speed_ms is None else change(self.speed_ms)
        return replace(self, values=change(self.values), speed_ms=speed_ms)

    def part(self, first: int, stop: int) -> "Trace":
        return self.taken(slice(first, stop), self.start + first * self.step)

    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())


def without_gaps(trace: Trace, first: int, stop: int, findings: Findings) -> Trace:
    """The steps from `first` up to `stop`, with gaps filled or refused. Gaps outside that time are ignored."""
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
        rows = ", ".join(str(trace.place(at).row) for at in later[:5]) + (", ..." if len(later) > 5 else "")
        fault += f" More gaps begin at or after {'rows' if len(later) > 1 else 'row'} {rows}."
    way_out = 'Set gaps = "interpolate", "previous-day" or "zero", or leave that time out with period.'
    if trace.may_hide_changes and (ends[0] - begins[0]) * trace.step == HOUR:
        way_out = clock_advice(trace.start + begins[0] * trace.step + (trace.offset or 0), HOUR, way_out)
    return f"{trace.place(begins[0])}: {fault} {way_out}"


def clock_advice(reading: int, jump: int, otherwise: str) -> str:
    """The way out of a missing or a repeated hour, which begins with the zone if clocks jump so in that night."""
    if not (places := places_changing(reading, jump)):
        return otherwise
    return (
        f"If the clocks changed here, name their place as this profile's zone, such as zone = {places}. "
        f"Only if the file keeps one time all year, {otherwise[0].lower()}{otherwise[1:]}"
    )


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
