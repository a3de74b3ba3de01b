"""Trade between areas, which local sharing makes as small as it can: the MW that cross each border, each way.

A link's flow is trade as it stands. Over lines, only each area's net export counts, and it may be routed across any
borders that lines cross. Loop flow is then no trade, so no area sheds load to lessen it.
"""

from typing import NamedTuple

import numpy as np

from firmgrid.network.grid import Grid
from firmgrid.network.sums import Sums


class Trade(NamedTuple):
    """Trades are 0 MW or more. In `balances`, which are each 0, a variable is a branch, or `branches` plus a trade."""

    routes: int
    balances: Sums


def trade_of(grid: Grid) -> Trade:
    """No routes, unless the grid's sharing is local."""
    if grid.bus_area is None:
        return Trade(0, Sums.of([]))
    from_area, to_area = grid.bus_area[grid.from_bus], grid.bus_area[grid.to_bus]
    routes: dict[tuple[bool, int, int], int] = {}
    balances: dict[tuple[int, ...], dict[int, float]] = {}
    for tie in np.flatnonzero(from_area != to_area).tolist():
        low, high = sorted((int(from_area[tie]), int(to_area[tie])))
        is_link, direction = bool(grid.is_link[tie]), 1.0 if from_area[tie] == low else -1.0
        upwards = grid.branches + 2 * routes.setdefault((is_link, low, high), len(routes))
        # A border's links have a balance of their own. Lines enter those of the two areas.
        signs: dict[tuple[int, ...], float] = {(low, high): 1.0} if is_link else {(low,): 1.0, (high,): -1.0}
        for key, sign in signs.items():
            balances.setdefault(key, {}).update({tie: sign * direction, upwards: -sign, upwards + 1: sign})
    return Trade(2 * len(routes), Sums.of(list(balances.values())))
