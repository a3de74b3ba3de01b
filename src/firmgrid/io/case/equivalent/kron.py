"""Kron's reduction of a DC network, a bus at a time: the star of branches at a bus becomes a mesh between its
neighbours, and what the bus draws is shared among them in proportion to the star's susceptances (Ward's injections).
"""

import heapq
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

_LEAST_PIVOT = 1e-4  # of the star's susceptances without their signs; below it, reactances of opposite sign resonate
_HOPELESS = 1.5  # times the least size so far. Past its least, the size grows ever faster


class Coupling(NamedTuple):
    """The flow from one bus to another is `susceptance` times the angle between them, less `offset`, per unit."""

    susceptance: float = 0.0
    offset: float = 0.0  # what phase shifts hold back

    def plus(self, other: "Coupling") -> "Coupling":
        return Coupling(self.susceptance + other.susceptance, self.offset + other.offset)

    def reversed(self) -> "Coupling":
        return Coupling(self.susceptance, -self.offset)


Edge = tuple[int, int, Coupling]
_NONE = Coupling()


class Mesh:
    """Numbered buses, joined by the branches that were given and by equivalents of those that have gone."""

    def __init__(self, buses: int, branches: Sequence[Edge], loaded: Iterable[int]) -> None:
        self.size = buses + len(branches)
        self.shares: dict[int, dict[int, float]] = {}  # each bus that has gone, in order, and where its load went
        self._loaded = set(loaded)
        self._given: list[dict[int, list[Coupling]]] = [{} for _ in range(buses)]
        self._made: list[dict[int, Coupling]] = [{} for _ in range(buses)]
        for one, other, coupling in branches:
            self._given[one].setdefault(other, []).append(coupling)
            self._given[other].setdefault(one, []).append(coupling.reversed())

    def equivalents(self) -> Iterator[Edge]:
        return (
            (one, other, made[other]) for one, made in enumerate(self._made) for other in sorted(made) if one < other
        )

    def neighbours(self, bus: int) -> set[int]:
        return self._given[bus].keys() | self._made[bus].keys()

    def eliminate(self, bus: int) -> bool:
        """Take a bus out, unless its star resonates or a share of its load would be negative, and so be generation."""
        star = self._star(bus)
        susceptances = [arm.susceptance for arm in star.values()]
        total = math.fsum(susceptances)
        if abs(total) <= _LEAST_PIVOT * math.fsum(map(abs, susceptances)):
            return False
        if bus in self._loaded:
            if any(susceptance / total < 0 for susceptance in susceptances):
                return False
            self._loaded.update(star)
        self.shares[bus] = shares = {other: arm.susceptance / total for other, arm in star.items()}
        self._detach(bus)
        for one, other in combinations(star, 2):
            offset = star[other].offset * shares[one] - star[one].offset * shares[other]
            self._join(one, other, Coupling(star[one].susceptance * shares[other], offset))
        return True

    def _star(self, bus: int) -> dict[int, Coupling]:
        star = {other: self._made[bus].get(other, _NONE) for other in sorted(self.neighbours(bus))}
        for other, circuits in self._given[bus].items():
            for circuit in circuits:
                star[other] = star[other].plus(circuit)
        return star

    def _detach(self, bus: int) -> None:
        self.size -= 1 + len(self._made[bus]) + sum(map(len, self._given[bus].values()))
        for other in self.neighbours(bus):
            self._given[other].pop(bus, None)
            self._made[other].pop(bus, None)
        self._given[bus], self._made[bus] = {}, {}

    def _join(self, one: int, other: int, coupling: Coupling) -> None:
        self.size += other not in self._made[one]
        self._made[one][other] = joined = self._made[one].get(other, _NONE).plus(coupling)
        self._made[other][one] = joined.reversed()


def smallest_mesh(buses: int, branches: Sequence[Edge], loaded: Collection[int], free: Collection[int]) -> Mesh:
    """Take out `free` buses, those with fewest neighbours first, as far as leaves the fewest buses and branches.

    Taking out all would join every pair of the buses around them, which is slower to solve than the full grid.
    """
    explored, mesh = Mesh(buses, branches, loaded), Mesh(buses, branches, loaded)
    least, count = explored.size, 0
    waiting = sorted((len(explored.neighbours(bus)), bus) for bus in free)
    while waiting and explored.size <= _HOPELESS * least:
        degree, bus = heapq.heappop(waiting)
        if degree == len(explored.neighbours(bus)) and explored.eliminate(bus):
            for other in filter(free.__contains__, explored.shares[bus]):
                heapq.heappush(waiting, (len(explored.neighbours(other)), other))
            if explored.size <= least:
                least, count = explored.size, len(explored.shares)
    for bus in list(explored.shares)[:count]:
        mesh.eliminate(bus)
    return mesh
