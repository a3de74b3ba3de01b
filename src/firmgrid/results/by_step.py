"""Results for each step of the profiles. The JSON and the terminal get a summary, and data frames hold the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import FloatArray
from firmgrid.results.base import Cell, Table

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN_STEPS, _SHOWN_LIMITS, _SHOWN_FLOWS = 5, 5, 8
_KINDS = {"areas": "area {}", "interface": "interface {}", "link": "link {}", "branch": "{}"}


@dataclass(frozen=True, eq=False)
class StepTable:
    """Values and their standard errors, with a row for each step and a column for each name."""

    names: tuple[str, ...]
    values: FloatArray
    errors: FloatArray

    def __post_init__(self) -> None:
        for name in ("values", "errors"):  # a study's store gives them back as tuples
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float64))

    def column(self, name: str) -> tuple[FloatArray, FloatArray]:
        return self.values[:, self.names.index(name)], self.errors[:, self.names.index(name)]


@dataclass(frozen=True, kw_only=True)
class StepRiskRow:
    """The risk in one step, at the highest hierarchical level computed. `step` counts from 0."""

    step: int
    time: str
    lolp: Estimate
    edns_mw: Estimate


@dataclass(frozen=True, kw_only=True)
class BindingLimit:
    """The hours a year in which load is lost and this limit is at its rating in every dispatch that sheds least."""

    name: str
    kind: str  # "branch" or "interface"
    binding_h: Estimate


@dataclass(frozen=True, kw_only=True)
class MeanFlow:
    name: str
    kind: str  # "areas", "interface" or "link"
    flow_mw: Estimate


@dataclass(frozen=True, kw_only=True)
class ByStep:
    """A summary of the results by step. `tables` holds them all, under the names that `to_frame` takes.

    Flows and stored energy come from the first `dispatch_years` simulated years.
    """

    riskiest_steps: tuple[StepRiskRow, ...]
    binding: tuple[BindingLimit, ...] | None = None
    flows: tuple[MeanFlow, ...] | None = None
    dispatch_years: int | None = None
    times: tuple[str, ...] = field(default=(), repr=False, compare=False)
    tables: Mapping[str, StepTable] = field(default_factory=dict, repr=False, compare=False)

    def frame(self, table: str) -> "DataFrame":
        """Return a row for each step. Each name has a column, and beside it one that ends in `_se`."""
        import pandas as pd

        found = self.tables[table]
        cells = np.stack([found.values, found.errors], axis=2).reshape(len(self.times), -1)
        columns = [name + end for name in found.names for end in ("", "_se")]
        return pd.DataFrame(cells, index=pd.DatetimeIndex(self.times, name="time"), columns=columns)

    def summary(self, level: str, per: str) -> list[Table]:
        steps: list[list[Cell]] = [[x.time, x.lolp, x.edns_mw] for x in self.riskiest_steps[:_SHOWN_STEPS]]
        binding: list[list[Cell]] = [[_KINDS[x.kind].format(x.name), x.binding_h] for x in self.binding or ()]
        largest = sorted(self.flows or (), key=lambda x: -abs(x.flow_mw.value))
        flows: list[list[Cell]] = [[_KINDS[x.kind].format(x.name), x.flow_mw] for x in largest]
        footer = f"An .xlsx export has all {len(self.times):,} steps, as has .to_frame() in Python"
        return [
            Table([f"Riskiest {level} steps", "LOLP", "EDNS, MW"], steps, footer),
            Table.of_some(["Limits that bind while load is lost", f"hours {per}"], binding, binding[:_SHOWN_LIMITS]),
            Table.of_some(["Mean flow that adequacy needs", "MW"], flows, flows[:_SHOWN_FLOWS]),
        ]
