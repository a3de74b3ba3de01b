"""The file of candidate reinforcements that `screen` ranks: a branches table, with a cost."""

from firmgrid.io.case.rows import read_rows
from firmgrid.io.study_inputs.table_source import TableSource, sheet_of
from firmgrid.model.checks.rows import check_table
from firmgrid.model.columns import ABOVE_ZERO, Column, Table, Type
from firmgrid.model.components import Branch, Candidate
from firmgrid.model.errors import nearest_names
from firmgrid.model.findings import Findings
from firmgrid.model.outage_classes import classed_rows
from firmgrid.model.records import record_of
from firmgrid.model.schema import BRANCHES
from firmgrid.model.system import System
from firmgrid.model.tables import Row, profile_key

_COST = Column("cost", Type.NUMBER, "In any one unit", range=ABOVE_ZERO, advice="If it is not known, leave it empty.")
CANDIDATES = Table("candidates", *BRANCHES.columns, _COST)


def read_candidates(source: TableSource, system: System, findings: Findings) -> list[Candidate]:
    no_rows = "it lists no candidates. Give it a row for each, as in branches.csv."
    sheet = sheet_of(source, CANDIDATES, findings, if_empty=no_rows)
    rows = read_rows(sheet, CANDIDATES, findings)
    check_table(BRANCHES, rows, findings)
    _check_names(rows, system, findings)
    if system.origin and system.origin.tables.classes:
        rows, taken = classed_rows(BRANCHES, rows, system.origin.tables, findings)
        findings.note_all([x.place for x in rows if taken.get(x["name"])], "it takes its outage data from its class.")
    existing = {branch.name: branch for branch in system.branches}
    candidates = [_candidate(row, system, existing, findings) for row in rows]
    for row, candidate in zip(rows, candidates, strict=True):
        if row["name"] in existing and existing[row["name"]].outage_rate and not candidate.branch.outage_rate:
            findings.note(row.place, "it has no outage data, so it never fails, unlike the branch that it replaces.")
    return candidates


def _check_names(rows: list[Row], system: System, findings: Findings) -> None:
    first: dict[str, Row] = {}
    units = {unit.name for unit in system.units}
    for row in rows:
        if first.setdefault(row["name"], row) is not row:
            findings.error(row.place, f"the name is also used in row {first[row['name']].place.row}. Rename one.")
        if row["name"] in units:
            findings.error(row.place, "a unit has this name. Give the candidate another, or that of a branch.")
        for end in ("from_bus", "to_bus"):
            if row[end] not in system.bus_index:
                findings.error(
                    row.place, f"{end} is {row[end]}, which is not a bus. {nearest_names(row[end], system.bus_index)}"
                )


def _candidate(row: Row, system: System, existing: dict[str, Branch], findings: Findings) -> Candidate:
    profile = row["rating_profile"]
    if profile is not None:
        known = {profile_key(name): name for name in system.profiles.given_names}
        if profile_key(profile) not in known:
            nearest = nearest_names(profile, system.profiles.given_names)
            findings.error(row.place, f"rating_profile is {profile}, which is not a profile of the case. {nearest}")
        profile = known[profile_key(profile)]
        if system.profiles.values[:, system.profiles.names.index(profile)].min() < 0:
            findings.error(row.place, f"rating_profile is {profile}, which goes below 0. Name one that does not.")
    branch = record_of(BRANCHES, row, rating_profile=profile)
    change = f"replaces {branch.name}" if branch.name in existing else f"new {branch.kind}"
    return Candidate(branch.name, branch, change, row["cost"])
