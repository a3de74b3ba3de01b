"""The list on a page that says what system was run, with what options, and how to repeat the run."""

from collections.abc import Iterator

from firmgrid.io.case.outage_classes import is_typical
from firmgrid.model.estimate import format_number
from firmgrid.model.system import System
from firmgrid.report.command import how_to_repeat, option_text
from firmgrid.report.wording import amount
from firmgrid.results.base import Reportable, Result
from firmgrid.results.capacity import CapacityValue
from firmgrid.results.curtailment import Curtailment, Curtailments
from firmgrid.results.curves import ReliabilityCurves
from firmgrid.results.planning import PlanningTables
from firmgrid.results.run import version
from firmgrid.results.spoken import counted
from firmgrid.results.sweep import Sweep

Fact = tuple[str, str]


def facts_of(result: Reportable) -> list[Fact]:
    context, facts = result._context, [("Case", result.case)]
    if context.system:
        facts += _system_as_run(result, context.system)
    if context.verb:
        facts.append(("Command", how_to_repeat(context, result.case)))
    if isinstance(result, Result):
        # With no time on it, the same call always gives the same page.
        facts += [("Run", result.run.described(with_time=False)), ("Seed", str(result.run.seed))]
    return [*facts, ("Version", f"firmgrid {version()}")]


def _system_as_run(result: Reportable, system: System) -> Iterator[Fact]:
    arguments = result._context.arguments
    generation = (
        f"{counted(len(system.units), 'unit')}, of {format_number(sum(x.capacity_mw for x in system.units))} MW"
    )
    if isinstance(result, PlanningTables) and _was_given(result, "without"):
        generation = f"{format_number(result.installed_mw)} MW, with some units removed. The case has {generation}"
    yield "Generation", generation
    yield "Demand", _demand(result, system)
    deviation = arguments.get("load_uncertainty", system.load_uncertainty)
    if deviation and not isinstance(result, Curtailment | Curtailments):  # a chosen state is at the forecast load
        yield "Load forecast", f"uncertain, with a standard deviation of {100 * deviation:g}%"
    if arguments.get("maintenance") == "level":
        yield "Maintenance", "scheduled to level the reserve"
    elif _was_given(result, "maintenance"):
        yield "Maintenance", f"as scheduled in {option_text(arguments.get('maintenance', 'a table from Python'))}"
    if is_typical(arguments.get("outages")):
        yield "Outage data", "typical classes wherever the case has none, so the result is indicative"
    elif _was_given(result, "outages"):
        yield "Outage data", f"with the classes in {option_text(arguments.get('outages', 'a table from Python'))}"
    if reserve_mw := arguments.get("operating_reserve"):
        yield "Operating reserve", f"{format_number(reserve_mw)} MW, kept by shedding load"
    if arguments.get("sharing") == "local":
        yield "Sharing", "each area serves itself first"
    grid = f"{counted(len(system.buses), 'bus', 'buses')}, {counted(len(system.branches), 'branch', 'branches')}"
    if system.interfaces:
        grid += f", {counted(len(system.interfaces), 'interface')}"
    if arguments.get("ratings") == "emergency":
        grid += ", at emergency ratings"
    yield "Network", grid if system.has_network else "none"
    yield "Period", f"{counted(system.profiles.steps, 'step')} of {system.profiles.step_h:g} h"


def _was_given(result: Reportable, option: str) -> bool:
    return bool(result._context.arguments.get(option)) or option in result._context.in_python


def _demand(result: Reportable, system: System) -> str:
    text, own_mw = counted(len(system.loads), "load"), format_number(system.peak_mw)
    if peaks := _peaks_run(result):
        text += f", scaled to {peaks} (the case's own is {own_mw} MW)"
    else:
        text += f", with a peak of {own_mw} MW"
    if result._context.arguments.get("annualized"):
        text += ", and held at the peak in every step"
    return text


def _peaks_run(result: Reportable) -> str:
    """Return the peak or peaks that the loads were scaled to, or nothing if they were run as the case has them."""
    if isinstance(result, ReliabilityCurves):
        low, high = (format_number(result.points[at].peak_mw) for at in (0, -1))
        return f"a peak of {low} MW" if low == high else f"peaks from {low} to {high} MW"
    if isinstance(result, CapacityValue) and result.target:
        levels = {"HLII": result.hl2, "HLI": result.hl1}
        peaks = " and ".join(f"{amount(x.peak_mw)} MW at {name}" for name, x in levels.items() if x and x.peak_mw)
        return f"the peak that gives a risk of {result.target} without the plant: {peaks}"
    if isinstance(result, Sweep) and result.target:
        return f"the peaks that give a risk of {result.target} without the plant, which are in the tables"
    peak_mw = result._context.arguments.get("peak")
    return "" if peak_mw is None else f"a peak of {format_number(peak_mw)} MW"
