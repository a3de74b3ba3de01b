"""Capacity values, their sweeps, and risk against load."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firmgrid.model.estimate import Bracket, Estimate, if_found
from firmgrid.model.system import System
from firmgrid.report import side_runs
from firmgrid.report.drawing import GREY, INK, LOOKS, Draw, curve, legend, panels, ranked, scale_to_lines
from firmgrid.report.network_map import Marks, draw_map
from firmgrid.report.sections.assessment import bus_risk, is_worth_marking
from firmgrid.report.sections.phrases import BANDS, LEVELS, at_level, at_peak, changed_load, period_of
from firmgrid.report.sections.section import ReportSection, section_for
from firmgrid.report.wording import amount, label, listed
from firmgrid.results.capacity import RISK_LABELS, CapacityValue, InterfaceValue, LevelValue
from firmgrid.results.curves import ReliabilityCurves, RiskPair
from firmgrid.results.ranking import in_one_ranking
from firmgrid.results.spoken import Z_95, counted, rounded, spoken
from firmgrid.results.sweep import Sweep

_ALIKE_RISKS = 3  # HLI and HLII share an axis if their risks are within this factor
_IN_ITS_PLACE = {"efc": "Firm capacity", "ecc": "Benchmark unit"}
_SWEPT = {
    "size": "the plant's size",
    "spread": "its sites",
    "years": "the weather years",
    "demand": "the shapes of demand",
    "companion": "the companion's size",
    "members": "the portfolio's members",
}


@section_for.register
def _(result: CapacityValue) -> ReportSection:
    values = [
        f"{_value_mw(x.capacity_mw, result.nameplate_mw)} {at_level(result, has_network=has_network)}"
        for x, has_network in ((result.hl2, True), (result.hl1, False))
        if x
    ]
    plant = f"{listed(result.units, 'units')} ({amount(result.nameplate_mw)} MW)"
    if result.against is not None:
        plant = f"{result.case} against {result.describe_base()}"
    if result.areas:
        plant += f", {result.describe_placing()},"
    answer = f"The capacity value ({result.measure.upper()}) of {plant} is {', and '.join(values)}."
    if result.network_loss_mw and result.network_loss_mw.is_clearly_positive:
        answer += _main_limit(result)
    top = result.hl2 or result.hl1
    if top and top.peak_mw:
        answer += f" The load was first scaled to a risk of {result.target}, at a peak of {amount(top.peak_mw)} MW."
    else:
        answer += changed_load(result)
    figures: dict[str, Draw] = {}
    if _found_levels(result):
        has_curves = result._context.side_runs and result.against is None and result.areas is None
        figures = {"risk": partial(_crossings, result)} if has_curves else {}
        figures["values"] = partial(_values, result)
    if result.hl2 and result.against is None and (grid := side_runs.grid_of(result)):
        figures["map"] = partial(_map, result, grid)
    return ReportSection("Capacity value", answer, figures)


def _main_limit(result: CapacityValue) -> str:
    for x in in_one_ranking(result.branches, result.interfaces):
        if isinstance(x, InterfaceValue):
            if x.gained_mw_per_mw.is_clearly_positive:
                return f" What limits it most is the interface {x.name}."
        elif x.gained_mw_per_mw.is_clearly_positive:
            return f" The branch that limits it most is {x.label}."
        elif x.outage_loss_mw.is_clearly_positive:
            return f" The branch that limits it most is {x.label}, by its outages."
    return ""


def _value_mw(mw: Estimate, nameplate_mw: float) -> str:
    if isinstance(mw, Bracket):
        unit = " MW" if math.isfinite(mw.low) or math.isfinite(mw.high) else ""
        return f"{mw}{unit} (its search was cut short)"
    return f"{spoken(mw)} MW" + (f" ({rounded(mw.scaled(100 / nameplate_mw))}%)" if nameplate_mw else "")


def _found_levels(result: CapacityValue) -> dict[Literal[1, 2], LevelValue]:
    both: dict[Literal[1, 2], LevelValue | None] = {1: result.hl1, 2: result.hl2}
    return {level: x for level, x in both.items() if x and if_found(x.capacity_mw)}


def _crossings(result: CapacityValue, figure: Figure) -> str:
    levels = _found_levels(result)
    bases = [found.base_risk.value for found in levels.values()]
    is_shared = max(bases) <= _ALIKE_RISKS * min(bases)
    row, plant = panels(figure, len(levels), 3.3, sharey=is_shared), label(listed(result.units, "units"), 24)
    is_elcc, sources = result.measure == "elcc", []
    for axes, (level, found) in zip(row, levels.items(), strict=True):
        curves = side_runs.behind(result).value_curves(level)
        start_mw = float(found.peak_mw or result.peak_mw) if is_elcc else 0.0
        x = [start_mw + mw for mw in curves.added_mw]
        curve(axes, x, curves.with_units, LOOKS[0], f"with {plant}")
        curve(axes, x, curves.without_units, LOOKS[1], f"without {plant}")
        held = (curves.without_units if is_elcc else curves.with_units)[curves.added_mw.index(0.0)]
        _mark_value(axes, start_mw, found.capacity_mw, held.value, result.measure.upper())
        name = LEVELS[f"hl{level}"].replace(")", ", AC)" if level == 2 and result.run.ac else ")")
        axes.set_title(f"{name}\n{result.measure.upper()} {spoken(found.capacity_mw)} MW")
        axes.set_xlabel("Peak load, MW" if is_elcc else f"{_IN_ITS_PLACE[result.measure]} in its place, MW")
        if curves.run.samples:
            sources.append(f" The HL{'I' * level} curves are from {side_runs.described(curves.run)}.")
    for alike in [row] if is_shared else [[axes] for axes in row]:
        alike[0].set_ylabel(RISK_LABELS[result.metric])
        scale_to_lines(*alike)
    legend(figure, row[0])
    if is_elcc:
        how = "all loads grow alike" if result.growth == "scale" else "the same MW is added in every step"
        caption = f"Risk as {how}. The ELCC is the growth that brings risk with the plant back to that without it."
    else:
        caption = f"The {result.measure.upper()} is the capacity that, in the plant's place, leaves the same risk."
    if result.target:
        caption += f" Each panel starts from the peak at which its risk is {result.target}."
    return caption + "".join(sources) + BANDS if sources else caption


def _mark_value(axes: Axes, start_mw: float, value_mw: Estimate, risk: float, name: str) -> None:
    end_mw = start_mw + value_mw.value
    axes.plot([start_mw, end_mw], [risk, risk], "|-", color=INK, markersize=9, markeredgewidth=1.5, label=name)
    axes.axvline(end_mw, color=GREY, linewidth=0.8, linestyle=":")
    if 0 < value_mw.se < abs(value_mw.value):
        axes.axvspan(end_mw - Z_95 * value_mw.se, end_mw + Z_95 * value_mw.se, color=GREY, alpha=0.2, linewidth=0)


def _values(result: CapacityValue, figure: Figure) -> str:
    levels = {LEVELS["hl1"]: result.hl1, "With DC flow (HLII)": result.hl2_dc}
    levels["With AC flow (HLII)" if result.run.ac else LEVELS["hl2"]] = result.hl2
    values = {name: x.capacity_mw for name, x in levels.items() if x}
    ending = ranked(figure, list(values), {f"{result.measure.upper()}, MW": {"": list(values.values())}})
    size = f", of a nameplate of {amount(result.nameplate_mw)} MW" if result.nameplate_mw else ""
    return f"The value at each hierarchical level{size}.{ending}"


def _map(result: CapacityValue, grid: System, figure: Figure) -> str:
    quantity, values, source = bus_risk(result)
    limiting = [x for x in result.branches or () if x.gained_mw_per_mw.is_clearly_positive]
    lost_mw = result.network_loss_mw.value if result.network_loss_mw else 0.0
    failing = [x for x in result.branches or () if is_worth_marking(x.outage_loss_mw, lost_mw) and x not in limiting]
    marks = Marks(
        quantity=quantity,
        values=values,
        branches={"its rating limits the value": limiting, "its outages lower it": failing},
        interfaces=[x.name for x in result.interfaces or () if x.gained_mw_per_mw.is_clearly_positive],
        buses={"the plant": [x.bus for x in grid.resources if x.name in result.units and x.bus]},
    )
    return f"The plant, the branches that limit it, and the risk that is left.{draw_map(figure, grid, marks)}{source}"


@section_for.register
def _(result: Sweep) -> ReportSection:
    level = "hl2" if any(x.hl2 for x in result.points) else "hl1"
    values = [(found.capacity_mw, x.name) for x in result.points if (found := getattr(x, level))]
    subject = f"Over {_SWEPT[result.over]}, the {result.measure.upper()} of {listed(result.units, 'units')}"
    if not values:
        return ReportSection("Capacity value sweep", f"{subject} is not defined at any point.")
    if unfound := sum(isinstance(mw, Bracket) for mw, _ in values):
        answer = f"{subject} was not found at {unfound} of {counted(len(values), 'point')}, as the run was cut short."
        return ReportSection(
            "Capacity value sweep", answer, {"sweep": partial(_sweep, result)} if unfound < len(values) else {}
        )
    low, high = (f"{spoken(mw)} MW ({name})" for mw, name in (f(values, key=lambda x: x[0].value) for f in (min, max)))
    where = at_level(result, has_network=level == "hl2")
    answer = f"{subject} ranges from {low} to {high}, {where}."
    answer += f" The load was first scaled to a risk of {result.target}." if result.target else changed_load(result)
    return ReportSection("Capacity value sweep", answer, {"sweep": partial(_sweep, result)})


def _sweep(result: Sweep, figure: Figure) -> str:
    quantity, caption = f"{result.measure.upper()}, MW", f"Capacity value over {_SWEPT[result.over]}."
    levels = {name: [getattr(x, level) for x in result.points] for level, name in LEVELS.items()}
    levels = {name: values for name, values in levels.items() if any(values)}
    if any(x.size_mw is None for x in result.points):
        series = {name: [x and x.capacity_mw for x in values] for name, values in levels.items()}
        return caption + ranked(figure, [x.name for x in result.points], {quantity: series})
    in_mw, as_share = panels(figure, 2)
    for (name, values), look in zip(levels.items(), LOOKS, strict=False):
        known = {x.size_mw or 0.0: value for x, value in zip(result.points, values, strict=True) if value}
        curve(in_mw, list(known), [x.capacity_mw for x in known.values()], look, name)
        curve(as_share, list(known), [x.average.scaled(100) for x in known.values()], look, name)
    for axes, ylabel in ((in_mw, quantity), (as_share, "Share of nameplate, %")):
        axes.set(xlabel=f"Size of the {'plant' if result.over == 'size' else 'companion'}, MW", ylabel=ylabel)
        axes.set_ylim(bottom=min(0, axes.dataLim.y0))
    legend(figure, in_mw)
    return caption + BANDS


@section_for.register
def _(result: ReliabilityCurves) -> ReportSection:
    first, last = result.points[0], result.points[-1]
    low, high = (spoken((x.hl2 or x.hl1).with_units.eens_mwh) for x in (first, last))
    where = at_level(result, has_network=bool(first.hl2))
    start = f"{low} MWh{period_of(result)} at {at_peak(first.peak_mw, result)}"
    answer = (
        f"EENS is {start}" if first is last else f"EENS goes from {start} to {high} MWh at {amount(last.peak_mw)} MW"
    )
    figures = {
        metric: partial(_risk_curves, result, metric, index)
        for metric, index in (("eens", "eens_mwh"), ("lole", "lole_h"))
    }
    return ReportSection("Risk against load", f"{answer}, {where}.", figures)


def _risk_curves(result: ReliabilityCurves, metric: str, index: str, figure: Figure) -> str:
    levels: Mapping[str, list[RiskPair]] = {
        name: [getattr(x, level) for x in result.points]
        for level, name in LEVELS.items()
        if getattr(result.points[0], level)
    }
    row, peaks_mw = panels(figure, len(levels), sharey=True), [x.peak_mw for x in result.points]
    plant = label(listed(result.units or (), "units"), 24)
    for axes, (name, pairs) in zip(row, levels.items(), strict=True):
        curve(axes, peaks_mw, [getattr(x.with_units, index) for x in pairs], LOOKS[0], f"with {plant}")
        if result.units:
            curve(axes, peaks_mw, [getattr(x.without_units, index) for x in pairs], LOOKS[1], f"without {plant}")
        axes.set(title=name, xlabel="Peak load, MW")
    row[0].set_ylabel(RISK_LABELS[metric])
    scale_to_lines(*row)
    if result.units:
        legend(figure, row[0])
    return f"{metric.upper()} as all loads grow alike.{BANDS}"
