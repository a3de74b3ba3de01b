"""The HLII risk that a search holds to."""

from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.model.estimate import Estimate
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.excess import Excess, Variation
from firmgrid.montecarlo.estimators.hl1 import with_rounding
from firmgrid.montecarlo.estimators.risk_target import Goal
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.nonsequential.search.subject import Subject
from firmgrid.montecarlo.run.batch import Trial
from firmgrid.montecarlo.run.question import Point, Probe, Question, Reading


class HeldRisk:
    """The goal's own level, plus what the network adds in some scenarios, each times a factor."""

    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self.terms: list[tuple[float, Excess]] = []

    def risk(self, means: Means) -> Figure:
        return sum((self._added(x, means) * factor for factor, x in self.terms), Figure.of(self._goal.held_risk))

    def is_zero(self, means: Means) -> bool:
        return False

    def _added(self, excess: Excess, means: Means) -> Figure:
        return excess.mwh(means) if self._goal.metric == "eens" else excess.loss_h(means)


class BaseRiskProbe(Probe, HeldRisk):
    """For a plant. With `same_as`, the system without the plant is that one's, and is not solved again."""

    def __init__(
        self,
        question: Question,
        system: System,
        plant: Plant,
        reference: "tuple[BaseRiskProbe, Variation] | None" = None,
        same_as: "BaseRiskProbe | None" = None,
    ) -> None:
        Probe.__init__(self, question)
        HeldRisk.__init__(self, plant)
        self._plant, self._is_variation = plant, reference is not None
        scenario, loss_stake = question.scenarios[system], 3.0 * (plant.metric == "lole")
        paired = reference and (reference[0].excess, reference[1])
        self.excess: Excess = (
            same_as.excess
            if same_as
            else Excess(question, scenario.without(plant.units), reference=paired, loss_stake=loss_stake)
        )
        self._own = [] if same_as else [self.excess]
        if plant.held_with:
            self._own.append(Excess(question, scenario, loss_stake=loss_stake))
            self.terms.append((plant.held_with, self._own[-1]))
        if plant.held_without:
            self.terms.append((plant.held_without, self.excess))

    def subjects(self, point: Point) -> list[Subject]:
        return [excess.subject() for excess in self._own]

    def observe(self, trial: Trial, point: Point) -> None:
        for excess in self._own:
            excess.observe(trial)

    def read(self, means: Means, point: Point) -> Reading:
        return Reading(0.0, self.excess.events(means))

    def risk_without(self, means: Means) -> Figure:
        return self._added(self.excess, means) + Figure.of(self._plant.base_risk)

    def is_zero(self, means: Means) -> bool:
        """Whether no risk has been found. A variation's is a difference of estimates, so it must stand out from 0."""
        if not self._is_variation or self._plant.hl1_root is not None:
            return float(self.risk_without(means)) <= 1e-20
        return not means.estimate(self.risk_without(means)).is_clearly_positive

    def estimate(self, means: Means) -> Estimate:
        """The risk without the plant; an error if there is none, as there is then no capacity value."""
        risk = means.estimate(self.risk_without(means))
        if self.is_zero(means):
            raise self._plant.no_base_risk(is_sampled=bool(risk.se))
        return with_rounding(risk, self._plant.base_risk)

    def notes(self, means: Means, level: str = "HLII") -> tuple[str, ...]:
        risk = self.estimate(means)
        if risk.se < risk.value / 2:
            return ()
        return (
            f"The base {level} risk ({risk}) is too small for this run to resolve, and so is the value. "
            f"Run for longer. {self._plant.advice()}",
        )
