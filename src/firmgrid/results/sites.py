"""A plant's capacity value, bus by bus."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.model.estimate import Estimate
from firmgrid.results.base import NOT_SEPARATED, Cell, Result, Table, frame, with_peak
from firmgrid.results.capacity import describe_plant, describe_value

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True)
class Site:
    """The plant's ELCC at one bus.

    `below_best_mw` has the error of the paired difference, which is far smaller than that of the value.
    """

    capacity_mw: Estimate
    below_best_mw: Estimate
    separated_from_next: bool | None


@dataclass(frozen=True, kw_only=True)
class Siting(Result):
    """A plant's ELCC at each of some buses, best first."""

    units: tuple[str, ...]
    nameplate_mw: float
    hl1_capacity_mw: Estimate | None
    buses: Mapping[str, Site]
    peak_mw: float | None = None

    def tables(self) -> list[Table]:
        rows: list[list[Cell]] = [
            [f"{bus} ~" if x.separated_from_next is False else bus, x.capacity_mw, x.below_best_mw]
            for bus, x in self.buses.items()
        ]
        if self.hl1_capacity_mw is not None:
            rows.append(["no network (HLI)", describe_value(self.hl1_capacity_mw), None])
        footer = NOT_SEPARATED if any(x.separated_from_next is False for x in self.buses.values()) else ""
        title = f"Capacity value of {describe_plant(self.units, self.nameplate_mw)}{with_peak(self.peak_mw)}, at bus"
        return [Table([title, "ELCC, MW", "below the best"], rows, footer)]

    def to_frame(self) -> "DataFrame":
        return frame("bus", self.buses)
