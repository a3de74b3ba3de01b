"""The parts of a system, one frozen record each. They refer to one another by name."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from firmgrid.model.columns import require_allowed, with_columns
from firmgrid.model.costs import RunningCost
from firmgrid.model.errors import InputError
from firmgrid.model.quantities import BASE_MVA, HOURS_PER_YEAR, LEAST_X_PU
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, UNITS


def require(condition: bool, name: str, rule: str) -> None:
    if not condition:
        raise InputError(f"{name}: {rule}.")


def unavailability(failures_per_year: float, repair_h: float) -> float:
    """Long-run share of time that a branch is out (Billinton and Allan 1996)."""
    down_h = failures_per_year * repair_h
    return down_h / (HOURS_PER_YEAR + down_h)  # the failure rate counts in-service time only


def require_two_states(name: str, outage_rate: float, repair_h: float | None) -> None:
    require(0 <= outage_rate <= 1, name, "outage_rate must lie between 0 and 1")
    if repair_h is not None and not 0 <= repair_h < math.inf:
        raise InputError(f"{name}: repair_h is {repair_h:g}, but must be finite, and 0 or more.")


def require_outage_data(name: str, failures_per_year: float, repair_h: float) -> None:
    require(min(failures_per_year, repair_h) >= 0, name, "outage data cannot be negative")
    rule = "failures_per_year and repair_h are so large that they leave no time in service. Check their units"
    require(unavailability(failures_per_year, repair_h) < 1, name, rule)


@dataclass(frozen=True, slots=True)
@with_columns(BUSES)
class Bus:
    """A node of the network. Its voltage limits and shunt matter only to AC power flow."""

    name: str
    area: str | None = None
    v_min_pu: float = field(default=0.95, repr=False)
    v_max_pu: float = field(default=1.05, repr=False)
    shunt_mvar: float = field(default=0.0, repr=False)
    x: float | None = field(default=None, repr=False, compare=False)  # for maps alone
    y: float | None = field(default=None, repr=False, compare=False)
    failures_per_year: float = field(default=0.0, repr=False)
    repair_h: float = field(default=0.0, repr=False)
    outage_profile: str | None = field(default=None, repr=False)
    repair_profile: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        require_allowed(self, BUSES)
        require(self.v_min_pu <= self.v_max_pu, self.name, "v_min_pu cannot be above v_max_pu")
        require_outage_data(self.name, self.failures_per_year, self.repair_h)

    @property
    def outage_rate(self) -> float:
        return unavailability(self.failures_per_year, self.repair_h)


@dataclass(frozen=True, slots=True)
@with_columns(BRANCHES)
class Branch:
    """A line or transformer, whose flow follows the angles at its ends, or a controllable link."""

    name: str
    from_bus: str
    to_bus: str
    x_pu: float | None = None
    kind: str = "line"
    tap: float = 1.0
    shift_deg: float = 0.0
    rating_mw: float = math.inf
    reverse_rating_mw: float | None = None
    rating_profile: str | None = None
    failures_per_year: float = 0.0
    repair_h: float = 0.0
    r_pu: float = field(default=0.0, repr=False)
    b_pu: float = field(default=0.0, repr=False)
    emergency_rating_mw: float | None = field(default=None, repr=False)
    outage_profile: str | None = field(default=None, repr=False)
    repair_profile: str | None = field(default=None, repr=False)
    initial_outage_rate: float | None = field(default=None, repr=False)
    hurdle_h: float | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        require_allowed(self, BRANCHES)
        require(self.is_link or bool(self.x_pu), self.name, "x_pu must be given and cannot be 0")
        is_sizable = self.is_link or abs(self.x_pu or 0) > 0.99 * LEAST_X_PU  # a change of base may have rounded it
        require(is_sizable, self.name, f"x_pu must be {LEAST_X_PU:g} or more in size")
        require(self.from_bus != self.to_bus, self.name, "its two ends must be different buses")
        require_outage_data(self.name, self.failures_per_year, self.repair_h)

    @property
    def is_link(self) -> bool:
        return self.kind == "link"

    @property
    def to_from_mw(self) -> float:
        """The rating against the branch's direction."""
        return self.rating_mw if self.reverse_rating_mw is None else self.reverse_rating_mw

    @property
    def susceptance_mw(self) -> float:
        """MW of flow for each radian of `angle_from - angle_to - shift`; 0 for a link."""
        return 0.0 if self.is_link or not self.x_pu else BASE_MVA / (self.x_pu * self.tap)

    @property
    def outage_rate(self) -> float:
        """Its share of time out through its own faults, without common-mode outages."""
        return unavailability(self.failures_per_year, self.repair_h)

    def uprated(self, factor: float) -> "Branch":
        """A copy with its ratings in both directions multiplied by a factor above 0."""
        return replace(self, rating_mw=self.rating_mw * factor, reverse_rating_mw=self.to_from_mw * factor)


@dataclass(frozen=True, slots=True)
@with_columns(UNITS)
class Unit:
    """While up, a unit offers its capacity times its profile's value times its multistate output level.

    `repair_h` is the mean length of an outage. A unit on a `reservoir` gives no more energy than the reservoir holds.
    """

    name: str
    capacity_mw: float
    bus: str | None = None
    kind: str | None = None
    outage_rate: float = 0.0
    profile: str | None = None
    states: str | None = None
    repair_h: float | None = field(default=None, repr=False)
    persistence_h: float | None = field(default=None, repr=False)
    maintenance_weeks: float = field(default=0.0, repr=False)
    reservoir: str | None = field(default=None, repr=False)
    q_min_mvar: float = field(default=0.0, repr=False)
    q_max_mvar: float = field(default=0.0, repr=False)
    cost: RunningCost | None = field(default=None, repr=False)
    must_run_mw: float = field(default=0.0, repr=False)
    outage_profile: str | None = field(default=None, repr=False)
    repair_profile: str | None = field(default=None, repr=False)
    initial_outage_rate: float | None = field(default=None, repr=False)
    forms_grid: bool = field(default=True, repr=False)

    def __post_init__(self) -> None:
        require_allowed(self, UNITS)
        require_two_states(self.name, self.outage_rate, self.repair_h)
        require(self.q_min_mvar <= self.q_max_mvar, self.name, "q_min_mvar cannot be above q_max_mvar")


class Resource(NamedTuple):
    """A unit, a store or a demand response."""

    name: str
    kind: str | None
    bus: str | None
    nameplate_mw: float


@dataclass(frozen=True, slots=True)
@with_columns(LOADS)
class Load:
    """A load draws `peak_mw` times its profile's value times its multistate level.

    Negative demand is generation that may be spilled.
    """

    name: str
    peak_mw: float
    bus: str | None = None
    profile: str | None = None
    voll_per_mwh: float | None = None
    states: str | None = field(default=None, repr=False)
    kind: str | None = field(default=None, repr=False)
    persistence_h: float | None = field(default=None, repr=False)
    peak_mvar: float = field(default=0.0, repr=False)

    def __post_init__(self) -> None:
        require_allowed(self, LOADS)

    @property
    def is_exchange(self) -> bool:
        """Whether it is a tie's flow, export positive, which is no part of the peak and does not grow with it."""
        return self.kind == "exchange"

    def drawing(self, peak_mw: float) -> "Load":
        """A copy with another peak, at the same power factor."""
        return replace(
            self, peak_mw=peak_mw, peak_mvar=self.peak_mvar * (peak_mw / self.peak_mw if self.peak_mw else 1)
        )

    @classmethod
    def meter(cls, bus: str) -> "Load":
        """A load of 0 MW, which changes nothing and has the solver report the price of power at its bus."""
        return cls(f"\0{bus}", 0.0, bus)

    @property
    def is_meter(self) -> bool:
        return self.name.startswith("\0")
