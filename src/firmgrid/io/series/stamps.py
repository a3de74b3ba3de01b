"""What a table's time columns say: each row's date and time of day, and any zone or mark beside them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import TypeVar

import numpy as np

from firmgrid.io.series import dates
from firmgrid.io.series.hour_25 import LAST, REPEATED, hours_repeated
from firmgrid.io.series.stated_zones import StatedZone, field_zone, label_offset, place_keeping, stated_zone
from firmgrid.io.series.time_columns import TimeColumns, names_a_period
from firmgrid.io.series.zones import DAY, HOUR, offsets_kept
from firmgrid.io.text.sheet import Line, Sheet, header_key
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.quantities import BoolArray, IntArray

DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
WRITE_ISO = "Write times as 2018-01-31 17:00, year first, with hours from 0 to 23."
STEPS_A_DAY = (24, 48, 96, 144, 288, 1440)

_COUNT = re.compile(r"(?:HE?|P|Hour)? ?(\d{1,4})(?:\.0+)?", re.IGNORECASE)
_CLOCK_RANGE = re.compile(r"(\d\d?(?::\d\d)?)\s?[-\u2013]\s?\d\d?(?::\d\d)?")
_FLAGGED = {"y", "yes", "true", "t", "1", "x", "*", "dst"}

Parsed = TypeVar("Parsed")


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
    is_marked: BoolArray | None = None
    """The rows that the table marks as the later, if two show the same time."""
    zone: StatedZone | None = None
    """The zone that the cells name, where they do not each give an offset."""
    doubt_of_25: str | None = None
    """Why hour 25 was read as it was, if it may be meant the other way."""
    repeats_by_25: bool = False

    @property
    def readings(self) -> IntArray:
        return self.days * DAY + self.seconds

    def note_on_hour_25(self, *, has_options: bool) -> str:
        meanings = {LAST: "the last hour of its day", REPEATED: "the hour that repeats when the clocks go back"}
        taken, other = (REPEATED, LAST) if self.repeats_by_25 else (LAST, REPEATED)
        way_out = f'set hour_25 = "{other}"'
        if not has_options:
            way_out = f'name the file under [profiles] in case.toml, with hour_25 = "{other}"'
        return f"hour 25 was read as {meanings[taken]}, {self.doubt_of_25}. If it is {meanings[other]}, {way_out}."


class StampError(InputError):
    """A fault in one way of reading the stamps, with how far that way got before it."""

    def __init__(self, place: Place, message: str) -> None:
        super().__init__(f"{place}: {message}")
        self.row = place.row or 0


def read_stamps(
    sheet: Sheet,
    columns: TimeColumns,
    order: str | None,
    zone: tzinfo | None,
    findings: Findings,
    hour_25: str | None = None,
) -> list[Stamps]:
    """Each way in which the stamps can be read: two where dates such as 01/02/2018 allow it.

    `zone` is the user's, which settles a label such as CST. `hour_25` is the profile's key.
    """
    cells = _Cells(sheet, columns, hour_25)
    day_texts, clock_texts, side = _date_and_clock_texts(sheet.lines, columns)
    side = side or columns.header_side(sheet)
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
    clock = cells.times_of_day(clock_texts, [days for _, days in readings], zone)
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
            starts = [re.split(r"\s?[-\u2013]", clock)[0] for clock in clocks]
            clocks, side = [start if ":" in start else f"{start}:00" for start in starts], "start"
    return days, clocks, side


@dataclass(frozen=True)
class _Cells:
    """Reads a column's texts. Each distinct text is parsed once, and a long series has few."""

    sheet: Sheet
    columns: TimeColumns
    hour_25: str | None

    def days(self, texts: list[str], day_first: bool) -> IntArray:
        return self._numbers(texts, lambda text: dates.day_number(text, day_first))

    def times_of_day(self, texts: list[str], calendars: list[IntArray], zone: tzinfo | None) -> Stamps:
        days = calendars[0]
        unmarked = self._parsed(texts, dates.without_mark)
        is_marked = self._numbers(texts, lambda text: unmarked[text][1]) > 0
        texts = [unmarked[text][0] for text in texts]
        if self.columns.clock and _number_hours(set(texts), self.columns.header_side(self.sheet)):
            texts = [text.partition(":")[0] for text in texts]
        if self.columns.clock and _COUNT.fullmatch(texts[0]):
            stamps, labels = self._counted(texts, calendars, zone), [""] * len(texts)
        else:
            parsed = self._parsed(texts, dates.clock_and_label)
            stamps = Stamps(days, self._numbers(texts, lambda text: parsed[text][0]))
            labels = [parsed[text][1] for text in texts]
        is_marked |= self._flagged(days)
        if stamps.is_marked is not None:
            is_marked |= stamps.is_marked
        return self._zoned(replace(stamps, is_marked=is_marked), labels, zone)

    def _flagged(self, days: IntArray) -> BoolArray:
        """The rows that a flag puts later: those flagged for one hour, or those not flagged as summer time."""
        if self.columns.flag is None:
            return np.zeros(len(days), dtype=bool)
        flags = np.array([cell.casefold() in _FLAGGED for cell in self._column(self.columns.flag)])
        is_summer = flags[days == days.min()].all() or (np.diff(np.unique(days[flags])) == 1).any()
        return ~flags if is_summer or flags[0] else flags

    def _zoned(self, stamps: Stamps, labels: list[str], zone: tzinfo | None) -> Stamps:
        """The stamps with the offsets or the zone that their cells, or a column of zones, give them."""
        source, is_in_stamp = "its cells", not dates.is_range(self.sheet.lines[0][1][self.columns.date[0]])
        if not is_in_stamp and not any(labels):
            ends = [dates.range_label(cell) for cell in self._column(self.columns.date[0])]
            if len(names := set(ends)) > 1:  # the label of a range's end need not hold for its start
                return replace(stamps, zone=place_keeping(names - {""}, source))
            labels = ends
        if not any(labels) and (at := self.columns.zone) is not None and not self.columns.header_zone(self.sheet):
            source, is_in_stamp = f"its column {self.sheet.header[at]}", False
            cells, key = self._column(at), header_key(self.sheet.header[at])
            named = {cell: field_zone(cell, key, source) for cell in set(cells)}
            labels = [one.label if (one := named[cell]) else cell for cell in cells]
        names = set(labels)
        if names == {""}:
            return stamps
        kept = offsets_kept(zone, int(stamps.days[0]) * DAY) if zone else ()
        offsets = {name: label_offset(name, names, kept) for name in names}
        only = stated_zone(labels[0], source) if len(names) == 1 else None
        if only and (offsets[labels[0]] is None or (only.is_loose and not is_in_stamp)):
            return replace(stamps, zone=only)
        known = {name: offset for name, offset in offsets.items() if offset is not None}
        if len(known) == len(names):
            stated = StatedZone(" and ".join(sorted(names)[:2]), source)
            return replace(stamps, offsets=self._numbers(labels, known.__getitem__), zone=stated)
        if not (place := place_keeping(names - {""}, source)):
            odd = next(at for at, label in enumerate(labels) if (label in known) != (labels[0] in known) or not known)
            raise self._fault(odd, "unlike the first. Give all a time zone, or none.")
        # Some exports name the zone only in the nights when the clocks change.
        standard = offsets_kept(place.zones[0], int(stamps.days[0]) * DAY)[0]
        return replace(stamps, zone=place, is_marked=self._numbers(labels, lambda x: known.get(x) == standard) > 0)

    def _counted(self, texts: list[str], calendars: list[IntArray], zone: tzinfo | None) -> Stamps:
        """Read times given as numbered hours or periods. Numbers that count from 1 mark the ends of their steps."""
        counts, days, header = self._numbers(texts, _count), calendars[0], self.sheet.header[self.columns.clock[0]]
        is_period = names_a_period(header)
        last = np.zeros(np.ptp(days) + 1, dtype=np.int64)
        np.maximum.at(last, days - days.min(), counts)
        usual = np.median(last[last > 0]) if is_period and last.any() else 24
        a_day = next((steps for steps in STEPS_A_DAY if usual <= steps * 25 / 24), STEPS_A_DAY[-1])
        if counts.max() > a_day * 25 / 24:
            raise self._fault(int(counts.argmax()), f"but a day has {a_day} such steps. Count each day from 0 or 1.")
        stamps = Stamps(days, counts)
        if a_day == 24:
            repeats, doubt = hours_repeated(counts, calendars, header, self.hour_25, zone)
            stamps = replace(stamps, is_marked=repeats > 0, doubt_of_25=doubt, repeats_by_25=bool(repeats.any()))
            counts = np.where(repeats, repeats, counts)
        if len(self.columns.clock) > 1:
            parts = self._numbers(self._column(self.columns.clock[1]), _count)
            if names_a_period(self.sheet.header[self.columns.clock[1]]):
                step = HOUR // int(parts.max())
                seconds = (counts - (counts.min() > 0)) * HOUR + parts * step
                return replace(stamps, seconds=seconds, side="end", counted_step=step)
            if parts.any():
                from_one = counts.min() == 1 and parts[counts == 24].any()
                return replace(stamps, seconds=(counts - from_one) * HOUR + parts * 60)
        side = "start" if counts.min() == 0 else "end" if is_period or counts.max() >= a_day else None
        return replace(stamps, seconds=counts * (DAY // a_day), side=side, counted_step=DAY // a_day)

    def _column(self, position: int) -> list[str]:
        return [cells[position] for _, cells in self.sheet.lines]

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


def _number_hours(clocks: set[str], side: str | None) -> bool:
    """Whether times such as 01:00 number the hours of each day, and so may run to 23:00 or 25:00."""
    is_whole = len(clocks) >= 23 and all(re.fullmatch(r"(0?[1-9]|[12]\d):00", clock) for clock in clocks)
    return is_whole and (side == "end" or "25:00" in clocks)


def _count(text: str) -> int:
    parts = _COUNT.fullmatch(text)
    if not parts:
        raise ValueError(text)
    return int(parts[1])
