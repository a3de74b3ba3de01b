"""Setting up the estimators that find a capacity value."""

from typing import Any

from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.base_risk import BaseRisk
from firmgrid.montecarlo.estimators.control import exact_controls
from firmgrid.montecarlo.estimators.eens_search import EensSearch
from firmgrid.montecarlo.estimators.lole_search import LoleSearch
from firmgrid.montecarlo.estimators.risk_target import RiskTarget
from firmgrid.montecarlo.estimators.root_search import RootSearch
from firmgrid.montecarlo.method import Evaluator, MonteCarloMethod


def search_for(evaluator: Evaluator, base: BaseRisk, target: RiskTarget, **options: Any) -> RootSearch:
    """Make the root search that suits the target's metric. The `options` are those of `RootSearch`."""
    if target.metric == "eens":
        return EensSearch(evaluator, base, target, **options)
    return LoleSearch(evaluator, base, target, **options)


def with_bases(*searches: RootSearch | None) -> list[Estimator]:
    """List the estimators of these searches: each one's base risk, and then the search. Any None is skipped."""
    return [estimator for search in searches if search for estimator in (search.base, search)]


def hl1_systems(plant: Plant | None) -> list[System]:
    """List the systems that a method must have for `hl1_search`."""
    return [] if plant is None or plant.is_exact else [plant.on_one_bus]


def hl1_search(
    method: MonteCarloMethod, plant: Plant | None, same_as: BaseRisk | None = None, *, sets_precision: bool = False
) -> RootSearch | None:
    """Make the search for a plant's HLI value, on the same years as HLII. None if the convolution gives that value."""
    if plant is None or plant.is_exact:
        return None
    evaluator = method.evaluators[plant.on_one_bus]
    base = BaseRisk(evaluator, plant, same_as=same_as, sets_precision=False)
    return search_for(evaluator, base, plant, is_hl1=True, sets_precision=sets_precision)


def control_variates(evaluator: Evaluator, plant: Plant, search: RootSearch) -> list[Estimator]:
    """Make the estimators that lessen the variance of a plant's value in simulated years.

    Without its energy-limited resources, a system has an exact risk that rises and falls with the simulated one.
    So does what the network adds to an exact HLI: a plant behind a full line lessens the shortage, but not the shed.
    """
    if plant.metric != "eens" or (plant.is_exact and plant.absent):
        return []
    controls = exact_controls(evaluator, plant.units, plant.base_risk if plant.is_exact else plant.plain_without)
    if plant.held_with:
        controls += exact_controls(evaluator, (), plant.plain_with)
    return controls + exact_controls(evaluator, plant.absent, search)
