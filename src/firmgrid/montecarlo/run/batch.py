"""One chunk of states or of years, put through any of a question's scenarios."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmgrid.deadline import OutOfTimeError, check_time, in_time
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.failure_modes import ModeSampler
from firmgrid.montecarlo.nonsequential.scenario import Network
from firmgrid.montecarlo.nonsequential.space import Sample
from firmgrid.montecarlo.run.clock import seconds_to_sample
from firmgrid.montecarlo.sequential.history import History
from firmgrid.montecarlo.sequential.losses import Losses, Measure
from firmgrid.montecarlo.tally import Detail
from firmgrid.network.ac.grid import AcStates
from firmgrid.network.ac.solver import AcOutcome, AcSolver, status_counts
from firmgrid.network.grid import BY_MODEL, INFEASIBLE, REDISPATCHED, Outcome, States
from firmgrid.results.run import AcRun

_AUDITED_STATES, _AUDITED_IN_AC = 6, 2
_AUDIT_S_PER_BUS, _AC_AUDIT_S_PER_BUS = 5e-4, 0.02
_AC_ROUNDING = 1e-5
_AC_BUSES_AT_ONCE = 2048  # over all the states of one call


class SolvedInAc(NamedTuple):
    rows: IntArray  # among the sampled states
    states: AcStates
    solved: AcOutcome


class Solved(NamedTuple):
    """Sampled states, and what they shed under DC flow; and under AC flow, for those of that level."""

    states: States
    outcome: Outcome
    counts_as: FloatArray
    ac: SolvedInAc | None = None

    def means(self, measure: Measure) -> Sequence[NDArray[Any]]:
        """As `Losses.means`. A state is its own mean, or under AC flow its part of the sum over the two levels."""
        if self.ac is None:
            return measure(self.states, self.outcome)
        in_dc, in_ac = measure(self.states, self.outcome), measure(self.ac.states.real, self.ac.solved.outcome)
        return [np.add(*self.by_level(*pair)) for pair in zip(in_dc, in_ac, strict=True)]

    def dc_means(self, measure: Measure) -> Sequence[NDArray[Any]]:
        tables = measure(self.states, self.outcome)
        return tables if self.ac is None else [(table.T * self.counts_as[:, 0]).T for table in tables]

    def by_level(self, in_dc: NDArray[Any], in_ac: NDArray[Any]) -> tuple[FloatArray, FloatArray]:
        """A table for every state and one for the AC states, as the DC level's part and the AC level's."""
        assert self.ac is not None
        return by_level(self.counts_as, self.ac.rows, in_dc, in_ac)


def by_level(
    counts_as: FloatArray, rows: IntArray, in_dc: NDArray[Any], in_ac: NDArray[Any]
) -> tuple[FloatArray, FloatArray]:
    added = np.zeros(in_dc.shape)
    added[rows] = np.subtract(in_ac, in_dc[rows], dtype=np.float64)
    added *= np.abs(added) > _AC_ROUNDING
    return (in_dc.T * counts_as[:, 0]).T, (added.T * counts_as[:, 1]).T


class Kept(NamedTuple):
    """What one probe found, for others to use."""

    growth_mw: float
    found: Solved | Losses
    values: FloatArray


class Trial:
    """Probes write what they observe into `lead` and `details`, a row for each state or year.

    They may also add `sums` of their own, and rows that compete to be among the `largest`. Given a random generator,
    the trial audits some of its states against the Pyomo model.
    """

    def __init__(self, sample: Sample | History, columns: int, rng: np.random.Generator | None) -> None:
        self.sample = sample
        self.failures: ModeSampler | None = None  # what the search found, if the states were drawn with its help
        self.lead = np.zeros((len(sample.number), columns), order="F")
        self.details: dict[str, Detail] = {}
        self.sums: dict[str, FloatArray] = {}
        self.largest: dict[str, FloatArray] = {}
        self.kept: dict[object, Kept] = {}
        self.counts = dict.fromkeys(("solved", "by_model", "audited", "infeasible"), 0.0)
        self._rng, self._batches = rng, 0
        self._to_audit: tuple[Network, States, Outcome] | None = None
        self._to_audit_in_ac: tuple[AcSolver, AcStates, Outcome] | None = None

    def solve(self, scenario: Network, states: States, *, is_bound: bool = False, **options: Any) -> Outcome:
        """The options are the solver's. A state that `is_bound` is only tried, and need not occur."""
        check_time()
        outcome = scenario.solver.solve(states, **options)
        by_status = np.bincount(outcome.status, minlength=INFEASIBLE + 1)
        self.counts["solved"] += states.size
        self.counts["by_model"] += by_status[BY_MODEL] + by_status[INFEASIBLE]
        self.counts["infeasible"] += 0 if is_bound else by_status[INFEASIBLE]
        self._batches += states.size > 0
        if self._rng is not None and states.size and self._rng.integers(self._batches) == 0:
            self._to_audit = scenario, states, outcome  # in the end, any batch is as likely as any other
        return outcome

    def solve_ac(self, scenario: Network, states: AcStates, weight: FloatArray) -> AcOutcome:
        """A state that fails stands at its DC outcome, and its `weight` says how far that could be out."""
        assert scenario.ac is not None
        solved = _solved_in_parts(scenario.ac, states)
        if len(failed := np.flatnonzero(solved.is_failed)):
            stand_in = scenario.solver.solve(states.take(failed).real, prices=True, flows=True, shares=True)
            for table, theirs in zip(
                solved.outcome, stand_in._replace(status=solved.outcome.status[failed]), strict=True
            ):
                table[failed] = theirs
        hours = scenario.system.profiles.hours_per_year * weight[failed]
        self._count_ac(
            **status_counts(solved.outcome.status),
            failed_h=hours.sum(),
            failed_mwh=hours @ np.maximum(states.demand_mw[failed], 0).sum(axis=1),
        )
        if self._rng is not None and self._to_audit_in_ac is None and (solved.outcome.status == REDISPATCHED).any():
            self._to_audit_in_ac = scenario.ac, states, solved.outcome
        return solved

    def _count_ac(self, **counts: float) -> None:
        for name in AcRun.names():
            self.counts[f"ac {name}"] = self.counts.get(f"ac {name}", 0.0) + counts.get(name, 0.0)

    def audit(self) -> None:
        """A model cannot be cut short while it is built or solved, so an audit that may not fit is left out.

        If time runs out here, the chunk is whole all the same.
        """
        if self._rng is None:
            return
        with suppress(OutOfTimeError):
            if self._to_audit is not None:
                scenario, states, outcome = self._to_audit
                if seconds_to_sample() > _AUDIT_S_PER_BUS * scenario.grid.buses:
                    self.counts["audited"] += scenario.solver.audit(states, outcome, _AUDITED_STATES, self._rng)
            if self._to_audit_in_ac is not None:
                solver, in_ac, outcome = self._to_audit_in_ac
                if seconds_to_sample() > _AC_AUDIT_S_PER_BUS * solver.ac.grid.buses:
                    audited, disagreeing = solver.audit(in_ac, outcome, _AUDITED_IN_AC, self._rng)
                    self._count_ac(audited_states=audited, disagreeing_states=disagreeing)


def _solved_in_parts(solver: AcSolver, states: AcStates) -> AcOutcome:
    """A few states at a time, so that the clock is heard. No state's result depends on another's."""
    size = max(_AC_BUSES_AT_ONCE // solver.ac.grid.buses, 1)
    if states.size <= size:
        check_time()
        return solver.solve(states)
    parts = np.split(np.arange(states.size), range(size, states.size, size))
    joined: AcOutcome = _joined([solver.solve(states.take(rows)) for rows in in_time(parts)])
    return joined


def _joined(parts: Sequence[Any]) -> Any:
    """Tables with a row for each state, or named tuples of such tables, one below the other."""
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    return type(parts[0])(*map(_joined, zip(*parts, strict=True)))
