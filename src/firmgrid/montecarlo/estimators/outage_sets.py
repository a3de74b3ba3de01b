"""The outage sets that carry most risk. The contingency search names them, and the sample measures them."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import natural_order
from firmgrid.montecarlo.estimators.excess import excess_by_level, over_levels
from firmgrid.montecarlo.estimators.risk import RiskProbe
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.nonsequential.space import Sample
from firmgrid.montecarlo.run.batch import Solved, Trial
from firmgrid.montecarlo.run.question import Point, Probe, Question
from firmgrid.montecarlo.streams import stream_keys, uniforms
from firmgrid.montecarlo.tally import Detail
from firmgrid.results.indices import OutageSetRisk

_MOST_SOLVED_AGAIN = 1 / 16  # of a batch, for one set. Where more count for it, a random part stands for them all


class OutageSetProbe(Probe):
    """A set's risk is the least that putting any one of its members back would save, while they are all out.

    A state in which a larger listed set is out counts for that one alone.
    """

    is_in_pilot = False

    def __init__(self, question: Question, risk: RiskProbe) -> None:
        super().__init__(question)
        self._risk, self._excess, self._space = risk, risk.excess, question.space
        self._excess.is_kept, self._keys = True, stream_keys(question.seed, ["outage sets"])

    def observe(self, trial: Trial, point: Point) -> None:
        sample = trial.sample
        if trial.failures is None or not isinstance(sample, Sample):
            return
        listed, always_mw = trial.failures.modes.listed, trial.failures.modes.listed_mw
        padded = np.column_stack([sample.draws.happened, np.ones(len(sample.number), dtype=np.bool_)])
        is_out = padded[:, listed[:, 0]]
        for events in listed.T[1 : (listed >= 0).sum(axis=1).max()]:
            is_out &= padded[:, events]
        before = excess_by_level(trial.kept[self._excess].found)
        counts = is_out & (before.sum(axis=0) != 0)[:, None]
        for smaller, larger in self._nested(listed):
            counts[:, smaller] &= ~is_out[:, larger]

        # What a set always sheds is known, and so is its probability. Only the rest has to be sampled.
        known_mw = is_out * always_mw * sample.level_weights[:, :1]
        values, found = -known_mw * ~counts, trial.kept[self._excess].found
        assert isinstance(found, Solved)
        is_intact = counts[:, 0] & ~found.states.out.any(axis=1)  # the first set is the empty one
        values[:, 0], counts[is_intact, 0] = over_levels(sample, before * is_intact), False
        level = (sample.level_weights[:, 1] > 0) * (found.ac is not None)
        by_level = np.array([counts[level == x].sum(axis=0) for x in (0, 1)])
        stride = np.maximum(by_level / (_MOST_SOLVED_AGAIN * len(counts)), 1.0)[level * 1]
        row, which = np.nonzero(counts & (uniforms(self._keys, sample.number) * stride < 1))
        saved_mw = over_levels(sample.take(row), self._saved_mw(trial, sample, listed[which], row, before[:, row]))
        values[row, which] = (saved_mw - known_mw[row, which]) * stride[row, which]
        trial.details["outage sets"] = Detail(values * (np.abs(values) > 1e-6), np.ones(len(values)))
        trial.sums["listed sets"] = np.column_stack([listed, always_mw]) * len(values)

    def _nested(self, listed: IntArray) -> Iterator[tuple[int, int]]:
        """Pairs of a set and a larger one that takes its place. The empty set gives way to those with no branch."""
        sets = [frozenset(row) - {-1} for row in listed.tolist()]
        for (smaller, ours), (larger, theirs) in permutations(enumerate(sets), 2):
            if ours < theirs and (ours or not self._space.is_branch[list(theirs)].any()):
                yield smaller, larger

    def _saved_mw(self, trial: Trial, sample: Sample, sets: IntArray, rows: IntArray, before: FloatArray) -> FloatArray:
        """For each set in its state, at each level. The empty set has what is left with every branch back."""
        is_empty = sets[:, 0] < 0
        pair, place = np.nonzero((sets >= 0) | (is_empty[:, None] & (np.arange(sets.shape[1]) == 0)))
        fewer, left_mw = sample.take(rows[pair]), np.zeros(before.shape)
        fewer.draws.happened[np.flatnonzero(~is_empty[pair]), sets[pair, place][~is_empty[pair]]] = False
        fewer.draws.happened[is_empty[pair]] &= ~self._space.is_branch
        for level, mw in zip(left_mw, self._excess.solved_again(trial, fewer), strict=True):
            np.maximum.at(level, pair, mw)
        return np.where(is_empty, np.minimum(before, left_mw), np.maximum(before - left_mw, 0))

    def ranked(self, means: Means) -> tuple[OutageSetRisk, ...] | None:
        """None if the run had no search."""
        if "outage sets" not in means.tally.sums:
            return None
        saved = means.tally.sums["listed sets"] / means.tally.states
        listed, always_mw = saved[:, :-1].round().astype(np.int64), saved[:, -1]
        probability, hours = np.append(self._space.probability, 1.0)[listed].prod(axis=1), self._excess.hours
        eens_mwh = (means.detail("outage sets", self._excess.columns[0]) + probability * always_mw) * hours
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
        """Branches and common modes first, then units."""
        named = [(not self._space.is_branch[x], self._space.events[x].component) for x in events if x >= 0]
        return tuple(name for _, name in sorted(named, key=lambda x: (x[0], natural_order(x[1]))))
