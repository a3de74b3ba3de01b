"""The reduction of tables, against pandapower's power flow and a plain LP."""

import math
from dataclasses import asdict, replace

import networkx as nx
import numpy as np
import pandapower as pp
import pytest

from firmgrid.io.case.equivalent.choice import Choice
from firmgrid.io.case.equivalent.reduction import reduced
from firmgrid.io.formats.pandapower.build import net_of
from firmgrid.model.columns import Column, Table, Type
from firmgrid.model.components import Bus, Load, Unit
from firmgrid.model.findings import Place
from firmgrid.model.records import record_of
from firmgrid.model.schema import BRANCHES, BUSES, COMPONENT_TABLES, LOADS, STORAGE, UNITS
from firmgrid.model.tables import Row, Tables
from tests.grids import awkward_system, least_shed, random_states

HERE = Place("test")


def add_system(tables, system, prefix=""):
    parts = {BUSES: system.buses, BRANCHES: system.branches, UNITS: system.units, LOADS: system.loads}
    for table, records in parts.items():
        for record in records:
            cells = {key: None if value == math.inf else value for key, value in asdict(record).items()}
            names = {key: prefix + cells[key] for key in ("name", "bus", "from_bus", "to_bus") if key in cells}
            tables.add(table, HERE, **cells | names)
    return tables


def random_grids(rng):
    """Sixty awkward grids as one case, with few units. Half are tied into larger meshes."""
    tables = Tables()
    for seed in range(60):
        system = awkward_system(seed)
        add_system(tables, replace(system, units=system.units[:1]), f"{seed}/")
    for group in range(6):
        buses = [name for name in tables.components["buses"] if int(name.split("/")[0]) // 5 == group]
        for number in range(12):
            one, other = map(str, rng.choice(buses, 2, replace=False))
            cells = {"x_pu": rng.uniform(0.01, 0.3), "shift_deg": rng.uniform(-20, 20) * (number < 4)}
            tables.add(BRANCHES, HERE, name=f"T{group}/{number}", from_bus=one, to_bus=other, **cells)
    return tables


def pandapower_flows(tables, output_mw, factor, slacks):
    """Each line's and transformer's flow, with units and links at `output_mw` and each profile at its `factor`."""
    net = net_of("test", *(tables.rows(table) for table in (BUSES, BRANCHES, UNITS, LOADS)))
    net.gen["p_mw"], net.gen["slack"], net.ext_grid["in_service"] = net.gen.name.map(output_mw), False, False
    net.load["scaling"] = net.load.profile.map(factor)
    at = dict(zip(net.bus.name, net.bus.index, strict=True))
    link_mw = net.dcline.name.map(output_mw).to_numpy()  # as injections, which pandapower handles far sooner
    pp.create_sgens(net, [*net.dcline.from_bus, *net.dcline.to_bus], np.r_[-link_mw, link_mw])
    net.dcline = net.dcline[:0]
    pp.create_gens(net, [at[bus] for bus in slacks], 0.0, slack=True)
    pp.rundcpp(net, numba=False)
    names, flows = [*net.line.name, *net.trafo.name], [*net.res_line.p_from_mw, *net.res_trafo.p_hv_mw]
    return dict(zip(names, flows, strict=True))


@pytest.mark.thorough
def test_flows_in_every_remaining_branch_are_pandapowers_for_any_dispatch():
    rng = np.random.default_rng(1)
    full = random_grids(rng)
    kept = tuple(name for name in full.components["buses"] if rng.random() < 0.25)
    small = reduced(full, Choice(buses=kept)).tables
    graph = nx.empty_graph(small.components["buses"])
    graph.add_edges_from((x["from_bus"], x["to_bus"]) for x in small.rows(BRANCHES) if x["kind"] != "link")
    slacks = [min(island) for island in nx.connected_components(graph)]
    output_mw = {row["name"]: rng.uniform(0, 100) for row in (*full.rows(UNITS), *full.rows(BRANCHES))}

    before, after = (pandapower_flows(tables, output_mw, {"a": 0.9, "b": 0.4}, slacks) for tables in (full, small))
    remaining = before.keys() & after.keys()
    assert {name: after[name] for name in remaining} == pytest.approx({x: before[x] for x in remaining}, abs=1e-6)
    assert all(row["name"] in remaining for row in full.rows(BRANCHES) if is_line_between(row, kept))
    made = [row for row in small.rows(BRANCHES) if row["name"].startswith("EQ-")]
    assert len(remaining) > 50
    assert len(small.rows(BUSES)) < 0.6 * len(full.rows(BUSES))
    assert any(row["shift_deg"] for row in made)
    assert any(row["x_pu"] < 0 for row in made)


def is_line_between(branch, buses):
    return branch["kind"] != "link" and branch["from_bus"] in buses and branch["to_bus"] in buses


def as_system(tables, like):
    return replace(
        like,
        buses=tuple(Bus(name) for name in tables.components["buses"]),
        branches=tuple(record_of(BRANCHES, row) for row in tables.rows(BRANCHES)),
        units=tuple(Unit(x["name"], x["capacity_mw"], x["bus"]) for x in tables.rows(UNITS)),
        loads=tuple(Load(x["name"], x["peak_mw"], x["bus"], x["profile"]) for x in tables.rows(LOADS)),
    )


@pytest.mark.thorough
@pytest.mark.parametrize("splits_loads", [False, True])
def test_the_shed_is_that_of_the_full_grid_without_its_eliminated_limits(splits_loads):
    """Or less, where the parts of a load can be shed one by one; but never less than the shortage."""
    sheds = 0
    for seed in range(30):
        full = awkward_system(seed)
        full = replace(full, units=full.units[:3])
        kept = {"0", full.buses[-1].name} | {load.bus for load in full.loads[: 1 if splits_loads else None]}
        small = as_system(reduced(add_system(Tables(), full), Choice(buses=tuple(kept))).tables, full)
        np.testing.assert_allclose(small.demand_mw, full.demand_mw, atol=1e-9)
        left = {branch.name for branch in small.branches}
        free = (x if x.name in left else replace(x, rating_mw=math.inf, reverse_rating_mw=None) for x in full.branches)
        full = replace(full, branches=tuple(free))
        step, offered, out = random_states(small, 1, seed)[1][0]
        failed = {x.name for x, is_out in zip(small.branches, out, strict=True) if is_out} & {*full.component_names}
        before, after = (least_shed(x, step, offered, [b.name in failed for b in x.branches]) for x in (full, small))
        if before is not None:
            assert (full.demand_mw[step] - offered.sum() if splits_loads else before) - 1e-6 <= after <= before + 1e-6
            sheds += before > 0
    assert sheds > 10


@pytest.mark.thorough
def test_lumping_never_sheds_more():
    for seed in range(20):
        full = awkward_system(seed)
        small = as_system(reduced(add_system(Tables(), full), Choice(areas=("A",), lump=True)).tables, full)
        offered = np.array([unit.capacity_mw for unit in full.units])
        before, after = (least_shed(x, 0, offered, [False] * len(x.branches)) for x in (full, small))
        assert before is None or full.demand_mw[0] - offered.sum() - 1e-6 <= after <= before + 1e-6


def grid(lines, loads=(), units=()):
    tables = Tables()
    for bus in sorted({bus for ends, *_ in lines for bus in ends}):
        tables.add(BUSES, HERE, name=bus)
    for number, (ends, x_pu, *shift) in enumerate(lines):
        cells = {"from_bus": ends[0], "to_bus": ends[1], "x_pu": x_pu, "shift_deg": sum(shift)}
        tables.add(BRANCHES, HERE, name=f"L{number}", **cells)
    for number, (bus, mw, cells) in enumerate(loads):
        tables.add(LOADS, HERE, name=f"D{number}", bus=bus, peak_mw=mw, **cells)
    for bus in units:
        tables.add(UNITS, HERE, name=f"G{bus}", bus=bus, capacity_mw=10.0, cost_per_mwh=7.0)
    return tables


def cells(tables, table, *columns):
    return sorted(tuple(row[column] for column in columns) for row in tables.rows(table))


def test_a_load_is_shared_by_susceptance_and_only_like_parts_are_joined():
    loads = [("m", 40, {"peak_mvar": 8}), ("m", 40, {}), ("m", -4, {}), ("m", 12, {"voll_per_mwh": 9.0})]
    small = reduced(grid([("am", 0.1), ("mb", 0.3)], loads), Choice(buses=("a", "b"))).tables
    assert cells(small, BRANCHES, "name", "x_pu") == [("EQ-a-b", pytest.approx(0.4))]
    assert cells(small, LOADS, "name", "bus", "peak_mw", "peak_mvar", "voll_per_mwh")[:3] == [
        ("EQ-a", "a", pytest.approx(60), pytest.approx(6), None),
        ("EQ-a#2", "a", pytest.approx(-3), 0, None),
        ("EQ-a#3", "a", pytest.approx(9), 0, 9),
    ]


def test_a_unit_or_store_moves_whole_out_of_a_meshed_pocket_and_otherwise_holds_its_bus():
    full = grid([(ends, 0.1) for ends in ("am", "mb", "as", "sb", "bp", "bq", "pq")], units="mpq")
    for bus in "sq":
        full.add(STORAGE, HERE, name=f"S{bus}", bus=bus, power_mw=1.0, energy_mwh=2.0)
    small = reduced(full, Choice(buses=("a", "b"))).tables
    assert cells(small, UNITS, "name", "bus", "cost_per_mwh") == [("Gm", "m", 7), ("Gp", "b", 7), ("Gq", "b", 7)]
    assert cells(small, STORAGE, "name", "bus") == [("Sq", "b"), ("Ss", "s")]
    assert full.components["units"]["Gp"]["bus"] == "p"


@pytest.mark.parametrize(("x_pu", "loads"), [(-0.1, []), (-0.05, [("m", 10, {})])])
def test_a_bus_stays_if_it_resonates_or_its_load_would_turn_into_generation(x_pu, loads):
    small = reduced(grid([("am", 0.1), ("mb", x_pu), ("ab", 0.2)], loads), Choice(buses=("a", "b"))).tables
    assert "m" in small.components["buses"]


def test_a_load_that_another_table_names_stays_whole(monkeypatch):
    naming = Table("naming", Column("load", Type.TEXT, "", refers_to="load"))
    monkeypatch.setattr("firmgrid.io.case.equivalent.reduction.COMPONENT_TABLES", (*COMPONENT_TABLES, naming))
    full = grid([("am", 0.1), ("mb", 0.1), ("bp", 0.1)], [("m", 5, {}), ("p", 6, {}), ("p", 7, {})])
    full.components["naming"] = {name: Row(HERE, {"load": name}) for name in ("D0", "D1")}
    small = reduced(full, Choice(buses=("a", "b"))).tables
    assert cells(small, LOADS, "name", "bus", "peak_mw") == [("D0", "m", 5), ("D1", "b", 6), ("EQ-b", "b", 7)]


def test_paths_that_cancel_leave_their_phase_shifters_flow():
    full = grid([("am", 0.1, 5), ("mb", 0.1), ("an", 0.1), ("nb", -0.3), ("ab", 0.1)])
    small = reduced(full, Choice(buses=("a", "b"))).tables
    made = [record_of(BRANCHES, row) for row in small.rows(BRANCHES) if row["name"] != "L4"]
    assert sum(x.susceptance_mw for x in made) == 0
    assert sum(x.susceptance_mw * x.shift_deg for x in made) == pytest.approx(100 / 0.2 * 5)


def test_the_order_of_rows_changes_nothing():
    full = random_grids(np.random.default_rng(2))
    turned = replace(full, components={name: dict(reversed(rows.items())) for name, rows in full.components.items()})
    choice = Choice(buses=tuple(full.components["buses"])[::5])
    one, other = (reduced(tables, choice).tables for tables in (full, turned))
    assert all(one.components[table.name] == other.components[table.name] for table in COMPONENT_TABLES)
