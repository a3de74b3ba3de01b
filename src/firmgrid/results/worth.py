"""What a plant is worth in money."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.model.estimate import Estimate, format_number
from firmgrid.results.base import Cell, Result, Table, pick_frame

if TYPE_CHECKING:
    from pandas import DataFrame

_LINES = {
    "energy_mwh": "energy, MWh",
    "displaced_mw": "capacity displaced, MW",
    "running_cost_without": "system cost without it",
    "running_cost_saved": "running cost saved",
    "capacity_saved": "charges saved on capacity",
    "lost_load_saved": "lost load saved",
    "fixed_charges": "its fixed charges",
    "om": "its O&M",
    "total_cost": "system cost with it",
    "gain": "gain",
    "network_toll": "gain lost to the network",
    "present_worth": "present worth of the gain",
    "levelised_per_mwh": "its levelised cost per MWh",
    "break_even_per_kw": "break-even capital per kW",
}


@dataclass(frozen=True, kw_only=True)
class Displaced:
    """The energy and running cost of other units that the plant displaces in the first year."""

    energy_mwh: Estimate
    cost: Estimate


@dataclass(frozen=True, kw_only=True)
class Size:
    """The plant's worth at one size. Sums of money are levelised, for a year, and `displaced` is by kind of unit.

    The fields from `fixed_charges` on are given only if a capital cost was.
    """

    size_mw: float
    penetration: float
    energy_mwh: Estimate
    displaced: Mapping[str, Displaced]
    displaced_mw: Estimate | None
    running_cost_without: Estimate
    running_cost_saved: Estimate
    capacity_saved: Estimate | None
    network_toll: Estimate | None
    lost_load_saved: Estimate | None
    om: Estimate
    break_even_per_kw: Estimate
    fixed_charges: float | None = None
    total_cost: Estimate | None = None
    gain: Estimate | None = None
    present_worth: Estimate | None = None
    levelised_per_mwh: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class Sensitivity:
    size_mw: float
    gain: Estimate | None
    break_even_per_kw: Estimate


@dataclass(frozen=True, kw_only=True)
class Worth(Result):
    """A plant's worth in money at each of `sizes`. `least_cost_mw` is the best size, or 0 if none gains."""

    units: tuple[str, ...]
    displaced_units: tuple[str, ...] | None
    assumptions: Mapping[str, float]
    sizes: tuple[Size, ...]
    least_cost_mw: float | None
    sensitivity: Mapping[str, Sensitivity] | None

    def tables(self) -> list[Table]:
        lines: list[list[Cell]] = [["share of installed MW", *(f"{x.penetration:.1%}" for x in self.sizes)]]
        for name, label in _LINES.items():
            if any(cells := [getattr(x, name) for x in self.sizes]):
                lines.append([label, *cells])
        best = "" if self.least_cost_mw is None else f"Of these and 0 MW, {self.least_cost_mw:g} MW costs least."
        fuel: list[list[Cell]] = [[kind, mw, x.energy_mwh, x.cost] for (mw, kind), x in self._displaced().items()]
        varied: list[list[Cell]] = [
            [label, x.size_mw, x.gain, x.break_even_per_kw] for label, x in (self.sensitivity or {}).items()
        ]
        return [
            Table(["Levelised, for a year", *(f"{format_number(x.size_mw)} MW" for x in self.sizes)], lines, best),
            Table(["Displaced in the first year", "by MW", "energy, MWh", "cost"], fuel),
            Table(["Sensitivity", "at MW", "gain", "break-even per kW"], varied),
            assumptions_table(self.assumptions),
        ]

    def to_frame(self, table: str = "sizes") -> "DataFrame":
        """`table` is "sizes", "displaced" or "sensitivity"."""
        tables = {
            "sizes": ("size_mw", {x.size_mw: x for x in self.sizes}),
            "displaced": (("size_mw", "kind"), self._displaced() or None),
            "sensitivity": ("change", self.sensitivity),
        }
        return pick_frame(table, tables)

    def _displaced(self) -> dict[tuple[float, str], Displaced]:
        return {(x.size_mw, kind): fuel for x in self.sizes for kind, fuel in x.displaced.items()}


def assumptions_table(assumptions: Mapping[str, float] | None) -> Table:
    return Table(["Assumed", ""], list((assumptions or {}).items()))
