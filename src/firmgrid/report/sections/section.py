"""What a report says of a result, beyond its tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial, singledispatch

import numpy as np
from matplotlib.figure import Figure

from firmgrid.model.errors import InputError, require_choice
from firmgrid.model.estimate import Estimate
from firmgrid.report.drawing import GREY, LOOKS, Draw, drawn, legend, panels, scale_to_lines
from firmgrid.results.base import Reportable, Result
from firmgrid.results.run import Run
from firmgrid.results.spoken import spoken


@dataclass(frozen=True)
class ReportSection:
    """A title, the answer in a sentence or two, and figures by name. None is drawn until it is wanted."""

    title: str
    answer: str
    figures: Mapping[str, Draw] = field(default_factory=dict)


@singledispatch
def section_for(result: Reportable) -> ReportSection:
    """Return the section registered for a result's type. By default it leads with the result's first table row."""
    title = result._context.verb.capitalize() or type(result).__name__
    for table in result.tables():
        if table.rows:
            first = [spoken(cell) if isinstance(cell, Estimate) else cell for cell in table.rows[0]]
            (heading, *headings), (name, *cells) = replace(table, rows=[first]).lines()
            figures = "; ".join(f"{what} {cell}".strip() for what, cell in zip(headings, cells, strict=True) if cell)
            return ReportSection(title, f"{heading}, {name.strip()}: {figures}.")
    return ReportSection(title, "There is nothing to show.")


def section_of(result: Reportable) -> ReportSection:
    """Return a result's report section, with the figure of its convergence if it was sampled."""
    section = section_for(result)
    if isinstance(result, Result) and len(_readings(result.run)) > 1:
        return replace(section, figures={**section.figures, "convergence": partial(_convergence, result.run)})
    return section


def plot(result: Reportable, name: str | None) -> Figure:
    figures = section_of(result).figures
    if not figures:
        raise InputError("This result has no figure. Its tables are in .to_frame().")
    require_choice("name", name, (None, *figures))
    return drawn(figures[name or next(iter(figures))])[0]


def _readings(run: Run) -> list[tuple[int, float]]:
    return [(samples, 100 * error) for samples, error in run.history if 0 < error < 10]


def _convergence(run: Run, figure: Figure) -> str:
    [axes], (samples, errors) = panels(figure, 1, 2.4), np.transpose(_readings(run))
    smooth = np.geomspace(samples[0], samples[-1], 30)
    axes.margins(y=0.15)
    axes.plot(samples, errors, label="as read during the run", **LOOKS[0]._asdict())
    axes.plot(smooth, errors[-1] * np.sqrt(samples[-1] / smooth), ":", color=GREY, label="one over the square root")
    scale_to_lines(axes, which="x")
    axes.set(xlabel="Simulated years" if run.years else "Sampled states", ylabel="Standard error, %", ylim=(0, None))
    legend(figure, axes)
    return (
        "Convergence: the relative error by which the run stops, as the samples grew. A jump marks a rare, heavy loss."
    )
