"""The Pyomo model, handed once to HiGHS and solved for state after state by changing bounds in place."""

import hashlib
from itertools import compress
from typing import Any

import highspy
import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, Var
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from firmgrid.model.errors import InputError, SolverError
from firmgrid.model.quantities import FloatArray
from firmgrid.network.dc_model import dc_curtailment_model, state_bounds, state_variables
from firmgrid.network.grid import BY_MODEL, INFEASIBLE, TIE, Grid, Outcome, States
from firmgrid.network.user_constraints import add_user_constraints, name_of

_MOST_DIAGNOSED = 200
_OPTIMAL = highspy.HighsModelStatus.kOptimal
_NO_SOLUTION = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible)


class LinearProgram:
    """The Pyomo model as `matrix` x = `rhs`, with bounds on x. Threads may share it.

    Each inequality, and each of a user's constraints, has a slack column of its own, whose bounds give its sense.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        with PauseGC():  # a collection over all that pandapower has imported takes longer than the build
            model = dc_curtailment_model(grid)
            own = state_variables(model)
            added = add_user_constraints(model, grid.constraints.add_to) if grid.constraints else []
            form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
            index_of = self._set_columns(model, own)
        column = np.array([index_of[id(variable)] for variable in form.columns], dtype=np.int32)
        self.rhs = np.array(form.rhs, dtype=np.float64)
        slacks = self._add_slacks(form.rows, added)
        self.width = len(self.lower)
        self.cost = np.zeros(self.width)
        self.cost[column] = form.c.toarray()[0]
        matrix = form.A.tocsr()
        self.matrix = sparse.csr_array((matrix.data, column[matrix.indices], matrix.indptr), slacks.shape)
        if slacks.nnz:
            self.matrix += slacks

    def _set_columns(self, model: ConcreteModel, own: dict[str, list[Any]]) -> dict[int, int]:
        """Give every variable a column, even one that no constraint uses, and return the column of each by its id.

        Those that a state bounds come first, under their names in `columns`. The rest keep the model's own bounds.
        """
        sizes = {"generation": len(self.grid.source_bus), "flow": self.grid.branches}
        self.columns: dict[str, slice] = {}
        variables: list[Any] = []
        for name in own:
            group = own[name][: sizes.get(name)]
            self.columns[name] = slice(len(variables), len(variables) + len(group))
            variables += group
        index_of = {id(variable): index for index, variable in enumerate(variables)}
        rest = [x for group in model.component_objects(Var) for x in group.values() if id(x) not in index_of]
        bounds = np.array([(None, None)] * len(variables) + [x.bounds for x in rest], dtype=np.float64)
        self.lower, self.upper = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T
        return index_of | {id(variable): index for index, variable in enumerate(rest, len(variables))}

    def _add_slacks(self, rows: list[Any], added: list[Any]) -> sparse.csr_array:
        """Add the slack columns, list them by constraint in `slacks`, and return their entries in the matrix."""
        is_added = {id(constraint) for constraint in added}
        chosen = [index for index, row in enumerate(rows) if row.bound_type or id(row.constraint) in is_added]
        columns = range(len(self.lower), len(self.lower) + len(chosen))
        self.slacks: dict[str, list[int]] = {}
        for row, column in zip(chosen, columns, strict=True):
            self.slacks.setdefault(name_of(rows[row].constraint), []).append(column)
        sense = np.array([rows[row].bound_type for row in chosen])  # -1 for >=, 0 for ==, and 1 for <=
        self.lower = np.append(self.lower, np.where(sense < 0, -np.inf, 0))
        self.upper = np.append(self.upper, np.where(sense > 0, np.inf, 0))
        return sparse.csr_array((np.ones(len(chosen)), (chosen, columns)), (len(rows), columns.stop))

    def on_limits(self, by_column: FloatArray) -> FloatArray:
        """Return the entries of the branches' flows, and then those of the interfaces'."""
        return np.append(by_column[self.columns["flow"]], by_column[self.columns["interface_flow"]])

    def digest(self) -> str:
        """Return a hash of every number in the program."""
        arrays = self.matrix.data, self.matrix.indices, self.matrix.indptr, self.rhs, self.lower, self.upper
        return hashlib.sha256(b"".join(np.asarray(x, dtype=np.float64).tobytes() for x in arrays)).hexdigest()[:16]


class WarmHighs:
    """One thread's solver. Each solve starts from the basis of the one before."""

    def __init__(self, program: LinearProgram) -> None:
        self.program = program
        self.lower, self.upper = program.lower, program.upper
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        highs.setOptionValue("simplex_iteration_limit", 1000 + 3 * program.width)  # a warm start can cycle
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex, which needs no set-up for a new basis
        highs.addVars(program.width, self.lower, self.upper)
        self.set_cost(program.cost)
        a, rhs = program.matrix, program.rhs
        highs.addRows(len(rhs), rhs, rhs, a.nnz, a.indptr[:-1], a.indices, a.data)

    def solve(self, states: States, row: int, outcome: Outcome, *, is_hypothetical: bool = False) -> None:
        """Fill in this row of `outcome`, but for the shares of a feasible state."""
        demand_mw = states.demand_mw[row]
        self.set_bounds(*self.bounds(states, row))
        if self.run():
            self._record(outcome, row, demand_mw)
            return
        if self.program.grid.constraints is not None and not is_hypothetical:
            self._refuse_if_constraints_are_at_fault(states, row)
        outcome.status[row], outcome.shed_mw[row] = INFEASIBLE, np.maximum(demand_mw, 0).sum()
        outcome.load_price[row] = demand_mw >= 0
        if len(outcome.load_shed_mw):
            outcome.load_shed_mw[row] = np.maximum(demand_mw, 0)

    def _refuse_if_constraints_are_at_fault(self, states: States, row: int) -> None:
        """Raise if the user's constraints are why this state has no solution. Return if it has none without them."""
        program, (lower, upper) = self.program, self.bounds(states, row)

        def is_feasible_without(names: list[str]) -> bool:
            is_free = np.isin(np.arange(program.width), [x for name in names for x in program.slacks[name]])
            self.set_bounds(np.where(is_free, -np.inf, lower), np.where(is_free, np.inf, upper))
            return self.run()

        if not is_feasible_without(list(program.slacks)):
            return
        blameless: list[str] = []  # drop each constraint in turn, and keep those without which there is a solution
        for name in list(program.slacks)[:_MOST_DIAGNOSED]:
            if not is_feasible_without([*blameless, name]):
                blameless.append(name)
        names, grid = [name for name in program.slacks if name not in blameless], program.grid
        is_idle = (states.supply_mw[row] == 0) & (grid.units.capacity_mw > 0)
        out = [*compress(grid.names.branches, states.out[row]), *map(str, compress(grid.names.sources, is_idle))]
        raise InputError(
            f"`constraints` leave no solution: {_listed(names)} cannot be met, however much load is shed, in a state "
            f"with {states.demand_mw[row].sum():.6g} MW of demand and {_listed(out) or 'nothing'} out or idle. Each "
            "constraint must allow every state. One that holds with all flows and outputs at 0 does."
        )

    def bounds(self, states: States, row: int) -> tuple[FloatArray, FloatArray]:
        lower, upper = self.lower.copy(), self.upper.copy()
        for name, bounds in state_bounds(self.program.grid, states, row).items():
            lower[self.program.columns[name]], upper[self.program.columns[name]] = bounds
        return lower, upper

    def set_bounds(self, lower: FloatArray, upper: FloatArray) -> None:
        changed = np.flatnonzero((lower != self.lower) | (upper != self.upper)).astype(np.int32)
        self._highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        self.lower, self.upper = lower, upper

    def set_cost(self, cost: FloatArray) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def run(self) -> bool:
        """Solve; False if there is no feasible flow. Only a solve from scratch is believed about that."""
        highs = self._highs
        highs.run()
        if highs.getModelStatus() == _OPTIMAL:
            return True
        for solver, presolve in (("simplex", "off"), ("simplex", "on"), ("ipm", "on")):
            highs.clearSolver()
            highs.setOptionValue("solver", solver)
            highs.setOptionValue("presolve", presolve)
            highs.run()
            highs.setOptionValue("solver", "simplex")
            if highs.getModelStatus() in (_OPTIMAL, *_NO_SOLUTION):
                return bool(highs.getModelStatus() == _OPTIMAL)
        raise SolverError(
            f"HiGHS could not solve a state ({highs.modelStatusToString(highs.getModelStatus())}). "
            "Look for reactances or ratings many orders of magnitude from the rest."
        )

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def solution(self) -> tuple[FloatArray, FloatArray]:
        """Each variable's value and reduced cost."""
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.col_dual)

    def _record(self, outcome: Outcome, row: int, demand_mw: FloatArray) -> None:
        columns, (x, reduced_cost) = self.program.columns, self.solution()
        outcome.status[row], outcome.shed_mw[row] = BY_MODEL, self.objective
        # One more MW of demand is drawn, and may also be shed where that is cheaper than to serve it.
        bus_price, if_shed = reduced_cost[columns["draw"]], np.minimum(reduced_cost[columns["shed"]], 0)
        outcome.load_price[row] = np.where(demand_mw >= 0, bus_price + if_shed, np.maximum(bus_price, 0))
        if len(outcome.limit_price):
            price = np.abs(self.program.on_limits(reduced_cost))
            outcome.limit_price[row] = price * (price > TIE)
            outcome.source_price[row] = np.maximum(-reduced_cost[columns["generation"]], 0)
        if len(outcome.flow_mw):
            outcome.flow_mw[row] = self.program.on_limits(x)[: outcome.flow_mw.shape[1]]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
