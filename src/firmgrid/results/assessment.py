"""How reliable a system is."""

from calendar import month_name
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmgrid.model.errors import require_choice
from firmgrid.model.estimate import format_number
from firmgrid.results.base import Cell, Result, Table, first_few, pick_frame
from firmgrid.results.by_step import BindingLimit, ByStep, MeanFlow
from firmgrid.results.indices import (
    CompositeIndices,
    Indices,
    InterfaceRisk,
    LossEvent,
    OutageSetRisk,
    PeriodRisk,
    ReactiveSupport,
    index_labels,
)
from firmgrid.results.ranking import in_one_ranking, ranking_table
from firmgrid.results.standard import Outcome, Verdict
from firmgrid.results.tail import TailRisk

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN_PLACES, _SHOWN_PERIODS, _SHOWN_NAMES, _SHOWN_SETS = 25, 5, 6, 8
_CAUSES = {"losses": "AC: losses", "voltage": "AC: voltage or reactive limits", "mva": "AC: MVA limits"}


@dataclass(frozen=True, kw_only=True)
class Assessment(Result):
    """A system's reliability indices: for a year, or for the whole period (`period_h`) if that is less than a year.

    `standard` is the one that simulated years were counted against. There is a `verdict` only if the user gave one.
    """

    peak_mw: float
    period_h: float
    per_year: bool
    standard: str | None = None
    verdict: Verdict | None = None
    hl1: Indices
    hl2_dc: Indices | None = None  # the indices under DC flow, if `hl2` is under AC flow
    hl2: CompositeIndices | None = None
    by_step: ByStep | None = None

    def outcome(self) -> Outcome | None:
        if self.verdict is None:
            return None
        return self.verdict.hl2 if self.hl2 else self.verdict.hl1

    def verdict_in_words(self) -> str:
        if self.verdict is None:
            return ""
        text = self.verdict.in_words(self.hl1, self.hl2)
        if not self.per_year:
            text += f" That is for the {format_number(self.period_h)} h studied, and not for a year."
        return text

    def tables(self) -> list[Table]:
        if self.hl2 is None:
            return [self._totals([self.hl1]), *_timing(self.hl1, "HLI"), *self._asked_for("HLI")]
        hl2, total_mwh = self.hl2, self.hl2.eens_mwh.value
        causes = [
            (_CAUSES.get(name, name), x, f"{x.value / total_mwh:.1%}" if total_mwh else None)
            for name, x in vars(hl2.eens_split_mwh).items()
            if x is not None
        ]
        return [
            self._totals([self.hl1, self.hl2_dc, hl2] if self.hl2_dc else [self.hl1, hl2]),
            Table(["HLII EENS by cause", "MWh", "share"], causes),
            _outage_sets(hl2.outage_sets or ()),
            _limits(hl2),
            _support(hl2.reactive_support or ()),
            _places("Area", hl2.areas or {}),
            _places("Load bus", hl2.buses or {}),
            *_timing(hl2, "HLII"),
            *self._asked_for("HLII"),
        ]

    @property
    def _per(self) -> str:
        return "a year" if self.per_year else f"in {format_number(self.period_h)} h"

    def _asked_for(self, level: str) -> list[Table]:
        """Return the tables that only `cvar` and `by_step` give."""
        names = {"hl1": "generation only (HLI)", "hl2": "with the network (HLII)"}
        rows: list[list[Cell]] = [
            [names.get(place, place), f"{100 * x.level:g}%", x.var_mwh or "too few years", x.cvar_mwh]
            for (place, _), x in self._tails().items()
        ]
        tails = [Table.of_some(["The worst years", "level", "VaR, MWh", "CVaR, MWh"], rows, rows[:_SHOWN_PLACES])]
        return [*(tails if rows else ()), *(self.by_step.summary(level, self._per) if self.by_step else ())]

    def _tails(self) -> dict[tuple[str, float], TailRisk]:
        areas = {f"area {name}": x for name, x in ((self.hl2 and self.hl2.areas) or {}).items()}
        places = {"hl1": self.hl1, "hl2": self.hl2, **areas}
        return {(name, x.level): x for name, place in places.items() if place for x in place.cvar or ()}

    def _totals(self, levels: list[Indices]) -> Table:
        labels = index_labels(self._per, self.standard)
        rows = [[label, *(getattr(level, name) for level in levels)] for name, label in labels.items()]
        headings = [
            f"{self.case}, peak {format_number(self.peak_mw)} MW",
            "generation only (HLI)",
            *(["HLII, DC flow", "HLII, AC flow"] if self.hl2_dc else ["with the network (HLII)"]),
        ]
        return Table(headings[: 1 + len(levels)], [row for row in rows if any(row[1:])])

    def to_frame(self, table: str = "levels") -> "DataFrame":
        """`table` is "levels", or if the result has them "branches", "interfaces", "outage_sets", "buses" or "areas".

        AC flow adds "reactive_support". Simulated years add "months", "hours", "months_and_hours" and "events",
        at the highest hierarchical level computed. `cvar` adds "cvar".

        `by_step` adds "steps", and where the case has them "area_lolp_by_step", "area_edns_by_step", "flows_by_step",
        "binding_by_step" and "energy_by_step", with "flows" and "binding" for the whole period.
        """
        hl2, top = self.hl2, self.hl2 or self.hl1
        support, sets = (hl2.reactive_support, hl2.outage_sets) if hl2 else (None, None)
        both, events = top.by_month_and_hour, top.worst_events
        tables = {
            "levels": (
                "level",
                {name: x for name, x in (("hl1", self.hl1), ("hl2_dc", self.hl2_dc), ("hl2", hl2)) if x},
            ),
            "branches": ("branch", hl2 and {branch.name: branch for branch in hl2.branches}),
            "interfaces": ("interface", hl2 and hl2.interfaces and {x.name: x for x in hl2.interfaces}),
            "outage_sets": ("out", {_together(x.out): x for x in sets} if sets else None),
            "buses": ("bus", hl2 and hl2.buses),
            "areas": ("area", hl2 and hl2.areas),
            "reactive_support": ("bus", support and {x.bus: x for x in support}),
            "months": ("month", top.by_month and {x.month: x for x in top.by_month}),
            "hours": ("hour", top.by_hour and {x.hour: x for x in top.by_hour}),
            "months_and_hours": (("month", "hour"), None if both is None else {(x.month, x.hour): x for x in both}),
            "events": ("rank", None if events is None else {n: _flat(x) for n, x in enumerate(events, start=1)}),
            "cvar": (("place", "level"), self._tails() or None),
            "flows": (("kind", "name"), _by_kind(self.by_step.flows if self.by_step else None)),
            "binding": (("kind", "name"), _by_kind(self.by_step.binding if self.by_step else None)),
        }
        by_step = self.by_step.tables if self.by_step else {}
        names = (*(name for name, (_, records) in tables.items() if records is not None), *by_step)
        require_choice("table", table, names)
        picked = self.by_step.frame(table) if self.by_step and table in by_step else pick_frame(table, tables)
        picked.attrs.update(table=table, tables=names)
        return picked


def _by_kind(rows: Sequence[MeanFlow | BindingLimit] | None) -> dict[tuple[str, str], object] | None:
    return None if rows is None else {(x.kind, x.name): x for x in rows}


def _limits(hl2: CompositeIndices) -> Table:
    rows = [
        (x.label, x.saved_mwh_per_mw, None if isinstance(x, InterfaceRisk) else x.outage_eens_mwh)
        for x in in_one_ranking(hl2.branches, hl2.interfaces)
    ]
    title = "Branches and interfaces that matter" if hl2.interfaces else "Branches that matter"
    return ranking_table([title, "MWh saved by 1 MW more", "MWh from its outages"], rows)


def _places(title: str, places: Mapping[str, Indices]) -> Table:
    worst = sorted(places.items(), key=lambda item: -item[1].eens_mwh.value)
    rows: list[list[Cell]] = [
        [name, x.lolp, x.lole_h, x.eens_mwh, x.interruption_cost, x.lolf_per_year, x.mean_duration_h]
        for name, x in worst
    ]
    headings = [title, "LOLP", "LOLE, h", "EENS, MWh", "cost", "events", "mean duration, h"]
    return Table.of_some(headings, rows, rows[:_SHOWN_PLACES])


def _outage_sets(sets: tuple[OutageSetRisk, ...]) -> Table:
    rows: list[list[Cell]] = [
        [
            _together(x.out),
            f"{x.probability:.3g}" if x.out else None,
            x.shed_mw if x.out else None,
            x.eens_mwh,
            _percent(x.share.value),
        ]
        for x in sets
        if x.eens_mwh.is_clearly_positive
    ]
    headings = ["Outages behind the network's risk", "probability", "mean MW shed", "EENS, MWh", "share"]
    return Table.of_some(headings, rows, rows[:_SHOWN_SETS])


def _together(out: tuple[str, ...]) -> str:
    return " + ".join(out) or "no branch out"


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"


def _support(buses: tuple[ReactiveSupport, ...]) -> Table:
    rows = [
        [
            x.bus,
            *(
                mwh if mwh.is_clearly_positive else None
                for mwh in (x.saved_mwh_per_mvar, x.saved_mwh_per_mvar_absorbed)
            ),
        ]
        for x in buses
    ]
    clear = [row for row in rows if any(row[1:])]
    headings = ["Reactive support at bus", "MWh saved by 1 Mvar supplied", "by 1 Mvar absorbed"]
    return Table.of_some(headings, clear, clear[:_SHOWN_PERIODS])


def _out(event: LossEvent) -> str:
    return first_few(event.out, _SHOWN_NAMES) or "nothing"


def _flat(event: LossEvent) -> dict[str, object]:
    return vars(event) | {"out": ", ".join(event.out)}


def _timing(indices: Indices, name: str) -> list[Table]:
    events: list[list[Cell]] = [
        [f"year {x.year:,}, {x.start}", x.duration_h, round(x.unserved_mwh, 1), round(x.largest_mw, 1), _out(x)]
        for x in (indices.worst_events or ())[:_SHOWN_PERIODS]
    ]
    return [
        _riskiest(f"{name} risk by month", {month_name[x.month or 0]: x for x in indices.by_month or ()}),
        _riskiest(f"{name} risk by hour", {f"{x.hour:02}:00": x for x in indices.by_hour or ()}),
        Table([f"Worst {name} events", "hours", "MWh", "largest MW", "out"], events),
    ]


def _riskiest(title: str, periods: Mapping[str, PeriodRisk]) -> Table:
    ranked = sorted((name for name, x in periods.items() if x.eens_mwh.value), key=lambda x: -periods[x].eens_mwh.value)
    rows = [(name, x.lole_h, x.eens_mwh) for name, x in periods.items() if name in ranked]
    return Table.of_some([title, "LOLE, h", "EENS, MWh"], rows, [x for x in rows if x[0] in ranked[:_SHOWN_PERIODS]])
