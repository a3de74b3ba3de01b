"""Chosen states under AC power flow, and the operating point of one."""

from collections import Counter
from typing import Any

import numpy as np

from firmgrid.analysis.preparing.ac_check import what_is_opened, what_lacks
from firmgrid.analysis.preparing.chosen_states import ChosenStates
from firmgrid.model.errors import SolverError
from firmgrid.model.quantities import BASE_MVA
from firmgrid.model.system import System
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.workers import in_order
from firmgrid.network.ac.grid import AcGrid
from firmgrid.network.ac.solver import AcOutcome, AcSolver, status_counts
from firmgrid.results.curtailment import BusPoint
from firmgrid.results.run import AcRun

_AT_LIMIT_PU = 1e-5


def solve_in_ac(system: System, chosen: ChosenStates, options: Sampling) -> tuple[AcSolver, list[AcOutcome], AcRun]:
    """Solve the chosen states under AC flow, in batches. The Pyomo model audits one state of the first batch."""
    solver = AcSolver(ac := AcGrid.of(system, chosen.grid(system)), options.solver)
    size, counts = ac.grid.batch_size // 4, Counter[str]()

    def solve(first: int) -> AcOutcome:
        states = chosen.on_ac(system, ac, slice(first, first + size))
        solved = solver.solve(states)
        if not first:
            audit = solver.audit(states, solved.outcome, 1, np.random.default_rng(options.seed))
            counts["audited_states"], counts["disagreeing_states"] = audit
        return solved

    batches = list(in_order(solve, range(0, len(chosen.step), size), options.jobs))
    counts.update(status_counts(np.concatenate([x.outcome.status for x in batches])))
    return solver, batches, AcRun(**counts)


def ac_fields(system: System, solver: AcSolver, solved: AcOutcome) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Return the fields that AC flow adds to the `Curtailment` of one state, and any notes."""
    if solved.is_failed[0]:
        raise SolverError("No solver could decide this state under AC power flow, from any start. Its shed is unknown.")
    ac, x = solver.ac, {kind: solved.solution.x[0, columns] for kind, columns in solver.columns.items()}
    voltage_pu, is_dead = x["voltage"], solved.is_dead[0]
    generation_mw = np.bincount(ac.grid.source_bus, BASE_MVA * x["generation"], ac.grid.buses)
    room_pu = {"lower": voltage_pu - ac.v_min_pu, "upper": ac.v_max_pu - voltage_pu}
    points = {
        bus.name: BusPoint(
            voltage_pu=float(voltage_pu[index]),
            angle_deg=float(np.degrees(solved.solution.angle_rad[0, index])),
            generation_mw=float(generation_mw[index]),
            generation_mvar=float(BASE_MVA * x["reactive"][index]),
            shunt_mvar=float(BASE_MVA * x["shunt"][index] * voltage_pu[index] ** 2),
            voltage_limit=next((side for side, room in room_pu.items() if room[index] < _AT_LIMIT_PU), None),
            saved_per_mvar=float(solved.solution.price[0, index, 1]) + 0.0,
        )
        for index, bus in enumerate(system.buses)
        if not is_dead[index]
    }
    mva = np.abs(solved.outcome.flow_mw[0])
    at_ends = np.abs(BASE_MVA * ac.power_pu(voltage_pu[None], solved.solution.angle_rad)).reshape(-1, 2)
    mva[ac.ac] = at_ends.max(axis=1) * solved.carries[0, ac.ac]
    fields = {
        "operating_point": points,
        "flows_mva": dict(zip((b.name for b in system.branches), mva.round(6).tolist(), strict=True)),
    }
    notes = [what_lacks(system, solved.help_mva[0])] if solved.help_mva.any() else []
    if solved.over_mw.any():
        notes.append(what_is_opened(system, solved.over_mw[0]))
    return fields, tuple(notes)
