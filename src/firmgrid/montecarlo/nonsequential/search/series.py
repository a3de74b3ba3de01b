"""The series that a system's loads, units and ratings follow, and what the search needs to know of their steps."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System

Followed = tuple[str | None, str | None]
"""A profile and a multistate model, either of which may be absent."""

_MIXTURES = 64


class Series:
    """The series of one system. `values` is [step, series]: a profile times its multistate model's mean output."""

    def __init__(self, system: System, followed: Sequence[Followed]) -> None:
        profiles = system.profiles
        self.values = profiles.factors.take(profiles.columns(profile for profile, _ in followed), axis=1)
        for column, (_, states) in enumerate(followed):
            if states:
                self.values[:, column] *= system.state_model(states).mean_levels[profiles.month_hour]
        self.steps, self.mean, ordered = profiles.steps, self.values.mean(axis=0), np.sort(self.values, axis=0)
        # `low` and `high` have a row for each severity: the quantiles at 1/4, 1/8 and so on, down to the extreme.
        self.ranks = np.unique(self.steps >> np.arange(2, max(self.steps.bit_length(), 2) + 1))[::-1]
        self.low: FloatArray = ordered[self.ranks]
        self.high: FloatArray = ordered[-1 - self.ranks]
        self.lowest, self.highest = self.low[-1], self.high[-1]
        self.varies = self.highest > self.lowest

    def correlation_with_rest(self, weights: FloatArray) -> FloatArray:
        """Return the correlation of each series with the weighted sum of all the others."""
        own = self.values - self.mean
        rest = np.einsum("ij,j", own, weights)[:, None] - own * weights
        both, first, second = (np.einsum("ij,ij->j", *pair) for pair in ((own, rest), (own, own), (rest, rest)))
        return both / np.sqrt(first * second + 1e-6)

    def distinct_steps(self) -> IntArray:
        """Return one step for each distinct combination of the series' values."""
        mixed = np.einsum("ij,j", self.values, np.sqrt(np.arange(2, 2 + len(self.mean)) + 0.1))
        return np.unique(mixed, return_index=True)[1][::-1]

    @cached_property
    def key_steps(self) -> IntArray:
        """The steps in which a series, or one of some random linear combinations of them, is highest or lowest."""
        rows = np.ascontiguousarray(self.values[:, self.varies].T)
        count = _MIXTURES if len(rows) > 1 else 0
        mixtures = np.random.default_rng(0).normal(size=(count, len(rows))) / np.ptp(rows, axis=1)
        tables = rows, np.einsum("ij,jk", mixtures, rows)
        extremes = (extreme(table, axis=1) for table in tables for extreme in (np.argmin, np.argmax))
        return np.unique(np.concatenate([[0], *extremes]))


class SeriesCache:
    """Shares one `Series` among the systems of a simulation that follow the same profiles and models."""

    def __init__(self) -> None:
        self._known: dict[object, Series] = {}

    def of(self, system: System, followed: Sequence[Followed]) -> Series:
        key = id(system.profiles), system.state_models, tuple(followed)
        if key not in self._known:
            self._known[key] = Series(system, followed)
        return self._known[key]
