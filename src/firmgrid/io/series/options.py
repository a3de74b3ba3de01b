"""The `profiles` key of case.toml: which file and column each profile comes from, and how to read it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from typing import Any
from zoneinfo import available_timezones

from firmgrid.io.series import keys
from firmgrid.io.series.dates import day_of
from firmgrid.io.series.hour_25 import LAST, REPEATED
from firmgrid.io.series.plants import PLANT_KEYS, Plant, plant_of
from firmgrid.io.series.stamps import DAY_FIRST, MONTH_FIRST
from firmgrid.io.series.units import UNITS, unit_named
from firmgrid.io.series.zones import zone_named
from firmgrid.model.errors import InputError
from firmgrid.model.findings import clipped, did_you_mean
from firmgrid.model.tables import profile_key

_EXAMPLE = 'Write [profiles.load], and below it file = "demand.csv" and column = "demand".'


@dataclass(frozen=True)
class Source:
    """One `[profiles.NAME]`. docs/series.md describes the keys."""

    name: str
    label: str
    file: tuple[str, ...]
    sheet: str | None = None
    column: tuple[str | int, ...] = ()
    where: tuple[tuple[str, str], ...] = ()
    unit: str | None = None
    base_mw: float | str | None = None
    plant: Plant | None = None
    add_back: tuple[tuple[str, float | None], ...] = ()
    """Profiles by name, each with the MW that it is a share of, or None for one in MW."""
    time: tuple[str | int, ...] = ()
    stamps: str | None = None
    hour_25: str | None = None
    zone: tzinfo | None = None
    dates: str | None = None
    decimal: str | None = None
    """The decimal mark itself: a point or a comma."""
    start: datetime | None = None
    row_minutes: int | None = None
    year: int | None = None
    gaps: str | None = None
    duplicates: str | None = None
    negatives: str | None = None


@dataclass(frozen=True)
class Frame:
    """The keys under `[profiles]` itself, which set the case's time steps."""

    label: str
    step_minutes: int | None = None
    zone: tzinfo | None = None
    period: tuple[datetime, datetime] | None = None


def read_options(entries: object, label: str) -> tuple[Frame, list[Source]]:
    if not isinstance(entries, dict):
        raise InputError(f"{label}: profiles must be a table. {_EXAMPLE}")
    top = f"{label}, [profiles]"
    own = {key: value for key, value in entries.items() if not isinstance(value, dict)}
    shared = _checked(own, _FRAME_KEYS | {key: _SOURCE_KEYS[key] for key in _SHARED_KEYS}, top)
    frame = Frame(top, **{key: shared.pop(key) for key in _FRAME_KEYS if key in shared})
    sources: dict[str, Source] = {}
    for name, entry in entries.items():
        if name not in own:
            source = _source(" ".join(name.split()), entry, shared, f"{label}, [profiles.{clipped(name)}]")
            if sources.setdefault(profile_key(name), source) is not source:
                raise InputError(f"{source.label}: another profile has this name, in other letter case. Rename one.")
    if shared and not sources:
        raise InputError(f"{top}: no profile is named. {_EXAMPLE}")
    return frame, list(sources.values())


def _source(name: str, entry: dict[str, Any], shared: dict[str, Any], label: str) -> Source:
    options = shared | _checked(entry, _SOURCE_KEYS, label)
    if not name or "file" not in options:
        raise InputError(f"{label}: a profile needs a name and a file. {_EXAMPLE}")
    plant = plant_of(options, label)
    return Source(name, label, plant=plant, **options)


def _checked(entry: dict[str, Any], known: dict[str, Callable[[Any], Any]], label: str) -> dict[str, Any]:
    options = {}
    for written, value in entry.items():
        key = written.strip().casefold().replace("-", "_")
        if key not in known:
            raise InputError(f"{label}: {clipped(written)} is not a key here.{_way_to_a_key(key, known)}")
        try:
            options[key] = known[key](value)
        except ValueError as wanted:
            shown = f'"{value}"' if isinstance(value, str) else str(value)
            raise InputError(f"{label}: {key} is {clipped(shown)}, but must be {wanted}") from None
    return options


def _way_to_a_key(key: str, known: dict[str, Any]) -> str:
    if key in _FRAME_KEYS:
        return " It holds for the whole case: put it directly under [profiles]."
    if key in _SOURCE_KEYS:
        return " It belongs to one profile: put it under [profiles.NAME]."
    synonyms = {"timezone": "zone", "time_zone": "zone", "tz": "zone", "path": "file", "filter": "where"}
    synonyms |= {"step": "step_minutes", "dayfirst": "dates", "day_first": "dates", "capacity_mw": "base_mw"}
    synonyms |= {"thousands": "decimal", "decimal_mark": "decimal"}
    return did_you_mean(synonyms.get(key, key), known) or f" The keys are {', '.join(known)}."


def _files(value: Any) -> tuple[str, ...]:
    return tuple(keys.text(item).replace("\\", "/") for item in keys.listed(value))


def _where(value: Any) -> tuple[tuple[str, str], ...]:
    if not isinstance(value, dict) or not all(type(cell) in (str, int, float) for cell in value.values()):
        raise ValueError('one value for each of some columns, as in where = { REGIONID = "NSW1" }.')
    return tuple((column, str(cell).strip()) for column, cell in value.items())


def _base(value: Any) -> float | str:
    if keys.is_number(value) and value > 1e-12:
        return float(value)
    if isinstance(value, str) and value.casefold() in ("peak", "rated"):
        return value.casefold()
    raise ValueError('a number of MW above 0, "peak" or "rated".')


def _unit(value: Any) -> str:
    return keys.choice(*UNITS)(unit_named(str(value)) or value)


def _decimal(value: Any) -> str:
    marks = {"point": ".", "comma": ","}
    return str(value) if value in marks.values() else marks[keys.choice(*marks)(value)]


def _add_back(value: Any) -> tuple[tuple[str, float | None], ...]:
    if isinstance(value, dict) and value and all(keys.is_number(mw) and mw > 0 for mw in value.values()):
        added: list[tuple[str, float | None]] = [(name, float(mw)) for name, mw in value.items()]
    elif all(isinstance(name, str) for name in keys.listed(value)):
        added = [(name, None) for name in keys.listed(value)]
    else:
        raise ValueError('a profile in MW, as in "rooftop", or one with its MW installed, as in { rooftop = 500 }.')
    if len({profile_key(name) for name, _ in added}) < len(added):
        raise ValueError("profiles that are each named once.")
    return tuple(added)


def _zone(value: Any) -> tzinfo:
    if isinstance(value, str) and (zone := zone_named(value.strip())):
        return zone
    cities = {name.rpartition("/")[2]: name for name in sorted(available_timezones()) if "/" in name}
    near = did_you_mean(str(value), cities.values()) or did_you_mean(cities.get(str(value), ""), cities.values())
    raise ValueError(f'a place such as "Europe/Berlin", or a fixed offset such as "UTC+10".{near}')


def _time(value: Any) -> datetime:
    try:
        time = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value)
        day_of(time.year, time.month, time.day)
    except (TypeError, ValueError):
        raise ValueError("a date or a time, as in 2018-01-31 or 2018-01-31T17:00:00.") from None
    if time.tzinfo:
        raise ValueError("a time with no offset. Give the offset under zone.")
    return time


def _period(value: Any) -> tuple[datetime, datetime]:
    if isinstance(value, list) and len(value) == 2 and _time(value[0]) < _time(value[1]):
        return _time(value[0]), _time(value[1])
    raise ValueError("a start and a later end, as in [2018-01-01, 2019-01-01].")


_MINUTES = keys.whole(1, 7 * 24 * 60)
_FRAME_KEYS: dict[str, Callable[[Any], Any]] = {"step_minutes": _MINUTES, "zone": _zone, "period": _period}
_SOURCE_KEYS: dict[str, Callable[[Any], Any]] = {
    "file": _files,
    "sheet": keys.text,
    "column": keys.columns,
    "where": _where,
    "unit": _unit,
    "base_mw": _base,
    "add_back": _add_back,
    "time": keys.columns,
    "stamps": keys.choice("start", "middle", "end"),
    "hour_25": keys.choice(LAST, REPEATED),
    "zone": _zone,
    "dates": keys.choice(DAY_FIRST, MONTH_FIRST),
    "decimal": _decimal,
    "start": _time,
    "row_minutes": _MINUTES,
    "year": keys.whole(1900, 2200),
    "gaps": keys.choice("interpolate", "previous-day", "zero"),
    "duplicates": keys.choice("first", "last", "mean"),
    "negatives": keys.choice("zero"),
    **PLANT_KEYS,
}
_SHARED_KEYS = ("file", "sheet", "dates", "decimal", "hour_25", "year", "gaps", "duplicates", "negatives")
