"""Where a RAW file's sections and records lie, so that powerio can be given text that it reads as PSS/E does.

PSS/E knows a section by its position. powerio knows it only by the comment on the line that ends the one before, and
skips the rest of a file in silence where there is none. It also has other defaults for a few empty fields.
"""

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from firmgrid.io.formats.networks.draft import check_size
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped

VERSIONS = (32, 33, 34, 35)
SAVE_AS_RAW = "In PSS/E, save the case as power flow raw data of version 32 to 35."

# The sections in PSS/E's order, each with the ways in which comments spell it.
_SECTIONS = {
    "system-wide": "SYSTEM.WIDE",
    "bus": "BUS",
    "load": "LOAD",
    "fixed shunt": "FIXED",
    "generator": "GEN|MACHINE",
    "branch": "BRANCH|NON.?TRANSFORMER",
    "system switching device": "(SYSTEM )?SWITCHING",
    "transformer": "TRANSFORMER(?! IMP)",
    "area": "AREA",
    "two-terminal DC": "(TWO|2).TERM",
    "VSC DC line": "VSC|VOLTAGE.SOURCE",
    "impedance correction": "(TRANSFORMER )?IMP",
    "multi-terminal DC": "MULTI.?TERM",
    "multi-section line": "MULTI.?SECTION",
    "zone": "ZONE",
    "inter-area transfer": "INTER.?AREA",
    "owner": "OWNER",
    "FACTS device": "FACTS",
    "switched shunt": "SWITCHED",
    "GNE device": "GNE",
    "induction machine": "INDUCTION",
    "substation": "SUBSTATION",
}
_SINCE_34 = ("system-wide", "system switching device")
_END_OF_SECTION = re.compile(r"0(?:[\s,]*+(?:/|$)|\s++[A-Za-z])")
_END_OF_FILE = re.compile(r"[Qq]\s*+(?:/|$)")
_FIELD = re.compile(r"""\s*+((?:'[^']*+'?|"[^"]*+"?|[^\s,/'"]++)++|(?=,))\s*+,?""")
_MOST_FIELDS = 64
_BRANCH_STATUS_SINCE_34 = 23


class Line(NamedTuple):
    number: int
    text: str

    def fields(self) -> list[str]:
        """The line's values as they are written, quotes included."""
        values: list[str] = []
        at = 0
        while len(values) < _MOST_FIELDS and (match := _FIELD.match(self.text, at)):
            values.append(match[1])
            at = match.end()
        return values

    def with_defaults(self, defaults: Mapping[int, str]) -> "Line":
        """The line with these values, by position, wherever it has none."""
        values = self.fields()
        values += [""] * (max(defaults) + 1 - len(values))
        return Line(self.number, ",".join(value or defaults.get(at, "") for at, value in enumerate(values)))


Record = list[Line]


@dataclass(frozen=True)
class Outline:
    label: str
    version: int
    header: Line
    records: dict[str, list[Record]]  # by section. Where a section is not read, each of its lines is a record


def outline_of(text: str, label: str, findings: Findings) -> Outline:
    lines = (Line(number, line.strip()) for number, line in enumerate(io.StringIO(text), start=1))
    header = next(filter(_is_data, lines), None)
    if header is None:
        raise InputError(f"{label}: it is empty. {SAVE_AS_RAW}")
    outline = Outline(label, _version(header, label), header, {section: [] for section in _SECTIONS})
    for _ in range(2):  # the case's title, which may hold anything
        next(lines, None)
    _gather(outline, filter(_is_data, lines), findings)
    if not outline.records["bus"]:
        raise InputError(f"{label}: it has no bus data. Check that the file is whole.")
    _fill_in_defaults(outline)
    return outline


def _is_data(line: Line) -> bool:
    return bool(line.text) and not line.text.startswith(("@", "/"))


def _version(header: Line, label: str) -> int:
    place = f"{label}, line {header.number}"
    change_code, _, revision, *_ = *header.fields(), "", "", ""
    if change_code == "1":
        raise InputError(f"{place}: IC is 1, so the file holds changes to another case. Apply them. {SAVE_AS_RAW}")
    if change_code not in ("0", ""):
        raise InputError(
            f"{place}: '{clipped(header.text)}' is not how a RAW file begins, with IC, SBASE and REV. {SAVE_AS_RAW}"
        )
    if not revision:
        raise InputError(f"{place}: REV is not given, as in files of version 30 or older. {SAVE_AS_RAW}")
    if not re.fullmatch(r"\d\d(\.0*)?", revision) or int(revision[:2]) not in VERSIONS:
        raise InputError(f"{place}: REV is {clipped(revision)}, and that version is not read. {SAVE_AS_RAW}")
    return int(revision[:2])


def _gather(outline: Outline, lines: Iterator[Line], findings: Findings) -> None:
    order = [section for section in _SECTIONS if outline.version >= 34 or section not in _SINCE_34]
    section = order[0]
    for line in lines:
        if _END_OF_FILE.match(line.text):
            return
        if _END_OF_SECTION.match(line.text):
            section = _next_section(section, line.text, order)
            continue
        if section == "system-wide" and line.text[0].isdigit():  # that section may be missing, end and all
            section = "bus"
        records = outline.records[section]
        records.append(_record(section, line, lines, outline.label))
        if section != "substation":
            check_size(outline.label, section, len(records))
    sections = list(_SECTIONS)
    if sections.index(section) <= sections.index("transformer") or (outline.records[section] and section != order[-1]):
        raise InputError(
            f"{outline.label}: it stops in the {section} data, so it seems to be cut short. Save or copy it again. "
            "If it is whole, end it with a line that holds Q."
        )
    if sections.index(section) <= sections.index("switched shunt"):
        findings.note(outline.label, f"it stops before the {section} data, with no Q. Check that it is whole.")


def _next_section(section: str, end: str, order: list[str]) -> str:
    """The section that follows, by position. Other programs skip sections, and then say so in the comment."""
    if section == order[-1]:  # substations have sections of their own
        return section
    following = order[min(order.index(section) + 1, len(order) - 1) :]
    comment = end[:200].upper()
    for later in following:
        if re.search(rf"(BEGIN|START OF) +({_SECTIONS[later]})", comment):
            return later
    if re.search(r"(BEGIN|START OF) +BUS", comment):
        return "bus"
    for later, after in pairwise(following):
        if re.search(rf"END OF +({_SECTIONS[later]})", comment):
            return after
    return following[0]


def _record(section: str, first: Line, lines: Iterator[Line], label: str) -> Record:
    size = 3 if section in ("two-terminal DC", "VSC DC line") else 1
    if section == "transformer":
        third_bus = "".join(first.fields()[2:3])
        size = 5 if third_bus.strip("+-0.") else 4
    record = [first]
    while len(record) < size:
        line = next(lines, None)
        if line is None or _END_OF_FILE.match(line.text) or _END_OF_SECTION.match(line.text):
            raise InputError(
                f"{label}, line {first.number}: this {section} record has {len(record)} of its {size} lines. "
                "Check that the file is whole."
            )
        record.append(line)
    return record


def _fill_in_defaults(outline: Outline) -> None:
    """Write out what PSS/E assumes and powerio does not."""
    limits_at = 17 if outline.version >= 35 else 16
    for record in outline.records["generator"]:  # QT, QB, PT and PB
        record[0] = record[0].with_defaults({4: "9999", 5: "-9999", limits_at: "9999", limits_at + 1: "-9999"})
    for record in outline.records["branch"]:
        # A minus sign before J only marks the metered end.
        record[0] = record[0]._replace(text=re.sub(r"^(\d++[\s,]++)-", r"\1", record[0].text))
        if outline.version >= 34 and not _has_no_name(record[0]):  # or powerio takes a short record's NAME for RATE1
            record[0] = record[0].with_defaults({_BRANCH_STATUS_SINCE_34: "1"})
    for section in ("two-terminal DC", "VSC DC line"):
        for record in outline.records[section]:  # MDC
            record[0] = record[0].with_defaults({1: "0" if section == "two-terminal DC" else "1"})


def _has_no_name(branch: Line) -> bool:
    """Whether a branch has a rating where its NAME should be, as some programs write it under any version number."""
    return bool(re.fullmatch(r"[-+.\d][-+.\dEe]*", "".join(branch.fields()[6:7])))
