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
    """The families are ranked on all of the speeds, and the chosen one is then fitted to each group of times."""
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
    laws = {}
    for number in dict.fromkeys(covering):
        with placed(f"{site.name}, {group_name(number, options.by)} (`by='{options.by}'`)"):
            laws[number] = _law(speed_ms[group == number], family, options.weibull_method)
    each = [laws[number] for number in covering]
    table = table_from_distribution(each, curve, by=options.by, states=options.states or TABLE_STATES, name=site.name)
    notes = [*ranking[0].notes, *(each[0].notes if len(laws) == 1 else ())]
    if len(laws) > 1:
        fewest = np.bincount(group)[covering].min()
        notes.append(f"a {family} law was fitted to each of {len(laws)} groups of times, on {fewest:,} speeds or more.")
    details = {
        "distribution": f"{family} ({options.weibull_method})" if options.weibull_method else family,
        "parameters": each[0].parameters if len(laws) == 1 else None,
        "ranking": tuple(map(_ranked, ranking)),
    }
    return table, tuple(f"{site.name}: {note}" for note in notes), details


def _law(speed_ms: FloatArray, family: str, weibull_method: str | None) -> SpeedFit:
    if family == "weibull":
        return fit_weibull(speed_ms, weibull_method or "likelihood")
    for law in fit_distributions(speed_ms):
        if law.family == family:
            return law
    raise InputError(f"no {family} law with a finite mean fits these speeds. Name another `distribution`.")


def _ranked(law: SpeedFit) -> RankedDistribution:
    return RankedDistribution(name=law.family, parameters=law.parameters, aic=law.aic, ks=law.ks_distance)
