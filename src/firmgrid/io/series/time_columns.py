"""The columns of a table that say when each row is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from firmgrid.io.series import dates
from firmgrid.io.series.stated_zones import StatedZone, field_zone, zone_in_header, zone_in_value_headers
from firmgrid.io.series.zones import is_fixed
from firmgrid.io.text.sheet import Sheet, header_key
from firmgrid.model.findings import clipped

_DATES = {"time", "date", "datetime", "timestamp", "settlementdate", "datum", "day", "mtu", "snapshot", "timeutc"}
_OF_MARKET = "(?:opr|oper|operating|delivery|market|mkt|trading|trade|settlement|local|utc|gmt)?"
_ZONE = "(?:utc|gmt|local|[ecmp][sdp]t|ce?s?t)?"
_HOUR = re.compile(rf"{_OF_MARKET}(?:hours?|hr|he)(?:ofday|number|no|ending|end|beginning)?{_ZONE}|stunde|heures?|hora")
_PERIOD = re.compile(rf"{_OF_MARKET}(?:period|interval)(?:id|number)?|halfhour|quarterhour|sp|periodo")
_CLOCK = re.compile(rf"(?:time|timeofday|starttime|endtime|start|from|uhrzeit|zeit){_ZONE}")
_MINUTES = ("minute", "min")
_ZONE_COLUMN = re.compile(r"(?:local)?time(?:zone|offset)\w*|tz|(?:utc|gmt|tz)offset\w*|zeitzone")
_FLAG_COLUMN = re.compile(r"(?:is)?(?:dst|repeatedhour|repeathour|duplicatehour|daylightsavings?(?:time)?)(?:flag)?")
_OF_THE_RECORD = re.compile(r"chang|publi|creat|updat|issue|modif|revis|run|version")
_ENDS = re.compile(r"(?<![a-z])(end|ending|he|bis|ende)(?![a-z])|(hour|hr|interval|period|time)end|^end(time|date)")
_STARTS = re.compile(r"start|begin|anfang|\bvon\b")
_PLAIN_ZONE = re.compile(r"(?!WEST)[A-Z]{1,2}[SD]T|UTC|GMT|CET|[+-]\d\d:?\d\d")
_NO_SERIES = re.compile(r"^(?:utc|gmt)?(?:time|date|hour|he$|hr$|$)|offset|epoch|unix|stamp|updat|publish|creat")
_SAMPLE_ROWS = 300


@dataclass(frozen=True)
class TimeColumns:
    """Where a table's times stand: one column of dates, or year, month and day; then any hour and its part."""

    date: tuple[int, ...]
    clock: tuple[int, ...] = ()
    zone: int | None = None
    """A column of zone names or offsets."""
    flag: int | None = None
    """A column that marks the repeated hour, or summer time."""
    others: tuple["TimeColumns", ...] = ()
    """The table's other times, which are not used."""

    @property
    def positions(self) -> tuple[int, ...]:
        return self.date + self.clock

    @property
    def all_positions(self) -> tuple[int, ...]:
        """Those of every column that is about time, and so holds no series."""
        beside = [at for at in (self.zone, self.flag) if at is not None]
        return (*self.positions, *beside, *(at for other in self.others for at in other.positions))

    def text(self, cells: list[str]) -> str:
        return clipped(" ".join(cells[at] for at in self.positions).strip()) or "empty"

    def names(self, sheet: Sheet) -> str:
        return " and ".join(clipped(sheet.header[at]) or f"column {at + 1}" for at in self.positions)

    def header_zone(self, sheet: Sheet) -> StatedZone | None:
        return next(filter(None, (zone_in_header(sheet.header[at]) for at in self.positions)), None)

    def values_zone(self, sheet: Sheet) -> StatedZone | None:
        """The zone in the headers of the series. With several columns of times, it is unknown which they speak of."""
        if self.others:
            return None
        used, first = self.all_positions, sheet.lines[0][1]
        named = [name for at, name in enumerate(sheet.header) if at not in used and not dates.is_date(first[at])]
        return zone_in_value_headers(name for name in named if not _NO_SERIES.search(time_key(name)))

    def has_local_twin(self, sheet: Sheet) -> bool:
        """Whether the table's other times include some that are not tied to UTC."""
        return any(_doubt_of_zone(sheet, other) for other in self.others)

    def header_side(self, sheet: Sheet) -> str | None:
        """Whether the headers call the times the start or the end of each step."""
        headers = " ".join(sheet.header[at] for at in self.positions).casefold()
        return "end" if _ENDS.search(headers) else "start" if _STARTS.search(headers) else None


def time_key(header: str) -> str:
    """A header's letters and digits, less anything in brackets."""
    return re.sub(r"\(.*|\[.*|[^a-z0-9]", "", header.casefold())


def names_a_time(header: str) -> bool:
    return time_key(header) in _DATES or bool(_HOUR.fullmatch(time_key(header)))


def names_a_period(header: str) -> bool:
    return bool(_PERIOD.fullmatch(time_key(header)))


def find_time_columns(sheet: Sheet, among: Sequence[int] = (), *, knows_zone: bool = False) -> TimeColumns | None:
    """The columns that hold times, known by their headers and their first cells.

    Of several, it takes those that tell all the rows apart, and then those with a zone, unless the zone is known.
    """
    choices = [_with_marks(sheet, columns) for columns in _choices(sheet, among)]
    if len(choices) < 2:
        return choices[0] if choices else None
    steps = [one for one in choices if not _OF_THE_RECORD.search(time_key(sheet.header[one.date[0]]))] or choices
    times = {one: [tuple(cells[at] for at in one.positions) for _, cells in sheet.lines] for one in steps}
    distinct = {one: len(set(texts)) for one, texts in times.items()}

    def doubt(one: TimeColumns) -> tuple[bool, bool, int, bool]:
        of_zone = 0 if knows_zone else _doubt_of_zone(sheet, one)
        says_side = one.header_side(sheet) or (one.clock and _HOUR.fullmatch(time_key(sheet.header[one.clock[0]])))
        is_coarse, has_holes = distinct[one] < 0.75 * max(distinct.values()), not all(map(all, times[one]))
        return is_coarse, has_holes, of_zone, not (says_side or of_zone or knows_zone)

    best = min(steps, key=doubt)
    return replace(best, others=tuple(sorted((one for one in choices if one != best), key=lambda x: x not in steps)))


def _choices(sheet: Sheet, among: Sequence[int]) -> list[TimeColumns]:
    """Each set of columns that may give the times, with those of the usual headers first."""
    keys = {at: time_key(sheet.header[at]) for at in among or range(len(sheet.header))}
    top = [cells for _, cells in sheet.lines[:3]]
    by_key = {key: at for at, key in reversed(keys.items())}
    is_named = {at: bool(among) or key in _DATES or key.startswith(("date", "time")) for at, key in keys.items()}
    dated = [at for at in keys if any(dates.is_date(cells[at], is_named[at]) for cells in top)]
    dated.sort(key=lambda at: (keys[at] not in _DATES, at))
    # Beside other dates, five digits under a header such as timeseries_load are a series.
    dated[1:] = [at for at in dated[1:] if keys[at] in _DATES or not any(dates.is_serial(cells[at]) for cells in top)]
    days: list[tuple[int, ...]] = [(at,) for at in dated]
    if {"year", "month", "day"} <= by_key.keys() and by_key["day"] not in dated:
        days.append((by_key["year"], by_key["month"], by_key["day"]))
    choices = []
    for date in days:
        clocks = {dates.split_stamp(cells[date[0]])[1] for _, cells in sheet.lines[:_SAMPLE_ROWS]}
        rest = {at: key for at, key in keys.items() if at not in date and at not in dated}
        zone = zone_in_header(sheet.header[date[0]])
        if alike := [at for at in rest if zone and zone_in_header(sheet.header[at]) == zone]:
            rest = {at: rest[at] for at in alike} if _clock_columns(sheet, {alike[0]: rest[alike[0]]}, False) else rest
        has_clock = len(date) == 1 and len(clocks) > 1
        choices.append(TimeColumns(date, () if has_clock else _clock_columns(sheet, rest, bool(among))))
    return choices[:1] if among else choices


def _clock_columns(sheet: Sheet, keys: dict[int, str], is_given: bool) -> tuple[int, ...]:
    first = sheet.lines[0][1]
    hours = [at for form in (_HOUR, _CLOCK, _PERIOD) for at, key in keys.items() if form.fullmatch(key)]
    hours += [at for at in keys if is_given or re.fullmatch(r"(?i)\d\d?:\d\d(:\d\d)?( ?[ap]m)?", first[at])]
    if not hours:
        return ()
    parts = [at for at, key in keys.items() if key in _MINUTES]
    if _HOUR.fullmatch(keys[hours[0]]) and ":" not in first[hours[0]]:
        parts += [at for at, key in keys.items() if _PERIOD.fullmatch(key) and _numbers_parts_of_an_hour(sheet, at)]
    return hours[0], *parts[:1]


def _numbers_parts_of_an_hour(sheet: Sheet, position: int) -> bool:
    held = {cells[position].lstrip("0") for _, cells in sheet.lines}
    return len(held) in (2, 4, 6, 12) and held == {str(part + 1) for part in range(len(held))}


def _with_marks(sheet: Sheet, columns: TimeColumns) -> TimeColumns:
    """The columns, and any beside them that give the zone or mark a change of the clocks."""
    first, keys = sheet.lines[0][1], list(map(header_key, sheet.header))
    zones = [at for at, key in enumerate(keys) if _ZONE_COLUMN.fullmatch(key) and field_zone(first[at], key, "")]
    zones += [at for at, key in enumerate(keys) if key in ("zone", "offset") and _holds_only_zones(sheet, at)]
    flags = [at for at, key in enumerate(keys) if _FLAG_COLUMN.fullmatch(key)]
    return replace(columns, zone=next(iter(zones), None), flag=next(iter(flags), None))


def _holds_only_zones(sheet: Sheet, position: int) -> bool:
    """Whether a column that may as well name a market's zones has only labels such as EDT, UTC or -05:00."""
    held = {cells[position] for _, cells in sheet.lines}
    return all(_PLAIN_ZONE.fullmatch(label) and field_zone(label, "", "") for label in held)


def _doubt_of_zone(sheet: Sheet, columns: TimeColumns) -> int:
    """0 if each time is one instant, 1 if its zone repeats an hour, and 2 if it has no zone."""
    first = sheet.lines[0][1]
    clock = (
        first[columns.clock[0]] if columns.clock else dates.split_stamp(dates.range_start(first[columns.date[0]]))[1]
    )
    stated = columns.header_zone(sheet)
    if dates.states_zone(clock) or (stated and stated.zones and is_fixed(stated.zones[0])):
        return 0
    return 1 if stated else 2 if columns.zone is None else 0
