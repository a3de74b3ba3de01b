"""The table of common-mode outages: the branches that each row names, and what becomes of a row when some go."""

from collections.abc import Collection

from firmgrid.model.errors import nearest_names
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import HOURS_PER_YEAR
from firmgrid.model.records import branches_named
from firmgrid.model.schema import BRANCHES, COMMON_MODES
from firmgrid.model.tables import Row, Tables


def check_common_modes(tables: Tables, findings: Findings) -> None:
    known = tables.components[BRANCHES.name]
    for row in filter(lambda row: row.is_sound, tables.rows(COMMON_MODES)):
        names = branches_named(row, known)
        if unknown := next((name for name in names if name not in known), None):
            findings.error(
                row.place,
                f"branches names {unknown}, which is not in {BRANCHES.file}. {nearest_names(unknown, known)} "
                "Correct it, or add it there.",
            )
        elif len(names) < 2:
            findings.error(
                row.place,
                "branches must name two or more different branches, with spaces or commas between them. "
                f"One branch's own outages go in {BRANCHES.file}.",
            )


def follow_branches(tables: Tables, gone: Collection[str]) -> list[str]:
    """Name each parallel circuit, and take out the branches that are `gone`. Returns a note for each row that lost any.

    A cause that is left with one branch still strikes it, and becomes part of that branch's own outages.
    """
    modes, branches = tables.components[COMMON_MODES.name], tables.components[BRANCHES.name]
    known, notes = {*branches, *gone, *tables.circuits}, []
    for row in filter(lambda row: row.is_sound, tables.rows(COMMON_MODES)):
        given = list(branches_named(row, known))
        names = list(dict.fromkeys(x for name in given for x in _circuits(name, tables)))
        kept = [name for name in names if name in branches or name not in gone]
        if kept == given:
            continue
        modes[row["name"]] = row.with_values(branches=", ".join(kept))
        if kept == names or not branches.keys() >= set(kept):
            continue
        outcome = "It takes out the rest."
        if len(kept) < 2:
            del modes[row["name"]]
            branches.update({name: _in_series(branches[name], row) for name in kept})
            outcome = f"Its outages were added to those of {kept[0]}." if kept else "It has no effect."
        lost = ", ".join(name for name in names if name not in kept)
        notes.append(f"{row.place}: the case no longer has {lost}. {outcome}")
    return notes


def _circuits(name: str, tables: Tables) -> list[str]:
    return [name] if name in tables.components[BRANCHES.name] else tables.circuits.get(name, [name])


def _in_series(branch: Row, mode: Row) -> Row:
    """The branch with the frequency and the share of time out of the two causes together (Billinton and Allan 1996)."""
    rate, repair_h = branch["failures_per_year"], branch["repair_h"]
    if (rate or repair_h) and None in (rate, repair_h):
        return branch  # its own fault is still to be reported
    own_h, common_h = (rate or 0.0) * (repair_h or 0.0), mode["failures_per_year"] * mode["repair_h"]
    if not common_h:
        return branch
    total = (rate or 0.0) + mode["failures_per_year"]
    down_h = own_h + common_h + own_h * common_h / HOURS_PER_YEAR
    return branch.with_values(failures_per_year=total, repair_h=down_h / total)
