"""What the network lets the energy-limited resources do.

Each resource is one more load of the grid, called its port: above 0 while it takes, and below 0 while it gives. The
least shed is convex and piecewise linear in a port's demand, with the port's price as its slope. So Newton's method
finds the least that a resource need give, and the most that it can take, exactly and in a few solves.
"""

from collections.abc import Callable

import numpy as np

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.sequential.operation import Plan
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
        room_mw = self._plan.can_take_mw[self._years]
        if len(needy := rows[is_need[rows]]):
            self._give(needy)
            room_mw[needy] *= self._output_mw[needy] == 0
        if len(shedding := needy[(self._shed_mw[needy] > 0) & room_mw[needy].any(axis=1)]):
            room_mw[shedding] *= (
                np.abs(self._solve_rows(shedding)[1]) <= TIE
            )  # elsewhere, more load would move the shed
        for resource in self._order[rows].T[::-1]:
            wants = room_mw[rows, resource] > 0
            self._take(rows[wants], resource[wants], room_mw[rows, resource][wants])
        self._plan.output_mw[self._years], self._plan.shed_mw[self._years] = self._output_mw, self._shed_mw

    def _solve_rows(self, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """Solve these rows at their present outputs, and return the shed and each port's price."""
        states, ports = self._states.take(rows), self._output_mw.shape[1]
        states.demand_mw[:, -ports:] = -self._spilling_mw[rows] - self._output_mw[rows]
        outcome = self._solve(states)
        return outcome.shed_mw, outcome.load_price[:, -ports:]

    def _give(self, rows: IntArray) -> None:
        """Find the least shed, with all at full output. Then turn each down as far as that allows, the last first."""
        most_mw = self._output_mw[rows] = self._plan.can_give_mw[self._years[rows]]
        self._shed_mw[rows], price = self._solve_rows(rows)
        each = np.arange(len(rows))
        for resource in self._order[rows].T[::-1]:
            has_slack = (most_mw[each, resource] > 0) & (price[each, resource] <= TIE)
            self._give_least(rows[has_slack], resource[has_slack], most_mw[each, resource][has_slack])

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
