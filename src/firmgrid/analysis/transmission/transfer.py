"""What `ties` resizes: some branches, an interface, or the transfer limit between two areas."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from firmgrid.analysis.preparing.inputs import Names, chosen_names
from firmgrid.model.components import Branch
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.estimate import format_number
from firmgrid.model.limits import Interface, Limit, flows_between, limits_of
from firmgrid.model.system import System
from firmgrid.results.base import first_few

_Rated = TypeVar("_Rated", Branch, Interface)
_VAST = 1e4


class Size(NamedTuple):
    """A size of a tie. Both are known, unless the present limit is 0 or infinite."""

    scale: float | None
    mw: float | None


OPEN = Size(None, None)
"""The tie between two areas with its branches out of service, which is not the same as a net flow of 0 MW."""


class BothWays(NamedTuple):
    """A limit in each direction."""

    forward_mw: float
    reverse_mw: float

    @classmethod
    def of(cls, rated: Branch | Interface, sign: float = 1.0) -> "BothWays":
        return cls(rated.rating_mw, rated.to_from_mw) if sign > 0 else cls(rated.to_from_mw, rated.rating_mw)

    @classmethod
    def total(cls, parts: Iterable["BothWays"]) -> "BothWays":
        return cls._make(map(math.fsum, zip(*parts, strict=True)))

    def times(self, factor: float) -> "BothWays":
        """A direction that is closed stays closed, and one with no limit keeps none."""
        return BothWays._make(mw * factor if _can_scale(mw) else mw for mw in self)

    def __str__(self) -> str:
        forward, reverse = ("unlimited" if mw == math.inf else f"{format_number(mw)} MW" for mw in self)
        return f"{forward} each way" if forward == reverse else f"{forward} forward and {reverse} in reverse"


class Tie(ABC):
    """Something whose limit can be given other sizes. `branches` carry its flow."""

    def __init__(self, system: System, name: str, branches: Iterable[str], present: BothWays) -> None:
        self.system, self.name, self.branches, self.present = system, name, tuple(branches), present
        self.present_mw = next(filter(_can_scale, present), None)

    @property
    def has_lines(self) -> bool:
        return any(not x.is_link for x in self.system.branches if x.name in self.branches)

    def at_scale(self, scale: float) -> Size:
        if self.present_mw is None:
            raise InputError(f"`scale` has nothing to multiply: {self.name} is {self.present}. Give limits with `mw`.")
        return Size(scale, scale * self.present_mw)

    def at_mw(self, mw: float) -> Size:
        return Size(None if self.present_mw is None else mw / self.present_mw, mw)

    @property
    def unlimited(self) -> Size:
        """A size that never binds. A profile of 0 closes any limit but an infinite one, so then it is finite."""
        rated: list[Branch | Interface] = [*self.system.branches, *self.system.interfaces]
        can_close = any(x.rating_profile and self.system.profiles.least[x.rating_profile] == 0 for x in rated)
        return self.at_mw(_VAST * max(self.system.peak_mw, self.present_mw or 0.0) if can_close else math.inf)

    def limit_at(self, size: Size) -> BothWays:
        """With no present limit to keep the proportions of, the MW holds each way, or else where the tie is closed."""
        if size.scale is not None:
            return self.present.times(size.scale)
        assert size.mw is not None
        return BothWays._make(size.mw if mw == min(self.present) else mw for mw in self.present)

    @abstractmethod
    def system_at(self, size: Size) -> System: ...

    @abstractmethod
    def notes(self, sizes: Sequence[Size]) -> tuple[str, ...]:
        """Say what these sizes mean."""

    def _opened(self) -> System:
        return replace(self.system, branches=tuple(x for x in self.system.branches if x.name not in self.branches))

    def _uprated(self, factor: float) -> tuple[Branch, ...]:
        return tuple(scaled(x, factor) if x.name in self.branches else x for x in self.system.branches)


class BranchTie(Tie):
    """Some branches. Their size in MW is the sum of their ratings."""

    def __init__(self, system: System, names: tuple[str, ...]) -> None:
        self._chosen = [x for x in system.branches if x.name in names]
        super().__init__(system, first_few(names, 3), names, BothWays.total(map(BothWays.of, self._chosen)))

    def at_scale(self, scale: float) -> Size:
        return Size(scale, None) if self.present_mw is None else super().at_scale(scale)

    def at_mw(self, mw: float) -> Size:
        if self.present_mw is None and len(self.branches) > 1:
            raise InputError(
                f"`mw` is shared among the branches by their ratings, and those add up to {self.present}. Give each a "
                "rating, or limit their total flow with `areas` or `interface`."
            )
        return super().at_mw(mw)

    def system_at(self, size: Size) -> System:
        if 0 in size:
            return self._opened()
        if size.scale is not None:
            return replace(self.system, branches=self._uprated(size.scale))
        return replace(self.system, branches=(*self._opened().branches, _rated(self._chosen[0], self.limit_at(size))))

    def notes(self, sizes: Sequence[Size]) -> tuple[str, ...]:
        notes = []
        unlimited = [x.name for x in self._chosen if x.rating_mw == x.to_from_mw == math.inf]
        if unlimited and sizes[0].scale is not None:
            notes.append(f"{', '.join(unlimited)}: there is no rating to scale, so only a scale of 0 changes it.")
        if names := _interfaces_on(self.system, self.branches):
            notes.append(f"These interfaces also limit the branches, and stay as they are: {first_few(names, 3)}.")
        return tuple(notes)


class InterfaceTie(Tie):
    """An interface. Its limit changes, and all else stays."""

    def __init__(self, system: System, interface: Interface) -> None:
        [limit] = (x for x in _interface_limits(system) if x.name == interface.name)
        super().__init__(system, f"interface {interface.name}", dict(limit.flows), BothWays.of(interface))
        self._interface = interface

    def system_at(self, size: Size) -> System:
        others = (x for x in self.system.interfaces if x is not self._interface)
        return replace(self.system, interfaces=(*others, _rated(self._interface, self.limit_at(size))))

    def notes(self, sizes: Sequence[Size]) -> tuple[str, ...]:
        note = (
            f"The limit of {self.name} is now {self.present}. Only that changes: its branches keep their ratings, and "
            "stay in service at 0 MW."
        )
        return (note, *_profile_notes([self._interface]))


class AreaTie(Tie):
    """The transfer limit between two areas: a bound on the net flow over all the branches that join them.

    At present it is the sum of their ratings, or the limit of an interface over just those branches if that is less.
    The branches keep their ratings until the limit passes their sum, and from there they grow with it.
    """

    def __init__(self, system: System, from_area: str, to_area: str) -> None:
        sign = dict(flows_between(system, from_area, to_area))
        if not sign:
            raise InputError(
                f"`areas`: no branch joins {from_area} and {to_area}. Add a link between them to the case, with any "
                "rating, to study its size."
            )
        self.areas, self._sign = (from_area, to_area), sign
        ties = [x for x in system.branches if x.name in sign]
        self._ratings = BothWays.total(BothWays.of(x, sign[x.name]) for x in ties)
        self._profiles = {x.rating_profile for x in ties}
        self._profile = ties[0].rating_profile if len(self._profiles) == 1 else None
        directions = {x.name: _direction(x, sign) for x in _interface_limits(system)}
        self._own = [x for x in system.interfaces if directions[x.name]]
        limits = [self._ratings, *(BothWays.of(x, directions[x.name]) for x in self._own)]
        present = BothWays._make(map(min, zip(*limits, strict=True)))
        super().__init__(system, f"the transfer limit from {from_area} to {to_area}", sign, present)

    def system_at(self, size: Size) -> System:
        others = tuple(x for x in self.system.interfaces if x not in self._own)
        if size == OPEN:
            return replace(self._opened(), interfaces=others)
        limit = self.limit_at(size)
        branches = self._carrying(limit)
        if size.scale is None:
            profile = next((x.rating_profile for x in self._own if x.rating_profile), self._profile)
            return replace(self.system, branches=branches, interfaces=(*others, self._bound(limit, profile)))
        own = [scaled(x, size.scale) for x in self._own]
        if size.scale < 1:
            own.append(self._bound(self._ratings.times(size.scale), self._profile))
        return replace(self.system, branches=branches, interfaces=(*others, *own))

    def _carrying(self, limit: BothWays) -> tuple[Branch, ...]:
        """Return the branches, with ties that can carry this much."""
        growths = [mw / rating_mw for mw, rating_mw in zip(limit, self._ratings, strict=True) if _can_scale(rating_mw)]
        return tuple(
            self._unblocked(x, limit) if x.name in self._sign else x for x in self._uprated(max([1, *growths]))
        )

    def _unblocked(self, tie: Branch, limit: BothWays) -> Branch:
        """In a direction in which all the ties are closed, they share the limit equally."""
        if all(self._ratings):
            return tie
        sign = self._sign[tie.name]
        each = zip(BothWays.of(tie, sign), self._ratings, limit, strict=True)
        rating_mw = [own_mw if total_mw else mw / len(self.branches) for own_mw, total_mw, mw in each]
        return _rated(tie, BothWays._make(rating_mw[:: int(sign)]))

    def _bound(self, limit: BothWays, profile: str | None) -> Interface:
        name, taken = " to ".join(self.areas), {x.name for x in self.system.interfaces}
        while name in taken:
            name += "+"
        return _rated(Interface(name, from_area=self.areas[0], to_area=self.areas[1], rating_profile=profile), limit)

    def notes(self, sizes: Sequence[Size]) -> tuple[str, ...]:
        source, own = "the sum of their ratings", [x.name for x in self._own]
        if own:
            source = f"the lesser of {source} and interface {first_few(own, 3)}"
        notes = [
            f"The transfer limit bounds the net flow from {' to '.join(self.areas)} over "
            f"{first_few(self.branches, 3)}. It is now {self.present}: {source}. Where it passes that sum, the ratings "
            "grow with it, and reactances and outages stay. At 0 MW the branches are still in service.",
            *_profile_notes(self._own),
        ]
        if self._profile:
            notes.append(f"In each step, the sum of the ratings is multiplied by the profile {self._profile}.")
        elif any(self._profiles):
            notes.append("The branches keep their own rating profiles. A limit below their sum follows none of those.")
        if names := [x for x in _interfaces_on(self.system, self.branches) if x not in own]:
            notes.append(f"These interfaces also limit the branches, and stay as they are: {first_few(names, 3)}.")
        return tuple(notes)


def chosen_tie(system: System, branches: Names | None, interface: str | None, areas: Names | None) -> Tie:
    """Return the tie that exactly one of these options names."""
    if sum(option is not None for option in (branches, interface, areas)) != 1:
        raise InputError("Say what to resize with just one of `branches`, `interface` and `areas`.")
    if branches is not None:
        if str(branches) in {x.name for x in system.interfaces} - set(system.component_names):
            raise InputError(f"`branches`: {branches} is an interface. Name it with `interface`.")
        if not (names := chosen_names("`branches`", branches, {x.name: None for x in system.branches}, "branch")):
            raise InputError("`branches` is empty. Give branch names, parted by commas.")
        return BranchTie(system, names)
    if areas is not None:
        return AreaTie(system, *_two_areas(system, areas))
    known = {x.name: x for x in system.interfaces}
    if not known:
        raise InputError(f"`interface`: {system.name} has none. Add interfaces.csv, or use `areas` or `branches`.")
    if (name := str(interface)) not in known:
        raise InputError(f"`interface`: there is no interface {name}. {nearest_names(name, known)}")
    return InterfaceTie(system, known[name])


def _two_areas(system: System, areas: Names) -> tuple[str, ...]:
    known = dict.fromkeys(bus.area for bus in system.buses if bus.area)
    if len(known) < 2:
        raise InputError(f"`areas`: {system.name} does not have two. Fill in the column area of buses.csv.")
    if len(names := chosen_names("`areas`", areas, known, "area")) != 2:
        raise InputError(f"`areas` must name two different areas, such as {','.join(list(known)[:2])}.")
    return names


def _can_scale(mw: float) -> bool:
    return 0 < mw < math.inf


def _rated(rated: _Rated, limit: BothWays) -> _Rated:
    return replace(rated, rating_mw=limit.forward_mw, reverse_rating_mw=limit.reverse_mw)


def scaled(rated: _Rated, factor: float) -> _Rated:
    return rated if factor == 1 else _rated(rated, BothWays.of(rated).times(factor))


def _interface_limits(system: System) -> list[Limit]:
    return limits_of(system)[len(system.branches) :]


def _interfaces_on(system: System, branches: tuple[str, ...]) -> list[str]:
    return [x.name for x in _interface_limits(system) if any(name in branches for name, _ in x.flows)]


def _direction(limit: Limit, border: dict[str, float]) -> float:
    """Return 1 if a limit is on just the flow over a border, -1 if on that flow reversed, and otherwise 0."""
    if limit.outputs or limit.after_outage:
        return 0.0
    return next((sign for sign in (1.0, -1.0) if {x: sign * k for x, k in limit.flows} == border), 0.0)


def _profile_notes(interfaces: Iterable[Interface]) -> list[str]:
    return [
        f"In each step, the limit of {x.name} is multiplied by the profile {x.rating_profile}."
        for x in interfaces
        if x.rating_profile
    ]
