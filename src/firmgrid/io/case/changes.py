"""A derived case that has no folder: a base, and changes that are written out in another file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmgrid.io.case.container import Container
from firmgrid.io.text.sheet import Sheet, header_key, read_sheet
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place, clipped, did_you_mean
from firmgrid.model.schema import PROFILES, TABLES

_KEYS = ("remove", *(table.name for table in TABLES))


class Changes(Container):
    """`entries` hold `remove`, and under a table's name either its rows or the path of its file, from `folder`."""

    def __init__(self, entries: object, folder: Path, label: str) -> None:
        super().__init__(folder)
        if not isinstance(entries, Mapping):
            raise InputError(f'{label}: this must be a table, such as changes.remove = ["L1"].')
        for key in entries:
            if key not in _KEYS:
                way_out = did_you_mean(key, _KEYS) or f" The keys are: {', '.join(_KEYS)}."
                raise InputError(f"{label}: there is no key {clipped(key)}.{way_out}")
        self.entries, self.label = dict(entries), label

    def sheet(self, table: Table, findings: Findings) -> Sheet | None:
        given, label = self.entries.get(table.name, []), f"{self.label}.{table.name}"
        if isinstance(given, str):
            return read_sheet(self.folder / given, f"{label} ({given})", table, findings)
        rows = [given] if isinstance(given, Mapping) else given
        if not isinstance(rows, list) or not all(isinstance(row, Mapping) for row in rows):
            raise InputError(f'{label}: give a list of rows, such as [{{ name = "A", ... }}], or the name of a file.')
        header = list(dict.fromkeys(column for row in rows for column in row))
        known = [column.name for column in table.columns]
        for column in header:
            if table is not PROFILES and header_key(column) not in map(header_key, known):
                raise InputError(f"{label}: there is no column {clipped(column)}.{did_you_mean(column, known)}")
        lines = [
            (number, [_cell(row.get(column, ""), column, Place(label, number)) for column in header])
            for number, row in enumerate(rows, start=1)
        ]
        return Sheet(label, 0, header, lines) if lines else None


@dataclass(frozen=True)
class Derived:
    """The case at `base`, with each of `changes` laid over it in turn."""

    name: str
    base: Path
    changes: tuple[Changes, ...] = ()


def _cell(value: Any, column: str, place: Place) -> str:
    if isinstance(value, list | Mapping):
        raise InputError(f"{place}: {column} must be one number or text, as in a cell of the table.")
    return str(value).lower() if isinstance(value, bool) else str(value).strip()
