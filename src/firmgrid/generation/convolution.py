"""Builds a distribution of capacity, as a sorted list of totals and probabilities, by adding one unit at a time.

Equal totals are joined, so the list of a fleet in whole MW stays short. The list is exact until it outgrows its limit.
Nearby totals are then pooled, in one of two ways that both keep the mean. Moving them to their common mean can only
lower the expected shortfall, and spreading them to their two extremes can only raise it (Jensen's inequality). So the
two lists bracket the exact value.

Probabilities may be complex: see `fleet.COMPLEX_STEP_H`. Only their real parts decide what is left out or pooled.
"""

import numpy as np

from firmgrid.deadline import in_time
from firmgrid.jit import compiled, inlined
from firmgrid.model.quantities import FloatArray, IntArray

SAME_MW = 1e-8
NEGLIGIBLE = 1e-40
"""Totals less likely than this are left out, which keeps the lists of large fleets short."""
_MANY_UNITS = 512  # if more are still to be added when a list is first pooled, it is kept shorter, to save time
_TOTALS_AT_ONCE = 2**22  # between two checks of the time limit

Distribution = tuple[FloatArray, FloatArray, bool]
"""The totals in rising order, their probabilities, and whether any were pooled."""
NO_UNITS: Distribution = np.zeros(1), np.ones(1), False


def convolve(
    onto: Distribution, level_mw: FloatArray, chance: FloatArray, first: IntArray, limit: int, spread: bool
) -> Distribution:
    """Add some units to the distribution `onto`, pooling totals if there would be more than `limit`.

    The output levels of unit `u` are `level_mw[first[u]:first[u + 1]]`, and `chance` holds their probabilities.
    """
    units, at_once = len(first) - 1, max(_TOTALS_AT_ONCE // limit, 1)
    for start in in_time(range(0, max(units, 1), at_once)):
        onto, limit = _add_units(onto, level_mw, chance, first, limit, spread, start, min(start + at_once, units))
    return onto


def mixed(first: Distribution, second: Distribution, chance: float, limit: int, spread: bool) -> Distribution:
    """Return the distribution that is `first` with this chance, and otherwise `second`."""
    weighted = first[1] * chance
    mw, probability = _merge(first[0], weighted, second[0], second[1].astype(weighted.dtype), 0.0, 1 - chance)
    both = mw, probability, first[2] or second[2]
    if len(mw) <= limit:
        return both
    return convolve(both, np.zeros(1), np.ones(1, probability.dtype), np.arange(2), limit, spread)  # which pools it


@compiled
def _add_units(
    onto: Distribution,
    level_mw: FloatArray,
    chance: FloatArray,
    first: IntArray,
    limit: int,
    spread: bool,
    start: int,
    stop: int,
) -> tuple[Distribution, int]:
    """Add the units from `start` to before `stop`. Return the distribution, and the limit for the units after."""
    mw, probability, rounded = onto[0], onto[1].astype(chance.dtype), onto[2]
    for unit in range(start, stop):
        total_mw, total = mw[:0], probability[:0]
        for level in range(first[unit], first[unit + 1]):
            if chance[level].real > 0:
                total_mw, total = _merge(total_mw, total, mw, probability, level_mw[level], chance[level])
        mw, probability = total_mw, total
        if len(mw) > limit:
            if not rounded and len(first) - unit > _MANY_UNITS:
                limit = 2 * limit // 3
            size = _pool_neighbours(mw, probability, limit // 2, spread)
            mw, probability, rounded = mw[:size], probability[:size], True
    return (mw, probability, rounded), limit


@compiled
def _merge(
    old_mw: FloatArray, old: FloatArray, new_mw: FloatArray, new: FloatArray, shift_mw: float, weight: float
) -> tuple[FloatArray, FloatArray]:
    """Merge two sorted lists, after adding `shift_mw` to the totals of `new` and scaling it by `weight`."""
    mw, probability = np.empty(len(old) + len(new)), np.empty(len(old) + len(new), old.dtype)
    i = j = size = 0
    while i < len(old) or j < len(new):
        if j == len(new) or (i < len(old) and old_mw[i] <= new_mw[j] + shift_mw):
            next_mw, chance = old_mw[i], old[i]
            i += 1
        else:
            next_mw, chance = new_mw[j] + shift_mw, new[j] * weight
            j += 1
        if size and next_mw - mw[size - 1] < SAME_MW:
            probability[size - 1] += chance
        elif chance.real > NEGLIGIBLE:
            mw[size], probability[size] = next_mw, chance
            size += 1
    return mw[:size], probability[:size]


@inlined
def _pool_neighbours(mw: FloatArray, probability: FloatArray, bins: int, spread: bool) -> int:
    """Leave at most two entries in each of `bins` equal spans, in place, and return how many are left."""
    width_mw = (mw[-1] - mw[0]) / (bins - 1)
    start = size = 0
    while start < len(mw):
        low_mw, stop, mass, moment = mw[start], start, 0 * probability[start], 0.0
        while stop < len(mw) and mw[stop] < low_mw + width_mw:
            mass += probability[stop]
            moment += probability[stop].real * (mw[stop] - low_mw)
            stop += 1
        high_mw = mw[stop - 1]
        if spread and stop - start > 1:
            at_top = moment / (high_mw - low_mw)
            mw[size], probability[size] = low_mw, max(mass.real - at_top, NEGLIGIBLE)
            mw[size + 1], probability[size + 1] = high_mw, max(at_top, NEGLIGIBLE)
            size += 2
        else:
            mw[size], probability[size] = low_mw + moment / mass.real, mass
            size += 1
        start = stop
    return size
