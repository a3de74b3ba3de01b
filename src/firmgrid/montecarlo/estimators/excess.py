"""What one system sheds beyond its generation shortage. HLI is known exactly, so only this has to be sampled."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from firmgrid.deadline import check_time
from firmgrid.model.components import Load
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.growth import Growth
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.layout import Column, Need
from firmgrid.montecarlo.method import Evaluation, Evaluator
from firmgrid.montecarlo.nonsequential.search.searched import SearchedSystem
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.network.grid import Outcome


@dataclass(frozen=True)
class Variation:
    """How a system is to be sampled, when it is a small change to a reference system.

    A change between two buses can seldom help in a state where power has one price at both. Only one such
    state in `stride` is solved, and it counts `stride` times. That leaves the estimate unbiased whatever
    the change does there, and its error allows for it. `watched` are the reference's loads at those buses.
    """

    importance: float  # beside the reference's 1, when the sampling distribution is fitted
    watched: Sequence[int] = ()
    stride: int = 1


def with_price_meters(system: System, buses: Iterable[str]) -> tuple[System, dict[str | None, int]]:
    """Return the system with a load, if only one of 0 MW, at each of these buses; and the index of each bus's load."""
    lacking = set(buses) - {load.bus for load in system.loads}
    metered = replace(system, loads=(*system.loads, *(Load.meter(bus) for bus in lacking)))
    return metered, {load.bus: index for index, load in enumerate(metered.loads)}


class Evaluated(NamedTuple):
    """One system's solves of one batch."""

    growth_mw: float
    evaluation: Evaluation
    values: FloatArray  # a row for each of the columns, before any reference is taken away
    rows: IntArray | None  # the samples that were solved, if not all were
    repeats: IntArray | int  # how many times each of those counts


class Excess:
    """The MW that one system sheds beyond exact HLI, and its losses of load beyond HLI's. An estimator owns it.

    With `growth`, which is a load growth and the root search that sets its size, the second column is the MW's slope.
    Where HLI is not exact, the columns hold all that is shed. With a `reference`, they hold the difference from that,
    which is mostly 0. Under AC flow, two more columns hold what that adds to DC.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        growth: tuple[Growth, Estimator] | None = None,
        reference: "tuple[Excess, Variation] | None" = None,
        loss_importance: float = 0.0,
    ) -> None:
        check_time()
        self.evaluator, self.system, self._reference = evaluator, evaluator.system, reference
        self.growth = growth[0].among(self.system) if growth else None
        self._search = growth[1] if growth else None
        self.hours, self.counts_all_shed = self.system.profiles.hours_per_year, not evaluator.options.has_exact_hl1
        self.is_always_zero = evaluator.network_is_irrelevant and not self.counts_all_shed
        self.unseen_mw = 0.0 if self.is_always_zero else evaluator.average_load_mw
        self.needs: tuple[Need, ...] = (Need(reference[0]),) if reference else ()
        importance = reference[1].importance if reference else 1.0
        like = reference[0].dc_columns if reference else (None, None)
        self.dc_columns: tuple[Column, Column] = (
            Column(unseen=self.unseen_mw, importance=importance, like=like[0], is_controlled=True),
            Column(
                unseen=float(self.unseen_mw > 0 and not growth),
                importance=importance * loss_importance,
                like=like[1],
                is_controlled=not growth,
            ),
        )
        self.ac_columns: tuple[Column, ...] = ()
        if evaluator.ac:
            pairs = zip(reference[0].ac_columns if reference else self.dc_columns, (1.0, loss_importance), strict=True)
            self.ac_columns = tuple(Column(importance=importance * share, like=x, is_ac=True) for x, share in pairs)
        self.columns = (*self.dc_columns, *self.ac_columns)

    def searched_system(self, growth_mw: float = 0.0) -> SearchedSystem:
        mw_columns, loss_columns = self.columns[::2], self.columns[1::2]
        reference = self._reference and self._reference[0].evaluator
        if self.growth is None:
            return SearchedSystem(self.evaluator, mw_columns, loss_columns, reference)
        return SearchedSystem(self.evaluator, mw_columns, (), reference, growth_mw, *self.growth.of_loads(growth_mw))

    def evaluated(self, batch: Batch) -> Evaluated:
        """Solve the batch. If other estimators need these solves, whichever asks first makes them for all."""
        if self in batch.shared:
            return batch.shared[self]
        growth_mw = batch.growths_mw(self._search)[0] if self._search else 0.0
        rows, repeats = self._rows_to_solve(batch, growth_mw)
        _, prices, shares = batch.layout.needs.get(self, Need(self))
        evaluation, values = self.evaluator.excess(batch, self.growth, growth_mw, rows, prices=prices, shares=shares)
        evaluated = Evaluated(growth_mw, evaluation, values, rows, repeats)
        if self in batch.layout.needs:
            batch.shared[self] = evaluated
        return evaluated

    def evaluation(self, batch: Batch) -> Evaluation:
        return self.evaluated(batch).evaluation

    def _rows_to_solve(self, batch: Batch, growth_mw: float) -> tuple[IntArray | None, IntArray | int]:
        if self._reference is None or (theirs := self._reference[0].evaluated(batch)).growth_mw != growth_mw:
            return None, 1
        return self.evaluator.thinned(batch, theirs.evaluation, self._reference[1].watched, self._reference[1].stride)

    def observe(self, batch: Batch) -> None:
        _, evaluation, values, rows, repeats = self.evaluated(batch)
        where = slice(None) if rows is None else rows
        if self._reference is not None:
            values = values - self._reference[0].evaluated(batch).values[:, where]
            values *= repeats * (np.abs(values) > evaluation.rounding)
        for column, value in zip(self.columns, values, strict=True):
            batch.column(column)[where] = value

    def added_mw(self, outcome: Outcome) -> FloatArray:
        """Return the part of each state's shed that the first column counts."""
        return outcome.shed_mw if self.counts_all_shed else outcome.excess_mw

    def mwh(self, means: Means, *, dc_only: bool = False) -> Figure:
        """Return a year's unserved energy beyond HLI's."""
        return self._total(means, 0, dc_only) * self.hours

    def loss_h(self, means: Means, *, dc_only: bool = False) -> Figure:
        """Return a year's hours of loss beyond HLI's. Only without growth."""
        return self._total(means, 1, dc_only) * self.hours

    def slope(self, means: Means) -> float:
        """Return the rise in `mwh` for one more MW of growth. Only with growth."""
        return float(self._total(means, 1, False)) * self.hours

    def events(self, means: Means) -> float:
        """Return the effective number of samples that shed beyond HLI."""
        return max(means.events(column) for column in self.columns[::2])

    def _total(self, means: Means, which: int, dc_only: bool) -> Figure:
        own = means.mean(self.dc_columns[which])
        if self.ac_columns and not dc_only:
            own += means.mean(self.ac_columns[which])
        return own if self._reference is None else own + self._reference[0]._total(means, which, dc_only)
