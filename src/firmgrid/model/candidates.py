"""A candidate reinforcement, and the system in which it is built."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from firmgrid.model.components import Branch
from firmgrid.model.limits import Interface, flows_between
from firmgrid.model.system import System


@dataclass(frozen=True, slots=True)
class Candidate:
    """A reinforcement: `component` is added, or takes the place of the branch or the interface with its name."""

    name: str
    component: Branch | Interface
    change: str
    cost: float | None = None

    def built_in(self, system: System) -> System:
        new = self.component
        if isinstance(new, Interface):
            return replace(system, interfaces=(new, *(x for x in system.interfaces if x.name != new.name)))
        if (_across_border(system, new) | _parallel(system, new)).get(new.name, 1.0) < 0:
            system = _with_term_reversed(system, new.name)  # it points the other way from the branch that it replaces
        factors = dict(self.new_terms(system))
        interfaces = (
            replace(x, terms=(*x.terms, (new.name, factors[x.name]))) if x.name in factors else x
            for x in system.interfaces
        )
        branches = (new, *(x for x in system.branches if x.name != new.name))
        return replace(system, branches=branches, interfaces=tuple(interfaces))

    def new_terms(self, system: System) -> Iterator[tuple[str, float]]:
        """Name each interface of listed terms that a new branch falls under, with the factor that it takes there.

        It does so if the interface has, with one factor, every branch between its two buses or between its two areas.
        A flowgate for after an outage watches given circuits, and gains no term.
        """
        new = self.component
        listed = [x for x in system.interfaces if x.terms and not x.after_outage]
        if not listed or isinstance(new, Interface) or any(x.name == new.name for x in system.branches):
            return
        corridors = [x for x in (_parallel(system, new), _across_border(system, new)) if x]
        for interface in listed:
            terms = dict(interface.terms)
            for corridor in corridors:
                factors = {terms.get(name, 0.0) * sign for name, sign in corridor.items()}
                if len(factors) == 1 and any(factors):
                    yield interface.name, factors.pop()
                    break


def _with_term_reversed(system: System, name: str) -> System:
    turned = (
        replace(x, terms=tuple((term, -k if term == name else k) for term, k in x.terms)) for x in system.interfaces
    )
    return replace(system, interfaces=tuple(turned))


def _parallel(system: System, new: Branch) -> dict[str, float]:
    """Each branch between the same buses, with 1 if it points the same way and -1 if not."""
    sign = {(new.from_bus, new.to_bus): 1.0, (new.to_bus, new.from_bus): -1.0}
    return {x.name: sign[ends] for x in system.branches if (ends := (x.from_bus, x.to_bus)) in sign}


def _across_border(system: System, new: Branch) -> dict[str, float]:
    from_area, to_area = (system.buses[system.bus_index[bus]].area for bus in (new.from_bus, new.to_bus))
    return dict(flows_between(system, from_area, to_area)) if from_area and to_area and from_area != to_area else {}
