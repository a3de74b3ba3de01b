"""A bare file of series as a case: a unit or a load for each column, with that column as its profile."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from firmgrid.io.case.container import holds_a_case
from firmgrid.io.formats.readers import is_foreign
from firmgrid.io.series.layout import is_number
from firmgrid.io.series.profiles import add_raw_profiles
from firmgrid.io.series.publishers import published_table
from firmgrid.io.series.shares import LARGEST_SHARE
from firmgrid.io.series.time_columns import find_time_columns
from firmgrid.io.text.frames import Frame, frame_sheet
from firmgrid.io.text.sheet import Sheet, read_lines
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import Findings, Place, clipped
from firmgrid.model.schema import LOADS, PROFILES, UNITS
from firmgrid.model.tables import Tables, profile_key

_LOAD_KINDS = ("demand", "load", "exchange")
_UNIT_IN_BRACKETS = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_OTHER_KEYS = "For a bare file, `gaps`, `unit` and `power_curve` do that. Other keys need [profiles] in a case.toml."


@dataclass(frozen=True)
class Sites:
    """The options that describe a bare file's columns. A kind or a capacity is one for all, or one for each column."""

    kind: str | Mapping[str, str] | None = None
    capacity: float | str | Mapping[str, float] | None = None
    power_curve: str | Sequence[Sequence[float]] | None = None
    unit: str | None = None
    gaps: str | None = None


def is_series_file(source: object) -> bool:
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):  # noqa: PTH113  (it never raises)
        return False
    return not (is_foreign(Path(source)) or holds_a_case(Path(source)))


def read_bare_series(source: Path | Frame, sites: Sites, findings: Findings) -> Tables:
    """A case made from a file or a data frame of series. Its title is the file's name."""
    if isinstance(source, Path):
        path, in_memory = source, {}
        lines, delimiter = read_lines(path, path.name, Findings())  # reading the profiles gives any notes
    else:
        path, delimiter = Path("series"), ","
        if (sheet := frame_sheet(source, path.name, PROFILES)) is None:
            raise InputError("The data frame of series has no rows. Give it one for each step.")
        lines = [(1, sheet.header), *((row + 1, cells) for row, cells in sheet.lines)]
        in_memory = {path.name: lines}
    columns = _numeric_columns(published_table(lines, path.name, delimiter, Findings()).sheet, findings)
    kinds = _by_column("`kind`", sites.kind or (None if sites.power_curve is None else "wind"), columns)
    if not kinds:
        raise InputError(
            f"{path.name} is not a case, so it is read as series ({clipped(', '.join(columns), 80)}). Say what they "
            f"are, as in `kind='wind'` `capacity=100`, or `kind='{columns[0]}=demand'`. For speeds, add `power_curve`."
        )
    if left_out := [column for column in columns if column not in kinds]:
        findings.note(path.name, f"left out, as `kind` does not name them: {clipped(', '.join(left_out), 200)}.")
    plants = [name for name, label in kinds.items() if str(label).strip().casefold() not in _LOAD_KINDS]
    capacities = _by_column("`capacity`", sites.capacity, columns, rest=plants)
    sizes_mw = {name: _mw(name, size) for name, size in capacities.items()}
    curve = {} if sites.power_curve is None else _curve_keys(sites.power_curve)
    tables, entries = Tables(title=path.name), {}
    for name, label in kinds.items():
        kind, place = str(label).strip().casefold(), Place(path.name, None, name)
        entry: dict[str, Any] = {"file": path.name, "column": name, "unit": sites.unit, "gaps": sites.gaps}
        if kind in _LOAD_KINDS:
            tables.add(LOADS, place, name=name, kind=kind, profile=name, peak_mw=sizes_mw.get(name, 1.0))
            entry["base_mw"] = None if name in sizes_mw else 1
        elif name in sizes_mw:
            tables.add(UNITS, place, name=name, kind=kind, profile=name, capacity_mw=sizes_mw[name])
            entry |= curve if kind == "wind" else {}
        else:
            raise InputError(
                f"{place}: the file does not give the plant's capacity. Give it in MW, as in `capacity=100` for "
                f"every column, or `capacity='{name}=100'` with the others after commas."
            )
        entries[name] = {key: value for key, value in entry.items() if value is not None}
    try:
        add_raw_profiles(entries, path.parent, path.name, tables, findings, is_strict=True, in_memory=in_memory)
    except InputError as error:
        names_a_key = " set " in str(error).casefold() or "power_curve" in str(error)
        raise InputError(f"{error} {_OTHER_KEYS}" if names_a_key else str(error)) from None
    for load in tables.rows(LOADS):
        if load["name"] not in sizes_mw:
            _size_by_peak(load["name"], tables)
    _add_stand_ins(tables, path.name, findings)
    findings.notes[:] = _merged(findings.notes, {f"{path.name}, [profiles.{name}]" for name in kinds})
    return tables


def _merged(notes: list[str], columns: set[str]) -> list[str]:
    """The notes, with those that say the same of several columns made into one."""
    alike: dict[str, list[str]] = {}
    for note in notes:
        place, _, message = note.partition(": ")
        alike.setdefault(message if place in columns else note, []).append(place)
    return [
        text if first not in columns else f"{first} and {len(others)} more: {text}" if others else f"{first}: {text}"
        for text, (first, *others) in alike.items()
    ]


def _numeric_columns(sheet: Sheet, findings: Findings) -> list[str]:
    times = find_time_columns(sheet) if sheet.header_row else None
    others = [at for at, name in enumerate(sheet.header) if name and times and at not in times.all_positions]
    names = [sheet.header[at] for at in others if any(is_number(cells[at]) for _, cells in sheet.lines)]
    if not names:
        raise InputError(
            f"{sheet.label} is neither a case nor a table with a header, a column of times and columns of numbers. "
            "For series in another form, name the file under [profiles] in a case.toml, and fit that case."
        )
    if without := [sheet.header[at] for at in others if sheet.header[at] not in names]:
        findings.note(sheet.label, f"left out, as they hold no numbers: {clipped(', '.join(without), 200)}.")
    return [" ".join(name.split()) for name in names]


def _by_column(option: str, given: object, columns: list[str], rest: Sequence[str] = ()) -> dict[str, Any]:
    """An option's value for each column, from one value, a mapping, or text such as `wind, town=demand`.

    A value without a column's name is for the columns in `rest`, or else for all.
    """
    entries: list[tuple[str, object]]
    if isinstance(given, str):
        entries = [(name.strip(), value) for name, _, value in (x.rpartition("=") for x in given.split(",") if x)]
    else:
        entries = list(given.items()) if isinstance(given, Mapping) else [] if given is None else [("", given)]
    for_all = [value for name, value in entries if not name]
    if len(for_all) > 1:
        raise InputError(f"{option} is {given}. Give one value for all, or name each column, as in {columns[0]}=...")
    values, known = dict.fromkeys(rest or columns, *for_all) if for_all else {}, {profile_key(x): x for x in columns}
    bare = [profile_key(_UNIT_IN_BRACKETS.sub("", column)) for column in columns]
    known = {key: column for key, column in zip(bare, columns, strict=True) if bare.count(key) == 1} | known
    for name, value in entries:
        if name and profile_key(name) not in known:
            raise InputError(f"{option}: the file has no column {name}. {nearest_names(name, columns)}")
        values |= {known[profile_key(name)]: value} if name else {}
    return values


def _mw(name: str, given: Any) -> float:
    try:
        size_mw = float(given)
    except (TypeError, ValueError):
        size_mw = math.nan
    if not 0 < size_mw < math.inf:
        raise InputError(f"`capacity` is {given} for {name}, but must be a number of MW above 0.")
    return size_mw


def _curve_keys(curve: str | Sequence[Sequence[float]]) -> dict[str, Any]:
    if isinstance(curve, str) and any(map(str.isalpha, curve)):
        return {"turbine": curve}
    try:
        pairs = [point.split(":") for point in curve.split(",")] if isinstance(curve, str) else curve
        return {"power_curve": [[float(speed), float(share)] for speed, share in pairs]}
    except (TypeError, ValueError):
        raise InputError(
            f"`power_curve` is {clipped(str(curve))}, but must be pairs of m/s and share of capacity, as in "
            "3:0,12:1,25:1, or a turbine's name, such as V90/2000."
        ) from None


def _size_by_peak(name: str, tables: Tables) -> None:
    """A load that was read in MW takes its largest flow as `peak_mw`."""
    series, loads = tables.series[profile_key(name)], tables.components[LOADS.name]
    peak_mw = float(np.abs(series.values).max())
    if peak_mw <= LARGEST_SHARE:
        raise InputError(
            f"{series.file}: {name} reaches only {peak_mw:g}, so it may be a share. Give its peak in MW, as in "
            f"`capacity='{name}=2850'`."
        )
    tables.series[profile_key(name)] = replace(series, values=series.values / peak_mw)
    loads[name] = loads[name].with_values(peak_mw=peak_mw)


def _add_stand_ins(tables: Tables, label: str, findings: Findings) -> None:
    """Add a unit or a load of 0 MW if there is none, since a case needs one of each."""
    for table, name, size in ((UNITS, "supply", "capacity_mw"), (LOADS, "demand", "peak_mw")):
        if not tables.rows(table):
            tables.add(table, Place(label), name=name, **{size: 0.0})
            findings.note(label, f"it has no {table.name}, so {table.file} has one row of 0 MW. Put your own there.")
