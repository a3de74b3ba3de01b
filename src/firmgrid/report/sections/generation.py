"""Questions of generation alone: production cost, reserve, and the planner's tables."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firmgrid.model.estimate import if_found
from firmgrid.report.drawing import BLUE, GREY, SKY, Draw, Series, panels, ranked, scale_to_lines
from firmgrid.report.sections.phrases import LEVELS, at_peak, changed_load, period_of, under_ac
from firmgrid.report.sections.section import ReportSection, section_for
from firmgrid.report.wording import amount
from firmgrid.results.cost import Output, ProductionCost
from firmgrid.results.planning import LoadProfile, PlanningTables
from firmgrid.results.reserve import Margin, Reserve
from firmgrid.results.spoken import spoken

_LEAST_CHANCE = 1e-9


@section_for.register
def _(result: ProductionCost) -> ReportSection:
    answer = (
        f"The units of {result.case} are expected to serve {spoken(result.served_mwh)} MWh{period_of(result)} at a "
        f"cost of {spoken(result.total_cost)}, and to leave {spoken(result.eens_mwh)} MWh unserved, counting "
        f"generation alone.{changed_load(result)}"
    )
    figures: dict[str, Draw] = {"units": partial(_outputs, result.units, "unit")} if result.units else {}
    if len(result.kinds) > 1:
        figures["kinds"] = partial(_outputs, result.kinds, "kind")
    if result.total_cost.value:
        figures["merit_order"] = partial(_merit_order, result)
    return ReportSection("Production cost", answer, figures)


def _outputs(outputs: Mapping[str, Output], what: str, figure: Figure) -> str:
    names = sorted(outputs, key=lambda name: -outputs[name].energy_mwh.value)
    quantities: dict[str, Series] = {"Energy, GWh": {"": [outputs[name].energy_mwh.scaled(1e-3) for name in names]}}
    if any(x.cost.value for x in outputs.values()):
        quantities["Cost, in the case's money"] = {"": [outputs[name].cost for name in names]}
    return f"Expected production by {what}, most energy first." + ranked(figure, names, quantities)


def _merit_order(result: ProductionCost, figure: Figure) -> str:
    units = [x for x in result.units.values() if x.cost_per_mwh is not None]
    edges_mw = np.cumsum([0, *(x.capacity_mw for x in units)])
    costs, factors = [x.cost_per_mwh or 0.0 for x in units], [100 * float(x.capacity_factor or 0) for x in units]
    quantities = {"Mean cost per MWh": costs, "Capacity factor, %": factors}
    for axes, (quantity, values) in zip(panels(figure, 2, 2.6), quantities.items(), strict=True):
        axes.stairs(values, edges_mw, fill=True, color=SKY)
        axes.set(xlabel="Capacity in merit order, MW", ylabel=quantity)
    return "The units that run, in merit order: what their energy costs, and how much they are used."


@section_for.register
def _(result: Reserve) -> ReportSection:
    answer = f"Over {at_peak(result.peak_mw, result)}, the installed reserve is {_rate(result.installed)}"
    top, level = (result.hl2, f"HLII{under_ac(result)}") if result.hl2 else (result.hl1, "HLI")
    if result.plants and (effective := top.by_portfolio or top.by_plant) and if_found(effective.rate):
        basis = "together" if top.by_portfolio else "each"
        answer += f"; with the plants {basis} at their capacity credit ({level}), it is {_rate(effective)}"
    figures: dict[str, Draw] = {"reserve": partial(_reserve, result)}
    if any(x.hl1 or x.hl2 for x in result.plants.values()):
        figures["credits"] = partial(_credits, result)
    return ReportSection("Reserve", f"{answer}. {result.verdict_in_words()}".rstrip(), figures)


def _rate(margin: Margin) -> str:
    return f"{spoken(margin.rate.scaled(100))}%"


def _reserve(result: Reserve, figure: Figure) -> str:
    margins = {"installed": result.installed}
    for name, level in (("HLI", result.hl1), ("HLII", result.hl2)):
        if level and result.plants:
            bases = {"plant": level.by_plant, "portfolio": level.by_portfolio}
            margins |= {f"effective at {name}, by {basis}": x for basis, x in bases.items() if x}
    rates: Series = {"": [x.rate.scaled(100) for x in margins.values()]}
    return "Capacity beyond the peak." + ranked(figure, list(margins), {"Reserve, % of the peak": rates})


def _credits(result: Reserve, figure: Figure) -> str:
    rows = [("all together", result.portfolio)] if result.portfolio and len(result.plants) > 1 else []
    rows += sorted(result.plants.items(), key=lambda item: -item[1].nameplate_mw)
    shares = {name: [getattr(x, level) for _, x in rows] for level, name in LEVELS.items()}
    series = {name: [x and x.scaled(100) for x in values] for name, values in shares.items() if any(values)}
    ending = ranked(figure, [name for name, _ in rows], {"Capacity credit, % of nameplate": series})
    return f"The plants' credits, largest plant first.{ending}"


@section_for.register
def _(result: PlanningTables) -> ReportSection:
    risk = result.load_models[0]
    answer = (
        f"With {amount(result.installed_mw)} MW installed for {at_peak(result.peak_mw, result)}, generation alone "
        f"has an LOLE of {spoken(risk.lole_h)} hours and an EENS of {spoken(risk.eens_mwh)} MWh{period_of(result)}."
    )
    figures = {"outage": _outage_and_margin, "load": _load_levels, "load_models": _load_models}
    return ReportSection(
        "Outage, load and margin", answer, {name: partial(draw, result) for name, draw in figures.items()}
    )


def _outage_and_margin(result: PlanningTables, figure: Figure) -> str:
    outage, margin = panels(figure, 2)
    _chances(outage, {x.outage_mw: x.cumulative_probability for x in result.outage})
    _chances(margin, {x.margin_mw: x.cumulative_probability.value for x in result.margin})
    outage.set(xlabel="Capacity out, MW", ylabel="Probability of this or more")
    margin.set(xlabel="Margin, MW", ylabel="Probability of less")
    margin.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
    return (
        f"The outage table in step {result.step:,}, and the margin over the whole period, down to a probability of "
        f"one in a billion. Left of the dotted line, load is lost."
    )


def _chances(axes: Axes, by_mw: Mapping[float, float]) -> None:
    likely = {mw: chance for mw, chance in by_mw.items() if chance >= _LEAST_CHANCE}
    axes.plot(list(likely), list(likely.values()), color=BLUE, marker="o" if len(likely) < 30 else "")
    scale_to_lines(axes)


def _load_levels(result: PlanningTables, figure: Figure) -> str:
    [axes], rows = panels(figure, 1, 2.6), sorted(result.load, key=lambda x: -x.load_mw)
    edges = [0, *(100 * x.cumulative_probability.value for x in rows)]
    axes.stairs([x.load_mw for x in rows], edges, fill=True, color=SKY)
    axes.set(xlabel="Time at or above the load, %", ylabel="Load, MW", xlim=(0, 100))
    return "The load duration curve."


def _load_models(result: PlanningTables, figure: Figure) -> str:
    models = result.load_models
    quantities: dict[str, Series] = {
        "LOLE, h": {"": [x.lole_h for x in models]},
        "EENS, MWh": {"": [x.eens_mwh for x in models]},
    }
    return "Risk under each model of the load." + ranked(figure, [x.name.replace("_", " ") for x in models], quantities)


@section_for.register
def _(result: LoadProfile) -> ReportSection:
    shares = np.array(result.shares)
    answer = (
        f"The profile {result.name} has {len(shares):,} hours, with a mean of {spoken(shares.mean())} and a peak of "
        f"{spoken(shares.max())}, first at {result.times[shares.argmax()]}."
    )
    return ReportSection("Load profile", answer, {"profile": partial(_profile, result)})


def _profile(result: LoadProfile, figure: Figure) -> str:
    (by_day, duration), shares = panels(figure, 2, 2.6, sharey=True), 100 * np.array(result.shares)
    starts = np.arange(0, len(shares), 24)
    low, high = np.minimum.reduceat(shares, starts), np.maximum.reduceat(shares, starts)
    by_day.stairs(high, baseline=low, fill=True, color=BLUE)
    by_day.set(xlabel="Day", ylabel="Load, % of peak_mw", ylim=(min(0, shares.min()), None))
    duration.plot(np.linspace(100, 0, len(shares)), np.sort(shares), color=BLUE)
    duration.set_xlabel("Time at or above the load, %")
    return "Each day's range of load, and the duration curve."
