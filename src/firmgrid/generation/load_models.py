"""Simplified load models, such as daily peaks or a duration curve, and the HLI risk that each gives."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from firmgrid.generation.risk import Bounded, GenerationRisk, Metric
from firmgrid.model.quantities import FloatArray
from firmgrid.resources.fuzzy import Points, c_means

_MOST_LOOKUPS = 2**23
_POINTS_TO_CLUSTER = 2**13
_MOST_ROUNDS = 1000


class LoadModel(NamedTuple):
    name: str
    levels: int
    lole_h: Bounded
    eens_mwh: Bounded


def rounded_up(demand_mw: FloatArray, step_mw: float) -> FloatArray:
    return np.ceil(demand_mw / step_mw - 1e-9) * step_mw


def load_models(risk: GenerationRisk, step_mw: float, clusters: int, *, has_days: bool) -> Iterator[LoadModel]:
    """Yield the risk by each load model, starting with the full hourly load.

    Every model but the duration curve keeps each load in its own step, and so with the supply of that step.
    """
    demand_mw, conditions = risk.demand_mw, risk.conditions

    def model(name: str, loads_mw: FloatArray, index: Callable[[Metric], Bounded] | None = None) -> LoadModel:
        index = index or partial(risk.bounded, demand_mw=loads_mw)
        return LoadModel(name, len(np.unique(loads_mw.round(6))), index("lole"), index("eens"))

    yield model("hourly", demand_mw)
    if has_days:
        yield model("daily_peaks", demand_mw[conditions.days > 0], partial(_at_daily_peaks, risk))
    curve = _condensed(demand_mw, conditions.hours, max(_MOST_LOOKUPS // risk.lookups_per_load, 16))
    shares = curve.weights / curve.weights.sum()
    yield model("duration_curve", curve.values, partial(risk.by_duration_curve, loads_mw=curve.values, shares=shares))
    yield model("steps_up", rounded_up(demand_mw, step_mw))
    yield model("steps_nearest", rounded_up(demand_mw - step_mw / 2, step_mw))
    points = _condensed(demand_mw, conditions.hours, _POINTS_TO_CLUSTER)
    fuzzy_mw = c_means(points, clusters)[0]
    for name, centres_mw in (("k_means", k_means(points, fuzzy_mw)), ("fuzzy", fuzzy_mw)):
        yield model(name, centres_mw[np.searchsorted(_midway(centres_mw), demand_mw)])


def _at_daily_peaks(risk: GenerationRisk, metric: Metric) -> Bounded:
    """Return the index as if each day's peak demand lasted all day."""
    return risk.bounded(metric, risk.demand_mw, 24 * risk.conditions.days)


def k_means(points: Points, centres: FloatArray) -> FloatArray:
    """Move each of the rising `centres` to the mean of the points nearest to it, until none moves (Lloyd 1982)."""
    for _ in range(_MOST_ROUNDS):
        before, centres = centres, _means(points, np.searchsorted(_midway(centres), points.values)).values
        if np.array_equal(before, centres):
            break
    return centres


def _midway(centres: FloatArray) -> FloatArray:
    return (centres[1:] + centres[:-1]) / 2


def _condensed(demand_mw: FloatArray, hours: FloatArray, most: int) -> Points:
    """Return the distinct loads and their hours. If there are over `most`, use the means of that many equal bands."""
    distinct, group = np.unique(demand_mw.round(9), return_inverse=True)
    if len(distinct) > most:
        group = np.searchsorted(np.linspace(distinct[0], distinct[-1], most + 1)[1:-1], demand_mw)
    return _means(Points(demand_mw, hours), group)


def _means(points: Points, group: np.ndarray) -> Points:
    weights, sums = np.bincount(group, points.weights), np.bincount(group, points.weights * points.values)
    return Points(sums[weights > 0] / weights[weights > 0], weights[weights > 0].astype(np.float64))
