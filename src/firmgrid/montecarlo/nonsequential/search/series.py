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
    """`values` has a column for each series: its profile, times its model's mean level."""

    def __init__(self, system: System, followed: Sequence[Followed]) -> None:
        profiles = system.profiles
        self.values = profiles.factors.take(profiles.columns(profile for profile, _ in followed), axis=1)
        for column, (_, states) in enumerate(followed):
            if states:
                self.values[:, column] *= system.state_model(states).mean_levels[profiles.month_hour]
        self.steps, self.mean, ordered = profiles.steps, self.values.mean(axis=0), np.sort(self.values, axis=0)
        # A row for each severity: the value that is passed in one step of 4, of 8, and so on up to the very worst.
        self.ranks = np.unique(self.steps >> np.arange(2, max(self.steps.bit_length(), 2) + 1))[::-1]
        self.low: FloatArray = ordered[self.ranks]
        self.high: FloatArray = ordered[-1 - self.ranks]
        self.lowest, self.highest = self.low[-1], self.high[-1]
        self.varies = self.highest > self.lowest

    def correlation_with_rest(self, weights: FloatArray) -> FloatArray:
        """Of each series with this weighted sum of the others."""
        own = self.values - self.mean
        rest = np.einsum("ij,j", own, weights)[:, None] - own * weights
        both, first, second = (np.einsum("ij,ij->j", *pair) for pair in ((own, rest), (own, own), (rest, rest)))
        return both / np.sqrt(first * second + 1e-6)

    def distinct_steps(self) -> IntArray:
        mixed = np.einsum("ij,j", self.values, np.sqrt(np.arange(2, 2 + len(self.mean)) + 0.1))
        return np.unique(mixed, return_index=True)[1][::-1]

    @cached_property
    def key_steps(self) -> IntArray:
        """The steps at which each series is at its extremes, and those at which various mixtures of them are."""
        rows = np.ascontiguousarray(self.values[:, self.varies].T)
        mixtures = np.random.default_rng(0).normal(size=(_MIXTURES * (len(rows) > 1), len(rows))) / np.ptp(rows, axis=1)
        tables = rows, np.einsum("ij,jk", mixtures, rows)
        extremes = (extreme(table, axis=1) for table in tables for extreme in (np.argmin, np.argmax))
        return np.unique(np.concatenate([[0], *extremes]))


class SeriesCache:
    """The systems of one simulation mostly follow the same series."""

    def __init__(self) -> None:
        self._known: dict[object, Series] = {}

    def of(self, system: System, followed: Sequence[Followed]) -> Series:
        key = id(system.profiles), system.state_models, tuple(followed)
        if key not in self._known:
            self._known[key] = Series(system, followed)
        return self._known[key]
