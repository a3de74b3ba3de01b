"""The file of candidate reinforcements that `screen` ranks: a branches table, with a cost."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

from firmgrid.io.case.rows import read_rows
from firmgrid.io.study_inputs.table_source import TableSource, sheet_of
from firmgrid.model.candidates import Candidate
from firmgrid.model.checks.rows import check_table
from firmgrid.model.columns import ABOVE_ZERO, Column, Table, Type
from firmgrid.model.components import Branch
from firmgrid.model.errors import nearest_names
from firmgrid.model.estimate import format_number
from firmgrid.model.findings import Findings
from firmgrid.model.limits import Interface, at_emergency_rating
from firmgrid.model.outage_classes import classed_rows
from firmgrid.model.records import record_of
from firmgrid.model.schema import BRANCHES
from firmgrid.model.system import System
from firmgrid.model.tables import Row, profile_key

_COST = Column("cost", Type.NUMBER, "In any one unit", range=ABOVE_ZERO, advice="If it is not known, leave it empty.")
_ENDS = ("from_bus", "to_bus")
_PROFILES = ("rating_profile", "outage_profile", "repair_profile")
_RATINGS = ("rating_mw", "reverse_rating_mw", "emergency_rating_mw", "rating_profile")
CANDIDATES = Table("candidates", *BRANCHES.columns, _COST)
_WITH_INTERFACES = Table(
    "candidates", *(replace(x, required=False) if x.name in _ENDS else x for x in CANDIDATES.columns)
)

_Rated = TypeVar("_Rated", Branch, Interface)


def read_candidates(source: TableSource, system: System, findings: Findings) -> list[Candidate]:
    """Read a row for each branch that is built or replaced, and one with no buses for each interface that is raised."""
    no_rows = "it lists no candidates. Give it a row for each, as in branches.csv."
    table = _WITH_INTERFACES if system.interfaces else CANDIDATES
    rows = read_rows(sheet_of(source, table, findings, if_empty=no_rows), table, findings)
    _check_names_differ(rows, findings)
    of_branches = [row for row in rows if any(row[end] for end in _ENDS)]
    of_interfaces = [row for row in rows if not any(row[end] for end in _ENDS)]
    found = [*_branches(of_branches, system, findings), *(_interface(x, system, findings) for x in of_interfaces)]
    by_name = {candidate.name: candidate for candidate in found}
    return [by_name[row["name"]] for row in rows]


def _check_names_differ(rows: list[Row], findings: Findings) -> None:
    first: dict[str, Row] = {}
    for row in rows:
        if first.setdefault(row["name"], row) is not row:
            findings.error(row.place, f"the name is also used in row {first[row['name']].place.row}. Rename one.")


def _branches(rows: list[Row], system: System, findings: Findings) -> Iterator[Candidate]:
    _check_references(rows, system, findings)
    check_table(BRANCHES, rows, findings)
    if system.origin and system.origin.tables.classes:
        rows, taken = classed_rows(BRANCHES, rows, system.origin.tables, findings)
        findings.note_all([x.place for x in rows if taken.get(x["name"])], "it takes its outage data from its class.")
    existing = {branch.name: branch for branch in system.branches}
    for row in rows:
        profiles = {column: _profile(row, column, system, findings) for column in _PROFILES}
        branch = _as_operated(record_of(BRANCHES, row, **profiles), row, system, findings)
        if branch.name in existing and existing[branch.name].outage_rate and not branch.outage_rate:
            findings.note(row.place, "it has no outage data, so it never fails, unlike the branch that it replaces.")
        change = f"replaces {branch.name}" if branch.name in existing else f"new {branch.kind}"
        yield Candidate(branch.name, branch, change, row["cost"])


def _check_references(rows: list[Row], system: System, findings: Findings) -> None:
    units = {unit.name for unit in system.units}
    for row in rows:
        if row["name"] in units:
            findings.error(row.place, "a unit has this name. Give the candidate another, or that of a branch.")
        for end in _ENDS:
            if row[end] is None:
                findings.error(row.place, f"{end} is empty. Give a branch both its buses, and an interface neither.")
            if row[end] not in system.bus_index:
                findings.error(
                    row.place, f"{end} is {row[end]}, which is not a bus. {nearest_names(row[end], system.bus_index)}"
                )


def _interface(row: Row, system: System, findings: Findings) -> Candidate:
    """Give an interface the ratings that a row has. An empty cell leaves that one as it is."""
    name, known = row["name"], {x.name: x for x in system.interfaces}
    if name not in known:
        nearest = nearest_names(name, known)
        findings.error(row.place, f"it has no buses, and is no interface. {nearest} Give from_bus and to_bus.")
    given = [x.name for x in BRANCHES.columns if row[x.name] != x.default and x.name != "name"]
    if unused := [column for column in given if column not in _RATINGS]:
        findings.error(row.place, f"it is an interface, which has no {unused[0]}. Leave that cell empty.")
    if not given:
        findings.error(row.place, "it is an interface, and nothing changes. Give its new rating_mw.")
    cells: dict[str, Any] = {x: _profile(row, x, system, findings) if x in _PROFILES else row[x] for x in given}
    old, new = known[name], _as_operated(replace(known[name], **cells), row, system, findings)
    if new.rating_mw < old.rating_mw or new.to_from_mw < old.to_from_mw:
        findings.note(row.place, "it lowers the limit that the interface has in this run.")
    return Candidate(name, new, _new_limit(old, new), row["cost"])


def _new_limit(old: Interface, new: Interface) -> str:
    if new.rating_mw != old.rating_mw:
        return f"limit of {format_number(new.rating_mw)} MW"
    return f"reverse limit of {format_number(new.to_from_mw)} MW" if new.to_from_mw != old.to_from_mw else "same MW"


def _as_operated(rated: _Rated, row: Row, system: System, findings: Findings) -> _Rated:
    if system.operation.ratings != "emergency":
        return rated
    if row["rating_mw"] is not None and row["emergency_rating_mw"] is None:
        findings.note(row.place, "it has no emergency_rating_mw, so its normal rating is used.")
    return at_emergency_rating(rated)


def _profile(row: Row, column: str, system: System, findings: Findings) -> str | None:
    """Return the case's name for the profile that a cell names."""
    if (given := row[column]) is None:
        return None
    known = {profile_key(name): name for name in system.profiles.given_names}
    if profile_key(given) not in known:
        nearest = nearest_names(given, system.profiles.given_names)
        findings.error(row.place, f"{column} is {given}, which is not a profile of the case. {nearest}")
    profile = known[profile_key(given)]
    if system.profiles.least[profile] < 0:
        findings.error(row.place, f"{column} is {profile}, which goes below 0. Name one that does not.")
    return profile
