"""Results about a case itself: its check, its fitted models and its equivalent."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from firmgrid.model.estimate import Estimate
from firmgrid.report.drawing import LOOKS, Draw, legend, ranked
from firmgrid.report.sections.phrases import LEVELS
from firmgrid.report.sections.section import ReportSection, section_for
from firmgrid.report.wording import amount, label
from firmgrid.results.check import CaseCheck, Summary
from firmgrid.results.equivalent import Equivalent
from firmgrid.results.fit import Fit
from firmgrid.results.spoken import counted, spoken

_MOST_SERIES = 9


@section_for.register
def _(result: CaseCheck) -> ReportSection:
    if not result.ok or (summary := result.summary) is None:
        return ReportSection(
            "Check", f"{result.case} cannot be run: it has {counted(len(result.problems), 'problem')}."
        )
    answer = (
        f"{result.case} has no problems. It holds {amount(summary.capacity_mw)} MW of capacity, for a peak of "
        f"{amount(summary.peak_mw)} MW."
    )
    return ReportSection(
        "Check", answer, {"capacity": partial(_capacity, summary)} if summary.capacity_by_kind_mw else {}
    )


def _capacity(summary: Summary, figure: Figure) -> str:
    kinds = dict(sorted(summary.capacity_by_kind_mw.items(), key=lambda x: -x[1]))
    return "Capacity by kind." + ranked(
        figure, list(kinds), {"Capacity, MW": {"": list(map(Estimate, kinds.values()))}}
    )


@section_for.register
def _(result: Fit) -> ReportSection:
    totals = [
        f"For {kind}, the model has a mean of {spoken(x.model_mean_mw)} MW and a deviation of "
        f"{spoken(x.model_deviation_mw)} MW, against {spoken(x.history_mean_mw)} and "
        f"{spoken(x.history_deviation_mw)} MW in the history."
        for kind, x in result.totals.items()
    ]
    fitted = f"Fitted {len(result.series):,} series of {result.steps:,} steps ({result.model}, by {result.by})."
    drawn = f" Drew {counted(result.years, 'year')}, with seed {result.seed}." if result.years else ""
    figures: dict[str, Draw] = {"duration": partial(_against_history, result, False)}
    if all(len(x.hourly_means) > 1 for x in result.series.values()):
        figures["day"] = partial(_against_history, result, True)
    return ReportSection("Fitted models", " ".join([fitted + drawn, *totals]), figures)


def _against_history(result: Fit, by_hour: bool, figure: Figure) -> str:
    names = sorted(result.series, key=lambda name: -abs(result.series[name].size_mw))[:_MOST_SERIES]
    across = 2 if len(names) == 4 else min(len(names), 3)
    down = -(-len(names) // across)
    figure.set_figheight(1.2 + 1.6 * down)
    for place, name in enumerate(names, start=1):
        axes, one = figure.add_subplot(down, across, place), result.series[name]
        x, *both = np.transpose(one.hourly_means)
        if not by_hour:
            x, both = np.linspace(100, 0, len(one.model.quantiles)), [one.history.quantiles, one.model.quantiles]
        for entry, shares, look in zip(("history", "model"), both, LOOKS, strict=False):
            axes.plot(x, 100 * np.array(shares), color=look.color, linestyle=look.linestyle, label=entry)
        axes.set(title=label(name, 20), xticks=range(0, 24, 6) if by_hour else range(0, 101, 25))
        axes.set_ylim(bottom=min(0, axes.dataLim.y0))
        axes.grid(True)
    figure.supxlabel("Hour of the day" if by_hour else "Time at or above the value, %", fontsize="medium")
    figure.supylabel(f"{'Mean' if by_hour else 'Value'}, % of size", fontsize="medium")
    legend(figure, axes)
    largest = f" The {len(names)} largest of {len(result.series)} are shown." if len(names) < len(result.series) else ""
    return f"{'The mean day' if by_hour else 'The duration curve'} of each model, against its history.{largest}"


@section_for.register
def _(result: Equivalent) -> ReportSection:
    sizes = " and ".join(f"{x.after:,} {name} (of {x.before:,})" for name, x in list(result.sizes.items())[:2])
    answer, figures = f"The equivalent has {sizes}.", {}
    if changes := result.eens:
        top = changes[max(changes)]
        answer += f" Its EENS is {spoken(top.after_mwh)} MWh, against {spoken(top.before_mwh)} MWh in the full grid."
        figures["eens"] = partial(_before_and_after, result)
    return ReportSection("Network equivalent", answer, figures)


def _before_and_after(result: Equivalent, figure: Figure) -> str:
    rows = {LEVELS[level]: x for level, x in (result.eens or {}).items()}
    rows |= {f"area {area}": x for area, x in (result.areas or {}).items()}
    series = {"full grid": [x.before_mwh for x in rows.values()], "equivalent": [x.after_mwh for x in rows.values()]}
    return "Risk before and after the reduction." + ranked(figure, list(rows), {"EENS, MWh": series})
