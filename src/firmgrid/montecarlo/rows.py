"""Named tuples whose fields are tables with the same rows: choosing rows of one, and stacking several."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from firmgrid.model.quantities import BoolArray, IntArray

_Tables = TypeVar("_Tables")


def take_rows(tables: _Tables, rows: IntArray | BoolArray | slice) -> _Tables:
    """Return these rows of every field. A field may be such a tuple itself, and may have its own `take_rows`."""
    given: Any = tables
    if isinstance(given, np.ndarray):
        return given[rows]  # type: ignore[return-value]
    if hasattr(given, "take_rows"):
        return given.take_rows(rows)
    return given._make(take_rows(table, rows) for table in given)


def stacked(parts: Iterable[_Tables]) -> _Tables:
    """Return the rows of all the parts, in order. A field may be such a tuple itself, or have its own `stacked`."""
    given: list[Any] = list(parts)
    if isinstance(given[0], np.ndarray):
        return np.concatenate(given)  # type: ignore[return-value]
    if hasattr(given[0], "stacked"):
        return given[0].stacked(given)
    return given[0]._make(map(stacked, zip(*given, strict=True)))
