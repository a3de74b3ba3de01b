"""Numbers as people write them: decimal points or commas, thousands separators, per cent."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from firmgrid.model.cells import CellError
from firmgrid.model.quantities import LARGEST_NUMBER, FloatArray

_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,4})?")
_TWO_READINGS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([.,'\u2019\s])[0-9]{3}(?:\2[0-9]{3})*)((?!\2)[.,][0-9]*)?")
_SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}

_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")
_LARGEST = 1e100


class DoubtfulMarkError(CellError):
    """A number such as 1,250, where nothing says whether its mark is decimal."""


class StoredNumber(str):
    """A workbook's number cell, as text. Its point is decimal, however the cells of text beside it are written."""

    __slots__ = ()


class UnsavedFormula(str):
    """A workbook's formula that was saved without its value."""

    __slots__ = ()


def check_cell(text: str) -> None:
    """Refuse what a spreadsheet leaves in place of a value."""
    if isinstance(text, UnsavedFormula):
        raise CellError("a formula saved without its value. Open the workbook in a spreadsheet program and save it.")
    if text in _SPREADSHEET_ERRORS:
        raise CellError("a spreadsheet's error. Mend the formula, or type the value.")


@dataclass(frozen=True)
class Notation:
    """How a table writes numbers. It only matters for those such as 1,250, which can be read in two ways."""

    decimal_marks: frozenset[str]
    """The marks that are decimal in such a number."""
    group_marks: frozenset[str]
    """The marks that separate its thousands."""
    assumption: str | None = None
    """A note for the user, where the table's other numbers do not settle it."""

    def number(self, text: str, takes_percent: bool = False) -> float:
        digits = _bare(text)
        if (doubt := _TWO_READINGS.fullmatch(digits)) and not isinstance(text, StoredNumber):
            digits = self._settled(digits, doubt[1])
        elif not _PLAIN.fullmatch(digits):
            digits = _plain(digits)[0]
        if not _PLAIN.fullmatch(digits):
            check_cell(text)
            raise CellError("but must be a finite number, in digits and without a unit.")
        if text.endswith("%"):
            if not takes_percent:
                raise CellError("but is not a share. Write it without the per cent sign.")
            mantissa, _, exponent = digits.lower().partition("e")
            digits = f"{mantissa}e{int(exponent or 0) - 2}"  # exact, where dividing by 100 is not
        value = float(digits)
        if abs(value) > LARGEST_NUMBER:
            raise CellError(f"but no number may be larger than {LARGEST_NUMBER:g}.")
        return value

    def _settled(self, digits: str, mark: str) -> str:
        whole, fraction = digits.replace(mark, ""), digits.replace(mark, ".")
        if mark in self.decimal_marks:
            return fraction
        if mark in self.group_marks:
            return whole
        raise DoubtfulMarkError(
            f"which may have a decimal {_MARK_NAMES[mark]} or a thousands separator. Write {fraction}0 or {whole}."
        )


def notation_with(decimal_mark: str, assumption: str | None = None) -> Notation:
    """The notation in which this mark is decimal, and the other separates thousands."""
    return Notation(frozenset(decimal_mark), frozenset(_OTHER_MARK[decimal_mark]), assumption)


def marks_in(cells: Iterable[str]) -> tuple[set[str], dict[str, str]]:
    """The decimal marks that the cells show; and each mark that is in doubt, with a number that has it."""
    shown: set[str] = set()
    in_doubt: dict[str, str] = {}
    for digits in map(_bare, {cell for cell in cells if not isinstance(cell, StoredNumber)}):
        if doubt := _TWO_READINGS.fullmatch(digits):
            in_doubt[doubt[1]] = min(digits, in_doubt.get(doubt[1], digits))
        elif mark := _plain(digits)[1]:
            shown.add(mark)
    return shown, in_doubt


def notation_of(cells: Iterable[str], delimiter: str) -> Notation:
    """The notation that a table's numeric cells show."""
    shown, in_doubt = marks_in(cells)
    if len(shown) == 1:
        # One stray decimal comma in a comma-separated file must not turn 1.025 into 1025.
        groups = {_OTHER_MARK[mark] for mark in shown if mark != delimiter}
        return Notation(frozenset(shown), frozenset(groups))
    if delimiter == ",":
        return Notation(frozenset("."), frozenset())
    if not shown and len(in_doubt) == 1:
        [(mark, example)] = in_doubt.items()
        if mark == "." or delimiter == ";":
            assumption = f"numbers such as {example} were read with a decimal {_MARK_NAMES[mark]}."
            return Notation(frozenset(mark), frozenset(), assumption)
    return Notation(frozenset(), frozenset())


def exact_text(number: float) -> str:
    """The shortest text that reads back as this number, in any table."""
    text = repr(float(number)).removesuffix(".0")
    return f"{text}0" if _TWO_READINGS.fullmatch(text) else text


def _bare(text: str) -> str:
    return text.removesuffix("%").rstrip().replace("\u2212", "-")


def _plain(digits: str) -> tuple[str, str | None]:
    """The digits as Python writes them, and the decimal mark that they show or imply."""
    if grouped := _GROUPED.fullmatch(digits):
        whole, separator, fraction = grouped.groups(default="")
        plain = whole.replace(separator, "") + fraction.replace(",", ".")
        return plain, fraction[:1] or _OTHER_MARK.get(separator)
    plain = digits.replace(",", ".")
    if "." in plain and _PLAIN.fullmatch(plain):
        return plain, "," if "," in digits else "."
    return digits, None


def plain_numbers(cells: Sequence[str]) -> FloatArray | None:
    """The numbers, with NaN for empty cells, if all are written as a program writes them. This is the quick way."""
    if _NOT_PLAIN.search("".join(cells)):
        return None
    try:
        values = np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None
    return None if (np.abs(values) > _LARGEST).any() else values


def written_numbers(cells: Sequence[str], notation: Notation) -> tuple[FloatArray, dict[str, CellError]]:
    """The numbers, with NaN where there is none, and what is wrong with each such text, in the order met."""
    numbers, faults = {}, {}
    for text in dict.fromkeys(cells):
        try:
            numbers[text] = notation.number(text, takes_percent=True)
        except CellError as fault:
            numbers[text], faults[text] = np.nan, fault
    return np.array([numbers[cell] for cell in cells], dtype=np.float64), faults
