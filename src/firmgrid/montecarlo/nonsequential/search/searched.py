"""What the contingency search is asked to look at."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from firmgrid.model.components import Branch
from firmgrid.model.limits import limits_of
from firmgrid.model.outages import outage_causes
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.montecarlo.layout import Column
from firmgrid.montecarlo.method import Evaluator


class SearchedSystem(NamedTuple):
    """One of a run's systems, at one load growth, with the columns that measure its risk."""

    evaluator: Evaluator
    mw_columns: tuple[Column, ...]  # the columns that add up to the MW that its network sheds
    loss_columns: tuple[Column, ...]  # and those for its losses of load
    reference: Evaluator | None = None  # another system, from which it differs in a few components
    growth_mw: float | None = None  # None if no root search moves its load
    load_factor: FloatArray | float = 1.0
    added_mw: FloatArray | float = 0.0

    @property
    def grows(self) -> bool:
        return self.growth_mw is not None

    @property
    def columns(self) -> tuple[tuple[Column, ...], tuple[Column, ...]]:
        return self.mw_columns, self.loss_columns

    @property
    def is_local(self) -> bool:
        """Whether it is a variation that can fail anew only near its changes. An interface may be loaded from afar."""
        return self.reference is not None and not any(
            _in_tighter_interfaces(self.evaluator.system, self.reference.system)
        )

    def changes(self) -> list[tuple[int, int]]:
        """Return the pairs of buses where it differs from its reference: a branch's ends, or a unit's old and new bus.

        A branch or an interface that has only a higher rating cannot make any state shed more, and does not count.
        Any other change to an interface, a bus or a common mode counts for each of the components that it covers.
        """
        assert self.reference is not None
        ours, theirs = self.evaluator.system, self.reference.system
        before, after = ({x.name: x for x in system.branches} for system in (theirs, ours))
        changed = [x for x in ours.branches if not _is_no_worse(x, before.get(x.name))]
        changed += [x for x in theirs.branches if not _is_no_worse(after.get(x.name), x)]
        old_bus = {x.name: x.bus for x in theirs.units}
        pairs = {(x.from_bus, x.to_bus) for x in changed}
        pairs |= {(old or "", x.bus or "") for x in ours.units if (old := old_bus.get(x.name)) not in (x.bus, None)}
        pairs |= _places(ours, {*_in_tighter_interfaces(ours, theirs), *_in_other_causes(ours, theirs)})
        return sorted((ours.bus_index[one], ours.bus_index[other]) for one, other in pairs)


def _in_tighter_interfaces(ours: System, theirs: System) -> Iterator[str]:
    """Name the branches and units of each of our interfaces that could bind where theirs does not."""
    if not ours.interfaces:
        return
    before = {x.name: x for x in limits_of(theirs)[len(theirs.branches) :]}
    for new in limits_of(ours)[len(ours.branches) :]:
        old = before.get(new.name)
        is_same = old is not None and new._replace(forward_mw=old.forward_mw, reverse_mw=old.reverse_mw) == old
        if not (old and is_same and new.forward_mw >= old.forward_mw and new.reverse_mw >= old.reverse_mw):
            yield from (name for name, _ in new.flows + new.outputs)


def _in_other_causes(ours: System, theirs: System) -> Iterator[str]:
    """Name the branches and units of each bus fault or common mode that only our system has as it is."""
    if ours.buses != theirs.buses or ours.common_modes != theirs.common_modes:
        for cause in set(outage_causes(ours)) - set(outage_causes(theirs)):
            yield from () if cause.is_own_failure else cause.branches + cause.units


def _places(system: System, names: set[str]) -> set[tuple[str, str]]:
    """Return the ends of these branches, and the bus of each of these units, twice."""
    ends = {(x.from_bus, x.to_bus) for x in system.branches if x.name in names}
    return ends | {(x.bus or "", x.bus or "") for x in system.units if x.name in names}


def _is_no_worse(new: Branch | None, old: Branch | None) -> bool:
    if new is None or old is None or new is old:
        return new is old
    is_same = replace(new, rating_mw=old.rating_mw, reverse_rating_mw=old.reverse_rating_mw) == old
    return is_same and new.rating_mw >= old.rating_mw and new.to_from_mw >= old.to_from_mw
