"""Interfaces in results, and the one ranking in which they stand beside branches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from firmgrid.model.estimate import Estimate
from firmgrid.results.base import Cell, NamedBranch, Table

_SHOWN, _SHOWN_FOR_EACH = 5, 3


@dataclass(frozen=True, kw_only=True)
class RankedInterface:
    """An interface. `rank` is its place, from 1, among the branches and the interfaces together."""

    name: str
    from_area: str | None = None
    to_area: str | None = None
    rank: int

    @property
    def label(self) -> str:
        return f"{self.name} (interface)"


_Branch = TypeVar("_Branch", bound=NamedBranch)
_Interface = TypeVar("_Interface", bound=RankedInterface)


def in_one_ranking(
    branches: Sequence[_Branch] | None, interfaces: Sequence[_Interface] | None
) -> list[_Branch | _Interface]:
    """Return the branches in their order, with each interface at its rank."""
    ranking: list[_Branch | _Interface] = list(branches or ())
    for interface in interfaces or ():
        ranking.insert(interface.rank - 1, interface)
    return ranking


def ranking_table(headings: Sequence[str], ranked: Sequence[tuple[str, Estimate, Estimate | None]]) -> Table:
    """Return a table of the rows whose effect stands out from its error. Each column's largest are shown.

    A row has a label, the effect of a rating, and that of outages. An interface has none of those.
    """
    clear = [row for row in ranked if any(x and x.is_clearly_positive for x in row[1:])]
    shown = set(range(min(_SHOWN, len(clear))))
    for effects in zip(*(row[1:] for row in clear), strict=True):
        leading = sorted((-x.value, row) for row, x in enumerate(effects) if x and x.is_clearly_positive)
        shown |= {row for _, row in leading[:_SHOWN_FOR_EACH]}
    rows: list[Sequence[Cell]] = list(clear)
    return Table.of_some(headings, rows, [rows[row] for row in sorted(shown)])
