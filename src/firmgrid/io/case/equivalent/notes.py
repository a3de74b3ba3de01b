"""What a reduction changed, approximated or dropped, in words."""

import math
from collections.abc import Iterator, Sequence

from firmgrid.io.case.equivalent.bus_faults import failing_buses
from firmgrid.io.case.equivalent.choice import Choice, by_name
from firmgrid.io.case.equivalent.reduction import Reduction, bus_columns, whole_rows
from firmgrid.model.columns import Table
from firmgrid.model.estimate import format_number
from firmgrid.model.schema import BRANCHES, BUSES, LOADS
from firmgrid.model.tables import Row, Tables

_SHOWN_NAMES = 3


def reduction_notes(before: Tables, reduction: Reduction, choice: Choice) -> Iterator[str]:
    after = reduction.tables
    buses, branches, loads = (
        [row for row in before.rows(table) if row["name"] not in after.components[table.name]]
        for table in (BUSES, BRANCHES, LOADS)
    )
    if choice.lump:
        yield (
            "Each area that is not kept is one bus, and its ties are links. They may carry any flow within their "
            "ratings, whatever the full grid's reactances would give them, so the risk of loop flows is not seen."
        )
    if needed := [bus for bus in after.rows(BUSES) if bus["name"] in reduction.needed]:
        yield f"Buses that also stay, for an interface or beside a kept bus that can fail: {_listed(needed)}."
    if not buses:
        yield "No bus could be eliminated."
        return
    rated = sum(row["rating_mw"] is not None or row["reverse_rating_mw"] is not None for row in branches)
    failing = sum(bool(row["failures_per_year"] and row["repair_h"]) for row in branches)
    yield (
        f"Eliminated: {len(buses):,} of the buses and {len(branches):,} of the branches, with the ratings of {rated:,} "
        f"and the outages of {failing:,}. What stands for them has no limit and never fails, so the risk that they "
        "caused is not seen. Their resistance, charging and shunts are dropped too: the equivalent is for DC flows."
    )
    no_longer_failing = failing_buses(before) - failing_buses(after)
    if safe := [bus for bus in before.rows(BUSES) if bus["name"] in no_longer_failing]:
        yield (
            "Buses that no longer fail, alone or in a common mode, as each is eliminated or stands for others that "
            f"are: {_listed(safe)}. The risk of their faults is not seen."
        )
    yield from reduction.notes
    if loads:
        total_mw = format_number(round(math.fsum(load["peak_mw"] for load in loads), 1))
        yield (
            f"The loads at eliminated buses ({_listed(loads)}; {total_mw} MW) are now parts of the loads named "
            "EQ-..., at the buses that supply them. Each part can be shed by itself, and counts at its new bus."
        )
    if moved := [row for table, row in whole_rows(before) if _has_moved(row, table, after)]:
        yield f"Moved whole to another bus, past ratings and outages that no longer hold them back: {_listed(moved)}."
    if not choice.lump:
        held = {row[column] for table, row in whole_rows(after) for column in bus_columns(table)}
        explained = reduction.kept | reduction.needed
        others = [bus for bus in after.rows(BUSES) if bus["name"] not in explained]
        if occupied := [bus for bus in others if bus["name"] in held]:
            yield f"Buses that also stay, as a unit, store or link at each cannot be split: {_listed(occupied)}."
        if junctions := [bus for bus in others if bus["name"] not in held]:
            yield f"Buses that also stay, as no smaller exact equivalent was found without them: {_listed(junctions)}."


def _has_moved(row: Row, table: Table, after: Tables) -> bool:
    now = after.components[table.name].get(row["name"], row)
    return any(now[column] != row[column] for column in bus_columns(table))


def _listed(rows: Sequence[Row]) -> str:
    more = len(rows) - _SHOWN_NAMES
    return ", ".join(row["name"] for row in by_name(rows)[:_SHOWN_NAMES]) + (f" and {more:,} more" if more > 0 else "")
