"""Tables that complete a network file: a row fills in the cells that it gives, on the element of its name."""

from dataclasses import replace
from typing import Any

from firmgrid.model.columns import Table
from firmgrid.model.errors import nearest_names
from firmgrid.model.findings import Findings
from firmgrid.model.schema import BRANCHES, BUSES
from firmgrid.model.tables import Row, Tables

# Two ways to say one thing. A row that gives either replaces the network's other.
_OUTAGE_TIMES, _OUTAGE_RATE = {"mttf_h", "mttr_h"}, {"outage_rate"}


def as_completion(table: Table) -> Table:
    """The table with only its names required, and no defaults, so that an empty cell changes nothing."""
    return Table(table.name, *(replace(x, required=x.name == "name", default=None) for x in table.columns))


def add_completions(table: Table, rows: dict[str, Row], tables: Tables, findings: Findings) -> None:
    held, required = tables.components[table.name], [column.name for column in table.columns if column.required]
    known, circuits = dict(held), tables.circuits if table is BRANCHES else {}
    folded = {name.casefold() for name in (*known, *circuits)}  # a slip of the letter case must not add a twin
    added, unused = [], []
    # A row for all of a branch's circuits goes first, so that one for a single circuit can differ from it.
    for row in sorted(rows.values(), key=lambda row: row["name"] not in circuits):
        given = _given_cells(row, table, tables)
        names = [given["name"]] if given["name"] in known else circuits.get(given["name"], [])
        if names := [name for name in names if name in known]:
            for name in names:
                tables.read_from.setdefault((table.name, name), held[name].place)
                held[name] = Row(row.place, _less_outdated(held[name], given) | given | {"name": name}, row.is_sound)
        elif (table.name, row["name"]) in tables.left_out or row["name"] in circuits:
            unused.append(row.place)
        elif (
            all(column in given for column in required) and table is not BUSES and row["name"].casefold() not in folded
        ):
            held[row["name"]] = Row(row.place, {x.name: x.default for x in table.columns} | given, row.is_sound)
            added.append(row.place)
        elif row.is_sound:
            nearest = nearest_names(row["name"], [*known, *circuits])
            can_add = table is not BUSES and row["name"].casefold() not in folded
            way_out = "Correct the name" + (f", or give {' and '.join(required[1:])} to add it" if can_add else "")
            findings.error(row.place, f"the network has none of this name. {nearest} {way_out}.")
    if added:
        nearest = nearest_names(added[0].name or "", known) if known else ""
        message = "the network has none of this name, so it was added to what the network has."
        findings.note_all(added, f"{message} If it is one of those, give it that one's name. {nearest}".strip())
    findings.note_all(
        unused, "the row is not used, as that element of the network is out of service, removed or left out."
    )


def _given_cells(row: Row, table: Table, tables: Tables) -> dict[str, Any]:
    """The row's filled cells, with each bus under the name that the case knows it by."""
    given = {column: value for column, value in row.values.items() if value is not None}
    buses = [column.name for column in table.columns if column.refers_to == "bus"]
    if table is BUSES:
        buses.append("name")
    for column in filter(given.__contains__, buses):
        if given[column] not in tables.components[BUSES.name]:
            name = tables.bus_numbers.get(given[column], given[column])
            given[column] = tables.joined_buses.get(name, name)
    return given


def _less_outdated(row: Row, given: dict[str, object]) -> dict[str, object]:
    outdated = _OUTAGE_TIMES if given.keys() >= _OUTAGE_RATE else _OUTAGE_RATE if given.keys() >= _OUTAGE_TIMES else ()
    return {column: None if column in outdated else value for column, value in row.values.items()}
