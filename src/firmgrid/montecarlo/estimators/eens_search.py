"""Where a goal is met at HLII on EENS, by Newton's method on shared states.

On fixed states, EENS is piecewise linear in load growth, and the duals give its slope. The error of the root
is the error of the paired difference in risk, over that slope.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from firmgrid.model.estimate import Bracket, Estimate
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.base_risk import HeldRisk
from firmgrid.montecarlo.estimators.control import ShortageControl
from firmgrid.montecarlo.estimators.excess import Excess, Variation
from firmgrid.montecarlo.estimators.hl1 import with_rounding
from firmgrid.montecarlo.estimators.risk_target import CLEAR, Goal
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.nonsequential.search.subject import Subject
from firmgrid.montecarlo.run.batch import Trial
from firmgrid.montecarlo.run.question import Point, Probe, Question, Reading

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
    is_capped: bool  # the risk is within the base at the goal's ceiling, which is then the root

    @property
    def step_mw(self) -> float:
        return float(self.root_mw) - self.growth_mw

    @property
    def exponential_step_mw(self) -> float:
        """The step if risk grew exponentially, as it nearly does on a large system."""
        if min(self.risk, self.base) <= 0 or math.isclose(self.risk, self.base):
            return self.step_mw if self.risk > 0 else 0.0
        return self.step_mw * math.log(self.base / self.risk) * self.risk / (self.base - self.risk)

    @property
    def doubt_mw(self) -> float:
        """How far the tangent may mislead. It vanishes as the search settles."""
        if self.is_capped:
            return 0.0
        return abs(self.base) / self.slope if self.is_flat else self.step_mw - self.exponential_step_mw


class EensSearch(Probe):
    def __init__(
        self,
        question: Question,
        system: System,
        base: HeldRisk,
        goal: Goal,
        reference: "tuple[EensSearch, Variation] | None" = None,
    ) -> None:
        first_mw = goal.hl1_root.value if goal.hl1_root else goal.span_mw / 4 * (1 if goal.ceiling_mw is None else -1)
        self._top_mw = math.inf if goal.ceiling_mw is None else goal.ceiling_mw - _PAST_KINK_MW
        super().__init__(question, (min(first_mw, self._top_mw),))
        self.base, self._goal, self._reference = base, goal, reference and reference[0]
        paired = reference and (reference[0].excess, reference[1])
        self.excess: Excess = Excess(question, question.scenarios[system].without(goal.absent), goal.growth, paired)
        is_controlled = goal.ceiling_mw is not None and goal.is_exact
        self._control = ShortageControl(question, self.excess, base.terms) if is_controlled else None

    def subjects(self, point: Point) -> list[Subject]:
        return [self.excess.subject(point[self.slot][0])]

    def observe(self, trial: Trial, point: Point) -> None:
        self.excess.observe(trial, point[self.slot][0])
        if self._control is not None:
            self._control.observe(trial)

    def read(self, means: Means, point: Point) -> Reading:
        if (self, "reading") not in means.known:
            means.known[self, "reading"] = self._read(means, point)
        return means.known[self, "reading"]

    def _read(self, means: Means, point: Point) -> Reading:
        if self._reference is not None and not self.has_value(means):
            return Reading(0.0, 0.0, self._reference.read(means, point).next_point)
        if self.base.is_zero(means):
            return Reading(math.inf if means.error(self.base.risk(means)) else 0.0, 0.0, point[self.slot])
        tangent, scale_mw = self.tangent(means, point), self._goal.scale_in(means, point)
        judged, se_mw = [tangent.root_mw], float(means.error(tangent.root_mw))
        if tangent.growth_mw == self._goal.floor_mw and tangent.step_mw < -4 * se_mw:
            raise self._goal.out_of_reach(too_risky=True)
        if self._reference is not None and not self._reference.base.is_zero(means):
            judged.append(tangent.root_mw - self._reference.tangent(means, point).root_mw)
        next_point, miss = self._next(tangent, max(se_mw, 1e-7 * scale_mw))
        reading = Reading.of_worst([mw / scale_mw for mw in judged], means, self.excess.events(means))
        reading = reading._replace(next_point=next_point, miss=miss, doubt=self._doubt_mw(tangent, se_mw) / scale_mw)
        if self._reference is None or len(judged) == 1 or abs(float(judged[1])) >= se_mw:
            return reading
        # A small gain is best measured at the reference's own growth, where most states come out the same.
        leader = self._reference.read(means, point)
        is_with_leader = point[self.slot] == point[self._reference.slot]
        return reading._replace(next_point=leader.next_point, miss=leader.miss if is_with_leader else reading.miss)

    def _doubt_mw(self, tangent: Tangent, se_mw: float) -> float:
        """Infinite where a rough slope points far away. Such a step is within its error only as that is so large."""
        reach_mw = self._goal.span_mw / 2
        if min(abs(tangent.step_mw), math.hypot(se_mw, tangent.doubt_mw)) > reach_mw and not tangent.is_capped:
            return math.inf
        return abs(tangent.doubt_mw) if se_mw else 0.0

    def root_mw(self, means: Means, point: Point) -> float | None:
        return float(self.tangent(means, point).root_mw) if self.has_value(means) else None

    def has_value(self, means: Means) -> bool:
        """Without any base risk there is no capacity value."""
        return not self.base.is_zero(means)

    def _next(self, tangent: Tangent, se_mw: float) -> tuple[tuple[float], float]:
        """Where to look next, and how many standard errors from the answer this point is."""
        growth_mw, risk, base = tangent.growth_mw, tangent.risk, tangent.base
        stride_mw, floor_mw = max(abs(growth_mw), self._goal.span_mw / 2), self._goal.floor_mw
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

    def tangent(self, means: Means, point: Point) -> Tangent:
        if (self, "tangent") not in means.known:
            means.known[self, "tangent"] = self._tangent(means, point)
        return means.known[self, "tangent"]

    def _tangent(self, means: Means, point: Point) -> Tangent:
        (growth_mw,) = point[self.slot]
        (hl1_risk, hl1_slope), span_mw = self._goal.hl1_at(growth_mw), self._goal.span_mw
        base, risk = self.base.risk(means), self.excess.mwh(means) + Figure.of(hl1_risk)
        slope = self.excess.slope(means) + hl1_slope
        if self._control is not None:
            hl1_gap = Figure.of(hl1_risk) - Figure.of(self._goal.held_risk)
            to_risk, to_slope = self._control.corrections(means, risk - base, hl1_gap, hl1_slope)
            risk, slope = risk + to_risk, slope + to_slope
        if is_flat := slope * span_mw <= 1e-9 * abs(float(base)):
            slope = max(abs(float(base)), float(risk), float(means.error(base - risk)), 1e-20) / span_mw
        root_mw = (base - risk) / slope + growth_mw
        if is_capped := growth_mw >= self._top_mw and float(risk) <= float(base) * (1 + 1e-9):
            root_mw += (self._goal.ceiling_mw or 0.0) - float(root_mw)
        return Tangent(growth_mw, float(risk), float(base), slope, root_mw, is_flat, is_capped)

    def is_found(self, means: Means, point: Point) -> bool:
        """False for a search that ended far from its answer. It has not seen how the curve bends on the way there."""
        return self.read(means, point).is_found

    def bracket(self, means: Means, point: Point) -> Bracket:
        """Risk rises with growth. So the root lies above a growth whose risk is clearly too low, and the reverse."""
        tangent = self.tangent(means, point)
        gap, clear = tangent.risk - tangent.base, CLEAR * tangent.slope * float(means.error(tangent.root_mw))
        low_mw = tangent.growth_mw if gap < -clear else -math.inf
        high_mw = tangent.growth_mw if gap > clear else math.inf
        return self._goal.bracket(low_mw, high_mw, float(tangent.root_mw))

    def estimate(self, means: Means, point: Point) -> Estimate:
        value = combined([(1.0, self)], means, point)
        return with_rounding(value, self._goal.hl1_root) if self._goal.hl1_root else value

    def gain_over(self, other: "EensSearch", means: Means, point: Point) -> Estimate:
        """This root less another's, with the error of the paired difference."""
        if other is self:
            return Estimate(0.0)
        return combined([(1.0, self), (-1.0, other)], means, point)


def combined(
    terms: Sequence[tuple[float, EensSearch]], means: Means, point: Point, start: Figure | float = 0.0
) -> Estimate:
    """`start`, plus some searches' roots, each times a factor. It is a bracket if any root was not found."""
    found = [(factor, search) for factor, search in terms if search.is_found(means, point)]
    roots = [search.tangent(means, point).root_mw * factor for factor, search in found]
    summed = sum(roots[1:], roots[0] + start) if roots else start
    total = means.estimate(summed) if isinstance(summed, Figure) else Estimate(summed)
    doubt_mw = sum(factor * search.tangent(means, point).doubt_mw for factor, search in found)
    value = Estimate(round(total.value, 12) + 0.0, math.hypot(total.se, doubt_mw) if total.se else 0.0)
    brackets = (x.bracket(means, point).scaled(factor) for factor, x in terms if not x.is_found(means, point))
    return reduce(Estimate.plus, brackets, value)
