"""Loads the merit order by the method of cumulants, with a Gram-Charlier series of order eight (Uko, appendix A).

The cumulants of each unit's output are subtracted from those of the load. That treats every unit, wind included, as
independent of the load and of the other units.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy.special import ndtr

from firmgrid.deadline import in_time
from firmgrid.generation.conditions import Conditions
from firmgrid.generation.equivalent_load import Loading
from firmgrid.generation.fleet import varying_failures
from firmgrid.generation.merit_order import Tier, net_demand_mw, output_distribution
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System

_ORDER = 8


def load_by_cumulants(system: System, conditions: Conditions, tiers: Sequence[Tier]) -> Loading:
    """Return the energy that each tier serves and leaves unserved, for each replicate of the conditions."""
    demand_mw, hours = net_demand_mw(system, conditions), system.profiles.hours_per_year
    unserved, served = [], []
    for rows in np.split(np.arange(len(demand_mw)), max(conditions.replicates, 1)):
        weight = conditions.hours[rows] / conditions.hours[rows].sum()
        total, loaded = cumulants(demand_mw[rows], weight), dict[str, FloatArray]()
        left, shares = [hours * float(weight @ demand_mw[rows].clip(0))], []
        for tier in in_time(tiers):
            offered_mw = np.zeros(len(tier))
            for place, block in enumerate(tier):
                varies = block.unit.profile or block.unit.states or block.unit.name in varying_failures(system)
                level_mw, chance = output_distribution(system, conditions, block.unit, rows if varies else rows[:1])
                chance = chance * weight[:, None] if varies else chance
                own = cumulants(-np.minimum(level_mw, block.high_mw).ravel(), chance.ravel())
                total, loaded[block.unit.name] = total + own - loaded.get(block.unit.name, 0.0), own
                offered_mw[place] = block.mean_mw((level_mw, chance)).sum()
            left.append(hours * mean_above_zero(total))
            shares.append(offered_mw / (offered_mw.sum() or 1.0) * (left[-2] - left[-1]))
        unserved.append(left)
        served.append(shares)
    return Loading(np.array(unserved).T, [np.column_stack(tier) for tier in zip(*served, strict=True)])


def cumulants(values: FloatArray, chance: FloatArray) -> FloatArray:
    """Return the cumulants of a discrete distribution. Entry n is the cumulant of order n."""
    mean = float(chance @ values)
    moments, found = chance @ np.vander(values - mean, _ORDER + 1, increasing=True), np.zeros(_ORDER + 1)
    for n in range(2, _ORDER + 1):
        found[n] = moments[n] - sum(math.comb(n - 1, k - 1) * found[k] * moments[n - k] for k in range(2, n))
    found[1] = mean
    return found


def mean_above_zero(of: FloatArray) -> float:
    """Return the mean of max(X, 0) for an X with these cumulants. In the tail, the series can go below 0."""
    if of[2] < 1e-12:
        return max(float(of[1]), 0.0)
    sd, terms = math.sqrt(of[2]), [1.0, 0.0, 0.0]
    for n in range(3, _ORDER + 1):
        terms.append(sum(of[k] / sd**k / math.factorial(k - 1) * terms[n - k] for k in range(3, n + 1)) / n)
    z = -of[1] / sd
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return float(sd * (density * (1 + hermeval(z, terms[2:])) - z * ndtr(-z)))
