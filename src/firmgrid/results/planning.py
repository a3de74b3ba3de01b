"""The planner's tables of outage, load and margin, and a load that was built from factors."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import TYPE_CHECKING

from firmgrid.model.estimate import Estimate, format_number
from firmgrid.results.base import Cell, Result, Table, pick_frame

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN_ROWS = 40
_LEAST_SHOWN = 1e-9


@dataclass(frozen=True, kw_only=True)
class OutageRow:
    """A row of the capacity outage probability table. The cumulative figures are for this outage or more."""

    outage_mw: float
    available_mw: float
    probability: float
    cumulative_probability: float
    cumulative_frequency_per_year: float | None = None


@dataclass(frozen=True, kw_only=True)
class LoadRow:
    """The loads that round up to `load_mw`. The cumulative probability is of this load or a higher one."""

    load_mw: float
    share_of_peak: float
    hours: Estimate
    daily_peaks: Estimate | None = None
    probability: Estimate
    cumulative_probability: Estimate


@dataclass(frozen=True, kw_only=True)
class MarginRow:
    """A row of the table of margins, which are supply less demand.

    The cumulative figures are for a margin below `margin_mw`, and `probability` for one from there to the next.
    """

    margin_mw: float
    probability: Estimate
    cumulative_probability: Estimate
    cumulative_frequency_per_year: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class LoadModelRisk:
    """The risk under one model of the load. An error is relative to the hourly load's index, and None if that is 0."""

    name: str
    levels: int
    lole_h: Estimate
    eens_mwh: Estimate
    lole_error: Estimate | None = None
    eens_error: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class PlanningTables(Result):
    """A system's capacity outage, load and margin tables, and its risk under simpler models of the load.

    `outage` is for one `step`, and the rest for the whole period. Counts are per year, as in an `Assessment`.
    """

    peak_mw: float
    installed_mw: float
    step: int
    outage: tuple[OutageRow, ...]
    load: tuple[LoadRow, ...]
    margin: tuple[MarginRow, ...]
    load_models: tuple[LoadModelRisk, ...]

    def tables(self) -> list[Table]:
        models = [
            (x.name.replace("_", " "), x.levels, x.lole_h, _percent(x.lole_error), x.eens_mwh, _percent(x.eens_error))
            for x in self.load_models
        ]
        outage = f"Outage from {format_number(self.installed_mw)} MW"
        return [
            _some([outage, "MW available", "probability", "of this or more", "times a year"], self.outage),
            _some(
                ["Load up to, MW", "of the peak", "hours", "daily peaks", "probability", "of this or more"], self.load
            ),
            _some(["Margin below, MW", "probability down to the next", "of all below", "times a year"], self.margin),
            Table(["Load model", "levels", "LOLE, h", "error", "EENS, MWh", "error"], models),
        ]

    def to_frame(self, table: str = "outage") -> "DataFrame":
        """`table` is "outage", "load", "margin" or "load_models"."""
        tables = {
            "outage": ("outage_mw", {x.outage_mw: x for x in self.outage}),
            "load": ("load_mw", {x.load_mw: x for x in self.load}),
            "margin": ("margin_mw", {x.margin_mw: x for x in self.margin}),
            "load_models": ("model", {x.name: x for x in self.load_models}),
        }
        return pick_frame(table, tables)


def _percent(error: Estimate | None) -> str | None:
    if error is None:
        return None
    value = f"{round(error.value, 4) + 0.0:+.2%}"
    return f"{value} ± {error.se:.2%}" if error.se >= 5e-5 else value


def _some(headings: Sequence[str], rows: Sequence[OutageRow | LoadRow | MarginRow]) -> Table:
    """Return a table that, if it is long, shows evenly spaced rows from among those of non-negligible probability."""
    cells: list[list[Cell]] = [list(vars(x).values()) for x in rows]
    is_likely = (float(x.cumulative_probability) >= _LEAST_SHOWN or len(rows) <= _SHOWN_ROWS for x in rows)
    likely = list(compress(cells, is_likely))
    return Table.of_some(headings, cells, likely[:: len(likely) // (_SHOWN_ROWS + 1) + 1])


@dataclass(frozen=True, kw_only=True)
class LoadProfile(Result):
    """An hourly load made from weekly, daily and hourly factors.

    `shares` are the products of the factors, for each of `times`. `case` is the file of factors.
    """

    name: str
    path: str | None = None
    times: tuple[str, ...] = field(repr=False)
    shares: tuple[float, ...] = field(repr=False)

    def tables(self) -> list[Table]:
        peak = max(self.shares)
        rows: list[list[Cell]] = [
            ["hours", len(self.shares)],
            ["peak", f"{format_number(peak)}, first at {self.times[self.shares.index(peak)]}"],
            ["mean", sum(self.shares) / len(self.shares)],
            ["least", min(self.shares)],
        ]
        return [Table([f"Profile {self.name}", f"from {self.case}"], rows, f"Wrote {self.path}." if self.path else "")]

    def to_frame(self) -> "DataFrame":
        """Return the profile as profiles.csv holds it."""
        import pandas as pd

        return pd.DataFrame({self.name: self.shares}, index=pd.DatetimeIndex(self.times, name="time"))
