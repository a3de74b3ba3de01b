"""Where the risk falls: indices for each load bus and each area, which are called places.

A place's index is the system's index * (the place's sampled value / the system's sampled value). So the places' EENS
adds up to the system's exactly, and none is negative.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import is_loss
from firmgrid.model.system import System, natural_order
from firmgrid.montecarlo.accumulator import Detail
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.hl1 import indices
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.layout import Column, Need
from firmgrid.montecarlo.run.batch import Batch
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


def members_of(names: list[str], places: Sequence[str], loads: int) -> sparse.coo_array:
    """A row for each place, with a 1 for each of its loads."""
    row = {name: index for index, name in enumerate(names)}
    rows = np.array([row[place] for place in places], dtype=np.int64)
    return sparse.coo_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (len(names), loads))


class LoadPoints(Estimator):
    """Estimates the indices of groups of loads. Each of `groupings` names a place, such as a bus, for every load."""

    def __init__(self, risk: SystemRisk, groupings: Sequence[Sequence[str]]) -> None:
        self._risk, self._system = risk, risk.excess.system
        self.needs = [Need(risk.excess, shares=True)]
        self._names = [sorted(set(places), key=natural_order) for places in groupings]
        self.members = sparse.vstack(
            [members_of(*pair, len(self._system.loads)) for pair in zip(self._names, groupings, strict=True)],
            format="csr",
        )
        self._shed_mw = Column(like=risk.excess.columns[0], importance=1.0)
        self._loss = Column(like=risk.excess.columns[1], importance=0.5)
        voll = self._system.voll_per_mwh
        self._cost = Column(unseen=0 if voll is None else risk.excess.unseen_mw * voll.mean())
        self.columns = self._shed_mw, self._loss, self._cost

    def observe(self, batch: Batch) -> None:
        shed_mw, loss, by_place, lost_at, *costs = self._risk.excess.evaluation(batch).means(self._by_place)
        batch.column(self._shed_mw)[:], batch.column(self._loss)[:] = shed_mw, loss
        sheds = np.sign(np.abs(by_place).sum(axis=1))
        batch.details[self, "shed"] = Detail(by_place, sheds)
        batch.details[self, "loss"] = Detail(lost_at, sheds)
        if costs:
            batch.column(self._cost)[:], batch.details[self, "cost"] = costs[0], Detail(costs[1], sheds)

    def _by_place(self, _: States, outcome: Outcome) -> list[NDArray[Any]]:
        by_place, voll = (self.members @ outcome.load_shed_mw.T).T, self._system.voll_per_mwh
        tables = [outcome.load_shed_mw.sum(axis=1), is_loss(outcome.shed_mw), by_place, is_loss(by_place)]
        if voll is None:
            return tables
        cost = outcome.load_shed_mw * voll
        return [*tables, cost.sum(axis=1), (self.members @ cost.T).T]

    def places(self, means: Means) -> list[dict[str, Indices]]:
        """For each grouping, each place's indices."""
        eens = self._yearly(means, means.detail(self, "shed", self._shed_mw), self._shed_mw, self._risk.eens_mwh(means))
        lole = self._yearly(means, means.detail(self, "loss", self._loss), self._loss, self._risk.lole_h(means))
        costs: Sequence[Estimate | None] = [None] * len(eens.value)
        if self._system.voll_per_mwh is not None:
            cost = means.detail(self, "cost", self._cost)
            costs = means.estimates(self._yearly(means, cost, self._shed_mw, self._risk.eens_mwh(means)))
        rows = zip(means.estimates(eens), means.estimates(lole), costs, strict=True)
        each = (indices(self._system, eens_mwh, lole_h, interruption_cost=cost) for eens_mwh, lole_h, cost in rows)
        return [{name: next(each) for name in names} for names in self._names]

    def interruption_cost(self, means: Means) -> Estimate | None:
        if self._system.voll_per_mwh is None:
            return None
        return means.estimate(self._yearly(means, means.mean(self._cost), self._shed_mw, self._risk.eens_mwh(means)))

    def _yearly(self, means: Means, part: Figure, whole: Column, system_index: Figure) -> Figure:
        if float(means.mean(whole)) == 0:
            return part * self._risk.excess.hours
        return part / means.mean(whole) * system_index
