"""The profiles that case.toml takes from raw files, added to a case's tables."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from firmgrid.io.case.profiles import SeriesOnClock
from firmgrid.io.series.alignment import aligned, on_steps
from firmgrid.io.series.joining import joined
from firmgrid.io.series.options import Source, read_options
from firmgrid.io.series.plant_output import SolarReader, wind_output
from firmgrid.io.series.plants import Wind
from firmgrid.io.series.reading import Reader
from firmgrid.io.series.shares import Users, as_power, as_shares, with_added_back
from firmgrid.io.series.trace import Trace
from firmgrid.io.series.weather import in_temperature_unit
from firmgrid.io.series.zones import seconds_of
from firmgrid.io.text.delimited import Line
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import BRANCHES, INTERFACES, LOADS, RESERVOIRS, RESPONSES, STORAGE, UNITS
from firmgrid.model.tables import Series, Tables, profile_key


def add_raw_profiles(
    entries: object,
    folder: Path,
    label: str,
    tables: Tables,
    findings: Findings,
    *,
    is_strict: bool = False,
    in_memory: Mapping[str, list[Line]] | None = None,
    temperatures: Mapping[str, str] | None = None,
) -> None:
    """Read the series that `entries` names, and put them and those already in `tables` on one timeline.

    `entries` is the value of `profiles` in the case.toml that messages call `label`. Paths start at `folder`.
    `is_strict` refuses an impossible wind speed even with a `power_curve`. `in_memory` has rows that stand for files.
    `temperatures` has the unit of each series that is one, by `profile_key`. Those are not made into shares.
    """
    frame, sources = read_options(entries, label)
    first_note = len(findings.notes)
    users, temperatures = _users(tables), temperatures or {}
    factors = _rate_profiles(tables) - users.keys()
    own = {profile_key(source.name): source for source in sources}
    unused = own.keys() - users.keys()
    for key in own.keys() & tables.series.keys():
        findings.note(own[key].label, f"it replaces the profile of that name in {tables.series.pop(key).file}.")
    needed = tables.used_profiles() | temperatures.keys() | _added_back(own, tables)
    held = {key: _as_trace(series) for key, series in tables.series.items() if key in needed}
    is_alone = len(own) + len(held) == 1 and not (tables.models or frame.period)
    traces = held | _read(own, Reader(folder, findings, frame.zone, is_alone, in_memory or {}), is_strict, temperatures)
    if not traces:
        return
    keys = sorted(traces, key=lambda key: (key not in users or not users[key].loads, key))
    traces = dict(zip(keys, aligned([traces[key] for key in keys], frame, findings), strict=True))
    shares: dict[str, FloatArray] = {}
    for key in sorted(keys, key=lambda key: bool(traces[key].source.add_back)):
        if traces[key].source.add_back:
            traces[key] = with_added_back(traces[key], traces, shares, findings)
        if key in factors and not (traces[key].unit or traces[key].source.base_mw):
            traces[key] = replace(traces[key], unit="pu")  # a factor on a rate may be far above 1, and is no MW
        is_power = key in own and key not in temperatures
        shares[key] = as_shares(traces[key], users[key], findings) if is_power else traces[key].values
    for key, trace in traces.items():
        values = shares[key]
        if key in own:
            tables.unsized.pop(key, None)
        if key in unused and not (own[key].base_mw or trace.capacity_mw or np.array_equal(values, trace.values)):
            tables.unsized[key] = own[key].label
        tables.series[key] = _as_series(trace, values, tables.series.get(key))
        tables.timeline = trace.timeline
    _bring_along(tables.series.keys() - traces.keys(), trace, tables)
    findings.notes[first_note:] = dict.fromkeys(findings.notes[first_note:])


def _read(
    sources: dict[str, Source], reader: Reader, is_strict: bool, temperatures: Mapping[str, str]
) -> dict[str, Trace]:
    traces, findings = {}, reader.findings
    for key, source in sources.items():
        with findings.going_on():
            if key in temperatures:
                traces[key] = in_temperature_unit(joined(reader.readings(source), source, findings), temperatures[key])
            else:
                traces[key] = _output(source, reader, is_strict)
    if len(traces) < len(sources):
        findings.raise_errors()
    return traces


def _output(source: Source, reader: Reader, is_strict: bool) -> Trace:
    """Read one profile. Weather is turned into output before steps are averaged, as no plant is linear in it."""

    def read(part: Source) -> Trace:
        return joined(reader.readings(part), part, reader.findings)

    if isinstance(source.plant, Wind):
        return wind_output(read(source), source.plant, reader.findings, is_strict=is_strict)
    if source.plant:
        return SolarReader(source, reader.site(source), read, reader.findings).output(source.plant)
    if not source.column and reader.site(source):
        raise InputError(f'{source.label}: its file holds weather. Set solar = "pv" or "csp", or column and a turbine.')
    return as_power(read(source))


def _added_back(own: dict[str, Source], tables: Tables) -> set[str]:
    """The keys of the profiles that `add_back` names."""
    named = {profile_key(name): (name, source) for source in own.values() for name, _ in source.add_back}
    for key, (name, source) in named.items():
        fault = f"{source.label}: add_back names {name}, which"
        if key not in own and key not in tables.series:
            known = [other.name for other in own.values() if other is not source]
            known += [series.name for series in tables.series.values()]
            raise InputError(f"{fault} is not another profile. {nearest_names(name, known)}")
        if key in own and own[key].add_back:
            raise InputError(f"{fault} has add_back itself. Name a profile of output.")
        if key not in own and (bad_cell := tables.series[key].fault):
            raise InputError(f"{bad_cell[0]}: {bad_cell[1]}")
    return set(named)


def _rate_profiles(tables: Tables) -> set[str]:
    cells = tables.references("profile")
    return {profile_key(row[x]) for _, row, x in cells if x in ("outage_profile", "repair_profile")}


def _users(tables: Tables) -> dict[str, Users]:
    users: dict[str, Users] = defaultdict(lambda: Users([], [], []))
    for table, profile, size in (
        (UNITS, "profile", "capacity_mw"),
        (LOADS, "profile", "peak_mw"),
        (BRANCHES, "rating_profile", "rating_mw"),
    ):
        for row in tables.rows(table):
            if row[profile]:
                getattr(users[profile_key(row[profile])], table.name).append(row[size] or 0.0)
    for row in filter(lambda row: row["rating_profile"], tables.rows(INTERFACES)):
        users[profile_key(row["rating_profile"])].branches.append(row["rating_mw"] or 0.0)
    taken = set(users)  # what holds energy may follow a load's or a unit's profile, and then has no say in its size
    for table, profile, size in (
        (STORAGE, "profile", "power_mw"),
        (RESPONSES, "profile", "power_mw"),
        (RESERVOIRS, "inflow_profile", "inflow_mw"),
    ):
        for row in tables.rows(table):
            if row[profile] and profile_key(row[profile]) not in taken:
                users[profile_key(row[profile])].units.append(row[size] or 0.0)
    return users


def _as_trace(series: Series) -> Trace:
    start, step = series.timeline.start, round(series.timeline.step.total_seconds())
    ahead = start.utcoffset()
    offset = None if ahead is None else round(ahead.total_seconds())
    origins = np.column_stack([np.zeros(len(series.rows), dtype=np.int64), series.rows])
    source = Source(series.name, series.file, (series.file,))
    trace = Trace(source, seconds_of(start), step, offset, series.values, source.file, origins, unit="pu")
    if isinstance(series, SeriesOnClock):
        trace = replace(trace, local_clock=series.local_clock, first_change=series.first_change)
    return replace(trace, speed_ms=series.speed_ms, curve=series.curve)


def _as_series(trace: Trace, values: FloatArray, earlier: Series | None) -> Series:
    file, rows = trace.files[0], trace.origins[:, 1]
    if len(trace.files) > 1:  # a series has one file, so the rows of several cannot be named
        file, rows = trace.source.label, np.zeros_like(rows)
    fault = earlier.fault if earlier else None
    is_same_clock = earlier and earlier.timeline.start.utcoffset() == trace.timeline.start.utcoffset()
    drawn = earlier.drawn if earlier and is_same_clock else None  # a model knows the hours of its own clock
    return Series(trace.name, file, rows.tolist(), trace.timeline, values, fault, trace.speed_ms, trace.curve, drawn)


def _bring_along(unused: set[str], lead: Trace, tables: Tables) -> None:
    """Put unused series on the case's steps where they cover them, as a case built on this one may use them."""
    for key in unused:
        trace = _as_trace(tables.series[key])
        if (trace.offset is None) == (lead.offset is None) and trace.start <= lead.start and lead.end <= trace.end:
            moved = on_steps(trace, lead.start, lead.step, len(lead.values), lead.offset, Findings())
            tables.series[key] = _as_series(moved, moved.values, tables.series[key])
