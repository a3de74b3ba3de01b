"""What the searches on EENS and on LOLE have in common."""

from abc import abstractmethod

from firmgrid.model.estimate import Estimate
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.base_risk import BaseRisk
from firmgrid.montecarlo.estimators.risk_target import RiskTarget
from firmgrid.montecarlo.figures import Means


class RootSearch(Estimator):
    """Finds the largest load growth at which a system's risk is within a base risk.

    `precision` is a fraction of the HLI answer. Where that is not exact, it is simulated on the same samples: by
    `hl1_search`, or by this search itself if it `is_hl1`.
    """

    def __init__(
        self, base: BaseRisk, target: RiskTarget, hl1_search: "RootSearch | None", is_hl1: bool, sets_precision: bool
    ) -> None:
        self.base, self.target, self.sets_precision = base, target, sets_precision
        self._hl1_search = self if is_hl1 or target.is_own_scale else hl1_search

    @abstractmethod
    def root_mw(self, means: Means) -> float | None:
        """Return the best guess at the growth so far, or None if there is no base risk."""

    @abstractmethod
    def estimate(self, means: Means) -> Estimate:
        """Return the growth with its error, or a bracket if the search ended far from it."""

    def capacity_mw(self, means: Means) -> Estimate | None:
        """Return the capacity value of the target's units, or None if there is no base risk."""
        return None if self.base.is_zero(means) else self.estimate(means).scaled(self.target.sign)

    def scale_mw(self, means: Means) -> float:
        """Return what `precision` is a fraction of."""
        root_mw = None if self._hl1_search is None else self._hl1_search.root_mw(means)
        if root_mw is None:
            return self.target.scale_mw
        span_mw = self.target.span_mw
        return min(max(abs(root_mw), self.target.least_scale * span_mw), span_mw)
