"""What the network lets the energy-limited resources do.

Each resource is one more load of the grid, called its port: above 0 while it takes, and below 0 while it gives. The
least shed is convex and piecewise linear in a port's demand, with the port's price as its slope. So Newton's method
finds the least that a resource need give, and the most that it can take, exactly and in a few solves.

A plan that the network cannot carry out is made again. With every resource at full output the shed is at its least, and
each later move keeps it there. The moves take the resources from the last to give to the first:

1. Each demand response defers as little as it can.
2. Each debt with a deadline is repaid as far as it can be.
3. Each other resource gives as little as it can.
4. Each resource that is idle takes as much as it can.
"""

from collections.abc import Callable

import numpy as np

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.sequential.energy_limited import NONE
from firmgrid.montecarlo.sequential.plan import Plan
from firmgrid.network.grid import TIE, Outcome, States
from firmgrid.network.proof import PROOF_MW

_CLOSE_MW = 2 * PROOF_MW
_MOST_NEWTON_STEPS = 30
_TRICKLE_MW = 1e-7  # a port's price is that of generation only while its demand is below 0


class Delivery:
    """Checks one step of a plan against the network, for the `years` that wait there in these `states`."""

    def __init__(self, solve: Callable[[States], Outcome], states: States, plan: Plan, years: IntArray) -> None:
        self._solve, self._states, self._plan, self._years = solve, states, plan, years
        self._output_mw, self._shed_mw = plan.output_mw[years], plan.shed_mw[years]
        self._spilling_mw, self._order = plan.spilling_mw[years], plan.order[years]

    def correct_plan(self, is_need: BoolArray) -> None:
        """Keep each year's plan if the network can carry it out. Otherwise plan the step again, within its limits."""
        rows = np.flatnonzero(self._solve_rows(np.arange(len(self._years)))[0] > self._shed_mw + _CLOSE_MW)
        if not len(rows):
            return
        self._output_mw[rows], self._shed_mw[rows] = 0.0, 0.0
        room_mw, is_due = self._plan.can_take_mw[self._years], self._plan.due_step[self._years] != NONE
        last_first = self._order[rows].T[::-1]
        responses, others = np.split(last_first, [self._plan.is_response.sum()])
        spare_mw = self._give_all(rows[is_need[rows] | (room_mw * is_due)[rows].any(axis=1)])
        self._turn_down(rows, responses, spare_mw)
        self._fill(rows, responses, room_mw * is_due)
        self._turn_down(rows, others, spare_mw)
        self._fill(rows, last_first, room_mw * ~is_due)
        self._plan.output_mw[self._years], self._plan.shed_mw[self._years] = self._output_mw, self._shed_mw

    def _solve_rows(self, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """Solve these rows at their present outputs, and return the shed and each port's price."""
        states, ports = self._states.take(rows), self._output_mw.shape[1]
        states.demand_mw[:, -ports:] = -self._spilling_mw[rows] - self._output_mw[rows]
        outcome = self._solve(states)
        return outcome.shed_mw, outcome.load_price[:, -ports:]

    def _give_all(self, rows: IntArray) -> FloatArray:
        """Find the least shed, with all at full output. Return the output of those that may be able to give less."""
        spare_mw = np.zeros_like(self._output_mw)
        if len(rows):
            self._output_mw[rows] = self._plan.can_give_mw[self._years[rows]]
            self._shed_mw[rows], price = self._solve_rows(rows)
            spare_mw[rows] = self._output_mw[rows] * (price <= TIE)
        return spare_mw

    def _turn_down(self, rows: IntArray, turns: IntArray, spare_mw: FloatArray) -> None:
        """Turn resources down as far as the least shed allows. Each of `turns` names one resource for each row."""
        for resource in turns:
            has_slack = spare_mw[rows, resource] > 0
            self._give_least(rows[has_slack], resource[has_slack], spare_mw[rows, resource][has_slack])

    def _fill(self, rows: IntArray, turns: IntArray, room_mw: FloatArray) -> None:
        """Let idle resources take, in their turns, as much as the least shed allows."""
        room_mw = room_mw * (self._output_mw == 0)
        if len(shedding := rows[(self._shed_mw[rows] > 0) & room_mw[rows].any(axis=1)]):
            is_free = np.abs(self._solve_rows(shedding)[1]) <= TIE  # elsewhere, more load would move the shed
            room_mw[shedding] *= is_free
        for resource in turns:
            wants = room_mw[rows, resource] > 0
            self._take(rows[wants], resource[wants], room_mw[rows, resource][wants])

    def _give_least(self, rows: IntArray, resource: IntArray, most_mw: FloatArray) -> None:
        self._output_mw[rows, resource] = _TRICKLE_MW
        self._approach(rows, resource, most_mw)
        self._output_mw[rows, resource] *= self._output_mw[rows, resource] > _TRICKLE_MW

    def _take(self, rows: IntArray, resource: IntArray, most_mw: FloatArray) -> None:
        self._output_mw[rows, resource] = -most_mw
        self._approach(rows, resource, np.zeros(len(rows)))

    def _approach(self, rows: IntArray, resource: IntArray, safe_mw: FloatArray) -> None:
        """Raise one resource's output in each row, by Newton's method, until the shed is down to its known least.

        `safe_mw` is an output that is known to achieve that.
        """
        for _ in range(_MOST_NEWTON_STEPS):
            if not len(rows):
                return
            shed_mw, price = self._solve_rows(rows)
            extra_mw, slope = shed_mw - self._shed_mw[rows], np.maximum(price[np.arange(len(rows)), resource], TIE)
            is_over = extra_mw > _CLOSE_MW
            raised_mw = self._output_mw[rows, resource] + is_over * extra_mw / slope
            is_safe = is_over & (raised_mw >= safe_mw - _CLOSE_MW)
            self._output_mw[rows, resource] = np.where(is_safe, safe_mw, raised_mw)
            is_open = is_over & ~is_safe
            rows, resource, safe_mw = rows[is_open], resource[is_open], safe_mw[is_open]
        self._output_mw[rows, resource] = safe_mw
