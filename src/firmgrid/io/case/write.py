"""A case's tables as a folder of CSV files or as a workbook, which read back as the same case."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from itertools import chain
from pathlib import Path
from types import MappingProxyType
from typing import Any, BinaryIO

from firmgrid.io.atomic import whole_file, whole_folder
from firmgrid.io.case import weather_model
from firmgrid.io.case.settings import FORMAT, SETTINGS_FILE, SETTINGS_SHEET, SHEET_HEADER, toml_text
from firmgrid.io.text.delimited import guarded
from firmgrid.io.text.numerals import exact_text
from firmgrid.io.text.sheet import header_key
from firmgrid.io.text.workbook import LAST_COLUMN, LAST_ROW
from firmgrid.model.columns import Column, Table
from firmgrid.model.errors import InputError
from firmgrid.model.findings import clipped
from firmgrid.model.schema import PROFILES, TABLES, TIME
from firmgrid.model.tables import Row, Series, Tables, Timeline

Value = str | float | datetime | None
Keep = Mapping[str, Sequence[str]]
"""For a table's name, exactly the columns to write, even if they are empty or the table has no rows."""

_ROW_TABLES = [table for table in TABLES if table is not PROFILES]
_NO_COLUMNS: Keep = MappingProxyType({})
UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
LONGEST_TEXT = 32_767  # in a workbook's cell
_FIRST_CELL_YEAR = 1901  # spreadsheets have no dates before 1900, and miscount that year


@dataclass(frozen=True)
class Page:
    """A table ready to be written. Its rows are made as they are needed."""

    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[Value]]
    length: int


def write_folder(tables: Tables, path: Path, keep: Keep = _NO_COLUMNS, settings: str = "") -> None:
    """Write a case folder, whole or not at all. `settings` are further lines for its case.toml."""
    pages = _pages(tables, keep)
    with whole_folder(path) as folder:
        for page in pages:
            with whole_file(folder / f"{page.name}.csv") as file:
                write_csv(page, file)
        with whole_file(folder / SETTINGS_FILE) as file:
            file.write(_settings_text(tables, settings).encode())
        if model := weather_model.packed(tables):
            with whole_file(folder / weather_model.FILE) as file:
                file.write(json.dumps(model).encode())


def write_workbook(tables: Tables, stream: BinaryIO, keep: Keep = _NO_COLUMNS) -> None:
    """Write an .xlsx with a sheet for each table, and the sheet `case` for the title and sources."""
    write_sheets([*_pages(tables, keep), _settings_page(tables)], stream, "Write the case as a folder.")


def write_sheets(pages: Sequence[Page], stream: BinaryIO, way_out: str) -> None:
    """Write the pages as a workbook. `way_out` is the advice for a table that is too large."""
    from openpyxl import Workbook

    for page in pages:
        if page.length >= LAST_ROW or len(page.header) > LAST_COLUMN:
            raise InputError(
                f"{page.name}: {page.length:,} rows of {len(page.header):,} columns do not fit a workbook's sheet. "
                + way_out
            )
    book = Workbook(write_only=True)
    for page in pages:
        _write_sheet(page, book.create_sheet(page.name))
    book.save(stream)


def _pages(tables: Tables, keep: Keep) -> list[Page]:
    _check_texts(tables)
    held = {table: tables.rows(table) for table in _ROW_TABLES}
    pages = [_rows_page(table, rows, keep) for table, rows in held.items() if rows or table.name in keep]
    if tables.timeline:
        pages.append(_profiles_page(tables, tables.timeline, keep))
    elif PROFILES.name in keep:
        pages.append(Page(PROFILES.name, keep[PROFILES.name], [], 0))
    return pages


def _check_texts(tables: Tables) -> None:
    rows = chain(*map(tables.rows, _ROW_TABLES))
    texts = chain(
        ((row.place, value) for row in rows for value in row.values.values()),
        ((series.file, series.name) for series in tables.series.values()),
        ((SETTINGS_FILE, text) for text in (tables.title, *tables.sources, *tables.notes)),
    )
    for place, text in texts:
        if isinstance(text, str) and (len(text) > LONGEST_TEXT or UNWRITABLE.search(text)):
            raise InputError(
                f"{place}: {clipped(text)!r} has a control character or is too long for a cell. Change it."
            )


def _rows_page(table: Table, rows: list[Row], keep: Keep) -> Page:
    header = keep.get(table.name) or [column.name for column in table.columns if _is_needed(column, rows)]
    return Page(table.name, header, ([_given(row.values.get(name)) for name in header] for row in rows), len(rows))


def _is_needed(column: Column, rows: list[Row]) -> bool:
    empty = None, _given(column.default)
    return column.required or any(_given(row.values.get(column.name)) not in empty for row in rows)


def _given(value: Any) -> Value:
    """A value as it is written. An infinite limit and a missing value are both an empty cell."""
    if value is None or isinstance(value, str):
        return value or None
    if isinstance(value, bool):
        return str(value).lower()
    return float(value) if math.isfinite(value) else None


def _profiles_page(tables: Tables, timeline: Timeline, keep: Keep) -> Page:
    if timeline.steps == 1 and timeline.step_h != 1:
        raise InputError(f"profiles: a table cannot hold one step of {timeline.step_h:g} h. Give it a second step.")
    used = tables.used_profiles()
    by_name = {one.name: one for key, one in tables.series.items() if _fits(one, timeline, key in used)}
    names = [name for name in keep.get(PROFILES.name, by_name) if name != TIME.name]
    columns = [map(_given, by_name[name].values) if name in by_name else [None] * timeline.steps for name in names]
    return Page(PROFILES.name, [TIME.name, *names], zip(_times(timeline), *columns, strict=True), timeline.steps)


def _fits(series: Series, timeline: Timeline, is_used: bool) -> bool:
    """Whether a series can be a column of the profiles. One that cannot, and is not used, is no part of the case."""
    if series.fault:
        place, fault = series.fault
    elif series.timeline != timeline:
        place, fault = series.place(0), f"profile {series.name} has other time steps than the case. Use the same."
    elif header_key(series.name) == TIME.name:
        place, fault = series.place(0), f"a table cannot hold a profile named {series.name}. Rename it."
    else:
        return True
    if is_used:
        raise InputError(f"{place}: {fault}")
    return False


def _times(timeline: Timeline) -> Iterator[datetime]:
    offset = timeline.start.utcoffset()
    start = timeline.start if offset is None else timeline.start.replace(tzinfo=timezone(offset))  # no clock changes
    return (start + step * timeline.step for step in range(timeline.steps))


def _settings_text(tables: Tables, further: str) -> str:
    lines = [f"format = {FORMAT}"]
    if tables.title:
        lines.append(f"title = {toml_text(tables.title)}")
    if tables.estimate_lengths:
        lines.append("estimate_lengths = true")
    for key, texts in (("sources", tables.sources), ("notes", tables.notes)):
        if texts:
            lines += [f"{key} = [", *(f"    {toml_text(text)}," for text in texts), "]"]
    return "\n".join([*lines, *further.splitlines(), ""])


def _settings_page(tables: Tables) -> Page:
    rows: list[Sequence[Value]] = [("format", FORMAT)]
    rows += [("title", tables.title)] if tables.title else []
    rows += [("estimate_lengths", "true")] if tables.estimate_lengths else []
    rows += [("sources", source) for source in tables.sources]
    rows += [("notes", note) for note in tables.notes]
    return Page(SETTINGS_SHEET, SHEET_HEADER, rows, len(rows))


def write_csv(page: Page, file: BinaryIO) -> None:
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    csv.writer(text, lineterminator="\n").writerows(map(_csv_text, row) for row in chain([page.header], page.rows))
    text.detach()


def _csv_text(value: Value) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return _stamp(value)
    return guarded(value) if isinstance(value, str) else exact_text(value)


def _stamp(time: datetime) -> str:
    return time.isoformat(sep=" ", timespec="auto" if time.second or time.microsecond else "minutes")


def _write_sheet(page: Page, sheet: Any) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "A2"
    for position, name in enumerate(page.header, start=1):
        sheet.column_dimensions[get_column_letter(position)].width = max(len(name) + 2, 18 if position == 1 else 10)
    # Without a stated range, openpyxl reads the whole sheet to find one each time that the workbook is opened.
    sheet.calculate_dimension = lambda: f"A1:{get_column_letter(len(page.header))}{page.length + 1}"
    for row in chain([page.header], page.rows):
        sheet.append([None if value is None else _filled(WriteOnlyCell(sheet), value) for value in row])


def _filled(cell: Any, value: str | float | datetime) -> Any:
    if isinstance(value, datetime):
        if value.tzinfo or value.microsecond or value.year < _FIRST_CELL_YEAR:
            return _filled(cell, _stamp(value))
        cell.value = value
        cell.number_format = "yyyy-mm-dd hh:mm:ss" if value.second else "yyyy-mm-dd hh:mm"
    elif isinstance(value, str):
        cell.value, cell.data_type = value, "s"  # never a formula
        if guarded(value) != value:
            cell.quotePrefix = True  # and still text after it has been edited
    else:
        cell.value, cell.data_type = repr(value).removesuffix(".0"), "n"  # openpyxl would keep 16 digits of 17
    return cell
