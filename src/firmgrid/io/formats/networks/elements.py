"""One row of a network file's table, whose cells are checked as they are asked for."""

import math
from dataclasses import dataclass
from typing import Any

from firmgrid.model.columns import Range
from firmgrid.model.findings import Place, clipped

NO_LIMIT_MW = 1e9
"""What pandapower and its converters write where a unit has no limit."""

_TRUTHS = {"true": True, "false": False, "1": True, "0": False}


class ElementError(Exception):
    """What is wrong with the element being read. Whoever catches it adds the place."""


@dataclass(slots=True, eq=False)
class Element:
    """`cells` holds no empty cell. `name` is a stand-in until `Names` has seen those that the file gives."""

    file: str
    row: int | None
    name: str
    cells: dict[str, Any]

    @property
    def place(self) -> Place:
        return Place(self.file, self.row, self.name)

    def optional(self, column: str, within: Range | None = None, *, infinite: bool = False) -> float | None:
        cell = self.cells.get(column)
        if cell is None:
            return None
        value = cell if type(cell) is float else to_number(column, cell)
        if not math.isfinite(value) and not (infinite and math.isinf(value)):
            raise ElementError(f"{column} is {value:g}, but must be a finite number. Correct it.")
        if within and value not in within:
            raise ElementError(f"{column} is {value:g}, but must be {within}. Check its sign and its unit.")
        return value

    def number(self, column: str, default: float | None = None, within: Range | None = None) -> float:
        """A finite number. Without a default it is required."""
        value = self.optional(column, within)
        if value is not None:
            return value
        if default is None:
            raise missing(column)
        return default

    def whole(self, column: str, default: int | None = None, within: Range | None = None) -> int:
        value = self.number(column, default, within)
        if value != int(value):
            raise ElementError(f"{column} is {value:g}, but must be a whole number. Correct it.")
        return int(value)

    def flag(self, column: str, default: bool) -> bool:
        cell = self.cells.get(column, default)
        if isinstance(cell, bool):
            return cell
        truth = _TRUTHS.get((to_text(cell) or "").casefold())
        if truth is None:
            raise ElementError(f"{column} is {clipped(str(cell))}, but must be True or False. Correct it.")
        return truth

    def text(self, column: str) -> str | None:
        return to_text(self.cells.get(column))

    def given(self, columns: tuple[str, ...]) -> dict[str, Any]:
        """Those cells as they are, to be checked against the schema when their row is added."""
        return {column: self.cells[column] for column in columns if column in self.cells}


def missing(column: str) -> ElementError:
    return ElementError(f"{column} is not given, but is required. Fill it in, or take the element out of service.")


def to_number(column: str, cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        raise ElementError(f"{column} is {clipped(str(cell))}, but must be a number. Write it as one.") from None


def to_text(cell: Any) -> str | None:
    """A cell as a name: single spaces, and 7 for 7.0."""
    if cell is None:
        return None
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(str(cell).encode(errors="replace").decode().split()) or None
