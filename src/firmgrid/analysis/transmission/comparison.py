"""A system and variations of its network, on shared states: the engine of `ties` and `screen`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.analysis.capacity_value.searches import add_controls, hl1_search, hl1_systems
from firmgrid.analysis.preparing.ac_check import variation_notes
from firmgrid.model.errors import InputError
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.base_risk import BaseRiskProbe
from firmgrid.montecarlo.estimators.eens_search import EensSearch
from firmgrid.montecarlo.estimators.excess import Variation
from firmgrid.montecarlo.estimators.hl1 import GenerationIndices
from firmgrid.montecarlo.estimators.risk import RiskProbe
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.question import Question

MOST_SYSTEMS = 250
"""The covariances that a comparison keeps grow as the square of its size."""


def require_few(count: int, what: str, way_out: str) -> None:
    if count > MOST_SYSTEMS:
        raise InputError(f"That is {count:,} {what}, and one run can compare {MOST_SYSTEMS}. {way_out}")


class Measures(NamedTuple):
    risk: RiskProbe
    value: EensSearch | None

    def valued(self, means: Means) -> EensSearch | None:
        """The search, unless this network leaves no risk without the plant, and so no capacity value."""
        return self.value if self.value and self.value.has_value(means) else None


class Comparison:
    def __init__(
        self,
        reference: System,
        variations: Sequence[tuple[System, Variation]],
        plant: Plant | None,
        options: Sampling,
        clock: Clock,
        asked: Mapping[str, object],
    ) -> None:
        systems = [reference, *(system for system, _ in variations), *hl1_systems(plant)]
        self.question = question = Question(systems, options, {**asked, **(plant.asked if plant else {"of": None})})
        self._plant, self._hl1 = plant, GenerationIndices(reference, options, clock)
        risk = RiskProbe(question, reference, self._hl1)
        self._base = BaseRiskProbe(question, reference, plant) if plant else None
        value = EensSearch(question, reference, self._base, plant) if plant and self._base else None
        self.reference = Measures(risk, value)
        self.variations = [self._measure(system, variation) for system, variation in variations]
        for measures in (self.reference, *self.variations):
            measures.risk.without_plant = self._base
        risk.add_controls(question)
        if plant and value:
            hl1_search(question, plant)
            add_controls(question, reference, plant, value)

    def _measure(self, system: System, variation: Variation) -> Measures:
        question, plant, (risk, value) = self.question, self._plant, self.reference
        varied_risk = RiskProbe(question, system, self._hl1, (risk, variation))
        if plant is None or value is None or self._base is None:
            return Measures(varied_risk, None)
        base = BaseRiskProbe(question, system, plant, (self._base, variation))
        return Measures(varied_risk, EensSearch(question, system, base, plant, (value, variation)))

    def notes(self, means: Means, labels: Sequence[str]) -> tuple[str, ...]:
        """Raises if the reference has no base risk. `labels` name the variations."""
        notes = self._hl1.notes + self.reference.risk.notes(means)
        pairs = zip(labels, self.variations, strict=True)
        if riskless := [label for label, measures in pairs if measures.value and not measures.valued(means)]:
            notes += (
                f"{', '.join(riskless)}: no risk is left without the units, or too little for this run to resolve, so "
                "they have no capacity value there.",
            )
        if means.tally.counts.get("ac unenergised_states"):
            for label, measures in zip(labels, self.variations, strict=True):
                notes += variation_notes(measures.risk.excess.scenario.system, label)
        if self._plant and self._base:
            notes += self._plant.notes() + self._base.notes(means)
        return tuple(dict.fromkeys(notes))
