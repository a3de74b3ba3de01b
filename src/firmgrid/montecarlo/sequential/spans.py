"""Proving that the network sheds nothing in many steps at once, by solving a few states that bound them all.

A span is a set of steps, within one block, in which the same branches are out. The demands that a network can serve
form a convex set, which grows with supply, with ratings and with the state of each bus. So each of those is taken at
its least over the span, and the span's demands are enclosed in a pyramid, in the space that has an axis for each group
of loads.

The pyramid's corners are the states that are solved. One corner, the tip, has no demand. The others form the base, one
for each group. Let T be the largest total demand in the span, and s[g] the least share of the total that group g ever
has. At the corner of group k, each group g draws T * s[g], and k also draws the rest, T * (1 - sum(s)).

If no corner sheds, no step of the span does. That holds with any linear constraints that a user adds, since a state
enters the model only through bounds.
"""

from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled_in_place, inlined
from firmgrid.model.quantities import BoolArray, FloatArray, Indices, IntArray
from firmgrid.montecarlo.sequential.fleet import Demand, Series, demand_row, group_mw, is_steady, shapes
from firmgrid.montecarlo.sequential.history import BLOCK, Bits, History, first_step
from firmgrid.network.grid import NO_SHORTAGE_MW, States

TIP = -1
"""The corner with no demand. Every other corner has the number of its group of loads."""
ANY_CORNER = np.zeros(1, dtype=np.int64)
"""All the corners that a span of one step needs."""


class Spans(NamedTuple):
    """A row for each span. Bit i of `mask` is set if the span includes step i of its block."""

    year: IntArray
    block: IntArray
    mask: Bits

    @classmethod
    def of_steps(cls, year: IntArray, step: IntArray) -> "Spans":
        """Return a span of one step for each pair of a year and a step."""
        return cls(year, step // BLOCK, np.uint64(1) << (step % BLOCK).astype(np.uint64))

    @classmethod
    def blank(cls, size: int) -> "Spans":
        return cls(np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.uint64))

    @property
    def size(self) -> int:
        return len(self.year)

    @property
    def is_single(self) -> BoolArray:
        """Whether each span has just one step."""
        return self.mask & (self.mask - np.uint64(1)) == 0

    @property
    def step(self) -> IntArray:
        """The step of the year that each span covers. This is valid only for spans of one step."""
        return self.block * BLOCK + np.frexp(self.mask.astype(np.float64))[1] - 1

    def take(self, rows: IntArray | BoolArray | slice) -> "Spans":
        return Spans._make(column[rows] for column in self)


class Wiring(NamedTuple):
    """The tables that turn a history into states of one grid."""

    units: Series
    source: Indices  # of each unit
    branch_outage: IntArray
    ratings: Series  # the scale of each of Grid.rescaled


class Scratch(NamedTuple):
    """The working memory of `write_corners`."""

    listed: IntArray
    drawn_mw: FloatArray
    base_mw: FloatArray

    @classmethod
    def of(cls, demand: Demand) -> "Scratch":
        groups = len(demand.can_draw)
        return cls(np.empty(BLOCK, np.int64), np.empty((groups, BLOCK)), np.empty(groups))


def first_spans(history: History, wiring: Wiring, margin_mw: FloatArray, among: Bits, corners: int) -> Spans:
    """Group into spans those of the steps `among` that are not short of generation."""
    spans = Spans.blank(BLOCK * int(np.count_nonzero(among)))
    return spans.take(slice(_part_by_branches(history, wiring.branch_outage, margin_mw, among, corners, spans)))


def halved(spans: Spans, margin_mw: FloatArray, corners: int) -> Spans:
    """Split each span in two: the steps whose generation margin is below the span's mean, and the rest."""
    halves = Spans.blank(spans.size * min(BLOCK, 2 * corners + 2))
    return halves.take(slice(_halve(spans, margin_mw, corners, np.empty(BLOCK, np.int64), halves)))


def fill_corners(
    history: History, wiring: Wiring, demand: Demand, spans: Spans, corners: IntArray, states: States
) -> None:
    """Write a state for each span and corner into `states`, which must start as zeros.

    For a span of one step, every corner except the tip is just that step's own state.
    """
    write_corners(history, wiring, demand, spans, corners, states, Scratch.of(demand))


@inlined
def _list_steps(spans: Spans, span: int, steps: IntArray) -> int:
    count, mask = 0, spans.mask[span]
    while mask:
        steps[count] = spans.block[span] * BLOCK + first_step(mask)
        count, mask = count + 1, mask & (mask - np.uint64(1))
    return count


@inlined
def _append(spans: Spans, size: int, year: int, block: int, mask: np.uint64, corners: int) -> int:
    """Add a span, or its steps one by one if they are hardly more than its corners. Return the new size."""
    rest, one = mask, np.uint64(1)
    for _ in range(min(corners + 1, BLOCK)):
        rest &= rest - one
    while mask:
        part = mask if rest else mask & (~mask + one)
        spans.year[size], spans.block[size], spans.mask[size] = year, block, part
        size, mask = size + 1, mask ^ part
    return size


@compiled_in_place
def _part_by_branches(
    history: History, outages: IntArray, margins_mw: FloatArray, among: Bits, corners: int, spans: Spans
) -> int:
    size = 0
    for year in range(len(history.number)):
        for block in range(history.down.shape[1]):
            left, margin_mw, down = np.uint64(0), margins_mw[year, block * BLOCK :], history.down[year, block]
            for step in range(BLOCK):
                left |= np.uint64((margin_mw[step] >= -NO_SHORTAGE_MW) & (margin_mw[step] < np.inf)) << np.uint64(step)
            left &= among[year, block]
            while left:
                first, alike = left & (~left + np.uint64(1)), left
                for outage in outages:
                    alike &= down[outage] if down[outage] & first else ~down[outage]
                size, left = _append(spans, size, year, block, alike, corners), left ^ alike
    return size


@compiled_in_place
def _halve(spans: Spans, margins_mw: FloatArray, corners: int, steps: IntArray, halves: Spans) -> int:
    size = 0
    for span in range(len(spans.year)):
        count, margin_mw = _list_steps(spans, span, steps), margins_mw[spans.year[span]]
        mean_mw, tight, early = 0.0, np.uint64(0), np.uint64(0)
        for place in range(count):
            mean_mw += margin_mw[steps[place]] / count
        for place in range(count):
            bit = np.uint64(steps[place] % BLOCK)
            tight |= np.uint64(margin_mw[steps[place]] < mean_mw) << bit
            early |= np.uint64(2 * place < count) << bit
        half = tight if tight and tight != spans.mask[span] else early
        for mask in (half, spans.mask[span] ^ half):
            size = _append(halves, size, spans.year[span], spans.block[span], mask, corners)
    return size


@inlined
def _least(series: Series, row: int, history: History, year: int, steps: IntArray) -> float:
    if is_steady(series, row):
        return series.mw[row]
    profile, level = shapes(series, row, history, year, 0)
    early = late = np.inf  # two running minima, so that neither waits for the other
    for place in range((len(steps) + 1) // 2):
        one, other = np.uint64(steps[np.uint64(place)]), np.uint64(steps[np.uint64(len(steps) - 1 - place)])
        early, late = min(early, profile[one] * level[one]), min(late, profile[other] * level[other])
    return series.mw[row] * min(early, late)


@inlined
def _base_of_pyramid(
    demand: Demand, history: History, year: int, steps: IntArray, drawn_mw: FloatArray, base_mw: FloatArray
) -> float:
    """Write T * s[g] into `base_mw`, and return T * (1 - sum(s)), as the module's docstring defines them.

    A group that generates in every step of the span is given its least generation. A group that generates in only some
    steps is taken to draw 0 in those.
    """
    largest_mw = 0.0
    for group in range(len(base_mw)):
        base_mw[group] = -np.inf
        for place in range(len(steps)):
            mw = group_mw(demand, group, history, year, steps[place])
            drawn_mw[group, place], base_mw[group] = max(mw, 0.0), max(base_mw[group], mw)
    for place in range(len(steps)):
        total_mw = 0.0
        for group in range(len(base_mw)):
            total_mw += drawn_mw[group, place]
        largest_mw = max(largest_mw, total_mw)
        for group in range(len(base_mw)):
            drawn_mw[group, place] = drawn_mw[group, place] / total_mw if total_mw > 0 else 1.0
    spare_mw = largest_mw
    for group in range(len(base_mw)):
        if base_mw[group] > 0:
            base_mw[group] = largest_mw
            for place in range(len(steps)):
                base_mw[group] = min(base_mw[group], largest_mw * drawn_mw[group, place])
            spare_mw -= base_mw[group]
    return spare_mw if len(steps) > 1 else 0.0


@compiled_in_place
def write_corners(
    history: History,
    wiring: Wiring,
    demand: Demand,
    spans: Spans,
    corners: IntArray,
    states: States,
    scratch: Scratch,
) -> None:
    listed, drawn_mw, base_mw = scratch
    for span in range(len(spans.year)):
        year, mask, first = spans.year[span], spans.mask[span], span * len(corners)
        steps, down = listed[: _list_steps(spans, span, listed)], history.down[year, spans.block[span]]
        for unit in range(len(wiring.source)):
            if not down[wiring.units.outage[unit]] & mask:
                states.supply_mw[first, wiring.source[unit]] += _least(wiring.units, unit, history, year, steps)
        for rating in range(states.rating_scale.shape[1]):
            states.rating_scale[first, rating] = _least(wiring.ratings, rating, history, year, steps)
        spare_mw = _base_of_pyramid(demand, history, year, steps, drawn_mw, base_mw)
        for state in range(first, first + len(corners)):
            for source in range(states.supply_mw.shape[1]):
                states.supply_mw[state, source] = states.supply_mw[first, source]
            for rating in range(states.rating_scale.shape[1]):
                states.rating_scale[state, rating] = states.rating_scale[first, rating]
            for branch in range(len(wiring.branch_outage)):
                states.out[state, branch] = down[wiring.branch_outage[branch]] & mask != 0
            corner = corners[state - first]
            for load in range(len(demand.group)):
                mw = base_mw[demand.group[load]]
                mw = min(mw, 0.0) if corner == TIP else mw + spare_mw * (demand.group[load] == corner and mw >= 0)
                states.demand_mw[state, load] = mw * demand.share[demand_row(demand, year), load]
