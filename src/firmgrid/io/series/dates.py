"""One cell as a date and a time of day, in the forms that people and programs write."""

import re
from datetime import date
from functools import lru_cache

from firmgrid.io.series.stated_zones import stated_zone
from firmgrid.io.series.zones import DAY, HOUR, moment, offset_named

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FIRST_DAY = date(1970, 1, 1)
_YEARS = range(1800, 2262)
_SERIAL_OF_1970 = 25569

_BEFORE_CLOCK = re.compile(r"[ T_](?=\d\d?(?:[AB]?[:h]\d\d|\.\d\d(?:\.\d\d)?$|\s?[AaPp]\.?[Mm]))")
_RANGE = re.compile(r"\s(?:-|\u2013|to)\s|(?<=:\d\d)\u2013|(?<=Z)/")
_BARE_HOUR = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[-./]\d\d?[-./]\d{4})[ T](?:HE ?)?(\d\d?)(\D.{0,8})?")
_MARK = re.compile(r"(?<=\d)\s?(?:(\*|[BX](?![a-z/]))|A(?![a-z./])|\(?DST\)?$)|(\*$)", re.IGNORECASE)
_LAST_LABEL = re.compile(r"\(([^()]+)\)$|\s([A-Z][A-Za-z/_]+(?:[+-][\d:]+)?)$")
_COMPACT = re.compile(r"((?:19|20)\d{6})(?:[T:_ ]?(\d\d)(\d\d)?(\d\d)?(Z|[+-]\d{4})?)?")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")
_UNIX = re.compile(r"(\d{9,10})(?:000|\.0+)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_IN_DIGITS = re.compile(r"(\d{1,4})([-./]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_DAY_THEN_NAME = re.compile(r"(\d\d?)(?:st|nd|rd|th)?[-./ ]*([a-z]{3,9})[-./, ]*(\d{4}|\d\d)", re.IGNORECASE)
_NAME_THEN_DAY = re.compile(r"([a-z]{3,9})[-./ ]+(\d\d?)(?:st|nd|rd|th)?[-/, ]+(\d{4})", re.IGNORECASE)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:h.]([0-5]\d)(?:[:.]([0-5]\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*\(?([^()]*)\)?", re.IGNORECASE
)


def split_stamp(text: str) -> tuple[str, str]:
    """A stamp's date, and its time of day, which may be empty."""
    if cut := _BEFORE_CLOCK.search(text):
        return text[: cut.start()], text[cut.end() :]
    if parts := _BARE_HOUR.fullmatch(text):
        return parts[1], f"{parts[2]}:00{parts[3] or ''}"
    if parts := _COMPACT.fullmatch(text):
        day, hour, minute, second, zone = parts.groups(default="")
        return f"{day[:4]}-{day[4:6]}-{day[6:]}", hour and f"{hour}:{minute or '00'}:{second or '00'}{zone}"
    if is_serial(text):
        minutes = round((float(text.replace(",", ".")) - _SERIAL_OF_1970) * DAY / 60)
        day, clock = moment(60 * minutes).isoformat().split("T")
        return day, clock
    if parts := _UNIX.fullmatch(text):
        day, clock = moment(int(parts[1])).isoformat().split("T")
        return day, f"{clock}Z"
    return text, ""


def is_serial(text: str) -> bool:
    """Whether it may be a spreadsheet's count of days since 1900."""
    return bool(_SERIAL.fullmatch(text))


def is_range(text: str) -> bool:
    return bool(_RANGE.search(text))


def range_start(text: str) -> str:
    return _RANGE.split(text, maxsplit=1)[0].strip()


def range_label(text: str) -> str:
    """The name of a zone that follows a range of two times, or nothing."""
    parts = _LAST_LABEL.search(text)
    label = parts[1] or parts[2] if parts else ""
    return label if label and _names_a_zone(label) else ""


def without_mark(clock: str) -> tuple[str, bool]:
    """A time of day less any mark of the hour that repeats, and whether that mark is the second's: *, B or X.

    The mark DST says neither, as some operators put it on the first and some on the second.
    """
    mark = _MARK.search(clock)
    return (clock[: mark.start()] + clock[mark.end() :], bool(mark[1] or mark[2])) if mark else (clock, False)


@lru_cache(maxsize=256)
def _names_a_zone(label: str) -> bool:
    return stated_zone(label, "") is not None


def has_two_orders(text: str) -> bool:
    """Whether a date of this form is day first in some countries and month first in others."""
    parts = _IN_DIGITS.fullmatch(_bare(text))
    return bool(parts and len(parts[1]) <= 2 and parts[2] != ".")


def has_short_year(text: str) -> bool:
    return not re.search(r"\d{4}", text)


def day_number(text: str, day_first: bool = True) -> int:
    """Days since 1970. Raises `ValueError` for what is not a date."""
    text = _bare(text)
    if parts := _IN_DIGITS.fullmatch(text):
        first, _, second, third = parts.groups()
        if len(first) == 4:
            return day_of(int(first), int(second), int(third))
        day, month = (first, second) if day_first else (second, first)
        return day_of(_year(third), int(month), int(day))
    if parts := _DAY_THEN_NAME.fullmatch(text):
        return day_of(_year(parts[3]), _month(parts[2]), int(parts[1]))
    if parts := _NAME_THEN_DAY.fullmatch(text):
        return day_of(int(parts[3]), _month(parts[1]), int(parts[2]))
    raise ValueError(text)


def day_of(year: int, month: int, day: int) -> int:
    if year not in _YEARS:
        raise ValueError(year)
    return (date(year, month, day) - _FIRST_DAY).days


def time_of_day(text: str) -> tuple[int, int | None]:
    """Seconds since midnight, up to 24:00, and the offset from UTC if one is given. Raises `ValueError`."""
    seconds, label = clock_and_label(text)
    if label and offset_named(label) is None:
        raise ValueError(text)
    return seconds, offset_named(label)


def states_zone(clock: str) -> bool:
    """Whether a zone or an offset follows a time of day. The end of a range such as 01:00-02:00 is neither."""
    parts = None if re.fullmatch(r"\d\d?:\d\d-\d\d?:\d\d", clock) else _CLOCK.fullmatch(clock)
    return bool(parts and ":" in clock and _names_a_zone(parts[5]))


def clock_and_label(text: str) -> tuple[int, str]:
    """Seconds since midnight, up to 24:00, and any zone or offset that follows. Raises `ValueError`."""
    parts = _CLOCK.fullmatch(re.sub(r"(?<=\d\d)\[\w+/[\w/]+\]$", "", text) or "0")  # a place after an offset
    if not parts:
        raise ValueError(text)
    hour, minute, second, half, zone = parts.groups(default="")
    hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    seconds = hours * HOUR + int(minute or 0) * 60 + round(float(second.replace(",", ".") or 0))
    if seconds > DAY or (half and int(hour) > 12) or (zone and not _names_a_zone(zone)):
        raise ValueError(text)
    return seconds, zone


def is_date(text: str, may_be_number: bool = False) -> bool:
    """Whether the cell begins with a date, in either order."""
    if len(text) > 80 or (not may_be_number and re.fullmatch(r"[\d]*[.,]?\d*", text)):
        return False
    for day_first in (True, False):
        try:
            day_number(split_stamp(range_start(text))[0], day_first)
        except ValueError:
            continue
        return True
    return False


def _bare(text: str) -> str:
    return _WEEKDAY.sub("", text.strip(" ,"))


def _month(name: str) -> int:
    return _MONTHS.index(name[:3].lower()) + 1


def _year(digits: str) -> int:
    year = int(digits)
    return year + (1900 if year >= 69 else 2000) if len(digits) == 2 else year
