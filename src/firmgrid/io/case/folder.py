"""A case's tables, laid over those of its base and its network file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmgrid.io.case import weather_model
from firmgrid.io.case.completion import add_completions, as_completion
from firmgrid.io.case.container import Container, open_case
from firmgrid.io.case.correlations import rows_of_settings, rows_of_sheet
from firmgrid.io.case.default_profiles import DefaultProfiles
from firmgrid.io.case.equivalent.setting import with_areas_kept
from firmgrid.io.case.in_memory import Changes, Frames
from firmgrid.io.case.locate import find_case
from firmgrid.io.case.rows import read_rows
from firmgrid.io.case.settings import SETTINGS_FILE, Settings, read_settings, texts_of
from firmgrid.io.case.weather_outages.given import GivenWeather
from firmgrid.io.case.weather_outages.storms import give_storm_profiles
from firmgrid.io.case.weather_outages.temperature import give_temperature_profiles
from firmgrid.io.formats.readers import is_foreign, read_foreign
from firmgrid.io.limits import MOST_BASES
from firmgrid.io.series.profiles import add_raw_profiles
from firmgrid.model.cells import bus_name
from firmgrid.model.checks.correlations import add_correlations, remove_correlations
from firmgrid.model.checks.groups import follow_removals
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import Findings
from firmgrid.model.schema import (
    BRANCHES,
    BUSES,
    COMPONENT_TABLES,
    CORRELATIONS,
    INTERFACES,
    NET_TABLES,
    OUTAGE_CLASSES,
    PROFILES,
    STATES,
    TRANSITIONS,
    WEATHER_YEARS,
)
from firmgrid.model.tables import Row, Tables, profile_key


@dataclass(frozen=True)
class _Layer:
    """One case in a chain of bases: a folder or a workbook. `label` is what messages call its settings."""

    path: Path | None  # None for data frames, and for changes that are written out in a study file
    files: Container
    settings: Settings
    label: str
    prefix: str  # of its files' names, in messages

    def find(self, key: str, reference: str, findings: Findings) -> Path:
        try:
            return find_case(reference, self.files.folder, findings)
        except InputError as error:
            raise InputError(f"{self.label}, {key}: {error}") from None


def read_tables(path: Path, findings: Findings, changes: Sequence[Changes] = ()) -> Tables:
    """The tables of the case at `path`, with each of `changes` laid over them as a derived case would be."""
    chain, foreign = _chain(path, findings)
    for x in changes:
        chain.insert(0, _Layer(None, x, Settings(remove=texts_of(x.entries, "remove", x.label)), x.label, ""))
    tables = Tables() if foreign is None else read_foreign(foreign, findings)
    defaults, weather = DefaultProfiles(), GivenWeather()
    for layer in reversed(chain):  # first, as a base may read a series that only a later case calls a temperature
        weather.take_settings(layer.settings, layer.label)
    older = dict(tables.components[INTERFACES.name])  # those that a removal may have left without branches
    for layer in reversed(chain):
        if layer.settings.remove:
            older = dict(tables.components[INTERFACES.name])
        _add_layer(layer, tables, defaults, weather, findings)
    defaults.check(tables, findings)
    circuits = {(BRANCHES.name, name) for names in tables.circuits.values() for name in names}
    later = [row["name"] for row in tables.rows(INTERFACES) if older.get(row["name"]) is not row]
    findings.notes += follow_removals(tables, tables.left_out | circuits, later)
    if weather.rows or weather.temperatures:
        findings.raise_errors()  # profiles are made only of sound rows
        give_temperature_profiles(weather, tables, findings)
        give_storm_profiles(weather, tables, findings)
    if keeper := next((layer for layer in chain if layer.settings.areas), None):
        return with_areas_kept(tables, keeper.settings.areas, keeper.label, findings)
    return tables


def read_frames(frames: Mapping[str, Any], findings: Findings) -> Tables:
    """The tables of a case that is given as data frames, by table name."""
    tables = Tables()
    _add_layer(_Layer(None, Frames(frames), Settings(), "", ""), tables, DefaultProfiles(), GivenWeather(), findings)
    return tables


def _chain(path: Path, findings: Findings) -> tuple[list[_Layer], Path | None]:
    """The case, then its base, then that one's base; and the file in another format, if it ends in one."""
    chain: list[_Layer] = []
    while not is_foreign(path):
        chain.append(layer := _layer(path, f"{path.name}/" if chain else "", findings))
        if not layer.settings.base:
            return chain, None
        path = layer.find("base", layer.settings.base, findings)
        if any(earlier.path == path for earlier in chain):
            circle = " -> ".join([*(earlier.files.path.name for earlier in chain), path.name])
            raise InputError(f"{layer.label}: the bases go round in a cycle ({circle}). Take one base out.")
        if len(chain) > MOST_BASES:
            raise InputError(f"{layer.label}: there are more than {MOST_BASES} levels of base. Merge some of them.")
    return chain, path


def _layer(path: Path, prefix: str, findings: Findings) -> _Layer:
    files = open_case(path, prefix, findings)
    label, text = files.settings(findings) or (prefix + SETTINGS_FILE, "")
    return _Layer(path, files, read_settings(text, label, findings), label, prefix)


def _add_layer(
    layer: _Layer, tables: Tables, defaults: DefaultProfiles, weather: GivenWeather, findings: Findings
) -> None:
    settings = layer.settings
    defaults.withdraw(tables)
    if settings.network:
        _add_network(_network(layer, settings.network, findings), tables, layer.label)
    for name in dict.fromkeys(settings.remove):
        _remove(name, tables, layer.label, findings)
    for table in COMPONENT_TABLES:
        with findings.going_on():
            if settings.network and table in NET_TABLES:
                add_completions(table, _unique_rows(layer, as_completion(table), findings), tables, findings)
            else:
                rows = _unique_rows(layer, table, findings)
                if layer.path is None:
                    _note_lost_cells(rows, tables.components[table.name], table, findings)
                tables.components[table.name].update(rows)
    with findings.going_on():
        if sheet := layer.files.sheet(OUTAGE_CLASSES, findings):
            tables.classes[:0] = read_rows(sheet, OUTAGE_CLASSES, findings)
    with findings.going_on():
        _add_weights(layer, tables, findings)
    if settings.estimate_lengths is not None:
        tables.estimate_lengths = settings.estimate_lengths
    defaults.give(settings, layer.label, tables, findings)
    weather.take_tables(layer.files, findings)
    _add_profiles(layer, tables, weather.temperature_units(), findings)
    with findings.going_on():
        _add_models(layer, tables, findings)
    with findings.going_on():
        pairs = rows_of_sheet(layer.files.sheet(CORRELATIONS, findings), findings)
        add_correlations(pairs + rows_of_settings(settings.correlations, layer.label, findings), tables, findings)
    tables.title, tables.sources = settings.title, tuple(dict.fromkeys((*settings.sources, *tables.sources)))
    tables.notes = tuple(dict.fromkeys((*settings.notes, *tables.notes)))


def _note_lost_cells(rows: dict[str, Row], base: dict[str, Row], table: Table, findings: Findings) -> None:
    """Note the base's cells that a row typed out in a study file drops, as it shows no empty cells."""
    for name in (name for name in rows if name in base):
        lost = [x.name for x in table.columns if rows[name][x.name] == x.default != base[name][x.name]]
        if lost:
            findings.note(rows[name].place, f"it replaces the base's whole row, and so drops its {', '.join(lost)}.")


def _add_weights(layer: _Layer, tables: Tables, findings: Findings) -> None:
    """A weight means something only beside the others, so a case's table replaces the whole of its base's."""
    if not (sheet := layer.files.sheet(WEATHER_YEARS, findings)):
        return
    tables.weather_years = {}
    for row in read_rows(sheet, WEATHER_YEARS, findings):
        if row["year"] is not None and (first := tables.weather_years.setdefault(row["year"], row)) is not row:
            findings.error(row.place, f"{row['year']} already has a weight, in row {first.place.row}. Keep one.")


def _add_profiles(layer: _Layer, tables: Tables, temperatures: Mapping[str, str], findings: Findings) -> None:
    settings, drawn = layer.settings, weather_model.drawn_names(tables)
    with findings.going_on():
        if found := layer.files.series(findings):
            tables.timeline, series = found
            tables.series.update(series)
            tables.unsized = {key: label for key, label in tables.unsized.items() if key not in series}
    with findings.going_on():
        if settings.profiles is not None:
            add_raw_profiles(
                settings.profiles, layer.files.folder, layer.label, tables, findings, temperatures=temperatures
            )
    with findings.going_on():
        if layer.path and (path := layer.path / weather_model.FILE).is_file():
            weather_model.read_weather_model(path, layer.prefix + path.name, tables, findings)
    weather_model.note_lapsed(drawn, tables, layer.label, findings)


def _add_models(layer: _Layer, tables: Tables, findings: Findings) -> None:
    """Add a case's multistate models. One in either table replaces the base's rows for it in both."""
    own = Tables()
    for table in (STATES, TRANSITIONS):
        for row in _named_rows(layer, table, findings):
            own.by_table()[table.name].setdefault(row["name"], []).append(row)
    findings.note_all(
        [rows[0].place for name, rows in own.states.items() if name in tables.transitions.keys() - own.transitions],
        "it replaces the base's model of this name, whose transition rates are not used.",
    )
    tables.drop_models(own.models)
    tables.states |= own.states
    tables.transitions |= own.transitions


def _network(layer: _Layer, reference: str, findings: Findings) -> Tables:
    if not os.path.lexists(layer.files.folder / reference) and Path(reference).suffix:
        raise InputError(f"{layer.label}, network: there is no file {reference}. Give its path from the case's folder.")
    path = layer.find("network", reference, findings)
    if not is_foreign(path):
        raise InputError(f"{layer.label}: network is {reference}, which is a firmgrid case. Name that under base.")
    return read_foreign(path, findings)


def _add_network(network: Tables, tables: Tables, label: str) -> None:
    for table, rows in network.components.items():
        if shared := next((name for name in rows if name in tables.components[table]), None):
            raise InputError(
                f"{label}: the base and the network both have {shared} among their {table}, and the network would "
                "undo what the base says of it. Take out one of the two keys. Over a base, give a changed row in full."
            )
    tables.update(network)


def _remove(entry: str, tables: Tables, label: str, findings: Findings) -> None:
    """Take out what `entry` names: a name, or `table:name` where tables share one."""
    by_table = tables.by_table()
    table, colon, name = entry.partition(":")
    if colon and table == CORRELATIONS.name:
        if not remove_correlations(name.strip(), tables):
            known = sorted({model for pair in tables.correlations for model in pair})
            message = f"remove names {entry}, but the base has no correlations of that model."
            findings.error(label, f"{message} {nearest_names(name.strip(), known)}")
        return
    if colon and table in by_table:
        by_table, name = {table: by_table[table]}, name.strip()
    else:
        name = entry
    keys = dict.fromkeys(by_table, name) | {BUSES.name: bus_name(name), PROFILES.name: profile_key(name)}
    found = [table for table, held in by_table.items() if keys[table] in held]
    if found == [STATES.name, TRANSITIONS.name]:  # one model
        del tables.transitions[name], found[1]
    if len(found) == 1:
        del by_table[found[0]][keys[found[0]]]
        tables.left_out.add((found[0], keys[found[0]]))
        if found[0] in (STATES.name, TRANSITIONS.name) and name not in tables.models:
            remove_correlations(name, tables)
    elif found:
        choices = " or ".join(f'"{table}:{name}"' for table in found)
        findings.error(label, f"remove names {name}, which is in more than one table. Write {choices}.")
    elif len(tables.circuits.get(name, ())) > 1:  # parallel circuits, and not one winding of three
        for circuit in tables.circuits[name]:
            tables.components[BRANCHES.name].pop(circuit, None)
    else:
        known = [key for held in by_table.values() for key in held]
        findings.error(
            label, f"remove names {entry}, which is not in the base or the network. {nearest_names(name, known)}"
        )


def _named_rows(layer: _Layer, table: Table, findings: Findings) -> list[Row]:
    sheet = layer.files.sheet(table, findings)
    return [row for row in read_rows(sheet, table, findings) if row["name"]] if sheet else []


def _unique_rows(layer: _Layer, table: Table, findings: Findings) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for row in _named_rows(layer, table, findings):
        first = rows.setdefault(row["name"], row)
        if first is not row:
            message = f"the name {row['name']} is already used in row {first.place.row}."
            findings.error(row.place, f"{message} Give each row its own name.")
    return rows
