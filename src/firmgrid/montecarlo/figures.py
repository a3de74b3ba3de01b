"""Figures computed from a tally's means, which carry their errors through arithmetic (the delta method)."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from firmgrid.generation.risk import NO_NOISE, Bounded
from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import FloatArray
from firmgrid.montecarlo.tally import ABSOLUTE, LEAD, PRODUCTS, SQUARES, SUM, Tally

_UNSEEN_EVENTS = 2.0
"""Every variance counts this many more events than were seen. A count of n then has the interval
n ± 1.96 √(n + 2), which covers at small n too, and a figure with no event behind it is not called exact."""
_SKEW, _LEAST_LEFT = 1.1, 0.3
"""Years are unweighted, so their losses are skewed, and a sample that is too low also understates its spread. The
longer side of the interval is further by 1.1 typical events, where their sizes are exponential (from Johnson 1978)."""
_EVENTS_TO_REGRESS = 30  # a slope from fewer would follow their noise, and hide it


@dataclass(frozen=True)
class Figure:
    """One number, or one for each column of a detail, with its slopes against the sampled means."""

    value: FloatArray
    by_lead: FloatArray  # the last axis runs over the lead columns
    by_own: FloatArray  # against the figure's own column of `detail`
    detail: str | None = None
    noise: FloatArray = field(default_factory=lambda: NO_NOISE)  # from a sampled HLI part; see Conditions.noise

    @classmethod
    def of(cls, *known: Bounded) -> "Figure":
        """One HLI figure, or one for each column of a detail."""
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
        by_lead, by_own = left * self.by_lead + right * other.by_lead, mine * self.by_own + theirs * other.by_own
        return Figure(value, by_lead, by_own, self.detail or other.detail, left * self.noise + right * other.noise)


class Column(NamedTuple):
    """A lead column, and the size of the events that it has not seen.

    That is `unseen` until it has seen one, and fades over its first `wary_events`. A column that is a small part
    of the column `like` may have met only its lightest events, so it takes at least that column's mean.
    """

    unseen: float
    like: int | None
    stake: float  # its say in what the sampling law is fitted to
    is_controlled: bool = False
    wary_events: float = 0.0
    is_ac: bool = False  # it holds AC less DC


class Means:
    """A tally's means as figures. An `exact` tally covers every state, so its figures have no error.

    `controls` are lead columns whose true means are known. A column that `is_controlled` is corrected by its
    regression on them. That is linear, so any difference of such columns has its own best correction.
    """

    def __init__(
        self, tally: Tally, columns: Sequence[Column], controls: Mapping[int, Figure], *, exact: bool = False
    ) -> None:
        self.tally, self.exact, self._n, self._columns = tally, exact, tally.states, columns
        self._like: dict[str, int] = {}
        self._unmet = np.zeros((0, len(columns)))
        self.known: dict[object, Any] = {}  # for probes to keep what they have worked out from these means
        sums = tally.sums[LEAD]
        self._mean = sums[:, SUM] / self._n
        self._covariance = sums[:, PRODUCTS:] / self._n - np.outer(self._mean, self._mean)
        self._event = _typical_event(sums, np.array([column.unseen for column in columns]))
        for index, column in enumerate(columns):
            if (events := self.events(index)) < column.wary_events and column.like is None:
                self._event[index] = max(self._event[index], column.unseen * (1 - events / column.wary_events))
            if column.like is not None and sums[column.like, ABSOLUTE]:
                own = self._event[index] * (sums[index, ABSOLUTE] > 0)
                self._event[index] = max(own, sums[column.like, ABSOLUTE] / self._n)
            elif column.like is not None and not sums[index, ABSOLUTE]:
                self._event[index] = self._event[column.like] or column.unseen
        self._is_skewed = any(column.wary_events for column in columns)
        self._is_well_seen = np.array([self.events(index) >= x.wary_events for index, x in enumerate(columns)])
        usable = (x for x in controls if not exact and self._covariance[x, x] > 1e-12 * self._mean[x] ** 2)
        self._misses = {x: self._plain(x) - controls[x] for x in usable if self.events(x) >= _EVENTS_TO_REGRESS}

    def allowing_for(self, unmet: FloatArray) -> "Means":
        """The same means, with errors that include what the columns may lack. Each row of `unmet` is one such doubt."""
        wider = copy(self)
        wider._unmet, wider.known = unmet, {}
        return wider

    def unmet(self, column: int) -> float:
        """What the errors allow for this column to lack."""
        return float(np.linalg.norm(self._unmet[:, column]))

    def lead(self, column: int) -> Figure:
        figure, controls = self._plain(column), list(self._misses)
        if not (controls and self._columns[column].is_controlled and self.events(column) >= _EVENTS_TO_REGRESS):
            return figure
        spread = np.sqrt(np.diag(self._covariance)[controls])
        correlation = self._covariance[np.ix_(controls, controls)] / np.outer(spread, spread)
        slopes = np.linalg.lstsq(correlation, self._covariance[controls, column] / spread, rcond=1e-4)[0] / spread
        return sum((miss * -slope for miss, slope in zip(self._misses.values(), slopes, strict=True)), figure)

    def _plain(self, column: int) -> Figure:
        by_lead = np.zeros(len(self._mean))
        by_lead[column] = 1.0
        return Figure(self._mean[column], by_lead, np.zeros(()))

    def detail(self, name: str, like: int) -> Figure:
        """`like` is a lead column in the same unit, for the size of an event if the detail has seen none."""
        self._like[name] = like
        mean = self.tally.sums[name][:, SUM] / self._n
        return Figure(mean, np.zeros((len(mean), len(self._mean))), np.ones(len(mean)), name)

    def regression(self, figure: Figure, column: int) -> float:
        """The slope of a figure's sampling error against that of a lead column."""
        return float((figure.by_lead * self._covariance[column]).sum() / (self._covariance[column, column] or np.inf))

    def events(self, column: int) -> float:
        """How many equal events would give this column the spread that it has."""
        sums = self.tally.sums[LEAD][column]
        return float(sums[ABSOLUTE] ** 2 / sums[SQUARES]) if sums[SQUARES] else 0.0

    def error(self, figure: Figure) -> FloatArray:
        """The standard error of each of the figure's values."""
        if self.exact or not figure.value.size:
            return np.zeros_like(figure.value)
        by_lead = np.broadcast_to(figure.by_lead, (*figure.by_lead.shape[:-1], len(self._mean)))
        used = np.flatnonzero(by_lead.reshape(-1, len(self._mean)).any(axis=0))
        slopes, covariance = by_lead[..., used], self._covariance[used][:, used]
        variance = (np.einsum("...i,ij", slopes, covariance) * slopes).sum(axis=-1)
        event = np.abs(by_lead * self._event * self._left_by_pairing(by_lead, variance)).max(axis=-1)
        if figure.detail is not None:
            sums, own = self.tally.sums[figure.detail], figure.by_own
            mean = sums[:, SUM] / self._n
            with_lead = sums[:, PRODUCTS:] / self._n - np.outer(mean, self._mean)
            variance += own**2 * (sums[:, SQUARES] / self._n - mean**2) + 2 * own * (with_lead * by_lead).sum(-1)
            least = sums[:, ABSOLUTE].max() / self._n or self._event[self._like[figure.detail]]
            event = np.maximum(event, np.abs(own) * np.maximum(_typical_event(sums, np.zeros(())), least))
        sampled = np.maximum(variance, 0) / self._n + _UNSEEN_EVENTS * (event / self._n) ** 2
        if self._is_skewed:
            sampled += 2 * _SKEW * event / self._n * np.sqrt(np.maximum(variance, 0) / self._n)
        return np.sqrt(sampled + (figure.noise**2).sum(axis=-1) + self._unmet_variance(figure, by_lead))

    def _unmet_variance(self, figure: Figure, by_lead: FloatArray) -> FloatArray | float:
        """What years have not met may all lie in any one column of a detail."""
        if not len(self._unmet):
            return 0.0
        lacking = np.einsum("...i,ki->...k", by_lead, self._unmet)
        if figure.detail is not None and self._is_skewed:
            column = self._like[figure.detail]
            while (like := self._columns[column].like) is not None:
                column = like
            lacking = lacking + np.asarray(figure.by_own)[..., None] * self._unmet[:, column]
        return (lacking**2).sum(axis=-1)

    def _left_by_pairing(self, by_lead: FloatArray, variance: FloatArray) -> FloatArray | float:
        """A year's losses are large, and mostly cancel between columns. One that was not seen would do so too."""
        if not self._is_skewed:
            return 1.0
        own = by_lead**2 * np.maximum(np.diag(self._covariance), 0)
        left = np.sqrt(np.maximum(variance, 0)[..., None] / np.where(own > 0, own, np.inf))
        return np.where(self._is_well_seen & (own > 0), np.clip(left, _LEAST_LEFT, 1), 1.0)

    def estimate(self, figure: Figure) -> Estimate:
        return Estimate(float(figure.value) + 0.0, float(self.error(figure)))

    def estimates(self, figure: Figure) -> list[Estimate]:
        return [Estimate(*pair) for pair in zip(figure.value.tolist(), self.error(figure).tolist(), strict=True)]


def _typical_event(sums: FloatArray, unseen: FloatArray) -> FloatArray:
    """The size-weighted mean of a column's weighted events."""
    absolute = sums[..., ABSOLUTE]
    return np.where(absolute > 0, sums[..., SQUARES] / np.maximum(absolute, 1e-300), unseen)
