"""The literal assignments of a MATPOWER .m file. The file is read as data: none of it is run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from firmgrid.io.formats.networks.draft import check_size
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped

_QUOTED = r"'(?:[^']|'')*'|\"[^\"]*\""
_CODE = re.compile(rf"(?:{_QUOTED}|[^%#])*+")
_TOKEN = re.compile(rf"{_QUOTED}|[;\]}}]|[^\s,;\]}}]+")
_MARKS = re.compile(r"['\"\]}]")
_ASSIGNMENT = re.compile(r"(?:[A-Za-z]\w*\.)?([A-Za-z][\w.]*+)\s*=\s*")
_SCALAR = re.compile(rf"({_QUOTED}|[-+]?[\d.]++(?:[eE][-+]?\d+)?)\s*(?:[;,]|$)")
_HARMLESS = re.compile(r"function\b.*|(?:end|endfunction|return|define_constants)\b\s*;?|\[[\w\s,]*\]\s*=\s*idx_\w+;?")
_COLUMN_NAMES = "%column_names%"

Cell = float | str
Line = tuple[int, str]


@dataclass
class Matrix:
    """A field of the case. A single value is a matrix of one cell."""

    rows: list[list[Cell]] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    """From a `%column_names%` comment, as PowerModels writes them."""


def parse_m(text: str, label: str, findings: Findings) -> dict[str, Matrix]:
    fields: dict[str, Matrix] = {}
    lines, columns = _code_lines(text), []
    for number, code in lines:
        if code.startswith(_COLUMN_NAMES):
            columns = code.split()[1:]
            continue
        while code and not _HARMLESS.fullmatch(code):
            assignment = _ASSIGNMENT.match(code)
            value = code[assignment.end() :] if assignment else ""
            if assignment and value.startswith(("[", "{")):
                rows, rest = _matrix((number, value[1:]), lines, assignment[1], label)
            elif assignment and (scalar := _SCALAR.match(value)):
                rows, rest = [[_cell(scalar[1])]], value[scalar.end() :]
            else:
                raise _computed(label, number, code)
            if assignment[1] in fields:
                findings.note(f"{label}, line {number}", f"{assignment[1]} is given again, and this one is used.")
            fields[assignment[1]] = Matrix(rows, columns)
            code, columns = rest.lstrip(" \t;,"), []
    return fields


def _computed(label: str, number: int, code: str) -> InputError:
    return InputError(
        f"{label}, line {number}: '{clipped(code)}' is not plain data, and a case file's code is never run. "
        "Delete the line if it changes nothing; or else load the case in MATPOWER and write it out with savecase."
    )


def _code_lines(text: str) -> Iterator[Line]:
    """Lines without their comments, and continued lines as one."""
    depth, pending = 0, []
    for number, match in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), start=1):
        line = match[0].strip()
        if line == "%{" or (depth and line == "%}"):
            depth += 1 if line == "%{" else -1
        elif depth:
            continue
        elif line.startswith(_COLUMN_NAMES):
            yield number, line
        else:
            code = _without_comment(line)
            if "..." in code and "..." in re.sub(_QUOTED, "", code):
                pending.append(code.rpartition("...")[0])
            else:
                yield number, " ".join([*pending, code]).strip()
                pending = []


def _without_comment(line: str) -> str:
    code = _CODE.match(line) if "%" in line or "#" in line else None
    return code[0] if code else line


def _matrix(first: Line, lines: Iterator[Line], name: str, label: str) -> tuple[list[list[Cell]], str]:
    """The rows up to the closing bracket, and what follows it on its line."""
    rows: list[list[Cell]] = []
    line: Line | None = first
    while line:
        texts, rest = ([], None) if line[1].startswith(_COLUMN_NAMES) else _split(line[1])
        rows += ([_cell(text) for text in row] for row in texts if row)
        check_size(label, name, len(rows))
        if rest is not None:
            if rest.startswith("'") and len(rows) == 1:  # a row of names, turned into a column
                return [[cell] for cell in rows[0]], rest[1:]
            return rows, rest
        line = next(lines, None)
    raise InputError(f"{label}, line {first[0]}: the bracket of {name} is never closed. Check that the file is whole.")


def _split(code: str) -> tuple[list[list[str]], str | None]:
    """A line's rows and, if it closes the matrix, the rest of it."""
    if not _MARKS.search(code):
        return [row.split() for row in code.replace(",", " ").split(";")], None
    rows: list[list[str]] = [[]]
    for token in _TOKEN.finditer(code):
        if token[0] in ("]", "}"):
            return rows, code[token.end() :]
        if token[0] == ";":
            rows.append([])
        else:
            rows[-1].append(token[0])
    return rows, None


def _cell(text: str) -> Cell:
    if text[0] in "'\"":
        return text[1:-1].replace("''", "'")
    try:
        return float(text)
    except ValueError:
        return text
