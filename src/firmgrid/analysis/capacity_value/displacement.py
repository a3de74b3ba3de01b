"""The conventional capacity that can go, at equal risk, when a plant is added (Uko, section 4.5)."""

import math
from collections.abc import Collection
from dataclasses import replace

from scipy.optimize import brentq

from firmgrid.analysis.capacity_value.plant import nameplate_mw
from firmgrid.generation.risk import Bounded, GenerationRisk, Metric
from firmgrid.model.components import Unit
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Estimate
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.hl1 import finer_conditions, hl1_estimate
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling


def resized(system: System, names: Collection[str], factor: float) -> System:
    """Return the system with these units scaled by a factor, and their costs too, so that a MWh costs the same."""

    def scaled(unit: Unit) -> Unit:
        cost = unit.cost
        if cost and factor:
            cost = replace(cost, no_load_heat=cost.no_load_heat * factor, heat_quadratic=cost.heat_quadratic / factor)
        return replace(unit, capacity_mw=unit.capacity_mw * factor, must_run_mw=unit.must_run_mw * factor, cost=cost)

    units = (scaled(x) if x.name in names else x for x in system.units)
    return replace(system, units=tuple(units))


def displaced_mw(
    system: System, plant: tuple[str, ...], going: tuple[str, ...], metric: Metric, options: Sampling, clock: Clock
) -> Estimate:
    """Return the MW by which the plant lets the units in `going` shrink, all in proportion, at equal HLI risk.

    Where all of them can go, the rest of the answer is firm MW, up to the plant's nameplate.
    """
    system, whole_mw = system.without_chronology(), nameplate_mw(system, going)
    without, found = resized(system, plant, 0.0), Estimate(0.0)

    def risk(of: System, more_load_mw: float = 0.0) -> Bounded:
        table = GenerationRisk(of, conditions)
        return table.bounded(metric, table.demand_mw + more_load_mw)

    def rise(mw: float) -> Bounded:
        smaller = resized(system, going, max(1 - mw / whole_mw, 0.0))
        return risk(smaller, max(mw - whole_mw, 0.0)).plus(base.scaled(-1 - 1e-9))

    def error() -> float:
        return found.se / max(found.value, 0.01 * whole_mw)

    for conditions in finer_conditions([system, without], options, clock, error):  # noqa: B007
        if (base := risk(without)).value <= 0:
            raise InputError(
                f"Without {', '.join(plant)}, {system.name} has no risk to hold to, so `displace` has no answer. "
                "Raise the load with `peak`."
            )
        most_mw = whole_mw + nameplate_mw(system, plant) * (rise(whole_mw).value <= 0)
        if rise(most_mw).value <= 0:
            return Estimate(most_mw)
        mw = brentq(lambda mw: rise(mw).value, 0, most_mw, xtol=1e-7 * most_mw) if rise(0).value < 0 else 0.0
        if se := hl1_estimate(rise(mw)).se:
            low_mw, high_mw = max(mw - 0.02 * most_mw, 0), min(mw + 0.02 * most_mw, most_mw)
            se = min(se * (high_mw - low_mw) / (rise(high_mw).value - rise(low_mw).value or math.ulp(1)), most_mw)
        found = Estimate(mw, se)
    return found
