"""The indices of risk, each declared once with the words that show it."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

from firmgrid.model.estimate import Estimate
from firmgrid.results.base import NamedBranch
from firmgrid.results.ranking import RankedInterface
from firmgrid.results.tail import TailRisk


def _shown(label: str, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"label": label})


def index_labels(per: str, standard: str | None) -> dict[str, str]:
    """Return the label of each index that tables show. `per` is the period, such as "a year"."""
    return {x.name: x.metadata["label"].format(per=per, standard=standard) for x in fields(Indices) if x.metadata}


@dataclass(frozen=True, kw_only=True)
class PeriodRisk:
    """The part of the indices that falls in a month (1 to 12), an hour of the day (0 to 23), or both."""

    month: int | None = None
    hour: int | None = None
    lole_h: Estimate
    eens_mwh: Estimate


@dataclass(frozen=True, kw_only=True)
class LossEvent:
    """Steps of loss in a row, in one simulated year. `out` is what was out when most was shed."""

    year: int
    start: str
    duration_h: float
    unserved_mwh: float
    largest_mw: float
    out: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Indices:
    """The reliability indices of a system, an area or a bus.

    The fields from `lolf_per_year` on come from simulated years, and those from `by_month` on are given only for the
    whole system. The `continuous` indices count every loss of load, whereas simulated years see only the losses that
    are under way at the start of a step.
    """

    lolp: Estimate = _shown("LOLP")
    lole_h: Estimate = _shown("LOLE, hours {per}")
    lole_days: Estimate | None = _shown("LOLE, daily peaks {per}", None)
    eens_mwh: Estimate = _shown("EENS, MWh {per}")
    edns_mw: Estimate = _shown("EDNS, MW")
    interruption_cost: Estimate | None = _shown("cost of interruptions {per}", None)
    energy_index_of_reliability: Estimate | None = _shown("energy index of reliability", None)
    system_minutes: Estimate | None = _shown("system minutes {per}", None)
    lolf_continuous_per_year: Estimate | None = _shown("frequency in continuous time, events {per}", None)
    mean_duration_continuous_h: Estimate | None = _shown("  their mean duration, h", None)
    lolf_per_year: Estimate | None = _shown("frequency on step readings, events {per}", None)
    mean_duration_h: Estimate | None = _shown("  their mean duration, h", None)
    loss_days: Estimate | None = _shown("days with a loss {per}", None)
    yearly_mean_mwh: Estimate | None = None
    yearly_p50_mwh: Estimate | None = _shown("MWh unserved in the median year", None)
    yearly_p90_mwh: Estimate | None = _shown("  exceeded in 1 year of 10", None)
    yearly_p95_mwh: Estimate | None = _shown("  exceeded in 1 year of 20", None)
    yearly_p99_mwh: Estimate | None = _shown("  exceeded in 1 year of 100", None)
    yearly_cvar95_mwh: Estimate | None = _shown("  mean of the worst 5% (CVaR)", None)
    share_over_standard: Estimate | None = _shown("share of years over {standard}", None)
    cvar: tuple[TailRisk, ...] | None = None
    by_month: tuple[PeriodRisk, ...] | None = None
    by_hour: tuple[PeriodRisk, ...] | None = None
    by_month_and_hour: tuple[PeriodRisk, ...] | None = None
    worst_events: tuple[LossEvent, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class EensSplit:
    """HLII EENS by cause, in MWh.

    `generation` is the HLI shortage, `islanding` what the network would add with no limits on flow, and `congestion`
    the rest of what DC flow sheds. AC flow adds `losses`, `voltage` (with reactive limits), and `mva` (ratings that
    limit MVA and not just MW).
    """

    generation: Estimate
    islanding: Estimate
    congestion: Estimate
    losses: Estimate | None = None
    voltage: Estimate | None = None
    mva: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class ReactiveSupport:
    """The EENS that one more Mvar of range at a bus would save: to supply, and to absorb."""

    bus: str
    saved_mwh_per_mvar: Estimate
    saved_mwh_per_mvar_absorbed: Estimate


@dataclass(frozen=True, kw_only=True)
class BranchRisk(NamedBranch):
    """The EENS that would be saved if a branch had one more MW of rating, and if it never failed."""

    saved_mwh_per_mw: Estimate
    outage_eens_mwh: Estimate


@dataclass(frozen=True, kw_only=True)
class InterfaceRisk(RankedInterface):
    """The EENS that would be saved if an interface's limit were one MW higher."""

    saved_mwh_per_mw: Estimate


@dataclass(frozen=True, kw_only=True)
class OutageSetRisk:
    """Components that are out together, and what the network sheds only because all of them are.

    With nothing `out`, it is what the network sheds with every branch in service.
    """

    out: tuple[str, ...]
    probability: float
    shed_mw: Estimate  # on average over the time that they are out
    eens_mwh: Estimate
    share: Estimate  # of HLII EENS


@dataclass(frozen=True, kw_only=True)
class CompositeIndices(Indices):
    """The HLII indices, with their causes. Branches, interfaces and outage sets stand in order of importance."""

    eens_split_mwh: EensSplit
    branches: tuple[BranchRisk, ...]
    interfaces: tuple[InterfaceRisk, ...] | None = None
    buses: Mapping[str, Indices] | None = None
    areas: Mapping[str, Indices] | None = None
    reactive_support: tuple[ReactiveSupport, ...] | None = None
    outage_sets: tuple[OutageSetRisk, ...] | None = None
