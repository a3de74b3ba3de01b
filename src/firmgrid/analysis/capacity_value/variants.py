"""The systems that each kind of sweep values a plant in."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from firmgrid.analysis.capacity_value.plant import UnitNames, chosen_units, nameplate_mw, unit_labels
from firmgrid.analysis.preparing.inputs import Names, chosen_names
from firmgrid.deadline import check_time, in_time
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import format_number
from firmgrid.model.outage_chances import chance_down
from firmgrid.model.outages import outage_causes
from firmgrid.model.system import System

_SIZES = 8  # by default, up to twice the nameplate


class Variant(NamedTuple):
    """One point of a sweep. Its value is compared with the sum of those of the variants numbered in `against`."""

    name: str
    system: System
    units: UnitNames
    against: tuple[int, ...] | None = None
    size_mw: float | None = None


def by_size(system: System, units: UnitNames, sizes_mw: Sequence[float] | None) -> list[Variant]:
    """Make a variant for each total nameplate, each compared with the size before it."""
    sizes_mw = sorted(sizes_mw or _default_sizes(system, units))
    if sizes_mw[0] == 0:
        raise InputError("`sizes` has 0, at which there is nothing to value. Leave it out.")
    return [
        Variant(f"{format_number(mw)} MW", _resized(system, units, mw), units, (place - 1,) if place else (), mw)
        for place, mw in enumerate(sizes_mw)
    ]


def by_spread(system: System, units: UnitNames) -> list[Variant]:
    """Make a variant with the whole nameplate at each unit's site, each compared with the units as they are."""
    if len(units) < 2:
        raise InputError(f"`over='spread'` needs units at two sites or more, and `of` names only {units[0]}.")
    variants = [Variant("as they are", system, units)]
    for name in units:
        alone = _resized(system.without(set(units) - {name}), UnitNames([name]), nameplate_mw(system, units))
        variants.append(Variant(f"all at {name}", alone, UnitNames([name]), (0,)))
    return variants


def by_companion(system: System, units: UnitNames, other: Names, sizes_mw: Sequence[float] | None) -> list[Variant]:
    """Make a variant for each size of the `other` units, each compared with the one in which they are smallest."""
    companion = chosen_units(system, other, "`companion`")
    if both := sorted(set(companion) & set(units)):
        raise InputError(f"{both[0]} is in both `of` and `companion`. Take it out of one.")
    label = ", ".join(unit_labels(system, other))
    return [
        Variant(
            f"{format_number(mw)} MW of {label}", _resized(system, companion, mw), units, (0,) if place else None, mw
        )
        for place, mw in enumerate(sorted(sizes_mw or [0.0, *_default_sizes(system, companion)[1::2]]))
    ]


def by_member(system: System, of: Names) -> list[Variant]:
    """Make variants that value each member as the first to be added, each as the last, and all together.

    A member's last-in value is compared with its first-in value, and the joint value with the sum of the first-in
    values.
    """
    units, labels = chosen_units(system, of), unit_labels(system, of)
    members = {x: chosen_units(system, [x]) for x in labels} if len(labels) > 1 else {x: UnitNames([x]) for x in units}
    if len(members) < 2 or sum(map(len, members.values())) > len(units):
        raise InputError("`over='members'` needs `of` to name two or more units or kinds, with no unit in two of them.")
    first = [
        Variant(f"{x}, first in", system.without(set(units) - set(own)), own) for x, own in in_time(members.items())
    ]
    last = [Variant(f"{x}, last in", system, own, (place,)) for place, (x, own) in enumerate(members.items())]
    return [*first, *last, Variant("together", system, units, tuple(range(len(members))))]


def by_year(system: System, units: UnitNames) -> list[Variant]:
    """Make a variant for each whole year of the profiles, each compared with all the years pooled."""
    profiles, years = system.profiles, system.profiles.whole_years
    if len(years) < 2 or not profiles.names:
        raise InputError(
            f"`over='years'` needs profiles of two years or more, and those of {system.name} cover "
            f"{format_number(profiles.period_h)} h."
        )
    variants = [Variant("all pooled", system, units)]
    firsts = [steps.start for steps in years]
    varying = (x for x in outage_causes(system) if x.varies and x.is_own_failure)
    chances = {x.name: chance_down(x, profiles)[firsts].tolist() for x in in_time(varying)}
    for index, steps in enumerate(in_time(years)):
        carried = _starting_out(system, {name: each[index] for name, each in chances.items()})
        year = replace(profiles, values=profiles.values[steps], start=profiles.times[steps.start].item())
        variants.append(Variant(_year_name(year.start), replace(carried, profiles=year, weather_years=()), units, (0,)))
    return variants


def by_demand(system: System, units: UnitNames, shapes: Names) -> list[Variant]:
    """Make a variant for each profile or multistate model in `shapes`, which all the loads then follow.

    The peak and each load's share of it stay the same. Each variant is compared with the system as it is.
    """
    models = [model.name for model in system.state_models]
    names = chosen_names("`shapes`", shapes, dict.fromkeys([*system.profiles.given_names, *models]), "profile or model")
    variants = [Variant("as it is", system, units)]
    for name in in_time(names):
        profile, states = (name, None) if name in system.profiles.names else (None, name)
        held = system.annualized()
        loads = tuple(x if x.is_exchange else replace(x, profile=profile, states=states) for x in held.loads)
        variants.append(Variant(name, replace(system, loads=loads).with_peak(system.peak_mw), units, (0,)))
    return variants


def _starting_out(system: System, chances: Mapping[str, float]) -> System:
    """Start these components with the chances of being out that the years before have left them."""

    def started(rows: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(replace(x, initial_outage_rate=chances[x.name]) if x.name in chances else x for x in rows)

    units, stores, responses, branches = map(started, (system.units, system.stores, system.responses, system.branches))
    return replace(system, units=units, stores=stores, responses=responses, branches=branches)


def _default_sizes(system: System, units: UnitNames) -> list[float]:
    return [2 * nameplate_mw(system, units) * (place + 1) / _SIZES for place in range(_SIZES)]


def _resized(system: System, units: UnitNames, total_mw: float) -> System:
    """Resize units to a total. They keep their shares of it, or take equal ones. Stores keep their hours."""
    check_time()
    now_mw = nameplate_mw(system, units)

    def resized(rows: Sequence[Any], size: str, *others: str) -> Iterator[Any]:
        for row in rows:
            if row.name in units and now_mw:
                amounts = {name: getattr(row, name) for name in (size, *others)}
                row = replace(row, **{name: x and total_mw * (x / now_mw) for name, x in amounts.items()})
            elif row.name in units:
                row = replace(row, **{size: total_mw / len(units)})
            yield row

    return replace(
        system,
        units=tuple(resized(system.units, "capacity_mw", "q_min_mvar", "q_max_mvar")),
        stores=tuple(resized(system.stores, "power_mw", "energy_mwh", "initial_mwh", "charge_mw")),
        responses=tuple(resized(system.responses, "power_mw", "energy_mwh", "payback_mw")),
    )


def _year_name(start: datetime) -> str:
    return f"{start:%Y}" if (start.month, start.day) == (1, 1) else f"from {start:%Y-%m-%d}"
