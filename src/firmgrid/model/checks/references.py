"""Checks between tables: that those a case needs are there, and that every name in them refers to something."""

from collections.abc import Collection

from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import Findings
from firmgrid.model.schema import (
    BRANCHES,
    BUSES,
    COMPONENT_TABLES,
    COORDINATIONS,
    INTERFACES,
    LOADS,
    PROFILES,
    RESERVOIRS,
    RESPONSES,
    STATES,
    STORAGE,
    UNITS,
)
from firmgrid.model.tables import Row, Series, Tables, profile_key

RATINGS_IN_MW = "A profile is a share, not MW or a percentage."
"""How the note on a rating profile that is too large ends."""

_ABOVE_ONE = 1 + 1e-9
_ODD_RATING_FACTOR = 3  # beyond any season's or dynamic rating
_SCALED = {"outage_profile": "failure rate", "repair_profile": "repair rate", "rating_profile": "ratings"}


def check_references(tables: Tables, findings: Findings) -> None:
    _check_tables(tables, findings)
    _check_limits_given(tables, findings)
    _check_shared_names(tables, findings)
    _check_buses(tables, findings)
    for _, row, column in tables.references("profile"):
        if profile_key(row[column]) not in tables.series:
            _unknown(row, column, PROFILES, [series.name for series in tables.series.values()], findings)
    models = dict.fromkeys(tables.models)
    for _, row, column in tables.references("multistate model"):
        if row[column] not in models:
            _unknown(row, column, STATES, models, findings)
    for target, table in (("reservoir", RESERVOIRS), ("load", LOADS), ("unit", UNITS)):
        for _, row, column in tables.references(target):
            if row[column] not in tables.components[table.name]:
                _unknown(row, column, table, tables.components[table.name], findings)
    _check_profile_values(tables, findings)
    _note_ratings_in_mw(tables, findings)
    _note_if_nothing_forms_grid(tables, findings)
    _check_levels(tables, findings)


def _unknown(row: Row, column: str, table: Table, known: Collection[str], findings: Findings) -> None:
    missing = f"{column} is {row[column]}, which is not in {table.file}."
    raw = f" or as [profiles.{row[column]}] in case.toml" if table is PROFILES else ""
    findings.error(row.place, f"{missing} {nearest_names(row[column], known)} Correct it, or add it there{raw}.")


def _check_tables(tables: Tables, findings: Findings) -> None:
    for table in (UNITS, LOADS):
        if not tables.rows(table):
            required = " and ".join(column.name for column in table.columns if column.required)
            if tables.is_imported:
                lack = f"the network file has no {table.name} in service. Make it the network of a case, and give"
            else:
                lack = f"the case has no {table.name}. Give"
            ending = "." if tables.is_imported else ", or name a base in case.toml."
            findings.error(table.file, f"{lack} it this file, with the columns {required} and at least one row{ending}")
    if tables.rows(BRANCHES) and not tables.rows(BUSES):
        raise InputError(f"{BUSES.file}: the case has branches but no buses. List the buses in this file.")
    if len(tables.rows(BUSES)) > 1 and not tables.rows(BRANCHES):
        findings.note(BRANCHES.file, "the case has buses but no branches, so each bus serves itself.")


def _check_limits_given(tables: Tables, findings: Findings) -> None:
    for unit in tables.rows(UNITS):
        if unit["capacity_mw"] is None and unit.is_sound:
            findings.error(
                unit.place,
                f"{_no_limit(unit.place.file)} in the network, or a capacity_mw in units.csv: `firmgrid new` writes "
                "that table to fill in, from the network file.",
            )


def _no_limit(file: str) -> str:
    """The cause and the first way out, in the words of the table that a unit with no limit came from."""
    if file.endswith("mpc.gen"):
        return "its PMAX is infinite, so it would never run short. Give it a finite PMAX"
    if "net.ext_grid" in file:
        return "an external grid has no limit, and would never run short. Give it max_p_mw"
    return "it has no limit, and would never run short. Give it a greatest output"


def _check_shared_names(tables: Tables, findings: Findings) -> None:
    first: dict[str, Row] = {}
    for row in (*tables.rows(BRANCHES), *tables.rows(UNITS), *tables.rows(STORAGE), *tables.rows(RESPONSES)):
        if (other := first.setdefault(row["name"], row)) is not row:
            message = f"the name is also used in {other.place}, and an outage must name one of the two."
            findings.error(row.place, f"{message} Rename one.")


def _check_buses(tables: Tables, findings: Findings) -> None:
    buses = tables.components[BUSES.name]
    if not buses:
        placed = [row.place for _, row, _ in tables.references("bus")]
        findings.note_all(placed, "bus is not read, as the case has no buses.csv. Its results are HLI only.")
        return
    for row in (*tables.rows(UNITS), *tables.rows(LOADS), *tables.rows(STORAGE)):
        if row["bus"] is None and row.is_sound:
            findings.error(row.place, "bus is not given, but the case has a network. Name one from buses.csv.")
    for _, row, column in tables.references("bus"):
        if row[column] not in buses:
            _unknown(row, column, BUSES, buses, findings)


def _series_of(tables: Tables, *within: Table, only: str | None = None) -> dict[Series, tuple[Row, str]]:
    """The series that some tables use, each with one row and column that uses it. `only` keeps to one column."""
    cells = ((row, column) for _, row, column in tables.references("profile", within) if only in (None, column))
    # A key's last cell is kept, so interest, which alone may be negative, goes first.
    in_order = sorted(cells, key=lambda cell: cell[1] != "interest_profile")
    keys = {profile_key(row[column]): (row, column) for row, column in in_order}
    return {tables.series[key]: cell for key, cell in keys.items() if key in tables.series}


def _check_profile_values(tables: Tables, findings: Findings) -> None:
    for series, (user, column) in _series_of(tables, *(x for x in COMPONENT_TABLES if x is not LOADS)).items():
        if declared := tables.unsized.get(profile_key(series.name)):
            findings.error(
                declared,
                f"it is in MW, and nothing in its own case gives the size to divide it by, but it scales "
                f"{user['name']}. "
                'Set base_mw to the MW of the plant that was measured, or to "peak".',
            )
        step = int((series.values < 0).argmax())
        if series.values[step] < 0 and column != "interest_profile":
            scaled = f"{user['name']}. Write 0, and enter any draw on the grid as a load."
            if column in _SCALED:
                scaled = f"the {_SCALED[column]} of {user['name']}. Write a factor of 0 or more."
            message = f"{series.name} is {series.values[step]:g}, but cannot be negative, as it scales {scaled}"
            findings.error(series.place(step), message)
    for table, size in ((UNITS, "capacity_mw"), (LOADS, "peak_mw"), (STORAGE, "power_mw"), (RESPONSES, "power_mw")):
        for series, (user, _) in _series_of(tables, table, only="profile").items():
            step = int(series.values.argmax())
            if series.values[step] > _ABOVE_ONE:
                message = f"{series.name} reaches {series.values[step]:g}, which takes {user['name']} above its"
                users = [x.place for x in tables.rows(table) if x["profile"] == user["profile"]]
                findings.note(series.place(step), f"{message} {size}. A profile is a share, not MW.", about=users)


def _note_ratings_in_mw(tables: Tables, findings: Findings) -> None:
    """A profile in MW is sound on a rating of 1 MW. On any other, it all but lifts the limit."""
    rated = (row for _, row, _ in tables.references("profile", (BRANCHES, INTERFACES)) if row["rating_profile"])
    users = {profile_key(x["rating_profile"]): x for x in rated if (x["rating_mw"] or x["reverse_rating_mw"] or 0) > 1}
    for key, user in users.items():
        if (series := tables.series.get(key)) and (most := series.values.max()) > _ODD_RATING_FACTOR:
            findings.note(
                series.place(int(series.values.argmax())),
                f"{series.name} reaches {most:g}, and multiplies the rating of {user['name']}. {RATINGS_IN_MW}",
            )


def _note_if_nothing_forms_grid(tables: Tables, findings: Findings) -> None:
    plants = (*tables.rows(UNITS), *tables.rows(STORAGE))
    if tables.rows(BUSES) and plants and not any(x["forms_grid"] for x in plants):
        findings.note(UNITS.file, "forms_grid is false for every unit and store, so at HLII all load is shed.")


def _check_levels(tables: Tables, findings: Findings) -> None:
    units, loads = ({row["states"]: row["name"] for row in tables.rows(table)} for table in (UNITS, LOADS))
    for model in tables.models:
        cells = [(row, "level") for row in tables.states.get(model, ())]
        cells += [(row, "from_level") for row in tables.transitions.get(model, ())]
        levels = [(row.place, row[column]) for row, column in cells if row.is_sound]
        if model in units and (below := next((x for x in levels if x[1] < 0), None)):
            findings.error(
                below[0],
                f"level is {below[1]:g}, but must be 0 or more, as it scales the unit {units[model]}. "
                "Write 0, and enter any draw on the grid as a load.",
            )
        effect = (
            "a load can draw more than its peak_mw"
            if model in loads and model not in units
            else "a unit can offer more than its capacity_mw"
        )
        findings.note_all([place for place, level in levels if level > 1], f"level is above 1, so {effect}.")


def check_reservoirs(tables: Tables, findings: Findings) -> None:
    first: dict[str, Row] = {}
    for unit in tables.rows(UNITS):
        other = first.setdefault(unit["reservoir"], unit) if unit["reservoir"] else unit
        if tables.components[BUSES.name] and other["bus"] != unit["bus"]:
            findings.error(
                unit.place,
                f"it is at bus {unit['bus']}, but shares the reservoir {unit['reservoir']} with {other['name']} at "
                f"bus {other['bus']}. Put them at one bus, or give each bus a reservoir of its own.",
            )
    stored = {unit["name"] for unit in tables.rows(UNITS) if unit["reservoir"]}
    for pair in tables.rows(COORDINATIONS):
        if pair["hydro"] in stored:
            findings.error(
                pair.place,
                f"{pair['hydro']} is on a reservoir, whose water is kept for need already. Remove this row, or take "
                "the unit off its reservoir.",
            )
    findings.note_all(
        [row.place for row in tables.rows(RESERVOIRS) if row["name"] not in first],
        f"no unit draws on it, so it is not used. Name it in the column reservoir of {UNITS.file}.",
    )
