"""A system's random parts, as independent yes-or-no events."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from firmgrid.model.multistate import StateModel
from firmgrid.model.system import System

MOST_LULLS = 6


class Event(NamedTuple):
    name: str
    component: str  # the unit, branch or common mode
    probability: float
    size_mw: float = 0.0  # the generation that it takes away on average
    loss: float = 0.0  # what it takes from a unit that is up and in no lull, over the unit's mean level
    repair_h: float = 0.0


def events_of(system: System, flow: str) -> Iterator[Event]:
    profiles = system.profiles
    highest = profiles.factors.max(axis=0)[profiles.columns(unit.profile for unit in system.units)]
    lulls = {x.name: list(_lulls(x)) for x in system.state_models if x.name not in system.shared_models}
    for unit, factor in zip(system.units, highest.tolist(), strict=True):
        name, top_mw, mean, usual = unit.name, factor * unit.capacity_mw, 1.0, 1.0
        has_mvar = flow == "ac" and bool(unit.q_min_mvar or unit.q_max_mvar)
        if not (top_mw or has_mvar) or unit.outage_rate == 1:
            continue
        if unit.states is not None:
            mean = float(system.state_model(unit.states).mean_levels.mean())
            usual = _usual_level(mean, lulls.get(unit.states, []))
            for rank, (probability, level) in enumerate(lulls.get(unit.states, ())):
                size_mw, loss = top_mw * max(mean - level, 0.01), max(usual - level / (mean or 1.0), 0.0)
                yield Event(f"lull/{rank}/{name}", name, probability, size_mw, loss)
        if unit.outage_rate > 0:
            yield Event(f"unit/{name}", name, unit.outage_rate, top_mw * mean, usual)
    for branch in system.branches:
        if branch.outage_rate > 0:
            yield Event(f"branch/{branch.name}", branch.name, _below_1(branch.outage_rate), repair_h=branch.repair_h)
    for mode in system.common_modes:
        if mode.outage_rate > 0:
            yield Event(common_mode_event(mode.name), mode.name, _below_1(mode.outage_rate), repair_h=mode.repair_h)


def _below_1(probability: float) -> float:
    return min(probability, 1 - 1e-12)


def _usual_level(mean: float, lulls: list[tuple[float, float]]) -> float:
    """The level in no lull, over the `mean` of all."""
    none_deeper, in_lulls = 1.0, 0.0
    for probability, level in reversed(lulls):
        none_deeper, in_lulls = none_deeper * (1 - probability), in_lulls + none_deeper * probability * level
    return (mean - in_lulls) / none_deeper / mean if mean else 1.0


def common_mode_event(name: str) -> str:
    return f"branch/\0{name}"  # no branch can have this name


def lull_edges(model: StateModel) -> list[float]:
    """The quantiles, falling from 1 to 0, that part a model into its usual range and ever deeper lulls.

    Each lull is an event, and the deepest that happens says which range the unit is in. A rare, deep level is
    so an event of its own, which sampling can favour like any outage.
    """
    is_low = (model.levels < model.mean_levels[:, None] - 1e-12) & (model.probabilities > 0)
    if not is_low.any():
        return [1.0, 0.0]
    low, steps = (model.probabilities * is_low).sum(axis=1), model.probabilities.cumsum(axis=1)[is_low]
    edges = [1.0, min(float(low[low > 0].mean()), 0.9)]
    ratio = max(4.0, (edges[1] / steps.min()) ** (1 / (MOST_LULLS - 1.5)))
    while (deeper := steps[steps <= edges[-1] / ratio]).size:
        edges.append(float(deeper.max()))
    return [*edges, 0.0]


def _lulls(model: StateModel) -> Iterator[tuple[float, float]]:
    """Each lull's probability, given no deeper one, and its typical level."""
    cumulative = model.probabilities.cumsum(axis=1)
    for top, bottom in pairwise(lull_edges(model)[1:]):
        rank = (cumulative <= (top + bottom) / 2).sum(axis=1, keepdims=True)
        yield (top - bottom) / (1 - bottom), float(np.take_along_axis(model.levels, rank, axis=1).mean())
