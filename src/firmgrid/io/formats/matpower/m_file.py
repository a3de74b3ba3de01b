"""The fields of a MATPOWER .m file. The file is read as data and plain arithmetic: none of it is run."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from firmgrid.io.formats.matpower.arithmetic import NAME, Cell, NotArithmeticError, Workspace
from firmgrid.io.formats.networks.draft import check_size
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped

_QUOTED = r"'(?:[^']|'')*'|\"[^\"]*\""
_CODE = re.compile(rf"(?:{_QUOTED}|[^%#])*+")
_TOKEN = re.compile(rf"{_QUOTED}|[;\]}}]|(?:\([^()]*+\)|[^\s,;\]}}])+")
_MARKS = re.compile(r"['\"\]}]")
_ASSIGNMENT = re.compile(rf"({NAME})\s*=\s*")
_SCALAR = re.compile(rf"({_QUOTED}|[-+]?[\d.]++(?:[eE][-+]?\d+)?)\s*(?:[;,]|$)")
_HARMLESS = re.compile(r"function\b.*|define_constants|(\w+)\s*=\s*toggle_iflims\(\s*\1\s*,\s*'(?i:on)'\s*\)|")
_INDICES = re.compile(r"\[([\w\s,~]*)\]\s*=\s*(idx_\w+)(?:\(\))?")
_BLOCK = re.compile(r"(if|else|elseif|end|endif|endfunction|for|while|switch|try)\b\s*")
_RETURN = re.compile(r"return\b")
_STRUCTURE = re.compile(rf"{_QUOTED}|[][(){{}};,]")
_OPERATOR = re.compile(r"[-+*/^()]")
_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "gencost")  # whose fields are plain variables
_COLUMN_NAMES = "%column_names%"

Line = tuple[int, str]


@dataclass
class Matrix:
    """A field of the case. A single value is a matrix of one cell."""

    rows: list[list[Cell]] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    """From a `%column_names%` comment, as PowerModels writes them."""


def parse_m(text: str, label: str, findings: Findings) -> dict[str, Matrix]:
    """The file's fields by name, as they stand after its arithmetic."""
    return _Reader(text, label, findings).fields()


class _Reader:
    def __init__(self, text: str, label: str, findings: Findings) -> None:
        self.label = label
        self.findings = findings
        self.lines = _code_lines(text)
        self.workspace = Workspace()
        self.columns: dict[str, list[str]] = {}
        self.next_columns: list[str] = []
        self.conditions: list[bool] = []  # of each `if` that is still open

    def fields(self) -> dict[str, Matrix]:
        self._read_lines()
        matrices, fields = self.workspace.matrices, {}
        for name in sorted(matrices, key=lambda name: "." in name):  # mpc.bus stands before a plain `bus`
            is_working_value = name in self.workspace.used and "." not in name and name not in _VERSION_1
            if not is_working_value:
                fields[_field(name)] = Matrix(matrices[name], self.columns.get(name, []))
        return fields

    def _read_lines(self) -> None:
        for number, code in self.lines:
            if code.startswith(_COLUMN_NAMES):
                self.next_columns = code.split()[1:]
                continue
            while code:
                if all(self.conditions) and _RETURN.match(code):
                    return
                try:
                    code = self._statement(number, code).lstrip(" \t;,")
                except NotArithmeticError as reason:
                    raise InputError(
                        f"{self.label}, line {number}: '{clipped(code)}' is not data or plain arithmetic ({reason}), "
                        "and a case file's code is never run. Delete the line if it changes nothing; or else load the "
                        "case in MATPOWER and write it out with savecase."
                    ) from None
        if self.conditions:
            raise InputError(f"{self.label}: an if has no end. Check that the file is whole.")

    def _statement(self, number: int, code: str) -> str:
        """Read the first statement of a line, and return the rest of the line."""
        assignment = _ASSIGNMENT.match(code)
        if assignment and (rest := self._literal(number, assignment[1], code[assignment.end() :])) is not None:
            return rest
        statement, rest = _first_statement(code)
        if block := _BLOCK.match(statement):
            self._block(block[1], statement[block.end() :])
        elif not all(self.conditions) or _HARMLESS.fullmatch(statement):
            pass
        elif indices := _INDICES.fullmatch(statement):
            self.workspace.name_indices(indices[1].replace(",", " ").split(), indices[2])
        else:
            self.workspace.assign(statement)
        return rest

    def _block(self, word: str, condition: str) -> None:
        if word == "if":
            value = self.workspace.value(condition) if all(self.conditions) else None
            self.conditions.append(value is not None and bool(value.size and value.all()))
        elif word == "else" and self.conditions and not condition:
            self.conditions[-1] = not self.conditions[-1]
        elif word in ("end", "endif", "endfunction") and not condition:
            del self.conditions[-1:]
        else:
            raise NotArithmeticError(f"{word} is not followed")

    def _literal(self, number: int, name: str, value: str) -> str | None:
        """Read a value that is written out, and return the rest of its last line. Return None for any other value."""
        if value.startswith(("[", "{")) and not _is_expression(value):
            rows, rest = _matrix((number, value[1:]), self.lines, _field(name), self.label, self._row)
            if rest.strip()[:1] not in ("", ";", ","):  # such as `] / 1000`
                scaling, rest = _first_statement(rest)
                if all(self.conditions):
                    self.workspace.matrices[name] = rows
                    self.workspace.assign(f"{name} = {name} {scaling}")
                return rest
        elif scalar := _SCALAR.match(value):
            rows, rest = [[_cell(scalar[1])]], value[scalar.end() :]
        else:
            return None
        if all(self.conditions):
            if name in self.workspace.matrices and name not in self.workspace.used:
                self.findings.note(
                    f"{self.label}, line {number}", f"{_field(name)} is given again, and this one is used."
                )
            self.workspace.matrices[name], self.columns[name] = rows, self.next_columns
        self.next_columns = []
        return rest

    def _row(self, texts: list[str]) -> list[Cell]:
        """A row's cells, with any arithmetic in them worked out. Other words stay as text."""
        try:
            return list(map(float, texts))
        except ValueError:
            cells = [_cell(text) for text in texts]
        words = [text for text, cell in zip(texts, cells, strict=True) if text == cell]
        known = self.workspace.matrices, self.workspace.constants
        if any(_OPERATOR.search(word) or any(word in names for names in known) for word in words):
            with suppress(NotArithmeticError):
                return self.workspace.value(f"[{' '.join(texts)}]").astype(float).ravel().tolist()
        return cells


def _field(name: str) -> str:
    """A name without that of the case's struct, which is usually mpc."""
    return name.partition(".")[2] or name


def _is_expression(value: str) -> bool:
    """Whether a list in square brackets closes on its line, and has indexing or ranges in it."""
    statement = _first_statement(value)[0]
    is_closed = value[0] == "[" and statement.count("[") == statement.count("]")
    return is_closed and ":" in statement and not re.search(_QUOTED, statement)


def _first_statement(code: str) -> tuple[str, str]:
    """A line up to its first comma or semicolon outside brackets, and the rest of it."""
    depth = 0
    for mark in _STRUCTURE.finditer(code):
        if mark[0] in ";," and not depth:
            return code[: mark.start()].strip(), code[mark.end() :]
        depth += (mark[0] in "([{") - (mark[0] in ")]}")
    return code, ""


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


def _matrix(
    first: Line, lines: Iterator[Line], name: str, label: str, cells_of: Callable[[list[str]], list[Cell]]
) -> tuple[list[list[Cell]], str]:
    """The rows up to the closing bracket, and what follows it on its line."""
    rows: list[list[Cell]] = []
    line: Line | None = first
    while line:
        texts, rest = ([], None) if line[1].startswith(_COLUMN_NAMES) else _split(line[1])
        rows += (cells_of(row) for row in texts if row)
        check_size(label, name, len(rows))
        if rest is not None:
            if rest.startswith("'") and len(set(map(len, rows))) == 1:  # transposed, such as a row of names
                return [list(column) for column in zip(*rows, strict=True)], rest[1:]
            return rows, rest
        line = next(lines, None)
    raise InputError(f"{label}, line {first[0]}: the bracket of {name} is never closed. Check that the file is whole.")


def _split(code: str) -> tuple[list[list[str]], str | None]:
    """A line's rows and, if it closes the matrix, the rest of it."""
    if "(" not in code and not _MARKS.search(code):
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
