"""A sheet's text as typed rows, each cell checked against its column in the schema."""

import math
import re
from collections.abc import Iterable
from typing import Any

from firmgrid.io.text.numerals import Notation, check_cell, notation_of
from firmgrid.io.text.sheet import Sheet, header_key
from firmgrid.model.cells import CellError, cell_fault, cell_value
from firmgrid.model.columns import Column, Table
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place, clipped, did_you_mean, likely_meant
from firmgrid.model.other_names import advice_on_column
from firmgrid.model.tables import Row
from firmgrid.model.terms import FORMULA_ADVICE

_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt)\b.*", re.IGNORECASE)


def read_rows(sheet: Sheet, table: Table, findings: Findings) -> list[Row]:
    positions = find_columns(sheet, table.columns)
    _note_unread_columns(sheet, table, positions, findings)
    present = [(column, positions[column.name]) for column in table.columns if column.name in positions]
    notation = sheet_notation(sheet, [at for column, at in present if column.is_numeric], findings)
    rows = []
    for number, cells in sheet.lines:
        name = cells[positions["name"]] if "name" in positions else ""
        place = Place(sheet.label, number, " ".join(name.split()))
        values, is_sound = dict(table.defaults), True
        for column, position in present:
            try:
                values[column.name] = sheet_value(cells[position], column, notation)
            except CellError as fault:
                findings.error(place, cell_fault(column.name, cells[position], fault))
                is_sound = False
        rows.append(Row(place, values, is_sound))
    _check_totals(rows, [column.name for column, _ in present if column.is_numeric], findings)
    return rows


def find_columns(sheet: Sheet, columns: Iterable[Column]) -> dict[str, int]:
    """Where in the sheet each of those columns stands, if it is there."""
    keys = [header_key(header) for header in sheet.header]
    positions = {}
    for column in columns:
        key = header_key(column.name)
        if keys.count(key) > 1:
            raise InputError(f"{sheet.header_place}: there are two columns {column.name}. Keep one.")
        if key not in keys and column.takes_percent and (marked := {f"{key}%", f"{key}pct", f"{key}percent"} & {*keys}):
            header = sheet.header[keys.index(min(marked))]  # a spreadsheet may hold its 4% as 4 or as 0.04
            raise InputError(
                f"{sheet.header_place}: column {header} may hold 4% as 4 or as 0.04. Head it {column.name}, and "
                "write each cell as 4% or as 0.04."
            )
        if key in keys:
            positions[column.name] = keys.index(key)
        elif column.required:
            raise InputError(f"{sheet.header_place}: {_missing_column(column, sheet.header)}")
    return positions


def sheet_notation(sheet: Sheet, positions: list[int], findings: Findings) -> Notation:
    notation = notation_of((cells[at] for _, cells in sheet.lines for at in positions), sheet.delimiter)
    if notation.assumption:
        findings.note(sheet.label, notation.assumption)
    return notation


def note_unnamed_columns(sheet: Sheet, findings: Findings) -> None:
    for position, header in enumerate(sheet.header):
        if not header and any(cells[position] for _, cells in sheet.lines):
            findings.note(sheet.label, f"column {position + 1} has no header, and is not read.")


def _missing_column(column: Column, header: list[str]) -> str:
    if similar := likely_meant(column.name, header, cutoff=0.6):
        return f"there is no column {column.name}. If {clipped(similar)} is meant, rename it; or else add one."
    found = clipped(", ".join(header), 80)
    return f"there is no column {column.name}. Add it to the header, which reads: {found}"


def _note_unread_columns(sheet: Sheet, table: Table, positions: dict[str, int], findings: Findings) -> None:
    absent = [column.name for column in table.columns if column.name not in positions]
    for position, header in enumerate(sheet.header):
        if header and position not in positions.values():
            way_out = advice_on_column(header, table) or did_you_mean(header, absent)
            findings.note(sheet.label, f"column {clipped(header)} is not read.{way_out}")
    note_unnamed_columns(sheet, findings)


def _check_totals(rows: list[Row], numeric: list[str], findings: Findings) -> None:
    """Refuse a last row of totals, which would count everything twice."""
    if len(rows) < 3 or not _TOTAL.fullmatch(rows[-1].place.name or ""):
        return
    parts = [row for row in rows if not _TOTAL.fullmatch(row.place.name or "")]
    for column in numeric:
        total = math.fsum(row[column] or 0 for row in parts)
        if total and math.isclose(rows[-1][column] or 0, total, rel_tol=1e-3):
            findings.error(rows[-1].place, f"its {column} is the sum of the other rows. Delete the row, or rename it.")
            return


def sheet_value(text: str, column: Column, notation: Notation) -> Any:
    """The value of a sheet's cell, whose numbers are written in that notation."""
    try:
        check_cell(text)
    except CellError as fault:
        if column.name == "terms":
            raise CellError(f"{fault} {FORMULA_ADVICE}") from None
        raise
    return cell_value(text, column, notation.number)
