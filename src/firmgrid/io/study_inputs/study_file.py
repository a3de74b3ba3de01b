"""A study's TOML file, as a list of scenarios. Whether their cases and questions are sound is checked elsewhere."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmgrid.io.case.settings import FORMAT, check_format, parse_toml, text_of, texts_of
from firmgrid.io.text.encoding import read_text
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped, did_you_mean

OWN_KEYS = ("name", "case", "question", "changes")
"""Any other key of a scenario is an option of its question."""
_TOP_KEYS = ("format", "title", "notes", "defaults", "scenario")


@dataclass(frozen=True)
class Entries:
    """The keys of one scenario, or of the defaults. `place` is what messages call it."""

    place: str
    values: dict[str, Any]

    @property
    def options(self) -> dict[str, Any]:
        return {key: value for key, value in self.values.items() if key not in OWN_KEYS}


@dataclass(frozen=True)
class StudyFile:
    folder: Path
    title: str | None
    notes: tuple[str, ...]
    defaults: Entries
    scenarios: list[Entries]


def read_study(path: Path, findings: Findings) -> StudyFile:
    label = path.name
    if not path.is_file():
        raise InputError(f"There is no file {path}. Name a study's .toml file.")
    top = parse_toml(read_text(path, label, findings), label)
    check_format(top.get("format", FORMAT), label)
    for key in top:
        if key not in _TOP_KEYS:
            way_out = did_you_mean(key, _TOP_KEYS) or " What the scenarios share goes under [defaults]."
            findings.error(label, f"there is no key {clipped(key)}.{way_out}")
    defaults, listed = top.get("defaults", {}), top.get("scenario", [])
    if not isinstance(defaults, dict) or "name" in defaults:
        findings.error(label, "defaults must be one table, headed [defaults], and can give no name.")
        findings.raise_errors()
    if not (isinstance(listed, list) and listed and all(isinstance(x, dict) for x in listed)):
        findings.error(label, "it needs one or more scenarios. Head each with [[scenario]], in double brackets.")
        findings.raise_errors()
    title, notes = text_of(top, "title", label), texts_of(top, "notes", label)
    shared = Entries(f"{label}, defaults", defaults)
    return StudyFile(path.parent.resolve(), title, notes, shared, _named(listed, label, findings))


def _named(listed: list[dict[str, Any]], label: str, findings: Findings) -> list[Entries]:
    scenarios, numbers = [], dict[str, int]()
    for number, values in enumerate(listed, start=1):
        given, place = values.get("name"), f"{label}, scenario {number}"
        name = " ".join(str(given).split()) if type(given) in (str, int) else ""
        if not name:
            findings.error(place, 'it has no name. Write name = "...".')
        elif (first := numbers.setdefault(name.casefold(), number)) != number:
            findings.error(place, f"the name {clipped(name)} is already that of scenario {first}. Give each its own.")
        else:
            place = f'{label}, scenario "{name}"'
        scenarios.append(Entries(place, values | {"name": name}))
    return scenarios
