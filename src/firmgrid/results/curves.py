"""Risk against peak load."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.results.base import Result, Table, frame
from firmgrid.results.indices import Indices

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True)
class RiskPair:
    with_units: Indices
    without_units: Indices | None = None


@dataclass(frozen=True, kw_only=True)
class CurvePoint:
    peak_mw: float
    hl1: RiskPair
    hl2: RiskPair | None = None


@dataclass(frozen=True, kw_only=True)
class ReliabilityCurves(Result):
    units: tuple[str, ...] | None
    points: tuple[CurvePoint, ...]

    def tables(self) -> list[Table]:
        plant = ", ".join(self.units) if self.units and len(self.units) <= 3 else f"{len(self.units or ())} units"
        tables = []
        for level, pairs in (("HLI", [x.hl1 for x in self.points]), ("HLII", [x.hl2 for x in self.points])):
            rows = [
                [
                    point.peak_mw,
                    *(x and getattr(x, index) for x in vars(pair).values() for index in ("lole_h", "eens_mwh")),
                ]
                for point, pair in zip(self.points, pairs, strict=True)
                if pair
            ]
            headings = [f"{level} at a peak of, MW", "LOLE, h", "EENS, MWh", f"LOLE without {plant}", "EENS without"]
            tables.append(Table(headings, rows))
        return tables

    def to_frame(self) -> "DataFrame":
        """A row for each hierarchical level, fleet and peak."""
        rows = {
            (level, fleet, point.peak_mw): risk
            for level in ("hl1", "hl2")
            for fleet in ("with_units", "without_units")
            for point in self.points
            if (risk := getattr(getattr(point, level), fleet, None))
        }
        return frame(("level", "fleet", "peak_mw"), rows)
