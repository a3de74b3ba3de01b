"""The moments of a system's supply in each condition, which need no convolution."""

from collections.abc import Iterator

import numpy as np

from firmgrid.generation.conditions import Conditions
from firmgrid.generation.fleet import unit_levels
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System


class SupplyMoments:
    """Holds `mean_mw` and `variance`, those of the available capacity in each condition."""

    def __init__(self, system: System, conditions: Conditions) -> None:
        self._system, self._conditions = system, conditions
        self._steps, self._of_row = np.unique(conditions.step, return_inverse=True)
        self._shared_mw = conditions.shared_supply_mw(system)
        mean_mw, variance = np.zeros((2, len(self._steps)))
        for mw, chance in self._distributions():
            own_mw = (mw * chance).sum(axis=1)
            mean_mw += own_mw
            variance += ((mw - own_mw[:, None]) ** 2 * chance).sum(axis=1)
        self.mean_mw, self.variance = mean_mw[self._of_row] + self._shared_mw, variance[self._of_row]

    def mean_decay(self, per_mw: float) -> FloatArray:
        """Return the mean of exp(-per_mw × available capacity) in each condition."""
        product = np.ones(len(self._steps))
        for mw, chance in self._distributions():
            product *= (np.exp(-per_mw * mw) * chance).sum(axis=1)
        return product[self._of_row] * np.exp(-per_mw * self._shared_mw)

    def _distributions(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        for unit in self._system.units:
            if unit.states not in self._conditions.rank:
                yield unit_levels(self._system, [unit], self._steps)[:2]
