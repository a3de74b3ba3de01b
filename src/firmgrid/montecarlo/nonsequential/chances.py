"""The chances of the events that vary by step.

A table of steps by events could fill the memory. So events with the same rates share a column, and if the table is
still large, only every few rows are kept. The rest are worked out when a state is drawn.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from firmgrid.deadline import in_time
from firmgrid.jit import compiled, inlined
from firmgrid.model.outage_chances import chance_down
from firmgrid.model.outages import OutageCause
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import FloatArray, IntArray

NEVER, ALWAYS = 1e-20, 1 - 1e-12
"""These stand for chances of 0 and 1, so that ratios stay finite. A state that cannot happen gets a weight of 0."""
_MOST_KEPT = 2**23


@dataclass(frozen=True)
class Course:
    """How a cause's chance of being down runs over the steps. Two are equal if they give the same chances."""

    rates: tuple[float, float, float | None]  # its outage rate, repair time and initial outage rate
    shapes: tuple[bytes, bytes]  # digests of its outage and repair profiles
    cause: OutageCause = field(compare=False)
    profiles: Profiles = field(compare=False)


class Courses:
    """Makes the `Course` of each cause, and reads each profile only once."""

    def __init__(self) -> None:
        self._digests: dict[tuple[Profiles, str | None], bytes] = {}

    def of(self, cause: OutageCause, profiles: Profiles) -> Course:
        if not cause.varies:
            steady = OutageCause(cause.kind, cause.name, min(cause.outage_rate, ALWAYS), None)
            return Course((steady.outage_rate, 0.0, None), (b"", b""), steady, profiles)
        shapes = self._digest(profiles, cause.outage_profile), self._digest(profiles, cause.repair_profile)
        return Course((cause.outage_rate, cause.mean_repair_h, cause.initial_outage_rate), shapes, cause, profiles)

    def _digest(self, profiles: Profiles, name: str | None) -> bytes:
        if (key := (profiles, name)) not in self._digests:
            self._digests[key] = blake2b(profiles.factors[:, profiles.columns([name])[0]].tobytes()).digest()
        return self._digests[key]


class Part(NamedTuple):
    """The chance of one event: (own − least) / (1 − least), where `least` is the least chance `among` some courses.

    Where systems give a cause different courses, they share an event with no `own`, whose chance is `least`. Each has
    another event for the rest of its chance. A cause with only one course has none `among`.
    """

    own: Course | None
    among: tuple[Course, ...] = ()

    @property
    def courses(self) -> tuple[Course, ...]:
        return self.among or ((self.own,) if self.own else ())

    def chance(self, down: dict[Course, FloatArray]) -> FloatArray:
        least = np.minimum(np.min([down[x] for x in self.among], axis=0), ALWAYS) if self.among else np.zeros(1)
        return np.clip(least if self.own is None else (down[self.own] - least) / (1 - least), NEVER, ALWAYS)

    def series(self) -> FloatArray:
        """Return its chance in every step."""
        return self.chance({x: chance_down(x.cause, x.profiles) for x in self.courses})


class _Rates(NamedTuple):
    """Some courses on the same profiles."""

    course: IntArray
    odds: FloatArray  # the failure rate over the repair rate, where the profiles are 1
    repairs: FloatArray  # the repair rate times the length of a step
    outage_profile: IntArray
    repair_profile: IntArray


class Chances:
    """The chance by step of some events, each of which has a `Part`. `fill` must be run through before `at`."""

    def __init__(self, parts: Sequence[Part], steps: int) -> None:
        place: dict[Part, int] = {}
        self.part_of = np.array([place.setdefault(x, len(place)) for x in parts], dtype=np.int64)
        self.parts = list(place)
        self._row = {x: row for row, x in enumerate(dict.fromkeys(x for part in self.parts for x in part.courses))}
        self._stride = max(math.ceil(len(self._row) * steps / _MOST_KEPT), 1)
        self._kept = np.empty((math.ceil(steps / self._stride), len(self._row)))
        self._column = np.array([self._row[x.courses[0]] for x in parts], dtype=np.int64)
        self._split = [(np.flatnonzero(self.part_of == place[x]), x) for x in self.parts if x.among]
        self._rates = _rates_by_profiles(self._row) if self._stride > 1 else []

    def fill(self) -> Iterator[FloatArray]:
        """Work out the chances, and yield those of each of `parts` in every step."""
        for part in in_time(self.parts):
            down = {x: chance_down(x.cause, x.profiles) for x in part.courses}
            for course, chance in down.items():
                self._kept[:, self._row[course]] = chance[:: self._stride]
            yield part.chance(down)

    def at(self, steps: IntArray) -> FloatArray:
        """Return the chances by [one of these steps, event]."""
        if not self.parts:
            return np.empty((len(steps), 0))
        down = self._kept[steps // self._stride]
        for factors, rates in self._rates:
            _advance(down, rates, factors, steps - steps % self._stride, steps)
        chance = down.take(self._column, axis=1).clip(NEVER, ALWAYS)
        for events, part in self._split:
            chance[:, events] = part.chance({x: down[:, self._row[x]] for x in part.among})[:, None]
        return chance


def _rates_by_profiles(rows: dict[Course, int]) -> list[tuple[FloatArray, _Rates]]:
    groups: dict[Profiles, list[Course]] = {}
    for course in rows:
        if course.cause.varies:
            groups.setdefault(course.profiles, []).append(course)
    found = []
    for profiles, courses in groups.items():
        causes = [x.cause for x in courses]
        rates = _Rates(
            course=np.array([rows[x] for x in courses], dtype=np.int64),
            odds=np.array([x.outage_rate / (1 - x.outage_rate) for x in causes]),
            repairs=np.array([x.repair_rate_per_h * profiles.step_h for x in causes]),
            outage_profile=profiles.columns(x.outage_profile for x in causes),
            repair_profile=profiles.columns(x.repair_profile for x in causes),
        )
        found.append((profiles.factors, rates))
    return found


@compiled
def _advance(down: FloatArray, rates: _Rates, factors: FloatArray, first: IntArray, last: IntArray) -> None:
    """Carry each row of chances from its `first` step to its `last`, by the rule of `chance_down`."""
    for row in range(len(down)):
        for step in range(first[row], last[row]):
            for place in range(len(rates.course)):
                failing = rates.odds[place] * factors[step, rates.outage_profile[place]]
                both, course = failing + factors[step, rates.repair_profile[place]], rates.course[place]
                down[row, course] = _after_step(down[row, course], failing, both, rates.repairs[place])


@inlined
def _after_step(down: float, failing: float, both: float, repairs: float) -> float:
    return down + (failing / both - down) * (1 - np.exp(-both * repairs)) if both > 0 else down
