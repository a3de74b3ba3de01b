"""What `check` shows of a case's interfaces, outage causes and weather years: the model's reading, not the cells."""

import math
from collections import defaultdict

import numpy as np

from firmgrid.model.components import Branch, Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.limits import Interface, limits_of
from firmgrid.model.outage_chances import chance_down
from firmgrid.model.outages import OutageCause, outage_causes
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.results.check import InterfaceRead, SharedOutage, VaryingRates


def interfaces(system: System) -> tuple[InterfaceRead, ...]:
    found = []
    for limit in limits_of(system)[len(system.branches) :]:
        terms: dict[str, float] = {}
        for name, factor in (*limit.flows, *limit.outputs):
            terms[name] = terms.get(name, 0.0) + factor
        forward_mw, reverse_mw = (None if mw == math.inf else mw for mw in (limit.forward_mw, limit.reverse_mw))
        found.append(
            InterfaceRead(
                name=limit.name,
                terms=terms,
                rating_mw=forward_mw,
                reverse_rating_mw=reverse_mw,
                after_outage=limit.after_outage,
            )
        )
    return tuple(found)


def shared_outages(system: System) -> tuple[SharedOutage, ...]:
    """The common modes and the buses that fail. A bus takes out the units that stand on it too."""
    at_bus = defaultdict(list)
    for unit in system.units:
        at_bus[unit.bus].append(unit.name)
    return tuple(
        SharedOutage(
            name=x.name,
            kind="bus" if x.kind == "bus" else "common mode",
            outage_rate=_mean(chance_down(x, system.profiles), system) if x.varies else x.outage_rate,
            buses=x.buses,
            branches=x.branches,
            units=tuple(dict.fromkeys((*x.units, *(name for bus in x.buses for name in at_bus[bus])))),
        )
        for x in outage_causes(system)
        if not x.is_own_failure
    )


def varying_rates(system: System) -> tuple[VaryingRates, ...]:
    alike: dict[tuple[str | None, str | None], list[OutageCause]] = defaultdict(list)
    for cause in (x for x in outage_causes(system) if x.varies):
        alike[cause.outage_profile, cause.repair_profile].append(cause)
    found = []
    for (outage_profile, repair_profile), causes in alike.items():
        chance = np.zeros(system.profiles.steps)
        for cause in causes:
            chance += chance_down(cause, system.profiles) / len(causes)
        found.append(
            VaryingRates(
                outage_profile=outage_profile,
                repair_profile=repair_profile,
                causes=tuple(f"bus {x.name}" if x.kind == "bus" else x.name for x in causes),
                mean_outage_rate=_mean(chance, system),
                highest_outage_rate=float(chance.max()),
                highest_step=int(chance.argmax()),
            )
        )
    return tuple(found)


def _mean(chance: FloatArray, system: System) -> float:
    return float(np.average(chance, weights=system.step_weights))


def year_shares(system: System) -> dict[str, float]:
    total = math.fsum(x.weight for x in system.weather_years)
    return {str(x.year): x.weight / total for x in system.weather_years}


def not_forming_grid(system: System) -> tuple[str, ...]:
    plants: tuple[Unit | Store, ...] = (*system.units, *system.stores)
    return tuple(x.name for x in plants if not x.forms_grid)


def with_emergency_rating(system: System) -> tuple[str, ...]:
    rated: tuple[Branch | Interface, ...] = (*system.branches, *system.interfaces)
    return tuple(x.name for x in rated if x.emergency_rating_mw is not None)
