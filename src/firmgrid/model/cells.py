"""One cell of a table: its text or number as a value of its column, or what is wrong with it."""

import math
import re
from collections.abc import Callable, Container
from decimal import Decimal, InvalidOperation
from numbers import Integral, Real
from typing import Any

import numpy as np

from firmgrid.model.columns import Column, Type
from firmgrid.model.findings import clipped, did_you_mean
from firmgrid.model.quantities import LARGEST_NUMBER, MOST_MW

_WHOLE_WITH_DECIMALS = re.compile(r"([0-9]+)[.,]0+")
_MOST_WORDS = 8  # in one name
_TRUE = ("true", "yes", "y", "t", "1", "wahr", "vrai", "verdadero", "vero", "waar")
_FALSE = ("false", "no", "n", "f", "0", "falsch", "faux", "falso", "onwaar")

_HOUR = r"([0-9]{1,2})(?::00)?"
_SPAN = re.compile(rf"{_HOUR}(?:-{_HOUR})?")
_DASH = re.compile(r"\s*(?:[-\u2010-\u2015\u2212]|to)\s*", re.IGNORECASE)
# 2026-06-12, 6/12/2026, 12-Jun, 12. Jun, Jun-23, or a date's serial number
_DATE = re.compile(r"[0-9]+([-/.])[0-9]+\1[0-9]+\b.*|[0-9]+[-. ]+[^\W\d]{3,}\.?|[^\W\d]{3,}[-. ]+[0-9]+|[0-9]{5}")
_EXAMPLE = "Write spans of whole hours from 0 to 24, such as 6-12 17-23."


class CellError(ValueError):
    """What is wrong with a cell, worded to follow "<column> is <text>, "."""


def plain_number(text: str, takes_percent: bool) -> float:
    """A number as Python writes it, or a share as a percentage."""
    try:
        value = Decimal(text.removesuffix("%"))
    except InvalidOperation:
        value = Decimal("nan")
    if not value.is_finite():
        raise CellError("but must be a finite number, in digits and without a unit.")
    if text.endswith("%") and not takes_percent:
        raise CellError("but is not a share. Write it without the per cent sign.")
    if value.copy_abs() > LARGEST_NUMBER:
        raise CellError(f"but no number may be larger than {LARGEST_NUMBER:g}.")
    return float(value / 100 if text.endswith("%") else value)


def cell_text(value: object, column: Column | None = None) -> str:
    """A script's value as the text of a cell. None and NaN are an empty cell."""
    if isinstance(value, str):
        return str(value).strip()
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        number = float(str(value)) if isinstance(value, np.float32) else float(value)
        if number == math.inf and column is not None and column.no_limit is not None:
            return column.no_limit
        return "" if math.isnan(number) else repr(number).removesuffix(".0")
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)  # pandas' own gaps


def cell_value(text: str, column: Column, read_number: Callable[[str, bool], float] = plain_number) -> Any:
    """The value that a cell's text stands for. Raises `CellError` if its column does not allow it."""
    if not text:
        if column.required:
            raise CellError("but is required. Fill it in, or delete the row.")
        return column.default
    if column.is_numeric:
        return _number(text, column, read_number)
    if column.type is Type.FLAG:
        return flag_value(text)
    if "\0" in text:  # which marks the names that firmgrid makes up
        raise CellError("but cannot hold a null character. Take it out.")
    name = " ".join(text.split())
    if column.type is Type.BUS:
        return bus_name(name)
    if name.casefold() in column.words:
        return name.casefold()
    if column.type is Type.CHOICE:
        raise CellError(f"but must be one of {', '.join(column.words)}.{did_you_mean(name, column.words)}")
    return name


def flag_value(text: str) -> bool:
    """True or false, as people and spreadsheets in several languages write them."""
    word = bus_name(text.strip()).casefold()  # 1.0 is 1
    if word not in (*_TRUE, *_FALSE):
        raise CellError("but must be true or false.")
    return word in _TRUE


def _number(text: str, column: Column, read_number: Callable[[str, bool], float]) -> float:
    try:
        value = read_number(text, column.takes_percent)
    except CellError as fault:
        if column.required or any(character.isdigit() for character in text):
            raise
        raise CellError(f"{fault} {column.advice or 'If there is none, leave it empty.'}") from None
    if column.range and value not in column.range:
        raise CellError(f"but must {column.range.requirement}. {_way_into_range(value, column)}")
    if abs(value) > MOST_MW.get(column.name, math.inf):
        raise CellError(f"but the limit is {MOST_MW[column.name]:g} MW. Check its unit.")
    if column.type is Type.WHOLE:
        if not value.is_integer():
            raise CellError(f"but must be a whole number. {column.advice}")
        return int(value)
    return value


def cell_fault(column: str, text: str, fault: CellError) -> str:
    return f"{column} is {clipped(' '.join(text.split())) or 'empty'}, {fault}"


def bus_name(text: str) -> str:
    """Bus 7.0 is bus 7: that is how a column of whole numbers comes back from many tools."""
    whole = _WHOLE_WITH_DECIMALS.fullmatch(text)
    return whole[1] if whole else text


def known_as(name: str, known: Container[str]) -> str:
    """A name as the case spells it. 7.0 is 7 if only that is known, as a column of numbers may be saved either way."""
    return name if name in known or bus_name(name) not in known else bus_name(name)


def parted_names(text: str, known: Container[str]) -> list[str]:
    """Split at commas, semicolons and spaces, but keep together the longest run of words that is a known name."""
    words = list(re.finditer(r"[^\s,;]+", text))
    names, start = [], 0
    while start < len(words):
        for stop in range(min(start + _MOST_WORDS, len(words)), start, -1):
            name = text[words[start].start() : words[stop - 1].end()]
            if name in known:
                break
        names.append(known_as(name, known))
        start = stop
    return names


def _way_into_range(value: float, column: Column) -> str:
    if column.seems_percent(value):
        return f"For {value:g}%, write {value / 100:g} or {value:g}%."
    return column.advice or "Check its sign and its unit."


def hours_of(text: str) -> tuple[int, ...]:
    """The hours of the day in a text such as "6-12 17-23".

    A span leaves out its end, and may run through midnight. A lone number is the hour that starts then.
    """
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
