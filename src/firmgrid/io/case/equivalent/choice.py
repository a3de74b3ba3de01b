"""Which part of a grid is kept as it is."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import networkx as nx

from firmgrid.model.errors import InputError
from firmgrid.model.schema import BRANCHES, BUSES
from firmgrid.model.system import natural_order
from firmgrid.model.tables import Row, Tables


@dataclass(frozen=True)
class Choice:
    """What to keep: the buses that are in `areas` and at `min_kv` or above, and also those named in `buses`."""

    areas: tuple[str, ...] = ()
    min_kv: float | None = None
    buses: tuple[str, ...] = ()
    corridors: tuple[str, ...] = ()  # buses that are kept with their way to the rest of what is kept
    lump: bool = False  # each other area becomes one bus, behind links


def area_names(tables: Tables) -> dict[str, None]:
    return dict.fromkeys(sorted({bus["area"] for bus in tables.rows(BUSES) if bus["area"]}, key=natural_order))


def ends(branch: Row) -> tuple[str, str]:
    return branch["from_bus"], branch["to_bus"]


def ac_branches(tables: Tables) -> list[Row]:
    """Lines and transformers, in an order that does not depend on that of the rows."""
    return by_name(row for row in tables.rows(BRANCHES) if row["kind"] != "link")


def by_name(rows: Iterable[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: natural_order(row["name"]))


def chosen_buses(tables: Tables, choice: Choice) -> set[str]:
    chosen = set(choice.buses)
    if choice.areas or choice.min_kv is not None:
        within = [bus for bus in tables.rows(BUSES) if not choice.areas or bus["area"] in choice.areas]
        chosen |= {bus["name"] for bus in (within if choice.min_kv is None else _from_kv(within, choice.min_kv))}
    return chosen | _corridors(tables, choice.corridors, chosen)


def tie_ends(tables: Tables) -> set[str]:
    """Both ends of each branch that joins two areas. The buses that have no area count as one."""
    area = {bus["name"]: bus["area"] for bus in tables.rows(BUSES)}
    return {bus for one, other in map(ends, tables.rows(BRANCHES)) if area[one] != area[other] for bus in (one, other)}


def _from_kv(buses: list[Row], min_kv: float) -> list[Row]:
    if unknown := next((bus for bus in buses if bus["kv"] is None), None):
        raise InputError(f"{unknown.place}: kv is not given, and `min_kv` needs it. Fill it in, or choose by `buses`.")
    highest = max(bus["kv"] for bus in buses)
    if highest < min_kv:
        raise InputError(f"`min_kv` is {min_kv:g}, which keeps no bus: the highest is at {highest:g} kV. Give less.")
    return [bus for bus in buses if bus["kv"] >= min_kv]


def _corridors(tables: Tables, starts: Collection[str], chosen: set[str]) -> set[str]:
    """The buses on each start's path of least reactance to a chosen bus."""
    if not starts:
        return set()
    graph = nx.empty_graph(tables.components[BUSES.name], nx.MultiGraph)
    graph.add_weighted_edges_from((*ends(row), abs(row["x_pu"] * row["tap"])) for row in ac_branches(tables))
    paths = nx.multi_source_dijkstra_path(graph, sorted(chosen))
    return {bus for start in starts for bus in paths.get(start, [start])}
