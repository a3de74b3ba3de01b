"""Each year's loss of load at many load growths, by running again only the parts of it in which that changes.

The years are run in full at the lowest growth and the highest. Wherever the resources hold the same energy in both
runs, they are taken to hold it at every growth between, so what follows does not depend on what went before. That cuts
a year into episodes, most of them a few days long. An episode that has the same result at two growths is taken to have
that result between them. Otherwise it is run again at the midpoint. All the runs at one depth of bisection go together,
to share calls to the solver.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from firmgrid.model.quantities import BoolArray, IntArray
from firmgrid.montecarlo.sequential.history import BLOCK, History
from firmgrid.montecarlo.sequential.losses import Losses
from firmgrid.montecarlo.sequential.plan import Marks, Start

Run = Callable[[History, IntArray, BoolArray | None, Start | None], Losses]
"""Runs each row of a history at the growth with that index, given its needs and its resources' start, if known."""
Counted = Callable[[Losses], BoolArray]
"""Marks, in a row for each kind of loss, the steps of `Losses` that count as one."""

_MOST_BYTES = 2**26  # for the episodes that run together
_SAME_MWH = 1e-6


class _Episodes(NamedTuple):
    year: IntArray
    block: IntArray  # at which it starts
    blocks: IntArray


def losses_by_growth(history: History, growths: int, run: Run, counted: Counted) -> IntArray:
    """Return the steps of loss by [kind, year, growth]. The number of `growths` is 2ⁿ + 1."""
    years, gap = len(history.number), growths - 1
    top = run(history, np.full(years, gap), None, None)
    bottom = run(history, np.zeros(years, np.int64), top.needs, None)
    at_bottom, at_top = (_by_block(x, counted(x)) for x in (bottom, top))
    episodes, rise = _episodes_that_differ(bottom.marks, top.marks, at_top - at_bottom)
    found = np.zeros((len(rise), len(episodes.year), growths), np.int64)
    found[:, :, 0] = _sums(at_bottom, episodes)
    found[:, :, -1] = found[:, :, 0] + rise
    while gap > 1:
        low, high = found[:, :, :-1:gap], found[:, :, gap::gap]
        found[:, :, gap // 2 :: gap] = low
        rows, place = np.nonzero((low != high).any(axis=0))
        for part in _parts(episodes.blocks[rows] * history.bytes_per_year // history.down.shape[1]):
            tried = place[part] * gap + gap // 2
            losses = _run_again(run, top, _Episodes._make(x[rows[part]] for x in episodes), tried)
            found[:, rows[part], tried] = losses.by_year(counted(losses).T).T
        gap //= 2
    total = at_bottom.sum(axis=2, keepdims=True).repeat(growths, axis=2)
    for of_years, of_episodes in zip(total, found, strict=True):
        np.add.at(of_years, episodes.year, of_episodes - of_episodes[:, :1])
    return total


def _by_block(losses: Losses, counted: BoolArray) -> IntArray:
    """Return the steps that count, by [kind, year, block]."""
    years, blocks, _ = losses.history.down.shape
    place = losses.year * blocks + losses.step // BLOCK
    return np.array([np.bincount(place[x], minlength=years * blocks).reshape(years, blocks) for x in counted])


def _episodes_that_differ(low: Marks | None, high: Marks | None, rise: IntArray) -> tuple[_Episodes, IntArray]:
    """Return the episodes in which the steps of loss change, shortest first, and that change by [kind, episode]."""
    kinds, years, blocks = rise.shape
    is_first, is_active = np.ones((years, blocks), np.bool_), rise.any(axis=0)
    if low is not None and high is not None:
        is_active = (low.step >= 0) | (high.step >= 0)
        is_first = is_active & (low.step == high.step)
        is_first[is_first] = (np.abs(low.energy_mwh[is_first] - high.energy_mwh[is_first]) <= _SAME_MWH).all(axis=1)
        is_first[:, 0] = True
    first = np.flatnonzero(is_first)
    last = np.maximum.reduceat(is_active.ravel() * np.arange(years * blocks), first)
    rise = np.add.reduceat(rise.reshape(kinds, -1), first, axis=1)
    rows = np.flatnonzero(rise.any(axis=0))
    rows = rows[np.argsort((last - first)[rows], kind="stable")]
    return _Episodes(*np.divmod(first[rows], blocks), (last - first + 1)[rows]), rise[:, rows]


def _sums(by_block: IntArray, episodes: _Episodes) -> IntArray:
    running = np.pad(by_block.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
    return running[:, episodes.year, episodes.block + episodes.blocks] - running[:, episodes.year, episodes.block]


def _parts(sizes: IntArray) -> list[slice]:
    """Split rows of rising size into parts that fit in memory, although each takes the room of its part's largest."""
    parts, stop = [], len(sizes)
    while stop:
        parts.append(slice(max(stop - max(_MOST_BYTES // int(sizes[stop - 1]), 1), 0), stop))
        stop = parts[-1].start
    return parts


def _run_again(run: Run, top: Losses, episodes: _Episodes, tried: IntArray) -> Losses:
    history, needs = top.history.parts(*episodes), None
    if top.needs is not None:
        years, blocks, _ = top.history.down.shape
        block = np.minimum(episodes.block[:, None] + np.arange(history.down.shape[1]), blocks - 1)
        needs = top.needs.reshape(years, blocks, BLOCK)[episodes.year[:, None], block].reshape(len(tried), -1)
        needs &= np.arange(needs.shape[1]) < history.steps[:, None]
    return run(history, tried, needs, top.marks and top.marks.start(episodes.year, episodes.block))
