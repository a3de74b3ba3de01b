"""What all results share."""

import dataclasses
import math
import os
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, Any, ClassVar, Self

from firmgrid.model.errors import require_choice
from firmgrid.model.estimate import Estimate, format_number
from firmgrid.results.context import Context
from firmgrid.results.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from firmgrid.results.standard import Outcome

Cell = Estimate | float | str | None

NOT_SEPARATED = "~ the errors cannot separate it from the next"
_MOST_ROWS_ON_PAGE = 120
_LINE_WIDTH = 110


@dataclass(frozen=True)
class Table:
    """A table as people read it. The first heading is also its title. Empty columns and tables are not shown."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    footer: str = ""
    all_rows: Sequence[Sequence[Cell]] = ()  # every row, if `rows` holds only those that fit on a terminal

    @classmethod
    def of_some(cls, headings: Sequence[str], rows: Sequence[Sequence[Cell]], shown: Sequence[Sequence[Cell]]) -> Self:
        """Return a table that shows only some of its rows, and says so in its footer."""
        if len(shown) == len(rows):
            return cls(headings, rows)
        return cls(headings, shown, f"{len(shown)} of {len(rows):,} rows; all are in the JSON", rows)

    def on_page(self) -> Self:
        """Return the table with all its rows if they fit on a page, whose reader has no JSON to look them up in."""
        if len(self.all_rows) > _MOST_ROWS_ON_PAGE:
            return dataclasses.replace(
                self, footer=f"{len(self.rows)} of {len(self.all_rows):,} rows; an export has all"
            )
        return dataclasses.replace(self, rows=self.all_rows, footer="") if self.all_rows else self

    def lines(self) -> list[list[str]]:
        """Return the headings and then each row, as text."""
        filled = [any(cell is not None for cell in column) for column in zip(*self.rows, strict=True)]
        return [[_text(cell) for cell in compress(row, filled)] for row in (self.headings, *self.rows)]

    def __str__(self) -> str:
        lines = self.lines()
        for line in lines[1:]:
            line[0] = f"  {line[0]}"
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = ["   ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        if self.footer:
            text += note_lines([self.footer], "  ")
        return "\n".join(text)


class Reportable(ABC):
    """A result that can be shown as a page, a figure or a spreadsheet.

    `report` does that work, and is imported only when one of those is asked for.
    """

    case: str
    notes: tuple[str, ...]
    _context: ClassVar[Context] = Context()  # a public verb sets it on each result. It is not a dataclass field

    @abstractmethod
    def tables(self) -> list[Table]: ...

    @abstractmethod
    def to_frame(self) -> "DataFrame": ...

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    def plot(self, name: str | None = None) -> "Figure":
        """Return one of the report's figures, by default its first. The error for a wrong name lists them all."""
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
    """The result of a run on a case. `notes` say what was assumed, left out or not reached."""

    case: str
    run: Run
    notes: tuple[str, ...] = ()

    def outcome(self) -> "Outcome | None":
        """Return whether the standard that the user gave is met at the highest hierarchical level, or None."""
        return None

    def verdict_in_words(self) -> str:
        """Return the sentences that say whether the user's standard is met. With no standard, they are empty."""
        return ""

    def to_dict(self) -> dict[str, Any]:
        """Return the result as the command prints it in JSON. What was not computed has no key."""
        data = record_dict(self)
        closing = {key: data.pop(key) for key in ("notes", "run")}
        return data | closing

    def __str__(self) -> str:
        tables = [str(table) for table in self.tables() if table.rows]
        closing = "\n".join([str(self.run), *note_lines(self.notes)])
        return "\n\n".join(filter(None, [paragraph(self.verdict_in_words()), *tables, closing]))


@dataclass(frozen=True, kw_only=True)
class NamedBranch:
    name: str
    from_bus: str
    to_bus: str

    @property
    def label(self) -> str:
        ends = f"{self.from_bus}-{self.to_bus}"
        return self.name if self.name == ends or self.name.startswith(f"{ends}-") else f"{self.name} ({ends})"


def frame(index: str | tuple[str, ...], records: Mapping[Any, object]) -> "DataFrame":
    """Return a data frame with a row for each record. An estimate fills two columns, the second ending in `_se`.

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
    """Return one of a result's tables as a data frame, whose `attrs` hold its name and those of all the tables.

    `tables` gives the two arguments of `frame` for each name. The records are None if the result lacks that table.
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


def first_few(names: Sequence[str], count: int) -> str:
    """Return the first `count` names, and how many more there are."""
    shown = ", ".join(names[:count])
    return f"{shown} and {len(names) - count:,} more" if len(names) > count else shown


def paragraph(text: str) -> str:
    """Return each line of the text wrapped to a terminal's width."""
    return "\n".join(textwrap.fill(line, _LINE_WIDTH, break_on_hyphens=False) for line in text.splitlines())


def with_peak(peak_mw: float | None) -> str:
    """Return the peak as it follows a name in a table's title. A stored result may not have one."""
    return "" if peak_mw is None else f", peak {format_number(peak_mw)} MW"


def note_lines(notes: Sequence[str], start: str = "Note: ") -> list[str]:
    return [textwrap.fill(start + note, _LINE_WIDTH, subsequent_indent="  ", break_on_hyphens=False) for note in notes]


def record_dict(record: Any) -> dict[str, Any]:
    """Return a dataclass as JSON data. A field with `repr=False, compare=False` is for reports, and is left out."""
    values = {x.name: getattr(record, x.name) for x in dataclasses.fields(record) if x.repr or x.compare}
    return {name: _plain(value) for name, value in values.items() if value is not None}


def _text(cell: Cell) -> str:
    if isinstance(cell, float | int):
        return format_number(cell)
    return "" if cell is None else str(cell)
