"""A pandapower net as tables, whether it is a user's own or was built from a case."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from firmgrid.io.formats.networks.draft import (
    ASSUMED_VOLTAGES,
    BRANCH_EXTRAS,
    BUS_EXTRAS,
    LOAD_EXTRAS,
    STORE_EXTRAS,
    UNIT_EXTRAS,
    Draft,
    listed,
)
from firmgrid.io.formats.networks.elements import Element
from firmgrid.io.formats.pandapower import injections as net_injections
from firmgrid.io.formats.pandapower.assumptions import note_ignored
from firmgrid.io.formats.pandapower.branches import BRANCH_TABLES, BranchReader
from firmgrid.io.formats.pandapower.injections import LOAD_TABLES, UNIT_TABLES, is_only_a_reference
from firmgrid.io.formats.pandapower.source import SINGLE_NODE, NetSource, charging_name, voltage_limits
from firmgrid.model.columns import ABOVE_ZERO
from firmgrid.model.findings import Findings, likely_meant
from firmgrid.model.quantities import BASE_MVA
from firmgrid.model.schema import BUSES
from firmgrid.model.tables import Tables

_EXTRAS = (
    dict.fromkeys(BRANCH_TABLES, BRANCH_EXTRAS)
    | dict.fromkeys(UNIT_TABLES, UNIT_EXTRAS)
    | dict.fromkeys(LOAD_TABLES, LOAD_EXTRAS)
    | {"storage": STORE_EXTRAS}
)
_ANY_EXTRA = {column for columns in _EXTRAS.values() for column in columns}
_READ = {"bus", "switch", "shunt", "poly_cost", *_EXTRAS}
_NOT_ELEMENTS = ("res_", "_", "measurement", "group", "dtypes")
_NOT_ELEMENT_ENDINGS = ("geodata", "characteristic", "characteristic_table", "curve_table", "spline")


def tables_from_net(net: Mapping[str, Any], label: str, findings: Findings) -> Tables:
    source, draft = NetSource(net, label), Draft(label, findings)
    branches = BranchReader(source, draft)
    components = source.all_of(*UNIT_TABLES, *BRANCH_TABLES, "storage") + branches.switches_with_impedance()
    draft.name(source["bus"], components, source.all_of(*LOAD_TABLES))
    _read_buses(source, draft)
    branches.read()
    net_injections.read(source, draft)
    note_ignored(source, draft)
    _note_added(source, draft)
    _note_other_tables(source, findings)
    _note_unread_columns(source, findings)
    tables = draft.finish()
    if net.get(SINGLE_NODE) and len(source["bus"]) == 1:
        _take_out_the_bus(tables)
    return tables


def _read_buses(source: NetSource, draft: Draft) -> None:
    draft.each(source["bus"], lambda bus: draft.number_bus(bus.whole("index"), bus))
    shunt_mvar: dict[Element, float] = defaultdict(float)
    charging = _charging_shunts(source, draft)

    def sum_shunt(shunt: Element) -> None:
        bus = draft.bus(shunt, "bus")
        if shunt.flag("in_service", True) and shunt not in charging:
            shunt_mvar[bus] -= net_injections.shunt_draw(source, shunt, bus, "q_mvar")

    def add_bus(bus: Element) -> None:
        if draft.is_live(bus, bus.flag("in_service", True)):
            kv, area = bus.number("vn_kv", within=ABOVE_ZERO), bus.cells.get("area", bus.cells.get("zone"))
            gens = [x for x in source.rows_with("gen", "bus", bus.text("index")) if x.flag("in_service", True)]
            limits = voltage_limits(bus, *gens)
            if not limits and not source.net.get(SINGLE_NODE):
                draft.note(bus, f"min_vm_pu and max_vm_pu are not given, so {ASSUMED_VOLTAGES} pandapower has none.")
            draft.add(
                BUSES,
                bus,
                kv=kv,
                area=area,
                shunt_mvar=shunt_mvar[bus],
                **limits,
                **_position(bus),
                **bus.given(BUS_EXTRAS),
            )

    draft.each(source["shunt"], sum_shunt)
    draft.each(source["bus"], add_bus)
    draft.findings.raise_errors()  # a bad bus would be reported again by all that stands on it


def _charging_shunts(source: NetSource, draft: Draft) -> set[Element]:
    """The shunts that hold a transformer's `b_pu`, and so are out when it is. A changed pair stays as shunts."""
    by_name, found = {shunt.text("name"): shunt for shunt in source["shunt"]}, set()

    def match(trafo: Element) -> None:
        if not (b_pu := trafo.number("b_pu", 0.0)) or trafo.whole("parallel", 1) != 1:
            return
        pair = []
        for end, side in (("from", "hv"), ("to", "lv")):
            shunt, bus = by_name.get(charging_name(trafo.name, end)), draft.bus(trafo, f"{side}_bus")
            if shunt and shunt.flag("in_service", True) and draft.bus(shunt, "bus") is bus:
                tap = trafo.number(f"vn_{side}_kv") / bus.number("vn_kv")
                if math.isclose(net_injections.shunt_draw(source, shunt, bus, "q_mvar"), -b_pu * BASE_MVA / 2 / tap**2):
                    pair.append(shunt)
        if len(pair) == 2:
            source.charging_pu[trafo] = b_pu
            found.update(pair)
        else:
            draft.note(trafo, "b_pu no longer matches its two charging shunts, so the shunts are read in its place.")

    draft.each(source["trafo"] if source.as_built else (), match)
    return found


def _note_added(source: NetSource, draft: Draft) -> None:
    """Note each element that was added to a case's net without outage data or a profile."""
    for tables, columns, effect in (
        (BRANCH_TABLES, {"failures_per_year"}, "no failures_per_year and repair_h, so it never fails"),
        (UNIT_TABLES, {"outage_rate", "mttr_h", "profile", "states"}, "no outage data or profile, so it is firm"),
        (LOAD_TABLES, {"profile", "states"}, "no profile, so it is constant"),
    ):
        for table in tables:
            for element in source[table]:
                is_counted = element.cells.get("in_service") is not False and not is_only_a_reference(element)
                if source.is_added(table, element) and is_counted and columns.isdisjoint(element.cells):
                    draft.note(element, f"it was added to the net with {effect}.")


def _position(bus: Element) -> dict[str, float]:
    """A bus's x and y. One that is drawn as anything but a point has none."""
    point: Any = bus.cells.get("geo")
    try:
        while isinstance(point, str):  # a workbook holds it encoded twice
            point = json.loads(point)
        x, y = point["coordinates"][:2]
        return {"x": float(x), "y": float(y)} if abs(x) + abs(y) < float("inf") else {}
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        return {}


def _note_other_tables(source: NetSource, findings: Findings) -> None:
    for table in source.filled_tables():
        if table in _READ or table.startswith(_NOT_ELEMENTS) or table.endswith(_NOT_ELEMENT_ENDINGS):
            continue
        names = [x.text("name") or x.name for x in source[table] if x.cells.get("in_service") is not False]
        if names:
            findings.note(f"{source.label}, {listed(names)}", f"left out, as net.{table} is not modelled.")
    if isinstance(source.net.get("profiles"), dict):
        findings.note(source.label, "net.profiles is not read. Give profiles in a case that names this network.")


def _note_unread_columns(source: NetSource, findings: Findings) -> None:
    """Note the columns that look like the case format's, but are misspelt or on the wrong table."""
    for table, extras in _EXTRAS.items():
        columns = [str(column) for column in source.net[table].columns] if source[table] else []
        absent = [column for column in extras if column not in columns]
        for column in columns:
            if column in extras:
                continue
            if column in _ANY_EXTRA:
                advice = f"This table takes {', '.join(extras)}."
            elif meant := likely_meant(column, absent, cutoff=0.78):
                advice = f"Did you mean {meant}?"
            else:
                continue
            findings.note(f"{source.label}, net.{table}", f"column {column} is not read. {advice}")


def _take_out_the_bus(tables: Tables) -> None:
    tables.components[BUSES.name].clear()
    for rows in tables.components.values():
        rows.update({name: row.with_values(bus=None) for name, row in rows.items()})
