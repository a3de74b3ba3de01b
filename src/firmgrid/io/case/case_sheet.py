"""A workbook's sheet `case`, whose rows of key and value stand for case.toml."""

import json
import tomllib

from firmgrid.io.text.delimited import Line
from firmgrid.io.text.numerals import StoredNumber, check_cell
from firmgrid.io.text.sheet import header_key
from firmgrid.model.cells import CellError, cell_fault
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place, clipped

NAME = "case"
HEADER = ["key", "value"]
_TEXTS = ("title", "base", "network")
_LISTS = ("sources", "notes", "remove", "areas")


def toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def as_toml(lines: list[Line], label: str, findings: Findings) -> str:
    """A key takes several values from further cells, from rows that repeat it, or from keyless rows below it."""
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
        if [header_key(cell) for cell in cells if cell][:2] == HEADER:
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
