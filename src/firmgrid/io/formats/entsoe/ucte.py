"""A UCTE-DEF file as tables. powerio parses it, and works out each transformer's ratio and shift at its taps."""

import io
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import powerio

from firmgrid.io.formats.entsoe.snapshot import COUPLED, PLACEHOLDER_MW, PUMPING, add_exchange, finished
from firmgrid.io.formats.networks.draft import MINIMUM_OUTPUT, Draft, check_size
from firmgrid.io.formats.networks.elements import Element, to_text
from firmgrid.io.text.encoding import read_text
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.quantities import tidy
from firmgrid.model.schema import BRANCHES, BUSES
from firmgrid.model.tables import Tables

_PLANT_TYPES = {"H": "hydro", "N": "nuclear", "L": "lignite", "C": "coal", "G": "gas", "O": "oil", "W": "wind"}
_BLOCK = re.compile(r"^##(.?)(?:.*)$", re.MULTILINE)
_PARTICULARS = re.compile(r'"[^"]*"|-?\d[\d.]*')
# The parser's remarks on set points, which no result depends on.
_IDLE_REMARK = re.compile("system base|voltage reference|voltage target|type code|no (re)?active power;|minimum permis")
_UNREAD_BLOCKS = {
    "##TT block": "the ##TT block is not used, so each transformer has the impedance of ##T and the taps of ##R.",
    "##E block": "the ##E block is not used. Exchanges are those of the X-nodes, and flows between countries are free.",
}


def read_ucte(path: Path, label: str, findings: Findings) -> Tables:
    network, draft = _parsed(read_text(path, label, findings), label, findings), Draft(label, findings)
    countries = {area["number"]: area["name"] for area in network["areas"]}
    nodes = {row["id"]: _element(label, "##N", row["name"], row) for row in network["buses"]}
    codes = {number: node.name for number, node in nodes.items()}
    branches = [_branch(label, row, codes) for row in network["branches"]]
    couplers = [_branch(label, row, codes) for row in network["switches"]]
    units = {row["bus"]: _element(label, "##N", codes[row["bus"]], row) for row in network["generators"]}
    loads = {row["bus"]: _element(label, "##N", codes[row["bus"]], row) for row in network["loads"]}
    draft.name([*nodes.values()], [*units.values(), *branches, *couplers], [*loads.values()])

    def add_node(node: Element) -> None:
        number, is_x_node = node.whole("id"), node.name.startswith("X")
        country = None if is_x_node else countries.get(node.whole("area"))
        draft.number_bus(number, node)
        draft.add(BUSES, node, kv=node.number("base_kv"), area=country, label=node.text("ucte_geographical_name"))
        if is_x_node:
            _add_x_node(draft, node, loads.get(number), units.get(number))
            return
        if load := loads.get(number):
            draft.add_load(load, node, load.number("p"), peak_mvar=load.number("q"))
        if unit := units.get(number):
            _add_generation(draft, unit, node)

    # X-nodes come last, so that a node which a coupler joins to one keeps its name and its country.
    draft.each(sorted(nodes.values(), key=lambda node: node.name.startswith("X")), add_node)
    findings.raise_errors()
    draft.each(branches, partial(_add_branch, draft))
    draft.each(couplers, partial(_add_coupler, draft))
    findings.note(label, "UCTE-DEF has no voltage limits, so AC flow keeps to the defaults of v_min_pu and v_max_pu.")
    return finished(draft)


def _parsed(text: str, label: str, findings: Findings) -> dict[str, Any]:
    _check_size(text, label)
    try:
        module = powerio.parse(io.StringIO(text), format="ucte")
        network: dict[str, Any] = json.loads(powerio.serialize(module).text or "")["value"]["data"]
    except powerio.PowerIOError as error:
        cause = clipped(re.sub(r"^[A-Z_.]+: (UCTE-DEF \.uct read error: )?", "", str(error)), 240)
        raise InputError(f"{label}: {cause}. Correct that, or export the file again as UCTE-DEF.") from None
    if not network["buses"]:
        raise InputError(f"{label}: it has no nodes in a ##N block. Export the file again as UCTE-DEF.")
    _note_remarks((remark.message for remark in module.diagnostics), label, findings)
    return network


def _check_size(text: str, label: str) -> None:
    records: dict[str, int] = defaultdict(int)
    parts = _BLOCK.split(text)
    for letter, block in zip(parts[1::2], parts[2::2], strict=True):
        records[letter] += block.strip().count("\n") + bool(block.strip())
    check_size(label, BUSES.name, records["N"] + records["Z"])
    check_size(label, BRANCHES.name, records["L"] + records["T"])


def _note_remarks(remarks: Iterable[str], label: str, findings: Findings) -> None:
    """Pass on what the parser filled in, changed or left out, with one note for each kind of remark."""
    alike: dict[str, list[str]] = defaultdict(list)
    for remark in remarks:
        if block := next((x for x in _UNREAD_BLOCKS if remark.startswith(x)), None):
            findings.note(label, _UNREAD_BLOCKS[block])
        elif not _IDLE_REMARK.search(remark):
            alike[_PARTICULARS.sub("", remark)].append(remark)
    for first, *others in alike.values():
        findings.note(label, f"{first} (and {len(others)} more like it)." if others else f"{first}.")


def _element(label: str, block: str, name: str, row: dict[str, Any]) -> Element:
    cells = {column: cell for column, cell in (row | row.get("extras", {})).items() if cell is not None}
    return Element(f"{label}, {block}", None, to_text(name) or "", cells | {"name": name})


def _branch(label: str, row: dict[str, Any], codes: dict[int, str]) -> Element:
    """A line, coupler or transformer, under its own identifier: node 1, node 2 and the order code."""
    ends, block = [codes[row["from"]], codes[row["to"]]], "##L"
    if "ucte_rated_voltage_1" in row["extras"]:  # a transformer runs from its regulated winding, which is node 2
        ends, block = ends[::-1], "##T"
    return _element(label, block, " ".join([*ends, row["extras"].get("ucte_order_code", "")]), row)


def _add_x_node(draft: Draft, node: Element, load: Element | None, unit: Element | None) -> None:
    export_mw, export_mvar = (load.number("p"), load.number("q")) if load else (0.0, 0.0)
    if unit:
        export_mw, export_mvar = export_mw - unit.number("pg"), export_mvar - unit.number("qg")
    if export_mw or export_mvar:
        exchange = load or Element(node.file, None, draft.load_names.fresh(node.name), {})
        add_exchange(draft, exchange, node, tidy(export_mw), tidy(export_mvar))


def _add_generation(draft: Draft, unit: Element, node: Element) -> None:
    """A node's generation as one unit. The parser has turned UCTE's signs round, so output is positive."""
    output_mw, capacity_mw = unit.number("pg") + 0.0, unit.number("pmax") + 0.0
    if capacity_mw >= PLACEHOLDER_MW:
        capacity_mw = max(output_mw, 0.0)
        draft.note(unit, "there is no maximum permissible generation, so the capacity is the node's active generation.")
    if output_mw < 0 and capacity_mw <= 0:
        capacity_mw = 0.0
        draft.note(unit, "a positive active generation draws power, and is read as a load named with _pumping.")
        draft.add_load(unit, node, -output_mw, name=draft.load_names.fresh(f"{unit.name}_pumping"))
    elif output_mw < 0:
        draft.note(unit, PUMPING)
    if unit.number("pmin") > 0:
        draft.note(unit, MINIMUM_OUTPUT)
    q_min, q_max = unit.number("qmin") + 0.0, unit.number("qmax") + 0.0
    if max(-q_min, q_max) >= PLACEHOLDER_MW and not unit.flag("voltage_regulation_on", False):
        q_min, q_max = sorted((0.0, unit.number("qg") + 0.0))
        draft.note(unit, "a PQ node without reactive limits gives from 0 Mvar to its reactive generation.")
    kind = _PLANT_TYPES.get(node.text("ucte_power_plant_type") or "")
    draft.add_unit(unit, node, capacity_mw, kind=kind, q_min_mvar=q_min, q_max_mvar=q_max)


def _add_branch(draft: Draft, branch: Element) -> None:
    if not draft.is_live(branch, branch.flag("in_service", True)):
        return
    if not (rating_mw := tidy(branch.number("rate_a"))):
        draft.note(branch, "there is no current limit, so the flow is unlimited.")
    draft.add_ac_branch(
        branch,
        draft.bus(branch, "from"),
        draft.bus(branch, "to"),
        kind="transformer" if "ucte_rated_voltage_1" in branch.cells else "line",
        x_pu=tidy(branch.number("x")),
        r_pu=tidy(branch.number("r")),
        b_pu=tidy(branch.number("b")),
        tap=tidy(branch.number("tap")) or 1.0,
        shift_deg=tidy(branch.number("shift")),
        rating_mw=rating_mw or math.inf,
    )


def _add_coupler(draft: Draft, coupler: Element) -> None:
    if coupler.flag("closed", True):
        draft.join(draft.bus(coupler, "from"), draft.bus(coupler, "to"))
        draft.leave_out(coupler, COUPLED)
    else:
        draft.leave_out(coupler, "the busbar coupler is open")
