"""Outage causes: what can take components out of service, how often, and for how long."""

import math
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from firmgrid.model.components import require_outage_data, unavailability

if TYPE_CHECKING:
    from firmgrid.model.system import System

DEFAULT_REPAIR_H = 50.0
"""The repair time of a component that has only an outage rate. It is the median of the units of the IEEE RTS."""


class OutageCause(NamedTuple):
    """A two-state Markov process, independent of all others, that takes some components out while it is down.

    A component is out while any of its causes is down. `kind` and `name` together key the cause's random streams.
    If it `varies`, the rates here are those at which its profiles are 1: outage_chances.py has them by step.

    A cause that takes out a bus lists that bus's branches. It does not list the units and stores there: they count at
    HLI, and it is the network that cuts them off.
    """

    kind: str  # "unit", "store", "branch" or "bus" for a component's own failure; "common" for a common mode
    name: str
    outage_rate: float  # the long-run share of time that it is down
    repair_h: float | None  # the mean time that it stays down, if the case gives one
    units: tuple[str, ...] = ()
    stores: tuple[str, ...] = ()  # stores and demand responses
    branches: tuple[str, ...] = ()
    buses: tuple[str, ...] = ()
    outage_profile: str | None = None
    repair_profile: str | None = None
    initial_outage_rate: float | None = None

    @property
    def varies(self) -> bool:
        """Whether its chance of being down may differ from step to step."""
        is_given = self.outage_profile or self.repair_profile or self.initial_outage_rate is not None
        return bool(is_given) and self.outage_rate < 1

    @property
    def is_own_failure(self) -> bool:
        """Whether it takes out only the one component that it is named after."""
        return self.kind in ("unit", "store", "branch")

    @property
    def mean_repair_h(self) -> float:
        return DEFAULT_REPAIR_H if self.repair_h is None else self.repair_h

    @property
    def repair_rate_per_h(self) -> float:
        return 1 / self.mean_repair_h if self.mean_repair_h else math.inf

    @property
    def failure_rate_per_h(self) -> float:
        """Failures for each hour in service."""
        return self.repair_rate_per_h * self.outage_rate / (1 - self.outage_rate) if self.outage_rate < 1 else math.inf


_listed: "WeakKeyDictionary[System, tuple[OutageCause, ...]]" = WeakKeyDictionary()


def outage_causes(system: "System") -> tuple[OutageCause, ...]:
    """List every cause that can happen in a system. Both Monte Carlo methods take their outages from this list."""
    if system not in _listed:
        _listed[system] = tuple(cause for cause in _all_causes(system) if cause.outage_rate > 0)
    return _listed[system]


def _all_causes(system: "System") -> Iterator[OutageCause]:
    yield from (_cause("unit", x, units=(x.name,)) for x in system.units if x.outage_rate)
    for stores in (system.stores, system.responses):
        yield from (_cause("store", x, stores=(x.name,)) for x in stores)
    yield from (_cause("branch", x, branches=(x.name,)) for x in system.branches if x.failures_per_year)
    failing = [bus for bus in system.buses if bus.failures_per_year]
    if not (failing or system.common_modes):
        return
    at_bus: dict[str, list[str]] = {bus.name: [] for bus in system.buses}
    for branch in system.branches:
        at_bus[branch.from_bus].append(branch.name)
        at_bus[branch.to_bus].append(branch.name)
    branches, units = ({x.name for x in rows} for rows in (system.branches, system.units))
    for mode in system.common_modes:
        buses = _present(mode.buses, at_bus)
        lines = _present([*mode.branches, *(name for bus in buses for name in at_bus[bus])], branches)
        yield _cause("common", mode, units=_present(mode.units, units), branches=lines, buses=buses)
    yield from (_cause("bus", x, branches=tuple(at_bus[x.name]), buses=(x.name,)) for x in failing)


def _cause(kind: str, owner: Any, **taken_out: Any) -> OutageCause:
    return OutageCause(
        kind,
        owner.name,
        owner.outage_rate,
        owner.repair_h,
        outage_profile=owner.outage_profile,
        repair_profile=owner.repair_profile,
        initial_outage_rate=getattr(owner, "initial_outage_rate", None),
        **taken_out,
    )


def _present(names: Iterable[str], known: Container[str]) -> tuple[str, ...]:
    return tuple(name for name in dict.fromkeys(names) if name in known)


def units_never_up(system: "System") -> set[str]:
    """Name the units that some cause keeps out all the time."""
    return {name for cause in outage_causes(system) if cause.outage_rate == 1 for name in cause.units}


@dataclass(frozen=True, slots=True)
class CommonMode:
    """Takes out branches, units and buses at once, on top of their own outages. One that is absent is ignored."""

    name: str
    branches: tuple[str, ...]
    failures_per_year: float
    repair_h: float
    units: tuple[str, ...] = field(default=(), repr=False)
    buses: tuple[str, ...] = field(default=(), repr=False)
    outage_profile: str | None = field(default=None, repr=False)
    repair_profile: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        require_outage_data(self.name, self.failures_per_year, self.repair_h)

    @property
    def outage_rate(self) -> float:
        return unavailability(self.failures_per_year, self.repair_h)


class MeanTimes(NamedTuple):
    mttf_h: float
    mttr_h: float

    @property
    def outage_rate(self) -> float:
        return self.mttr_h / (self.mttf_h + self.mttr_h)

    def when_needed(self, need_h: float, idle_h: float, start_failure: float) -> "MeanTimes":
        """Return a peaking unit's mean times, counting only the hours in which it is needed (IEEE Task Group 1972).

        It is needed for `need_h` at a time, with `idle_h` between, and fails only in service or at a start. Load can
        be lost only while it is needed, and the four states, watched at those times alone, are a chain of two. So
        `outage_rate` is then the equivalent forced outage rate on demand.
        """
        failure_per_h = 1 / self.mttf_h + start_failure / need_h
        mended_while_idle = idle_h / (idle_h + self.mttr_h)
        back_per_need = mended_while_idle * (1 - start_failure)
        return MeanTimes(1 / failure_per_h, self.mttr_h * need_h / (need_h + self.mttr_h * back_per_need))
