"""What a net carries for a case beside pandapower's tables: profiles, credits, and the tables that have no element.

They are plain JSON in one entry of the net, which pandapower opens and saves again without losing a digit.
"""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from firmgrid.io.case import weather_model
from firmgrid.io.formats.networks.elements import ElementError, checked
from firmgrid.io.formats.pandapower.source import OWN, as_built
from firmgrid.io.limits import MOST_STEPS
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.per_unit import STAND_IN_KM, STAND_IN_KV
from firmgrid.model.schema import (
    BRANCHES,
    BUSES,
    CORRELATIONS,
    LOADS,
    OUTAGE_CLASSES,
    SIDE_TABLES,
    STATES,
    TRANSITIONS,
    UNITS,
    WEATHER_YEARS,
)
from firmgrid.model.tables import Series, Tables, Timeline, profile_key

_TABLES = (STATES, TRANSITIONS, CORRELATIONS, *SIDE_TABLES, OUTAGE_CLASSES, WEATHER_YEARS)
# pandapower needs a number in these cells. An empty one must come back empty, or a class would match by the stand-in.
_STAND_INS = ((BUSES, "kv", STAND_IN_KV), (BRANCHES, "length_km", STAND_IN_KM))


def pack(tables: Tables) -> dict[str, Any]:
    """The entry for a net. A series with a bad cell or other times is no profile of the case, and is left out."""
    sound = {key: x for key, x in tables.series.items() if not x.fault and x.timeline == tables.timeline}
    for key in sorted(tables.used_profiles() & tables.series.keys() - sound.keys()):
        series = tables.series[key]
        place, message = series.fault or (series.file, f"profile {series.name} has other times than the case.")
        raise InputError(f"{place}: {message}")
    timeline = tables.timeline
    return {
        "title": tables.title,
        "sources": list(tables.sources),
        "notes": list(tables.notes),
        "load_uncertainty": tables.load_uncertainty,
        "estimate_lengths": tables.estimate_lengths,
        "empty": {x: [row["name"] for row in tables.rows(table) if not row[x]] for table, x, _ in _STAND_INS},
        "time": timeline
        and {"start": timeline.start.isoformat(), "step_s": timeline.step.total_seconds(), "steps": timeline.steps},
        "profiles": [{"name": series.name, "values": series.values.tolist()} for series in sound.values()],
        "weather_model": weather_model.packed(tables),
        **{table.name: [dict(row.values) for row in tables.rows(table)] for table in _TABLES},
    }


def unpack(carried: Any, tables: Tables, label: str, findings: Findings) -> None:
    """Add what a net's entry holds to the tables that were read from its elements."""
    file = f"{label}, net.{OWN}"
    try:
        tables.title = None if carried.get("title") is None else str(carried["title"])
        tables.sources = tuple(map(str, carried.get("sources", ())))
        tables.notes = tuple(map(str, carried.get("notes", ())))
        tables.load_uncertainty = float(carried.get("load_uncertainty", 0.0))
        tables.estimate_lengths = carried.get("estimate_lengths") is True
        empty_stand_ins(carried, tables)
        findings.notes += map(str, carried.get("reading_notes", ()))
        if carried.get("time"):
            tables.timeline = _timeline(carried["time"])
            for profile in carried.get("profiles", ()):
                series = _series(profile, tables.timeline, file)
                tables.series[profile_key(series.name)] = series
        if carried.get("weather_model"):
            weather_model.attach(carried["weather_model"], f"{file} weather_model", tables, findings)
        for table in _TABLES:
            for number, row in enumerate(carried.get(table.name, ()), start=1):
                _add_row(table, row, tables, Place(f"{file} {table.name}", number), findings)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
        cause = f"the profiles or states kept here are damaged ({error})."
        raise InputError(f"{file}: {cause} Convert the case again.") from None


def empty_stand_ins(carried: Any, tables: Tables) -> None:
    """Empty again each voltage and length that the net was given in place of none, unless a script has set it."""
    for table, column, stand_in in _STAND_INS:
        for name in carried.get("empty", {}).get(column, ()):
            if (row := tables.components[table.name].get(name)) and row[column] == stand_in:
                tables.set_cells(table, name, **{column: None})


def dropped_elements(net: Any, tables: Tables) -> set[tuple[str, str]]:
    """The table and name of each branch, unit and load that the net was built with, and that its tables lack."""
    built = as_built(net[OWN])
    return {
        (table.name, name)
        for element, table in (
            ("line", BRANCHES),
            ("trafo", BRANCHES),
            ("dcline", BRANCHES),
            ("gen", UNITS),
            ("load", LOADS),
        )
        for name in built.get(element, ())
        if name not in tables.components[table.name]
    }


def _timeline(time: dict[str, Any]) -> Timeline:
    timeline = Timeline(datetime.fromisoformat(time["start"]), timedelta(seconds=time["step_s"]), int(time["steps"]))
    if not (0 < timeline.steps <= MOST_STEPS and timeline.start + timeline.step * timeline.steps > timeline.start):
        raise ValueError(f"they need 1 to {MOST_STEPS:,} steps, of a length above 0")
    return timeline


def _series(profile: dict[str, Any], timeline: Timeline, file: str) -> Series:
    name, values = str(profile["name"]), np.array(profile["values"], dtype=np.float64)
    if values.shape != (timeline.steps,) or not np.isfinite(values).all():
        raise ValueError(f"{name} needs a number for each of {timeline.steps} steps")
    return Series(name, f"{file} profiles", list(range(1, timeline.steps + 1)), timeline, values)


def _add_row(table: Table, row: dict[str, Any], tables: Tables, place: Place, findings: Findings) -> None:
    try:
        values = checked(table, row)
    except ElementError as fault:
        findings.error(place, str(fault))
        return
    if absent := [column.name for column in table.columns if column.required and values.get(column.name) is None]:
        findings.error(place, f"{absent[0]} is not given, but is required. Fill it in, or delete the row.")
    else:
        tables.add(table, place, **values)
