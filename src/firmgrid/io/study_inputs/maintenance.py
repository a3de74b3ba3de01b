"""The file of planned outages that `maintenance` reads and `schedule` writes."""

import csv
import io
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

from firmgrid.io.atomic import whole_file
from firmgrid.io.case.rows import read_rows
from firmgrid.io.series import dates
from firmgrid.io.series.stamps import WRITE_ISO
from firmgrid.io.series.zones import DAY, moment
from firmgrid.io.study_inputs.table_source import TableSource, sheet_of
from firmgrid.io.text.delimited import guarded
from firmgrid.io.text.numerals import exact_text
from firmgrid.model.columns import ABOVE_ZERO, Column, Table, Type
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import Findings, clipped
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
_TIMES = ("start", "end")
_SAME_END_H = 0.005 * WEEK_H  # weeks may have been rounded to two decimals


def read_schedule(source: TableSource, system: System, findings: Findings) -> list[PlannedOutage]:
    no_rows = "it lists no outages. Give it the header name,start,end and a row for each."
    no_file = "Give the word level, or the file of a schedule."
    rows = read_rows(sheet_of(source, SCHEDULE, findings, if_empty=no_rows, if_absent=no_file), SCHEDULE, findings)
    _check_names(rows, system)
    day_first = _is_day_first(rows)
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


def _is_day_first(rows: list[Row]) -> bool:
    """Whether dates such as 01/02/2018 have the day first. Some date in the table must settle that."""
    only: dict[bool, str] = {}
    in_doubt = []
    for row, column in ((row, column) for row in rows for column in _TIMES if row[column]):
        text = dates.split_stamp(row[column])[0]
        if not dates.has_two_orders(text):
            continue
        days = {order: day for order in (True, False) if (day := _day_or_none(text, order)) is not None}
        cell = f"{row.place}: {column} is {row[column]}"
        if len(days) == 1:
            only.setdefault(next(iter(days)), cell)
        elif len(set(days.values())) == 2:
            in_doubt.append(cell)
    if len(only) == 2:
        raise InputError(f"{only[False]}, month first, but other dates have the day first. {WRITE_ISO}")
    if in_doubt and not only:
        raise InputError(f"{in_doubt[0]}, which may have the day or the month first. {WRITE_ISO}")
    return False not in only


def _day_or_none(text: str, day_first: bool) -> int | None:
    try:
        return dates.day_number(text, day_first)
    except ValueError:
        return None


def _outage(row: Row, profiles: Profiles, day_first: bool) -> PlannedOutage:
    first, last = period_of(profiles)
    outside = f"outside the period of the profiles, {_shown(first)} to {_shown(last)}."
    start, weeks = _time(row, "start", profiles, day_first), row["weeks"]
    if not first <= start < last:
        raise InputError(f"{row.place}: start is {row['start']}, {outside} Give a date within it.")
    if row["end"] is None:
        if weeks is None:
            raise InputError(f"{row.place}: it has no end and no weeks. Give one of them.")
        if weeks * WEEK_H * 3600 >= (last - start).total_seconds() + 0.5:
            raise InputError(f"{row.place}: {weeks:g} weeks from {row['start']} end {outside} Shorten the outage.")
        return PlannedOutage.lasting(row["name"], start, weeks)
    outage = PlannedOutage(row["name"], start, _time(row, "end", profiles, day_first))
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


def _time(row: Row, column: str, profiles: Profiles, day_first: bool) -> datetime:
    """A cell's time, on the clock of the profiles."""
    day, clock = dates.split_stamp(row[column])
    try:
        days = dates.day_number(day, day_first or not dates.has_two_orders(day))
        seconds, offset = dates.time_of_day(clock)
    except ValueError:
        raise InputError(f"{row.place}: {column} is {clipped(row[column])}, but must be a date. {WRITE_ISO}") from None
    own_offset = profiles.start.utcoffset()
    shift = timedelta() if offset is None or own_offset is None else own_offset - timedelta(seconds=offset)
    return moment(days * DAY + seconds) + shift


def _note_readings(rows: list[Row], schedule: list[PlannedOutage], profiles: Profiles, findings: Findings) -> None:
    stamps = [(row.place, *dates.split_stamp(row[column])) for row in rows for column in _TIMES if row[column]]
    zoned = {place: None for place, _, clock in stamps if dates.time_of_day(clock)[1] is not None}
    if profiles.start.tzinfo is None:
        findings.note_all(list(zoned), "the profiles have no time zone, so the times are taken as they are written.")
    short = {place: None for place, day, _ in stamps if dates.has_short_year(day)}
    findings.note_all(list(short), "dates with a year of two digits were read with the year last.")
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
