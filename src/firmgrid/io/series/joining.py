"""The rows of one profile's files, sorted onto even steps, with repeated times merged or refused."""

import math
from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np

from firmgrid.io.limits import MOST_STEPS
from firmgrid.io.series.options import Source
from firmgrid.io.series.reading import Reading
from firmgrid.io.series.selection import filter_that_parts
from firmgrid.io.series.starts import Starts
from firmgrid.io.series.trace import Dating, Trace, clock_advice
from firmgrid.io.series.zones import DAY, HOUR, NO_SUCH_TIME, fixed_zone, is_fixed, moment, standard_offset
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.tables import span

_LEAST_RUN = 6
"""So many rows evenly spaced show a length of step, and not chance gaps."""
_LONGEST_SUMMER = 240 * DAY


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
    readings = [part for one in _in_standard_time(readings, findings) for part in _by_step(one, source, findings)]
    step = math.gcd(*(reading.starts.step for reading in readings))
    if any(reading.starts.step != step for reading in readings):
        findings.note(source.label, f"its rows differ in step. Longer steps were held over steps of {span(step)}.")
    rows = _on_steps(_in_order(readings, step, source, findings), step, source, findings)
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
    files = tuple(dict.fromkeys(reading.sheet.label for reading in readings))
    origins[:, 0] = np.array([files.index(reading.sheet.label) for reading in readings])[origins[:, 0]]
    start, offset = int(rows.times[0]), first.starts.offset
    trace = Trace(source, start, step, offset, values, files, origins, first.dating, first.unit, first.capacity_mw)
    trace = replace(trace, zone=first.starts.zone, may_hide_changes=_may_hide_changes(first.starts))
    change = next((one.starts.first_change for one in readings if one.starts.first_change is not None), None)
    trace = replace(trace, first_change=change, local_clock=None if source.zone else first.starts.local_clock)
    return _trimmed(trace, findings)


def _may_hide_changes(starts: Starts) -> bool:
    if starts.zone is None:
        return starts.offset is None
    return is_fixed(starts.zone) and not (starts.is_stated and standard_offset(starts.zone, 0) == 0)


def _in_standard_time(readings: list[Reading], findings: Findings) -> list[Reading]:
    """Files without a zone, with summer time also taken out of those that lie between two changes of the clocks."""
    changed = sorted(
        (int(one.starts.times.max()), ends) for one in readings if (ends := one.starts.summer_at_ends) is not None
    )
    placed = []
    for one in readings:
        times = one.starts.times
        if changed and one.starts.summer_at_ends is None and np.ptp(times) < _LONGEST_SUMMER:
            earlier = [ends for last, ends in changed if last <= times.max()]
            if earlier[-1][1] if earlier else changed[0][1][0]:
                findings.note(one.sheet.label, "by the other files it is in summer time, which was taken out.")
                one = replace(one, starts=replace(one.starts, times=times - HOUR))
        placed.append(one)
    return placed


def _by_step(reading: Reading, source: Source, findings: Findings) -> list[Reading]:
    """A file in parts of one step each: as where it turns from hours to quarter-hours, or fills every other row."""
    starts = reading.starts
    real = np.flatnonzero(starts.times != NO_SUCH_TIME)
    filled = real[~np.isnan(reading.values[real])]
    is_sparse = not source.gaps and _LEAST_RUN < len(filled) <= (len(real) + 1) // 2
    rows = filled if is_sparse else real
    rows = rows[np.argsort(starts.times[rows], kind="stable")]
    gaps = np.diff(starts.times[rows])
    edges = np.r_[0, np.flatnonzero(np.diff(gaps)) + 1, len(gaps)]
    if np.diff(edges).min() < _LEAST_RUN or (gaps == starts.step).all() or not 0 < gaps.min() <= gaps.max() <= HOUR:
        return [reading]
    if (gaps % gaps.min()).any():
        return [reading]
    if is_sparse:
        findings.note(reading.sheet.label, "its empty rows lie evenly between the values, which hold through them.")
    lengths = np.r_[gaps[0], gaps] if starts.lead == starts.step else np.r_[gaps, gaps[-1]]
    parts = []
    for step in np.unique(lengths).tolist():
        own, lead = rows[lengths == step], starts.lead * step // starts.step
        sheet = replace(reading.sheet, lines=[reading.sheet.lines[at] for at in own])
        part = replace(starts, times=starts.times[own] + starts.lead - lead, step=step, lead=lead)
        parts.append(replace(reading, sheet=sheet, starts=part, values=reading.values[own]))
    return parts


def _check_alike(readings: list[Reading], source: Source) -> None:
    first = readings[0]
    for other in readings[1:]:
        both = f"{source.label}: {first.sheet.label} and {other.sheet.label}"
        if Dating.TYPICAL in (first.dating, other.dating) or source.start:
            raise InputError(f"{both} cannot be put in order without dates. Join them in one file.")
        if (first.starts.offset is None) != (other.starts.offset is None):
            raise InputError(f"{both} cannot be joined, as only one gives its time zone. Set zone to the other's.")
        if (first.unit, first.capacity_mw) != (other.unit, other.capacity_mw):
            raise InputError(f"{both} do not state the same unit and capacity. If they are the same, set unit.")


def _in_order(readings: list[Reading], step: int, source: Source, findings: Findings) -> _Rows:
    times, values, lines = [], [], []
    if sum(len(one.values) * (one.starts.step // step) for one in readings) > 5 * MOST_STEPS:
        raise InputError(f"{source.label}: there are more than {MOST_STEPS:,} steps. Use fewer files or longer steps.")
    for file, reading in enumerate(readings):
        kept = _real_rows(reading, source, findings)
        parts = reading.starts.step // step
        is_energy = reading.unit in ("kWh", "MWh", "GWh")
        times.append((reading.starts.times[kept, None] + step * np.arange(parts)).ravel())
        values.append(np.repeat(reading.values[kept] / (parts if is_energy else 1), parts))
        lines.append(np.column_stack([np.full(len(kept) * parts, file), np.repeat(kept, parts)]))
    order = np.argsort(np.concatenate(times), kind="stable")
    if not len(order):
        raise InputError(f"{source.label}: it has no values. Check column and zone.")
    return _Rows(readings, np.concatenate(times)[order], np.concatenate(values)[order], np.concatenate(lines)[order])


def _real_rows(reading: Reading, source: Source, findings: Findings) -> IntArray:
    """All but the rows that some exports keep for the hour that daylight saving skips."""
    is_skipped = reading.starts.times == NO_SUCH_TIME
    skipped = np.flatnonzero(is_skipped)
    places = [Place(reading.sheet.label, reading.sheet.lines[at][0]) for at in skipped]
    is_filler = np.isnan(reading.values[skipped])
    if not (reading.values[~is_skipped] == 0).any() or reading.starts.zone is None:
        is_filler |= reading.values[skipped] == 0
    if not is_filler.all() and not source.duplicates:
        standard = fixed_zone(standard_offset(reading.starts.zone or UTC, int(reading.starts.times.max(initial=0))))
        raise InputError(
            f"{places[int(is_filler.argmin())]}: the row has a value, but the clocks skipped its time for daylight "
            f'saving. If the file keeps standard time all year, set zone = "{standard}". If it follows the clocks '
            'and only fills this hour, set duplicates = "first" to leave the hour out.'
        )
    findings.note_all(places, "this row is in the hour that the clocks skip, and was left out.")
    return np.flatnonzero(~is_skipped)


def _on_steps(rows: _Rows, step: int, source: Source, findings: Findings) -> _Rows:
    """The rows without the few extra readings that some operators take between two steps."""
    phases, counts = np.unique(rows.times % step, return_counts=True)
    is_extra = rows.times % step != phases[counts.argmax()]
    if not is_extra.any():
        return rows
    extra, regular = np.flatnonzero(is_extra), rows.times[~is_extra]
    before = rows.times[extra] - (rows.times[extra] - regular[0]) % step
    is_between = np.isin(before, regular) & np.isin(before + step, regular)
    is_few = len(extra) <= len(regular) / 4
    if not is_few or not (is_between.all() or source.gaps or len(regular) * step >= DAY / 2):
        at = int(extra[is_between.argmin()])
        raise InputError(
            f"{rows.place(at)}: its step starts at {rows.shown(at)}, between the other steps of {span(step)}. "
            "Correct the time. If the length of the steps changes, split the file there and list both under file."
        )
    message = f"this reading lies between the steps of {span(step)}, and was left out."
    findings.note_all([rows.place(at) for at in extra.tolist()], message)
    return _Rows(rows.readings, regular, rows.values[~is_extra], rows.lines[~is_extra])


def _steps_of(rows: _Rows, step: int) -> IntArray:
    steps = (rows.times - rows.times[0]) // step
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
    starts, way_out = reading.starts, 'Set duplicates = "first", "last" or "mean".'
    is_common = count > 1 and 4 * count > len(rows.times)
    if _may_hide_changes(starts) and not is_common:
        advice = clock_advice(rows.times[one] + (starts.offset or 0), -HOUR, way_out)
        if advice != way_out:
            return f"{fault} {advice}"
    if rows.lines[one, 0] != rows.lines[other, 0]:
        return f"{fault} If the files hold different series, give each its own profile. If not, s{way_out[1:]}"
    if where := filter_that_parts(reading.sheet, starts.times, rows.cells(one), rows.cells(other)):
        return f"{fault} The file holds several series: pick one, as in {where}."
    if is_common:
        return (
            f"{fault} If another column gives the time of day, name it after the date, as in "
            'time = ["Date", "Hour"]. If the file holds several series, pick one with where.'
        )
    return f"{fault} {way_out}"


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
