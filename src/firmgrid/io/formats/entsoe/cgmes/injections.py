"""What a model puts into its buses or takes out of them. In CGMES, p and q are positive for what is drawn."""

import numpy as np

from firmgrid.io.formats.entsoe.cgmes.branches import LINES
from firmgrid.io.formats.entsoe.cgmes.model import CimObject, Model
from firmgrid.io.formats.entsoe.cgmes.topology import Bus, Topology
from firmgrid.io.formats.entsoe.snapshot import PLACEHOLDER_MW, PUMPING, add_exchange
from firmgrid.io.formats.networks.draft import MINIMUM_OUTPUT, Draft
from firmgrid.io.formats.networks.elements import NO_LIMIT_MW
from firmgrid.model.columns import NOT_NEGATIVE
from firmgrid.model.quantities import tidy
from firmgrid.model.schema import STORAGE

CONSUMERS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
EXCHANGES = ("EquivalentInjection", "ExternalNetworkInjection")
MACHINES = ("SynchronousMachine", "AsynchronousMachine")
SOURCES = (*MACHINES, "PowerElectronicsConnection", "EnergySource", "StaticVarCompensator")
SHUNTS = ("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt")

_KINDS = {
    "WindGeneratingUnit": "wind",
    "PowerElectronicsWindUnit": "wind",
    "SolarGeneratingUnit": "solar",
    "PhotoVoltaicUnit": "solar",
    "HydroGeneratingUnit": "hydro",
    "NuclearGeneratingUnit": "nuclear",
    "ThermalGeneratingUnit": "thermal",
}
_FUELS = {"hardCoal": "coal", "brownCoal": "lignite", "oilShale": "oil"}
_INVERTER_UNITS = ("PhotoVoltaicUnit", "PowerElectronicsWindUnit", "BatteryUnit", "PowerElectronicsUnit")


def add_injection(topology: Topology, item: CimObject) -> None:
    if not (buses := topology.live_buses(item, 1)):
        return
    model, draft, bus = topology.model, topology.draft, buses[0]
    if item.cim_class in CONSUMERS:
        draft.add_load(item, bus, item.state("p"), peak_mvar=item.number("q", 0.0))
    elif item.cim_class in EXCHANGES:
        if item.cim_class == "EquivalentInjection" and _has_both_sides(topology, bus):
            draft.leave_out(item, "the model has both sides of its boundary point, so the tie's flow is free")
        else:
            add_exchange(draft, item, bus, item.state("p"), item.number("q", 0.0))
    elif item.cim_class in MACHINES:
        _add_machine(model, draft, item, bus)
    elif item.cim_class == "PowerElectronicsConnection":
        _add_inverter(model, draft, item, bus)
    elif item.cim_class == "EnergySource":
        _add_energy_source(model, draft, item, bus)
    else:
        _add_compensator(draft, item, bus)


def sum_shunt(topology: Topology, shunt: CimObject) -> None:
    """Add a shunt, with the sections that are switched in, to its bus."""
    if not (buses := topology.live_buses(shunt, 1)):
        return
    bus, draft = buses[0], topology.draft
    if shunt.cim_class == "EquivalentShunt":
        b, g = shunt.number("b", 0.0), shunt.number("g", 0.0)
    else:
        sections = shunt.number("sections", shunt.optional("normalSections"))
        draft.note(shunt, "a shunt compensator stays at its sections in every state.")
        if shunt.cim_class == "LinearShuntCompensator":
            b, g = sections * shunt.number("bPerSection"), sections * shunt.number("gPerSection", 0.0)
        else:
            points = topology.model.referring("NonlinearShuntCompensatorPoint", "NonlinearShuntCompensator", shunt)
            points = [x for x in points if x.number("sectionNumber") <= sections]
            b, g = sum(x.number("b") for x in points), sum(x.number("g", 0.0) for x in points)
    bus.shunt_mvar += b * bus.kv**2
    if g:
        draft.note(shunt, "the real power that a shunt draws at 1 pu is read as a load.")
        draft.add_load(shunt, bus, tidy(g * bus.kv**2))


def _has_both_sides(topology: Topology, bus: Bus) -> bool:
    """Whether two grids meet at a boundary point. Each one's EquivalentInjection then stands for the other."""
    if not bus.is_boundary:
        return False
    attached = [x for terminal in bus.terminals if (x := topology.model.follow(terminal, "ConductingEquipment"))]
    ties = [x for x in attached if x.cim_class not in (*EXCHANGES, "Junction")]
    injections = [x for x in attached if x.cim_class == "EquivalentInjection"]
    if len({x.source for x in ties}) > 1:
        return True
    # A merged model may be one file, where only the regions at the far ends tell two sides from two circuits.
    far_ends = [topology.bus(end) for x in ties if x.cim_class in LINES for end in topology.terminals(x, 2)]
    return len(injections) > 1 and len({x.cells.get("area") for x in far_ends if x and x is not bus}) > 1


def _add_as_load(draft: Draft, item: CimObject, bus: Bus, peak_mw: float, peak_mvar: float) -> None:
    draft.note(item, "it only draws power, and is read as a load.")
    draft.add_load(item, bus, peak_mw, peak_mvar=peak_mvar, name=draft.load_names.fresh(item.name))


def _add_machine(model: Model, draft: Draft, machine: CimObject, bus: Bus) -> None:
    unit, drawn_mw = model.follow(machine, "GeneratingUnit"), machine.state("p")
    if unit and not draft.is_live(machine, unit.in_service):
        return
    is_asynchronous, machine_type = machine.cim_class == "AsynchronousMachine", machine.text("type")
    if machine_type == "motor" or (not unit and (drawn_mw > 0 or (is_asynchronous and not drawn_mw))):
        _add_as_load(draft, machine, bus, drawn_mw, machine.number("q", 0.0))
        return
    if machine_type == "condenser":
        capacity_mw = 0.0
    else:
        capacity_mw = _capacity_mw(draft, machine, _machine_share_mw(model, draft, machine, unit), drawn_mw)
    if unit and unit.number("minOperatingP", 0.0) > 0:
        draft.note(machine, MINIMUM_OUTPUT)
    draft.add_unit(
        machine,
        bus,
        capacity_mw,
        kind=_kind(model, unit),
        cost_per_mwh=unit.optional("variableCost") if unit else None,
        **({} if is_asynchronous else _reactive_limits(model, draft, machine, capacity_mw)),
    )


def _machine_share_mw(model: Model, draft: Draft, machine: CimObject, unit: CimObject | None) -> float | None:
    """The machine's part of its GeneratingUnit's greatest output."""
    if unit is None:
        return None
    limit_mw = unit.optional("maxOperatingP", infinite=True)
    if limit_mw is None or limit_mw >= PLACEHOLDER_MW:
        rated = (unit.number(x, 0.0) for x in ("ratedNetMaxP", "nominalP"))
        if (limit_mw := next((mw for mw in rated if 0 < mw < PLACEHOLDER_MW), None)) is None:
            return None
        draft.note(machine, "maxOperatingP gives no limit, so the capacity is ratedNetMaxP, or else nominalP.")
    machines = [x for cim_class in MACHINES for x in model.referring(cim_class, "GeneratingUnit", unit)]
    if len(machines) == 1:
        return limit_mw
    draft.note(machine, "the machines of one GeneratingUnit share its capacity by their ratedS, and fail apart.")
    sizes = {x: x.number("ratedS", 0.0) for x in machines}
    return tidy(limit_mw * (sizes[machine] / sum(sizes.values()) if min(sizes.values()) > 0 else 1 / len(sizes)))


def _capacity_mw(draft: Draft, item: CimObject, limit_mw: float | None, drawn_mw: float) -> float:
    if drawn_mw > 0 and (limit_mw is None or limit_mw >= 0):
        draft.note(item, PUMPING)
    if limit_mw is None or limit_mw >= PLACEHOLDER_MW:
        draft.note(item, "no greatest output is given, so the capacity is the output in the SSH file.")
        return max(0.0, -drawn_mw)
    if -drawn_mw > limit_mw >= 0:
        draft.note(item, "its output in the SSH file is above its greatest output, which is still the capacity.")
    return limit_mw


def _kind(model: Model, unit: CimObject | None) -> str | None:
    if unit is None:
        return None
    fuels = {x.text("fossilFuelType") for x in model.referring("FossilFuel", "ThermalGeneratingUnit", unit)}
    if len(fuels) == 1 and (fuel := fuels.pop()) and fuel != "other":
        return _FUELS.get(fuel, fuel)
    return _KINDS.get(unit.cim_class)


def _reactive_limits(model: Model, draft: Draft, item: CimObject, capacity_mw: float) -> dict[str, float]:
    """The reactive range at full output, from the capability curve if there is one. An absent limit is no limit."""
    curve = model.follow(item, "InitialReactiveCapabilityCurve")
    points = model.referring("CurveData", "Curve", curve) if curve else []
    if points:
        draft.note(item, "the reactive range is that of the ReactiveCapabilityCurve at full output.")
        p, low, high = zip(
            *sorted([x.number(y) for y in ("xvalue", "y1value", "y2value")] for x in points), strict=True
        )
        limits = [tidy(float(np.interp(capacity_mw, p, q))) for q in (low, high)]
    else:
        limits = [item.number("minQ", -NO_LIMIT_MW), item.number("maxQ", NO_LIMIT_MW)]
    q_min, q_max = sorted(max(-NO_LIMIT_MW, min(q, NO_LIMIT_MW)) for q in limits)
    return {"q_min_mvar": q_min, "q_max_mvar": q_max}


def _add_inverter(model: Model, draft: Draft, inverter: CimObject, bus: Bus) -> None:
    units = [x for name in _INVERTER_UNITS for x in model.referring(name, "PowerElectronicsConnection", inverter)]
    if (named := model.follow(inverter, "PowerElectronicsUnit")) and named not in units:
        units.append(named)
    live = [x for x in units if x.in_service]
    if not draft.is_live(inverter, bool(live) or not units):
        return
    batteries, plants = (
        [x for x in live if x.cim_class == "BatteryUnit"],
        [x for x in live if x.cim_class != "BatteryUnit"],
    )
    for battery in batteries:
        name = inverter.name if len(live) == 1 else draft.component_names.fresh(f"{inverter.name}_{battery.name}")
        _add_battery(draft, inverter, battery, bus, name)
    if plants or not batteries:
        is_limited = plants and all("maxP" in x.cells for x in plants)
        limit_mw = sum(x.number("maxP") for x in plants) if is_limited else None
        capacity_mw = _capacity_mw(draft, inverter, limit_mw, inverter.state("p"))
        kind = _KINDS.get(plants[0].cim_class) if plants else None
        draft.add_unit(inverter, bus, capacity_mw, kind=kind, **_reactive_limits(model, draft, inverter, capacity_mw))


def _add_battery(draft: Draft, inverter: CimObject, battery: CimObject, bus: Bus, name: str) -> None:
    power_mw, energy_mwh = battery.optional("maxP", NOT_NEGATIVE), battery.optional("ratedE", NOT_NEGATIVE)
    if power_mw is None or energy_mwh is None:
        draft.leave_out(inverter, "a BatteryUnit needs maxP and ratedE", name)
        return
    draft.note(inverter, "a BatteryUnit is a store with no losses. Give its efficiencies in storage.csv.")
    least_mw = battery.number("minP", 0.0)
    draft.add(
        STORAGE,
        inverter,
        name=name,
        bus=bus.name,
        power_mw=power_mw,
        energy_mwh=energy_mwh,
        charge_mw=-least_mw if least_mw < 0 else None,
        initial_mwh=battery.optional("storedE"),
    )


def _add_energy_source(model: Model, draft: Draft, source: CimObject, bus: Bus) -> None:
    drawn_mw, drawn_mvar = source.state("activePower"), source.number("reactivePower", 0.0)
    if drawn_mw > 0:
        _add_as_load(draft, source, bus, drawn_mw, drawn_mvar)
        return
    scheduling = model.follow(source, "EnergySchedulingType")
    limit_mw = max(abs(source.number(x, 0.0)) for x in ("pMin", "pMax"))  # exporters differ on their signs
    draft.add_unit(
        source,
        bus,
        _capacity_mw(draft, source, limit_mw or None, drawn_mw),
        kind=scheduling.text("name") if scheduling else None,
        q_min_mvar=min(0.0, -drawn_mvar),
        q_max_mvar=max(0.0, -drawn_mvar),
    )


def _add_compensator(draft: Draft, compensator: CimObject, bus: Bus) -> None:
    """A StaticVarCompensator, whose ratings are reactances."""
    draft.note(compensator, "a StaticVarCompensator is a unit of 0 MW, with its reactive range at nominal voltage.")
    ohms = (abs(compensator.number(x, 0.0)) for x in ("inductiveRating", "capacitiveRating"))
    absorbed, given = (tidy(min(bus.kv**2 / x, NO_LIMIT_MW)) if x else 0.0 for x in ohms)
    draft.add_unit(compensator, bus, 0.0, q_min_mvar=0.0 - absorbed, q_max_mvar=given)
