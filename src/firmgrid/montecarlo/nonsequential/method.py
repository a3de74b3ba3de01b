"""The non-sequential method: independent states from a distribution that a pilot fits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.method import MonteCarloMethod, RunRules, Sampler
from firmgrid.montecarlo.nonsequential.distribution import Contingencies, Modes, SamplingDistribution
from firmgrid.montecarlo.nonsequential.evaluator import StateEvaluator
from firmgrid.montecarlo.nonsequential.failure_modes import FailureModes, ModeSampler
from firmgrid.montecarlo.nonsequential.multilevel import DcAndAc
from firmgrid.montecarlo.nonsequential.pilot import run_pilot
from firmgrid.montecarlo.nonsequential.search.coverage import Coverage
from firmgrid.montecarlo.nonsequential.space import Draws, Sample
from firmgrid.montecarlo.run.checkpoint import arrays_under
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.runner import Runner
from firmgrid.montecarlo.run.state import RunState

_FIRST_STATES, _FIRST_STATES_IF_FINE = 8192, 16384  # a short run can miss a rare, heavy state
_STATES_FOR_FEW_EVENTS = 1 << 17
_FEWEST_STATES = 16


class Enumeration:
    """The sampler for systems in which nothing is random but the step. It lists each distinct step that counts."""

    failures = None

    def __init__(self, step_kind: IntArray, step_weights: FloatArray) -> None:
        _, steps, kind = np.unique(step_kind, return_index=True, return_inverse=True)
        weight = np.bincount(kind.ravel(), step_weights)
        self._steps, self.size = steps[weight > 0], int(np.count_nonzero(weight))
        self._weight = weight[weight > 0] * self.size / len(step_kind)

    def draw(self, first: int, count: int) -> Sample:
        rows = slice(first, first + count)
        number = np.arange(self.size)[rows]
        nothing = np.zeros((len(number), 0))
        return Sample(number, Draws(self._steps[rows], nothing > 0, nothing), nothing, self._weight[rows], True)


class NonSequential(MonteCarloMethod):
    is_chronological = False

    def __init__(self, systems: Sequence[System], options: Sampling, stride: int = 1) -> None:
        super().__init__(systems, options)
        self.evaluators = {system: StateEvaluator(system, self.space, self.options) for system in systems}
        self.batch_size = self.evaluators[systems[0]].grid.batch_size
        if options.flow == "ac":
            self.batch_size //= 4
        if stride > 4:  # so that a variation's share of a batch is still worth a call of the solver
            self.batch_size *= 4
        first_states = _FIRST_STATES_IF_FINE if options.precision < 0.02 else _FIRST_STATES
        self.rules = RunRules(first_states, _STATES_FOR_FEW_EVENTS, _FEWEST_STATES, may_shrink_batches=False)
        self._enumeration = None
        if not (self.space.index or self.space.shared_models):
            self._enumeration = Enumeration(systems[0].step_kinds(), self.space.step_weights)
            size = self._enumeration.size
            self.rules = self.rules._replace(first_samples=size, fixed_samples=size, is_exact=True)

    def start(self, runner: Runner) -> tuple[RunState, bool]:
        wanted = self.rules.first_samples
        if self._enumeration is not None:
            return RunState(self._enumeration, runner.simulation.first_growths, wanted), True
        pilot = run_pilot(runner)
        return RunState(
            pilot.distribution, pilot.growths, wanted, pilot.states, coverage=pilot.coverage
        ), pilot.is_whole

    def saved(self, state: RunState) -> tuple[dict[str, Any], dict[str, Any]]:
        header: dict[str, Any] = {} if state.coverage is None else {"coverage": state.coverage.to_dict()}
        sampler = state.sampler
        if isinstance(sampler, DcAndAc):
            return header | {"ac_share": sampler.ac_share}, _arrays_of(sampler.dc, "") | _arrays_of(sampler.ac, "ac ")
        return header, _arrays_of(sampler, "") if isinstance(sampler, SamplingDistribution) else {}

    def restored(self, header: dict[str, Any], arrays: dict[str, Any]) -> tuple[Sampler, Coverage | None]:
        def distribution(prefix: str) -> SamplingDistribution:
            modes, found = arrays_under(f"{prefix}modes", arrays), arrays_under(f"{prefix}failures", arrays)
            sets = Contingencies.from_members(self.space, arrays[f"{prefix}contingencies"])
            failures = ModeSampler(self.space, FailureModes.from_arrays(found)) if found else None
            return SamplingDistribution(
                self.space, sets, Modes(**{"shift": np.zeros((len(modes["share"]), 0)), **modes}), failures
            )

        coverage = Coverage.from_dict(header["coverage"]) if "coverage" in header else None
        if self._enumeration is not None:
            return self._enumeration, coverage
        return DcAndAc(
            distribution(""), distribution("ac "), header["ac_share"]
        ) if "ac_share" in header else distribution(""), coverage


def _arrays_of(distribution: SamplingDistribution, prefix: str) -> dict[str, Any]:
    arrays = {f"{prefix}modes/{name}": table for name, table in distribution.modes._asdict().items()}
    if distribution.failures:
        arrays |= {f"{prefix}failures/{name}": table for name, table in distribution.failures.modes.arrays().items()}
    return arrays | {f"{prefix}contingencies": distribution.contingencies.members}
