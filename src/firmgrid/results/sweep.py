"""A capacity value at each point of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.model.estimate import Estimate, if_found
from firmgrid.results.base import Cell, Result, Table, frame
from firmgrid.results.capacity import RISK_LABELS, LevelValue, describe_share, describe_value, share_cell

if TYPE_CHECKING:
    from pandas import DataFrame

_CHANGES = {
    "size": "less the size before",
    "spread": "less as they are",
    "years": "less pooled",
    "demand": "less as it is",
    "companion": "less the first",
    "members": "less first in",
}


@dataclass(frozen=True, kw_only=True)
class SweepValue(LevelValue):
    """The capacity value at one point of a sweep, at one hierarchical level.

    `average` is a share of nameplate. `marginal` is the MW gained for each MW added since the size before.
    """

    average: Estimate
    change_mw: Estimate | None = None
    marginal: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class SweepPoint:
    name: str
    nameplate_mw: float
    size_mw: float | None = None
    hl1: SweepValue | None
    hl2: SweepValue | None = None
    network_loss_mw: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class Sweep(Result):
    """A capacity value at each point of a sweep.

    `interaction_mw` is, at HLI and HLII, a portfolio's value less the sum of its members' first-in values.
    """

    over: str
    units: tuple[str, ...]
    measure: str
    metric: str
    growth: str
    benchmark_outage_rate: float | None = None
    target: str | None = None
    points: tuple[SweepPoint, ...]
    interaction_mw: Mapping[str, Estimate] | None = None

    def tables(self) -> list[Table]:
        headings = [f"{self.measure.upper()}, MW", "of nameplate", _CHANGES[self.over], "marginal"]
        headings += [f"base {RISK_LABELS[self.metric]}", f"peak at {self.target}, MW"]
        footer = "together, less the sum of first in, is the members' interaction" if self.over == "members" else ""
        return [
            Table(
                [title, *headings], [_row(x.name, value) for x in self.points if (value := getattr(x, level))], footer
            )
            for level, title in (("hl1", "Generation only (HLI)"), ("hl2", "With the network (HLII)"))
        ]

    def to_frame(self) -> "DataFrame":
        """A row for each hierarchical level and point."""
        rows = {
            (level, x.name): {"nameplate_mw": x.nameplate_mw, "size_mw": x.size_mw, **vars(value)}
            for level in ("hl1", "hl2")
            for x in self.points
            if (value := getattr(x, level))
        }
        return frame(
            ("level", "point"), {key: {k: v for k, v in x.items() if v is not None} for key, x in rows.items()}
        )


def _row(name: str, value: SweepValue) -> list[Cell]:
    slope = if_found(value.marginal)
    marginal = slope and (f"{slope.scaled(100)}%" if slope.se else describe_share(slope.value))
    change = describe_value(value.change_mw, "") if value.change_mw and not marginal else None
    share = share_cell(value.average)
    return [name, describe_value(value.capacity_mw, ""), share, change, marginal, value.base_risk, value.peak_mw]
