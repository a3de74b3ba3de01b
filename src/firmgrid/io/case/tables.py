"""A case's tables in memory. Every format is read into these, and written from them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from firmgrid.io.case.profiles import Series
from firmgrid.io.case.rows import Row
from firmgrid.io.case.timeline import Timeline
from firmgrid.model.columns import Table
from firmgrid.model.findings import Place
from firmgrid.model.schema import COMPONENT_TABLES, CORRELATIONS, NET_TABLES, PROFILES, STATES, TRANSITIONS


def pair_of(correlation: Row) -> tuple[str, str]:
    """Its two models, in one order whichever was given."""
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
    timeline: Timeline | None = None
    title: str | None = None
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # its author's, for every result
    unsized: dict[str, str] = field(default_factory=dict)  # where each series in MW that had no user was declared
    is_imported: bool = False  # some of it comes from another tool's format
    # The other names by which a table that completes a network file may know its elements.
    joined_buses: dict[str, str] = field(default_factory=dict)  # each bus that was merged away, and into which
    bus_numbers: dict[str, str] = field(default_factory=dict)  # the name of each MATPOWER bus that has one
    circuits: dict[str, list[str]] = field(default_factory=dict)  # an element's parallel circuits, or hv winding
    left_out: set[tuple[str, str]] = field(default_factory=set)  # table and name of what is out of service or removed

    def rows(self, table: Table) -> list[Row]:
        """Of any table but the profiles."""
        if table in (STATES, TRANSITIONS):
            return [row for rows in self.by_table()[table.name].values() for row in rows]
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
        self.is_imported |= other.is_imported
        self.joined_buses |= other.joined_buses
        self.bus_numbers |= other.bus_numbers
        self.circuits |= other.circuits
        self.left_out |= other.left_out

    def drop_models(self, names: Iterable[str]) -> None:
        for name in names:
            self.states.pop(name, None)
            self.transitions.pop(name, None)

    def counts(self) -> dict[str, int]:
        """The tables that few cases have are listed only where they are present."""
        always = [table.name for table in (*NET_TABLES, PROFILES, STATES)]
        sizes = {name: len(held) for name, held in self.by_table().items() if held or name in always}
        sizes |= {table.name: len(rows) for table in (TRANSITIONS, CORRELATIONS) if (rows := self.rows(table))}
        return sizes | {"steps": self.timeline.steps if self.timeline else 0}

    def by_table(self) -> dict[str, dict[str, Any]]:
        return {
            **self.components,
            PROFILES.name: self.series,
            STATES.name: self.states,
            TRANSITIONS.name: self.transitions,
        }
