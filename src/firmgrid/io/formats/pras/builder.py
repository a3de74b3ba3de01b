"""Gathers a case's tables from the assets of a PRAS file."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, count

from firmgrid.io.case.profiles import add_profile
from firmgrid.io.formats.pras.layout import (
    DEMAND_RESPONSES,
    GENERATOR_STORAGES,
    GENERATORS,
    HLI_ONLY,
    LINES,
    REGIONS,
    STORAGES,
    Asset,
    Contents,
    distinct,
)
from firmgrid.io.formats.pras.outages import alternates, mean_times_h
from firmgrid.model.findings import Findings, Place
from firmgrid.model.outages import MeanTimes
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import BUSES, UNITS
from firmgrid.model.tables import Tables


class Builder:
    """Hands out names and profiles, and gathers the notes that many assets share."""

    def __init__(self, contents: Contents, findings: Findings) -> None:
        self.tables = Tables(timeline=contents.timeline)
        self.findings = findings
        self.step_h = contents.timeline.step_h
        self._rows = list(range(1, contents.timeline.steps + 1))
        self._notes: dict[str, list[Place]] = defaultdict(list)
        self._owners: dict[str, Asset | None] = {}
        for asset in contents.of(GENERATORS, GENERATOR_STORAGES, STORAGES, LINES, DEMAND_RESPONSES):
            self._owners.setdefault(asset.text["name"], asset)
        self._regions = {region.text["name"] for region in contents.of(REGIONS)}
        self.has_buses = contents.origin != HLI_ONLY or len(self._regions) > 1

    def bus_of(self, asset: Asset) -> str | None:
        return asset.text["region"] if self.has_buses else None

    def note(self, asset: Asset, message: str) -> None:
        self._notes[message].append(asset.place)

    def mean_times_h(self, asset: Asset) -> MeanTimes:
        if alternates(asset):
            message = "its chances of failure and repair sum to over 1, so its steps are taken as independent."
            self.note(asset, f"{message} The share of time out is the same.")
        return mean_times_h(asset, self.step_h, self.findings)

    def outage_columns(self, asset: Asset) -> dict[str, float]:
        """An asset's outage columns. One that is never repaired gets an `outage_rate` of 1."""
        times = self.mean_times_h(asset)
        if math.isinf(times.mttr_h):
            return {"outage_rate": 1.0}
        return times._asdict() if math.isfinite(times.mttf_h) else {}

    def add_unit(
        self, asset: Asset, name: str, kind: str | None, offer_mw: FloatArray, capacity_mw: float = 0.0, **others: str
    ) -> None:
        if capacity_mw:
            profile = self.profile(name, offer_mw / capacity_mw, asset.place)
        else:
            capacity_mw, profile = self.size_and_profile(name, offer_mw, asset.place)
            if profile:
                self.note(asset, "PRAS has no nameplate, so capacity_mw is the largest capacity over the steps.")
        cells = {"name": name, "capacity_mw": capacity_mw, "bus": self.bus_of(asset), "kind": kind, "profile": profile}
        self.tables.add(UNITS, asset.place, **cells, **self.outage_columns(asset), **others)

    def name_of(self, asset: Asset, word: str) -> str:
        """A name that is unique among all units, stores and branches. PRAS's own are unique only within a group."""
        name = asset.text["name"]
        if self._owners[name] is asset:
            return name
        self.note(asset, f"another kind of asset has the same name, so _{word} was added to it.")
        return self.new_name(f"{name}_{word}")

    def new_name(self, wanted: str) -> str:
        name = next(one for one in _numbered(wanted) if one not in self._owners)
        self._owners[name] = None
        return name

    def new_bus(self, wanted: str, place: Place) -> str:
        """A bus with no load, at which two links meet in series."""
        name = next(one for one in _numbered(wanted) if one not in self._regions)
        self._regions.add(name)
        self.tables.add(BUSES, place, name=name)
        return name

    def size_and_profile(self, name: str, values_mw: FloatArray, place: Place) -> tuple[float, str | None]:
        """The largest value, and the profile that scales it unless it is constant."""
        largest = float(distinct(values_mw).max())
        if distinct(values_mw).min() == largest:
            return largest, None
        return largest, self.profile(name, values_mw / largest, place)

    def profile(self, name: str, shares: FloatArray, place: Place) -> str | None:
        return None if (shares == 1).all() else add_profile(self.tables, name, place.file, self._rows, shares)

    def finish(self) -> Tables:
        for message, places in self._notes.items():
            self.findings.note_all(places, message)
        return self.tables


def _numbered(name: str) -> Iterator[str]:
    return chain([name], (f"{name}_{number}" for number in count(2)))
