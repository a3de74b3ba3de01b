"""Common modes that take out units, and the two ways in which HLI makes those units independent again.

A `ModeTree` forks one convolution at each mode, and mixes the two results. `mode_states` instead lists the states of a
few modes, each of which leaves a system without them.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple, TypeVar

import numpy as np

from firmgrid.model.components import Unit
from firmgrid.model.errors import InputError
from firmgrid.model.outage_chances import chance_down
from firmgrid.model.outages import OutageCause, outage_causes
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System

_MOST_FORKS = 2**12
MOST_STATES = 2**8

_Total = TypeVar("_Total")
_Members = Mapping[int, frozenset[int]]
"""The numbers of the units that each mode takes out, by the mode's number."""


def unit_modes(system: System, units: Sequence[Unit] | None = None) -> list[OutageCause]:
    """List the common modes that take out any of these units. By default they are all that have some capacity."""
    if not system.common_modes:
        return []
    names = {unit.name for unit in (system.units if units is None else units) if unit.capacity_mw}
    return [x for x in outage_causes(system) if not x.is_own_failure and not names.isdisjoint(x.units)]


def tied_to(names: Collection[str], modes: Sequence[OutageCause]) -> set[str]:
    """Name these units, and all that a chain of modes ties to them."""
    tied, left = set(names), list(modes)
    while touching := [mode for mode in left if not tied.isdisjoint(mode.units)]:
        tied.update(*(mode.units for mode in touching))
        left = [mode for mode in left if mode not in touching]
    return tied


class Fork(NamedTuple):
    mode: int
    if_down: "ModeTree"
    if_up: "ModeTree"


class ModeTree(NamedTuple):
    """A fleet as a sum of independent parts: the `units` that are in no mode, and a fork for each group of modes."""

    units: IntArray
    forks: tuple[Fork, ...]

    @classmethod
    def of(cls, units: Sequence[Unit], modes: Sequence[OutageCause]) -> "ModeTree":
        number, forks = {unit.name: place for place, unit in enumerate(units)}, count(1)

        def tree(left: frozenset[int], members: _Members) -> ModeTree:
            members = {mode: own & left for mode, own in members.items() if own & left}
            free = np.array(sorted(left.difference(*members.values())), dtype=np.int64)
            return cls(free, tuple(map(fork, _overlapping(members))))

        def fork(group: _Members) -> Fork:
            mode, covered = _best_cut(group), frozenset().union(*group.values())
            if next(forks) > _MOST_FORKS:
                raise InputError(
                    f"common_mode.csv: {modes[mode].name} and other modes share units in too many ways to convolve. "
                    "Join some of them, or leave out the rarest."
                )
            others = {other: own for other, own in group.items() if other != mode}
            return Fork(mode, tree(covered - group[mode], others), tree(covered, others))

        members = {place: frozenset(number[x] for x in mode.units if x in number) for place, mode in enumerate(modes)}
        return tree(frozenset(number.values()), members)

    def total(
        self, onto: _Total, add: Callable[[_Total, IntArray], _Total], mix: Callable[[int, _Total, _Total], _Total]
    ) -> _Total:
        """Add the fleet to `onto`. `add` adds independent units, and `mix` joins a mode's totals when down and up."""
        if len(self.units):
            onto = add(onto, self.units)
        for mode, if_down, if_up in self.forks:
            onto = mix(mode, if_down.total(onto, add, mix), if_up.total(onto, add, mix))
        return onto


def _overlapping(members: _Members) -> Iterator[_Members]:
    """Yield the groups of modes that share units, directly or through other modes."""
    left = dict(members)
    while left:
        group, covered = dict[int, frozenset[int]](), next(iter(left.values()))
        while touching := [mode for mode, own in left.items() if not covered.isdisjoint(own)]:
            group |= {mode: left.pop(mode) for mode in touching}
            covered = covered.union(*(group[mode] for mode in touching))
        yield group


def _best_cut(group: _Members) -> int:
    """Return the mode without which the largest group of the others is smallest. Ties go to the widest mode."""

    def largest_left(mode: int) -> int:
        return max(map(len, _overlapping({x: own for x, own in group.items() if x != mode})), default=0)

    return min(group, key=lambda mode: (largest_left(mode), -len(group[mode])))


class ModeState(NamedTuple):
    """The units that some modes have out, and the chance of that in each step."""

    out: frozenset[str]
    chance: FloatArray


def mode_states(system: System, modes: Sequence[OutageCause], why: str) -> list[ModeState]:
    """List the sets of units that these modes can have out. `why` says, in an error, why they must be listed."""
    states = {frozenset[str](): np.broadcast_to(1.0, system.profiles.steps)}
    for mode in modes:
        down, before, states = chance_down(mode, system.profiles), states, {}
        for out, chance in before.items():
            for after, share in ((out, 1 - down), (out.union(mode.units), down)):
                states[after] = states.get(after, 0.0) + chance * share
        if len(states) > MOST_STATES:
            raise InputError(
                f"common_mode.csv: {why}, and {len(modes)} modes give over {MOST_STATES} sets of units out. "
                "Join some of them, or leave out the rarest."
            )
    return [ModeState(*state) for state in states.items()]


def without_modes(system: System, modes: Sequence[OutageCause]) -> System:
    names = {mode.name for mode in modes}
    return (
        replace(system, common_modes=tuple(x for x in system.common_modes if x.name not in names)) if names else system
    )
