"""A case of areas and links, or of generation alone, as a PRAS file."""

import math
from collections import defaultdict
from datetime import timedelta
from typing import BinaryIO

import numpy as np

from firmgrid.io.formats.pras import layout
from firmgrid.io.formats.pras.fitness import check_fit, note_losses
from firmgrid.io.formats.pras.layout import Asset, Contents
from firmgrid.io.formats.pras.outages import chances
from firmgrid.io.limits import MOST_BYTES
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.outages import MeanTimes
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import HOURS_PER_YEAR, FloatArray
from firmgrid.model.records import is_peaking, mean_times
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, RESERVOIRS, RESPONSES, STORAGE, UNITS
from firmgrid.model.system import system_of
from firmgrid.model.tables import Row, Tables, Timeline, profile_key

_ONLY_REGION = "system"
_MADE_FROM = {
    layout.REGIONS: BUSES,
    layout.GENERATORS: UNITS,
    layout.STORAGES: STORAGE,
    layout.GENERATOR_STORAGES: RESERVOIRS,
    layout.DEMAND_RESPONSES: RESPONSES,
    layout.LINES: BRANCHES,
    layout.INTERFACES: BRANCHES,
}


def write_pras(tables: Tables, stream: BinaryIO, findings: Findings) -> None:
    """Write the tables as a PRAS file. Nothing is written unless the whole case can be."""
    from firmgrid.io.formats.pras.encode import encode  # h5py is only imported for a PRAS file

    profiles = system_of("", tables, Findings(findings.stop_after)).profiles
    check_fit(tables, findings)
    _check_size(tables, profiles.steps)
    contents = _Converter(tables, profiles, findings).contents()
    findings.raise_errors()
    note_losses(tables, findings)
    stream.write(encode(contents, findings))


def _check_size(tables: Tables, steps: int) -> None:
    sizes = (layout.unpacked_bytes(group, len(tables.rows(table)), steps) for group, table in _MADE_FROM.items())
    if sum(sizes) > MOST_BYTES:
        raise InputError(
            "PRAS file: with a value for every component in every step, it would unpack to over the limit of "
            f"{MOST_BYTES / 1024**3:g} GB. Convert fewer steps or a part of the system."
        )


class _Converter:
    def __init__(self, tables: Tables, profiles: Profiles, findings: Findings) -> None:
        self._tables, self._profiles, self._findings = tables, profiles, findings
        self._shares = {profile_key(name): profiles.values[:, at] for at, name in enumerate(profiles.names)}
        self._has_buses = bool(tables.rows(BUSES))
        self._notes: dict[str, list[Place]] = defaultdict(list)

    def contents(self) -> Contents:
        tables, profiles = self._tables, self._profiles
        timeline = Timeline(profiles.start, timedelta(hours=profiles.step_h), profiles.steps)
        contents = Contents(timeline, layout.AREAS_AND_LINKS if self._has_buses else layout.HLI_ONLY)
        contents.assets[layout.REGIONS] = self._regions()
        units = tables.rows(UNITS)
        contents.assets[layout.GENERATORS] = [self._generator(unit) for unit in units if not unit["reservoir"]]
        contents.assets[layout.GENERATOR_STORAGES] = [self._generator_storage(x) for x in units if x["reservoir"]]
        contents.assets[layout.DEMAND_RESPONSES] = [self._response(row) for row in tables.rows(RESPONSES)]
        contents.assets[layout.STORAGES] = [self._storage(store) for store in tables.rows(STORAGE)]
        contents.assets[layout.LINES] = [self._line(link) for link in tables.rows(BRANCHES)]
        contents.assets[layout.INTERFACES] = self._interfaces()
        for message, places in self._notes.items():
            self._findings.note_all(places, message)
        return contents

    def _over_steps(self, value: float, profile: str | None = None) -> FloatArray:
        if profile and math.isfinite(value):
            return value * self._shares[profile_key(profile)]
        return np.broadcast_to(float(value), self._profiles.steps)

    def _region_of(self, row: Row) -> str:
        return row["bus"] if self._has_buses else _ONLY_REGION

    def _regions(self) -> list[Asset]:
        places = {bus["name"]: bus.place for bus in self._tables.rows(BUSES)} or {_ONLY_REGION: Place(LOADS.file)}
        loads: dict[str, list[Row]] = defaultdict(list)
        for load in self._tables.rows(LOADS):
            loads[self._region_of(load)].append(load)
        return [Asset(at, {"name": name}, {"load": self._demand_mw(loads[name])}) for name, at in places.items()]

    def _demand_mw(self, loads: list[Row]) -> FloatArray:
        demand_mw = sum((self._over_steps(load["peak_mw"], load["profile"]) for load in loads), self._over_steps(0))
        step = int(demand_mw.argmin())
        if demand_mw[step] < -1e-9:
            lowest = min(loads, key=lambda load: self._over_steps(load["peak_mw"], load["profile"])[step])
            self._findings.error(
                lowest.place,
                f"it takes its region's demand to {demand_mw[step]:g} MW, and PRAS has no negative load. "
                "Enter the generation as a unit.",
            )
        if len(loads) > 1:
            self._notes["PRAS has one load for each region, so loads were summed."] += [load.place for load in loads]
        return demand_mw

    def _outages(self, times: MeanTimes | None) -> dict[str, FloatArray]:
        return self._chances(*chances(times, self._profiles.step_h))

    def _chances(self, failure: float, repair: float) -> dict[str, FloatArray]:
        return self._constants(failureprobability=failure, repairprobability=repair)

    def _constants(self, **values: float) -> dict[str, FloatArray]:
        return {name: self._over_steps(value) for name, value in values.items()}

    def _unit_outages(self, unit: Row) -> dict[str, FloatArray]:
        if is_peaking(unit):
            message = "PRAS has no peaking units, so it has the outages of the times when it is needed."
            self._notes[message].append(unit.place)
        if times := mean_times(unit):
            return self._outages(times)
        rate = unit["outage_rate"] or 0.0
        if 0 < rate < 1:
            message = "it has no mean times, so in PRAS its outages are drawn afresh in every step."
            self._notes[message].append(unit.place)
        return self._chances(rate, 1 - rate)

    def _text(self, row: Row, category: str | None) -> dict[str, str]:
        return {"name": row["name"], "category": category or "", "region": self._region_of(row)}

    def _generator(self, unit: Row) -> Asset:
        capacity_mw = self._over_steps(unit["capacity_mw"], unit["profile"])
        if not math.isclose(capacity_mw.max(), unit["capacity_mw"]):
            self._notes["PRAS has no nameplate, so capacity_mw comes back as its largest offer."].append(unit.place)
        return Asset(unit.place, self._text(unit, unit["kind"]), {"capacity": capacity_mw, **self._unit_outages(unit)})

    def _generator_storage(self, unit: Row) -> Asset:
        reservoir = self._tables.components[RESERVOIRS.name][unit["reservoir"]]
        inflow_mw = self._over_steps(reservoir["inflow_mw"] or 0.0, reservoir["inflow_profile"])
        is_limit = reservoir["unit_profiles"] == "limit"
        limit_mw = self._over_steps(unit["capacity_mw"], unit["profile"] if is_limit else None)
        values = self._constants(
            gridwithdrawalcapacity=reservoir["pump_mw"],
            chargecapacity=math.ceil(inflow_mw.max() + reservoir["pump_mw"]),
            dischargecapacity=limit_mw.max(),
            energycapacity=reservoir["energy_mwh"],
            chargeefficiency=reservoir["pump_efficiency"] if reservoir["pump_mw"] else 1.0,
            dischargeefficiency=1.0,
            carryoverefficiency=1.0,
        )
        values |= {"inflow": inflow_mw, "gridinjectioncapacity": limit_mw, **self._unit_outages(unit)}
        if inflow_mw.any() and values["failureprobability"].any():
            self._notes["PRAS spills the inflow that comes while it is out."].append(unit.place)
        if not np.allclose(np.minimum(inflow_mw, limit_mw), self._over_steps(unit["capacity_mw"], unit["profile"])):
            self._notes["read back from PRAS, it may count otherwise in state sampling."].append(unit.place)
        return Asset(unit.place, self._text(unit, unit["kind"]), values)

    def _storage(self, store: Row) -> Asset:
        charge_mw = store["power_mw"] if store["charge_mw"] is None else store["charge_mw"]
        values = self._constants(
            energycapacity=store["energy_mwh"],
            chargeefficiency=store["charge_efficiency"],
            dischargeefficiency=store["discharge_efficiency"],
            carryoverefficiency=1.0,
        )
        values["chargecapacity"] = self._over_steps(charge_mw, store["profile"])
        values["dischargecapacity"] = self._over_steps(store["power_mw"], store["profile"])
        return Asset(store.place, self._text(store, "storage"), values | self._outages(mean_times(store)))

    def _response(self, response: Row) -> Asset:
        """A demand response as an asset. One with no payback becomes a debt that lapses after each step."""
        offer_mw, step_h = self._over_steps(response["power_mw"], response["profile"]), self._profiles.step_h
        due_h = math.inf if response["payback_h"] is None else response["payback_h"]
        if not response["payback"] and response["energy_mwh"] < offer_mw.sum() * step_h * (1 - 1e-9):
            message = "PRAS cannot limit the energy of load that is never paid back. Give a payback, or leave it out."
            self._findings.error(response.place, message)
        if due_h < step_h * (1 - 1e-9):
            self._findings.error(response.place, f"PRAS needs a payback_h of at least a step, {step_h:g} h. Raise it.")
        values = self._constants(
            paybackcapacity=response["power_mw"] if response["payback_mw"] is None else response["payback_mw"],
            energycapacity=response["energy_mwh"] if response["payback"] else offer_mw.max() * step_h,
            borrowefficiency=1.0,
            paybackefficiency=response["payback"] or 1.0,
            borrowedenergyinterest=0.0 if response["payback"] else -1.0,
            allowablepaybackperiod=math.floor(min(due_h / step_h + 1e-9, self._profiles.steps)),
        )
        region = self._region_of(self._tables.components[LOADS.name][response["load"]])
        text = {"name": response["name"], "category": "demand response", "region": region}
        return Asset(response.place, text, values | {"borrowcapacity": offer_mw} | self._outages(mean_times(response)))

    def _line(self, link: Row) -> Asset:
        forward_mw = math.inf if link["rating_mw"] is None else link["rating_mw"]
        backward_mw = forward_mw if link["reverse_rating_mw"] is None else link["reverse_rating_mw"]
        values = {
            name: self._over_steps(math.inf if limit_mw >= layout.UNLIMITED else limit_mw, link["rating_profile"])
            for name, limit_mw in (("forwardcapacity", forward_mw), ("backwardcapacity", backward_mw))
        }
        failures = link["failures_per_year"]
        times = MeanTimes(HOURS_PER_YEAR / failures, link["repair_h"]) if failures else None
        text = {"name": link["name"], "category": "link", "region_from": link["from_bus"], "region_to": link["to_bus"]}
        return Asset(link.place, text, values | self._outages(times))

    def _interfaces(self) -> list[Asset]:
        """An interface for each pair of regions that links join, with no limit of its own."""
        links = {frozenset((link["from_bus"], link["to_bus"])): link for link in self._tables.rows(BRANCHES)}
        no_limits = dict.fromkeys(layout.INTERFACES.arrays, self._over_steps(math.inf))
        return [
            Asset(link.place, {"region_from": link["from_bus"], "region_to": link["to_bus"]}, no_limits)
            for link in links.values()
        ]
