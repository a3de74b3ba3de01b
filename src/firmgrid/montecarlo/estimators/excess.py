"""What one scenario sheds beyond the exact generation shortage: the one thing that is ever sampled."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from firmgrid.deadline import check_time
from firmgrid.model.components import Load
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray, is_loss
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.growth import Growth
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.nonsequential.scenario import Scenario
from firmgrid.montecarlo.nonsequential.search.subject import Subject
from firmgrid.montecarlo.nonsequential.space import Sample
from firmgrid.montecarlo.run.batch import Kept, Solved, SolvedInAc, Trial
from firmgrid.montecarlo.run.question import AnyScenario, Question
from firmgrid.montecarlo.sequential.history import History
from firmgrid.montecarlo.sequential.losses import Losses
from firmgrid.montecarlo.sequential.scenario import YearScenario
from firmgrid.network.grid import TIE, Outcome, States


@dataclass(frozen=True)
class Variation:
    """How a scenario stands to the reference that it is compared with.

    A change between two buses can seldom help in a state where power has one price at both. Only one such
    state in `stride` is solved, and it counts `stride` times. That leaves the estimate unbiased whatever
    the change does there, and its error allows for it. `watched` are the reference's loads at those buses.
    """

    stake: float
    watched: Sequence[int] = ()
    stride: int = 1


def with_price_meters(system: System, buses: Iterable[str]) -> tuple[System, dict[str | None, int]]:
    """The system with a load, if only a meter, at each of these buses; and each bus's load."""
    lacking = set(buses) - {load.bus for load in system.loads}
    metered = replace(system, loads=(*system.loads, *(Load.meter(bus) for bus in lacking)))
    return metered, {load.bus: index for index, load in enumerate(metered.loads)}


def added_losses(losses: Losses, *, is_whole: bool) -> FloatArray:
    return losses.mean(is_loss(losses.shed_mw) & (is_whole | ~is_loss(losses.shortage_mw)))


def excess_by_level(found: Solved | Losses) -> FloatArray:
    """Sampled states' excess as `Excess.solved_again` gives it."""
    assert isinstance(found, Solved)
    excess_mw = np.tile(found.outcome.excess_mw, (2, 1))
    if found.ac is not None:
        excess_mw[1, found.ac.rows] = found.ac.solved.outcome.excess_mw
    return excess_mw


def over_levels(sample: Sample, mw: FloatArray) -> FloatArray:
    """Each state's part of a sum, from two such rows. Two solves of one shed differ in their rounding."""
    in_dc, added = mw[0], mw[1] - mw[0]
    in_dc, added = in_dc * (np.abs(in_dc) > 1e-6), added * (np.abs(added) > 1e-4)
    return sample.level_weights[:, 0] * in_dc + sample.level_weights[:, 1] * added


class Excess:
    """Columns for the MW that are shed beyond exact HLI, and for either the losses beyond it or the MW's slope.

    Where HLI is not exact, the columns hold all that is shed: `is_whole`. With a `reference`, they hold the
    difference from it, which is mostly 0. Under AC flow, two more columns hold what that adds to DC.
    """

    def __init__(
        self,
        question: Question,
        scenario: AnyScenario,
        growth: Growth | None = None,
        reference: "tuple[Excess, Variation] | None" = None,
        loss_stake: float = 0.0,
    ) -> None:
        check_time()
        self.scenario, self._growth, self._reference = scenario, growth and growth.among(scenario.system), reference
        self.hours, self.is_whole = scenario.system.profiles.hours_per_year, not question.has_exact_hl1
        self.prices = self.shares = self.is_kept = False  # set by whatever else reads this one's outcomes
        self.is_nil = scenario.network_is_irrelevant and not self.is_whole
        self.unseen_mw, stake = 0.0 if self.is_nil else scenario.average_load_mw, 1.0
        like: Sequence[int | None] = None, None
        if reference is not None:
            reference[0].is_kept = True
            stake, like = reference[1].stake, reference[0].columns
        unseen_loss = float(self.unseen_mw > 0 and not growth)
        self.columns: tuple[int, int] = (
            question.column(unseen=self.unseen_mw, stake=stake, like=like[0], is_controlled=True),
            question.column(unseen=unseen_loss, stake=stake * loss_stake, like=like[1], is_controlled=not growth),
        )
        likes = self.columns if reference is None else reference[0].ac_columns
        self.ac_columns: tuple[int, ...] = tuple(
            question.column(stake=stake * share, like=column, is_ac=True)
            for column, share in zip(likes if scenario.ac else (), (1.0, loss_stake), strict=False)
        )

    def subject(self, growth_mw: float = 0.0) -> Subject:
        mw_columns, loss_columns = ((own, *self.ac_columns[x : x + 1]) for x, own in enumerate(self.columns))
        reference = self._reference and self._reference[0].scenario
        if self._growth is None:
            return Subject(self.scenario, mw_columns, loss_columns, reference)
        return Subject(self.scenario, mw_columns, (), reference, growth_mw, *self._growth.of_loads(growth_mw))

    def observe(self, trial: Trial, growth_mw: float = 0.0) -> None:
        rows, repeats = self._rows_to_solve(trial, growth_mw)
        is_states = isinstance(trial.sample, Sample)
        kept = self._of_states(trial, growth_mw, rows) if is_states else self._of_years(trial, growth_mw)
        if self.is_kept:
            trial.kept[self] = kept
        values, where = kept.values, slice(None) if rows is None else rows
        if self._reference is not None:
            values = values - trial.kept[self._reference[0]].values[:, where]
            rounding = 1e-6 if isinstance(kept.found, Solved) else 1e-3 / kept.found.mean_steps
            values *= repeats * (np.abs(values) > rounding)  # two solves of one shed differ in their rounding
        for column, value in zip((*self.columns, *self.ac_columns), values, strict=True):
            trial.lead[where, column] = value

    def _of_states(self, trial: Trial, growth_mw: float, rows: IntArray | None) -> Kept:
        assert isinstance(self.scenario, Scenario) and isinstance(trial.sample, Sample)
        scenario, sample = self.scenario, trial.sample if rows is None else trial.sample.take(rows)
        states = scenario.states(sample)
        grown = states if self._growth is None else self._growth.grown(states, growth_mw)
        found = Solved(
            grown, trial.solve(scenario, grown, prices=self.prices, shares=self.shares), sample.level_weights
        )
        values = self._values(states, found.outcome)
        if scenario.ac is None:
            return Kept(growth_mw, found, values)
        at_ac = np.flatnonzero(found.counts_as[:, 1])
        in_ac = scenario.ac_states(sample.take(at_ac))._replace(demand_mw=grown.demand_mw[at_ac])
        solved = trial.solve_ac(scenario, in_ac, (sample.weight * found.counts_as[:, 1])[at_ac])
        found = found._replace(ac=SolvedInAc(at_ac, in_ac, solved))
        ac_values = self._values(states.take(at_ac), solved.outcome)
        return Kept(growth_mw, found, np.hstack(found.by_level(values.T, ac_values.T)).T)

    def solved_again(self, trial: Trial, sample: Sample, restored: BoolArray | None = None) -> FloatArray:
        """The excess of these states at the trial's growth, with any `restored` branches in service.

        One row is under DC flow, and one under the flow of each state's own level.
        """
        scenario, growth_mw = self.scenario, trial.kept[self].growth_mw
        assert isinstance(scenario, Scenario)
        states = scenario.states(sample)
        states = states if self._growth is None else self._growth.grown(states, growth_mw)
        states = states if restored is None else states._replace(out=states.out & ~restored)
        excess_mw = np.tile(trial.solve(scenario, states, is_bound=True).excess_mw, (2, 1))
        if scenario.ac is not None and len(rows := np.flatnonzero(sample.level_weights[:, 1])):
            in_ac = scenario.ac_states(sample.take(rows))._replace(demand_mw=states.demand_mw[rows])
            if restored is not None:
                is_open = np.maximum(*scenario.grid.ratings_mw(in_ac.rating_scale)) == 0
                in_ac = in_ac._replace(out=states.out[rows] | is_open)
            solved = scenario.ac.solve(in_ac)
            excess_mw[1, rows] = np.where(solved.is_failed, excess_mw[0, rows], solved.outcome.excess_mw)
        return excess_mw

    def _values(self, before_growth: States, outcome: Outcome) -> FloatArray:
        if self._growth is None:
            return np.array([outcome.excess_mw, is_loss(outcome.shed_mw) * 1.0 - is_loss(outcome.shortage_mw)])
        excess_price = outcome.load_price - (outcome.shortage_mw > 0)[:, None]
        return np.array([outcome.excess_mw, np.einsum("ij,ij->i", excess_price, self._growth.by_load(before_growth))])

    def _of_years(self, trial: Trial, growth_mw: float) -> Kept:
        """More load also empties a store sooner, which no step's price shows. So the slope is that of a chord."""
        scenario, history, growth = self.scenario, trial.sample, self._growth
        assert isinstance(scenario, YearScenario) and isinstance(history, History)
        demand = scenario.loads.demand(*growth.of_loads(growth_mw) if growth else ())
        losses = scenario.losses(trial, history, demand, prices=self.prices, shares=self.shares)
        added_mw = losses.mean(losses.shed_mw - losses.shortage_mw * (not self.is_whole))
        if growth is None:
            return Kept(growth_mw, losses, np.array([added_mw, added_losses(losses, is_whole=self.is_whole)]))
        demand = scenario.loads.demand(*growth.of_loads(growth_mw + growth.chord_mw))
        further = scenario.losses(trial, history, demand, needs=losses.needs)
        further_mw = further.mean(further.shed_mw - further.shortage_mw * (not self.is_whole))
        return Kept(growth_mw, losses, np.array([added_mw, (further_mw - added_mw) / growth.chord_mw]))

    def added_mw(self, outcome: Outcome) -> FloatArray:
        return outcome.shed_mw if self.is_whole else outcome.excess_mw

    def _rows_to_solve(self, trial: Trial, growth_mw: float) -> tuple[IntArray | None, IntArray | int]:
        if self._reference is None or not isinstance(trial.sample, Sample) or trial.sample.is_complete:
            return None, 1
        kept, variation = trial.kept[self._reference[0]], self._reference[1]
        if (
            variation.stride == 1
            or self.scenario.ac
            or kept.growth_mw != growth_mw
            or not isinstance(kept.found, Solved)
        ):
            return None, 1
        first, *others = (kept.found.outcome.load_price[:, load] for load in variation.watched)
        may_help = np.any([np.abs(price - first) > TIE for price in others], axis=0)
        rows = np.flatnonzero(may_help | (trial.sample.number % variation.stride == 0))
        return rows, np.where(may_help[rows], 1, variation.stride)

    def mwh(self, means: Means, *, dc_only: bool = False) -> Figure:
        """A year's unserved energy beyond HLI's."""
        return self._total(means, 0, dc_only) * self.hours

    def loss_h(self, means: Means, *, dc_only: bool = False) -> Figure:
        """A year's hours of loss beyond HLI's. Only without growth."""
        return self._total(means, 1, dc_only) * self.hours

    def slope(self, means: Means) -> float:
        """The rise in `mwh` for one more MW of growth. Only with growth."""
        return float(self._total(means, 1, False)) * self.hours

    def events(self, means: Means) -> float:
        return max(means.events(column) for column in (self.columns[0], *self.ac_columns[:1]))

    def _total(self, means: Means, which: int, dc_only: bool) -> Figure:
        own = means.lead(self.columns[which])
        if self.ac_columns and not dc_only:
            own += means.lead(self.ac_columns[which])
        return own if self._reference is None else own + self._reference[0]._total(means, which, dc_only)
