"""The table of interfaces: what each row names, and what becomes of a row when some of that goes."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress

from firmgrid.model.cells import CellError, bus_name, cell_fault, known_as
from firmgrid.model.errors import nearest_names
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.records import term_names
from firmgrid.model.schema import BRANCHES, BUSES, INTERFACES, STORAGE, UNITS
from firmgrid.model.tables import Row, Tables
from firmgrid.model.terms import FORMULA_ADVICE, parted_terms, terms_text

_FORMULA_VALUE = re.compile(r"-?0([.,]0+)?")  # of -L1, which a spreadsheet reads as an empty cell's address


def spell_names(tables: Tables) -> None:
    """Give each interface's areas and lost branch the case's own spelling, in which a number may be 1 or 1.0."""
    if not (rows := tables.rows(INTERFACES)):
        return
    areas = {bus_name(bus["area"]): bus["area"] for bus in tables.rows(BUSES) if bus["area"]}
    for row in rows:
        cells = {x: areas.get(bus_name(row[x]), row[x]) for x in ("from_area", "to_area") if row[x]}
        if row["after_outage"]:
            cells["after_outage"] = known_as(row["after_outage"], tables.components[BRANCHES.name])
        tables.set_cells(INTERFACES, row["name"], **cells)


def check_interfaces(tables: Tables, findings: Findings) -> None:
    for row in filter(lambda row: row.is_sound, tables.rows(INTERFACES)):
        if fault := next(_faults(row, tables), None):
            findings.error(row.place, fault)
        elif row["terms"]:
            for oddity in _oddities(row, tables):
                findings.note(row.place, oddity)


def _oddities(row: Row, tables: Tables) -> Iterator[str]:
    """Sums that are valid, but seldom what is meant."""
    terms, branches = parted_terms(row["terms"], term_names(tables)), tables.components[BRANCHES.name]
    if {name for name, _ in terms} == {row["after_outage"]}:
        yield f"its only term is its after_outage, {row['after_outage']}, which then carries nothing. Check the two."
    first: dict[tuple[str, str], str] = {}  # the first term that counts a flow from one side to the other
    for name, factor in terms:
        if name in branches and abs(factor) == 1 and (sides := _sides(branches[name], tables)):
            start, end = sides if factor > 0 else sides[::-1]
            if (other := first.get((end, start))) not in (None, name):
                yield (
                    f"it counts {other} from {end} to {start}, but {name} from {start} to {end}, so a transfer over "
                    "both partly cancels. A flow counts from from_bus to to_bus: check the signs."
                )
                return
            first.setdefault((start, end), name)


def _sides(branch: Row, tables: Tables) -> tuple[str, str] | None:
    """The two areas that a branch joins, or else its two buses."""
    start, end = (tables.components[BUSES.name].get(branch[x]) for x in ("from_bus", "to_bus"))
    if not (start and end):  # which is reported by itself
        return None
    if start["area"] and end["area"] and start["area"] != end["area"]:
        return f"area {start['area']}", f"area {end['area']}"
    return f"bus {start['name']}", f"bus {end['name']}"


def _faults(row: Row, tables: Tables) -> Iterator[str]:
    areas = [row[column] for column in ("from_area", "to_area") if row[column]]
    if not tables.components[BUSES.name]:
        yield f"an interface needs a network, and the case has no {BUSES.file}. Add one, or delete the row."
    elif row["terms"] and areas:
        yield "it has both terms and areas. Give terms, or from_area and to_area."
    elif len(areas) == 2:
        yield from _area_faults(row, tables)
    elif row["terms"]:
        yield from _term_faults(row["terms"], tables)
    else:
        yield "it has no branches. Give terms, as in L1 -L2, or both from_area and to_area."
    if lost := row["after_outage"]:
        branches = tables.components[BRANCHES.name]
        if lost not in branches and len(set(re.split(r"[\s,;+]+", lost)) & branches.keys()) > 1:
            yield f"after_outage is {lost}, but takes one branch. Give the interface a row for the loss of each."
        elif lost not in branches:
            nearest = nearest_names(lost, branches)
            yield f"after_outage is {lost}, which is not in {BRANCHES.file}. {nearest} Correct it."
        elif not _has_parallel_path(branches[lost], tables):
            yield (
                f"after_outage is {lost}, but no other lines join its two ends, so its flow has nowhere to go. "
                "Give it failures_per_year and repair_h instead, or limit its own flow."
            )


def _area_faults(row: Row, tables: Tables) -> Iterator[str]:
    known = dict.fromkeys(bus["area"] for bus in tables.rows(BUSES) if bus["area"])
    for column in ("from_area", "to_area"):
        if row[column] not in known:
            nearest = nearest_names(row[column], known) if known else "No bus has an area."
            yield f"{column} is {row[column]}, which is no area in {BUSES.file}. {nearest} Correct it."
        if len(alike := [area for area in known if bus_name(area) == bus_name(row[column])]) > 1:
            yield f"{BUSES.file} has both the areas {alike[0]} and {alike[1]}. Write them in one way."
    if row["from_area"] == row["to_area"]:
        yield f"from_area and to_area are both {row['to_area']}. Correct one."
    if not _joins_areas(row, tables):
        yield f"no branch joins the areas {row['from_area']} and {row['to_area']}. Correct them, or delete the row."


def _joins_areas(row: Row, tables: Tables) -> bool:
    area, wanted = {bus["name"]: bus["area"] for bus in tables.rows(BUSES)}, {row["from_area"], row["to_area"]}
    return any({area.get(x["from_bus"]), area.get(x["to_bus"])} == wanted for x in tables.rows(BRANCHES))


def _term_faults(text: str, tables: Tables) -> Iterator[str]:
    known = term_names(tables)
    try:
        terms = parted_terms(text, {*known, *tables.joining_branches} if tables.joining_branches else known)
    except CellError as fault:
        yield cell_fault("terms", text, fault)
        return
    totals: dict[str, float] = {}
    for name, factor in terms:
        totals[name] = totals.get(name, 0.0) + factor
        if name in known:
            continue
        if name in tables.joining_branches:
            yield (
                f"{name} has zero reactance, so its two buses are read as one and its flow is not known. "
                "Give it a small one in the network file, such as 0.0001 pu."
            )
        elif name in tables.components[STORAGE.name]:
            yield f"terms names the store {name}, but only branches and units can be terms. Take it out."
        elif _FORMULA_VALUE.fullmatch(text):
            yield f"terms is {text}, which names no branch. {FORMULA_ADVICE}"
        else:
            yield (
                f"terms names {clipped(name)}, which is not in {BRANCHES.file} or {UNITS.file}. "
                f"{nearest_names(name, known)} Correct it, and write the terms as in L1 -L2 0.5*G7."
            )
    if not any(totals.values()):
        yield "it has no branches: its terms come to nothing. Write them as in L1 -L2 0.5*G7."


def _has_parallel_path(lost: Row, tables: Tables) -> bool:
    """Whether lines and transformers other than this branch join its two ends."""
    neighbours: dict[str, list[str]] = {}
    for x in tables.rows(BRANCHES):
        if x is not lost and x["kind"] != "link":
            neighbours.setdefault(x["from_bus"], []).append(x["to_bus"])
            neighbours.setdefault(x["to_bus"], []).append(x["from_bus"])
    reached, queue = {lost["from_bus"]}, [lost["from_bus"]]
    for bus in queue:
        if lost["to_bus"] in reached:
            return True
        queue += (new := [x for x in dict.fromkeys(neighbours.get(bus, ())) if x not in reached])
        reached.update(new)
    return False


def follow_terms(tables: Tables, gone: Collection[str], later: Collection[str]) -> list[str]:
    """Name each parallel circuit, and take out the branches and units that are `gone`. Returns notes on the changes."""
    rows, held, notes = tables.components[INTERFACES.name], term_names(tables), []
    gone = {name for name in gone if name not in held and name not in tables.joining_branches}
    known = {*held, *gone, *tables.circuits, *tables.joining_branches} if rows else set()
    spell_names(tables)
    for name, row in list(rows.items()):
        if not row.is_sound:
            continue
        with suppress(CellError):  # which the checks report
            given = parted_terms(row["terms"] or "", known)
            terms = [
                (x, k) for term, k in given for x in ([term] if term in held else tables.circuits.get(term, [term]))
            ]
            kept = tuple(term for term in terms if term[0] not in gone)
            if kept != given:
                rows[name] = row = row.with_values(terms=terms_text(kept) or None)
            is_empty = not kept if given else bool(gone) and name not in later and _is_cut(row, tables)
            if is_empty:
                del rows[name]
                notes.append(f"{row.place}: the case no longer has any of its branches, so it is left out.")
                continue
            if lost := [term for term, _ in terms if term in gone]:
                notes.append(f"{row.place}: the case no longer has {', '.join(lost)}. It limits the rest.")
        if row["after_outage"] in gone:
            rows[name] = row.with_values(after_outage=None)
            notes.append(f"{row.place}: the case no longer has {row['after_outage']}, so it limits the present flow.")
    return notes


def _is_cut(row: Row, tables: Tables) -> bool:
    """Whether both of a row's areas are there, with no branch left between them."""
    areas = {bus["area"] for bus in tables.rows(BUSES)} - {None}
    return len({row["from_area"], row["to_area"]} & areas) == 2 and not _joins_areas(row, tables)
