"""case.toml: what a case says of itself."""

import tomllib
from dataclasses import dataclass, fields
from typing import Any

from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped, did_you_mean

FILE = "case.toml"
FORMAT = 1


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
    )
    if settings.remove and not (settings.base or settings.network):
        raise InputError(f"{label}: remove takes rows out of a base, but there is none. Name one under base.")
    return settings


def parse_toml(text: str, label: str) -> dict[str, Any]:
    try:
        return {key.casefold(): value for key, value in tomllib.loads(text).items()}
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{label}: this is not valid TOML: {error}. "
            'Write each line as key = "text", with straight quotation marks and / in paths.'
            + " The file has no-break spaces: retype them as plain ones."
            * ("\xa0" in text)
        ) from None


def check_format(version: object, label: str) -> None:
    if type(version) is int and version > FORMAT:
        raise InputError(f"{label}: format is {version}, but this firmgrid reads format {FORMAT}. Upgrade it.")
    if version != FORMAT:
        raise InputError(f"{label}: format is {clipped(repr(version))}. Write format = {FORMAT}.")


def _check_keys(entries: dict[str, Any], label: str, findings: Findings) -> None:
    known = ["format", *(field.name for field in fields(Settings))]
    for key in entries:
        if key in ("profile", "correlation", "networks", "bases", "area"):  # ignored, it would change the case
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
