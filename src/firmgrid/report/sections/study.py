"""A study's opening section: its finding, and a chart of its scenarios. Each scenario's own section follows it."""

import textwrap
from functools import partial

from matplotlib.figure import Figure

from firmgrid.report.drawing import INK, Draw, Series, ranked
from firmgrid.report.sections.section import ReportSection, section_for
from firmgrid.results.comparison import ERROR_OF_DIFFERENCE, Comparison
from firmgrid.results.study import Study

_LABEL_WIDTH = 26


@section_for.register
def _(result: Study) -> ReportSection:
    figures: dict[str, Draw] = {}
    for number, comparison in enumerate((x for x in result.comparisons() if x.differences), start=1):
        figures["scenarios" if number == 1 else f"scenarios_{number}"] = partial(_scenarios, comparison)
    return ReportSection("Study", result.finding, figures)


def _scenarios(comparison: Comparison, figure: Figure) -> str:
    found, differences, quantity = comparison.found, comparison.differences, comparison.quantity
    quantities: dict[str, Series] = {
        textwrap.fill(quantity.label, _LABEL_WIDTH): {"": list(found.values())},
        "Difference from the first": {"": list(map(differences.get, found))},
    }
    ending = ranked(figure, list(found), quantities)
    figure.set_figheight(figure.get_figheight() + 0.3)
    figure.axes[1].axvline(0, color=INK, linewidth=0.8)
    caption = f"Each scenario's {quantity.name}, and its difference from the first, “{comparison.first}”.{ending}"
    if any(x.se for x in differences.values()):
        caption += f" {ERROR_OF_DIFFERENCE}"
    if len(found) < len(comparison.figures):
        caption += " A scenario whose search was cut short is left out."
    return caption
