"""The figures of an assessment by step."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from firmgrid.model.quantities import FloatArray
from firmgrid.report.drawing import BLUE, LOOKS, Draw, legend, ranked, tick_text
from firmgrid.report.wording import label
from firmgrid.results.by_step import ByStep, StepTable
from firmgrid.results.spoken import Z_95

_MOST_POINTS, _MOST_ROWS = 400, 6
_LEVELS = {"hl2": "with the network (HLII)", "hl1": "generation only (HLI)"}
_TITLES = {
    "area_edns_by_step": ("area_risk", "EDNS, MW", "Expected unserved power in each area"),
    "binding_by_step": ("binding_by_step", "Chance of binding", "The chance that load is lost with a limit binding"),
    "flows_by_step": (
        "flows",
        "Mean flow, MW",
        "The mean flow that adequacy needs, with each area serving itself first",
    ),
    "energy_by_step": ("stored_energy", "Mean energy, MWh", "The mean energy in each store"),
}


def step_figures(found: ByStep, per: str) -> dict[str, Draw]:
    figures: dict[str, Draw] = {"steps": partial(_system_risk, found)}
    if found.binding:
        figures["binding"] = partial(_binding, found, per)
    for table, (name, quantity, caption) in _TITLES.items():
        if table in found.tables and found.tables[table].names:
            figures[name] = partial(_each, found, found.tables[table], quantity, caption)
    return figures


def _system_risk(found: ByStep, figure: Figure) -> str:
    table, (lolp, edns) = found.tables["steps"], _stacked_panels(figure, 2, 1.5)
    levels = [level for level in _LEVELS if f"{level}_lolp" in table.names]
    for axes, index, quantity in ((lolp, "lolp", "LOLP"), (edns, "edns_mw", "EDNS, MW")):
        for level, look in zip(levels, LOOKS, strict=False):
            ending = _line(axes, found.times, *table.column(f"{level}_{index}"), look.color, _LEVELS[level])
        axes.set(ylabel=quantity, ylim=(0, None))
    legend(figure, lolp)
    return f"The chance of a loss of load, and the expected unserved power.{ending}"


def _each(found: ByStep, table: StepTable, quantity: str, caption: str, figure: Figure) -> str:
    """Draw a panel for each of the columns that are largest."""
    shown = np.sort(np.argsort(-np.nansum(np.abs(table.values), axis=0), kind="stable")[:_MOST_ROWS])
    for axes, column in zip(_stacked_panels(figure, len(shown), 0.95), shown, strict=True):
        values = table.values[:, column]
        ending = _line(axes, found.times, values, table.errors[:, column], BLUE, "")
        axes.set_title(label(table.names[column]), pad=2)
        if np.nanmin(values) >= -1e-6:
            axes.set_ylim(0, 1.04 * axes.get_ylim()[1] if np.nanmax(values) > 1e-6 else 1)
    figure.supylabel(quantity, fontsize="medium")
    some = f" The largest {len(shown)} of {len(table.names):,} are shown." if len(shown) < len(table.names) else ""
    return f"{caption}.{ending}{some}"


def _binding(found: ByStep, per: str, figure: Figure) -> str:
    rows = found.binding or ()
    ending = ranked(figure, found.tables["binding_by_step"].names, {f"Hours{per}": {"": [x.binding_h for x in rows]}})
    figure.axes[0].set_xlim(left=0)
    return f"How long load is lost with each limit at its rating in every dispatch that sheds least.{ending}"


def _stacked_panels(figure: Figure, count: int, height_in: float) -> list[Axes]:
    """Divide a figure into panels one above another, which share an axis of time."""
    figure.set_figheight(0.7 + count * height_in)
    column: list[Axes] = list(figure.subplots(count, 1, squeeze=False, sharex=True)[:, 0])
    for axes in column:
        axes.grid(True)
        axes.margins(x=0)
        axes.locator_params(axis="y", nbins=3)
        axes.yaxis.set_major_formatter(tick_text)
    locator = dates.AutoDateLocator()
    column[-1].xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    return column


def _line(axes: Axes, times: Sequence[str], values: FloatArray, errors: FloatArray, color: str, name: str) -> str:
    """Draw a value in each step, or where steps are many its mean and range in each period. Return a caption's end."""
    when = np.array(times, dtype="datetime64[m]")
    size, period = _period(when)
    style = {"color": color, "linewidth": 1, "label": name, "marker": "o" if len(when) < 30 else ""}
    if size == 1:
        low, high, ending = values - Z_95 * errors, values + Z_95 * errors, " Bands are 95% intervals."
        ending = ending if np.nansum(errors) else ""
    else:
        starts = np.arange(0, len(values), size)
        low, high, when = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts), when[starts]
        values = np.add.reduceat(values, starts) / np.diff(starts, append=len(values))
        ending = f" A line is the mean of each {period}, and its band the range of the steps. An export has the errors."
    axes.plot(when, values, **style)  # type: ignore[arg-type]
    axes.fill_between(when, low, high, color=color, alpha=0.25, linewidth=0)
    return ending


def _period(when: NDArray[np.datetime64]) -> tuple[int, str]:
    """Return how many steps go into one point, and what that period is called."""
    if len(when) <= _MOST_POINTS:
        return 1, "step"
    in_a_day = float(np.timedelta64(1, "D") / (when[1] - when[0]))
    whole = max(round(in_a_day), 1)
    size = whole * math.ceil(len(when) / whole / _MOST_POINTS)
    return size, "day" if size == in_a_day else f"{size / in_a_day:.3g} days"
