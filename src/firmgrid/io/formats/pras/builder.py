"""Gathers a case's tables from the assets of a PRAS file."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import chain, count
from typing import Any

import numpy as np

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
from firmgrid.io.formats.pras.outages import rates_of
from firmgrid.model.findings import Findings, Place
from firmgrid.model.outages import MeanTimes
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import UNITS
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
        self.has_buses = contents.origin != HLI_ONLY or len(contents.assets[REGIONS]) > 1
        self._shared: dict[bytes, str | None] = {}
        self._outages: dict[bytes, tuple[MeanTimes, dict[str, Any], bool]] = {}

    def bus_of(self, asset: Asset) -> str | None:
        return asset.text["region"] if self.has_buses else None

    def note(self, asset: Asset, message: str) -> None:
        self._notes[message].append(asset.place)

    def outages(self, asset: Asset) -> tuple[MeanTimes, dict[str, Any]]:
        """An asset's mean times, and the cells that make its rates vary."""
        failure, repair = distinct(asset["failureprobability"]), distinct(asset["repairprobability"])
        if (key := _digest(failure) + _digest(repair)) not in self._outages:
            rates, name = rates_of(failure, repair, self.step_h), asset.text["name"]
            cells = {
                "outage_profile": self.shared_profile(f"{name}_outage", rates.outage_shares, asset.place),
                "repair_profile": self.shared_profile(f"{name}_repair", rates.repair_shares, asset.place),
                "initial_outage_rate": rates.initial_outage_rate,
            }
            self._outages[key] = rates.times, cells, rates.alternates
        times, cells, alternates = self._outages[key]
        if alternates:
            message = "its chances of failure and repair sum to over 1, so those steps are taken as independent."
            self.note(asset, f"{message} Its chance of being out in each step is the same.")
        if math.isinf(times.mttr_h) and not failure[0]:
            self.note(asset, "its chances of failure and repair are both 0, so it is always out, as in PRAS.")
        return times, cells

    def outage_columns(self, asset: Asset) -> dict[str, Any]:
        """An asset's outage columns. One that is always out gets an `outage_rate` of 1."""
        times, cells = self.outages(asset)
        if math.isinf(times.mttr_h):
            return {"outage_rate": 1.0}
        return times._asdict() | cells if math.isfinite(times.mttf_h) else {}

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

    def size_and_profile(self, name: str, values_mw: FloatArray, place: Place) -> tuple[float, str | None]:
        """The largest value, and the profile that scales it unless it is constant."""
        largest = float(distinct(values_mw).max())
        if distinct(values_mw).min() == largest:
            return largest, None
        return largest, self.profile(name, values_mw / largest, place)

    def profile(self, name: str, shares: FloatArray, place: Place) -> str | None:
        return None if (shares == 1).all() else add_profile(self.tables, name, place.file, self._rows, shares)

    def shared_profile(self, name: str, shares: FloatArray | None, place: Place) -> str | None:
        """A profile that every later series like it has too."""
        if shares is None:
            return None
        shares = np.broadcast_to(shares, len(self._rows))
        if (key := _digest(shares.round(14))) not in self._shared:
            self._shared[key] = self.profile(name, np.array(shares), place)
        return self._shared[key]

    def scaler(self, asset: Asset, name: str) -> Callable[..., dict[str, Any]]:
        """A function from an asset's values by step to the cells of a column and of the profile that scales it."""

        def cells(values: FloatArray, column: str, profile: str, *, above_zero: bool = False) -> dict[str, Any]:
            values = distinct(values)
            size = float(values.max() if values.max() > 0 else values.min()) or float(above_zero)
            shares = None if (values == size).all() else values / size
            named = f"{name}_{profile.removesuffix('_profile')}"
            return {column: size, profile: self.shared_profile(named, shares, asset.place)}

        return cells

    def finish(self) -> Tables:
        for message, places in self._notes.items():
            self.findings.note_all(places, message)
        return self.tables


def _digest(values: FloatArray) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(values).data).digest()


def _numbered(name: str) -> Iterator[str]:
    return chain([name], (f"{name}_{number}" for number in count(2)))
