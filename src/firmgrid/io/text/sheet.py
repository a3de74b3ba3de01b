"""A table file as a header and numbered rows of text. The one place that knows the forms a table comes in."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from firmgrid.io import limits
from firmgrid.io.text import delimited, workbook
from firmgrid.io.text.delimited import Line, too_many_cells, too_many_rows
from firmgrid.io.text.encoding import read_text
from firmgrid.io.text.unpack import is_workbook, pieces
from firmgrid.io.text.workbook import Workbook
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place, clipped, did_you_mean
from firmgrid.model.schema import BUSES, CORRELATIONS, PROFILE_VALUE, PROFILES, STATES

_HEADER_WITHIN_ROWS = 30


@dataclass(frozen=True)
class Sheet:
    """A table as text. Every row has a cell for each header, cells are stripped, and empty rows are gone."""

    label: str
    header_row: int
    header: list[str]
    lines: list[Line]
    delimiter: str = ","
    titles: tuple[Line, ...] = ()
    """The rows above the header."""

    @property
    def header_place(self) -> Place:
        return Place(self.label, self.header_row)


def header_key(header: str) -> str:
    """What is left of a header once letter case, spaces and punctuation are set aside."""
    return re.sub(r"[\s_\-()\[\]*]", "", header).casefold()


def read_lines(path: Path, label: str, findings: Findings, sheet: str | None = None) -> tuple[list[Line], str]:
    """Every row that is not empty, and the delimiter. Rows of text may differ in length, and comments are kept.

    Of a workbook it reads `sheet`, or else the first; dates come as ISO text, and the delimiter is a tab.
    """
    if is_workbook(path, label):
        book = Workbook(path, label)
        name = _first_sheet(book, book.names, findings) if sheet is None else _named_sheet(book, sheet)
        return book.lines(name, label, findings), workbook.DELIMITER
    if sheet is not None:
        findings.note(label, f"it is not a workbook, so the sheet name {clipped(sheet)} is not used.")
    text = _table_text(path, label, limits.MOST_ROWS, findings)
    delimiter = delimited.likely_delimiter(text)
    return delimited.split(text, delimiter, label), delimiter


def read_sheet(path: Path, label: str, table: Table, findings: Findings) -> Sheet | None:
    """The cells of a file that should hold `table`, or None if it has no rows.

    Of a workbook it reads the sheet named as the table, or else the first that has its columns.
    """
    if is_workbook(path, label):
        book = Workbook(path, label)
        return workbook_sheet(book, _sheet_of_table(book, table, findings), label, table, findings)
    text = _table_text(path, label, most_rows(table), findings)
    top, known = delimited.first_lines(text, _HEADER_WITHIN_ROWS), _known_headers(table)
    delimiter = max(delimited.DELIMITERS, key=lambda delimiter: _fit(top, delimiter, known))
    return _as_table(delimited.split(text, delimiter, label), label, delimiter, table, findings)


def workbook_sheet(book: Workbook, name: str, label: str, table: Table, findings: Findings) -> Sheet | None:
    """The cells of a workbook's sheet that should hold `table`, or None if it has no rows."""
    lines = book.lines(name, label, findings, most_rows(table), spare_rows=_HEADER_WITHIN_ROWS)
    return _as_table(lines, label, workbook.DELIMITER, table, findings)


def has_header(book: Workbook, name: str, table: Table) -> bool:
    """Whether the top of a sheet names any of the table's columns."""
    return any(_header_score(cells, _known_headers(table)) for cells in book.top(name, _HEADER_WITHIN_ROWS))


def _sheet_of_table(book: Workbook, table: Table, findings: Findings) -> str:
    named = (name for name in book.names if header_key(name) == header_key(table.name))
    headed = (name for name in book.names if has_header(book, name, table))
    return _first_sheet(book, chain(named, headed, book.names), findings)


def _first_sheet(book: Workbook, choices: Iterable[str], findings: Findings) -> str:
    chosen = next(iter(choices), None)
    if chosen is None:
        raise InputError(f"{book.label}: the workbook has no sheet of cells. Add one with the table.")
    if others := [name for name in book.names if name != chosen]:
        findings.note(book.label, f"sheet {chosen} is read, and not {clipped(', '.join(others), 80)}.")
    return chosen


def _named_sheet(book: Workbook, wanted: str) -> str:
    for name in (wanted, *book.names):
        if name in book.names and header_key(name) == header_key(wanted):
            return name
    raise InputError(
        f"{book.label}: there is no sheet {clipped(wanted)}.{did_you_mean(wanted, book.names)} "
        f"Name one of: {clipped(', '.join(book.names), 200)}."
    )


def most_rows(table: Table) -> int:
    if table.name in (PROFILES.name, STATES.name, CORRELATIONS.name):
        return limits.MOST_STEPS
    return limits.MOST_BUSES if table.name == BUSES.name else limits.MOST_COMPONENTS


def _table_text(path: Path, label: str, limit: int, findings: Findings) -> str:
    enough = limit + _HEADER_WITHIN_ROWS
    if delimited.rows_at_least(pieces(path, label), label, enough) > enough:
        raise too_many_rows(label, limit)
    return read_text(path, label, findings)


def _known_headers(table: Table) -> set[str]:
    return {header_key(column.name) for column in table.columns if column is not PROFILE_VALUE}


def _header_score(cells: list[str], known: set[str]) -> int:
    return len(known.intersection(map(header_key, cells)))


def _fit(top: list[str], delimiter: str, known: set[str]) -> tuple[int, int]:
    """How well a delimiter splits the header: by the known columns found, then by the number of cells."""
    rows = (delimited.loose_cells(line, delimiter) for line in top)
    return max(((_header_score(cells, known), len(cells)) for cells in rows), default=(0, 0))


def _as_table(lines: list[Line], label: str, delimiter: str, table: Table, findings: Findings) -> Sheet | None:
    sheet = _below_header(lines, _known_headers(table), label, delimiter, findings)
    if sheet is None:
        findings.note(label, "it has no rows, and adds nothing to the case.")
    elif len(sheet.lines) > most_rows(table):
        raise too_many_rows(label, most_rows(table))
    return sheet


def _below_header(lines: list[Line], known: set[str], label: str, delimiter: str, findings: Findings) -> Sheet | None:
    if not lines:
        return None
    scores = [_header_score(cells, known) for _, cells in lines[:_HEADER_WITHIN_ROWS]]
    best = [at for at, score in enumerate(scores) if score == max(scores)]
    start = max(best, key=lambda at: sum(map(bool, lines[at][1]))) if max(scores) else 0  # a title has fewer cells
    (header_row, header), body = lines[start], lines[start + 1 :]
    findings.note_all([Place(label, row) for row, _ in lines[:start]], "text above the header is not read.")
    if not body and max(scores):
        return None
    if len(header) * len(body) > limits.MOST_CELLS:
        raise too_many_cells(label)
    if max(scores):  # without a header, the missing columns are the fault to report
        body = _full_rows(body, header, label, findings)
    return Sheet(label, header_row, header, body, delimiter, tuple(lines[:start]))


def _full_rows(body: list[Line], header: list[str], label: str, findings: Findings) -> list[Line]:
    """The rows that match the header. A cell too many or too few may have moved the rest out of place."""
    named = max(position for position, name in enumerate(header, start=1) if name)
    all_alike = len({len(cells) for _, cells in body}) == 1
    full = []
    for row, cells in body:
        spare = cells[len(header) :]
        if len(cells) >= named and not any(spare) and (all_alike or not spare):
            full.append((row, (cells + [""] * len(header))[: len(header)]))
            continue
        way_out = (
            "Put quotation marks round any cell with a comma in it, or delete the extra cells."
            if spare
            else "Give it a cell for every column, empty if need be, or delete the row."
        )
        count = f"{len(cells)} cells" if len(cells) > 1 else "1 cell"
        place = Place(label, row, clipped(cells[0]))
        findings.error(place, f"the row has {count}, but the header has {named}. {way_out}")
    return full
