"""Time zones, daylight saving and the calendar. Times are whole seconds since 1970."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from firmgrid.model.quantities import BoolArray, IntArray

HOUR = 3600
DAY = 24 * HOUR
NO_SUCH_TIME = np.iinfo(np.int64).min
"""Stands for a reading that the clocks skipped."""

_EPOCH = datetime(1970, 1, 1)
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
# Only those that mean one thing: CST, IST and BST each name several zones.
_HOURS_AHEAD = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3,
    "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NEM": 10, "NZST": 12, "NZDT": 13,
    "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_PAIRS = {"WET/WEST": "Europe/Lisbon", "CET/CEST": "Europe/Brussels", "EET/EEST": "Europe/Athens"}
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
ANY_YEAR = {365: 2001, 366: 2004}
"""By its days, the year that stands for a typical one."""
_SUNDAY = 3  # of days since 1970, modulo 7


def offset_named(text: str) -> int | None:
    """The seconds ahead of UTC that +10:00, UTC+10 or AEST stands for."""
    if text.upper() in _HOURS_AHEAD:
        return int(_HOURS_AHEAD[text.upper()] * HOUR)
    parts = _OFFSET.fullmatch(text.replace("\u2212", "-"))
    if not parts or int(parts[2]) > 14:
        return None
    return int(parts[1] + "1") * (int(parts[2]) * HOUR + int(parts[3] or 0) * 60)


def zone_named(text: str) -> tzinfo | None:
    if (offset := offset_named(text)) is not None:
        return fixed_zone(offset)
    name = _PAIRS.get(text.upper(), text).replace(" ", "_")
    if "/" not in name:
        return None
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {key.casefold(): key for key in available_timezones()}
        return ZoneInfo(known[name.casefold()]) if name.casefold() in known else None


def fixed_zone(offset: int) -> tzinfo:
    return timezone(timedelta(seconds=offset))


def standard_offset(zone: tzinfo, around: int) -> int:
    """The zone's offset outside daylight saving, in the year of that time."""
    year = moment(around).year
    return min(int((zone.utcoffset(datetime(year, month, 1)) or timedelta()).total_seconds()) for month in (1, 7))


def offset_through(zone: tzinfo, start: int, end: int) -> int:
    """The offset of evenly spaced readings: the one in force, or standard time if the clocks change among them."""
    samples = np.linspace(start, end, 2 + min((end - start) // (30 * DAY), 500))
    offsets = {zone.utcoffset(moment(reading)) or timedelta() for reading in samples}
    return int(offsets.pop().total_seconds()) if len(offsets) == 1 else standard_offset(zone, start)


def moment(seconds: int, offset: int | None = None) -> datetime:
    """A time as a clock at that offset shows it. Without an offset, the time is already a clock's reading."""
    reading = _EPOCH + timedelta(seconds=int(seconds) + (offset or 0))
    return reading if offset is None else reading.replace(tzinfo=fixed_zone(offset))


def seconds_of(time: datetime) -> int:
    return round((time - (_EPOCH.replace(tzinfo=UTC) if time.tzinfo else _EPOCH)).total_seconds())


def year_of(times: IntArray) -> IntArray:
    return times.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970


def years_later(times: IntArray, years: IntArray | int) -> IntArray:
    """The same date and time of day in another year. Where that has no 29 February, it is the 28th."""
    months = times.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)

    def first_second(month: IntArray) -> IntArray:
        return month.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)

    later = first_second(months + 12 * years) + times - first_second(months)
    return np.where(later < first_second(months + 12 * years + 1), later, later - DAY)


def instants(readings: IntArray, zone: tzinfo) -> IntArray:
    """When a zone's clocks showed each reading. Of two rows in the hour that repeats, the first is in summer time."""
    if isinstance(zone, timezone):
        return readings - standard_offset(zone, 0)
    import pandas as pd

    index = pd.DatetimeIndex(readings.astype("datetime64[s]"))
    is_first = ~index.duplicated(keep="last" if readings[0] > readings[-1] else "first")
    placed = index.tz_localize(zone, ambiguous=is_first, nonexistent="NaT")
    return np.asarray(placed.as_unit("s").asi8, dtype=np.int64)


def is_when_clocks_change(readings: IntArray) -> BoolArray:
    """Whether a time is early on a Sunday in spring or autumn, when clocks usually change."""
    months = readings.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    return (readings // DAY % 7 == _SUNDAY) & (readings % DAY <= 4 * HOUR) & np.isin(months, _CHANGE_MONTHS)


def daylight_saving_advice(time: int, offset: int | None) -> str:
    """A sentence for a message about a missing or repeated step, where the clocks may be its cause."""
    advice = ' If the clocks changed here, name their place, as in zone = "Europe/Berlin".'
    return advice if is_when_clocks_change(np.array([time + (offset or 0)]))[0] else ""


def clock_changes(readings: IntArray, step: int) -> IntArray:
    """The rows that follow a change of the clocks, where the readings themselves show daylight saving.

    They do if they jump an hour forward and back by turns, early on Sundays in spring and autumn. One jump alone
    may as well be a missing or a repeated row.
    """
    jumps = np.diff(readings) - step
    after = np.flatnonzero(np.abs(jumps) == HOUR) + 1
    after = after[is_when_clocks_change(readings[after])]
    by_turns = np.diff(jumps[after - 1]).all() and (np.diff(readings[after]) > 100 * DAY).all()
    return after if step <= HOUR and len(after) > 1 and by_turns else after[:0]


def in_standard_time(readings: IntArray, step: int, changes: IntArray) -> IntArray:
    jumps = np.zeros_like(readings)
    jumps[changes] = readings[changes] - readings[changes - 1] - step
    ahead = np.cumsum(jumps)
    return readings - (ahead - ahead.min())
