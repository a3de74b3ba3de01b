"""A system's risk: what is known of it exactly, plus what the sample adds."""

import math

from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.base_risk import BaseRiskProbe
from firmgrid.montecarlo.estimators.control import ExactControl
from firmgrid.montecarlo.estimators.excess import Excess, Variation
from firmgrid.montecarlo.estimators.hl1 import GenerationIndices, indices, with_rounding
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.nonsequential.search.subject import Subject
from firmgrid.montecarlo.run.batch import Trial
from firmgrid.montecarlo.run.question import Point, Probe, Question, Reading
from firmgrid.results.indices import Indices

_NO_LOSS = (
    "No simulated year lost any load. That does not show that none can: the errors allow for rare losses of a load of "
    "average size."
)


class RiskProbe(Probe):
    without_plant: BaseRiskProbe | None = None
    """Where a plant is valued, the precision is a fraction of no less than the risk without it."""

    def __init__(
        self,
        question: Question,
        system: System,
        hl1: GenerationIndices,
        reference: "tuple[RiskProbe, Variation] | None" = None,
    ) -> None:
        super().__init__(question)
        self.hl1, self._reference = hl1, reference and reference[0]
        paired = reference and (reference[0].excess, reference[1])
        self.excess: Excess = Excess(question, question.scenarios[system], reference=paired, loss_stake=0.5)

    def subjects(self, point: Point) -> list[Subject]:
        return [self.excess.subject()]

    def observe(self, trial: Trial, point: Point) -> None:
        self.excess.observe(trial)

    def read(self, means: Means, point: Point) -> Reading:
        eens = self.eens_mwh(means)
        judged = [(eens, float(eens))]
        if self._reference is not None:
            # A change that removes nearly all risk need not be known to a fraction of what little is left.
            before = self._reference.eens_mwh(means)
            judged = [(eens, max(float(eens), float(before) / 10)), (eens - before, max(float(eens), float(before)))]
        if self.without_plant is not None:
            least_mwh = float(self.without_plant.risk_without(means))
            judged = [(figure, max(scale, least_mwh)) for figure, scale in judged]
        if judged[0][1] <= 0:
            return Reading(math.inf if means.error(eens) else 0.0, 0.0)
        return Reading.of_worst([figure / scale for figure, scale in judged], means, self.excess.events(means))

    def eens_mwh(self, means: Means, *, dc_only: bool = False) -> Figure:
        return self.excess.mwh(means, dc_only=dc_only) + Figure.of(self.hl1.eens_mwh)

    def lole_h(self, means: Means, *, dc_only: bool = False) -> Figure:
        return self.excess.loss_h(means, dc_only=dc_only) + Figure.of(self.hl1.lole_h)

    def indices(self, means: Means, *, dc_only: bool = False) -> Indices:
        eens_mwh = with_rounding(means.estimate(self.eens_mwh(means, dc_only=dc_only)), self.hl1.eens_mwh)
        lole_h = with_rounding(means.estimate(self.lole_h(means, dc_only=dc_only)), self.hl1.lole_h)
        return indices(self.excess.scenario.system, eens_mwh, lole_h)

    def add_controls(self, question: Question) -> None:
        if self.excess.is_whole:
            ExactControl.add(question, self.excess.scenario.system, (), *self.hl1.plain)

    def notes(self, means: Means) -> tuple[str, ...]:
        if self.excess.events(means) or not means.error(self.eens_mwh(means)):
            return ()
        if self.excess.is_whole:
            return (_NO_LOSS,)
        return (
            "No sampled state shed more with the network than without it. That does not show that none can: "
            "the HLII errors allow for rare losses of a load of average size.",
        )
