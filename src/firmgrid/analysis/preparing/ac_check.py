"""Whether a case is fit for AC power flow."""

import numpy as np

from firmgrid.analysis.preparing.chosen_states import ChosenStates
from firmgrid.analysis.preparing.inputs import require_network
from firmgrid.model.errors import InputError, SolverError
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.network.ac.grid import AcGrid
from firmgrid.network.ac.solver import AGREEMENT_MW, AcOutcome, AcSolver
from firmgrid.network.grid import Grid
from firmgrid.network.solver import NetworkSolver


def require_reactive_data(system: System) -> tuple[str, ...]:
    """Raise if the case has no reactive data, and return notes on whatever else is taken as 0."""
    require_network(system, "`flow='ac'`")
    if system.operation.sharing == "local":
        raise InputError(
            "`sharing='local'` chooses among equal sheds, but under `flow='ac'` the losses decide who is shed. "
            "Use `flow='dc'`, or leave `sharing` out."
        )
    if not any(unit.q_min_mvar or unit.q_max_mvar for unit in system.units):
        raise InputError(
            f"`flow='ac'`: {system.name} has no reactive data, so no unit could hold a voltage. Give q_min_mvar and "
            "q_max_mvar in units.csv, and peak_mvar in loads.csv; or use `flow='dc'`."
        )
    lines = [branch for branch in system.branches if not branch.is_link]
    notes = []
    if not any(load.peak_mvar for load in system.loads):
        notes.append("No load has peak_mvar, so AC power flow takes every power factor as 1.")
    if lines and not any(branch.r_pu for branch in lines):
        notes.append("No branch has r_pu, so AC power flow finds no losses.")
    return tuple(notes)


def require_sound_when_intact(system: System) -> tuple[str, ...]:
    """Raise if the lightest or heaviest step cannot be energised with nothing out. Return notes if it sheds."""
    steps, solved, dc_shed_mw = _intact(system)
    notes = []
    for row, step in enumerate(steps):
        if solved.is_failed[row]:
            raise SolverError(
                f"`flow='ac'`: no solver could decide {system.name} {_when(system, step)}. "
                "Check r_pu, x_pu, b_pu, tap and shift_deg."
            )
        if solved.help_mva[row].any():
            raise InputError(f"`flow='ac'`: {system.name} {_is_infeasible(system, step, solved.help_mva[row])}")
        if solved.over_mw[row].any():
            notes.append(f"AC power flow, {_when(system, step)}: {what_is_opened(system, solved.over_mw[row])}")
        if (added_mw := solved.outcome.shed_mw[row] - dc_shed_mw[row]) > AGREEMENT_MW:
            price = np.abs(solved.solution.price[row, :, 1])
            best = system.buses[price.argmax()].name
            support = f", and reactive support would do most at bus {best}" if price.any() else ""
            notes.append(
                f"AC power flow sheds {added_mw:,.1f} MW more than DC even {_when(system, step)}{support}. "
                f"curtail, with `flow='ac'` and `step={step}`, shows what binds."
            )
    return tuple(notes)


def variation_notes(system: System, label: str) -> tuple[str, ...]:
    """Return a note if a changed network cannot be energised. It is one result among others, and so no error."""
    steps, solved, _ = _intact(system)
    for step, help_mva in zip(steps, solved.help_mva, strict=True):
        if help_mva.any():
            return (f"{label}: the network {_is_infeasible(system, step, help_mva)} Its figures count blackouts.",)
    return ()


def _intact(system: System) -> tuple[list[int], AcOutcome, FloatArray]:
    """The lightest and the heaviest step, their AC solutions with nothing out, and their DC sheds."""
    ac = AcGrid.of(system, Grid.of(system))
    steps = np.unique([system.peak_step, np.argmin(system.demand_mw)])
    states = ChosenStates(steps, np.zeros((len(steps), len(system.component_names)), np.bool_)).on_ac(system, ac)
    return steps.tolist(), AcSolver(ac).solve(states), NetworkSolver(ac.grid).solve(states.real).shed_mw


def _when(system: System, step: int) -> str:
    return f"with nothing out, at step {step} (its {'peak' if step == system.peak_step else 'lightest load'})"


def _is_infeasible(system: System, step: int, help_mva: FloatArray) -> str:
    return f"is infeasible {_when(system, step)}. {what_lacks(system, help_mva)}"


def what_is_opened(system: System, over_mw: FloatArray) -> str:
    """Say which interface could not be kept within its limit, from how far over its limit each one was."""
    return (
        f"Whatever is shed, the interface {system.interfaces[over_mw.argmax()].name} is {over_mw.max():,.3g} MW over "
        "its limit, by losses or by a flow round a loop, so its branches are taken as open."
    )


def what_lacks(system: System, help_mva: FloatArray) -> str:
    """Say which bus lacks what, from the help that an infeasible state needed at each bus."""
    index, kind = divmod(int(np.abs(help_mva).argmax()), 3)
    bus, amount = system.buses[index], f"{abs(help_mva[index, kind]):,.3g}"
    if kind == 0:
        return (
            f"Even with all load shed, bus {bus.name} lacks {amount} MW for the losses. Check r_pu, tap and shift_deg."
        )
    if kind == 2:
        return (
            f"Whatever is shed, the branches at bus {bus.name} are {amount} MVA over their ratings, by their own "
            "charging or by a flow round a loop. Check rating_mw, b_pu, tap and shift_deg."
        )
    cause = "too much" if help_mva[index, kind] < 0 else "too little"
    return (
        f"Whatever is shed, bus {bus.name} has {amount} Mvar {cause} to hold voltages and flows within their limits "
        f"(its own are {bus.v_min_pu:g} to {bus.v_max_pu:g} pu). Check the reactive limits, shunts and b_pu near it."
    )
