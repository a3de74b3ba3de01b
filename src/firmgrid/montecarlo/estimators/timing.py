"""When load is lost: the risk by month and hour, and the worst events."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from firmgrid.model.multistate import MONTH_HOURS
from firmgrid.model.quantities import FloatArray, is_loss
from firmgrid.montecarlo.accumulator import Detail
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.chronology import event_starts
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.layout import Column, Need
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.sequential.evaluator import YearEvaluator
from firmgrid.montecarlo.sequential.losses import Losses
from firmgrid.results.indices import LossEvent, PeriodRisk


class Timing(Estimator):
    """Estimates the risk by month, by hour of the day and by both, and keeps the worst events."""

    def __init__(self, risk: SystemRisk) -> None:
        self._risk, self._evaluator = risk, cast(YearEvaluator, risk.excess.evaluator)
        self._profiles = self._evaluator.system.profiles
        month, hour = np.divmod(np.arange(MONTH_HOURS), 24)
        kinds = np.array([month, 12 + hour, 36 + np.arange(MONTH_HOURS)])
        self._periods = np.unique(kinds[:, np.unique(self._profiles.month_hour)])
        self._periods_of = np.searchsorted(self._periods, kinds)  # for each month and hour, the three that it adds to
        self._totals = {
            "shed": Column(unseen=self._evaluator.average_load_mw),
            "lost": Column(unseen=1),
        }
        self.columns, self.needs = list(self._totals.values()), [Need(risk.excess)]

    def observe(self, batch: Batch) -> None:
        losses = cast(Losses, self._risk.excess.evaluation(batch))
        years, periods, lost = batch.size, len(self._periods), is_loss(losses.shed_mw)
        columns = self._periods_of[:, self._profiles.month_hour[losses.history.first[losses.year] + losses.step]]
        for (name, total), values in zip(self._totals.items(), (losses.shed_mw, lost), strict=True):
            batch.column(total)[:] = losses.mean(values)
            sums = np.bincount((losses.year * periods + columns).ravel(), np.tile(values, 3), years * periods)
            scale = np.sign(batch.column(total)[:]) / losses.mean_steps
            batch.details[self, name] = Detail(sums.reshape(years, periods).astype(np.float64), scale)
        batch.largest[self, "events"] = self._events(losses)

    def _events(self, losses: Losses) -> FloatArray:
        """Return a row for each loss event: its MWh, year, first step, length, largest shed, and the step of that."""
        rows = np.flatnonzero(lost := is_loss(losses.shed_mw))
        if not len(rows):
            return np.zeros((0, 6))
        shed_mw, starts = losses.shed_mw[rows].round(6), np.flatnonzero(event_starts(losses, lost[:, None])[rows, 0])
        length, largest_mw = np.diff(starts, append=len(rows)), np.maximum.reduceat(shed_mw, starts)
        at_largest = np.minimum.reduceat(np.where(shed_mw == largest_mw.repeat(length), rows, rows[-1]), starts)
        mwh = (np.add.reduceat(shed_mw, starts) * self._profiles.step_h).round(6)
        number, step = losses.history.number[losses.year[rows[starts]]], losses.step
        return np.column_stack([mwh, number, step[rows[starts]], length, largest_mw, step[at_largest]])

    def fields(self, means: Means) -> dict[str, Any]:
        """Return the fields of `Indices` that say when load is lost."""
        eens = means.estimates(self._share(means, "shed", self._risk.eens_mwh(means)))
        lole = means.estimates(self._share(means, "lost", self._risk.lole_h(means)))
        fields: dict[str, list[PeriodRisk]] = {"by_month": [], "by_hour": [], "by_month_and_hour": []}
        for period, eens_mwh, lole_h in zip(self._periods.tolist(), eens, lole, strict=True):
            if period < 12:
                fields["by_month"].append(PeriodRisk(month=period + 1, eens_mwh=eens_mwh, lole_h=lole_h))
            elif period < 36:
                fields["by_hour"].append(PeriodRisk(hour=period - 12, eens_mwh=eens_mwh, lole_h=lole_h))
            elif eens_mwh.value:
                month, hour = divmod(period - 36, 24)
                both = PeriodRisk(month=month + 1, hour=hour, eens_mwh=eens_mwh, lole_h=lole_h)
                fields["by_month_and_hour"].append(both)
        return {**{name: tuple(rows) for name, rows in fields.items()}, "worst_events": tuple(self._worst(means))}

    def _share(self, means: Means, name: str, index: Figure) -> Figure:
        """Return each period's part of the system's index: index * (the period's sampled value / the sampled total)."""
        part, whole = means.detail(self, name, self._totals[name]), means.mean(self._totals[name])
        return part / whole * index if float(whole) else part * self._risk.excess.hours

    def _worst(self, means: Means) -> Iterator[LossEvent]:
        for mwh, number, step, length, largest_mw, at_largest in means.largest(self, "events").tolist():
            history = self._evaluator.years.draw(int(number), 1)
            yield LossEvent(
                year=int(number) + 1,
                start=f"{self._profiles.times[history.first[0] + int(step)].item():%Y-%m-%d %H:%M}",
                duration_h=length * self._profiles.step_h,
                unserved_mwh=mwh,
                largest_mw=largest_mw,
                out=self._evaluator.out(history, int(at_largest)),
            )
