"""Multistate models: derated units, wind clusters, PV plants, clustered demand."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from firmgrid.model.errors import InputError
from firmgrid.model.quantities import FloatArray, IntArray, read_only

MONTH_HOURS = 12 * 24

_LEVEL_DECIMALS, _PROBABILITY_DECIMALS = 5, 7


@dataclass(frozen=True, eq=False)
class StateModel:
    """Output levels, as shares of a capacity or a peak, and their probabilities.

    Give one row for a model that holds at all times, or one for each of `Profiles.month_hour`, padded with
    zero probabilities. The model keeps a row for each month and hour, in rising order of level.
    With `rates_per_h` [from, to], a model that holds at all times moves between its levels as a Markov chain.
    """

    name: str
    levels: FloatArray = field(repr=False)
    probabilities: FloatArray = field(repr=False)
    rates_per_h: FloatArray | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        shape = (MONTH_HOURS, np.shape(self.levels)[-1])
        levels = np.broadcast_to(np.asarray(self.levels, dtype=np.float64), shape)
        probabilities = np.broadcast_to(np.asarray(self.probabilities, dtype=np.float64), shape)
        if not (np.isfinite(levels).all() and (probabilities >= 0).all()):
            raise InputError(f"{self.name}: levels must be finite, and probabilities not negative.")
        if not np.allclose(probabilities.sum(axis=1), 1, rtol=0, atol=1e-9):
            raise InputError(f"{self.name}: probabilities must sum to 1 in every month and hour.")
        order = np.lexsort((probabilities, levels), axis=1)
        object.__setattr__(self, "levels", read_only(np.take_along_axis(levels, order, axis=1)))
        object.__setattr__(self, "probabilities", read_only(np.take_along_axis(probabilities, order, axis=1)))
        if self.rates_per_h is not None:
            object.__setattr__(self, "rates_per_h", read_only(np.array(self.rates_per_h)[np.ix_(order[0], order[0])]))
            is_steady = np.allclose(self.probabilities, steady_state(self.name, self.rates_per_h), rtol=0, atol=1e-9)
            if not is_steady or np.ptp(self.levels, axis=0).any():
                raise InputError(f"{self.name}: at all times, its probabilities must be those that its rates give.")

    @classmethod
    def of_chain(cls, name: str, levels: FloatArray, rates_per_h: FloatArray) -> "StateModel":
        return cls(name, levels, steady_state(name, rates_per_h), rates_per_h=rates_per_h)

    @property
    def mean_levels(self) -> FloatArray:
        """The mean level in each month and hour."""
        return (self.levels * self.probabilities).sum(axis=1)

    @property
    def level_variances(self) -> FloatArray:
        return ((self.levels - self.mean_levels[:, None]) ** 2 * self.probabilities).sum(axis=1)

    @cached_property
    def level_range(self) -> FloatArray:
        """A row of the lowest levels that can occur in each month and hour, and a row of the highest."""
        possible = np.where(self.probabilities > 0, self.levels, np.nan)
        return read_only(np.array([np.nanmin(possible, axis=1), np.nanmax(possible, axis=1)]))


def steady_state(name: str, rates_per_h: FloatArray) -> FloatArray:
    """The long-run probabilities of a chain, by an elimination that never subtracts (Grassmann and others 1985)."""
    rates = np.array(rates_per_h, dtype=np.float64)
    if not (np.isfinite(rates).all() and (rates >= 0).all()):
        raise InputError(f"{name}: rates must be finite and not negative.")
    shares = np.ones(len(rates))
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum() or np.nan
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    for state in range(1, len(rates)):
        shares[state] = shares[:state] @ rates[:state, state]
    if not (shares > 0).all():
        raise InputError(f"{name}: its rates must lead from every level to every other, in one move or several.")
    return shares / shares.sum()


def month_hour_kinds(models: Iterable[StateModel]) -> IntArray:
    """A number for each month and hour, the same wherever all of the models are."""
    tables = [table for model in models for table in (model.levels, model.probabilities)]
    kinds: dict[bytes, int] = {}
    return np.array(
        [
            kinds.setdefault(distribution.tobytes(), len(kinds))
            for distribution in np.hstack([np.zeros((288, 0)), *tables])
        ]
    )


def state_rows(model: StateModel, *, rounded: bool = True) -> Iterator[dict[str, str | float | None]]:
    """A model's rows for states.csv. They give a month or an hour only where the model varies with it."""
    by_time = np.stack([model.levels, model.probabilities], axis=1).reshape(12, 24, 2, -1)
    for hour in range(24) if (by_time != by_time[:, :1]).any() else [None]:
        by_month = by_time[:, hour or 0]
        for month in range(1, 13) if (by_month != by_month[0]).any() else [None]:
            distribution = by_month[(month or 1) - 1]
            for level, probability in _rounded(distribution) if rounded else distribution.T.tolist():
                yield {"name": model.name, "level": level, "probability": probability, "hour": hour, "month": month}


def _rounded(distribution: FloatArray) -> list[tuple[float, float]]:
    """Distinct levels, with probabilities that still sum to 1."""
    levels, place = np.unique(distribution[0].round(_LEVEL_DECIMALS) + 0.0, return_inverse=True)
    shares = np.diff(np.bincount(place, distribution[1]).cumsum().round(_PROBABILITY_DECIMALS), prepend=0)
    pairs = zip(levels.tolist(), shares.round(_PROBABILITY_DECIMALS).tolist(), strict=True)
    return [(level, probability) for level, probability in pairs if probability > 0]
