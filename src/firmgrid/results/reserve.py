"""Capacity beyond the peak: as installed, and with some plants at their capacity credit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.model.estimate import Bracket, Estimate, format_number
from firmgrid.results.base import Cell, Result, Table, pick_frame
from firmgrid.results.capacity import describe_value
from firmgrid.results.spoken import magnitude, spoken
from firmgrid.results.standard import Outcome, outcome_of, verdict_sentence

if TYPE_CHECKING:
    from pandas import DataFrame

_LEVELS = {"hl1": "HLI", "hl2": "HLII"}
_BASES = {"by_plant": "by plant", "by_portfolio": "by portfolio"}


@dataclass(frozen=True, kw_only=True)
class Margin:
    """Capacity beyond the peak. `rate` is its share of the peak, and `beyond_largest_mw` it less the largest unit."""

    capacity_mw: Estimate
    reserve_mw: Estimate
    rate: Estimate
    beyond_largest_mw: Estimate | None

    @classmethod
    def of(cls, capacity_mw: Estimate, peak_mw: float, largest_mw: float | None) -> "Margin":
        reserve_mw = capacity_mw.plus(Estimate(-peak_mw))
        beyond_mw = None if largest_mw is None else reserve_mw.plus(Estimate(-largest_mw))
        rate = reserve_mw.scaled(1 / peak_mw)
        return cls(capacity_mw=capacity_mw, reserve_mw=reserve_mw, rate=rate, beyond_largest_mw=beyond_mw)

    def cells(self) -> list[Cell]:
        return [_mw(self.capacity_mw), _mw(self.reserve_mw), _percent(self.rate), _mw(self.beyond_largest_mw)]


@dataclass(frozen=True, kw_only=True)
class Credit:
    """A capacity value as a share of nameplate, at HLI and HLII. One that the user gave is used at both."""

    nameplate_mw: float
    is_given: bool
    hl1: Estimate | None
    hl2: Estimate | None

    def cells(self) -> list[Cell]:
        return [self.nameplate_mw, _percent(self.hl1), _percent(self.hl2), "given" if self.is_given else "computed"]


@dataclass(frozen=True, kw_only=True)
class LevelReserve:
    """The effective margins at one hierarchical level.

    With a risk target, `carried_peak_mw` is the peak at which the system just meets it, and `lacking_mw` the firm
    capacity that it needs to meet it at its own peak. That is below 0 if there is capacity to spare.
    """

    by_plant: Margin | None
    by_portfolio: Margin | None
    carried_peak_mw: Estimate | None = None
    lacking_mw: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class Reserve(Result):
    """The installed and effective reserve. `largest_unit` is the largest of those that count at nameplate."""

    peak_mw: float
    largest_unit: str | None
    largest_unit_mw: float | None
    measure: str
    metric: str
    growth: str
    benchmark_outage_rate: float | None
    target: str | None
    installed: Margin
    plants: Mapping[str, Credit]
    portfolio: Credit | None
    hl1: LevelReserve
    hl2: LevelReserve | None

    def outcome(self) -> Outcome | None:
        lacking_mw = (self.hl2 or self.hl1).lacking_mw
        return outcome_of(lacking_mw, 0.0) if lacking_mw else None

    def verdict_in_words(self) -> str:
        if self.target is None:
            return ""
        lacking = {name: x.lacking_mw for name, x in reversed(self._levels().items()) if x.lacking_mw}
        if not lacking:
            return f"Time ran out before the standard of {self.target} could be judged."
        text = verdict_sentence(self.target, {name: outcome_of(mw, 0.0) for name, mw in lacking.items()})
        mw = next(iter(lacking.values()))
        if isinstance(mw, Bracket):
            text += ". The search for the firm MW lacking was cut short."
        elif outcome_of(mw, 0.0) == "too close to call":
            text += f". The firm capacity lacking is {spoken(mw)} MW."
        else:
            text += f". The system {'lacks' if mw.value > 0 else 'can spare'} {magnitude(mw)} MW of firm capacity."
        if self.hl2 and "hl2" not in lacking:
            text += " Time ran out before it could be judged with the network."
        return text

    def tables(self) -> list[Table]:
        margins: list[list[Cell]] = [["installed (IRR)", *self.installed.cells()]]
        for (level, basis), margin in self._effective().items():
            margins.append([f"effective (EIRR) at {_LEVELS[level]}, {_BASES[basis]}", *margin.cells()])
        credits: list[list[Cell]] = [[name, *credit.cells()] for name, credit in self.plants.items()]
        if self.portfolio and len(self.plants) > 1:
            credits.append(["all together", *self.portfolio.cells()])
        standing: list[list[Cell]] = [
            [_LEVELS[name], _mw(x.carried_peak_mw), _mw(x.lacking_mw)] for name, x in self._levels().items()
        ]
        title = f"Reserve over a peak of {format_number(self.peak_mw)} MW"
        largest = f"the largest unit is {self.largest_unit}, of {format_number(self.largest_unit_mw or 0)} MW"
        return [
            Table(
                [title, "capacity, MW", "reserve, MW", "rate, %", "less largest unit, MW"],
                margins,
                largest if self.largest_unit else "",
            ),
            Table([f"Capacity credit ({self.measure.upper()})", "nameplate, MW", "HLI, %", "HLII, %", ""], credits),
            Table(
                [f"At a risk of {self.target}", "peak carried, MW", "firm MW lacking"],
                standing if self.target else [],
                "below 0, firm MW are to spare",
            ),
        ]

    def _levels(self) -> dict[str, LevelReserve]:
        return {name: level for name in _LEVELS if (level := getattr(self, name))}

    def _effective(self) -> dict[tuple[str, str], Margin]:
        levels = self._levels().items() if self.plants else ()
        return {(name, basis): margin for name, x in levels for basis in _BASES if (margin := getattr(x, basis))}

    def to_frame(self, table: str = "margins") -> "DataFrame":
        """`table` is "margins", "plants", or with a target "target"."""
        margins = {"installed": self.installed} | {"_".join(key): x for key, x in self._effective().items()}
        tables = {"margins": ("margin", margins), "plants": ("plant", self.plants)}
        return pick_frame(table, {**tables, "target": ("level", self._levels() if self.target else None)})


def _mw(mw: Estimate | None) -> Cell:
    return mw and describe_value(mw, "")


def _percent(share: Estimate | None) -> Cell:
    return share and (share.scaled(100) if share.se else f"{round(100 * share.value, 2) + 0.0:.2f}")
