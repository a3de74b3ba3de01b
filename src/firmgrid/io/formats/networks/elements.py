"""The rows of a network file's tables: their cells, checked as they are asked for, and their unique names."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from firmgrid.model.cells import CellError, cell_fault, cell_text, cell_value
from firmgrid.model.columns import Column, Range, Table, Type
from firmgrid.model.findings import Place, clipped

NO_LIMIT_MW = 1e9
"""What pandapower and its converters write where a unit has no limit."""

_TRUTHS = {"true": True, "false": False, "1": True, "0": False}


class ElementError(Exception):
    """What is wrong with the element being read. Whoever catches it adds the place."""


@dataclass(slots=True, eq=False)
class Element:
    """A row of a network file. `cells` has no empty cell, and `name` is provisional until `Names` assigns it."""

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


def checked(table: Table, values: dict[str, Any]) -> dict[str, Any]:
    """The values that are given, each of its column's type and within its range."""
    columns = table.by_name
    return {name: _value(columns[name], cell) for name, cell in values.items() if cell is not None}


def _value(column: Column, cell: Any) -> Any:
    if column.type is Type.BUS:
        return cell
    if column.is_numeric:
        return _number(column, cell)
    if column.type is Type.FLAG:
        try:
            return cell_value(cell_text(cell), column)
        except CellError as fault:
            raise ElementError(cell_fault(column.name, str(cell), fault)) from None
    text = to_text(cell)
    if text and text.casefold() in column.words:
        return text.casefold()
    if column.type is Type.CHOICE:
        raise ElementError(f"{column.name} is {clipped(str(cell))}, but must be one of {', '.join(column.words)}.")
    return text


def _number(column: Column, cell: Any) -> float:
    if type(cell) is float:
        value = cell
    elif isinstance(cell, str) and column.takes_percent and cell.rstrip().endswith("%"):
        value = to_number(column.name, cell.rstrip()[:-1]) / 100
    else:
        value = to_number(column.name, cell)
    if not math.isfinite(value):
        raise ElementError(f"{column.name} comes to {value:g}, but must be a finite number. Check the element's data.")
    if column.range and value not in column.range:
        is_percent = column.seems_percent(value)
        way_out = f"For {value:g}%, write {value / 100:g}." if is_percent else "Check its sign and its unit."
        raise ElementError(f"{column.name} is {value:g}, but must be {column.range}. {way_out}")
    if column.type is not Type.WHOLE:
        return value
    if not value.is_integer():
        raise ElementError(f"{column.name} is {value:g}, but must be a whole number. {column.advice}")
    return int(value)


class Names:
    """One namespace. Elements that are out of service count, so that switching one renames no other."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def assign(self, elements: Sequence[Element], spelt: Callable[[str], str] = str) -> list[Element]:
        """Keep each unique name, and join a repeated one to its provisional name. Return those that were repeated."""
        given = [spelt(element.text("name") or "") for element in elements]
        counts = Counter(given)
        self._taken.update(name for name, count in counts.items() if count == 1)
        repeated = []
        for element, name in zip(elements, given, strict=True):
            if not name:
                element.name = self.fresh(element.name)
            elif counts[name] == 1:
                element.name = name
            else:
                element.name = self.fresh(f"{name}_{element.name}")
                repeated.append(element)
        return repeated

    def fresh(self, name: str) -> str:
        """A made-up name, which gives way to any that the file has."""
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name
