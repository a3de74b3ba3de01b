"""Multilevel sampling for AC power flow: many states for DC less HLI, and fewer for AC less DC (Giles 2015).

Each level has a law of its own, since AC sheds in states where DC does not. A sample is of one level, chosen at random,
and counts as many times more as that level is rare. So the samples stay independent, and one tally serves.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from firmgrid.model.quantities import FloatArray
from firmgrid.montecarlo.nonsequential.distribution import Law
from firmgrid.montecarlo.nonsequential.failure_modes import ModeSampler
from firmgrid.montecarlo.nonsequential.space import Sample
from firmgrid.montecarlo.streams import stream_keys, uniforms

_AC_COST = 100.0  # of a state, over DC's. It is not timed, so that the result depends on the seed alone
_AC_SHARES = 1 / 16, 1 / 2


class _StateSource(Protocol):
    def draw(self, first: int, count: int) -> Sample: ...


class DcOnly(NamedTuple):
    """For the pilot of the DC level. A source that says nothing of levels has every state solved at both."""

    source: _StateSource

    def draw(self, first: int, count: int) -> Sample:
        sample = self.source.draw(first, count)
        return sample._replace(counts_as=np.tile([1.0, 0.0], (len(sample.number), 1)))


class TwoLevels(NamedTuple):
    dc: Law
    ac: Law
    ac_share: float

    @property
    def failures(self) -> ModeSampler | None:
        """AC flow sheds wherever DC flow does."""
        return self.ac.failures

    @classmethod
    def balanced(cls, dc: Law, ac: Law, dc_effects: FloatArray, ac_effects: FloatArray) -> "TwoLevels":
        """Each level is drawn in proportion to the spread of its states' effects, over the root of their cost."""
        of_dc, of_ac = (math.sqrt(np.square(x).sum() / max(len(x), 1)) for x in (dc_effects, ac_effects))
        of_ac /= math.sqrt(_AC_COST)
        return cls(dc, ac, float(np.clip(of_ac / (of_ac + of_dc) if of_ac + of_dc else 1.0, *_AC_SHARES)))

    def draw(self, first: int, count: int) -> Sample:
        draws = uniforms(stream_keys(self.dc.space.seed, ["level"]), np.arange(first, first + count))
        at_dc = int((draws >= self.ac_share).sum())
        sample = Sample.joined(self.dc.draw(first, at_dc), self.ac.draw(first + at_dc, count - at_dc))
        counts_as = np.zeros((count, 2))
        counts_as[:at_dc, 0], counts_as[at_dc:, 1] = 1 / (1 - self.ac_share), 1 / self.ac_share
        return sample._replace(counts_as=counts_as)
