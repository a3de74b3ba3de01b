"""The rows of a checked case as the elements of a pandapower net. This imports pandapower, which is slow."""

import json
import math
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np
from pandapower import create
from pandapower.auxiliary import pandapowerNet

from firmgrid.io.formats.networks.draft import BRANCH_EXTRAS, BUS_EXTRAS, LOAD_EXTRAS, STORE_EXTRAS, UNIT_EXTRAS
from firmgrid.io.formats.pandapower.source import OWN, REFERENCE_ONLY, SINGLE_NODE, UNRATED, charging_name
from firmgrid.model.errors import InputError
from firmgrid.model.per_unit import SHORTEST_KM, STAND_IN_KM, STAND_IN_KV, needs_transformer
from firmgrid.model.quantities import BASE_MVA, FloatArray, IntArray
from firmgrid.model.tables import Row


def net_of(
    name: str, buses: list[Row], branches: list[Row], units: list[Row], loads: list[Row], stores: Sequence[Row] = ()
) -> pandapowerNet:
    net = create.create_empty_network(name, sn_mva=BASE_MVA)
    net[OWN] = {}
    ac = [row for row in branches if row["kind"] != "link"]
    _add_buses(net, buses)
    for add, rows in (
        (_add_lines, [row for row in ac if not needs_transformer(row)]),
        (_add_transformers, [row for row in ac if needs_transformer(row)]),
        (_add_links, [row for row in branches if row["kind"] == "link"]),
        (_add_units, units),
        (_add_loads, loads),
        (_add_stores, list(stores)),
    ):
        if rows:
            add(net, rows)
    _dispatch_islands(net)
    return net


def _add_stores(net: pandapowerNet, rows: list[Row]) -> None:
    """Add the stores, idle. pandapower counts charging as positive."""
    power_mw, energy_mwh = _numbers(rows, "power_mw"), _numbers(rows, "energy_mwh")
    share = np.divide(_numbers(rows, "initial_mwh"), energy_mwh, out=np.zeros(len(rows)), where=energy_mwh > 0)
    create.create_storages(
        net,
        _buses(net, rows, "bus"),
        p_mw=0.0,
        max_e_mwh=energy_mwh,
        soc_percent=100 * share.clip(0, 1),
        min_p_mw=-power_mw,
        max_p_mw=[row["power_mw"] if row["charge_mw"] is None else row["charge_mw"] for row in rows],
        name=_texts(rows, "name"),
        **_extras(rows, *STORE_EXTRAS),
    )


def _texts(rows: list[Row], column: str) -> list[str | None]:
    return [row[column] for row in rows]


def _numbers(rows: list[Row], column: str, empty: float = math.nan) -> FloatArray:
    return np.array([empty if row[column] is None else row[column] for row in rows], dtype=np.float64)


def _extras(rows: list[Row], *columns: str) -> dict[str, list[Any]]:
    """Columns for which pandapower has no place go on its tables under their own names.

    A true `forms_grid` is left empty, which means the same: pandapower cannot add rows to a column of booleans alone.
    """
    return {column: [None if row[column] is True else row[column] for row in rows] for column in columns}


def _buses(net: pandapowerNet, rows: list[Row], column: str) -> IntArray:
    if net.get(SINGLE_NODE):
        return np.zeros(len(rows), dtype=np.int64)
    index = dict(zip(net.bus.name, net.bus.index, strict=True))
    if homeless := next((row for row in rows if row[column] not in index), None):
        raise InputError(f"{homeless.place}: {column} must name one of the case's buses. Correct it.")
    return np.array([index[row[column]] for row in rows], dtype=np.int64)


def _kv(net: pandapowerNet, buses: IntArray) -> FloatArray:
    return net.bus.vn_kv.to_numpy()[buses]


def _add_buses(net: pandapowerNet, rows: list[Row]) -> None:
    if not rows:
        net[SINGLE_NODE] = True
        create.create_bus(net, STAND_IN_KV, name="system")
        return
    buses = create.create_buses(
        net,
        len(rows),
        vn_kv=_numbers(rows, "kv", STAND_IN_KV),
        name=_texts(rows, "name"),
        zone=_texts(rows, "area"),
        min_vm_pu=_numbers(rows, "v_min_pu"),
        max_vm_pu=_numbers(rows, "v_max_pu"),
        **_extras(rows, *BUS_EXTRAS),
    )
    net.bus["geo"] = [_point(row["x"], row["y"]) for row in rows]
    _add_shunts(net, np.asarray(buses), _numbers(rows, "shunt_mvar"), _texts(rows, "name"))


def _point(x: float | None, y: float | None) -> str | None:
    return None if x is None or y is None else json.dumps({"coordinates": [x, y], "type": "Point"})


def _add_shunts(net: pandapowerNet, buses: IntArray, output_mvar: FloatArray, names: list[Any]) -> None:
    at = np.flatnonzero(output_mvar)
    if at.size:  # pandapower counts what a shunt draws
        kv = _kv(net, buses[at])
        create.create_shunts(net, buses[at], -output_mvar[at], vn_kv=kv, name=[names[i] for i in at])


def _add_lines(net: pandapowerNet, rows: list[Row]) -> None:
    from_buses = _buses(net, rows, "from_bus")
    kv = _kv(net, from_buses)  # pandapower takes a line's base from this end, whatever the other's voltage
    base_ohm = kv**2 / BASE_MVA
    length_km = _numbers(rows, "length_km", 0)
    length_km[length_km < SHORTEST_KM] = STAND_IN_KM
    create.create_lines_from_parameters(
        net,
        from_buses,
        _buses(net, rows, "to_bus"),
        length_km=length_km,
        r_ohm_per_km=_numbers(rows, "r_pu") * base_ohm / length_km,
        x_ohm_per_km=_numbers(rows, "x_pu") * base_ohm / length_km,
        c_nf_per_km=_numbers(rows, "b_pu") / base_ohm / (2 * math.pi * net.f_hz) * 1e9 / length_km,
        max_i_ka=_numbers(rows, "rating_mw", math.inf) / (math.sqrt(3) * kv),
        max_loading_percent=100.0,
        name=_texts(rows, "name"),
        **_extras(rows, *BRANCH_EXTRAS),
    )


def _add_transformers(net: pandapowerNet, rows: list[Row]) -> None:
    """Add the transformers. pandapower has the tap on its `hv` side, so that is the from end at any voltage."""
    from_buses, to_buses = _buses(net, rows, "from_bus"), _buses(net, rows, "to_bus")
    r_pu, x_pu, tap = (_numbers(rows, column) for column in ("r_pu", "x_pu", "tap"))
    rating_mw = _numbers(rows, "rating_mw", math.inf)
    # The rated power is also the base of the impedance, so it cannot be 0 or infinite.
    is_rated = (rating_mw > 0) & (rating_mw < math.inf)
    sn_mva = np.where(is_rated, rating_mw, BASE_MVA)
    names = _texts(rows, "name")
    create.create_transformers_from_parameters(
        net,
        from_buses,
        to_buses,
        sn_mva=sn_mva,
        vn_hv_kv=_kv(net, from_buses) * tap,
        vn_lv_kv=_kv(net, to_buses),
        vkr_percent=100 * r_pu * sn_mva / BASE_MVA,
        vk_percent=100 * np.copysign(np.hypot(r_pu, x_pu), x_pu) * sn_mva / BASE_MVA,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=_numbers(rows, "shift_deg"),
        max_loading_percent=100 * (rating_mw / sn_mva),
        name=names,
        **_extras(rows, *BRANCH_EXTRAS),
        **_extras(rows, "kind", "length_km", "b_pu"),
    )
    net.trafo[UNRATED] = rating_mw == math.inf
    # Magnetising current cannot be capacitive, and in pandapower's T model it would alter the reactance.
    half_mvar = _numbers(rows, "b_pu") * BASE_MVA / 2
    _add_shunts(net, from_buses, half_mvar / tap**2, [charging_name(name, "from") for name in names])
    _add_shunts(net, to_buses, half_mvar, [charging_name(name, "to") for name in names])


def _add_links(net: pandapowerNet, rows: list[Row]) -> None:
    """Add the links as idle, lossless DC lines, copied from one, as pandapower creates them only singly."""
    first = create.create_dcline(net, 0, 1, p_mw=0, loss_percent=0, loss_mw=0, vm_from_pu=1, vm_to_pu=1)
    copies = net.dcline.loc[[first] * len(rows)].reset_index(drop=True)
    net.dcline = copies.assign(
        name=_texts(rows, "name"),
        from_bus=_buses(net, rows, "from_bus").astype(copies.from_bus.dtype),
        to_bus=_buses(net, rows, "to_bus").astype(copies.to_bus.dtype),
        max_p_mw=_numbers(rows, "rating_mw", math.inf),
        **_extras(rows, *BRANCH_EXTRAS),
        **_extras(rows, "length_km"),
    )


def _add_units(net: pandapowerNet, rows: list[Row]) -> None:
    create.create_gens(
        net,
        _buses(net, rows, "bus"),
        p_mw=0.0,
        min_p_mw=0.0,
        max_p_mw=_numbers(rows, "capacity_mw"),
        min_q_mvar=_numbers(rows, "q_min_mvar"),
        max_q_mvar=_numbers(rows, "q_max_mvar"),
        name=_texts(rows, "name"),
        type=_texts(rows, "kind"),
        controllable=True,
        **_extras(rows, *UNIT_EXTRAS),
    )
    cost = _numbers(rows, "cost_per_mwh")
    priced = np.flatnonzero(~np.isnan(cost))
    if priced.size:
        create.create_poly_costs(net, priced, "gen", cp1_eur_per_mw=cost[priced], check=False)


def _add_loads(net: pandapowerNet, rows: list[Row]) -> None:
    create.create_loads(
        net,
        _buses(net, rows, "bus"),
        p_mw=_numbers(rows, "peak_mw"),
        q_mvar=_numbers(rows, "peak_mvar"),
        name=_texts(rows, "name"),
        **_extras(rows, *LOAD_EXTRAS, "kind"),
    )


def _dispatch_islands(net: pandapowerNet) -> None:
    """An operating point for pandapower's power flow, which drops any island that has no slack.

    An island's units meet its load at equal shares of their capacity, and the largest is the slack. An island
    without units gets an external grid of 0 MW. No adequacy result depends on any of this.
    """
    island = _islands(net)
    count = island.max() + 1
    of_gen, of_load = island[net.gen.bus.to_numpy()], island[net.load.bus.to_numpy()]
    capacity_mw = np.bincount(of_gen, net.gen.max_p_mw, count)
    demand_mw = np.bincount(of_load, net.load.p_mw, count)
    share = np.divide(demand_mw, capacity_mw, out=np.zeros(count), where=capacity_mw > 0).clip(0, 1)
    net.gen["p_mw"] = net.gen.max_p_mw * share[of_gen]
    net.gen.loc[net.gen.max_p_mw.groupby(of_gen).idxmax(), "slack"] = True
    first_bus = np.unique(island, return_index=True)[1]
    unserved = first_bus[np.setdiff1d(np.arange(count), of_gen)]
    if unserved.size:
        first = create.create_ext_grid(net, unserved[0], name="reference", min_p_mw=0.0, max_p_mw=0.0)
        copies = net.ext_grid.loc[[first] * unserved.size].reset_index(drop=True)
        net.ext_grid = copies.assign(bus=unserved.astype(copies.bus.dtype), **{REFERENCE_ONLY: True})


def _islands(net: pandapowerNet) -> IntArray:
    """For each bus, the number of the part of the grid that lines and transformers join it to."""
    graph = nx.empty_graph(len(net.bus))
    graph.add_edges_from(zip(net.line.from_bus, net.line.to_bus, strict=True))
    graph.add_edges_from(zip(net.trafo.hv_bus, net.trafo.lv_bus, strict=True))
    island = np.empty(len(net.bus), dtype=np.int64)
    for number, buses in enumerate(nx.connected_components(graph)):
        island[list(buses)] = number
    return island
