"""Generation-only (HLI) risk indices, with bounds on any rounding in the convolution, and any sampling error."""

import math
from collections.abc import Set
from copy import copy
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from firmgrid.generation.capacity import Capacity, CapacityTable, Side, TabledCapacity
from firmgrid.generation.common_modes import mode_states, unit_modes, without_modes
from firmgrid.generation.conditions import Conditions
from firmgrid.generation.fleet import Fleet, certain_steady_varying, output_varies, varying_failures
from firmgrid.generation.stepwise.capacity import StepwiseCapacity
from firmgrid.model.outages import OutageCause
from firmgrid.model.quantities import LOSS_THRESHOLD_MW, BoolArray, FloatArray, IntArray, read_only
from firmgrid.model.system import System

Metric = Literal["eens", "lole", "lole-days"]

_Rows = IntArray | slice

_ALL = slice(None)
_FEW_MODES, _MOST_MODES = 3, 6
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


class _Case(NamedTuple):
    """The supply in one state of the common modes that are not convolved, with an entry for each condition."""

    chance: FloatArray
    capacity: Capacity
    shared_mw: FloatArray


class GenerationRisk:
    """Gives a system's yearly HLI risk indices for any demand, which is a total MW in each of the conditions.

    The attribute `demand_mw` is the system's own demand. By default the conditions are the steps, which is enough for a
    system without shared models. Pass `table`, the capacity table of the units on no shared model, if it has already
    been made.

    With a net demand D > 0, a reserve R and a capacity C, the shed is min(D, max(D + R − C, 0)). That is the shortfall
    against D + R, less the shortfall against R.
    """

    def __init__(
        self, system: System, conditions: Conditions | None = None, table: CapacityTable | None = None
    ) -> None:
        self.conditions = conditions = conditions or Conditions.of_steps(system)
        self.demand_mw = conditions.demand_mw(system)
        self._exchange_mw, self._reserve_mw = conditions.demand_mw(system, exchange=True), system.operation.reserve_mw
        shared = frozenset(unit.name for unit in system.units if unit.states in conditions.rank)
        modes = listed_modes(system, shared)
        rest = without_modes(system, modes)
        states = mode_states(system, modes, "modes of units on shared multistate models have to be listed")
        capacities = {
            gone: capacity_of(rest.without(gone), None if modes else table)
            for gone in dict.fromkeys(shared | state.out for state in states)
        }
        self._cases = [
            _Case(chance[conditions.step], capacities[shared | out], conditions.shared_supply_mw(system, out))
            for out, chance in states
        ]

    @property
    def is_rounded(self) -> bool:
        return any(case.capacity.is_rounded for case in self._cases)

    @property
    def rounding(self) -> str:
        """What was done where the result `is_rounded`, in a clause."""
        is_stepwise = any(isinstance(case.capacity, StepwiseCapacity) for case in self._cases)
        return "each step's risk was approximated" if is_stepwise else "close totals were pooled"

    def with_firm(self, firm_mw: float) -> "GenerationRisk":
        """Return the risk with this much more capacity that never fails. It stands in for as much of the reserve."""
        firmer = copy(self)
        firmer._reserve_mw -= firm_mw
        return firmer

    def by_row(self, metric: Metric, demand_mw: FloatArray, weights: FloatArray | None = None) -> FloatArray:
        """Return the expected MW short in each condition for "eens", and otherwise the probability of a loss.

        Where outage rates vary, a condition may be given 0 if it adds nothing to the sum by `weights`.
        """
        weights = np.ones(len(demand_mw)) if weights is None else weights
        return self._shortfall(_ALL, demand_mw, weights)[metric == "eens"]

    def index(self, metric: Metric, demand_mw: FloatArray) -> float:
        return float((self.weights(metric) * self.by_row(metric, demand_mw, self.weights(metric))).sum())

    def unbounded(self, metric: Metric, demand_mw: FloatArray) -> Bounded:
        """Return the index and its sampling error, without the bounds on rounding, which take a second convolution."""
        return self._summed(self.weights(metric) * self.by_row(metric, demand_mw, self.weights(metric)))

    def index_and_slope(self, metric: Metric, demand_mw: FloatArray, direction: FloatArray) -> tuple[Bounded, float]:
        """Return the index as `unbounded` does, and the rate at which EENS rises as demand moves along `direction`."""
        probability, expected_mw = self._shortfall(_ALL, demand_mw, self.conditions.hours)
        index = self._summed(self.weights(metric) * (expected_mw if metric == "eens" else probability))
        return index, float((self.conditions.hours * probability * direction).sum())

    def bounded(self, metric: Metric, demand_mw: FloatArray, weights: FloatArray | None = None) -> Bounded:
        """Return the index with its bounds and sampling error. `weights` replace the conditions' hours or days."""
        weights = self.weights(metric) if weights is None else weights
        index = self._summed(weights * self.by_row(metric, demand_mw, weights))
        return self._with_bounds(index, metric, _ALL, demand_mw, weights)

    def margin_range_mw(self, demand_mw: FloatArray) -> tuple[float, float]:
        """Return a lower and an upper bound on supply less demand and reserve."""
        need_mw = demand_mw + self._exchange_mw + self._reserve_mw
        ends_mw = [
            mw[self.conditions.step] + case.shared_mw - need_mw for case in self._cases for mw in case.capacity.range_mw
        ]
        return float(min(mw.min() for mw in ends_mw)), float(max(mw.max() for mw in ends_mw))

    def below_margin(self, margin_mw: float) -> Bounded:
        """Return the hours a year in which supply less demand and reserve is below `margin_mw`."""
        moved = copy(self)
        moved._reserve_mw = 0.0
        return moved.bounded("lole", self.demand_mw + self._reserve_mw + margin_mw)

    def by_duration_curve(self, metric: Metric, loads_mw: FloatArray, shares: FloatArray) -> Bounded:
        """Return the index if demand were each of `loads_mw` for its share of the time, independently of supply."""
        typical, kind = self._supplies
        rows, demand_mw = typical.repeat(len(loads_mw)), np.tile(loads_mw, len(typical))
        weights = np.outer(np.bincount(kind, self.weights(metric)), shares).ravel()
        by_kind = self._shortfall(rows, demand_mw, weights)[metric == "eens"].reshape(len(typical), -1) @ shares
        return self._with_bounds(self._summed(self.weights(metric) * by_kind[kind]), metric, rows, demand_mw, weights)

    @property
    def lookups_per_load(self) -> int:
        """The table look-ups that `by_duration_curve` makes for each load, with those for any bounds on rounding."""
        steps = self.conditions.step[self._supplies[0]]
        return sum(int(case.capacity.lookups[steps].sum()) for case in self._cases) * (8 if self.is_rounded else 1)

    @cached_property
    def _supplies(self) -> tuple[IntArray, IntArray]:
        """One condition for each distinct distribution of supply, and which of those each condition has."""
        columns = [self._exchange_mw]
        for chance, capacity, shared_mw in self._cases:
            columns += [chance, capacity.kinds[self.conditions.step], shared_mw]
        return np.unique(np.column_stack(columns), axis=0, return_index=True, return_inverse=True)[1:]

    def weights(self, metric: Metric) -> FloatArray:
        return self.conditions.days if metric == "lole-days" else self.conditions.hours

    def _summed(self, parts: FloatArray) -> Bounded:
        return Bounded.exactly(float(parts.sum()))._replace(noise=self.conditions.noise(parts))

    def _has_load(self, metric: Metric, net_mw: FloatArray) -> BoolArray | bool:
        """Whether there is enough load that shedding it for the reserve's sake would count."""
        return net_mw > (0.0 if metric == "eens" else LOSS_THRESHOLD_MW) if self._reserve_mw else True

    def _shortfall(self, rows: _Rows, demand_mw: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the probability of a loss and the expected MW shed, for each pair of a condition and a demand."""
        steps, net_mw = self.conditions.step[rows], demand_mw + self._exchange_mw[rows]
        probability, expected_mw = np.zeros((2, len(steps)))
        for case in self._cases:
            chance, spare_mw = (
                case.chance[rows] * self._has_load("eens", net_mw),
                self._reserve_mw - case.shared_mw[rows],
            )
            found = case.capacity.shortfall(steps, net_mw + spare_mw, weights * chance)
            probability += chance * found[0]
            expected_mw += chance * found[1]
            if self._reserve_mw:
                beyond_mw = case.capacity.shortfall(steps, spare_mw, weights * chance, beside=found)[1]
                expected_mw -= chance * np.minimum(beyond_mw, found[1])
        return probability * self._has_load("lole", net_mw), expected_mw

    def _with_bounds(
        self, index: Bounded, metric: Metric, rows: _Rows, demand_mw: FloatArray, weights: FloatArray
    ) -> Bounded:
        if not self.is_rounded:
            return index
        steps, net_mw, value = self.conditions.step[rows], demand_mw + self._exchange_mw[rows], index.value
        weights = weights * self._has_load(metric, net_mw)

        def bound(side: Side, mw: FloatArray, beside_mw: FloatArray | None = None) -> float:
            """Bound the expected shortfall against `mw` and the reserve."""
            total = 0.0
            for chance, capacity, shared_mw in self._cases:
                own, spare_mw = weights * chance[rows], self._reserve_mw - shared_mw[rows]
                beside = None if beside_mw is None else capacity.shortfall(steps, beside_mw + spare_mw, own)
                total += float((own * capacity.shortfall(steps, mw + spare_mw, own, side, beside)[1]).sum())
            return total

        if metric == "eens":
            low, high = bound("least", net_mw), bound("most", net_mw)
            if self._reserve_mw:
                low, high = low - bound("most", 0 * net_mw, net_mw), high - bound("least", 0 * net_mw, net_mw)
            low, high = min(max(low, 0.0), value), max(high, value)
            return index._replace(low=low * (1 - 1e-9), high=high * (1 + 1e-9))  # and floating point
        # The chance of a loss is the slope of the expected shortfall, which is convex in demand. It
        # therefore lies between the slopes of any chords to the left and to the right.
        edge_mw = net_mw - LOSS_THRESHOLD_MW
        at_edge, chords_mw = bound("least", edge_mw), (0.01, 0.05, 0.25, 1.0, 5.0)
        low = max((at_edge - bound("most", edge_mw - mw)) / mw for mw in chords_mw)
        high = min((bound("most", edge_mw + mw) - at_edge) / mw for mw in chords_mw)
        return index._replace(low=min(max(low, 0.0), value), high=max(high, value))


def capacity_of(system: System, table: CapacityTable | None = None) -> Capacity:
    if table is None and (system.common_modes or varying_failures(system)):
        _, steady, varying = certain_steady_varying(system)
        if (fleet := Fleet(system, sorted(steady, key=lambda unit: unit.capacity_mw))).varying_causes:
            return StepwiseCapacity(fleet, Fleet(system, varying))
    return TabledCapacity(system, table)


def listed_modes(system: System, shared: Set[str]) -> list[OutageCause]:
    """Choose the common modes whose states are listed, each with a convolution of its own.

    Those of the `shared` units have to be. While they are few, so are those that would call for a long table in every
    step: the modes of units whose output varies, and then those whose own rates vary.
    """
    modes = unit_modes(system)
    members = {name for mode in modes for name in mode.units}
    varying = shared | {x.name for x in system.units if x.name in members and output_varies(system, x)}
    for chosen, most in (
        ([x for x in modes if x.varies or not varying.isdisjoint(x.units)], _FEW_MODES),
        ([x for x in modes if not varying.isdisjoint(x.units)], _MOST_MODES),
    ):
        if len(chosen) <= most:
            return chosen
    return [x for x in modes if not shared.isdisjoint(x.units)]
