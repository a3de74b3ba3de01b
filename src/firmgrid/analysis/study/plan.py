"""From a study's file to scenarios that are ready to run, or to a list of all its mistakes."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmgrid.analysis.preparing.inputs import names_a_table
from firmgrid.analysis.side_runs import CASE_OPTIONS
from firmgrid.analysis.study import questions
from firmgrid.analysis.study.keys import case_digest, digest
from firmgrid.io.case.in_memory import Changes, Derived
from firmgrid.io.case.locate import find_case
from firmgrid.io.case.outage_classes import TYPICAL_FILE, is_typical
from firmgrid.io.case.settings import text_of
from firmgrid.io.load import read_source
from firmgrid.io.study_inputs.study_file import OWN_KEYS, Entries, StudyFile
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped, did_you_mean
from firmgrid.model.system import System, system_of
from firmgrid.results.run import version

_CHANGE_NO_FINISHED_RESULT = ("jobs", "scheduler", "checkpoint", "max_seconds")


@dataclass(frozen=True)
class Planned:
    """A scenario that is ready to run. `key` is a digest of all that its result depends on."""

    name: str
    question: str
    source: Derived
    system: System
    options: dict[str, Any]
    key: str


def plan(file: StudyFile, overrides: Mapping[str, Any], findings: Findings) -> list[Planned]:
    """The file's scenarios, checked. `overrides` replace its options wherever a question has them."""
    planner = _Planner(file, overrides, findings)
    planned = [planner.scenario(entries) for entries in file.scenarios]
    planner.check_defaults()
    findings.errors[:] = dict.fromkeys(findings.errors)  # a fault in the defaults is met by each scenario
    findings.raise_errors()
    return [x for x in planned if x]


class _Planner:
    def __init__(self, file: StudyFile, overrides: Mapping[str, Any], findings: Findings) -> None:
        self._file, self._overrides, self._findings = file, overrides, findings
        self._asked: list[str | None] = []
        self._loaded: dict[tuple[Path, str], tuple[System, str]] = {}
        self._checkpoints: dict[str, str] = {}

    def scenario(self, entries: Entries) -> Planned | None:
        question, source, system, case_key = None, None, None, ""
        with self._at(entries.place):
            question = self._question(entries)
        self._asked.append(question)
        with self._at(entries.place):
            source, given = self._source(entries), self._file.defaults.values | entries.values | dict(self._overrides)
            system, case_key = self._load(source, str(given.get("ratings", "normal")))
        if question is None:
            return None
        options, is_whole = self._options(entries, question)
        if source is None or system is None or not is_whole:
            return None
        for fault in questions.faults(question, system, options):
            self._findings.error(entries.place, fault)
        asked = {x: _content(x, value) for x, value in sorted(options.items()) if x not in _CHANGE_NO_FINISHED_RESULT}
        key = digest((version(), question, case_key, asked))
        return Planned(entries.values["name"], question, source, system, options, key)

    def check_defaults(self) -> None:
        known = {
            x
            for question in self._asked
            for verb in ([question] if question else questions.VERBS)
            for x in _options_of(verb)
        }
        for key in self._file.defaults.options:
            if key not in known:
                message = f"no question in the study has an option {clipped(key)}."
                self._findings.error(self._file.defaults.place, message + did_you_mean(key, [*known, *OWN_KEYS]))

    @contextmanager
    def _at(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            file = place.partition(", scenario ")[0]
            self._findings.errors += [x if x.startswith(file) else f"{place}: {x}" for x in str(error).splitlines()]

    def _required(self, key: str, entries: Entries, example: str) -> tuple[str, str]:
        """A text from the scenario or else the defaults, and its place."""
        giver = entries if key in entries.values else self._file.defaults
        if not (text := text_of(giver.values, key, giver.place)):
            raise InputError(f'{entries.place}: it has no {key}. Write {key} = "{example}", here or under [defaults].')
        return text, giver.place

    def _question(self, entries: Entries) -> str:
        question, place = self._required("question", entries, "assess")
        if question.casefold() not in questions.VERBS:
            way_out = did_you_mean(question, questions.VERBS) or f" Ask one of: {', '.join(questions.VERBS)}."
            raise InputError(f"{place}: {clipped(question)} is not a question that a study can ask.{way_out}")
        return question.casefold()

    def _source(self, entries: Entries) -> Derived:
        (case, place), folder = self._required("case", entries, "rts79"), self._file.folder
        try:
            base = find_case(case, folder, self._findings)
        except InputError as error:
            raise InputError(f"{place}, case: {error}") from None
        givers = [x for x in (self._file.defaults, entries) if "changes" in x.values]
        changes = tuple(Changes(x.values["changes"], folder, f"{x.place}, changes") for x in givers)
        return Derived((Path(case).name or base.name) + (" (changed)" if changes else ""), base, changes)

    def _load(self, source: Derived, ratings: str) -> tuple[System, str]:
        """The system and its digest. Scenarios with the same case and changes share one."""
        same = source.base, repr([source.name, ratings, *(x.entries for x in source.changes)])
        if same not in self._loaded:
            findings = Findings(stop_after=20)
            name, tables = read_source(source, findings)
            system = system_of(name, tables, findings)
            self._loaded[same] = system, case_digest(system, tables, ratings)
        return self._loaded[same]

    def _options(self, entries: Entries, question: str) -> tuple[dict[str, Any], bool]:
        """The options that are of the right types, and whether the verb's own checks can be tried on them."""
        known, defaults, options = _options_of(question), self._file.defaults, {}
        for key in entries.options:
            if key not in known:
                self._findings.error(entries.place, _no_such_option(key, question))
        is_whole = True
        for key in known:
            giver = entries if key in entries.values else defaults
            if key not in giver.values:
                if (parameter := questions.parameters_of(question)[key]).default is parameter.empty:
                    self._findings.error(entries.place, f"{question} needs the option {key}.")
                    is_whole = False
            elif fault := questions.type_fault(question, key, giver.values[key]):
                self._findings.error(giver.place, fault)
                is_whole &= key in ("precision", "seed", "jobs", "peak", "max_seconds")  # no other check needs these
            else:
                options[key] = self._located(key, giver.values[key])
        if (file := options.get("checkpoint")) and self._checkpoints.setdefault(file, entries.place) != entries.place:
            self._findings.error(entries.place, "an earlier scenario has the same checkpoint. Give each its own.")
        return options | {key: value for key, value in self._overrides.items() if key in known}, is_whole

    def _located(self, option: str, value: Any) -> Any:
        """The option's value, with a file's path taken from the study's folder."""
        if option not in (*questions.FILE_OPTIONS, "checkpoint") or not isinstance(value, str):
            return value
        path = self._file.folder / os.path.expanduser(value)  # noqa: PTH111  (Path.expanduser raises on an unknown user)
        return value if option in CASE_OPTIONS and not names_a_table(option, value) else str(path)


def _options_of(question: str) -> list[str]:
    return [name for name in questions.parameters_of(question) if name not in ("progress", "constraints")]


def _no_such_option(key: str, question: str) -> str:
    known = _options_of(question)
    if key == "remove" or key in ("units", "loads", "storage", "branches", "buses"):
        return f"{question} has no option {key}. To change the case, write changes.{key}."
    way_out = did_you_mean(key, [*known, *OWN_KEYS]) or f" It has: {', '.join(known) or 'none'}."
    return f"{question} has no option {clipped(key)}.{way_out}"


def _content(option: str, value: Any) -> Any:
    """What an option adds to the key. For a file, that is its name and content."""
    if option == "outages" and is_typical(value):
        return TYPICAL_FILE.read_bytes()
    if option in questions.FILE_OPTIONS and isinstance(value, str) and Path(value).is_absolute():
        with suppress(OSError, ValueError):  # the option's own check reports it
            return Path(value).name, Path(value).read_bytes()
    return value
