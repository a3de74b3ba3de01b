"""The outage profiles of units, from the air's temperature and a curve for each kind."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from firmgrid.io.case.weather_outages.given import GivenWeather, ProfileMaker
from firmgrid.io.case.weather_outages.schema import TEMPERATURE_CURVES
from firmgrid.io.series.units import TEMPERATURE_C, unit_named
from firmgrid.model.cells import known_as
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.outage_classes import kind_key
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import BUSES, UNITS
from firmgrid.model.tables import Row, Series, Tables, profile_key
from firmgrid.resources.outage_weather import temperature_profile
from firmgrid.resources.sun import AIR_RANGE_C

_LIKELY_MEAN_C = 36.0  # above the yearly mean of any place: these are Fahrenheit, read as Celsius
_LIKELY_HIGHEST_C = 8.0  # 46 °F: below the year's warmest hour in any town, so these are Celsius, read as Fahrenheit
_UNIT_IN_NAME = re.compile(r"[(\[]([^)\]]*)[)\]]$")


class _Curve(NamedTuple):
    file: str
    failure: dict[float, float]  # by °C
    repair: dict[float, float]


def give_temperature_profiles(given: GivenWeather, tables: Tables, findings: Findings) -> None:
    """Give each unit whose kind has a curve its profiles. The temperatures then leave the tables."""
    curves = _curves(given)
    if not curves:
        return
    file = next(iter(curves.values())).file
    maker = ProfileMaker(given, file, tables)
    air_c = {
        key: _air_c(_series(name, given, tables), given.temperature_units()[key], maker.steps.is_part_year, findings)
        for key, name in {profile_key(name): name for name in given.temperatures.values()}.items()
    }
    groups = _units_by_curve(curves, given, tables, findings)
    for (kind, key), units in groups.items():
        curve, name = curves[kind], kind.replace(" ", "_") + (f"_{key}" if len(air_c) > 1 else "")
        failure, repair = (temperature_profile(air_c[key], x, rates="mild") for x in (curve.failure, curve.repair))
        maker.give(UNITS, units, "outage_profile", f"{name}_outages", maker.failure_factors(failure))
        maker.give(UNITS, (x for x in units if not x["repair_profile"]), "repair_profile", f"{name}_repairs", repair)
        if beyond := np.count_nonzero((air_c[key] < min(curve.failure)) | (air_c[key] > max(curve.failure))):
            findings.note(
                file,
                f"{tables.series[key].name} is beyond the curve of {kind} in {beyond:,} of {maker.steps.steps:,} "
                "steps. The factor at the curve's end holds there.",
            )
    if given.rates == "mild" and (low := [kind for kind, x in curves.items() if max(x.failure.values()) < 1]):
        findings.note(
            file,
            f"every factor of {clipped(', '.join(low), 120)} is below 1, so the weather only lessens those outages. "
            "A factor multiplies the failure rate, and is not a share of time out.",
        )
    ranges = (f"{tables.series[key].name} ({x.min():.3g} to {x.max():.3g} °C)" for key, x in air_c.items())
    findings.note(
        file,
        f"the failure rates of {sum(map(len, groups.values())):,} of {len(tables.rows(UNITS)):,} units follow "
        f"{clipped(', '.join(ranges), 120)}. {maker.meaning_of_rates}",
    )
    for key in air_c.keys() - tables.used_profiles():
        del tables.series[key]


def _curves(given: GivenWeather) -> dict[str, _Curve]:
    """The curves, by `kind_key`."""
    rows = given.rows.get(TEMPERATURE_CURVES, [])
    if given.temperatures and not rows:
        raise InputError(f"{given.label}: it names temperatures, but no curves. Add {TEMPERATURE_CURVES.file}.")
    if rows and not given.temperatures:
        raise InputError(
            f"{rows[0].place.file}: the case names no temperatures. In case.toml, name a series, as in "
            'temperature_profile = "air".'
        )
    curves: dict[str, _Curve] = {}
    for row in rows:
        if (row["temperature_c"] is None) == (row["temperature_f"] is None):
            raise InputError(f"{row.place}: a point needs one temperature. Give temperature_c or temperature_f.")
        point_c = row["temperature_c"] if row["temperature_f"] is None else (row["temperature_f"] - 32) * 5 / 9
        curve = curves.setdefault(kind_key(row["kind"]) or "", _Curve(row.place.file, {}, {}))
        if point_c in curve.failure:
            raise InputError(f"{row.place}: the curve of {row['kind']} already has this temperature. Keep one row.")
        curve.failure[point_c], curve.repair[point_c] = row["factor"], row["repair_factor"]
    for kind, curve in curves.items():
        if len(curve.failure) < 2:
            raise InputError(f"{curve.file}: the curve of {kind} has one point. Give it a row for each of two or more.")
    return curves


def _series(name: str, given: GivenWeather, tables: Tables) -> Series:
    if not (series := tables.series.get(profile_key(name))):
        nearest = nearest_names(name, [x.name for x in tables.series.values()]) if tables.series else ""
        raise InputError(
            f"{given.label}: the temperature {name} is not a profile of the case. {nearest} Correct it, or add it to "
            f"profiles.csv or as [profiles.{name}].".replace("  ", " ")
        )
    if series.fault:
        raise InputError(f"{series.fault[0]}: {series.fault[1]}")
    if series.timeline != tables.timeline:
        raise InputError(
            f"{series.file}: {name} has {series.timeline}, but the case has {tables.timeline}. Use the same times."
        )
    return series


def _air_c(series: Series, unit: str, is_part_year: bool, findings: Findings) -> FloatArray:
    """A series in °C, once its values and its header have been found to fit its stated unit."""
    zero, degree = TEMPERATURE_C[unit]
    air_c, way_out = (series.values - zero) * degree, "Check temperature_unit."
    headed = _UNIT_IN_NAME.search(series.name)
    if headed and unit_named(headed[1]) in TEMPERATURE_C.keys() - {unit}:
        raise InputError(f"{series.file}: {series.name} is not in {unit}. {way_out}")
    if len(wrong := np.flatnonzero((air_c < AIR_RANGE_C[0]) | (air_c > AIR_RANGE_C[1]))):
        raise InputError(
            f"{series.place(wrong[0])}: {series.name} is {series.values[wrong[0]]:g} {unit}, which is no temperature "
            f"of the air. {way_out} If it is a code for a missing value, give a value in its place."
        )
    if air_c.mean() > _LIKELY_MEAN_C or air_c.max() < _LIKELY_HIGHEST_C:
        span = f"{series.name} runs from {series.values.min():g} to {series.values.max():g} {unit}"
        if not is_part_year:
            raise InputError(f"{series.file}: {span}, which is no town's weather through a year. {way_out}")
        findings.note(series.file, f"{span}. If that is not what you meant, check temperature_unit.")
    return air_c


def _units_by_curve(
    curves: dict[str, _Curve], given: GivenWeather, tables: Tables, findings: Findings
) -> dict[tuple[str, str], list[Row]]:
    """The units that take a curve, by its kind and the `profile_key` of their temperature."""
    file, area_of = next(iter(curves.values())).file, {bus["name"]: bus["area"] for bus in tables.rows(BUSES)}
    by_area = _temperatures_by_area(given, dict.fromkeys(filter(None, area_of.values())))
    kinds = {unit["name"]: kind_key(unit["kind"]) or "(no kind)" for unit in tables.rows(UNITS)}
    if curves.keys().isdisjoint(kinds.values()):
        held = clipped(", ".join(dict.fromkeys(kinds.values())), 120)
        raise InputError(f"{file}: no unit is of a kind that has a curve. The case's kinds are: {held}.")
    groups, apart = defaultdict(list), []
    for unit in (x for x in tables.rows(UNITS) if kinds[x["name"]] in curves):
        if unit["outage_profile"]:
            apart.append(unit.place)
        elif name := by_area.get(area_of.get(unit["bus"])) or by_area.get(None):
            groups[kinds[unit["name"]], profile_key(name)].append(unit)
        else:
            raise InputError(
                f"{unit.place}: its kind has a curve, but it has no temperature. In {given.label}, add its area to "
                "area_temperature_profiles, or name a temperature_profile for the rest of the case."
            )
    findings.note_all(apart, "it has an outage_profile of its own, so it takes no temperature curve.")
    if idle := [kind for kind in curves if kind not in kinds.values()]:
        findings.note(file, f"no unit is of the kind {clipped(', '.join(idle), 120)}, so that curve is not used.")
    if bare := [kind for kind in dict.fromkeys(kinds.values()) if kind not in curves]:
        findings.note(file, f"it has no curve for {clipped(', '.join(bare), 120)}, so the temperature spares those.")
    return groups


def _temperatures_by_area(given: GivenWeather, areas: dict[str, None]) -> dict[str | None, str]:
    by_area = {area and known_as(area, areas): name for area, name in given.temperatures.items()}
    for area in filter(None, by_area):
        if area not in areas:
            way_out = nearest_names(area, areas) if areas else f"Give the buses an area in {BUSES.file}."
            raise InputError(f"{given.label}, area_temperature_profiles: {area} is no bus's area. {way_out}")
    return by_area
