"""A RAW file as powerio reads it, with each element's line, and its complaints in PSS/E's words."""

import io
import json
import re
from collections.abc import Mapping
from typing import Any

from firmgrid.io.formats.networks.draft import listed
from firmgrid.io.formats.psse.outline import Line, Outline, Record
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped

Parsed = dict[str, Any]
"""A document of powerio's, or a part of one."""

_READ = (
    "bus",
    "load",
    "fixed shunt",
    "generator",
    "branch",
    "system switching device",
    "transformer",
    "area",
    "two-terminal DC",
    "impedance correction",
    "switched shunt",
)
_NOT_MODELLED = "left out, as not modelled."
_UNREAD = {
    "multi-terminal DC": f"{_NOT_MODELLED} To stand in for one, add links in branches.csv.",
    "FACTS device": f"{_NOT_MODELLED} To stand in for one in series, add a branch in branches.csv.",
    "GNE device": _NOT_MODELLED,
    "induction machine": f"{_NOT_MODELLED} Add the power that they draw or give in loads.csv or units.csv.",
    "multi-section line": "the grouping is not read, so each section is a branch that fails by itself.",
    "inter-area transfer": "scheduled transfers are not held to.",
    "substation": "nodes and their switching devices are not read, so each bus is whole, even where one is open.",
}
# How many values at the start of each line of a record are bus numbers.
_BUS_FIELDS = {"branch": (2,), "system switching device": (2,), "transformer": (3,), "two-terminal DC": (0, 1, 1)}
_WRONG_IF_ASSUMED = re.compile(r"unsupported C[WZ]=(?!0;)|CW=2 needs|STAT \S+ is not a code")
_ABOUT_CONTROLS = "control pointer"  # no control is followed, so a bad one does no harm
_SAID_ELSEWHERE = ("READ.PSSE.RETAINED_SOURCE_ONLY", "READ.PSSE.SECTION_UNSUPPORTED")


def parse_with_powerio(text: str, format_name: str) -> Parsed:
    """powerio's document for a text. Its errors, and its panics too, are raised as `ValueError`."""
    import powerio

    module = powerio.parse(io.StringIO(text), format=format_name, name="text")
    document: Parsed = json.loads(powerio.serialize(module).text or "")
    return document


def read_network_data(outline: Outline, findings: Findings) -> Parsed:
    """The network's tables, each in the file's order, with the VSC lines under "vsc"."""
    document = _parse(outline, outline.version, {section: outline.records[section] for section in _READ})
    _pass_on(document.get("diagnostics", []), outline.label, findings)
    _note_unread(outline, findings)
    network: Parsed = document["value"]["data"] | {"vsc": []}
    network["transformers_3w"] = [x.get("value", x) for x in network["transformers_3w"]]  # wrapped if a winding is out
    if vsc_lines := outline.records["VSC DC line"]:
        # powerio skips VSC lines. But they have the shape of two-terminal lines, whose converter fields it retains.
        as_two_terminal = {"bus": outline.records["bus"], "two-terminal DC": vsc_lines}
        network["vsc"] = _parse(outline, 33, as_two_terminal)["value"]["data"]["hvdc"]
    return network


def _parse(outline: Outline, version: int, sections: Mapping[str, list[Record]]) -> Parsed:
    base_mva = outline.header.fields()[1] or "100"
    if not re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d)?", base_mva) or not float(base_mva):
        raise InputError(
            f"{outline.label}, line {outline.header.number}: SBASE is {clipped(base_mva)}, but must be a number "
            "above 0, such as 100. Correct it."
        )
    lines = [f"0, {base_mva}, {version}", "", ""]
    for section, records in sections.items():
        lines.append(f"0 / BEGIN {section.upper()} DATA")
        lines += (line.text for record in records for line in record)
    try:
        return parse_with_powerio("\n".join([*lines, "0", "Q", ""]), "psse")
    except ValueError as error:
        raise InputError(_explained(str(error), outline.label, sections)) from None


def _explained(complaint: str, label: str, sections: Mapping[str, list[Record]]) -> str:
    """powerio's complaint, with the line that it is about where that can be found."""
    records = [(section, record) for section, held in sections.items() for record in held]
    if bad := re.search(r'field (\d+) "(.*)" is not a finite number', complaint):
        at, value = int(bad[1]), bad[2]
        for section, record in records:
            for line in record:
                if value in line.text and _values(line)[at : at + 1] == [value]:
                    if line is record[0] and section != "bus" and at == 0 and re.search(r"\D\d+\.\d*$", value):
                        return (
                            f"{label}, line {line.number}: this {section} record gives its bus by name "
                            f"('{clipped(value)}'). In PSS/E, save the case again with bus numbers."
                        )
                    return (
                        f"{label}, line {line.number}: value {at + 1} of this line of {section} data is "
                        f"'{clipped(value)}', but must be a number. Correct it, and check that REV is the file's "
                        "version."
                    )
    buses: set[str] = set()
    for section, record in records:
        if section == "bus":
            number = "".join(_values(record[0])[:1])
            if not number.isdigit() or not number.strip("0") or number in buses:
                fault = "is that of an earlier bus" if number in buses else "is not a whole number above 0"
                return f"{label}, line {record[0].number}: the bus number '{clipped(number)}' {fault}. Correct it."
            buses.add(number)
        elif section not in ("area", "impedance correction"):
            for line, count in zip(record, _BUS_FIELDS.get(section, (1,)), strict=False):
                for at, number in enumerate(_values(line)[:count]):
                    if number not in buses and (at < 2 or number.strip("0.")):  # K is 0 with two windings
                        return (
                            f"{label}, line {line.number}: this {section} record is on bus '{clipped(number)}', "
                            "which is not in the bus data. Correct it, or add the bus."
                        )
    return f"{label}: it cannot be read as a RAW file ({clipped(complaint, 200)}). Correct it, or save it again."


def _values(line: Line) -> list[str]:
    return [value.strip("'\" ") for value in line.fields()]


def _pass_on(diagnostics: list[Parsed], label: str, findings: Findings) -> None:
    """Note what powerio assumed, once for each kind. Refuse an assumption that would give wrong flows."""
    kinds: dict[str, list[str]] = {}
    for diagnostic in diagnostics:
        message = clipped(diagnostic["message"].removeprefix("PSS/E ").replace('"', "'"), 250)
        if _WRONG_IF_ASSUMED.search(message):
            findings.error(label, f"{message.partition(';')[0]}. Correct it.")
        elif diagnostic["code"] not in _SAID_ELSEWHERE and not message.endswith(_ABOUT_CONTROLS):
            kinds.setdefault(re.sub(r"'[^']*'|[-\d.]+", "", message), []).append(message)
    findings.raise_errors()
    for first, *others in kinds.values():
        findings.note(label, f"{first} (and {len(others)} more of the kind)." if others else f"{first}.")


def _note_unread(outline: Outline, findings: Findings) -> None:
    for section, message in _UNREAD.items():
        if lines := [record[0] for record in outline.records[section]]:
            if section == "induction machine":
                names = ["-".join(_values(line)[:2]) for line in lines]
            else:
                names = [" ".join(_values(line)[0].split()) for line in lines if line.text[0] in "'\""]
            which = f" ({listed(names)})" if names else ""
            findings.note(f"{outline.label}, {section} data from line {lines[0].number}{which}", message)
