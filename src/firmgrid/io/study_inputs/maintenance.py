"""The file of planned outages that `maintenance` reads and `schedule` writes."""

import csv
import io
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from firmgrid.io.atomic import whole_file
from firmgrid.io.case.rows import read_rows
from firmgrid.io.study_inputs.spans import is_day_first, note_stamps, time_in
from firmgrid.io.study_inputs.table_source import TableSource, sheet_of
from firmgrid.io.text.delimited import guarded
from firmgrid.io.text.numerals import exact_text
from firmgrid.model.columns import ABOVE_ZERO, Column, Table, Type
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import Findings
from firmgrid.model.maintenance import WEEK_H, PlannedOutage, by_name, period_of
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System, natural_order
from firmgrid.model.tables import Row

SCHEDULE = Table(
    "maintenance",
    Column("name", Type.TEXT, "A unit, a store or a demand response", required=True),
    Column("start", Type.TIME, "When it goes out", required=True),
    Column("end", Type.TIME, "When it is back"),
    Column("weeks", Type.NUMBER, "How long it is out", "weeks", range=ABOVE_ZERO, advice="Or else give an end."),
)
_SAME_END_H = 0.005 * WEEK_H  # weeks may have been rounded to two decimals


def read_schedule(source: TableSource, system: System, findings: Findings) -> list[PlannedOutage]:
    no_rows = "it lists no outages. Give it the header name,start,end and a row for each."
    no_file = "Give the word level, or the file of a schedule."
    rows = read_rows(sheet_of(source, SCHEDULE, findings, if_empty=no_rows, if_absent=no_file), SCHEDULE, findings)
    _check_names(rows, system)
    day_first = is_day_first(rows)
    schedule = [_outage(row, system.profiles, day_first) for row in rows]
    _note_readings(rows, schedule, system.profiles, findings)
    return schedule


def write_schedule(schedule: Iterable[PlannedOutage], path: Path) -> None:
    """Write the outages with a start and weeks, and no end, so that one is moved by changing one cell."""
    rows = [
        (guarded(x.name), _shown(x.start), exact_text(round(x.weeks, 8)))
        for x in sorted(schedule, key=lambda x: (x.start, natural_order(x.name)))
    ]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([("name", "start", "weeks"), *rows])
    with whole_file(path) as file:
        file.write(text.getvalue().encode())


def _check_names(rows: list[Row], system: System) -> None:
    known = dict.fromkeys(x.name for plants in (system.units, system.stores, system.responses) for x in plants)
    for row in rows:
        if row["name"] in known:
            continue
        if any(branch.name == row["name"] for branch in system.branches):
            raise InputError(
                f"{row.place}: this is a branch, and only units and stores can be scheduled. Delete the row."
            )
        raise InputError(f"{row.place}: there is no unit or store of this name. {nearest_names(row['name'], known)}")


def _outage(row: Row, profiles: Profiles, day_first: bool) -> PlannedOutage:
    first, last = period_of(profiles)
    outside = f"outside the period of the profiles, {_shown(first)} to {_shown(last)}."
    start, weeks = time_in(row, "start", profiles, day_first), row["weeks"]
    if not first <= start < last:
        raise InputError(f"{row.place}: start is {row['start']}, {outside} Give a date within it.")
    if row["end"] is None:
        if weeks is None:
            raise InputError(f"{row.place}: it has no end and no weeks. Give one of them.")
        if weeks * WEEK_H * 3600 >= (last - start).total_seconds() + 0.5:
            raise InputError(f"{row.place}: {weeks:g} weeks from {row['start']} end {outside} Shorten the outage.")
        return PlannedOutage.lasting(row["name"], start, weeks)
    outage = PlannedOutage(row["name"], start, time_in(row, "end", profiles, day_first))
    if outage.end <= start:
        raise InputError(
            f"{row.place}: end is {row['end']}, but must be after the start, {row['start']}. The end is when the "
            "unit is back, so an outage of one day ends on the next."
        )
    if outage.end > last:
        raise InputError(f"{row.place}: end is {row['end']}, {outside} Shorten the outage.")
    if weeks is not None and abs(outage.weeks - weeks) * WEEK_H > _SAME_END_H:
        raise InputError(
            f"{row.place}: weeks is {weeks:g}, but the end is {outage.weeks:.4g} weeks after the start. Keep one."
        )
    return outage


def _note_readings(rows: list[Row], schedule: list[PlannedOutage], profiles: Profiles, findings: Findings) -> None:
    note_stamps(rows, profiles, findings)
    placed = list(zip(rows, schedule, strict=True))
    findings.note_all(
        [row.place for row, x in placed if row["end"] and not row["weeks"] and x.end.time() == datetime.min.time()],
        "the unit is back as the day of its end begins. If that day is the outage's last, write the next.",
    )
    overlapping = set()
    for outages in by_name(schedule).values():
        back = datetime.min
        for outage in outages:
            if outage.start < back:
                overlapping.add(outage)
            back = max(back, outage.end)
    findings.note_all(
        [row.place for row, x in placed if x in overlapping],
        "it overlaps another outage of the unit, and that time counts once.",
    )


def _shown(time: datetime) -> str:
    return time.isoformat(sep=" ", timespec="seconds" if time.second else "minutes")
