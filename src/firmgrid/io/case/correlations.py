"""The correlations of multistate models: as rows of pairs, as a square matrix, or as a list in case.toml."""

from collections.abc import Iterable
from dataclasses import replace

from firmgrid.io.case.rows import read_rows
from firmgrid.io.text.delimited import Line
from firmgrid.io.text.sheet import Sheet, header_key
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place, clipped
from firmgrid.model.schema import CORRELATIONS
from firmgrid.model.tables import Row

_HEADER = [column.name for column in CORRELATIONS.columns]
_MOST_TITLE_ROWS = 30


def rows_of_sheet(sheet: Sheet | None, findings: Findings) -> list[Row]:
    if sheet is None:
        return []
    if not set(_HEADER) <= set(map(header_key, sheet.header)):
        sheet = _as_pairs(sheet, findings)
    return [_named(row) for row in read_rows(sheet, CORRELATIONS, findings) if row.is_sound]


def rows_of_settings(entries: object, label: str, findings: Findings) -> list[Row]:
    """The rows that case.toml lists under `correlations`."""
    if entries is None:
        return []
    if isinstance(entries, list) and not any(isinstance(entry, list) for entry in entries):
        entries = [entries[at : at + 3] for at in range(0, len(entries), 3)]  # as a workbook's cells give them
    lines: list[Line] = []
    for number, entry in enumerate(entries if isinstance(entries, list) else [entries], start=1):
        if not (isinstance(entry, list) and len(entry) == 3 and all(type(x) in (str, int, float) for x in entry)):
            raise InputError(
                f"{label}: correlations holds {clipped(repr(entry))}, but each entry is two multistate models and "
                'a number. Write correlations = [["north", "south", 0.8]].'
            )
        lines.append((number, [str(cell).strip() for cell in entry]))
    return rows_of_sheet(Sheet(f"{label}, correlations", 0, _HEADER, lines), findings)


def _named(row: Row) -> Row:
    return replace(row, place=Place(row.place.file, row.place.row, f"{row['first']}, {row['second']}"))


def _as_pairs(sheet: Sheet, findings: Findings) -> Sheet:
    """A matrix, headed by the same names across and down, as rows of pairs. Any other sheet stays as it is."""
    lines = [(sheet.header_row, sheet.header), *sheet.lines]
    unmatched: list[str] = []
    for top, (header_row, header) in enumerate(lines[:-1][:_MOST_TITLE_ROWS]):
        body = lines[top + 1 :]
        corner = min(next(at for at, cell in enumerate(cells) if cell) for _, cells in body)
        across = [name for name in header[corner + 1 :] if name]
        down = [cells[corner] for _, cells in body]
        across = _spelled_as(down, across)
        if top == 0 and set(across) & set(down):
            unmatched = sorted(set(across) ^ set(down))
        may_head = top == 0 or any(map(str.isalpha, "".join(across)))  # bare numbers are symmetric too
        if may_head and sorted(across) == sorted(down):
            findings.note_all([Place(sheet.label, row) for row, _ in lines[:top]], "text above the header is not read.")
            pairs = [pair for line in body for pair in _pairs_in(line, _spelled_as(down, header), corner, sheet.label)]
            return replace(sheet, header_row=header_row, header=_HEADER, lines=pairs)
    if not set(_HEADER).intersection(map(header_key, sheet.header)):
        raise InputError(
            f"{sheet.header_place}: the header reads {clipped(', '.join(sheet.header), 80)}. Give the columns first, "
            "second and correlation, or a square matrix with the same names along its top and down its side."
            + (f" Not in both: {clipped(', '.join(filter(None, unmatched)), 80)}." if any(unmatched) else "")
        )
    return sheet


def _spelled_as(known: list[str], names: list[str]) -> list[str]:
    """The names, each in the letter case of the known name that it matches."""
    by_folded = {name.casefold(): name for name in known}
    return [name if name in known else by_folded.get(name.casefold(), name) for name in names]


def _pairs_in(line: Line, header: list[str], corner: int, label: str) -> Iterable[Line]:
    """The pairs in one row of a matrix. An empty cell is no pair, so one triangle of the matrix is enough."""
    row, cells = line
    for at, cell in enumerate(cells):
        if cell and at > corner:
            if not any(header[at : at + 1]):
                raise InputError(f"{Place(label, row)}: {clipped(cell)} stands under no name. Delete the extra cell.")
            yield row, [cells[corner], header[at], cell]
