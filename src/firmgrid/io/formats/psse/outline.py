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
_WITH_APOSTROPHE = r"'[^']*+'(?:[^',/]*+'(?=\s*+(?:,|$))|\w[^',/]*+'(?=[\s/]))"  # such as 'O'NEIL'
_FIELD = re.compile(rf"""\s*+({_WITH_APOSTROPHE}|(?:'[^']*+'?|"[^"]*+"?|[^\s,/'"]++)++|(?=,))\s*+,?""")
_CLOSED_QUOTES = re.compile(r"""(?:'[^']*+'|"[^"]*+"|[^'"]++)*+""")
_PLAIN_QUOTES = re.compile(r"""(?:[^'"]++|'[^'"]*+'(?=\s*+(?:,|$)))*+""")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[Dd](?=[-+]?\d)")
_MOST_FIELDS = 64
_BRANCH_STATUS_SINCE_34 = 23
_BUSES_OF = {"branch": 2, "system switching device": 2, "transformer": 3}
_NOT_READ = (
    "system-wide",
    "multi-terminal DC",
    "multi-section line",
    "zone",
    "inter-area transfer",
    "owner",
    "FACTS device",
    "GNE device",
    "induction machine",
    "substation",
)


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
    for section in (x for x in _SECTIONS if x not in _NOT_READ):
        for record in outline.records[section]:
            record[:] = (_respelt(line, label) for line in record)
            record[0] = _without_metered_end(record[0], _BUSES_OF.get(section, 0))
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


def _respelt(line: Line, label: str) -> Line:
    """The line with its names and numbers as powerio takes them. A stray quote would move all the values after it."""
    if _PLAIN_QUOTES.fullmatch(line.text) and not _FORTRAN_EXPONENT.search(line.text):
        return line
    values = line.fields()
    for at, value in enumerate(values):
        if re.fullmatch(r"[-+]?\d*+\.\d*+[Dd][-+]?\d++", value):
            values[at] = _FORTRAN_EXPONENT.sub("E", value)
        elif re.fullmatch(r"""(['"]).*\1""", value):
            values[at] = "'" + value[1:-1].replace("'", "\N{RIGHT SINGLE QUOTATION MARK}") + "'"
        elif not _CLOSED_QUOTES.fullmatch(value):
            raise InputError(
                f"{label}, line {line.number}: a quote is not closed, in or before {clipped(value)}. "
                "Close it, or take it out."
            )
    return Line(line.number, ",".join(values))


def _without_metered_end(line: Line, buses: int) -> Line:
    """A minus sign before a branch's bus number only marks the metered end."""
    if not buses or not re.match(rf"(?:\d++[\s,]++){{0,{buses - 1}}}-", line.text):
        return line
    values = line.fields()
    return Line(line.number, ",".join([*(x.removeprefix("-") for x in values[:buses]), *values[buses:]]))


def _fill_in_defaults(outline: Outline) -> None:
    """Write out what PSS/E assumes and powerio does not."""
    limits_at = 17 if outline.version >= 35 else 16
    for record in outline.records["generator"]:  # QT, QB, PT and PB
        record[0] = record[0].with_defaults({4: "9999", 5: "-9999", limits_at: "9999", limits_at + 1: "-9999"})
    for record in outline.records["branch"]:
        if outline.version >= 34 and not _has_no_name(record[0]):  # or powerio takes a short record's NAME for RATE1
            record[0] = record[0].with_defaults({_BRANCH_STATUS_SINCE_34: "1"})
    _fill_in_first_values(outline)
    for section in ("two-terminal DC", "VSC DC line"):
        for record in outline.records[section]:  # MDC
            record[0] = record[0].with_defaults({1: "0" if section == "two-terminal DC" else "1"})


def _fill_in_first_values(outline: Outline) -> None:
    """Write out a transformer's R1-2 and WINDV. powerio would take the second value of such a line for its first."""
    short = [x for x in outline.records["transformer"] if any(line.text.startswith(",") for line in x[1:])]
    buses = (bus.with_defaults({2: "0"}).fields() for [bus] in outline.records["bus"]) if short else ()
    base_kv = {number.lstrip("0"): kv for number, _, kv, *_ in buses}
    for record in short:
        *ends, _, ratio_code = record[0].with_defaults({4: "1"}).fields()[:5]
        in_kv = ratio_code.partition(".")[0] == "2"
        ratios = (base_kv.get(end.partition(".")[0].lstrip("0"), "0") if in_kv else "1" for end in ends)
        record[1:] = (line.with_defaults({0: x}) for line, x in zip(record[1:], ("0", *ratios), strict=False))


def _has_no_name(branch: Line) -> bool:
    """Whether a branch has a rating where its NAME should be, as some programs write it under any version number."""
    return bool(re.fullmatch(r"[-+.\d][-+.\dEe]*", "".join(branch.fields()[6:7])))
