"""Planned outages, and the system that they leave: one in which those outages are part of the profiles."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from firmgrid.model.components import Unit
from firmgrid.model.energy_limited import DemandResponse, Reservoir, Store
from firmgrid.model.in_service import service_profile
from firmgrid.model.profiles import DERIVED, Profiles, Weather
from firmgrid.model.quantities import BoolArray, FloatArray
from firmgrid.model.system import System

WEEK_H = 168.0

_Plant = TypeVar("_Plant", Unit, Store, DemandResponse)


class PlannedOutage(NamedTuple):
    """An outage that covers each step that starts at or after `start` and before `end`, on the profiles' clock."""

    name: str
    start: datetime
    end: datetime

    @classmethod
    def lasting(cls, name: str, start: datetime, weeks: float) -> "PlannedOutage":
        return cls(name, start, start + timedelta(seconds=round(weeks * WEEK_H * 3600)))

    @property
    def weeks(self) -> float:
        return (self.end - self.start) / timedelta(weeks=1)

    def steps(self, times: NDArray[np.datetime64]) -> slice:
        return slice(*np.searchsorted(times, np.array([self.start, self.end], dtype="datetime64[s]")).tolist())


def period_of(profiles: Profiles) -> tuple[datetime, datetime]:
    """When the first step starts, and when the last one ends."""
    start = profiles.times[0].item()
    return start, start + timedelta(seconds=round(profiles.period_h * 3600))


def in_service(outages: Iterable[PlannedOutage], times: NDArray[np.datetime64]) -> BoolArray:
    mask = np.ones(len(times), dtype=np.bool_)
    for outage in outages:
        mask[outage.steps(times)] = False
    return mask


def by_name(schedule: Iterable[PlannedOutage]) -> dict[str, list[PlannedOutage]]:
    """The outages by plant, in order of name, and each plant's in order of time."""
    outages: dict[str, list[PlannedOutage]] = {}
    for outage in sorted(schedule):
        outages.setdefault(outage.name, []).append(outage)
    return outages


def with_maintenance(system: System, schedule: Iterable[PlannedOutage]) -> System:
    """The system with each scheduled plant's profile set to 0 while it is out. Plants alike share one profile."""
    profiles, outages = system.profiles, by_name(schedule)
    derived: dict[tuple[str | None, bytes], _Masked] = {}

    def masked(plant: _Plant, label: str = "maintenance") -> _Plant:
        if plant.name not in outages:
            return plant
        own = _Masked(f"{DERIVED}{label}/{plant.name}", plant.profile, tuple(outages[plant.name]))
        alike = plant.profile, np.packbits(in_service(own.outages, profiles.times)).tobytes()
        return replace(plant, profile=derived.setdefault(alike, own).name)

    def with_machines_masked(reservoir: Reservoir) -> Reservoir:
        if reservoir.unit_profiles == "limit":
            return reservoir
        machines = [masked(reservoir.machine(x), "in service") for x in system.units if x.reservoir == reservoir.name]
        return replace(reservoir, in_service=tuple((x.name, x.profile) for x in machines))

    units, stores = tuple(map(masked, system.units)), tuple(map(masked, system.stores))
    responses, weather = tuple(map(masked, system.responses)), system.weather
    system = replace(system, reservoirs=tuple(map(with_machines_masked, system.reservoirs)))
    added = list(derived.values())
    if system.needs_grid_formers:  # a unit forms the grid while its own profile is 0, but not during maintenance
        added += [_Masked(service_profile(x.name), None, x.outages) for x in added]
    sources = profiles.columns(x.source for x in added)
    columns = [x.of(profiles.factors[:, source], profiles.times) for x, source in zip(added, sources, strict=True)]
    names, values = (*profiles.names, *(x.name for x in added)), np.column_stack([profiles.values, *columns])
    if weather is not None and (drawn := tuple(x for x in added if x.source in weather.names)):
        weather = _MaskedWeather(weather, drawn)
    profiles = replace(profiles, names=names, values=values)
    return replace(system, units=units, stores=stores, responses=responses, profiles=profiles, weather=weather)


class _Masked(NamedTuple):
    name: str
    source: str | None
    outages: tuple[PlannedOutage, ...]

    def of(self, source: FloatArray, times: NDArray[np.datetime64]) -> FloatArray:
        return source * in_service(self.outages, times)


@dataclass(frozen=True)
class _MaskedWeather:
    """A weather model that also draws the profiles which maintenance derives from those of `weather`."""

    weather: Weather
    derived: tuple[_Masked, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.weather.names, *(x.name for x in self.derived))

    def draw(self, times: NDArray[np.datetime64], rng: np.random.Generator) -> FloatArray:
        drawn = self.weather.draw(times, rng)
        return np.column_stack(
            [drawn, *(x.of(drawn[:, self.weather.names.index(x.source)], times) for x in self.derived)]
        )
