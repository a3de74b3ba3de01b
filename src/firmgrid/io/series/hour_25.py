"""Hour 25 of the day when the clocks go back: the last of its day for some operators, the repeated hour for others."""

from datetime import tzinfo

import numpy as np

from firmgrid.io.series.clock_changes import change_on, is_american_change, is_change_day
from firmgrid.io.series.zones import DAY, HOUR, moment
from firmgrid.io.text.sheet import header_key
from firmgrid.model.quantities import IntArray

LAST, REPEATED = "last", "repeated"
_CAISO_HEADERS = ("oprhr", "oprhour")


def hours_repeated(
    hours: IntArray, calendars: list[IntArray], header: str, key: str | None, zone: tzinfo | None
) -> tuple[IntArray, str | None]:
    """For each row, the hour that it repeats or else 0; and why, unless the key or the date leaves no doubt.

    `calendars` has the rows' days in each order of day and month that the dates allow.
    """
    repeats, is_25 = np.zeros_like(hours), hours == 25
    if key == LAST or not is_25.any():
        return repeats, None
    days = next((one for one in calendars if is_change_day(int(one[is_25][0]), -HOUR)), calendars[0])
    before = np.maximum.accumulate(np.where(is_25, 0, np.arange(len(hours))))
    follows = np.where(is_25 & (days[before] == days) & np.isin(hours[before], (2, 3)), hours[before], 0)
    skipped, doubt = _skipped_in_spring(hours, days), None
    for day in np.unique(days[is_25]).tolist():
        rows, is_american = is_25 & (days == day), is_american_change(day)
        if key or follows[rows].any():
            is_repeated = True
        elif not is_change_day(day, -HOUR) or skipped == 0:
            is_repeated = False
        elif skipped:
            is_repeated, doubt = True, f"as its day of 23 hours skips hour {skipped}"
        elif header_key(header) in _CAISO_HEADERS:
            is_repeated, doubt = True, f"as CAISO numbers {header}"
        else:
            is_repeated, doubt = False, "though the file does not show which it is" if is_american else doubt
        if is_repeated:
            repeats[rows] = 2 if is_american else _repeated_in(zone, day) or follows[rows].max() or skipped or 3
    return repeats, doubt


def _skipped_in_spring(hours: IntArray, days: IntArray) -> int | None:
    """The hour that a day of 23 hours lacks; 0 if it counts from 1 to 23; or None if there is no such day."""
    for day in np.unique(days).tolist():
        if is_change_day(day, HOUR):
            lacking = set(range(1, 25)) - set(hours[days == day].tolist())
            if lacking in ({2}, {3}, {4}, {24}):
                return lacking.pop() % 24
    return None


def _repeated_in(zone: tzinfo | None, day: int) -> int | None:
    """The hour, counted from 1, that a zone's clocks show twice on this day."""
    if zone and change_on(day, zone) < 0:
        for hour in range(5):
            time = moment(day * DAY + hour * HOUR)
            if zone.utcoffset(time) != zone.utcoffset(time.replace(fold=1)):
                return hour + 1
    return None
