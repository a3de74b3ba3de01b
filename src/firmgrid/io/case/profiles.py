"""profiles.csv: its times as evenly spaced steps, and its other columns as series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from itertools import chain, count

import numpy as np

from firmgrid.io.case.rows import find_columns, note_unnamed_columns, sheet_notation
from firmgrid.io.series.clock_changes import places_changing
from firmgrid.io.series.layout import table_of
from firmgrid.io.series.starts import Conventions, Starts, read_starts
from firmgrid.io.series.stated_zones import zone_in_remarks
from firmgrid.io.series.time_columns import TimeColumns, find_time_columns
from firmgrid.io.series.zones import HOUR, moment, seconds_of
from firmgrid.io.text.numerals import plain_numbers, written_numbers
from firmgrid.io.text.sheet import Sheet, header_key
from firmgrid.model.cells import cell_fault
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import TIME
from firmgrid.model.tables import Series, Tables, Timeline, profile_key, shown_time, span


@dataclass(frozen=True, eq=False)
class SeriesOnClock(Series):
    """A series of profiles.csv, with what that file shows of its clock, as in `Starts`."""

    local_clock: tzinfo | None = None
    first_change: int | None = None


def read_series(sheet: Sheet, findings: Findings) -> tuple[Timeline, dict[str, Series]]:
    """The sheet's steps, and its series by `profile_key`."""
    if not sheet.lines:
        find_columns(sheet, [TIME])
        findings.raise_errors()  # every row was ragged
    if TIME.name not in map(header_key, sheet.header):  # with date and hour apart, the header is yet to be found
        lines = [*sheet.titles, (sheet.header_row, sheet.header), *sheet.lines]
        sheet = table_of(lines[len(sheet.titles) :], sheet.label, sheet.delimiter, findings)
        sheet = replace(sheet, titles=tuple(line for line in lines if line[0] < sheet.header_row))
    times = _time_columns(sheet)
    starts = _even_starts(sheet, times, findings)
    timeline = timeline_of(starts.times[0], starts.step, len(starts.times), starts.offset)
    positions = [at for at, header in enumerate(sheet.header) if header and at not in times.all_positions]
    header = [name or (TIME.name if at in times.positions else "") for at, name in enumerate(sheet.header)]
    note_unnamed_columns(replace(sheet, header=header), findings)
    by_key: dict[str, Series] = {}
    for series in _columns(sheet, positions, timeline, starts, findings):
        if by_key.setdefault(profile_key(series.name), series) is not series:
            raise InputError(f"{sheet.header_place}: there are two columns {series.name}. Rename one.")
    return timeline, by_key


def _time_columns(sheet: Sheet) -> TimeColumns:
    """The columns that hold dates; or else `time`, whose cells will then be found at fault."""
    found = find_time_columns(sheet) if sheet.header_row else None
    if found and TIME.name not in map(header_key, sheet.header):
        return found
    time_at = find_columns(sheet, [TIME])[TIME.name]
    choices = (found, *found.others) if found else ()
    return next((one for one in choices if time_at in one.positions), TimeColumns((time_at,)))


def _columns(
    sheet: Sheet, positions: list[int], timeline: Timeline, starts: Starts, findings: Findings
) -> Iterator[Series]:
    rows = [row for row, _ in sheet.lines]
    columns = {at: [cells[at] for _, cells in sheet.lines] for at in positions}
    plain = {at: plain_numbers(cells) if sheet.delimiter == "," else None for at, cells in columns.items()}
    is_plain = all(values is not None and not np.isnan(values).any() for values in plain.values())
    notation = None if is_plain else sheet_notation(sheet, positions, findings)
    for at, cells in columns.items():
        name = " ".join(sheet.header[at].split())
        values, faults = written_numbers(cells, notation) if notation else (np.asarray(plain[at]), {})
        fault = None
        if first := next(iter(faults.items()), None):
            message = f"{cell_fault(name, *first)} Every step needs a value."
            fault = Place(sheet.label, rows[cells.index(first[0])]), message
        yield SeriesOnClock(
            name,
            sheet.label,
            rows,
            timeline,
            np.nan_to_num(values),
            fault,
            local_clock=starts.local_clock,
            first_change=starts.first_change,
        )


def timeline_of(start: int, step: int, steps: int, offset: int | None) -> Timeline:
    """The timeline from a start in seconds since 1970, a step in seconds, and the seconds ahead of UTC."""
    return Timeline(moment(start, offset), timedelta(seconds=step), steps)


def _even_starts(sheet: Sheet, columns: TimeColumns, findings: Findings) -> Starts:
    """The steps of a table that must have one row for each, in order."""
    stated = columns.header_zone(sheet) or zone_in_remarks(list(sheet.titles)) or columns.values_zone(sheet)
    starts = read_starts(sheet, columns, Conventions(stated=stated, has_options=False), findings)
    gaps = np.diff(starts.times)
    if len(uneven := np.flatnonzero(gaps != starts.step)):
        at = int(uneven[0])
        row, cells = sheet.lines[at + 1]
        fault = _uneven(moment(starts.times[at], starts.offset), int(gaps[at]), starts.step)
        raise InputError(f"{Place(sheet.label, row)}: time is {columns.text(cells)}, {fault}")
    if not len(gaps) and starts.step == HOUR:
        findings.note(sheet.label, "it has one row, which is taken as a step of one hour.")
    return starts


def _uneven(earlier: datetime, gap: int, step: int) -> str:
    clocks = "If the clocks changed here, use standard time or give each time its offset, as in +01:00."
    if abs(gap - step) == HOUR and places_changing(seconds_of(earlier.replace(tzinfo=None)) + step, gap - step):
        jump = "skips" if gap > step else "repeats"
        return f"which {jump} an hour in a night when clocks change. {clocks} If they did not, give each step one row."
    if not gap:
        return f"the same as in the row before. Delete one of the two. {clocks}"
    if gap < 0:
        return "earlier than in the row before. Sort the rows by time." + (f" {clocks}" if step - gap == HOUR else "")
    uneven = f"{span(gap)} after the row before, but the other steps are {span(step)}."
    if gap % step:
        return f"{uneven} Space the times evenly."
    missing = f"{uneven} Add the missing steps, from {shown_time(earlier + timedelta(seconds=step))}."
    return f"{missing} {clocks}" if gap - step == HOUR else missing


def add_profile(tables: Tables, name: str, file: str, rows: list[int], shares: FloatArray) -> str:
    """Add a profile on the case's steps, and return its name, which is numbered if `name` is taken."""
    assert tables.timeline is not None
    names = chain([name], (f"{name}_{number}" for number in count(2)))
    free = next(one for one in names if profile_key(one) not in tables.series and header_key(one) != TIME.name)
    tables.series[profile_key(free)] = Series(free, file, rows, tables.timeline, shares)
    return free
