"""Why AC power flow sheds more than DC, and where reactive support would help."""

import numpy as np

from firmgrid.model.estimate import Estimate
from firmgrid.montecarlo.estimators.excess import Excess
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.nonsequential.scenario import Scenario
from firmgrid.montecarlo.run.batch import Solved, Trial
from firmgrid.montecarlo.run.question import Point, Probe, Question
from firmgrid.montecarlo.tally import Detail
from firmgrid.network.ac.problem import Limits
from firmgrid.results.indices import ReactiveSupport

_RELAXATIONS: tuple[Limits, ...] = ("no mva", "losses only")


class AcCausesProbe(Probe):
    """A state that sheds is solved again without MVA limits, and then with reactive power free at every bus.

    What is left beyond DC is put down to losses, and each limit is charged with what it adds to those before it.
    """

    def __init__(self, question: Question, excess: Excess) -> None:
        super().__init__(question)
        self._excess, excess.is_kept = excess, True
        like = excess.ac_columns[0]
        self._causes = {name: question.column(like=like, is_ac=True) for name in ("mva", "voltage", "losses")}

    def observe(self, trial: Trial, point: Point) -> None:
        found, scenario = trial.kept[self._excess].found, self._excess.scenario
        assert isinstance(found, Solved) and found.ac and isinstance(scenario, Scenario) and scenario.ac
        rows, states, solved = found.ac
        sheds_mw = [solved.outcome.shed_mw]
        for limits in _RELAXATIONS:
            shed_mw, shedding = sheds_mw[-1].copy(), np.flatnonzero((sheds_mw[-1] > 0) & ~solved.is_failed)
            relaxed = scenario.ac.solve(states.take(shedding), limits)
            shed_mw[shedding[~relaxed.is_failed]] = relaxed.outcome.shed_mw[~relaxed.is_failed]
            sheds_mw.append(shed_mw)
        added_mw = -np.diff([*sheds_mw, found.outcome.shed_mw[rows]], axis=0)
        for column, mw in zip(self._causes.values(), added_mw, strict=True):
            trial.lead[rows, column] = mw * (np.abs(mw) > 1e-4) * found.counts_as[rows, 1]

        price = np.zeros((len(trial.lead), scenario.grid.buses))
        price[rows] = solved.solution.price[:, :, 1] * ~solved.is_failed[:, None]
        trial.details[f"mvar {self.slot}"] = Detail(np.maximum(np.hstack([price, -price]), 0), found.counts_as[:, 1])

    def split_mwh(self, means: Means) -> dict[str, Estimate]:
        return {name: means.estimate(means.lead(column) * self._excess.hours) for name, column in self._causes.items()}

    def support(self, means: Means) -> tuple[ReactiveSupport, ...]:
        """Every bus, the best first."""
        buses = self._excess.scenario.system.buses
        saved = means.estimates(means.detail(f"mvar {self.slot}", self._excess.ac_columns[1]) * self._excess.hours)
        rows = [
            ReactiveSupport(bus=bus.name, saved_mwh_per_mvar=supplied, saved_mwh_per_mvar_absorbed=absorbed)
            for bus, supplied, absorbed in zip(buses, saved, saved[len(buses) :], strict=False)
        ]
        return tuple(sorted(rows, key=lambda x: -max(x.saved_mwh_per_mvar.value, x.saved_mwh_per_mvar_absorbed.value)))
