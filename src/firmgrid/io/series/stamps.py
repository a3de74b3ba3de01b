"""The columns of a table that say when each row is, and what they say."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from firmgrid.io.series import dates
from firmgrid.io.series.zones import DAY, HOUR
from firmgrid.io.text.sheet import Line, Sheet
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place, clipped
from firmgrid.model.quantities import IntArray

DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
WRITE_ISO = "Write times as 2018-01-31 17:00, year first, with hours from 0 to 23."
STEPS_A_DAY = (24, 48, 96, 144, 288, 1440)

_DATES = {"time", "date", "datetime", "timestamp", "settlementdate", "datum", "day", "mtu", "snapshot", "timeutc"}
_HOURS = {"hour", "hours", "hr", "hourofday", "hourending", "hourend", "he", "hourbeginning", "stunde", "heure", "hora"}
_PERIODS = {"period", "periodid", "settlementperiod", "tradingperiod", "interval", "halfhour"}
_CLOCKS = {"time", "timeofday", "starttime", "endtime", "start", "from", "uhrzeit", "zeit"}
_ENDS = re.compile(r"(?<![a-z])(end|ending|he)(?![a-z])|(hour|interval|period|time)end|^end(time|date)")
_STARTS = re.compile(r"start|beginning")
_COUNT = re.compile(r"(?:HE?|P)? ?(\d{1,4})(?:\.0+)?", re.IGNORECASE)
_CLOCK_RANGE = re.compile(r"(\d\d?(?::\d\d)?) ?[-\u2013] ?\d\d?(?::\d\d)?")

Parsed = TypeVar("Parsed")


@dataclass(frozen=True)
class TimeColumns:
    """Where a table's times stand: one column of dates, or year, month and day; then any hour and minute."""

    date: tuple[int, ...]
    clock: tuple[int, ...] = ()

    @property
    def positions(self) -> tuple[int, ...]:
        return self.date + self.clock

    def text(self, cells: list[str]) -> str:
        return clipped(" ".join(cells[at] for at in self.positions).strip()) or "empty"


@dataclass(frozen=True, eq=False)
class Stamps:
    """One way to read a table's times, as its clock shows them."""

    days: IntArray
    seconds: IntArray
    offsets: IntArray | None = None
    order: str | None = None
    """Day first or month first, where the form of the dates allows both."""
    side: str | None = None
    """Whether the table says that they are the start or the end of each step."""
    counted_step: int | None = None
    """The length of a step, where steps are numbered through each day."""

    @property
    def readings(self) -> IntArray:
        return self.days * DAY + self.seconds


class StampError(InputError):
    """A fault in one way of reading the stamps, with how far that way got before it."""

    def __init__(self, place: Place, message: str) -> None:
        super().__init__(f"{place}: {message}")
        self.row = place.row or 0


def time_key(header: str) -> str:
    """A header's letters and digits, less anything in brackets."""
    return re.sub(r"\(.*|\[.*|[^a-z0-9]", "", header.casefold())


def names_a_time(header: str) -> bool:
    return time_key(header) in _DATES | _HOURS


def find_time_columns(sheet: Sheet, among: Sequence[int] | None = None) -> TimeColumns | None:
    """The columns that hold times, known by their headers and their first cells."""
    keys = {at: time_key(sheet.header[at]) for at in among or range(len(sheet.header))}
    top = [cells for _, cells in sheet.lines[:3]]
    by_key = {key: at for at, key in reversed(keys.items())}
    is_named = {at: bool(among) or key in _DATES or key.startswith(("date", "time")) for at, key in keys.items()}
    dated = [at for at in keys if any(dates.is_date(cells[at], is_named[at]) for cells in top)]
    date: tuple[int, ...]
    if dated:
        date = (min(dated, key=lambda at: (keys[at] not in _DATES, at)),)
        if len({dates.split_stamp(cells[date[0]])[1] for _, cells in sheet.lines[:300]}) > 1:
            return TimeColumns(date)
    elif {"year", "month", "day"} <= by_key.keys():
        date = (by_key["year"], by_key["month"], by_key["day"])
    else:
        return None
    others = [at for at in keys if at not in date and at not in dated]
    hours = [at for names in (_HOURS, _CLOCKS, _PERIODS) for at in others if keys[at] in names]
    hours += [at for at in others if among or re.fullmatch(r"\d\d?:\d\d(:\d\d)?", top[0][at])]
    minutes = [at for at in others if keys[at] in ("minute", "min")]
    return TimeColumns(date, (*hours[:1], *minutes[:1]) if hours else ())


def read_stamps(sheet: Sheet, columns: TimeColumns, order: str | None, findings: Findings) -> list[Stamps]:
    """Each way in which the stamps can be read: two where dates such as 01/02/2018 allow it."""
    cells = _Cells(sheet, columns)
    day_texts, clock_texts, side = _date_and_clock_texts(sheet.lines, columns)
    headers = " ".join(sheet.header[at] for at in columns.positions).casefold()
    side = side or ("end" if _ENDS.search(headers) else "start" if _STARTS.search(headers) else None)
    if len(columns.date) == 1 and dates.is_serial(first := sheet.lines[0][1][columns.date[0]]):
        findings.note(sheet.label, f"times such as {first} were read as a spreadsheet's days since 1900.")
    readings, faults = [], []
    for one in _orders(day_texts[0], order):
        try:
            readings.append((one, cells.days(day_texts, one != MONTH_FIRST)))
        except StampError as fault:
            faults.append(fault)
    if not readings:
        raise InputError(str(max(faults, key=lambda fault: fault.row)))
    if dates.has_short_year(day_texts[0]):
        findings.note(sheet.label, f"dates such as {day_texts[0]} were read with the year last, in 1969 to 2068.")
    is_counted = columns.clock and _COUNT.fullmatch(clock_texts[0])
    clock = cells.counted(clock_texts, readings[0][1]) if is_counted else cells.clocked(clock_texts)
    return [replace(clock, days=days, order=one, side=side or clock.side) for one, days in readings]


def _orders(first: str, order: str | None) -> tuple[str | None, ...]:
    if order:
        return (order,)
    return (DAY_FIRST, MONTH_FIRST) if dates.has_two_orders(first) else (None,)


def _date_and_clock_texts(lines: list[Line], columns: TimeColumns) -> tuple[list[str], list[str], str | None]:
    """Each row's date and time of day, and "start" if they were taken from ranges."""
    side = None
    if len(columns.date) == 1:
        texts = [cells[columns.date[0]] for _, cells in lines]
    else:
        texts = ["-".join(cells[at].removesuffix(".0") for at in columns.date) for _, cells in lines]
    if dates.is_range(texts[0]):
        texts, side = [dates.range_start(text) for text in texts], "start"
    days, clocks = [], []
    for text in texts:
        day, clock = dates.split_stamp(text)
        days.append(day)
        clocks.append(clock)
    if columns.clock:
        clocks = [cells[columns.clock[0]] or "empty" for _, cells in lines]
        if _CLOCK_RANGE.fullmatch(clocks[0]):
            starts = [re.split(r" ?[-\u2013]", clock)[0] for clock in clocks]
            clocks, side = [start if ":" in start else f"{start}:00" for start in starts], "start"
    return days, clocks, side


@dataclass(frozen=True)
class _Cells:
    """Reads a column's texts. Each distinct text is parsed once, and a long series has few."""

    sheet: Sheet
    columns: TimeColumns

    def days(self, texts: list[str], day_first: bool) -> IntArray:
        return self._numbers(texts, lambda text: dates.day_number(text, day_first))

    def clocked(self, texts: list[str]) -> Stamps:
        parsed = self._parsed(texts, dates.time_of_day)
        seconds = self._numbers(texts, lambda text: parsed[text][0])
        for text, (_, offset) in parsed.items():
            if (offset is None) != (parsed[texts[0]][1] is None):
                raise self._fault(texts.index(text), "unlike the first. Give all a time zone, or none.")
        offsets = None if parsed[texts[0]][1] is None else self._numbers(texts, lambda text: parsed[text][1] or 0)
        return Stamps(seconds[:0], seconds, offsets)

    def counted(self, texts: list[str], days: IntArray) -> Stamps:
        """Read times given as numbered hours or periods. Numbers that count from 1 mark the ends of their steps."""
        counts = self._numbers(texts, _count)
        if len(self.columns.clock) > 1:
            minutes = self._numbers([cells[self.columns.clock[1]] for _, cells in self.sheet.lines], _count)
            if minutes.any():
                from_one = counts.min() == 1 and minutes[counts == 24].any()
                return Stamps(days, (counts - from_one) * HOUR + minutes * 60)
        is_period = time_key(self.sheet.header[self.columns.clock[0]]) in _PERIODS
        last = np.zeros(np.ptp(days) + 1, dtype=np.int64)
        np.maximum.at(last, days - days.min(), counts)
        usual = np.median(last[last > 0]) if is_period and last.any() else 24
        a_day = next((steps for steps in STEPS_A_DAY if usual <= steps * 25 / 24), STEPS_A_DAY[-1])
        if counts.max() > a_day * 25 / 24:
            raise self._fault(int(counts.argmax()), f"but a day has {a_day} such steps. Count each day from 0 or 1.")
        side = "start" if counts.min() == 0 else "end" if is_period or counts.max() >= a_day else None
        return Stamps(days, counts * (DAY // a_day), side=side, counted_step=DAY // a_day)

    def _numbers(self, texts: list[str], parse: Callable[[str], int]) -> IntArray:
        return np.fromiter(map(self._parsed(texts, parse).__getitem__, texts), np.int64, len(texts))

    def _parsed(self, texts: list[str], parse: Callable[[str], Parsed]) -> dict[str, Parsed]:
        parsed = {}
        for text in dict.fromkeys(texts):
            try:
                parsed[text] = parse(text)
            except ValueError:
                raise self._fault(texts.index(text), f"but must be a date and time. {WRITE_ISO}") from None
        return parsed

    def _fault(self, index: int, message: str) -> StampError:
        row, cells = self.sheet.lines[index]
        return StampError(Place(self.sheet.label, row), f"time is {self.columns.text(cells)}, {message}")


def _count(text: str) -> int:
    parts = _COUNT.fullmatch(text)
    if not parts:
        raise ValueError(text)
    return int(parts[1])
