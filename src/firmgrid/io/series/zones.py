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
    "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "CDT": -5, "ADT": -3,
    "AKST": -9, "AKDT": -8, "HST": -10, "MEZ": 1, "MESZ": 2, "JST": 9, "KST": 9, "SAST": 2, "SGT": 8, "HKT": 8,
}  # fmt: skip
_PAIRS = {"WET/WEST": "Europe/Lisbon", "CET/CEST": "Europe/Brussels", "EET/EEST": "Europe/Athens"}
ANY_YEAR = {365: 2001, 366: 2004}
"""By its days, the year that stands for a typical one."""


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


def is_fixed(zone: tzinfo) -> bool:
    return isinstance(zone, timezone)


def offsets_kept(zone: tzinfo, around: int) -> list[int]:
    """The zone's offsets in standard time and in summer, in the year of that time."""
    year = moment(around).year
    return sorted(int((zone.utcoffset(datetime(year, month, 1)) or timedelta()).total_seconds()) for month in (1, 7))


def standard_offset(zone: tzinfo, around: int) -> int:
    """The zone's offset outside daylight saving, in the year of that time."""
    return offsets_kept(zone, around)[0]


def offset_at(zone: tzinfo, instant: int) -> int:
    return int((moment(instant, 0).astimezone(zone).utcoffset() or timedelta()).total_seconds())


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


def instants(readings: IntArray, zone: tzinfo, is_second: BoolArray) -> IntArray:
    """When a zone's clocks showed each reading. In the hour that repeats, the second showing is in standard time."""
    import pandas as pd

    placed = pd.DatetimeIndex(readings.astype("datetime64[s]")).tz_localize(zone, ~is_second, nonexistent="NaT")
    return np.asarray(placed.as_unit("s").asi8, dtype=np.int64)
