"""The nights when the clocks change: which rows repeat an hour, and how rows alone show daylight saving."""

from datetime import timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from firmgrid.io.series.zones import DAY, HOUR, moment
from firmgrid.model.quantities import BoolArray, IntArray

_MONTHS = (3, 4, 9, 10, 11)
_SUNDAY = 3  # of days since 1970, modulo 7
_CALENDARS = {
    "America/New_York": '"America/New_York" or "America/Chicago"',
    "Europe/Berlin": '"Europe/London" or "Europe/Berlin"',
    "Australia/Sydney": '"Australia/Sydney" or "Australia/Adelaide"',
    "Pacific/Auckland": '"Pacific/Auckland"',
}
"""A place for each common set of dates on which clocks change, and examples of the zones that follow it."""


def change_on(day: int, zone: tzinfo) -> int:
    """The seconds by which a zone's clocks go forward in the night that begins this day."""
    before, after = (zone.utcoffset(moment(day * DAY + half)) or timedelta() for half in (-DAY // 2, DAY // 2))
    return round((after - before).total_seconds())


def is_change_day(day: int, jump: int) -> bool:
    """Whether clocks jump by that much on this day in North America, Europe, Australia or New Zealand."""
    return any(change_on(day, ZoneInfo(place)) == jump for place in _CALENDARS)


def is_american_change(day: int) -> bool:
    """Whether clocks go back on this day in North America, and not in Europe as well."""
    return change_on(day, ZoneInfo("America/New_York")) < 0 <= change_on(day, ZoneInfo("Europe/Berlin"))


def places_changing(reading: int, jump: int) -> str:
    """Examples of zones whose clocks jump by that much in the night of this reading, or nothing if none does."""
    day, second = divmod(int(reading) + HOUR, DAY)
    if second > 5 * HOUR:
        return ""
    days = (day, day - 1) if second <= HOUR else (day,)  # numbered hours meet the change at the next midnight
    changing = [text for place, text in _CALENDARS.items() if jump in [change_on(x, ZoneInfo(place)) for x in days]]
    return " or ".join(changing)


def second_showings(readings: IntArray, is_marked: BoolArray | None = None) -> BoolArray:
    """Which rows show a reading for the second time. The file's marks decide, and else the order of its rows."""
    ahead = np.diff(readings)
    is_newest_first = (ahead < 0).sum() > (ahead > 0).sum()
    position = np.arange(len(readings)) * (-1 if is_newest_first else 1)
    order = np.lexsort((position, np.zeros_like(position) if is_marked is None else is_marked, readings))
    is_second = np.zeros(len(readings), dtype=bool)
    is_second[order[1:]] = np.diff(readings[order]) == 0
    return is_second


def in_order_of_time(readings: IntArray, is_second: BoolArray) -> IntArray:
    """The rows in the order in which a clock showed them: a stretch that repeats comes once whole, and then again."""
    distinct, index, counts = np.unique(readings, return_inverse=True, return_counts=True)
    continues = np.r_[False, (counts[1:] > 1) & (counts[:-1] > 1)]
    stretch = np.cumsum(~continues[: len(distinct)])
    return np.lexsort((readings, is_second, stretch[index]))


def summer_time(starts: IntArray, days: IntArray, step: int, *, trusts_one_skip: bool) -> IntArray | None:
    """The seconds by which each row is ahead of standard time, or None if the rows show no daylight saving.

    `starts` are in order of time, and `days` are the dates written beside them. They show daylight saving if they
    jump an hour forward and back by turns, early on Sundays in spring and autumn, or at the end of such a Sunday
    if its steps are numbered. One jump alone must fall on the very day that clocks change.
    """
    jumps = np.diff(starts, prepend=starts[:1] - step) - step
    after = np.flatnonzero(np.abs(jumps) == HOUR)
    ends_a_day = (starts[after] % DAY == 0) & (days[after] == days[after - 1] + 1)
    night = np.where(ends_a_day, days[after - 1], starts[after] // DAY)
    month = night.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    fits = (night % 7 == _SUNDAY) & np.isin(month, _MONTHS) & (starts[after] % DAY <= 4 * HOUR)
    for at in np.flatnonzero(fits & ends_a_day):
        fits[at] = is_change_day(int(night[at]), int(jumps[after[at]]))
    after, night = after[fits], night[fits]
    if step > HOUR or not len(after) or not np.diff(jumps[after]).all() or (np.diff(night) <= 100).any():
        return None
    if len(after) == 1:
        is_trusted = trusts_one_skip or jumps[after[0]] < 0
        if not is_trusted or not _is_only_change(int(night[0]), int(jumps[after[0]]), starts):
            return None
    changes = np.zeros_like(starts)
    changes[after] = jumps[after]
    ahead = np.cumsum(changes)
    return np.asarray(ahead - ahead.min(), dtype=np.int64)


def _is_only_change(day: int, jump: int, starts: IntArray) -> bool:
    """Whether some place changes its clocks so on this day, and on no other that the rows cover."""
    first, last = max(int(starts[0]) // DAY + 1, day - 300), min(int(starts[-1]) // DAY, day + 300)
    for zone in map(ZoneInfo, _CALENDARS):
        if change_on(day, zone) == jump and not any(change_on(x, zone) for x in range(first, last) if x != day):
            return True
    return False
