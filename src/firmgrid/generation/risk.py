"""Generation-only (HLI) risk indices, with bounds on any rounding in the convolution, and any sampling error."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from firmgrid.generation.capacity import CapacityTable, capacity_table, shortfall
from firmgrid.generation.conditions import Conditions
from firmgrid.model.quantities import LOSS_THRESHOLD_MW, FloatArray, IntArray, read_only
from firmgrid.model.system import System

Metric = Literal["eens", "lole", "lole-days"]
_LookUp = Callable[[CapacityTable, float], Sequence[FloatArray]]
"""A function that gives each condition's `shortfall` from a table, with that many MW more demand."""

NO_NOISE = read_only(np.zeros(1))


class Bounded(NamedTuple):
    """A value, bounds on what it would be without rounding, and its sampling error as `Conditions.noise` gives it."""

    value: float
    low: float
    high: float
    noise: FloatArray = NO_NOISE

    @classmethod
    def exactly(cls, value: float) -> "Bounded":
        return cls(value, value, value)

    @property
    def error_bound(self) -> float:
        return max(self.high - self.value, self.value - self.low, 0.0)

    @property
    def se(self) -> float:
        return math.hypot(*self.noise)

    def scaled(self, factor: float) -> "Bounded":
        low, high = sorted((self.low * factor, self.high * factor))
        return Bounded(self.value * factor, low, high, self.noise * factor)

    def plus(self, other: "Bounded") -> "Bounded":
        return Bounded(self.value + other.value, self.low + other.low, self.high + other.high, self.noise + other.noise)


class GenerationRisk:
    """Gives a system's yearly HLI risk indices for any demand, which is a total MW in each of the conditions.

    The attribute `demand_mw` is the system's own demand. By default the conditions are the steps, which is enough for a
    system without shared models. Pass `table`, the capacity table of the units on no shared model, if it has already
    been made.
    """

    def __init__(
        self, system: System, conditions: Conditions | None = None, table: CapacityTable | None = None
    ) -> None:
        self.conditions = conditions = conditions or Conditions.of_steps(system)
        self.demand_mw = conditions.demand_mw(system)
        self._taken_mw = conditions.demand_mw(system, exchange=True) - conditions.shared_supply_mw(system)
        self._rest = system.without({unit.name for unit in system.units if unit.states in conditions.rank})
        self._table = table or capacity_table(self._rest)

    @property
    def is_rounded(self) -> bool:
        return self._table.rounded

    @cached_property
    def _spread_table(self) -> CapacityTable | None:
        """The table rounded so as to overstate the shortfall, for the bounds. It is None if nothing was rounded."""
        return capacity_table(self._rest, spread=True) if self.is_rounded else None

    def by_row(self, metric: Metric, demand_mw: FloatArray) -> FloatArray:
        """Return the expected MW short in each condition for "eens", and otherwise the probability of a loss."""
        return self._shortfall(demand_mw)[metric == "eens"]

    def index(self, metric: Metric, demand_mw: FloatArray) -> float:
        return float((self.weights(metric) * self.by_row(metric, demand_mw)).sum())

    def unbounded(self, metric: Metric, demand_mw: FloatArray) -> Bounded:
        """Return the index and its sampling error, without the bounds on rounding, which take a second convolution."""
        return self.index_and_slope(metric, demand_mw, np.zeros(1))[0]

    def index_and_slope(self, metric: Metric, demand_mw: FloatArray, direction: FloatArray) -> tuple[Bounded, float]:
        """Return the index as `unbounded` does, and the rate at which EENS rises as demand moves along `direction`."""
        probability, expected_mw = self._shortfall(demand_mw)
        parts = self.weights(metric) * (expected_mw if metric == "eens" else probability)
        index = Bounded.exactly(float(parts.sum()))._replace(noise=self.conditions.noise(parts))
        return index, float((self.conditions.hours * probability * direction).sum())

    def bounded(self, metric: Metric, demand_mw: FloatArray, weights: FloatArray | None = None) -> Bounded:
        """Return the index with its bounds and sampling error. `weights` replace the conditions' hours or days."""
        need_mw = demand_mw + self._taken_mw
        return self._bounded(metric, lambda table, mw: shortfall(table, self.conditions.step, need_mw + mw), weights)

    def _bounded(self, metric: Metric, look_up: _LookUp, weights: FloatArray | None = None) -> Bounded:
        weights = self.weights(metric) if weights is None else weights
        parts = weights * look_up(self._table, 0.0)[metric == "eens"]
        index = Bounded.exactly(float(parts.sum()))._replace(noise=self.conditions.noise(parts))
        if self._spread_table is None:
            return index
        value, spread_table = index.value, self._spread_table

        def least(shift_mw: float) -> float:
            return float((weights * look_up(self._table, shift_mw)[1]).sum())

        def most(shift_mw: float) -> float:
            return float((weights * look_up(spread_table, shift_mw)[1]).sum())

        if metric == "eens":
            return index._replace(low=value * (1 - 1e-9), high=max(most(0.0), value) * (1 + 1e-9))  # and floating point
        # The chance of a loss is the slope of the expected shortfall, which is convex in demand. It
        # therefore lies between the slopes of any chords to the left and to the right.
        edge = -LOSS_THRESHOLD_MW
        at_edge, chords_mw = least(edge), (0.01, 0.05, 0.25, 1.0, 5.0)
        low = max((at_edge - most(edge - mw)) / mw for mw in chords_mw)
        high = min((most(edge + mw) - at_edge) / mw for mw in chords_mw)
        return index._replace(low=min(max(low, 0.0), value), high=max(high, value))

    def margin_range_mw(self, demand_mw: FloatArray) -> tuple[float, float]:
        """Return a lower and an upper bound on supply less demand."""
        table = self._table
        firm_mw = table.certain_mw[self.conditions.step] - demand_mw - self._taken_mw
        most_mw = table.steady_mw[np.isfinite(table.steady_mw)].max() + table.varying_mw.max()
        return float(firm_mw.min() + table.steady_mw.min()), float(firm_mw.max() + most_mw)

    def by_duration_curve(self, metric: Metric, loads_mw: FloatArray, shares: FloatArray) -> Bounded:
        """Return the index if demand were each of `loads_mw` for its share of the time, independently of supply."""
        rows, kind = self._supplies
        steps, need_mw = self.conditions.step[rows], self._taken_mw[rows, None] + loads_mw

        def look_up(table: CapacityTable, shift_mw: float) -> Sequence[FloatArray]:
            found = shortfall(table, steps.repeat(len(loads_mw)), need_mw.ravel() + shift_mw)
            return [(x.reshape(need_mw.shape) @ shares)[kind] for x in found]

        return self._bounded(metric, look_up)

    @property
    def lookups_per_load(self) -> int:
        """The table look-ups that `by_duration_curve` makes for each load, with those for any bounds on rounding."""
        groups = self._table.group[self.conditions.step[self._supplies[0]]]
        return int(np.diff(self._table.first_in_group)[groups].sum()) * (8 if self.is_rounded else 1)

    @cached_property
    def _supplies(self) -> tuple[IntArray, IntArray]:
        """One condition for each distinct distribution of supply, and which of those each condition has."""
        table, step = self._table, self.conditions.step
        supplies = np.column_stack([table.stage[step], table.group[step], table.certain_mw[step] - self._taken_mw])
        return np.unique(supplies, axis=0, return_index=True, return_inverse=True)[1:]

    def weights(self, metric: Metric) -> FloatArray:
        return self.conditions.days if metric == "lole-days" else self.conditions.hours

    def _shortfall(self, demand_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        return shortfall(self._table, self.conditions.step, demand_mw + self._taken_mw)
