"""The terms of an interface, as text such as `L1 -L2 0.5*G7` and as pairs of a name and a factor."""

import re
from collections.abc import Container

from firmgrid.model.cells import CellError, known_as
from firmgrid.model.findings import clipped

Terms = tuple[tuple[str, float], ...]
"""Names of branches or of units, each with the factor on its MW."""

FORMULA_ADVICE = "A spreadsheet takes -L1 for a formula, so type an apostrophe before it."

_GAP = re.compile(r"[\s,;]*")
_WORD = re.compile(r"[^\s,;+]+")
_SIGN = re.compile(r"([-+\u2010-\u2015\u2212])\s*")
_FACTOR = re.compile(r"((?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*[*×]\s*")
_MOST_WORDS = 8  # in one name
_LARGEST_FACTOR = 1e6


def parted_terms(text: str, known: Container[str]) -> Terms:
    """Read the terms in a text. A name may hold spaces and signs, so the longest that is `known` is taken.

    A word that is no known name is returned as a name, for the caller to report.
    """
    terms, at = [], _past_gap(text, int(text.startswith("=") and not _known_name(text, 0, known)))
    while at < len(text):
        factor = 1.0
        if not _known_name(text, at, known) and (sign := _SIGN.match(text, at)):
            factor, at = (1.0 if sign[1] == "+" else -1.0), sign.end()
        if number := _factor_at(text, at, known):
            factor, at = factor * float(number[1].replace(",", ".")), number.end()
        if not (word := _WORD.match(text, at)):
            raise CellError("but a sign or a factor has no name after it. Write the terms as in L1 -L2 0.5*G7.")
        name = _known_name(text, at, known) or word[0]
        if abs(factor) > _LARGEST_FACTOR:
            raise CellError(f"but the factor of {clipped(name)} is over {_LARGEST_FACTOR:g}. Check it.")
        terms.append((known_as(name, known), factor))
        at = _past_gap(text, at + len(name))
    return tuple(terms)


def terms_text(terms: Terms) -> str:
    """The text that reads back as these terms."""
    factors = ("" if x == 1 else "-" if x == -1 else f"{float(x)!r}".removesuffix(".0") + "*" for _, x in terms)
    return ", ".join(factor + name for factor, (name, _) in zip(factors, terms, strict=True))


def _factor_at(text: str, at: int, known: Container[str]) -> re.Match[str] | None:
    """The factor that begins at this place, unless it is the start of a name. Branches may be named by numbers."""
    number, name = _FACTOR.match(text, at), _known_name(text, at, known) or ""
    if not number or len(name) > len(number[1]):
        return None
    if name and number[1].startswith(f"{name},"):
        raise CellError(
            f"but {number[1]} may be one factor, or the name {name} and then a factor. Write a factor with a point, "
            "and put a space between terms."
        )
    return number


def _past_gap(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at


def _known_name(text: str, at: int, known: Container[str]) -> str | None:
    """The longest known name that begins at this place, and ends where a word does."""
    ends = [word.end() for word, _ in zip(_WORD.finditer(text, at), range(_MOST_WORDS), strict=False)]
    return next((text[at:end] for end in reversed(ends) if text[at:end] in known), None)
