"""Why the network adds risk: islanding or congestion, and which branches and interfaces."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from firmgrid.model.components import Branch
from firmgrid.model.estimate import Estimate
from firmgrid.model.limits import Interface
from firmgrid.model.outages import outage_causes
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.accumulator import Detail
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.excess import Excess
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.layout import Column, Need
from firmgrid.montecarlo.method import Tabulate
from firmgrid.montecarlo.nonsequential.evaluator import SolvedStates, StateEvaluator, over_flows
from firmgrid.montecarlo.nonsequential.failure_modes import ModeSampler
from firmgrid.montecarlo.nonsequential.space import Sample
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.streams import stream_keys, uniforms
from firmgrid.network.grid import Outcome, States
from firmgrid.network.islands import islanded_shed_mw
from firmgrid.network.proof import PROOF_MW

_MOST_SOLVED_AGAIN = 0.3  # the most extra solves, for each state of a batch
_UNSUSPECTED_STRIDE = 4  # one state in this many is solved again, for a branch in which the search found little risk
_NO_SHED_STRIDE = 16  # and one in this many of the states that shed nothing, where restoring can only do harm


class NetworkCauses(Estimator):
    """Splits what the network adds to EENS. Islanding is what would be left with no limits; congestion is the rest."""

    def __init__(self, excess: Excess) -> None:
        self._excess, self.needs = excess, [Need(excess)]
        self._is_whole = excess.evaluator.is_connected
        self._can_split = not self._is_whole or excess.evaluator.branch_unavailability.any()
        self._can_congest = any(map(_finite_mw, _rated(excess)))
        self._islanding = Column(like=excess.columns[0], importance=0.1)
        self._congestion = Column(like=excess.columns[0])
        self.columns = self._islanding, self._congestion

    def observe(self, batch: Batch) -> None:
        split_mw = self._excess.evaluation(batch).dc_means(self._split_mw)
        batch.column(self._islanding)[:], batch.column(self._congestion)[:] = split_mw

    def _split_mw(self, states: States, outcome: Outcome) -> tuple[FloatArray, FloatArray]:
        excess_mw = outcome.excess_mw
        chosen = (excess_mw > 0) & (states.out.any(axis=1) | (not self._is_whole))
        islanding_mw = islanded_shed_mw(self._excess.evaluator.grid, states, chosen) - outcome.shortage_mw
        islanding_mw = np.where(
            islanding_mw > excess_mw - PROOF_MW, excess_mw, islanding_mw * (islanding_mw > PROOF_MW)
        )
        return islanding_mw, excess_mw - islanding_mw

    def split_mwh(self, means: Means, added_mwh: Figure) -> tuple[Estimate, Estimate]:
        """Return the yearly MWh of islanding and of congestion. `added_mwh` is HLII less HLI.

        Energy that a store lacks later because of the network is shared between the two in proportion.
        """
        parts = [means.mean(x) * self._excess.hours for x in (self._islanding, self._congestion)]
        if self._excess.counts_all_shed:
            seen = parts[0] + parts[1]
            parts = [part / seen * added_mwh for part in parts] if float(seen) else [parts[0], added_mwh]
        unmet_mwh = means.unmet(self._excess.columns[0]) * self._excess.hours  # it may be all of either kind
        islanding, congestion = (Estimate(x.value, math.hypot(x.se, unmet_mwh)) for x in map(means.estimate, parts))
        return (
            islanding if self._can_split or islanding.value else Estimate(0.0),
            congestion if self._can_congest or congestion.value else Estimate(0.0),
        )


class Effect(NamedTuple):
    """The MWh saved if a branch or an interface had one more MW of rating, and if it never failed."""

    of: Branch | Interface
    per_mw: Estimate
    of_outages: Estimate

    @property
    def weight(self) -> float:
        """What the ranking goes by: the saving at today's price if the rating were doubled, and that of no outages."""
        return self.per_mw.value * max([*_finite_mw(self.of), 1.0]) + self.of_outages.value


class BranchEffects(Estimator):
    """What each limit and each branch's outages do to a system's EENS, less what they do to the weighted sum `base`.

    A sampled state is solved again with each of its branches back in service. Simulated years cannot be, so there the
    effect of a branch's outages comes from the covariance of its state with the shed. That would blame a branch for
    whatever else goes wrong when it does. So if it fails with the weather, a bus or a unit, the steps that shed are
    solved again with it back in service, and with any stores giving what they gave.
    """

    is_in_pilot = False

    def __init__(self, excess: Excess, base: Sequence[tuple[float, Excess]] = ()) -> None:
        self._excess, self._base, self._keys = excess, base, stream_keys(excess.evaluator.options.seed, ["restored"])
        self._terms = [(1.0, excess), *((-factor, x) for factor, x in base)]
        self.needs = [Need(x, prices=True) for _, x in self._terms]
        self._confounded = _confounded_branches(excess.system)

    def observe(self, batch: Batch) -> None:
        found = [(factor, x.evaluation(batch)) for factor, x in self._terms]
        solves, ones = [(factor, x.single_solve) for factor, x in found if x.single_solve], np.ones(batch.size)
        if solves:
            matters = np.any([outcome.excess_mw > 0 for _, (_, outcome) in solves], axis=0)
            rating = Detail(_total((factor, x.limit_price) for factor, (_, x) in solves), matters.astype(np.float64))
        else:
            tabulate: Tabulate = self._by_branch if batch.failures is None else _prices
            means = [(factor, x.means(tabulate)) for factor, x in found]
            rating = Detail(_total((factor, x[0]) for factor, x in means), ones)
        batch.details[self, "rating"] = rating
        if batch.failures is not None:
            batch.details[self, "restored"] = Detail(self._saved_by_restoring(batch, batch.failures), ones)
            return
        if len(self._confounded):
            saved = (
                (factor, x.evaluation(batch).dc_means(partial(self._saved, x, batch))[0]) for factor, x in self._terms
            )
            batch.details[self, "confounded"] = Detail(_total(saved), ones)
        if solves:
            out = solves[0][1][0].out  # the same branches are out in every system
            batch.details[self, "outage"] = Detail(out, _total((factor, x.excess_mw) for factor, (_, x) in solves))
        else:
            batch.details[self, "outage"] = Detail(_total((factor, x[1]) for factor, x in means), ones)

    def _saved_by_restoring(self, batch: Batch, failures: ModeSampler) -> FloatArray:
        """Return the MW that putting each branch back would save in each state.

        Where that is likely to be nothing, only a random one in `stride` is solved, and it counts `stride` times.
        """
        sample, evaluator = batch.sample, cast(StateEvaluator, self._excess.evaluator)
        solved = [cast(SolvedStates, x.evaluation(batch)) for _, x in self._terms]
        own, before = solved[0], [x.excess_by_flow() for x in solved]
        row, branch = np.nonzero(own.states.out)
        sheds = np.any([mw.any(axis=0) for mw in before], axis=0)[row]
        is_suspect = evaluator.branches_out(failures.is_suspect[None])[0, branch]
        stride = np.where(sheds, np.where(is_suspect, 1, _UNSUSPECTED_STRIDE), _NO_SHED_STRIDE)
        stride = stride * max((1 / stride).sum() / (_MOST_SOLVED_AGAIN * len(sample.number)), 1.0)
        chosen = uniforms(self._keys, sample.number)[row, 0] * stride < 1
        row, branch, saved_mw = row[chosen], branch[chosen], np.zeros(own.states.out.shape)
        restored, again = np.zeros((len(row), evaluator.grid.branches), dtype=np.bool_), sample.take(row)
        restored[np.arange(len(row)), branch] = True
        saved = (
            factor * (mw[:, row] - excess_again(x, batch, again, restored))
            for (factor, x), mw in zip(self._terms, before, strict=True)
        )
        saved_mw[row, branch] = over_flows(again, sum(saved, np.zeros((2, 1)))) * stride[chosen]
        return saved_mw

    def _saved(self, excess: Excess, batch: Batch, states: States, outcome: Outcome) -> tuple[FloatArray]:
        """Return the MW that putting each confounded branch back would save, where the network adds to the shed."""
        is_tried = states.out[:, self._confounded] & (outcome.excess_mw > 0)[:, None]
        saved_mw, pairs, size = np.zeros(is_tried.shape), np.argwhere(is_tried), excess.evaluator.grid.batch_size
        for first in range(0, len(pairs), size):
            row, column = pairs[first : first + size].T
            again = states.take(row)
            again.out[np.arange(len(row)), self._confounded[column]] = False
            saved_mw[row, column] = (
                outcome.excess_mw[row] - batch.solve(excess.evaluator, again, is_bound=True).excess_mw
            )
        return (saved_mw * (np.abs(saved_mw) > PROOF_MW),)

    def _by_branch(self, states: States, outcome: Outcome) -> tuple[FloatArray, FloatArray]:
        return outcome.limit_price, states.out * self._excess.added_mw(outcome)[:, None]

    def ranked(self, means: Means, scale: float = 1.0) -> list[Effect]:
        """Return the effect of each branch and each interface, multiplied by `scale`. The weightiest comes first."""
        hours = self._excess.hours
        in_mw, in_losses = (self._base[0][1] if self._base else self._excess).dc_columns
        if means.has(self, "restored"):
            by_outage = means.estimates(means.detail(self, "restored", in_mw) * (hours * scale))
        else:
            by_outage = [x.scaled(scale) for x in self._by_covariance(means, in_mw)]
        of_outages = {x: by_outage[x] for x in np.flatnonzero(self._excess.evaluator.branch_unavailability).tolist()}
        per_mw = means.estimates(means.detail(self, "rating", in_losses) * (hours * scale))
        effects = [
            Effect(x, per_mw[index] if _finite_mw(x) else Estimate(0.0), of_outages.get(index, Estimate(0.0)))
            for index, x in enumerate(_rated(self._excess))
        ]
        return sorted(effects, key=lambda effect: -float(f"{effect.weight:.9g}"))

    def _by_covariance(self, means: Means, like: Column) -> list[Estimate]:
        """Estimate the EENS due to each branch's outages as (EENS while it is out - q * EENS) / (1 - q).

        Here q is its unavailability. If its outages were hardly sampled, the error is raised to cover the shortfall
        from q * EENS.
        """
        rate = self._excess.evaluator.branch_unavailability
        total = sum((x.mwh(means) * -factor for factor, x in self._base), self._excess.mwh(means))
        seen, by_chance = means.detail(self, "outage", like) * self._excess.hours, total * rate
        missed = (np.abs(by_chance.value) - np.abs(seen.value)) / (1 - rate)
        if means.exact:
            missed = np.zeros_like(missed)
        found = means.estimates((seen - by_chance) / (1 - rate))
        if means.has(self, "confounded"):
            saved = means.estimates(means.detail(self, "confounded", like) * self._excess.hours)
            for branch, mwh in zip(self._confounded.tolist(), saved, strict=True):
                found[branch] = mwh
        return [Estimate(x.value, max(x.se, mwh)) for x, mwh in zip(found, missed.tolist(), strict=True)]


def _confounded_branches(system: System) -> IntArray:
    """Return the branches that are more likely to be out in some steps, or when a bus or a unit is out."""
    names = {name for x in outage_causes(system) if x.varies or x.buses or x.units for name in x.branches}
    return np.flatnonzero([x.name in names for x in system.branches])


def _rated(excess: Excess) -> list[Branch | Interface]:
    """Return what has a limit, in the order of the solver's prices."""
    return [*excess.system.branches, *excess.system.interfaces]


def _finite_mw(rated: Branch | Interface) -> list[float]:
    return [mw for mw in (rated.rating_mw, rated.to_from_mw) if mw < math.inf]


def excess_again(excess: Excess, batch: Batch, sample: Sample, restored: BoolArray | None = None) -> FloatArray:
    """Solve some sampled states again at the batch's growth, as `StateEvaluator.excess_again` does."""
    evaluator, growth_mw = cast(StateEvaluator, excess.evaluator), excess.evaluated(batch).growth_mw
    return evaluator.excess_again(batch, sample, excess.growth, growth_mw, restored)


def _prices(_: States, outcome: Outcome) -> tuple[FloatArray]:
    return (outcome.limit_price,)


def _total(terms: Iterable[tuple[float, FloatArray]]) -> FloatArray:
    """Return the sum of factor * values over the terms. The first factor must be 1."""
    (_, total), *others = terms
    return sum((factor * values for factor, values in others), total)
