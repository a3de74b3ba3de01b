"""Risk and capacity value against the size of some branches."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.model.estimate import Estimate
from firmgrid.results.base import Cell, Result, Table, pick_frame, with_peak
from firmgrid.results.indices import Indices

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True)
class TiePoint:
    """The risk with the branches' ratings at one scale.

    Changes are from the case as it is, with the error of the paired difference.
    """

    scale: float
    eens_mwh: Estimate
    lole_h: Estimate
    eens_change_mwh: Estimate
    lole_change_h: Estimate
    capacity_mw: Estimate | None = None
    capacity_change_mw: Estimate | None = None
    areas: Mapping[str, Indices] | None = None


@dataclass(frozen=True, kw_only=True)
class TieCurve(Result):
    branches: tuple[str, ...]
    units: tuple[str, ...] | None
    points: tuple[TiePoint, ...]
    peak_mw: float | None = None

    def tables(self) -> list[Table]:
        names = ", ".join(self.branches) if len(self.branches) <= 2 else f"{len(self.branches)} branches"
        totals: list[list[Cell]] = [
            [_label(x), x.lole_h, x.eens_mwh, x.eens_change_mwh, x.capacity_mw, x.capacity_change_mw]
            for x in self.points
        ]
        by_area: list[list[Cell]] = [
            [area, _label(x), x.areas[area].lole_h, x.areas[area].eens_mwh]
            for area in self.points[0].areas or ()
            for x in self.points
            if x.areas
        ]
        title = f"{self.case}{with_peak(self.peak_mw)}, scale of {names}"
        return [
            Table([title, "LOLE, h", "EENS, MWh", "change", "ELCC, MW", "change"], totals),
            Table(["Area", "scale", "LOLE, h", "EENS, MWh"], by_area),
        ]

    def to_frame(self, table: str = "points") -> "DataFrame":
        """`table` is "points", or "areas" where the case has them."""
        by_area = {(x.scale, area): indices for x in self.points for area, indices in (x.areas or {}).items()}
        tables = {"points": ("scale", {x.scale: x for x in self.points}), "areas": (("scale", "area"), by_area or None)}
        return pick_frame(table, tables)


def _label(point: TiePoint) -> str:
    return {0.0: "0 (open)", 1.0: "1 (as is)"}.get(point.scale, f"{point.scale:g}")
