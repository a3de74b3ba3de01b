"""Hours of the day as people write them, such as "6-12 17-23"."""

import re

from firmgrid.io.text.numerals import CellError

_HOUR = r"([0-9]{1,2})(?::00)?"
_SPAN = re.compile(rf"{_HOUR}(?:-{_HOUR})?")
_DASH = re.compile(r"\s*(?:[-\u2010-\u2015\u2212]|to)\s*", re.IGNORECASE)
# 2026-06-12, 6/12/2026, 12-Jun, 12. Jun, Jun-23, or a date's serial number
_DATE = re.compile(r"[0-9]+([-/.])[0-9]+\1[0-9]+\b.*|[0-9]+[-. ]+[^\W\d]{3,}\.?|[^\W\d]{3,}[-. ]+[0-9]+|[0-9]{5}")
_EXAMPLE = "Write spans of whole hours from 0 to 24, such as 6-12 17-23."


def hours_of(text: str) -> tuple[int, ...]:
    """A span leaves out its end, and may run through midnight. A lone number is the hour that starts then."""
    if _DATE.fullmatch(text):
        raise CellError("a date, which is what a spreadsheet makes of 6-12. Write it as 6 to 12.")
    hours: set[int] = set()
    for part in filter(None, re.split(r"[\s,;]+", _DASH.sub("-", text))):
        span = _SPAN.fullmatch(part)
        if not span:
            raise CellError(f"but must be hours of the day. {_EXAMPLE}")
        start = int(span[1])
        end = int(span[2] or start + 1)
        if max(start, end) > 24 or start == end:
            raise CellError(f"but {part} is no part of a day. {_EXAMPLE}")
        hours.update(hour % 24 for hour in range(start, end if end > start else end + 24))
    if len(hours) in (0, 24):
        raise CellError(f"but some hours must be at peak, and some off it. {_EXAMPLE}")
    return tuple(sorted(hours))
