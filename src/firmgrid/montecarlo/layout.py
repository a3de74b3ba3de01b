"""Where the observations of a run's estimators are kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from firmgrid.montecarlo.estimators.base import Estimator
    from firmgrid.montecarlo.estimators.excess import Excess

Growths = tuple[tuple[float, ...], ...]
"""For each estimator of a run, the load growths in MW that it is trying. Only a root search has any."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Column:
    """A quantity that is observed once in each sample. A run keeps the covariance of every pair of its columns.

    An error must allow for events that the sample has not shown. `unseen` is the size of one such event, in one step.
    A column that is a small part of the column `like` may have met only its lightest events, so its events are taken
    to be at least that column's mean.
    """

    unseen: float = 0.0
    like: "Column | None" = None
    importance: float = 0.0  # its weight when the sampling distribution is fitted
    is_controlled: bool = False  # whether its mean is corrected by the run's control variates
    is_ac: bool = False  # it holds AC less DC


class Need(NamedTuple):
    """An estimator's use of solves that it shares, and the solver's optional tables that it reads from them."""

    excess: "Excess"
    prices: bool = False
    shares: bool = False


class Layout:
    """Numbers the estimators and their columns in the order listed, and merges what they need of shared solves.

    No estimate depends on that order, but a checkpoint's tables are in it.
    """

    def __init__(self, estimators: Sequence["Estimator"], unseen_scale: float = 1.0, wary_events: float = 0.0) -> None:
        self.estimators, self.wary_events = tuple(estimators), wary_events
        self.slot = {estimator: slot for slot, estimator in enumerate(estimators)}
        self.columns = [column for estimator in estimators for column in estimator.columns]
        self.index = {column: index for index, column in enumerate(self.columns)}
        self.unseen = np.array([column.unseen * unseen_scale for column in self.columns])
        self.importance = np.array([column.importance for column in self.columns])
        self.needs: dict[Excess, Need] = {}
        for need in (need for estimator in estimators for need in estimator.needs):
            known = self.needs.get(need.excess, need)
            self.needs[need.excess] = Need(need.excess, known.prices or need.prices, known.shares or need.shares)
        used = [x.columns[0] for x in self.needs] + [x.like for x in self.columns if x.like]
        if len(self.index) < len(self.columns) or not all(column in self.index for column in used):
            raise ValueError("List each estimator once, and with it those that it was built from.")

    def table_name(self, estimator: "Estimator", name: str) -> str:
        """Return the name under which one of an estimator's tables is accumulated and saved."""
        return estimator.table_name(name, self.slot[estimator])
