"""The HLII risk that a root search holds the growing system to."""

from firmgrid.model.estimate import Estimate
from firmgrid.montecarlo.estimators.base import Estimator, Reading
from firmgrid.montecarlo.estimators.excess import Excess, Variation
from firmgrid.montecarlo.estimators.hl1 import with_rounding
from firmgrid.montecarlo.estimators.risk_target import RiskTarget
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.layout import Need
from firmgrid.montecarlo.method import Evaluator
from firmgrid.montecarlo.nonsequential.search.searched import SearchedSystem
from firmgrid.montecarlo.run.batch import Batch


class BaseRisk(Estimator):
    """The risk to hold to: the target's HLI risk, plus factor * excess for each pair in `terms`.

    Those are what the network adds with the valued units and without them. A target that values no units is a fixed
    risk, and nothing is sampled for it. With `same_as`, the system without the units is that estimator's, and is not
    solved again. `without` evaluates that system, where it is not simply this one less some units.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        target: RiskTarget,
        reference: "tuple[BaseRisk, Variation] | None" = None,
        *,
        same_as: "BaseRisk | None" = None,
        without: Evaluator | None = None,
        sets_precision: bool = True,
    ) -> None:
        self._target, self._is_variation, self.sets_precision = target, reference is not None, sets_precision
        self._own: list[Excess] = []
        self.terms: list[tuple[float, Excess]] = []
        if not target.is_valuing:
            return
        loss_importance = 3.0 if target.metric == "lole" else 0.0
        if same_as is None:
            paired = reference and (reference[0].without_units, reference[1])
            self._own.append(Excess(without or evaluator.without(target.units), None, paired, loss_importance))
        self.without_units: Excess = same_as.without_units if same_as else self._own[0]
        if target.held_with:
            self._own.append(Excess(evaluator, loss_importance=loss_importance))
            self.terms.append((target.held_with, self._own[-1]))
        if target.held_without:
            self.terms.append((target.held_without, self.without_units))
        self.columns = [column for excess in self._own for column in excess.columns]
        self.needs: list[Need] = [need for excess in self._own for need in excess.needs]

    def searched_systems(self, growths_mw: tuple[float, ...]) -> list[SearchedSystem]:
        return [excess.searched_system() for excess in self._own]

    def observe(self, batch: Batch) -> None:
        for excess in self._own:
            excess.observe(batch)

    def read(self, means: Means) -> Reading:
        return Reading(0.0, self.without_units.events(means) if self._target.is_valuing else 0.0)

    def risk(self, means: Means) -> Figure:
        """Return the risk to hold to."""
        return sum((self._added(x, means) * factor for factor, x in self.terms), Figure.of(self._target.held_risk))

    def risk_without(self, means: Means) -> Figure:
        """Return the risk without the valued units."""
        return self._added(self.without_units, means) + Figure.of(self._target.base_risk)

    def _added(self, excess: Excess, means: Means) -> Figure:
        return excess.mwh(means) if self._target.metric == "eens" else excess.loss_h(means)

    def is_zero(self, means: Means) -> bool:
        """Return whether no risk was found. A variation's risk is a noisy difference, so it must be clearly above 0."""
        if not self._target.is_valuing:
            return False
        if not self._is_variation or self._target.hl1_root is not None:
            return float(self.risk_without(means)) <= 1e-20
        return not means.estimate(self.risk_without(means)).is_clearly_positive

    def estimate(self, means: Means) -> Estimate:
        """Return the risk without the units. Raise if there is none, as there is then no capacity value."""
        risk = means.estimate(self.risk_without(means))
        if self.is_zero(means):
            raise self._target.no_base_risk(is_sampled=bool(risk.se))
        return with_rounding(risk, self._target.base_risk)

    def notes(self, means: Means, level: str = "HLII") -> tuple[str, ...]:
        risk = self.estimate(means)
        if risk.se < risk.value / 2:
            return ()
        return (
            f"The base {level} risk ({risk}) is too small for this run to resolve, and so is the value. "
            f"Run for longer. {self._target.advice()}",
        )
