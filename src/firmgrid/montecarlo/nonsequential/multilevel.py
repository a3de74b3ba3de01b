"""Multilevel sampling of the flow models: many states for DC less HLI, and fewer for AC less DC (Giles 2015).

Each flow model has a sampling distribution of its own, since AC sheds in states where DC does not. A state is drawn for
one of them, chosen at random, and is weighted by the inverse of that chance. So the states stay independent.
"""

import math
from typing import NamedTuple

import numpy as np

from firmgrid.model.quantities import FloatArray
from firmgrid.montecarlo.nonsequential.distribution import SamplingDistribution
from firmgrid.montecarlo.nonsequential.failure_modes import ModeSampler
from firmgrid.montecarlo.nonsequential.space import Sample
from firmgrid.montecarlo.streams import stream_keys, uniforms

_AC_COST = 100.0  # the cost of an AC solve in DC solves. It is fixed, so that the result depends on the seed alone
_AC_SHARES = 1 / 16, 1 / 2


class DcOnly(NamedTuple):
    """The sampler for the DC pilot of an AC run. Its states are solved under DC flow alone."""

    source: SamplingDistribution

    @property
    def failures(self) -> None:
        return None

    def draw(self, first: int, count: int) -> Sample:
        sample = self.source.draw(first, count)
        return sample._replace(given_weights=np.tile([1.0, 0.0], (len(sample.number), 1)))


class DcAndAc(NamedTuple):
    """The sampler for an AC run. It draws `ac_share` of its states for AC less DC."""

    dc: SamplingDistribution
    ac: SamplingDistribution
    ac_share: float

    @property
    def failures(self) -> ModeSampler | None:
        """The AC distribution's failure modes, which cover DC's too, since AC flow sheds wherever DC flow does."""
        return self.ac.failures

    @classmethod
    def balanced(
        cls, dc: SamplingDistribution, ac: SamplingDistribution, dc_effects: FloatArray, ac_effects: FloatArray
    ) -> "DcAndAc":
        """Return a sampler that draws for each flow model in proportion to rms(effects) / sqrt(cost of a state).

        A state's effect is what it adds to the figure that is being estimated.
        """
        of_dc, of_ac = (math.sqrt(np.square(x).sum() / max(len(x), 1)) for x in (dc_effects, ac_effects))
        of_ac /= math.sqrt(_AC_COST)
        return cls(dc, ac, float(np.clip(of_ac / (of_ac + of_dc) if of_ac + of_dc else 1.0, *_AC_SHARES)))

    def draw(self, first: int, count: int) -> Sample:
        draws = uniforms(stream_keys(self.dc.space.seed, ["level"]), np.arange(first, first + count))
        at_dc = int((draws >= self.ac_share).sum())
        sample = Sample.joined(self.dc.draw(first, at_dc), self.ac.draw(first + at_dc, count - at_dc))
        weights = np.zeros((count, 2))
        weights[:at_dc, 0], weights[at_dc:, 1] = 1 / (1 - self.ac_share), 1 / self.ac_share
        return sample._replace(given_weights=weights)
