"""What a file says of itself: the layouts and conventions of those who publish series."""

import re
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from firmgrid.io.series.layout import full_rows, is_number, table_of
from firmgrid.io.series.stamps import time_key
from firmgrid.io.series.units import unit_named
from firmgrid.io.series.weather_files import Site, weather_file
from firmgrid.io.series.zones import fixed_zone, zone_named
from firmgrid.io.text.sheet import Line, Sheet, header_key
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings

NEM_TIME = zone_named("NEM")

_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_NINJA_UNIT = re.compile(r"(\w+) in ([\w/²°^]+)")
_NINJA_CAPACITY = re.compile(r'capacity"*: *"*(\d{1,12}(?:\.\d+)?)')
_YEAR_IN_COMMENT = re.compile(r"\b((?:19|20)\d\d) calendar year")


@dataclass(frozen=True)
class Table:
    """A raw file's cells, and whatever the file marks about them."""

    sheet: Sheet
    publisher: str | None = None
    side: str | None = None
    zone: tzinfo | None = None
    unit: str | None = None
    marks: dict[str, str] = field(default_factory=dict)
    """The unit or the zone of a column, by its header, where comments give them."""
    capacity_kw: float | None = None
    year: int | None = None
    site: Site | None = None

    def unit_of(self, position: int) -> str | None:
        return next(filter(None, map(unit_named, self._marks_of(position))), self.unit)

    def zone_of(self, positions: tuple[int, ...]) -> tzinfo | None:
        marks = [mark for position in positions for mark in self._marks_of(position)]
        return next(filter(None, map(zone_named, marks)), self.zone)

    def _marks_of(self, position: int) -> list[str]:
        """What stands in brackets in a header, or at either end of it, as in load_mw and utc_timestamp."""
        header = self.sheet.header[position]
        words = [word for word in re.split(r"[\s_]+|(?i:(?<=[a-z])(?=(?:utc|gmt)$))", header) if len(word) > 1]
        ends = [*words[-1:], *(word for word in words[:1] if word.upper() in ("UTC", "GMT"))]
        marks = [self.marks.get(header, ""), *_BRACKETED.findall(header), *ends]
        return [mark.strip() for mark in marks if mark.upper() not in ("WEST", "CET", "EET", "WET")]


def published_table(lines: list[Line], label: str, delimiter: str, findings: Findings) -> Table:
    if any(cells[0] == "I" for _, cells in lines[:5]) and any(cells[0] == "D" for _, cells in lines[:10]):
        return _of_aemo(_aemo_report(lines, label, delimiter, findings))
    if _is_wind_resource(lines):
        return _wind_resource(lines, label, delimiter, findings)
    if weather := weather_file(lines, label, delimiter, findings):
        sheet, site = weather
        return Table(sheet, site.publisher, side="end", zone=fixed_zone(site.offset), site=site)
    comments = " ".join(delimiter.join(cells) for _, cells in lines[:100] if cells[0].startswith("#"))
    sheet = table_of(lines, label, delimiter, findings)
    keys = {header_key(header) for header in sheet.header}
    if "Renewables.ninja" in comments:
        return _of_ninja(sheet, comments)
    is_british = "settlementperiod" in keys  # a date and a count of half-hours, under the same header
    if ("settlementdate" in keys and not is_british) or {"region", "rrp", "periodtype"} <= keys:
        return _of_aemo(sheet)
    year = _YEAR_IN_COMMENT.search(comments)
    return Table(sheet, year=int(year[1]) if year else None)


def as_aemo_trace(table: Table) -> Table:
    """AEMO's traces have a row a day: year, month, day, and the half-hours numbered 1 to 48."""
    header = table.sheet.header
    is_trace = list(map(time_key, header[:3])) == ["year", "month", "day"] and len(header) == 3 + 48
    return replace(table, publisher="AEMO", zone=NEM_TIME) if is_trace and header[-1] == "48" else table


def _of_aemo(sheet: Sheet) -> Table:
    return Table(sheet, "AEMO", side="end", zone=NEM_TIME, unit="MW")


def _aemo_report(lines: list[Line], label: str, delimiter: str, findings: Findings) -> Sheet:
    """Rows marked C are comments, I names a table's columns, and D holds its data."""
    row, header = next(line for line in lines if line[1][0] == "I")
    data = [line for line in lines if line[1][0] == "D"]
    body = [line for line in data if line[1][1:4] == header[1:4]]
    if not body:
        raise InputError(f"{label}, row {row}: no D row belongs to this I row. Download the report again.")
    if len(body) < len(data):
        findings.note(label, f"only the report's first table, {' '.join(header[1:3])}, is read.")
    return Sheet(label, row, header, full_rows(body, len(header), label, findings), delimiter)


def _of_ninja(sheet: Sheet, comments: str) -> Table:
    marks = {column: mark for column, mark in _NINJA_UNIT.findall(comments) if column in sheet.header}
    capacity = _NINJA_CAPACITY.search(comments)
    capacity_kw = float(capacity[1]) if capacity else None
    return Table(sheet, "Renewables.ninja", "start", zone_named("UTC"), marks=marks, capacity_kw=capacity_kw)


def _is_wind_resource(lines: list[Line]) -> bool:
    if len(lines) < 6:
        return False
    quantities, _, heights = (cells for _, cells in lines[2:5])
    return {"speed", "direction"} <= set(map(header_key, quantities)) and is_number(heights[0])


def _wind_resource(lines: list[Line], label: str, delimiter: str, findings: Findings) -> Table:
    """SAM's .srw: a place, a title, then rows of quantities, units and heights in metres. It has no dates."""
    columns = zip(*(cells for _, cells in lines[2:5]), strict=False)
    header = [f"{quantity} {height} ({unit})" for quantity, unit, height in columns]
    findings.note(label, "it was read as a SAM wind resource file, with each column named by quantity and height.")
    return Table(Sheet(label, lines[2][0], header, full_rows(lines[5:], len(header), label, findings), delimiter))
