"""Delimited text as numbered rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

from firmgrid.io import limits
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Place

DELIMITERS = ",;\t|"
_SAMPLE_LINES = 60
_LINE = re.compile(r".*\n|.+")
_FORMULA = re.compile(r"'*[=+\-@]")
_ONE_LINE_END = bytes.maketrans(b"\r", b"\n")
_strict_reader = partial(csv.reader, skipinitialspace=True, strict=True)

Line = tuple[int, list[str]]
"""A row's number in a spreadsheet, and its cells."""


def guarded(text: str) -> str:
    """Text that a spreadsheet will not take for a formula. `split` takes the added apostrophe off again."""
    return f"'{text}" if _FORMULA.match(text) else text


def too_many_rows(label: str, most: int) -> InputError:
    return InputError(f"{label}: it has more than the limit of {most:,} rows. Keep only those that the study needs.")


def too_many_cells(label: str) -> InputError:
    return InputError(
        f"{label}: it has more than the limit of {limits.MOST_CELLS:,} cells. Delete the columns that are not used."
    )


def rows_at_least(pieces: Iterable[bytes], label: str, enough: int) -> int:
    """Count rows that are not empty until there are more than `enough`, holding one piece at a time.

    A file with too many lines or cells, or too long a line, is refused on the way.
    """
    rows = lines = cells = open_line = quotes = 0
    for piece in pieces:
        lines += max(piece.count(b"\n"), piece.count(b"\r"))
        cells += max(map(piece.count, DELIMITERS.encode()))
        piece = piece.translate(_ONE_LINE_END)
        first_end = piece.find(b"\n")
        open_line += len(piece) if first_end < 0 else first_end
        _check_extent(lines, cells, open_line, label)
        if first_end >= 0:
            open_line = len(piece) - piece.rfind(b"\n")
        parts = piece.split(b'"')
        unquoted = b"q".join(parts[quotes % 2 :: 2])
        quotes += len(parts) - 1
        rows += max(len(unquoted.translate(None, b",;\t| \0").split()) - 1, 0)  # the last may go on in the next piece
        if rows > enough:
            break
    return rows


def _check_extent(lines: int, cells: int, line_bytes: int, label: str) -> None:
    if line_bytes > limits.MOST_LINE_BYTES:
        raise InputError(
            f"{label}: a line is longer than the limit of {limits.MOST_LINE_BYTES / 1024**2:g} MB. "
            "Check that this is a table, with a line for each row."
        )
    if lines > limits.MOST_ROWS:
        raise too_many_rows(label, limits.MOST_ROWS)
    if cells > limits.MOST_CELLS:
        raise too_many_cells(label)


def first_lines(text: str, count: int) -> list[str]:
    """The first lines that hold more than delimiters."""
    lines = (line[0] for line in _LINE.finditer(text))
    return list(islice((line for line in lines if line.strip(DELIMITERS + ' "\n')), count))


def loose_cells(line: str, delimiter: str) -> list[str]:
    """One line's cells, whatever its quotation marks."""
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def likely_delimiter(text: str) -> str:
    """The delimiter that cuts the most lines into the same number of cells."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in first_lines(text, _SAMPLE_LINES) if not line.startswith("#")]
    other = max(DELIMITERS[1:], key=lambda delimiter: _lines_alike(lines, delimiter))
    alike = _lines_alike(lines, other)
    if alike > len(lines) / 2:
        lines = [re.sub(r"(?<=\d),(?=\d)", "", line) for line in lines]  # these commas may be decimal
    return other if alike and alike >= _lines_alike(lines, ",") else ","


def _lines_alike(lines: list[str], delimiter: str) -> int:
    return max(Counter(line.count(delimiter) for line in lines if delimiter in line).values(), default=0)


def split(text: str, delimiter: str, label: str) -> list[Line]:
    """The rows that are not empty, with their cells stripped."""
    has_guards = "'" in text
    lines = []
    for row, record in enumerate(_records(text, delimiter, label), start=1):
        cells = list(map(str.strip, record))
        if any(cells):
            lines.append((row, list(map(_unguarded, cells)) if has_guards else cells))
    return lines


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _records(text: str, delimiter: str, label: str) -> Iterator[list[str]]:
    lines = _LINE.findall(text)
    row = done = 0
    while done < len(lines):
        start = done
        reader = _strict_reader(map(lines.__getitem__, range(start, len(lines))), delimiter=delimiter)
        try:
            for record in reader:
                row, done = row + 1, start + reader.line_num
                yield record
        except csv.Error:
            yield _mended(lines[done], delimiter, Place(label, row + 1))
            row, done = row + 1, done + 1


def _mended(line: str, delimiter: str, place: Place) -> list[str]:
    """The cells of a line that is not strictly CSV: a comment, or one with spaces after a closing quotation mark."""
    try:
        return next(_strict_reader([re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', line)], delimiter=delimiter))
    except csv.Error:
        if line.startswith("#"):
            return [line]
        raise InputError(
            f"{place}: a quotation mark is not closed at the end of its cell, or a cell is "
            'far too long. Close the quotation, and write a mark inside it as "".'
        ) from None
