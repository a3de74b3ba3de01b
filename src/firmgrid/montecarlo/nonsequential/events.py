"""A system's random parts, as independent yes-or-no events: one for each outage cause, and each derating.

A derating is a multistate unit being in a low range of its output levels. Its event is named lull/RANK/UNIT.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from firmgrid.model.multistate import StateModel
from firmgrid.model.outages import OutageCause, outage_causes, units_never_up
from firmgrid.model.system import System
from firmgrid.montecarlo.nonsequential.chances import ALWAYS

MOST_DERATINGS = 6


class Event(NamedTuple):
    name: str
    component: str  # the unit, branch, common mode or bus
    probability: float  # over all the steps
    size_mw: float = 0.0  # the generation that it takes away on average
    loss: float = 0.0  # the output lost, from that of a unit with no outage or derating, over the unit's mean output
    repair_h: float = 0.0
    cause: OutageCause | None = None  # a derating has none


def events_of(system: System, flow: str) -> Iterator[Event]:
    """Yield the events that can change what a system sheds, under this flow model."""
    profiles = system.profiles
    highest = profiles.factors.max(axis=0)[profiles.columns(unit.profile for unit in system.units)]
    deratings = {x.name: list(_deratings(x)) for x in system.state_models if x.name not in system.shared_models}
    causes, never_up = outage_causes(system), units_never_up(system)
    own = {cause.name: cause for cause in causes if cause.kind == "unit"}
    for unit, factor in zip(system.units, highest.tolist(), strict=True):
        name, top_mw, mean, usual = unit.name, factor * unit.capacity_mw, 1.0, 1.0
        has_mvar = flow == "ac" and bool(unit.q_min_mvar or unit.q_max_mvar)
        forms = system.needs_grid_formers and unit.forms_grid
        if not (top_mw or has_mvar or forms) or name in never_up:
            continue
        if unit.states is not None:
            mean = float(system.state_model(unit.states).mean_levels.mean())
            usual = _usual_level(mean, deratings.get(unit.states, []))
            for rank, (probability, level) in enumerate(deratings.get(unit.states, ())):
                size_mw, loss = top_mw * max(mean - level, 0.01), max(usual - level / (mean or 1.0), 0.0)
                yield Event(f"lull/{rank}/{name}", name, probability, size_mw, loss)
        if name in own:
            yield Event(event_name(own[name]), name, own[name].outage_rate, top_mw * mean, usual, cause=own[name])
    for cause in causes:
        if cause.kind not in ("unit", "store"):  # a store's own failure matters only with chronology
            shown, rate = f"bus {cause.name}" if cause.kind == "bus" else cause.name, min(cause.outage_rate, ALWAYS)
            yield Event(event_name(cause), shown, rate, repair_h=cause.mean_repair_h, cause=cause)


def event_name(cause: OutageCause) -> str:
    """Return the name that keys a cause's random stream, and that sets its place among the events.

    A cause that several components share is sampled as a branch's outage is: by being forced, and not by tilted odds.
    """
    if cause.is_own_failure:
        return f"{cause.kind}/{cause.name}"
    return f"branch/\0{cause.name}" if cause.kind == "common" else f"branch/\0{cause.kind}\0{cause.name}"


def _usual_level(mean: float, deratings: list[tuple[float, float]]) -> float:
    """Return a unit's mean output level when it has no derating, divided by its overall `mean`."""
    none_deeper, in_deratings = 1.0, 0.0
    for probability, level in reversed(deratings):
        none_deeper, in_deratings = none_deeper * (1 - probability), in_deratings + none_deeper * probability * level
    return (mean - in_deratings) / none_deeper / mean if mean else 1.0


def derating_edges(model: StateModel) -> list[float]:
    """Return the quantiles, falling from 1 to 0, that divide a model into its usual range and ever deeper deratings.

    Each derating is an event, and the deepest that happens says which range the unit is in. So a rare, low output level
    is an event of its own, which sampling can favour like any outage.
    """
    is_low = (model.levels < model.mean_levels[:, None] - 1e-12) & (model.probabilities > 0)
    if not is_low.any():
        return [1.0, 0.0]
    low, steps = (model.probabilities * is_low).sum(axis=1), model.probabilities.cumsum(axis=1)[is_low]
    edges = [1.0, min(float(low[low > 0].mean()), 0.9)]
    ratio = max(4.0, (edges[1] / steps.min()) ** (1 / (MOST_DERATINGS - 1.5)))
    while (deeper := steps[steps <= edges[-1] / ratio]).size:
        edges.append(float(deeper.max()))
    return [*edges, 0.0]


def _deratings(model: StateModel) -> Iterator[tuple[float, float]]:
    """Yield each derating's probability, given no deeper one, and its typical output level."""
    cumulative = model.probabilities.cumsum(axis=1)
    for top, bottom in pairwise(derating_edges(model)[1:]):
        rank = (cumulative <= (top + bottom) / 2).sum(axis=1, keepdims=True)
        yield (top - bottom) / (1 - bottom), float(np.take_along_axis(model.levels, rank, axis=1).mean())
