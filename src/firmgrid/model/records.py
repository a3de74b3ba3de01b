"""A table's row as the frozen record that a `System` holds, and a record as cells again."""

import math
import re
from collections import ChainMap
from collections.abc import Container
from dataclasses import fields
from functools import cache, partial
from typing import Any

import numpy as np

from firmgrid.model.cells import bus_name, hours_of, parted_names
from firmgrid.model.columns import Table, Type
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.costs import RunningCost
from firmgrid.model.energy_limited import Coordination, DemandResponse, Reservoir, Store
from firmgrid.model.errors import InputError
from firmgrid.model.limits import Interface
from firmgrid.model.outages import CommonMode, MeanTimes
from firmgrid.model.per_unit import branch_values
from firmgrid.model.schema import (
    BRANCHES,
    BUSES,
    COMMON_MODES,
    COORDINATIONS,
    INTERFACES,
    LOADS,
    RESERVOIRS,
    RESPONSES,
    STORAGE,
    UNITS,
)
from firmgrid.model.tables import Row, Tables
from firmgrid.model.terms import parted_terms, terms_text

_NUMBER = r"([0-9]+(?:[.,][0-9]+)?)"
HEAT_BLOCK = re.compile(rf"{_NUMBER} ?@ ?{_NUMBER}(?:[,;]? |;|$)")
_CURVE = ("heat_rate", "heat_quadratic", "no_load_heat")


_NO_LIMIT_MVAR = 1e9

RECORDS: dict[Table, tuple[str, type]] = {
    BUSES: ("buses", Bus),
    BRANCHES: ("branches", Branch),
    UNITS: ("units", Unit),
    LOADS: ("loads", Load),
    STORAGE: ("stores", Store),
    RESERVOIRS: ("reservoirs", Reservoir),
    RESPONSES: ("responses", DemandResponse),
    COORDINATIONS: ("coordinations", Coordination),
    COMMON_MODES: ("common_modes", CommonMode),
    INTERFACES: ("interfaces", Interface),
}
"""For each table of components, the field of `System` that holds its records, and their class."""
MEMBER_TABLES = (BRANCHES, UNITS, BUSES)
"""The tables whose rows a common mode can take out. It lists them in a column of the table's name."""


def records_of(table: Table, tables: Tables) -> tuple[Any, ...]:
    """The record of each row of a table that has passed its checks."""
    return tuple(record_of(table, row, **_fields_in_case(table, row, tables)) for row in tables.rows(table))


def record_of(table: Table, row: Row, /, **given: Any) -> Any:
    """Each field takes the cell of its name, and keeps its default if that is empty. `given` fields replace those."""
    cells = row.values
    values = {name: cells[name] for name, empty in _plain_fields(table) if cells[name] not in empty}
    if "mttr_h" in cells:
        values["outage_rate"], values["repair_h"] = outage_fields(row)
    if table is UNITS:
        values["cost"] = _running_cost(row)
    if table is COORDINATIONS:
        values["peak_hours"] = hours_of(row["peak_hours"])
    return RECORDS[table][1](**values | given)


@cache
def _plain_fields(table: Table) -> list[tuple[str, tuple[float | None, ...]]]:
    """The fields that are columns too, each with the cells that leave it at its default."""
    defaults = {x.name: x.default for x in fields(RECORDS[table][1])}
    return [
        (x.name, (None, 0.0) if x.default is None and defaults[x.name] == 0 else (None,))
        for x in table.columns
        if x.name in defaults
    ]


def _fields_in_case(table: Table, row: Row, tables: Tables) -> dict[str, Any]:
    """The fields that depend on other tables, or that a row can write in several ways with one meaning."""
    buses, values = tables.components[BUSES.name], dict[str, Any]()
    if "bus" in table.by_name and not buses:
        values["bus"] = None
    if table is BUSES and None in (row["x"], row["y"]):
        values |= {"x": None, "y": None}
    elif table is BRANCHES:
        values |= branch_values(row, buses[row["from_bus"]]["kv"])
    elif table is UNITS:
        values |= {x: max(-_NO_LIMIT_MVAR, min(row[x] or 0.0, _NO_LIMIT_MVAR)) for x in ("q_min_mvar", "q_max_mvar")}
    elif table is STORAGE:
        values["power_mw"] = abs(row["power_mw"])  # never -0.0
        values["charge_mw"] = None if row["charge_mw"] == row["power_mw"] else row["charge_mw"]
    elif table is COMMON_MODES:
        values |= {x.name: members_named(row, x, tables.components[x.name]) for x in MEMBER_TABLES}
    elif table is INTERFACES:
        values["terms"] = parted_terms(row["terms"] or "", term_names(tables))
    return values


def members_named(mode: Row, table: Table, known: Container[str]) -> tuple[str, ...]:
    """The branches, units or buses that a common-mode outage takes out, once each."""
    names = parted_names(mode[table.name] or "", known)
    return tuple(dict.fromkeys(map(bus_name, names) if table is BUSES else names))


def term_names(tables: Tables) -> ChainMap[str, Row]:
    """What an interface's terms may name: the branches and the units."""
    return ChainMap(tables.components[BRANCHES.name], tables.components[UNITS.name])


def changed_cells(table: Table, record: Any, before: Any = None) -> dict[str, Any]:
    """The cells that turn the row of the record `before` into that of `record`. Without `before`, the whole row."""
    defaults = {x.name: x.default for x in fields(record)}
    changed = {name for name in defaults if before is None or getattr(record, name) != getattr(before, name)}
    cells = {}
    for name in changed & table.by_name.keys():
        value, column = getattr(record, name), table.by_name[name]
        if value is None or value == defaults[name]:
            value = column.default
        elif value == math.inf:
            value = column.no_limit or None
        cells[name] = float(value) if column.type is Type.NUMBER and value is not None else value
    if "mttr_h" in table.by_name and changed & {"outage_rate", "repair_h"}:
        cells |= _outage_cells(table, record)
    if "failures_per_year" in cells or "repair_h" in cells:
        is_given = table is COMMON_MODES or record.failures_per_year or record.repair_h
        cells |= {x: float(getattr(record, x)) if is_given else None for x in ("failures_per_year", "repair_h")}
    if "reverse_rating_mw" in cells and record.rating_mw == record.to_from_mw == math.inf:
        cells["reverse_rating_mw"] = None
    if table is UNITS and ("cost" in changed or ("capacity_mw" in changed and record.cost and record.cost.heat_blocks)):
        cells |= _cost_cells(record)
    if table is RESERVOIRS and record.inflow_profile:
        cells["inflow_mw"] = float(record.inflow_mw)
    if "peak_hours" in changed:
        cells["peak_hours"] = " ".join(map(str, record.peak_hours))
    if table is COMMON_MODES:
        cells |= {x.name: ", ".join(getattr(record, x.name)) or None for x in MEMBER_TABLES if x.name in changed}
    if "terms" in changed:
        cells["terms"] = terms_text(record.terms) or None
    return cells


def _outage_cells(table: Table, record: Unit | Store | DemandResponse) -> dict[str, Any]:
    rate, repair_h = float(record.outage_rate), None if record.repair_h is None else float(record.repair_h)
    if table is UNITS:  # a peaking unit's record has its duty in the rate already
        duty = {name: table.defaults[name] for name in ("start_failure", "need_h", "idle_h")}
        return duty | {
            "mttf_h": None,
            "mttr_h": repair_h,
            "outage_rate": rate if rate or repair_h is not None else None,
        }
    if not rate:
        return {"mttf_h": None, "mttr_h": None}
    if not repair_h or rate == 1:
        raise InputError(
            f"{record.name}: {table.file} gives outages as mttf_h and mttr_h. Give it a repair_h above 0, and an "
            "outage_rate below 1."
        )
    return {"mttf_h": repair_h * (1 - rate) / rate, "mttr_h": repair_h}


def _cost_cells(unit: Unit) -> dict[str, Any]:
    cells: dict[str, Any] = dict.fromkeys(x.name for x in fields(RunningCost))
    if (cost := unit.cost) is None:
        return cells
    cells |= {name: float(getattr(cost, name)) or None for name in _CURVE}
    digits = partial(np.format_float_positional, trim="-")
    if cost.heat_blocks and unit.capacity_mw:
        cells["heat_blocks"] = " ".join(
            f"{digits(x * unit.capacity_mw)}@{digits(rate)}" for x, rate in cost.heat_blocks
        )
    fuel_price = float(cost.fuel_price) if any(cells.values()) else None
    return cells | {"cost_per_mwh": float(cost.cost_per_mwh), "fuel_price": fuel_price}


def mean_times(row: Row) -> MeanTimes | None:
    """The mean times to failure and repair, if known. For a peaking unit they count only the time that it is needed."""
    mttf_h, mttr_h, rate = row["mttf_h"], row["mttr_h"], row.values.get("outage_rate") or 0.0
    if mttf_h is not None and mttr_h is not None:
        times = MeanTimes(mttf_h, mttr_h)
    elif (mttf_h or mttr_h) and 0 < rate < 1:
        times = MeanTimes(mttf_h or mttr_h * (1 - rate) / rate, mttr_h or mttf_h * rate / (1 - rate))
    else:
        return None
    return times.when_needed(row["need_h"], row["idle_h"], row["start_failure"]) if is_peaking(row) else times


def is_peaking(row: Row) -> bool:
    return bool(row.values.get("need_h") and row["idle_h"])


def outage_fields(row: Row) -> tuple[float, float | None]:
    """The share of time out, and the mean length of an outage if it is known."""
    times = mean_times(row)
    is_stated = None in (row["mttf_h"], row["mttr_h"]) and not is_peaking(row)
    rate = (row.values.get("outage_rate") or 0.0) if is_stated or not times else times.outage_rate
    return rate, times.mttr_h if times else row["mttr_h"]


def _running_cost(unit: Row) -> RunningCost | None:
    if unit["cost_per_mwh"] is None and not has_heat(unit):
        return None
    blocks = heat_blocks(unit["heat_blocks"] or "")
    total_mw = math.fsum(mw for mw, _ in blocks)
    return RunningCost(
        **{column: unit[column] or 0.0 for column in ("cost_per_mwh", "fuel_price", *_CURVE)},
        heat_blocks=tuple((mw / total_mw, rate) for mw, rate in blocks),
    )


def has_heat(unit: Row) -> bool:
    return any(unit[column] is not None for column in (*_CURVE, "heat_blocks"))


def heat_blocks(text: str) -> list[tuple[float, float]]:
    """The MW and the heat rate of each block."""
    return [(float(mw.replace(",", ".")), float(rate.replace(",", "."))) for mw, rate in HEAT_BLOCK.findall(text)]
