"""Questions of the grid: reinforcements, sites and single states."""

from functools import partial

from matplotlib import ticker
from matplotlib.figure import Figure

from firmgrid.model.estimate import Estimate, if_found
from firmgrid.model.system import System
from firmgrid.report import side_runs
from firmgrid.report.drawing import BLUE, MOST_ROWS, Draw, Series, panels, ranked
from firmgrid.report.network_map import Marks, draw_map, named_branches
from firmgrid.report.sections.phrases import changed_load, period_of, under_ac
from firmgrid.report.sections.section import ReportSection, section_for
from firmgrid.report.wording import amount, listed
from firmgrid.results.base import NamedBranch
from firmgrid.results.curtailment import Curtailment, Curtailments
from firmgrid.results.screening import Screening
from firmgrid.results.sites import Siting
from firmgrid.results.spoken import counted, magnitude, spoken

_TOO_CLOSE = " The errors cannot separate the first from the second."
_WORST_SITES = 6


def _map(caption: str, grid: System | None, marks: Marks) -> dict[str, Draw]:
    return {"map": lambda figure: caption + draw_map(figure, grid, marks)} if grid else {}


@section_for.register
def _(result: Screening) -> ReportSection:
    eens = f"{spoken(result.eens_mwh)} MWh{period_of(result)}{under_ac(result)}"
    if not result.candidates:
        return ReportSection("Reinforcements", f"There is no candidate to rank. EENS is {eens}.{changed_load(result)}")
    by_capacity, best = result.ranked_by.startswith("capacity"), result.candidates[0]
    helpful = [
        x for x in result.candidates if ((by_capacity and x.capacity_gained_mw) or x.eens_saved_mwh).is_clearly_positive
    ]
    verdict = "the best for its cost" if "cost" in result.ranked_by else "the best"
    if not helpful:
        verdict = f"none clearly {'adds ELCC' if by_capacity else 'lowers EENS'}. The first"
    saved, gained = best.eens_saved_mwh, if_found(best.capacity_gained_mw)
    effect = f"saves {spoken(saved)} MWh of" if saved.value >= 0 else f"adds {magnitude(saved)} MWh to"
    gain = f", and {'adds' if gained.value >= 0 else 'takes away'} {magnitude(gained)} MW of ELCC" if gained else ""
    answer = (
        f"Of {counted(len(result.candidates), 'candidate')}, {verdict} is {best.label}, {best.change}: it {effect} an "
        f"EENS of {eens}{gain}.{changed_load(result)}"
    )
    if best.separated_from_next is False:
        answer += _TOO_CLOSE
    lines = [NamedBranch(name=x.name, from_bus=x.from_bus, to_bus=x.to_bus) for x in helpful if x.from_bus and x.to_bus]
    raised = [x.interface for x in helpful if x.interface]
    marks = Marks(branches={"candidates that clearly help": lines}, interfaces=raised)
    where = _map("Where the best candidates lie.", side_runs.grid_of(result), marks) if helpful else {}
    return ReportSection("Reinforcements", answer, {"ranking": partial(_ranking, result), **where})


def _ranking(result: Screening, figure: Figure) -> str:
    indices = {
        "eens": ("EENS saved, MWh", "eens_saved_mwh"),
        "capacity": ("ELCC gained, MW", "capacity_gained_mw"),
        "eens-per-cost": ("MWh saved per unit of cost", "eens_saved_per_cost"),
        "capacity-per-cost": ("MW gained per unit of cost", "capacity_gained_per_cost"),
    }
    quantities: dict[str, Series] = {}
    for quantity, index in (indices[name] for name in (result.ranked_by, "eens", "capacity")):
        if any(values := [if_found(getattr(x, index)) for x in result.candidates]) and len(quantities) < 2:
            quantities[quantity] = {"": values}
    return "Each candidate by itself, best first." + ranked(figure, [x.label for x in result.candidates], quantities)


@section_for.register
def _(result: Siting) -> ReportSection:
    (best, top), *rest = result.buses.items()
    plant = f"{listed(result.units, 'units')} ({amount(result.nameplate_mw)} MW)"
    if unfound := sum(not if_found(x.capacity_mw) for x in result.buses.values()):
        buses = counted(len(result.buses), "bus", "buses")
        return ReportSection(
            "Sites", f"The run was cut short before the ELCC of {plant} was found at {unfound} of {buses}."
        )
    answer = f"The ELCC of {plant}{under_ac(result)} is highest at bus {best}: {spoken(top.capacity_mw)} MW."
    if top.separated_from_next is False:
        answer += f" The errors cannot separate it from bus {rest[0][0]}."
    answer += "".join(f" It is lowest at bus {bus}: {spoken(x.capacity_mw)} MW." for bus, x in rest[-1:])
    values = {bus: x.capacity_mw.value for bus, x in result.buses.items()}
    marks = Marks(quantity="ELCC, MW", values=values, is_amount=False)
    where = _map("The plant's value at each bus that was tried.", side_runs.grid_of(result), marks)
    return ReportSection("Sites", answer + changed_load(result), {"ranking": partial(_sites, result), **where})


def _sites(result: Siting, figure: Figure) -> str:
    sites, ends = list(result.buses.items()), ""
    if len(sites) > MOST_ROWS:
        ends = f" The {MOST_ROWS - _WORST_SITES} best and the {_WORST_SITES} worst of {len(sites):,} are shown."
        del sites[MOST_ROWS - _WORST_SITES : -_WORST_SITES]
    quantities: dict[str, Series] = {
        "ELCC, MW": {"": [x.capacity_mw for _, x in sites]},
        "Below the best, MW": {"": [x.below_best_mw for _, x in sites]},
    }
    ends += ranked(figure, [f"bus {bus}" for bus, _ in sites], quantities)
    return f"Sites, best first. All share their samples, so a difference is known better than a value.{ends}"


@section_for.register
def _(result: Curtailment) -> ReportSection:
    state = f"In step {result.step:,}, with {listed(result.out, 'units and branches') or 'nothing'} out"
    answer = (
        f"{state}, {spoken(round(result.shed_mw, 3))} MW of {amount(result.demand_mw)} MW is shed{under_ac(result)}"
    )
    answer += f"; with no network it would be {spoken(round(result.shortage_mw, 3))} MW." if result.shed_mw else "."
    shed_mw = {bus: mw for bus, mw in sorted(result.buses.items(), key=lambda x: -x[1]) if round(mw, 3)}
    grid = side_runs.grid_of(result)
    branches = {"at its limit": result.binding_branches, "out": named_branches(grid, result.out)}
    figures = _map("Where load is shed.", grid, Marks(quantity="Shed, MW", values=shed_mw, branches=branches))
    if shed_mw:
        names, quantities = [f"bus {x}" for x in shed_mw], {"Shed, MW": {"": list(map(Estimate, shed_mw.values()))}}
        figures["buses"] = lambda figure: "Load shed at each bus." + ranked(figure, names, quantities)
    return ReportSection("Curtailment", answer + changed_load(result), figures)


@section_for.register
def _(result: Curtailments) -> ReportSection:
    shed_mw = sorted((mw for mw in result.shed_mw if mw and round(mw, 3)), reverse=True)
    answer = f"Load is shed in {len(shed_mw):,} of {counted(len(result.shed_mw), 'state')}{under_ac(result)}"
    answer += f", and at most {spoken(shed_mw[0])} MW." if shed_mw else "."
    if undecided := result.shed_mw.count(None):
        answer += f" No solver could decide {counted(undecided, 'state')}."
    return ReportSection(
        "Curtailment", answer + changed_load(result), {"states": partial(_states, shed_mw)} if shed_mw else {}
    )


def _states(shed_mw: list[float], figure: Figure) -> str:
    [axes] = panels(figure, 1, 2.6)
    axes.stairs(shed_mw, fill=True, color=BLUE)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    axes.set(xlabel="Number of states", ylabel="Shed, MW")
    return "The states that shed load, largest first."
