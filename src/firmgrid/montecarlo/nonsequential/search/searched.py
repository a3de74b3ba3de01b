"""What the contingency search is asked to look at."""

from dataclasses import replace
from typing import NamedTuple

from firmgrid.model.components import Branch
from firmgrid.model.quantities import FloatArray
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

    def changes(self) -> list[tuple[int, int]]:
        """Return the pairs of buses where it differs from its reference: a branch's ends, or a unit's old and new bus.

        A branch that has only a higher rating cannot make any state shed more, and does not count.
        """
        assert self.reference is not None
        ours, theirs = self.evaluator.system, self.reference.system
        before, after = ({x.name: x for x in system.branches} for system in (theirs, ours))
        changed = [x for x in ours.branches if not _is_no_worse(x, before.get(x.name))]
        changed += [x for x in theirs.branches if not _is_no_worse(after.get(x.name), x)]
        old_bus = {x.name: x.bus for x in theirs.units}
        pairs = {(x.from_bus, x.to_bus) for x in changed}
        pairs |= {(old or "", x.bus or "") for x in ours.units if (old := old_bus.get(x.name)) not in (x.bus, None)}
        return sorted((ours.bus_index[one], ours.bus_index[other]) for one, other in pairs)


def _is_no_worse(new: Branch | None, old: Branch | None) -> bool:
    if new is None or old is None or new is old:
        return new is old
    is_same = replace(new, rating_mw=old.rating_mw, reverse_rating_mw=old.reverse_rating_mw) == old
    return is_same and new.rating_mw >= old.rating_mw and new.to_from_mw >= old.to_from_mw
