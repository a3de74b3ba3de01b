"""The events of several systems as one set, in which the same draw means the same thing in each system."""

from collections.abc import Sequence
from itertools import pairwise

from firmgrid.deadline import in_time
from firmgrid.model.outages import OutageCause
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.montecarlo.nonsequential.chances import Course, Courses, Part
from firmgrid.montecarlo.nonsequential.events import Event, event_name, events_of


class NestedEvents:
    """All the systems' `events` by name, and the `parts` that give the chances of those that vary by step.

    Where systems give an outage the probabilities p1 < p2, it is split into independent events of probability p1 and
    (p2 - p1) / (1 - p1). An outage in one system is then also an outage in every system where it is likelier. Chances
    that vary may cross, and are split as `Part` says.
    """

    def __init__(self, systems: Sequence[System], flow: str) -> None:
        self.events: dict[str, Event] = {}
        self.parts: dict[str, Part] = {}
        self._steady: dict[str, list[tuple[float, str]]] = {}  # each event, with the probability up to it
        self._varying: dict[tuple[str, Course], list[str]] = {}
        self._courses = Courses()
        versions: dict[str, list[tuple[Event, Profiles]]] = {}
        for system in in_time(systems):
            for event in events_of(system, flow):
                versions.setdefault(event.name, []).append((event, system.profiles))
        for name, given in versions.items():
            if any(x.cause and x.cause.varies for x, _ in given):
                self._add_varying(name, given)
            else:
                self._add_steady(name, {x.probability: x for x, _ in reversed(given)})

    def of_cause(self, cause: OutageCause, profiles: Profiles) -> list[str]:
        """Name the events of which any one means that this cause is down."""
        name = event_name(cause)
        if name in self.parts:
            return self._varying.get((name, self._courses.of(cause, profiles)), [])
        return [part for up_to, part in self._steady.get(name, ()) if up_to <= cause.outage_rate]

    def _add_steady(self, name: str, by_probability: dict[float, Event]) -> None:
        for rank, (below, up_to) in enumerate(pairwise([0.0, *sorted(by_probability)])):
            part = f"{name}\0{rank}" if rank else name
            self.events[part] = by_probability[up_to]._replace(probability=(up_to - below) / (1 - below))
            self._steady.setdefault(name, []).append((up_to, part))

    def _add_varying(self, name: str, given: list[tuple[Event, Profiles]]) -> None:
        courses = tuple(dict.fromkeys(self._courses.of(x.cause, profiles) for x, profiles in given if x.cause))
        self.events[name] = event = given[0][0]
        if len(courses) == 1:
            self.parts[name], self._varying[name, courses[0]] = Part(courses[0]), [name]
            return
        self.parts[name] = Part(None, courses)
        for rank, course in enumerate(courses, start=1):
            own = f"{name}\0{rank}"
            self.events[own], self.parts[own], self._varying[name, course] = event, Part(course, courses), [name, own]
