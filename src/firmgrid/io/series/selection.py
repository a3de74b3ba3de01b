"""The part of a raw table that a profile names: its columns, its rows, and a row a day unfolded into steps."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from firmgrid.io.series.clock_changes import is_change_day
from firmgrid.io.series.dates import day_number, is_date, split_stamp, without_mark
from firmgrid.io.series.layout import is_number
from firmgrid.io.series.options import Source
from firmgrid.io.series.stamps import STEPS_A_DAY
from firmgrid.io.series.time_columns import TimeColumns, find_time_columns
from firmgrid.io.series.zones import HOUR
from firmgrid.io.text.sheet import Sheet, header_key
from firmgrid.model.cells import bus_name
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import clipped
from firmgrid.model.quantities import IntArray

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


def time_columns(sheet: Sheet, source: Source, *, knows_zone: bool) -> TimeColumns | None:
    among = [column_at(sheet, name, "time", source) for name in source.time]
    columns = find_time_columns(sheet, among, knows_zone=knows_zone)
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
    others = [at for at in range(len(sheet.header)) if not times or at not in times.all_positions]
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
    names = {at: without_mark(name)[0] for at, name in enumerate(sheet.header) if at not in times.positions}
    headings = {at: _STEP_OF_DAY.fullmatch(name) for at, name in names.items()}
    steps = {at: heading[1] or heading[2] for at, heading in headings.items() if heading}
    clocks = {split_stamp(cells[times.date[0]])[1].strip("0:") for _, cells in sheet.lines[:9]}
    a_day = next((count for count in STEPS_A_DAY if len(steps) in (count, count * 25 // 24)), None)
    if times.clock or not a_day or (len(times.date) == 1 and clocks != {""}):
        return None
    last, positions = max(steps), list(steps)
    if ":" in steps[last] and not steps[last].strip("0:"):
        steps[last] = "24:00"
    labels = [step.lstrip("0") for step in steps.values()]
    repeats = [at for index, at in enumerate(positions) if labels[index] in labels[:index]]
    spare = set(repeats or positions[a_day:])  # filled only on the day when the clocks go back
    usual = [at for at in positions if at not in spare]
    lines = []
    for row, cells in sheet.lines:
        day = "-".join(cells[at].removesuffix(".0") for at in times.date)
        last_hour = usual[-a_day // 24 :]
        is_short = not any(cells[at] for at in last_hour) and _may_be_short(day)
        kept = [at for at in positions if is_number(cells[at]) or not (at in spare or (is_short and at in last_hour))]
        lines += [(row, [day, steps[at], cells[at]]) for at in kept]
    return replace(sheet, header=["date", "period", "value"], lines=lines)


def _may_be_short(date: str) -> bool:
    """Whether clocks go forward on this date, read in either order."""
    for day_first in (True, False):
        with suppress(ValueError):
            if is_change_day(day_number(split_stamp(date)[0], day_first), HOUR):
                return True
    return False


def filter_that_parts(sheet: Sheet, times: IntArray, first: list[str], second: list[str]) -> str | None:
    """A `where` that keeps the first of two rows and not the second, if they differ in the name of a series.

    A label that comes and goes with the time, such as an hour's or a flag, names no series.
    """
    for at, (header, one, other) in enumerate(zip(sheet.header, first, second, strict=True)):
        is_name = not is_number(one) or re.search(r"(id|unit|zone|area|bus|region|intervention)$", header_key(header))
        if header and one and one != other and is_name and not is_date(one):
            kept = times[np.array([cells[at] == one for _, cells in sheet.lines])]
            if 2 * len(np.unique(kept)) > len(np.unique(times)) > 1 or len(times) == 2:
                return f'where = {{ {_as_key(header)} = "{one}" }}'
    return None


def _columns_headed(sheet: Sheet, wanted: str) -> list[int]:
    """The columns with this header; or else those whose header goes on from it with a bracket."""
    key = header_key(wanted)
    whole = [at for at, name in enumerate(sheet.header) if header_key(name) == key]
    heads = [[header_key(name[: cut.start()]) for cut in re.finditer(r"[(\[]", name)] for name in sheet.header]
    return whole or [at for at, keys in enumerate(heads) if key in keys]


def _way_to_a_column(sheet: Sheet, wanted: str) -> str:
    for _, cells in sheet.lines[:5000]:
        if wanted in cells:
            header = _as_key(sheet.header[cells.index(wanted)])
            return f'To pick its rows, write where = {{ {header} = "{wanted}" }}, and name the column of values.'
    return nearest_names(wanted, [clipped(header, 80) for header in sheet.header if header] or ["none"])


def _as_key(header: str) -> str:
    """A header as a key in TOML."""
    return header if re.fullmatch(r"\w+", header, re.ASCII) else f'"{header}"'
