"""A last guard against a series on the wrong clock: sun at night, or demand that peaks in the small hours."""

from collections import Counter

import numpy as np

from firmgrid.model.findings import Findings
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import LOADS, UNITS
from firmgrid.model.tables import Series, Tables, profile_key

_SOLAR_KINDS = ("solar", "pv")
_LEAST_SHARE_OF_DEMAND = 0.2
"""A smaller load may well be a works that runs at night."""
ODD_HOURS = (
    "If its times are not local, the hours of the series may not match. In case.toml, give each file's profile the "
    "zone that its times are in, and set the local zone under [profiles]. For profiles.csv, state its zone in a row "
    "above the header, such as: Times are in UTC."
)
"""How each of these notes ends."""


def note_odd_hours(tables: Tables, findings: Findings) -> None:
    """Note each profile of sun or demand whose average day does not fit the case's clock."""
    suns = {profile_key(x["profile"]) for x in tables.rows(UNITS) if x["profile"] and _kind(x["kind"]) in _SOLAR_KINDS}
    peaks_mw: Counter[str] = Counter()
    for load in tables.rows(LOADS):
        if _kind(load["kind"]) != "exchange":
            peaks_mw[profile_key(load["profile"] or "")] += max(load["peak_mw"] or 0, 0)
    demands = {key for key, mw in peaks_mw.items() if mw > _LEAST_SHARE_OF_DEMAND * peaks_mw.total()}
    for key in sorted((suns | demands) & tables.series.keys()):
        series = tables.series[key]
        if (day := _average_day(series)) is None:
            continue
        fault = _sun_at_night(day) if key in suns else _peak_at_night(day)
        message = f"{series.name} {fault} on the case's clock. {ODD_HOURS}"
        if fault and f"{series.file}: {message}" not in findings.notes:
            findings.note(series.file, message)


def _kind(label: object) -> str:
    return str(label).casefold()


def _average_day(series: Series) -> FloatArray | None:
    """The mean in each hour of the day, or None if the series does not show every hour."""
    start, step_h = series.timeline.start, series.timeline.step_h
    if series.fault or step_h > 3 or step_h * len(series.values) < 24:
        return None
    parts = int(np.ceil(step_h))
    values = np.repeat(series.values, parts)
    hours = (start.hour + start.minute / 60 + (np.arange(len(values)) + 0.5) * step_h / parts).astype(np.int64) % 24
    day = np.bincount(hours, values, 24) / np.maximum(np.bincount(hours, minlength=24), 1)
    return day if day.sum() > 0 else None


def _sun_at_night(day: FloatArray) -> str | None:
    """Sun is misplaced if it gathers far from noon. A plant that stores heat spreads its output too widely to tell."""
    centre = (day * np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)).sum() / day.sum()
    noon_h = np.angle(centre) * 12 / np.pi % 24
    at_night = (day[21:].sum() + day[:4].sum()) / day.sum()
    if abs(centre) > 0.5 and (abs(noon_h - 12) > 4 or (at_night > 0.03 and abs(centre) > 0.65)):
        return f"is solar, but has sun at night: its output centres on {round(noon_h) % 24:02}:00"
    return None


def _peak_at_night(day: FloatArray) -> str | None:
    peak = int(day.argmax())
    if peak < 5 and day[:5].mean() > 1.05 * day[7:22].mean() and np.ptp(day) > 0.15 * day.max():
        return f"is demand, but peaks in the small hours: its average day is highest at {peak:02}:00"
    return None
