"""Where states come from, other than a law."""

import numpy as np

from firmgrid.model.quantities import IntArray
from firmgrid.montecarlo.nonsequential.distribution import Law
from firmgrid.montecarlo.nonsequential.multilevel import DcOnly, TwoLevels
from firmgrid.montecarlo.nonsequential.space import Draws, Sample
from firmgrid.montecarlo.sequential.years import Years


class Census:
    """Where nothing is random but the step: each distinct step once, and so no error."""

    def __init__(self, step_kind: IntArray) -> None:
        _, self._steps, repeats = np.unique(step_kind, return_index=True, return_counts=True)
        self._weight = repeats * len(repeats) / len(step_kind)
        self.size = len(repeats)

    def draw(self, first: int, count: int) -> Sample:
        rows = slice(first, first + count)
        number = np.arange(self.size)[rows]
        nothing = np.zeros((len(number), 0))
        return Sample(number, Draws(self._steps[rows], nothing > 0, nothing), nothing, self._weight[rows], True)


Source = Law | Census | Years | DcOnly | TwoLevels
