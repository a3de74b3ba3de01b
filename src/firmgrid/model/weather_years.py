"""The weights of the weather years: which years the profiles hold, and what each of their steps counts for."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from firmgrid.model.errors import InputError
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import HOURS_PER_YEAR, FloatArray, read_only


class WeatherYear(NamedTuple):
    year: int
    weight: float


def steps_by_year(profiles: Profiles) -> dict[int, slice]:
    """The steps of each year, under the calendar year in which it begins. Any that are left over are a short year."""
    edges = sorted({0, *(year.stop for year in profiles.whole_years), profiles.steps})
    return {profiles.start.year + number: slice(*pair) for number, pair in enumerate(pairwise(edges))}


def weight_fault(weights: Mapping[int, float], profiles: Profiles) -> tuple[int | None, str] | None:
    """What is wrong with some weights, if anything, and the year that it is about."""
    years = steps_by_year(profiles)
    held = f"the years {min(years)} to {max(years)}" if len(years) > 1 else f"only the year {min(years)}"
    for year, weight in weights.items():
        if year not in years:
            return year, f"there is no weather year {year}: the profiles hold {held}. Correct it, or delete the row."
        if not 0 <= weight < np.inf:
            return year, f"the weight of {year} is {weight:g}, but must be 0 or more."
    if weights and (missing := [year for year in years if year not in weights]):
        return None, f"{missing[0]} has no weight. The profiles hold {held}: give each a row."
    if weights and not any(weights.values()):
        return None, "every weight is 0. Give some year a weight above 0."
    return None


def step_weights(weather_years: tuple[WeatherYear, ...], profiles: Profiles) -> FloatArray:
    """What each step counts for. Equal weights give 1 throughout, and a yearly index is the years' weighted mean."""
    if not weather_years:
        return np.broadcast_to(1.0, profiles.steps)
    weights, years = dict(weather_years), steps_by_year(profiles)
    if fault := weight_fault(weights, profiles):
        raise InputError(f"weather_years: {fault[1]}")
    whole = profiles.whole_years
    lengths = [1.0 if x in whole else (x.stop - x.start) * profiles.step_h / HOURS_PER_YEAR for x in years.values()]
    given = np.array([weights[year] for year in years], dtype=np.float64)
    given /= given.max()
    return read_only(np.repeat(given / np.average(given, weights=lengths), [x.stop - x.start for x in years.values()]))
