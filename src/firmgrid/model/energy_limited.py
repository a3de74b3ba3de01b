"""Energy-limited resources: what each can give in a step depends on the steps before it."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

from firmgrid.model.columns import require_allowed, with_columns
from firmgrid.model.components import Unit, require, require_two_states
from firmgrid.model.schema import COORDINATIONS, RESERVOIRS, RESPONSES, STORAGE

PEAK_HOURS = (*range(6, 12), *range(17, 23))  # Mosadeghy 2015, section 5.3.4


@dataclass(frozen=True, slots=True)
@with_columns(STORAGE)
class Store:
    """Storage, which gives up to `power_mw` and takes up to `charge_mw` (by default the same), times its profile."""

    kind: ClassVar[str] = "storage"

    name: str
    power_mw: float
    energy_mwh: float
    bus: str | None = None
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    initial_mwh: float = 0.0
    outage_rate: float = 0.0
    repair_h: float | None = None
    charge_mw: float | None = None
    profile: str | None = None
    outage_profile: str | None = field(default=None, repr=False)
    repair_profile: str | None = field(default=None, repr=False)
    initial_outage_rate: float | None = field(default=None, repr=False)
    forms_grid: bool = field(default=True, repr=False)
    carryover_per_h: float = field(default=1.0, repr=False)
    charge_until_h: float | None = field(default=None, repr=False)
    energy_profile: str | None = field(default=None, repr=False)
    charge_profile: str | None = field(default=None, repr=False)
    discharge_profile: str | None = field(default=None, repr=False)
    charge_efficiency_profile: str | None = field(default=None, repr=False)
    discharge_efficiency_profile: str | None = field(default=None, repr=False)
    carryover_profile: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        require_allowed(self, STORAGE)
        require(0 <= self.initial_mwh <= self.energy_mwh, self.name, "initial_mwh must lie between 0 and energy_mwh")
        require_two_states(self.name, self.outage_rate, self.repair_h)


@dataclass(frozen=True, slots=True)
@with_columns(RESERVOIRS)
class Reservoir:
    """The water or heat behind the units that name it, counted as the energy that they would make of it.

    It starts full unless `initial_mwh` is given. With `refill` it is full again at the start of each such period,
    which makes `energy_mwh` a budget. What flows in can be used in the same step, and what does not fit is spilled.
    Where `unit_profiles` is "schedule", a unit's profile applies only in runs without chronology.

    The limits and losses of charging and discharging fall on what it keeps, and not on inflow that is used at once. A
    `hybrid` plant's inflow serves load and other stores like any generation, and is lost while its units are out.
    """

    name: str
    energy_mwh: float
    initial_mwh: float | None = None
    inflow_mw: float = 0.0
    inflow_profile: str | None = None
    refill: str | None = None
    pump_mw: float = 0.0
    pump_efficiency: float = 1.0
    unit_profiles: str = "limit"
    in_service: tuple[tuple[str, str | None], ...] = ()  # units on a schedule, each with its maintenance as a profile
    hybrid: bool = field(default=False, repr=False)
    charge_mw: float | None = field(default=None, repr=False)
    discharge_mw: float | None = field(default=None, repr=False)
    charge_efficiency: float = field(default=1.0, repr=False)
    discharge_efficiency: float = field(default=1.0, repr=False)
    carryover_per_h: float = field(default=1.0, repr=False)
    charge_until_h: float | None = field(default=None, repr=False)
    energy_profile: str | None = field(default=None, repr=False)
    charge_profile: str | None = field(default=None, repr=False)
    discharge_profile: str | None = field(default=None, repr=False)
    charge_efficiency_profile: str | None = field(default=None, repr=False)
    discharge_efficiency_profile: str | None = field(default=None, repr=False)
    carryover_profile: str | None = field(default=None, repr=False)
    pump_profile: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        require_allowed(self, RESERVOIRS)
        require(
            0 <= (self.initial_mwh or 0) <= self.energy_mwh, self.name, "initial_mwh must lie between 0 and energy_mwh"
        )

    @property
    def keeps_all_inflow(self) -> bool:
        """Whether it keeps whatever fits in `energy_mwh`, and can give all of that back at any later time."""
        limits = self.charge_mw, self.discharge_mw, self.charge_until_h
        shares = self.charge_efficiency, self.discharge_efficiency, self.carryover_per_h
        profiles = self.charge_efficiency_profile, self.discharge_efficiency_profile, self.carryover_profile
        is_lossless = min(shares) == 1 and not any(profiles)
        return is_lossless and limits == (None, None, None) and not (self.hybrid or self.energy_profile)

    def machine(self, unit: Unit) -> Unit:
        """One of its units, with the limit that holds for it in a chronological run."""
        return unit if self.unit_profiles == "limit" else replace(unit, profile=dict(self.in_service).get(unit.name))


@dataclass(frozen=True, slots=True)
@with_columns(RESPONSES)
class DemandResponse:
    """Part of a load that can wait: up to `power_mw` times its profile, until `energy_mwh` is owed.

    Each MWh put off is drawn later as `payback` MWh, at up to `payback_mw`. What is still owed `payback_h` after the
    debt began, or at the year's end if that is sooner, counts as unserved. With a `payback` of 0 nothing is drawn
    later, and only `refill` restores the energy. A debt grows by `interest_per_h`, and any part of it that no longer
    fits in `energy_mwh` is unserved at once.
    """

    kind: ClassVar[str] = "demand-response"

    name: str
    load: str
    power_mw: float
    energy_mwh: float
    payback: float = 1.0
    payback_mw: float | None = None
    payback_h: float | None = None
    refill: str | None = None
    profile: str | None = None
    outage_rate: float = 0.0
    repair_h: float | None = None
    outage_profile: str | None = field(default=None, repr=False)
    repair_profile: str | None = field(default=None, repr=False)
    initial_outage_rate: float | None = field(default=None, repr=False)
    interest_per_h: float = field(default=0.0, repr=False)
    borrow_efficiency: float = field(default=1.0, repr=False)
    within_load: bool = field(default=True, repr=False)
    energy_profile: str | None = field(default=None, repr=False)
    payback_profile: str | None = field(default=None, repr=False)
    payback_mw_profile: str | None = field(default=None, repr=False)
    payback_h_profile: str | None = field(default=None, repr=False)
    interest_profile: str | None = field(default=None, repr=False)
    borrow_efficiency_profile: str | None = field(default=None, repr=False)

    @property
    def can_go_unpaid(self) -> bool:
        """Whether some of a debt can come to count as unserved."""
        return bool(self.payback_h is not None or self.interest_per_h or (self.payback and self.energy_profile))

    def __post_init__(self) -> None:
        require_allowed(self, RESPONSES)
        require(bool(self.payback) or not self.interest_per_h, self.name, "interest_per_h needs a payback above 0")
        require(not (self.payback and self.refill), self.name, "refill is for a payback of 0")
        require(bool(self.payback) or self.payback_h is None, self.name, "payback_h needs a payback above 0")
        require_two_states(self.name, self.outage_rate, self.repair_h)


@dataclass(frozen=True, slots=True)
@with_columns(COORDINATIONS)
class Coordination:
    """A hydro unit that saves water for a wind farm (Mosadeghy 2015, section 5.3.4).

    Off peak, while the farm offers `capacity_mw` or more, the hydro unit holds back that much. In `peak_hours` it can
    spend what it saved, at up to `release_mw` (by default the same) above its own capacity. What is left when the
    day's last peak ends is not carried over.
    """

    name: str
    wind: str
    hydro: str
    capacity_mw: float
    release_mw: float | None = None
    peak_hours: tuple[int, ...] = PEAK_HOURS

    def __post_init__(self) -> None:
        require_allowed(self, COORDINATIONS)
        require(self.wind != self.hydro, self.name, "wind and hydro must be different units")
        hours = set(self.peak_hours)
        require(bool(hours) and hours < set(range(24)), self.name, "peak_hours must be some of 0 to 23, and not all")
