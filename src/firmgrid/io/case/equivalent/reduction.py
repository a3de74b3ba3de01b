"""A case's tables, reduced. Rows are carried over whole, so every column survives."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, count

import networkx as nx
import numpy as np

from firmgrid.io.case.equivalent.bus_faults import failing_buses, neighbours_of, stop_faults
from firmgrid.io.case.equivalent.choice import Choice, ac_branches, by_name, chosen_buses, ends, tie_ends
from firmgrid.io.case.equivalent.interfaces import interface_ends, leave_out_interfaces
from firmgrid.io.case.equivalent.kron import Coupling, smallest_mesh
from firmgrid.model.checks.groups import follow_removals
from firmgrid.model.columns import Table
from firmgrid.model.findings import Findings, Place
from firmgrid.model.outage_classes import EQUIVALENT_PREFIX, with_class_data
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import BRANCHES, BUSES, COMPONENT_TABLES, LOADS
from firmgrid.model.system import natural_order
from firmgrid.model.tables import Row, Tables

_LOAD_SIZES = ("peak_mw", "peak_mvar")
_NOT_FOR_LINKS = ("x_pu", "r_pu", "b_pu", "tap", "shift_deg")
_OUTAGE_DATA = ("failures_per_year", "repair_h", "outage_profile", "repair_profile")
_CANCELLED_PU = 1e-9  # a smaller susceptance has no reactance that a solver could work with

_ROOT = ""  # no bus has this name

Shares = dict[str, dict[str, float]]
"""For each bus that goes, in order, the share of its load that each other bus takes."""


@dataclass(frozen=True)
class Reduction:
    tables: Tables
    kept: frozenset[str]  # the buses that were chosen, and the ends of ties
    notes: tuple[str, ...] = ()  # on the common modes that lost a member, and the interfaces that are left out
    needed: frozenset[str] = frozenset()  # other buses that stay, for an interface or beside a kept bus that can fail


def reduced(tables: Tables, choice: Choice) -> Reduction:
    """The equivalent of tables that have passed their checks.

    A unit, a store or the end of a link is never split, since it fails and is dispatched as one. It moves only to a
    bus that takes all of its power, and otherwise its own bus stays. Loads are split, as they only add up.
    """
    chosen = chosen_buses(tables, choice)
    work = _lumped(tables, choice.areas, chosen) if choice.lump else tables
    notes = list(leave_out_interfaces(tables, work))
    kept, failing = chosen | tie_ends(work) if choice.areas else chosen, failing_buses(tables)
    staying = kept | interface_ends(work) | neighbours_of(work, kept & failing - _standing_in(tables, work))
    work = _merged(work, _pockets(work, staying))
    taken = {name for rows in tables.components.values() for name in rows}
    shares = _eliminate(work, staying, taken)
    _spread_loads(work, tables.components[LOADS.name], shares, taken)
    notes += follow_removals(work, {(x.name, name) for x in (BRANCHES, BUSES) for name in tables.components[x.name]})
    stop_faults(work, failing & _standing_in(tables, work))
    return Reduction(work, frozenset(kept), tuple(notes), frozenset(staying - kept))


def _standing_in(before: Tables, after: Tables) -> set[str]:
    """The buses that have taken the place of eliminated ones: those that have lost a line or a transformer."""
    lost = (row for row in ac_branches(before) if row["name"] not in after.components[BRANCHES.name])
    return {bus for row in lost for bus in ends(row) if bus in after.components[BUSES.name]}


def bus_columns(table: Table) -> list[str]:
    return [column.name for column in table.columns if column.refers_to == "bus"]


def whole_rows(tables: Tables) -> Iterator[tuple[Table, Row]]:
    """What injects at a bus and cannot be split: units, stores, links, and any load that another table names."""
    naming = [(table, x.name) for table in COMPONENT_TABLES for x in table.columns if x.refers_to == "load"]
    named = {row[column] for table, column in naming for row in tables.rows(table)}
    for table in filter(bus_columns, COMPONENT_TABLES):
        for row in tables.rows(table):
            if row["kind"] == "link" if table is BRANCHES else table is not LOADS or row["name"] in named:
                yield table, row


def _lumped(tables: Tables, areas: Collection[str], chosen: Collection[str]) -> Tables:
    """A copy with each other area as one bus, behind links.

    Left as lines, its ties would share the flow by their own reactances alone, and overload where the grid does not.
    """
    outside = {bus["name"] for bus in tables.rows(BUSES) if bus["area"] not in areas and bus["name"] not in chosen}
    lumped = _merged(tables, _neighbours(tables, outside))
    unused = {column.name: column.default for column in BRANCHES.columns if column.name in _NOT_FOR_LINKS}
    as_built = with_class_data(tables, Findings())[0].components[BRANCHES.name]  # a link would take another class
    for branch in lumped.rows(BRANCHES):
        if not outside.isdisjoint(ends(branch)):
            outages = {column: as_built[branch["name"]][column] for column in _OUTAGE_DATA}
            lumped.set_cells(BRANCHES, branch["name"], kind="link", **unused, **outages)
    return lumped


def _merged(tables: Tables, home: Mapping[str, str]) -> Tables:
    """A copy of the tables in which each bus in `home` is replaced by the bus that it maps to."""
    rows = {name: dict(held) for name, held in tables.components.items()}
    for table in COMPONENT_TABLES:
        columns = bus_columns(table)
        for row in tables.rows(table):
            if moved := {column: home[row[column]] for column in columns if row[column] in home}:
                rows[table.name][row["name"]] = row.with_values(**moved)
    rows[BUSES.name] = {name: bus for name, bus in rows[BUSES.name].items() if name not in home}
    rows[BRANCHES.name] = {name: x for name, x in rows[BRANCHES.name].items() if x["from_bus"] != x["to_bus"]}
    return replace(tables, components=rows)


def _eliminate(tables: Tables, kept: Collection[str], taken: set[str]) -> Shares:
    """Put equivalent branches in the place of buses that hold nothing but load."""
    names = [bus["name"] for bus in by_name(tables.rows(BUSES))]
    number = {name: index for index, name in enumerate(names)}
    held = {row[column] for table, row in whole_rows(tables) for column in bus_columns(table)}
    mesh = smallest_mesh(
        len(names),
        [(number[row["from_bus"]], number[row["to_bus"]], _coupling(row)) for row in ac_branches(tables)],
        loaded={number[load["bus"]] for load in tables.rows(LOADS)},
        free={number[name] for name in names if name not in kept and name not in held},
    )
    shares = {names[bus]: {names[to]: share for to, share in parts.items()} for bus, parts in mesh.shares.items()}
    for bus in shares:
        del tables.components[BUSES.name][bus]
    for branch in tables.rows(BRANCHES):
        if not shares.keys().isdisjoint(ends(branch)):
            del tables.components[BRANCHES.name][branch["name"]]
    for one, other, coupling in mesh.equivalents():
        for x_pu, shift_deg in _circuits(coupling):
            name = _new_name(f"{names[one]}-{names[other]}", taken)
            cells = {"from_bus": names[one], "to_bus": names[other], "x_pu": x_pu, "shift_deg": shift_deg}
            tables.add(BRANCHES, Place(BRANCHES.file, name=name), name=name, **cells)
    return shares


def _coupling(branch: Row) -> Coupling:
    susceptance = 1 / (branch["x_pu"] * branch["tap"])
    return Coupling(susceptance, susceptance * math.radians(branch["shift_deg"]))


def _circuits(coupling: Coupling) -> list[tuple[float, float]]:
    """The reactance and the shift of the branches that carry a coupling's flow."""
    susceptance, offset = coupling
    if abs(susceptance) > _CANCELLED_PU:
        return [(1 / susceptance, math.degrees(offset / susceptance) + 0.0)]
    # Parallel paths have cancelled, but a phase shifter on one of them may still drive a fixed flow.
    return [(1.0, math.degrees(offset)), (-1.0, 0.0)] if abs(offset) > _CANCELLED_PU else []


def _spread_loads(tables: Tables, original: Mapping[str, Row], shares: Shares, taken: set[str]) -> None:
    """Replace the loads whose buses have gone. At each bus, the parts that differ only in size become one load."""
    loads = tables.components[LOADS.name]
    parts: dict[str, dict[int, FloatArray]] = defaultdict(lambda: defaultdict(lambda: np.zeros(len(_LOAD_SIZES))))
    sorts: dict[tuple[object, ...], int] = {}
    patterns, whole = {}, {row["name"] for table, row in whole_rows(tables) if table is LOADS}
    for load in by_name(tables.rows(LOADS)):
        has_moved = load["bus"] in shares or load["bus"] != original[load["name"]]["bus"]
        if has_moved and load["name"] not in whole:
            sort = sorts.setdefault(_sort_of(load), len(sorts))
            patterns[sort] = loads.pop(load["name"])
            parts[load["bus"]][sort] += [load[column] for column in _LOAD_SIZES]
    for bus, takers in shares.items():
        for sort, sizes in parts.pop(bus, {}).items():
            for taker, share in takers.items():
                parts[taker][sort] += share * sizes
    for bus in sorted(parts, key=natural_order):
        for sort, sizes in sorted(parts[bus].items()):
            name = _new_name(bus, taken)
            cells = dict(zip(_LOAD_SIZES, sizes.tolist(), strict=True), name=name, bus=bus)
            loads[name] = Row(Place(LOADS.file, name=name), patterns[sort].values | cells)


def _sort_of(load: Row) -> tuple[object, ...]:
    """What loads must share to be added up: their sign, and every column but name, bus and size."""
    alike = (value for column, value in load.values.items() if column not in ("name", "bus", *_LOAD_SIZES))
    return load["peak_mw"] < 0, *alike


def _new_name(stem: str, taken: set[str]) -> str:
    first = f"{EQUIVALENT_PREFIX}-{stem}"
    names = chain([first], (f"{first}#{number}" for number in count(2)))
    taken.add(name := next(name for name in names if name not in taken))
    return name


def _pockets(tables: Tables, kept: Collection[str]) -> dict[str, str]:
    """Map each part of the grid that meets the kept buses at one bus alone to that bus.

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


def _neighbours(tables: Tables, outside: Collection[str]) -> dict[str, str]:
    """Map the `outside` buses of each area to one of them, wherever the area's own AC branches join them."""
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
    """The bus with the highest voltage; the first by name, if several have it."""
    rows = by_name(tables.components[BUSES.name][bus] for bus in buses)
    return str(max(rows, key=lambda bus: bus["kv"] or 0)["name"])
