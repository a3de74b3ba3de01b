"""Common modes and interfaces list other rows by name. These keep the lists true when those rows go or are renamed."""

from collections.abc import Collection

from firmgrid.model.checks.common_modes import follow_members
from firmgrid.model.checks.interfaces import follow_terms
from firmgrid.model.columns import Table
from firmgrid.model.records import MEMBER_TABLES, members_named, term_names
from firmgrid.model.schema import BRANCHES, COMMON_MODES, INTERFACES, UNITS
from firmgrid.model.tables import Tables
from firmgrid.model.terms import parted_terms, terms_text


def follow_removals(tables: Tables, gone: Collection[tuple[str, str]], later: Collection[str] = ()) -> list[str]:
    """Take the rows that are `gone`, given by table and name, out of the lists. Returns a note for each list.

    `later` names the interfaces that were written after the removals. If no branch joins their areas, that is a fault.
    """
    names = {table: {name for within, name in gone if within == table.name} for table in MEMBER_TABLES}
    return follow_members(tables, names) + follow_terms(tables, names[BRANCHES] | names[UNITS], later)


def follow_renaming(tables: Tables, table: Table, old: str, new: str) -> None:
    """Give a row its new name in the lists. The row itself must still have the old one."""
    for mode in tables.rows(COMMON_MODES) if table in MEMBER_TABLES else ():
        if old in (names := members_named(mode, table, tables.components[table.name])):
            tables.set_cells(
                COMMON_MODES, mode["name"], **{table.name: ", ".join(new if x == old else x for x in names)}
            )
    for row in tables.rows(INTERFACES) if table in (BRANCHES, UNITS) else ():
        if old in dict(terms := parted_terms(row["terms"] or "", term_names(tables))):
            tables.set_cells(
                INTERFACES, row["name"], terms=terms_text(tuple((new if x == old else x, k) for x, k in terms))
            )
        if row["after_outage"] == old:
            tables.set_cells(INTERFACES, row["name"], after_outage=new)
