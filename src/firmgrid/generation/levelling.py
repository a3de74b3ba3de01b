"""Schedules maintenance to level the reserve: each unit in turn takes the weeks that leave the most reserve."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firmgrid.deadline import in_time
from firmgrid.model.components import Unit
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import format_number
from firmgrid.model.maintenance import WEEK_H, PlannedOutage
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System


def levelled_schedule(system: System) -> list[PlannedOutage]:
    """Give each unit one outage of `maintenance_weeks` in each whole year, the largest in MW-weeks first."""
    profiles, reserve, schedule = system.profiles, reserve_mw(system), []
    week_starts = [_week_starts(year, profiles.step_h) for year in profiles.whole_years]
    for unit in in_time(_largest_first(system)):
        offer_mw = _offer_mw(system, unit)
        for year, starts in zip(profiles.whole_years, week_starts, strict=True):
            steps = int(np.ceil(round(unit.maintenance_weeks * WEEK_H / profiles.step_h, 9)))
            if steps > year.stop - year.start:
                raise InputError(
                    f"{unit.name}: maintenance_weeks is {unit.maintenance_weeks:g}, but a year of the profiles has "
                    f"only {(year.stop - year.start) * profiles.step_h / WEEK_H:.4g} weeks. Check its unit."
                )
            first = year.start + _best_start(reserve[year] - offer_mw[year], starts, max(steps, 1))
            schedule.append(PlannedOutage.lasting(unit.name, profiles.times[first].item(), unit.maintenance_weeks))
            reserve[first : first + steps] -= offer_mw[first : first + steps]
    return schedule


def reserve_mw(system: System) -> FloatArray:
    """Return supply less demand in each step, with no forced outages and multistate models at their means."""
    reserve = -system.mean_demand_mw - system.mean_exchange_mw
    for unit in system.units:
        reserve += _offer_mw(system, unit)
    return reserve


def _largest_first(system: System) -> list[Unit]:
    units = [unit for unit in system.units if unit.maintenance_weeks > 0]
    if not units:
        raise InputError(
            f"No unit of {system.name} has maintenance_weeks, so there is no maintenance to level. Fill in that "
            "column of units.csv, or give `maintenance` a file with the dates."
        )
    if system.profiles.is_part_year:
        raise InputError(
            f"maintenance_weeks are those of a year, but the profiles of {system.name} cover only "
            f"{format_number(system.profiles.period_h)} h. Give `maintenance` a file with the dates."
        )
    return sorted(units, key=lambda x: (-round(x.capacity_mw * x.maintenance_weeks, 6), -x.capacity_mw))


def _offer_mw(system: System, unit: Unit) -> FloatArray:
    profiles = system.profiles
    mean_share = system.state_model(unit.states).mean_levels[profiles.month_hour] if unit.states else 1.0
    return unit.capacity_mw * mean_share * profiles.factors[:, profiles.columns([unit.profile])[0]]


def _week_starts(year: slice, step_h: float) -> IntArray:
    """The first step of each week, counted from the start of the year."""
    return np.unique(np.ceil(np.arange(0, year.stop - year.start, WEEK_H / step_h).round(6))).astype(np.int64)


def _best_start(left_mw: FloatArray, starts: IntArray, steps: int) -> int:
    """Return the start that keeps the lowest reserve highest. Ties go to the higher mean, and then the earlier."""
    starts = starts[starts + steps <= len(left_mw)]
    blocks = sliding_window_view(left_mw, steps)[starts]
    return int(starts[np.lexsort((-blocks.mean(axis=1).round(6), -blocks.min(axis=1).round(6)))[0]])
