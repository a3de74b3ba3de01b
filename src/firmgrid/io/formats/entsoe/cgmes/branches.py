"""A model's AC branches: lines, series compensators, equivalent branches and transformers."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

from firmgrid.io.formats.entsoe.cgmes.limits import ratings
from firmgrid.io.formats.entsoe.cgmes.model import CimObject
from firmgrid.io.formats.entsoe.cgmes.taps import Setting, setting
from firmgrid.io.formats.entsoe.cgmes.topology import Bus, Topology
from firmgrid.io.formats.networks.elements import Element, ElementError
from firmgrid.model.columns import ABOVE_ZERO
from firmgrid.model.quantities import BASE_MVA, tidy
from firmgrid.model.schema import BUSES

LINES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")
_CONDUCTANCE = "its shunt conductance is not read, so the power lost in it is not part of the demand."


def add_line(topology: Topology, line: CimObject) -> None:
    if not (buses := topology.live_buses(line, 2)):
        return
    (start, end), model = buses, topology.model
    # Ohms are ohms at either end, so ends of unlike nominal voltage, such as 380 and 400 kV, give an off-nominal ratio.
    kv, tap = end.kv, end.kv / start.kv
    if line.cim_class == "EquivalentBranch":  # which may span voltages, and is then referred to its own
        base = model.follow(line, "BaseVoltage")
        kv, tap = base.number("nominalVoltage", within=ABOVE_ZERO) if base else start.kv, 1.0
        if line.number("x21", line.number("x")) not in (line.number("x"), 0.0):
            topology.draft.note(line, "x21 differs from x, and x is used in both directions.")
    if line.number("gch", 0.0):
        topology.draft.note(line, _CONDUCTANCE)
    base_ohm = kv**2 / BASE_MVA
    first, second = topology.terminals(line, 2)
    _add(
        topology,
        line,
        start,
        end,
        [(first, start.kv), (second, end.kv), (line, min(start.kv, end.kv))],
        x_pu=tidy(line.number("x") / base_ohm),
        r_pu=tidy(line.number("r", 0.0) / base_ohm),
        b_pu=tidy(line.number("bch", 0.0) * base_ohm),
        tap=tidy(tap),
        length_km=line.number("length", 0.0) or None,
    )


@dataclass(slots=True)
class _Winding:
    """A PowerTransformerEnd. Its impedance is per unit of its ratedU, and lies behind its tap changers."""

    terminal: CimObject
    bus: Bus | None
    rated_kv: float
    z_pu: complex
    b_pu: float
    taps: Setting

    def ratio(self, bus: Bus) -> complex:
        return self.rated_kv * self.taps.ratio / bus.kv


def add_transformer(topology: Topology, transformer: CimObject) -> None:
    draft = topology.draft
    if not draft.is_live(transformer, transformer.in_service):
        return
    ends = topology.model.referring("PowerTransformerEnd", "PowerTransformer", transformer)
    if len(ends) < 2:
        raise ElementError("it has fewer than two PowerTransformerEnds. Export the model again.")
    windings = [_winding(topology, x) for x in sorted(ends, key=lambda end: end.number("endNumber", 0.0))]
    if any(end.number("phaseAngleClock", 0.0) for end in ends):
        draft.note(transformer, "phaseAngleClock is not used, as the shifts of vector groups cancel round any loop.")
    if sum(winding.bus is not None for winding in windings) < 2:
        draft.leave_out(transformer, "a Terminal of it is disconnected")
    elif len(windings) > 2:
        _add_star(topology, transformer, windings)
    elif (start := windings[0].bus) and (end := windings[1].bus):
        limited = [(windings[0].terminal, start.kv), (windings[1].terminal, end.kv), (transformer, start.kv)]
        values = _columns(windings, windings[0].ratio(start), windings[1].ratio(end))
        _add(topology, transformer, start, end, limited, **values)


def _winding(topology: Topology, end: CimObject) -> _Winding:
    terminal = topology.model.follow(end, "Terminal")
    if terminal is None:
        raise ElementError("a PowerTransformerEnd of it has no Terminal. Export the model again.")
    rated_kv = end.number("ratedU", within=ABOVE_ZERO)
    if end.number("g", 0.0):
        topology.draft.note(topology.model.follow(end, "PowerTransformer") or end, _CONDUCTANCE)
    base_ohm = rated_kv**2 / BASE_MVA
    z_pu, b_pu = complex(end.number("r", 0.0), end.number("x")) / base_ohm, end.number("b", 0.0) * base_ohm
    return _Winding(
        terminal, topology.bus(terminal), rated_kv, z_pu, b_pu, setting(topology.model, topology.draft, end)
    )


def _add_star(topology: Topology, transformer: CimObject, windings: list[_Winding]) -> None:
    """Add a branch from each connected winding to a star bus."""
    draft, first = topology.draft, windings[0]
    star = Element(transformer.file, None, draft.bus_names.fresh(f"{transformer.name}_star"), {})
    area = next(x.bus.cells.get("area") for x in windings if x.bus)
    draft.add(BUSES, star, kv=first.bus.kv if first.bus else first.rated_kv, area=area, v_min_pu=0.0, v_max_pu=2.0)
    draft.note(
        transformer,
        "each winding is a branch to a star bus, named with _1, _2 and _3. Outage data go to the first that is "
        "connected.",
    )
    # A star's arm often has no reactance. Joining its two ends would lose its ratio and its rating.
    least_x_pu = 1e-6 * max(abs(x.z_pu.imag) for x in windings)
    for number, winding in enumerate(windings, 1):
        name = draft.component_names.fresh(f"{transformer.name}_{number}")
        if winding.bus is None:
            draft.leave_out(transformer, "a Terminal of it is disconnected", name)
            continue
        if abs(winding.z_pu.imag) < least_x_pu:
            winding.z_pu = complex(winding.z_pu.real, 100 * least_x_pu)
            draft.note(transformer, "a winding with no reactance takes 0.01% of the largest winding's.")
        draft.tables.circuits.setdefault(transformer.name, [name])
        values = _columns([winding], winding.ratio(winding.bus), 1)
        _add(topology, transformer, winding.bus, star, [(winding.terminal, winding.bus.kv)], name=name, **values)


def _columns(windings: list[_Winding], from_ratio: complex, to_ratio: complex) -> dict[str, Any]:
    """The columns of the branch that these windings form, between two ideal transformers."""
    r_pu, x_pu = sum(x.z_pu.real for x in windings), sum(x.z_pu.imag for x in windings)
    for winding in windings:
        if winding.taps.x_ohm is not None:
            x_pu = winding.taps.x_ohm * BASE_MVA / winding.rated_kv**2
    referred = abs(to_ratio) ** 2
    return {
        "kind": "transformer",
        "x_pu": tidy(x_pu * referred * math.prod(x.taps.x_factor for x in windings)),
        "r_pu": tidy(r_pu * referred * math.prod(x.taps.r_factor for x in windings)),
        "b_pu": tidy(sum(x.b_pu for x in windings) / referred),
        "tap": tidy(abs(from_ratio / to_ratio)),
        "shift_deg": tidy(math.degrees(cmath.phase(from_ratio / to_ratio))),
    }


def _add(
    topology: Topology,
    branch: CimObject,
    start: Element,
    end: Element,
    limited: list[tuple[CimObject, float]],
    **values: Any,
) -> None:
    values |= ratings(topology.model, limited)
    if values["rating_mw"] == math.inf:
        named = Element(branch.file, None, values.get("name", branch.name), {})
        topology.draft.note(named, "there is no permanent limit (PATL) above 0, so the flow is unlimited.")
    if not values["x_pu"] and values.get("kind") == "transformer" and not math.isclose(values["tap"], 1):
        topology.draft.note(branch, "a transformer with no reactance loses its ratio.")
    topology.draft.add_ac_branch(branch, start, end, **values)
