"""Sums over weighted states, which merge, and so take the same memory however many states there are."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmgrid.jit import compiled
from firmgrid.model.quantities import FloatArray


class Detail(NamedTuple):
    """A wide table of observations, such as one for each branch: `values` times each state's `scale`."""

    values: NDArray[Any]
    scale: FloatArray


# The columns of a block of sums. The products with the lead columns follow.
SUM, ABSOLUTE, SQUARES, PRODUCTS = 0, 1, 2, 3
LEAD = "lead"
MOST_LARGEST = 10


@dataclass(frozen=True)
class Tally:
    counts: Mapping[str, float] = field(default_factory=dict)
    sums: Mapping[str, FloatArray] = field(default_factory=dict)
    largest: Mapping[str, FloatArray] = field(default_factory=dict)  # a few rows, in falling order of the first column

    @classmethod
    def of(
        cls, lead: FloatArray, details: Mapping[str, Detail], weight: FloatArray, counts: Mapping[str, float]
    ) -> "Tally":
        """Every covariance of the `lead` columns is kept. A detail's are kept with the lead columns only."""
        lead = np.multiply(lead, weight[:, None], order="C")
        sums = {LEAD: _sums(lead, np.ones(len(weight)), lead)}
        for name, (values, scale) in details.items():
            sums[name] = _sums(np.ascontiguousarray(values), scale * weight, lead)
        weights = {"states": len(weight), "weight": weight.sum(), "weight_squares": (weight**2).sum()}
        return cls({name: float(count) for name, count in {**counts, **weights}.items()}, sums)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            {name: self.counts.get(name, 0.0) + count for name, count in other.counts.items()},
            {name: self.sums.get(name, 0.0) + block for name, block in other.sums.items()},
            {name: _largest(self.largest.get(name, rows[:0]), rows) for name, rows in other.largest.items()},
        )

    def with_more(self, sums: Mapping[str, FloatArray], largest: Mapping[str, FloatArray]) -> "Tally":
        return Tally(self.counts, {**self.sums, **sums}, {name: _largest(rows) for name, rows in largest.items()})

    @property
    def states(self) -> int:
        return int(self.counts.get("states", 0))

    @property
    def effective_states(self) -> float:
        """Kish's effective sample size: how many unweighted states would pin down a constant as well."""
        return self.counts["weight"] ** 2 / max(self.counts["weight_squares"], 1e-300)


def _largest(*tables: FloatArray) -> FloatArray:
    """Of equal rows, the earlier stay."""
    rows = np.concatenate(tables)
    return rows[np.argsort(-rows[:, 0], kind="stable")[:MOST_LARGEST]]


@compiled
def _sums(values: FloatArray, scale: FloatArray, lead: FloatArray) -> FloatArray:
    sums = np.zeros((values.shape[1], PRODUCTS + lead.shape[1]))
    for state in range(len(values)):
        if scale[state] == 0:
            continue
        for column in range(values.shape[1]):
            if values[state, column] != 0:
                value = values[state, column] * scale[state]
                sums[column, SUM] += value
                sums[column, ABSOLUTE] += abs(value)
                sums[column, SQUARES] += value * value
                for other in range(lead.shape[1]):
                    sums[column, PRODUCTS + other] += value * lead[state, other]
    return sums
