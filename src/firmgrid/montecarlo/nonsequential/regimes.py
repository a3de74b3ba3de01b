"""Regimes: groups of steps that have nearly the same chances of outage, and the same weight. A storm's peak is one.

They guide the search and the sampling at a cost that does not grow with the number of steps. A state's weight uses the
exact chances of its own step.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmgrid.deadline import check_time, in_time
from firmgrid.jit import compiled
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.chances import Part

_MARKS_IN_DOUBLING, _CLOSE_ENOUGH = 8, 2  # a regime is not split if its chances agree to within two marks
_LEAST_OF_MEAN = 1 / 64  # a chance below this share of its mean is as good as 0
_FEWEST, _FOR_EACH_SHAPE, _MOST = 48, 6, 1024  # the number of regimes that may be made


class Regimes(NamedTuple):
    of_step: IntArray
    steps: IntArray  # how many each has
    step_share: FloatArray  # the probability of one of its steps, on average
    chance: FloatArray  # by [event, regime], with a last row of ones that serves for -1

    @property
    def share(self) -> FloatArray:
        return self.steps * self.step_share

    def probability(self, members: IntArray) -> FloatArray:
        """Return, nearly, the probability that all the events of each row happen together."""
        return _together(self.chance, self.share, np.ascontiguousarray(members))

    def exposure(self, members: IntArray) -> FloatArray:
        """Return, by [row, regime], the probability of being in one given step with all the row's events happening."""
        exposure = np.tile(self.step_share, (len(members), 1))
        for events in members.T[(members >= 0).any(axis=0)]:
            exposure *= self.chance[events]
        return exposure

    def cells(self, step_band: NDArray[np.uint8], bands: int) -> NDArray[np.int32]:
        """Count the steps by [band, regime]."""
        count = len(self.steps)
        cell = step_band.astype(np.int64) * count + self.of_step
        return np.bincount(cell, minlength=bands * count).reshape(bands, count).astype(np.int32)


def regime_of_steps(parts: Sequence[Part], step_weights: FloatArray) -> IntArray:
    """Group the steps, by halving again and again the group in which some chance, or the weight, differs most."""
    marks = np.array([_marks(step_weights), *(_marks(x.series()) for x in in_time(list(_unlike(parts))))]).T.copy()
    regime = np.zeros(len(marks), dtype=np.int64)
    waiting = [_widest(marks, 0, np.arange(len(marks)))]
    for number in range(1, min(_FEWEST + _FOR_EACH_SHAPE * marks.shape[1], _MOST)):
        check_time()
        less_spread, old, steps, is_high = heapq.heappop(waiting)
        if -less_spread <= _CLOSE_ENOUGH:
            break
        regime[steps[is_high]] = number
        heapq.heappush(waiting, _widest(marks, old, steps[~is_high]))
        heapq.heappush(waiting, _widest(marks, number, steps[is_high]))
    return regime


def _unlike(parts: Sequence[Part]) -> Iterator[Part]:
    """Yield one part for each pair of profiles and rough repair time. Those alike rise and fall together."""
    seen = set()
    for part in parts:
        shape = part.own is None, *((x.shapes, round(math.log(x.rates[1] + 1, 3))) for x in part.courses)
        if (key := (shape, part.own and part.own.shapes)) not in seen:
            seen.add(key)
            yield part


def _marks(values: FloatArray) -> NDArray[np.uint8]:
    """Put values on a logarithmic scale of whole marks."""
    relative = np.maximum(values / (_LEAST_OF_MEAN * values.mean()), 1.0)
    return np.minimum(_MARKS_IN_DOUBLING * np.log2(relative), 255).round().astype(np.uint8)


def _widest(marks: NDArray[np.uint8], regime: int, steps: IntArray) -> tuple[int, int, IntArray, NDArray[np.bool_]]:
    """Return a heap entry: minus the regime's widest spread, its number and steps, and the upper half of those."""
    own = marks[steps]
    low = own.min(axis=0)
    spread = own.max(axis=0) - low
    column = int(spread.argmax())
    return -int(spread[column]), regime, steps, own[:, column] > low[column] + spread[column] // 2


@compiled
def _together(chance: FloatArray, share: FloatArray, members: IntArray) -> FloatArray:
    total, product = np.zeros(len(members)), np.empty(len(share))
    for row in range(len(members)):
        for regime in range(len(share)):
            product[regime] = share[regime]
        for event in members[row]:
            if event >= 0:
                for regime in range(len(share)):
                    product[regime] *= chance[event, regime]
        for regime in range(len(share)):
            total[row] += product[regime]
    return total
