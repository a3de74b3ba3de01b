"""What only simulated years can tell: how often load is lost, for how long, when, and how much the years differ.

A yearly count, of events or of days, is estimated as LOLE * (sampled count / sampled hours of loss). So it gains from
whatever part of LOLE is known exactly, and frequency times duration is LOLE.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol, cast

import numpy as np
from scipy import sparse

from firmgrid.generation.conditions import Conditions
from firmgrid.generation.risk import Metric
from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray, is_loss
from firmgrid.model.system import System
from firmgrid.montecarlo.accumulator import Detail
from firmgrid.montecarlo.estimators.base import Estimator, Reading
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.estimators.yearly_spread import PERCENTILES, TAIL_PERCENTILE, Spread, binned, histograms
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.layout import Column, Need
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.sequential.evaluator import YearEvaluator
from firmgrid.montecarlo.sequential.losses import Losses, run_starts
from firmgrid.results.indices import Indices
from firmgrid.results.tail import TailRisk

_Z = 1.96


class Standard(Protocol):
    """A yearly risk that each simulated year is held against. With `is_share`, it is a share of the energy demanded."""

    @property
    def metric(self) -> Metric: ...
    @property
    def amount(self) -> float: ...
    @property
    def is_share(self) -> bool: ...


class FrequencyAndDuration(Estimator):
    """Estimates frequency, duration, loss days and the spread of the years, at the system and at other places.

    Place 0 is the system. `members` has a row for each further place, with a 1 for each of its loads.
    """

    def __init__(self, risk: SystemRisk, standard: Standard, members: sparse.csr_array | None = None) -> None:
        self._years = cast(YearEvaluator, risk.excess.evaluator).years
        self._risk, self._standard, self._members = risk, standard, members
        self._lost = Column(unseen=1.0)
        self.columns, self.needs, self.sets_precision = [self._lost], [Need(risk.excess)], risk.sets_precision
        self._allowed = _allowed(risk.excess.system, standard, members)
        self._peak_days = (Conditions.of_steps(risk.excess.system).days > 0) * max(self._years.profiles.step_h / 24, 1)

    def observe(self, batch: Batch) -> None:
        losses, profiles = cast(Losses, self._risk.excess.evaluation(batch)), self._years.profiles
        shed_mw, history = self._shed_by_place(losses), losses.history
        step = history.first[losses.year] + losses.step
        lost, day = is_loss(shed_mw), profiles.day[step]
        steps, events = losses.by_year(lost), losses.by_year(event_starts(losses, lost))
        days = losses.by_year(_first_of_day(losses.year, day, lost)) * max(profiles.step_h / 24, 1)
        batch.column(self._lost)[:] = steps[:, 0] / losses.mean_steps
        per_hour = np.full(len(steps), 1 / (losses.mean_steps * profiles.step_h))
        batch.details[self, "events"] = Detail(events, per_hour)
        batch.details[self, "days"] = Detail(days, per_hour)
        batch.details[self, "peaks"] = Detail(losses.by_year(lost[:, :1] * self._peak_days[step, None]), per_hour)
        hours = steps * profiles.step_h
        counted, timed = (x * history.weight[:, None] for x in (events, hours))
        products = counted, timed, counted * counted, counted * timed, timed * timed
        batch.sums[self, "durations"] = np.sum(products, axis=1).T

        mwh, is_whole = losses.by_year(shed_mw) * profiles.step_h, history.first < self._years.end_of_whole_years
        amount = {"eens": mwh, "lole": hours, "lole-days": days}[self._standard.metric]
        is_over, weight = amount[is_whole] > self._allowed * (1 + 1e-9) + 1e-6, history.weight[is_whole]
        weights = [weight, weight**2] if self._years.are_weighted else [weight]
        batch.sums[self, "spread"] = histograms(mwh[is_whole], weights)
        batch.sums[self, "over"] = weight @ is_over
        if self._years.are_weighted:
            batch.sums[self, "over, by squared weight"] = weight**2 @ is_over
        if not self._years.are_random:
            which = np.searchsorted(self._years.starts, history.first[is_whole])
            batch.sums[self, "each year"] = binned(mwh[is_whole], weights, which[:, None], self._years.passes)

    def _shed_by_place(self, losses: Losses) -> FloatArray:
        if self._members is None:
            return losses.shed_mw[:, None]
        by_place = [(self._members @ outcome.load_shed_mw.T).T for *_, outcome in losses.parts()]
        return np.column_stack([losses.shed_mw, np.concatenate(by_place)])

    def read(self, means: Means) -> Reading:
        """Report the error of the frequency if EENS is known exactly. Otherwise EENS alone sets the precision."""
        if not self._risk.excess.is_always_zero or not float(self._risk.lole_h(means)):
            return Reading(0.0, 0.0)
        frequency = means.estimates(self._count(means, "events"))[0]
        return Reading(frequency.se / frequency.value if frequency.value else math.inf, means.events(self._lost))

    def _count(self, means: Means, name: str) -> Figure:
        count = means.detail(self, name, self._lost)
        if not float(means.mean(self._lost)):
            return count * self._risk.excess.hours
        return count / means.mean(self._lost) * self._risk.lole_h(means)

    def lole_days(self, means: Means) -> Estimate:
        """Return the days a year on which the system loses load at its daily peak."""
        return means.estimates(self._count(means, "peaks"))[0]

    def spreads(self, means: Means) -> list[Spread]:
        """For each place, the distribution of its yearly unserved energy."""
        name = "each year" if means.exact and means.has(self, "each year") else "spread"
        return [Spread(histogram, exact=means.exact) for histogram in means.sums(self, name)]

    def indices(self, means: Means, eens_mwh: Sequence[Estimate]) -> list[dict[str, Any]]:
        """For each place, its fields of `Indices`, given its EENS."""
        durations, over = means.sums(self, "durations"), means.sums(self, "over")
        over_squared = means.sums(self, "over, by squared weight") if self._years.are_weighted else over
        spreads = self.spreads(means)
        counts = zip(*(means.estimates(self._count(means, name)) for name in ("events", "days")), strict=True)
        return [
            {
                "lolf_per_year": frequency,
                "loss_days": days,
                "mean_duration_h": _duration_h(*durations[place], exact=means.exact),
                **_yearly(spreads[place], over[place], over_squared[place], eens_mwh[place]),
            }
            for place, (frequency, days) in enumerate(counts)
        ]


def within_bound(found: Indices, plain: Indices, step_h: float) -> Indices:
    """Narrow the errors of `found`, given that each index lies between 0 and its value without chronology, `plain`."""
    counts = plain.lole_h.scaled(1 / min(step_h, 24))
    bounds = {name: getattr(plain, name) for name in ("lolp", "lole_h", "eens_mwh", "edns_mw", "lole_days")}
    bounds |= {"lolf_per_year": counts, "loss_days": counts, "yearly_mean_mwh": plain.eens_mwh}
    bounds[f"yearly_cvar{TAIL_PERCENTILE}_mwh"] = plain.eens_mwh.scaled(100 / (100 - TAIL_PERCENTILE))
    narrowed: dict[str, Any] = {
        name: _at_most(x, most) for name, most in bounds.items() if most and (x := getattr(found, name))
    }
    tails = found.cvar and tuple(
        replace(x, cvar_mwh=x.cvar_mwh and _at_most(x.cvar_mwh, plain.eens_mwh.scaled(1 / (1 - x.level))))
        for x in found.cvar
    )
    return replace(found, cvar=tails, **narrowed)


def _at_most(found: Estimate, most: Estimate) -> Estimate:
    return replace(found, se=min(found.se, max(abs(found.value), most.value + _Z * most.se - found.value) / _Z))


def event_starts(losses: Losses, lost: BoolArray) -> BoolArray:
    """Mark the steps in which a loss begins: those that do not follow a loss in the step before."""
    follows = (np.diff(losses.year) == 0) & (np.diff(losses.step) == 1)
    starts = lost.copy()
    starts[1:] &= ~(lost[:-1] & follows[:, None])
    return starts


def _first_of_day(year: IntArray, day: IntArray, lost: BoolArray) -> BoolArray:
    """Mark the first row of each day on which any step loses load."""
    any_lost = np.zeros_like(lost)
    if len(starts := run_starts((year << 32) + day)):
        any_lost[starts] = np.logical_or.reduceat(lost, starts)
    return any_lost


def _allowed(system: System, standard: Standard, members: sparse.csr_array | None) -> FloatArray:
    """Return what the standard allows at each place. One of energy is shared in proportion to the energy demanded."""
    if standard.metric != "eens":
        return np.array(standard.amount)
    load_mwh = np.maximum(system.mean_loads_mw(), 0.0) * [not x.is_exchange for x in system.loads]
    load_mwh *= system.profiles.hours_per_year
    place_mwh = np.append(load_mwh.sum(), [] if members is None else members @ load_mwh)
    return standard.amount * place_mwh / (1.0 if standard.is_share else place_mwh[0] or 1.0)


def _duration_h(
    events: float, hours: float, event_squares: float, products: float, hour_squares: float, *, exact: bool
) -> Estimate | None:
    """Return the mean duration, as total hours over total events. Its error counts two unseen events."""
    if not events:
        return None
    mean = float(hours / events)
    spread = max(hour_squares - 2 * mean * products + mean**2 * event_squares, 0.0)
    return Estimate(mean, 0.0 if exact else math.sqrt(spread + 2 * mean**2) / float(events))


def _yearly(spread: Spread, over: float, over_squared: float, eens_mwh: Estimate) -> dict[str, Estimate | None]:
    """Return the indices of the spread of yearly unserved energy."""
    if not spread.years:
        return {}
    return {
        "yearly_mean_mwh": spread.mean_mwh(eens_mwh),
        **{f"yearly_p{percent}_mwh": spread.percentile_mwh(percent) for percent in PERCENTILES},
        f"yearly_cvar{TAIL_PERCENTILE}_mwh": spread.tail_mean_mwh(TAIL_PERCENTILE, eens_mwh),
        "share_over_standard": spread.share(float(over), float(over_squared)),
    }


def tail_risks(spread: Spread, levels: Sequence[float], eens_mwh: Estimate) -> tuple[TailRisk, ...]:
    """Return the value at risk and the conditional value at risk, at each level."""
    if not spread.years:
        return tuple(TailRisk(level=level) for level in levels)
    return tuple(
        TailRisk(level=x, var_mwh=spread.percentile_mwh(100 * x), cvar_mwh=spread.tail_mean_mwh(100 * x, eens_mwh))
        for x in levels
    )
