"""A script's edits to a case's tables. Each takes the case format's column names, and returns a phrase that says it.

The cells are checked here as those of a file are. The checks between rows follow when the tables become a system.
"""

import re
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, count
from typing import Any

import numpy as np

from firmgrid.model.cells import CellError, bus_name, cell_fault, cell_text, cell_value
from firmgrid.model.checks.correlations import remove_correlations
from firmgrid.model.checks.groups import follow_removals, follow_renaming
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import Findings, Place, clipped, did_you_mean
from firmgrid.model.frames import put_series, require_profile_name
from firmgrid.model.other_names import advice_on_column
from firmgrid.model.outage_classes import with_class_cells
from firmgrid.model.records import MEMBER_TABLES
from firmgrid.model.schema import (
    BUSES,
    COORDINATIONS,
    CORRELATIONS,
    LOADS,
    OUTAGE_CLASSES,
    PROFILES,
    REFERRED_TO_AS,
    RESPONSES,
    STATES,
    TRANSITIONS,
    UNITS,
    WEATHER_YEARS,
    table_named,
)
from firmgrid.model.tables import Row, Tables, profile_key
from firmgrid.model.terms import terms_text

_MODEL_TABLES = (STATES, TRANSITIONS)  # a multistate model has several rows in either
_NAMES_IN_A_PHRASE = 6
_SET_A_WEIGHT = 'set the weight of a year with add("weather_years", year=, weight=).'
_LISTS = ("terms", *(table.name for table in MEMBER_TABLES))  # the columns that hold several names


def add(tables: Tables, table: Table, columns: Mapping[str, Any]) -> str:
    """Add a component, some profiles, the rows of a multistate model, correlations, outage classes or weights."""
    if table is PROFILES:
        return _add_profiles(tables, columns)
    place = Place(table.name, name=cell_text(columns.get("name")))
    if table in (*_MODEL_TABLES, CORRELATIONS, OUTAGE_CLASSES, WEATHER_YEARS):
        rows = [_checked(table, place, cells, is_whole=True) for cells in _several_rows(place, columns)]
    else:
        rows = [_checked(table, place, _with_profiles_named(tables, table, place, columns), is_whole=True)]
    if table is CORRELATIONS:
        for cells in rows:
            tables.add(table, Place(table.name, name=f"{cells['first']}, {cells['second']}"), **cells)
        return listed(f"{x['first']} and {x['second']} correlated at {x['correlation']:g}" for x in rows)
    if table is WEATHER_YEARS:
        for cells in rows:
            tables.add(table, Place(table.name, name=str(cells["year"])), **cells)
        return listed(f"{x['year']} weighted {x['weight']:g}" for x in rows)
    if table is OUTAGE_CLASSES:
        for cells in rows:
            tables.add(table, Place(table.name, len(tables.classes) + 1, cells.get("name")), **cells)
        return f"{listed(cells.get('name') or cells['applies_to'] for cells in rows)} added to {table.name}"
    names = list(dict.fromkeys(cells["name"] for cells in rows))
    for name in names:
        _require_free(tables, table, name)
    for cells in rows:
        tables.add(table, Place(table.name, name=cells["name"]), **cells)
    return f"{listed(names)} added to {table.name}"


def update(tables: Tables, name: object, within: str | None, columns: Mapping[str, Any]) -> str:
    """Change some cells of whatever has this name. The phrase is empty if they had those values already."""
    table, key = _find(tables, "update", name, within, columns.keys() - {"name"})
    if not columns:
        raise InputError(f"update: no column of {key} is given. Name some, as in rating_mw=350 or capacity_mw=100.")
    place, cells = Place(table.name, name=key), {x: value for x, value in columns.items() if x != "name"}
    phrases = []
    if cells:
        change = _update_profile if table is PROFILES else _update_model if table in _MODEL_TABLES else _update_row
        phrases += change(tables, table, key, cells)
    if "name" in columns:
        new = _checked(UNITS if table is PROFILES else table, place, {"name": columns["name"]})["name"]
        if new != (tables.series[key].name if table is PROFILES else key):
            _rename(tables, table, key, new)
            phrases.append(f"renamed {new}")
    return f"{key}: {', '.join(phrases)}" if phrases else ""


def remove(tables: Tables, names: Iterable[object], within: str | None, findings: Findings) -> str:
    """Take out whatever has these names. A row that means nothing without one of them goes too, with a note."""
    if within is not None and table_named(within) is CORRELATIONS:
        models = [cell_text(name) for name in names]
        for model in models:
            if not remove_correlations(model, tables):
                raise InputError(f"without: {model} has no correlations. {nearest_names(model, tables.models)}")
        return f"correlations of {listed(models)} removed"
    found = dict.fromkeys(_find(tables, "without", name, within) for name in names)
    for table, key in found:
        del tables.by_table()[table.name][key]
        if table in _MODEL_TABLES and within is None:
            tables.drop_models([key])
        if table in _MODEL_TABLES and key not in tables.models:
            remove_correlations(key, tables)
    findings.notes += drop_dependants(tables, {(table.name, key) for table, key in found})
    for table, key in found:
        is_left = table in _MODEL_TABLES and key in tables.models
        if not is_left and (users := dict.fromkeys(row["name"] for _, row, _ in _users(tables, table, key))):
            raise InputError(
                f"without: {REFERRED_TO_AS[table]} {key} is still named by {listed(users)}. Remove those in the same "
                "call, or update them first."
            )
    return f"{listed(key for _, key in found)} removed"


def drop_dependants(tables: Tables, gone: set[tuple[str, str]]) -> list[str]:
    """Follow the loss of some rows, given by table and name, into the rows that need them. Returns a note for each."""
    notes = []
    for table, target in ((RESPONSES, LOADS), (COORDINATIONS, UNITS)):
        rows = tables.components[table.name]
        for _, row, column in list(tables.references(REFERRED_TO_AS[target], [table])):
            is_lost = (target.name, row[column]) in gone and row[column] not in tables.components[target.name]
            if is_lost and row["name"] in rows:
                del rows[row["name"]]
                notes.append(f"{row.place}: the case no longer has {row[column]}, so this row is left out.")
    return notes + follow_removals(tables, gone)


def all_names(tables: Tables) -> dict[str, None]:
    return dict.fromkeys(chain(*tables.components.values(), tables.models, (x.name for x in tables.series.values())))


def names_in(text: str, known: Container[str]) -> list[str]:
    """The names in a text, parted at commas, semicolons and spaces, unless a known name holds those."""
    if text in known:
        return [text]
    names = []
    for part in map(str.strip, re.split("[,;]", text)):
        words = part.split()
        is_one_name = part in known or not any(word in known for word in words)
        names += [part] if words and is_one_name else words
    return names


def listed(names: Iterable[str]) -> str:
    """The first few names, and a count of the rest."""
    names = list(names)
    others = len(names) - _NAMES_IN_A_PHRASE
    return ", ".join(names[:_NAMES_IN_A_PHRASE]) + (f" and {others} more" if others > 0 else "")


def _find(
    tables: Tables, verb: str, given: object, within: str | None, columns: Iterable[str] = ()
) -> tuple[Table, str]:
    """The table that holds a name, and the name's key there. If several do, the columns to be changed may decide."""
    name, held = " ".join(cell_text(given).split()), tables.by_table()
    among = [table_named(within)] if within is not None else list(map(table_named, held))
    if among == [CORRELATIONS]:
        raise InputError(f'{verb}: a pair has no name. Set it with add("correlations", first=, second=, correlation=).')
    if among == [WEATHER_YEARS]:
        raise InputError(f"{verb}: {_SET_A_WEIGHT}")
    if among == [OUTAGE_CLASSES]:
        raise InputError(
            f'{verb}: to change the classes, edit system.table("outage_classes") and give it as `outages`.'
        )
    keys = dict.fromkeys(among, name) | {BUSES: bus_name(name), PROFILES: profile_key(name)}
    found = [table for table in among if keys[table] in held[table.name]]
    if not found:
        raise InputError(f"{verb}: {_why_unknown(tables, name, among if within else None)}")
    if columns:
        fitting = [x for x in found if set(columns) <= ({"values"} if x is PROFILES else x.by_name.keys())]
        found = fitting or found[:1]  # whose check then names the column that is wrong
    elif verb == "without" and len(resources := [x for x in found if "mttr_h" in x.by_name]) == 1:
        found = resources  # a unit, a store or a demand response goes before its profile or its bus
    if len(found) > 1 and found != list(_MODEL_TABLES):
        choices = " or ".join(f'table="{table.name}"' for table in found)
        raise InputError(f"{verb}: {name} is in more than one table. Say which, with {choices}.")
    return found[0], keys[found[0]]


def _why_unknown(tables: Tables, name: str, among: list[Table] | None) -> str:
    if among:
        return f"there is no {name} in {among[0].name}. {nearest_names(name, tables.by_table()[among[0].name])}"
    if tables.weather_years and name in (WEATHER_YEARS.name, *map(str, tables.weather_years)):
        return _SET_A_WEIGHT
    if name == "storage" or any(unit["kind"] == name for unit in tables.rows(UNITS)):
        return f"{name} is a kind, and not a name. Give the names, which are in system.table('units')."
    return f"the system has nothing named {name}. {nearest_names(name, all_names(tables))}"


def _require_free(tables: Tables, table: Table, name: str) -> None:
    if (profile_key(name) if table is PROFILES else name) in tables.by_table()[table.name]:
        raise InputError(
            f"{table.name}: the name {name} is already used. Give another, or change that one with update."
        )


def _checked(table: Table, place: Place, given: Mapping[str, Any], *, is_whole: bool = False) -> dict[str, Any]:
    """The given cells as values of their columns. A whole row must have each required column."""
    for name in given:
        if name not in table.by_name:
            meant = "mttr_h" if name == "repair_h" else name  # the record's field and the table's column differ
            way_out = advice_on_column(name, table) or did_you_mean(meant, table.by_name)
            way_out = way_out or f" The columns are: {', '.join(table.by_name)}."
            raise InputError(f"{place}: there is no column {clipped(name)}.{way_out}")
    values = {}
    for column in table.columns:
        if column.name in given:
            value = given[column.name]
            if column.name == "terms" and isinstance(value, Mapping):
                value = terms_text(tuple((cell_text(name), factor) for name, factor in value.items()))
            if column.name in _LISTS and _is_several(value):
                value = ", ".join(map(cell_text, value))
            if _is_several(value):
                raise InputError(f"{place}: {column.name} must be one number or text, as in a cell of the table.")
            text = cell_text(value, column)
            try:
                values[column.name] = cell_value(text, column)
            except CellError as fault:
                raise InputError(f"{place}: {cell_fault(column.name, text, fault)}") from None
        elif is_whole and column.required:
            raise InputError(f"{place}: {column.name} is not given, but is required. Give it.")
    return values


def _is_several(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _several_rows(place: Place, columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A row for each item of the columns that are lists. A single value holds for every row."""
    lists = {name: list(value) for name, value in columns.items() if _is_several(value)}
    lengths = set(map(len, lists.values())) or {1}
    if len(lengths) > 1 or lengths == {0}:
        counts = " and ".join(f"{name} has {len(items)}" for name, items in lists.items())
        raise InputError(f"{place}: each list needs one value for each row, but {counts}.")
    return [{**columns, **{name: items[row] for name, items in lists.items()}} for row in range(lengths.pop())]


def _add_profiles(tables: Tables, columns: Mapping[str, Any]) -> str:
    if columns.keys() == {"name", "values"}:
        columns = {cell_text(columns["name"]): columns["values"]}
    if (
        not columns
        or not all(map(_is_several, columns.values()))
        or not all(map(str.strip, columns))
        or "time" in columns
    ):
        raise InputError('profiles: give each new profile as a series, as in add("profiles", north=series).')
    for given, values in columns.items():
        name = " ".join(given.split())
        _require_free(tables, PROFILES, name)
        put_series(tables, name, values, Place(PROFILES.name, name=name))
    return f"{listed(columns)} added to profiles"


def _with_profiles_named(
    tables: Tables, table: Table, place: Place, columns: Mapping[str, Any], row: Row | None = None
) -> dict[str, Any]:
    """The cells, with each series that stands in place of a profile's name made into a profile.

    It takes the place of the row's present profile if no other row uses that. Otherwise it is named after the row.
    """
    cells = dict(columns)
    for name in (x.name for x in table.columns if x.refers_to == "profile" and _is_several(columns.get(x.name))):
        if row and row[name] and len(list(_users(tables, PROFILES, profile_key(row[name])))) == 1:
            cells[name] = row[name]
        else:
            choices = chain([place.name or "profile"], (f"{place.name}_{number}" for number in count(2)))
            cells[name] = next(x for x in choices if profile_key(x) not in (*tables.series, "time"))
        put_series(tables, cells[name], columns[name], place)
    return cells


def _update_row(tables: Tables, table: Table, name: str, columns: Mapping[str, Any]) -> list[str]:
    row, place = tables.components[table.name][name], Place(table.name, name=name)
    given = _checked(table, place, _with_profiles_named(tables, table, place, columns, row))
    stated, row = row, with_class_cells(table, row, tables, given)
    if table is UNITS:
        given |= _outdated_outage_cell(row, given)
    phrases = []
    for column, value in given.items():
        if table.by_name[column].refers_to == "profile" and _is_several(columns[column]):
            phrases.append(f"new values for its {column}")
        elif value != row[column]:
            phrases.append(f"{column} {_shown(row[column])} to {_shown(value)}")
    if row.values != stated.values and not phrases:
        phrases.append("its class's outage data made its own")
    if phrases:
        tables.components[table.name][name] = Row(place, row.values | given)
    return phrases


def _outdated_outage_cell(unit: Row, given: Mapping[str, Any]) -> dict[str, None]:
    """Any two of a unit's outage rate and mean times fix the third, so one that was not given has to give way.

    The repair time is the last to go.
    """
    columns = ("outage_rate", "mttf_h", "mttr_h")
    if all(given.get(x) is None for x in columns) or any(given.get(x, unit[x]) is None for x in columns):
        return {}
    return dict.fromkeys([x for x in columns if x not in given][:1])


def _shown(value: object) -> str:
    return "empty" if value is None else f"{value:.10g}" if isinstance(value, float) else clipped(str(value))


def _update_profile(tables: Tables, table: Table, key: str, columns: Mapping[str, Any]) -> list[str]:
    old, place = tables.series[key], Place(table.name, name=key)
    if columns.keys() != {"values"} or not _is_several(columns["values"]):
        raise InputError(f'{place}: a profile has only a name and values. Write update("{old.name}", values=series).')
    put_series(tables, old.name, columns["values"], place)
    return [] if not old.drawn and np.array_equal(old.values, tables.series[key].values) else ["new values"]


def _update_model(tables: Tables, table: Table, name: str, columns: Mapping[str, Any]) -> list[str]:
    """Lists as long as the model replace those columns. Lists of another length replace all its rows."""
    place, old = Place(table.name, name=name), tables.by_table()[table.name].pop(name)
    rows = _several_rows(place, columns)
    if not any(map(_is_several, columns.values())):
        rows *= len(old)
    if len(rows) == len(old):
        rows = [row.values | cells for row, cells in zip(old, rows, strict=True)]
    for cells in rows:
        tables.add(table, place, **_checked(table, place, cells | {"name": name}, is_whole=True))
    return [f"new {' and '.join(columns)} in {table.name}"]


def _users(tables: Tables, table: Table, key: str) -> Iterator[tuple[Table, Row, str]]:
    """The table, row and column of each cell that names this row of `table`."""
    if table in REFERRED_TO_AS:
        as_key = profile_key if table is PROFILES else str
        yield from (x for x in tables.references(REFERRED_TO_AS[table]) if as_key(x[1][x[2]]) == key)


def _rename(tables: Tables, table: Table, old: str, new: str) -> None:
    """Rename a row, a profile or a multistate model, and every cell that names it."""
    for user, row, column in list(_users(tables, table, old)):
        tables.set_cells(user, row["name"], **{column: new})
    if table is PROFILES:
        series = tables.series.pop(old)
        require_profile_name(new, Place(table.name, name=series.name))
        _require_free(tables, table, new)
        tables.series[profile_key(new)] = replace(series, name=new)
    elif table in _MODEL_TABLES:
        _rename_model(tables, old, new)
    else:
        _require_free(tables, table, new)
        rows = tables.components[table.name]
        follow_renaming(tables, table, old, new)
        renamed = Row(Place(table.name, name=new), rows[old].values | {"name": new})
        tables.components[table.name] = dict((new, renamed) if x == old else (x, row) for x, row in rows.items())


def _rename_model(tables: Tables, old: str, new: str) -> None:
    for table in _MODEL_TABLES:
        _require_free(tables, table, new)
        for row in tables.by_table()[table.name].pop(old, ()):
            tables.add(table, Place(table.name, name=new), **row.values | {"name": new})
    for pair in [pair for pair in tables.correlations if old in pair]:
        row = tables.correlations.pop(pair)
        tables.add(CORRELATIONS, row.place, **row.values | {x: new for x in ("first", "second") if row[x] == old})
