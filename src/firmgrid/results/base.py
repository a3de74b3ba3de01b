"""What all results share."""

import dataclasses
import math
import os
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import TYPE_CHECKING, Any, ClassVar, Self

from firmgrid.model.errors import require_choice
from firmgrid.model.estimate import Estimate, format_number
from firmgrid.results.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from firmgrid.model.system import System

Cell = Estimate | float | str | None

NOT_SEPARATED = "~ the errors cannot separate it from the next"
_SHOWN_BRANCHES, _SHOWN_FOR_EACH = 5, 3
_MOST_ROWS_ON_PAGE = 120


@dataclass(frozen=True)
class Table:
    """A table as people read it. The first heading is also its title. Empty columns and tables are not shown."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    footer: str = ""
    all_rows: Sequence[Sequence[Cell]] = ()  # where `rows` are only some of them

    @classmethod
    def of_some(cls, headings: Sequence[str], rows: Sequence[Sequence[Cell]], shown: Sequence[Sequence[Cell]]) -> Self:
        if len(shown) == len(rows):
            return cls(headings, rows)
        return cls(headings, shown, f"{len(shown)} of {len(rows):,} rows; all are in the JSON", rows)

    def on_page(self) -> Self:
        """A page has more room than a terminal, and its reader has no JSON."""
        if len(self.all_rows) > _MOST_ROWS_ON_PAGE:
            return dataclasses.replace(
                self, footer=f"{len(self.rows)} of {len(self.all_rows):,} rows; an export has all"
            )
        return dataclasses.replace(self, rows=self.all_rows, footer="") if self.all_rows else self

    def lines(self) -> list[list[str]]:
        """The headings and then each row, as text."""
        filled = [any(cell is not None for cell in column) for column in zip(*self.rows, strict=True)]
        return [[_text(cell) for cell in compress(row, filled)] for row in (self.headings, *self.rows)]

    def __str__(self) -> str:
        lines = self.lines()
        for line in lines[1:]:
            line[0] = f"  {line[0]}"
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = ["   ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join(text + [f"  {self.footer}"] * bool(self.footer))


@dataclass(frozen=True)
class Context:
    """The call that gave a result. `system` is the case as it was loaded, before any option changed it."""

    verb: str = ""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    system: "System | None" = None
    side_runs: dict[str, Any] = field(default_factory=dict)  # those that figures have needed so far


class Reportable(ABC):
    """What can be shown as a page, a figure or a spreadsheet. Here alone does `model` reach up to `report`."""

    case: str
    notes: tuple[str, ...]
    _context: ClassVar[Context | None] = None  # a public verb sets it on its result, where it is no field

    @abstractmethod
    def tables(self) -> list[Table]: ...

    @abstractmethod
    def to_frame(self) -> "DataFrame": ...

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    def plot(self, name: str | None = None) -> "Figure":
        """One of the report's figures, by default its first. A wrong name is answered with those that there are."""
        from firmgrid.report.sections import plot

        return plot(self, name)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one .html file with the answer, its figures and tables, and how it was reached."""
        from firmgrid.report.page import write_report

        write_report(self, path)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write every table and the notes to an .xlsx file, or the main table to a .csv file."""
        from firmgrid.report.export import write_export

        write_export(self, path)

    def _repr_html_(self) -> str:
        from firmgrid.report.page import notebook_html

        return notebook_html(self)


@dataclass(frozen=True, kw_only=True)
class Result(Reportable):
    """`notes` say what was assumed, left out or not reached."""

    case: str
    run: Run
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The result as the command prints it in JSON. What was not computed has no key."""
        data = record_dict(self)
        closing = {key: data.pop(key) for key in ("notes", "run")}
        return data | closing

    def __str__(self) -> str:
        return "\n\n".join(
            [
                *(str(table) for table in self.tables() if table.rows),
                "\n".join([str(self.run), *note_lines(self.notes)]),
            ]
        )


@dataclass(frozen=True, kw_only=True)
class NamedBranch:
    name: str
    from_bus: str
    to_bus: str

    @property
    def label(self) -> str:
        ends = f"{self.from_bus}-{self.to_bus}"
        return self.name if self.name == ends or self.name.startswith(f"{ends}-") else f"{self.name} ({ends})"


def branch_table(headings: Sequence[str], ranked: Sequence[tuple[NamedBranch, Estimate, Estimate]]) -> Table:
    """The branches with an effect that stands out from its error. Those that lead either column are always shown."""
    clear = [(x.label, one, other) for x, one, other in ranked if one.is_clearly_positive or other.is_clearly_positive]
    shown = set(range(min(_SHOWN_BRANCHES, len(clear))))
    for effects in list(zip(*clear, strict=True))[1:]:
        leading = sorted((-x.value, row) for row, x in enumerate(effects) if x.is_clearly_positive)
        shown |= {row for _, row in leading[:_SHOWN_FOR_EACH]}
    return Table.of_some(headings, clear, [clear[row] for row in sorted(shown)])


def frame(index: str | tuple[str, ...], records: Mapping[Any, object]) -> "DataFrame":
    """A row for each record. An estimate fills two columns, the second ending in `_se`.

    A bracket leaves those empty, and fills two that end in `_low` and `_high`.
    """
    import pandas as pd

    rows, levels = [], (index,) if isinstance(index, str) else index
    for record in records.values():
        row: dict[str, Any] = {}
        for name, value in _plain(record).items():
            if isinstance(value, dict) and value.keys() == {"value", "se"}:
                row |= {name: value["value"], f"{name}_se": value["se"]}
            elif isinstance(value, dict) and value.keys() == {"value", "se", "low", "high"}:
                cells = {"": None, "_se": None, "_low": value["low"], "_high": value["high"]}
                row |= {name + end: math.nan if cell is None else cell for end, cell in cells.items()}
            elif not isinstance(value, dict | list) and name not in ("name", *levels):
                row[name] = value
        rows.append(row)
    labels = (
        pd.Index(list(records), name=index)
        if isinstance(index, str)
        else pd.MultiIndex.from_tuples(records, names=index)
    )
    return pd.DataFrame(rows, index=labels)


def pick_frame(name: str, tables: Mapping[str, tuple[Any, Any]]) -> "DataFrame":
    """One of a result's tables, each given as the arguments of `frame`, with None for records that it lacks.

    The frame's `attrs` hold its name, and those of all the tables that there are.
    """
    names = tuple(key for key, (_, records) in tables.items() if records is not None)
    require_choice("table", name, names)
    picked = frame(*tables[name])
    picked.attrs.update(table=name, tables=names)
    return picked


def _plain(value: Any) -> Any:
    if isinstance(value, Estimate | Run):
        return value.to_dict()
    if dataclasses.is_dataclass(value):
        return record_dict(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value


def note_lines(notes: Sequence[str], start: str = "Note: ") -> list[str]:
    return [textwrap.fill(start + note, 110, subsequent_indent="  ", break_on_hyphens=False) for note in notes]


def record_dict(record: Any) -> dict[str, Any]:
    """A field that is left out of both `repr` and equality is kept for figures, and is no part of the JSON."""
    values = {x.name: getattr(record, x.name) for x in dataclasses.fields(record) if x.repr or x.compare}
    return {name: _plain(value) for name, value in values.items() if value is not None}


def _text(cell: Cell) -> str:
    if isinstance(cell, float | int):
        return format_number(cell)
    return "" if cell is None else str(cell)
