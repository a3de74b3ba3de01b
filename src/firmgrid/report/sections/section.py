"""What a report says of a result, beyond its tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial, singledispatch

import numpy as np
from matplotlib.figure import Figure

from firmgrid.model.errors import InputError, require_choice
from firmgrid.report.drawing import GREY, LOOKS, Draw, drawn, legend, panels, scale_to_lines
from firmgrid.results.base import Context, Reportable, Result
from firmgrid.results.run import Run


@dataclass(frozen=True)
class Story:
    """A title, the answer in a sentence or two, and figures by name. None is drawn until it is wanted."""

    title: str
    answer: str
    figures: Mapping[str, Draw] = field(default_factory=dict)


@singledispatch
def tell(result: Reportable) -> Story:
    """A kind of result that registers no story of its own leads with the first row of its first table."""
    title = (result._context or Context()).verb.capitalize() or type(result).__name__
    for table in result.tables():
        if table.rows:
            (heading, *headings), (name, *cells) = table.lines()[:2]
            figures = "; ".join(f"{what} {cell}".strip() for what, cell in zip(headings, cells, strict=True) if cell)
            return Story(title, f"{heading}, {name.strip()}: {figures}.")
    return Story(title, "There is nothing to show.")


def story_of(result: Reportable) -> Story:
    story = tell(result)
    if isinstance(result, Result) and len(_readings(result.run)) > 1:
        return replace(story, figures={**story.figures, "convergence": partial(_convergence, result.run)})
    return story


def plot(result: Reportable, name: str | None) -> Figure:
    figures = story_of(result).figures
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
        "Convergence: the relative error that `precision` is held to, as the samples grew. A jump marks a rare, "
        "heavy loss."
    )
