"""A site's multistate model from a distribution of its wind speeds."""

from typing import Any

import numpy as np

from firmgrid.analysis.fitting.history import Site
from firmgrid.analysis.fitting.options import Options
from firmgrid.io.series.weather import placed
from firmgrid.model.errors import InputError
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import FloatArray
from firmgrid.resources.calendar import covering_groups, group_name, groups
from firmgrid.resources.speed_fits import SpeedFit, fit_distributions, fit_weibull
from firmgrid.resources.tables import table_from_distribution
from firmgrid.results.fit import RankedDistribution

SiteModel = tuple[StateModel, tuple[str, ...], dict[str, Any]]
"""The model, its notes, and further fields of its `SeriesFit`."""

TABLE_STATES = 11


def from_distribution(site: Site, profiles: Profiles, options: Options) -> SiteModel:
    """Rank the families of distribution on all the speeds, then fit the chosen one to each group of times."""
    speed_ms, curve = site.series.speed_ms, site.series.curve
    if speed_ms is None or curve is None:
        raise InputError(
            f"{site.name} is a series of output, but `model='distribution'` fits wind speeds. Use `model='table'`, or "
            "give speeds with a power curve: under [profiles] in case.toml, or for a bare file with `power_curve`."
        )
    with placed(site.name):
        ranking = fit_distributions(speed_ms)
    family = options.distribution or ("weibull" if options.weibull_method else ranking[0].family)
    group, covering = groups(profiles.times, options.by), covering_groups(profiles.times, options.by).tolist()
    fits = {}
    for number in dict.fromkeys(covering):
        with placed(f"{site.name}, {group_name(number, options.by)} (`by='{options.by}'`)"):
            fits[number] = _fitted(speed_ms[group == number], family, options.weibull_method)
    each = [fits[number] for number in covering]
    table = table_from_distribution(each, curve, by=options.by, states=options.states or TABLE_STATES, name=site.name)
    notes = [*ranking[0].notes, *(each[0].notes if len(fits) == 1 else ())]
    if len(fits) > 1:
        fewest = np.bincount(group)[covering].min()
        notes.append(f"a {family} law was fitted to each of {len(fits)} groups of times, on {fewest:,} speeds or more.")
    details = {
        "distribution": f"{family} ({options.weibull_method})" if options.weibull_method else family,
        "parameters": each[0].parameters if len(fits) == 1 else None,
        "ranking": tuple(map(_ranked, ranking)),
    }
    return table, tuple(f"{site.name}: {note}" for note in notes), details


def _fitted(speed_ms: FloatArray, family: str, weibull_method: str | None) -> SpeedFit:
    if family == "weibull":
        return fit_weibull(speed_ms, weibull_method or "likelihood")
    for fit in fit_distributions(speed_ms):
        if fit.family == family:
            return fit
    raise InputError(f"no {family} distribution with a finite mean fits these speeds. Name another `distribution`.")


def _ranked(fit: SpeedFit) -> RankedDistribution:
    return RankedDistribution(name=fit.family, parameters=fit.parameters, aic=fit.aic, ks=fit.ks_distance)
