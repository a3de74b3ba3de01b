"""The table of common-mode outages: the components that each row names, and what becomes of a row when some go."""

from collections.abc import Collection, Mapping

from firmgrid.model.columns import Table
from firmgrid.model.errors import nearest_names
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.quantities import HOURS_PER_YEAR
from firmgrid.model.records import MEMBER_TABLES, members_named
from firmgrid.model.schema import BRANCHES, BUSES, COMMON_MODES, STORAGE, UNITS
from firmgrid.model.tables import Row, Tables

Gone = Mapping[Table, Collection[str]]
"""The names that the branches, the units and the buses have lost."""


def check_common_modes(tables: Tables, findings: Findings) -> None:
    for row in filter(lambda row: row.is_sound, tables.rows(COMMON_MODES)):
        named = {table: members_named(row, table, tables.components[table.name]) for table in MEMBER_TABLES}
        unknown = [
            (table, x) for table, names in named.items() for x in names if x not in tables.components[table.name]
        ]
        if unknown:
            table, name = unknown[0]
            findings.error(
                row.place, f"{table.name} names {name}, which is not in {table.file}. {_way_out(name, table, tables)}"
            )
        elif not any(named.values()):
            findings.error(row.place, "it takes nothing out. Name its branches, units or buses.")
        elif _is_one_branch(named) and not _varies_apart(row, tables.components[BRANCHES.name][named[BRANCHES][0]]):
            findings.error(
                row.place,
                "branches must name two or more different branches, with spaces or commas between them. "
                f"One branch's own outages go in {BRANCHES.file}.",
            )


def _way_out(name: str, table: Table, tables: Tables) -> str:
    """What to do about a name that is not in the table of its column."""
    if other := next((x for x in MEMBER_TABLES if name in tables.components[x.name] and not name.isdigit()), None):
        return f"It is in {other.file}, so put it in the column {other.name}."
    if name in tables.components[STORAGE.name]:
        return "It is a store, which a common mode takes out only with its bus. Name the bus, or leave it out."
    if table is UNITS and (of_kind := [x["name"] for x in tables.rows(UNITS) if x["kind"] == name]):
        return f"It is a kind. Name the units themselves: {clipped(' '.join(of_kind), 80)}"
    return f"{nearest_names(name, tables.components[table.name])} Correct it, or add it there."


def _is_one_branch(named: Mapping[Table, Collection[str]]) -> bool:
    return len(named[BRANCHES]) == sum(map(len, named.values())) == 1


def follow_members(tables: Tables, gone: Gone) -> list[str]:
    """Name each parallel circuit, and take out the members that are `gone`. Returns a note for each row that lost any.

    A cause that is left with one branch still strikes it, and becomes part of that branch's own outages.
    """
    modes, held, notes = tables.components[COMMON_MODES.name], tables.components, []
    known = {x: {*held[x.name], *gone[x], *_other_names(x, tables)} for x in MEMBER_TABLES if modes}
    for row in filter(lambda row: row.is_sound, tables.rows(COMMON_MODES)):
        given = {x: list(members_named(row, x, known[x])) for x in MEMBER_TABLES}
        names = {x: list(dict.fromkeys(y for name in given[x] for y in _meant(x, name, tables))) for x in given}
        kept = {x: [name for name in names[x] if name in held[x.name] or name not in gone[x]] for x in names}
        if kept == given:
            continue
        modes[row["name"]] = row.with_values(**{x.name: ", ".join(kept[x]) or None for x in kept})
        if kept == names or any(name not in held[x.name] for x in kept for name in kept[x]):
            continue
        outcome = "It takes out the rest."
        if not any(kept.values()):
            del modes[row["name"]]
            outcome = "It has no effect."
        elif _is_one_branch(kept):
            outcome = _leave_to_branch(row, kept[BRANCHES][0], tables)
        lost = ", ".join(name for x in names for name in names[x] if name not in kept[x])
        notes.append(f"{row.place}: the case no longer has {lost}. {outcome}")
    return notes


def _leave_to_branch(mode: Row, name: str, tables: Tables) -> str:
    """Add a mode's outages to those of its last branch, unless their rates vary in different ways."""
    branches = tables.components[BRANCHES.name]
    if _varies_apart(mode, branches[name]):
        return "It takes out the rest."
    del tables.components[COMMON_MODES.name][mode["name"]]
    branches[name] = _in_series(branches[name], mode)
    return f"Its outages were added to those of {name}."


def _varies_apart(mode: Row, branch: Row) -> bool:
    return any(row[column] for row in (mode, branch) for column in ("outage_profile", "repair_profile"))


def _other_names(table: Table, tables: Tables) -> Collection[str]:
    """The names by which a network file's elements may also be known."""
    return (
        tables.circuits if table is BRANCHES else {*tables.bus_numbers, *tables.joined_buses} if table is BUSES else ()
    )


def _meant(table: Table, name: str, tables: Tables) -> list[str]:
    if name in tables.components[table.name]:
        return [name]
    if table is BUSES:
        name = tables.bus_numbers.get(name, name)
        return [tables.joined_buses.get(name, name)]
    return tables.circuits.get(name, [name]) if table is BRANCHES else [name]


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
