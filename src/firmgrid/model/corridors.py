"""A network as zones and the corridors between them, which is all that a transport model sees of it."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from firmgrid.model.components import Branch
from firmgrid.model.limits import Limit, limits_of
from firmgrid.model.system import System


class Bound(NamedTuple):
    """The most that may flow from a corridor's first zone to its second, and back. Both are scaled by `profile`."""

    forward_mw: float
    reverse_mw: float
    profile: str | None


class Tie(NamedTuple):
    branch: Branch
    sign: float  # -1 if the branch runs against its corridor
    bounds: list[Bound]


class Corridor(NamedTuple):
    """All the branches between two zones, and the bounds on their total flow."""

    ends: tuple[Hashable, Hashable]
    ties: list[Tie]
    bounds: list[Bound]


def corridors_of(system: System, zone: Mapping[str, Hashable]) -> tuple[list[Corridor], list[str]]:
    """Return the corridors between the `zone`s of the buses, and name the limits that bound no tie or corridor."""
    corridors: dict[frozenset[Hashable], Corridor] = {}
    places: dict[str, tuple[Corridor, Tie]] = {}
    for branch in system.branches:
        ends = zone[branch.from_bus], zone[branch.to_bus]
        if ends[0] != ends[1]:
            corridor = corridors.setdefault(frozenset(ends), Corridor(ends, [], []))
            corridor.ties.append(Tie(branch, 1.0 if ends == corridor.ends else -1.0, []))
            places[branch.name] = corridor, corridor.ties[-1]
    others = [limit.name for limit in limits_of(system) if not _is_placed(limit, places)]
    return list(corridors.values()), others


def _is_placed(limit: Limit, places: Mapping[str, tuple[Corridor, Tie]]) -> bool:
    """Add a limit to the bounds of the one tie, or the one whole corridor, that it covers. Say whether there is one."""
    names = sorted(name for name, _ in limit.flows)
    if limit.outputs or limit.after_outage or not names or not places.keys() >= set(names):
        return False
    corridor, tie = places[names[0]]
    factor, *others = {factor * places[name][1].sign for name, factor in limit.flows}
    if others or not factor or (len(names) > 1 and names != sorted(x.branch.name for x in corridor.ties)):
        return False
    along_mw, against_mw = (limit.forward_mw, limit.reverse_mw)[:: 1 if factor > 0 else -1]
    bounds = tie.bounds if len(names) == 1 else corridor.bounds
    bounds.append(Bound(along_mw / abs(factor), against_mw / abs(factor), limit.profile))
    return True


def area_numbers(system: System) -> dict[str, int]:
    """Number the area of each bus, for local sharing and for hurdles. A bus with none is an area of its own."""
    numbers: dict[str | tuple[str], int] = {}
    return {bus.name: numbers.setdefault(bus.area or (bus.name,), len(numbers)) for bus in system.buses}
