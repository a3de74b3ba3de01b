"""PRAS's chances of failure and repair in one step, and the mean times that they stand for.

A process of two states with the total rate k, read once a step, changes state with the chances (1 - exp(-k step)) U
and (1 - exp(-k step)) (1 - U), where U is its share of time out. The times are those that give PRAS's chances so.
"""

import math

import numpy as np

from firmgrid.io.formats.pras.layout import Asset, distinct
from firmgrid.model.findings import Findings
from firmgrid.model.outages import MeanTimes

_LEAST_CHANCE = 1e-50  # below it a mean time would be too large for a table
_FASTEST = 20.0  # k times the step. One step's state then has a correlation of 2e-9 with the next


def mean_times_h(asset: Asset, step_h: float, findings: Findings) -> MeanTimes:
    """The mean times to failure and to repair. That of an event which never happens is infinite."""
    failure, repair = distinct(asset["failureprobability"]), distinct(asset["repairprobability"])
    if not (failure + repair).all():
        findings.error(
            asset.place,
            "failureprobability and repairprobability are both 0, which gives no share of time out. "
            "If it never fails, set repairprobability to 1.",
        )
        return MeanTimes(math.inf, step_h)
    unavailability = failure / (failure + repair)
    low, high = unavailability.min(), unavailability.max()
    if not math.isclose(low, high, rel_tol=1e-9):
        findings.error(
            asset.place,
            f"its outage rate changes from step to step, between {low:.4g} and {high:.4g}, and a case has one rate "
            "for each component. Give it the same failureprobability and repairprobability in every step.",
        )
    elif high and np.ptp(failure):
        findings.note(asset.place, "its outages change in length but not in share of time. The mean chances are used.")
    total = _mean(failure) + _mean(repair)
    span_h = step_h * total / (min(-math.log1p(-total), _FASTEST) if total < 1 else _FASTEST)
    return MeanTimes(_mean_time_h(_mean(failure), span_h), _mean_time_h(_mean(repair), span_h))


def alternates(asset: Asset) -> bool:
    """Whether it changes state more often than independent draws would, as no process in continuous time does."""
    failure, repair = distinct(asset["failureprobability"]), distinct(asset["repairprobability"])
    return _mean(failure) + _mean(repair) > 1 + 1e-9


def chances(times: MeanTimes | None, step_h: float) -> tuple[float, float]:
    """The chances of failure and of repair, from one step's start to the next."""
    if times is None or times.mttr_h == 0:
        return 0.0, 1.0
    speed = step_h / times.mttf_h + step_h / times.mttr_h
    total = 1.0 if speed > _FASTEST - 1e-6 else -math.expm1(-speed)
    return total * times.outage_rate, total * (1 - times.outage_rate)


def _mean(chance: np.ndarray) -> float:
    return float(chance.mean() if np.ptp(chance) else chance[0])


def _mean_time_h(chance: float, span_h: float) -> float:
    return float(f"{span_h / chance:.15g}") if chance > _LEAST_CHANCE else math.inf
