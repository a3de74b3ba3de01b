"""A `pypsa.Network` as a case: its electric buses, and all that gives power to them or takes it from them."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from firmgrid.io.formats.networks.draft import listed
from firmgrid.io.formats.pypsa.branches import add_line, add_transformer
from firmgrid.io.formats.pypsa.builder import Builder
from firmgrid.io.formats.pypsa.generators import add_generators, is_named_as_shedding
from firmgrid.io.formats.pypsa.links import Port, ports_of
from firmgrid.io.formats.pypsa.sectors import NOT_ELECTRIC, Attached, add_links, electric_buses
from firmgrid.io.formats.pypsa.source import CAPACITIES, TABLES, Component, NetworkSource
from firmgrid.io.formats.pypsa.storage import add_bare_store, add_storage_unit
from firmgrid.model.columns import ABOVE_ZERO
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.schema import BUSES, LOADS, UNITS
from firmgrid.model.tables import Tables

_NOT_MODELLED = {
    "its unit commitment is not read, so it starts and stops at once.": ("committable",),
    "its ramp limits are not read.": ("ramp_limit_up", "ramp_limit_down"),
    "its marginal_cost_quadratic is not read.": ("marginal_cost_quadratic",),
    "its delay is not read.": ("delay", "delay1"),
    "its set states and powers are not read, so it is kept for shortages.": (
        "state_of_charge_set",
        "e_set",
        "p_dispatch_set",
        "p_store_set",
    ),
}


def tables_from_network(network: Any, label: str, findings: Findings) -> Tables:
    source = NetworkSource(network, label, findings)
    if not source.of("buses"):
        raise InputError(f"{label}: this PyPSA network has no buses. A folder needs a buses.csv.")
    builder = Builder(source, findings)
    with np.errstate(all="ignore"):  # a number that is not finite is refused where its row is added
        _add_components(builder)
    if source.constraints:
        findings.note(f"{label}, {listed(source.constraints)}", "global constraints are not read.")
    if source.period is not None:
        findings.note(label, f"its components are those that stand in its one investment period, {source.period:g}.")
    tables = builder.finish()
    for table, theirs in ((UNITS, "generators"), (LOADS, "loads")):
        if not tables.rows(table):
            findings.note(label, f"it has no {theirs} that are active and electric, so the case must give them.")
    return tables


def _add_components(builder: Builder) -> None:
    attached, ports = _active_components(builder)
    builder.electric = electric_buses(builder, attached, ports)
    buses = [bus for bus in builder.source.of("buses") if bus in builder.electric]
    on_grid = {component for bus in buses for component in attached[bus]}

    def electric(table: str) -> list[Component]:
        return [component for component in builder.source.of(table) if component in on_grid]

    is_mapped = any(bus.cells.get("x") or bus.cells.get("y") for bus in buses)
    builder.each(buses, lambda _, bus: _add_bus(builder, bus, attached[bus], is_mapped))
    builder.each(electric("loads"), _add_load)
    builder.each(electric("shunt_impedances"), _add_shunt_draw)
    builder.each(electric("lines"), add_line)
    builder.each(electric("transformers"), add_transformer)
    add_generators(builder, electric("generators"))
    builder.each(electric("storage_units"), add_storage_unit)
    builder.each(electric("stores"), add_bare_store)
    used = add_links(builder, attached, ports)
    for bus in builder.source.of("buses"):
        if bus not in builder.electric:
            for part in (bus, *(x for x in attached[bus] if x not in used)):
                is_demand = part.table == "loads"
                builder.draft.leave_out(part, "it is demand for another carrier" if is_demand else NOT_ELECTRIC)


def _active_components(builder: Builder) -> tuple[Attached, dict[Component, list[Port]]]:
    """What stands at each bus, and the ends of each link. All else is noted as left out."""
    attached: Attached = defaultdict(list)
    ports: dict[Component, list[Port]] = {}

    def place(_: Builder, component: Component) -> None:
        if not component.flag("active", True):
            builder.draft.leave_out(component, "it is not active")
        elif not builder.source.is_built(component):
            builder.draft.leave_out(component, "it is not yet built in the investment period, or is retired")
        elif component.table == "generators" and is_named_as_shedding(component):
            builder.draft.leave_out(component, "it stands for shed load, which is what a run measures")
        else:
            _note_assumptions(builder, component)
            if component.table in ("links", "processes"):
                ports[component] = ports_of(builder, component)
                return
            for column in ("bus0", "bus1") if component.table in ("lines", "transformers") else ("bus",):
                attached[builder.bus(component, column)].append(component)

    builder.each(builder.source.of(*(table for table in TABLES if table != "buses")), place)
    builder.draft.findings.raise_errors()
    return attached, ports


def _note_assumptions(builder: Builder, component: Component) -> None:
    if component.is_extendable and builder.source.is_solved:
        message = (
            "it is extendable and the network is solved, so its optimised capacity (p_nom_opt or the like) is read."
        )
        builder.draft.note(component, message)
        if component.cells.get(CAPACITIES[component.table]) and not builder.source.capacity(component):
            message = "its optimised capacity is 0, though it has a size. If it was added after solving, solve again."
            builder.draft.note(component, message)
    elif component.is_extendable:
        message = (
            "it is extendable, but the network is not solved, so it has only its p_nom, s_nom or e_nom, even if 0."
        )
        builder.draft.note(component, message)
    for message, attributes in _NOT_MODELLED.items():
        if any(map(component.is_set, attributes)):
            builder.draft.note(component, message)


def _add_bus(builder: Builder, bus: Component, attached: list[Component], is_mapped: bool) -> None:
    kv, v_max_pu = bus.number("v_nom", 1.0, ABOVE_ZERO), bus.optional("v_mag_pu_max", infinite=True)
    siemens = sum(x.number("b", 0.0) * -x.number("sign", -1.0) for x in attached if x.table == "shunt_impedances")
    builder.add(
        BUSES,
        bus,
        kv=None if kv == 1 else kv,  # PyPSA's default, where a network has no voltages
        area=bus.text("area") or bus.text("country"),
        v_min_pu=bus.optional("v_mag_pu_min") or None,
        v_max_pu=None if v_max_pu == math.inf else v_max_pu,
        shunt_mvar=siemens * kv**2,
        **(bus.given(("x", "y")) if is_mapped else {}),
    )


def _add_load(builder: Builder, load: Component) -> None:
    sign = -load.number("sign", -1.0)
    draw_mw, draw_mvar = np.broadcast_arrays(sign * load.by_step("p_set", 0.0), sign * load.by_step("q_set", 0.0))
    if not draw_mw.any():
        builder.draft.note(load, "its p_set is 0 or not given, so it draws nothing.")
    if np.ptp(draw_mvar):
        builder.draft.note(load, "its reactive demand follows p_set, at the power factor of its peak.")
    builder.add_load(load, builder.bus(load), draw_mw, peak_mvar=float(draw_mvar[draw_mw.argmax()]))


def _add_shunt_draw(builder: Builder, shunt: Component) -> None:
    bus = builder.bus(shunt)
    if draw_mw := -shunt.number("sign", -1.0) * shunt.number("g", 0.0) * bus.number("v_nom", 1.0) ** 2:
        builder.draft.note(shunt, "a shunt's conductance is read as a constant load.")
        builder.add_load(shunt, bus, np.array([draw_mw]))
