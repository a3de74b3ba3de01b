"""Time-dependent clustering, which reduces a history to a few output levels for each hour of the day."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmgrid.model.errors import InputError
from firmgrid.model.multistate import StateModel
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.resources.calendar import as_times, group_count, group_name, month_hour, row_groups, step_s
from firmgrid.resources.checks import as_readings, require_count
from firmgrid.resources.fuzzy import c_means, condensed

_MOST_CLUSTERS = 20  # in the search for the elbow
_WORTHWHILE = 0.002  # a fall below this share of the objective with one cluster is past the elbow
_POINTS_FOR_ELBOW = 96
_POINTS_PER_CLUSTER = 32
_FEW_PER_CLUSTER = 3


@dataclass(frozen=True, eq=False)
class Clustering:
    """The multistate model that `cluster` fitted to a series.

    Attributes
    ----------
    model : StateModel
        The output levels and their probabilities, for each month and hour.
    by : str
        How the times were grouped.
    clusters : int
        The largest number of output levels in any group.
    objective : tuple of float
        The objective of fuzzy C-means with 1, 2, ... clusters, summed over the groups, as a share of its value with 1.
        It is empty if the number of clusters was given.
    notes : tuple of str
        What was skipped or assumed.
    """

    model: StateModel
    by: str
    clusters: int
    objective: tuple[float, ...] = field(repr=False)
    notes: tuple[str, ...] = ()


def cluster(
    name: str, shares: ArrayLike, times: ArrayLike, *, by: str = "hour", clusters: int | None = None
) -> Clustering:
    """Fit a multistate model to a history of output or demand, by fuzzy C-means in each group of times.

    Each value joins the cluster in which its membership is greatest. A cluster's output level is the mean of its
    values, so every group keeps its mean.

    Parameters
    ----------
    name : str
        The name of the model, by which a unit or a load refers to it.
    shares : array_like
        The history, as shares of a capacity or a peak. They may be negative. NaN is a gap.
    times : array_like of datetime
        The start of each step.
    by : str, default "hour"
        The groups of times that are clustered apart: "all", "hour", "month", "season", "hour-season" or "hour-month".
        The seasons are Dec-Feb, Mar-May, Jun-Aug and Sep-Nov.
    clusters : int, optional
        The number of clusters in each group. By default it is the last number that lowers the objective by more than
        0.2% of its value with one cluster (the elbow).

    Returns
    -------
    Clustering
        The multistate `model`, with `notes` on what was skipped or assumed.

    References
    ----------
    Mosadeghy, M. (2015). Reliability Impacts of Increased Wind Generation in the Australian National Electricity Grid.
    PhD thesis, section 4.5.
    """
    if clusters is not None:
        require_count(f"{name}: clusters", clusters, least=1)
    stamps = as_times(times)
    values = as_readings([name], shares, stamps)[:, 0]
    known = ~np.isnan(values)
    group = row_groups(by)[month_hour(stamps)]
    readings = {int(number): values[known & (group == number)] for number in np.unique(group[known])}
    sources = _source_groups(name, by, np.array(list(readings)), stamps)

    objective = () if clusters else _objective_curve(list(readings.values()))
    wanted = int(clusters or elbow(objective))
    distributions = {number: _distribution(some, wanted) for number, some in readings.items()}
    most = max(distribution.shape[1] for distribution in distributions.values())
    table = np.array([_padded(distributions[source], most) for source in sources])[row_groups(by)]
    notes = [*_notes_on_data(by, readings, stamps, known), *_notes_on_fit(readings, distributions, wanted)]
    model = StateModel(name, table[:, 0], table[:, 1])
    return Clustering(model, by, most, objective, tuple(f"{name}: {note}" for note in notes))


def elbow(objective: tuple[float, ...]) -> int:
    """Return the last number of clusters that lowers the objective by over 0.2% of its value with one cluster."""
    falls = -np.diff(np.minimum.accumulate(objective))
    return int(np.flatnonzero(falls > _WORTHWHILE * objective[0]).max(initial=-1)) + 2


def _objective_curve(readings: list[FloatArray]) -> tuple[float, ...]:
    groups = [condensed(some, _POINTS_FOR_ELBOW) for some in readings]
    curve: list[float] = []
    for clusters in range(1, _MOST_CLUSTERS + 1):
        curve.append(sum(c_means(points, clusters)[1] for points in groups))
        if curve[-1] <= _WORTHWHILE * curve[0] or clusters >= elbow(tuple(curve)) + 4:
            break
    return tuple(value / (curve[0] or 1) for value in curve)


def _distribution(readings: FloatArray, clusters: int) -> FloatArray:
    """Cluster one group's readings, and return a row of output levels and a row of their probabilities."""
    centres, _ = c_means(condensed(readings, _POINTS_PER_CLUSTER * clusters), clusters)
    nearest = np.searchsorted((centres[:-1] + centres[1:]) / 2, readings)
    counts = np.bincount(nearest)
    used = counts > 0
    # Summing offsets from the centre leaves a level that repeats, such as 0 or 1, exactly as it was.
    offsets = np.bincount(nearest, readings - centres[nearest])[used] / counts[used]
    levels = np.clip(centres[: len(used)][used] + offsets, readings.min(), readings.max())
    return np.array([levels, counts[used] / len(readings)])


def _padded(distribution: FloatArray, width: int) -> FloatArray:
    spare = (0, width - distribution.shape[1])
    return np.array([np.pad(distribution[0], spare, mode="edge"), np.pad(distribution[1], spare)])


def _source_groups(name: str, by: str, filled: IntArray, times: NDArray[np.datetime64]) -> list[int]:
    """Return the group whose readings each group uses: its own, or else the same hour at the nearest time of year."""
    hours = 24 if "hour" in by else 1
    parts = group_count(by) // hours
    step_h = step_s(times) / 3600
    sources = []
    for group in range(group_count(by)):
        hours_back = (group - filled) % hours  # a step longer than an hour covers the hours after its start
        if hours_back.min() >= max(step_h, 1):
            raise InputError(
                f"{name}: the history has no value at {group % 24:02}:00 on any day. Fill that hour in "
                '(PV is 0 at night), or cluster by "all", "season" or "month".'
            )
        apart = np.abs(filled // hours - group // hours)
        sources.append(int(filled[np.lexsort((np.minimum(apart, parts - apart), hours_back))[0]]))
    return sources


def _notes_on_data(
    by: str, readings: dict[int, FloatArray], times: NDArray[np.datetime64], known: NDArray[np.bool_]
) -> Iterator[str]:
    if not known.all():
        yield f"{(~known).sum():,} of {len(known):,} steps are gaps, and are left out."
    if empty := [group for group in range(group_count(by)) if group not in readings]:
        yield (
            f"{len(empty)} of {group_count(by)} groups have no values (the first is {group_name(empty[0], by)}), "
            "and take the levels of the nearest that has."
        )
    if (months := len(np.unique(month_hour(times[known]) // 24))) < 12:
        yield f"the history touches only {months} of the 12 months, so the model may not hold in the others."


def _notes_on_fit(readings: dict[int, FloatArray], distributions: dict[int, FloatArray], wanted: int) -> Iterator[str]:
    most = max(distribution.shape[1] for distribution in distributions.values())
    if len({float(level) for some in readings.values() for level in (some.min(), some.max())}) == 1:
        yield f"the history is constant, at {next(iter(readings.values()))[0]:g}."
    elif most < wanted:
        yield f"no group's values fill {wanted} clusters, so the model has at most {most}."
    if thin := sum(len(some) < _FEW_PER_CLUSTER * max(most, 2) for some in readings.values()):
        yield (
            f"{thin} of {len(readings)} groups have few values (down to {min(map(len, readings.values()))}) for "
            f"{most} cluster(s), so their probabilities are rough. Give a longer history, or use fewer groups."
        )
