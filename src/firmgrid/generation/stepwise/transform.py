"""The mean of exp(z × capacity) in each step, and the Chernoff bounds on a shortfall that it gives."""

import numpy as np

from firmgrid.deadline import in_time
from firmgrid.generation.capacity import Shortfall
from firmgrid.generation.fleet import Fleet, FleetLevels
from firmgrid.jit import compiled
from firmgrid.model.quantities import FloatArray, IntArray

_TILTS = 600 * 2 ** -np.arange(0, 9, 0.75)  # times the whole capacity; exp(-600) is still a double
_STEPS_AT_ONCE = 256


def transform(levels: FleetLevels, waves: FloatArray) -> FloatArray:
    """Return the mean of exp(z × capacity), with a row for each step and a column for each z.

    `waves` holds exp(z × MW), with a row for each output level. The levels must be the same in all the steps.
    """
    return levels.tree.total(
        np.ones((len(levels.chance), waves.shape[1]), waves.dtype),
        lambda onto, units: _times_units(onto, levels.chance, waves, levels.first, units),
        levels.mixed_rows,
    )


@compiled
def _times_units(
    onto: FloatArray, chance: FloatArray, waves: FloatArray, first: IntArray, units: IntArray
) -> FloatArray:
    product, own = onto.copy(), np.empty(onto.shape[1], onto.dtype)
    for step in range(len(product)):
        for unit in units:
            own[:] = chance[step, first[unit]]  # its outage, at 0 MW
            for level in range(first[unit] + 1, first[unit + 1]):
                share = chance[step, level]
                for column in range(len(own)):
                    own[column] += share * waves[level, column]
            for column in range(len(own)):
                product[step, column] *= own[column]
    return product


class ChernoffBounds:
    """Upper bounds on the shortfall of two fleets together. `stages` lists the steps of each set of steady levels.

    For any θ > 0, P(C < x) ≤ exp(θx) E[exp(−θC)], and the expected shortfall is at most that over eθ.
    """

    def __init__(self, steady: Fleet, stages: list[IntArray], varying: Fleet, most_mw: float) -> None:
        self._per_mw = _TILTS / max(most_mw, 1e-9)
        mean = np.ones((steady.system.profiles.steps, len(_TILTS)))
        for stage in stages:
            for steps in in_time(np.array_split(stage, len(stage) // (8 * _STEPS_AT_ONCE) + 1)):
                levels = steady.in_steps(steps)
                mean[steps] = transform(levels, np.exp(-np.outer(levels.level_mw[0], self._per_mw)))
        if varying.units:
            for steps in in_time(np.array_split(np.arange(len(mean)), len(mean) // _STEPS_AT_ONCE + 1)):
                mean[steps] *= self._of_varying(varying.in_steps(steps))
        self._log_mean = np.ascontiguousarray(np.log(mean).T)

    def _of_varying(self, levels: FleetLevels) -> FloatArray:
        terms = levels.chance[:, :, None] * np.exp(-levels.level_mw[:, :, None] * self._per_mw)
        own = np.add.reduceat(terms, levels.first[:-1], axis=1)
        return levels.tree.total(
            np.ones_like(own[:, 0]), lambda onto, units: onto * own[:, units].prod(axis=1), levels.mixed_rows
        )

    def shortfall(self, steps: IntArray, need_mw: FloatArray) -> Shortfall:
        log_chance, log_mw = np.zeros(len(steps)), np.full(len(steps), np.inf)
        for per_mw, log_mean in zip(self._per_mw, self._log_mean, strict=True):
            exponent = per_mw * need_mw + log_mean[steps]
            log_chance, log_mw = np.minimum(log_chance, exponent), np.minimum(log_mw, exponent - 1 - np.log(per_mw))
        return np.exp(log_chance) * (need_mw > 0), np.minimum(np.exp(log_mw.clip(max=100)), need_mw.clip(0))
