"""The tables in SourceData: the columns that are read, and their rows, checked as a case's own are."""

from dataclasses import replace
from pathlib import Path

from firmgrid.io.case.rows import find_columns, read_rows
from firmgrid.io.limits import MOST_BUSES, MOST_COMPONENTS
from firmgrid.io.text.sheet import Sheet, read_sheet
from firmgrid.model.columns import NOT_NEGATIVE, SHARE, Column, Range, Table, Type
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, did_you_mean
from firmgrid.model.tables import Row

HEAT_RATE_POINTS = 5
_NO_VALUE = "NA"


def _text(name: str, required: bool = True) -> Column:
    return Column(name, Type.TEXT, "", required=required)


def _bus(name: str) -> Column:
    return Column(name, Type.BUS, "", required=True)


def _number(name: str, within: Range | None = None, required: bool = False, unit: str = "") -> Column:
    return Column(name, Type.NUMBER, "", unit, range=within, required=required)


# The first column of each table names its rows.
BUS = Table(
    "bus",
    _bus("Bus ID"),
    _bus("Area"),
    _number("BaseKV", Range(0.001, 10_000)),
    _number("MW Load", required=True),
    *map(_number, ("MVAR Load", "MW Shunt G", "MVAR Shunt B", "lat", "lng")),
)
BRANCH = Table(
    "branch",
    _text("UID"),
    *map(_bus, ("From Bus", "To Bus")),
    _number("X", required=True),
    *map(_number, ("R", "B")),
    _number("Cont Rating", NOT_NEGATIVE, required=True),
    _number("Tr Ratio", Range(0, 1000)),
    *(_number(name, NOT_NEGATIVE) for name in ("LTE Rating", "Perm OutRate", "Duration", "Length")),
)
DC_BRANCH = Table(
    "dc_branch",
    _text("UID"),
    *map(_bus, ("From Bus", "To Bus")),
    _text("Control Mode"),
    _number("MW Load", NOT_NEGATIVE, required=True),
    *(_number(name, NOT_NEGATIVE) for name in ("Line FOR Perm", "MTTR Line Hours")),
)
GEN = Table(
    "gen",
    _text("GEN UID"),
    _bus("Bus ID"),
    _text("Unit Type"),
    _text("Fuel", required=False),
    _number("PMax MW", NOT_NEGATIVE, required=True),
    _number("FOR", SHARE, unit="share"),
    *(_number(name, NOT_NEGATIVE) for name in ("MTTF Hr", "MTTR Hr", "Scheduled Maint Weeks")),
    *map(_number, ("QMin MVAR", "QMax MVAR", "Fuel Price $/MMBTU", "VOM", "HR_avg_0")),
    *(_number(f"Output_pct_{point}", NOT_NEGATIVE) for point in range(HEAT_RATE_POINTS)),
    *(_number(f"HR_incr_{point}") for point in range(1, HEAT_RATE_POINTS)),
    _number("Storage Roundtrip Efficiency", Range(0, 100)),
)
RESERVOIR = Table(
    "storage",
    _text("Storage"),
    _text("GEN UID"),
    _number("Max Volume GWh", NOT_NEGATIVE, required=True),
    _number("Initial Volume GWh", NOT_NEGATIVE),
    _text("position", required=False),
)
POINTER = Table("timeseries_pointers", _bus("Object"), *map(_text, ("Simulation", "Parameter", "Data File")))
SIMULATION = Table("simulation_objects", _text("Simulation_Parameters"), _text("DAY_AHEAD"))


def read_source(source: Path, table: Table, findings: Findings) -> list[Row]:
    """The rows of one file, or none if it is not there."""
    path = source / table.file
    if not path.exists():
        findings.note(table.file, "RTS-GMLC has this file, but this copy does not.")
        return []
    sheet = read_sheet(path, table.file, table, findings)
    if sheet is None:
        return []
    most = MOST_BUSES if table is BUS else MOST_COMPONENTS
    if len(sheet.lines) > most:
        raise InputError(f"{table.file}: it has {len(sheet.lines):,} rows, and the limit is {most:,}. Study a part.")
    key = table.columns[0].name
    rows = read_rows(_narrowed(sheet, table, findings), table, findings)
    rows = [replace(row, place=replace(row.place, name=row[key])) for row in rows]
    if table is not POINTER:
        _check_unique(rows, key, findings)
    return rows


def _narrowed(sheet: Sheet, table: Table, findings: Findings) -> Sheet:
    """The sheet with only the table's columns. The dozens of others are for production cost and AC studies."""
    positions = find_columns(sheet, table.columns)
    others = [header for at, header in enumerate(sheet.header) if at not in positions.values()]
    for column in table.columns:
        if column.name not in positions:
            message = f"there is no column {column.name}, so it is taken as empty."
            findings.note(sheet.label, message + did_you_mean(column.name, others))
    kept = list(positions.values())
    lines = [(row, ["" if cells[at] == _NO_VALUE else cells[at] for at in kept]) for row, cells in sheet.lines]
    return replace(sheet, header=[sheet.header[at] for at in kept], lines=lines)


def _check_unique(rows: list[Row], key: str, findings: Findings) -> None:
    first: dict[str, Row] = {}
    for row in rows:
        if row.is_sound and first.setdefault(row[key], row) is not row:
            findings.error(row.place, f"the {key} is also in row {first[row[key]].place.row}. Rename or delete one.")
