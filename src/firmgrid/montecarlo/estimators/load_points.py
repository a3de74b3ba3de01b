"""Where the risk falls: indices for each load bus and each area.

A place's index is the system's, times that place's share of it in the sample. So places add up to the system
exactly and none is negative, which a control on each place's own HLI share would not give.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import is_loss
from firmgrid.model.system import System, natural_order
from firmgrid.montecarlo.estimators.hl1 import indices
from firmgrid.montecarlo.estimators.risk import RiskProbe
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.run.batch import Trial
from firmgrid.montecarlo.run.question import Point, Probe, Question
from firmgrid.montecarlo.tally import Detail
from firmgrid.network.grid import Outcome, States
from firmgrid.results.indices import Indices

NO_AREA = "(no area)"


def load_buses(system: System) -> list[str]:
    return [load.bus or "" for load in system.loads]


def load_areas(system: System) -> list[str]:
    """Each load's area; none at all if the case has no areas."""
    if not any(bus.area for bus in system.buses):
        return []
    return [system.buses[system.bus_index[bus]].area or NO_AREA for bus in load_buses(system)]


def _members(names: list[str], places: Sequence[str], loads: int) -> sparse.coo_array:
    """A row for each place, with a 1 for each of its loads."""
    row = {name: index for index, name in enumerate(names)}
    rows = np.array([row[place] for place in places], dtype=np.int64)
    return sparse.coo_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (len(names), loads))


class LoadPointProbe(Probe):
    """`groupings` give, for each way of dividing the system, the place of each load."""

    def __init__(self, question: Question, risk: RiskProbe, groupings: Sequence[Sequence[str]]) -> None:
        super().__init__(question)
        self._risk, self._system = risk, risk.excess.scenario.system
        risk.excess.is_kept = risk.excess.shares = True
        self._names = [sorted(set(places), key=natural_order) for places in groupings]
        self.members = sparse.vstack(
            [_members(*pair, len(self._system.loads)) for pair in zip(self._names, groupings, strict=True)],
            format="csr",
        )
        self._shed_mw = question.column(like=risk.excess.columns[0], stake=1.0)
        self._loss = question.column(like=risk.excess.columns[1], stake=0.5)
        voll = self._system.voll_per_mwh
        self._cost = question.column(unseen=0 if voll is None else risk.excess.unseen_mw * voll.mean())

    def observe(self, trial: Trial, point: Point) -> None:
        shed_mw, loss, by_place, lost_at, *costs = trial.kept[self._risk.excess].found.means(self._by_place)
        trial.lead[:, self._shed_mw], trial.lead[:, self._loss], sheds = (
            shed_mw,
            loss,
            np.sign(np.abs(by_place).sum(axis=1)),
        )
        trial.details[f"shed {self.slot}"] = Detail(by_place, sheds)
        trial.details[f"loss {self.slot}"] = Detail(lost_at, sheds)
        if costs:
            trial.lead[:, self._cost], trial.details[f"cost {self.slot}"] = costs[0], Detail(costs[1], sheds)

    def _by_place(self, _: States, outcome: Outcome) -> list[NDArray[Any]]:
        by_place, voll = (self.members @ outcome.load_shed_mw.T).T, self._system.voll_per_mwh
        tables = [outcome.load_shed_mw.sum(axis=1), is_loss(outcome.shed_mw), by_place, is_loss(by_place)]
        if voll is None:
            return tables
        cost = outcome.load_shed_mw * voll
        return [*tables, cost.sum(axis=1), (self.members @ cost.T).T]

    def places(self, means: Means) -> list[dict[str, Indices]]:
        """For each grouping, each place's indices."""
        eens = self._yearly(
            means, means.detail(f"shed {self.slot}", self._shed_mw), self._shed_mw, self._risk.eens_mwh(means)
        )
        lole = self._yearly(means, means.detail(f"loss {self.slot}", self._loss), self._loss, self._risk.lole_h(means))
        costs: Sequence[Estimate | None] = [None] * len(eens.value)
        if self._system.voll_per_mwh is not None:
            cost = means.detail(f"cost {self.slot}", self._cost)
            costs = means.estimates(self._yearly(means, cost, self._shed_mw, self._risk.eens_mwh(means)))
        rows = zip(means.estimates(eens), means.estimates(lole), costs, strict=True)
        each = (indices(self._system, eens_mwh, lole_h, interruption_cost=cost) for eens_mwh, lole_h, cost in rows)
        return [{name: next(each) for name in names} for names in self._names]

    def interruption_cost(self, means: Means) -> Estimate | None:
        if self._system.voll_per_mwh is None:
            return None
        return means.estimate(self._yearly(means, means.lead(self._cost), self._shed_mw, self._risk.eens_mwh(means)))

    def _yearly(self, means: Means, part: Figure, whole: int, system_index: Figure) -> Figure:
        if float(means.lead(whole)) == 0:
            return part * self._risk.excess.hours
        return part / means.lead(whole) * system_index
