"""PRAS's storages, generator-storages and demand responses as the rows of a case."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from firmgrid.io.formats.pras.builder import Builder
from firmgrid.io.formats.pras.layout import (
    DEMAND_RESPONSES,
    GENERATOR_STORAGES,
    REGIONS,
    STORAGES,
    Asset,
    Contents,
    distinct,
)
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import RESERVOIRS, RESPONSES, STORAGE

Cells = dict[str, Any]


def charge_until_h(contents: Contents) -> float | None:
    """Return the duration at which PRAS stops charging any store, or None if no store can come near it.

    PRAS values charging at one more than the longest time that any store takes to fill, less the whole hours that this
    store would last, less 1 for each interface on the way. It charges only while that is above 0.
    """
    stores = list(contents.of(STORAGES, GENERATOR_STORAGES))

    def longest_h(limit: str) -> int:
        if not all(distinct(x[limit]).all() for x in stores):
            return contents.timeline.steps + 1
        return max((math.ceil((x["energycapacity"] / x[limit]).max()) for x in stores), default=0)

    def lasts_h(store: Asset) -> float:
        power_mw = store["dischargecapacity"]
        never_h = np.full(len(power_mw), contents.timeline.steps + 1.0)
        return np.divide(store["energycapacity"], power_mw, out=never_h, where=power_mw > 0).max()

    until_h, borders = longest_h("chargecapacity") + 0.5, len(contents.assets[REGIONS]) - 1
    return until_h if any(lasts_h(x) + borders >= until_h for x in stores if x["chargecapacity"].any()) else None


def add_store(builder: Builder, asset: Asset, until_h: float | None) -> None:
    name, outages = builder.name_of(asset, "store"), builder.outage_columns(asset)
    if "outage_rate" in outages:
        builder.note(asset, "it is always out, and was left out.")
        return
    cells = _holding(builder, asset, name, until_h)
    cells["power_mw"] = cells.pop("discharge_mw")
    if cells["charge_mw"] == cells["power_mw"]:
        cells["charge_mw"] = None
    builder.tables.add(STORAGE, asset.place, name=name, bus=builder.bus_of(asset), **cells, **outages)


def _holding(builder: Builder, asset: Asset, name: str, until_h: float | None) -> Cells:
    """The cells that stores and reservoirs have in common."""
    scaled, carryover = builder.scaler(asset, name), distinct(asset["carryoverefficiency"]) ** (1 / builder.step_h)
    return {
        **scaled(asset["energycapacity"], "energy_mwh", "energy_profile"),
        **scaled(asset["chargecapacity"], "charge_mw", "charge_profile"),
        **scaled(asset["dischargecapacity"], "discharge_mw", "discharge_profile"),
        **scaled(asset["chargeefficiency"], "charge_efficiency", "charge_efficiency_profile", above_zero=True),
        **scaled(asset["dischargeefficiency"], "discharge_efficiency", "discharge_efficiency_profile", above_zero=True),
        **scaled(carryover, "carryover_per_h", "carryover_profile"),
        "charge_until_h": until_h,
    }


def add_generator_store(builder: Builder, plant: Asset, kind: str | None, until_h: float | None) -> None:
    """Add a unit on a hybrid reservoir, or a plain unit if it can hold no energy."""
    inflow_mw, injection_mw = plant["inflow"], plant["gridinjectioncapacity"]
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
    size_mw, profile = builder.size_and_profile(f"{name}_inflow", inflow_mw, plant.place)
    builder.tables.add(
        RESERVOIRS,
        plant.place,
        name=name,
        hybrid=True,
        initial_mwh=0.0,
        inflow_mw=size_mw,
        inflow_profile=profile,
        unit_profiles="limit" if np.ptp(limit_mw) else "schedule",
        **builder.scaler(plant, name)(plant["gridwithdrawalcapacity"], "pump_mw", "pump_profile"),
        **_holding(builder, plant, name, until_h),
    )


def add_responses(builder: Builder, contents: Contents) -> None:
    offered_mw: dict[str, Any] = defaultdict(float)
    for asset in contents.of(DEMAND_RESPONSES):
        offered_mw[asset.text["region"]] += asset["borrowcapacity"]
    can_exceed = {x.text["name"] for x in contents.of(REGIONS) if (offered_mw[x.text["name"]] > x["load"]).any()}
    for asset in contents.of(DEMAND_RESPONSES):
        _add_response(builder, asset, within_load=asset.text["region"] not in can_exceed)


def _add_response(builder: Builder, asset: Asset, within_load: bool) -> None:
    name, outages = builder.name_of(asset, "response"), builder.outage_columns(asset)
    if "outage_rate" in outages:
        builder.note(asset, "it is always out, and was left out.")
        return
    if not within_load:
        builder.note(asset, "as in PRAS, it can borrow more than its region's load, and then exports the rest.")
    periods, scaled = asset["allowablepaybackperiod"], builder.scaler(asset, name)
    power_mw, profile = builder.size_and_profile(name, asset["borrowcapacity"] * (periods > 0), asset.place)
    interest = distinct(asset["borrowedenergyinterest"])
    cells = {
        **scaled(asset["energycapacity"], "energy_mwh", "energy_profile"),
        **scaled(asset["paybackcapacity"], "payback_mw", "payback_mw_profile"),
        **scaled(asset["paybackefficiency"], "payback", "payback_profile", above_zero=True),
        **scaled(asset["borrowefficiency"], "borrow_efficiency", "borrow_efficiency_profile", above_zero=True),
        **scaled(_steps_to_repay(periods) * builder.step_h, "payback_h", "payback_h_profile"),
        **scaled((1 + interest) ** (1 / builder.step_h) - 1, "interest_per_h", "interest_profile"),
    }
    load = f"load_{asset.text['region']}"
    own = {"name": name, "load": load, "power_mw": power_mw, "profile": profile, "within_load": within_load}
    builder.tables.add(RESPONSES, asset.place, **own, **cells, **outages)


def _steps_to_repay(periods: FloatArray) -> FloatArray:
    """Return the steps that a new debt has to run. PRAS does not start to count them in a step whose period is 0."""
    if distinct(periods).all() or not periods.any():
        return periods
    steps, counting = np.arange(len(periods)), np.append(np.flatnonzero(periods), len(periods))
    start = counting[np.searchsorted(counting, steps)]
    return start - steps + np.append(periods, 0)[start]
