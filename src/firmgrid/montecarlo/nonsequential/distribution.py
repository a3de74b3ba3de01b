"""The sampling distribution of states: a mixture, whose components are called modes. Each is a way to fail.

The steps are sorted into bands by how stressed they are. A mode has its own probabilities for the bands and for each
event, and its own mean for the normals. It may also pick one contingency (a set of branches) and force it out, leaving
the other branches to chance. Forcing one set at a time keeps the weights sound on a grid of any size, where raising
every branch's probability at once would not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled, inlined
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.failure_modes import ModeSampler
from firmgrid.montecarlo.nonsequential.space import Draws, Sample, StateSpace
from firmgrid.montecarlo.streams import Keys, normals, pick, uniform

SEARCH_MODE = 1


class Modes(NamedTuple):
    """The mixture's parameters, with a row for each mode."""

    share: FloatArray  # the probability of drawing from the mode
    band: FloatArray  # its probability for each band of steps
    event: FloatArray  # for each event
    contingency: FloatArray  # of forcing out each contingency
    shift: FloatArray  # its mean of each normal


class Contingencies(NamedTuple):
    """Sets of branch events, as rows padded with -1. The empty set is first, then the rest in order."""

    members: IntArray
    probability: FloatArray
    first_led_by: IntArray  # for each event, the first row whose first member is that event

    @classmethod
    def of(cls, space: StateSpace, sets: Sequence[tuple[int, ...]]) -> "Contingencies":
        rows = [(*members, -1, -1, -1)[:3] for members in sorted({(), *sets})]
        return cls.from_members(space, np.array(rows, dtype=np.int64))

    @classmethod
    def from_members(cls, space: StateSpace, members: IntArray) -> "Contingencies":
        probability = np.append(space.probability, 1.0)[members].prod(axis=1)
        return cls(members, probability, np.searchsorted(members[:, 0], np.arange(len(space.index) + 1)))

    @property
    def sizes(self) -> IntArray:
        return (self.members >= 0).sum(axis=1)


class _Ratios(NamedTuple):
    """The factors of the likelihood ratio (probability in a mode / true probability), with a column for each mode."""

    band: FloatArray
    log_none: FloatArray
    log_event: FloatArray
    contingency: FloatArray


class SamplingDistribution:
    """Draws states, and weights each by its true probability over its chance of being drawn.

    With `failures`, the mode `SEARCH_MODE` draws from those. Its own row of `modes` must then be the true
    probabilities.
    """

    def __init__(
        self, space: StateSpace, contingencies: Contingencies, modes: Modes, failures: ModeSampler | None = None
    ) -> None:
        self.failures = failures
        self.space, self.contingencies, self.modes = space, contingencies, modes
        log_quiet = np.log1p(-modes.event) - np.log1p(-space.probability)
        self._ratios = _Ratios(
            band=np.ascontiguousarray((modes.share[:, None] * modes.band / space.band_share).T),
            log_none=log_quiet.sum(axis=1),
            log_event=np.ascontiguousarray((np.log(modes.event / space.probability) - log_quiet).T),
            contingency=np.ascontiguousarray((modes.contingency / contingencies.probability).T),
        )
        share, band, contingency = (odds.cumsum(axis=-1) for odds in (modes.share, modes.band, modes.contingency))
        self._cumulative = Modes(share, band, np.ascontiguousarray(modes.event), contingency, np.zeros((0, 0)))

    def draw(self, first: int, count: int) -> Sample:
        space = self.space
        members = self.contingencies.members
        number = np.arange(first, first + count)
        mode, step, happened = _draw(self._cumulative, members, space.keys, space.band_start, first, count)
        draws = Draws(space.steps_by_band[step], happened, normals(space.normal_keys, number) + self.modes.shift[mode])
        if self.failures is not None:
            self.failures.redraw(draws, np.flatnonzero(mode == SEARCH_MODE), number)
        return space.sample(number, draws, 1 / self.likelihoods(draws).sum(axis=1))

    def likelihoods(self, draws: Draws) -> FloatArray:
        """Return, by [state, mode], the mode's share * the state's probability in that mode / its true probability."""
        space, happened, shift = self.space, draws.happened, self.modes.shift
        ratios = _likelihoods(self._ratios, self.contingencies, space.step_band[draws.step], happened)
        if shift.size:
            ratios *= np.exp(np.einsum("ij,kj->ik", draws.normals, shift) - (shift**2).sum(axis=1) / 2)
        if self.failures is not None:
            ratios[:, SEARCH_MODE] *= self.failures.likelihood(draws)
        return ratios

    def counts(self, draws: Draws, mass: FloatArray) -> Modes:
        """Return the sums of `mass` [state, mode] by band, event and forced contingency, and of mass * each normal."""
        counts = _counts(self._ratios, self.contingencies, self.space.step_band[draws.step], draws.happened, mass)
        return counts._replace(shift=np.einsum("ik,ij->kj", mass, draws.normals))


@compiled
def _draw(
    cumulative: Modes, members: IntArray, keys: Keys, band_start: IntArray, first: int, count: int
) -> tuple[IntArray, IntArray, BoolArray]:
    events = cumulative.event.shape[1]
    position, happened = np.empty(count, dtype=np.int64), np.empty((count, events), dtype=np.bool_)
    modes = np.empty(count, dtype=np.int64)
    for state in range(count):
        number = first + state
        modes[state] = mode = pick(cumulative.share, uniform(keys[events], number))
        band = pick(cumulative.band[mode], uniform(keys[events + 1], number))
        steps = band_start[band + 1] - band_start[band]
        position[state] = band_start[band] + int(uniform(keys[events + 2], number) * steps)
        for event in range(events):
            happened[state, event] = uniform(keys[event], number) < cumulative.event[mode, event]
        forced = pick(cumulative.contingency[mode], uniform(keys[events + 3], number))
        for place in range(members.shape[1]):
            if members[forced, place] >= 0:
                happened[state, members[forced, place]] = True
    return modes, position, happened


@inlined
def _list_state(sets: Contingencies, happened: BoolArray, events: IntArray, met: IntArray) -> tuple[int, int]:
    """List the events that happened and the contingencies that they cover; return the two lengths."""
    count = 0
    for event in range(len(happened)):
        events[count] = event
        count += happened[event]
    met[0], covered = 0, 1
    for index in range(count):
        for row in range(sets.first_led_by[events[index]], sets.first_led_by[events[index] + 1]):
            second, third = sets.members[row, 1], sets.members[row, 2]
            if (second < 0 or happened[second]) and (third < 0 or happened[third]):
                met[covered] = row
                covered += 1
    return count, covered


@compiled
def _likelihoods(ratios: _Ratios, sets: Contingencies, band: IntArray, happened: BoolArray) -> FloatArray:
    likelihood = np.empty((len(band), len(ratios.log_none)))
    events, met = np.empty(happened.shape[1] + 1, np.int64), np.empty(len(sets.members), np.int64)
    for state in range(len(band)):
        count, covered = _list_state(sets, happened[state], events, met)
        for mode in range(likelihood.shape[1]):
            log_ratio, forcing = ratios.log_none[mode], 0.0
            for index in range(count):
                log_ratio += ratios.log_event[events[index], mode]
            for index in range(covered):
                forcing += ratios.contingency[met[index], mode]
            likelihood[state, mode] = ratios.band[band[state], mode] * np.exp(min(log_ratio, 500.0)) * forcing
    return likelihood


@compiled
def _counts(ratios: _Ratios, sets: Contingencies, band: IntArray, happened: BoolArray, mass: FloatArray) -> Modes:
    modes = mass.shape[1]
    total, by_band = np.zeros(modes), np.zeros((modes, len(ratios.band)))
    by_event, by_contingency = np.zeros((modes, happened.shape[1])), np.zeros((modes, len(sets.members)))
    events, met = np.empty(happened.shape[1] + 1, np.int64), np.empty(len(sets.members), np.int64)
    for state in range(len(band)):
        count, covered = _list_state(sets, happened[state], events, met)
        for mode in range(modes):
            amount, forcing = mass[state, mode], 1e-300
            total[mode] += amount
            by_band[mode, band[state]] += amount
            for index in range(count):
                by_event[mode, events[index]] += amount
            for index in range(covered):
                forcing += ratios.contingency[met[index], mode]
            for index in range(covered):
                by_contingency[mode, met[index]] += amount * (ratios.contingency[met[index], mode] / forcing)
    return Modes(total, by_band, by_event, by_contingency, np.zeros((0, 0)))
