"""What every estimator provides, and how it reports its progress to the run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.layout import Column, Need
from firmgrid.montecarlo.nonsequential.search.searched import SearchedSystem
from firmgrid.montecarlo.run.batch import Batch

FAR, SETTLED = 5.0, 0.25
"""In standard errors. A root search that misses by more than FAR moves at once; a run ends only within SETTLED."""


class Reading(NamedTuple):
    """How near an estimator is to its answer."""

    error: float  # the standard error that `precision` applies to, as a fraction
    events: float  # the effective number of samples behind it
    next_growths_mw: tuple[float, ...] = ()  # what a root search would try next
    miss: float = 0.0  # how far the root lies from the growth that was tried, in standard errors
    figure: Figure | None = None  # the one behind `error`, divided by what that is a fraction of
    doubt: float = 0.0  # what a root search's last step adds to `error`, if the run ends here

    @property
    def is_found(self) -> bool:
        """False for a root search that has only a bracket to show, if the run ends here."""
        return self.miss <= FAR and self.doubt < math.inf

    @classmethod
    def of_worst(cls, figures: Sequence[Figure], means: Means, events: float) -> "Reading":
        errors = [float(means.error(figure)) for figure in figures]
        return cls(max(errors), events, figure=figures[errors.index(max(errors))])


class Estimator(ABC):
    """Something that a run measures: it observes each batch of samples, and reads its figures from the means.

    An estimator takes those that it depends on as arguments, and changes nothing but itself.
    """

    columns: Sequence[Column] = ()  # those that it writes
    needs: Sequence[Need] = ()  # the solves that it shares with other estimators
    first_growths_mw: tuple[float, ...] = ()  # where a root search begins
    sets_precision = True  # whether the run goes on until this estimator is precise
    is_in_pilot = True  # False if the pilot has no use for what it observes

    @abstractmethod
    def observe(self, batch: Batch) -> None:
        """Write what each sample of the batch shows into this estimator's columns and tables."""

    def read(self, means: Means) -> Reading:
        """Say how precise the estimate is so far."""
        return Reading(0.0, 0.0)

    def controls(self, means: Means) -> dict[Column, Figure]:
        """Return the true means of those of its columns that serve as control variates."""
        return {}

    def searched_systems(self, growths_mw: tuple[float, ...]) -> list[SearchedSystem]:
        """List the systems that it solves at these growths, for the contingency search."""
        return []

    def table_name(self, name: str, slot: int) -> str:
        """Return the name of one of its tables in a checkpoint. `slot` is its place among the run's estimators."""
        return f"{name} {slot}"
