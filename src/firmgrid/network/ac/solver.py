"""Finds the least shed of a batch of AC states: by the compiled method from several starts, or else by Pyomo."""

from copy import copy
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from firmgrid.deadline import check_time, in_time
from firmgrid.model.quantities import BASE_MVA, BoolArray, FloatArray, IntArray
from firmgrid.network.ac.grid import AcGrid, AcStates, by_bus
from firmgrid.network.ac.interior import Start, solve_states
from firmgrid.network.ac.layout import Work, lay_out
from firmgrid.network.ac.outcome import outcome_of
from firmgrid.network.ac.problem import (
    Limits,
    Problem,
    Solution,
    can_generate,
    columns_of,
    islands,
    problem_of,
    without_source,
)
from firmgrid.network.grid import BY_MODEL, INFEASIBLE, PRO_RATA, REDISPATCHED, UNDECIDED, Outcome
from firmgrid.network.solver import SolverName

if TYPE_CHECKING:
    from firmgrid.network.ac.nlp import NonlinearProgram

AGREEMENT_MW = 0.1
OPENED = -1
"""The status of a state in which the branches of an interface had to be opened."""

_HELPED_MVA = 1e-3


class AcOutcome(NamedTuple):
    """The solutions of a batch of AC states.

    A state that no solver could solve is `UNDECIDED`, and its figures mean nothing. One with an island that has a
    source but cannot be energised is `INFEASIBLE`, and `help_mva` says what that island lacked. One with an
    interface that no dispatch keeps within its limit is `OPENED`, and `over_mw` says how far over it was.
    """

    outcome: Outcome
    solution: Solution
    is_dead: BoolArray  # [state, bus]
    carries: BoolArray  # [state, branch]: it is in service, between live buses
    help_mva: FloatArray  # [state, bus, real or reactive or overload]
    over_mw: FloatArray  # [state, interface]

    @property
    def is_failed(self) -> BoolArray:
        return self.outcome.status == UNDECIDED


def status_counts(status: IntArray) -> dict[str, int]:
    """Count the states by how they were solved, under the names of the fields of `AcRun`."""
    kinds = {
        "power_flow": PRO_RATA,
        "pyomo": BY_MODEL,
        "unenergised": INFEASIBLE,
        "opened": OPENED,
        "failed": UNDECIDED,
    }
    return {"solved_states": len(status), **{f"{name}_states": int((status == x).sum()) for name, x in kinds.items()}}


class AcSolver:
    """Solves AC states of one grid. Threads may share it, and no state's result depends on another's.

    With `solver="pyomo"`, the compiled method only accepts the states in which a power flow sheds nothing. Every other
    state goes to the Pyomo model.
    """

    def __init__(self, ac: AcGrid, solver: SolverName = "auto") -> None:
        self.ac, self.columns, self._layout = ac, columns_of(ac), lay_out(ac)
        self._optimises, self._falls_back = solver == "auto", True
        flat = np.zeros(len(self._layout.bus))
        flat[self.columns["voltage"]] = 1.0
        self._warm = self._flat = flat, ac.idle_angle_rad
        self._program: NonlinearProgram | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_program": None}

    def kernel_only(self) -> "AcSolver":
        """Return a solver that never uses Pyomo, and leaves undecided what the compiled method cannot solve."""
        solver = copy(self)
        solver._optimises, solver._falls_back = True, False
        return solver

    def start_from(self, state: AcStates) -> None:
        """Begin every later solve at the solution of this one, which should be typical."""
        solution = Solution.blank(problem := problem_of(self.ac, state, self._unsupplied(state), "all"))
        self._by_kernel(problem, self._starts()[0], solution)
        if solution.is_solved[0] and not self._needs_help(problem, solution)[0]:
            self._warm = solution.x[0], solution.angle_rad[0]

    def solve(self, states: AcStates, limits: Limits = "all", *, by_model: bool = False) -> AcOutcome:
        """Solve the states. Whatever no dispatch can keep within its limits is switched off, and the rest solved again.

        That is the branches of an interface, or else an island.
        """
        ac, grid, rows = self.ac, self.ac.grid, np.arange(states.size)
        left = self._with_units_held(states)
        is_dead, used_model = self._unsupplied(left), np.zeros(states.size, dtype=np.bool_)
        help_mva, over_mw = np.zeros((*is_dead.shape, 3)), np.zeros((states.size, ac.sums.size))
        solution = None
        while solution is None or len(rows):
            found, modelled = self._best(problem := problem_of(ac, left.take(rows), is_dead[rows], limits), by_model)
            solution, passed_mw = solution or found, self._over_mw(found)
            solution.put(rows, found, np.ones(len(rows), dtype=np.bool_))
            used_model[rows] |= modelled
            helped = self._help_mva(problem, found) * ~passed_mw.any(axis=1).reshape(-1, 1, 1)
            lacks = helped.any(axis=(1, 2)) | passed_mw.any(axis=1)
            if len(rows := rows[lacks]):
                island = islands(ac, ~left.out[rows] & ~grid.is_link)
                lacking = by_bus(np.abs(helped[lacks]).sum(axis=2), island, grid.buses)
                help_mva[rows] += helped[lacks]
                over_mw[rows] += passed_mw[lacks]
                left = self._without_terms(left, over_mw > 0)
                is_dead[rows] |= np.take_along_axis(lacking, island, axis=1) > 0
                is_dead[rows] = without_source(ac, left.take(rows), is_dead[rows])
        over_mw = over_mw[:, : grid.limits - grid.branches]
        status = np.where(used_model, BY_MODEL, np.where(solution.is_power_flow, PRO_RATA, REDISPATCHED))
        status = np.where(help_mva.any(axis=(1, 2)), INFEASIBLE, np.where(over_mw.any(axis=1), OPENED, status))
        status = np.where(solution.is_solved, status, UNDECIDED)
        carries = ~left.out & ~is_dead[:, grid.from_bus] & ~is_dead[:, grid.to_bus]
        outcome = outcome_of(ac, states, solution, is_dead, carries, status)
        return AcOutcome(outcome, solution, is_dead, carries, help_mva, over_mw)

    def audit(self, states: AcStates, outcome: Outcome, count: int, rng: np.random.Generator) -> tuple[int, int]:
        """Solve a few optimised states again with the Pyomo model. Return how many it solved, and how many differed.

        An AC optimum is local, so two solvers can differ with neither at fault.
        """
        rows = rng.permutation(np.flatnonzero(outcome.status == REDISPATCHED))[:count]
        if not len(rows):
            return 0, 0
        check = self.solve(states.take(rows), by_model=True)
        differs = np.abs(check.outcome.shed_mw - outcome.shed_mw[rows]) > AGREEMENT_MW
        return int((~check.is_failed).sum()), int((differs & ~check.is_failed).sum())

    def _with_units_held(self, states: AcStates) -> AcStates:
        """Take the supply out of each state in which all of it is needed as reserve."""
        if not self.ac.grid.reserve_mw:
            return states
        is_dead = self._unsupplied(states)
        return states._replace(supply_mw=states.supply_mw * can_generate(self.ac, states, is_dead)[:, None])

    def _without_terms(self, states: AcStates, is_passed: BoolArray) -> AcStates:
        """Open the branches of each interface that is passed, and stop the units if losses alone use the reserve."""
        if not is_passed.any():
            return states
        supply_mw = states.supply_mw * ~is_passed[:, -1:] if self.ac.grid.reserve_mw else states.supply_mw
        return states._replace(out=states.out | self.ac.sums.branches_of(is_passed), supply_mw=supply_mw)

    def _unsupplied(self, states: AcStates) -> BoolArray:
        return without_source(self.ac, states, np.zeros(states.least_mvar.shape, dtype=np.bool_))

    def _starts(self) -> list[Start]:
        if not self._optimises:
            return [Start(*self._warm, 0.01, 0.1, 1e-9, 0, True)]
        return [
            Start(*self._warm, 0.01, 0.05, 1e-9, 60, True),
            Start(*self._flat, 1.0, 0.2, 1e-6, 150, False),
            Start(*self._flat, 10.0, 0.5, 1e-2, 300, False),
        ]

    def _by_kernel(self, problem: Problem, start: Start, solution: Solution) -> None:
        solve_states(self._layout, Work.allocate(self._layout), problem, start, solution)

    def _by_model(self, problem: Problem, x: FloatArray, angle_rad: FloatArray, solution: Solution) -> None:
        from firmgrid.network.ac.nlp import NonlinearProgram  # Pyomo's solvers are slow to import

        self._program = program = self._program or NonlinearProgram(self.ac)
        for state in in_time(range(len(problem.lower))):
            program.solve(problem, state, x, angle_rad, solution)

    def _best(self, problem: Problem, by_model: bool) -> tuple[Solution, BoolArray]:
        """Try each starting point on the states still unsolved. Return the solutions, and which used the Pyomo model.

        A solution that needs help may be a poor local optimum, so it is accepted only once a second start has also
        given a solution.
        """
        best = Solution.blank(problem)
        solutions_needed = np.full(len(problem.lower), 2)  # one that needs no help counts as two
        used_model = np.zeros(len(solutions_needed), dtype=np.bool_)
        of_model = (self._warm, self._flat) if self._falls_back else ()
        for start in [*(() if by_model else self._starts()), *of_model]:
            if not len(rows := np.flatnonzero(solutions_needed > 0)):
                break
            check_time()
            found = Solution.blank(part := problem.take(rows))
            if isinstance(start, Start):
                self._by_kernel(part, start, found)
            else:
                self._by_model(part, start[0], start[1], found)
                used_model[rows] |= found.is_solved
            solutions_needed[rows] -= found.is_solved * (2 - self._needs_help(part, found))
            best.put(rows, found, found.is_solved)
        best.is_solved[solutions_needed > 0] = False
        return best, used_model

    def _help_mva(self, problem: Problem, solution: Solution) -> FloatArray:
        ac, columns = self.ac, self.columns
        real, giving, absorbing = (solution.x[:, columns[f"help_{x}"]] for x in ("mw", "mvar", "absorbing"))
        power = ac.power_pu(solution.x[:, columns["voltage"]], solution.angle_rad)
        overload = np.maximum(np.abs(power) - problem.limit[:, :, 0], power.real - problem.limit[:, :, 1]).clip(0)
        help_mva = BASE_MVA * np.stack([real, giving - absorbing, by_bus(overload, ac.near, ac.grid.buses)], axis=2)
        return help_mva * (np.abs(help_mva) > _HELPED_MVA) * solution.is_solved[:, None, None]

    def _needs_help(self, problem: Problem, solution: Solution) -> BoolArray:
        at_buses = np.count_nonzero(self._help_mva(problem, solution), axis=(1, 2))
        return at_buses + np.count_nonzero(self._over_mw(solution), axis=1) > 0

    def _over_mw(self, solution: Solution) -> FloatArray:
        """Return how far each sum is beyond its limit."""
        over_mw = BASE_MVA * (solution.x[:, self.columns["help_over"]] + solution.x[:, self.columns["help_under"]])
        return over_mw * self.ac.sums.scale * (over_mw > _HELPED_MVA) * solution.is_solved[:, None]
