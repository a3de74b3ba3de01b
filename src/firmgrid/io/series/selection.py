"""The part of a raw table that a profile names: its columns, its rows, and a row a day unfolded into steps."""

import re
from dataclasses import replace

from firmgrid.io.series.dates import is_date, split_stamp
from firmgrid.io.series.layout import is_number
from firmgrid.io.series.options import Source
from firmgrid.io.series.stamps import STEPS_A_DAY, TimeColumns, find_time_columns
from firmgrid.io.text.sheet import Sheet, header_key
from firmgrid.model.cells import bus_name
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import clipped

_STEP_OF_DAY = re.compile(r"(?:HE?|Hour|P)?[ _]?(\d{1,4})(?:\.0)?|(\d\d?:\d\d)(?::00)?", re.IGNORECASE)


def column_at(sheet: Sheet, wanted: str | int, key: str, source: Source) -> int:
    """A column by its header, with or without the unit or place that follows the name, or by its number."""
    if isinstance(wanted, int) or (wanted.isdecimal() and len(wanted) < 9 and not sheet.header_row):
        if not 0 < int(wanted) <= len(sheet.header):
            raise InputError(f"{source.label}: {key} is {wanted}, but {sheet.label} has {len(sheet.header)} columns.")
        if str(wanted) in sheet.header and sheet.header.index(str(wanted)) != int(wanted) - 1:
            raise InputError(
                f"{source.label}: {key} is {wanted}, a column's number, but another column of {sheet.label} has "
                f'that header. Name the one meant by its header, as in {key} = "{wanted}".'
            )
        return int(wanted) - 1
    found = _columns_headed(sheet, wanted)
    if len(found) == 1:
        return found[0]
    if found:
        numbers = " or ".join(str(at + 1) for at in found[:6])
        way_out = f"Several columns have that name: give the whole header, or its number ({numbers})."
    elif sheet.header_row:
        way_out = _way_to_a_column(sheet, wanted)
    else:
        way_out = f"It has no header: give the column's number, from 1 to {len(sheet.header)}."
    raise InputError(
        f"{source.label}: {key} names {clipped(wanted)}, which is not one column of {sheet.label}. {way_out}"
    )


def rows_where(sheet: Sheet, source: Source) -> Sheet:
    for column, value in source.where:
        at = column_at(sheet, column, "where", source)
        held = dict.fromkeys(cells[at] for _, cells in sheet.lines)
        same = {cell for cell in held if bus_name(cell).casefold() == bus_name(value).casefold()}
        if not same:
            near = nearest_names(value, [clipped(cell) for cell in list(held)[:5000]])
            raise InputError(f"{source.label}: no row of {sheet.label} has {clipped(value)} under {column}. {near}")
        sheet = replace(sheet, lines=[line for line in sheet.lines if line[1][at] in same])
    return sheet


def time_columns(sheet: Sheet, source: Source) -> TimeColumns | None:
    among = [column_at(sheet, name, "time", source) for name in source.time]
    columns = find_time_columns(sheet, among)
    if among and not columns:
        first = clipped(" ".join(sheet.lines[0][1][at] for at in among)) or "an empty cell"
        raise InputError(
            f"{source.label}: time names columns of {sheet.label} that begin with {first}, which is not a date. "
            'Name the date and any hour, as in time = ["Date", "Hour"].'
        )
    return columns


def value_columns(sheet: Sheet, times: TimeColumns | None, source: Source) -> list[int]:
    """The columns to read: those named, or else the one with the profile's name, or the only one with numbers."""
    if source.column:
        return [column_at(sheet, name, "column", source) for name in source.column]
    others = [at for at in range(len(sheet.header)) if not times or at not in times.positions]
    named = [at for at in _columns_headed(sheet, source.name) if at in others]
    numeric = [at for at in others if any(is_number(cells[at]) for _, cells in sheet.lines[:200])]
    for found in (named, numeric):
        if len(found) == 1:
            return found
    choices = clipped(", ".join(sheet.header[at] or str(at + 1) for at in numeric), 200)
    way_out = f"Set column to one of: {choices}." if numeric else "It has no column of numbers."
    raise InputError(f"{source.label}: column is not given, and {sheet.label} does not settle it. {way_out}")


def unfolded_days(sheet: Sheet, times: TimeColumns) -> Sheet | None:
    """A table with a row a day and a column a step, as one of date, step and value. None for any other table."""
    headings = {at: _STEP_OF_DAY.fullmatch(name) for at, name in enumerate(sheet.header) if at not in times.positions}
    steps = {at: heading[1] or heading[2] for at, heading in headings.items() if heading}
    clocks = {split_stamp(cells[times.date[0]])[1].strip("0:") for _, cells in sheet.lines[:9]}
    if times.clock or len(steps) not in STEPS_A_DAY or (len(times.date) == 1 and clocks != {""}):
        return None
    last = max(steps)
    if ":" in steps[last] and not steps[last].strip("0:"):
        steps[last] = "24:00"
    lines = []
    for row, cells in sheet.lines:
        day = "-".join(cells[at].removesuffix(".0") for at in times.date)
        lines += [(row, [day, step, cells[at]]) for at, step in steps.items()]
    return replace(sheet, header=["date", "period", "value"], lines=lines)


def filter_that_parts(sheet: Sheet, first: list[str], second: list[str]) -> str | None:
    """A `where` that keeps the first of two rows and not the second, if they differ in a name."""
    for header, one, other in zip(sheet.header, first, second, strict=True):
        is_name = not is_number(one) or re.search(r"(id|unit|zone|area|bus|region|intervention)$", header_key(header))
        if header and one and one != other and is_name and not is_date(one):
            key = header if re.fullmatch(r"\w+", header, re.ASCII) else f'"{header}"'
            return f'where = {{ {key} = "{clipped(one)}" }}'
    return None


def _columns_headed(sheet: Sheet, wanted: str) -> list[int]:
    key = header_key(wanted)
    whole = [at for at, name in enumerate(sheet.header) if header_key(name) == key]
    return whole or [at for at, name in enumerate(sheet.header) if header_key(re.split(r"[(\[]", name)[0]) == key]


def _way_to_a_column(sheet: Sheet, wanted: str) -> str:
    for _, cells in sheet.lines[:5000]:
        if wanted in cells:
            header = sheet.header[cells.index(wanted)]
            return f'To pick its rows, write where = {{ {header} = "{wanted}" }}, and name the column of values.'
    return nearest_names(wanted, [clipped(header, 80) for header in sheet.header if header] or ["none"])
