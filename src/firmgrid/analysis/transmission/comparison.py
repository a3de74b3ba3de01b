"""A system and variations of its network, on shared states: the engine of `ties` and `screen`."""

from collections.abc import Sequence
from typing import NamedTuple

from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.analysis.capacity_value.searches import control_variates, hl1_search, hl1_systems, with_bases
from firmgrid.analysis.preparing.ac_check import variation_notes
from firmgrid.model.errors import InputError
from firmgrid.model.system import System
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.base_risk import BaseRisk
from firmgrid.montecarlo.estimators.eens_search import EensSearch
from firmgrid.montecarlo.estimators.excess import Variation
from firmgrid.montecarlo.estimators.hl1 import GenerationIndices
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling

MOST_SYSTEMS = 250
"""The covariances that a comparison keeps grow as the square of its size."""


def require_few(count: int, what: str, way_out: str) -> None:
    if count > MOST_SYSTEMS:
        raise InputError(f"That is {count:,} {what}, and one run can compare {MOST_SYSTEMS}. {way_out}")


class Measures(NamedTuple):
    """The estimators of one network: its risk, and any search for the plant's ELCC in it."""

    risk: SystemRisk
    value: EensSearch | None

    def valued(self, means: Means) -> EensSearch | None:
        """Return the search for the plant's ELCC, or None if there is no risk without the plant, and so no ELCC."""
        return self.value if self.value and self.value.has_value(means) else None


class Comparison:
    """The `method` and the `estimators` for a reference system and its variations, and for any plant's ELCC in each."""

    def __init__(
        self,
        reference: System,
        variations: Sequence[tuple[System, Variation]],
        plant: Plant | None,
        options: Sampling,
        clock: Clock,
    ) -> None:
        systems = [reference, *(system for system, _ in variations), *hl1_systems(plant)]
        self.method = method_for(systems, options, stride=max((x.stride for _, x in variations), default=1))
        self.asked: dict[str, object] = plant.asked if plant else {"of": None}
        self._plant, self._hl1 = plant, GenerationIndices(reference, options, clock)
        evaluator, self._hl1_search = self.method.evaluators[reference], hl1_search(self.method, plant)
        self._base, value = None, None
        if plant is not None:
            self._base = BaseRisk(evaluator, plant)
            value = EensSearch(evaluator, self._base, plant, hl1_search=self._hl1_search)
        self.reference = Measures(SystemRisk(evaluator, self._hl1, without_plant=self._base), value)
        self.variations = [self._measure(system, variation) for system, variation in variations]
        self.estimators: list[Estimator] = []
        for measures in (self.reference, *self.variations):
            self.estimators += [measures.risk, *with_bases(measures.value)]
        self.estimators += self.reference.risk.control_variates()
        if plant and value:
            self.estimators += with_bases(self._hl1_search) + control_variates(evaluator, plant, value)

    def _measure(self, system: System, variation: Variation) -> Measures:
        evaluator, plant, (risk, value) = self.method.evaluators[system], self._plant, self.reference
        varied_risk = SystemRisk(evaluator, self._hl1, (risk, variation), without_plant=self._base)
        if plant is None or value is None:
            return Measures(varied_risk, None)
        base = BaseRisk(evaluator, plant, (value.base, variation))
        search = EensSearch(evaluator, base, plant, (value, variation), hl1_search=self._hl1_search)
        return Measures(varied_risk, search)

    def notes(self, means: Means, labels: Sequence[str]) -> tuple[str, ...]:
        """Return the notes of the run, naming the variations by `labels`. Raise if the reference has no base risk."""
        notes = self._hl1.notes + self.reference.risk.notes(means)
        pairs = zip(labels, self.variations, strict=True)
        if riskless := [label for label, measures in pairs if measures.value and not measures.valued(means)]:
            notes += (
                f"{', '.join(riskless)}: no risk is left without the units, or too little for this run to resolve, so "
                "they have no capacity value there.",
            )
        if means.accumulator.counts.get("ac unenergised_states"):
            for label, measures in zip(labels, self.variations, strict=True):
                notes += variation_notes(measures.risk.excess.system, label)
        if self._plant and self._base:
            notes += self._plant.notes() + self._base.notes(means)
        return tuple(dict.fromkeys(notes))
