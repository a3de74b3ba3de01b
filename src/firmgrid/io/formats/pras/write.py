"""A case of areas and links, or of generation alone, as a PRAS file."""

import math
from collections import defaultdict
from datetime import timedelta
from functools import reduce
from typing import BinaryIO

import numpy as np

from firmgrid.io.formats.pras import layout
from firmgrid.io.formats.pras.energy_limited import charge_until_h
from firmgrid.io.formats.pras.fitness import check_fit, note_losses
from firmgrid.io.formats.pras.layout import Asset, Contents
from firmgrid.io.formats.pras.outages import chances, chances_by_step
from firmgrid.io.limits import MOST_BYTES
from firmgrid.model.corridors import Bound, Corridor, corridors_of
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.outages import MeanTimes, outage_causes
from firmgrid.model.quantities import HOURS_PER_YEAR, FloatArray
from firmgrid.model.records import is_peaking, mean_times
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, RESERVOIRS, RESPONSES, STORAGE, UNITS
from firmgrid.model.system import System, system_of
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

    system = system_of("", tables, Findings(findings.stop_after))
    corridors, other_limits = corridors_of(system, {bus.name: bus.name for bus in system.buses})
    check_fit(tables, other_limits, findings)
    _check_size(tables, system.profiles.steps)
    contents = _Converter(tables, system, findings).contents(corridors)
    findings.raise_errors()
    note_losses(tables, charge_until_h(contents), findings)
    stream.write(encode(contents, findings))


def _check_size(tables: Tables, steps: int) -> None:
    sizes = (layout.unpacked_bytes(group, len(tables.rows(table)), steps) for group, table in _MADE_FROM.items())
    if sum(sizes) > MOST_BYTES:
        raise InputError(
            "PRAS file: with a value for every component in every step, it would unpack to over the limit of "
            f"{MOST_BYTES / 1024**3:g} GB. Convert fewer steps or a part of the system."
        )


class _Converter:
    def __init__(self, tables: Tables, system: System, findings: Findings) -> None:
        profiles = system.profiles
        self._varying = {x.name: x for x in outage_causes(system) if x.varies}
        self._tables, self._profiles, self._findings = tables, profiles, findings
        self._shares = {profile_key(name): profiles.values[:, at] for at, name in enumerate(profiles.names)}
        self._has_buses = bool(tables.rows(BUSES))
        self._notes: dict[str, list[Place]] = defaultdict(list)

    def contents(self, corridors: list[Corridor]) -> Contents:
        tables, profiles = self._tables, self._profiles
        timeline = Timeline(profiles.start, timedelta(hours=profiles.step_h), profiles.steps)
        contents = Contents(timeline, layout.AREAS_AND_LINKS if self._has_buses else layout.HLI_ONLY)
        contents.assets[layout.REGIONS] = self._regions()
        units = tables.rows(UNITS)
        contents.assets[layout.GENERATORS] = [self._generator(unit) for unit in units if not unit["reservoir"]]
        contents.assets[layout.GENERATOR_STORAGES] = [self._generator_storage(x) for x in units if x["reservoir"]]
        contents.assets[layout.DEMAND_RESPONSES] = [self._response(row) for row in tables.rows(RESPONSES)]
        contents.assets[layout.STORAGES] = [self._storage(store) for store in tables.rows(STORAGE)]
        bounds = {tie.branch.name: (tie.bounds, tie.sign) for corridor in corridors for tie in corridor.ties}
        contents.assets[layout.LINES] = [self._line(link, *bounds[link["name"]]) for link in tables.rows(BRANCHES)]
        contents.assets[layout.INTERFACES] = [self._interface(corridor) for corridor in corridors]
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

    def _outages(self, row: Row, times: MeanTimes | None) -> dict[str, FloatArray]:
        if cause := self._varying.get(row["name"]):
            failure, repair = chances_by_step(cause, self._profiles)
            return {"failureprobability": failure, "repairprobability": repair}
        return self._chances(*chances(times, self._profiles.step_h))

    def _chances(self, failure: float, repair: float) -> dict[str, FloatArray]:
        return self._constants(failureprobability=failure, repairprobability=repair)

    def _constants(self, **values: float) -> dict[str, FloatArray]:
        return {name: self._over_steps(value) for name, value in values.items()}

    def _unit_outages(self, unit: Row) -> dict[str, FloatArray]:
        if is_peaking(unit):
            message = "PRAS has no peaking units, so it has the outages of the times when it is needed."
            self._notes[message].append(unit.place)
        if (times := mean_times(unit)) or unit["name"] in self._varying:
            return self._outages(unit, times)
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

    def _scaled(self, row: Row, column: str, profile: str, default: float = 0.0) -> FloatArray:
        return self._over_steps(default) if row[column] is None else self._over_steps(row[column], row[profile])

    def _holding(self, row: Row) -> dict[str, FloatArray]:
        return {
            "energycapacity": self._scaled(row, "energy_mwh", "energy_profile"),
            "chargeefficiency": self._scaled(row, "charge_efficiency", "charge_efficiency_profile"),
            "dischargeefficiency": self._scaled(row, "discharge_efficiency", "discharge_efficiency_profile"),
            "carryoverefficiency": self._scaled(row, "carryover_per_h", "carryover_profile") ** self._profiles.step_h,
        }

    def _generator_storage(self, unit: Row) -> Asset:
        reservoir = self._tables.components[RESERVOIRS.name][unit["reservoir"]]
        inflow_mw = self._scaled(reservoir, "inflow_mw", "inflow_profile")
        is_limit = reservoir["unit_profiles"] == "limit"
        limit_mw = self._over_steps(unit["capacity_mw"], unit["profile"] if is_limit else None)
        pump_mw = self._scaled(reservoir, "pump_mw", "pump_profile")
        values = self._holding(reservoir) | self._unit_outages(unit)
        values |= {
            "inflow": inflow_mw,
            "gridinjectioncapacity": limit_mw,
            "gridwithdrawalcapacity": pump_mw,
            "chargecapacity": self._scaled(
                reservoir, "charge_mw", "charge_profile", math.ceil(max(inflow_mw + pump_mw))
            ),
            "dischargecapacity": self._scaled(reservoir, "discharge_mw", "discharge_profile", limit_mw.max()),
        }
        if reservoir["pump_mw"] and reservoir["pump_efficiency"] < 1:  # it then has no inflow
            values["chargeefficiency"] = values["chargeefficiency"] * reservoir["pump_efficiency"]
            if reservoir["charge_mw"] is not None:
                values["chargecapacity"] = values["chargecapacity"] / reservoir["pump_efficiency"]
        if inflow_mw.any() and not reservoir["hybrid"]:
            message = (
                "in PRAS it is a hybrid plant, whose inflow is used before any store, and spilled while it is out."
            )
            self._notes[message].append(unit.place)
        if not np.allclose(np.minimum(inflow_mw, limit_mw), self._over_steps(unit["capacity_mw"], unit["profile"])):
            self._notes["read back from PRAS, it may count otherwise in state sampling."].append(unit.place)
        return Asset(unit.place, self._text(unit, unit["kind"]), values)

    def _storage(self, store: Row) -> Asset:
        charge_mw = store["power_mw"] if store["charge_mw"] is None else store["charge_mw"]
        values, shares = self._holding(store), self._over_steps(1.0, store["profile"])
        values["chargecapacity"] = shares * self._over_steps(charge_mw, store["charge_profile"])
        values["dischargecapacity"] = shares * self._scaled(store, "power_mw", "discharge_profile")
        return Asset(store.place, self._text(store, "storage"), values | self._outages(store, mean_times(store)))

    def _response(self, response: Row) -> Asset:
        offer_mw = self._scaled(response, "power_mw", "profile")
        payback_mw = response["power_mw"] if response["payback_mw"] is None else response["payback_mw"]
        values = {
            "borrowcapacity": offer_mw,
            "borrowefficiency": self._scaled(response, "borrow_efficiency", "borrow_efficiency_profile"),
            "paybackcapacity": self._over_steps(payback_mw, response["payback_mw_profile"]),
            "allowablepaybackperiod": self._payback_steps(response, offer_mw),
            **(self._debt(response) if response["payback"] else self._lapsing_debt(response, offer_mw)),
        }
        if response["payback_h"] is None:
            self._notes["in PRAS, what it still owes after the last step is unserved."].append(response.place)
        region = self._region_of(self._tables.components[LOADS.name][response["load"]])
        text = {"name": response["name"], "category": "demand response", "region": region}
        return Asset(response.place, text, values | self._outages(response, mean_times(response)))

    def _payback_steps(self, response: Row, offer_mw: FloatArray) -> FloatArray:
        step_h, due_h = self._profiles.step_h, self._scaled(response, "payback_h", "payback_h_profile", math.inf)
        steps = np.floor(np.minimum(due_h / step_h + 1e-9, self._profiles.steps))
        if offer_mw[steps < 1].any():
            self._findings.error(response.place, f"PRAS needs a payback_h of at least a step, {step_h:g} h. Raise it.")
        return np.maximum(steps, 1)  # in PRAS, 0 would put off the deadline of an earlier debt

    def _debt(self, response: Row) -> dict[str, FloatArray]:
        growth = (1 + self._scaled(response, "interest_per_h", "interest_profile")).clip(0) ** self._profiles.step_h
        payback = self._scaled(response, "payback", "payback_profile")
        for what, values, most in (("a payback above 1", payback, 1), ("a debt that doubles within a step", growth, 2)):
            if values.max() > most + 1e-9:
                self._findings.error(response.place, f"a PRAS file cannot hold {what}. Lower it.")
        return {
            "energycapacity": self._scaled(response, "energy_mwh", "energy_profile"),
            "paybackefficiency": payback.clip(0, 1),
            "borrowedenergyinterest": growth.clip(0, 2) - 1,
        }

    def _lapsing_debt(self, response: Row, offer_mw: FloatArray) -> dict[str, FloatArray]:
        """Load that is never paid back, as a debt that lapses after each step."""
        step_h, efficiency = (
            self._profiles.step_h,
            self._scaled(response, "borrow_efficiency", "borrow_efficiency_profile"),
        )
        room_mwh = offer_mw.sum() * step_h / (efficiency.min() or 1.0)
        if self._scaled(response, "energy_mwh", "energy_profile").min() < room_mwh * (1 - 1e-9):
            message = "PRAS cannot limit the energy of load that is never paid back. Give a payback, or leave it out."
            self._findings.error(response.place, message)
        step_mwh = offer_mw.max() * step_h / (efficiency.min() or 1.0)
        return self._constants(energycapacity=step_mwh, paybackefficiency=1.0, borrowedenergyinterest=-1.0)

    def _limits(self, bounds: list[Bound], sign: float = 1.0) -> dict[str, FloatArray]:
        """The tightest of some bounds in each step, each way."""
        ways = [(x.forward_mw, x.profile) for x in bounds], [(x.reverse_mw, x.profile) for x in bounds]
        forward_mw, backward_mw = (
            reduce(
                np.minimum,
                (self._over_steps(mw, profile) for mw, profile in way if mw < layout.UNLIMITED),
                self._over_steps(math.inf),
            )
            for way in ways[:: int(sign)]
        )
        return {"forwardcapacity": forward_mw, "backwardcapacity": backward_mw}

    def _line(self, link: Row, bounds: list[Bound], sign: float) -> Asset:
        failures = link["failures_per_year"]
        times = MeanTimes(HOURS_PER_YEAR / failures, link["repair_h"]) if failures else None
        text = {"name": link["name"], "category": "link", "region_from": link["from_bus"], "region_to": link["to_bus"]}
        return Asset(link.place, text, self._limits(bounds, sign) | self._outages(link, times))

    def _interface(self, corridor: Corridor) -> Asset:
        first = self._tables.components[BRANCHES.name][corridor.ties[0].branch.name]
        ends = {"region_from": first["from_bus"], "region_to": first["to_bus"]}
        return Asset(first.place, ends, self._limits(corridor.bounds))
