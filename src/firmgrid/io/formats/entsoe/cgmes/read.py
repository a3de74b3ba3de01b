"""A CGMES model as tables."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from firmgrid.io.formats.entsoe.cgmes.branches import LINES, add_line, add_transformer
from firmgrid.io.formats.entsoe.cgmes.hvdc import CONVERTERS, add_dc_grid, dc_grids
from firmgrid.io.formats.entsoe.cgmes.injections import CONSUMERS, EXCHANGES, SHUNTS, SOURCES, add_injection, sum_shunt
from firmgrid.io.formats.entsoe.cgmes.limits import voltage_limits
from firmgrid.io.formats.entsoe.cgmes.model import Model, read_model
from firmgrid.io.formats.entsoe.cgmes.names import make_unique
from firmgrid.io.formats.entsoe.cgmes.topology import CONNECTORS, SWITCHES, Bus, Topology
from firmgrid.io.formats.entsoe.snapshot import finished
from firmgrid.io.formats.networks.draft import Draft
from firmgrid.io.formats.networks.elements import Element, ElementError
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import tidy
from firmgrid.model.schema import BUSES
from firmgrid.model.tables import Tables

_COMPONENTS = (*LINES, "PowerTransformer", *SOURCES, *CONVERTERS, "DCLineSegment")
_LOADS = (*CONSUMERS, *EXCHANGES, *SHUNTS)
_READ = frozenset((*_COMPONENTS, *_LOADS, *SWITCHES, *CONNECTORS))


def read_cgmes(path: Path, label: str, findings: Findings) -> Tables:
    model, draft = read_model(path, label, findings), Draft(label, findings)
    topology = Topology(model, draft)
    if not topology.buses:
        raise InputError(f"{label}: no equipment is connected to a node. Check that the EQ and TP files go together.")

    def each(elements: Iterable[Element], read: Callable[[Topology, Any], None]) -> None:
        draft.each(elements, lambda element: read(topology, element))

    components, loads = model.all_of(*_COMPONENTS), model.all_of(*_LOADS)
    for namespace in (topology.buses, components, loads):
        make_unique(model, draft, namespace)
    draft.name(topology.buses, components, loads)
    each(topology.buses, Topology.set_voltage)
    findings.raise_errors()
    each(_by_name(model, SHUNTS), sum_shunt)
    each(topology.buses, _add_bus)
    findings.raise_errors()  # a bad bus would be reported again by all that stands on it
    each(_by_name(model, LINES), add_line)
    each(_by_name(model, ("PowerTransformer",)), add_transformer)
    _add_hvdc(topology)
    each(_by_name(model, (*SOURCES, *CONSUMERS, *EXCHANGES)), add_injection)
    _note_the_rest(model, draft)
    tables = finished(draft)
    _keep_coupled_names(topology, tables)
    return tables


def _by_name(model: Model, classes: tuple[str, ...]) -> list[Element]:
    return sorted(model.all_of(*classes), key=lambda item: item.name)


def _add_bus(topology: Topology, bus: Bus) -> None:
    model, draft = topology.model, topology.draft
    substation = next(iter(topology.containers(bus, "Substation")), None)
    region = model.follow(substation, "Region", "Region") or model.follow(substation, "Region")
    bus.cells["area"] = region.name if region else None
    if not (limits := voltage_limits(topology, bus)):
        draft.note(bus, "there are no voltage limits, so AC flow keeps to the defaults of v_min_pu and v_max_pu.")
    label = substation.name if substation else bus.text("description")
    draft.add(BUSES, bus, kv=bus.kv, area=bus.cells["area"], label=label, shunt_mvar=tidy(bus.shunt_mvar), **limits)


def _add_hvdc(topology: Topology) -> None:
    try:
        grids = {grid[0]: grid for grid in dc_grids(topology.model)}
    except ElementError as fault:
        raise InputError(f"{topology.draft.label}, DC equipment: {fault}") from None
    topology.draft.each(grids, lambda first: add_dc_grid(topology, grids[first]))  # type: ignore[index]


def _note_the_rest(model: Model, draft: Draft) -> None:
    """Name the equipment that is not modelled, and the terminals whose equipment is in no file."""
    for terminal in model.all_of("Terminal"):
        equipment = model.follow(terminal, "ConductingEquipment")
        if equipment is None:
            draft.note(terminal, f"no EQ file has the equipment of this Terminal of {terminal.source}. Is one missing?")
        elif equipment.cim_class not in _READ:
            draft.note(equipment, f"left out, as the class {equipment.cim_class} is not modelled.")


def _keep_coupled_names(topology: Topology, tables: Tables) -> None:
    """Let a table that completes the network name a bus by any of the TopologicalNodes that it is made of."""
    buses, joined = tables.components[BUSES.name], tables.joined_buses
    owners: dict[str, set[str]] = {}
    for bus in topology.buses:
        for name in topology.other_names(bus):
            owners.setdefault(name, set()).add(joined.get(bus.name, bus.name))
    for name, (owner, *others) in owners.items():
        if not others and name not in buses and owner in buses:
            joined.setdefault(name, owner)
