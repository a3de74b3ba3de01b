"""Figures computed from a run's means, which carry their errors through arithmetic (the delta method)."""

from copy import copy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from firmgrid.generation.risk import NO_NOISE, Bounded
from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import FloatArray
from firmgrid.montecarlo.accumulator import ABSOLUTE, COLUMNS, PRODUCTS, SQUARES, SUM, Accumulator
from firmgrid.montecarlo.layout import Column, Growths, Layout

if TYPE_CHECKING:
    from firmgrid.montecarlo.estimators.base import Estimator

_UNSEEN_EVENTS = 2.0
"""Every variance counts this many more events than were seen. A count of n then has the interval
n ± 1.96 √(n + 2), which covers at small n too, and a figure with no event behind it is not called exact."""
_SKEW, _LEAST_LEFT = 1.1, 0.3
"""Years are unweighted, so their losses are skewed, and a sample that is too low also understates its spread. The
longer side of the interval is further by 1.1 typical events, where their sizes are exponential (from Johnson 1978)."""
_EVENTS_TO_REGRESS = 30  # a slope from fewer would follow their noise, and hide it


@dataclass(frozen=True)
class Figure:
    """One number, or one for each column of a `Detail`, with its derivatives with respect to the sampled means."""

    value: FloatArray
    by_column: FloatArray  # the last axis runs over the columns
    by_own: FloatArray  # against the figure's own column of `detail`
    detail: str | None = None
    noise: FloatArray = field(default_factory=lambda: NO_NOISE)  # from a sampled HLI part; see Conditions.noise

    @classmethod
    def of(cls, *known: Bounded) -> "Figure":
        """Make a figure from one known HLI value, or from one for each column of a detail."""
        value, noise = np.array([x.value for x in known]), np.array([x.noise for x in known])
        return cls(value.squeeze(), np.zeros(1), np.zeros(()), noise=noise[0] if len(known) == 1 else noise)

    def __add__(self, other: "Figure | float | FloatArray") -> "Figure":
        other = self._lift(other)
        return self._combine(other, self.value + other.value, 1.0, 1.0)

    def __sub__(self, other: "Figure | float | FloatArray") -> "Figure":
        other = self._lift(other)
        return self._combine(other, self.value - other.value, 1.0, -1.0)

    def __mul__(self, other: "Figure | float | FloatArray") -> "Figure":
        other = self._lift(other)
        return self._combine(other, self.value * other.value, other.value, self.value)

    def __truediv__(self, other: "Figure | float | FloatArray") -> "Figure":
        other = self._lift(other)
        ratio = self.value / other.value
        return self._combine(other, ratio, 1 / other.value, -ratio / other.value)

    def __float__(self) -> float:
        return float(self.value)

    def _lift(self, other: "Figure | float | FloatArray") -> "Figure":
        return other if isinstance(other, Figure) else Figure(np.asarray(other), np.zeros(1), np.zeros(()))

    def _combine(
        self, other: "Figure", value: FloatArray, mine: float | FloatArray, theirs: float | FloatArray
    ) -> "Figure":
        left, right = np.asarray(mine)[..., None], np.asarray(theirs)[..., None]
        by_column, by_own = left * self.by_column + right * other.by_column, mine * self.by_own + theirs * other.by_own
        return Figure(value, by_column, by_own, self.detail or other.detail, left * self.noise + right * other.noise)


class Means:
    """The means of a run's columns and tables, as figures. If `exact`, the samples are all there are, with no error.

    Control variates are columns whose true means are known. A column that `is_controlled` is corrected by its
    regression on them. That is linear, so any difference of such columns has its own best correction.
    """

    def __init__(self, accumulator: Accumulator, layout: Layout, growths: Growths, *, exact: bool = False) -> None:
        self.accumulator, self.exact, self._n, self._layout, self._growths = (
            accumulator,
            exact,
            accumulator.samples,
            layout,
            growths,
        )
        self._like: dict[str, Column] = {}
        self._unmet = np.zeros((0, len(layout.columns)))
        self.known: dict[object, Any] = {}  # for estimators to keep what they have worked out from these means
        sums, wary_events = accumulator.sums[COLUMNS], layout.wary_events
        self._mean = sums[:, SUM] / self._n
        self._covariance = sums[:, PRODUCTS:] / self._n - np.outer(self._mean, self._mean)
        self._event = _typical_event(sums, layout.unseen)
        for index in sorted(range(len(sums)), key=lambda x: _depth(layout.columns[x])):
            column, unseen = layout.columns[index], layout.unseen[index]
            if column.like is None:
                if (events := self.events(column)) < wary_events:
                    self._event[index] = max(self._event[index], unseen * (1 - events / wary_events))
            elif sums[like := layout.index[column.like], ABSOLUTE]:
                own = self._event[index] * (sums[index, ABSOLUTE] > 0)
                self._event[index] = max(own, sums[like, ABSOLUTE] / self._n)
            elif not sums[index, ABSOLUTE]:
                self._event[index] = self._event[like] or unseen
        self._is_skewed = bool(wary_events)
        self._is_well_seen = np.array([self.events(column) >= wary_events for column in layout.columns])
        self._misses: dict[int, Figure] = {}  # each control variate's sampled mean, less its true one
        for column, known in (pair for x in layout.estimators for pair in x.controls(self).items()):
            index = layout.index[column]
            varies = not exact and self._covariance[index, index] > 1e-12 * self._mean[index] ** 2
            if varies and self.events(column) >= _EVENTS_TO_REGRESS:
                self._misses[index] = self._plain(index) - known

    def growths_mw(self, search: "Estimator") -> tuple[float, ...]:
        """Return the load growths at which a root search observed these samples."""
        return self._growths[self._layout.slot[search]]

    def has(self, estimator: "Estimator", name: str) -> bool:
        """Whether an estimator wrote a table of this name."""
        return self._layout.table_name(estimator, name) in self.accumulator.sums

    def sums(self, estimator: "Estimator", name: str) -> FloatArray:
        """Return the total of what an estimator wrote into `Batch.sums`."""
        return self.accumulator.sums[self._layout.table_name(estimator, name)]

    def largest(self, estimator: "Estimator", name: str) -> FloatArray:
        """Return the largest of the rows that an estimator wrote into `Batch.largest`."""
        return self.accumulator.largest[self._layout.table_name(estimator, name)]

    def allowing_for(self, unmet: FloatArray) -> "Means":
        """Return the same means, with errors that include the risk that the samples may have missed.

        Each row of `unmet` is an independent estimate of what every column lacks.
        """
        wider = copy(self)
        wider._unmet, wider.known = unmet, {}
        return wider

    def unmet(self, column: Column) -> float:
        """Return how much this column may lack, which its error allows for."""
        return float(np.linalg.norm(self._unmet[:, self._layout.index[column]]))

    def mean(self, column: Column) -> Figure:
        """Return a column's mean, corrected by any control variates."""
        index, controls = self._layout.index[column], list(self._misses)
        figure = self._plain(index)
        if not (controls and column.is_controlled and self.events(column) >= _EVENTS_TO_REGRESS):
            return figure
        spread = np.sqrt(np.diag(self._covariance)[controls])
        correlation = self._covariance[np.ix_(controls, controls)] / np.outer(spread, spread)
        slopes = np.linalg.lstsq(correlation, self._covariance[controls, index] / spread, rcond=1e-4)[0] / spread
        return sum((miss * -slope for miss, slope in zip(self._misses.values(), slopes, strict=True)), figure)

    def _plain(self, index: int) -> Figure:
        by_column = np.zeros(len(self._mean))
        by_column[index] = 1.0
        return Figure(self._mean[index], by_column, np.zeros(()))

    def detail(self, estimator: "Estimator", name: str, like: Column) -> Figure:
        """Return the mean of each column of an estimator's detail.

        `like` is a column in the same unit, which gives the size of an event if the detail has seen none.
        """
        name = self._layout.table_name(estimator, name)
        self._like[name] = like
        mean = self.accumulator.sums[name][:, SUM] / self._n
        return Figure(mean, np.zeros((len(mean), len(self._mean))), np.ones(len(mean)), name)

    def regression(self, figure: Figure, column: Column) -> float:
        """Return cov(figure, column) / var(column): the regression slope of a figure's error on a column's."""
        index = self._layout.index[column]
        return float((figure.by_column * self._covariance[index]).sum() / (self._covariance[index, index] or np.inf))

    def events(self, column: Column) -> float:
        """Return a column's effective number of events: sum(|x|)^2 / sum(x^2), over its weighted values x."""
        sums = self.accumulator.sums[COLUMNS][self._layout.index[column]]
        return float(sums[ABSOLUTE] ** 2 / sums[SQUARES]) if sums[SQUARES] else 0.0

    def error(self, figure: Figure) -> FloatArray:
        """The standard error of each of the figure's values."""
        if self.exact or not figure.value.size:
            return np.zeros_like(figure.value)
        by_column = np.broadcast_to(figure.by_column, (*figure.by_column.shape[:-1], len(self._mean)))
        used = np.flatnonzero(by_column.reshape(-1, len(self._mean)).any(axis=0))
        slopes, covariance = by_column[..., used], self._covariance[used][:, used]
        variance = (np.einsum("...i,ij", slopes, covariance) * slopes).sum(axis=-1)
        event = np.abs(by_column * self._event * self._left_by_pairing(by_column, variance)).max(axis=-1)
        if figure.detail is not None:
            sums, own = self.accumulator.sums[figure.detail], figure.by_own
            mean = sums[:, SUM] / self._n
            with_columns = sums[:, PRODUCTS:] / self._n - np.outer(mean, self._mean)
            variance += own**2 * (sums[:, SQUARES] / self._n - mean**2) + 2 * own * (with_columns * by_column).sum(-1)
            least = sums[:, ABSOLUTE].max() / self._n or self._event[self._layout.index[self._like[figure.detail]]]
            event = np.maximum(event, np.abs(own) * np.maximum(_typical_event(sums, np.zeros(())), least))
        sampled = np.maximum(variance, 0) / self._n + _UNSEEN_EVENTS * (event / self._n) ** 2
        if self._is_skewed:
            sampled += 2 * _SKEW * event / self._n * np.sqrt(np.maximum(variance, 0) / self._n)
        return np.sqrt(sampled + (figure.noise**2).sum(axis=-1) + self._unmet_variance(figure, by_column))

    def _unmet_variance(self, figure: Figure, by_column: FloatArray) -> FloatArray | float:
        """Return the variance that missed risk adds.

        In simulated years, all of it may lie in any one column of a detail.
        """
        if not len(self._unmet):
            return 0.0
        lacking = np.einsum("...i,ki->...k", by_column, self._unmet)
        if figure.detail is not None and self._is_skewed:
            column = self._like[figure.detail]
            while column.like is not None:
                column = column.like
            lacking = lacking + np.asarray(figure.by_own)[..., None] * self._unmet[:, self._layout.index[column]]
        return (lacking**2).sum(axis=-1)

    def _left_by_pairing(self, by_column: FloatArray, variance: FloatArray) -> FloatArray | float:
        """Return the share of an unseen event that would remain in a difference of columns.

        A year's losses mostly cancel between systems, and an unseen loss is taken to cancel as well as the seen ones
        do. The share is sd(figure) / sd(the column's term in it), kept between `_LEAST_LEFT` and 1.
        """
        if not self._is_skewed:
            return 1.0
        own = by_column**2 * np.maximum(np.diag(self._covariance), 0)
        left = np.sqrt(np.maximum(variance, 0)[..., None] / np.where(own > 0, own, np.inf))
        return np.where(self._is_well_seen & (own > 0), np.clip(left, _LEAST_LEFT, 1), 1.0)

    def estimate(self, figure: Figure) -> Estimate:
        return Estimate(float(figure.value) + 0.0, float(self.error(figure)))

    def estimates(self, figure: Figure) -> list[Estimate]:
        return [Estimate(*pair) for pair in zip(figure.value.tolist(), self.error(figure).tolist(), strict=True)]


def _depth(column: Column) -> int:
    """Count the columns that this one takes the size of its events from, each of which must be settled before it."""
    return 0 if column.like is None else 1 + _depth(column.like)


def _typical_event(sums: FloatArray, unseen: FloatArray) -> FloatArray:
    """Return the size of a typical event in each column, sum(x^2) / sum(|x|), or `unseen` if it has none."""
    absolute = sums[..., ABSOLUTE]
    return np.where(absolute > 0, sums[..., SQUARES] / np.maximum(absolute, 1e-300), unseen)
