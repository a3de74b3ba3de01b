"""Setting up the search for a goal, with what it needs beside it."""

from typing import NamedTuple

from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.model.estimate import Estimate
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.base_risk import BaseRiskProbe, HeldRisk
from firmgrid.montecarlo.estimators.control import ExactControl
from firmgrid.montecarlo.estimators.eens_search import EensSearch
from firmgrid.montecarlo.estimators.lole_search import LoleSearch
from firmgrid.montecarlo.estimators.risk_target import Goal
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.run.question import Point, Question

AnySearch = EensSearch | LoleSearch


class PlantSearch(NamedTuple):
    plant: Plant
    base: BaseRiskProbe
    search: AnySearch

    @classmethod
    def of(
        cls, question: Question, system: System, plant: Plant, same_as: "PlantSearch | None" = None
    ) -> "PlantSearch":
        base = BaseRiskProbe(question, system, plant, same_as=same_as and same_as.base)
        return cls(plant, base, search_for(question, system, base, plant))

    def is_open_ended(self, means: Means) -> bool:
        """Whether firm capacity is to match units that left no risk in the sample, but may have left some."""
        risk = self.base.risk(means)
        return bool(self.plant.held_with and not self.plant.is_exact and not float(risk) and means.error(risk))

    def is_stranded(self, means: Means, point: Point) -> bool:
        """Whether firm capacity is to match units that made no difference to the sample, but may make some."""
        if means.exact or not isinstance(self.search, EensSearch) or self.base.is_zero(means):
            return False
        tangent = self.search.tangent(means, point)
        return tangent.is_capped and tangent.is_flat

    def capacity_mw(self, means: Means, point: Point) -> Estimate | None:
        """None where there is no risk to hold to."""
        return None if self.base.is_zero(means) else self.search.estimate(means, point).scaled(self.plant.sign)


def search_for(question: Question, system: System, base: HeldRisk, goal: Goal) -> AnySearch:
    return (EensSearch if goal.metric == "eens" else LoleSearch)(question, system, base, goal)


def hl1_systems(plant: Plant | None) -> list[System]:
    """What a question must also have, for `hl1_search`."""
    return [] if plant is None or plant.is_exact else [plant.on_one_bus]


def hl1_search(question: Question, plant: Plant | None, same_as: PlantSearch | None = None) -> PlantSearch | None:
    """An HLI value that is not exact is simulated, on the same years as HLII, whose precision is relative to it."""
    if plant is None or plant.is_exact:
        return None
    found = PlantSearch.of(question, plant.on_one_bus, plant, same_as)
    plant.yardstick = found.search
    found.base.is_judged = found.search.is_judged = False
    return found


def add_controls(question: Question, system: System, plant: Plant, search: AnySearch) -> None:
    """Without its holders of energy, a system has an exact risk that rises and falls with the simulated one.

    So does what the network adds to an exact HLI: a plant behind a full line lessens the shortage, but not the shed.
    """
    if not isinstance(search, EensSearch) or (plant.is_exact and plant.absent):
        return
    ExactControl.add(question, system, plant.units, plant.base_risk if plant.is_exact else plant.plain_without)
    if plant.held_with:
        ExactControl.add(question, system, (), plant.plain_with)
    ExactControl.add(question, system, plant.absent, (plant, search.slot))
