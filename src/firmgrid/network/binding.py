"""Which limits bind: those that are at their rating in every dispatch that sheds least.

One dispatch cannot show that, since others shed as little. Nor can its prices: of two equal limits in series, or two
equal circuits, only one gets a price. So each limit that the dispatch reaches is lowered a little, and binds if the
shed then rises.
"""

from dataclasses import replace

import numpy as np

from firmgrid.deadline import in_time
from firmgrid.model.quantities import IntArray
from firmgrid.network.grid import Grid, States
from firmgrid.network.proof import PROOF_MW
from firmgrid.network.solver import NetworkSolver

_LOWERED_MW = 0.01


class BindingTest:
    """A branch that is out never binds, and nor does a rating of 0, which cannot be lowered."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._solver = grid, NetworkSolver(replace(grid, rescaled=np.arange(grid.limits)))

    def binding(self, states: States) -> tuple[IntArray, IntArray]:
        """Return the state and the limit of each pair in which that limit binds."""
        grid, scale = self._grid, np.ones((states.size, self._grid.limits))
        scale[:, grid.rescaled] = states.rating_scale
        forward_mw, reverse_mw = grid.limits_mw(states.rating_scale)
        states = states._replace(rating_scale=scale)
        found = self._solver.solve(states, limit_flows=True, is_hypothetical=True)
        rating_mw = np.where(found.flow_mw > 0, forward_mw, reverse_mw)
        state, limit = np.nonzero((np.abs(found.flow_mw) > rating_mw - _LOWERED_MW / 2) & (rating_mw > _LOWERED_MW))
        binds = np.zeros(len(state), dtype=np.bool_)
        for first in in_time(range(0, len(state), grid.batch_size)):
            rows, limits = (x[first : first + grid.batch_size] for x in (state, limit))
            lowered = states.take(rows)
            lowered.rating_scale[np.arange(len(rows)), limits] *= 1 - _LOWERED_MW / rating_mw[rows, limits]
            shed_mw = self._solver.solve(lowered, is_hypothetical=True).shed_mw
            binds[first : first + len(rows)] = shed_mw > found.shed_mw[rows] + 3 * PROOF_MW
        return state[binds], limit[binds]
