"""The evenly spaced steps of a study, and the series that run over them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from firmgrid.model.errors import InputError
from firmgrid.model.quantities import HOURS_PER_YEAR, FloatArray, IntArray, read_only

_SHORTEST_YEAR_H = 8736.0  # 52 weeks
_LONGEST_YEAR_H = 8784.0  # a leap year

DERIVED = "\0"
"""Begins the name of a profile that firmgrid made from another. No name in a case can hold it."""


class Weather(Protocol):
    """A model from which a simulated year draws some profiles afresh, in place of their stored values."""

    @property
    def names(self) -> tuple[str, ...]: ...

    def draw(self, times: NDArray[np.datetime64], rng: np.random.Generator) -> FloatArray:
        """A row for each of `times`, which are some steps in a row, and a column for each name."""


@dataclass(frozen=True, eq=False)
class Profiles:
    """Named series as the columns of `values`, one row a step. The default is a bare year of hours."""

    names: tuple[str, ...] = ()
    values: FloatArray = field(default_factory=lambda: np.empty((int(HOURS_PER_YEAR), 0)), repr=False)
    start: datetime = datetime(2001, 1, 1)
    step_h: float = 1.0

    def __post_init__(self) -> None:
        values = np.array(self.values, dtype=np.float64)
        if values.ndim != 2 or values.shape[1] != len(self.names) or not len(values):
            raise InputError("Profiles need at least one step, and one column for each name.")
        if not np.isfinite(values).all() or not self.step_h > 0:
            raise InputError("Profiles need finite values and a step longer than 0.")
        object.__setattr__(self, "values", read_only(values))

    @property
    def given_names(self) -> tuple[str, ...]:
        """The profiles that the user knows, and may name in an option or a file."""
        return tuple(name for name in self.names if not name.startswith(DERIVED))

    @property
    def steps(self) -> int:
        return len(self.values)

    @property
    def period_h(self) -> float:
        return self.steps * self.step_h

    @property
    def is_part_year(self) -> bool:
        return self.period_h < _SHORTEST_YEAR_H - 1e-6

    @property
    def years(self) -> float:
        """The number of years, by which totals are divided.

        Part of a year counts as 1: its indices are for that period.
        """
        whole = max(round(self.period_h / HOURS_PER_YEAR), 1)
        if self.is_part_year or _SHORTEST_YEAR_H - 1e-6 <= self.period_h / whole <= _LONGEST_YEAR_H + 1e-6:
            return whole
        return self.period_h / HOURS_PER_YEAR

    @property
    def hours_per_year(self) -> float:
        """Turns a mean over steps into a yearly index: LOLP into LOLE, EDNS into EENS."""
        return self.period_h / self.years

    @property
    def periods_per_year(self) -> float:
        """Turns an index for part of a year into a year's, where it must be set against yearly charges."""
        return HOURS_PER_YEAR / self.period_h if self.is_part_year else 1.0

    @cached_property
    def times(self) -> NDArray[np.datetime64]:
        """Each step's start."""
        seconds = np.round(np.arange(self.steps) * self.step_h * 3600).astype("timedelta64[s]")
        return read_only(np.datetime64(self.start.replace(tzinfo=None), "s") + seconds)

    @cached_property
    def whole_years(self) -> tuple[slice, ...]:
        """The steps of each whole year, from each anniversary of the start, or in equal parts if those do not fit."""
        start, end = self.times[0], self.times[-1] + np.timedelta64(round(self.step_h * 3600), "s")
        month = start.astype("datetime64[M]")
        anniversaries = month + 12 * np.arange(math.floor(self.years) + 2) + (start - month)
        edges = np.searchsorted(self.times, anniversaries[anniversaries <= end])
        if self.years % 1 == 0 and end not in anniversaries:
            edges = np.linspace(0, self.steps, int(self.years) + 1).round().astype(np.int64)
        return tuple(slice(*pair) for pair in pairwise(edges.tolist()))

    @cached_property
    def day(self) -> IntArray:
        """Each step's calendar day, counted from the first."""
        days = self.times.astype("datetime64[D]").astype(np.int64)
        return read_only(days - days[0])

    @cached_property
    def month_hour(self) -> IntArray:
        """Each step's row in a multistate model: 24 × (month - 1) + hour."""
        month = self.times.astype("datetime64[M]").astype(np.int64) % 12
        return read_only(24 * month + self.times.astype("datetime64[h]").astype(np.int64) % 24)

    @cached_property
    def factors(self) -> FloatArray:
        """`values`, then a column of ones for whatever has no profile."""
        return read_only(np.column_stack([self.values, np.ones(self.steps)]))

    @cached_property
    def largest(self) -> dict[str | None, float]:
        """Each profile's greatest size, of either sign, and 1 for no profile."""
        sizes = np.maximum(self.values.max(axis=0), -self.values.min(axis=0))
        return {**dict(zip(self.names, sizes.tolist(), strict=True)), None: 1.0}

    @cached_property
    def least(self) -> dict[str | None, float]:
        """Each profile's lowest value, and 1 for no profile."""
        return {**dict(zip(self.names, self.values.min(axis=0).tolist(), strict=True)), None: 1.0}

    def columns(self, names: Iterable[str | None]) -> IntArray:
        """Where each named profile stands in `factors`."""
        position = {name: column for column, name in enumerate((*self.names, None))}
        return np.array([position[name] for name in names], dtype=np.int64)
