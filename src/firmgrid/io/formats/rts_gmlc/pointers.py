"""The series that belong to units and to areas, as their profiles."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from firmgrid.io.case.profiles import add_profile
from firmgrid.io.formats.rts_gmlc.day_ahead import DAY_AHEAD, DayAhead, Trace
from firmgrid.io.formats.rts_gmlc.source import POINTER, read_source
from firmgrid.model.columns import Table
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import BUSES, LOADS, UNITS
from firmgrid.model.tables import Row, Tables

_OFFER, _INFLOW, _LOAD = "PMax MW", "Natural_Inflow", "MW Load"
_COMMITMENT = ("PMin MW", "Requirement")  # minimum outputs and reserves, which the note on gen.csv covers
_LEAST_MW = 1e-9


def add_profiles(tables: Tables, source: Path, reservoirs: list[Row], findings: Findings) -> dict[str, str]:
    """Add the series as profiles, and return each unit's uncapped one. The unit's own may stop at its PMax MW."""
    pointers = [row for row in read_source(source, POINTER, findings) if row["Simulation"] == DAY_AHEAD]
    series = DayAhead(source, findings)
    findings.raise_errors()
    plants = {reservoir["Storage"]: reservoir["GEN UID"] for reservoir in reservoirs}
    loads = _loads_by_area(tables)
    strays = []
    whole: dict[str, str] = {}
    for pointer in pointers:
        name = pointer["Object"]
        if pointer["Parameter"] == _LOAD:
            _add_load_profile(tables, series, pointer, loads.pop(name, []), findings)
        elif pointer["Parameter"] in (_OFFER, _INFLOW):
            unit = plants.get(name, name)
            if unit in tables.components[UNITS.name]:
                whole |= _add_unit_profile(tables, series, pointer, unit, unit in plants.values(), findings)
            else:
                strays.append(pointer.place)
    findings.note_all(strays, "gen.csv has no such unit, so its series is not read.")
    _note_assumptions(tables, pointers, findings)
    return whole


def _loads_by_area(tables: Tables) -> dict[str, list[Row]]:
    loads = defaultdict(list)
    for load in tables.rows(LOADS):
        loads[tables.components[BUSES.name][load["bus"]]["area"]].append(load)
    return loads


def _add_unit_profile(
    tables: Tables, series: DayAhead, pointer: Row, name: str, can_hold: bool, findings: Findings
) -> dict[str, str]:
    unit = tables.components[UNITS.name][name]
    if unit["profile"]:
        findings.error(pointer.place, f"{name} has a series already. Delete one of the two rows.")
        return {}
    trace = series.trace(pointer, name)
    if unit["capacity_mw"] < _LEAST_MW:
        findings.note(unit.place, "PMax MW is 0, so its series is not used.")
        return {}
    shares = trace.values_mw / unit["capacity_mw"]
    is_clipped = pointer["Parameter"] == _INFLOW and shares.max() > 1
    _attach(tables, UNITS, [unit], name, series, trace, np.minimum(shares, 1) if is_clipped else shares)
    if is_clipped and can_hold:
        return {name: add_profile(tables, f"{name}_inflow", trace.file, trace.rows, shares)}
    return {name: tables.components[UNITS.name][name]["profile"]}


def _add_load_profile(tables: Tables, series: DayAhead, pointer: Row, loads: list[Row], findings: Findings) -> None:
    """Each bus takes the share of its area's series that it has of the area's MW Load."""
    area, total_mw = pointer["Object"], sum(load["peak_mw"] for load in loads)
    if total_mw < _LEAST_MW:
        findings.error(
            pointer.place,
            f"area {area} has a series already, or no MW Load in bus.csv by which to share one among its buses. "
            "Correct the area, or delete the row.",
        )
        return
    trace = series.trace(pointer, area)
    _attach(tables, LOADS, loads, f"load_{area}", series, trace, trace.values_mw / total_mw)


def _attach(
    tables: Tables, table: Table, rows: list[Row], name: str, series: DayAhead, trace: Trace, shares: FloatArray
) -> None:
    tables.timeline = series.timeline
    profile = add_profile(tables, name, trace.file, trace.rows, shares)
    tables.components[table.name].update({row["name"]: row.with_values(profile=profile) for row in rows})


def _note_assumptions(tables: Tables, pointers: list[Row], findings: Findings) -> None:
    if tables.series:
        findings.note(
            POINTER.file,
            "the day-ahead series are read, as MW, and Scaling Factor is not applied.",
        )
    findings.note_all(
        [row.place for row in pointers if row["Parameter"] not in (_OFFER, _INFLOW, _LOAD, *_COMMITMENT)],
        f"its series is not read, as its Parameter is none of {_OFFER}, {_INFLOW} and {_LOAD}.",
    )
    findings.note_all(
        [unit.place for unit in tables.rows(UNITS) if unit["kind"] in ("wind", "solar") and not unit["profile"]],
        f"it has no {DAY_AHEAD} series, so it offers its PMax MW in every step.",
    )
    findings.note_all(
        [load.place for load in tables.rows(LOADS) if not load["profile"]],
        f"its area has no {DAY_AHEAD} series, so it draws its MW Load in every step.",
    )
