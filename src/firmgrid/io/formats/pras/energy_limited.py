"""PRAS's storages, generator-storages and demand responses as the rows of a case."""

import math

import numpy as np

from firmgrid.io.formats.pras.builder import Builder
from firmgrid.io.formats.pras.layout import Asset
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import RESERVOIRS, RESPONSES, STORAGE

_ROUNDING_MW = 0.002  # what whole kW can make of two limits that had one profile


def add_store(builder: Builder, asset: Asset, charge_mw: FloatArray, discharge_mw: FloatArray) -> None:
    name, outages = builder.name_of(asset, "store"), builder.outage_columns(asset)
    efficiencies = {
        "charge_efficiency": _least(builder, asset, "chargeefficiency"),
        "discharge_efficiency": _least(builder, asset, "dischargeefficiency"),
    }
    if "outage_rate" in outages or not all(efficiencies.values()):
        builder.note(asset, "its store is never repaired or has an efficiency of 0, and was left out.")
        return
    limits = [limit for limit in (charge_mw, discharge_mw) if limit.any()]
    shares = np.min([np.ones_like(charge_mw), *(limit / limit.max() for limit in limits)], axis=0)
    if any((limit - shares * limit.max()).max() > _ROUNDING_MW for limit in limits):
        builder.note(asset, "its two power limits vary differently, so both take the lesser share in each step.")
    _note_carryover(builder, asset)
    builder.tables.add(
        STORAGE,
        asset.place,
        name=name,
        bus=builder.bus_of(asset),
        power_mw=float(discharge_mw.max()),
        charge_mw=None if charge_mw.max() == discharge_mw.max() else float(charge_mw.max()),
        profile=builder.profile(name, shares, asset.place),
        energy_mwh=_least(builder, asset, "energycapacity"),
        **efficiencies,
        **outages,
    )


def add_generator_store(builder: Builder, plant: Asset, kind: str | None) -> None:
    """Add a unit on a reservoir; or a plain unit if it holds no energy, or a store if it has no inflow."""
    inflow_mw, injection_mw = plant["inflow"], plant["gridinjectioncapacity"]
    pump_mw = np.minimum(plant["chargecapacity"], plant["gridwithdrawalcapacity"])
    if pump_mw.any() and not inflow_mw.any():
        add_store(builder, plant, pump_mw, np.minimum(plant["dischargecapacity"], injection_mw))
        return
    name, direct_mw = builder.name_of(plant, "unit"), np.minimum(inflow_mw, injection_mw)
    needed = ("chargecapacity", "dischargecapacity", "energycapacity", "chargeefficiency", "dischargeefficiency")
    if not all(plant[array].any() for array in needed):
        builder.note(plant, "its reservoir cannot be used, so it is a unit that offers its inflow, up to its limit.")
        builder.add_unit(plant, name, kind, direct_mw)
        return
    limit_mw = np.minimum(inflow_mw + plant["dischargecapacity"], injection_mw)
    if np.ptp(limit_mw):
        builder.note(plant, "its greatest output varies, and state sampling counts all of it, whatever the inflow.")
        builder.add_unit(plant, name, kind, limit_mw, reservoir=name)
    else:
        builder.add_unit(plant, name, kind, direct_mw, float(limit_mw[0]), reservoir=name)
    _add_reservoir(builder, plant, name, pump_mw, "limit" if np.ptp(limit_mw) else "schedule")


def _add_reservoir(builder: Builder, plant: Asset, name: str, pump_mw: FloatArray, unit_profiles: str) -> None:
    inflow_mw, profile = builder.size_and_profile(f"{name}_inflow", plant["inflow"], plant.place)
    way_out = _least(builder, plant, "dischargeefficiency")
    round_trip = _least(builder, plant, "chargeefficiency") * way_out
    if round_trip < 1:
        builder.note(plant, "its losses are counted on what it pumps, but not on inflow that it keeps.")
    if (plant["inflow"] + pump_mw > plant["chargecapacity"] + _ROUNDING_MW).any():
        builder.note(plant, "its chargecapacity limits what it pumps, but not the inflow that it keeps.")
    if plant["failureprobability"].any():
        builder.note(plant, "its reservoir fills while it is out, where PRAS spills that inflow.")
    _note_carryover(builder, plant)
    builder.tables.add(
        RESERVOIRS,
        plant.place,
        name=name,
        energy_mwh=_least(builder, plant, "energycapacity") * way_out,
        initial_mwh=0.0,
        inflow_mw=inflow_mw,
        inflow_profile=profile,
        pump_mw=_least(builder, plant, "limit on pumping", pump_mw) if round_trip else None,
        pump_efficiency=round_trip or None,
        unit_profiles=unit_profiles,
    )


def add_response(builder: Builder, asset: Asset) -> None:
    """Add a demand response. PRAS applies one efficiency to the energy borrowed, and another to that paid back."""
    name, outages = builder.name_of(asset, "response"), builder.outage_columns(asset)
    borrowing = _least(builder, asset, "borrowefficiency")
    if "outage_rate" in outages or not borrowing:
        builder.note(asset, "it is never repaired or has a borrowefficiency of 0, and was left out.")
        return
    periods = asset["allowablepaybackperiod"]
    offer_mw = asset["borrowcapacity"] * (periods > 0)
    if (asset["borrowedenergyinterest"] == -1).all():  # each step's debt is gone by the next
        offer_mw = np.minimum(offer_mw, asset["energycapacity"] / builder.step_h)
        terms = {"payback": 0.0, "energy_mwh": math.ceil(offer_mw.sum() * builder.step_h)}
    else:
        terms = _payback_terms(builder, asset, borrowing)
    power_mw, profile = builder.size_and_profile(name, offer_mw, asset.place)
    load = f"load_{asset.text['region']}"
    builder.tables.add(
        RESPONSES, asset.place, name=name, load=load, power_mw=power_mw, profile=profile, **terms, **outages
    )


def _payback_terms(builder: Builder, asset: Asset, borrowing: float) -> dict[str, float]:
    periods = asset["allowablepaybackperiod"]
    if asset["borrowedenergyinterest"].any():
        builder.note(asset, "its borrowedenergyinterest is not read: a debt neither grows nor shrinks while it waits.")
    payback = borrowing * _least(builder, asset, "paybackefficiency")
    terms = {"payback": payback, "energy_mwh": _least(builder, asset, "energycapacity") / borrowing}
    if payback and periods.any():
        terms["payback_mw"] = _least(builder, asset, "paybackcapacity")
        terms["payback_h"] = _least(builder, asset, "allowablepaybackperiod", periods[periods > 0]) * builder.step_h
    return terms


def _least(builder: Builder, asset: Asset, name: str, values: FloatArray | None = None) -> float:
    values = asset[name] if values is None else values
    if np.ptp(values):
        builder.note(asset, f"its {name} varies, and a case has one, so the least of its values was taken.")
    return float(values.min())


def _note_carryover(builder: Builder, asset: Asset) -> None:
    if asset["carryoverefficiency"].min() < 1:
        builder.note(asset, "its carryoverefficiency is not read: it loses nothing while it waits.")
