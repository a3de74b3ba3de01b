"""Why the network adds risk: islanding or congestion, and which branches."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from firmgrid.model.components import Branch
from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import FloatArray
from firmgrid.montecarlo.estimators.excess import Excess, excess_by_level, over_levels
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.nonsequential.scenario import Scenario
from firmgrid.montecarlo.nonsequential.space import Sample
from firmgrid.montecarlo.run.batch import Solved, Trial
from firmgrid.montecarlo.run.question import Point, Probe, Question
from firmgrid.montecarlo.streams import stream_keys, uniforms
from firmgrid.montecarlo.tally import Detail
from firmgrid.network.grid import Outcome, States
from firmgrid.network.islands import islanded_shed_mw
from firmgrid.network.proof import PROOF_MW

_MOST_SOLVED_AGAIN = 0.3  # for each state of a batch
_UNSUSPECTED_STRIDE = 4  # for a branch in which the search found little risk
_NO_SHED_STRIDE = 16  # for a state that could only shed more with the branch in service


class SplitProbe(Probe):
    """Islanding is what the network would add with unlimited ratings. Congestion is the rest."""

    def __init__(self, question: Question, excess: Excess) -> None:
        super().__init__(question)
        self._excess, excess.is_kept = excess, True
        branches = excess.scenario.system.branches
        self._is_whole = excess.scenario.is_connected
        self._can_split = not self._is_whole or excess.scenario.system.branch_outage_rates.any()
        self._can_congest = any(min(x.rating_mw, x.to_from_mw) < math.inf for x in branches)
        self._islanding = question.column(like=excess.columns[0], stake=0.1)
        self._congestion = question.column(like=excess.columns[0])

    def observe(self, trial: Trial, point: Point) -> None:
        split_mw = trial.kept[self._excess].found.dc_means(self._split_mw)
        trial.lead[:, self._islanding], trial.lead[:, self._congestion] = split_mw

    def _split_mw(self, states: States, outcome: Outcome) -> tuple[FloatArray, FloatArray]:
        excess_mw = outcome.excess_mw
        chosen = (excess_mw > 0) & (states.out.any(axis=1) | (not self._is_whole))
        islanding_mw = islanded_shed_mw(self._excess.scenario.grid, states, chosen) - outcome.shortage_mw
        islanding_mw = np.where(
            islanding_mw > excess_mw - PROOF_MW, excess_mw, islanding_mw * (islanding_mw > PROOF_MW)
        )
        return islanding_mw, excess_mw - islanding_mw

    def split_mwh(self, means: Means, added_mwh: Figure) -> tuple[Estimate, Estimate]:
        """`added_mwh` is HLII less HLI. What a store lacks later, for the network's sake, is shared in proportion."""
        parts = [means.lead(x) * self._excess.hours for x in (self._islanding, self._congestion)]
        if self._excess.is_whole:
            seen = parts[0] + parts[1]
            parts = [part / seen * added_mwh for part in parts] if float(seen) else [parts[0], added_mwh]
        unmet_mwh = means.unmet(self._excess.columns[0]) * self._excess.hours  # it may be all of either kind
        islanding, congestion = (Estimate(x.value, math.hypot(x.se, unmet_mwh)) for x in map(means.estimate, parts))
        return (
            islanding if self._can_split or islanding.value else Estimate(0.0),
            congestion if self._can_congest or congestion.value else Estimate(0.0),
        )


class BranchProbe(Probe):
    """What each branch's rating and outages do to a scenario's EENS, less what they do to a sum of others'.

    A sampled state is solved again with each of its branches back in service. Simulated years cannot be, so there
    the effect of a branch's outages comes from the covariance of its state with the shed.
    """

    is_in_pilot = False

    def __init__(self, question: Question, excess: Excess, base: Sequence[tuple[float, Excess]] = ()) -> None:
        super().__init__(question)
        self._excess, self._base, self._keys = excess, base, stream_keys(question.seed, ["restored"])
        self._terms = [(1.0, excess), *((-factor, x) for factor, x in base)]
        for _, watched in self._terms:
            watched.is_kept = watched.prices = True

    def observe(self, trial: Trial, point: Point) -> None:
        found, ones = [(factor, trial.kept[x].found) for factor, x in self._terms], np.ones(len(trial.lead))
        if isinstance(own := found[0][1], Solved) and not own.ac:  # the same branches are out in every scenario
            outcomes = [(factor, x.outcome) for factor, x in found if isinstance(x, Solved)]
            matters = np.any([x.excess_mw > 0 for _, x in outcomes], axis=0)
            rating = Detail(_total((factor, x.branch_price) for factor, x in outcomes), matters.astype(np.float64))
            outage = Detail(own.states.out, _total((factor, x.excess_mw) for factor, x in outcomes))
        else:
            means = [(factor, x.means(self._by_branch)) for factor, x in found]
            rating, outage = (Detail(_total((factor, x[which]) for factor, x in means), ones) for which in range(2))
        trial.details[f"rating {self.slot}"] = rating
        if trial.failures is None:
            trial.details[f"outage {self.slot}"] = outage
        else:
            trial.details[f"restored {self.slot}"] = Detail(self._saved_by_restoring(trial), ones)

    def _saved_by_restoring(self, trial: Trial) -> FloatArray:
        """For each state and branch. Where that is likely to be nothing, only some are solved, and count for more."""
        sample, scenario, own = trial.sample, self._excess.scenario, trial.kept[self._excess].found
        assert isinstance(sample, Sample) and isinstance(scenario, Scenario) and isinstance(own, Solved)
        assert trial.failures is not None
        before = [excess_by_level(trial.kept[x].found) for _, x in self._terms]
        row, branch = np.nonzero(own.states.out)
        sheds = np.any([mw.any(axis=0) for mw in before], axis=0)[row]
        is_suspect = scenario.branches_out(trial.failures.is_suspect[None])[0, branch]
        stride = np.where(sheds, np.where(is_suspect, 1, _UNSUSPECTED_STRIDE), _NO_SHED_STRIDE)
        stride = stride * max((1 / stride).sum() / (_MOST_SOLVED_AGAIN * len(sample.number)), 1.0)
        chosen = uniforms(self._keys, sample.number)[row, 0] * stride < 1
        row, branch, saved_mw = row[chosen], branch[chosen], np.zeros(own.states.out.shape)
        restored, again = np.zeros((len(row), scenario.grid.branches), dtype=np.bool_), sample.take(row)
        restored[np.arange(len(row)), branch] = True
        saved = (
            factor * (mw[:, row] - x.solved_again(trial, again, restored))
            for (factor, x), mw in zip(self._terms, before, strict=True)
        )
        saved_mw[row, branch] = over_levels(again, sum(saved, np.zeros((2, 1)))) * stride[chosen]
        return saved_mw

    def _by_branch(self, states: States, outcome: Outcome) -> tuple[FloatArray, FloatArray]:
        return outcome.branch_price, states.out * self._excess.added_mw(outcome)[:, None]

    def ranked(self, means: Means, scale: float = 1.0) -> Iterator[tuple[Branch, Estimate, Estimate]]:
        """Each branch, the MWh that one more MW of its rating saves, and those that its never failing would.

        Both are multiplied by `scale`. The order is by the two together, the first taken over the whole rating.
        """
        branches, hours = self._excess.scenario.system.branches, self._excess.hours
        in_mw, in_losses = (self._base[0][1] if self._base else self._excess).columns
        rate = self._excess.scenario.system.branch_outage_rates
        if f"restored {self.slot}" in means.tally.sums:
            by_outage = means.estimates(means.detail(f"restored {self.slot}", in_mw) * (hours * scale))
        else:
            by_outage = [x.scaled(scale) for x in self._by_covariance(means, in_mw)]
        by_rating = means.estimates(means.detail(f"rating {self.slot}", in_losses) * (hours * scale))
        rows = []
        for branch, rating, outage, fails in zip(branches, by_rating, by_outage, rate > 0, strict=True):
            limits_mw = [mw for mw in (branch.rating_mw, branch.to_from_mw) if mw < math.inf]
            rating, outage = rating if limits_mw else Estimate(0.0), outage if fails else Estimate(0.0)
            rows.append((rating.value * max([*limits_mw, 1.0]) + outage.value, branch, rating, outage))
        return (row[1:] for row in sorted(rows, key=lambda row: -float(f"{row[0]:.9g}")))

    def _by_covariance(self, means: Means, like: int) -> list[Estimate]:
        """A branch that is out by mere chance scores 0 on average. One whose outages were hardly met cannot be told."""
        rate = self._excess.scenario.system.branch_outage_rates
        total = sum((x.mwh(means) * -factor for factor, x in self._base), self._excess.mwh(means))
        seen, by_chance = means.detail(f"outage {self.slot}", like) * self._excess.hours, total * rate
        missed = (np.abs(by_chance.value) - np.abs(seen.value)) / (1 - rate) * (not means.exact)
        found = means.estimates((seen - by_chance) / (1 - rate))
        return [Estimate(x.value, max(x.se, mwh)) for x, mwh in zip(found, missed.tolist(), strict=True)]


def _total(terms: Iterable[tuple[float, FloatArray]]) -> FloatArray:
    """The first term's factor is 1."""
    (_, total), *others = terms
    return sum((factor * values for factor, values in others), total)
