"""Setting up the estimators that find a capacity value."""

from typing import Any

from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.analysis.preparing.inputs import Level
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
    return [] if plant is None or plant.is_exact else plant.systems(1)


def value_search(
    method: MonteCarloMethod, plant: Plant, level: Level, same_as: BaseRisk | None = None, **options: Any
) -> RootSearch:
    """Make the search for a plant's value at a hierarchical level. The `options` are those of `RootSearch`."""
    evaluator, without = with_and_without(method, plant, level)
    base = BaseRisk(evaluator, plant, same_as=same_as, without=without, sets_precision=level == 2)
    if level == 2 and plant.with_formers:
        evaluator = method.evaluators[plant.with_formers]
    return search_for(without if without and plant.sign < 0 else evaluator, base, plant, **options)


def with_and_without(method: MonteCarloMethod, plant: Plant, level: Level) -> tuple[Evaluator, Evaluator | None]:
    """Return the evaluator of a plant's system, and that of its base if it is another system."""
    evaluator, *base = (method.evaluators[system] for system in plant.systems(level))
    return evaluator, base[0] if base else None


def hl1_search(
    method: MonteCarloMethod, plant: Plant | None, same_as: BaseRisk | None = None, *, sets_precision: bool = False
) -> RootSearch | None:
    """Make the search for a plant's HLI value, on the same years as HLII. None if the convolution gives that value."""
    if plant is None or plant.is_exact:
        return None
    return value_search(method, plant, 1, same_as, is_hl1=True, sets_precision=sets_precision)


def control_variates(
    evaluator: Evaluator, plant: Plant, search: RootSearch, without: Evaluator | None = None
) -> list[Estimator]:
    """Make the estimators that lessen the variance of a plant's value in simulated years.

    Without its energy-limited resources, a system has an exact risk that rises and falls with the simulated one.
    So does what the network adds to an exact HLI: a plant behind a full line lessens the shortage, but not the shed.
    `without` evaluates the base, where that is another system.
    """
    if plant.metric != "eens" or (plant.is_exact and plant.sign < 0):
        return []
    without = without or evaluator
    controls = exact_controls(without, plant.units, plant.base_risk if plant.is_exact else plant.plain_without)
    if plant.held_with:
        controls += exact_controls(evaluator, (), plant.plain_with)
    return controls + exact_controls(evaluator if plant.sign > 0 else without, plant.absent, search)
