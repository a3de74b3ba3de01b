"""A system's risk: what is known of it exactly, plus what the sample adds."""

import math

from firmgrid.montecarlo.estimators.base import Estimator, Reading
from firmgrid.montecarlo.estimators.base_risk import BaseRisk
from firmgrid.montecarlo.estimators.control import exact_controls
from firmgrid.montecarlo.estimators.excess import Excess, Variation
from firmgrid.montecarlo.estimators.hl1 import GenerationIndices, indices, with_rounding
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.method import Evaluator
from firmgrid.montecarlo.nonsequential.search.searched import SearchedSystem
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.results.indices import Indices

_NO_LOSS = (
    "No simulated year lost any load. That does not show that none can: the errors allow for rare losses of a load of "
    "average size."
)


class SystemRisk(Estimator):
    """A system's EENS and LOLE. With a `reference`, the difference from that one's must be precise too.

    Where a plant is valued, the precision is a fraction of no less than the risk `without_plant`.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        hl1: GenerationIndices,
        reference: "tuple[SystemRisk, Variation] | None" = None,
        *,
        without_plant: BaseRisk | None = None,
        sets_precision: bool = True,
    ) -> None:
        self.hl1, self._reference, self._without_plant = hl1, reference and reference[0], without_plant
        paired = reference and (reference[0].excess, reference[1])
        self.excess: Excess = Excess(evaluator, reference=paired, loss_importance=0.5)
        self.columns, self.needs, self.sets_precision = self.excess.columns, self.excess.needs, sets_precision

    def searched_systems(self, growths_mw: tuple[float, ...]) -> list[SearchedSystem]:
        return [self.excess.searched_system()]

    def observe(self, batch: Batch) -> None:
        self.excess.observe(batch)

    def read(self, means: Means) -> Reading:
        eens = self.eens_mwh(means)
        judged = [(eens, float(eens))]
        if self._reference is not None:
            # A change that removes nearly all risk need not be known to a fraction of what little is left.
            before = self._reference.eens_mwh(means)
            judged = [(eens, max(float(eens), float(before) / 10)), (eens - before, max(float(eens), float(before)))]
        if self._without_plant is not None:
            least_mwh = float(self._without_plant.risk_without(means))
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
        return indices(self.excess.system, eens_mwh, lole_h)

    def control_variates(self) -> list[Estimator]:
        """Make the estimators that would lessen this one's variance, to be run beside it."""
        return exact_controls(self.excess.evaluator, (), *self.hl1.plain) if self.excess.counts_all_shed else []

    def notes(self, means: Means) -> tuple[str, ...]:
        if self.excess.events(means) or not means.error(self.eens_mwh(means)):
            return ()
        if self.excess.counts_all_shed:
            return (_NO_LOSS,)
        return (
            "No sampled state shed more with the network than without it. That does not show that none can: "
            "the HLII errors allow for rare losses of a load of average size.",
        )
