"""The moments of a system's supply in each condition, which need no convolution."""

from collections.abc import Iterator

import numpy as np

from firmgrid.generation.conditions import Conditions
from firmgrid.generation.fleet import Fleet, kept_chance_down, unit_levels
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System

_Moments = tuple[FloatArray, FloatArray]


class SupplyMoments:
    """Holds `mean_mw` and `variance`, those of the available capacity in each condition."""

    def __init__(self, system: System, conditions: Conditions) -> None:
        self._system, self._conditions, self._fleet = system, conditions, Fleet(system, system.units)
        self._steps, self._of_row = np.unique(conditions.step, return_inverse=True)
        nothing = np.zeros(len(conditions.step))
        self.mean_mw, self.variance = self._fleet.tree.total((nothing, nothing), self._added, self._mixed)

    def mean_decay(self, per_mw: float) -> FloatArray:
        """Return the mean of exp(-per_mw × available capacity) in each condition."""

        def add(onto: FloatArray, units: IntArray) -> FloatArray:
            product = np.ones(len(self._steps))
            for mw, chance in self._distributions(units):
                product *= (np.exp(-per_mw * mw) * chance).sum(axis=1)
            return onto * product[self._of_row] * np.exp(-per_mw * self._shared_mw(units))

        def mix(mode: int, if_down: FloatArray, if_up: FloatArray) -> FloatArray:
            return if_up + self._down(mode) * (if_down - if_up)

        return self._fleet.tree.total(np.ones(len(self._of_row)), add, mix)

    def _added(self, onto: _Moments, units: IntArray) -> _Moments:
        mean_mw, variance = np.zeros((2, len(self._steps)))
        for mw, chance in self._distributions(units):
            own_mw = (mw * chance).sum(axis=1)
            mean_mw += own_mw
            variance += ((mw - own_mw[:, None]) ** 2 * chance).sum(axis=1)
        return onto[0] + mean_mw[self._of_row] + self._shared_mw(units), onto[1] + variance[self._of_row]

    def _mixed(self, mode: int, if_down: _Moments, if_up: _Moments) -> _Moments:
        down, gap_mw = self._down(mode), if_down[0] - if_up[0]
        return if_up[0] + down * gap_mw, down * if_down[1] + (1 - down) * (if_up[1] + down * gap_mw**2)

    def _down(self, mode: int) -> FloatArray:
        return kept_chance_down(self._fleet.modes[mode], self._system.profiles)[self._conditions.step]

    def _shared_mw(self, units: IntArray) -> FloatArray:
        others = {unit.name for unit in self._system.units} - {self._system.units[number].name for number in units}
        return self._conditions.shared_supply_mw(self._system, others)

    def _distributions(self, units: IntArray) -> Iterator[tuple[FloatArray, FloatArray]]:
        for unit in (self._system.units[number] for number in units):
            if unit.states not in self._conditions.rank:
                yield unit_levels(self._system, [unit], self._steps)[:2]
