"""Names and figures as they stand in a sentence or a label."""

from collections.abc import Sequence
from itertools import accumulate
from unicodedata import east_asian_width

from firmgrid.io.case.write import UNWRITABLE
from firmgrid.model.estimate import Bracket, Estimate

_SHOWN_NAMES = 3


def printable(text: str) -> str:
    """With a mark for each character that no page or sheet can hold."""
    return UNWRITABLE.sub("\ufffd", text)


def label(name: str, width: int = 30) -> str:
    """A user's name for a figure: on one line, never mathtext, and with its middle cut if it is too wide."""
    text = " ".join(printable(name).split())
    widths = [1 + (east_asian_width(x) in "WF") for x in text]
    if sum(widths) > width:
        head = sum(total <= 2 * width // 3 for total in accumulate(widths))
        tail = sum(total < width // 3 for total in accumulate(reversed(widths)))
        text = f"{text[:head]}…{text[len(text) - tail :]}"
    return text.replace("$", r"\$")


def amount(figure: Estimate | float) -> str:
    """With its error, or else to four digits."""
    if isinstance(figure, Bracket) or (isinstance(figure, Estimate) and figure.se):
        return str(figure)
    value = float(figure) + 0.0
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:,.4g}"


def magnitude(figure: Estimate) -> str:
    """For a sentence whose verb gives the sign."""
    return amount(figure.scaled(-1 if figure.value < 0 else 1))


def listed(names: Sequence[str], what: str) -> str:
    """A few names, or else how many `what` there are."""
    if len(names) > _SHOWN_NAMES:
        return f"{len(names):,} {what}"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or f'{one}s'}"
