"""The risk in each step of simulated years, and the limits that bind while load is lost."""

from typing import cast

import numpy as np

from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import FloatArray, IntArray, is_loss
from firmgrid.model.system import natural_order
from firmgrid.montecarlo.accumulator import SPARSE, Detail, summed_by_key
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.load_points import load_areas, members_of
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.estimators.step_means import passes_made, step_means
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.layout import Column, Need
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.sequential.evaluator import YearEvaluator
from firmgrid.montecarlo.sequential.losses import Losses
from firmgrid.network.binding import BindingTest

_LOSSES, _BINDING = f"{SPARSE}losses", f"{SPARSE}binding"
Pair = tuple[FloatArray, FloatArray]
"""Values and their standard errors, by [step, column]."""


class StepRisk(Estimator):
    """Estimates LOLP and the unserved MW in each step. Column 0 is the system, and the others are the `areas`.

    With `beyond_hl1`, the system's column holds only what the network adds to the shortage.
    """

    def __init__(self, risk: SystemRisk, *, beyond_hl1: bool) -> None:
        self._excess, self._beyond_hl1 = risk.excess, beyond_hl1
        self._evaluator, system = cast(YearEvaluator, risk.excess.evaluator), risk.excess.system
        self.areas = sorted(set(load_areas(system)), key=natural_order)
        self._members = members_of(self.areas, load_areas(system), len(system.loads)).tocsr()
        self.needs = [Need(risk.excess, shares=bool(self.areas))]

    def observe(self, batch: Batch) -> None:
        losses = cast(Losses, self._excess.evaluation(batch))
        shed_mw = losses.shed_mw[:, None].copy()
        if self.areas:
            by_area = [(self._members @ outcome.load_shed_mw.T).T for *_, outcome in losses.parts()]
            shed_mw = np.hstack([shed_mw, np.concatenate(by_area)])
        lost = is_loss(shed_mw)
        if self._beyond_hl1:
            shed_mw[:, 0] -= losses.shortage_mw
            lost[:, 0] &= ~is_loss(losses.shortage_mw)
        row, place = np.nonzero(lost | (shed_mw > 0))
        key, mw = _profile_steps(losses)[row] * shed_mw.shape[1] + place, shed_mw[row, place]
        batch.sums[self, _LOSSES] = summed_by_key(np.column_stack([key, lost[row, place], mw, mw**2]))
        batch.sums[self, "passes"] = passes_made(self._evaluator.years, losses.history)

    def lolp_and_edns(self, means: Means) -> tuple[Pair, Pair]:
        """An unseen loss is taken to be as large as is typical of its step or of its place, whichever is larger."""
        years, rows = self._evaluator.years, means.sums(self, _LOSSES)
        sums = np.zeros((3, years.profiles.steps * (1 + len(self.areas))))
        sums[:, rows[:, 0].astype(np.int64)] = rows[:, 1:].T
        lost, total_mw, squares = sums.reshape(3, years.profiles.steps, -1)
        typical_mw = np.where(lost.any(axis=0), _ratio(squares.sum(axis=0), total_mw.sum(axis=0)), 0.0)
        event_mw = np.maximum(
            _ratio(squares, total_mw), typical_mw + (typical_mw == 0) * self._evaluator.average_load_mw
        )
        is_sampled = np.full(1 + len(self.areas), not means.exact)
        is_sampled[0] &= not (self._beyond_hl1 and self._excess.is_always_zero)
        lolp, lolp_se = step_means(years, means.sums(self, "passes"), lost, lost, 1.0)
        edns_mw, edns_se = step_means(years, means.sums(self, "passes"), total_mw, squares, event_mw)
        return (lolp, lolp_se * is_sampled), (edns_mw, edns_se * is_sampled)


class BindingLimits(Estimator):
    """Estimates how often each of `limits_of` binds while load is lost, given what the stores then do."""

    def __init__(self, risk: SystemRisk) -> None:
        self._excess, self._evaluator = risk.excess, cast(YearEvaluator, risk.excess.evaluator)
        self._test, self._any = BindingTest(self._evaluator.grid), Column(like=risk.excess.columns[1])
        self.columns, self.needs = [self._any], [Need(risk.excess)]

    def observe(self, batch: Batch) -> None:
        losses, limits = cast(Losses, self._excess.evaluation(batch)), self._evaluator.grid.limits
        pairs = [np.zeros((2, 0), dtype=np.int64)]
        for part, states, outcome in losses.parts():
            rows = np.flatnonzero(is_loss(outcome.shed_mw))
            state, limit = self._test.binding(states.take(rows))
            pairs.append(np.array([(part.start or 0) + rows[state], limit]))
        row, limit = np.hstack(pairs)
        steps = np.bincount(losses.year[row] * limits + limit, minlength=batch.size * limits)
        batch.column(self._any)[:] = np.bincount(losses.year[np.unique(row)], minlength=batch.size) / losses.mean_steps
        scale = np.full(batch.size, 1 / losses.mean_steps)
        batch.details[self, "steps"] = Detail(steps.reshape(batch.size, limits).astype(np.float64), scale)
        key = _profile_steps(losses)[row] * limits + limit
        batch.sums[self, _BINDING] = summed_by_key(np.column_stack([key, np.ones(len(key))]))
        batch.sums[self, "passes"] = passes_made(self._evaluator.years, losses.history)

    def hours(self, means: Means) -> list[Estimate]:
        """For each limit, the hours a year in which it binds."""
        return means.estimates(means.detail(self, "steps", self._any) * self._excess.hours)

    def chances(self, means: Means, limits: IntArray) -> Pair:
        """The chance that each of these limits binds, in each step. They must include all that ever did."""
        years, rows, every = self._evaluator.years, means.sums(self, _BINDING), self._evaluator.grid.limits
        (step, limit), column = np.divmod(rows[:, 0].astype(np.int64), every), np.zeros(every, dtype=np.int64)
        column[limits], count = np.arange(len(limits)), np.zeros((years.profiles.steps, len(limits)))
        count[step, column[limit]] = rows[:, 1]
        chance, se = step_means(years, means.sums(self, "passes"), count, count, 1.0)
        return chance, se * (not means.exact)


def _profile_steps(losses: Losses) -> IntArray:
    return losses.history.first[losses.year] + losses.step


def _ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    return top / np.where(bottom > 0, bottom, np.inf)
