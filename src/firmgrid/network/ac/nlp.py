"""Solves the Pyomo AC model one state at a time, with Ipopt or else with POUNCE, a port of it that pip installs."""

import logging
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pyomo.common.errors import ApplicationError
from pyomo.core import Suffix
from pyomo.opt import SolverFactory, TerminationCondition

from firmgrid.model.quantities import BASE_MVA, FloatArray
from firmgrid.network.ac.grid import AcGrid
from firmgrid.network.ac.model import ac_curtailment_model
from firmgrid.network.ac.problem import Problem, Solution, columns_of

_ONE_AT_A_TIME = threading.Lock()  # Pyomo's files for a solver are global
_OPTIONS = {"tol": 1e-8, "max_iter": 500, "bound_relax_factor": 1e-10}


class NonlinearProgram:
    def __init__(self, ac: AcGrid) -> None:
        self._columns = columns_of(ac)
        with _ONE_AT_A_TIME:
            self._model = ac_curtailment_model(ac)
            self._model.dual = Suffix(direction=Suffix.IMPORT)
            if not (has_ipopt := shutil.which("ipopt")):
                import pyomo_pounce  # noqa: F401  (it registers its solver)
            import pyomo.environ  # noqa: F401

            self._solver = SolverFactory("ipopt" if has_ipopt else "pounce")

    def solve(self, problem: Problem, state: int, x: FloatArray, angle_rad: FloatArray, solution: Solution) -> None:
        """Solve one state from the starting point `x`. If the solver fails, the solution's row stays as it is."""
        with _ONE_AT_A_TIME, _quiet():
            self._set_state(problem, state, x, angle_rad)
            try:
                results = self._solver.solve(self._model, options=_OPTIONS, load_solutions=False)
            except ApplicationError:
                return
            if results.solver.termination_condition == TerminationCondition.optimal:
                self._model.solutions.load_from(results)
                self._read(problem, state, solution)

    def _set_state(self, problem: Problem, state: int, x: FloatArray, angle_rad: FloatArray) -> None:
        model, demand_mw = self._model, BASE_MVA * problem.demand[state]
        wanted_mw = np.maximum(demand_mw, 0)
        for kind, columns in self._columns.items():
            scale = 1.0 if kind == "voltage" else BASE_MVA
            lower, upper = (scale * bound[state, columns] for bound in (problem.lower, problem.upper))
            _set(getattr(model, kind), np.maximum(lower, 0) if kind == "shed" else lower, upper, scale * x[columns])
        _set(model.draw, demand_mw, wanted_mw, demand_mw)
        free_rad = np.where(problem.is_reference[state], 0, np.inf)
        _set(model.angle, angle_rad - free_rad, angle_rad + free_rad, angle_rad)
        for end, in_service in enumerate(problem.in_service[state].tolist()):
            model.in_service[end], model.overload[end].value = int(in_service), 0.0
            pairs = (model.apparent_limit, model.rating_mva), (model.real_limit, model.rating_mw)
            for (limit, rating), pu in zip(pairs, problem.limit[state, end].tolist(), strict=True):
                limit[end].deactivate()
                if in_service and pu < np.inf:
                    rating[end] = BASE_MVA * pu
                    limit[end].activate()
        model.dual.clear()

    def _read(self, problem: Problem, state: int, solution: Solution) -> None:
        def values(variable: str) -> FloatArray:
            return np.array([x.value for x in getattr(model, variable).values()], dtype=np.float64)

        def duals(constraint: str) -> FloatArray:
            return np.array([model.dual.get(x, 0.0) for x in getattr(model, constraint).values()], dtype=np.float64)

        model = self._model
        for kind, columns in self._columns.items():
            solution.x[state, columns] = values(kind) / (1.0 if kind == "voltage" else BASE_MVA)
        solution.x[state, self._columns["shed"]] += problem.demand[state] - values("draw") / BASE_MVA
        solution.angle_rad[state], solution.is_solved[state] = values("angle"), True
        solution.price[state] = np.column_stack([duals("balance"), duals("reactive_balance")])
        solution.limit_price[state] = -duals("apparent_limit") - duals("real_limit")
        solution.sum_price[state] = duals("sum_of_terms")


def _set(variable: object, lower: FloatArray, upper: FloatArray, start: FloatArray) -> None:
    rows = zip(variable.values(), lower.tolist(), upper.tolist(), start.tolist(), strict=True)  # type: ignore[attr-defined]
    for one, low, high, value in rows:
        one.bounds, one.fixed = (low, high), low == high
        one.set_value(min(max(value, low), high), skip_validation=True)


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence Pyomo's log, since the caller counts and reports failures."""
    log = logging.getLogger("pyomo")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)
