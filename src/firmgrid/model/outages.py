"""Outage causes: what can take components out of service, how often, and for how long."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from firmgrid.model.components import require_outage_data, unavailability
from firmgrid.model.quantities import FloatArray

if TYPE_CHECKING:
    from firmgrid.model.system import System

DEFAULT_REPAIR_H = 50.0
"""The repair time of a component that has only an outage rate. It is the median of the units of the IEEE RTS."""


class OutageCause(NamedTuple):
    """A two-state Markov process, independent of all others, that takes some components out while it is down.

    A component is out while any of its causes is down. `kind` and `name` together key the cause's random streams.
    """

    kind: str  # "unit", "store" or "branch" for a component's own failure; "common" for a common mode
    name: str
    outage_rate: float  # the long-run share of time that it is down
    repair_h: float | None  # the mean time that it stays down, if the case gives one
    units: tuple[str, ...] = ()
    stores: tuple[str, ...] = ()  # stores and demand responses
    branches: tuple[str, ...] = ()

    @property
    def is_own_failure(self) -> bool:
        """Whether it is the failure of the one component that it is named after."""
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
    for unit in system.units:
        yield OutageCause("unit", unit.name, unit.outage_rate, unit.repair_h, units=(unit.name,))
    for stores in (system.stores, system.responses):
        for store in stores:
            yield OutageCause("store", store.name, store.outage_rate, store.repair_h, stores=(store.name,))
    for branch in system.branches:
        yield OutageCause("branch", branch.name, branch.outage_rate, branch.repair_h, branches=(branch.name,))
    present = {branch.name for branch in system.branches}
    for mode in system.common_modes:
        branches = tuple(name for name in dict.fromkeys(mode.branches) if name in present)
        yield OutageCause("common", mode.name, mode.outage_rate, mode.repair_h, branches=branches)


def branch_unavailability(system: "System") -> FloatArray:
    """Return each branch's share of time out, by all the causes that take it out."""
    rates = dict.fromkeys((branch.name for branch in system.branches), 0.0)
    for cause in outage_causes(system):
        for name in cause.branches:
            rates[name] += (1 - rates[name]) * cause.outage_rate
    return np.array(list(rates.values()), dtype=np.float64)


def units_never_up(system: "System") -> set[str]:
    """Name the units that some cause keeps out all the time."""
    return {name for cause in outage_causes(system) if cause.outage_rate == 1 for name in cause.units}


@dataclass(frozen=True, slots=True)
class CommonMode:
    """A cause that takes several branches out at once, on top of their own outages. One that is absent is ignored."""

    name: str
    branches: tuple[str, ...]
    failures_per_year: float
    repair_h: float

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
