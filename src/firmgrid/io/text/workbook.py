"""The sheets of an .xlsx workbook as numbered rows of text."""

import html
import io
import re
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from firmgrid.io import limits
from firmgrid.io.text.delimited import Line, too_many_cells, too_many_rows
from firmgrid.io.text.encoding import tidy
from firmgrid.io.text.numerals import StoredNumber, UnsavedFormula
from firmgrid.io.text.unpack import check_archive, in_pieces, workbook_index
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place, clipped

DELIMITER = "\t"
"""Stands for a workbook's. Like a tab, it says nothing of how numbers typed as text are written."""
LAST_ROW = 1_048_576
LAST_COLUMN = 16_384

_ROW_END = re.compile(rb"</(?:\w{1,20}:)?row\s*>")
_CONTENT = re.compile(rb"<(?:\w{1,20}:)?(?:v|is|f)[\s>/]")
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})["']""")
_SHEET_NAME = re.compile(r"""<(?:\w{1,20}:)?sheet\s[^<>]{0,500}?(?<![\w:])name=(["'])([^<]{1,500}?)\1""")
_SHOWN_PERCENT = re.compile(r'\\%|"\s*%\s*"')  # the sign is only printed: the cell holds 4, not 0.04
_HALF_SECOND = timedelta(milliseconds=500)
_LONGEST_ROW_BYTES = 4 * limits.MOST_LINE_BYTES


@dataclass
class _Outline:
    """What a quick pass over a sheet's XML shows."""

    filled_rows: int = 0
    merges: list[tuple[str, int, int]] = field(default_factory=list)  # column letters, first row, last row


def sheet_names(path: Path, label: str) -> list[str]:
    """A workbook's sheets, from its index alone: quick however large the workbook is."""
    index = workbook_index(path, label).decode(errors="replace")
    return [html.unescape(name) for _, name in _SHEET_NAME.findall(index)]


class Workbook:
    """A workbook that messages call `label`. It keeps no file open."""

    def __init__(self, path: Path, label: str) -> None:
        check_archive(path, label)
        self.label = label
        with self._damage_refused():
            self._data = path.read_bytes()
            self._as_typed = self._load(data_only=False)
            self.names: list[str] = [sheet.title for sheet in self._as_typed.worksheets]

    def lines(
        self, name: str, label: str, findings: Findings, most_rows: int = LAST_ROW, spare_rows: int = 0
    ) -> list[Line]:
        """The rows of a sheet that are not empty, all of one length. Formulas give the values last saved.

        Past `most_rows`, and `spare_rows` for a title and a header, the sheet is refused.
        """
        with self._damage_refused():
            outline = _outline(self._as_typed[name], label, most_rows + spare_rows)
            if outline.filled_rows > most_rows + spare_rows:
                raise too_many_rows(label, most_rows)
            rows, formulas = _typed_rows(self._as_typed[name], outline, label)
            if formulas:
                _put_saved_values(self._as_saved[name], rows, formulas, label, findings)
            lines = _squared(rows, label)
            _fill_merged(lines, outline, label, findings)
        return lines

    def top(self, name: str, rows: int) -> list[list[str]]:
        """The filled cells of a sheet's first rows."""
        with self._damage_refused():
            first = self._as_typed[name].iter_rows(max_row=rows, values_only=True)
            return [[str(value) for value in values if value is not None] for values in first]

    @cached_property
    def _as_saved(self) -> Any:
        return self._load(data_only=True)

    def _load(self, data_only: bool) -> Any:
        from openpyxl import load_workbook

        book = load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the stated range may be far too large, or too small
        return book

    @contextmanager
    def _damage_refused(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of styles and extensions, which do not change a value
                yield
        except InputError:
            raise
        except Exception as error:  # openpyxl lets through whatever a damaged part happens to raise
            cause = clipped(" ".join(str(error).split()), 80) or type(error).__name__
            raise InputError(
                f"{self.label}: it is damaged, or is not an .xlsx workbook ({cause}). "
                "Open it in a spreadsheet program and save it as .xlsx."
            ) from None


def _outline(sheet: Any, label: str, enough_rows: int) -> _Outline:
    """Scan a sheet's XML, which is far quicker than reading its cells, and finds the merges that openpyxl skips."""
    outline, rest = _Outline(), b""
    for piece in in_pieces(sheet._get_source()):
        *rows, rest = _ROW_END.split(rest + piece)
        outline.filled_rows += sum(1 for row in rows if _CONTENT.search(row))
        if outline.filled_rows > enough_rows:
            break
        if len(rest) > _LONGEST_ROW_BYTES:
            if _CONTENT.search(rest):
                raise InputError(f"{label}: a row is far longer than a spreadsheet allows. Save the workbook again.")
            rest = rest[-len(piece) :]  # rows with a height and no cells have no end tag
    outline.merges = [(column.decode(), int(first), int(last)) for column, first, last in _MERGE.findall(rest)]
    return outline


def _typed_rows(sheet: Any, outline: _Outline, label: str) -> tuple[dict[int, dict[int, str]], dict[int, list[int]]]:
    """The text of each filled cell by row and position, and the positions in each row that hold formulas."""
    rows: dict[int, dict[int, str]] = {}
    formulas: dict[int, list[int]] = {}
    seen = 0
    for row, cells in enumerate(sheet.iter_rows(), start=1):
        seen += len(cells)
        if row > LAST_ROW:
            raise too_many_rows(label, LAST_ROW)
        if seen > limits.MOST_CELLS:
            raise too_many_cells(label)
        if filled := {at: _text(cell) for at, cell in enumerate(cells) if cell.value is not None}:
            rows[row] = filled
            if positions := [at for at in filled if cells[at].data_type == "f"]:
                formulas[row] = positions
            if len(rows) == outline.filled_rows:
                break  # what follows is only formatting, which may run to the last row
    return rows, formulas


def _put_saved_values(
    sheet: Any, rows: dict[int, dict[int, str]], formulas: dict[int, list[int]], label: str, findings: Findings
) -> None:
    for row, cells in enumerate(sheet.iter_rows(max_row=max(formulas)), start=1):
        for at in formulas.get(row, ()):
            if cells[at].value is not None:
                rows[row][at] = _text(cells[at])
            elif cells[at].data_type == "str":  # a formula that gave ""
                rows[row][at] = ""
    if all(rows[row][at] == "0" for row, positions in formulas.items() for at in positions):
        findings.note(
            Place(label, min(formulas)),
            "every formula in the sheet was saved with the value 0, and is read so. "
            "If a program wrote the workbook, recalculate it in a spreadsheet and save it.",
        )


def _squared(rows: dict[int, dict[int, str]], label: str) -> list[Line]:
    width = 1 + max((at for cells in rows.values() for at, text in cells.items() if text), default=0)
    if width * len(rows) > limits.MOST_CELLS:
        raise too_many_cells(label)
    return [(row, [cells.get(at, "") for at in range(width)]) for row, cells in rows.items() if any(cells.values())]


def _fill_merged(lines: list[Line], outline: _Outline, label: str, findings: Findings) -> None:
    """Copy each cell that is merged down several rows into all of them. It is stored only in the first."""
    from openpyxl.utils import column_index_from_string

    numbers = [row for row, _ in lines]
    places = []
    for column, first, last in outline.merges:
        at = column_index_from_string(column) - 1
        covered = lines[bisect_left(numbers, first) : bisect_right(numbers, last)]
        if len(covered) > 1 and covered[0][0] == first and any(value := covered[0][1][at : at + 1]):
            places.append(Place(label, first))
            for _, cells in covered:
                cells[at] = value[0]
    findings.note_all(places, "a cell that is merged down several rows is read in each of them.")


def _text(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "f":
        return UnsavedFormula(value if isinstance(value, str) else "=...")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        sign = "%" if _SHOWN_PERCENT.search(cell.number_format) else ""
        return StoredNumber(repr(value).removesuffix(".0") + sign)
    if isinstance(value, datetime):
        return _stamp(value, cell.number_format.casefold())
    if isinstance(value, time):
        return _clock(datetime.combine(date.min, value) - datetime.min)
    return _clock(value) if isinstance(value, timedelta) else tidy(str(value)).strip()


def _stamp(stamp: datetime, number_format: str) -> str:
    stamp = (stamp + _HALF_SECOND).replace(microsecond=0)  # times filled down a column drift by milliseconds
    if stamp == datetime(1900, 1, 1) and "d" not in number_format:
        return "24:00"
    if stamp.time() == time() and "h" not in number_format:
        return stamp.date().isoformat()
    return stamp.isoformat(sep=" ", timespec="seconds" if stamp.second else "minutes")


def _clock(since_midnight: timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
