"""Tables that are not in a case's files: a script's data frames, and the changes written out in a study file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from firmgrid.io.case.container import Container
from firmgrid.io.case.profiles import read_series
from firmgrid.io.case.weather_outages.schema import WEATHER_TABLES
from firmgrid.io.text.frames import frame_sheet, with_index_as_column
from firmgrid.io.text.sheet import Sheet, header_key, read_sheet
from firmgrid.model.cells import cell_text
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place, clipped, did_you_mean
from firmgrid.model.frames import SyntheticSeries
from firmgrid.model.quantities import LARGEST_NUMBER, FloatArray
from firmgrid.model.schema import PROFILES, TABLES, TIME, table_named
from firmgrid.model.tables import Series, Timeline, profile_key

_KEYS = ("remove", *(table.name for table in (*TABLES, *WEATHER_TABLES)))


class Changes(Container):
    """The `changes` of a scenario: `remove`, and by table either rows or a file's path, which starts at `folder`."""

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


class Frames(Container):
    """A case given as data frames, by table name. Rows in any form that pandas makes a frame of will do too."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        super().__init__(Path())
        given = ((table_named(name), rows) for name, rows in entries.items() if rows is not None)
        self._frames = {table: _as_frame(rows, table) for table, rows in given}

    def sheet(self, table: Table, findings: Findings) -> Sheet | None:
        return frame_sheet(self._frames[table], table.name, table) if table in self._frames else None

    def series(self, findings: Findings) -> tuple[Timeline, dict[str, Series]] | None:
        """The steps and the series.

        Columns of finite numbers are taken as they are, which is far quicker than as text.
        """
        if PROFILES not in self._frames:
            return None
        frame = with_index_as_column(self._frames[PROFILES], PROFILES.name, PROFILES)
        names = [" ".join(cell_text(name).split()) for name in frame.columns]
        if TIME.name not in map(header_key, names) and len(frame):
            raise InputError(f"{PROFILES.name}: the frame has no times. Give it a column time, or a DatetimeIndex.")
        ready = {at: values for at, name in enumerate(names) if (values := _ready(frame.iloc[:, at], name)) is not None}
        sheet = frame_sheet(frame.iloc[:, [at for at in range(len(names)) if at not in ready]], PROFILES.name, PROFILES)
        if sheet is None and not len(frame):
            return None
        if sheet is None or len(sheet.lines) < len(frame):
            raise InputError(f"{PROFILES.name}: some rows have no time. Give every row one.")
        timeline, by_key = read_series(sheet, findings)
        for at, values in ready.items():
            series = Series(names[at], PROFILES.name, range(1, len(frame) + 1), timeline, values)
            if by_key.setdefault(profile_key(series.name), series) is not series:
                raise InputError(f"{PROFILES.name}: there are two columns {series.name}. Rename one.")
        if isinstance(synthetic := self._frames[PROFILES].attrs.get("firmgrid"), SyntheticSeries):
            _restore_models(synthetic, by_key, findings)
        return timeline, by_key


def _as_frame(rows: Any, table: Table) -> Any:
    import pandas as pd

    if isinstance(rows, pd.DataFrame):
        return rows
    try:
        return pd.DataFrame(rows)
    except (TypeError, ValueError):
        raise InputError(f"{table.name}: this is a {type(rows).__name__}, but must be a data frame.") from None


def _ready(column: Any, name: str) -> FloatArray | None:
    """A named column's values, if they need no reading."""
    if not name or header_key(name) == TIME.name or column.dtype.kind not in "fiu":
        return None
    values = column.to_numpy(np.float64, copy=True, na_value=np.nan)
    return values if (np.abs(values) <= LARGEST_NUMBER).all() else None


def _restore_models(synthetic: SyntheticSeries, by_key: dict[str, Series], findings: Findings) -> None:
    """A series from `System.table` keeps its weather model for as long as its name, times and values are the same."""
    for key, old in synthetic.by_key.items():
        new = by_key.get(key)
        if new and new.timeline == old.timeline and np.array_equal(new.values, old.values):
            by_key[key] = replace(new, drawn=old.drawn)
        else:
            findings.note(PROFILES.name, f"{old.name} has been changed, so its weather model no longer holds.")
