"""A series on its way into a case: even steps, with gaps still open and values still in the file's unit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial

import numpy as np

from firmgrid.io.case.profiles import timeline_of
from firmgrid.io.series.options import Source
from firmgrid.io.series.zones import moment
from firmgrid.model.findings import Place
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.tables import Timeline


class Dating(Enum):
    STAMPED = auto()
    COUNTED = auto()
    """Rows without times, counted from a known start."""
    TYPICAL = auto()
    """A year of rows that is no year in particular."""


@dataclass(frozen=True, eq=False)
class Trace:
    """`start` and `step` are in seconds, as in `Starts`. A step with no value holds NaN."""

    source: Source
    start: int
    step: int
    offset: int | None
    values: FloatArray
    files: tuple[str, ...]
    origins: IntArray
    """For each step, its file's index and its row; those of the step before, where it has no row."""
    dating: Dating = Dating.STAMPED
    unit: str | None = None
    capacity_mw: float | None = None
    """That of the plant, where the file states it."""
    speed_ms: FloatArray | None = None
    curve: partial[FloatArray] | None = None
    """The hub-height speeds that the values were made from, and how."""

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def end(self) -> int:
        return self.start + self.step * len(self.values)

    @property
    def timeline(self) -> Timeline:
        return timeline_of(self.start, self.step, len(self.values), self.offset)

    def place(self, step: int) -> Place:
        file, row = self.origins[step]
        return Place(self.files[file], int(row))

    def shown(self, step: int) -> str:
        return f"{moment(self.start + int(step) * self.step, self.offset):%Y-%m-%d %H:%M}"

    def steps_over(self, start: int, end: int) -> tuple[int, int]:
        """The first step that overlaps that time, and the one after the last."""
        return (start - self.start) // self.step, -((self.start - end) // self.step)

    def taken(self, steps: IntArray | slice, start: int) -> "Trace":
        return replace(self.mapped(lambda values: values[steps]), start=start, origins=self.origins[steps])

    def mapped(self, change: Callable[[FloatArray], FloatArray]) -> "Trace":
        """With the same change made to the values and to the speeds behind them."""
        speed_ms = None if self.speed_ms is None else change(self.speed_ms)
        return replace(self, values=change(self.values), speed_ms=speed_ms)

    def part(self, first: int, stop: int) -> "Trace":
        return self.taken(slice(first, stop), self.start + first * self.step)

    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())
