"""What a case's tables are kept in: a folder of files, a workbook, or a folder with workbooks in it."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from firmgrid.io.case.profiles import read_series
from firmgrid.io.case.settings import SETTINGS_FILE, SETTINGS_SHEET, sheet_as_toml
from firmgrid.io.case.weather_outages.schema import WEATHER_TABLES
from firmgrid.io.text.encoding import read_text
from firmgrid.io.text.sheet import Sheet, has_header, header_key, read_sheet, workbook_sheet
from firmgrid.io.text.workbook import Workbook, sheet_names
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, likely_meant
from firmgrid.model.schema import PROFILES, STORAGE, TABLES
from firmgrid.model.tables import Series, Timeline

_TABLES = {table.name: table for table in (*TABLES, *WEATHER_TABLES)}
_SIGNS_OF_A_CASE = {*(x.name for x in TABLES), SETTINGS_SHEET} - {STORAGE.name}  # RTS-GMLC has a storage.csv too
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_TABLE_FILE = re.compile(r"([a-z_ -]+)(?:\.[ct]sv(?:\.gz|\.bz2|\.xz|\.zip)?|\.zip|\.xls[xm])")
_OTHER_NAMES = {
    "outage": "units and branches, or outage_classes",
    "gen": "units",
    "line": "branches",
    "transformer": "branches",
}
_DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".xls", ".ods", ".gz", ".bz2", ".xz", ".zip", ".toml", *_WORKBOOK_SUFFIXES}
_ANY_TABLE_FILE = re.compile(r".+\.(?:[ct]sv(?:\.gz|\.bz2|\.xz|\.zip)?|xls[xm]?|ods|parquet)")
_PROSE = re.compile(r"(?:read ?me|notes?|about|cover|sources?|licen[cs]e)\b")
_LAST_SHEETS_OF_AN_EXPORT = ["summary", "notes"]
_HEADER_OF_AN_EXPORT = re.compile(rb"[a-z_]+,[\w,.]*[,_]se[,\n]")  # it has a column of standard errors
_LONGEST_HEADER = 4096
_SHOWN_UNREAD = 8
_TOP_ROWS = 20

NOT_A_TABLE = "not read, as a case has no such table."
"""How the note on other tables ends. It is about what lies beside a case, and is no part of the case itself."""


@dataclass(frozen=True)
class _Source:
    """A file, or a sheet of one."""

    path: Path
    label: str
    book: Workbook | None = None
    sheet: str = ""


class Container:
    """Where each of a case's tables is. A table is read when it is asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._sources: dict[str, _Source] = {}

    @property
    def folder(self) -> Path:
        """Where the paths in its settings start from."""
        return self.path if self.path.is_dir() else self.path.parent

    def sheet(self, table: Table, findings: Findings) -> Sheet | None:
        """The table's cells, or None if the case has no such table or it has no rows."""
        source = self._sources.get(table.name)
        if source is None:
            return None
        if source.book:
            return workbook_sheet(source.book, source.sheet, source.label, table, findings)
        return read_sheet(source.path, source.label, table, findings)

    def series(self, findings: Findings) -> tuple[Timeline, dict[str, Series]] | None:
        """The steps of the table of profiles, and its series by `profile_key`; or None if there is no such table."""
        sheet = self.sheet(PROFILES, findings)
        return read_series(sheet, findings) if sheet else None

    def settings(self, findings: Findings) -> tuple[str, str] | None:
        """What messages call the case's settings, and their text as TOML."""
        source = self._sources.get(SETTINGS_SHEET)
        if source is None:
            return None
        if source.book:
            lines = source.book.lines(source.sheet, source.label, findings)
            return source.label, sheet_as_toml(lines, source.label, findings)
        return source.label, read_text(source.path, source.label, findings)

    def _add(self, content: str, source: _Source) -> None:
        first = self._sources.setdefault(content, source)
        if first is not source:
            raise InputError(f"{source.label}: there is also {first.label}. Keep one of the two.")

    def _absent(self) -> list[str]:
        return [content for content in (*_TABLES, SETTINGS_SHEET) if content not in self._sources]


def holds_a_case(path: Path) -> bool:
    """Whether this is a folder with a case's tables or case.toml, or a workbook with sheets named as the tables."""
    if path.is_dir():
        return any(_content_of_file(file) in _SIGNS_OF_A_CASE or _is_case_workbook(file) for file in _files(path))
    return _is_case_workbook(path)


def open_case(path: Path, prefix: str, findings: Findings) -> Container:
    """The case in a folder or a workbook. Messages put `prefix` before the names of a folder's files."""
    container, earlier = Container(path), len(findings.notes)
    unread = _add_folder(container, prefix, findings) if path.is_dir() else _add_sheets(container, path, path.name)
    for source in unread:
        _note_if_misspelt(source, container._absent(), findings)
    noted = findings.notes[earlier:]
    others = [x for x in unread if not any(note.startswith((f"{x.label}:", f"{x.label}, sheet")) for note in noted)]
    if labels := _other_tables(others, container):
        more = f" and {len(labels) - _SHOWN_UNREAD:,} more" if len(labels) > _SHOWN_UNREAD else ""
        findings.note("; ".join(labels[:_SHOWN_UNREAD]) + more, NOT_A_TABLE)
    return container


def _other_tables(unread: list[_Source], container: Container) -> list[str]:
    """The labels of the tables among these, less those that the settings or a study file name, and exported results."""
    tables = [x for x in unread if (x.book if x.sheet else _ANY_TABLE_FILE.fullmatch(x.path.name.casefold()))]
    if not tables:
        return []
    named = set().union(*_files_named_in(container), _files_named_by_studies(container.folder))

    def is_named(name: str) -> bool:
        return any(name.casefold() == x or fnmatchcase(name.casefold(), x) for x in named)

    return [
        x.label
        for x in tables
        if not (is_named(x.sheet or x.path.name) or _PROSE.match((x.sheet or x.path.name).casefold()))
        and _may_hold_input(x)
    ]


def _files_named_by_studies(folder: Path) -> set[str]:
    """The name, without its folder, of each file that a study file in this folder may name."""
    names = set()
    for path in _files(folder):
        if path.suffix.casefold() == ".toml" and path.name.casefold() != SETTINGS_FILE:
            with suppress(ValueError, RecursionError, InputError):
                names |= set(_file_names(tomllib.loads(read_text(path, path.name, Findings()))))
    return {name.rpartition("/")[2] for name in names}


def _may_hold_input(source: _Source) -> bool:
    """False for an empty sheet, a pandapower net, and a file that `export` wrote."""
    with suppress(OSError, InputError):
        if source.book:
            return any(source.book.top(source.sheet, _TOP_ROWS))
        if not source.path.is_file():
            return False
        if source.path.suffix.casefold() in _WORKBOOK_SUFFIXES:
            sheets = _sheets(source.path, source.label)
            return bool(sheets) and sheets[-2:] != _LAST_SHEETS_OF_AN_EXPORT
        with source.path.open("rb") as file:
            return not _HEADER_OF_AN_EXPORT.match(file.readline(_LONGEST_HEADER))
    return True


def _files(folder: Path) -> list[Path]:
    """A folder's files, without hidden ones and the locks that spreadsheets keep beside an open workbook."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))


def _content_of_file(path: Path) -> str | None:
    name = path.name.casefold()
    if name == SETTINGS_FILE:
        return SETTINGS_SHEET
    parts = _TABLE_FILE.fullmatch(name)
    return stem if parts and (stem := re.sub("[ -]", "_", parts[1])) in _TABLES else None


def _content_of_sheet(name: str) -> str | None:
    key = header_key(name).removesuffix(".csv").removesuffix(".toml")
    return next((content for content in (*_TABLES, SETTINGS_SHEET) if header_key(content) == key), None)


def _is_case_workbook(path: Path) -> bool:
    try:
        names = _sheets(path, path.name)
    except InputError:
        return False
    return any(_content_of_sheet(name) in _SIGNS_OF_A_CASE for name in names)


def _sheets(path: Path, label: str) -> list[str]:
    """A workbook's sheets; none for any other file, or for a pandapower net, which has a `storage` of its own."""
    if path.suffix.casefold() not in _WORKBOOK_SUFFIXES or not path.is_file():
        return []
    names = sheet_names(path, label)
    return [] if "bus" in names and {"parameters", "dtypes"}.intersection(names) else names


def _add_sheets(container: Container, path: Path, label: str) -> list[_Source]:
    """Add the sheets of a workbook that is the case itself, and return the others."""
    book = Workbook(path, label)
    sources = [_Source(path, f"{label}, sheet {name}", book, name) for name in book.names]
    for source in sources:
        if content := _content_of_sheet(source.sheet):
            container._add(content, source)
    return [source for source in sources if not _content_of_sheet(source.sheet)]


def _add_folder(container: Container, prefix: str, findings: Findings) -> list[_Source]:
    """Add a folder's files and the sheets of its workbooks, and return what is not read."""
    sources = [_Source(path, prefix + path.name) for path in _files(container.path)]
    for source in sources:
        if _content_of_file(source.path) == SETTINGS_SHEET:
            container._add(SETTINGS_SHEET, source)
    cases, series = _files_named_in(container)
    unread = []
    for source in sources:
        name, content = source.path.name.casefold(), _content_of_file(source.path)
        if content == SETTINGS_SHEET or name in cases:
            continue
        is_series = name in series and name != PROFILES.file
        taken, others = _table_sheets(source, is_series, findings)
        for held, sheet in taken:
            container._add(held, sheet)
        if content and not is_series and content not in dict(taken) and (others or not taken):
            container._add(content, source)
        elif not is_series:
            unread += others if taken else [source, *others]
    return unread


def _table_sheets(
    file: _Source, is_series: bool, findings: Findings
) -> tuple[list[tuple[str, _Source]], list[_Source]]:
    """Of a workbook that lies in the folder, the sheets that hold tables, and those with other names."""
    try:
        names = _sheets(file.path, file.label)
    except InputError as error:
        if not is_series and not _content_of_file(file.path):  # or else reading it reports the fault
            findings.note(file.label, f"it is not read:{str(error).removeprefix(f'{file.label}:')}")
        return [], []
    book = Workbook(file.path, file.label) if any(map(_content_of_sheet, names)) else None
    taken, others = [], []
    for name in book.names if book else names:
        content, source = _content_of_sheet(name), _Source(file.path, f"{file.label}, sheet {name}", book, name)
        if not content or not book:
            others.append(source)
        elif content == SETTINGS_SHEET:
            if not is_series:
                taken.append((content, source))
        elif has_header(book, name, _TABLES[content]) and not (is_series and content == PROFILES.name):
            taken.append((content, source))
        elif not is_series:
            findings.note(source.label, f"it has none of the columns of {content}, and is not read.")
    return taken, others


def _files_named_in(container: Container) -> tuple[set[str], set[str]]:
    """The files that case.toml names as its base or network, and those that it names for series."""
    entries = {}
    with suppress(ValueError, RecursionError, InputError):  # reading the settings reports these
        if settings := container.settings(Findings()):
            entries = {key.casefold(): value for key, value in tomllib.loads(settings[1]).items()}
    return set(_file_names([entries.get("base"), entries.get("network")])), set(_file_names(entries.get("profiles")))


def _file_names(value: object) -> Iterator[str]:
    pending = [value]
    while pending:
        value = pending.pop()
        if isinstance(value, str):
            yield value.strip().removeprefix("./").casefold()
        elif isinstance(value, dict | list):
            pending.extend(value.values() if isinstance(value, dict) else value)


def _note_if_misspelt(source: _Source, absent: list[str], findings: Findings) -> None:
    name = (source.sheet or source.path.name).casefold()
    is_data = source.sheet or source.path.suffix.casefold() in _DATA_SUFFIXES
    if is_data and (tables := next((x for word, x in _OTHER_NAMES.items() if name.startswith(word)), None)):
        findings.note(
            source.label, f"it is not read. Such data go in {tables}, as a .csv file or a sheet of that name."
        )
    elif source.sheet:
        if meant := likely_meant(source.sheet, absent):
            findings.note(source.label, f"this sheet is not read. Should it be {meant}?")
    elif source.path.suffix.casefold() in _DATA_SUFFIXES:
        meant = likely_meant(source.path.name.partition(".")[0], absent)
        is_workbook = source.path.suffix.casefold() in _WORKBOOK_SUFFIXES
        if meant in _TABLES:
            name = f"{meant}.xlsx" if is_workbook else _TABLES[meant].file
            findings.note(source.label, f"this file is not read. Should it be {name}?")
        elif meant and not is_workbook:
            findings.note(source.label, f"this file is not read. Should it be {SETTINGS_FILE}?")
