"""The distribution of a fleet's outage in each of some conditions, on one even grid, for loading a merit order.

An outage that falls between two cells is shared between them, so as to keep its mean. That can only overstate the
expected shortfall. Each cell also holds the true mean of the outages that reached it, which can only understate it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmgrid.generation.merit_order import OutputDistribution
from firmgrid.generation.stepwise.windows import lattice_mw
from firmgrid.jit import compiled, inlined
from firmgrid.model.quantities import FloatArray

_LOG_BEYOND = 32.0  # the grid ends where the chance of a greater outage is below exp(-32)
_NEGLIGIBLE = 1e-18
_SPARE_CELLS = 128  # for the outages that are shared upwards


class OutageGrid(NamedTuple):
    top_mw: float
    spacing_mw: float
    cells: int
    mass: FloatArray  # a row for each condition, as long as the cells that have been reached
    moment: FloatArray  # the sum of probability × outage
    rounded: bool = False

    @classmethod
    def empty(cls, outputs: Sequence[OutputDistribution], edges_mw: FloatArray, cells: int) -> "OutageGrid":
        """Return a grid of no units, with room for these outputs. If it can, it fits their blocks' edges exactly."""
        lost = [(mw.max() - mw, chance) for mw, chance in outputs]
        mean_mw, squares = (np.sum([(mw**power * chance).sum(axis=1) for mw, chance in lost], 0) for power in (1, 2))
        sizes_mw = np.array([mw.max() for mw, _ in lost])
        beyond_mw = mean_mw + np.sqrt(2 * _LOG_BEYOND * squares) + 2 * _LOG_BEYOND / 3 * sizes_mw.max()  # Bernstein
        reach_mw, none = min(beyond_mw.max(), sizes_mw.sum()), np.zeros((len(mean_mw), 1))
        spacing_mw = max(lattice_mw(np.concatenate([edges_mw, *(mw[0] for mw, _ in outputs)])), reach_mw / cells, 1e-9)
        return cls(0.0, spacing_mw, int(reach_mw / spacing_mw) + min(len(outputs), _SPARE_CELLS) + 1, none + 1, none)

    def plus(self, level_mw: FloatArray, chance: FloatArray) -> "OutageGrid":
        """Add a unit with these output levels, whose chances have a row for each condition."""
        places = ((level_mw.max() - level_mw) / self.spacing_mw).round(9)
        width = min(self.mass.shape[1] + int(np.ceil(places.max())), self.cells)
        mass, moment = _added(self.mass, self.moment, places, np.ascontiguousarray(chance), self.spacing_mw, width)
        width = np.flatnonzero(mass.max(axis=0) > _NEGLIGIBLE)[-1] + 1
        mass, moment = np.ascontiguousarray(mass[:, :width]), np.ascontiguousarray(moment[:, :width])
        rounded = self.rounded or bool((places % 1).any())
        return self._replace(top_mw=self.top_mw + level_mw.max(), mass=mass, moment=moment, rounded=rounded)

    def short_mw(self, load_mw: FloatArray, spread: bool) -> FloatArray:
        """Return the expected shortfall against each load, with a row of loads for each condition."""
        return _short_mw(self.mass, self.moment, self.top_mw - load_mw, self.spacing_mw, spread)


@inlined
def _add_scaled(total: FloatArray, part: FloatArray, factor: float) -> None:
    for cell in range(min(len(total), len(part))):
        total[cell] += factor * part[cell]


@compiled
def _added(
    mass: FloatArray, moment: FloatArray, places: FloatArray, chance: FloatArray, spacing_mw: float, width: int
) -> tuple[FloatArray, FloatArray]:
    new_mass, new_moment = np.zeros((len(mass), width)), np.zeros((len(mass), width))
    for row in range(len(mass)):
        for level, place in enumerate(places):
            for shift, part in ((int(place), 1 - place % 1), (int(place) + 1, place % 1)):
                share, mw = part * chance[row, level], place * spacing_mw
                to_mass, to_moment = new_mass[row, shift:], new_moment[row, shift:]
                if share:
                    _add_scaled(to_mass, mass[row], share)
                    _add_scaled(to_moment, moment[row], share)
                if share * mw:
                    _add_scaled(to_moment, mass[row], share * mw)
    return new_mass, new_moment


@compiled
def _short_mw(
    mass: FloatArray, moment: FloatArray, spare_mw: FloatArray, spacing_mw: float, spread: bool
) -> FloatArray:
    short_mw, width = np.zeros(spare_mw.shape), mass.shape[1]
    mass_above, moment_above = np.zeros(width + 1), np.zeros(width + 1)
    for row in range(len(mass)):
        for cell in range(width - 1, int(max(spare_mw[row].min() / spacing_mw, 0.0)) - 1, -1):
            mass_above[cell] = mass_above[cell + 1] + mass[row, cell]
            own = cell * spacing_mw * mass[row, cell] if spread else moment[row, cell]
            moment_above[cell] = moment_above[cell + 1] + own
        for entry, mw in enumerate(spare_mw[row]):
            first = int(min(max(np.floor(mw / spacing_mw) + 1, 0.0), width))
            short_mw[row, entry] = max(moment_above[first] - mw * mass_above[first], 0.0)
    return short_mw
