"""Dispatches hydro units that have an energy budget, so that the water is spent where it saves most.

The cheapest tiers of the merit order cannot serve more energy than they would without the units of some reservoirs,
plus the budgets of those reservoirs. Each set of reservoirs gives such a limit, and the tightest one at each tier gives
the dispatch of least cost. With one reservoir, that is the place in the loading order at which its units just use their
water (Uko, section 3.4.2.1).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from firmgrid.generation.conditions import Conditions
from firmgrid.generation.equivalent_load import Loading
from firmgrid.generation.merit_order import Tier, output_distribution
from firmgrid.model.energy_limited import Reservoir
from firmgrid.model.forecast import FORECAST
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System

MOST_COMBINED = 4  # up to this many reservoirs, every set of them is tried


class BudgetYear(NamedTuple):
    """One year in which water can be moved freely: its weight in the mean, its conditions and its budgets."""

    weight: float
    conditions: Conditions
    budgets_mwh: Mapping[str, float]


def budgets_mwh(system: System) -> dict[str, FloatArray]:
    """Return each year's energy budget, for the reservoirs that have less water than their units could use.

    The reservoirs whose water lasts least long come first.
    """
    steps, found, profiles = Conditions.of_steps(system), [], system.profiles
    for reservoir in system.reservoirs:
        offered_mw = np.zeros(profiles.steps)
        for unit in (x for x in system.units if x.reservoir == reservoir.name):
            offered_mw += np.multiply(*output_distribution(system, steps, unit, steps.step)).sum(axis=1)
        offered_mwh, budget_mwh = _yearly(system, offered_mw * profiles.step_h), _water_mwh(system, reservoir)
        if reservoir.unit_profiles == "limit" and (budget_mwh < offered_mwh).any():
            found.append((budget_mwh.sum() / offered_mwh.sum(), reservoir.name, budget_mwh))
    return {name: budget_mwh for _, name, budget_mwh in sorted(found)}


def _years(profiles: Profiles) -> Sequence[slice]:
    """Return the steps of each year. Profiles that are not whole years are taken as one mean year."""
    return [slice(0, profiles.steps)] if profiles.years % 1 else profiles.whole_years


def _year_weights(system: System) -> list[float]:
    """Return the weight of each of `_years`. Their mean is 1."""
    years = _years(system.profiles)
    return [float(system.step_weights[year.start]) for year in years] if len(years) > 1 else [1.0]


def _yearly(system: System, by_step: FloatArray) -> FloatArray:
    profiles = system.profiles
    years = _years(profiles)
    by_step = by_step * system.step_weights if len(years) == 1 else by_step
    return np.array([by_step[year].sum() for year in years]) * len(years) / profiles.years


def _water_mwh(system: System, reservoir: Reservoir) -> FloatArray:
    """Return a reservoir's water in each year: what it starts with, its refills and its inflow."""
    profiles = system.profiles
    inflow_mw = reservoir.inflow_mw * profiles.factors[:, profiles.columns([reservoir.inflow_profile])[0]]
    start_mwh = reservoir.energy_mwh if reservoir.initial_mwh is None else reservoir.initial_mwh
    begins = np.zeros(profiles.steps)
    for year in _years(profiles):
        day = profiles.day[year] - profiles.day[year][0]
        period = {"day": day, "week": day // 7, "month": profiles.month_hour[year] // 24}
        begins[year] = np.diff(period.get(reservoir.refill or "", 0 * day), prepend=-1) != 0
    refills = np.maximum(_yearly(system, begins) - 1, 0)
    return start_mwh + refills * reservoir.energy_mwh + _yearly(system, inflow_mw * profiles.step_h)


def mean_budgets_mwh(system: System, budgets: Mapping[str, FloatArray]) -> dict[str, float]:
    return {name: float(np.average(mwh, weights=_year_weights(system))) for name, mwh in budgets.items()}


def budget_years(system: System, conditions: Conditions, budgets: Mapping[str, FloatArray]) -> Iterator[BudgetYear]:
    """Split the conditions by year of the profiles, and by the size of the load forecast's error.

    Sampled conditions are too few to split, and so make one year with the mean budgets.
    """
    if not budgets or conditions.samples:
        yield BudgetYear(1.0, conditions, mean_budgets_mwh(system, budgets))
        return
    years, rank = _years(system.profiles), conditions.rank.get(FORECAST, 0 * conditions.step)
    chances = system.state_model(FORECAST).probabilities[0].tolist() if FORECAST in conditions.rank else [1.0]
    kind = system.step_kinds() if system.shared_models else np.arange(system.profiles.steps)
    year_weights, in_all = _year_weights(system), np.bincount(kind, system.step_weights)
    for (number, year), (forecast_rank, chance) in product(enumerate(years), enumerate(chances)):
        if not (weight := chance * year_weights[number] / len(years)):
            continue
        in_year = np.bincount(kind[year], system.step_weights[year], len(in_all)) / np.where(in_all > 0, in_all, 1.0)
        own_mwh = {name: float(mwh[number]) for name, mwh in budgets.items()}
        yield BudgetYear(
            weight, conditions.reweighted(in_year[kind[conditions.step]] * (rank == forecast_rank) / weight), own_mwh
        )


def within_budgets(
    load: Callable[[Conditions, Sequence[Tier]], Loading], tiers: Sequence[Tier], years: Sequence[BudgetYear]
) -> Loading:
    """Load the tiers with `load` in each year, keeping to its budgets, and return the weighted mean."""
    each, weights = (
        [_one_year(partial(load, x.conditions), tiers, x.budgets_mwh) for x in years],
        [x.weight for x in years],
    )
    if len(each) == 1:
        return each[0]
    unserved = np.average([x.unserved_mwh for x in each], 0, weights)
    served = [np.average(tier, 0, weights) for tier in zip(*(x.served_mwh for x in each), strict=True)]
    return Loading(unserved, served, any(x.rounded for x in each))


def _one_year(
    load: Callable[[Sequence[Tier]], Loading], tiers: Sequence[Tier], budgets: Mapping[str, float]
) -> Loading:
    if not budgets:
        return load(tiers)
    names, sizes = list(budgets), range(len(budgets) + 1)
    spent = [tuple(names[:size]) for size in sizes]
    if len(names) <= MOST_COMBINED:
        spent = [some for size in sizes for some in combinations(names, size)]
    runs = [load([[x for x in tier if x.unit.reservoir not in some] for tier in tiers]) for some in spent]
    limits = np.array([x.unserved_mwh - sum(budgets[n] for n in some) for x, some in zip(runs, spent, strict=True)])
    unserved, tightest = limits.max(axis=0), limits.mean(axis=2).argmax(axis=0)
    left, served = {name: np.full(unserved.shape[1], mwh) for name, mwh in budgets.items()}, []
    for number, tier in enumerate(tiers):
        total_mwh = unserved[number] - unserved[number + 1]
        if tier[0].unit.reservoir:
            served.append(_drawn(tier, runs[0].served_mwh[number], total_mwh, left))
        else:
            served.append(_shares(runs[tightest[number + 1]].served_mwh[number]) * total_mwh)
    return Loading(unserved, served, any(run.rounded for run in runs))


def _shares(mwh: FloatArray) -> FloatArray:
    mwh = np.maximum(mwh, 1e-200)
    return mwh / mwh.sum(axis=0)


def _drawn(tier: Tier, unlimited_mwh: FloatArray, total_mwh: FloatArray, left: dict[str, FloatArray]) -> FloatArray:
    """Share a tier's energy as if water were unlimited, then pass what a reservoir cannot supply to the others."""
    owner = np.array([block.unit.reservoir for block in tier])
    served, is_dry = np.zeros_like(unlimited_mwh), np.zeros(unlimited_mwh.shape, dtype=np.bool_)
    for _ in np.unique(owner):
        served = served + _shares(unlimited_mwh * ~is_dry) * (total_mwh - served.sum(axis=0))
        for name in np.unique(owner):
            over = served[owner == name].sum(axis=0) / np.maximum(left[name], 1e-100)
            served[owner == name] /= np.maximum(over, 1)
            is_dry[owner == name] |= over >= 1
    for name in np.unique(owner):
        left[name] = left[name] - served[owner == name].sum(axis=0)
    return served
