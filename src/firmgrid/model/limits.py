"""The limits that a network puts on a dispatch."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from firmgrid.model.columns import require_allowed, with_columns
from firmgrid.model.components import Branch, require
from firmgrid.model.schema import INTERFACES
from firmgrid.model.terms import Terms

if TYPE_CHECKING:
    from firmgrid.model.system import System


@dataclass(frozen=True, slots=True)
@with_columns(INTERFACES)
class Interface:
    """A limit on the sum of some `terms`, or on all the branches between two areas. An absent term counts as 0 MW."""

    name: str
    terms: Terms = ()
    from_area: str | None = None
    to_area: str | None = None
    rating_mw: float = math.inf
    reverse_rating_mw: float | None = None
    rating_profile: str | None = None
    after_outage: str | None = None
    emergency_rating_mw: float | None = None

    def __post_init__(self) -> None:
        require_allowed(self, INTERFACES)
        has_areas = self.from_area is not None and self.to_area is not None
        require(bool(self.terms) != has_areas, self.name, "give either terms, or from_area and to_area")

    @property
    def to_from_mw(self) -> float:
        """The rating against the interface's direction."""
        return self.rating_mw if self.reverse_rating_mw is None else self.reverse_rating_mw


class Limit(NamedTuple):
    """A bound on a weighted sum of branch flows and unit outputs: -reverse_mw <= sum <= forward_mw.

    A flow counts from the branch's from_bus to its to_bus, and is 0 while the branch is out. In each step, both bounds
    are multiplied by the value of `profile`. With `after_outage`, the flows are those that would follow the loss of
    that branch, by the intact network's distribution factors.
    """

    name: str
    flows: Terms
    outputs: Terms
    forward_mw: float
    reverse_mw: float
    profile: str | None = None
    after_outage: str | None = None


def limits_of(system: "System") -> list[Limit]:
    """Every limit of a system: each branch's own rating, and then each interface, both in the system's order."""
    limits = [Limit(x.name, ((x.name, 1.0),), (), x.rating_mw, x.to_from_mw, x.rating_profile) for x in system.branches]
    if not system.interfaces:
        return limits
    branches, units = ({x.name for x in rows} for rows in (system.branches, system.units))
    for x in system.interfaces:
        terms = x.terms or flows_between(system, x.from_area, x.to_area)
        flows, outputs = (tuple(term for term in terms if term[0] in names) for names in (branches, units))
        lost = x.after_outage if x.after_outage in branches else None
        limits.append(Limit(x.name, flows, outputs, x.rating_mw, x.to_from_mw, x.rating_profile, lost))
    return limits


def flows_between(system: "System", from_area: str | None, to_area: str | None) -> Terms:
    """Every branch that joins two areas, with the sign that makes flow from the first to the second positive."""
    area = {bus.name: bus.area for bus in system.buses}
    sign = {(from_area, to_area): 1.0, (to_area, from_area): -1.0}
    return tuple((x.name, sign[ends]) for x in system.branches if (ends := (area[x.from_bus], area[x.to_bus])) in sign)


_Rated = TypeVar("_Rated", Branch, Interface)


def at_emergency_rating(rated: _Rated) -> _Rated:
    """A branch or an interface with its emergency rating as its rating. A reverse rating of its own stays."""
    if rated.emergency_rating_mw is None:
        return rated
    return replace(rated, rating_mw=rated.emergency_rating_mw, emergency_rating_mw=None)
