"""The types with which schema.py declares a table and its columns."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import cache
from typing import Any, TypeVar

from firmgrid.model.errors import InputError

_Record = TypeVar("_Record", bound=type)


class Type(Enum):
    TEXT = "text"
    BUS = "bus name"
    CHOICE = "choice"
    NUMBER = "number"
    WHOLE = "whole number"
    FLAG = "true or false"
    TIME = "date and time"


@dataclass(frozen=True)
class Range:
    low: float = -math.inf
    high: float = math.inf
    open_below: bool = False

    def __contains__(self, value: float) -> bool:
        return (value > self.low if self.open_below else value >= self.low) and value <= self.high

    @property
    def requirement(self) -> str:
        """The words that follow "must" in a message."""
        return f"{'lie' if str(self).startswith('between') else 'be'} {self}"

    def __str__(self) -> str:
        if self.high == math.inf:
            return f"above {self.low:g}" if self.open_below else f"{self.low:g} or more"
        if self.open_below:
            return f"above {self.low:g} and at most {self.high:g}"
        return f"between {self.low:g} and {self.high:g}"


NOT_NEGATIVE = Range(0)
ABOVE_ZERO = Range(0, open_below=True)
SHARE = Range(0, 1)


@dataclass(frozen=True)
class Column:
    """One input column. Reading, checking, editing, writing and the manual's tables all follow from this."""

    name: str
    type: Type
    meaning: str
    unit: str = ""
    default: float | str | None = None
    range: Range | None = None
    required: bool = False
    words: tuple[str, ...] = ()
    """Values that are known in any letter case. A choice allows no others."""
    refers_to: str | None = None
    advice: str = ""
    """What a message tells the user to do about a value that is not allowed."""
    used: bool = True
    """False for a column that is checked and put on the pandapower net, but changes no result."""
    is_field: bool = True
    """False if a row's record has no field of this name, as the column only goes into other fields, or into none."""
    no_limit: str | None = None
    """For a limit that a script may give as infinity: the text of the cell that says the same."""

    @property
    def is_numeric(self) -> bool:
        return self.type in (Type.NUMBER, Type.WHOLE)

    @property
    def takes_percent(self) -> bool:
        return self.unit in ("share", "pu")

    def seems_percent(self, value: float) -> bool:
        """Whether a value that is out of range would be in it as a percentage."""
        return self.unit == "share" and self.range is not None and self.range.high == 1 and 1 < value <= 100


class Table:
    """A table's name, which is also its file's, and its columns."""

    def __init__(self, name: str, *columns: Column) -> None:
        self.name = name
        self.columns = columns
        self.by_name = {column.name: column for column in columns}
        self.defaults = {column.name: column.default for column in columns}

    @property
    def file(self) -> str:
        return f"{self.name}.csv"


def with_columns(table: Table) -> Callable[[_Record], _Record]:
    """Give a record class, below its `@dataclass`, a field for each column of its table that it does not spell out.

    Such a field stays out of the record's `repr`, which checkpoints hash, so a new column changes no digest.
    """

    def complete(record: _Record) -> _Record:
        for column in table.columns:
            if column.is_field and column.name not in record.__annotations__:
                record.__annotations__[column.name] = Any
                setattr(record, column.name, field(default=column.default, repr=False, kw_only=True))
        return record

    return complete


def require_allowed(record: Any, table: Table) -> None:
    """Refuse a record with a field outside the range or the choices of its column."""
    numbers, choices = _allowed(table)
    for column, low, high in numbers:
        value = getattr(record, column.name)
        try:
            if value is None or low <= value <= high:
                continue
        except TypeError:
            raise InputError(f"{record.name}: {column.name} is {value!r}, but must be a number.") from None
        rule = column.range.requirement if column.range and math.isfinite(value) else "be finite"
        raise InputError(f"{record.name}: {column.name} is {value:g}, but must {rule}.")
    for column in choices:
        if (value := getattr(record, column.name)) != column.default and value not in column.words:
            raise InputError(f"{record.name}: {column.name} is {value}, but must be one of {', '.join(column.words)}.")


@cache
def _allowed(table: Table) -> tuple[list[tuple[Column, float, float]], list[Column]]:
    """The numeric fields with their least and greatest values, and the fields that are choices."""
    numbers, largest = [], sys.float_info.max
    for column in table.columns:
        if column.is_field and column.is_numeric:
            span = column.range or Range()
            low = math.nextafter(span.low, math.inf) if span.open_below else max(span.low, -largest)
            numbers.append((column, low, span.high if column.no_limit is not None else min(span.high, largest)))
    return numbers, [column for column in table.columns if column.is_field and column.type is Type.CHOICE]
