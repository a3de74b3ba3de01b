"""A system's capacity where the outage rates of its steady units vary by step.

Only the steps that matter are convolved. The others are known by their Chernoff bounds to add next to nothing, and
those bounds count in the upper bound of a rounded result.
"""

import numpy as np

from firmgrid.deadline import in_time
from firmgrid.generation.capacity import Shortfall, Side, TabledCapacity
from firmgrid.generation.fleet import Fleet, ranges
from firmgrid.generation.stepwise.steady import SteadyShortfalls, split_by
from firmgrid.generation.stepwise.transform import ChernoffBounds
from firmgrid.model.quantities import FloatArray, IntArray

_LEFT_OUT_IF_EXACT, _LEFT_OUT_IF_ROUNDED = 1e-13, 1e-6  # the most, as a share of the sum
_USUAL_EXCESS = 100  # of a Chernoff bound over the true value, at most
_LOOKUPS_AT_ONCE = 2**20


class StepwiseCapacity:
    """A `Capacity` of a system's two fleets. The `varying` one is tabled as usual, with the certain units."""

    def __init__(self, steady: Fleet, varying: Fleet) -> None:
        self._others = TabledCapacity(steady.system.without({unit.name for unit in steady.units}))
        self._steady = SteadyShortfalls(steady)
        table, stages = self._others.table("best"), self._steady.stages
        most_mw = self._steady.top_mw.max() + 2 * table.varying_mw.max()
        self._bounds = ChernoffBounds(steady, [stage.steps for stage in stages], varying, most_mw)
        self.is_rounded = self._others.is_rounded or not all(stage.is_exact for stage in stages)

    @property
    def range_mw(self) -> tuple[FloatArray, FloatArray]:
        least_mw, most_mw = self._others.range_mw
        return least_mw, most_mw + self._steady.top_mw

    @property
    def kinds(self) -> FloatArray:
        return np.arange(len(self._steady.top_mw), dtype=np.float64)

    @property
    def lookups(self) -> IntArray:
        return self._others.lookups * (16 if self.is_rounded else 4)

    def shortfall(
        self,
        steps: IntArray,
        demand_mw: FloatArray,
        weights: FloatArray,
        side: Side = "best",
        beside: Shortfall | None = None,
    ) -> Shortfall:
        need_mw, weights = demand_mw - self._others.table("best").certain_mw[steps], np.abs(weights)
        bounds = np.array(self._bounds.shortfall(steps, need_mw))
        share = _LEFT_OUT_IF_ROUNDED if self.is_rounded else _LEFT_OUT_IF_EXACT
        floor = np.zeros(2) if beside is None else np.array(beside) @ weights
        sums = np.maximum(bounds @ weights / _USUAL_EXCESS, floor)  # a guess, which is checked below
        while True:
            rows = np.flatnonzero((bounds * weights > share * sums[:, None] / len(steps)).any(axis=0))
            found = bounds.copy() if side == "most" else np.zeros_like(bounds)
            if len(rows):
                found[:, rows] = self._convolved(
                    steps[rows], need_mw[rows], share * sums[1] / weights[rows].sum(), side
                )
            reached = np.maximum(found[:, rows] @ weights[rows], floor).clip(0)
            if (reached >= sums).all():
                return found[0], found[1]
            sums = np.minimum(sums, reached / 2)

    def _convolved(self, steps: IntArray, need_mw: FloatArray, error_mw: float, side: Side) -> FloatArray:
        """Go through each row's table of the varying units, and look up what is left among the steady ones."""
        table, found = self._others.table(side), np.zeros((2, len(steps)))
        start, stop = table.first_in_group[table.group[steps]], table.first_in_group[table.group[steps] + 1]
        distinct, of_row = np.unique(steps, return_inverse=True)
        order, first = np.argsort(of_row, kind="stable"), np.cumsum([0, *np.bincount(of_row)])
        low_mw = np.minimum.reduceat((need_mw - table.varying_mw[stop - 1])[order], first[:-1])
        high_mw = np.maximum.reduceat((need_mw - table.varying_mw[start])[order], first[:-1])
        for places, block in self._steady.prepared(distinct, low_mw, high_mw, error_mw):
            served = order[ranges(first[places], first[places + 1])[0]]
            for part in in_time(split_by(np.cumsum((stop - start)[served]) // _LOOKUPS_AT_ONCE)):
                rows = served[part]
                entries, begins = ranges(start[rows], stop[rows])
                row = rows.repeat(np.diff(begins))
                each = self._steady.shortfall(block, steps[row], need_mw[row] - table.varying_mw[entries], side)
                found[:, rows] = np.add.reduceat(
                    np.array(each) * table.varying_probability[entries], begins[:-1], axis=1
                )
        return found
