"""Sums over weighted samples. They merge, and so take the same memory however many samples there are."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmgrid.jit import compiled
from firmgrid.model.quantities import FloatArray


class Detail(NamedTuple):
    """A wide table of observations, such as one column for each branch: `values` times each sample's `scale`."""

    values: NDArray[Any]
    scale: FloatArray


# The places in a row of sums. The products with each of the run's columns follow.
SUM, ABSOLUTE, SQUARES, PRODUCTS = 0, 1, 2, 3
COLUMNS = "lead"  # the name of the columns' own block, as checkpoints have it
MOST_LARGEST = 10
SPARSE = "sparse "
"""A table whose name begins so has a row only for each key that has been seen. The key is its first column."""


@dataclass(frozen=True)
class Accumulator:
    """The running totals of a run. Adding two gives those of all their samples."""

    counts: Mapping[str, float] = field(default_factory=dict)
    sums: Mapping[str, FloatArray] = field(default_factory=dict)
    largest: Mapping[str, FloatArray] = field(default_factory=dict)  # a few rows, in falling order of the first column

    @classmethod
    def of(
        cls, columns: FloatArray, details: Mapping[str, Detail], weight: FloatArray, counts: Mapping[str, float]
    ) -> "Accumulator":
        """Add up one batch. Every covariance of the `columns` is kept, but a detail's only with those columns."""
        columns = np.multiply(columns, weight[:, None], order="C")
        sums = {COLUMNS: _sums(columns, np.ones(len(weight)), columns)}
        for name, (values, scale) in details.items():
            sums[name] = _sums(np.ascontiguousarray(values), scale * weight, columns)
        weights = {"states": len(weight), "weight": weight.sum(), "weight_squares": (weight**2).sum()}
        return cls({name: float(count) for name, count in {**counts, **weights}.items()}, sums)

    def __add__(self, other: "Accumulator") -> "Accumulator":
        return Accumulator(
            {name: self.counts.get(name, 0.0) + count for name, count in other.counts.items()},
            {**self.sums, **{name: self._plus(name, block) for name, block in other.sums.items()}},
            {name: _largest(self.largest.get(name, rows[:0]), rows) for name, rows in other.largest.items()},
        )

    def _plus(self, name: str, block: FloatArray) -> FloatArray:
        if name.startswith(SPARSE):
            return summed_by_key(np.concatenate([self.sums.get(name, block[:0]), block]))
        return self.sums.get(name, 0.0) + block

    def with_more(self, sums: Mapping[str, FloatArray], largest: Mapping[str, FloatArray]) -> "Accumulator":
        """Return a copy that also holds these plain sums, and the largest of these rows."""
        return Accumulator(self.counts, {**self.sums, **sums}, {name: _largest(rows) for name, rows in largest.items()})

    @property
    def samples(self) -> int:
        return int(self.counts.get("states", 0))

    @property
    def effective_samples(self) -> float:
        """Kish's effective sample size: sum(w)^2 / sum(w^2), over the weights w."""
        return self.counts["weight"] ** 2 / max(self.counts["weight_squares"], 1e-300)


def summed_by_key(rows: FloatArray) -> FloatArray:
    """Add up the rows that have the same first column."""
    keys, which = np.unique(rows[:, 0], return_inverse=True)
    return np.column_stack([keys, *(np.bincount(which, column, len(keys)) for column in rows.T[1:])])


def _largest(*tables: FloatArray) -> FloatArray:
    """Return the rows whose first column is largest. Of equal rows, the earlier stay."""
    rows = np.concatenate(tables)
    return rows[np.argsort(-rows[:, 0], kind="stable")[:MOST_LARGEST]]


@compiled
def _sums(values: FloatArray, scale: FloatArray, columns: FloatArray) -> FloatArray:
    sums = np.zeros((values.shape[1], PRODUCTS + columns.shape[1]))
    for state in range(len(values)):
        if scale[state] == 0:
            continue
        for column in range(values.shape[1]):
            if values[state, column] != 0:
                value = values[state, column] * scale[state]
                sums[column, SUM] += value
                sums[column, ABSOLUTE] += abs(value)
                sums[column, SQUARES] += value * value
                for other in range(columns.shape[1]):
                    sums[column, PRODUCTS + other] += value * columns[state, other]
    return sums
