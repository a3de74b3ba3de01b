"""Interfaces in an equivalent: the buses that must stay for each to limit the same flow, and those that are lost."""

from collections.abc import Iterator

from firmgrid.io.case.equivalent.choice import ends
from firmgrid.model.records import term_names
from firmgrid.model.schema import BRANCHES, BUSES, INTERFACES
from firmgrid.model.tables import Row, Tables
from firmgrid.model.terms import parted_terms


def interface_ends(tables: Tables) -> set[str]:
    """Both ends of each branch that an interface needs.

    One between two areas needs every tie of the first, so that no equivalent branch comes to join the two.
    """
    rows, area = tables.rows(INTERFACES), {bus["name"]: bus["area"] for bus in tables.rows(BUSES)}
    named = {name for row in rows for name in _names(row, tables)}
    areas = {row["from_area"] for row in rows} - {None}

    def is_needed(branch: Row) -> bool:
        joined = {area[bus] for bus in ends(branch)}
        return branch["name"] in named or (len(joined) == 2 and not joined.isdisjoint(areas))

    return {bus for branch in filter(is_needed, tables.rows(BRANCHES)) for bus in ends(branch)}


def leave_out_interfaces(before: Tables, lumped: Tables) -> Iterator[str]:
    """Take out each interface that counts a branch within a lumped area. What is left of it has no known limit."""
    gone = before.components[BRANCHES.name].keys() - lumped.components[BRANCHES.name].keys()
    for row in before.rows(INTERFACES):
        if lost := next((name for name in _names(row, before) if name in gone), None):
            del lumped.components[INTERFACES.name][row["name"]]
            yield (
                f"The interface {row['name']} is left out, since {lost} lies within a lumped area, so the risk that "
                "it caused is not seen. To keep it, keep that area, or do not lump."
            )


def _names(row: Row, tables: Tables) -> list[str]:
    """The branches and units that an interface names."""
    names = [name for name, _ in parted_terms(row["terms"] or "", term_names(tables))]
    return [*names, row["after_outage"]] if row["after_outage"] else names
