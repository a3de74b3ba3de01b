"""The series of a case, checked and made into the profiles and the weather model of its `System`."""

from __future__ import annotations

import numpy as np

from firmgrid.model.findings import Findings, clipped
from firmgrid.model.profiles import Profiles, Weather
from firmgrid.model.schema import LOADS, PROFILES
from firmgrid.model.tables import Series, Tables, Timeline
from firmgrid.model.weather_years import WeatherYear, weight_fault

WEATHER_FILE = "weather_model.json"


def checked_profiles(tables: Tables, findings: Findings) -> Profiles:
    """The series that are whole and on the case's steps. One that is not is an error only if a row names it."""
    timeline, used = tables.timeline, tables.used_profiles()
    if timeline is None:
        has_models = any(load["states"] for load in tables.rows(LOADS))
        effect = "its multistate models run" if has_models else "loads are constant"
        findings.note(PROFILES.file, f"the case has none, so {effect} through a year of 8760 hours.")
        return Profiles()
    kept = [one for key, one in sorted(tables.series.items()) if _is_kept(one, timeline, key in used, findings)]
    values = np.column_stack([np.empty((timeline.steps, 0)), *(one.values for one in kept)])
    return Profiles(tuple(one.name for one in kept), values, timeline.start, timeline.step_h)


def _is_kept(series: Series, timeline: Timeline, is_used: bool, findings: Findings) -> bool:
    if not is_used:
        findings.note(series.file, f"nothing in the case names {series.name} as its profile.")
    elif series.fault:
        findings.error(*series.fault)
    elif series.timeline != timeline:
        findings.error(
            series.file,
            f"profile {series.name} has {series.timeline}, but the case has {timeline}. "
            f"Use the same times, or give the case's own profiles.csv a column {series.name}.",
        )
    return not series.fault and series.timeline == timeline


def checked_weights(tables: Tables, profiles: Profiles, findings: Findings) -> tuple[WeatherYear, ...]:
    """The weights of the weather years. If there are any, each year of the profiles needs one."""
    rows = tables.weather_years
    weights = {year: row["weight"] for year, row in rows.items()}
    if all(row.is_sound for row in rows.values()) and (fault := weight_fault(weights, profiles)):
        year, message = fault
        findings.error(rows[year].place if year is not None else next(iter(rows.values())).place.file, message)
    return tuple(WeatherYear(*pair) for pair in sorted(weights.items()))


def checked_weather(tables: Tables, findings: Findings) -> Weather | None:
    """The model from which a chronological run draws the synthetic profiles that are in use, if there are any."""
    if tables.own_weather is not None:
        return tables.own_weather
    used, drawn = tables.used_profiles(), {}
    for key, series in sorted(tables.series.items()):
        if key not in used or not series.drawn:
            continue
        if abs(series.drawn.step_h - series.timeline.step_h) > 1e-9:
            steps = f"steps of {series.drawn.step_h:g} h, and the case has {series.timeline.step_h:g} h"
            findings.note(WEATHER_FILE, f"the model of {series.name} is not used, as it was fitted on {steps}.")
        else:
            drawn[series.name] = series.drawn
    if not drawn:
        return None
    names = clipped(", ".join(drawn), 80)
    findings.note(WEATHER_FILE, f"a chronological run draws {names} afresh, in place of the stored years.")
    if any(column in ("outage_profile", "repair_profile") for _, _, column in tables.references("profile")):
        findings.note(
            WEATHER_FILE,
            "outage and repair profiles keep to the stored years, so in a chronological run the outages no longer "
            "come with the weather that is drawn. That can understate the risk.",
        )
    return next(iter(drawn.values())).weather_of({name: x.profile for name, x in drawn.items()})
