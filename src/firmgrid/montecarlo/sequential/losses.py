"""The steps of some years in which one system sheds load."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray, is_loss
from firmgrid.montecarlo.method import Tabulate
from firmgrid.montecarlo.sequential.history import History
from firmgrid.network.grid import Outcome, States


def run_starts(labels: IntArray) -> IntArray:
    """Where each run of equal labels begins."""
    is_start = np.ones(len(labels), dtype=np.bool_)
    is_start[1:] = labels[1:] != labels[:-1]
    return is_start.nonzero()[0]


@dataclass(eq=False)
class Losses:
    """The `Evaluation` of simulated years. It has a row for each step that sheds, in order of year and step."""

    history: History
    mean_steps: float
    needs: BoolArray | None  # [year, step]: what sheds if nothing holds energy. None if it is just the shortages
    year: IntArray
    step: IntArray
    shed_mw: FloatArray
    shortage_mw: FloatArray  # of generation, before anything that holds energy
    solve: Callable[[slice], tuple[States, Outcome]]
    batch_size: int
    _whole: tuple[States, Outcome] | None = field(default=None, init=False)

    def parts(self) -> Iterator[tuple[slice, States, Outcome]]:
        """The steps as the network sees them, a batch at a time, so that a year of losses need not fit in memory."""
        if len(self.year) <= self.batch_size:
            self._whole = self._whole or self.solve(slice(None))
            yield slice(None), *self._whole
            return
        for first in range(0, len(self.year), self.batch_size):
            yield (rows := slice(first, first + self.batch_size)), *self.solve(rows)

    def by_year(self, values: NDArray[Any], rows: slice = slice(None)) -> FloatArray:
        """Each year's sum."""
        year, sums = self.year[rows], np.zeros((len(self.history.number), *values.shape[1:]))
        if len(starts := run_starts(year)):
            sums[year[starts]] = np.add.reduceat(values, starts, dtype=np.float64)
        return sums

    def mean(self, values: NDArray[Any]) -> FloatArray:
        """Return each year's sum over the number of steps in an average year, which compares with a state's value."""
        return self.by_year(values) / self.mean_steps

    def means(self, tabulate: Tabulate) -> Sequence[FloatArray]:
        sums = [[self.by_year(x, rows) for x in tabulate(states, outcome)] for rows, states, outcome in self.parts()]
        return [np.sum(parts, axis=0) / self.mean_steps for parts in zip(*sums, strict=True)]

    def dc_means(self, tabulate: Tabulate) -> Sequence[FloatArray]:
        return self.means(tabulate)

    def loss_of_load(self) -> FloatArray:
        return self.mean(is_loss(self.shed_mw))

    @property
    def rounding(self) -> float:
        return 1e-3 / self.mean_steps

    @property
    def single_solve(self) -> None:
        return None
