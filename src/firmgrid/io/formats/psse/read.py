"""A PSS/E RAW file as tables."""

import math
import re
import zipfile
from collections import defaultdict
from functools import partial
from pathlib import Path

from firmgrid.io.formats.networks.draft import MINIMUM_OUTPUT, Draft, listed
from firmgrid.io.formats.networks.elements import Element, ElementError
from firmgrid.io.formats.psse.branches import Branches, is_no_limit
from firmgrid.io.formats.psse.elements import named_elements
from firmgrid.io.formats.psse.outline import SAVE_AS_RAW, outline_of
from firmgrid.io.formats.psse.source import read_network_data
from firmgrid.io.text.encoding import read_text
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.schema import BUSES
from firmgrid.model.tables import Tables

_OTHER_FORMS = {".sav": "a saved case, whose binary format only PSS/E reads", ".rawx": "a RAWX file, which is not read"}


def is_psse(path: Path) -> bool:
    """Whether `read_psse` is the reader for a file, if only to refuse it."""
    return path.is_file() and inner_suffix(path) in (".raw", *_OTHER_FORMS)


def inner_suffix(path: Path) -> str:
    """The suffix that says what a file holds, in lower case: that under any compression, or of a zip's only file."""
    name = path.name.casefold()
    if name.endswith(".zip"):
        try:
            with zipfile.ZipFile(path) as archive:
                [name] = (x.casefold() for x in archive.namelist() if not re.search(r"^__MACOSX/|/$", x))
        except Exception:  # whatever the damage, reading the file reports it
            name = name.removesuffix(".zip")
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", name)).suffix


def read_psse(path: Path, findings: Findings) -> Tables:
    label = path.name
    if form := _OTHER_FORMS.get(inner_suffix(path)):
        raise InputError(f"{label}: this is {form}. {SAVE_AS_RAW}")
    outline = outline_of(read_text(path, label, findings), label, findings)
    network, draft = read_network_data(outline, findings), Draft(label, findings)
    found, branches = named_elements(outline, network, draft), Branches(draft, network["base_mva"])

    shunts_mvar: dict[int, float] = defaultdict(float)
    for shunt in found.shunts:
        if shunt.cells["in_service"]:
            shunts_mvar[shunt.cells["bus"]] += shunt.cells["b"]
    draft.each(found.buses, partial(_add_bus, draft, shunts_mvar))
    findings.raise_errors()  # a bad bus would be reported again by all that stands on it
    draft.each(found.loads, partial(_add_load, draft))
    draft.each(found.shunts, partial(_add_shunt, draft))
    draft.each(found.machines, partial(_add_machine, draft))
    draft.each(found.branches, branches.add_branch)
    draft.each(found.switches, branches.add_switch)
    draft.each(found.three_windings, branches.add_three_windings)
    draft.each(found.two_terminal_lines, branches.add_two_terminal_line)
    draft.each(found.vsc_lines, branches.add_vsc_line)
    if scheduled := [str(area["number"]) for area in network["areas"] if area["net_interchange"]]:
        findings.note(f"{label}, area {listed(scheduled)}", "the desired interchange (PDES) is not held to.")
    return draft.finish()


def _add_bus(draft: Draft, shunts_mvar: dict[int, float], bus: Element) -> None:
    number, base_kv = bus.whole("id"), bus.number("base_kv")
    draft.number_bus(number, bus)
    if base_kv < 0:
        raise ElementError(f"BASKV is {base_kv:g}, but must be 0 or more. Correct it.")
    if draft.is_live(bus, bus.cells["kind"].casefold() != "isolated"):
        v_min_pu, v_max_pu = sorted((bus.number("vmin"), bus.number("vmax")))
        if not v_max_pu:
            draft.note(bus, "NVHI and NVLO are 0, so PSS/E's defaults of 1.1 and 0.9 pu are used.")
            v_min_pu, v_max_pu = 0.9, 1.1
        draft.add(
            BUSES,
            bus,
            label=bus.text("label"),
            kv=base_kv or None,
            area=bus.cells["area"] or 1,
            shunt_mvar=shunts_mvar[number],
            v_min_pu=v_min_pu,
            v_max_pu=v_max_pu,
        )


def _add_load(draft: Draft, load: Element) -> None:
    """powerio's p and q are the sum of the three parts at 1 pu, less any distributed generation that is on."""
    bus, cells = draft.bus(load, "bus"), load.cells
    if not draft.is_live(load, cells["in_service"], bus):
        return
    if any(cells.get(f"psse_{part}") for part in ("ip", "iq", "yp", "yq")):
        draft.note(load, "its constant current and constant admittance parts are added to its power, as at 1 pu.")
    if cells.get("psse_pdgen") or cells.get("psse_qdgen"):
        is_on = cells.get("psse_flagstatus")
        state = "is taken off its demand, and never fails" if is_on else "is switched off, and left out"
        draft.note(load, f"its distributed generation (DGENP) {state}.")
    if cells.get("psse_intrpt"):
        draft.note(load, "an interruptible load (INTRPT) is read as firm demand. See demand_response.csv.")
    if cells.get("psse_scal") == 0:
        draft.note(load, "a load that is marked as fixed (SCALE is 0) grows with the peak like any other.")
    draft.add_load(load, bus, load.number("p"), peak_mvar=load.number("q"))


def _add_shunt(draft: Draft, shunt: Element) -> None:
    """Its reactive power is already on its bus."""
    bus = draft.bus(shunt, "bus")
    if not draft.is_live(shunt, shunt.cells["in_service"], bus):
        return
    if "control" in shunt.cells:
        draft.note(shunt, "a switched shunt is held at its present output (BINIT), which matters only to AC flow.")
    if draw_mw := shunt.number("g"):
        draft.note(shunt, "the real power that a shunt draws at 1 pu (GL) is read as a load.")
        draft.add_load(shunt, bus, draw_mw)


def _add_machine(draft: Draft, machine: Element) -> None:
    bus = draft.bus(machine, "bus")
    if not draft.is_live(machine, machine.cells["in_service"], bus):
        return
    most_mw, least_mw = machine.number("pmax"), machine.number("pmin")
    if is_no_limit(most_mw):
        draft.note(
            machine,
            "PT is 9999 or more, or is not given, which in PSS/E is no limit. It counts as that many MW, so the risk "
            "is understated. Give its capacity_mw in units.csv.",
        )
    elif machine.number("pg") > most_mw >= 0:
        draft.note(machine, "its output in the file (PG) is above PT, and PT is taken as its capacity.")
    if least_mw and most_mw >= 0 and not is_no_limit(least_mw):
        draft.note(machine, MINIMUM_OUTPUT)
    if bus.cells["kind"] == "PQ":
        draft.note(machine, "it is in service on a load bus (IDE is 1), and is counted. If it is off, set STAT to 0.")
    mode = machine.whole("psse_wmod", 0)
    is_wind = mode in (1, 2, 3)
    if is_wind:
        draft.note(
            machine,
            "WMOD marks it as a wind or other renewable machine, so its kind is wind. It can give PT in every hour "
            "until units.csv gives it a profile.",
        )
    q_min, q_max = sorted(_reactive_limits(machine, mode))
    draft.add_unit(machine, bus, most_mw, kind="wind" if is_wind else None, q_min_mvar=q_min, q_max_mvar=q_max)


def _reactive_limits(machine: Element, mode: int) -> tuple[float, float]:
    """QB and QT; or, where WMOD is 2 or 3, what the power factor WPF allows at any output up to PT."""
    if mode not in (2, 3):
        return machine.number("qmin"), machine.number("qmax")
    power_factor = machine.number("psse_wpf", 1.0)
    if not 0 < abs(power_factor) <= 1:
        raise ElementError(f"WPF is {power_factor:g}, but a power factor must lie between -1 and 1, and not be 0.")
    at_full_output = machine.number("pmax") * math.sqrt(1 - power_factor**2) / power_factor
    return -at_full_output if mode == 2 else 0.0, at_full_output
