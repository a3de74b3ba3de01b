"""Long columns of cells as numbers."""

import re
from collections.abc import Sequence

import numpy as np

from firmgrid.io.text.numerals import Notation
from firmgrid.model.cells import CellError
from firmgrid.model.quantities import FloatArray

_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")
_LARGEST = 1e100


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
