"""A data frame as the cells of a sheet, so that it is read and checked just as a file is."""

import sys
from typing import Any, Protocol, TypeGuard

import numpy as np

from firmgrid.io import limits
from firmgrid.io.text.delimited import Line, too_many_cells, too_many_rows
from firmgrid.io.text.numerals import StoredNumber
from firmgrid.io.text.sheet import Sheet, header_key, most_rows
from firmgrid.model.cells import cell_text
from firmgrid.model.columns import Column, Table, Type
from firmgrid.model.errors import InputError
from firmgrid.model.schema import CORRELATIONS, PROFILES, TIME


class Frame(Protocol):
    """A pandas `DataFrame`, named here without importing pandas."""

    @property
    def columns(self) -> Any: ...

    @property
    def iloc(self) -> Any: ...


def is_frame(value: object) -> TypeGuard[Frame]:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def frame_sheet(frame: Frame, label: str, table: Table) -> Sheet | None:
    """The cells of a frame that should hold `table`, with rows counted from 1; or None if it has no rows."""
    columns = with_index_as_column(frame, label, table)
    known = {header_key(column.name): column for column in table.columns}
    header = [cell_text(name) for name in columns.columns]
    cells = [_cells(columns.iloc[:, at], known.get(header_key(name))) for at, name in enumerate(header)]
    rows = enumerate(map(list, zip(*cells, strict=True)), start=1)
    may_be_empty = not any(column.required for column in table.columns)  # a state at the peak, with nothing out
    lines: list[Line] = [(number, row) for number, row in rows if may_be_empty or any(row)]
    return Sheet(label, 0, header, lines) if lines else None


def with_index_as_column(frame: Any, label: str, table: Table) -> Any:
    """The frame, with its index as a first column if that holds the names, the times or another of the columns."""
    import pandas as pd

    if frame.columns.nlevels > 1:
        raise InputError(f"{label}: the frame has several levels of column names. Give it one.")
    if len(frame) > most_rows(table):
        raise too_many_rows(label, most_rows(table))
    if frame.size > limits.MOST_CELLS:
        raise too_many_cells(label)
    index, present = frame.index, {header_key(str(name)) for name in frame.columns}
    absent = {header_key(column.name) for column in table.columns} - present
    if levels := [name for name in index.names if header_key(str(name)) in absent]:
        frame = frame.reset_index(levels)
    elif not (isinstance(index, pd.RangeIndex) and index.name is None) and index.nlevels == 1:
        if table is PROFILES:
            if TIME.name in absent and not pd.api.types.is_numeric_dtype(index):
                frame = frame.reset_index(names=TIME.name)
        elif "name" in absent or (table is CORRELATIONS and "first" in absent):  # the side of a matrix
            frame = frame.reset_index(names="name", allow_duplicates=True)
    return frame


def _cells(values: Any, column: Column | None) -> list[str]:
    """A column's cells as text. Those that were numbers are marked, so that their point is always read as decimal."""
    if hasattr(values.array, "to_timestamp"):
        values = values.dt.to_timestamp()
    items = values.to_numpy() if values.dtype == "float32" else values.tolist()
    if column is not None and column.type is Type.TEXT:  # such as the branches of a common mode
        items = [", ".join(map(cell_text, x)) if isinstance(x, list | tuple | np.ndarray) else x for x in items]
    return [cell_text(x) if isinstance(x, str) else StoredNumber(cell_text(x, column)) for x in items]
