"""A map of the grid, with a quantity at its buses and some branches picked out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from firmgrid.model.limits import limits_of
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.report.drawing import GREEN, GREY, INK, ORANGE, PALE, VERMILION, WIDTH_IN, colour_scale, legend
from firmgrid.report.map_layout import branch_ends, bus_positions
from firmgrid.report.wording import label
from firmgrid.results.base import NamedBranch

MOST_BRANCHES, _MOST_INTERFACES = 8, 4
_ALL_NAMED, _MOST_NAMED = 40, 12  # up to 40 buses are all named. On a larger grid, only 12 are
_SHADES = ListedColormap(colormaps["Blues"](np.linspace(0.2, 1, 32)))
_SIDES = [(1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)]
_BACKING = {"boxstyle": "square,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}


@dataclass(frozen=True, kw_only=True)
class Marks:
    """What a map shows. Each group of branches or buses stands under its entry in the legend."""

    quantity: str = ""
    values: Mapping[str, float] = field(default_factory=dict)
    is_amount: bool = True  # if so, each circle's area follows its value, and a bus with none has no circle
    branches: Mapping[str, Sequence[NamedBranch]] = field(default_factory=dict)
    interfaces: Sequence[str] = ()  # those that bind
    buses: Mapping[str, Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class _Name:
    text: str
    at: FloatArray
    color: str
    clearance_pt: float
    style: str = "normal"


def named_branches(system: System | None, names: Collection[str]) -> list[NamedBranch]:
    branches = system.branches if system else ()
    return [NamedBranch(name=x.name, from_bus=x.from_bus, to_bus=x.to_bus) for x in branches if x.name in names]


def draw_map(figure: Figure, system: System, marks: Marks) -> str:
    """Draw the grid with its marks, and return the end of a caption."""
    positions, source = bus_positions(system)
    at = dict(zip(system.bus_index, positions, strict=True))
    is_small, (width, height) = len(at) <= _ALL_NAMED, np.ptp(positions, axis=0) + 1e-9
    figure.set_figheight(float(np.clip(0.8 * WIDTH_IN * height / width + 0.6, 3.2, 4.2 if is_small else 7.0)))
    axes = figure.subplots()
    axes.set_axis_off()
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.07)
    line_pt = 1.0 if len(at) < 300 else 0.5
    lines = positions[branch_ends(system)].reshape(-1, 2)
    gapped = np.insert(lines, np.arange(2, len(lines), 2), np.nan, axis=0)  # one path is far smaller than thousands
    axes.plot(*gapped.T, color=PALE, linewidth=line_pt, zorder=1)
    axes.plot(*positions.T, ".", color=GREY, markersize=5 * line_pt**2, markeredgewidth=0, zorder=2)

    names = _draw_branches(axes, at, marks) + _draw_interfaces(axes, at, system, marks.interfaces)
    radii_pt = _draw_values(figure, axes, at, marks)
    picked = [bus for buses in marks.buses.values() for bus in dict.fromkeys(buses)]
    for entry, buses in marks.buses.items():
        size_pt = 10 if len(buses) < 10 else 7
        axes.plot(
            *np.array([at[bus] for bus in buses]).T, "^", label=entry, zorder=5, color=GREEN, mec="white", ms=size_pt
        )
    named = [*picked[:3], *radii_pt, *at] if is_small else [*picked[:3], *list(radii_pt)[:_MOST_NAMED]]
    for bus in dict.fromkeys(named):
        names.append(_Name(bus, at[bus], INK, max(radii_pt.get(bus, 2), 4 if bus in picked else 0)))
    if axes.get_legend_handles_labels()[0]:
        legend(figure, axes)
    lines_picked = (x for branches in marks.branches.values() for x in branches[:MOST_BRANCHES])
    along = [xy for x in lines_picked for xy in np.linspace(at[x.from_bus], at[x.to_bus], 15)]
    _write_names(figure, axes, names, [*along, *(at[bus] for bus in picked)])
    ending = f" {source}"
    if not is_small:
        ending += " Names are given where they matter most and fit."
    if along:
        ending += " Branches are named in italics."
    return ending


def _draw_branches(axes: Axes, at: Mapping[str, FloatArray], marks: Marks) -> list[_Name]:
    names = []
    looks = (VERMILION, "solid"), (INK, "dotted")
    for (entry, branches), (color, style) in zip(marks.branches.items(), looks, strict=False):
        if not (shown := branches[:MOST_BRANCHES]):
            continue
        lines = np.array([(at[x.from_bus], at[x.to_bus]) for x in shown])
        if len(branches) > len(shown):
            entry += f" (first {len(shown)} of {len(branches):,})"
        axes.add_collection(
            LineCollection(list(lines), colors=color, linestyles=style, linewidths=2.5, label=entry, zorder=4)
        )
        names += [_Name(x.name, line.mean(axis=0), color, 3, "italic") for x, line in zip(shown, lines, strict=True)]
    return names


def _draw_interfaces(axes: Axes, at: Mapping[str, FloatArray], system: System, chosen: Sequence[str]) -> list[_Name]:
    """Draw a broad band under the branches of each interface."""
    flows = {x.name: dict(x.flows) for x in limits_of(system)[len(system.branches) :]} if chosen else {}
    names: list[_Name] = []
    for name in [x for x in chosen if flows.get(x)][:_MOST_INTERFACES]:
        lines = np.array([(at[x.from_bus], at[x.to_bus]) for x in named_branches(system, flows[name])])
        entry = None if names else "an interface that binds"
        axes.add_collection(LineCollection(list(lines), colors=ORANGE, linewidths=6, alpha=0.5, label=entry, zorder=1))
        names.append(_Name(name, lines[0].mean(axis=0), INK, 4, "italic"))
    return names


def _draw_values(figure: Figure, axes: Axes, at: Mapping[str, FloatArray], marks: Marks) -> dict[str, float]:
    """Draw a circle at each bus that has a value. Return the radii in points, the largest value first."""
    buses = [bus for bus, value in marks.values.items() if value > 0 or not marks.is_amount]
    if not buses:
        return {}
    buses.sort(key=lambda bus: -marks.values[bus])
    values, is_crowded = np.array([marks.values[bus] for bus in buses]), len(at) > 300
    areas = np.full(len(values), 12.0 if is_crowded else 70.0)
    if marks.is_amount:
        areas = np.maximum(values / values[0] * (160 if is_crowded else 330), 2 if is_crowded else 8)
    x, y = np.array([at[bus] for bus in buses]).T
    circles = axes.scatter(
        x,
        y,
        s=areas,
        c=values,
        cmap=_SHADES,
        vmin=0 if marks.is_amount else None,
        edgecolors=INK,
        linewidths=0.15 if is_crowded else 0.4,
        zorder=3,
    )
    colour_scale(figure, circles, marks.quantity, shrink=0.7, aspect=25)
    return dict(zip(buses, np.sqrt(areas) / 2, strict=True))


def _write_names(figure: Figure, axes: Axes, names: Sequence[_Name], kept_clear: Sequence[FloatArray]) -> None:
    """Write each name on the first side where it covers no other name or mark. With no such side, leave it out."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    frame, pixels_per_pt = axes.get_window_extent(), figure.dpi / 72
    centres = [axes.transData.transform(name.at) for name in names]
    taken = [Bbox([xy, xy]).padded(0.7 * x.clearance_pt * pixels_per_pt) for xy, x in zip(centres, names, strict=True)]
    taken += [Bbox([xy, xy]).padded(pixels_per_pt) for xy in map(axes.transData.transform, kept_clear)]
    for name in names:
        for reach_pt, (right, up) in ((reach, side) for reach in (2, 7, 16) for side in _SIDES):
            offset_pt = (name.clearance_pt + reach_pt) * (0.8 if right and up else 1)
            text = axes.annotate(
                label(name.text, 22),
                tuple(name.at),
                (right * offset_pt, up * offset_pt),
                textcoords="offset points",
                ha=("center", "left", "right")[right],
                va=("center", "bottom", "top")[up],
                color=name.color,
                fontsize=7.5,
                fontstyle=name.style,
                bbox=_BACKING,
                zorder=6,
            )
            box = text.get_window_extent().padded(pixels_per_pt)
            if frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken):
                taken.append(box)
                if reach_pt > 2:
                    line = {"arrowstyle": "-", "linewidth": 0.5, "color": name.color, "shrinkA": 0, "shrinkB": 1}
                    axes.annotate("", tuple(name.at), text.xyann, textcoords="offset points", arrowprops=line, zorder=5)
                break
            text.remove()
