"""Whether a report or an export can be written where it is asked for."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from firmgrid.io.case.container import holds_a_case, open_case
from firmgrid.io.text.encoding import read_text
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.schema import TABLES

FilePath = str | os.PathLike[str]

TABLE_NAMES = frozenset(table.name for table in TABLES)
_SUFFIXES = {"`report`": (".html", ".htm"), "`export`": (".xlsx", ".csv")}


def check_outputs(report: FilePath | None, export: FilePath | None, arguments: Mapping[str, Any]) -> None:
    for option, file in (("`report`", report), ("`export`", export)):
        if file is not None:
            output_path(option, file, arguments)


def output_path(option: str, file: FilePath, arguments: Mapping[str, Any]) -> Path:
    """Return the path to write, or refuse it. It may replace an earlier output, but no file that the call reads."""
    path, suffixes = Path(file), _SUFFIXES[option]
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{option} is {os.fspath(file)!r}, but must name a file that ends in {' or '.join(suffixes)}.")
    try:
        fault = _fault(path.resolve(), inputs_of(arguments))
    except (OSError, ValueError, RuntimeError) as error:
        fault = f"it cannot be written ({getattr(error, 'strerror', error)})"
    if fault:
        raise InputError(f"{option} {path}: {fault}. Choose another place.")
    return path


def inputs_of(arguments: Mapping[str, Any]) -> set[Path]:
    """Return every path that a call's arguments could name, and those that a study or case among them names."""
    pending, found = [Path(x) for x in arguments.values() if isinstance(x, str | os.PathLike) and x != ""], set()
    while pending:
        with suppress(OSError, ValueError, RuntimeError, InputError):  # it is no path, or the run will report it
            if (path := pending.pop().expanduser().resolve()) not in found:
                found.add(path)
                pending += _named_in(path)
    return found


def _named_in(path: Path) -> list[Path]:
    if path.suffix.casefold() == ".toml" and path.is_file():
        folder, toml = path.parent, read_text(path, path.name, Findings())
    elif holds_a_case(path) and (settings := (case := open_case(path, "", Findings())).settings(Findings())):
        folder, toml = case.folder, settings[1]
    else:
        return []
    return [Path(text) if text.startswith("~/") else folder / text for text in _texts(tomllib.loads(toml)) if text]


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value.strip()
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _fault(path: Path, inputs: set[Path]) -> str | None:
    if path.is_dir():
        return "it is a folder"
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        return f"{path.parent} is not a folder that can be written to"
    if path in inputs or any(x.parent == path.parent and fnmatchcase(path.name, x.name) for x in inputs):
        return "the command itself reads or writes that file"
    if path.parent in inputs and re.sub("[ -]", "_", path.stem.casefold()) in TABLE_NAMES:
        return "that is the name of one of the case's tables"
    if path.parent in inputs and holds_a_case(path):
        return "that workbook holds some of the case's tables"
    return None
