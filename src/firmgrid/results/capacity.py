"""What some units are worth in firm capacity."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.model.estimate import Bracket, Estimate, format_number
from firmgrid.results.base import Cell, NamedBranch, Result, Table, pick_frame
from firmgrid.results.ranking import RankedInterface, in_one_ranking, ranking_table

if TYPE_CHECKING:
    from pandas import DataFrame

_LEAST_SHOWN_MW = 0.001
RISK_LABELS = {"eens": "EENS, MWh", "lole": "LOLE, h", "lole-days": "LOLE, days"}
_APPROXIMATIONS = {
    "garver": "Garver, multistate",
    "z_method": "Z method",
    "annual_peak": "at the annual peak",
    "capacity_factor": "capacity factor, all hours",
    "peak_hours": "capacity factor, peak hours",
    "risk_weighted": "capacity factor, weighted by risk",
}


@dataclass(frozen=True, kw_only=True)
class LevelValue:
    """A capacity value at one hierarchical level.

    `base_risk` is the risk without the units, in the metric's unit. With a risk target, `peak_mw` is the peak that the
    load was scaled to.
    """

    capacity_mw: Estimate
    base_risk: Estimate
    peak_mw: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class Approximation:
    """A quick approximation. `miss_mw` is its value less the HLI value, and `hl2_miss_mw` less the HLII value."""

    capacity_mw: Estimate
    miss_mw: Estimate
    hl2_miss_mw: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class BranchValue(NamedBranch):
    """The capacity value that would be regained if a branch had one more MW of rating, and if it never failed."""

    gained_mw_per_mw: Estimate
    outage_loss_mw: Estimate


@dataclass(frozen=True, kw_only=True)
class InterfaceValue(RankedInterface):
    """The capacity value that would be regained if an interface's limit were one MW higher."""

    gained_mw_per_mw: Estimate


@dataclass(frozen=True, kw_only=True)
class CapacityValue(Result):
    """The capacity value of some units. `branches` and `interfaces` are in order of their part in `network_loss_mw`.

    A value `against` a base system has no units and no nameplate. `areas` are those in which it was measured.
    """

    units: tuple[str, ...]
    nameplate_mw: float
    peak_mw: float
    measure: str = "elcc"
    metric: str
    growth: str
    benchmark_outage_rate: float | None = None
    target: str | None = None
    against: str | None = None
    areas: str | None = None
    hl1: LevelValue | None
    hl2_dc: LevelValue | None = None  # the value under DC flow, if `hl2` is under AC flow
    hl2: LevelValue | None = None
    network_loss_mw: Estimate | None = None
    branches: tuple[BranchValue, ...] | None = None
    interfaces: tuple[InterfaceValue, ...] | None = None
    approximations: Mapping[str, Approximation] | None = None

    def tables(self) -> list[Table]:
        hl2_label = "with AC flow (HLII)" if self.hl2_dc else "with the network (HLII)"
        levels = {"generation only (HLI)": self.hl1, "with DC flow (HLII)": self.hl2_dc, hl2_label: self.hl2}
        rows = [
            [*self._row(label, level.capacity_mw), level.base_risk, level.peak_mw]
            for label, level in levels.items()
            if level is not None
        ]
        if self.network_loss_mw is not None:
            rows.append([*self._row("lost to the network", self.network_loss_mw), None, None])
        title = f"Capacity value of {describe_plant(self.units, self.nameplate_mw)}"
        if self.against is not None:
            title = f"Capacity value against {self.describe_base()}"
        quick = [
            [*self._row(_APPROXIMATIONS[name], x.capacity_mw, exact=""), describe_value(x.miss_mw, ""), x.hl2_miss_mw]
            for name, x in (self.approximations or {}).items()
        ]
        unit, base = f"{self.measure.upper()}, MW", f"base {RISK_LABELS[self.metric]}"
        terms = (
            [f"against one unit with an outage rate of {self.benchmark_outage_rate}"] if self.measure == "ecc" else []
        )
        footer = ", ".join([*terms, *filter(None, [self.describe_placing()])])
        return [
            Table([title, unit, "of nameplate", base, f"peak at {self.target}, MW"], rows, footer),
            Table(["Approximations", "MW", "of nameplate", "less HLI, MW", "less HLII, MW"], quick),
            self._limits(),
        ]

    def _limits(self) -> Table:
        rows = [
            (x.label, x.gained_mw_per_mw, None if isinstance(x, InterfaceValue) else x.outage_loss_mw)
            for x in in_one_ranking(self.branches, self.interfaces)
        ]
        rows = [row for row in rows if any(x and x.value >= _LEAST_SHOWN_MW for x in row[1:])]
        title = f"Branches{' and interfaces' if self.interfaces else ''} behind the loss"
        return ranking_table([title, "MW regained by 1 MW more", "MW lost to its outages"], rows)

    def _row(self, label: str, mw: Estimate, exact: str = " (exact)") -> list[Cell]:
        share = share_cell(mw.scaled(1 / self.nameplate_mw)) if self.nameplate_mw else None
        return [label, describe_value(mw, exact), share]

    def describe_base(self) -> str:
        return "its base" if self.against == self.case else str(self.against)

    def describe_placing(self) -> str:
        what = "the load growing" if self.measure == "elcc" else "the capacity placed"
        return f"with {what} in {self.areas}" if self.areas else ""

    def to_frame(self, table: str = "levels") -> "DataFrame":
        """`table` is "levels", or where the result has them "branches", "interfaces" or "approximations"."""
        rows = {"hl1": self.hl1, "hl2_dc": self.hl2_dc, "hl2": self.hl2, "network_loss": self.network_loss_mw}
        levels = {name: {"capacity_mw": x} if isinstance(x, Estimate) else x for name, x in rows.items() if x}
        branches = None if self.branches is None else {branch.name: branch for branch in self.branches}
        tables = {
            "levels": ("level", levels),
            "branches": ("branch", branches),
            "interfaces": ("interface", self.interfaces and {x.name: x for x in self.interfaces}),
            "approximations": ("approximation", self.approximations),
        }
        return pick_frame(table, tables)


def describe_share(share: float) -> str:
    return f"{round(share, 3) + 0.0:.1%}"


def share_cell(share: Estimate) -> Cell:
    """Return a share as a percentage, or an empty cell if it is only a bracket."""
    return None if isinstance(share, Bracket) else describe_share(share.value)


def describe_value(mw: Estimate, exact: str = " (exact)") -> str:
    return str(mw) if mw.se else f"{round(mw.value, 3) + 0.0:,.{1 if abs(mw.value) >= 10 else 3}f}{exact}"


def describe_plant(units: tuple[str, ...], nameplate_mw: float) -> str:
    return f"{', '.join(units) if len(units) <= 3 else f'{len(units)} units'} ({format_number(nameplate_mw)} MW)"
