"""The history beside its models, and the warnings that follow from their differences."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from firmgrid.analysis.fitting.history import History
from firmgrid.analysis.fitting.options import finer_grouping
from firmgrid.model.estimate import Estimate
from firmgrid.model.multistate import MONTH_HOURS, StateModel
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.resources.dependence import Moments
from firmgrid.results.fit import CorrelationMiss, SeriesFit, Spread, TotalFit

_LOW_TAIL = 0.05
_QUANTILES = np.linspace(0, 1, 201)
_NOTABLE_FLATTENING = 0.001
_HIGH_DEMAND = 0.02
_DRAWS = 80_000
_NOTABLE_SHARE = 0.025  # of nameplate
_NOTABLE_MISS = 0.03


@dataclass(frozen=True)
class Fitted:
    """The output of a fitted model for the sites, in their order. `details` are further fields of each `SeriesFit`."""

    spreads: list[Spread]
    moments: Moments
    independent: Moments
    mean_levels: FloatArray
    """A row for each month and hour."""
    details: list[dict[str, Any]]
    notes: list[str] = field(default_factory=list)
    draw: Callable[[ArrayLike], FloatArray] | None = None
    """Levels for some times, if steps are independent of one another."""


def moments_of(shares: FloatArray) -> Moments:
    return Moments(shares.mean(axis=0), np.atleast_2d(np.cov(shares, rowvar=False, bias=True)))


def spread_of_series(shares: FloatArray) -> Spread:
    return _spread(shares, np.full(len(shares), 1 / len(shares)))


def spread_of_model(model: StateModel, month_hour: IntArray) -> Spread:
    time_shares = np.bincount(month_hour, minlength=MONTH_HOURS) / len(month_hour)
    weights = model.probabilities * time_shares[:, None]
    return _spread(model.levels[weights > 0], weights[weights > 0])


def _spread(levels: FloatArray, weights: FloatArray) -> Spread:
    mean, order = float(weights @ levels), np.argsort(levels)
    places = np.searchsorted(weights[order].cumsum(), np.append(_LOW_TAIL, _QUANTILES) - 1e-9)
    low, *quantiles = levels[order].take(places, mode="clip").tolist()
    deviation = float(np.sqrt(weights @ (levels - mean) ** 2))
    return Spread(mean=mean, deviation=deviation, low=low, top=float(levels.max()), quantiles=tuple(quantiles))


def series_fits(history: History, fitted: Fitted) -> dict[str, SeriesFit]:
    month_hour = history.profiles.month_hour
    steps = {hour: np.flatnonzero(month_hour % 24 == hour) for hour in np.unique(month_hour % 24).tolist()}
    return {
        site.name: SeriesFit(
            used_by=tuple(user.name for user in site.users),
            size_mw=site.size_mw(),
            history=spread_of_series(site.series.values),
            model=spread,
            hourly_means=tuple(
                (hour, float(site.series.values[at].mean()), float(means[month_hour[at]].mean()))
                for hour, at in steps.items()
            ),
            **details,
        )
        for site, spread, details, means in zip(
            history.sites, fitted.spreads, fitted.details, fitted.mean_levels.T, strict=True
        )
    }


def total_fits(history: History, fitted: Fitted) -> dict[str, TotalFit]:
    seen, totals = moments_of(history.shares), {}
    for kind in sorted(history.kinds):
        sizes_mw = [site.size_mw(kind) for site in history.sites]
        past, model = seen.total(sizes_mw), fitted.moments.total(sizes_mw)
        totals[kind] = TotalFit(
            size_mw=sum(sizes_mw),
            history_mean_mw=past[0],
            model_mean_mw=model[0],
            history_deviation_mw=past[1],
            model_deviation_mw=model[1],
            independent_deviation_mw=fitted.independent.total(sizes_mw)[1],
        )
    return totals


def worst_correlation(history: History, fitted: Fitted) -> CorrelationMiss | None:
    if len(history.sites) < 2:
        return None
    seen, model = moments_of(history.shares).correlations, fitted.moments.correlations
    pairs = np.transpose(np.triu_indices(len(seen), 1))
    one, other = pairs[np.abs(seen - model)[*pairs.T].argmax()]
    past, now = float(seen[one, other]), float(model[one, other])
    first, second = history.sites[one].name, history.sites[other].name
    return CorrelationMiss(first=first, second=second, history=past, model=now, miss=abs(now - past))


def warnings(history: History, fitted: Fitted, totals: dict[str, TotalFit], by: str) -> Iterator[str]:
    finer = finer_grouping(by, history.profiles.step_h)
    yield from _missed_totals(totals)
    yield from _flattened_peak(history, fitted, finer)
    yield from _lost_link_with_demand(history, fitted, finer)


def _missed_totals(totals: dict[str, TotalFit]) -> Iterator[str]:
    for kind, total in totals.items():
        figures = {
            "mean": (total.model_mean_mw, total.history_mean_mw),
            "deviation": (total.model_deviation_mw, total.history_deviation_mw),
        }
        for what, (model_mw, history_mw) in figures.items():
            if abs(model_mw - history_mw) > max(_NOTABLE_MISS * abs(history_mw), 1e-3 * abs(total.size_mw)):
                yield f"The model's {what} of all {kind} is {model_mw:,.1f} MW, but the history's is {history_mw:,.1f}."


def _flattened_peak(history: History, fitted: Fitted, finer: str | None) -> Iterator[str]:
    cuts = [
        (1 - spread.top / site.series.values.max(), site, spread.top)
        for site, spread in zip(history.sites, fitted.spreads, strict=True)
        if site.size_mw("demand") > 0 and site.series.values.max() > 0
    ]
    if cuts := [cut for cut in cuts if cut[0] > _NOTABLE_FLATTENING]:
        share, site, top = max(cuts, key=lambda cut: cut[0])
        size_mw, values = site.size_mw("demand"), site.series.values
        above_h = (values > top).sum() * history.profiles.step_h
        others = f" {len(cuts) - 1} more demand series lose less." if len(cuts) > 1 else ""
        or_finer = f", or `by='{finer}'`," if finer else ""
        yield (
            f"The model flattens the peak of {site.name} by {share:.1%}: its top level is {top * size_mw:,.0f} MW, but "
            f"the history is above that for {above_h:,g} h and reaches {values.max() * size_mw:,.0f} MW.{others} "
            "Where load is lost in only a few hours a year, those hours decide LOLE and EENS, so prefer the history: "
            f"leave demand out of `of`. More `states`{or_finer} flatten it less."
        )


def _lost_link_with_demand(history: History, fitted: Fitted, finer: str | None) -> Iterator[str]:
    """Warn if the model's output at high demand differs from the history's.

    A model follows demand that stays as history only by month and hour, and fitted demand by a copula.
    """
    kept_mw = sum((x.size_mw("demand") * x.series.values for x in history.kept), np.zeros(history.profiles.steps))
    peaks_mw = np.array([site.size_mw("demand") for site in history.sites])
    demand_mw, kinds = kept_mw + history.shares @ peaks_mw, sorted(history.kinds - {"demand"})
    if not (np.ptp(demand_mw) and kinds):
        return
    high = _is_high(demand_mw)
    if not peaks_mw.any():
        levels = fitted.mean_levels[history.profiles.month_hour[high]].mean(axis=0, keepdims=True)
        cause, way_out = "which does not follow demand's profile", f"; or try `by='{finer}'`" if finer else ""
    elif fitted.draw is not None:
        steps = np.resize(np.arange(len(kept_mw)), math.ceil(_DRAWS / len(kept_mw)) * len(kept_mw))
        drawn = fitted.draw(history.profiles.times[steps])
        levels = drawn[_is_high(kept_mw[steps] + drawn @ peaks_mw)]
        cause, way_out = "in which one correlation holds for all hours", "; or leave demand out of `of`"
    else:
        return
    for kind in kinds:
        sizes_mw = np.array([site.size_mw(kind) for site in history.sites])
        seen_mw, totals_mw = history.shares[high].mean(axis=0) @ sizes_mw, levels @ sizes_mw
        model_mw = Estimate(totals_mw.mean(), totals_mw.std() / math.sqrt(len(totals_mw)))
        if abs(seen_mw - model_mw.value) > _NOTABLE_SHARE * np.abs(sizes_mw).sum():
            yield (
                f"In the {_HIGH_DEMAND:.0%} of steps with most demand, {kind} averages {seen_mw:,.0f} MW in the "
                f"history, but {model_mw if model_mw.se else f'{model_mw.value:,.0f}'} MW in the model, {cause}. That "
                f"moves risk and capacity value. If the series are of the same dates, prefer the history{way_out}."
            )


def _is_high(demand_mw: FloatArray) -> BoolArray:
    return demand_mw >= np.quantile(demand_mw, 1 - _HIGH_DEMAND)
