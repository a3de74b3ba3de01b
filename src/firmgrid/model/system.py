"""The frozen, validated system that every question is asked of."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from firmgrid.model import editing
from firmgrid.model.assembly import Origin, checked_parts, tables_of
from firmgrid.model.cells import cell_text
from firmgrid.model.checks.system import require_consistent
from firmgrid.model.components import Branch, Bus, Load, Resource, Unit
from firmgrid.model.copula import Correlation, correlation_matrix
from firmgrid.model.energy_limited import Coordination, DemandResponse, Reservoir, Store
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import format_number
from firmgrid.model.findings import Findings
from firmgrid.model.forecast import FORECAST, forecast_model, require_deviation
from firmgrid.model.frames import frame_of
from firmgrid.model.limits import Interface
from firmgrid.model.multistate import StateModel, month_hour_kinds
from firmgrid.model.operation import Operation
from firmgrid.model.outages import CommonMode, outage_causes
from firmgrid.model.profiles import Profiles, Weather
from firmgrid.model.quantities import MOST_LOAD_MW, FloatArray, IntArray, read_only
from firmgrid.model.records import RECORDS
from firmgrid.model.schema import table_named
from firmgrid.model.tables import Tables, profile_key
from firmgrid.model.weather_years import WeatherYear, step_weights

if TYPE_CHECKING:
    import pandas as pd

_ONE_BUS = Bus("system")
_DIGITS = re.compile(r"([0-9]+)")


@lru_cache(maxsize=1 << 16)  # every copy of a system sorts the same names again
def natural_order(name: str) -> tuple[tuple[str, ...], str]:
    """A sort key that puts L2 before L10."""
    parts = _DIGITS.split(name)
    parts[1::2] = [digits.zfill(24) for digits in parts[1::2]]
    return tuple(parts), name


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """Units, loads, the grid between them, and how they vary in time.

    Components are held in order of name, so no result can depend on the order of a case's rows. A system
    without buses has generation-only (HLI) results. `notes` say what was assumed or left out in reading it.
    `load_uncertainty` is the standard deviation of the forecast, as a share. Peaks and demands are the forecast's.
    `operation` holds the rules that one run's options set.

    A system never changes. `add`, `update`, `without` and `with_peak` each give a new one, whose `changes` list the
    edits made since it was loaded. `table` gives any of its tables as a data frame.
    """

    name: str
    units: tuple[Unit, ...]
    loads: tuple[Load, ...]
    buses: tuple[Bus, ...] = ()
    branches: tuple[Branch, ...] = ()
    profiles: Profiles = field(default_factory=Profiles)
    state_models: tuple[StateModel, ...] = ()
    notes: tuple[str, ...] = ()
    correlations: tuple[Correlation, ...] = ()
    common_modes: tuple[CommonMode, ...] = ()
    stores: tuple[Store, ...] = ()
    reservoirs: tuple[Reservoir, ...] = ()
    responses: tuple[DemandResponse, ...] = ()
    coordinations: tuple[Coordination, ...] = ()
    weather: Weather | None = None
    load_uncertainty: float = 0.0
    interfaces: tuple[Interface, ...] = field(default=(), kw_only=True)
    weather_years: tuple[WeatherYear, ...] = field(default=(), kw_only=True)
    operation: Operation = field(default=Operation(), kw_only=True)
    changes: tuple[str, ...] = field(default=(), kw_only=True)
    origin: Origin | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for table in (*(name for name, _ in RECORDS.values()), "state_models"):
            rows = sorted(getattr(self, table), key=lambda row: natural_order(row.name))
            object.__setattr__(self, table, tuple(rows))
        pairs = (Correlation(min(a, b), max(a, b), float(value)) for a, b, value in self.correlations)
        object.__setattr__(self, "correlations", tuple(sorted(set(pairs))))
        object.__setattr__(self, "weather_years", tuple(sorted(map(WeatherYear._make, self.weather_years))))
        require_deviation(self.load_uncertainty)
        require_consistent(self)

    def __repr__(self) -> str:
        return (
            f"<System {self.name}: {len(self.units)} units, {len(self.loads)} loads, "
            f"{len(self.buses)} buses, {len(self.branches)} branches, {self.profiles.steps} steps>"
        )

    @property
    def has_network(self) -> bool:
        return bool(self.buses)

    @cached_property
    def bus_index(self) -> dict[str, int]:
        return {bus.name: index for index, bus in enumerate(self.buses)}

    @property
    def component_names(self) -> list[str]:
        """The names of the units, then those of the branches."""
        return [unit.name for unit in self.units] + [branch.name for branch in self.branches]

    @property
    def resources(self) -> list[Resource]:
        """The units, stores and demand responses: all that can have a capacity value."""
        bus_of = {load.name: load.bus for load in self.loads}
        return [
            *(Resource(x.name, x.kind, x.bus, x.capacity_mw) for x in self.units),
            *(Resource(x.name, x.kind, x.bus, x.power_mw) for x in self.stores),
            *(Resource(x.name, x.kind, bus_of[x.load], x.power_mw) for x in self.responses),
        ]

    @property
    def holds_energy(self) -> bool:
        """Whether the system has any energy-limited resource."""
        return bool(self.stores or self.responses or self.coordinations or any(unit.reservoir for unit in self.units))

    @cached_property
    def needs_grid_formers(self) -> bool:
        """Whether an island is dead without a grid-forming unit or store: so if the case marks any as not forming.

        That still holds in a copy without those, so that a plant is valued under one rule.
        """
        made = self.origin.parts if self.origin else {}
        plants: tuple[Unit | Store, ...] = (*self.units, *self.stores, *made.get("units", ()), *made.get("stores", ()))
        return not self.stands_for_hl1 and not all(x.forms_grid for x in plants)

    @cached_property
    def step_weights(self) -> FloatArray:
        """What each step counts for in a yearly index: 1, unless the weather years have weights."""
        return step_weights(self.weather_years, self.profiles)

    def mean_over_steps(self, values: FloatArray) -> float:
        """The mean of a value in each step, by the weights of the weather years."""
        return float(np.average(values, weights=self.step_weights) if self.weather_years else values.mean())

    def yearly_mwh(self, mw: FloatArray) -> float:
        """The energy of a power in each step: the weather years' weighted mean, or the total of a shorter period."""
        return float((mw * self.step_weights if self.weather_years else mw).mean()) * self.profiles.hours_per_year

    def state_model(self, name: str) -> StateModel:
        if name == FORECAST:
            return forecast_model(self.load_uncertainty)
        return next(model for model in self.state_models if model.name == name)

    @cached_property
    def shared_models(self) -> tuple[str, ...]:
        """The models in use that are drawn once for all their users: those of loads, and those with correlations.

        Any other model is drawn afresh for each unit. The error of an uncertain forecast comes last.
        """
        named = {name for pair in self.correlations for name in pair[:2]}
        shared = {load.states for load in self.loads} | {x.states for x in self.units if x.states in named}
        in_use = tuple(model.name for model in self.state_models if model.name in shared)
        return (*in_use, FORECAST) if self.load_uncertainty else in_use

    def shared_correlations(self) -> FloatArray:
        """The valid correlation matrix of `shared_models`."""
        return correlation_matrix(self.correlations).among(self.shared_models)

    @property
    def correlation_notes(self) -> tuple[str, ...]:
        return correlation_matrix(self.correlations).notes

    @property
    def has_random_demand(self) -> bool:
        return any(load.states for load in self.loads)

    @cached_property
    def demand_mw(self) -> FloatArray:
        """The total of the loads in each step, with multistate ones at their highest demand, and without exchanges."""
        return self._total_mw([load for load in self.loads if not load.is_exchange], at_top=True)

    @cached_property
    def mean_demand_mw(self) -> FloatArray:
        return self._total_mw([load for load in self.loads if not load.is_exchange], at_top=False)

    @cached_property
    def mean_exchange_mw(self) -> FloatArray:
        return self._total_mw([load for load in self.loads if load.is_exchange], at_top=False)

    def _total_mw(self, loads: Iterable[Load], *, at_top: bool) -> FloatArray:
        total = np.zeros(self.profiles.steps)
        alike: dict[tuple[str | None, str | None], list[float]] = {}
        for load in loads:
            alike.setdefault((load.profile, load.states), []).append(load.peak_mw)
        for (profile, states), peaks_mw in alike.items():
            mw = math.fsum(peaks_mw) * self.profiles.factors[:, self.profiles.columns([profile])[0]]
            total += mw * self._levels(states, mw, self.profiles.month_hour, at_top=at_top) if states else mw
        return read_only(total)

    def _levels(self, states: str, mw: FloatArray, month_hour: IntArray, *, at_top: bool) -> FloatArray:
        """A model's mean levels, or those at which a load of `mw` draws most."""
        model = self.state_model(states)
        lowest, highest = model.level_range[:, month_hour]
        return np.where(mw < 0, lowest, highest) if at_top else model.mean_levels[month_hour]

    @cached_property
    def peak_step(self) -> int:
        return int(np.argmax(self.demand_mw))

    @property
    def peak_mw(self) -> float:
        return float(self.demand_mw[self.peak_step])

    def loads_mw(self, steps: IntArray) -> FloatArray:
        """What each load draws in these steps: multistate demand at its top level, and an exchange at its mean."""
        profiles = self.profiles
        mw = profiles.factors[steps][:, profiles.columns(x.profile for x in self.loads)]
        mw = np.multiply(mw, [load.peak_mw for load in self.loads], order="C")
        for states, is_exchange in {(load.states, load.is_exchange) for load in self.loads if load.states}:
            alike = [(load.states, load.is_exchange) == (states, is_exchange) for load in self.loads]
            mw[:, alike] *= self._levels(states, mw[:, alike], profiles.month_hour[steps, None], at_top=not is_exchange)
        return mw

    def mean_loads_mw(self) -> FloatArray:
        profiles, means = self.profiles, {}
        for profile, states in {(load.profile, load.states) for load in self.loads}:
            level = self.state_model(states).mean_levels[profiles.month_hour] if states else 1.0
            means[profile, states] = self.mean_over_steps(profiles.factors[:, profiles.columns([profile])[0]] * level)
        return np.array([load.peak_mw * means[load.profile, load.states] for load in self.loads])

    def loads_at_peak_mw(self) -> FloatArray:
        return self.loads_mw(np.array([self.peak_step]))[0]

    @cached_property
    def voll_per_mwh(self) -> FloatArray | None:
        """Each load's value of lost load, if any has one. Those that have none take the mean of the rest."""
        given = [load.voll_per_mwh for load in self.loads if load.voll_per_mwh is not None]
        if not given:
            return None
        mean = math.fsum(given) / len(given)
        return read_only(np.array([mean if x.voll_per_mwh is None else x.voll_per_mwh for x in self.loads], float))

    def step_kinds(self) -> IntArray:
        """A number for each step, the same for steps that nothing in the system can tell apart."""
        month_hour = month_hour_kinds(self.state_models)[self.profiles.month_hour]
        if any(cause.varies for cause in outage_causes(self)):  # then a step's risk depends on the steps before it
            return np.arange(self.profiles.steps)
        return np.unique(np.column_stack([self.profiles.values, month_hour]), axis=0, return_inverse=True)[1]

    def with_peak(self, peak_mw: float) -> System:
        """A new system with all loads but exchanges scaled alike, so that their largest total is `peak_mw`, in MW."""
        if not 0 < peak_mw < math.inf:
            raise InputError(f"`peak` is {peak_mw:g}, but must be a number of MW above 0.")
        if peak_mw > MOST_LOAD_MW:
            raise InputError(f"A peak of {peak_mw:.10g} MW is over the limit of {MOST_LOAD_MW:g} MW. Check its unit.")
        if self.peak_mw <= 0:
            raise InputError("`peak` has no demand to scale: the loads never total more than 0 MW.")
        scale = peak_mw / self.peak_mw
        loads = (x if x.is_exchange else x.drawing(x.peak_mw * scale) for x in self.loads)
        change = f"peak {format_number(self.peak_mw)} to {format_number(peak_mw)} MW"
        return replace(self, loads=tuple(loads), changes=(*self.changes, change))

    def table(self, name: str) -> pd.DataFrame:
        """Return a copy of one table as a data frame, with all the columns of the case format.

        Parameters
        ----------
        name : str
            "units", "loads", "buses", "branches", "storage", "profiles", "states", or any other table of a case.
        """
        return frame_of(tables_of(self, Findings()), table_named(name))

    def add(self, table: str, **columns: Any) -> System:
        """Return a new, checked system with one more row in a table.

        Parameters
        ----------
        table : str
            The table's name, such as "units".
        **columns
            The row's cells, by the case format's column names and in its units. In place of a profile's name, a pandas
            Series, an array or a list gives a new profile, as a share in each step. For "states", "transitions",
            "correlations", "outage_classes" and "weather_years", lists give several rows. For "profiles", each
            keyword names a new series.
        """
        tables = tables_of(self, findings := Findings())
        return self._edited(tables, findings, editing.add(tables, table_named(table), columns))

    def update(self, name: str | int | None = None, /, *, table: str | None = None, **columns: Any) -> System:
        """Return a new, checked system with some cells of one component, profile or multistate model changed.

        Parameters
        ----------
        name : str
            The name of what is to change.
        table : str, optional
            Its table. This is needed only if several tables have both that name and those columns.
        **columns
            The new cells, as for `add`. None or NaN empties a cell. `name` renames it, wherever it is named. A profile
            takes `values`. A unit's new `outage_rate` keeps its `mttr_h`, and replaces its `mttf_h`.
        """
        if name is None and (name := columns.pop("name", None)) is None:
            raise InputError('update: say what is to change, as in update("L11", rating_mw=350).')
        if isinstance(name, Iterable) and not isinstance(name, str):
            raise InputError("update takes one name. For several rows, call it for each, or edit a data frame.")
        tables = tables_of(self, findings := Findings())
        return self._edited(tables, findings, editing.update(tables, name, table, columns))

    def without(self, units: str | int | Iterable[str | int], *, table: str | None = None) -> System:
        """Return a new system without some units, stores, branches, loads or anything else that has a name.

        A demand response goes with its load, and a coordination with either of its units. A branch or a unit leaves its
        common modes and interfaces. A bus, a reservoir, a profile or a multistate model cannot go while another row
        names it.

        Parameters
        ----------
        units : str or list of str
            The names of what is to go. A string is one name, or several parted by commas or spaces.
        table : str, optional
            Their table, if others have the same names. Without it, a unit, store or demand response goes first.
        """
        if units is None:
            raise InputError('without: give the names, as in without("G1 G2").')
        given = (
            [*map(cell_text, units)] if isinstance(units, Iterable) and not isinstance(units, str) else cell_text(units)
        )
        known = {x.name for rows in (self.units, self.stores, self.responses) for x in rows}
        gone = editing.names_in(given, known) if isinstance(given, str) else given
        if table is None and known.issuperset(gone):
            return self._without_resources(set(gone))
        tables = tables_of(self, findings := Findings())
        gone = editing.names_in(given, editing.all_names(tables)) if isinstance(given, str) else given
        change = editing.remove(tables, gone, table, findings)
        return self._edited(tables, findings, change if gone else "")

    def _without_resources(self, names: set[str]) -> System:
        """Analyses make hundreds of these, and no check can fail, so the tables are left alone."""
        lapsed = {x.name for x in self.coordinations if x.wind in names or x.hydro in names}
        origin, notes, changes = self.origin, self.notes, self.changes
        if origin is not None:
            origin, notes = origin.without_notes_on(names | lapsed, notes)
        if names:
            changes += (f"{editing.listed(sorted(names | lapsed, key=natural_order))} removed",)
        return replace(
            self,
            units=tuple(x for x in self.units if x.name not in names),
            stores=tuple(x for x in self.stores if x.name not in names),
            responses=tuple(x for x in self.responses if x.name not in names),
            coordinations=tuple(x for x in self.coordinations if x.name not in lapsed),
            notes=notes,
            changes=changes,
            origin=origin,
        )

    def _edited(self, tables: Tables, findings: Findings, change: str) -> System:
        """The system of this one's tables after an edit, which `change` describes. An empty one changed nothing."""
        if not change:
            return self
        drawn = {profile_key(name) for name in self.weather.names} if self.weather else set()
        for key in sorted(drawn & tables.series.keys()):
            if not (tables.series[key].drawn or tables.own_weather):
                findings.note(tables.series[key].name, "it has new values, so its weather model no longer holds.")
        parts = checked_parts(self.name, tables, findings)
        return System(**parts, operation=self.operation, changes=(*self.changes, change))

    def without_chronology(self) -> System:
        """The system as state sampling sees it: with no storage, energy limits or weather model."""
        if not self.holds_energy and self.weather is None:
            return self
        units = tuple(replace(unit, reservoir=None) for unit in self.units)
        return replace(self, units=units, stores=(), reservoirs=(), responses=(), coordinations=(), weather=None)

    def on_one_bus(self) -> System:
        """The system with everything at one bus, so that its HLII results are this system's HLI results."""
        bus = _ONE_BUS.name
        return replace(
            self,
            units=tuple(replace(x, bus=bus) for x in self.units),
            loads=tuple(replace(x, bus=bus) for x in self.loads),
            stores=tuple(replace(x, bus=bus) for x in self.stores),
            buses=(_ONE_BUS,),
            branches=(),
            common_modes=tuple(replace(x, branches=(), buses=()) for x in self.common_modes if x.units),
            interfaces=(),
        )

    @property
    def stands_for_hl1(self) -> bool:
        """Whether this comes from `on_one_bus`, and is not a user's own system that happens to have one bus."""
        return len(self.buses) == 1 and self.buses[0] is _ONE_BUS

    def annualized(self) -> System:
        """The system with every load but the exchanges held, in every step, at what it draws at the system's peak."""
        held = zip(self.loads, self.loads_at_peak_mw().tolist(), strict=True)
        loads = (x if x.is_exchange else replace(x.drawing(mw), profile=None, states=None) for x, mw in held)
        return replace(self, loads=tuple(loads))


def system_of(name: str, tables: Tables, findings: Findings) -> System:
    """The system that some tables make. Raises `InputError` unless they pass every check."""
    return System(**checked_parts(name, tables, findings))
