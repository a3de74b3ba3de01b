"""Drawing the spells of outage causes whose rates vary by step.

A spell can end only in a step in which a failure, or a repair, occurs in continuous time. The next such step is found
by bisection in the cumulative hazard. The spell does end there with the chance that the change still holds at the next
step's start, which is thinning (Lewis and Shedler 1979). That is exact, and its cost goes by events and not by steps.
A hazard is a cause's own rate times a profile, so one running total of each profile serves all the causes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmgrid.deadline import in_time
from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.outage_chances import chance_down
from firmgrid.model.outages import OutageCause
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.montecarlo.sequential.history import History, draw_number, mark_down
from firmgrid.montecarlo.streams import Keys, stream_keys, uniform

_AT_ONCE = 1e30  # repairs in a step, where the repair time is 0


class VaryingChains(NamedTuple):
    """A row for each cause of each outage. In a pair of columns, failure comes before repair."""

    outage: IntArray
    key: Keys
    rate: FloatArray  # [cause, is down]: the hazard in a step in which the profile is 1
    profile: IntArray  # [cause, is down]: a row of `factors` and of `totals`
    first_chance: FloatArray  # [cause, start]: of being down
    starts: IntArray  # the steps at which a year can begin
    factors: FloatArray
    totals: FloatArray  # a profile's sum over the steps before each step

    @classmethod
    def of(
        cls, rows: Sequence[tuple[int, str, OutageCause]], profiles: Profiles, seed: int, starts: IntArray
    ) -> "VaryingChains":
        """Make the table from each row's column of `History.down`, the name of its stream, and its cause."""
        causes = [cause for *_, cause in rows]
        columns = profiles.columns(name for x in causes for name in (x.outage_profile, x.repair_profile))
        used, profile = np.unique(columns, return_inverse=True)
        factors, totals = np.ascontiguousarray(profiles.factors.T[used]), np.zeros((len(used), profiles.steps + 1))
        np.cumsum(factors, axis=1, out=totals[:, 1:])
        first_chance = {x: chance_down(x, profiles)[starts] for x in in_time(list(dict.fromkeys(causes)))}
        return cls(
            outage=np.array([column for column, *_ in rows], dtype=np.int64),
            key=stream_keys(seed, (stream for _, stream, _ in rows)),
            rate=np.array([_hazards(x, profiles.step_h) for x in causes]),
            profile=profile.reshape(-1, 2),
            first_chance=np.array([first_chance[x] for x in causes]),
            starts=starts,
            factors=factors,
            totals=totals,
        )


def _hazards(cause: OutageCause, step_h: float) -> tuple[float, float]:
    repairs = min(cause.repair_rate_per_h * step_h, _AT_ONCE)
    return repairs * cause.outage_rate / (1 - cause.outage_rate), repairs


@inlined
def _first_above(rising: FloatArray | IntArray, low: int, high: int, target: float) -> int:
    """Return the first index from `low` whose value exceeds `target`, or `high` if there is none before it."""
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if rising[middle] > target else (middle + 1, high)
    return low


@inlined
def _chance_that_change_holds(chains: VaryingChains, cause: int, state: int, step: int) -> float:
    """Return the chance of being in the other state after a step, given at least one change within it."""
    leaving = chains.rate[cause, state] * chains.factors[chains.profile[cause, state], step]
    both = leaving + chains.rate[cause, 1 - state] * chains.factors[chains.profile[cause, 1 - state], step]
    return leaving / both * math.expm1(-both) / math.expm1(-leaving)


@inlined
def _end_of_spell(chains: VaryingChains, cause: int, state: int, step: int, end: int, draw: int) -> tuple[int, int]:
    """Return the next step that starts in the other state, or `end`; and the number of the last draw that was used."""
    totals, key = chains.totals[chains.profile[cause, state]], chains.key[cause]
    while step < end:
        target = totals[step] - math.log(1.0 - uniform(key, draw + 1)) / chains.rate[cause, state]
        step, draw = _first_above(totals, step + 1, end, target), draw + 2
        if step < end and uniform(key, draw) < _chance_that_change_holds(chains, cause, state, step - 1):
            break
    return step, draw


@compiled_in_place
def draw_varying_spells(chains: VaryingChains, history: History) -> None:
    for year in range(len(history.number)):
        first, end = history.first[year], history.first[year] + history.steps[year]
        which = _first_above(chains.starts, 0, len(chains.starts), first) - 1
        for cause in range(len(chains.key)):
            draw, start = draw_number(history.number[year]), first
            is_down = uniform(chains.key[cause], draw) < chains.first_chance[cause, which]
            while start < end:
                stop, draw = _end_of_spell(chains, cause, int(is_down), start, end, draw)
                if is_down:
                    mark_down(history.down[year], chains.outage[cause], start - first, stop - first)
                start, is_down = stop, not is_down
