"""Contingency lists, from PSS/E's .con files and MATPOWER's change tables, as the files state them."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from firmgrid.io.formats.matpower.m_file import parse_m
from firmgrid.io.formats.psse.names import TWO_TERMINAL, VSC, dc_line_id
from firmgrid.io.formats.psse.read import inner_suffix
from firmgrid.io.formats.psse.source import Parsed, parse_with_powerio
from firmgrid.io.limits import MOST_COMPONENTS
from firmgrid.io.text.encoding import read_text
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped

Kind = Literal["branch", "winding", "machine", "bus", "DC line", "shunt", "branch row", "gen row", "other"]

_ONE_WINDING = re.compile(
    r"(?:OPEN|TRIP|DISCONNECT) THREEWINDING AT (?:BUS )?(\d{1,9}) TO (?:BUS )?(\d{1,9}) TO (?:BUS )?(\d{1,9})"
    r"(?: (?:CIRCUIT|CKT) (.+))?",
    re.IGNORECASE,
)
_BLOCKED_DC_LINE = re.compile(r"BLOCK (TWOTERMDC|DCLINE|VSCDC) (.+)", re.IGNORECASE)
_KEPT_AS_TEXT = "AS_TEXT_"
_CHANGE_COLUMNS = 7
# A change table may give MATPOWER's constants by name or by number. These are the table and the column of a status.
_STATUSES: dict[Kind, tuple[tuple[Any, ...], tuple[Any, ...]]] = {
    "branch row": (("CT_TBRCH", 3), ("BR_STATUS", 11)),
    "gen row": (("CT_TGEN", 2), ("GEN_STATUS", 8)),
}
_REPLACE_OR_SCALE = ("CT_REP", 1, "CT_REL", 2)


class Action(NamedTuple):
    """One statement of a contingency. Every kind but "other" takes something out of service."""

    kind: Kind
    text: str  # for messages
    numbers: tuple[int, ...] = ()  # of its buses, or of its row
    id: str = ""


@dataclass(frozen=True)
class Contingencies:
    file: str
    cases: list[tuple[str, list[Action]]]  # each with its label


def is_contingency_list(path: Path) -> bool:
    return path.is_file() and inner_suffix(path) in (".con", ".m")


def read_contingencies(path: Path, findings: Findings) -> Contingencies:
    read = _read_con if inner_suffix(path) == ".con" else _read_change_table
    cases = read(read_text(path, path.name, findings), path.name, findings)
    if len(cases) > MOST_COMPONENTS:
        raise InputError(f"{path.name}: it has more than {MOST_COMPONENTS:,} contingencies, the limit. Split it.")
    return Contingencies(path.name, cases)


def _read_con(text: str, label: str, findings: Findings) -> list[tuple[str, list[Action]]]:
    text = re.sub(r"[^\S\n]", " ", text)  # powerio does not part words at a no-break space
    # THREEWINDING opens one winding, but powerio would report it as the whole transformer, so it is left as text.
    text = re.sub(r"(?im)^ *+(?=\w++ ++THREEWINDING\b)", _KEPT_AS_TEXT, text)
    try:
        data = parse_with_powerio(text, "psse-con")["value"]["data"]
    except ValueError as error:
        cause = clipped(str(error).rpartition("read error: ")[2], 150)
        raise InputError(f"{label}: {cause}. Check that the file is whole, and that END closes each block.") from None
    automatic = [f"{x['order']} {x['target']} in subsystem {x['subsystem']}".upper() for x in data.get("automatic", [])]
    way_out = "Write each out as a block from CONTINGENCY to END."
    if not data.get("cases"):
        rules = f" {clipped(automatic[0], 80)} needs a subsystem file, which is not read." if automatic else ""
        raise InputError(f"{label}: it lists no contingencies.{rules} {way_out}")
    for rule in automatic:
        findings.note(label, f"{clipped(rule, 80)} is not solved, as subsystem files are not read. {way_out}")
    for after_end, where in ((False, "outside any CONTINGENCY"), (True, "after the END that closes the file")):
        if unread := [x for x in data.get("retained", []) if x["after_end"] == after_end]:
            others = f", nor are {len(unread) - 1} more statements there" if unread[1:] else ""
            first = _statement(unread[0]["text"])
            findings.note(f"{label}, line {unread[0]['line']}", f"'{clipped(first)}' is {where}, and not read{others}.")
    return [(case["name"], [_con_action(x) for x in case.get("actions", [])]) for case in data["cases"]]


def _statement(text: str) -> str:
    """A statement's first line, with single spaces and without its comment."""
    line = text.removeprefix(_KEPT_AS_TEXT).partition("\n")[0]
    return re.sub(r" /.*", "", " ".join(line.split()))


def _con_action(action: Parsed) -> Action:
    kind, bus = action["kind"], action.get("bus", 0)
    if kind in ("open_branch", "open_three_winding"):
        buses = tuple(action.get("buses") or (action["from"], action["to"]))
        text = f"branch from bus {' to bus '.join(map(str, buses))}, circuit {action['circuit']}"
        return Action("branch", text, buses, action["circuit"])
    if kind == "remove_machine":
        return Action("machine", f"machine {action['id']} at bus {bus}", (bus,), action["id"])
    if kind == "disconnect_bus":
        return Action("bus", f"bus {bus}", (bus,))
    if kind in ("remove_shunt", "remove_switched_shunt"):
        return Action("shunt", f"bus {bus}", (bus,))
    if kind != "unrecognized":
        return Action("other", f"{kind.replace('_', ' ').upper()} at bus {bus}")
    text = _statement(action["text"])
    if winding := _ONE_WINDING.fullmatch(text):
        buses, circuit = tuple(map(int, winding.groups()[:3])), (winding[4] or "1").strip("'\" ")
        text = f"three-winding transformer at bus {' to bus '.join(map(str, buses))}, circuit {circuit}"
        return Action("winding", text, buses, circuit)
    if blocked := _BLOCKED_DC_LINE.fullmatch(text):
        name, line_kind = blocked[2].strip("'\" "), VSC if blocked[1].upper() == "VSCDC" else TWO_TERMINAL
        return Action("DC line", f"DC line {clipped(name)}", id=dc_line_id(line_kind, name))
    return Action("other", clipped(text, 80))


def _read_change_table(text: str, label: str, findings: Findings) -> list[tuple[str, list[Action]]]:
    fields = parse_m(text, label, findings)
    tables = [x for x in fields.values() if x.rows and len(x.rows[0]) == _CHANGE_COLUMNS]
    table = fields.get("chgtab") or (tables[0] if len(tables) == 1 and "bus" not in fields else None)
    if not table or not table.rows:
        raise InputError(f"{label}: it holds no change table. Give a file that sets chgtab, as MATPOWER's contab do.")
    cases: dict[str, list[Action]] = {}
    for number, row in enumerate(table.rows, start=1):
        if len(row) != _CHANGE_COLUMNS:
            raise InputError(
                f"{label}, chgtab, row {number}: it has {len(row)} values, but needs 7: label, prob, table, row, col, "
                "chgtype and newval. Correct it."
            )
        cases.setdefault(_shown(row[0]), []).append(_change(row))
    if any(row[1] for row in table.rows):
        findings.note(label, "the probabilities (prob) are not used, as each state is solved by itself.")
    return list(cases.items())


def _change(change: list[float | str]) -> Action:
    _, _, table, row, column, how, value = change
    for kind, (tables, columns) in _STATUSES.items():
        is_outage = table in tables and column in columns and how in _REPLACE_OR_SCALE and value == 0
        if is_outage and isinstance(row, float) and row.is_integer():
            return Action(kind, f"row {_shown(row)} of mpc.{kind.split()[0]}", (int(row),))
    return Action("other", clipped(" ".join(map(_shown, change[2:])), 80))


def _shown(cell: float | str) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
