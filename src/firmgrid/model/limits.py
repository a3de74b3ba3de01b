"""The limits that a network puts on a dispatch."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from firmgrid.model.system import System

Terms = tuple[tuple[str, float], ...]
"""Names of branches or of units, each with the factor on its MW."""


class Limit(NamedTuple):
    """A bound on a weighted sum of branch flows and unit outputs: -reverse_mw <= sum <= forward_mw.

    A flow counts from the branch's from_bus to its to_bus, and is 0 while the branch is out. In each step, both bounds
    are multiplied by the value of `profile`.
    """

    name: str
    flows: Terms
    outputs: Terms
    forward_mw: float
    reverse_mw: float
    profile: str | None = None


def limits_of(system: "System") -> list[Limit]:
    """Every limit of a system. The first are the branches' own ratings, in the order of the branches."""
    return [Limit(x.name, ((x.name, 1.0),), (), x.rating_mw, x.to_from_mw, x.rating_profile) for x in system.branches]
