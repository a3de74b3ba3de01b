"""Synthetic years of the sites' profiles, beside which the case's other profiles repeat."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from firmgrid.analysis.fitting import editing
from firmgrid.analysis.fitting.comparison import Fitted, moments_of, spread_of_series
from firmgrid.analysis.fitting.history import History, Site
from firmgrid.analysis.fitting.options import Options
from firmgrid.io.case.weather_model import synthetic
from firmgrid.io.limits import MOST_STEPS
from firmgrid.io.series.zones import DAY, years_later
from firmgrid.model.errors import InputError
from firmgrid.model.findings import clipped
from firmgrid.model.multistate import MONTH_HOURS, StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import HOURS_PER_YEAR, FloatArray, IntArray
from firmgrid.model.tables import Series, Tables, Timeline, profile_key
from firmgrid.resources.arma import fit_arma
from firmgrid.resources.dependence import Moments
from firmgrid.resources.drawn import DrawnProfile
from firmgrid.resources.markov import fit_markov
from firmgrid.resources.synthetic import SyntheticWind


def fit_synthetic(history: History, options: Options, tables: Tables) -> Fitted:
    """Fit the model, and put it and its years in `tables` in place of the history."""
    farms = editing.farms(history, options)
    editing.require_no_states(farms, "Leave `turbines` out, or empty its cell under states.")
    drawn, year = _steps(history.profiles, options.year_count)
    model, details = _model(history, options)
    sources = [DrawnProfile(model, number, _curve(site)) for number, site in enumerate(history.sites)]
    simulated = model.simulate(drawn.times, options.seed)
    shares = np.column_stack([source.shares(simulated) for source in sources])
    for site in history.sites:
        for user in site.users:
            user.set(tables, profile=None)
    editing.drop_unused_profiles(tables)
    notes = [*_model_notes(model, history.sites), *_repeat_the_rest(history.profiles, drawn, year, tables)]
    tables.timeline = timeline = replace(history.sites[0].series.timeline, steps=drawn.steps)
    for site, source, values in zip(history.sites, sources, shares.T, strict=True):
        _add_profile(site, source, values, timeline, tables)
    for site in farms:
        states = editing.add_model(editing.with_outages(StateModel(site.name, np.ones(1), np.ones(1)), options), tables)
        for user in site.users:
            user.set(tables, states=states)
    moments, mean_levels = moments_of(shares), _means_by(drawn.month_hour, shares, MONTH_HOURS)
    by_clock = moments_of(mean_levels[drawn.month_hour]).covariance  # all that independent sites would share
    np.fill_diagonal(by_clock, np.diag(moments.covariance))
    errors = _mean_errors(shares, year, drawn.month_hour // 24)
    return Fitted(
        spreads=[replace(spread_of_series(values), mean_se=se) for values, se in zip(shares.T, errors, strict=True)],
        moments=moments,
        independent=Moments(moments.means, by_clock),
        mean_levels=mean_levels,
        details=details,
        notes=[*notes, *editing.notes_on_outages(farms, options)],
    )


def _steps(past: Profiles, years: int) -> tuple[Profiles, IntArray]:
    """Return the steps of so many calendar years from the history's start, and each step's year, counted from 0."""
    most = int(MOST_STEPS * past.step_h / (HOURS_PER_YEAR + 24))
    if years > most:
        raise InputError(f"`years` is {years:,}, but a case holds {most:,} years of such steps. Ask for fewer.")
    start = past.times[:1].astype(np.int64)
    ends = years_later(start, np.arange(1, years + 1))
    steps = max(round((ends[-1] - start[0]) / (3600 * past.step_h)), 1)
    drawn = Profiles((), np.empty((steps, 0)), past.start, past.step_h)
    return drawn, np.searchsorted(ends, drawn.times.astype(np.int64), side="right")


def _model(history: History, options: Options) -> tuple[SyntheticWind, list[dict[str, Any]]]:
    drivers, names = np.column_stack([_driver(site) for site in history.sites]), [x.name for x in history.sites]
    model: SyntheticWind
    details: list[dict[str, Any]]
    if options.model == "arma":
        model = fit_arma(drivers, history.profiles.times, by=options.by, names=names)
        details = [{"arma_order": order} for order in model.orders]
    else:
        given = {"states": options.states} if options.states else {}
        model = fit_markov(drivers, history.profiles.times, by=options.by, names=names, **given)
        details = [{"states": model.transitions.shape[-1]}] * len(names)
    return replace(model, correlation=np.eye(len(names))) if options.independent else model, details


def _driver(site: Site) -> FloatArray:
    """The series that is modelled: the wind speed, or else the profile itself, as a share of its range."""
    values = site.series.values
    return (values - values.min()) / (np.ptp(values) or 1) if site.series.speed_ms is None else site.series.speed_ms


def _curve(site: Site) -> dict[str, Any]:
    values, curve = site.series.values, site.series.curve
    return curve.keywords if curve else {"low": float(values.min()), "high": float(values.max())}


def _model_notes(model: SyntheticWind, sites: tuple[Site, ...]) -> Iterator[str]:
    """The model's notes, without those in terms of wind speed for sites that have no speeds."""
    direct = [site.name for site in sites if site.series.speed_ms is None]
    yield from (note for note in model.notes if note.partition(": ")[0] not in direct)
    if direct:
        yield (
            f"{clipped(', '.join(direct), 80)}: with no wind speeds, the series itself is modelled, and is held within "
            "the history's range."
        )


def _repeat_the_rest(past: Profiles, drawn: Profiles, year: IntArray, tables: Tables) -> Iterator[str]:
    """Repeat the profiles that were not fitted through the synthetic years, and yield notes on that.

    Each synthetic year takes a year of the history in turn, date for date, so that the seasons stay in place.
    """
    if not tables.series:
        return
    names = clipped(", ".join(series.name for series in tables.series.values()), 80)
    if past.is_part_year:
        raise InputError(
            f"{names}: {past.period_h:,g} h of history cannot be repeated through synthetic years. Give a whole "
            "year, or use `model='clusters'`."
        )
    whole, step_s = int(past.years), round(3600 * past.step_h)
    origins = years_later(drawn.times.astype(np.int64), year % whole - year) - past.times[0].astype(np.int64)
    beyond = np.maximum(origins - step_s * past.steps + DAY, 0) // DAY  # days past the end of a year of 52 weeks
    steps = np.clip((origins - DAY * beyond) // step_s, 0, past.steps - 1)
    for key, series in tables.series.items():
        timeline = replace(series.timeline, steps=drawn.steps)
        tables.series[key] = Series(series.name, series.file, [], timeline, series.values[steps], drawn=series.drawn)
    turns = "year is" if whole == 1 else f"first {whole} years are"
    uneven = (
        f" {year[-1] + 1} is not a multiple of {whole}, so some count more than others."
        if (year[-1] + 1) % whole
        else ""
    )
    yield (
        f"{names}: the history's {turns} repeated through the synthetic years, date for date. A day that it lacks "
        f"takes the day before.{uneven}"
    )


def _add_profile(site: Site, source: DrawnProfile, shares: FloatArray, timeline: Timeline, tables: Tables) -> None:
    name = editing.free_name(site.name, lambda name: profile_key(name) in tables.series)
    tables.series[profile_key(name)] = Series(name, site.series.file, [], timeline, shares, drawn=synthetic(source))
    for user in site.users:
        user.set(tables, profile=name)


def _means_by(group: IntArray, shares: FloatArray, groups: int) -> FloatArray:
    counts = np.maximum(np.bincount(group, minlength=groups), 1)
    return np.column_stack([np.bincount(group, values, groups) / counts for values in shares.T])


def _mean_errors(shares: FloatArray, year: IntArray, month: IntArray) -> list[float | None]:
    """Return the standard error of each site's mean.

    It is built from each month's variance between years, which is a steadier estimate than that of the yearly means.
    """
    years, sites = int(year[-1]) + 1, shares.shape[1]
    if years == 1:
        return [None] * sites
    monthly = _means_by(12 * year + month, shares, 12 * years).reshape(years, 12, sites)
    weights = np.bincount(month, minlength=12) / len(month)
    return np.sqrt(weights**2 @ monthly.var(axis=0, ddof=1) / years).tolist()
