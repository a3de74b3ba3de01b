"""The mean flows and stored energy in each step. They take a solve of every step, so only some years give them."""

import math
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System, natural_order
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.load_points import NO_AREA
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.estimators.step_means import passes_made, step_means
from firmgrid.montecarlo.estimators.step_risk import Pair
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.layout import Need
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.sequential.evaluator import YearEvaluator
from firmgrid.montecarlo.sequential.every_step import EveryStep
from firmgrid.montecarlo.sequential.history import History
from firmgrid.montecarlo.sequential.losses import Losses
from firmgrid.network.transfers import Transfers

_MOST_STEPS, _MOST_WORK = 2**20, 2**27  # steps to solve, and those times the buses and branches
_FEWEST_PASSES = 4  # through each weather year


class Path(NamedTuple):
    """A flow to report: a sum of the flows on some of `limits_of`, each with a sign."""

    name: str
    kind: str  # "areas", "interface" or "link"
    terms: dict[int, float]


def paths_of(system: System) -> list[Path]:
    """List each border between two areas, then each interface, and then each link."""
    area, borders = {bus.name: bus.area or NO_AREA for bus in system.buses}, dict[tuple[str, str], dict[int, float]]()
    for index, branch in enumerate(system.branches):
        first, second = sorted((area[branch.from_bus], area[branch.to_bus]), key=natural_order)
        if first != second:
            borders.setdefault((first, second), {})[index] = 1.0 if area[branch.from_bus] == first else -1.0
    in_order = sorted(borders, key=lambda pair: [*map(natural_order, pair)])
    return [
        *(Path(" to ".join(pair), "areas", borders[pair]) for pair in in_order),
        *(Path(x.name, "interface", {index: 1.0}) for index, x in enumerate(system.interfaces, len(system.branches))),
        *(Path(x.name, "link", {index: 1.0}) for index, x in enumerate(system.branches) if x.is_link),
    ]


def store_names(system: System) -> list[str]:
    """Name the stores and the reservoirs, which are the first of a system's energy-limited resources."""
    in_use = {unit.reservoir for unit in system.units}
    return [*(x.name for x in system.stores), *(x.name for x in system.reservoirs if x.name in in_use)]


class StepDispatch(Estimator):
    """Estimates the flow on each of `paths` and the energy in each of `stores`, from the first years of a run.

    If the run has a fixed number of years, it uses them all.
    """

    def __init__(self, risk: SystemRisk) -> None:
        self._excess, self.needs, system = risk.excess, [Need(risk.excess)], risk.excess.system
        self._evaluator = evaluator = cast(YearEvaluator, risk.excess.evaluator)
        self.paths, self.stores, grid = paths_of(system), store_names(system), evaluator.grid
        self._terms = sparse.dok_array((grid.limits, len(self.paths)))
        for column, path in enumerate(self.paths):
            self._terms[list(path.terms), column] = list(path.terms.values())
        self._terms = self._terms.tocsr()
        area = np.unique([bus.area or NO_AREA for bus in system.buses], return_inverse=True)[1]
        self._transfers = Transfers(evaluator.solver, area) if self.paths else None
        steps = 0 if grid.constraints else min(_MOST_STEPS, _MOST_WORK // (grid.buses + grid.branches))
        passes = max(steps // int(evaluator.years.lengths.sum()), _FEWEST_PASSES)
        self._most_years = evaluator.options.years or passes * evaluator.years.passes

    def observe(self, batch: Batch) -> None:
        if not len(rows := np.flatnonzero(batch.sample.number < self._most_years)):
            return
        losses, years = cast(Losses, self._excess.evaluation(batch)), self._evaluator.years
        history, columns = losses.history.take(rows), len(self.paths) + len(self.stores)
        needs = np.zeros(history.level.shape[::2], dtype=np.bool_) if losses.needs is None else losses.needs[rows]
        by_step, by_year = np.zeros((years.profiles.steps, 2 * columns)), np.zeros((len(rows), len(self.paths)))
        every_step = EveryStep(self._evaluator, history, needs)
        for steps in every_step:
            values = steps.energy_mwh[:, : len(self.stores)]
            if self._transfers is not None:
                flow_mw = self._transfers.flows_mw(every_step.states(steps), needs[steps.year, steps.step])
                values = np.hstack([flow_mw @ self._terms, values])
            _add_rows(by_step, history.first[steps.year] + steps.step, np.hstack([values, values**2]))
            _add_rows(by_year, steps.year, values[:, : len(self.paths)])
        batch.sums[self, "by step"], batch.sums[self, "by year"] = by_step, _yearly_sums(history, by_year)
        batch.sums[self, "passes"] = passes_made(years, history)

    def years(self, means: Means) -> int:
        return int(means.sums(self, "passes").sum())

    def flows_and_energies(self, means: Means) -> tuple[Pair, Pair]:
        """An unseen event is a year that differs by the largest root mean square of any step."""
        years, passes, paths = self._evaluator.years, means.sums(self, "passes"), len(self.paths)
        total, squares = np.hsplit(means.sums(self, "by step"), 2)
        event = np.sqrt(np.nanmax(step_means(years, passes, squares, squares, 0.0)[0], axis=0))
        event[:paths] += (event[:paths] < 1e-6) * self._evaluator.average_load_mw
        mean, se = step_means(years, passes, total, squares, event)
        se *= not means.exact
        return (mean[:, :paths], se[:, :paths]), (mean[:, paths:], se[:, paths:])

    def mean_flows_mw(self, means: Means) -> list[Estimate]:
        """For each path, the mean over the period: its weighted total, over the weighted steps."""
        found, count = [], self.years(means)
        for total, steps, total_squares, products, step_squares in means.sums(self, "by year").T.tolist():
            mean = total / steps
            spread = max(total_squares - 2 * mean * products + mean**2 * step_squares, 0.0)
            se = math.sqrt(spread * count / (count - 1)) / steps if count > 1 else abs(mean)
            unseen_mw = self._evaluator.average_load_mw / steps  # in one step
            found.append(Estimate(round(mean, 9) + 0.0, 0.0 if means.exact else max(se, unseen_mw)))
        return found


def _add_rows(sums: FloatArray, row: IntArray, values: FloatArray) -> None:
    """Add each row of `values` to its `row` of `sums`."""
    rows, which = np.unique(row, return_inverse=True)
    sums[rows] += sparse.csr_array((np.ones(len(row)), (which, np.arange(len(row))))) @ values


def _yearly_sums(history: History, totals: FloatArray) -> FloatArray:
    total = totals * history.weight[:, None]
    steps = np.broadcast_to((history.steps * history.weight)[:, None], total.shape)
    return np.sum([total, steps, total**2, total * steps, steps**2], axis=1)
