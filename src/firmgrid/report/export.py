"""A result's tables as a workbook, or its main one as a CSV file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

from firmgrid.io.atomic import whole_file
from firmgrid.io.case.write import LONGEST_TEXT, Page, Value, write_csv, write_sheets
from firmgrid.report.paths import TABLE_NAMES, FilePath, inputs_of, output_path
from firmgrid.report.wording import printable
from firmgrid.results.base import Reportable

if TYPE_CHECKING:
    from pandas import DataFrame

_LONGEST_SHEET_NAME = 31


def write_export(result: Reportable, file: FilePath) -> None:
    arguments = result._context.arguments
    path = output_path("`export`", file, arguments)
    main = result.to_frame()
    pages = [_frame_page(main)]
    with whole_file(path) as stream:
        if path.suffix.lower() == ".csv":
            write_csv(pages[0], stream)
            return
        others = [name for name in main.attrs.get("tables", ()) if name != main.attrs["table"]]
        pages += [_frame_page(result.to_frame(name)) for name in others]  # type: ignore[call-arg]
        pages.append(_page("summary", ["figure", "value", "se"], list(_single_figures(result.to_dict()))))
        pages.append(_page("notes", ["note"], [[note] for note in result.notes]))
        if path.resolve().parent in inputs_of(arguments):  # the case would take such a sheet for one of its tables
            pages = [replace(x, name=f"result_{x.name}") if x.name in TABLE_NAMES else x for x in pages]
        write_sheets(pages, stream, "Export to a .csv file, or use the JSON.")


def _frame_page(frame: "DataFrame") -> Page:
    flat = frame.reset_index(allow_duplicates=True)
    return _page(frame.attrs.get("table", "result"), list(flat.columns), list(flat.itertuples(index=False)))


def _page(name: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> Page:
    cells = [[_value(cell) for cell in row] for row in rows]
    return Page(name[:_LONGEST_SHEET_NAME], [printable(str(x)) for x in header], cells, len(rows))


def _value(cell: Any) -> Value:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, Real):
        return float(cell) if math.isfinite(cell) else None
    return None if cell is None else printable(str(cell))[:LONGEST_TEXT]


def _single_figures(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any, float | None]]:
    """Yield the key, value and error of each figure of the JSON that is not in a list of records."""
    for key, value in data.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping) and value.keys() == {"value", "se"}:
            yield name, value["value"], value["se"]
        elif isinstance(value, Mapping):
            yield from _single_figures(value, f"{name}.")
        elif not isinstance(value, list):
            yield name, value, None
        elif value and name != "notes" and all(isinstance(item, str) for item in value):
            yield name, ", ".join(value), None
