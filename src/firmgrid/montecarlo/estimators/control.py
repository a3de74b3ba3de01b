"""Control variates: sampled quantities whose true means the convolution gives."""

from collections.abc import Collection, Sequence

import numpy as np

from firmgrid.generation.risk import Bounded
from firmgrid.model.quantities import BoolArray, FloatArray
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.excess import Excess
from firmgrid.montecarlo.estimators.root_search import RootSearch
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.layout import Column, Need
from firmgrid.montecarlo.method import Evaluator
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.sequential.evaluator import YearEvaluator
from firmgrid.network.grid import Outcome, States


class ShortageControl:
    """A control variate for a search for firm capacity: the sampled shortage, less that of the `held` systems.

    Firm MW behind a congested line change the generation shortage but not the shed. The sampled difference in shed then
    has no noise, and replacing the sampled shortage by exact HLI would add some. So a share of (sampled shortage -
    exact shortage) is added back. The share, from 0 to 1, is found by regression.
    """

    def __init__(self, excess: Excess, held: Sequence[tuple[float, Excess]]) -> None:
        self._excess, self._held = excess, held
        self.needs = [Need(excess), *(Need(x) for _, x in held)]
        self.columns = self._gap, self._is_short = Column(importance=0.5), Column()

    def observe(self, batch: Batch) -> None:
        shortage_mw, is_short = self._excess.evaluation(batch).means(_shortage)
        held_mw = sum(factor * x.evaluation(batch).means(_shortage)[0] for factor, x in self._held)
        batch.column(self._gap)[:], batch.column(self._is_short)[:] = shortage_mw - held_mw, is_short

    def corrections(self, means: Means, gap: Figure, hl1_gap: Figure, hl1_slope: float) -> tuple[Figure, float]:
        """Return what to add to the risk and to its slope. Both have a mean of 0."""
        hours = self._excess.hours
        share = float(np.clip(-means.regression(gap, self._gap) / hours, 0, 1))
        sampled_gap, sampled_slope = means.mean(self._gap) * hours, float(means.mean(self._is_short)) * hours
        return (sampled_gap - hl1_gap) * share, (sampled_slope - hl1_slope) * share


def _shortage(_: States, outcome: Outcome) -> tuple[FloatArray, BoolArray]:
    return outcome.shortage_mw, outcome.shortage_mw > 0


class ExactControl(Estimator):
    """A control variate: the simulated shortage of the system on one bus, with no energy-limited resources.

    The convolution gives its true mean. `eens` is that mean, or else a root search at whose growth it is to be taken.
    """

    def __init__(self, evaluator: YearEvaluator, eens: Bounded | RootSearch, lole: Bounded | None) -> None:
        self._evaluator, self._eens, self._lole = evaluator, eens, lole
        self._growth = None if isinstance(eens, Bounded) else (eens.target.growth.among(evaluator.system), eens)
        self.columns = Column(), Column()

    def observe(self, batch: Batch) -> None:
        grown = () if self._growth is None else self._growth[0].of_loads(batch.growths_mw(self._growth[1])[0])
        losses = self._evaluator.losses(batch, batch.sample, self._evaluator.loads.demand(*grown))
        for column, values in zip(self.columns, (losses.mean(losses.shed_mw), losses.loss_of_load()), strict=True):
            batch.column(column)[:] = values

    def controls(self, means: Means) -> dict[Column, Figure]:
        eens, hours = self._eens, self._evaluator.system.profiles.hours_per_year
        if not isinstance(eens, Bounded):
            eens = eens.target.plain_at(means.growths_mw(eens)[0])[0]
        known = zip(self.columns, (eens, self._lole), strict=True)
        return {column: Figure.of(index) / hours for column, index in known if index is not None}


def exact_controls(
    evaluator: Evaluator, absent: Collection[str], eens: Bounded | RootSearch, lole: Bounded | None = None
) -> list[Estimator]:
    """Return a list of the `ExactControl` of a system without the `absent` units, if it has one.

    Only simulated years do, and not where their weather is drawn afresh, which the convolution knows nothing of.
    """
    if isinstance(evaluator, YearEvaluator) and evaluator.system.weather is None:
        return [ExactControl(evaluator.without(absent).plain(), eens, lole)]
    return []
