"""What the corridors between zones can carry in the steps of a history."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmgrid.jit import inlined
from firmgrid.model.corridors import Corridor
from firmgrid.model.quantities import IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.fleet import Series, least_mw
from firmgrid.montecarlo.sequential.history import History
from firmgrid.montecarlo.sequential.levels import NO_LEVEL
from firmgrid.montecarlo.sequential.years import Years


class Corridors(NamedTuple):
    """Direction 0 is from a corridor's first end to its second, and direction 1 is back."""

    ends: IntArray  # [corridor, 2]
    first_tie: IntArray
    tie_outage: IntArray
    bounds: Series
    first_bound: IntArray  # of each direction of each corridor, and then of each tie

    @classmethod
    def of(cls, years: Years, system: System, corridors: Sequence[Corridor]) -> "Corridors":
        """The corridors' ends must be numbers."""
        ties = [tie for corridor in corridors for tie in corridor.ties]
        bounds = [
            [(mw, x.profile, NO_LEVEL, 0) for x in bounded if (mw := x.reverse_mw if back else x.forward_mw) < np.inf]
            for bounded in (*(x.bounds for x in corridors), *(x.bounds for x in ties))
            for back in (False, True)
        ]
        return cls(
            ends=np.array([x.ends for x in corridors], np.int64).reshape(-1, 2),
            first_tie=np.cumsum([0, *(len(x.ties) for x in corridors)]),
            tie_outage=years.outages.columns_of(system, [tie.branch for tie in ties]),
            bounds=Series.of(years, [row for rows in bounds for row in rows]),
            first_bound=np.cumsum([0, *map(len, bounds)]),
        )


@inlined
def _tightest_mw(corridors: Corridors, row: int, history: History, year: int, block: int, steps: np.uint64) -> float:
    mw = np.inf
    for bound in range(corridors.first_bound[row], corridors.first_bound[row + 1]):
        mw = min(mw, least_mw(corridors.bounds, bound, history, year, block, steps))
    return mw


@inlined
def capacity_mw(
    corridors: Corridors, corridor: int, direction: int, history: History, year: int, block: int, steps: np.uint64
) -> float:
    """Return what a corridor can carry in all these steps: the sum of its ties in service, within its own bounds."""
    total_mw = 0.0
    for tie in range(corridors.first_tie[corridor], corridors.first_tie[corridor + 1]):
        if not history.down[year, block, corridors.tie_outage[tie]] & steps:
            total_mw += _tightest_mw(
                corridors, 2 * (len(corridors.ends) + tie) + direction, history, year, block, steps
            )
    return min(total_mw, _tightest_mw(corridors, 2 * corridor + direction, history, year, block, steps))
