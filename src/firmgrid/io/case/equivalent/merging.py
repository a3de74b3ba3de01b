"""Buses that become one. Each function gives, for every bus that goes, the bus that takes its place."""

from collections.abc import Collection, Iterable

import networkx as nx

from firmgrid.io.case.equivalent.choice import ac_branches, by_name, ends
from firmgrid.model.schema import BUSES
from firmgrid.model.tables import Tables

_ROOT = ""  # no bus has this name


def pockets(tables: Tables, kept: Collection[str]) -> dict[str, str]:
    """Each part of the grid that meets the kept buses through one bus alone goes to that bus.

    All that the part injects passes through it, so no flow outside changes. An island with no kept bus becomes one bus.
    """
    graph = _graph(tables, map(ends, ac_branches(tables)))
    islands = [_main_bus(tables, island) for island in nx.connected_components(graph) if island.isdisjoint(kept)]
    rooted = graph.to_directed()
    rooted.add_edges_from((_ROOT, bus) for bus in (*kept, *islands))
    gate = nx.immediate_dominators(rooted, _ROOT)  # the nearest bus that lies on every way to the kept ones
    home: dict[str, str] = {}
    for _, bus in nx.bfs_edges(rooted, _ROOT):  # a gate comes before what lies behind it
        if gate[bus] != _ROOT:
            home[bus] = home.get(gate[bus], gate[bus])
    return home


def neighbours(tables: Tables, outside: Collection[str]) -> dict[str, str]:
    """Each area's `outside` buses go to one of them, as far as its own lines and transformers join them."""
    area = {bus["name"]: bus["area"] for bus in tables.rows(BUSES)}
    inner = [(one, other) for one, other in map(ends, ac_branches(tables)) if area[one] == area[other]]
    home: dict[str, str] = {}
    for part in nx.connected_components(_graph(tables, inner).subgraph(outside)):
        main = _main_bus(tables, part)
        home |= dict.fromkeys(part - {main}, main)
    return home


def _graph(tables: Tables, edges: Iterable[tuple[str, str]]) -> nx.Graph:
    graph = nx.empty_graph(tables.components[BUSES.name])
    graph.add_edges_from(edges)
    return graph


def _main_bus(tables: Tables, buses: Iterable[str]) -> str:
    """The first by name of those at the highest voltage."""
    rows = by_name(tables.components[BUSES.name][bus] for bus in buses)
    return str(max(rows, key=lambda bus: bus["kv"] or 0)["name"])
