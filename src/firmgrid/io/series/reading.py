"""One profile's files, read as values with the times at which they start."""

from calendar import isleap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from firmgrid.io.series.layout import files_named, is_number
from firmgrid.io.series.options import Source
from firmgrid.io.series.publishers import Site, Table, as_aemo_trace, published_table
from firmgrid.io.series.selection import rows_where, time_columns, unfolded_days, value_columns
from firmgrid.io.series.stamps import DAY_FIRST, MONTH_FIRST, STEPS_A_DAY, WRITE_ISO
from firmgrid.io.series.starts import WITHIN, Conventions, Starts, read_starts
from firmgrid.io.series.stated_zones import StatedZone
from firmgrid.io.series.time_columns import TimeColumns, time_key
from firmgrid.io.series.trace import Dating
from firmgrid.io.series.values import column_values
from firmgrid.io.series.zones import ANY_YEAR, DAY, offset_through, seconds_of
from firmgrid.io.text.delimited import Line
from firmgrid.io.text.sheet import Sheet, read_lines
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.quantities import FloatArray


@dataclass(frozen=True, eq=False)
class Reading:
    """A value and a start for each row of `sheet`, in the file's order."""

    sheet: Sheet
    starts: Starts
    values: FloatArray
    dating: Dating
    unit: str | None
    capacity_mw: float | None


@dataclass
class Reader:
    """Reads a file, and its times, once for all the profiles that come from it."""

    folder: Path
    findings: Findings
    case_zone: tzinfo | None
    is_alone: bool
    in_memory: Mapping[str, list[Line]]  # the rows of data frames, each by a name that stands for a file's
    _tables: dict[tuple[Path, str | None], Table] = field(default_factory=dict)
    _starts: dict[tuple[Any, ...], Starts] = field(default_factory=dict)

    def readings(self, source: Source) -> list[Reading]:
        readings = [self._reading(table, source) for table in self._tables_of(source)]
        days = np.unique(np.concatenate([one.starts.times for one in readings]) // DAY)
        if len(readings) > 1 and any(one.starts.is_order_assumed for one in readings) and (np.diff(days) > 1).any():
            raise InputError(
                f"{source.label}: the dates in its files may be day first or month first. "
                f'Set dates = "{DAY_FIRST}" or "{MONTH_FIRST}".'
            )
        return readings

    def site(self, source: Source) -> Site | None:
        """Where the weather is from, if the profile's files are TMY3 or EPW."""
        sites = {table.site for table in self._tables_of(source)}
        if len(sites) > 1:
            raise InputError(f"{source.label}: its files are not of one site. Give each site its own profile.")
        return sites.pop()

    def _tables_of(self, source: Source) -> Iterator[Table]:
        frames = {name: Path(name) for name in source.file if name in self.in_memory}
        for label, path in (frames or files_named(source.file, self.folder, source.label)).items():
            if (key := (path, source.sheet)) not in self._tables:
                cells = (self.in_memory[label], ",") if frames else read_lines(path, label, self.findings, source.sheet)
                self._tables[key] = published_table(cells[0], label, cells[1], self.findings)
            yield self._tables[key]

    def _reading(self, table: Table, source: Source) -> Reading:
        sheet = rows_where(table.sheet, source)
        times = None if source.start else time_columns(sheet, source, knows_zone=bool(table.zone))
        stated = table.zone_of(times) if times else None
        if times and not source.column and (unfolded := unfolded_days(sheet, times)):
            self.findings.note(sheet.label, f"it has a row a day, of {len(unfolded.lines) // len(sheet.lines)} steps.")
            table, sheet, times = replace(as_aemo_trace(table), sheet=unfolded), unfolded, TimeColumns((0,), (1,))
            stated = stated or table.zone_of(times)
        positions = value_columns(sheet, times, source)
        values = np.sum([column_values(sheet, at, times, source.decimal, self.findings) for at in positions], axis=0)
        if times:
            starts = self._stamped(table, sheet, times, stated, source)
            dating = Dating.TYPICAL if starts.is_typical else Dating.STAMPED
        else:
            starts, dating = _counted(table, sheet, source, self.findings)
        unit = source.unit or _unit(table, sheet, positions, source)
        capacity_mw = table.capacity_kw / 1000 if table.capacity_kw and unit in ("W", "kW") else None
        return Reading(sheet, starts, values, dating, unit, capacity_mw)

    def _stamped(
        self, table: Table, sheet: Sheet, times: TimeColumns, stated: StatedZone | None, source: Source
    ) -> Starts:
        known = Conventions(
            source.stamps, table.side, source.zone, self.case_zone, stated, source.dates, is_alone=self.is_alone
        )
        known = replace(known, hour_25=source.hour_25)
        if table.site and not source.dates:
            known = replace(known, order=MONTH_FIRST)
        key = (sheet.label, source.sheet, source.where, times, known)
        if key not in self._starts:
            side = "within" if table.side == WITHIN else f"the {table.side} of"
            marked = [f"each time is {side} its step"] if table.side and not source.stamps else []
            if table.zone and stated and not stated.is_binding and not source.zone:
                marked.append(f"times are in {table.zone}")
            if marked:
                origin = f"it has the form of a file from {table.publisher}"
                self.findings.note(sheet.label, f"{origin}, so {' and '.join(marked)}.")
            self._starts[key] = read_starts(sheet, times, known, self.findings)
        return self._starts[key]


def _unit(table: Table, sheet: Sheet, positions: list[int], source: Source) -> str | None:
    if any(cells[positions[0]].endswith("%") for _, cells in sheet.lines[:200]):
        return "pu"  # each cell has been divided by 100 already
    units = {table.unit_of(at) for at in positions} - {None}
    if len(units) > 1:
        raise InputError(f"{source.label}: its columns are in different units. Sum only columns in the same unit.")
    return units.pop() if units else None


def _counted(table: Table, sheet: Sheet, source: Source, findings: Findings) -> tuple[Starts, Dating]:
    """The start times of rows that have no dates, counted on from a first time."""
    rows = len(sheet.lines)
    years = {(days, DAY // steps) for days in ANY_YEAR for steps in STEPS_A_DAY if days * steps == rows}
    days, step = years.pop() if years else (0, 0)
    if source.row_minutes and step != 60 * source.row_minutes:
        days, step = 0, 60 * source.row_minutes
    fault = f"{Place(sheet.label, sheet.lines[0][0])}: no date was found in this row. {WRITE_ISO}"
    if not source.start and _seems_dated(sheet):
        raise InputError(
            f"{fault} If its {rows} rows are evenly spaced and none is missing, you may instead set start to the "
            "time at which its first step begins, and row_minutes to the length of a step."
        )
    if not source.start and not days:
        raise InputError(
            f"{fault} If the file has no dates, say when its first step begins and how long each is: for hours "
            f"from the start of 2018, set start = 2018-01-01 and row_minutes = 60. It has {rows} rows."
        )
    if not step:
        raise InputError(f"{source.label}: the {rows} rows of {sheet.label} are not one year. Set row_minutes.")
    if not days and len(sheet.header) == 1:
        _check_no_empty_rows(sheet)
    year = table.year if table.year and days == 365 + isleap(table.year) else None
    first = seconds_of(source.start or datetime(year or ANY_YEAR[days], 1, 1))
    offset = offset_through(source.zone, first, first + step * rows) if source.zone else None
    if not source.start:
        which = f"{year}, as its comments say" if year else "any year"
        findings.note(sheet.label, f"it has no dates, and was read as steps of {step // 60} min through {which}.")
    starts = Starts(first - (offset or 0) + step * np.arange(rows), step, offset)
    return starts, Dating.COUNTED if source.start or year else Dating.TYPICAL


def _seems_dated(sheet: Sheet) -> bool:
    """Whether the table seems to have dates in a form that was not understood, and so is not simply undated."""
    for key, cell in zip(map(time_key, sheet.header), sheet.lines[0][1], strict=True):
        if ("date" in key or "time" in key or ":" in cell) and not is_number(cell):
            return True
        if key in ("month", "day") and cell.lstrip("0") != "1":
            return True
    return False


def _check_no_empty_rows(sheet: Sheet) -> None:
    rows = np.array([row for row, _ in sheet.lines])
    skips = np.flatnonzero(np.diff(rows) > 1)
    if len(skips):
        message = "the row is empty, and without dates all later values would come too early. Write n/a or delete it."
        raise InputError(f"{Place(sheet.label, int(rows[skips[0]]) + 1)}: {message}")
