"""The shortfall of the units whose output levels seldom change, worked out only for the steps that are asked for."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from firmgrid.deadline import in_time
from firmgrid.generation.capacity import Shortfall, Side
from firmgrid.generation.convolution import NO_UNITS
from firmgrid.generation.fleet import Fleet, FleetLevels, alike_outputs
from firmgrid.generation.stepwise.series import Series, Truncation
from firmgrid.generation.stepwise.windows import Tables, Windows, lattice_mw, lattice_tables, listed_tables
from firmgrid.model.quantities import FloatArray, IntArray

_MOST_KEPT = 2**23  # rows of windows and terms of series
_LATTICE_WORK = 2**18, 2**25  # units × cells, below which a lattice is always used, and above which never
_EXACT_LIMITS = 2**12, 2**18  # of the length of an exact list, for many steps and for few
_CELLS_AT_ONCE = 2**20
_STEPS_AT_ONCE = 1024
_SERIES_SLACK = 1000  # pooled lists are slow and no closer, until a series has this many times the error allowed

_Block = Windows | Series


def split_by(label: IntArray) -> list[IntArray]:
    """Return the places at which each value of `label` stands."""
    order = np.argsort(label, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if len(label) else []


class Stage:
    """Some steps in which the fleet has the same output levels, and how it can be convolved exactly in them, if at all.

    `spacing_mw` is that of its lattice, and `exact_limit` a length that holds its whole list. At most one is not 0.
    """

    def __init__(self, fleet: Fleet, steps: IntArray) -> None:
        self.steps, levels, all_steps = steps, fleet.in_steps(steps[:1]), fleet.system.profiles.steps
        self.top_mw, self.spacing_mw, self.exact_limit = float(levels.top_mw[0]), lattice_mw(levels.level_mw[0]), 0
        work = len(fleet.units) * self.top_mw / self.spacing_mw if self.spacing_mw else np.inf
        if work <= _LATTICE_WORK[0]:
            return
        limit = int(np.clip(2**25 // all_steps, *_EXACT_LIMITS))
        even = levels._replace(chance=np.ones_like(levels.chance), mode_down=np.full_like(levels.mode_down, 0.5))
        if len(fleet.units) < 512 and not even.convolved(NO_UNITS, 0, limit, False)[2]:  # so that no total is left out
            self.spacing_mw, self.exact_limit = 0.0, limit
        elif work > min(max(2**34 // all_steps, 2**21), _LATTICE_WORK[1]):
            self.spacing_mw = 0.0

    @property
    def is_exact(self) -> bool:
        return bool(self.spacing_mw or self.exact_limit)


class SteadyShortfalls:
    """Makes the steps' tables or series in blocks, when they are first needed, and keeps them while there is room."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, steps = fleet, fleet.system.profiles.steps
        self._stage = alike_outputs(fleet.system, fleet.units)[0]
        self.stages = [Stage(fleet, own) for own in in_time(split_by(self._stage))]
        self.top_mw = np.array([stage.top_mw for stage in self.stages])[self._stage]
        self._blocks: dict[int, _Block] = {}
        self._made = 0
        # For each step: its block, its place in that, the demands that it serves, and the least error it answers to.
        self._block, self._place = np.full(steps, -1), np.zeros(steps, dtype=np.int64)
        self._low_mw, self._high_mw, self._error_mw = np.full((3, steps), np.inf)

    def prepared(
        self, steps: IntArray, low_mw: FloatArray, high_mw: FloatArray, error_mw: float
    ) -> Iterator[tuple[IntArray, _Block]]:
        """Yield blocks that serve these distinct steps, for demands between two ends, each with the steps' places."""
        is_ready = (self._low_mw[steps] <= low_mw) & (high_mw <= self._high_mw[steps])
        is_ready &= self._error_mw[steps] <= error_mw
        ready, missing = np.flatnonzero(is_ready), np.flatnonzero(~is_ready)
        for own in split_by(self._block[steps[ready]]):
            yield ready[own], self._blocks[self._block[steps[ready[own[0]]]]]
        if len(missing):
            self._make_room(steps[missing], steps[ready])
        for own in split_by(self._stage[steps[missing]]):
            at = missing[own]
            for places, block in self._new_blocks(steps[at], low_mw[at], high_mw[at], error_mw, len(steps)):
                self._keep(steps[at[places]], block)
                yield at[places], block

    def shortfall(self, block: _Block, steps: IntArray, need_mw: FloatArray, side: Side) -> Shortfall:
        return block.shortfall(self._place[steps], need_mw, side)

    def _make_room(self, replaced: IntArray, in_use: IntArray) -> None:
        """Forget the `replaced` steps. If over half of the room is taken, keep only the blocks that are `in_use`."""
        self._block[replaced] = -1
        is_full = 2 * sum(x.size for x in self._blocks.values()) > _MOST_KEPT
        kept = np.setdiff1d(self._block[in_use] if is_full else self._block, [-1]).tolist()
        self._blocks, is_dropped = {number: self._blocks[number] for number in kept}, ~np.isin(self._block, kept)
        self._block[is_dropped], self._low_mw[is_dropped] = -1, np.inf

    def _keep(self, steps: IntArray, block: _Block) -> None:
        self._place[steps] = np.arange(len(steps))
        if block.size + sum(x.size for x in self._blocks.values()) > _MOST_KEPT:
            return
        self._made += 1
        self._blocks[self._made], self._block[steps] = block, self._made
        self._low_mw[steps], self._high_mw[steps] = block.low_mw, block.high_mw
        self._error_mw[steps] = block.error_mw / (_SERIES_SLACK if isinstance(block, Series) and block.is_best else 1)

    def _new_blocks(
        self, steps: IntArray, low_mw: FloatArray, high_mw: FloatArray, error_mw: float, wanted: int
    ) -> Iterator[tuple[IntArray, _Block]]:
        """Make the blocks of some steps of one stage. `wanted` steps in all share the room and the time."""
        stage = self.stages[self._stage[steps[0]]]
        limit = stage.exact_limit or int(np.clip(2**29 // (wanted * len(self._fleet.units)), 2**9, 2**16))
        rows = stage.top_mw / stage.spacing_mw + 1 if stage.spacing_mw else limit
        pad_mw = stage.top_mw * _MOST_KEPT / (4 * wanted * rows)  # so that the next demand of a search is served too

        def windows(places: IntArray) -> Iterator[tuple[IntArray, _Block]]:
            for own in in_time(np.array_split(places, min(int(len(places) * rows / _CELLS_AT_ONCE) + 1, len(places)))):
                tables = partial(self._tables, steps[own], stage.spacing_mw, limit)
                yield own, Windows(tables, low_mw[own] - pad_mw, high_mw[own] + pad_mw, stage.is_exact)

        if stage.is_exact:
            yield from windows(np.arange(len(steps)))
            return
        for places, levels in self._alike_in_randomness(steps):
            truncation = Truncation.of(levels)
            if truncation.error_mw[truncation.terms_for(0.0)] <= _SERIES_SLACK * error_mw:
                yield places, Series(levels, truncation, truncation.terms_for(error_mw / 8))
            else:
                yield from windows(places)

    def _tables(self, steps: IntArray, spacing_mw: float, limit: int, spread: bool) -> Tables:
        levels = self._fleet.in_steps(steps)
        return lattice_tables(levels, spacing_mw) if spacing_mw else listed_tables(levels, limit, spread)

    def _alike_in_randomness(self, steps: IntArray) -> Iterator[tuple[IntArray, FleetLevels]]:
        """Group steps by the variance of the number of units out: a series' bound is that of its least random step."""
        for places in np.array_split(np.arange(len(steps)), len(steps) // _STEPS_AT_ONCE + 1):
            levels = self._fleet.in_steps(steps[places])
            out = levels.chance[:, levels.first[:-1]]
            for own in in_time(split_by(np.log2((out * (1 - out)).sum(axis=1).clip(1, 16)).astype(np.int64))):
                rows = {name: getattr(levels, name)[own] for name in ("level_mw", "chance", "mode_down")}
                yield places[own], levels._replace(**rows)
