"""The outage sets that carry most risk. The contingency search names them, and the sample measures them."""

from collections.abc import Iterator
from itertools import permutations
from typing import cast

import numpy as np

from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import natural_order
from firmgrid.montecarlo.accumulator import Detail
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.branches import excess_again
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.layout import Need
from firmgrid.montecarlo.nonsequential.evaluator import SolvedStates, StateEvaluator, over_flows
from firmgrid.montecarlo.nonsequential.space import Sample
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.streams import stream_keys, uniforms
from firmgrid.results.indices import OutageSetRisk

_MOST_SOLVED_AGAIN = 1 / 16  # of a batch, for one set. Beyond this, a random subsample is solved and scaled up


class OutageSetRanking(Estimator):
    """A set's risk is the least that putting any one of its members back would save, while they are all out.

    A state in which a larger listed set is out counts for that one alone.
    """

    is_in_pilot = False

    def __init__(self, risk: SystemRisk) -> None:
        self._risk, self._excess, self._space = risk, risk.excess, cast(StateEvaluator, risk.excess.evaluator).space
        self.needs, self._keys = [Need(risk.excess)], stream_keys(self._space.seed, ["outage sets"])

    def table_name(self, name: str, slot: int) -> str:
        return name  # a run has only one such estimator

    def observe(self, batch: Batch) -> None:
        if batch.failures is None:
            return
        sample, found = batch.sample, cast(SolvedStates, self._excess.evaluation(batch))
        listed, always_mw = batch.failures.modes.listed, batch.failures.modes.listed_mw
        padded = np.column_stack([sample.draws.happened, np.ones(len(sample.number), dtype=np.bool_)])
        is_out = padded[:, listed[:, 0]]
        for events in listed.T[1 : (listed >= 0).sum(axis=1).max()]:
            is_out &= padded[:, events]
        before = found.excess_by_flow()
        counts = is_out & (before.sum(axis=0) != 0)[:, None]
        for smaller, larger in self._nested(listed):
            counts[:, smaller] &= ~is_out[:, larger]

        # What a set always sheds is known, and so is its probability. Only the rest has to be sampled.
        known_mw = is_out * always_mw * sample.flow_weights[:, :1]
        values = -known_mw * ~counts
        is_intact = counts[:, 0] & ~(sample.draws.happened & self._space.is_branch).any(
            axis=1
        )  # the first set is empty
        values[:, 0], counts[is_intact, 0] = over_flows(sample, before * is_intact), False
        flow = (sample.flow_weights[:, 1] > 0) * (found.ac is not None)
        by_flow = np.array([counts[flow == x].sum(axis=0) for x in (0, 1)])
        stride = np.maximum(by_flow / (_MOST_SOLVED_AGAIN * len(counts)), 1.0)[flow * 1]
        row, which = np.nonzero(counts & (uniforms(self._keys, sample.number) * stride < 1))
        saved_mw = over_flows(sample.take(row), self._saved_mw(batch, sample, listed[which], row, before[:, row]))
        values[row, which] = (saved_mw - known_mw[row, which]) * stride[row, which]
        batch.details[self, "outage sets"] = Detail(values * (np.abs(values) > 1e-6), np.ones(len(values)))
        batch.sums[self, "listed sets"] = np.column_stack([listed, always_mw]) * len(values)

    def _nested(self, listed: IntArray) -> Iterator[tuple[int, int]]:
        """Yield each listed set with each listed superset. The empty set pairs only with sets that have no branch."""
        sets = [frozenset(row) - {-1} for row in listed.tolist()]
        for (smaller, ours), (larger, theirs) in permutations(enumerate(sets), 2):
            if ours < theirs and (ours or not self._space.is_branch[list(theirs)].any()):
                yield smaller, larger

    def _saved_mw(self, batch: Batch, sample: Sample, sets: IntArray, rows: IntArray, before: FloatArray) -> FloatArray:
        """Return each set's risk in its state, under each flow model. The empty set has what no branch causes."""
        is_empty = sets[:, 0] < 0
        pair, place = np.nonzero((sets >= 0) | (is_empty[:, None] & (np.arange(sets.shape[1]) == 0)))
        fewer, left_mw = sample.take(rows[pair]), np.zeros(before.shape)
        fewer.draws.happened[np.flatnonzero(~is_empty[pair]), sets[pair, place][~is_empty[pair]]] = False
        fewer.draws.happened[is_empty[pair]] &= ~self._space.is_branch
        for of_flow, mw in zip(left_mw, excess_again(self._excess, batch, fewer), strict=True):
            np.maximum.at(of_flow, pair, mw)
        return np.where(is_empty, np.minimum(before, left_mw), np.maximum(before - left_mw, 0))

    def ranked(self, means: Means) -> tuple[OutageSetRisk, ...] | None:
        """Return the sets that carry risk, the largest first, or None if the run had no contingency search."""
        if not means.has(self, "outage sets"):
            return None
        saved = means.sums(self, "listed sets") / means.accumulator.samples
        listed, always_mw = saved[:, :-1].round().astype(np.int64), saved[:, -1]
        probability, hours = self._space.probability_of_all(listed), self._excess.hours
        eens_mwh = (means.detail(self, "outage sets", self._excess.columns[0]) + probability * always_mw) * hours
        whole_mwh = self._risk.eens_mwh(means)
        if float(whole_mwh) <= 0:
            return ()
        rows = [
            OutageSetRisk(
                out=self._names(events),
                probability=chance,
                shed_mw=mwh.scaled(1 / (chance * hours)),
                eens_mwh=mwh,
                share=share,
            )
            for events, chance, mwh, share in zip(
                listed,
                probability.tolist(),
                means.estimates(eens_mwh),
                means.estimates(eens_mwh / whole_mwh),
                strict=True,
            )
            if mwh.value > 0
        ]
        return tuple(sorted(rows, key=lambda row: -float(f"{row.eens_mwh.value:.9g}")))

    def _names(self, events: IntArray) -> tuple[str, ...]:
        """Return the names of these events' components: branches, buses and common modes first, then units."""
        named = [(not self._space.is_branch[x], self._space.events[x].component) for x in events if x >= 0]
        return tuple(name for _, name in sorted(named, key=lambda x: (x[0], natural_order(x[1]))))
