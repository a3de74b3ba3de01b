"""Where a goal is met at HLII on LOLE, which moves in steps and so has no slope to follow.

The search keeps a bracket of load growth, cut into equal rungs. Bisection finds the rung at which each state
first loses load, which gives LOLE and its error at every rung in one pass. The error of the root comes from
the rungs at which LOLE is clearly below and clearly above the base (Woodruff 1952).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmgrid.model.estimate import Bracket, Estimate
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray, is_loss
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.base_risk import HeldRisk
from firmgrid.montecarlo.estimators.excess import added_losses
from firmgrid.montecarlo.estimators.hl1 import with_rounding
from firmgrid.montecarlo.estimators.risk_target import CLEAR, Goal
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.nonsequential.scenario import Scenario
from firmgrid.montecarlo.nonsequential.search.subject import Subject
from firmgrid.montecarlo.nonsequential.space import Sample
from firmgrid.montecarlo.run.batch import Solved, Trial, by_level
from firmgrid.montecarlo.run.question import Point, Probe, Question, Reading
from firmgrid.montecarlo.sequential.fleet import Demand
from firmgrid.montecarlo.sequential.history import History
from firmgrid.montecarlo.sequential.losses import Losses
from firmgrid.montecarlo.sequential.scenario import YearScenario
from firmgrid.montecarlo.tally import Detail

_RUNGS = 2**6 + 1
_Z = 1.96
_MOST_BYTES = 2**27  # for the years that run together


class LoleSearch(Probe):
    def __init__(self, question: Question, system: System, base: HeldRisk, goal: Goal) -> None:
        scale_mw = goal.scale_mw
        # Without a floor the true root is not below 0. Nor is it far above the span, however unsure the sample is.
        self._floor_mw = -0.1 * scale_mw if goal.floor_mw is None else goal.floor_mw
        self._top_mw = math.inf if goal.ceiling_mw is None else goal.ceiling_mw
        self._too_high_mw = 20 * goal.span_mw + goal.system.peak_mw
        first = (-0.1, 1.5) if goal.floor_mw is None else (-1.5, 0.1)
        super().__init__(question, self._within(*(goal.near_mw + share * scale_mw for share in first)))
        self._scenario, self._base, self._goal = question.scenarios[system].without(goal.absent), base, goal
        self._hours = system.profiles.hours_per_year
        unseen = float(not base.terms and not (self._scenario.network_is_irrelevant and goal.is_exact))
        self._excess_loss = question.column(stake=1.0, unseen=unseen)  # its mean over the rungs, for the law's fit
        self._ac_loss = question.column(stake=1.0, like=self._excess_loss, is_ac=True) if self._scenario.ac else None
        for _, held in base.terms:
            held.is_kept = True

    def _within(self, low_mw: float, high_mw: float) -> tuple[float, float]:
        return max(low_mw, self._floor_mw), min(high_mw, self._top_mw)

    def subjects(self, point: Point) -> list[Subject]:
        growth_mw = point[self.slot][1]  # the top of the bracket shows every way to fail within it
        columns = (self._excess_loss,) if self._ac_loss is None else (self._excess_loss, self._ac_loss)
        return [Subject(self._scenario, (), columns, None, growth_mw, *self._goal.growth.of_loads(growth_mw))]

    def observe(self, trial: Trial, point: Point) -> None:
        observe = self._of_states if isinstance(trial.sample, Sample) else self._of_years
        excess, loses = observe(trial, _rungs_mw(point[self.slot]))
        trial.lead[:, self._excess_loss], ones = excess.mean(axis=1), np.ones(len(excess))
        if self._ac_loss is not None:
            excess, added, loses = self._in_ac(trial, _rungs_mw(point[self.slot]), excess, loses)
            trial.lead[:, self._excess_loss], trial.lead[:, self._ac_loss] = excess.mean(axis=1), added.mean(axis=1)
            excess += added
        trial.details[self._named("rungs")] = Detail(excess, ones)
        if self._base.terms:
            unlike = [loses != _loses(trial.kept[held].found)[:, None] for _, held in self._base.terms]
            trial.details[self._named("unlike")] = Detail(np.any(unlike, axis=0), ones)

    def _of_years(self, trial: Trial, rungs_mw: FloatArray) -> tuple[NDArray[Any], NDArray[Any]]:
        """A year that loses alike at two rungs is taken to do so between them. The rest are run at the middle one.

        Each year waits on the network step by step, so those of all gaps of one width run together, to share the calls.
        """
        scenario, history = self._scenario, trial.sample
        assert isinstance(scenario, YearScenario) and isinstance(history, History)
        found, every = np.zeros((2, len(history.number), _RUNGS)), np.arange(len(history.number))
        demands = [scenario.loads.demand(*self._goal.growth.of_loads(mw)) for mw in rungs_mw]
        most_rows = max(_MOST_BYTES // history.bytes_per_year, len(every))

        def run(rows: IntArray, rungs: IntArray, needs: BoolArray | None) -> BoolArray | None:
            demand, known = Demand.by_year(demands, rungs), None if needs is None else needs[rows]
            losses = scenario.losses(trial, history.take(rows), demand, needs=known)
            found[:, rows, rungs] = added_losses(losses, is_whole=not self._goal.is_exact), _loses(losses)
            return losses.needs

        needs = run(every, np.full(len(every), gap := _RUNGS - 1), None)
        run(every, 0 * every, needs)
        while gap > 1:
            low, high = found[:, :, :-1:gap], found[:, :, gap::gap]
            found[:, :, gap // 2 :: gap] = low
            rows, place = np.nonzero((low != high).any(axis=0))
            for first in range(0, len(rows), most_rows):
                part = slice(first, first + most_rows)
                run(rows[part], place[part] * gap + gap // 2, needs)
            gap //= 2
        return found[0], found[1]

    def _of_states(self, trial: Trial, rungs_mw: FloatArray) -> tuple[NDArray[Any], NDArray[Any]]:
        """For each sample and rung: the loss beyond the known part, and the whole loss."""
        assert isinstance(self._scenario, Scenario) and isinstance(trial.sample, Sample)
        states = self._scenario.states(trial.sample)
        margin_mw = states.supply_mw.sum(axis=1) - states.demand_mw.sum(axis=1)
        short = is_loss(np.outer(self._goal.growth.by_load(states).sum(axis=1), rungs_mw) - margin_mw[:, None])

        def shed_mw(rows: IntArray, growth_mw: FloatArray) -> FloatArray:
            return trial.solve(self._scenario, self._goal.growth.grown(states.take(rows), growth_mw)).shed_mw

        loses = _loses_by_rung(shed_mw, states.size, rungs_mw)
        return loses & ~short, loses

    def _in_ac(
        self, trial: Trial, rungs_mw: FloatArray, excess: BoolArray, loses: BoolArray
    ) -> tuple[FloatArray, FloatArray, BoolArray]:
        """From the DC tables: the DC level's part, the AC level's, and the loss at each state's own level."""
        assert isinstance(self._scenario, Scenario) and isinstance(trial.sample, Sample)
        counts_as = trial.sample.level_weights
        sample = trial.sample.take(chosen := np.flatnonzero(counts_as[:, 1]))
        states, weight = self._scenario.ac_states(sample), sample.weight * counts_as[chosen, 1]

        def shed_mw(rows: IntArray, growth_mw: FloatArray) -> FloatArray:
            part = states.take(rows)
            grown = part._replace(demand_mw=self._goal.growth.grown(part.real, growth_mw).demand_mw)
            return trial.solve_ac(self._scenario, grown, weight[rows]).outcome.shed_mw

        in_ac = _loses_by_rung(shed_mw, states.size, rungs_mw)
        added, loses[chosen] = by_level(counts_as, chosen, loses, in_ac)[1], in_ac
        return excess * counts_as[:, :1], added, loses

    def _named(self, detail: str) -> str:
        return detail if self.slot == 1 else f"{detail} {self.slot}"  # saved runs know the first by its bare name

    def read(self, means: Means, point: Point) -> Reading:
        return self._read(means, point[self.slot], self._goal.scale_in(means, point))

    def root_mw(self, means: Means, point: Point) -> float | None:
        return None if self._base.is_zero(means) else self._crossing_mw(means, point[self.slot], 0.0)

    def _read(self, means: Means, point: tuple[float, ...], scale_mw: float) -> Reading:
        events = max(means.events(x) for x in (self._excess_loss, self._ac_loss) if x is not None)
        low_mw, high_mw = point
        if self._base.is_zero(means):
            return Reading(math.inf if means.error(self._base.risk(means)) else 0.0, 0.0, point)
        rung_mw, root = (high_mw - low_mw) / (_RUNGS - 1), self._root(means, point)
        error = root.se / scale_mw
        below_mw, above_mw = (self._crossing_mw(means, point, z) for z in (_Z, -_Z))
        if root.value > self._too_high_mw:
            raise self._goal.out_of_reach(too_risky=False)
        if above_mw < low_mw and low_mw == self._goal.floor_mw:
            raise self._goal.out_of_reach(too_risky=True)
        if self._is_open(means, point):
            width_mw = high_mw - low_mw
            wider = low_mw - 3 * width_mw * (below_mw < low_mw), high_mw + 3 * width_mw * (above_mw > high_mw)
            return Reading(error, events, self._within(*wider), math.inf)
        if rung_mw > max(root.se / 1.5, 2e-4 * scale_mw):
            reach_mw = 6 * root.se + rung_mw
            return Reading(error, events, self._within(root.value - reach_mw, root.value + reach_mw), math.inf)
        return Reading(error, events, point)

    def _is_open(self, means: Means, point: tuple[float, ...]) -> bool:
        """Whether the root may lie outside the bracket."""
        low_mw, high_mw = point
        below_mw, above_mw = (self._crossing_mw(means, point, z) for z in (_Z, -_Z))
        goes_lower = below_mw < low_mw and low_mw > self._floor_mw
        goes_higher = above_mw > high_mw and high_mw < min(self._too_high_mw, self._top_mw)
        return goes_lower or goes_higher or self._root(means, point).value > high_mw

    def estimate(self, means: Means, point: Point) -> Estimate:
        is_found = self.read(means, point).is_found
        value = self._root(means, point[self.slot]) if is_found else self._bracket(means, point[self.slot])
        return with_rounding(value, self._goal.hl1_root) if self._goal.hl1_root else value

    def _bracket(self, means: Means, point: tuple[float, ...]) -> Bracket:
        """From the last rung that is clearly within the base to the first that is clearly above it, if any."""
        low_mw, high_mw = point
        below_mw, root_mw, above_mw = (self._crossing_mw(means, point, z) for z in (CLEAR, 0.0, -CLEAR))
        half_rung_mw = (high_mw - low_mw) / (_RUNGS - 1) / 2
        return self._goal.bracket(
            below_mw - half_rung_mw if below_mw > low_mw else -math.inf,
            above_mw + half_rung_mw if above_mw < high_mw else math.inf,
            root_mw,
        )

    def _root(self, means: Means, point: tuple[float, ...]) -> Estimate:
        below_mw, root_mw, above_mw = (self._crossing_mw(means, point, z) for z in (_Z, 0.0, -_Z))
        half_rung_mw = (point[1] - point[0]) / (_RUNGS - 1) / 2
        return Estimate(min(root_mw, self._top_mw), (max(above_mw - root_mw, root_mw - below_mw) + half_rung_mw) / _Z)

    def _crossing_mw(self, means: Means, point: tuple[float, ...], z: float) -> float:
        """Midway above the last rung at which LOLE, raised by `z` standard errors, is within the base."""
        rungs_mw, base = _rungs_mw(point), self._base.risk(means)
        hl1 = Figure.of(*(self._goal.hl1_at(mw)[0] for mw in rungs_mw.tolist()))
        like = self._base.terms[0][1].columns[1] if self._base.terms else self._excess_loss
        gap = means.detail(self._named("rungs"), like) * self._hours + hl1 - base
        within: BoolArray = gap.value + z * means.error(gap) <= 1e-11 * float(base)
        if self._base.terms:
            # LOLE often equals the base over a range, the same states losing load. There the control only adds noise.
            unlike = means.detail(self._named("unlike"), self._excess_loss).value
            is_stranded = self._top_mw < math.inf and means.events(like) > 0  # firm MW may change nothing at any rung
            within |= (unlike == 0) & (unlike.any() or is_stranded)
        last = np.flatnonzero(within).max(initial=-1)
        return float(rungs_mw[0] + (last + 0.5) * (rungs_mw[1] - rungs_mw[0]))


def _loses(found: Solved | Losses) -> NDArray[Any]:
    if isinstance(found, Losses):
        return found.mean(is_loss(found.shed_mw))
    loses = is_loss(found.outcome.shed_mw)
    if found.ac is not None:
        loses[found.ac.rows] = is_loss(found.ac.solved.outcome.shed_mw)
    return loses


def _loses_by_rung(
    shed_mw: Callable[[IntArray, FloatArray], FloatArray], states: int, rungs_mw: FloatArray
) -> BoolArray:
    """By bisection for the first rung at which each state loses load."""
    safe, lost = np.full(states, -1), np.full(states, _RUNGS)
    rung = np.full(states, _RUNGS - 1)  # most states are settled by the two ends
    while len(rows := np.flatnonzero(lost - safe > 1)):
        loses = is_loss(shed_mw(rows, rungs_mw[rung[rows]]))
        lost[rows[loses]], safe[rows[~loses]] = rung[rows[loses]], rung[rows[~loses]]
        rung = np.where(safe < 0, 0, (safe + lost) // 2)
    return np.arange(_RUNGS) >= lost[:, None]


def _rungs_mw(point: tuple[float, ...]) -> FloatArray:
    return np.linspace(point[0], point[1], _RUNGS)
