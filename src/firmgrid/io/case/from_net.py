"""A pandapower net as a `System`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from firmgrid.io.case.checked import Case
from firmgrid.io.case.costs import running_cost
from firmgrid.io.case.energy_limited import store_of
from firmgrid.io.case.outage_data import outage_fields
from firmgrid.io.case.rows import Row
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.findings import Findings
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, STORAGE, UNITS
from firmgrid.model.system import System

if TYPE_CHECKING:
    from pandapower.auxiliary import pandapowerNet


def system_from_net(net: pandapowerNet, case: Case, notes: Iterable[str]) -> System:
    """The system of a net that was built from a checked case, whose `notes` already say all that was assumed."""
    from firmgrid.io.formats.pandapower.read import tables_from_net  # imports pandas

    tables = tables_from_net(net, net.name, Findings())
    # The net has a transformer's charging among the shunts, which unlike it may be switched out.
    shunt_mvar, b_pu = {x["name"]: x["shunt_mvar"] for x in case.buses}, {x["name"]: x["b_pu"] for x in case.branches}
    return System(
        name=net.name,
        units=tuple(map(_unit, tables.rows(UNITS))),
        loads=tuple(map(_load, tables.rows(LOADS))),
        buses=tuple(_bus(bus, shunt_mvar[bus["name"]]) for bus in tables.rows(BUSES)),
        branches=tuple(branch_of(x.with_values(b_pu=b_pu[x["name"]])) for x in tables.rows(BRANCHES)),
        stores=tuple(map(store_of, tables.rows(STORAGE))),
        profiles=case.profiles,
        state_models=case.state_models,
        correlations=case.correlations,
        common_modes=case.common_modes,
        reservoirs=case.reservoirs,
        responses=case.responses,
        coordinations=case.coordinations,
        weather=case.weather,
        notes=tuple(notes),
    )


def _bus(bus: Row, shunt_mvar: float) -> Bus:
    return Bus(bus["name"], bus["area"], bus["v_min_pu"], bus["v_max_pu"], shunt_mvar, bus["x"], bus["y"])


def _unit(unit: Row) -> Unit:
    outage_rate, repair_h = outage_fields(unit)
    return Unit(
        name=unit["name"],
        capacity_mw=unit["capacity_mw"],
        bus=unit["bus"],
        kind=unit["kind"],
        outage_rate=outage_rate,
        profile=unit["profile"],
        states=unit["states"],
        repair_h=repair_h,
        persistence_h=unit["persistence_h"],
        maintenance_weeks=unit["maintenance_weeks"],
        reservoir=unit["reservoir"],
        q_min_mvar=unit["q_min_mvar"],
        q_max_mvar=unit["q_max_mvar"],
        cost=running_cost(unit),
        must_run_mw=unit["must_run_mw"] or 0.0,
    )


def _load(load: Row) -> Load:
    return Load(
        name=load["name"],
        peak_mw=load["peak_mw"],
        bus=load["bus"],
        profile=load["profile"],
        voll_per_mwh=load["voll_per_mwh"],
        states=load["states"],
        kind=load["kind"],
        persistence_h=load["persistence_h"],
        peak_mvar=load["peak_mvar"],
    )


def branch_of(branch: Row) -> Branch:
    return Branch(
        name=branch["name"],
        from_bus=branch["from_bus"],
        to_bus=branch["to_bus"],
        x_pu=branch["x_pu"],
        kind=branch["kind"],
        tap=branch["tap"],
        shift_deg=branch["shift_deg"],
        rating_mw=math.inf if branch["rating_mw"] is None else branch["rating_mw"],
        reverse_rating_mw=branch["reverse_rating_mw"],
        rating_profile=branch["rating_profile"],
        failures_per_year=branch["failures_per_year"] or 0.0,
        repair_h=branch["repair_h"] or 0.0,
        r_pu=branch["r_pu"],
        b_pu=branch["b_pu"],
    )
