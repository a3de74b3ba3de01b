"""TMY3 and EPW files: a site in the first row, then hours that are stamped at their ends in its standard time."""

from dataclasses import dataclass

from firmgrid.io.series.layout import full_rows, table_of
from firmgrid.io.series.stamps import time_key
from firmgrid.io.text.sheet import Line, Sheet
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place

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


def weather_file(lines: list[Line], label: str, delimiter: str, findings: Findings) -> tuple[Sheet, Site] | None:
    """None for a file of any other kind."""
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
    """TMY3's first row: a station's number, name, state, zone, latitude, longitude and height."""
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
