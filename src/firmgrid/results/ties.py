"""Risk and capacity value against the size of some branches, of an interface, or of the tie between two areas."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.model.estimate import Estimate, format_number
from firmgrid.results.base import Cell, Result, Table, pick_frame, with_peak
from firmgrid.results.indices import Indices
from firmgrid.results.spoken import spoken

if TYPE_CHECKING:
    from pandas import DataFrame

NEGLIGIBLE_SHARE = 0.01
"""A gain counts as nothing if it is less than this share of the EENS with no limit."""

SHARING_RULES = {
    "pro-rata": "The areas share each shortage pro rata, as far as the network lets them.",
    "local": "Each area serves itself first, and lends only what it has to spare.",
}


@dataclass(frozen=True, kw_only=True)
class TiePoint:
    """The risk at one size of the tie: `mw`, which is `scale` times its present limit.

    If that limit is 0 or infinite, only the one that was asked for is known. Changes are from the case as it is, with
    the error of the paired difference.
    """

    scale: float | None
    mw: float | None = None
    eens_mwh: Estimate
    lole_h: Estimate
    eens_change_mwh: Estimate
    lole_change_h: Estimate
    capacity_mw: Estimate | None = None
    capacity_change_mw: Estimate | None = None
    areas: Mapping[str, Indices] | None = None


@dataclass(frozen=True, kw_only=True)
class Saturation:
    """The limit beyond which more gains nothing: there, EENS comes within 1% of `eens_mwh`, its value with no limit."""

    limit_mw: Estimate
    eens_mwh: Estimate

    def in_words(self) -> str:
        within = f"within {NEGLIGIBLE_SHARE:.0%} of the {spoken(self.eens_mwh)} MWh that no limit at all would leave"
        if not self.limit_mw.value:
            return f"No limit gains anything: even at 0 MW, EENS is {within}."
        return f"Beyond {self.limit_mw} MW, more gains nothing: EENS is then {within}."


@dataclass(frozen=True, kw_only=True)
class TieCurve(Result):
    """Risk against the size of `interface`, of the transfer limit between `areas`, or else of `branches`.

    `branches` always names those that carry the flow. `sharing` is the rule behind the figures of each area. Where
    lines join two areas, `opened` is the risk with all the branches between them out of service.
    """

    branches: tuple[str, ...]
    interface: str | None = None
    areas: tuple[str, str] | None = None
    present_mw: float | None = None
    sized_by: str = "scale"  # or "mw"
    sharing: str | None = None
    units: tuple[str, ...] | None
    points: tuple[TiePoint, ...]
    opened: TiePoint | None = None
    saturation: Saturation | None = None
    peak_mw: float | None = None

    @property
    def is_in_mw(self) -> bool:
        """Whether sizes are shown in MW, as a transfer limit always is."""
        return self.sized_by == "mw" or bool(self.interface or self.areas)

    def size_of(self, point: TiePoint) -> float:
        """Return a point's size as it is shown: in MW, or as a scale."""
        return (point.mw if self.is_in_mw else point.scale) or 0.0

    def size_in_words(self, point: TiePoint) -> str:
        size = self.size_of(point)
        return f"{format_number(size)} MW" if self.is_in_mw else f"{size:g} times the rating"

    def tables(self) -> list[Table]:
        points = [self.opened, *self.points] if self.opened else self.points
        totals: list[list[Cell]] = [
            [self._label(x), x.lole_h, x.eens_mwh, x.eens_change_mwh, x.capacity_mw, x.capacity_change_mw]
            for x in points
        ]
        by_area: list[list[Cell]] = [
            [area, self._label(x), x.areas[area].lole_h, x.areas[area].eens_mwh]
            for area in self.points[0].areas or ()
            for x in points
            if x.areas
        ]
        title = f"{self.case}{with_peak(self.peak_mw)}, {self._subject()}"
        saturation = self.saturation.in_words() if self.saturation else ""
        size, rule = "limit" if self.is_in_mw else "scale", SHARING_RULES.get(self.sharing or "", "")
        return [
            Table([title, "LOLE, h", "EENS, MWh", "change", "ELCC, MW", "change"], totals, saturation),
            Table(["Area", size, "LOLE, h", "EENS, MWh"], by_area, rule),
        ]

    def _subject(self) -> str:
        if self.areas:
            return f"limit from {' to '.join(self.areas)}"
        if self.interface:
            return f"limit of {self.interface}"
        names = ", ".join(self.branches) if len(self.branches) <= 2 else f"{len(self.branches)} branches"
        return f"{'rating' if self.is_in_mw else 'scale'} of {names}"

    def _label(self, point: TiePoint) -> str:
        if point is self.opened:
            return "open"
        size = self.size_in_words(point) if self.is_in_mw else f"{point.scale:g}"
        if point.scale == 1:
            return f"{size} (as is)"
        return size if self.size_of(point) or self.interface or self.areas else f"{size} (open)"

    def to_frame(self, table: str = "points") -> "DataFrame":
        """`table` is "points", or "areas" where the case has them. Rows stand by "scale" or "mw", as was asked."""
        points = {getattr(x, self.sized_by): x for x in self.points}
        by_area = {(size, area): indices for size, x in points.items() for area, indices in (x.areas or {}).items()}
        tables = {"points": (self.sized_by, points), "areas": ((self.sized_by, "area"), by_area or None)}
        return pick_frame(table, tables)
