"""What is shed in this state, where, and which branches and interfaces bind?"""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from firmgrid.analysis.adequacy.ac_states import ac_fields, solve_in_ac
from firmgrid.analysis.preparing.ac_check import require_reactive_data
from firmgrid.analysis.preparing.chosen_states import ChosenStates, StateList
from firmgrid.analysis.preparing.constraints import with_constraints
from firmgrid.analysis.preparing.inputs import (
    Case,
    Maintenance,
    Names,
    at_forecast,
    prepared,
    require_network,
    voll_notes,
)
from firmgrid.analysis.preparing.omissions import no_chronology_note
from firmgrid.analysis.preparing.operation import operated
from firmgrid.io.case.outage_classes import Outages
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.model.quantities import BASE_MVA, FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Flow, Sampling
from firmgrid.montecarlo.run.workers import in_order
from firmgrid.network.ac.solver import AcOutcome, AcSolver
from firmgrid.network.dead_buses import energised
from firmgrid.network.flow_check import checked_flow_gap_mw
from firmgrid.network.grid import BY_MODEL, INFEASIBLE, TIE, UNDECIDED, ConstraintsFunction, Grid, Outcome, States
from firmgrid.network.solver import NetworkSolver, SolverName
from firmgrid.results.curtailment import BindingBranch, BindingInterface, Curtailment, Curtailments
from firmgrid.results.run import Run

_AUDITED_STATES = 3


def curtail(
    case: Case,
    *,
    out: Names = (),
    step: int | None = None,
    states: StateList | None = None,
    peak: float | None = None,
    annualized: bool = False,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    outages: Outages = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    flow: Flow = "dc",
    solver: SolverName = "auto",
    constraints: ConstraintsFunction | None = None,
    seed: int = 1,
    jobs: int | None = None,
) -> Curtailment | Curtailments:
    """Find the least load that must be shed in one state, or in each of a list, and the limits that bind.

    A multistate unit stands at its mean output.

    Parameters
    ----------
    out : str or list of str, optional
        The units, branches, buses and common modes that are out of service. By default nothing is. Write "bus 7" where
        a unit or a branch is also called 7.
    step : int, optional
        The step of the profiles, counted from 0. The default is the step of peak demand.
    states : path, pandas.DataFrame or list of (step, out), optional
        Many states at once, in place of `out` and `step`. A file or a frame has those two columns. A PSS/E
        contingency list (.con) or a MATPOWER change table (.m) gives a labelled state at the peak for each contingency.
    seed : int, default 1
        It chooses only the states that are audited against the Pyomo model.

    Returns
    -------
    Curtailment or Curtailments
        For one state, the shed in MW in all and at each bus, the flows, the binding branches and interfaces, and the
        dead buses. For `states`, the shed in each.
    """
    options = Sampling(seed=seed, jobs=jobs, flow=flow, solver=solver, constraints=constraints)
    system, findings = prepared(case, peak, annualized, maintenance, load_uncertainty, outages), Findings()
    system = operated(system, operating_reserve, ratings, sharing)
    require_network(system, "curtail")
    options, system = with_constraints(at_forecast(system, "A chosen state"), options)
    if system.holds_energy:
        system = replace(system, notes=(*system.notes, no_chronology_note(system, "One state", "the shed")))
    if flow == "ac":
        system = replace(system, notes=system.notes + require_reactive_data(system))
    if states is None:
        return _one_state(system, ChosenStates.of(system, [("`step`", step, out)], "`out`"), options)
    if out or step is not None:
        raise InputError("`states` lists its own steps and outages, so it cannot be given with `out` or `step`.")
    chosen = ChosenStates.listed(system, states, findings)
    solve = _many_states if flow == "dc" else _many_ac_states
    return solve(system, chosen, options, (*findings.notes, *chosen.notes))


def _one_state(system: System, chosen: ChosenStates, options: Sampling) -> Curtailment:
    with Clock().running() as clock:
        solver = NetworkSolver(chosen.grid(system, options.checked_constraints), options.solver)
        states = chosen.on(system, solver.grid)
        outcome = solver.solve(states, prices=True, limit_flows=True, shares=True)
        audited = solver.audit(states, outcome, 1, np.random.default_rng(options.seed))
        run = _run(system, options, clock, outcome.status, audited)
        in_ac: dict[str, Any] = {}
        if options.flow == "ac":
            ac, solved, ac_run = solve_in_ac(system, chosen, options)
            in_ac, notes = ac_fields(system, ac, solved[0])
            in_ac["dc_shed_mw"], outcome = round(float(outcome.shed_mw[0]), 9), _with_interface_flows(ac, solved[0])
            system, run = replace(system, notes=system.notes + notes), replace(run, seconds=clock.seconds, ac=ac_run)
    feasible, flows_mw = outcome.status[0] != INFEASIBLE, outcome.flow_mw[0, : len(system.branches)].round(9) + 0.0
    is_dead = energised(solver.grid, states).is_dead[0]
    by_bus = np.bincount(solver.grid.load_bus, outcome.load_shed_mw[0], len(system.buses)).round(6)
    return Curtailment(
        case=system.name,
        step=int(chosen.step[0]),
        out=chosen.names_out(system, 0),
        demand_mw=float(states.demand_mw.sum()),
        shed_mw=round(float(outcome.shed_mw[0]), 9),
        shortage_mw=round(float(outcome.shortage_mw[0]), 9),
        feasible=bool(feasible),
        buses={system.buses[bus].name: float(by_bus[bus]) for bus in np.unique(solver.grid.load_bus)},
        binding_branches=_binding_branches(system, outcome),
        flows_mw={x.name: float(mw) for x, mw in zip(system.branches, flows_mw, strict=True) if feasible or in_ac},
        binding_interfaces=_binding_interfaces(system, solver.grid, states, outcome) or None,
        dead_buses=tuple(bus.name for bus in compress(system.buses, is_dead)) or None,
        notes=system.notes + voll_notes(system) + run.notes,
        run=run,
        **in_ac,
    )


def _with_interface_flows(solver: AcSolver, solved: AcOutcome) -> Outcome:
    flow_mw, output_mw = solved.outcome.flow_mw, BASE_MVA * solved.solution.x[:, solver.columns["generation"]]
    interface_mw = solver.ac.grid.sums.values(np.hstack([flow_mw, output_mw]))
    return solved.outcome._replace(flow_mw=np.hstack([flow_mw, interface_mw]))


def _many_states(system: System, chosen: ChosenStates, options: Sampling, notes: tuple[str, ...]) -> Curtailments:
    with Clock().running() as clock:
        solver = NetworkSolver(chosen.grid(system, options.checked_constraints), options.solver)
        rng = np.random.default_rng(options.seed)
        size = solver.grid.batch_size
        audited_batch = rng.integers(len(chosen.step)) // size

        def solve(first: int) -> tuple[FloatArray, IntArray, int]:
            states = chosen.on(system, solver.grid, slice(first, first + size))
            outcome = solver.solve(states)
            audited = solver.audit(states, outcome, _AUDITED_STATES, rng) if first // size == audited_batch else 0
            return outcome.shed_mw, outcome.status, audited

        sheds, statuses, audits = zip(*in_order(solve, range(0, len(chosen.step), size), options.jobs), strict=True)
        sheds_mw, status = tuple(np.concatenate(sheds).round(9).tolist()), np.concatenate(statuses)
        run = _run(system, options, clock, status, sum(audits))
    return Curtailments(
        case=system.name,
        shed_mw=sheds_mw,
        infeasible_rows=tuple(np.flatnonzero(status == INFEASIBLE).tolist()),
        labels=chosen.labels,
        left_out=chosen.left_out,
        notes=system.notes + notes + run.notes,
        run=run,
    )


def _many_ac_states(system: System, chosen: ChosenStates, options: Sampling, notes: tuple[str, ...]) -> Curtailments:
    with Clock().running() as clock:
        _, solved, ac_run = solve_in_ac(system, chosen, options)
        run = Run(seed=int(options.seed), seconds=clock.seconds, solved_states=len(chosen.step), ac=ac_run)
    sheds_mw, status = map(np.concatenate, zip(*((x.outcome.shed_mw, x.outcome.status) for x in solved), strict=True))
    return Curtailments(
        case=system.name,
        shed_mw=tuple(None if x == UNDECIDED else mw for mw, x in zip(sheds_mw.round(6).tolist(), status, strict=True)),
        infeasible_rows=tuple(np.flatnonzero(status == INFEASIBLE).tolist()),
        labels=chosen.labels,
        left_out=chosen.left_out,
        notes=system.notes + notes + run.notes,
        run=run,
    )


def _binding_branches(system: System, outcome: Outcome) -> tuple[BindingBranch, ...]:
    prices, flows_mw = outcome.limit_price[0, : len(system.branches)].round(9), outcome.flow_mw[0].round(6) + 0.0
    return tuple(
        BindingBranch(
            name=system.branches[index].name,
            from_bus=system.branches[index].from_bus,
            to_bus=system.branches[index].to_bus,
            flow_mw=float(flows_mw[index]),
            saved_per_mw=float(prices[index]),
        )
        for index in _by_price(prices)
    )


def _binding_interfaces(system: System, grid: Grid, states: States, outcome: Outcome) -> tuple[BindingInterface, ...]:
    """An interface that has a price stands at one of its limits: the one that its flow is nearer to."""
    prices = outcome.limit_price[0, grid.branches :].round(9)
    forward_mw, reverse_mw = (mw[grid.branches :] for mw in grid.limits_mw(states.rating_scale[0]))
    flows_mw = outcome.flow_mw[0, grid.branches :]
    limits_mw = np.where(forward_mw - flows_mw <= flows_mw + reverse_mw, forward_mw, reverse_mw)
    return tuple(
        BindingInterface(
            name=system.interfaces[index].name,
            flow_mw=round(float(flows_mw[index]), 6) + 0.0,
            limit_mw=float(limits_mw[index]),
            saved_per_mw=float(prices[index]),
        )
        for index in _by_price(prices)
    )


def _by_price(prices: FloatArray) -> IntArray:
    return np.argsort(-prices, kind="stable")[: np.count_nonzero(prices > TIE)]


def _run(system: System, options: Sampling, clock: Clock, status: IntArray, audited: int) -> Run:
    with clock.paused():
        gap_mw = checked_flow_gap_mw(system)
    return Run(
        seed=int(options.seed),
        seconds=clock.seconds,
        solved_states=len(status),
        pyomo_states=int(np.isin(status, (BY_MODEL, INFEASIBLE)).sum()),
        audited_states=audited,
        pandapower_gap_mw=gap_mw,
        infeasible_states=int((status == INFEASIBLE).sum()),
    )
