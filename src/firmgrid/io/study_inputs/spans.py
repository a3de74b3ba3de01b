"""The columns `start` and `end` of a table of planned outages or of storms, as times on the clock of the profiles."""

from datetime import datetime, timedelta

from firmgrid.io.series import dates
from firmgrid.io.series.stamps import WRITE_ISO
from firmgrid.io.series.zones import DAY, moment
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.profiles import Profiles
from firmgrid.model.tables import Row

_TIMES = ("start", "end")


def is_day_first(rows: list[Row]) -> bool:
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


def time_in(row: Row, column: str, profiles: Profiles, day_first: bool) -> datetime:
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


def note_stamps(rows: list[Row], profiles: Profiles, findings: Findings) -> None:
    """Note what was assumed about zones and short years."""
    stamps = [(row.place, *dates.split_stamp(row[column])) for row in rows for column in _TIMES if row[column]]
    zoned = {place: None for place, _, clock in stamps if dates.time_of_day(clock)[1] is not None}
    if profiles.start.tzinfo is None:
        findings.note_all(list(zoned), "the profiles have no time zone, so the times are taken as they are written.")
    short = {place: None for place, day, _ in stamps if dates.has_short_year(day)}
    findings.note_all(list(short), "dates with a year of two digits were read with the year last.")
