"""Multistate tables of a plant's output, from a series or from a distribution of wind speed (Uko; Park 2010)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from firmgrid.model.errors import InputError
from firmgrid.model.multistate import MONTH_HOURS, StateModel
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.resources.calendar import covering_groups, group_count, group_name, groups, row_groups
from firmgrid.resources.checks import as_floats, require_count, require_rate

_Levels = tuple[FloatArray, FloatArray]  # output levels and their probabilities
_FEW_VALUES = 20
# A curve jumps at a round speed such as its cut-out, which is then the edge of a band and costs no accuracy.
_BAND_EDGES_MS = np.arange(20_001) / 200


class HasCdf(Protocol):
    """A distribution of wind speed: a fitted one, or a frozen one from scipy.stats."""

    def cdf(self, speed_ms: FloatArray, /) -> FloatArray: ...


@dataclass(frozen=True, eq=False)
class Table(StateModel):
    """A multistate model (a `StateModel`), with notes on how it was made.

    Attributes
    ----------
    name : str
        The name by which a unit refers to the model.
    levels : ndarray
        The output levels as shares of capacity, with a row for each month and hour: 24 × (month - 1) + hour.
    probabilities : ndarray
        The probability of each of those levels.
    notes : tuple of str
        What was skipped, clipped or assumed.
    """

    notes: tuple[str, ...] = ()


def table_from_series(
    shares: ArrayLike, times: ArrayLike | None = None, *, by: str = "all", states: int = 11, name: str = "plant"
) -> Table:
    """Make a multistate model from a history of a plant's output. Each group of times keeps its mean.

    Parameters
    ----------
    shares : array_like
        Output in each step, as a share of capacity. Gaps (NaN) are skipped, and output a little outside 0 to 1 is
        clipped, each with a note.
    times : array_like of datetime, optional
        The start of each step. They are needed unless `by` is "all".
    by : str, default "all"
        The groups of times that each have their own table: "all", "hour", "month", "season", "hour-season" or
        "hour-month". The seasons are Dec-Feb, Mar-May, Jun-Aug and Sep-Nov.
    states : int, default 11
        The largest number of output levels in each group. At least 2.
    name : str, default "plant"
        The name of the table, by which a unit refers to it.

    Returns
    -------
    Table
        The output levels and their probabilities, with `notes` on what was skipped or clipped.

    References
    ----------
    Uko, P. Assessment of the Impact of a Wind Energy Conversion System on Electrical Utility Planning. MASc thesis.
    """
    require_count("states", states, least=2)
    values = as_floats(name, shares)
    if values.ndim != 1:
        raise InputError(f"{name}: give one series, not an array of shape {values.shape}.")
    if times is None and group_count(by) > 1:
        raise InputError(f"{name}: a table by {by} needs the series' times.")
    group = np.zeros(len(values), dtype=np.int64) if times is None else groups(times, by)
    if len(group) != len(values):
        raise InputError(f"{name}: there are {len(values)} values but {len(group)} times. Give one time for each.")
    known = ~np.isnan(values)
    covering = np.zeros(1, dtype=np.int64) if times is None else covering_groups(times, by)
    counts = np.bincount(group[known], minlength=group_count(by))[covering]
    thinnest = group_name(int(counts.argmin()), by)
    if counts.min() == 0:
        raise InputError(f"{name}: there is no value for {thinnest}. Give a longer series, or group it more coarsely.")
    notes = [] if known.all() else [f"{name}: {(~known).sum()} of {len(values)} values are missing, and were skipped."]
    if counts.min() < _FEW_VALUES:
        notes.append(f"{name}: the table for {thinnest} rests on only {counts.min()} values.")
    values, group = values[known], group[known]
    notes += _clipping_notes(name, values)
    values = np.clip(values, 0, 1)
    tables = [_apportioned(values[group == at], np.full(counts[at], 1 / counts[at]), states) for at in covering]
    return _table(name, tables, row_groups(by), notes)


def table_from_distribution(
    distribution: HasCdf | Sequence[HasCdf],
    curve: Callable[[FloatArray], FloatArray],
    *,
    by: str = "all",
    states: int = 11,
    name: str = "plant",
) -> Table:
    """Make a multistate model of a wind turbine from a distribution of wind speed and its power curve.

    Parameters
    ----------
    distribution : distribution or sequence of them
        The distribution of speed at the hub, in m/s: anything with a `cdf` method. Unless `by` is "all", give one for
        each group. Seasons start with Dec-Feb and months with January, and the 24 hours of one come before those of the
        next.
    curve : callable
        The power curve, which turns an array of speeds in m/s into shares of capacity, such as `power_curve` with its
        other arguments fixed.
    by : str, default "all"
        The groups of times that each have their own distribution: "all", "hour", "month", "season", "hour-season" or
        "hour-month". The seasons are Dec-Feb, Mar-May, Jun-Aug and Sep-Nov.
    states : int, default 11
        The largest number of output levels in each group. At least 2.
    name : str, default "plant"
        The name of the table, by which a unit refers to it.

    Returns
    -------
    Table
        The output levels and their probabilities, with the `notes` of the distributions.

    References
    ----------
    Park, J., Choi, J., Shahidehpour, M., Lee, K. Y. and Billinton, R. (2010). Methodology of New Effective Installed
    Reserve Rate considering Wind Turbine Generators. IEEE PES Conference on Innovative Smart Grid Technologies.
    """
    require_count("states", states, least=2)
    each = distribution if isinstance(distribution, Sequence) else [distribution]
    if len(each) != group_count(by):
        raise InputError(f"{name}: by={by!r} needs {group_count(by)} distributions, but {len(each)} were given.")
    edges = _BAND_EDGES_MS
    levels = np.asarray(curve(np.concatenate([edges[:1], (edges[:-1] + edges[1:]) / 2, edges[-1:]])), dtype=np.float64)
    if not np.isfinite(levels).all():
        raise InputError(f"{name}: the curve must give a share of capacity at every speed from 0 to 100 m/s.")
    notes = [note for speeds in each for note in getattr(speeds, "notes", ())]
    if levels.min() < 0 or levels.max() > 1:
        raise InputError(f"{name}: the curve gives {levels.min():g} to {levels.max():g}. Give shares, from 0 to 1.")
    tables = [_apportioned(levels, np.diff(speeds.cdf(edges), prepend=0, append=1).clip(0), states) for speeds in each]
    return _table(name, tables, row_groups(by), notes)


def with_turbine_outages(
    model: StateModel, turbines: int, outage_rate: float, *, common_outage_rate: float = 0.0
) -> Table:
    """Make the exact multistate model of a plant whose identical turbines or inverters fail independently.

    They all see the same weather. The result has up to `turbines` output levels for each of those of `model`, so pass
    it to `reduced`.

    Parameters
    ----------
    model : StateModel
        The output of one turbine that never fails.
    turbines : int
        The number of turbines or inverters.
    outage_rate : float
        The share of time that each is out, from 0 to 1.
    common_outage_rate : float, default 0
        The share of time that a part which they all need, such as a transformer, is out.

    Returns
    -------
    Table
        The output levels, as shares of the whole plant's capacity, and their probabilities.

    References
    ----------
    Samadi, S. (2013). Reliability Evaluation of Electric Power Generation Systems with Solar Power. MS thesis, section
    3.3.1.
    """
    from scipy.stats import binom

    require_count("turbines", turbines, least=1)
    require_rate("outage_rate", outage_rate)
    require_rate("common_outage_rate", common_outage_rate)
    running = np.arange(turbines + 1)
    chances = binom.pmf(running, turbines, 1 - outage_rate) * (1 - common_outage_rate)
    chances[0] += common_outage_rate
    return _mapped(
        model, lambda levels, weights: _merged(np.outer(levels, running / turbines), np.outer(weights, chances))
    )


def reduced(model: StateModel, states: int) -> Table:
    """Reduce a multistate model to fewer output levels, with the same mean and the same lowest and highest level.

    The new levels are evenly spaced, and each old level's probability is apportioned between its two neighbours among
    them. That only adds spread, so the reduced model of an independent plant never understates the energy not served.

    Parameters
    ----------
    model : StateModel
        The model to reduce.
    states : int
        The largest number of output levels to keep in each month and hour. At least 2.

    Returns
    -------
    Table
        The reduced model, under the same name.
    """
    require_count("states", states, least=2)
    return _mapped(model, lambda levels, weights: _apportioned(levels, weights, states))


def _clipping_notes(name: str, shares: FloatArray) -> list[str]:
    if shares.max() > 1.5 or shares.min() < -0.5:
        raise InputError(
            f"{name}: output runs from {shares.min():g} to {shares.max():g}, but must be a share of capacity, from 0 "
            "to 1. Divide MW by the nameplate, and write a missing value as NaN."
        )
    sides = [((shares < 0).sum(), "below 0", shares.min(), 0), ((shares > 1).sum(), "above nameplate", shares.max(), 1)]
    return [
        f"{name}: {count} values are {where} (as far as {extreme:.4g}), and were taken as {limit}."
        for count, where, extreme, limit in sides
        if count
    ]


def _merged(levels: FloatArray, weights: FloatArray) -> _Levels:
    """Join equal output levels, and drop those with no probability."""
    possible = weights > 0
    distinct, place = np.unique(levels[possible].round(14), return_inverse=True)
    return distinct, np.bincount(place, weights[possible]).astype(np.float64)


def _apportioned(levels: FloatArray, weights: FloatArray, states: int) -> _Levels:
    levels, weights = _merged(levels, weights)
    if len(levels) <= states:
        return levels, weights
    position = (levels - levels[0]) / (levels[-1] - levels[0]) * (states - 1)
    lower = np.minimum(position.astype(np.int64), states - 2)
    upward = weights * (position - lower)
    shared = np.bincount(lower, weights - upward, states) + np.bincount(lower + 1, upward, states)
    return _merged(np.linspace(levels[0], levels[-1], states), shared.astype(np.float64))


def _mapped(model: StateModel, change: Callable[[FloatArray, FloatArray], _Levels]) -> Table:
    """Apply `change` to the output levels and probabilities of each month and hour, once for all that are alike."""
    tables: list[_Levels] = []
    seen: dict[bytes, int] = {}
    table_of_row = np.empty(MONTH_HOURS, dtype=np.int64)
    for row, (levels, weights) in enumerate(zip(model.levels, model.probabilities, strict=True)):
        table_of_row[row] = seen.setdefault(levels.tobytes() + weights.tobytes(), len(tables))
        if table_of_row[row] == len(tables):
            tables.append(change(levels, weights))
    return _table(model.name, tables, table_of_row, getattr(model, "notes", ()))


def _table(name: str, tables: Sequence[_Levels], table_of_row: IntArray, notes: Sequence[str]) -> Table:
    width = max(len(levels) for levels, _ in tables)
    levels = np.array([np.pad(levels, (width - len(levels), 0), mode="edge") for levels, _ in tables])
    weights = np.array([np.pad(weights, (width - len(weights), 0)) for _, weights in tables])
    return Table(name, levels[table_of_row], weights[table_of_row], tuple(dict.fromkeys(notes)))
