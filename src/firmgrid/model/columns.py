"""The terms in which the schema declares a table."""

import math
from dataclasses import dataclass
from enum import Enum


class Type(Enum):
    TEXT = "text"
    BUS = "bus name"
    CHOICE = "choice"
    NUMBER = "number"
    WHOLE = "whole number"
    TIME = "date and time"


@dataclass(frozen=True)
class Range:
    low: float = -math.inf
    high: float = math.inf
    open_below: bool = False

    def __contains__(self, value: float) -> bool:
        return (value > self.low if self.open_below else value >= self.low) and value <= self.high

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
    """The way out, for a value that is not allowed."""
    used: bool = True
    """False for a column that is checked and put on the pandapower net, but changes no result."""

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

    @property
    def file(self) -> str:
        return f"{self.name}.csv"
