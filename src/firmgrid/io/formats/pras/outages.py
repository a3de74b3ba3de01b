"""PRAS's chances of failure and repair in one step, and the rates that they stand for.

A process of two states with the total rate k, read once a step, changes state with the chances (1 - exp(-k step)) U
and (1 - exp(-k step)) (1 - U), where U is its share of time out. The rates are those that give PRAS's chances so.

PRAS moves into a step by that step's chances, and the first step's give only the start. A case's rates govern the move
out of a step, so they are one step ahead of PRAS's.
"""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from firmgrid.model.outage_chances import step_rates
from firmgrid.model.outages import MeanTimes, OutageCause
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import FloatArray

_LEAST_CHANCE = 1e-50  # below it a mean time would be too large for a table
_FASTEST = 20.0  # k times the step. One step's state then has a correlation of 2e-9 with the next


class Rates(NamedTuple):
    """The mean times at the greatest rates, and each rate as a share of its greatest, if that varies.

    The time to an event that never happens is infinite.
    """

    times: MeanTimes
    outage_shares: FloatArray | None = None
    repair_shares: FloatArray | None = None
    initial_outage_rate: float | None = None
    alternates: bool = False  # more often than independent draws would, as no process in continuous time does


def rates_of(failure: FloatArray, repair: FloatArray, step_h: float) -> Rates:
    """Return the rates that give PRAS's chance of being out in every step. A constant chance may be given once."""
    failure, repair = np.broadcast_arrays(*(x * (x > _LEAST_CHANCE) for x in (failure, repair)))
    first = float(failure[0] / (failure[0] + repair[0])) if failure[0] + repair[0] else 1.0  # as in PRAS
    failure, repair = (np.append(x[1:], x[-1]) for x in (failure, repair))
    if first == 0 and not failure.any():
        return Rates(MeanTimes(math.inf, step_h))
    if first == 1 and not repair.any():
        return Rates(MeanTimes(step_h, math.inf))
    total = failure + repair
    steady = np.divide(failure, total, out=np.zeros(len(total)), where=total > 0)
    alternates = total > 1 + 1e-9
    if alternates.any() and (np.ptp(steady) or steady[0] != first):  # such a step draws afresh, with PRAS's chance
        steady = np.where(alternates, _chances_out(first, failure, repair), steady)
    speed = -np.log1p(-np.minimum(total, -math.expm1(-_FASTEST)))
    speed[total >= 1] = _FASTEST
    (mttf_h, outage), (mttr_h, back) = (_time_and_shares(speed * share, step_h) for share in (steady, 1 - steady))
    is_steady = total[0] > 0 and math.isclose(first, steady[0], rel_tol=1e-12)
    return Rates(MeanTimes(mttf_h, mttr_h), outage, back, None if is_steady else first, bool(alternates.any()))


def _chances_out(first: float, failure: FloatArray, repair: FloatArray) -> FloatArray:
    """Return the chance of being out after each move."""
    moves = zip(failure.tolist(), repair.tolist(), strict=True)
    out = accumulate(moves, lambda chance, move: (1 - chance) * move[0] + chance * (1 - move[1]), initial=first)
    return np.array(list(out)[1:])


def _time_and_shares(per_step: FloatArray, step_h: float) -> tuple[float, FloatArray | None]:
    most = float(per_step.max()) or 1.0
    return float(f"{step_h / most:.15g}"), None if per_step.min() > most * (1 - 1e-12) else per_step / most


def chances(times: MeanTimes | None, step_h: float) -> tuple[float, float]:
    """The chances of failure and of repair, from one step's start to the next."""
    if times is None or times.mttr_h == 0:
        return 0.0, 1.0
    speed = step_h / times.mttf_h + step_h / times.mttr_h
    total = 1.0 if speed > _FASTEST - 1e-6 else -math.expm1(-speed)
    return total * times.outage_rate, total * (1 - times.outage_rate)


def chances_by_step(cause: OutageCause, profiles: Profiles) -> tuple[FloatArray, FloatArray]:
    """PRAS's chances of failure and of repair in each step, for a cause that varies."""
    rates = step_rates(cause, profiles)
    first = rates.steady[0] if cause.initial_outage_rate is None else cause.initial_outage_rate
    total = rates.forgotten[0] or 1.0
    return np.append(total * first, rates.fails[:-1]), np.append(total * (1 - first), rates.is_repaired[:-1])
