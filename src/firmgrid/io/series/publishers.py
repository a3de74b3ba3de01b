"""The layouts of those who publish series, such as AEMO, SAM, TMY3 and EPW, recognised from a file's content."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo

from firmgrid.io.series.layout import full_rows, is_number, table_of
from firmgrid.io.series.starts import WITHIN
from firmgrid.io.series.stated_zones import StatedZone, stated_zone, zone_in_remarks
from firmgrid.io.series.time_columns import TimeColumns, time_key
from firmgrid.io.series.units import unit_named
from firmgrid.io.series.zones import HOUR, fixed_zone
from firmgrid.io.text.sheet import Line, Sheet, header_key
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place

NEM_TIME = fixed_zone(10 * HOUR)

_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_NINJA_UNIT = re.compile(r"(\w+) in ([\w/²°^]+)")
_PVGIS_CAPACITY = re.compile(r"Nominal power.*?\(kWp\):\s*(\d{1,12}(?:\.\d+)?)")
_PVGIS_UNITS = {"P": "W", "G(i)": "W/m2", "G(h)": "W/m2", "Gb(n)": "W/m2", "T2m": "°C", "WS10m": "m/s"}
_NINJA_CAPACITY = re.compile(r'capacity"*: *"*(\d{1,12}(?:\.\d+)?)')
_YEAR_IN_COMMENT = re.compile(r"\b((?:19|20)\d\d) calendar year")

GHI, DNI, DHI, AIR, WIND = "GHI", "DNI", "DHI", "Dry-bulb", "Wspd"
"""TMY3's names, which the same columns of an EPW file are given."""

_PUBLISHERS = {"TMY3": "NREL (TMY3)", "EPW": "EnergyPlus (EPW)"}
_TMY3_HEADERS = {"date", "time", "ghi", "dni", "dhi"}
_EPW_TIMES = ["Year", "Month", "Day", "Hour"]
_EPW_MINUTE = 4
_EPW_COLUMNS = {
    6: (f"{AIR} (C)", "99.9"),
    13: (f"{GHI} (W/m2)", "9999"),
    14: (f"{DNI} (W/m2)", "9999"),
    15: (f"{DHI} (W/m2)", "9999"),
    21: (f"{WIND} (m/s)", "999"),
}
"""By position: a header, and the code for a missing value. An hour's Wh/m2 are its mean W/m2."""


@dataclass(frozen=True)
class Site:
    publisher: str
    latitude_deg: float
    longitude_deg: float
    offset: int
    """Seconds by which its standard time is ahead of UTC."""


@dataclass(frozen=True)
class Table:
    """A raw file's cells, and any units, time zone or site that the file states."""

    sheet: Sheet
    publisher: str | None = None
    side: str | None = None
    zone: tzinfo | None = None
    """The zone that its publisher keeps."""
    stated: StatedZone | None = None
    """The zone that the text above or below the table states."""
    unit: str | None = None
    marks: dict[str, str] = field(default_factory=dict)
    """The unit or the zone of a column, by its header, where comments give them."""
    capacity_kw: float | None = None
    year: int | None = None
    site: Site | None = None

    def unit_of(self, position: int) -> str | None:
        return next(filter(None, map(unit_named, self._marks_of(position))), self.unit)

    def zone_of(self, columns: TimeColumns) -> StatedZone | None:
        """The zone of those times: by their header, by the text around them, the values' headers or the publisher."""
        marks = [stated_zone(self.marks.get(self.sheet.header[at], ""), "its comments") for at in columns.positions]
        stated = next(filter(None, [*marks, columns.header_zone(self.sheet), self.stated]), None)
        stated = stated or columns.values_zone(self.sheet)
        if stated or not self.zone:
            return stated
        return StatedZone(str(self.zone), f"the form of a file from {self.publisher}", (self.zone,), is_binding=False)

    def _marks_of(self, position: int) -> list[str]:
        """The words in brackets in a header, and its last word, such as mw in load_mw."""
        header = self.sheet.header[position]
        words = [word for word in re.split(r"[\s_]+", header) if len(word) > 1]
        return [mark.strip() for mark in (self.marks.get(header, ""), *_BRACKETED.findall(header), *words[-1:])]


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
    remarks = _remarks(lines, sheet)
    stated, text = zone_in_remarks(remarks), "\n".join(" ".join(cells) for _, cells in remarks)
    if "PVGIS" in text and keys & {"time", "timeutc"} and _PVGIS_UNITS.keys() & set(sheet.header):
        capacity = _PVGIS_CAPACITY.search(text)
        capacity_kw = float(capacity[1]) if capacity else None
        return Table(sheet, "PVGIS", WITHIN, UTC, stated, marks=_PVGIS_UNITS, capacity_kw=capacity_kw)
    if "Location ID" in text and stated and "minute" in keys:
        return Table(sheet, "NREL (NSRDB)", WITHIN, stated=stated)
    is_british = bool(keys & {"settlementperiod", "period", "sp"})  # a date and a count of half-hours
    if ("settlementdate" in keys and not is_british) or {"region", "rrp", "periodtype"} <= keys:
        return replace(_of_aemo(sheet), stated=stated)
    year = _YEAR_IN_COMMENT.search(comments)
    return Table(sheet, stated=stated, year=int(year[1]) if year else None)


def _remarks(lines: list[Line], sheet: Sheet) -> list[Line]:
    """The rows above and below a table, other than its header."""
    first, last = sheet.lines[0][0], sheet.lines[-1][0]
    above = [line for line in lines[:200] if line[0] < first and line[0] != sheet.header_row]
    return above + [line for line in lines[-30:] if line[0] > last]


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
    return Table(sheet, "Renewables.ninja", "start", UTC, marks=marks, capacity_kw=capacity_kw)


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


def weather_file(lines: list[Line], label: str, delimiter: str, findings: Findings) -> tuple[Sheet, Site] | None:
    """Read a TMY3 or EPW file's rows, or return None for a file of any other kind."""
    for at, (row, cells) in enumerate(lines[:20]):
        if cells[0].upper() == "DATA PERIODS" and (heads := [x for x in lines[:at] if x[1][0].upper() == "LOCATION"]):
            if cells[2:3] != ["1"]:
                raise InputError(
                    f"{Place(label, row)}: only EPW files with one record an hour are read. Use such a file."
                )
            return _epw_sheet(row, lines[at + 1 :], label, delimiter, findings), _site(
                "EPW", heads[0], (6, 7, 8), label
            )
        if _TMY3_HEADERS.issubset(map(time_key, cells)) and (heads := [x for x in lines[:at] if _is_station(x[1])]):
            below = [line for line in lines if line is not heads[0]]
            return table_of(below, label, delimiter, findings), _site("TMY3", heads[0], (4, 5, 3), label)
    return None


def _is_station(cells: list[str]) -> bool:
    """Whether this is TMY3's first row: a station's number, name, state, zone, latitude, longitude and height."""
    return cells[0].isdecimal() and len(cells) >= 7 and all(cells[3:7]) and not any(cells[7:])


def _site(form: str, line: Line, positions: tuple[int, int, int], label: str) -> Site:
    row, cells = line
    try:
        latitude, longitude, hours = (_number(cells[at]) for at in positions)
        if abs(latitude) <= 90 and abs(longitude) <= 180 and abs(hours) <= 14:
            return Site(_PUBLISHERS[form], latitude, longitude, 60 * round(60 * hours))
    except (IndexError, ValueError):
        pass
    wanted = ", ".join(str(at + 1) for at in positions)
    raise InputError(
        f"{Place(label, row)}: in the {form} format, cells {wanted} of this row are the latitude, the longitude and "
        "the hours ahead of UTC, but these are not. Correct them, or download the file again."
    )


def _epw_sheet(header_row: int, body: list[Line], label: str, delimiter: str, findings: Findings) -> Sheet:
    width = max(_EPW_COLUMNS) + 1
    if not body or len(body[0][1]) < width:
        raise InputError(
            f"{label}: an EPW file has rows of {width} or more cells below DATA PERIODS. Download it again."
        )
    body = full_rows([(row, cells[:width]) for row, cells in body], width, label, findings)
    coded = []
    for row, cells in body:
        for at, (_, code) in _EPW_COLUMNS.items():
            if cells[at].replace(",", ".").partition(".")[0] == code.partition(".")[0]:
                cells[at] = ""
                coded.append(Place(label, row))
    findings.note_all(coded, "EPW's codes 99.9, 999 and 9999 were read as missing values.")
    header = [*_EPW_TIMES, *(_EPW_COLUMNS[at][0] if at in _EPW_COLUMNS else "" for at in range(_EPW_MINUTE, width))]
    return Sheet(label, header_row, header, body, delimiter)


def _number(cell: str) -> float:
    return float(cell.replace(",", ".").replace("\u2212", "-"))
