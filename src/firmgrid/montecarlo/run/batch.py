"""One batch of samples, as the estimators see it: what they observe in it, and the solves that it takes."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from firmgrid.deadline import OutOfTimeError, check_time, in_time
from firmgrid.model.quantities import FloatArray
from firmgrid.montecarlo.accumulator import Accumulator, Detail
from firmgrid.montecarlo.layout import Column, Growths, Layout
from firmgrid.montecarlo.method import Evaluator
from firmgrid.montecarlo.nonsequential.failure_modes import ModeSampler
from firmgrid.montecarlo.rows import stacked
from firmgrid.montecarlo.run.clock import seconds_to_sample
from firmgrid.network.ac.grid import AcStates
from firmgrid.network.ac.solver import AcOutcome, AcSolver, status_counts
from firmgrid.network.grid import BY_MODEL, INFEASIBLE, REDISPATCHED, Outcome, States
from firmgrid.results.run import AcRun

if TYPE_CHECKING:
    from firmgrid.montecarlo.estimators.base import Estimator
    from firmgrid.montecarlo.estimators.excess import Evaluated, Excess

_AUDITED_STATES, _AUDITED_IN_AC = 6, 2
_AUDIT_S_PER_BUS, _AC_AUDIT_S_PER_BUS = 5e-4, 0.02
_AC_BUSES_AT_ONCE = 2048  # over all the states of one call


class Batch:
    """Estimators write a value for each sample into their columns, and a row for each into their `details`.

    They may also add `sums` of their own, and rows that compete to be among the `largest`. All three are keyed by the
    estimator and a name. Given a random generator, the batch audits some of its states against the Pyomo model.
    """

    def __init__(
        self,
        sample: Any,
        layout: Layout,
        growths: Growths = (),
        failures: ModeSampler | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.sample, self.size = sample, len(sample.number)  # as the method's sampler drew them
        self.layout, self._growths = layout, growths
        self.failures = failures  # what the contingency search found, if the states were drawn with its help
        self.values = np.zeros((self.size, len(layout.columns)), order="F")
        self.details: dict[tuple[Estimator, str], Detail] = {}
        self.sums: dict[tuple[Estimator, str], FloatArray] = {}
        self.largest: dict[tuple[Estimator, str], FloatArray] = {}
        self.shared: dict[Excess, Evaluated] = {}  # the solves that more than one estimator needs
        self.counts = dict.fromkeys(("solved", "by_model", "audited", "infeasible"), 0.0)
        self._rng, self._solves = rng, 0
        self._to_audit: tuple[Evaluator, States, Outcome] | None = None
        self._to_audit_in_ac: tuple[AcSolver, AcStates, Outcome] | None = None

    def column(self, column: Column) -> FloatArray:
        """Return a column's values, one for each sample, to write into."""
        return self.values[:, self.layout.index[column]]

    def growths_mw(self, search: "Estimator") -> tuple[float, ...]:
        """Return the load growths that a root search is trying."""
        return self._growths[self.layout.slot[search]]

    def accumulated(self) -> Accumulator:
        """Add up all that was observed."""

        def named(tables: dict[tuple["Estimator", str], Any]) -> dict[str, Any]:
            return {self.layout.table_name(*key): table for key, table in tables.items()}

        accumulator = Accumulator.of(self.values, named(self.details), self.sample.weight, self.counts)
        return accumulator.with_more(named(self.sums), named(self.largest))

    def solve(self, evaluator: Evaluator, states: States, *, is_bound: bool = False, **options: Any) -> Outcome:
        """Solve states under DC flow, and count them. The options are the solver's.

        States that are only a bound on the shed (`is_bound`) need not occur, so an infeasible one is not reported.
        """
        check_time()
        outcome = evaluator.solver.solve(states, is_hypothetical=is_bound, **options)
        by_status = np.bincount(outcome.status, minlength=INFEASIBLE + 1)
        self.counts["solved"] += states.size
        self.counts["by_model"] += by_status[BY_MODEL] + by_status[INFEASIBLE]
        self.counts["infeasible"] += 0 if is_bound else by_status[INFEASIBLE]
        self._solves += states.size > 0
        if self._rng is not None and states.size and self._rng.integers(self._solves) == 0:
            self._to_audit = evaluator, states, outcome  # in the end, any call is as likely as any other
        return outcome

    def solve_ac(self, evaluator: Evaluator, states: AcStates, weight: FloatArray) -> AcOutcome:
        """Solve states under AC flow. One that no solver can decide takes its DC outcome.

        `weight` is each state's weight in the estimate, from which the run says how far such states could move it.
        """
        assert evaluator.ac is not None
        solved = _solved_in_parts(evaluator.ac, states)
        if len(failed := np.flatnonzero(solved.is_failed)):
            stand_in = evaluator.solver.solve(states.take(failed).real, prices=True, flows=True, shares=True)
            for table, theirs in zip(
                solved.outcome, stand_in._replace(status=solved.outcome.status[failed]), strict=True
            ):
                table[failed] = theirs
        hours = evaluator.system.profiles.hours_per_year * weight[failed]
        self._count_ac(
            **status_counts(solved.outcome.status),
            failed_h=hours.sum(),
            failed_mwh=hours @ np.maximum(states.demand_mw[failed], 0).sum(axis=1),
        )
        if self._rng is not None and self._to_audit_in_ac is None and (solved.outcome.status == REDISPATCHED).any():
            self._to_audit_in_ac = evaluator.ac, states, solved.outcome
        return solved

    def _count_ac(self, **counts: float) -> None:
        for name in AcRun.names():
            self.counts[f"ac {name}"] = self.counts.get(f"ac {name}", 0.0) + counts.get(name, 0.0)

    def audit(self) -> None:
        """Solve a few of the batch's states again with the Pyomo model, if this batch is to be audited.

        A model cannot be cut short, so an audit that may not fit is left out. If time runs out, the batch still counts.
        """
        if self._rng is None:
            return
        with suppress(OutOfTimeError):
            if self._to_audit is not None:
                evaluator, states, outcome = self._to_audit
                if seconds_to_sample() > _AUDIT_S_PER_BUS * evaluator.grid.buses:
                    self.counts["audited"] += evaluator.solver.audit(states, outcome, _AUDITED_STATES, self._rng)
            if self._to_audit_in_ac is not None:
                solver, in_ac, outcome = self._to_audit_in_ac
                if seconds_to_sample() > _AC_AUDIT_S_PER_BUS * solver.ac.grid.buses:
                    audited, disagreeing = solver.audit(in_ac, outcome, _AUDITED_IN_AC, self._rng)
                    self._count_ac(audited_states=audited, disagreeing_states=disagreeing)


def _solved_in_parts(solver: AcSolver, states: AcStates) -> AcOutcome:
    """Solve a few states at a time, checking the clock between. No state's result depends on another's."""
    size = max(_AC_BUSES_AT_ONCE // solver.ac.grid.buses, 1)
    if states.size <= size:
        check_time()
        return solver.solve(states)
    parts = np.split(np.arange(states.size), range(size, states.size, size))
    return stacked([solver.solve(states.take(rows)) for rows in in_time(parts)])
