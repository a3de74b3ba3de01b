"""A raw file's column as numbers, with the decimal mark that a key or the rest of the file settles."""

import re

import numpy as np

from firmgrid.io.series.time_columns import TimeColumns
from firmgrid.io.text.numerals import (
    DoubtfulMarkError,
    Notation,
    marks_in,
    notation_of,
    notation_with,
    plain_numbers,
    written_numbers,
)
from firmgrid.io.text.sheet import Sheet
from firmgrid.model.cells import cell_fault
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.quantities import FloatArray

_NO_VALUE = {"", "-", "--", "na", "n/a", "#n/a", "n/e", "nan", "null", "none", "nd"}
_NO_VALUE_CODES = (-9999, -99999)
_KEYS = {".": 'decimal = "point"', ",": 'decimal = "comma"'}
_OTHER = {".": ",", ",": "."}
_IN_DOUBT = Notation(frozenset(), frozenset())
_ENGLISH_TIME = re.compile(r"\d\s?[ap]\.?m\b|^[a-z]{3,9}\.? \d\d?, \d{4}|^\d\d?/(1[3-9]|[23]\d)/\d{4}", re.IGNORECASE)
_CONTINENTAL_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")


def column_values(
    sheet: Sheet, position: int, times: TimeColumns | None, decimal: str | None, findings: Findings
) -> FloatArray:
    """The column's numbers, with NaN where it has none. `decimal` is the mark that the user's key gives."""
    cells = [cells[position] for _, cells in sheet.lines]
    values = plain_numbers(cells) if sheet.delimiter == "," and decimal != "," else None
    if values is None:
        notation = notation_with(decimal) if decimal else _notation(sheet, cells, times)
        if notation.assumption:
            findings.note(sheet.label, notation.assumption)
        values, faults = written_numbers(cells, notation)
        for text, fault in faults.items():
            if text.casefold() in _NO_VALUE:
                continue
            place = Place(sheet.label, sheet.lines[cells.index(text)][0])
            name = sheet.header[position] or f"column {position + 1}"
            if isinstance(fault, DoubtfulMarkError):
                raise InputError(f"{place}: {name} is {text}, {_way_out_of_doubt(text)}")
            raise InputError(f"{place}: {cell_fault(name, text, fault)} Where there is no value, leave the cell empty.")
    coded = np.flatnonzero(np.isin(values, _NO_VALUE_CODES))
    places = [Place(sheet.label, sheet.lines[at][0]) for at in coded]
    findings.note_all(places, "-9999 and -99999 were read as codes for a missing value.")
    values[coded] = np.nan
    return values


def _way_out_of_doubt(text: str) -> str:
    mark = "," if "," in text else "."
    return (
        f"which may have a decimal mark or a thousands separator. If it means {text.replace(mark, '')}, "
        f"set {_KEYS[_OTHER[mark]]}. If it has three decimals, set {_KEYS[mark]}."
    )


def _notation(sheet: Sheet, cells: list[str], times: TimeColumns | None) -> Notation:
    """How to read numbers such as 1,250: by the column's other numbers, then the file's, then its dates."""
    shown, in_doubt = marks_in(cells)
    if not in_doubt:
        return _IN_DOUBT  # which then matters to no cell
    if not shown:
        others = [at for at in range(len(sheet.header)) if not times or at not in times.all_positions]
        cells = [row[at] for _, row in sheet.lines for at in others] if len(others) > 1 else cells
        shown = marks_in(cells)[0]
    if len(shown) == 1:
        return notation_of(cells, sheet.delimiter)
    if shown or len(in_doubt) > 1:
        return notation_of((), sheet.delimiter)
    [(mark, example)] = in_doubt.items()
    stamps = [times.text(row) for _, row in sheet.lines[:: max(len(sheet.lines) // 50, 1)]] if times else []
    if any(map(_ENGLISH_TIME.search, stamps)):
        decimal, reason = ".", "its times are written in the English way"
    elif sheet.delimiter == ";" and mark == ",":
        decimal, reason = ",", "semicolons part its cells"
    elif mark == "." and sheet.delimiter != ";" and not any(map(_CONTINENTAL_DATE.match, stamps)):
        decimal, reason = ".", "nothing in the file says otherwise"
    else:
        return _IN_DOUBT
    read = f"a decimal {'point' if mark == '.' else 'comma'}" if decimal == mark else "a thousands separator"
    note = f"numbers such as {example} were read with {read}, as {reason}. If not, set {_KEYS[_OTHER[decimal]]}."
    return notation_with(decimal, note)
