"""Risk against the size of a tie."""

from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firmgrid.model.estimate import if_found
from firmgrid.report import side_runs
from firmgrid.report.drawing import GREY, INK, LOOKS, Draw, curve, legend, panels, scale_to_lines
from firmgrid.report.network_map import Marks, draw_map, named_branches
from firmgrid.report.sections.phrases import BANDS, changed_load, period_of, under_ac
from firmgrid.report.sections.section import ReportSection, section_for
from firmgrid.report.wording import label, listed
from firmgrid.results.spoken import spoken
from firmgrid.results.ties import SHARING_RULES, TieCurve, TiePoint

_RISKS = {"EENS, MWh": "eens_mwh", "LOLE, h": "lole_h"}
_FURTHEST_MARK = 2  # times the largest size: a mark beyond that would crowd the curve into a corner


@section_for.register
def _(result: TieCurve) -> ReportSection:
    points = sorted(result.points, key=result.size_of)
    ends = [points[0], *points[1:][-1:]]
    sizes = [_at_size(result, x) for x in ends]
    answer = f"EENS{under_ac(result)} is {spoken(ends[0].eens_mwh)} MWh{period_of(result)}"
    answer += f" with {_subject(result)} {sizes[0]}"
    answer += f", and {spoken(ends[1].eens_mwh)} MWh {sizes[1]}." if len(ends) > 1 else "."
    if any(x.capacity_mw and not if_found(x.capacity_mw) for x in ends):
        answer += " The search for the ELCC was cut short."
    elif values := [spoken(x.capacity_mw) for x in ends if x.capacity_mw]:
        answer += f" The ELCC of {listed(result.units or (), 'units')} is then {' and '.join(values)} MW."
    if result.opened:
        answer += f" With its branches open, EENS is {spoken(result.opened.eens_mwh)} MWh."
    if result.saturation:
        answer += f" {result.saturation.in_words()}"
    figures: dict[str, Draw] = {"ties": partial(_system_curves, result, points)}
    if points[0].areas:
        figures["areas"] = partial(_area_curves, result, points)
    if result.branches and (grid := side_runs.grid_of(result)):
        entry = "their flow is limited" if result.interface or result.areas else "scaled"
        marks = Marks(branches={entry: named_branches(grid, result.branches)})
        figures["map"] = lambda figure: "The branches whose limit was changed." + draw_map(figure, grid, marks)
    return ReportSection("Ties", answer + changed_load(result), figures)


def _subject(result: TieCurve) -> str:
    if result.areas:
        return f"the tie between {' and '.join(result.areas)}"
    return f"the interface {result.interface}" if result.interface else listed(result.branches, "branches")


def _at_size(result: TieCurve, point: TiePoint) -> str:
    if not (result.size_of(point) or result.interface or result.areas):
        return "open"
    if result.is_in_mw:
        return f"at {result.size_in_words(point)}"
    return "at the present rating" if point.scale == 1 else f"at {point.scale:g} times the present rating"


def _system_curves(result: TieCurve, points: list[TiePoint], figure: Figure) -> str:
    indices = _RISKS | ({"ELCC, MW": "capacity_mw"} if any(if_found(x.capacity_mw) for x in points) else {})
    row = panels(figure, len(indices), 2.7)
    for axes, (quantity, index) in zip(row, indices.items(), strict=True):
        known = {result.size_of(x): value for x in points if (value := getattr(x, index))}
        curve(axes, list(known), list(known.values()), LOOKS[0], quantity)
        axes.set_ylabel(quantity)
        if index != "capacity_mw":
            scale_to_lines(axes)
    return f"Risk against the size of {_subject(result)}.{_mark_sizes(result, figure, row)}{BANDS}"


def _area_curves(result: TieCurve, points: list[TiePoint], figure: Figure) -> str:
    risks = {area: [x.areas[area] for x in points if x.areas] for area in points[0].areas or ()}
    by_risk = sorted(risks, key=lambda area: -max(x.eens_mwh.value for x in risks[area]))
    shown = list(dict.fromkeys([*(x for x in result.areas or () if x in risks), *by_risk]))[: len(LOOKS)]
    row, sizes = panels(figure, len(_RISKS)), [result.size_of(x) for x in points]
    for axes, (quantity, index) in zip(row, _RISKS.items(), strict=True):
        for area, look in zip(shown, LOOKS, strict=False):
            curve(axes, sizes, [getattr(x, index) for x in risks[area]], look, f"area {label(area, 12)}")
        axes.set_ylabel(quantity)
        scale_to_lines(axes)
    legend(figure, row[0])
    which = "each area" if len(shown) == len(risks) else f"{len(shown)} of the {len(risks)} areas"
    rule = f" {SHARING_RULES[result.sharing]}" if result.sharing else ""
    return f"Risk in {which}.{rule}{_mark_sizes(result, figure, row)}{BANDS}"


def _mark_sizes(result: TieCurve, figure: Figure, row: list[Axes]) -> str:
    """Name the axis of sizes, and mark the present size and the saturation on it. Return their part of a caption."""
    name = "Limit, MW" if result.is_in_mw else "Rating, times the present"
    figure.supxlabel(name if result.interface or result.areas else f"{name} (0 is open)", fontsize="medium")
    marks = [
        (result.present_mw if result.is_in_mw else 1.0, GREY, ":", " The dotted line is the case as it is."),
        (
            result.saturation and result.saturation.limit_mw.value,
            INK,
            "--",
            " Past the dashed line, more gains nothing.",
        ),
    ]
    caption, furthest = "", _FURTHEST_MARK * max(map(result.size_of, result.points))
    for size, color, linestyle, meaning in marks:
        if size and size <= max(furthest, 1.0):
            for axes in row:
                axes.axvline(size, color=color, linewidth=0.8, linestyle=linestyle)
            caption += meaning
    return caption
