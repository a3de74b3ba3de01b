"""A case's tables in memory. Every format is read into these and written from them, and a `System` is made of them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

from firmgrid.model.columns import Table
from firmgrid.model.findings import Place
from firmgrid.model.profiles import Weather
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import (
    COMPONENT_TABLES,
    CORRELATIONS,
    NET_TABLES,
    OUTAGE_CLASSES,
    PROFILES,
    STATES,
    TRANSITIONS,
    WEATHER_YEARS,
)


@dataclass(frozen=True, slots=True)
class Row:
    """A value for every column of a table. An empty cell holds its column's default, which may be None."""

    place: Place
    values: dict[str, Any]
    is_sound: bool = True
    """False if a cell could not be read. Further checks on such a row would only report that again."""

    def __getitem__(self, column: str) -> Any:
        return self.values[column]

    def with_values(self, **values: Any) -> "Row":
        return replace(self, values=self.values | values)


@dataclass(frozen=True)
class Timeline:
    """Evenly spaced time steps."""

    start: datetime
    step: timedelta
    steps: int

    @property
    def step_h(self) -> float:
        return self.step / timedelta(hours=1)

    def __str__(self) -> str:
        return f"{self.steps} steps of {span(self.step.total_seconds())} from {shown_time(self.start)}"


def span(seconds: float) -> str:
    return f"{seconds / 3600:g} h" if seconds >= 3600 else f"{seconds / 60:g} min"


def shown_time(time: datetime) -> str:
    return time.isoformat(sep=" ", timespec="minutes")


class Synthetic(NamedTuple):
    """The fitted model behind a synthetic series."""

    profile: Any  # a `resources.drawn.DrawnProfile`
    step_h: float
    weather_of: Callable[[dict[str, Any]], Weather]
    """Makes a system's weather model from several such profiles, by name."""


@dataclass(frozen=True, eq=False)
class Series:
    """A column of values. A bad cell is only an error if the case uses the series, so it waits in `fault`."""

    name: str
    file: str
    rows: Sequence[int]  # of each step in its file
    timeline: Timeline
    values: FloatArray
    fault: tuple[Place, str] | None = None
    speed_ms: FloatArray | None = None
    """If it was made from wind speeds: their mean at hub height in each step."""
    curve: partial[FloatArray] | None = None
    """From those speeds to shares. It gives `values` back unless steps were averaged or gaps filled."""
    drawn: Synthetic | None = None
    """If it is synthetic: the model from which more of it can be drawn."""

    def place(self, step: int) -> Place:
        return Place(self.file, self.rows[step])


def profile_key(name: str) -> str:
    """A profile's name without its letter case and spacing, which do not count in a header."""
    return "_".join(name.casefold().split())


def pair_of(correlation: Row) -> tuple[str, str]:
    """The two models of a correlation, in alphabetical order."""
    first, second = sorted((correlation["first"], correlation["second"]))
    return first, second


@dataclass
class Tables:
    """All that a case holds, each thing under the name by which another case replaces or removes it."""

    components: dict[str, dict[str, Row]] = field(
        default_factory=lambda: {table.name: {} for table in COMPONENT_TABLES}
    )
    series: dict[str, Series] = field(default_factory=dict)  # by `profile_key`
    states: dict[str, list[Row]] = field(default_factory=dict)
    transitions: dict[str, list[Row]] = field(default_factory=dict)
    correlations: dict[tuple[str, str], Row] = field(default_factory=dict)  # by `pair_of`
    classes: list[Row] = field(default_factory=list)  # of outage data, in the order in which they are tried
    weather_years: dict[int, Row] = field(default_factory=dict)  # by year
    estimate_lengths: bool = False  # for a line that has none, and whose class needs one
    timeline: Timeline | None = None
    title: str | None = None
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # by the case's author, shown with every result
    unsized: dict[str, str] = field(default_factory=dict)  # series in MW with no size to divide by, and their places
    load_uncertainty: float = 0.0  # only a script can set this, or `own_weather`: no table has a place for them
    own_weather: Weather | None = None
    is_imported: bool = False  # some of it comes from another tool's format
    # The other names by which a table that completes a network file may know its elements.
    joined_buses: dict[str, str] = field(default_factory=dict)  # each bus that was merged away, and into which
    bus_numbers: dict[str, str] = field(default_factory=dict)  # the name of each MATPOWER bus that has one
    circuits: dict[str, list[str]] = field(default_factory=dict)  # an element's parallel circuits, or hv winding
    joining_branches: set[str] = field(default_factory=set)  # merged away for their zero reactance, yet carrying flow
    read_from: dict[tuple[str, str], Place] = field(default_factory=dict)  # of a row that a table has completed
    left_out: set[tuple[str, str]] = field(default_factory=set)  # table and name of what is out of service or removed

    def rows(self, table: Table) -> list[Row]:
        """The rows of any table but the profiles."""
        if table in (STATES, TRANSITIONS):
            return [row for rows in self.by_table()[table.name].values() for row in rows]
        if table is OUTAGE_CLASSES:
            return list(self.classes)
        if table is WEATHER_YEARS:
            return list(self.weather_years.values())
        return list((self.correlations if table is CORRELATIONS else self.components[table.name]).values())

    @property
    def models(self) -> list[str]:
        """The names of the multistate models, which either of two tables may define."""
        return list(self.states | self.transitions)

    def add(self, table: Table, place: Place, **values: Any) -> None:
        """Add a row that did not come from a sheet. Columns that are not given, or are None, take their defaults."""
        row = Row(place, {x.name: x.default if values.get(x.name) is None else values[x.name] for x in table.columns})
        if table in (STATES, TRANSITIONS):
            self.by_table()[table.name].setdefault(row["name"], []).append(row)
        elif table is CORRELATIONS:
            self.correlations[pair_of(row)] = row
        elif table is OUTAGE_CLASSES:
            self.classes.append(row)
        elif table is WEATHER_YEARS:
            self.weather_years[int(row["year"])] = row.with_values(year=int(row["year"]))
        else:
            self.components[table.name][row["name"]] = row

    def update(self, other: "Tables") -> None:
        """Lay another case's tables over these."""
        self.drop_models(other.models)
        for name, held in other.by_table().items():
            self.by_table()[name].update(held)
        self.timeline, self.sources = other.timeline or self.timeline, (*self.sources, *other.sources)
        self.notes += other.notes
        self.correlations |= other.correlations
        self.classes = [*other.classes, *self.classes]
        self.weather_years |= other.weather_years
        self.estimate_lengths |= other.estimate_lengths
        self.is_imported |= other.is_imported
        self.joined_buses |= other.joined_buses
        self.bus_numbers |= other.bus_numbers
        self.circuits |= other.circuits
        self.joining_branches = self.joining_branches | other.joining_branches
        self.read_from |= other.read_from
        self.left_out |= other.left_out

    def copy(self) -> "Tables":
        """A copy whose rows and series can be added, replaced and removed without changing these tables."""
        return replace(
            self,
            components={name: dict(rows) for name, rows in self.components.items()},
            series=dict(self.series),
            states={name: list(rows) for name, rows in self.states.items()},
            transitions={name: list(rows) for name, rows in self.transitions.items()},
            correlations=dict(self.correlations),
            classes=list(self.classes),
            weather_years=dict(self.weather_years),
            unsized=dict(self.unsized),
            left_out=set(self.left_out),
        )

    def references(self, target: str, within: Iterable[Table] = COMPONENT_TABLES) -> Iterator[tuple[Table, Row, str]]:
        """The table, row and column of each cell that names a `target`, such as a "bus" or a "profile"."""
        for table in within:
            if columns := [column.name for column in table.columns if column.refers_to == target]:
                yield from ((table, row, x) for row in self.rows(table) for x in columns if row.values[x])

    def set_cells(self, table: Table, name: str, /, **values: Any) -> None:
        """Change some cells of a component's row."""
        rows = self.components[table.name]
        rows[name] = rows[name].with_values(**values)

    def used_profiles(self) -> frozenset[str]:
        """The `profile_key` of each profile that some row names."""
        return frozenset(map(profile_key, {row[column] for _, row, column in self.references("profile")}))

    def drop_models(self, names: Iterable[str]) -> None:
        for name in names:
            self.states.pop(name, None)
            self.transitions.pop(name, None)

    def counts(self) -> dict[str, int]:
        """The size of each table. Those that few cases have are listed only where they are present."""
        always = [table.name for table in (*NET_TABLES, PROFILES, STATES)]
        sizes = {name: len(held) for name, held in self.by_table().items() if held or name in always}
        by_row = (TRANSITIONS, CORRELATIONS, OUTAGE_CLASSES, WEATHER_YEARS)
        sizes |= {table.name: len(rows) for table in by_row if (rows := self.rows(table))}
        return sizes | {"steps": self.timeline.steps if self.timeline else 0}

    def by_table(self) -> dict[str, dict[str, Any]]:
        return {
            **self.components,
            PROFILES.name: self.series,
            STATES.name: self.states,
            TRANSITIONS.name: self.transitions,
        }
