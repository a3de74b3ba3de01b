"""The Gaussian copula through which multistate models are drawn together."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, owens_t

from firmgrid.model.quantities import FloatArray

_ROUNDING = 1e-9
_PRINTED_DIGIT = 1e-3  # a valid matrix may need a repair this small just because it was rounded for printing


class Correlation(NamedTuple):
    """The correlation of the standard normals behind two multistate models. A model's with itself is 1."""

    first: str
    second: str
    value: float


class CorrelationMatrix(NamedTuple):
    names: list[str]
    values: FloatArray
    notes: tuple[str, ...]

    def among(self, names: Sequence[str]) -> FloatArray:
        """The matrix of these models. One that has no correlations is independent of the rest."""
        known = [place for place, name in enumerate(names) if name in self.names]
        rows = [self.names.index(names[place]) for place in known]
        matrix = np.eye(len(names))
        matrix[np.ix_(known, known)] = self.values[np.ix_(rows, rows)]
        return matrix


@lru_cache(maxsize=8)
def correlation_matrix(pairs: tuple[Correlation, ...]) -> CorrelationMatrix:
    """The matrix of these pairs, with 0 for any other. An impossible matrix is repaired, with a note."""
    names = sorted({name for pair in pairs for name in pair[:2]})
    place, given = {name: index for index, name in enumerate(names)}, np.eye(len(names))
    for first, second, value in pairs:
        given[place[first], place[second]] = given[place[second], place[first]] = value
    matrix = nearest_valid(given)
    change = np.abs(matrix - given)
    if change.max(initial=0) <= _PRINTED_DIGIT:
        return CorrelationMatrix(names, matrix, ())
    row, column = divmod(int(change.argmax()), len(names))
    note = (
        "The correlations cannot all hold at once (a pair that is not listed has 0), so the nearest valid matrix is "
        f"used. The largest change is for {names[row]} and {names[column]}, from {given[row, column]:.3g} to "
        f"{matrix[row, column]:.3g}."
    )
    return CorrelationMatrix(names, matrix, (note,))


def is_valid(matrix: FloatArray) -> bool:
    """Whether some random vector has these correlations."""
    return bool(np.linalg.eigvalsh(matrix).min(initial=0) >= -_ROUNDING)


def nearest_valid(matrix: FloatArray) -> FloatArray:
    """The nearest correlation matrix in the least-squares sense, by alternating projections (Higham 2002)."""
    if is_valid(matrix):
        return matrix
    current, correction = matrix, np.zeros_like(matrix)
    for _ in range(500):
        values, vectors = np.linalg.eigh(shifted := current - correction)
        positive = (vectors * np.maximum(values, 0)) @ vectors.T
        correction, current = positive - shifted, positive.copy()
        np.fill_diagonal(current, 1.0)
        if np.abs(np.diag(positive) - 1).max() < 1e-8:
            break
    scale = np.sqrt(np.diag(positive))  # scaling keeps it semi-definite, which setting the diagonal would not
    return np.clip((positive + positive.T) / 2 / np.outer(scale, scale), -1, 1)


def cholesky(matrix: FloatArray) -> FloatArray:
    """A lower triangle L with L Lᵀ = `matrix`, which may be singular, as when two models move as one."""
    lower = np.zeros_like(matrix)
    for column in range(len(matrix)):
        rest = matrix[column:, column] - lower[column:, :column] @ lower[column, :column]
        if rest[0] > 100 * _ROUNDING:
            lower[column:, column] = rest / np.sqrt(rest[0])
    return lower / np.linalg.norm(lower, axis=1, keepdims=True)


def both_below(first: FloatArray, second: FloatArray, correlation: float | FloatArray) -> FloatArray:
    """The chance that two correlated standard normals are below these limits, which may be infinite (Owen 1956)."""
    h, k = (np.where(np.abs(x) < 1e-12, 1e-12, np.clip(x, -40, 40)) for x in (first, second))
    root = np.sqrt(np.maximum(1 - np.square(correlation), 1e-30))
    wedges = owens_t(h, (k - correlation * h) / (h * root)) + owens_t(k, (h - correlation * k) / (k * root))
    return np.clip((ndtr(h) + ndtr(k)) / 2 - wedges - 0.5 * (h * k < 0), 0, 1)
