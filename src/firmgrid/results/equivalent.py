"""A network equivalent, and the errors that it brings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.model.estimate import Estimate
from firmgrid.results.base import Cell, Result, Table, pick_frame
from firmgrid.results.written import Written

if TYPE_CHECKING:
    from pandas import DataFrame

_STATES = {
    "intact": "nothing out",
    "unit_out": "a unit out",
    "remaining_branch_out": "a remaining branch out",
    "eliminated_branch_out": "an eliminated branch out",
}


@dataclass(frozen=True, kw_only=True)
class Size:
    before: int
    after: int


@dataclass(frozen=True, kw_only=True)
class FlowError:
    """The largest error in a kept branch's flow.

    If it is more than rounding, the other fields give its branch, the full grid's flow there, and what was out.
    """

    error_mw: float
    branch: str | None = None
    flow_mw: float | None = None
    out: str | None = None


@dataclass(frozen=True, kw_only=True)
class EensChange:
    """EENS before and after the reduction, from two independent runs."""

    before_mwh: Estimate
    after_mwh: Estimate
    change_mwh: Estimate


@dataclass(frozen=True, kw_only=True)
class Equivalent(Result):
    """What reducing a grid did to its size, its flows and its EENS.

    `eens` holds `hl1` and `hl2`, for the whole system, and `areas` the HLII EENS of each area that is kept.
    """

    sizes: Mapping[str, Size]
    flow_errors: Mapping[str, FlowError]
    eens: Mapping[str, EensChange] | None = None
    areas: Mapping[str, EensChange] | None = None
    written: Written | None = None

    def tables(self) -> list[Table]:
        sizes: list[list[Cell]] = [[name, size.before, size.after] for name, size in self.sizes.items()]
        flows: list[list[Cell]] = [
            [_STATES[state], _mw(x.error_mw), x.branch, _mw(x.flow_mw and round(x.flow_mw, 6) + 0.0), x.out]
            for state, x in self.flow_errors.items()
        ]
        levels = {"hl1": "generation only (HLI)", "hl2": "with the network (HLII)"}
        changes = {levels[level]: x for level, x in (self.eens or {}).items()}
        changes |= {f"  in area {area}": x for area, x in (self.areas or {}).items()}
        eens: list[list[Cell]] = [[label, x.before_mwh, x.after_mwh, x.change_mwh] for label, x in changes.items()]
        return [
            Table([f"Equivalent of {self.case}", "before", "after"], sizes),
            Table(["Flows in kept branches at the peak", "largest error, MW", "on", "its true flow", "out"], flows),
            Table(["EENS, MWh", "before", "after", "change"], eens),
        ]

    def to_frame(self, table: str = "flow_errors") -> "DataFrame":
        """`table` is "flow_errors" or "sizes", or where the result has them "eens" or "areas"."""
        tables = {
            "flow_errors": ("state", self.flow_errors),
            "sizes": ("table", self.sizes),
            "eens": ("level", self.eens),
            "areas": ("area", self.areas),
        }
        return pick_frame(table, tables)

    def __str__(self) -> str:
        return f"{super().__str__()}\n{self.written or 'Nothing was written. To keep the equivalent, name a TARGET.'}"


def _mw(value: float | None) -> str | None:
    return None if value is None else f"{value:.2g}" if 0 < abs(value) < 1 else f"{value:,.1f}"
