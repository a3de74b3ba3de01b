"""The day-ahead series that timeseries_pointers.csv names, in MW."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from firmgrid.io.case.rows import find_columns, sheet_notation
from firmgrid.io.formats.rts_gmlc.folder import pointed_file
from firmgrid.io.formats.rts_gmlc.source import SIMULATION, read_source
from firmgrid.io.limits import MOST_STEPS
from firmgrid.io.text.sheet import Sheet, read_sheet
from firmgrid.model.cells import CellError, cell_fault
from firmgrid.model.columns import Column, Table, Type
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place, clipped
from firmgrid.model.quantities import FloatArray
from firmgrid.model.tables import Row, Timeline

DAY_AHEAD = "DAY_AHEAD"
_DAY = timedelta(days=1)
_STAMP = Table("series", *(Column(name, Type.WHOLE, "", required=True) for name in ("Year", "Month", "Day", "Period")))


@dataclass(frozen=True, eq=False)
class Trace:
    file: str
    rows: list[int]
    values_mw: FloatArray


class DayAhead:
    """Reads each file once, and holds all of them to the same steps."""

    def __init__(self, source: Path, findings: Findings) -> None:
        self._source, self._findings = source, findings
        self._step = _resolution(source, findings)
        self._files: dict[str, _SeriesFile] = {}
        self.timeline: Timeline | None = None

    def trace(self, pointer: Row, header: str) -> Trace:
        name = pointer["Data File"]
        if name not in self._files:
            self._files[name] = self._open(pointed_file(self._source, name, pointer.place))
        file = self._files[name]
        return Trace(file.sheet.label, file.rows, file.column(header))

    def _open(self, path: Path) -> "_SeriesFile":
        sheet = read_sheet(path, path.name, _STAMP, self._findings)
        self._findings.raise_errors()
        if sheet is None or not 0 < len(sheet.lines) <= MOST_STEPS:
            raise InputError(f"{path.name}: it must have from 1 to {MOST_STEPS:,} rows. Give it one for each period.")
        file = _SeriesFile(sheet, self._findings)
        timeline = file.timeline(self._step)
        self.timeline = self.timeline or timeline
        if timeline != self.timeline:
            first = next(iter(self._files.values())).sheet.label
            raise InputError(f"{path.name}: it has {timeline}, but {first} has {self.timeline}. Use the same periods.")
        return file


def _resolution(source: Path, findings: Findings) -> timedelta:
    for row in read_source(source, SIMULATION, findings):
        if row.is_sound and row["Simulation_Parameters"] == "Period_Resolution":
            text = row[DAY_AHEAD]
            seconds = int(text) if text.isdecimal() and len(text) <= 5 else 0
            if not seconds or _DAY.total_seconds() % seconds:
                raise InputError(f"{row.place}: it is {clipped(text)}, but must divide a day. For an hour, write 3600.")
            return timedelta(seconds=seconds)
    findings.note(SIMULATION.file, "no Period_Resolution is given, so a period is taken as an hour.")
    return timedelta(hours=1)


class _SeriesFile:
    def __init__(self, sheet: Sheet, findings: Findings) -> None:
        self.sheet = sheet
        self.rows = [row for row, _ in sheet.lines]
        find_columns(sheet, _STAMP.columns)
        self._cells = list(zip(*(cells for _, cells in sheet.lines), strict=True))
        self._notation = sheet_notation(sheet, list(range(len(sheet.header))), findings)
        self._numbers: dict[str, float] = {}  # most cells repeat, and are parsed once

    def column(self, header: str) -> FloatArray:
        cells = self._cells[find_columns(self.sheet, [Column(header, Type.NUMBER, "", required=True)])[header]]
        for text in dict.fromkeys(cells):
            if text not in self._numbers:
                try:
                    self._numbers[text] = self._notation.number(text)
                except CellError as error:
                    place = Place(self.sheet.label, self.rows[cells.index(text)])
                    fault = cell_fault(header, text, error)
                    raise InputError(f"{place}: {fault} Every period needs a value.") from None
        return np.array([self._numbers[text] for text in cells])

    def timeline(self, step: timedelta) -> Timeline:
        stamps = np.column_stack([self.column(column.name) for column in _STAMP.columns]).tolist()
        start = self._time(self.rows[0], stamps[0], step)
        for count, (row, stamp) in enumerate(zip(self.rows, stamps, strict=True)):
            if self._time(row, stamp, step) - start != count * step:
                raise InputError(
                    f"{Place(self.sheet.label, row)}: it is not the period after the row before. "
                    "Give every period one row, in order."
                )
        return Timeline(start, step, len(stamps))

    def _time(self, row: int, stamp: list[float], step: timedelta) -> datetime:
        """The start of a row's period. Period 1 starts at midnight."""
        year, month, day, period = whole = [int(part) for part in stamp]
        try:
            if whole == stamp and 1 <= period <= _DAY // step:
                return datetime(year, month, day) + (period - 1) * step
        except (ValueError, OverflowError):
            pass
        raise InputError(
            f"{Place(self.sheet.label, row)}: Year, Month, Day and Period are {', '.join(f'{x:g}' for x in stamp)}, "
            f"but must be a date and a period from 1 to {_DAY // step}. Correct them, or Period_Resolution in "
            f"{SIMULATION.file}."
        )
