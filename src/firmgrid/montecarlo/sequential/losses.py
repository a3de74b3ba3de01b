"""The steps of some years in which one system sheds load."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray, is_loss
from firmgrid.montecarlo.method import Tabulate
from firmgrid.montecarlo.sequential.history import History
from firmgrid.montecarlo.sequential.plan import Marks
from firmgrid.network.grid import Outcome, States


def run_starts(labels: IntArray) -> IntArray:
    """Return the index at which each run of equal labels begins."""
    is_start = np.ones(len(labels), dtype=np.bool_)
    is_start[1:] = labels[1:] != labels[:-1]
    return is_start.nonzero()[0]


@dataclass(eq=False)
class Losses:
    """The `Evaluation` of simulated years. It has a row for each step that sheds, in order of year and step."""

    history: History
    mean_steps: float
    needs: BoolArray | None  # [year, step]: sheds without energy-limited resources. None if only shortages do
    year: IntArray
    step: IntArray
    shed_mw: FloatArray
    shortage_mw: FloatArray  # of generation. It is 0 where energy-limited resources were operated
    solve: Callable[[slice], tuple[States, Outcome]]
    batch_size: int
    marks: Marks | None = None  # if energy-limited resources were operated
    _whole: tuple[States, Outcome] | None = field(default=None, init=False)

    def parts(self) -> Iterator[tuple[slice, States, Outcome]]:
        """Yield the rows, network states and solutions of these steps, in batches so as to bound the memory used."""
        if len(self.year) <= self.batch_size:
            self._whole = self._whole or self.solve(slice(None))
            yield slice(None), *self._whole
            return
        for first in range(0, len(self.year), self.batch_size):
            yield (rows := slice(first, first + self.batch_size)), *self.solve(rows)

    def by_year(self, values: NDArray[Any], rows: slice = slice(None)) -> FloatArray:
        """Return the sum of `values` over each year's steps."""
        year, sums = self.year[rows], np.zeros((len(self.history.number), *values.shape[1:]))
        if len(starts := run_starts(year)):
            sums[year[starts]] = np.add.reduceat(values, starts, dtype=np.float64)
        return sums

    def mean(self, values: NDArray[Any]) -> FloatArray:
        """Return each year's sum divided by the steps in an average year, so that it is on the scale of one state."""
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
