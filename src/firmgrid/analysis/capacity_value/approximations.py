"""The quick approximations of capacity value (Mosadeghy 2015, section 4.3.2). None of them sees the network."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.generation.conditions import Conditions
from firmgrid.generation.moments import SupplyMoments
from firmgrid.generation.risk import Bounded, Metric
from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import FloatArray
from firmgrid.montecarlo.estimators.hl1 import hl1_estimate
from firmgrid.results.capacity import Approximation

PEAK_HOURS = 0.1
"""The share of the time, with the highest demand, that counts as peak hours."""
_GARVER_REACH = 0.02  # of the peak, to each side


def approximations_of(plant: Plant, hl2_mw: Estimate | None) -> dict[str, Approximation] | None:
    """Return each approximation with how far it misses. None if there is no HLI risk, which most of them rest on."""
    if (true_mw := plant.hl1_mw) is None:
        return None
    conditions, demand_mw = plant.risk.conditions, plant.risk.demand_mw
    units = tuple(unit for unit in plant.system.units if unit.name in plant.units)
    output = SupplyMoments(replace(plant.system, units=units), conditions)
    at_peak = conditions.hours * (demand_mw >= _level_passed(demand_mw, conditions.hours, PEAK_HOURS))

    def mean_mw(weights: FloatArray) -> Bounded:
        return _of_sums(conditions, lambda total, mw: mw / total, weights, weights * output.mean_mw)

    values = {
        "garver": _garver(plant, output),
        "z_method": _z_method(plant, output, at_peak),
        "annual_peak": _annual_peak(plant, at_peak),
        "capacity_factor": mean_mw(conditions.hours),
        "peak_hours": mean_mw(at_peak),
        "risk_weighted": mean_mw(conditions.hours * plant.risk_without.by_row("lole", demand_mw, conditions.hours)),
    }
    return {
        name: Approximation(
            capacity_mw=(value := hl1_estimate(mw)),
            miss_mw=hl1_estimate(mw.plus(true_mw.scaled(-1))),
            hl2_miss_mw=hl2_mw and Estimate(mw.value, value.se).plus(hl2_mw.scaled(-1)),
        )
        for name, mw in values.items()
        if mw is not None and math.isfinite(mw.value + mw.se)
    }


def _garver(plant: Plant, output: SupplyMoments) -> Bounded | None:
    """Return Garver's approximation, -ln E[exp(-m w)] / m.

    w is the plant's output in each hour, and m is fitted so that risk grows as exp(m × peak).
    """
    reach_mw, risk, hours = _GARVER_REACH * plant.system.peak_mw, plant.risk_without, plant.risk.conditions.hours
    below, above = (risk.index(plant.metric, plant.demand_mw(mw)) for mw in (-reach_mw, reach_mw))
    if not 0 < below < above:
        return None
    per_mw = math.log(above / below) / (2 * reach_mw)
    decay = hours * output.mean_decay(per_mw)
    return _of_sums(risk.conditions, lambda total, left: -np.log(left / total) / per_mw, hours, decay)


def _z_method(plant: Plant, output: SupplyMoments, at_peak: FloatArray) -> Bounded:
    """Return the z-method's approximation: the plant's mean output in peak hours, less z σ² / (2 s).

    σ² is the variance of that output. In those hours, the margin without the plant has a standard deviation of s and a
    mean of z s.
    """
    conditions = plant.risk.conditions
    rest = SupplyMoments(plant.system.without(plant.units), conditions)
    margin_mw = rest.mean_mw - plant.risk.demand_mw - conditions.demand_mw(plant.system, exchange=True)
    margin_mw -= plant.system.operation.reserve_mw

    def value(total: float, mw: float, squares: float, margin: float, margin_squares: float) -> float:
        variance, margin_variance = squares / total - (mw / total) ** 2, margin_squares / total - (margin / total) ** 2
        return mw / total - margin / total * variance / (2 * margin_variance) if margin_variance > 1e-6 else math.nan

    moments = output.mean_mw, output.variance + output.mean_mw**2, margin_mw, rest.variance + margin_mw**2
    return _of_sums(conditions, value, at_peak, *(at_peak * moment for moment in moments))


def _annual_peak(plant: Plant, at_peak: FloatArray) -> Bounded | None:
    """The load that can be added to the annual peak at equal risk, with supply as it is in peak hours."""
    metric: Metric = "eens" if plant.metric == "eens" else "lole"
    peak_mw = np.full(len(at_peak), plant.system.peak_mw)
    factor = plant.risk.conditions.forecast_factor(plant.system)
    base = at_peak * plant.risk_without.by_row(metric, factor * peak_mw, at_peak)

    def gap(added_mw: float) -> FloatArray:
        return at_peak * plant.risk_with.by_row(metric, factor * (peak_mw + added_mw), at_peak) - base * (1 + 1e-11)

    top_mw, reach_mw = 2 * plant.nameplate_mw + plant.system.peak_mw, plant.nameplate_mw / 50
    if not gap(0.0).sum() < 0 < gap(top_mw).sum():
        return None
    root_mw = brentq(lambda mw: gap(mw).sum(), 0.0, top_mw, xtol=1e-7 * plant.nameplate_mw, maxiter=500)
    slope = (gap(root_mw + reach_mw) - gap(root_mw - reach_mw)).sum() / (2 * reach_mw)
    return Bounded.exactly(root_mw)._replace(noise=-plant.risk.conditions.noise(gap(root_mw)) / slope)


def _level_passed(values: FloatArray, weights: FloatArray, share: float) -> float:
    order = np.argsort(-values, kind="stable")
    return float(values[order[np.searchsorted(weights[order].cumsum(), share * weights.sum())]])


def _of_sums(conditions: Conditions, function: Callable[..., float], *parts: FloatArray) -> Bounded:
    """Apply `function` to the sums of `parts` over the conditions, and carry their sampling errors through it."""
    sums = np.array([part.sum() for part in parts])
    with np.errstate(all="ignore"):  # an approximation that has no value is left out
        value = float(function(*sums))
        noise = [function(*(sums + terms)) - value for terms in np.transpose([conditions.noise(x) for x in parts])]
    return Bounded.exactly(value)._replace(noise=np.array(noise))
