"""Names and figures as they stand in a sentence or a label."""

from collections.abc import Sequence
from itertools import accumulate
from unicodedata import east_asian_width

from firmgrid.io.case.write import UNWRITABLE
from firmgrid.model.estimate import Bracket, Estimate

_SHOWN_NAMES = 3


def printable(text: str) -> str:
    """Return the text with a mark in place of each character that a page or a sheet cannot hold."""
    return UNWRITABLE.sub("\ufffd", text)


def label(name: str, width: int = 30) -> str:
    """Return a user's name as a figure's label: on one line, never mathtext, and with its middle cut if too wide."""
    text = " ".join(printable(name).split())
    widths = [1 + (east_asian_width(x) in "WF") for x in text]
    if sum(widths) > width:
        head = sum(total <= 2 * width // 3 for total in accumulate(widths))
        tail = sum(total < width // 3 for total in accumulate(reversed(widths)))
        text = f"{text[:head]}…{text[len(text) - tail :]}"
    return text.replace("$", r"\$")


def amount(figure: Estimate | float) -> str:
    """Return a figure that says what was run, such as a peak or a nameplate: to the whole number, or to four digits."""
    if isinstance(figure, Bracket):
        return str(figure)
    value = float(figure)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:,.4g}"


def listed(names: Sequence[str], what: str) -> str:
    """Return the names if they are few, and otherwise their count, as in "12 units"."""
    if len(names) > _SHOWN_NAMES:
        return f"{len(names):,} {what}"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
