"""The sequential method: whole years, simulated step by step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from firmgrid.model.system import System
from firmgrid.montecarlo.method import MonteCarloMethod, RunRules, Sampler
from firmgrid.montecarlo.nonsequential.search.contingency_search import ContingencySearch
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.runner import Runner
from firmgrid.montecarlo.run.state import RunState
from firmgrid.montecarlo.sequential.evaluator import YearEvaluator
from firmgrid.montecarlo.sequential.years import Years

_FIRST_BATCHES, _FIRST_YEARS, _FEWEST_YEARS = 4, 32, 4
_PATIENT_BATCHES = 64
_EARLY_REPEATS = 2
_UNSEEN_H = 10.0  # how long a loss lasts, of a kind that no simulated year has shown
_WARY_YEARS = 50  # years are not steered to losses, so the first few that have losses may all have light ones


class Sequential(MonteCarloMethod):
    is_chronological = True

    def __init__(self, systems: Sequence[System], options: Sampling) -> None:
        super().__init__(systems, options)
        self.years = years = Years(systems, self.seed)
        self.evaluators = {system: YearEvaluator(system, years, self.options) for system in systems}
        self.batch_size, fixed, is_exact = years.batch_size, options.years, False
        if not years.are_random:  # each weather year then needs one pass
            fixed = fixed or years.passes
            is_exact = fixed % years.passes == 0
        first = max(_FIRST_BATCHES * self.batch_size, _FIRST_YEARS)
        if fixed is not None:
            first = fixed if is_exact else min(first, fixed)
        self.rules = RunRules(
            first_samples=first,
            samples_for_few_events=_PATIENT_BATCHES // 2 * self.batch_size,
            smallest_batch=_FEWEST_YEARS,
            may_shrink_batches=True,
            fixed_samples=fixed,
            is_exact=is_exact,
            early_repeats=_EARLY_REPEATS,
            hopeless_from=_PATIENT_BATCHES * self.batch_size,
            unseen_scale=min(_UNSEEN_H / years.profiles.hours_per_year, 1.0),
            wary_events=_WARY_YEARS,
        )

    def start(self, runner: Runner) -> tuple[RunState, bool]:
        return RunState(self.years, runner.simulation.first_growths, self.rules.first_samples), True

    def before_rounds(self, runner: Runner, state: RunState) -> RunState:
        """Years cannot be steered to rare failures, so the contingency search says how much risk they may miss."""
        if self.rules.is_exact:
            return state
        search = ContingencySearch(runner)
        search.update(runner.simulation.first_growths)
        return replace(state, coverage=search.coverage(with_rare_modes=True))

    def saved(self, state: RunState) -> tuple[dict[str, Any], dict[str, Any]]:
        return {}, {}

    def restored(self, header: dict[str, Any], arrays: dict[str, Any]) -> tuple[Sampler, None]:
        return self.years, None
