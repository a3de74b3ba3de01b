"""The rows of one profile's files, sorted onto even steps, with repeated times merged or refused."""

import math
from dataclasses import dataclass

import numpy as np

from firmgrid.io.limits import MOST_STEPS
from firmgrid.io.series.options import Source
from firmgrid.io.series.reading import Reading
from firmgrid.io.series.selection import filter_that_parts
from firmgrid.io.series.trace import Dating, Trace
from firmgrid.io.series.zones import NO_SUCH_TIME, daylight_saving_advice, moment
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.tables import span


@dataclass(frozen=True, eq=False)
class _Rows:
    """The rows of all files, in order of time."""

    readings: list[Reading]
    times: IntArray
    values: FloatArray
    lines: IntArray
    """Each row's file and its index among that file's lines."""

    def place(self, at: int) -> Place:
        file, line = self.lines[at]
        return Place(self.readings[file].sheet.label, self.readings[file].sheet.lines[line][0])

    def cells(self, at: int) -> list[str]:
        file, line = self.lines[at]
        return self.readings[file].sheet.lines[line][1]

    def shown(self, at: int) -> str:
        return f"{moment(self.times[at], self.readings[0].starts.offset):%Y-%m-%d %H:%M}"


def joined(readings: list[Reading], source: Source, findings: Findings) -> Trace:
    first = readings[0]
    _check_alike(readings, source)
    step = math.gcd(*(reading.starts.step for reading in readings))
    if any(reading.starts.step != step for reading in readings):
        findings.note(source.label, f"its files differ in step. Longer steps were held over steps of {span(step)}.")
    rows = _in_order(readings, step, source, findings)
    steps = _steps_of(rows, step)
    values = np.full(steps[-1] + 1, np.nan)
    distinct, settled = _one_value_a_step(rows, steps, source, findings)
    values[distinct] = settled
    numbers = np.zeros(len(steps), dtype=np.int64)
    for file, reading in enumerate(readings):
        own = rows.lines[:, 0] == file
        numbers[own] = np.array([row for row, _ in reading.sheet.lines])[rows.lines[own, 1]]
    latest = np.searchsorted(steps, np.arange(len(values)), side="right") - 1
    origins = np.column_stack([rows.lines[:, 0], numbers])[latest]
    files = tuple(reading.sheet.label for reading in readings)
    start, offset = int(rows.times[0]), first.starts.offset
    trace = Trace(source, start, step, offset, values, files, origins, first.dating, first.unit, first.capacity_mw)
    return _trimmed(trace, findings)


def _check_alike(readings: list[Reading], source: Source) -> None:
    first = readings[0]
    for other in readings[1:]:
        both = f"{source.label}: {first.sheet.label} and {other.sheet.label}"
        if Dating.TYPICAL in (first.dating, other.dating) or source.start:
            raise InputError(f"{both} cannot be put in order without dates. Join them in one file.")
        if (first.starts.offset is None) != (other.starts.offset is None):
            raise InputError(f"{both} cannot be joined, as only one gives its time zone. Set zone.")
        if (first.unit, first.capacity_mw) != (other.unit, other.capacity_mw):
            raise InputError(f"{both} do not state the same unit and capacity. If they are the same, set unit.")


def _in_order(readings: list[Reading], step: int, source: Source, findings: Findings) -> _Rows:
    times, values, lines = [], [], []
    if sum(len(one.values) * (one.starts.step // step) for one in readings) > 5 * MOST_STEPS:
        raise InputError(f"{source.label}: there are more than {MOST_STEPS:,} steps. Use fewer files or longer steps.")
    for file, reading in enumerate(readings):
        kept = _real_rows(reading, findings)
        parts = reading.starts.step // step
        times.append((reading.starts.times[kept, None] + step * np.arange(parts)).ravel())
        values.append(np.repeat(reading.values[kept], parts))
        lines.append(np.column_stack([np.full(len(kept) * parts, file), np.repeat(kept, parts)]))
    order = np.argsort(np.concatenate(times), kind="stable")
    if not len(order):
        raise InputError(f"{source.label}: it has no values. Check column and zone.")
    return _Rows(readings, np.concatenate(times)[order], np.concatenate(values)[order], np.concatenate(lines)[order])


def _real_rows(reading: Reading, findings: Findings) -> IntArray:
    """All but the empty rows that some exports keep for the hour that daylight saving skips."""
    is_skipped = reading.starts.times == NO_SUCH_TIME
    skipped = np.flatnonzero(is_skipped)
    places = [Place(reading.sheet.label, reading.sheet.lines[at][0]) for at in skipped]
    for place, value in zip(places, reading.values[skipped], strict=True):
        if not np.isnan(value):
            raise InputError(
                f"{place}: the row has a value, but the clocks skipped its time for daylight saving. If the file "
                'keeps standard time all year, set a fixed zone, such as zone = "UTC+1"; or else empty the cell.'
            )
    findings.note_all(places, "this empty row is in the hour that the clocks skip, and was left out.")
    return np.flatnonzero(~is_skipped)


def _steps_of(rows: _Rows, step: int) -> IntArray:
    steps, rest = np.divmod(rows.times - rows.times[0], step)
    if rest.any():
        phases, counts = np.unique(rest, return_counts=True)
        at = int((rest != phases[counts.argmax()]).argmax())
        raise InputError(
            f"{rows.place(at)}: its step starts at {rows.shown(at)}, between the other steps of {span(step)}. "
            "Correct the time. If the length of the steps changes, split the file there and list both under file."
        )
    if steps[-1] >= MOST_STEPS:
        at = int(np.diff(steps).argmax()) + 1
        raise InputError(
            f"{rows.place(at)}: with this step at {rows.shown(at)}, the series spans more than {MOST_STEPS:,} "
            f"steps of {span(step)}. Correct the time, or use a shorter series."
        )
    return steps


def _one_value_a_step(rows: _Rows, steps: IntArray, source: Source, findings: Findings) -> tuple[IntArray, FloatArray]:
    filled = np.flatnonzero(~np.isnan(rows.values))
    steps, values = steps[filled], rows.values[filled]
    distinct, firsts, counts = np.unique(steps, return_index=True, return_counts=True)
    repeats = np.flatnonzero(np.diff(steps) == 0) + 1
    clashes = repeats[values[repeats] != values[repeats - 1]]
    if len(clashes) and not source.duplicates:
        raise InputError(_clash(rows, filled[clashes[0] - 1], filled[clashes[0]], len(clashes)))
    if len(repeats):
        kept = f"The {source.duplicates} value was used." if len(clashes) else "The values agree, and count once."
        more = f" and {len(repeats) - 1} more" if len(repeats) > 1 else ""
        findings.note(f"{rows.place(filled[repeats[0]])}{more}", f"the time is that of another row. {kept}")
    if len(clashes) and source.duplicates == "mean":
        return distinct, np.add.reduceat(values, firsts) / counts
    return distinct, values[firsts + counts - 1 if source.duplicates == "last" else firsts]


def _clash(rows: _Rows, one: int, other: int, count: int) -> str:
    more = f" So do {count - 1} more rows." if count > 1 else ""
    fault = f"{rows.place(other)}: it gives the step from {rows.shown(one)} another value than {rows.place(one)}.{more}"
    reading = rows.readings[rows.lines[one, 0]]
    is_one_file = rows.lines[one, 0] == rows.lines[other, 0]
    if is_one_file and (where := filter_that_parts(reading.sheet, rows.cells(one), rows.cells(other))):
        return f"{fault} The file holds several series: pick one, as in {where}."
    clocks = daylight_saving_advice(rows.times[one], reading.starts.offset)
    return f'{fault} Set duplicates = "first", "last" or "mean".{clocks}'


def _trimmed(trace: Trace, findings: Findings) -> Trace:
    """The rows without the empty ones at either end, as where a download runs on into the future."""
    filled = np.flatnonzero(~np.isnan(trace.values))
    if not len(filled):
        raise InputError(f"{trace.source.label}: its column in {trace.files[0]} has no values. Name another column.")
    first, stop = int(filled[0]), int(filled[-1]) + 1
    if trace.source.gaps or trace.dating is Dating.TYPICAL or stop - first == len(trace.values):
        return trace
    left_out = f"{len(trace.values) - stop + first} empty steps at its start or end were left out"
    findings.note(trace.source.label, f"{left_out}. Its values run from {trace.shown(first)} to {trace.shown(stop)}.")
    return trace.part(first, stop)
