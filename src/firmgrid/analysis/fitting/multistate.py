"""A multistate model for each site, and the copula that draws them together."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from firmgrid.analysis.fitting import editing
from firmgrid.analysis.fitting.comparison import Fitted, spread_of_model
from firmgrid.analysis.fitting.history import History, Site
from firmgrid.analysis.fitting.options import Options
from firmgrid.analysis.fitting.speed_distributions import TABLE_STATES, SiteModel, from_distribution
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import HOURS_PER_YEAR, FloatArray
from firmgrid.model.schema import CORRELATIONS
from firmgrid.model.tables import Tables
from firmgrid.resources.clustering import cluster
from firmgrid.resources.dependence import draw, fit_correlations, implied_moments, persistence_h
from firmgrid.resources.tables import table_from_series

_CORRELATION_DECIMALS = 4


def fit_multistate(history: History, options: Options, tables: Tables) -> Fitted:
    """Fit the models, and put them in `tables` in place of the sites' profiles."""
    editing.require_no_states(history.sites, "Leave it out of `of`, or empty its cell under states.")
    farms, profiles = editing.farms(history, options), history.profiles
    notes: list[str] = []
    models, details, names = [], [], []
    for site in history.sites:
        model, own_notes, own_details = _MODELS[options.model](site, profiles, options)
        lasting_h = float(f"{persistence_h(model, site.series.values, profiles.times):.3g}")
        names.append(editing.add_model(editing.with_outages(model, options) if site in farms else model, tables))
        for user in site.users:
            user.set(tables, profile=None, states=names[-1], persistence_h=lasting_h)
        states = int((model.probabilities > 0).sum(axis=1).max())
        models.append(model)
        details.append(own_details | {"states": states, "persistence_h": lasting_h})
        notes += own_notes
    matrix = np.eye(len(models))
    if not options.independent:
        matrix, own_notes = fit_correlations(models, history.shares, profiles.times)
        notes += own_notes
    _add_correlations(names, history.sites, matrix, tables)
    editing.drop_unused_profiles(tables)
    return Fitted(
        spreads=[spread_of_model(model, profiles.month_hour) for model in models],
        moments=implied_moments(models, matrix, profiles.times),
        independent=implied_moments(models, None, profiles.times),
        mean_levels=np.column_stack([model.mean_levels for model in models]),
        details=details,
        notes=[*notes, *editing.notes_on_outages(farms, options), *_settle_period(profiles, tables)],
        draw=partial(draw, models, matrix, rng=np.random.default_rng(options.seed)),
    )


def _clusters(site: Site, profiles: Profiles, options: Options) -> SiteModel:
    found = cluster(site.name, site.series.values, profiles.times, by=options.by, clusters=options.states)
    return found.model, found.notes, {}


def _table(site: Site, profiles: Profiles, options: Options) -> SiteModel:
    """Fit a probability table. A series outside 0 to 1, as an exchange is, is scaled into that range and back."""
    values, states = site.series.values, options.states or TABLE_STATES
    lowest = min(values.min(), 0.0)
    span = max(values.max(), 1.0) - lowest
    table = table_from_series((values - lowest) / span, profiles.times, by=options.by, states=states, name=site.name)
    return StateModel(site.name, lowest + span * table.levels, table.probabilities), table.notes, {}


_MODELS = {"clusters": _clusters, "table": _table, "distribution": from_distribution}


def _add_correlations(names: list[str], sites: tuple[Site, ...], matrix: FloatArray, tables: Tables) -> None:
    """Add the copula's pairs. A model that several units share is named in one, so that they move together."""
    rounded = matrix.round(_CORRELATION_DECIMALS)
    for one, other in combinations_with_replacement(range(len(names)), 2):
        is_lone_group = len(sites[one].users) > 1 and np.count_nonzero(rounded[one]) == 1
        if is_lone_group if one == other else rounded[one, other]:
            value = float(rounded[one, other])
            tables.add(CORRELATIONS, editing.PLACE, first=names[one], second=names[other], correlation=value)


def _settle_period(profiles: Profiles, tables: Tables) -> Iterator[str]:
    """Drop the case's time steps if it has no profile left and they cover whole years."""
    if tables.series:
        return
    if profiles.is_part_year or profiles.years % 1:
        yield f"No profile is left, but profiles.csv keeps the history's {profiles.period_h:,g} h as the case's period."
        return
    tables.timeline = None
    if profiles.hours_per_year != HOURS_PER_YEAR:
        yield f"No profile is left, so a year has 8,760 h, and not the history's {profiles.hours_per_year:,g} h."
