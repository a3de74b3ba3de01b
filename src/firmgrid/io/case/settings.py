"""A case's settings: case.toml, or in a workbook the sheet `case`, whose rows of key and value stand for it."""

import json
import tomllib
from dataclasses import dataclass, field, fields
from typing import Any

from firmgrid.io.text.delimited import Line
from firmgrid.io.text.numerals import StoredNumber, check_cell
from firmgrid.io.text.sheet import header_key
from firmgrid.model.cells import CellError, cell_fault
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place, clipped, did_you_mean

SETTINGS_FILE = "case.toml"
FORMAT = 1

SETTINGS_SHEET = "case"
SHEET_HEADER = ["key", "value"]
_TEXTS = ("title", "base", "network", "load_profile", "temperature_profile")
_LISTS = ("sources", "notes", "remove", "areas")
# Each of these, if it were ignored, would change the case.
_NEAR_MISSES = (
    "profile",
    "correlation",
    "networks",
    "bases",
    "area",
    "load_profiles",
    "area_load_profile",
    "temperature_profiles",
    "area_temperature_profile",
)
_TEMPERATURE_UNITS = {"c": "°C", "°c": "°C", "celsius": "°C", "f": "°F", "°f": "°F", "fahrenheit": "°F", "k": "K"}


@dataclass(frozen=True)
class Settings:
    title: str | None = None
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    base: str | None = None
    remove: tuple[str, ...] = ()
    network: str | None = None
    areas: tuple[str, ...] = ()
    profiles: object = None  # checked by the reader of raw series
    correlations: object = None  # checked by their reader
    load_profile: str | None = None
    area_load_profiles: dict[str, str] = field(default_factory=dict)
    estimate_lengths: bool | None = None  # None leaves it as the base has it
    temperature_profile: str | None = None
    area_temperature_profiles: dict[str, str] = field(default_factory=dict)
    temperature_unit: str | None = None
    outage_rates: str | None = None


def read_settings(text: str, label: str, findings: Findings) -> Settings:
    entries = parse_toml(text, label)
    check_format(entries.get("format", FORMAT), label)
    _check_keys(entries, label, findings)
    settings = Settings(
        title=text_of(entries, "title", label),
        sources=texts_of(entries, "sources", label),
        notes=texts_of(entries, "notes", label),
        base=text_of(entries, "base", label),
        remove=texts_of(entries, "remove", label),
        network=text_of(entries, "network", label),
        areas=texts_of(entries, "areas", label),
        profiles=entries.get("profiles"),
        correlations=entries.get("correlations"),
        load_profile=text_of(entries, "load_profile", label),
        area_load_profiles=_area_profiles(entries, "area_load_profiles", label),
        estimate_lengths=entries.get("estimate_lengths"),
        temperature_profile=text_of(entries, "temperature_profile", label),
        area_temperature_profiles=_area_profiles(entries, "area_temperature_profiles", label),
        temperature_unit=_choice(entries, "temperature_unit", _TEMPERATURE_UNITS, '"C", "F" or "K"', label),
        outage_rates=_choice(entries, "outage_rates", {"mean": "mean", "mild": "mild"}, '"mean" or "mild"', label),
    )
    if not isinstance(settings.estimate_lengths, bool | None):
        raise InputError(f"{label}: estimate_lengths must be true or false, without quotation marks.")
    if settings.remove and not (settings.base or settings.network):
        raise InputError(f"{label}: remove takes rows out of a base, but there is none. Name one under base.")
    return settings


def _choice(entries: dict[str, Any], key: str, meanings: dict[str, str], allowed: str, label: str) -> str | None:
    if (text := text_of(entries, key, label)) and text.casefold() not in meanings:
        raise InputError(f"{label}: {key} is {clipped(text)}, but must be {allowed}.")
    return text and meanings[text.casefold()]


def _area_profiles(entries: dict[str, Any], key: str, label: str) -> dict[str, str]:
    given = entries.get(key, {})
    if not isinstance(given, dict) or not all(type(x) in (str, int) and str(x).strip() for x in given.values()):
        raise InputError(
            f'{label}: {key} must name a profile for each area. Write {key} = {{ "north" = "...", "south" = "..." }}.'
        )
    return {" ".join(area.split()): str(profile).strip() for area, profile in given.items()}


def parse_toml(text: str, label: str) -> dict[str, Any]:
    try:
        return {key.casefold(): value for key, value in tomllib.loads(text).items()}
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{label}: this is not valid TOML: {error}. "
            'Write each line as key = "text", with straight quotation marks and / in paths.'
            + (" The file has no-break spaces: retype them as plain ones." if "\xa0" in text else "")
        ) from None


def check_format(version: object, label: str) -> None:
    if type(version) is int and version > FORMAT:
        raise InputError(f"{label}: format is {version}, but this firmgrid reads format {FORMAT}. Upgrade it.")
    if version != FORMAT:
        raise InputError(f"{label}: format is {clipped(repr(version))}. Write format = {FORMAT}.")


def _check_keys(entries: dict[str, Any], label: str, findings: Findings) -> None:
    known = ["format", *(x.name for x in fields(Settings))]
    for key in entries:
        if key in _NEAR_MISSES:
            raise InputError(f"{label}: there is no key {key}.{did_you_mean(key, known)}")
        if key not in known:
            findings.note(label, f"key {clipped(key)} is not read.{did_you_mean(key, known)}")


def text_of(entries: dict[str, Any], key: str, label: str) -> str | None:
    value = entries.get(key, "")
    if not isinstance(value, str):
        raise InputError(f'{label}: {key} must be text. Write {key} = "...".')
    return value.strip() or None


def texts_of(entries: dict[str, Any], key: str, label: str) -> tuple[str, ...]:
    value = entries.get(key, [])
    items = value if isinstance(value, list) else [value]
    if not all(type(item) in (str, int) for item in items):
        raise InputError(f'{label}: {key} must be a list of texts. Write {key} = ["...", "..."].')
    return tuple(" ".join(str(item).split()) for item in items)


def toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def sheet_as_toml(lines: list[Line], label: str, findings: Findings) -> str:
    """The sheet as TOML.

    A key has several values in further cells, in rows that repeat it, or in rows without a key.
    """
    entries: dict[str, list[str]] = {}
    key = ""
    for row, cells in _below_header(lines, label, findings):
        key, values = cells[0] or key, [cell for cell in cells[1:] if cell]
        if not key or not values:
            findings.note(Place(label, row), "the row lacks a key or a value, and is not read.")
            continue
        for value in values:
            try:
                check_cell(value)
            except CellError as fault:
                raise InputError(f"{Place(label, row)}: {cell_fault(clipped(key), value, fault)}") from None
        top, dot, rest = key.partition(".")
        entries.setdefault(top.casefold() + dot + rest, []).extend(values)
    return "".join(f"{_key(key)} = {_values(key, values)}\n" for key, values in entries.items())


def _below_header(lines: list[Line], label: str, findings: Findings) -> list[Line]:
    """The rows under the header, if there is one, from the column of keys on."""
    for count, (_, cells) in enumerate(lines):
        if [header_key(cell) for cell in cells if cell][:2] == SHEET_HEADER:
            findings.note_all([Place(label, row) for row, _ in lines[:count]], "text above the header is not read.")
            return _from_first_column(lines[count:])[1:]
    return _from_first_column(lines)


def _from_first_column(lines: list[Line]) -> list[Line]:
    first = min((next(at for at, cell in enumerate(cells) if cell) for _, cells in lines), default=0)
    return [(row, cells[first:]) for row, cells in lines]


def _key(key: str) -> str:
    return ".".join(toml_text(part.strip()) for part in key.split("."))


def _values(key: str, values: list[str]) -> str:
    items = [toml_text(value) if key in _TEXTS + _LISTS else _value(key, value) for value in values]
    return f"[{', '.join(items)}]" if key in _LISTS or len(items) > 1 else items[0]


def _value(key: str, text: str) -> str:
    if text.casefold() in ("true", "false"):
        return text.casefold()
    may_be_toml = isinstance(text, StoredNumber) or key == "format" or text[0] in "[{"
    return text if may_be_toml and _is_toml_value(text) else toml_text(text)


def _is_toml_value(text: str) -> bool:
    try:
        return len(tomllib.loads(f"value = {text}")) == 1
    except (ValueError, RecursionError):
        return False
