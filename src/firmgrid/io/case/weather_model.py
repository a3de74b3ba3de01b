"""weather_model.json: the fitted models behind some of a case's profiles.

Each model belongs to its series, so it goes wherever that goes, and lapses when that is replaced or removed.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from firmgrid.io.text.encoding import read_text
from firmgrid.model.checks.profiles import WEATHER_FILE
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.tables import Synthetic, Tables, profile_key

if TYPE_CHECKING:
    from firmgrid.resources.drawn import DrawnProfile

FILE = WEATHER_FILE
NOT_WRITTEN = "The system's `weather` was set in a script, and cannot be written. Only the stored profiles are kept."
_WAY_OUT = "Fit the case again, or take the model out to use the stored profiles alone."


def read_weather_model(path: Path, label: str, tables: Tables, findings: Findings) -> None:
    try:
        numbers = json.loads(read_text(path, label, findings))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{label}: this is not valid JSON ({error}). {_WAY_OUT}") from None
    attach(numbers, label, tables, findings)


def attach(numbers: Any, label: str, tables: Tables, findings: Findings) -> None:
    from firmgrid.resources.drawn import DrawnWeather  # slow to import, and few cases have any

    try:
        weather = DrawnWeather.from_dict(numbers)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else clipped(str(error).partition(". Fit")[0], 160)
        raise InputError(f"{label}: the model is damaged ({cause.rstrip('.')}). {_WAY_OUT}") from None
    for name, drawn in weather.profiles.items():
        if series := tables.series.get(profile_key(name)):
            tables.series[profile_key(name)] = replace(series, drawn=synthetic(drawn))
        else:
            findings.note(label, f"the case has no profile {clipped(name)}, so its model is not used.")


def synthetic(profile: DrawnProfile) -> Synthetic:
    """A fitted profile in the form in which a series keeps it."""
    from firmgrid.resources.drawn import DrawnWeather

    return Synthetic(profile, profile.model.step_h, DrawnWeather)


def packed(tables: Tables) -> dict[str, Any] | None:
    """The models of all synthetic series as plain numbers and text, or None if there are none."""
    profiles = {series.name: series.drawn.profile for series in tables.series.values() if series.drawn}
    if not profiles:
        return None
    from firmgrid.resources.drawn import DrawnWeather

    return DrawnWeather(profiles).to_dict()


def drawn_names(tables: Tables) -> list[str]:
    return [series.name for series in tables.series.values() if series.drawn]


def note_lapsed(earlier: Iterable[str], tables: Tables, label: str, findings: Findings) -> None:
    now = (tables.series.get(profile_key(name)) for name in earlier)
    if names := [series.name for series in now if series and not series.drawn]:
        findings.note(label, f"the case changes {_listed(names)}, so the base's {FILE} no longer holds there.")


def note_not_written(tables: Tables, form: str, findings: Findings) -> None:
    if names := drawn_names(tables):
        findings.note(
            FILE,
            f"a {form} file has no place for it, so a chronological run has only the stored years of {_listed(names)}. "
            "To draw them afresh, write a folder.",
        )


def _listed(names: Iterable[str]) -> str:
    return clipped(", ".join(names), 80)
