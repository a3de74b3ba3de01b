"""What each unit is expected to make, and what that costs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.model.estimate import Estimate
from firmgrid.results.base import Cell, Result, Table, pick_frame

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN_UNITS = 40


@dataclass(frozen=True, kw_only=True)
class Output:
    """The expected production of a unit, or of all units of a kind.

    `cost_per_mwh` is the mean cost. `cumulant_miss_mwh` is the energy by the cumulant method, less the exact energy.
    """

    kind: str | None = None
    capacity_mw: float
    energy_mwh: Estimate
    cost: Estimate
    capacity_factor: Estimate | None
    cost_per_mwh: float | None
    cumulant_miss_mwh: Estimate | None


@dataclass(frozen=True, kw_only=True)
class ByCumulants:
    total_cost: Estimate
    eens_mwh: Estimate
    total_cost_miss: Estimate
    eens_miss_mwh: Estimate


@dataclass(frozen=True, kw_only=True)
class ProductionCost(Result):
    """A system's expected production and running cost in a year.

    `units` and `kinds` are in merit order. `demand_mwh` is `served_mwh` plus `eens_mwh`.
    """

    demand_mwh: Estimate
    served_mwh: Estimate
    eens_mwh: Estimate
    total_cost: Estimate
    units: Mapping[str, Output]
    kinds: Mapping[str, Output]
    cumulants: ByCumulants | None

    def tables(self) -> list[Table]:
        quick = self.cumulants
        totals: list[list[Cell]] = [
            ["demand, MWh", self.demand_mwh, None, None],
            ["served, MWh", self.served_mwh, None, None],
            ["EENS, MWh", self.eens_mwh, quick.eens_mwh if quick else None, quick.eens_miss_mwh if quick else None],
            ["cost", self.total_cost, quick.total_cost if quick else None, quick.total_cost_miss if quick else None],
        ]
        headings = ["MW", "energy, MWh", "capacity factor", "cost per MWh", "cost", "cumulants' miss, MWh"]
        units = _rows(self.units)
        return [
            Table([f"Production cost of {self.case}", "HLI", "by cumulants", "miss"], totals),
            Table(["By kind", *headings], _rows(self.kinds) if len(self.kinds) > 1 else []),
            Table.of_some(["In merit order", *headings], units, units[:_SHOWN_UNITS]),
        ]

    def to_frame(self, table: str = "units") -> "DataFrame":
        """`table` is "units" or "kinds"."""
        return pick_frame(table, {"units": ("unit", self.units), "kinds": ("kind", self.kinds)})


def _rows(outputs: Mapping[str, Output]) -> list[list[Cell]]:
    return [
        [
            name,
            x.capacity_mw,
            x.energy_mwh,
            x.capacity_factor and f"{x.capacity_factor.value:.1%}",
            x.cost_per_mwh,
            x.cost,
            x.cumulant_miss_mwh,
        ]
        for name, x in outputs.items()
    ]
