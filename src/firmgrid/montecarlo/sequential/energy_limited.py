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
SAVED_WATER, STORED, DEFERRED = range(3)
"""The tiers. Resources discharge in rising order of tier, and charge in the reverse order."""


class Scaled(NamedTuple):
    """A value that a profile may scale in each step."""

    value: float
    profile: str | None = None


_ZERO, _ONE, _NO_LIMIT = Scaled(0.0), Scaled(1.0), Scaled(math.inf)


class ByStep(NamedTuple):
    """A `Scaled` value of each resource."""

    value: FloatArray
    profile: IntArray  # a row of the factors


@dataclass(frozen=True, kw_only=True)
class EnergyLimited:
    """One energy-limited resource."""

    bus: str | None
    machines: list[_Row]  # the units or converters that it discharges through
    energy_mwh: Scaled
    initial_mwh: float
    draw_mw: float  # the most that it takes from the grid
    draw_profile: str | None = None
    draw_efficiency: float = 1.0  # a loss that falls on that, and not on inflow
    draw_share: Scaled = _ONE  # a further factor on `draw_mw`
    charge_mw: Scaled = _NO_LIMIT  # of inflow and draw together
    discharge_mw: Scaled = _NO_LIMIT  # beyond the inflow
    charge_efficiency: Scaled = _ONE
    discharge_efficiency: Scaled = _ONE
    carryover_per_h: Scaled = _ONE
    charge_until_h: float = math.inf
    inflow_mw: float = 0.0
    inflow_profile: str | None = None
    is_hybrid: bool = False
    period: str | int | None = None  # when it is refilled: one of REFILLS, or an hour of each day
    refilled_mwh: float = 0.0  # what it holds at the start of each period
    giving_hours: tuple[int, ...] = _ALL_DAY
    watched: list[_Row] = field(default_factory=list)  # for a coordination: its wind unit and its hydro unit
    tier: int = STORED
    is_plain: bool = True  # whether, left alone, it only gains its inflow up to a constant `energy_mwh`

    # For a demand response:
    load: int = NONE
    within_load: bool = False
    can_go_unpaid: bool = False
    payback: Scaled = _ONE
    payback_h: Scaled = _NO_LIMIT
    interest_per_h: Scaled = _ZERO


class EnergyLimitedTable(NamedTuple):
    """The fields of `EnergyLimited`, as arrays."""

    machines: Series
    first_machine: IntArray
    rated_mw: FloatArray
    watched: Series
    first_watched: IntArray
    drawing: Series
    draw_efficiency: FloatArray
    draw_share: ByStep
    energy_mwh: ByStep
    initial_mwh: FloatArray
    refilled_mwh: FloatArray
    charge_mw: ByStep
    discharge_mw: ByStep
    charge_efficiency: ByStep
    discharge_efficiency: ByStep
    carryover_per_h: ByStep
    charge_until_h: FloatArray
    inflow_mw: FloatArray
    inflow_row: IntArray
    inflow_h: FloatArray  # a profile's sum over the hours before each step
    is_hybrid: BoolArray
    period_row: IntArray
    period_start: IntArray  # of the period that each step lies in
    gives_at: BoolArray  # [resource, hour]
    hour: IntArray  # of each step
    tier: IntArray
    is_plain: BoolArray
    load: IntArray
    within_load: BoolArray
    can_go_unpaid: BoolArray
    payback: ByStep
    payback_h: ByStep
    interest_per_h: ByStep
    step_h: float

    @classmethod
    def of(cls, years: Years, resources: list[EnergyLimited]) -> "EnergyLimitedTable":
        def column(name: str) -> Any:
            cells = [getattr(resource, name) for resource in resources]
            if (kind := cls.__annotations__[name]) is ByStep:
                return ByStep(np.array([x.value for x in cells], np.float64), profiles.columns(x[1] for x in cells))
            return np.array(cells, {IntArray: np.int64, BoolArray: np.bool_, FloatArray: np.float64}[kind])

        profiles = years.profiles
        inflows, inflow_row = _distinct([x.inflow_profile for x in resources])
        periods, period_row = _distinct([x.period for x in resources])
        inflow_h = np.cumsum(years.factors[profiles.columns(inflows)], axis=1) * profiles.step_h
        derived: dict[str, Any] = {
            "machines": Series.of(years, [row for x in resources for row in x.machines]),
            "first_machine": np.cumsum([0, *(len(x.machines) for x in resources)]),
            "rated_mw": np.array([sum(row[0] for row in x.machines) for x in resources], dtype=np.float64),
            "watched": Series.of(years, [row for x in resources for row in x.watched]),
            "first_watched": np.cumsum([0, *(len(x.watched) for x in resources)]),
            "drawing": Series.of(years, [(x.draw_mw, x.draw_profile, NO_LEVEL, 0) for x in resources]),
            "inflow_row": inflow_row,
            "inflow_h": np.pad(inflow_h, ((0, 0), (1, 0))),
            "period_row": period_row,
            "period_start": np.array([_period_starts(profiles, period) for period in periods]),
            "gives_at": np.array([np.isin(_ALL_DAY, x.giving_hours) for x in resources]),
            "hour": profiles.month_hour % 24,
            "step_h": float(profiles.step_h),
        }
        return cls._make(derived[name] if name in derived else column(name) for name in cls._fields)


def energy_limited_of(years: Years, system: System) -> Iterator[EnergyLimited]:
    yield from (_store(years, system, x) for x in system.stores)
    in_use = {unit.reservoir for unit in system.units}
    yield from (_reservoir(years, system, x) for x in system.reservoirs if x.name in in_use)
    yield from (_response(years, system, x) for x in system.responses)
    yield from (_coordination(years, system, x) for x in system.coordinations)


def _limit(value: float | None, profile: str | None) -> Scaled:
    return _NO_LIMIT if value is None else Scaled(value, profile)


def _holding(plant: Store | Reservoir) -> dict[str, Any]:
    """Return the fields that stores and reservoirs have in common."""
    return {
        "energy_mwh": Scaled(plant.energy_mwh, plant.energy_profile),
        "charge_efficiency": Scaled(plant.charge_efficiency, plant.charge_efficiency_profile),
        "discharge_efficiency": Scaled(plant.discharge_efficiency, plant.discharge_efficiency_profile),
        "carryover_per_h": Scaled(plant.carryover_per_h, plant.carryover_profile),
        "charge_until_h": math.inf if plant.charge_until_h is None else plant.charge_until_h,
    }


def _store(years: Years, system: System, store: Store) -> EnergyLimited:
    return EnergyLimited(
        bus=store.bus,
        machines=[(store.power_mw, store.profile, NO_LEVEL, years.outages.column(system, store))],
        initial_mwh=store.initial_mwh,
        draw_mw=store.power_mw if store.charge_mw is None else store.charge_mw,
        draw_profile=store.profile,
        draw_share=Scaled(1.0, store.charge_profile),
        discharge_mw=_limit(store.power_mw if store.discharge_profile else None, store.discharge_profile),
        is_plain=store.carryover_per_h == 1 and not (store.carryover_profile or store.energy_profile),
        **_holding(store),
    )


def _reservoir(years: Years, system: System, reservoir: Reservoir) -> EnergyLimited:
    units = [unit for unit in system.units if unit.reservoir == reservoir.name]
    return EnergyLimited(
        bus=units[0].bus,
        machines=[unit_row(years, system, reservoir.machine(unit)) for unit in units],
        initial_mwh=reservoir.energy_mwh if reservoir.initial_mwh is None else reservoir.initial_mwh,
        draw_mw=reservoir.pump_mw,
        draw_profile=reservoir.pump_profile,
        draw_efficiency=reservoir.pump_efficiency,
        charge_mw=_limit(reservoir.charge_mw, reservoir.charge_profile),
        discharge_mw=_limit(reservoir.discharge_mw, reservoir.discharge_profile),
        inflow_mw=reservoir.inflow_mw,
        inflow_profile=reservoir.inflow_profile,
        is_hybrid=reservoir.hybrid,
        period=reservoir.refill,
        refilled_mwh=reservoir.energy_mwh,
        is_plain=reservoir.keeps_all_inflow,
        **_holding(reservoir),
    )


def _response(years: Years, system: System, response: DemandResponse) -> EnergyLimited:
    """Model demand response as a store that starts full. Deferring load empties it, and paying back refills it."""
    load = [x.name for x in system.loads].index(response.load)
    payback_mw = response.power_mw if response.payback_mw is None else response.payback_mw
    return EnergyLimited(
        bus=system.loads[load].bus,
        machines=[(response.power_mw, response.profile, NO_LEVEL, years.outages.column(system, response))],
        energy_mwh=Scaled(response.energy_mwh, response.energy_profile),
        initial_mwh=response.energy_mwh,
        draw_mw=payback_mw if response.payback else 0.0,
        draw_profile=response.payback_mw_profile,
        discharge_efficiency=Scaled(response.borrow_efficiency, response.borrow_efficiency_profile),
        period=response.refill,
        refilled_mwh=response.energy_mwh,
        tier=DEFERRED,
        load=load,
        within_load=response.within_load,
        can_go_unpaid=response.can_go_unpaid,
        payback=Scaled(response.payback, response.payback_profile),
        payback_h=_limit(response.payback_h, response.payback_h_profile),
        interest_per_h=Scaled(response.interest_per_h, response.interest_profile),
    )


def _coordination(years: Years, system: System, pair: Coordination) -> EnergyLimited:
    """Model coordination as a store at the hydro unit's bus. Its saved water expires daily, so it is used first."""
    wind, hydro = (next(x for x in system.units if x.name == name) for name in (pair.wind, pair.hydro))
    watched = [unit_row(years, system, unit) for unit in (wind, hydro)]
    last_peak = max(hour for hour in pair.peak_hours if (hour + 1) % 24 not in pair.peak_hours)
    return EnergyLimited(
        bus=hydro.bus,
        machines=[(pair.capacity_mw if pair.release_mw is None else pair.release_mw, *watched[1][1:])],
        energy_mwh=_NO_LIMIT,
        initial_mwh=0.0,
        draw_mw=pair.capacity_mw,
        period=(last_peak + 1) % 24,
        giving_hours=pair.peak_hours,
        watched=watched,
        tier=SAVED_WATER,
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
