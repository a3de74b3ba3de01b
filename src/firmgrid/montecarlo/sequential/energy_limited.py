"""Stores, reservoirs, demand response and wind-hydro coordination, all in one form: an energy-limited resource."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from firmgrid.model.energy_limited import Coordination, DemandResponse, Reservoir, Store
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.fleet import Series, unit_row
from firmgrid.montecarlo.sequential.levels import NO_LEVEL
from firmgrid.montecarlo.sequential.years import Years

NONE = -1
_Row = tuple[float, str | None, int, int]
_ALL_DAY = tuple(range(24))


@dataclass(frozen=True, kw_only=True)
class EnergyLimited:
    """One energy-limited resource. Resources discharge in rising order of `tier`, and charge in the reverse order."""

    bus: str | None
    machines: list[_Row]  # the units or converters that it discharges through
    energy_mwh: float
    initial_mwh: float
    charge_mw: float
    charge_profile: str | None = None
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    inflow_mw: float = 0.0
    inflow_profile: str | None = None
    period: str | int | None = None  # when it is refilled: one of REFILLS, or an hour of each day
    refilled_mwh: float = 0.0  # what it holds at the start of each period
    giving_hours: tuple[int, ...] = _ALL_DAY
    watched: list[_Row] = field(default_factory=list)  # for a coordination: its wind unit and its hydro unit
    load: int = NONE  # for a demand response: the index of its load
    due_steps: int = NONE  # for a demand response: the steps within which it must pay back
    tier: int = 1


class EnergyLimitedTable(NamedTuple):
    """The fields of `EnergyLimited`, as arrays."""

    machines: Series
    first_machine: IntArray
    rated_mw: FloatArray
    watched: Series
    first_watched: IntArray
    charging: Series
    energy_mwh: FloatArray
    initial_mwh: FloatArray
    refilled_mwh: FloatArray
    charge_efficiency: FloatArray
    discharge_efficiency: FloatArray
    inflow_mw: FloatArray
    inflow_row: IntArray
    inflow_h: FloatArray  # a profile's sum over the hours before each step
    period_row: IntArray
    period_start: IntArray  # of the period that each step lies in
    gives_at: BoolArray  # [resource, hour]
    hour: IntArray  # of each step
    load: IntArray
    due_steps: IntArray
    tier: IntArray
    step_h: float

    @classmethod
    def of(cls, years: Years, resources: list[EnergyLimited]) -> "EnergyLimitedTable":
        def column(name: str, kind: type = np.float64) -> Any:
            return np.array([getattr(resource, name) for resource in resources], dtype=kind)

        profiles = years.profiles
        inflows, inflow_row = _distinct([x.inflow_profile for x in resources])
        periods, period_row = _distinct([x.period for x in resources])
        inflow_h = np.cumsum(years.factors[profiles.columns(inflows)], axis=1) * profiles.step_h
        return cls(
            machines=Series.of(years, [row for x in resources for row in x.machines]),
            first_machine=np.cumsum([0, *(len(x.machines) for x in resources)]),
            rated_mw=np.array([sum(row[0] for row in x.machines) for x in resources], dtype=np.float64),
            watched=Series.of(years, [row for x in resources for row in x.watched]),
            first_watched=np.cumsum([0, *(len(x.watched) for x in resources)]),
            charging=Series.of(years, [(x.charge_mw, x.charge_profile, NO_LEVEL, 0) for x in resources]),
            inflow_row=inflow_row,
            inflow_h=np.pad(inflow_h, ((0, 0), (1, 0))),
            period_row=period_row,
            period_start=np.array([_period_starts(profiles, period) for period in periods]),
            gives_at=np.array([np.isin(_ALL_DAY, x.giving_hours) for x in resources]),
            hour=profiles.month_hour % 24,
            step_h=float(profiles.step_h),
            **{name: column(name, np.int64) for name in ("load", "due_steps", "tier")},
            **{name: column(name) for name in ("energy_mwh", "initial_mwh", "refilled_mwh", "inflow_mw")},
            **{name: column(name) for name in ("charge_efficiency", "discharge_efficiency")},
        )


def energy_limited_of(years: Years, system: System) -> Iterator[EnergyLimited]:
    yield from (_store(years, system, x) for x in system.stores)
    in_use = {unit.reservoir for unit in system.units}
    yield from (_reservoir(years, system, x) for x in system.reservoirs if x.name in in_use)
    yield from (_response(years, system, x) for x in system.responses)
    yield from (_coordination(years, system, x) for x in system.coordinations)


def _store(years: Years, system: System, store: Store) -> EnergyLimited:
    return EnergyLimited(
        bus=store.bus,
        machines=[(store.power_mw, store.profile, NO_LEVEL, years.outages.column(system, store))],
        energy_mwh=store.energy_mwh,
        initial_mwh=store.initial_mwh,
        charge_mw=store.power_mw if store.charge_mw is None else store.charge_mw,
        charge_profile=store.profile,
        charge_efficiency=store.charge_efficiency,
        discharge_efficiency=store.discharge_efficiency,
    )


def _reservoir(years: Years, system: System, reservoir: Reservoir) -> EnergyLimited:
    units = [unit for unit in system.units if unit.reservoir == reservoir.name]
    return EnergyLimited(
        bus=units[0].bus,
        machines=[unit_row(years, system, reservoir.machine(unit)) for unit in units],
        energy_mwh=reservoir.energy_mwh,
        initial_mwh=reservoir.energy_mwh if reservoir.initial_mwh is None else reservoir.initial_mwh,
        charge_mw=reservoir.pump_mw,
        charge_efficiency=reservoir.pump_efficiency,
        inflow_mw=reservoir.inflow_mw,
        inflow_profile=reservoir.inflow_profile,
        period=reservoir.refill,
        refilled_mwh=reservoir.energy_mwh,
    )


def _response(years: Years, system: System, response: DemandResponse) -> EnergyLimited:
    """Model demand response as a store that starts full. Deferring load empties it, and paying back refills it."""
    load = [x.name for x in system.loads].index(response.load)
    payback_mw = response.power_mw if response.payback_mw is None else response.payback_mw
    return EnergyLimited(
        bus=system.loads[load].bus,
        machines=[(response.power_mw, response.profile, NO_LEVEL, years.outages.column(system, response))],
        energy_mwh=response.energy_mwh,
        initial_mwh=response.energy_mwh,
        charge_mw=payback_mw if response.payback else 0.0,
        charge_efficiency=1 / (response.payback or 1.0),
        period=response.refill,
        refilled_mwh=response.energy_mwh,
        load=load,
        due_steps=NONE
        if response.payback_h is None
        else int(min(response.payback_h / years.profiles.step_h + 1e-9, 1e9)),
        tier=2,
    )


def _coordination(years: Years, system: System, pair: Coordination) -> EnergyLimited:
    """Model coordination as a store at the hydro unit's bus. Its saved water expires daily, so it is used first."""
    wind, hydro = (next(x for x in system.units if x.name == name) for name in (pair.wind, pair.hydro))
    watched = [unit_row(years, system, unit) for unit in (wind, hydro)]
    last_peak = max(hour for hour in pair.peak_hours if (hour + 1) % 24 not in pair.peak_hours)
    return EnergyLimited(
        bus=hydro.bus,
        machines=[(pair.capacity_mw if pair.release_mw is None else pair.release_mw, *watched[1][1:])],
        energy_mwh=math.inf,
        initial_mwh=0.0,
        charge_mw=pair.capacity_mw,
        period=(last_peak + 1) % 24,
        giving_hours=pair.peak_hours,
        watched=watched,
        tier=0,
    )


def _distinct(values: list[Any]) -> tuple[list[Any], IntArray]:
    place: dict[Hashable, int] = {}
    rows = [place.setdefault(value, len(place)) for value in values]
    return list(place), np.array(rows, dtype=np.int64)


def _period_starts(profiles: Profiles, period: str | int | None) -> IntArray:
    """Return the first step of the period of each step, and of one past the last. Weeks restart with each year."""
    label: Any = np.zeros(profiles.steps)
    if isinstance(period, int):
        label = (profiles.times - np.timedelta64(period, "h")).astype("datetime64[D]")
    elif period in ("day", "month"):
        label = profiles.day if period == "day" else profiles.times.astype("datetime64[M]")
    elif period == "week":
        first_day = np.zeros_like(profiles.day)
        for year in profiles.whole_years:
            first_day[year.stop :] = profiles.day[min(year.stop, profiles.steps - 1)]
        label = profiles.day - (profiles.day - first_day) % 7
    begins = np.append(True, np.append(label[1:] != label[:-1], False))
    return np.maximum.accumulate(np.arange(profiles.steps + 1) * begins)
