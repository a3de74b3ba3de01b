"""Where the load grows, or the firm capacity stands, when a capacity value is measured in chosen areas."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from firmgrid.analysis.preparing.inputs import chosen_names, require_network
from firmgrid.model.cells import CellError, cell_text, plain_number
from firmgrid.model.components import Load
from firmgrid.model.errors import InputError
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.growth import Growth, GrowthName

AreaChoice = str | Iterable[str] | Mapping[str, float]
"""Some areas, or each with its share."""
AreaShares = tuple[tuple[tuple[str, ...], float], ...]
"""Groups of areas, each with its share of the growth. Within a group, the growth follows the demand."""

_EXAMPLE = "Write A,B, or with shares A=0.3,B=0.7."


def area_shares(areas: AreaChoice, system: System) -> AreaShares:
    """Check the option `areas` against a system."""
    require_network(system, "`areas`")
    known = dict.fromkeys(bus.area for bus in system.buses if bus.area)
    if not known:
        raise InputError(f"`areas`: no bus of {system.name} has an area. Fill in that column of buses.csv.")
    if isinstance(areas, str) and "=" in areas and areas not in known:
        pairs = [part.rpartition("=")[::2] for part in re.split("[,;]", areas) if part.strip()]
    elif isinstance(areas, Mapping):
        pairs = [(cell_text(name), cell_text(share)) for name, share in areas.items()]
    elif names := chosen_names("`areas`", areas if isinstance(areas, Iterable) else [areas], known, "area"):
        return ((names, 1.0),)
    else:
        raise InputError(f"`areas` is empty. {_EXAMPLE}")
    shares = [(_area(name, share, known), _share(name, share)) for name, share in pairs]
    if len(dict(shares)) < len(shares):
        raise InputError(f"`areas` gives one area two shares. {_EXAMPLE}")
    if not math.isclose(total := math.fsum(share for _, share in shares), 1, abs_tol=1e-3):
        raise InputError(f"`areas`: the shares add up to {total:g}, but must add up to 1. {_EXAMPLE}")
    return tuple((names, share / total) for names, share in shares if share)


def _area(name: str, share: str, known: Mapping[str, None]) -> tuple[str, ...]:
    if not name.strip():
        raise InputError(f"`areas`: {share.strip()} has no share, but others have. {_EXAMPLE}")
    return chosen_names("`areas`", [name.strip()], known, "area")


def _share(name: str, text: str) -> float:
    try:
        if 0 <= (share := plain_number(text.strip(), takes_percent=True)) <= 1:
            return share
    except CellError:
        pass
    raise InputError(f"`areas`: the share of {name.strip()} is {text.strip()}, but must lie from 0 to 1. {_EXAMPLE}")


def describe_areas(areas: AreaShares) -> str:
    if len(areas) == 1:
        return ", ".join(areas[0][0])
    return ", ".join(f"{names[0]} ({share:.4g})" for names, share in areas)


def placed_growth(system: System, name: GrowthName, areas: AreaShares | None) -> tuple[System, Growth]:
    """Return the growth in some areas, or by default everywhere, and the system with any meters that it needs.

    Scaling raises the peak of each group of areas by its share of the growth.
    """
    if name == "flat":
        return with_flat_growth(system, _bus_shares(system, areas) if areas else _bus_shares_at_peak(system))
    if not areas:
        return system, Growth(system, name)
    rates = np.zeros(len(system.loads))
    for names, share in areas:
        own = _only_demand_of(system, names)
        rates[np.isin([x.name for x in system.loads], [x.name for x in own.loads])] = share / own.peak_mw
    return system, Growth(system, name, rates=rates)


def with_flat_growth(system: System, shares: Mapping[str, float]) -> tuple[System, Growth]:
    """Return the system with a meter at each of some buses, and the flat growth that they share."""
    system = replace(system, loads=(*system.loads, *map(Load.meter, shares))) if shares else system
    return system, Growth(system, "flat", shares)


def _bus_shares_at_peak(system: System) -> dict[str, float]:
    """Each bus's share of the demand at the peak. It is empty without a network."""
    by_bus: dict[str, float] = {}
    for load, mw in zip(system.loads, system.loads_at_peak_mw().tolist(), strict=True):
        if system.has_network and load.bus and mw > 0 and not load.is_exchange:
            by_bus[load.bus] = by_bus.get(load.bus, 0.0) + mw
    total_mw = sum(by_bus.values())
    return {bus: mw / total_mw for bus, mw in by_bus.items()}


def _bus_shares(system: System, areas: AreaShares) -> dict[str, float]:
    return {
        bus: share * part
        for names, share in areas
        for bus, part in _bus_shares_at_peak(_only_demand_of(system, names)).items()
    }


def _only_demand_of(system: System, areas: Collection[str]) -> System:
    buses = {bus.name for bus in system.buses if bus.area in areas}
    own = replace(system, loads=tuple(x for x in system.loads if x.bus in buses and not x.is_exchange), responses=())
    if own.peak_mw <= 0:
        raise InputError(f"`areas`: there is no demand in {', '.join(areas)} to place the growth by. Name others.")
    return own
