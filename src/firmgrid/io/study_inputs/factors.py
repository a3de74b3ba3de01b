"""The file of weekly, daily and hourly factors that `profile` multiplies into a load (IEEE RTS Task Force 1979)."""

import re

import numpy as np

from firmgrid.io.case.rows import read_rows
from firmgrid.io.study_inputs.table_source import TableSource, label_of, sheet_of
from firmgrid.model.columns import NOT_NEGATIVE, Column, Table, Type
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import FloatArray
from firmgrid.model.tables import Row

FACTORS = Table(
    "factors",
    Column("weeks", Type.TEXT, "From 1, such as 1-8 44-52. Empty: all"),
    Column("days", Type.TEXT, "Of the week, from 1 to 7. Empty: all"),
    Column("hours", Type.TEXT, "Those that begin at 0 to 23 o'clock. Empty: all"),
    Column("factor", Type.NUMBER, "What the load is multiplied by then", "share", required=True, range=NOT_NEGATIVE),
)
_RANGES = {"weeks": range(1, 54), "days": range(1, 8), "hours": range(24)}
_KINDS = {"weeks": "weekly", "days": "daily", "hours": "hourly"}
_SPAN = re.compile(r"([0-9]{1,4})(?:[-\u2013]([0-9]{1,4}))?")
_LARGEST_FACTOR = 5


def read_factors(source: TableSource, findings: Findings) -> FloatArray:
    """The product of the factors in each hour.

    A row that names hours gives an hourly factor; else one that names days gives a daily factor; else it is weekly.
    The rows of each of those kinds must cover every hour once.
    """
    no_rows = "it lists no factors. Give it the header weeks,days,hours,factor and some rows."
    no_file = "Give a table with the columns weeks, days, hours and factor."
    rows = read_rows(sheet_of(source, FACTORS, findings, if_empty=no_rows, if_absent=no_file), FACTORS, findings)
    chosen = [{column: _places(row, column) for column in _RANGES if row[column]} for row in rows]
    shape = max((max(x["weeks"]) + 1 for x in chosen if "weeks" in x), default=52), 7, 24
    kinds: dict[str, FloatArray] = {}
    for row, places in zip(rows, chosen, strict=True):
        if (factor := row["factor"]) > _LARGEST_FACTOR:
            raise InputError(
                f"{row.place}: factor is {factor:g}. For {factor:g}%, write {factor / 100:g} or {factor:g}%."
            )
        kind = _KINDS[["weeks", *places][-1]]
        factors = kinds.setdefault(kind, np.full(shape, np.nan))
        cells = np.ix_(*(places.get(column, range(size)) for column, size in zip(_RANGES, shape, strict=True)))
        if not np.isnan(factors[cells]).all():
            raise InputError(f"{row.place}: an earlier row gives a {kind} factor for some of the same hours. Keep one.")
        factors[cells] = factor
    for kind, factors in kinds.items():
        for week, day, hour in np.argwhere(np.isnan(factors))[:1]:
            raise InputError(
                f"{label_of(source, FACTORS)}: no row has the {kind} factor of "
                f"week {week + 1}, day {day + 1}, hour {hour}."
            )
    return np.prod([kinds[kind] for kind in sorted(kinds)], axis=0).ravel()


def _places(row: Row, column: str) -> list[int]:
    """The weeks, days or hours that a cell names, counted from 0."""
    allowed = _RANGES[column]
    places: list[int] = []
    for part in re.split(r"[\s,;&]+", re.sub(r"\s*([-\u2013])\s*", r"\1", row[column].strip())):
        span = _SPAN.fullmatch(part)
        first, last = (int(span[1]), int(span[2] or span[1])) if span else (-1, -1)
        if not allowed[0] <= first <= last <= allowed[-1]:
            raise InputError(
                f"{row.place}: {column} is {row[column]}, but must be numbers or rising spans from {allowed[0]} to "
                f"{allowed[-1]}, such as 1-5 7."
            )
        places += range(first - allowed[0], last + 1 - allowed[0])
    return places
