"""How reliable a system is: why, where and when."""

from calendar import month_abbr
from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import BoolArray
from firmgrid.model.system import System
from firmgrid.report import side_runs
from firmgrid.report.drawing import PALE, Draw, colour_scale, columns, panels, ranked
from firmgrid.report.network_map import Marks, draw_map
from firmgrid.report.sections.by_step import step_figures
from firmgrid.report.sections.phrases import at_peak, in_period, under_ac
from firmgrid.report.sections.section import ReportSection, section_for
from firmgrid.results.assessment import Assessment
from firmgrid.results.base import Result
from firmgrid.results.indices import CompositeIndices, Indices
from firmgrid.results.spoken import spoken
from firmgrid.results.tail import TailRisk

_LEAST_MARKED = 0.01
_NO_STEP = " Grey marks times in which no step of the case starts. A step's risk counts where it starts."
_CAUSES = {
    "generation": "shortage of generation",
    "islanding": "islanding",
    "congestion": "congestion",
    "losses": "AC losses",
    "voltage": "voltage or reactive limits",
    "mva": "MVA limits",
}


@section_for.register
def _(result: Assessment) -> ReportSection:
    top, per = result.hl2 or result.hl1, _period(result)
    answer = (
        f"At {at_peak(result.peak_mw, result)}, {result.case} is expected to lose load for {spoken(top.lole_h)} "
        f"hours{per}, and to leave {spoken(top.eens_mwh)} MWh unserved{under_ac(result)}"
    )
    figures: dict[str, Draw] = {}
    if hl2 := result.hl2:
        hl1_mwh = "less than 0.001" if 0 < result.hl1.eens_mwh.value < 1e-3 else spoken(result.hl1.eens_mwh)
        answer += f". Without the network's limits and outages, that would be {hl1_mwh} MWh.{_main_interface(hl2)}"
        figures["causes"] = partial(_causes, hl2, per)
        if grid := side_runs.grid_of(result):
            figures["map"] = partial(_map, result, hl2, grid)
    else:
        answer += ", counting generation alone."
    if top.by_month and top.by_hour and top.eens_mwh.value:
        figures["timing"] = partial(_timing, top, per)
        figures["calendar"] = partial(_calendar, top, per)
    if tails := {f"the worst {100 - 100 * x.level:.6g}%": x for x in top.cvar or () if x.cvar_mwh}:
        figures["worst_years"] = partial(_worst_years, tails)
    if result.by_step:
        figures |= step_figures(result.by_step, per)
    return ReportSection("Adequacy", f"{result.verdict_in_words()} {answer}".lstrip(), figures)


def _main_interface(hl2: CompositeIndices) -> str:
    first = hl2.interfaces[0] if hl2.interfaces else None
    if first is None or first.rank > 1 or not first.saved_mwh_per_mw.is_clearly_positive:
        return ""
    saved_mwh = spoken(first.saved_mwh_per_mw)
    return f" The limit that matters most is the interface {first.name}: one more MW would save {saved_mwh} MWh."


def bus_risk(result: Result) -> tuple[str, dict[str, float], str]:
    """Return what a map of risk needs: the quantity, its value at each load bus, and a sentence on its source."""
    own = result if isinstance(result, Assessment) and result.hl2 and result.hl2.buses is not None else None
    found = own or side_runs.behind(result).risk_by_bus()
    values = {bus: x.eens_mwh.value for bus, x in ((found.hl2 and found.hl2.buses) or {}).items()}
    source = f" Risk by bus is at {at_peak(found.peak_mw, result)}"
    source += "." if own else f", from {side_runs.described(found.run)}. An assessment by bus gives its errors."
    return f"EENS, MWh{_period(found)}", values, source


def is_worth_marking(part: Estimate, whole: float) -> bool:
    """Whether a branch's outages explain enough of what the network does for a map to pick the branch out."""
    return part.is_clearly_positive and part.value >= _LEAST_MARKED * abs(whole)


def _period(result: Assessment) -> str:
    return in_period(result.period_h, is_part_year=not result.per_year)


def _causes(hl2: CompositeIndices, per: str, figure: Figure) -> str:
    causes = {_CAUSES.get(name, name): x for name, x in vars(hl2.eens_split_mwh).items() if x is not None}
    ending = ranked(figure, list(causes), {f"EENS, MWh{per}": {"": list(causes.values())}})
    return f"Energy not served, by cause.{ending}"


def _worst_years(tails: Mapping[str, TailRisk], figure: Figure) -> str:
    series = {"the least of them (VaR)": [x.var_mwh for x in tails.values()]}
    series["their mean (CVaR)"] = [x.cvar_mwh for x in tails.values()]
    return f"Energy not served in the worst years.{ranked(figure, list(tails), {'MWh in a year': series})}"


def _map(result: Assessment, hl2: CompositeIndices, grid: System, figure: Figure) -> str:
    quantity, values, source = bus_risk(result)
    limiting = [x for x in hl2.branches if x.saved_mwh_per_mw.is_clearly_positive]
    added_mwh = hl2.eens_mwh.value - result.hl1.eens_mwh.value
    failing = [x for x in hl2.branches if is_worth_marking(x.outage_eens_mwh, added_mwh) and x not in limiting]
    branches = {"its rating adds risk": limiting, "its outages add risk": failing}
    binding = [x.name for x in hl2.interfaces or () if x.saved_mwh_per_mw.is_clearly_positive]
    ending = draw_map(figure, grid, Marks(quantity=quantity, values=values, branches=branches, interfaces=binding))
    return f"Where the risk falls, and the branches behind it. A circle's area follows its EENS.{ending}{source}"


def _timing(indices: Indices, per: str, figure: Figure) -> str:
    by_month, by_hour = panels(figure, 2, 2.5)
    months, hours = indices.by_month or (), indices.by_hour or ()
    columns(by_month, [x.month or 0 for x in months], [x.eens_mwh for x in months])
    columns(by_hour, [x.hour or 0 for x in hours], [x.eens_mwh for x in hours])
    by_month.set_xticks(range(1, 13), [name[0] for name in month_abbr[1:]])
    by_month.set(xlabel="Month", ylabel=f"EENS, MWh{per}", xlim=(0.3, 12.7))
    by_hour.set(xlabel="Hour of the day", ylabel=f"EENS, MWh{per}", xticks=range(0, 24, 3), xlim=(-0.7, 23.7))
    has_month, has_hour = _studied(indices)
    for axes, places in ((by_month, np.flatnonzero(~has_month) + 1), (by_hour, np.flatnonzero(~has_hour))):
        for place in places:
            axes.axvspan(place - 0.5, place + 0.5, color=PALE, alpha=0.4, linewidth=0)
    caption = "When the risk falls: by month, and by hour of the day. Error bars are 95% intervals."
    return caption if has_month.all() and has_hour.all() else caption + _NO_STEP


def _studied(indices: Indices) -> tuple[BoolArray, BoolArray]:
    """Return whether a step starts in each month, and in each hour of the day."""
    months, hours = [x.month or 0 for x in indices.by_month or ()], [x.hour or 0 for x in indices.by_hour or ()]
    return np.isin(np.arange(1, 13), months), np.isin(np.arange(24), hours)


def _calendar(indices: Indices, per: str, figure: Figure) -> str:
    is_studied = np.outer(*_studied(indices))
    eens_mwh = np.where(is_studied, 0.0, np.nan)
    for x in indices.by_month_and_hour or ():
        eens_mwh[(x.month or 1) - 1, x.hour or 0] = x.eens_mwh.value
    axes = figure.subplots()
    axes.set_facecolor((PALE, 0.4))
    cells = axes.pcolormesh(np.arange(24), np.arange(12), eens_mwh, cmap="Blues", vmin=0, edgecolors="face")
    colour_scale(figure, cells, f"EENS, MWh{per}")
    axes.set_yticks(range(12), month_abbr[1:])
    axes.set(xlabel="Hour of the day", xticks=range(0, 24, 3), ylim=(11.5, -0.5))
    caption = "Risk by month and hour together. A single cell rests on few events; an export gives each one's error."
    return caption if is_studied.all() else caption + _NO_STEP
