"""A MATPOWER case as tables.

Its branch model is ours, so values go straight across. pandapower's converter is not used: it moves the tap of
a transformer whose from side is the lower, needs every baseKV, and puts some open branches back in service.
"""

import math
from functools import partial
from pathlib import Path

from firmgrid.io.formats.matpower.arithmetic import Cell
from firmgrid.io.formats.matpower.interfaces import read_interfaces
from firmgrid.io.formats.matpower.m_file import parse_m
from firmgrid.io.formats.matpower.mat_file import parse_mat
from firmgrid.io.formats.matpower.source import MatpowerSource
from firmgrid.io.formats.networks.draft import (
    ASSUMED_VOLTAGES,
    BRANCH_EXTRAS,
    BUS_EXTRAS,
    CURVED_COST,
    LINK_LOSSES,
    MINIMUM_OUTPUT,
    Draft,
    reactive_range,
)
from firmgrid.io.formats.networks.elements import NO_LIMIT_MW, Element, ElementError, missing, to_text
from firmgrid.io.text.encoding import read_bytes, read_text
from firmgrid.model.columns import NOT_NEGATIVE, Range
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import BASE_MVA
from firmgrid.model.schema import BUSES
from firmgrid.model.tables import Tables

_BUS_TYPES, _ISOLATED = Range(1, 4), 4
_POLYNOMIAL = 2
_DC_GRID = "the DC grid is read as lossless links, each of whose flows is controlled within its rating."


def read_matpower(path: Path, suffix: str, label: str, findings: Findings) -> Tables:
    if suffix == ".mat":
        fields = parse_mat(read_bytes(path, label), label)
    else:
        fields = parse_m(read_text(path, label, findings), label, findings)
    source, draft = MatpowerSource(fields, label, findings), Draft(label, findings)
    buses, gens, branches, dclines, dc_buses, converters, dc_branches = map(
        source.elements, ("bus", "gen", "branch", "dcline", "busdc", "convdc", "branchdc")
    )
    for bus in buses:
        bus.name = to_text(bus.cells["BUS_I"]) or bus.name
    for bus in dc_buses:
        bus.name = f"busdc_{bus.text('busdc_i')}"
    draft.name(buses + dc_buses, gens + branches + dclines + converters + dc_branches, [])
    draft.each(buses, partial(_add_bus, draft))
    findings.raise_errors()  # a bad bus would be reported again by all that stands on it
    draft.each(gens, partial(_add_gen, draft, dict(zip(gens, source.rows("gencost"), strict=False))))
    draft.each(branches, partial(_add_branch, draft, BASE_MVA / source.base_mva()))
    draft.each(dclines, partial(_add_dcline, draft))
    _DcGrid(draft).read(dc_buses, converters, dc_branches)
    read_interfaces(source, branches, draft)
    source.note_unread()
    return draft.finish()


def _add_bus(draft: Draft, bus: Element) -> None:
    number = bus.whole("BUS_I")
    draft.number_bus(number, bus)
    if bus.name != str(number):
        draft.tables.bus_numbers[str(number)] = bus.name
    is_connected = bus.whole("BUS_TYPE", within=_BUS_TYPES) != _ISOLATED
    if draft.is_live(bus, is_connected):
        v_min_pu, v_max_pu = sorted((_limit(bus, "VMIN"), _limit(bus, "VMAX")))
        v_min_pu, v_max_pu = 0.0 if v_min_pu == -math.inf else v_min_pu, 2.0 if v_max_pu == math.inf else v_max_pu
        if not v_max_pu:
            draft.note(bus, f"VMAX is 0, so {ASSUMED_VOLTAGES}")
        draft.add(
            BUSES,
            bus,
            kv=bus.number("BASE_KV", within=NOT_NEGATIVE) or None,
            area=bus.text("BUS_AREA"),
            shunt_mvar=bus.number("BS"),
            **({"v_min_pu": v_min_pu, "v_max_pu": v_max_pu} if v_max_pu else {}),
            **bus.given(("x", "y", *BUS_EXTRAS)),
        )
    for kind, draw_mw, draw_mvar in (("load", bus.number("PD"), bus.number("QD")), ("shunt", bus.number("GS"), 0.0)):
        if not (draw_mw or draw_mvar):
            continue
        load = Element(
            bus.file, bus.row, draft.load_names.fresh(f"{kind}_{number}"), bus.cells if kind == "load" else {}
        )
        if draft.is_live(load, True, bus):
            draft.add_load(load, bus, draw_mw, peak_mvar=draw_mvar)
            if kind == "shunt":
                draft.note(load, "the real power that a shunt draws at 1 pu (GS) is read as a load.")


def _limit(element: Element, column: str) -> float:
    """Read a required number that may be infinite."""
    value = element.optional(column, infinite=True)
    if value is None:
        raise missing(column)
    return value


def _add_gen(draft: Draft, costs: dict[Element, list[Cell]], gen: Element) -> None:
    bus = draft.bus(gen, "GEN_BUS")
    if not draft.is_live(gen, gen.number("GEN_STATUS") > 0, bus):
        return
    most_mw, least_mw = _limit(gen, "PMAX"), _limit(gen, "PMIN")
    if most_mw == 0 and least_mw < 0:
        draft.note(gen, "a dispatchable load is read as firm demand of -PMIN.")
        at_full_mvar = _limit(gen, "QMIN") or _limit(gen, "QMAX")  # the one that is not 0 sets its power factor
        peak_mvar = 0.0 - at_full_mvar if math.isfinite(at_full_mvar) else None
        draft.add_load(gen, bus, -least_mw, name=draft.load_names.fresh(gen.name), peak_mvar=peak_mvar)
        return
    if least_mw and most_mw >= 0:
        draft.note(gen, MINIMUM_OUTPUT)
    if gen.optional("PC1", infinite=True) != gen.optional("PC2", infinite=True):
        draft.note(gen, "its capability curve (PC1 to QC2MAX) is ignored, so QMIN and QMAX hold at any output.")
    draft.add_unit(
        gen,
        bus,
        most_mw if most_mw < NO_LIMIT_MW else None,
        kind=gen.text("fuel") or gen.text("type"),
        **reactive_range(_limit(gen, "QMIN"), _limit(gen, "QMAX")),
        cost_per_mwh=_linear_cost(draft, gen, costs[gen]) if gen in costs else None,
    )


def _linear_cost(draft: Draft, gen: Element, row: list[Cell]) -> Cell | None:
    """A row of gencost is its model, two fixed costs, a count, and that many terms from the highest power down."""
    count = row[3] if len(row) > 3 else None
    if row[0] != _POLYNOMIAL or not isinstance(count, float) or not 1 <= count <= len(row) - 4:
        draft.note(gen, "its cost is not a polynomial, and is not read.")
        return None
    *curved, linear, _ = [0.0, *row[4 : 4 + int(count)]]
    if any(curved):
        draft.note(gen, CURVED_COST)
    return linear


def _rating_mw(branch: Element, column: str) -> float:
    return branch.optional(column, NOT_NEGATIVE, infinite=True) or math.inf


def _add_branch(draft: Draft, to_our_base: float, branch: Element) -> None:
    start, end = draft.bus(branch, "F_BUS"), draft.bus(branch, "T_BUS")
    if not draft.is_live(branch, branch.number("BR_STATUS") != 0, start, end):
        return
    least_deg, most_deg = (branch.optional(column, infinite=True) or 0 for column in ("ANGMIN", "ANGMAX"))
    if (least_deg or most_deg) and (least_deg > -360 or most_deg < 360):  # 0 is no limit only if both are 0
        draft.note(branch, "limits on the angle across a branch are ignored.")
    tap, shift_deg = branch.number("TAP", within=NOT_NEGATIVE), branch.number("SHIFT")
    draft.add_ac_branch(
        branch,
        start,
        end,
        kind="transformer" if tap or shift_deg else "line",
        x_pu=branch.number("BR_X") * to_our_base,
        r_pu=branch.number("BR_R") * to_our_base,
        b_pu=branch.number("BR_B") / to_our_base,
        tap=tap or 1.0,
        shift_deg=shift_deg,
        rating_mw=_rating_mw(branch, "RATE_A"),
        **{"emergency_rating_mw": _emergency_rating_mw(branch)} | branch.given(BRANCH_EXTRAS),
    )


def _emergency_rating_mw(branch: Element) -> float | None:
    """RATE_C is the emergency rating, and RATE_B the short-term one. Most files leave them at 0, or repeat RATE_A."""
    normal_mw = _rating_mw(branch, "RATE_A")
    given = (branch.cells[column] for column in ("RATE_C", "RATE_B"))
    rating_mw = next((x for x in given if isinstance(x, float) and x > 0), normal_mw)
    return None if normal_mw in (rating_mw, math.inf) else min(rating_mw, NO_LIMIT_MW)


def _add_dcline(draft: Draft, line: Element) -> None:
    start, end = draft.bus(line, "F_BUS"), draft.bus(line, "T_BUS")
    if draft.is_live(line, line.number("BR_STATUS") > 0, start, end):
        if line.number("LOSS0", 0.0) or line.number("LOSS1", 0.0):
            draft.note(line, LINK_LOSSES)
        _add_link(draft, line, start, end, ("PMIN", "PMAX"))
        _add_reactive_range(draft, line, "from", start, ("QMINF", "QMAXF"))
        _add_reactive_range(draft, line, "to", end, ("QMINT", "QMAXT"))


def _add_reactive_range(draft: Draft, link: Element, end: str, bus: Element, limits: tuple[str, str]) -> None:
    draft.add_converter(link, end, bus, *(link.optional(column, infinite=True) or 0.0 for column in limits))


def _add_link(draft: Draft, link: Element, start: Element, end: Element, limits: tuple[str, str]) -> None:
    least_mw, most_mw = (_limit(link, column) for column in limits)
    if least_mw > most_mw:
        raise ElementError(f"{limits[0]} is {least_mw:g}, above {limits[1]} at {most_mw:g}. Correct one.")
    if least_mw > 0 or most_mw < 0:
        draft.note(link, "a link's minimum flow is ignored, so it may stand idle.")
    forward_mw, reverse_mw = max(0.0, most_mw), max(0.0, -least_mw)
    # An empty reverse rating means the forward one, so only a large number can say that it alone has no limit.
    values = {"reverse_rating_mw": None if reverse_mw == forward_mw else min(reverse_mw, NO_LIMIT_MW)}
    draft.add_branch(link, start, end, forward_mw, kind="link", **values | link.given(BRANCH_EXTRAS))


class _DcGrid:
    """DC buses, the converters that join them to AC buses, and the branches between them."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.buses: dict[int, Element] = {}

    def read(self, buses: list[Element], converters: list[Element], branches: list[Element]) -> None:
        self.draft.each(buses, self._add_bus)
        self.draft.each(converters, self._add_converter)
        self.draft.each(branches, self._add_branch)

    def _bus(self, element: Element, column: str) -> Element:
        number = element.whole(column)
        if number not in self.buses:
            raise ElementError(f"{column} is {number}, but there is no such DC bus. Correct it, or add the bus.")
        return self.buses[number]

    def _add_bus(self, bus: Element) -> None:
        number = bus.whole("busdc_i")
        if self.buses.setdefault(number, bus) is not bus:
            raise ElementError(f"there are two DC buses numbered {number}. Give each its own number.")
        self.draft.add(BUSES, bus, kv=bus.optional("basekVdc") or None)
        if draw_mw := bus.number("Pdc", 0.0):
            self.draft.add_load(bus, bus, draw_mw, name=self.draft.load_names.fresh(f"load_busdc_{number}"))

    def _add_converter(self, converter: Element) -> None:
        ac, dc = self.draft.bus(converter, "busac_i"), self._bus(converter, "busdc_i")
        if self.draft.is_live(converter, converter.number("status", 1.0) > 0, ac, dc):
            self.draft.note(converter, _DC_GRID)
            _add_link(self.draft, converter, ac, dc, ("Pacmin", "Pacmax"))
            _add_reactive_range(self.draft, converter, "ac", ac, ("Qacmin", "Qacmax"))

    def _add_branch(self, branch: Element) -> None:
        start, end = self._bus(branch, "fbusdc"), self._bus(branch, "tbusdc")
        if self.draft.is_live(branch, branch.number("status", 1.0) > 0, start, end):
            self.draft.note(branch, _DC_GRID)
            extras = branch.given(BRANCH_EXTRAS)
            self.draft.add_branch(branch, start, end, _rating_mw(branch, "rateA"), kind="link", **extras)
