"""The MW that a group of units loses by its outages and deratings, and exponential tilts of that loss.

The group loses X = sum(weight in MW * share lost) over its units. Tilting by θ multiplies the probability of each
outcome by exp(θ X) / E[exp(θ X)]. That raises the mean loss with the least change to the distribution. The denominator
is called the scale.
"""

from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled, inlined
from firmgrid.model.quantities import FloatArray, IntArray

_TILTS = np.append(0.0, np.geomspace(0.05, 150, 23))  # each is divided by the largest MW that one unit can lose
_BINS, _HALVINGS = 128, 6
_FAR_OUT = 32.0  # a tilt with this relative entropy reaches what has a probability below exp(-32)
_NORMAL_VALUES = np.linspace(-4, 4, 17)
_NORMAL_CHANCES = np.exp(-(_NORMAL_VALUES**2) / 2) / np.exp(-(_NORMAL_VALUES**2) / 2).sum()


class UnitLosses(NamedTuple):
    """Each unit's events, from its mildest derating to its outage. The last that happens sets its loss."""

    start: IntArray
    event: IntArray
    probability: FloatArray
    loss: FloatArray  # as a share of the unit's mean output


class Weights(NamedTuple):
    """A sparse row for each group: its units, and the weight in MW of each.

    The group also loses a normally distributed amount, with mean 0 and standard deviation `deviation_mw`.
    """

    start: IntArray
    unit: IntArray
    mw: FloatArray
    deviation_mw: FloatArray

    @classmethod
    def of(cls, mw: FloatArray, deviation_mw: FloatArray) -> "Weights":
        """Build the rows from a table of [group, unit], leaving out weights below 2% of a row's largest."""
        row, unit = np.nonzero(mw > np.maximum(0.02 * mw.max(axis=1, initial=0.0), 1e-6)[:, None])
        start = np.searchsorted(row, np.arange(len(mw) + 1))
        return cls(start, np.ascontiguousarray(unit), mw[row, unit], np.ascontiguousarray(deviation_mw))

    def take_rows(self, rows: IntArray) -> "Weights":
        start, entries = ranges(self.start[rows], self.start[rows + 1])
        return Weights(start, self.unit[entries], self.mw[entries], self.deviation_mw[rows])

    @classmethod
    def stacked(cls, parts: "list[Weights]") -> "Weights":
        start = np.append(0, np.concatenate([np.diff(x.start) for x in parts]).cumsum())
        return cls(start, *map(np.concatenate, list(zip(*parts, strict=True))[1:]))


def ranges(start: IntArray, stop: IntArray) -> tuple[IntArray, IntArray]:
    """Join the ranges start[i]:stop[i] into one array. Return the offset of each range in it, and the array."""
    begins = np.append(0, (stop - start).cumsum())
    return begins, np.arange(begins[-1]) + np.repeat(start - begins[:-1], stop - start)


@inlined
def tilted_unit(units: UnitLosses, unit: int, tilt: float) -> tuple[float, float]:
    """The unit's mean loss when tilted, and the mean of exp(tilt × loss) that scales its probabilities."""
    scale, total = 1.0, 0.0
    for place in range(units.start[unit], units.start[unit + 1]):
        chance, favoured = units.probability[place], units.probability[place] * np.exp(tilt * units.loss[place])
        scale, total = (1 - chance) * scale + favoured, (1 - chance) * total + favoured * units.loss[place]
    return total / scale, scale


@inlined
def _tilted(units: UnitLosses, weights: Weights, row: int, tilt: float) -> tuple[float, float]:
    """The group's mean loss in MW when tilted, and the log of the mean of exp(tilt × MW)."""
    mean_mw = tilt * weights.deviation_mw[row] ** 2
    log_scale = tilt * mean_mw / 2
    for entry in range(weights.start[row], weights.start[row + 1]):
        loss, scale = tilted_unit(units, weights.unit[entry], tilt * weights.mw[entry])
        mean_mw, log_scale = mean_mw + loss * weights.mw[entry], log_scale + np.log(scale)
    return mean_mw, log_scale


@inlined
def _extent_mw(units: UnitLosses, weights: Weights, row: int) -> tuple[float, float, float]:
    """The least and the largest loss of one unit, and the most that the whole group can lose."""
    least_mw, largest_mw, total_mw = np.inf, weights.deviation_mw[row], 4 * weights.deviation_mw[row]
    for entry in range(weights.start[row], weights.start[row + 1]):
        mw = weights.mw[entry] * units.loss[units.start[weights.unit[entry] + 1] - 1]
        least_mw, largest_mw, total_mw = min(least_mw, mw), max(largest_mw, mw), total_mw + mw
    return min(least_mw, largest_mw), max(largest_mw, 1e-9), total_mw


@compiled
def stressed_losses(
    units: UnitLosses, weights: Weights, rarity: FloatArray, output_mw: FloatArray, spare_mw: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each group's tilt, and a row of its units' mean losses under it, at which the relative entropy is `rarity`.

    The group loses more than that with a probability below exp(-rarity) (Chernoff 1952). The tilt is less if the units,
    which give a row of `output_mw`, would lose more than `spare_mw` between them.
    """
    tilts, losses = np.zeros(len(rarity)), np.zeros(output_mw.shape)
    for row in range(len(rarity)):
        largest_mw = _extent_mw(units, weights, row)[1]
        low, high = _TILTS[1] / largest_mw, _TILTS[-1] / largest_mw
        for halving in range(_HALVINGS + 1 if rarity[row] > 0 else 1):
            tilts[row] = tilt = (high if halving == _HALVINGS else np.sqrt(low * high)) * (rarity[row] > 0)
            entropy, lost_mw = (tilt * weights.deviation_mw[row]) ** 2 / 2, 0.0
            for entry in range(weights.start[row], weights.start[row + 1]):
                unit, unit_tilt = weights.unit[entry], tilt * weights.mw[entry]
                losses[row, unit], scale = tilted_unit(units, unit, unit_tilt)
                entropy += unit_tilt * losses[row, unit] - np.log(scale)
                lost_mw += losses[row, unit] * output_mw[row, unit]
            low, high = (tilt, high) if entropy < rarity[row] and lost_mw < spare_mw[row] else (low, tilt)
    return tilts, losses


@compiled
def shortfalls(
    units: UnitLosses, weights: Weights, deficit_mw: FloatArray, most_mw: FloatArray, threshold_mw: float
) -> FloatArray:
    """What is short when each group's loss is added to each of its row of deficits.

    Returns four tables like `deficit_mw`: the chance that more than the threshold is short, but no more than `most_mw`;
    the mean that is short, up to `most_mw`; the tilt that favours those states; and the log of that tilt's scale.
    """
    found = np.zeros((4, deficit_mw.shape[0], deficit_mw.shape[1]))
    bins, tilted_mw = np.empty((4, _BINS)), np.empty(len(_TILTS))
    for row in range(len(deficit_mw)):
        least_mw, largest_mw, total_mw = _extent_mw(units, weights, row)
        if deficit_mw[row, 0] + total_mw <= threshold_mw:  # a row's deficits fall
            continue
        last = 0
        for last in range(len(_TILTS)):  # as far out as can matter
            tilt = _TILTS[last] / largest_mw
            tilted_mw[last], log_scale = _tilted(units, weights, row, tilt)
            if tilt * tilted_mw[last] - log_scale > _FAR_OUT or tilted_mw[last] >= total_mw - 0.02 * least_mw:
                break
        _convolve(units, weights, row, max(min(1.1 * tilted_mw[last], total_mw), 1e-9), bins)
        for column in range(deficit_mw.shape[1]):
            chance, short_mw, lost_mw = _tail(bins, deficit_mw[row, column], most_mw[row], threshold_mw)
            if short_mw == 0:
                break
            tilt = _tilt_to(tilted_mw, last, lost_mw - 0.1 * least_mw) / largest_mw
            found[0, row, column], found[1, row, column], found[2, row, column] = chance, short_mw, tilt
            found[3, row, column] = _tilted(units, weights, row, tilt)[1] if tilt > 0 else 0.0
    return found


@inlined
def _convolve(units: UnitLosses, weights: Weights, row: int, top_mw: float, bins: FloatArray) -> None:
    """The group's loss in bins: their chances in row 0, and those times their mean MW in row 1.

    A bin keeps the mean of what falls into it, so the totals of a few units stay exact.
    """
    deviation_mw = weights.deviation_mw[row]
    lowest_mw, per_mw = -4 * deviation_mw, (_BINS - 1) / (top_mw + 4 * deviation_mw)
    for place in range(_BINS):
        bins[0, place] = bins[1, place] = bins[2, place] = bins[3, place] = 0.0
    for index in range(len(_NORMAL_VALUES)):
        _add(bins, _NORMAL_CHANCES[index], _NORMAL_VALUES[index] * deviation_mw, lowest_mw, per_mw)
    _turn_over(bins)
    for entry in range(weights.start[row], weights.start[row + 1]):
        unit = weights.unit[entry]
        for place in range(_BINS):
            chance = bins[0, place]
            if chance > 1e-18:
                mw = bins[1, place] / chance
                for event in range(units.start[unit + 1] - 1, units.start[unit] - 1, -1):
                    lost_mw = weights.mw[entry] * units.loss[event]
                    _add(bins, chance * units.probability[event], mw + lost_mw, lowest_mw, per_mw)
                    chance *= 1 - units.probability[event]
                _add(bins, chance, mw, lowest_mw, per_mw)
        _turn_over(bins)


@inlined
def _add(bins: FloatArray, chance: float, mw: float, lowest_mw: float, per_mw: float) -> None:
    place = min(int((mw - lowest_mw) * per_mw + 0.5), _BINS - 1)
    bins[2, place] += chance
    bins[3, place] += chance * mw


@inlined
def _turn_over(bins: FloatArray) -> None:
    for place in range(_BINS):
        bins[0, place], bins[1, place], bins[2, place], bins[3, place] = bins[2, place], bins[3, place], 0.0, 0.0


@inlined
def _tail(bins: FloatArray, deficit_mw: float, most_mw: float, threshold_mw: float) -> tuple[float, float, float]:
    """Return the probability and the mean that `shortfalls` defines, and the group's typical loss when short."""
    chance, within, short_mw, by_chance, by_short = 0.0, 0.0, 0.0, 0.0, 0.0
    for place in range(_BINS):
        mw = deficit_mw + bins[1, place] / bins[0, place] if bins[0, place] > 0 else 0.0
        if mw > threshold_mw:
            within, mw = within + bins[0, place] * (mw <= most_mw), min(mw, most_mw)
            chance, by_chance = chance + bins[0, place], by_chance + bins[1, place]
            short_mw, by_short = short_mw + mw * bins[0, place], by_short + mw * bins[1, place]
    return within, short_mw, (by_chance / chance + by_short / short_mw) / 2 if chance > 0 else 0.0


@inlined
def _tilt_to(tilted_mw: FloatArray, last: int, wanted_mw: float) -> float:
    """Return the tilt whose mean loss is `wanted_mw`, by interpolation in `_TILTS`."""
    if wanted_mw <= tilted_mw[0]:
        return 0.0
    for index in range(1, last + 1):
        if tilted_mw[index] >= wanted_mw:
            part = (wanted_mw - tilted_mw[index - 1]) / (tilted_mw[index] - tilted_mw[index - 1])
            return _TILTS[index - 1] + part * (_TILTS[index] - _TILTS[index - 1])
    return _TILTS[last]
