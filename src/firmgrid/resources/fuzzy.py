"""Fuzzy C-means in one dimension, with fuzziness 2 (Bezdek, Ehrlich and Full 1984). Nothing in it is random."""

from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled_in_place
from firmgrid.model.quantities import FloatArray, IntArray

_TOLERANCE = 1e-4  # of the range of the values
_MOST_ROUNDS = 300


class Points(NamedTuple):
    """Distinct values in rising order, and how many readings each stands for."""

    values: FloatArray
    weights: FloatArray


def condensed(readings: FloatArray, most: int) -> Points:
    """Reduce the readings to at most `most` points, each of which is the mean of some neighbouring readings."""
    values, counts = np.unique(readings, return_counts=True)
    points = Points(values, counts.astype(np.float64))
    if len(values) <= most:
        return points
    bins = np.minimum(_places(points) * most, most - 1).astype(np.int64)
    weights, sums = np.bincount(bins, counts), np.bincount(bins, counts * values)
    return Points(sums[weights > 0] / weights[weights > 0], weights[weights > 0].astype(np.float64))


def c_means(points: Points, clusters: int) -> tuple[FloatArray, float]:
    """Return the centres in rising order, and the objective: squared distances, weighted by squared memberships."""
    if len(points.values) <= clusters:
        return points.values, 0.0
    lowest, span = points.values[0], np.ptp(points.values)
    scaled = (points.values - lowest) / span
    centres = scaled[_starts(points, clusters)]
    objective = _settle(scaled, points.weights, centres, np.empty((2, len(scaled))))
    return lowest + span * np.sort(centres), objective * span**2


def _places(points: Points) -> FloatArray:
    """Place each point on a scale from 0 to 1, half by its rank and half by its value.

    Equal bands of rank alone would be too wide in the tails, and those of value alone too wide where values crowd.
    """
    ranks = (np.cumsum(points.weights) - points.weights / 2) / points.weights.sum()
    return (ranks + (points.values - points.values[0]) / np.ptp(points.values)) / 2


def _starts(points: Points, clusters: int) -> IntArray:
    """Return evenly placed points to start the centres from. They differ, since centres that meet never part."""
    order = np.arange(clusters)
    wanted = np.rint(np.interp((order + 0.5) / clusters, _places(points), np.arange(len(points.values))))
    return order + np.minimum(np.maximum.accumulate(wanted.astype(np.int64) - order), len(points.values) - clusters)


@compiled_in_place
def _settle(values: FloatArray, weights: FloatArray, centres: FloatArray, work: FloatArray) -> float:
    """Move `centres` in place until they converge, and return the objective.

    A point's closeness to a centre is 1 / distance². Its membership of that cluster is that closeness divided by the
    sum of its closeness to all the centres.
    """
    closeness, pull = work[0], work[1]
    objective = 0.0
    for _ in range(_MOST_ROUNDS):
        closeness[:] = 0.0
        for centre in centres:
            for point in range(len(values)):
                closeness[point] += 1 / ((values[point] - centre) ** 2 + 1e-24)
        objective = 0.0
        for point in range(len(values)):
            objective += weights[point] / closeness[point]
            pull[point] = weights[point] / closeness[point] ** 2
        moved = 0.0
        for cluster in range(len(centres)):
            mass = moment = 0.0
            for point in range(len(values)):
                offset = values[point] - centres[cluster]
                weight = pull[point] / (offset**2 + 1e-24) ** 2
                mass += weight
                moment += weight * offset
            centres[cluster] += moment / mass
            moved = max(moved, abs(moment / mass))
        if moved < _TOLERANCE:
            break
    return objective
