"""Groups of times, by hour, month or season. Within a group, a series is taken to have one distribution."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmgrid.model.errors import InputError, require_choice
from firmgrid.model.multistate import MONTH_HOURS
from firmgrid.model.quantities import IntArray

GROUPINGS = ("all", "hour", "month", "season", "hour-season", "hour-month")
_SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def as_times(times: ArrayLike) -> NDArray[np.datetime64]:
    """Return the times as an array, to the second. A pandas index with a time zone is read in its local time."""
    if getattr(times, "tz", None) is not None:
        times = times.tz_localize(None)  # type: ignore[union-attr]
    advice = "times must give each step's start, as datetimes such as 2020-01-31T18:00."
    given = np.asarray(times)
    if given.ndim != 1 or (given.size and given.dtype.kind not in "MOUS"):
        raise InputError(advice)
    try:
        stamps = given.astype("datetime64[s]")
    except (TypeError, ValueError):
        raise InputError(advice) from None
    if np.isnat(stamps).any():
        raise InputError(f"Time {np.isnat(stamps).argmax()} (from 0) is missing: {advice}")
    return stamps


def step_s(times: NDArray[np.datetime64]) -> int:
    """Return the most common spacing of the times, in seconds, whatever their order and gaps."""
    spacings, counts = np.unique(np.diff(np.unique(times)).astype(np.int64), return_counts=True)
    if not len(spacings):
        raise InputError("The history's times are all the same. Give each step's start.")
    return int(spacings[counts.argmax()])


def month_hour(times: ArrayLike) -> IntArray:
    """Each time's row in a `StateModel`: 24 × (month - 1) + hour."""
    stamps = as_times(times)
    month = stamps.astype("datetime64[M]").astype(np.int64) % 12
    return 24 * month + stamps.astype("datetime64[h]").astype(np.int64) % 24


def row_groups(by: str) -> IntArray:
    """The group of each of a `StateModel`'s 288 rows. Groups are numbered from 0, and none is skipped."""
    require_choice("by", by, GROUPINGS)
    month, hour = np.divmod(np.arange(MONTH_HOURS, dtype=np.int64), 24)
    part = month if "month" in by else (month + 1) % 12 // 3 if "season" in by else 0 * month
    return 24 * part + hour if "hour" in by else part


def groups(times: ArrayLike, by: str) -> IntArray:
    """Each time's group. The seasons are Dec-Feb, Mar-May, Jun-Aug and Sep-Nov."""
    return row_groups(by)[month_hour(times)]


def covering_groups(times: ArrayLike, by: str) -> IntArray:
    """Return, for each group, the group whose steps supply its data.

    That is the group itself, unless steps are longer than an hour. An hour in which no step starts then takes the data
    of the step that spans it.
    """
    stamps, covering = as_times(times), np.arange(group_count(by))
    has_steps = np.bincount(groups(stamps, by), minlength=len(covering)) > 0
    if "hour" in by and has_steps.sum() < len(covering) and len(np.unique(stamps)) > 1:
        hours = covering.reshape(-1, 24)
        for hours_back in reversed(range(min(math.ceil(step_s(stamps) / 3600), 24))):
            start = np.roll(hours, hours_back, axis=1).ravel()
            covering = np.where(has_steps[start], start, covering)
    return covering


def group_count(by: str) -> int:
    return int(row_groups(by).max()) + 1


def group_name(group: int, by: str) -> str:
    """A group as a message names it, such as "18:00 in Dec-Feb"."""
    part, hour = divmod(group, 24) if "hour" in by else (group, None)
    words = [] if hour is None else [f"{hour:02}:00"]
    words += [_MONTHS[part]] if "month" in by else [_SEASONS[part]] if "season" in by else []
    return " in ".join(words) or "all times"
