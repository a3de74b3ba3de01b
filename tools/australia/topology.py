"""The buses and AC circuits of the five states, from Xenophon and Hill's nodes and edges."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from tools.australia import facts, lines
from tools.australia.names import bus_names, free_name, tidy

_SAME_SITE_KM = 1.2
_SHORTEST_LINE_KM = 3
_KM_PER_DEGREE = 111.2
_ROUTE_FACTOR = 1.15  # a line's length over the distance between its ends


@dataclass(frozen=True)
class Grid:
    """`buses` is by name, with `demand`, a share of its state's. `bus_of` takes a node's number or a farm's name."""

    buses: pd.DataFrame
    circuits: pd.DataFrame
    bus_of: dict[int | str, str]


def read_grid(folder: Path) -> Grid:
    """One bus for each site, at all its voltages. Lines between states are left out, since the ties stand for them."""
    nodes = pd.read_csv(folder / "network/network_nodes.csv", index_col=0)
    edges = pd.read_csv(folder / "network/network_edges.csv")
    nodes["area"] = nodes.NEM_REGION.map(facts.STATE_OF_REGION)
    nodes.loc[list(facts.MURRAY_NODES), "area"] = "vic"
    nodes.loc[list(facts.DIRECTLINK_NODES), "area"] = "qld"
    site = _sites(nodes, edges)
    edges["first"], edges["second"] = edges.FROM_NODE.map(site), edges.TO_NODE.map(site)
    names = bus_names(edges) | {site[node]: tidy(name) for node, name in facts.NODE_NAMES.items()}
    nodes["bus"] = nodes.index.map(site).map(names)
    buses = nodes.groupby("bus").agg(
        kv=("VOLTAGE_KV", "max"),
        area=("area", "first"),
        x=("LONGITUDE", "mean"),
        y=("LATITUDE", "mean"),
        demand=("PROP_REG_D", "sum"),
    )
    circuits = [
        _circuit(names[x.first], names[x.second], lines.circuit(x.VOLTAGE_KV, x.LENGTH_KM, x.X_PU, x.B_PU))
        for x in edges.itertuples()
        if x.first != x.second and nodes.area[x.first] == nodes.area[x.second]
        for _ in range(x.NUM_LINES)
    ]
    return _extended(buses, circuits, nodes.bus.to_dict())


def without_spurs(grid: Grid, plants: Collection[str]) -> Grid:
    """Move the demand that one circuit's outage would cut off to where its spur leaves the mesh.

    What is left of a spur is the way to the buses in `plants`.
    """
    buses, graph = grid.buses.copy(), nx.MultiGraph(zip(grid.circuits.from_bus, grid.circuits.to_bus, strict=True))
    bridges = list(nx.bridges(graph))
    meshes = nx.restricted_view(nx.Graph(graph), [], bridges)
    kept = set(plants)
    for state in facts.STATES:
        own = graph.subgraph(buses.index[buses.area == state])
        core = max(nx.connected_components(meshes.subgraph(own)), key=len)
        kept |= core
        for bus, path in sorted(nx.multi_source_dijkstra_path(own, sorted(core)).items()):
            if bus not in core:
                buses.loc[[path[0], bus], "demand"] = buses.demand[path[0]] + buses.demand[bus], 0
        for mesh in nx.connected_components(meshes.subgraph(own)):
            if mesh & set(plants):
                way = nx.shortest_path(own, min(core), min(mesh))
                kept |= {bus for step in way for bus in nx.node_connected_component(meshes, step)}
    circuits = grid.circuits[grid.circuits.from_bus.isin(kept) & grid.circuits.to_bus.isin(kept)]
    return Grid(buses[buses.index.isin(kept)], circuits, grid.bus_of)


def _sites(nodes: pd.DataFrame, edges: pd.DataFrame) -> dict[int, int]:
    """For each node, the first of those that stand beside it or that a short line joins it to."""
    east = nodes.LONGITUDE * np.cos(np.radians(nodes.LATITUDE))
    near = KDTree(_KM_PER_DEGREE * np.column_stack([east, nodes.LATITUDE])).query_pairs(_SAME_SITE_KM)
    short = edges[edges.LENGTH_KM.lt(_SHORTEST_LINE_KM)]
    graph = nx.empty_graph(nodes.index)
    graph.add_edges_from((nodes.index[one], nodes.index[other]) for one, other in near)
    graph.add_edges_from(zip(short.FROM_NODE, short.TO_NODE, strict=True))
    graph.remove_edges_from([(one, other) for one, other in graph.edges if nodes.area[one] != nodes.area[other]])
    return {node: min(site) for site in nx.connected_components(graph) for node in site}


def _extended(buses: pd.DataFrame, circuits: list[dict[str, object]], bus_of: dict[int | str, str]) -> Grid:
    """The grid with the substations and farms that the data lacks, and a name for each circuit."""
    additions: dict[int | str, facts.Extension] = dict(facts.EXTENSIONS.items())
    additions |= {x.name: facts.Extension(x.name, x.site, x.node, x.kv, 1) for x in facts.FARMS if x.site}
    for key, (name, (north, east), node, kv, count) in additions.items():
        name = bus_of[key] = f"{name}_Wind_Farm" if name in buses.index else name
        start = buses.loc[bus_of[node]]
        degrees = np.hypot((east - start.x) * np.cos(np.radians(north)), north - start.y)
        buses.loc[name] = {"kv": kv, "area": start.area, "x": east, "y": north, "demand": 0.0}
        circuits += [_circuit(bus_of[node], name, lines.circuit(kv, _ROUTE_FACTOR * _KM_PER_DEGREE * degrees))] * count
    bus_of |= {farm.name: bus_of[farm.node] for farm in facts.FARMS if not farm.site}
    table = pd.DataFrame(circuits).sort_values(["from_bus", "to_bus", "kv", "x_pu"], ignore_index=True)
    names: list[str] = []
    for ends in table.from_bus + "-" + table.to_bus:
        names.append(free_name(ends, set(names)))
    return Grid(buses.sort_index(), table.assign(name=names, area=buses.area[table.from_bus].to_numpy()), bus_of)


def _circuit(one: str, other: str, columns: dict[str, float]) -> dict[str, object]:
    return {"from_bus": min(one, other), "to_bus": max(one, other), **columns}
