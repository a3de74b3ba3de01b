"""Finding the load growth at which HLII LOLE meets a risk target. LOLE moves in steps, and has no slope to follow.

The search keeps a bracket of load growth, and tries evenly spaced growths within it. One pass over the samples gives
LOLE and its error at every growth tried. The root's confidence interval runs between the growths at which the upper and
the lower confidence limits of LOLE cross the base risk (Woodruff 1952).
"""

import math

import numpy as np

from firmgrid.model.estimate import Bracket, Estimate
from firmgrid.model.quantities import BoolArray, FloatArray
from firmgrid.montecarlo.accumulator import Detail
from firmgrid.montecarlo.estimators.base import SETTLED, Reading
from firmgrid.montecarlo.estimators.base_risk import BaseRisk
from firmgrid.montecarlo.estimators.hl1 import with_rounding
from firmgrid.montecarlo.estimators.risk_target import CLEAR, RiskTarget
from firmgrid.montecarlo.estimators.root_search import RootSearch
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.layout import Column, Need
from firmgrid.montecarlo.method import Evaluator
from firmgrid.montecarlo.nonsequential.search.searched import SearchedSystem
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.sequential.evaluator import YearEvaluator

_GROWTHS_TRIED = 2**6 + 1
_LOSS_BY_GROWTH = "rungs"  # the name of this table in checkpoints
_Z = 1.96
_NARROWER = 2.5  # simulated years move early to a bracket that is this many times narrower


class LoleSearch(RootSearch):
    def __init__(
        self,
        evaluator: Evaluator,
        base: BaseRisk,
        target: RiskTarget,
        *,
        hl1_search: RootSearch | None = None,
        is_hl1: bool = False,
        sets_precision: bool = True,
    ) -> None:
        super().__init__(base, target, hl1_search, is_hl1, sets_precision)
        scale_mw = target.scale_mw
        # Without a floor the true root is not below 0. Nor is it far above the span, however unsure the sample is.
        self._floor_mw = -0.1 * scale_mw if target.floor_mw is None else target.floor_mw
        self._top_mw = math.inf if target.ceiling_mw is None else target.ceiling_mw
        self._too_high_mw = 20 * target.span_mw + target.system.peak_mw
        first = (-0.1, 1.5) if target.floor_mw is None else (-1.5, 0.1)
        self.first_growths_mw = self._within(*(target.near_mw + share * scale_mw for share in first))
        self._evaluator, self._hours = evaluator.without(target.absent), evaluator.system.profiles.hours_per_year
        unseen = float(not base.terms and not (self._evaluator.network_is_irrelevant and target.is_exact))
        self._excess_loss = Column(importance=1.0, unseen=unseen)  # its mean over the growths, for the pilot
        self.columns = [self._excess_loss]
        if self._evaluator.ac:
            self.columns.append(Column(importance=1.0, like=self._excess_loss, is_ac=True))
        self.needs = [Need(held) for _, held in base.terms]

    def _within(self, low_mw: float, high_mw: float) -> tuple[float, float]:
        return max(low_mw, self._floor_mw), min(high_mw, self._top_mw)

    def searched_systems(self, growths_mw: tuple[float, ...]) -> list[SearchedSystem]:
        top_mw = growths_mw[1]  # the top of the bracket shows every way to fail within it
        return [
            SearchedSystem(self._evaluator, (), tuple(self.columns), None, top_mw, *self.target.growth.of_loads(top_mw))
        ]

    def observe(self, batch: Batch) -> None:
        tried_mw, ones = _tried_growths_mw(batch.growths_mw(self)), np.ones(batch.size)
        excess, added_by_ac, loses = self._evaluator.loss_by_growth(batch, self.target.growth, tried_mw)
        batch.column(self._excess_loss)[:] = excess.mean(axis=1)
        if added_by_ac is not None:
            batch.column(self.columns[1])[:] = added_by_ac.mean(axis=1)
            excess = excess + added_by_ac
        batch.details[self, _LOSS_BY_GROWTH] = Detail(excess, ones)
        if self.base.terms:
            unlike = [loses != held.evaluation(batch).loss_of_load()[:, None] for _, held in self.base.terms]
            batch.details[self, "unlike"] = Detail(np.any(unlike, axis=0), ones)

    def table_name(self, name: str, slot: int) -> str:
        return name if slot == 1 else super().table_name(name, slot)  # checkpoints know the first by its bare name

    def root_mw(self, means: Means) -> float | None:
        return None if self.base.is_zero(means) else self._crossing_mw(means, 0.0)

    def read(self, means: Means) -> Reading:
        events, scale_mw = max(map(means.events, self.columns)), self.scale_mw(means)
        low_mw, high_mw = means.growths_mw(self)
        if self.base.is_zero(means):
            return Reading(math.inf if means.error(self.base.risk(means)) else 0.0, 0.0, (low_mw, high_mw))
        spacing_mw, root = (high_mw - low_mw) / (_GROWTHS_TRIED - 1), self._root(means)
        error = root.se / scale_mw
        below_mw, above_mw = (self._crossing_mw(means, z) for z in (_Z, -_Z))
        if root.value > self._too_high_mw:
            raise self.target.out_of_reach(too_risky=False)
        if above_mw < low_mw and low_mw == self.target.floor_mw:
            raise self.target.out_of_reach(too_risky=True)
        if self._may_be_outside(means):
            width_mw = high_mw - low_mw
            if below_mw < low_mw:
                low_mw -= 3 * width_mw
            if above_mw > high_mw:
                high_mw += 3 * width_mw
            return Reading(error, events, self._within(low_mw, high_mw), math.inf)
        # The error allows for the spacing. To make that finer, every sample is run again, which is dear with years.
        is_in_years = isinstance(self._evaluator, YearEvaluator)
        if spacing_mw > max(root.se / (1.0 if is_in_years else 1.5), 2e-4 * scale_mw):
            reach_mw = 6 * root.se + spacing_mw
            return Reading(error, events, self._within(root.value - reach_mw, root.value + reach_mw), math.inf)
        reach_mw = 4 * root.se + spacing_mw
        if is_in_years and 2 * _NARROWER * reach_mw < high_mw - low_mw:
            # A year's cost grows with the bracket's width. This one would serve, so it is left only if that pays.
            return Reading(error, events, self._within(root.value - reach_mw, root.value + reach_mw), SETTLED)
        return Reading(error, events, (low_mw, high_mw))

    def _may_be_outside(self, means: Means) -> bool:
        """Whether the root may lie outside the bracket."""
        low_mw, high_mw = means.growths_mw(self)
        below_mw, above_mw = (self._crossing_mw(means, z) for z in (_Z, -_Z))
        goes_lower = below_mw < low_mw and low_mw > self._floor_mw
        goes_higher = above_mw > high_mw and high_mw < min(self._too_high_mw, self._top_mw)
        return goes_lower or goes_higher or self._root(means).value > high_mw

    def estimate(self, means: Means) -> Estimate:
        is_found = self.read(means).is_found
        value = self._root(means) if is_found else self._bracket(means)
        return with_rounding(value, self.target.hl1_root) if self.target.hl1_root else value

    def _bracket(self, means: Means) -> Bracket:
        """Return the range from the last growth whose LOLE is clearly within the base to the first clearly above.

        An end is left open if no growth that was tried shows it.
        """
        low_mw, high_mw = means.growths_mw(self)
        below_mw, root_mw, above_mw = (self._crossing_mw(means, z) for z in (CLEAR, 0.0, -CLEAR))
        half_gap_mw = (high_mw - low_mw) / (_GROWTHS_TRIED - 1) / 2
        return self.target.bracket(
            below_mw - half_gap_mw if below_mw > low_mw else -math.inf,
            above_mw + half_gap_mw if above_mw < high_mw else math.inf,
            root_mw,
        )

    def _root(self, means: Means) -> Estimate:
        below_mw, root_mw, above_mw = (self._crossing_mw(means, z) for z in (_Z, 0.0, -_Z))
        low_mw, high_mw = means.growths_mw(self)
        half_gap_mw = (high_mw - low_mw) / (_GROWTHS_TRIED - 1) / 2
        return Estimate(min(root_mw, self._top_mw), (max(above_mw - root_mw, root_mw - below_mw) + half_gap_mw) / _Z)

    def _crossing_mw(self, means: Means, z: float) -> float:
        """Return the growth at which LOLE + z * (its standard error) rises past the base risk.

        That is the largest growth tried at which it is within the base, plus half the spacing of the growths.
        """
        tried_mw, base = _tried_growths_mw(means.growths_mw(self)), self.base.risk(means)
        hl1 = Figure.of(*(self.target.hl1_at(mw)[0] for mw in tried_mw.tolist()))
        like = self.base.terms[0][1].columns[1] if self.base.terms else self._excess_loss
        gap = means.detail(self, _LOSS_BY_GROWTH, like) * self._hours + hl1 - base
        within: BoolArray = gap.value + z * means.error(gap) <= 1e-11 * float(base)
        if self.base.terms:
            # LOLE often equals the base over a range, the same states losing load. There the control only adds noise.
            unlike = means.detail(self, "unlike", self._excess_loss).value
            is_stranded = self._top_mw < math.inf and means.events(like) > 0  # firm MW may never help
            within |= (unlike == 0) & (unlike.any() or is_stranded)
        last = np.flatnonzero(within).max(initial=-1)
        return float(tried_mw[0] + (last + 0.5) * (tried_mw[1] - tried_mw[0]))


def _tried_growths_mw(bracket_mw: tuple[float, ...]) -> FloatArray:
    return np.linspace(bracket_mw[0], bracket_mw[1], _GROWTHS_TRIED)
