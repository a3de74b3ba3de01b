"""Finding the load growth at which HLII EENS meets a risk target, by Newton's method on fixed samples.

On fixed states, EENS is piecewise linear and convex in load growth, and the solver's prices give its slope. The error
of the root is the error of the paired difference in risk, over that slope.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from firmgrid.model.estimate import Bracket, Estimate
from firmgrid.montecarlo.estimators.base import Reading
from firmgrid.montecarlo.estimators.base_risk import BaseRisk
from firmgrid.montecarlo.estimators.control import ShortageControl
from firmgrid.montecarlo.estimators.excess import Excess, Variation
from firmgrid.montecarlo.estimators.hl1 import with_rounding
from firmgrid.montecarlo.estimators.risk_target import CLEAR, RiskTarget
from firmgrid.montecarlo.estimators.root_search import RootSearch
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.method import Evaluator
from firmgrid.montecarlo.nonsequential.search.searched import SearchedSystem
from firmgrid.montecarlo.run.batch import Batch

_CAUTION = 3.0
_PAST_KINK_MW = 1e-4  # a root may lie on a kink, with no slope below it
_PAST_FIRST_LOSS_MW = 5e-3  # a shed that is too small to be a loss shows no slope


class Tangent(NamedTuple):
    """The growing risk as a straight line through one growth, and where that meets the base risk."""

    growth_mw: float
    risk: float
    base: float
    slope: float
    root_mw: Figure
    is_flat: bool  # the sample shows no rise here, and `slope` is a guess
    is_capped: bool  # the risk is within the base at the target's ceiling, which is then the root

    @property
    def step_mw(self) -> float:
        return float(self.root_mw) - self.growth_mw

    @property
    def exponential_step_mw(self) -> float:
        """The step if risk grew exponentially, as it nearly does: log(base / risk) * risk / slope."""
        if min(self.risk, self.base) <= 0 or math.isclose(self.risk, self.base):
            return self.step_mw if self.risk > 0 else 0.0
        return self.step_mw * math.log(self.base / self.risk) * self.risk / (self.base - self.risk)

    @property
    def doubt_mw(self) -> float:
        """The likely error of the Newton step: its difference from the exponential step, which vanishes at the root."""
        if self.is_capped:
            return 0.0
        return abs(self.base) / self.slope if self.is_flat else self.step_mw - self.exponential_step_mw


class EensSearch(RootSearch):
    """Finds the growth by Newton's method.

    With a `reference`, this system is a variation of that search's system, and the difference between their roots must
    reach the precision too.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        base: BaseRisk,
        target: RiskTarget,
        reference: "tuple[EensSearch, Variation] | None" = None,
        *,
        hl1_search: RootSearch | None = None,
        is_hl1: bool = False,
        sets_precision: bool = True,
    ) -> None:
        super().__init__(base, target, hl1_search, is_hl1, sets_precision)
        first_mw = (
            target.hl1_root.value if target.hl1_root else target.span_mw / 4 * (1 if target.ceiling_mw is None else -1)
        )
        self._top_mw = math.inf if target.ceiling_mw is None else target.ceiling_mw - _PAST_KINK_MW
        self.first_growths_mw, self._reference = (min(first_mw, self._top_mw),), reference and reference[0]
        paired = reference and (reference[0].excess, reference[1])
        self.excess: Excess = Excess(evaluator.without(target.absent), (target.growth, self), paired)
        self.columns, self.needs, self._control = self.excess.columns, self.excess.needs, None
        if target.ceiling_mw is not None and target.is_exact:
            self._control = control = ShortageControl(self.excess, base.terms)
            self.columns, self.needs = (*self.columns, *control.columns), (*self.needs, *control.needs)

    def searched_systems(self, growths_mw: tuple[float, ...]) -> list[SearchedSystem]:
        return [self.excess.searched_system(growths_mw[0])]

    def observe(self, batch: Batch) -> None:
        self.excess.observe(batch)
        if self._control is not None:
            self._control.observe(batch)

    def read(self, means: Means) -> Reading:
        if (self, "reading") not in means.known:
            means.known[self, "reading"] = self._read(means)
        return means.known[self, "reading"]

    def _read(self, means: Means) -> Reading:
        if self._reference is not None and not self.has_value(means):
            return Reading(0.0, 0.0, self._reference.read(means).next_growths_mw)
        if self.base.is_zero(means):
            return Reading(math.inf if means.error(self.base.risk(means)) else 0.0, 0.0, means.growths_mw(self))
        tangent, scale_mw = self.tangent(means), self.scale_mw(means)
        judged, se_mw = [tangent.root_mw], float(means.error(tangent.root_mw))
        if tangent.growth_mw == self.target.floor_mw and tangent.step_mw < -4 * se_mw:
            raise self.target.out_of_reach(too_risky=True)
        if self._reference is not None and not self._reference.base.is_zero(means):
            judged.append(tangent.root_mw - self._reference.tangent(means).root_mw)
        next_growths_mw, miss = self._next(tangent, max(se_mw, 1e-7 * scale_mw))
        reading = Reading.of_worst([mw / scale_mw for mw in judged], means, self.excess.events(means))
        reading = reading._replace(
            next_growths_mw=next_growths_mw, miss=miss, doubt=self._doubt_mw(tangent, se_mw) / scale_mw
        )
        if self._reference is None or len(judged) == 1 or abs(float(judged[1])) >= se_mw:
            return reading
        # A small gain is best measured at the reference's own growth, where most states come out the same.
        leader = self._reference.read(means)
        is_with_leader = means.growths_mw(self) == means.growths_mw(self._reference)
        return reading._replace(
            next_growths_mw=leader.next_growths_mw, miss=leader.miss if is_with_leader else reading.miss
        )

    def _doubt_mw(self, tangent: Tangent, se_mw: float) -> float:
        """Return how far the last Newton step may be out. It is infinite where a rough slope points far away."""
        reach_mw = self.target.span_mw / 2
        if min(abs(tangent.step_mw), math.hypot(se_mw, tangent.doubt_mw)) > reach_mw and not tangent.is_capped:
            return math.inf
        return abs(tangent.doubt_mw) if se_mw else 0.0

    def root_mw(self, means: Means) -> float | None:
        return float(self.tangent(means).root_mw) if self.has_value(means) else None

    def has_value(self, means: Means) -> bool:
        """Return whether there is any base risk, without which there is no capacity value."""
        return not self.base.is_zero(means)

    def _next(self, tangent: Tangent, se_mw: float) -> tuple[tuple[float], float]:
        """Return the growth to try next, and how many standard errors from the answer the present one is."""
        growth_mw, risk, base = tangent.growth_mw, tangent.risk, tangent.base
        stride_mw, floor_mw = max(abs(growth_mw), self.target.span_mw / 2), self.target.floor_mw
        lowest_mw = -stride_mw if floor_mw is None else max(growth_mw - stride_mw, floor_mw)
        if tangent.is_capped:
            return (growth_mw,), 0.0
        if tangent.is_flat:  # the answer is the largest growth that the base allows
            lower_mw = growth_mw / 2 if floor_mw is None else lowest_mw
            return (min(growth_mw + stride_mw, self._top_mw) if risk <= base * (1 + 1e-9) else lower_mw,), math.inf
        # From above, a tangent to a convex curve never overshoots. From far below it would, and wildly.
        step_mw = tangent.exponential_step_mw if 0 < risk < base / 2 else tangent.step_mw
        # A step may be several errors long and still be trusted, if the curve can hardly bend within it.
        miss = min(abs(step_mw), _CAUTION * abs(tangent.doubt_mw)) / se_mw if base / 2 <= risk <= 2 * base else math.inf
        past_mw = _PAST_KINK_MW
        if floor_mw is not None and abs(base) <= 1e-9 * tangent.slope:  # the root is where the first loss begins
            past_mw, miss = _PAST_FIRST_LOSS_MW, 0.0 if abs(step_mw) <= 2 * _PAST_FIRST_LOSS_MW else math.inf
        return (min(max(growth_mw + min(step_mw, stride_mw) + past_mw, lowest_mw), self._top_mw),), miss

    def tangent(self, means: Means) -> Tangent:
        if (self, "tangent") not in means.known:
            means.known[self, "tangent"] = self._tangent(means)
        return means.known[self, "tangent"]

    def _tangent(self, means: Means) -> Tangent:
        (growth_mw,) = means.growths_mw(self)
        (hl1_risk, hl1_slope), span_mw = self.target.hl1_at(growth_mw), self.target.span_mw
        base, risk = self.base.risk(means), self.excess.mwh(means) + Figure.of(hl1_risk)
        slope = self.excess.slope(means) + hl1_slope
        if self._control is not None:
            hl1_gap = Figure.of(hl1_risk) - Figure.of(self.target.held_risk)
            to_risk, to_slope = self._control.corrections(means, risk - base, hl1_gap, hl1_slope)
            risk, slope = risk + to_risk, slope + to_slope
        if is_flat := slope * span_mw <= 1e-9 * abs(float(base)):
            slope = max(abs(float(base)), float(risk), float(means.error(base - risk)), 1e-20) / span_mw
        root_mw = (base - risk) / slope + growth_mw
        if is_capped := growth_mw >= self._top_mw and float(risk) <= float(base) * (1 + 1e-9):
            root_mw += (self.target.ceiling_mw or 0.0) - float(root_mw)
        return Tangent(growth_mw, float(risk), float(base), slope, root_mw, is_flat, is_capped)

    def is_found(self, means: Means) -> bool:
        """Return False if the search ended too far from the root for its tangent to be trusted."""
        return self.read(means).is_found

    def bracket(self, means: Means) -> Bracket:
        """Return the range that the root must lie in, given that risk rises with growth."""
        tangent = self.tangent(means)
        gap, clear = tangent.risk - tangent.base, CLEAR * tangent.slope * float(means.error(tangent.root_mw))
        low_mw = tangent.growth_mw if gap < -clear else -math.inf
        high_mw = tangent.growth_mw if gap > clear else math.inf
        return self.target.bracket(low_mw, high_mw, float(tangent.root_mw))

    def estimate(self, means: Means) -> Estimate:
        value = combined([(1.0, self)], means)
        return with_rounding(value, self.target.hl1_root) if self.target.hl1_root else value

    def gain_over(self, other: "EensSearch", means: Means) -> Estimate:
        """Return this root less another search's, with the error of the paired difference."""
        if other is self:
            return Estimate(0.0)
        return combined([(1.0, self), (-1.0, other)], means)


def combined(terms: Sequence[tuple[float, EensSearch]], means: Means, start: Figure | float = 0.0) -> Estimate:
    """Return `start` plus some searches' roots, each times a factor. It is a bracket if any root was not found."""
    found = [(factor, search) for factor, search in terms if search.is_found(means)]
    roots = [search.tangent(means).root_mw * factor for factor, search in found]
    summed = sum(roots[1:], roots[0] + start) if roots else start
    total = means.estimate(summed) if isinstance(summed, Figure) else Estimate(summed)
    doubt_mw = sum(factor * search.tangent(means).doubt_mw for factor, search in found)
    value = Estimate(round(total.value, 12) + 0.0, math.hypot(total.se, doubt_mw) if total.se else 0.0)
    brackets = (x.bracket(means).scaled(factor) for factor, x in terms if not x.is_found(means))
    return reduce(Estimate.plus, brackets, value)
