"""The look that all figures share, and the few kinds of plot that they are made of."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib import style, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from firmgrid.model.estimate import Estimate, if_found
from firmgrid.model.quantities import FloatArray
from firmgrid.report.wording import label
from firmgrid.results.spoken import Z_95

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
INK, GREY, PALE = "#222222", "#777777", "#BBBBBB"
WIDTH_IN = 7.2
MOST_ROWS = 36
_WIDE_SPAN = 12

Draw = Callable[[Figure], str]
"""Draws on an empty figure, and returns the caption."""


class Look(NamedTuple):
    """How one series is drawn. Each of `LOOKS` has its own marker and line as well as its own colour."""

    color: str
    marker: str
    linestyle: str


LOOKS = Look(BLUE, "o", "-"), Look(VERMILION, "s", "--"), Look(GREEN, "^", "-."), Look(PURPLE, "D", ":")

_STYLE: dict[str, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "figure.constrained_layout.wspace": 0.06,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "svg.fonttype": "none",  # text stays text, in any script that the reader has a font for
    "svg.hashsalt": "firmgrid",
}
_TAG = re.compile(r"<[^>]+>")
_REFERENCE = re.compile(r'(?:url\(#|href="#)([^)"]+)')


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot has not been imported."""

    def _repr_svg_(self) -> str:
        return svg_of(self)


@contextmanager
def _styled() -> Iterator[None]:
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


def drawn(draw: Draw) -> tuple[Figure, str]:
    with _styled():
        figure = NotebookFigure(figsize=(WIDTH_IN, 3.0), layout="constrained")
        FigureCanvasAgg(figure)
        return figure, draw(figure)


def svg_of(figure: Figure) -> str:
    text = io.StringIO()
    with _styled():
        figure.savefig(text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return text.getvalue()[text.getvalue().index("<svg") :]


def inline_svg(figure: Figure, prefix: str) -> str:
    """Return a figure as SVG for a page. `prefix` keeps its ids apart from those of the page's other figures."""
    svg = svg_of(figure)
    used = set(_REFERENCE.findall("".join(_TAG.findall(svg))))

    def renamed(tag: re.Match[str]) -> str:
        text = re.sub(r' id="([^"]+)"', lambda x: f' id="{prefix}{x[1]}"' if x[1] in used else "", tag[0])
        text = re.sub(r' xmlns(:\w+)?="[^"]+"', "", text)
        return " ".join(_REFERENCE.sub(lambda x: x[0].replace("#", f"#{prefix}"), text).split())

    return _TAG.sub(renamed, svg)


def panels(figure: Figure, count: int, height_in: float = 3.0, **shared: Any) -> list[Axes]:
    """Divide a figure into `count` panels, side by side."""
    figure.set_figheight(height_in)
    row: list[Axes] = list(figure.subplots(1, count, squeeze=False, **shared)[0])
    for axes in row:
        axes.grid(True)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(
                ticker.MaxNLocator(6 if count == 1 or axis is axes.yaxis else 4, steps=[1, 2, 5, 10])
            )
            axis.set_major_formatter(tick_text)
    return row


def tick_text(value: float, _: object = None) -> str:
    size, suffix = (1e9, " bn") if abs(value) >= 1e9 else (1e6, " M") if abs(value) >= 1e6 else (1, "")
    return f"{value / size + 0.0:,.6g}{suffix}".replace("-", "−")


def scale_to_lines(*row: Axes, which: str = "y") -> None:
    """Make a shared axis logarithmic if its lines lie above 0 and span a wide range. Otherwise start it at 0."""
    lines = [line for axes in row for line in axes.lines if line.get_transform() is axes.transData]
    values = np.concatenate([[], *(getattr(line, f"get_{which}data")() for line in lines)])
    if not values.size or not 0 < _WIDE_SPAN * values.min() < values.max():
        row[0].set(**{f"{which}lim": (0, None)} if values.min(initial=0) == 0 else {})
        return
    low, high = values.min(), values.max()
    margin = (high / low) ** 0.07
    row[0].set(**{f"{which}scale": "log", f"{which}lim": (low / margin, high * margin)})
    axis: Axis = getattr(row[0], f"{which}axis")
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=8))
    axis.set_major_formatter(tick_text)
    axis.set_minor_locator(ticker.NullLocator())


def intervals(figures: Sequence[Estimate]) -> tuple[FloatArray, FloatArray]:
    """Return the values, and half the width of their 95% intervals."""
    errors = np.nan_to_num([x.se for x in figures], posinf=0.0)
    return np.array([x.value for x in figures]), Z_95 * errors


def curve(axes: Axes, x: Sequence[float], figures: Sequence[Estimate], look: Look, name: str) -> None:
    """Draw a line within its error band. A figure that is only a bracket is left out."""
    x, figures = [at for at, one in zip(x, figures, strict=True) if if_found(one)], list(filter(if_found, figures))
    values, errors = intervals(figures)
    axes.plot(x, values, label=name, **look._asdict())
    if errors.any():
        axes.fill_between(x, values - errors, values + errors, color=look.color, alpha=0.2, linewidth=0)


def columns(axes: Axes, x: Sequence[float], figures: Sequence[Estimate], color: str = BLUE) -> None:
    values, errors = intervals(figures)
    axes.bar(x, values, yerr=errors, color=color, error_kw={"ecolor": INK, "elinewidth": 0.8})
    axes.grid(False, axis="x")
    axes.set_ylim(bottom=0)


Series = Mapping[str, Sequence[Estimate | None]]
"""Under each legend entry, a figure for each row."""


def ranked(figure: Figure, names: Sequence[str], quantities: Mapping[str, Series]) -> str:
    """Draw a row for each name and a panel for each quantity, with error bars. Return the end of a caption."""
    shown, most = names[:MOST_ROWS], max(map(len, quantities.values()))
    height_in = 0.75 + 0.3 * (most > 1) + ((0.14 if len(shown) < 15 else 0.07) + 0.1 * most) * len(shown)
    row = panels(figure, len(quantities), height_in, sharey=True)
    has_errors = False
    for axes, (quantity, series) in zip(row, quantities.items(), strict=True):
        for place, ((name, figures), look) in enumerate(zip(series.items(), LOOKS, strict=False)):
            known = {at: x for at, x in enumerate(figures[:MOST_ROWS]) if x and if_found(x)}
            values, errors = intervals(list(known.values()))
            y = np.array(list(known)) + (place - (len(series) - 1) / 2) * 0.7 / len(series)
            has_errors |= bool(errors.any())
            if len(series) == 1:
                whiskers = {"ecolor": INK, "elinewidth": 1, "capsize": 2}
                axes.barh(y, values, 0.65, xerr=errors if errors.any() else None, color=SKY, error_kw=whiskers)
            else:
                axes.errorbar(values, y, xerr=errors, fmt=look.marker, color=look.color, markersize=5, label=name)
        if not any(x.value or x.se for figures in series.values() for x in figures[:MOST_ROWS] if x):
            axes.set_xlim(0, 1)  # or else a row of zeros stands in the middle, beside amounts below 0
        axes.set_xlabel(quantity)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5 if len(row) == 1 else 3, steps=[1, 2, 3, 4, 5, 10]))
        axes.grid(most > 1, axis="y")
        axes.tick_params(axis="y", length=0)
    row[0].set_yticks(range(len(shown)), [label(name) for name in shown])
    row[0].set_ylim(len(shown) - 0.4, -0.6)
    if most > 1:
        legend(figure, row[0])
    ending = f" The first {len(shown)} of {len(names):,} are shown." if len(names) > len(shown) else ""
    return f"{ending} Error bars are 95% intervals." if has_errors else ending


def colour_scale(figure: Figure, shaded: ScalarMappable, quantity: str, **shape: Any) -> None:
    """Add a colour bar. It is drawn as shapes, so that the page holds no bitmap."""
    scale = figure.colorbar(shaded, label=quantity, format=ticker.FuncFormatter(tick_text), **shape)
    if scale.solids is not None:
        scale.solids.set(rasterized=False, edgecolor="face")


def legend(figure: Figure, axes: Axes) -> None:
    """Add the legend above the panels, where it hides nothing."""
    handles, names = axes.get_legend_handles_labels()
    figure.legend(handles, names, loc="outside upper center", ncols=min(len(names), 4))
