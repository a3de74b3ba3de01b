"""Exact HLI as a control on the sample, where taking it away in full would not do."""

from collections.abc import Collection, Sequence

import numpy as np

from firmgrid.generation.risk import Bounded
from firmgrid.model.quantities import BoolArray, FloatArray, is_loss
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.excess import Excess
from firmgrid.montecarlo.estimators.risk_target import Goal
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.run.batch import Trial
from firmgrid.montecarlo.run.question import Point, Probe, Question
from firmgrid.montecarlo.sequential.history import History
from firmgrid.montecarlo.sequential.scenario import YearScenario
from firmgrid.network.grid import Outcome, States


class ShortageControl:
    """For a search for firm capacity: a scenario whose growth is flat, less the `held` ones.

    Behind a full line, firm MW change the shortage but not the shed. The control then adds noise to a gap that has
    none, and a slope of 0 becomes noise too. So the sampled shortage is put back, as far as that lessens the variance.
    """

    def __init__(self, question: Question, excess: Excess, held: Sequence[tuple[float, Excess]]) -> None:
        self._excess, self._held = excess, held
        for kept in (excess, *(x for _, x in held)):
            kept.is_kept = True
        self._gap, self._is_short = question.column(stake=0.5), question.column()

    def observe(self, trial: Trial) -> None:
        shortage_mw, is_short = trial.kept[self._excess].found.means(_shortage)
        held_mw = sum(factor * trial.kept[x].found.means(_shortage)[0] for factor, x in self._held)
        trial.lead[:, self._gap], trial.lead[:, self._is_short] = shortage_mw - held_mw, is_short

    def corrections(self, means: Means, gap: Figure, hl1_gap: Figure, hl1_slope: float) -> tuple[Figure, float]:
        """What to add to the risk and to its slope. Both have a mean of 0."""
        hours = self._excess.hours
        share = float(np.clip(-means.regression(gap, self._gap) / hours, 0, 1))
        sampled_gap, sampled_slope = means.lead(self._gap) * hours, float(means.lead(self._is_short)) * hours
        return (sampled_gap - hl1_gap) * share, (sampled_slope - hl1_slope) * share


def _shortage(_: States, outcome: Outcome) -> tuple[FloatArray, BoolArray]:
    return outcome.shortage_mw, outcome.shortage_mw > 0


class ExactControl(Probe):
    """The simulated shortage of a system in which nothing holds energy, whose true mean the convolution gives.

    `eens` is that mean; or a goal, and the slot of the search whose growth this is to follow.
    """

    def __init__(
        self, question: Question, scenario: YearScenario, eens: Bounded | tuple[Goal, int], lole: Bounded | None
    ) -> None:
        super().__init__(question)
        self._scenario, self._eens, self._lole = scenario, eens, lole
        self._growth = None if isinstance(eens, Bounded) else (eens[0].growth.among(scenario.system), eens[1])
        self._columns = question.column(), question.column()

    @classmethod
    def add(
        cls,
        question: Question,
        system: System,
        absent: Collection[str],
        eens: Bounded | tuple[Goal, int],
        lole: Bounded | None = None,
    ) -> None:
        """Unless weather is drawn afresh, which the convolution knows nothing of."""
        if isinstance(scenario := question.scenarios[system], YearScenario) and system.weather is None:
            cls(question, scenario.without(absent).plain(), eens, lole)

    def observe(self, trial: Trial, point: Point) -> None:
        assert isinstance(trial.sample, History)
        grown = () if self._growth is None else self._growth[0].of_loads(point[self._growth[1]][0])
        losses = self._scenario.losses(trial, trial.sample, self._scenario.loads.demand(*grown))
        for column, values in zip(self._columns, (losses.shed_mw, is_loss(losses.shed_mw)), strict=True):
            trial.lead[:, column] = losses.mean(values)

    def controls(self, point: Point) -> dict[int, Figure]:
        eens = self._eens if isinstance(self._eens, Bounded) else self._eens[0].plain_at(point[self._eens[1]][0])[0]
        hours, known = (
            self._scenario.system.profiles.hours_per_year,
            zip(self._columns, (eens, self._lole), strict=True),
        )
        return {column: Figure.of(index) / hours for column, index in known if index is not None}
