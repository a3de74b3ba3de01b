"""The sampling distribution of states: a mixture, whose components are called modes. Each is a way to fail.

The steps are sorted into bands by how stressed they are. A mode has its own probabilities for the bands and for each
event, and its own mean for the normals. It may also pick one contingency (a set of branches) and force it out, leaving
the other branches to chance. Forcing one set at a time keeps the weights sound on a grid of any size, where raising
every branch's probability at once would not.

Where an event's chance varies by step, a mode multiplies its odds in every step by the same factor. The mode's own
probability for it is then the one that goes with its mean chance.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled, inlined
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.chances import NEVER
from firmgrid.montecarlo.nonsequential.failure_modes import ModeSampler
from firmgrid.montecarlo.nonsequential.space import Draws, Sample, StateSpace
from firmgrid.montecarlo.rows import take_rows
from firmgrid.montecarlo.streams import Keys, normals, pick, uniform

SEARCH_MODE = 1
_MOST_CHANCES = 2**21  # that are held at once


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


class _Varying(NamedTuple):
    """The events whose chances vary by step."""

    event: IntArray
    place: IntArray  # of every event among these, or -1
    mean: FloatArray
    factor: FloatArray  # on the odds, by [one of these events, mode]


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
        place = np.full(len(space.index), -1)
        place[space.varying] = np.arange(len(space.varying))
        self._ratios = _Ratios(
            band=np.ascontiguousarray((modes.share[:, None] * modes.band / space.band_share).T),
            log_none=(log_quiet * (place < 0)).sum(axis=1),
            log_event=np.ascontiguousarray((np.log(modes.event / space.probability) - log_quiet).T),
            contingency=np.ascontiguousarray((modes.contingency / contingencies.probability).T),
        )
        factor = np.exp(self._ratios.log_event[space.varying])
        self._varying = _Varying(space.varying, place, space.probability[space.varying], factor)
        share, band, contingency = (odds.cumsum(axis=-1) for odds in (modes.share, modes.band, modes.contingency))
        self._cumulative = Modes(share, band, np.ascontiguousarray(modes.event), contingency, np.zeros((0, 0)))

    def draw(self, first: int, count: int) -> Sample:
        space, number = self.space, np.arange(first, first + count)
        mode, position = _draw_steps(self._cumulative, space.keys, space.band_start, space.weight_so_far, number)
        step, searched = space.steps_by_band[position], np.flatnonzero(mode == SEARCH_MODE)
        if self.failures is not None:
            step[searched] = self.failures.draw_steps(number[searched])
        chances, members = space.chances.at(step), self.contingencies.members
        happened = _draw_events(self._cumulative, members, self._varying, chances, space.keys, mode, number)
        draws = Draws(step, happened, normals(space.normal_keys, number) + self.modes.shift[mode])
        if self.failures is not None:
            self.failures.redraw(draws, chances, searched, number)
        weight = 1 / self._likelihoods(draws, chances).sum(axis=1)
        if space.regimes is not None:
            weight *= (space.step_weights[step] > 0) & ~(happened[:, space.varying] & (chances <= NEVER)).any(axis=1)
        return space.sample(number, draws, weight)

    def likelihoods(self, draws: Draws) -> FloatArray:
        """Return, by [state, mode], the mode's share * the state's probability in that mode / its true probability."""
        return np.concatenate([self._likelihoods(part, chances) for _, part, chances in self._in_parts(draws)])

    def _in_parts(self, draws: Draws) -> Iterator[tuple[slice, Draws, FloatArray]]:
        """Yield some rows at a time, with their draws and the chances in their steps."""
        size = max(_MOST_CHANCES // max(len(self.space.varying), 1), 1)
        for first in range(0, max(len(draws.step), 1), size):
            rows = slice(first, first + size)
            yield rows, take_rows(draws, rows), self.space.chances.at(draws.step[rows])

    def _likelihoods(self, draws: Draws, chances: FloatArray) -> FloatArray:
        band, shift = self.space.step_band[draws.step], self.modes.shift
        ratios = _likelihoods(self._ratios, self.contingencies, self._varying, chances, band, draws.happened)
        if shift.size:
            ratios *= np.exp(np.einsum("ij,kj->ik", draws.normals, shift) - (shift**2).sum(axis=1) / 2)
        if self.failures is not None:
            ratios[:, SEARCH_MODE] *= self.failures.likelihood(draws, chances)
        return ratios

    def at_mean_chances(self, seen: FloatArray, draws: Draws, mass: FloatArray) -> FloatArray:
        """Restate how often each mode has `seen` each event, as if every step had the event's mean chance.

        An outage that is common in the states of a cold snap only because of the cold then calls for no tilt.
        """
        events, mean = self._varying.event, self._varying.mean
        if not len(events):
            return seen
        total = sum(np.einsum("ik,ij->kj", mass[rows], chances) for rows, _, chances in self._in_parts(draws))
        expected, seen = total / mass.sum(axis=0)[:, None], seen.clip(0, 1)
        down, up = seen[:, events] * mean / expected, (1 - seen[:, events]) * (1 - mean) / (1 - expected)
        seen[:, events] = down / (down + up)
        return seen

    def counts(self, draws: Draws, mass: FloatArray) -> Modes:
        """Return the sums of `mass` [state, mode] by band, event and forced contingency, and of mass * each normal."""
        counts = _counts(self._ratios, self.contingencies, self.space.step_band[draws.step], draws.happened, mass)
        return counts._replace(shift=np.einsum("ik,ij->kj", mass, draws.normals))


@compiled
def _draw_steps(
    cumulative: Modes, keys: Keys, band_start: IntArray, weight_so_far: FloatArray, number: IntArray
) -> tuple[IntArray, IntArray]:
    events = cumulative.event.shape[1]
    modes, position = np.empty(len(number), dtype=np.int64), np.empty(len(number), dtype=np.int64)
    for state in range(len(number)):
        modes[state] = mode = pick(cumulative.share, uniform(keys[events], number[state]))
        band = pick(cumulative.band[mode], uniform(keys[events + 1], number[state]))
        within = weight_so_far[band_start[band] : band_start[band + 1]]
        position[state] = band_start[band] + pick(within, uniform(keys[events + 2], number[state]))
    return modes, position


@compiled
def _draw_events(
    cumulative: Modes,
    members: IntArray,
    varying: _Varying,
    chances: FloatArray,
    keys: Keys,
    modes: IntArray,
    numbers: IntArray,
) -> BoolArray:
    events = cumulative.event.shape[1]
    happened = np.empty((len(numbers), events), dtype=np.bool_)
    for state in range(len(numbers)):
        mode, number = modes[state], numbers[state]
        for event in range(events):
            happened[state, event] = uniform(keys[event], number) < cumulative.event[mode, event]
        for place in range(len(varying.event)):
            event, chance = varying.event[place], chances[state, place]
            favoured = chance * varying.factor[place, mode]
            happened[state, event] = uniform(keys[event], number) * (1 - chance + favoured) < favoured
        forced = pick(cumulative.contingency[mode], uniform(keys[events + 3], number))
        for place in range(members.shape[1]):
            if members[forced, place] >= 0:
                happened[state, members[forced, place]] = True
    return happened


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


@inlined
def _log_scales(factor: FloatArray, chances: FloatArray, scale: FloatArray, log_scale: FloatArray) -> None:
    """Set, for each mode, the sum over the varying events of log(1 - chance + chance × its factor on the odds)."""
    for mode in range(len(scale)):
        scale[mode], log_scale[mode] = 1.0, 0.0
    for place in range(len(chances)):
        for mode in range(len(scale)):
            scale[mode] *= 1 - chances[place] + chances[place] * factor[place, mode]
        if place % 8 == 7 or place == len(chances) - 1:
            for mode in range(len(scale)):  # a logarithm is slow, so it is taken only before a product overflows
                if place == len(chances) - 1 or not 1e-100 < scale[mode] < 1e100:
                    scale[mode], log_scale[mode] = 1.0, log_scale[mode] + np.log(scale[mode])


@inlined
def _mean_over_now(members: IntArray, varying: _Varying, chances: FloatArray) -> float:
    """The product of the members' mean chances, over that of their chances in this step."""
    ratio = 1.0
    for event in members:
        if event >= 0 and varying.place[event] >= 0:
            ratio *= varying.mean[varying.place[event]] / chances[varying.place[event]]
    return ratio


@compiled
def _likelihoods(
    ratios: _Ratios, sets: Contingencies, varying: _Varying, chances: FloatArray, band: IntArray, happened: BoolArray
) -> FloatArray:
    modes = len(ratios.log_none)
    likelihood, scale, log_scale = np.empty((len(band), modes)), np.empty(modes), np.zeros(modes)
    events, met = np.empty(happened.shape[1] + 1, np.int64), np.empty(len(sets.members), np.int64)
    rarer = np.ones(len(sets.members))
    for state in range(len(band)):
        count, covered = _list_state(sets, happened[state], events, met)
        if len(varying.event):
            _log_scales(varying.factor, chances[state], scale, log_scale)
            for index in range(covered):
                rarer[index] = _mean_over_now(sets.members[met[index]], varying, chances[state])
        for mode in range(modes):
            log_ratio, forcing = ratios.log_none[mode] - log_scale[mode], 0.0
            for index in range(count):
                log_ratio += ratios.log_event[events[index], mode]
            for index in range(covered):
                forcing += ratios.contingency[met[index], mode] * rarer[index]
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
