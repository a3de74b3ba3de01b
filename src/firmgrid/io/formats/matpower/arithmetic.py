"""The arithmetic with which a MATPOWER file converts its own columns, such as from ohms and kW.

Only numbers, names, indexing, operators and a few functions of numbers are understood. Nothing here can loop, call
other code or reach outside the file, and the work is bounded.
"""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from firmgrid.io.limits import MOST_CELLS, MOST_COMPONENTS
from firmgrid.model.findings import clipped

Cell = float | str
Rows = list[list[Cell]]
Value = Any  # an array of two dimensions, as all of MATLAB's values are

NAME = r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+"
_TOKEN = re.compile(rf"(\s*+)((?:\d++(?:\.(?![*/^])\d*+)?|\.\d++)(?:[eE][-+]?\d++)?|{NAME}|\.[*/^]|[<>=~]=|&&|\|\||\S)")
_MOST_VALUES = 8 * MOST_COMPONENTS  # in one result
_MOST_WORK = MOST_CELLS // 10  # the values in all of a file's results


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), start=first)}


# What each of MATPOWER's index functions returns, in order.
_INDICES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
_CONSTANTS: dict[str, float] = {name: number for names in _INDICES.values() for name, number in names.items()}
_CONSTANTS |= {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "true": True, "false": False}
_FUNCTIONS: dict[str, Callable[[Value], Value]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "isinf", "isnan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    "find": lambda x: np.flatnonzero(x.T)[:, None] + 1.0,
}
_OPERATORS: tuple[dict[str, Any], ...] = (  # from the loosest to the tightest
    {"||": np.logical_or},
    {"&&": np.logical_and},
    {"|": np.logical_or},
    {"&": np.logical_and},
    {"==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    {":": None},
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, ".*": np.multiply, "/": np.divide, "./": np.divide},
)


class NotArithmeticError(Exception):
    """Why a statement cannot be worked out. Whoever catches it adds the line."""


class Workspace:
    """A file's matrices by their full names, such as `mpc.bus`, and the statements that change them."""

    def __init__(self) -> None:
        self.matrices: dict[str, Rows] = {}
        self.used: set[str] = set()
        """The names that some statement has read."""
        self.constants = dict(_CONSTANTS)
        self._work = 0

    def name_indices(self, names: list[str], function: str) -> None:
        """Follow `[PQ, PV, ...] = idx_bus`, which gives its numbers by position, whatever the names."""
        self.constants.update(zip(names, _INDICES.get(function, {}).values(), strict=False))

    def value(self, expression: str) -> Value:
        return self._parsed(expression, _Parser.expression)

    def assign(self, statement: str) -> None:
        self._parsed(statement, _Parser.assignment)

    def charge(self, rows: int, columns: int) -> None:
        """Count a result against the limits, before it is made."""
        self._work += rows * columns
        if rows * columns > _MOST_VALUES or self._work > _MOST_WORK:
            raise NotArithmeticError("it takes more values than the limit")

    def _parsed(self, text: str, rule: Callable[["_Parser"], Value]) -> Value:
        parser = _Parser(self, text)
        try:
            with np.errstate(all="ignore"):
                value = rule(parser)
        except RecursionError:
            raise NotArithmeticError("its brackets are nested too deeply") from None
        except ValueError:
            raise NotArithmeticError("the sizes of its parts do not agree") from None
        parser.expect("")
        return value


class _Parser:
    """Works out one statement as it reads it, by MATLAB's order of operations."""

    def __init__(self, workspace: Workspace, text: str) -> None:
        self.workspace = workspace
        self.tokens: list[tuple[str, str]] = [*_TOKEN.findall(text.strip()), ("", "")]  # each after its spaces
        self.at = 0
        self.in_list = False  # directly within square brackets, where a space can part two values
        self.end: int | None = None  # what `end` stands for, within an index

    @property
    def token(self) -> str:
        return self.tokens[self.at][1]

    def take(self, *wanted: str) -> str | None:
        token = self.token
        if token not in wanted:
            return None
        self.at += 1
        return token

    def expect(self, wanted: str) -> None:
        if self.token != wanted:
            raise self._unexpected()
        self.at += 1

    def _unexpected(self) -> NotArithmeticError:
        return NotArithmeticError(f"'{clipped(self.token)}' is not understood" if self.token else "it is cut short")

    def assignment(self) -> None:
        name, matrices = self.token, self.workspace.matrices
        if not re.fullmatch(NAME, name):
            raise self._unexpected()
        self.at += 1
        if self.take("="):
            value = self.expression()
            matrices[name] = value.tolist()
            return
        if name not in matrices or not self.take("("):
            raise NotArithmeticError(f"{clipped(name)} is not one of the file's matrices")
        rows, columns = self._indices(name)
        self.expect("=")
        value = self.expression().astype(float)
        if 1 in value.shape and 1 in (len(rows), len(columns)) and value.size == len(rows) * len(columns):
            value = value.reshape(len(rows), len(columns))
        if value.size != 1 and value.shape != (len(rows), len(columns)):
            raise ValueError("sizes")
        for row, cells in zip(rows, np.broadcast_to(value, (len(rows), len(columns))).tolist(), strict=True):
            for column, cell in zip(columns, cells, strict=True):
                matrices[name][row][column] = cell

    def expression(self, tightness: int = 0) -> Value:
        if tightness == len(_OPERATORS):
            return self._signed(self._power)
        value = self.expression(tightness + 1)
        while not self._starts_an_item() and (sign := self.take(*_OPERATORS[tightness])):
            other = self.expression(tightness + 1)
            if sign == ":":
                value = self._range(value, other)
            else:
                value = self._combined(sign, _OPERATORS[tightness][sign], value, other)
        return value

    def _starts_an_item(self) -> bool:
        """Whether a sign begins the next item of a list, as in [1 -2] but not in [1 - 2]."""
        is_sign = self.in_list and self.token in ("+", "-")
        return is_sign and bool(self.tokens[self.at][0]) and not self.tokens[self.at + 1][0]

    def _combined(self, sign: str, operation: Any, left: Value, right: Value) -> Value:
        one_left, one_right = left.size == 1, right.size == 1
        if not {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}.get(sign, True):
            raise NotArithmeticError(f"{sign} is matrix algebra here, where .{sign} would work cell by cell")
        self.workspace.charge(*np.broadcast_shapes(left.shape, right.shape))
        return operation(left.astype(float), right.astype(float))

    def _range(self, first: Value, last: Value) -> Value:
        if self.token == ":" or not math.isfinite(span := float(last.item()) - float(first.item())):
            raise NotArithmeticError("a range must be first:last")
        count = max(math.floor(span) + 1, 0)
        self.workspace.charge(1, count)
        return first + np.arange(count, dtype=float)

    def _signed(self, operand: Callable[[], Value]) -> Value:
        if not (sign := self.take("-", "+", "~")):
            return operand()
        value = self._signed(operand).astype(float)
        self.workspace.charge(*value.shape)
        return {"-": np.negative, "+": np.positive, "~": np.logical_not}[sign](value)

    def _power(self) -> Value:
        value = self._operand()
        while sign := self.take("^", ".^"):
            value = self._combined(sign, np.power, value, self._signed(self._operand))
        return value

    def _operand(self) -> Value:
        token = self.token
        if self.take("("):
            return self._bracketed()
        if self.take("["):
            return self._list()
        if re.match(r"\.?\d", token):
            self.at += 1
            return np.array([[float(token)]])
        if not re.fullmatch(NAME, token):
            raise self._unexpected()
        self.at += 1
        return self._named(token)

    def _bracketed(self) -> Value:
        outer, self.in_list = self.in_list, False
        value = self.expression()
        self.expect(")")
        self.in_list = outer
        return value

    def _list(self) -> Value:
        outer, self.in_list = self.in_list, True
        rows: list[list[Value]] = [[]]
        while not self.take("]"):
            if self.take(";"):
                rows.append([])
            elif not self.take(","):
                rows[-1].append(self.expression())
        self.in_list = outer
        if not any(rows):
            raise NotArithmeticError("[] is not understood")
        self.workspace.charge(1, sum(item.size for row in rows for item in row))
        return np.vstack([np.hstack(row) for row in rows if row])

    def _named(self, name: str) -> Value:
        workspace = self.workspace
        has_brackets = not (self.in_list and self.tokens[self.at][0]) and self.take("(")
        if name in workspace.matrices:
            return self._cells(name, *(self._indices(name) if has_brackets else self._whole(name)))
        if has_brackets and name in _FUNCTIONS:
            value = self._bracketed()
            workspace.charge(*value.shape)
            return _FUNCTIONS[name](value.astype(float))
        if not has_brackets and name == "end" and self.end is not None:
            return np.array([[float(self.end)]])
        if not has_brackets and name in workspace.constants:
            return np.array([[workspace.constants[name]]])
        raise NotArithmeticError(f"{clipped(name)} is neither set in the file nor a simple function")

    def _shape(self, name: str) -> tuple[int, int]:
        matrix = self.workspace.matrices[name]
        self.workspace.charge(len(matrix), 1)
        return len(matrix), min(map(len, matrix), default=0)

    def _whole(self, name: str) -> tuple[list[int], list[int]]:
        height, width = self._shape(name)
        self.workspace.charge(height, width)
        return list(range(height)), list(range(width))

    def _cells(self, name: str, rows: list[int], columns: list[int]) -> Value:
        matrix = self.workspace.matrices[name]
        self.workspace.used.add(name)
        cells = np.array([matrix[row][column] for row in rows for column in columns])
        if cells.dtype.kind == "U":
            raise NotArithmeticError(f"{clipped(name)} has text where a number is needed")
        return cells.reshape(len(rows), len(columns))

    def _indices(self, name: str) -> tuple[list[int], list[int]]:
        """The rows and columns, counted from 0, up to the closing bracket."""
        outer, self.in_list = (self.in_list, self.end), False
        height, width = self._shape(name)
        rows = self._index(name, height, "rows")
        self.expect(",")
        columns = self._index(name, width, "columns")
        self.expect(")")
        self.in_list, self.end = outer
        self.workspace.charge(len(rows), len(columns))
        return rows, columns

    def _index(self, name: str, size: int, word: str) -> list[int]:
        if self.take(":"):
            return list(range(size))
        self.end = size
        index = self.expression().T.ravel()
        index = np.flatnonzero(index) + 1 if index.dtype == bool else index
        if not ((index >= 1) & (index <= size) & (index % 1 == 0)).all():
            raise NotArithmeticError(f"{clipped(name)} has {word} 1 to {size}, and it asks for another")
        return (index.astype(int) - 1).tolist()
