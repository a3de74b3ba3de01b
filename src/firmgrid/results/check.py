"""What is wrong with a case, and what was understood of it."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from firmgrid.model.estimate import format_number
from firmgrid.model.terms import terms_text
from firmgrid.results.base import Cell, Reportable, Table, first_few, frame, note_lines, record_dict
from firmgrid.results.spoken import counted

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN = 8
_SHOWN_IN_A_CLASS = 3
_NOUNS = {  # for each table whose name is not the plural in s of what it counts
    "buses": ("bus", "buses"),
    "branches": ("branch", "branches"),
    "storage": ("store", "stores"),
    "states": ("multistate model", "multistate models"),
    "demand_response": ("demand response", "demand responses"),
    "coordination": ("coordination", "coordinations"),
    "common_mode": ("common mode", "common modes"),
    "outage_classes": ("outage class", "outage classes"),
}


@dataclass(frozen=True, kw_only=True)
class Island:
    """A part of the network that no branch joins to the rest. `load_mw` is at the system's peak."""

    first_bus: str
    buses: int
    capacity_mw: float
    load_mw: float


@dataclass(frozen=True, kw_only=True)
class Period:
    start: str
    steps: int
    step_h: float
    hours: float


@dataclass(frozen=True, kw_only=True)
class IntactShed:
    """The load that is shed over all steps with nothing out, each multistate unit at its mean, and no chronology."""

    steps: int
    largest_mw: float
    largest_step: int
    energy_mwh: float


@dataclass(frozen=True, kw_only=True)
class Holding:
    """The total power and energy of one kind of energy-limited resource: stores, reservoirs or demand response."""

    count: int
    power_mw: float
    energy_mwh: float

    def __str__(self) -> str:
        return f"{self.count:,}, of {format_number(self.power_mw)} MW and {format_number(self.energy_mwh)} MWh"


@dataclass(frozen=True, kw_only=True)
class OutageClass:
    """A row of the outage classes, and the components that took it. `place` is its file, its row and any name."""

    place: str
    applies_to: str
    taken_by: tuple[str, ...]
    source: str | None = None


@dataclass(frozen=True, kw_only=True)
class InterfaceRead:
    """An interface with its terms spelt out, also where it was given by areas. A rating of None is no limit."""

    name: str
    terms: Mapping[str, float]
    rating_mw: float | None
    reverse_rating_mw: float | None
    after_outage: str | None


@dataclass(frozen=True, kw_only=True)
class SharedOutage:
    """A bus that fails, or a common mode: its mean share of time out, and what it takes out."""

    name: str
    kind: str
    outage_rate: float
    buses: tuple[str, ...]
    branches: tuple[str, ...]
    units: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class VaryingRates:
    """The outage causes that share some profiles. The chances of being out are means over those causes."""

    outage_profile: str | None
    repair_profile: str | None
    causes: tuple[str, ...]
    mean_outage_rate: float
    highest_outage_rate: float
    highest_step: int


@dataclass(frozen=True, kw_only=True)
class Summary:
    capacity_mw: float
    capacity_by_kind_mw: Mapping[str, float]
    peak_mw: float
    energy_mwh: float
    period: Period
    islands: tuple[Island, ...]
    units_without_outage_data: tuple[str, ...]
    branches_without_outage_data: tuple[str, ...]
    shed_with_nothing_out: IntactShed
    holding_energy: Mapping[str, Holding] | None = None
    outage_classes: tuple[OutageClass, ...] | None = None
    without_class: tuple[str, ...] | None = None
    """In a case with classes, the components that took none and have no outage data of their own."""
    interfaces: tuple[InterfaceRead, ...] | None = None
    shared_outages: tuple[SharedOutage, ...] | None = None
    varying_rates: tuple[VaryingRates, ...] | None = None
    weather_years: Mapping[str, float] | None = None
    """The weight of each year, as a share of all the weights."""
    not_forming_grid: tuple[str, ...] | None = None
    with_emergency_rating: tuple[str, ...] | None = None

    def tables(self) -> list[Table]:
        period, shed = self.period, self.shed_with_nothing_out
        kinds = ", ".join(f"{kind} {format_number(mw)}" for kind, mw in self.capacity_by_kind_mw.items())
        worst = f"up to {shed.largest_mw:,.3f} MW (step {shed.largest_step}), in {shed.steps:,} steps"
        holdings: list[list[Cell]] = [[x.replace("_", " "), str(y)] for x, y in (self.holding_energy or {}).items()]
        capacity, intact = f"{format_number(self.capacity_mw)} MW", worst if shed.steps else "none"
        if len(self.capacity_by_kind_mw) > 1:
            capacity += f" ({kinds})"
        if self.holding_energy:
            intact += ", held energy aside"
        totals: list[list[Cell]] = [
            ["capacity", capacity],
            ["demand", f"peak {format_number(self.peak_mw)} MW, {format_number(self.energy_mwh)} MWh in the period"],
            *holdings,
            ["period", f"{period.steps:,} steps of {period.step_h:g} h from {period.start}"],
            ["units that never fail", _some(self.units_without_outage_data)],
            ["branches that never fail", _some(self.branches_without_outage_data)],
            *self._rare_totals(),
            ["shed with nothing out", intact],
        ]
        islands = [(x.first_bus, x.buses, x.capacity_mw, x.load_mw) for x in self.islands[:_SHOWN]]
        return [
            Table(["Understood", ""], totals),
            Table(["Island of bus", "buses", "capacity, MW", "load, MW"], islands, _more(self.islands)),
            *self._class_tables(),
            *self._interface_tables(),
            *self._outage_tables(),
        ]

    def _rare_totals(self) -> list[list[Cell]]:
        years = [f"{year} {100 * share:.3g}%" for year, share in (self.weather_years or {}).items()]
        lists = {
            "weather years": tuple(years),
            "cannot form a grid": self.not_forming_grid,
            "emergency ratings": self.with_emergency_rating,
        }
        return [[label, _some(names)] for label, names in lists.items() if names]

    def _interface_tables(self) -> list[Table]:
        if not self.interfaces:
            return []
        rows: list[list[Cell]] = [
            [
                x.name,
                first_few([terms_text((term,)) for term in x.terms.items()], _SHOWN),
                *("no limit" if mw is None else mw for mw in (x.rating_mw, x.reverse_rating_mw)),
                x.after_outage,
            ]
            for x in self.interfaces[:_SHOWN]
        ]
        return [
            Table(["Interface", "sum of", "rating, MW", "reverse, MW", "after losing"], rows, _more(self.interfaces))
        ]

    def _outage_tables(self) -> list[Table]:
        shared, varying = self.shared_outages or (), self.varying_rates or ()
        together: list[list[Cell]] = [
            [
                f"{x.kind} {x.name}",
                _percent(x.outage_rate),
                _some((*(f"bus {y}" for y in x.buses), *x.units, *x.branches)),
            ]
            for x in shared[:_SHOWN]
        ]
        by_step: list[list[Cell]] = [
            [
                first_few(x.causes, _SHOWN_IN_A_CLASS),
                x.outage_profile,
                x.repair_profile,
                _percent(x.mean_outage_rate),
                f"{_percent(x.highest_outage_rate)} (step {x.highest_step})",
            ]
            for x in varying[:_SHOWN]
        ]
        tables = [
            Table(["Shared outage", "time out", "takes out"], together, _more(shared)),
            Table(
                ["Varying rates of", "outage profile", "repair profile", "time out", "at most"], by_step, _more(varying)
            ),
        ]
        return [table for table in tables if table.rows]

    def _class_tables(self) -> list[Table]:
        if self.outage_classes is None:
            return []
        taken = [(x.place, x.applies_to, x.taken_by) for x in self.outage_classes if x.taken_by]
        rows: list[list[Cell]] = [
            [place, sort, len(names), first_few(names, _SHOWN_IN_A_CLASS)]
            for place, sort, names in (*taken, ("none, so never out", "", self.without_class or ()))
        ]
        return [Table(["Outage class", "for", "count", "taken by"], rows)]


@dataclass(frozen=True, kw_only=True)
class CaseCheck(Reportable):
    """What `check` found. `problems` stop a case from running. `summary` is None while there are any."""

    case: str
    ok: bool
    problems: tuple[str, ...]
    notes: tuple[str, ...]
    rows: Mapping[str, int]
    summary: Summary | None
    title: str | None = None
    sources: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return record_dict(self)

    def tables(self) -> list[Table]:
        problems = Table(["Problems"], [[problem] for problem in self.problems])
        read = Table(["Read", "rows"], [[table, rows] for table, rows in self.rows.items() if rows])
        return [problems, *(self.summary.tables() if self.summary else ()), read]

    def to_frame(self) -> "DataFrame":
        """A row for each problem and note."""
        found = [("problem", text) for text in self.problems] + [("note", text) for text in self.notes]
        return frame("finding", {n: {"kind": kind, "text": text} for n, (kind, text) in enumerate(found, start=1)})

    def __str__(self) -> str:
        verdict = f"{self.case}: {counted(len(self.problems), 'problem') if self.problems else 'no problems'}."
        held = ", ".join(_rows_of(table, rows) for table, rows in self.rows.items() if rows)
        parts = [
            "\n".join([verdict, *(f"Error: {problem}" for problem in self.problems), *note_lines(self.notes)]),
            f"Read {held}." if held else "",
            *(str(table) for table in (self.summary.tables() if self.summary else ()) if table.rows),
            "\n".join([self.title or ("Sources" if self.sources else ""), *note_lines(self.sources, "- ")]),
        ]
        return "\n\n".join(filter(None, parts))


def _rows_of(table: str, rows: int) -> str:
    many = table.replace("_", " ")
    one, many = _NOUNS.get(table, (many.removesuffix("s"), many))
    return counted(rows, one, many)


def _more(rows: Sized) -> str:
    return f"and {len(rows) - _SHOWN:,} more" if len(rows) > _SHOWN else ""


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _some(names: tuple[str, ...]) -> str:
    return first_few(names, _SHOWN) or "none"
