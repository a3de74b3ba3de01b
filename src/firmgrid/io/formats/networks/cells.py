"""The schema's checks, for values that come from a network file and so never pass through a sheet."""

import math
from functools import cache
from typing import Any

from firmgrid.io.formats.networks.elements import ElementError, to_number, to_text
from firmgrid.model.columns import Column, Table, Type
from firmgrid.model.findings import clipped


def checked(table: Table, values: dict[str, Any]) -> dict[str, Any]:
    """The values that are given, each of its column's type and within its range."""
    columns = _by_name(table)
    return {name: _value(columns[name], cell) for name, cell in values.items() if cell is not None}


@cache
def _by_name(table: Table) -> dict[str, Column]:
    return {column.name: column for column in table.columns}


def _value(column: Column, cell: Any) -> Any:
    if column.type is Type.BUS:
        return cell
    if column.is_numeric:
        return _number(column, cell)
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
