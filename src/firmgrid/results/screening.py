"""Reinforcements, ranked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.model.estimate import Estimate
from firmgrid.results.base import NOT_SEPARATED, Cell, NamedBranch, Result, Table, frame, with_peak
from firmgrid.results.worth import assumptions_table

if TYPE_CHECKING:
    from pandas import DataFrame

_RANKINGS = {
    "eens": "EENS saved",
    "capacity": "ELCC gained",
    "eens-per-cost": "EENS saved per cost",
    "capacity-per-cost": "ELCC gained per cost",
}


@dataclass(frozen=True, kw_only=True)
class Reinforcement:
    """What one candidate would gain, if it alone were built. It has two buses, or else names an `interface`.

    `makes_worse` and `separated_from_next` hold where the paired difference passes 1.96 standard errors.
    """

    name: str
    from_bus: str | None
    to_bus: str | None
    interface: str | None = None
    change: str
    eens_saved_mwh: Estimate
    capacity_gained_mw: Estimate | None
    capacity_mw: Estimate | None
    cost: float | None
    eens_saved_per_cost: Estimate | None
    capacity_gained_per_cost: Estimate | None
    makes_worse: bool
    separated_from_next: bool | None
    benefit_per_year: Estimate | None = None
    benefit_cost_ratio: Estimate | None = None

    @property
    def label(self) -> str:
        if self.from_bus is None or self.to_bus is None:
            return f"{self.name} (interface)"
        return NamedBranch(name=self.name, from_bus=self.from_bus, to_bus=self.to_bus).label


@dataclass(frozen=True, kw_only=True)
class Screening(Result):
    """The candidate reinforcements, best first. `eens_mwh` and `capacity_mw` are those with none of them built."""

    units: tuple[str, ...] | None
    ranked_by: str
    eens_mwh: Estimate
    capacity_mw: Estimate | None
    candidates: tuple[Reinforcement, ...]
    assumptions: Mapping[str, float] | None = None
    peak_mw: float | None = None

    def tables(self) -> list[Table]:
        as_is: list[list[Cell]] = [["EENS, MWh", self.eens_mwh]]
        if self.units:
            as_is.append(["ELCC, MW", self.capacity_mw])
        rows: list[list[Cell]] = [
            [
                f"{x.label} ~" if x.separated_from_next is False else x.label,
                x.change,
                x.eens_saved_mwh,
                x.capacity_gained_mw,
                x.capacity_mw,
                x.cost,
                x.eens_saved_per_cost,
                x.capacity_gained_per_cost,
                x.benefit_cost_ratio,
                "adds risk" if x.makes_worse else None,
            ]
            for x in self.candidates
        ]
        headings = [
            "change",
            "EENS saved, MWh",
            "ELCC gained, MW",
            "ELCC, MW",
            "cost",
            "MWh per cost",
            "MW per cost",
            "benefit-cost ratio",
            "",
        ]
        footer = NOT_SEPARATED if any(x.separated_from_next is False for x in self.candidates) else ""
        return [
            Table([f"{self.case}{with_peak(self.peak_mw)}, with nothing built", "HLII"], as_is),
            Table([f"By {_RANKINGS[self.ranked_by]}", *headings], rows, footer),
            assumptions_table(self.assumptions),
        ]

    def to_frame(self) -> "DataFrame":
        return frame("candidate", {x.name: x for x in self.candidates})
