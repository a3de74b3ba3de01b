"""From a case's tables to the parts of a `System`, and from a system back to tables."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from firmgrid.model.checks.common_modes import check_common_modes
from firmgrid.model.checks.correlations import checked_correlations
from firmgrid.model.checks.groups import follow_removals
from firmgrid.model.checks.interfaces import check_interfaces, spell_names
from firmgrid.model.checks.multistate import build_state_models, note_persistence, with_chains
from firmgrid.model.checks.profiles import checked_profiles, checked_weather, checked_weights
from firmgrid.model.checks.references import check_references, check_reservoirs
from firmgrid.model.checks.rows import check_rows
from firmgrid.model.checks.time_of_day import note_odd_hours
from firmgrid.model.columns import Table
from firmgrid.model.findings import Findings, Place, Subject
from firmgrid.model.multistate import StateModel, state_rows
from firmgrid.model.outage_classes import Taken, check_classes, note_on_classes, with_class_data
from firmgrid.model.profiles import Profiles
from firmgrid.model.records import MEMBER_TABLES, RECORDS, changed_cells, records_of
from firmgrid.model.schema import (
    BRANCHES,
    BUSES,
    COMMON_MODES,
    COORDINATIONS,
    CORRELATIONS,
    INTERFACES,
    PROFILES,
    RESPONSES,
    STATES,
    STORAGE,
    TRANSITIONS,
    UNITS,
    WEATHER_YEARS,
)
from firmgrid.model.tables import Row, Series, Tables, Timeline, profile_key

if TYPE_CHECKING:
    from firmgrid.model.system import System


@dataclass(frozen=True, eq=False, repr=False)
class Origin:
    """The tables that a system was made from, which say more than its records do: voltages, mean times, titles.

    Copies of a system share it, so a copy costs nothing more. `tables_of` finds what a copy has changed.
    """

    tables: Tables
    """Its series have no values where `parts["profiles"]` has them."""
    parts: Mapping[str, Any]
    """The fields of the system as they were made from those tables."""
    check_notes: Mapping[str, Subject | None]
    """The notes that the checks gave, which the next edit replaces, each with the rows that it is about."""
    classes_taken: Taken
    """The classes' data is in the records and not in the tables, so that an edit can move a row to another class."""

    def without_notes_on(self, names: Collection[str], notes: tuple[str, ...]) -> tuple[Origin, tuple[str, ...]]:
        """This origin and a system's notes, once these units, stores, responses and coordinations have gone."""
        if not any(self.check_notes.values()):
            return self, notes
        held = [self.tables.components[table.name] for table in (UNITS, STORAGE, RESPONSES, COORDINATIONS)]
        gone = {rows[name].place for rows in held for name in names if name in rows}
        reworded: dict[str, str | None] = {}
        check_notes = dict(self.check_notes)
        for note, subject in self.check_notes.items():
            if subject and not gone.isdisjoint(subject.places):
                del check_notes[note]
                reworded[note] = None
                if (rest := subject._replace(places=tuple(x for x in subject.places if x not in gone))).places:
                    reworded[note] = text = rest.note() if rest.message else note
                    check_notes[text] = rest
        return replace(self, check_notes=check_notes), tuple(filter(None, (reworded.get(x, x) for x in notes)))


def checked_parts(name: str, tables: Tables, findings: Findings) -> dict[str, Any]:
    """The fields of the system that some tables make, once they have passed every check. The tables do not change."""
    findings.notes[:0] = tables.notes
    earlier = len(findings.notes)
    if tables.rows(INTERFACES):
        spell_names(tables := tables.copy())
    check_classes(tables, findings)
    filled, taken = with_class_data(tables, findings)
    check_rows(filled, findings)
    if findings.is_incomplete:  # every name that should have come from an unread file would be a false alarm
        findings.raise_errors()
    check_references(tables, findings)
    profiles = checked_profiles(tables, findings)
    note_odd_hours(tables, findings)
    state_models = with_chains(tables, build_state_models(tables.states, profiles, findings), findings)
    correlations = checked_correlations(tables, findings)
    weather_years = checked_weights(tables, profiles, findings)
    check_common_modes(tables, findings)
    check_interfaces(tables, findings)
    check_reservoirs(tables, findings)
    note_persistence(tables, findings)
    _note_if_nothing_fails(name, filled, findings)
    note_on_classes(tables, taken, findings)
    findings.raise_errors()
    weather = checked_weather(tables, findings)

    kept, filled = tables.copy(), filled.copy()
    for table, row, column in tables.references("profile"):
        if row[column] != (as_headed := tables.series[profile_key(row[column])].name):
            kept.set_cells(table, row["name"], **{column: as_headed})
            filled.set_cells(table, row["name"], **{column: as_headed})
    for key in map(profile_key, profiles.names):
        kept.series[key] = replace(kept.series[key], values=np.empty(0))
    parts: dict[str, Any] = {field: records_of(table, filled) for table, (field, _) in RECORDS.items()}
    parts |= {"profiles": profiles, "state_models": state_models, "correlations": correlations, "weather": weather}
    parts["weather_years"] = weather_years
    check_notes = {note: findings.subjects.get(note) for note in (*tables.notes, *findings.notes[earlier:])}
    return parts | {
        "name": name,
        "notes": tuple(findings.notes),
        "load_uncertainty": tables.load_uncertainty,
        "origin": Origin(kept, parts, check_notes, taken),
    }


def _note_if_nothing_fails(name: str, tables: Tables, findings: Findings) -> None:
    units = (row["mttr_h"] or row["outage_rate"] or row["states"] for row in tables.rows(UNITS))
    branches = (
        row["failures_per_year"] for row in (*tables.rows(BUSES), *tables.rows(BRANCHES), *tables.rows(COMMON_MODES))
    )
    if tables.is_imported and not (any(units) or any(branches)):
        findings.note(name, "it has no outage data, so nothing fails.")


def changes_to(system: System) -> tuple[str, ...]:
    """A system's edits. If it lists none, those of its parts that `dataclasses.replace` has changed since loading."""
    if system.changes or system.origin is None:
        return system.changes
    made = system.origin.parts
    parts = (*(field for field, _ in RECORDS.values()), "state_models", "correlations", "weather_years")
    replaced = [x for x in parts if set(getattr(system, x)) != set(made[x])]
    replaced += [x for x in ("profiles", "weather") if getattr(system, x) is not made[x]]
    return (f"{', '.join(replaced)} replaced",) if replaced else ()


def tables_of(system: System, findings: Findings) -> Tables:
    """The tables of a system as it stands, for the caller to change or write.

    `findings` gets those of the system's notes that checking the tables would not give again.
    """
    origin = system.origin or Origin(Tables(), {}, {}, {})
    tables, made = origin.tables.copy(), origin.parts
    findings.notes += [note for note in system.notes if note not in origin.check_notes]
    for table, (field, _) in RECORDS.items():
        _follow_records(table, getattr(system, field), made.get(field, ()), tables)
    findings.notes += follow_removals(tables, _listed_but_absent(system, tables))
    _follow_profiles(system.profiles, made.get("profiles"), tables)
    _follow_models(system.state_models, made.get("state_models", ()), tables)
    if set(system.correlations) != set(made.get("correlations", ())):
        tables.correlations = {}
        for first, second, value in system.correlations:
            tables.add(CORRELATIONS, Place(CORRELATIONS.name), first=first, second=second, correlation=value)
    if system.weather_years != made.get("weather_years", ()):
        tables.weather_years = {}
        for year, weight in system.weather_years:
            tables.add(WEATHER_YEARS, Place(WEATHER_YEARS.name, name=str(year)), year=year, weight=weight)
    if system.weather is not made.get("weather"):
        tables.series = {key: replace(series, drawn=None) for key, series in tables.series.items()}
        tables.own_weather = system.weather
    tables.load_uncertainty = system.load_uncertainty
    return tables


def _listed_but_absent(system: System, tables: Tables) -> set[tuple[str, str]]:
    """The table and name of all that a common mode or an interface names, and that the system does not have."""
    named = {(x.name, name) for mode in system.common_modes for x in MEMBER_TABLES for name in getattr(mode, x.name)}
    terms = {name for x in system.interfaces for name in (*dict(x.terms), x.after_outage) if name}
    named |= {(BRANCHES.name, name) for name in terms if name not in tables.components[UNITS.name]}
    return {(table, name) for table, name in named if name not in tables.components[table]}


def _follow_records(table: Table, records: tuple[Any, ...], made: tuple[Any, ...], tables: Tables) -> None:
    """Bring a table's rows, from which the records `made` came, into line with `records`."""
    rows, before = tables.components[table.name], {record.name: record for record in made}
    for record in records:
        if (old := before.pop(record.name, None)) is None:
            cells = table.defaults | changed_cells(table, record)
            rows[record.name] = Row(Place(table.name, name=record.name), cells)
        elif record is not old:
            tables.set_cells(table, record.name, **changed_cells(table, record, old))
    for name in before:
        del rows[name]


def _follow_profiles(profiles: Profiles, made: Profiles | None, tables: Tables) -> None:
    before = tables.series
    if profiles is not made:
        bare = Profiles()
        is_bare = (profiles.values.shape, profiles.start, profiles.step_h) == (bare.values.shape, bare.start, 1)
        tables.timeline = (
            None if is_bare else Timeline(profiles.start, timedelta(hours=profiles.step_h), profiles.steps)
        )
        tables.series, tables.unsized = {}, {}
    for name, values in zip(profiles.names, profiles.values.T, strict=True):
        assert tables.timeline is not None
        old = before.get(key := profile_key(name))
        if old and profiles is made:
            tables.series[key] = replace(old, values=values)
        else:
            series = Series(name, PROFILES.name, range(1, profiles.steps + 1), tables.timeline, values)
            tables.series[key] = replace(series, drawn=old.drawn) if old else series


def _follow_models(models: tuple[StateModel, ...], made: tuple[StateModel, ...], tables: Tables) -> None:
    tables.drop_models(model.name for model in set(made) - set(models))
    for model in (model for model in models if model not in made):
        if model.rates_per_h is None or len(model.rates_per_h) == 1:
            for cells in state_rows(model, rounded=False):
                tables.add(STATES, Place(STATES.name, name=model.name), **cells)
            continue
        levels, place = model.levels[0].tolist(), Place(TRANSITIONS.name, name=model.name)
        for start, end in np.argwhere(model.rates_per_h * (1 - np.eye(len(levels)))):
            move = {"from_level": levels[start], "to_level": levels[end]}
            tables.add(TRANSITIONS, place, name=model.name, rate_per_h=float(model.rates_per_h[start, end]), **move)
