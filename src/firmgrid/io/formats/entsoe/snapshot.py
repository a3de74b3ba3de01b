"""What CGMES and UCTE-DEF have in common: each holds one operating state of a part of a larger grid."""

import math
from collections import defaultdict

from networkx.utils import UnionFind

from firmgrid.io.formats.networks.draft import Draft, listed
from firmgrid.io.formats.networks.elements import Element
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, STORAGE, UNITS
from firmgrid.model.tables import Row, Tables

PLACEHOLDER_MW = 9999.0
"""What exporters write for a unit's limit where they have none."""

PUMPING = "it draws power in the file's state. It is read as a unit, and what it draws is not a load."
COUPLED = "a closed busbar coupler joins its two buses into one, with no limit or outage between them"


def limit_mw(amperes: float, kv: float) -> float:
    """The power that a current carries at nominal voltage and unity power factor."""
    return math.sqrt(3) * kv * amperes / 1000


def add_exchange(draft: Draft, element: Element, bus: Element, export_mw: float, export_mvar: float) -> None:
    draft.note(
        element,
        "read as a fixed exchange at the file's value: a load of kind exchange, export positive. An import never fails "
        "and never rises. To count on more, add a unit at its bus in units.csv.",
    )
    draft.add(LOADS, element, bus=bus.name, peak_mw=export_mw, peak_mvar=export_mvar, kind="exchange")


def finished(draft: Draft) -> Tables:
    """The draft's tables, without the parts that are switched off, and with an area for each boundary bus."""
    tables = draft.finish()
    _drop_dead_islands(tables, draft)
    _lend_areas(tables)
    return tables


def _drop_dead_islands(tables: Tables, draft: Draft) -> None:
    """Leave out each island but the largest that lacks supply or demand.

    A unit behind an open breaker would otherwise count at HLI, and a load behind one would be shed all year.
    """
    islands = UnionFind(tables.components[BUSES.name])
    for branch in tables.rows(BRANCHES):
        islands.union(branch["from_bus"], branch["to_bus"])
    holds: dict[str, set[str]] = defaultdict(set)
    for unit in tables.rows(UNITS):
        holds[islands[unit["bus"]]].add("supply" if unit["capacity_mw"] else "reactive")
    for load in tables.rows(LOADS):
        role = "exchange" if load["kind"] == "exchange" else "supply" if load["peak_mw"] < 0 else "demand"
        holds[islands[load["bus"]]].add(role)
    live = {island for island, roles in holds.items() if len(roles - {"reactive"}) > 1}
    if largest := max(map(sorted, islands.to_sets()), key=lambda x: (len(x), islands[x[0]] in live), default=None):
        live.add(islands[largest[0]])
    for table, bus in ((BUSES, "name"), (BRANCHES, "from_bus"), (UNITS, "bus"), (LOADS, "bus"), (STORAGE, "bus")):
        rows = tables.components[table.name]
        dead = [name for name, row in rows.items() if islands[row[bus]] not in live]
        for name in dead:
            del rows[name]
            tables.left_out.add((table.name, name))
        if dead:
            draft.findings.note(
                f"{draft.label}, {listed(dead)}",
                f"left out of the {table.name}, as cut off from the grid in a part that lacks supply or demand.",
            )


def _lend_areas(tables: Tables) -> None:
    """Put each bus that has no area into the first, by name, of its neighbours' areas."""
    buses: dict[str, Row] = tables.components[BUSES.name]
    offered: dict[str, set[str]] = defaultdict(set)
    for branch in tables.rows(BRANCHES):
        ends = branch["from_bus"], branch["to_bus"]
        for bus, neighbour in (ends, ends[::-1]):
            if buses[bus]["area"] is None and buses[neighbour]["area"] is not None:
                offered[bus].add(buses[neighbour]["area"])
    for bus, areas in offered.items():
        buses[bus] = buses[bus].with_values(area=min(areas))
