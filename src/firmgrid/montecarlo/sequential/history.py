"""The outages and output levels of some simulated years. Systems that are compared share one history."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from firmgrid.jit import inlined
from firmgrid.model.quantities import FloatArray, IntArray

Bits = NDArray[np.uint64]

BLOCK = 64
"""The steps of a year go in blocks of this many, so that any set of a block's steps is one word."""


class History(NamedTuple):
    """A row for each year, or for a part of one. Its steps count from its own start."""

    number: IntArray  # the year's place in the random streams
    first: IntArray  # the step of the profiles at which it starts
    steps: IntArray
    down: Bits  # [year, block, outage]: the steps at whose start the component is out. Outage 0 never happens
    level: FloatArray  # [year, column, step]
    weight: FloatArray  # of its weather year
    before: IntArray  # the steps of the year that come before the row's
    year_steps: IntArray  # those of the whole year

    @property
    def bytes_per_year(self) -> int:
        """The memory that one year takes, including the table of margins that its evaluation needs."""
        return int(self.down[0].nbytes + self.level[0].nbytes + self.level.itemsize * self.level.shape[2])

    def take(self, rows: IntArray) -> "History":
        return History._make(table[rows] for table in self)

    def parts(self, row: IntArray, block: IntArray, blocks: IntArray) -> "History":
        """Return a row for each of these parts, which runs through that many `blocks` of a `row` from `block` on."""
        rows, total, _ = self.down.shape
        taken, skipped = np.minimum(block[:, None] + np.arange(blocks.max()), total - 1), block * BLOCK
        level = self.level.reshape(rows, self.level.shape[1], total, BLOCK)
        level = level[row[:, None, None], np.arange(level.shape[1])[:, None], taken[:, None]]
        return History(
            number=self.number[row],
            first=self.first[row] + skipped,
            steps=np.minimum(self.steps[row] - skipped, blocks * BLOCK),
            down=np.ascontiguousarray(self.down[row[:, None], taken]),
            level=np.ascontiguousarray(level.reshape(*level.shape[:2], taken.shape[1] * BLOCK)),
            weight=self.weight[row],
            before=self.before[row] + skipped,
            year_steps=self.year_steps[row],
        )


@inlined
def is_down(history: History, year: int, step: int, outage: int) -> bool:
    return bool(history.down[year, step // BLOCK, outage] >> np.uint64(step % BLOCK) & np.uint64(1))


@inlined
def first_step(steps: np.uint64) -> int:
    """Return the first of some steps of a block."""
    return int(np.int64(trailing_zeros(steps)))


@inlined
def steps_below(count: int) -> np.uint64:
    """Return the first `count` steps of a block, which must be 1 or more."""
    return ~np.uint64(0) >> np.uint64(BLOCK - count)


@inlined
def draw_number(year: int) -> int:
    """Return the index at which a year's random numbers begin in every stream."""
    return year << 32


@inlined
def mark_down(down: Bits, outage: int, start: int, stop: int) -> None:
    """Set the steps from `start` up to `stop` in one year's table of outages."""
    every = ~np.uint64(0)
    for block in range(start // BLOCK, (stop - 1) // BLOCK + 1):
        before, after = max(start - block * BLOCK, 0), max((block + 1) * BLOCK - stop, 0)
        down[block, outage] |= (every << np.uint64(before)) & (every >> np.uint64(after))
