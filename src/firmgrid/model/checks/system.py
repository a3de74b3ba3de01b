"""The checks that a `System`'s records fit together, however it was made. Tables get fuller messages earlier."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from firmgrid.model.components import Load, Unit
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.quantities import MOST_MW
from firmgrid.model.schema import RESERVOIRS, RESPONSES, STORAGE
from firmgrid.model.weather_years import weight_fault

if TYPE_CHECKING:
    from firmgrid.model.system import System

_SHARES = {
    "charge_efficiency_profile": "charge_efficiency",
    "discharge_efficiency_profile": "discharge_efficiency",
    "borrow_efficiency_profile": "borrow_efficiency",
    "carryover_profile": "carryover_per_h",
}


def require_consistent(system: System) -> None:
    _check_names(system)
    _check_references(system)
    _check_correlations(system)
    _check_energy_limited(system)
    _check_scaling_profiles(system)
    _check_sizes(system)
    if fault := system.weather_years and weight_fault(dict(system.weather_years), system.profiles):
        raise InputError(f"weather_years: {fault[1]}")


def _check_names(system: System) -> None:
    apart = (
        system.loads,
        system.buses,
        system.state_models,
        system.common_modes,
        system.interfaces,
        system.reservoirs,
        system.coordinations,
    )
    together = system.component_names + [x.name for x in system.stores] + [x.name for x in system.responses]
    for names in (together, *([row.name for row in rows] for rows in apart)):
        for name, count in Counter(names).items():
            if count > 1:
                raise InputError(f"The name {name} is used {count} times. Give each its own name.")


def _check_references(system: System) -> None:
    placed: tuple[Unit | Load, ...] = (*system.units, *system.loads)
    ends = [(x.name, bus) for x in system.branches for bus in (x.from_bus, x.to_bus)]
    if system.has_network:
        ends += [(row.name, row.bus or "(none)") for row in placed]
    _check_known("bus", ends, system.bus_index)
    profiles = [(x.name, x.profile) for x in placed] + [(x.name, x.rating_profile) for x in system.branches]
    _check_known("profile", profiles, system.profiles.names)
    models = [model.name for model in system.state_models]
    _check_known("multistate model", [(x.name, x.states) for x in placed], models)
    _check_known("multistate model", [("correlations", x) for pair in system.correlations for x in pair[:2]], models)
    for states in {unit.states for unit in system.units if unit.states}:
        if system.state_model(states).level_range.min() < 0:
            raise InputError(f"The multistate model {states} scales a unit, so its levels cannot be negative.")
    for name in {x.profile for x in system.units} | {x.rating_profile for x in system.branches}:
        if system.profiles.factors[:, system.profiles.columns([name])].min() < 0:
            raise InputError(f"Profile {name} scales a unit or a rating, so it cannot be negative.")


def _check_correlations(system: System) -> None:
    given = Counter(pair[:2] for pair in system.correlations)
    for first, second, value in system.correlations:
        if given[first, second] > 1:
            raise InputError(f"The correlation of {first} and {second} is given with different values.")
        if not (value == 1 if first == second else -1 <= value <= 1):
            rule = "be 1" if first == second else "lie between -1 and 1"
            raise InputError(f"The correlation of {first} and {second} is {value:g}, but must {rule}.")
        chains = [name for name in (first, second) if system.state_model(name).rates_per_h is not None]
        if chains and value and first != second:
            raise InputError(f"{chains[0]} moves by its transition rates, so it cannot be correlated as well.")


def _check_energy_limited(system: System) -> None:
    if system.has_network:
        _check_known("bus", [(x.name, x.bus or "(none)") for x in system.stores], system.bus_index)
    _check_known("reservoir", [(x.name, x.reservoir) for x in system.units], (x.name for x in system.reservoirs))
    _check_known("load", [(x.name, x.load) for x in system.responses], (x.name for x in system.loads))
    pairs = [(x.name, unit) for x in system.coordinations for unit in (x.wind, x.hydro)]
    _check_known("unit", pairs, (x.name for x in system.units))
    for table, rows in ((STORAGE, system.stores), (RESERVOIRS, system.reservoirs), (RESPONSES, system.responses)):
        for column in (x.name for x in table.columns if x.refers_to == "profile"):
            used: list[Any] = [x for x in rows if getattr(x, column)]
            _check_known("profile", [(x.name, getattr(x, column)) for x in used], system.profiles.names)
            for row in used:
                _check_scaled(system, row, column)
    for pair in system.coordinations:
        if any(unit.name == pair.hydro and unit.reservoir for unit in system.units):
            raise InputError(f"{pair.name}: {pair.hydro} is on a reservoir, whose water is kept for need already.")
    bus_of: dict[str, str | None] = {}
    for unit in system.units:
        if unit.reservoir and system.has_network and bus_of.setdefault(unit.reservoir, unit.bus) != unit.bus:
            raise InputError(f"The units on reservoir {unit.reservoir} must all stand at one bus.")


def _check_scaled(system: System, row: Any, column: str) -> None:
    """Check that a profile keeps what it scales within its range."""
    name = getattr(row, column)
    values = system.profiles.factors[:, system.profiles.columns([name])[0]]
    if column == "interest_profile":
        if (row.interest_per_h * values).min() < -1 - 1e-12:
            raise InputError(f"{row.name}: profile {name} takes interest_per_h below -1, which cancels a debt already.")
    elif values.min() < 0:
        raise InputError(f"Profile {name} scales {row.name}, so it cannot be negative.")
    elif column in _SHARES and (most := getattr(row, _SHARES[column]) * values.max()) > 1 + 1e-12:
        raise InputError(f"{row.name}: profile {name} takes {_SHARES[column]} to {most:g}, but it can be at most 1.")


def _check_scaling_profiles(system: System) -> None:
    """Check the profiles of outage rates, repair rates and interfaces."""
    failing: list[Any] = [*system.units, *system.stores, *system.responses, *system.branches, *system.buses]
    varying = [x for x in (*failing, *system.common_modes) if x.outage_profile or x.repair_profile]
    used = [(x.name, name) for x in varying for name in (x.outage_profile, x.repair_profile) if name]
    used += [(x.name, x.rating_profile) for x in system.interfaces if x.rating_profile]
    _check_known("profile", used, system.profiles.names)
    for name, owner in {name: owner for owner, name in used}.items():
        if system.profiles.least[name] < 0:
            raise InputError(f"Profile {name} scales a rate or a rating of {owner}, so it cannot be negative.")


def _check_sizes(system: System) -> None:
    levels: dict[str | None, float] = {x.name: float(abs(x.level_range).max()) for x in system.state_models}
    for name, column, mw, profile, states in _powers(system):
        most_mw = abs(mw) * system.profiles.largest[profile] * levels.get(states, 1.0)
        if max(most_mw, abs(mw)) > MOST_MW[column] * (1 + 1e-12):
            size = f"is {mw:.10g}"
            if abs(mw) <= MOST_MW[column]:
                scales = [f"{what} {x}" for what, x in (("profile", profile), ("multistate model", states)) if x]
                size = f"times its {' and '.join(scales)} reaches {most_mw:.10g}"
            raise InputError(f"{name}: {column} {size}, but the limit is {MOST_MW[column]:g} MW. Check its unit.")


def _powers(system: System) -> Iterator[tuple[str, str, float, str | None, str | None]]:
    """For each power in the system: its owner, column and MW, and the profile and multistate model that scale it."""
    yield from ((x.name, "capacity_mw", x.capacity_mw, x.profile, x.states) for x in system.units)
    yield from ((x.name, "peak_mw", x.peak_mw, x.profile, x.states) for x in system.loads)
    yield from ((x.name, "power_mw", x.power_mw, x.profile, None) for x in system.stores)
    yield from ((x.name, "power_mw", x.power_mw, x.profile, None) for x in system.responses)
    yield from ((x.name, "capacity_mw", x.capacity_mw, None, None) for x in system.coordinations)


def _check_known(what: str, references: Iterable[tuple[str, str | None]], known: Iterable[str]) -> None:
    names = dict.fromkeys(known)
    for owner, name in references:
        if name is not None and name not in names:
            raise InputError(f"{owner}: there is no {what} {name}. {nearest_names(name, names)}")
