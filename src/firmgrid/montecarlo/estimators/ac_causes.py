"""Why AC power flow sheds more than DC, and where reactive support would help."""

from typing import cast

import numpy as np

from firmgrid.model.estimate import Estimate
from firmgrid.montecarlo.accumulator import Detail
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.excess import Excess
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.layout import Column, Need
from firmgrid.montecarlo.nonsequential.evaluator import SolvedStates
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.network.ac.problem import Limits
from firmgrid.results.indices import ReactiveSupport

_RELAXATIONS: tuple[Limits, ...] = ("no mva", "losses only")


class AcCauses(Estimator):
    """Splits what AC flow adds to EENS among MVA limits, voltage limits and losses.

    A state that sheds is solved again without MVA limits, and then with reactive power free at every bus. What is left
    beyond DC is put down to losses, and each limit is charged with what it adds to those before it.
    """

    def __init__(self, excess: Excess) -> None:
        self._excess, self.needs = excess, [Need(excess)]
        like = excess.ac_columns[0]
        self._causes = {name: Column(like=like, is_ac=True) for name in ("mva", "voltage", "losses")}
        self.columns = list(self._causes.values())

    def observe(self, batch: Batch) -> None:
        found, evaluator = cast(SolvedStates, self._excess.evaluation(batch)), self._excess.evaluator
        assert found.ac and evaluator.ac
        rows, states, solved = found.ac
        sheds_mw = [solved.outcome.shed_mw]
        for limits in _RELAXATIONS:
            shed_mw, shedding = sheds_mw[-1].copy(), np.flatnonzero((sheds_mw[-1] > 0) & ~solved.is_failed)
            relaxed = evaluator.ac.solve(states.take(shedding), limits)
            shed_mw[shedding[~relaxed.is_failed]] = relaxed.outcome.shed_mw[~relaxed.is_failed]
            sheds_mw.append(shed_mw)
        added_mw = -np.diff([*sheds_mw, found.outcome.shed_mw[rows]], axis=0)
        for column, mw in zip(self._causes.values(), added_mw, strict=True):
            batch.column(column)[rows] = mw * (np.abs(mw) > 1e-4) * found.flow_weights[rows, 1]

        price = np.zeros((batch.size, evaluator.grid.buses))
        price[rows] = solved.solution.price[:, :, 1] * ~solved.is_failed[:, None]
        batch.details[self, "mvar"] = Detail(np.maximum(np.hstack([price, -price]), 0), found.flow_weights[:, 1])

    def split_mwh(self, means: Means) -> dict[str, Estimate]:
        return {name: means.estimate(means.mean(column) * self._excess.hours) for name, column in self._causes.items()}

    def support(self, means: Means) -> tuple[ReactiveSupport, ...]:
        """Return the EENS that one more Mvar would save at each bus, the best bus first."""
        buses = self._excess.system.buses
        saved = means.estimates(means.detail(self, "mvar", self._excess.ac_columns[1]) * self._excess.hours)
        rows = [
            ReactiveSupport(bus=bus.name, saved_mwh_per_mvar=supplied, saved_mwh_per_mvar_absorbed=absorbed)
            for bus, supplied, absorbed in zip(buses, saved, saved[len(buses) :], strict=False)
        ]
        return tuple(sorted(rows, key=lambda x: -max(x.saved_mwh_per_mvar.value, x.saved_mwh_per_mvar_absorbed.value)))
