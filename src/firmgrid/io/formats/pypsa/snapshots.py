"""A network's snapshots and their weights, as a case's even steps."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from firmgrid.io.limits import MOST_STEPS
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.quantities import HOURS_PER_YEAR, FloatArray
from firmgrid.model.tables import Timeline, shown_time, span

_UNDATED_START = datetime(2001, 1, 1)
_HOUR_S, _DAY_S = 3600, 86_400
_SET_WEIGHTS = "Give every snapshot its length in hours, in all three columns of snapshot_weightings."


class Steps(NamedTuple):
    """The case's steps, and the snapshot that each one takes its values from. One undated state has no timeline."""

    timeline: Timeline | None
    snapshots: Any


def steps_of(weightings: Any, has_storage: bool, label: str, findings: Findings) -> Steps:
    """The steps for a frame of weights by snapshot. A snapshot's weight is the hours for which it lasts."""
    place, labels = f"{label}, snapshots", weightings.index.get_level_values(-1)
    if not 0 < len(labels) <= MOST_STEPS:
        raise InputError(f"{place}: there are {len(labels):,}, but a case takes 1 to {MOST_STEPS:,}. Set them again.")
    seconds, times = _weights_s(weightings, has_storage, place), _times(labels, place)
    if times is None and len(labels) == 1 and seconds[0] in (_HOUR_S, HOURS_PER_YEAR * _HOUR_S):
        return Steps(None, np.zeros(1, int))
    gaps = None if times is None else np.diff(times).astype(float)
    start = _UNDATED_START if times is None else times[0].item()
    if np.ptp(seconds):
        if gaps is None or not np.array_equal(gaps, seconds[:-1]):
            raise InputError(
                f"{place}: the snapshot weights vary from {seconds.min() / _HOUR_S:g} to {seconds.max() / _HOUR_S:g}, "
                "and are not the hours from each snapshot to the next. Weighted samples of a year cannot be put in "
                "order. Use the network from before its snapshots were aggregated."
            )
        return _segments(start, seconds.astype(int), place, findings)
    if times is None:
        findings.note(place, f"they have no dates, so they are steps of {span(seconds[0])} from {shown_time(start)}.")
    else:
        _check_spacing(times, seconds[0], place, findings)
    return Steps(_timeline(start, seconds[0], len(labels), place), np.arange(len(labels)))


def _weights_s(weightings: Any, has_storage: bool, place: str) -> FloatArray:
    """Each snapshot's weight, in whole seconds."""
    columns = [x for x in ("generators", "objective", "stores") if x in weightings and (has_storage or x != "stores")]
    try:
        hours = weightings[columns or list(weightings)].to_numpy(float)
    except (TypeError, ValueError):
        raise InputError(f"{place}: a snapshot weight is not a number. {_SET_WEIGHTS}") from None
    if not (hours.size and (hours * _HOUR_S >= 1).all() and (hours <= 100 * HOURS_PER_YEAR).all()):
        raise InputError(f"{place}: a snapshot weight is missing, 0, negative or far too large. {_SET_WEIGHTS}")
    seconds = np.round(hours * _HOUR_S)
    if (differs := np.ptp(seconds, axis=1) > 0).any():
        weights = ", ".join(f"{name} {x:g}" for name, x in zip(columns, hours[differs.argmax()], strict=True))
        raise InputError(f"{place}: the snapshot weights differ ({weights}), but a step has one length. {_SET_WEIGHTS}")
    return np.asarray(seconds[:, 0])


def _times(labels: Any, place: str) -> Any:
    """The snapshots' times to the second, or None if they are only counted."""
    import pandas as pd

    if labels.dtype == "datetime64[ns]" and 0 <= labels.asi8.min() <= labels.asi8.max() < 1e9 and labels.asi8.any():
        labels = pd.Index(labels.asi8)  # PyPSA reads a file's whole numbers as nanoseconds from 1970
    if labels.dtype.kind in "iu" and (np.diff(labels) == 1).all():
        return None
    odd = labels[-1]
    if labels.dtype.kind not in "iuf":
        # pandas would read PyPSA's default, "now", as the present.
        dated = labels if labels.dtype.kind == "M" else labels.where(~labels.isin(["now", "today"]))
        times = pd.to_datetime(dated, format="ISO8601", errors="coerce", utc=True)
        if not times.hasnans:
            return times.tz_localize(None).round("s").to_numpy("datetime64[s]")
        odd = labels[times.isna()][0]
    if len(labels) == 1:
        return None
    raise InputError(
        f"{place}: they are not all times, nor whole numbers that rise by 1: one is {clipped(str(odd))}. "
        "Give the snapshots as times, such as 2030-01-31 18:00."
    )


def _check_spacing(times: Any, step_s: float, place: str, findings: Findings) -> None:
    gaps = np.diff(times).astype(float)
    if not gaps.size:
        return
    usual = np.sort(gaps)[(gaps.size - 1) // 2]
    for at in np.flatnonzero((gaps != usual) | (gaps <= 0)):
        before, after = times[at].item(), times[at + 1].item()
        if gaps[at] != usual + _DAY_S or (before.month, before.day, after.month, after.day) != (2, 28, 3, 1):
            raise InputError(
                f"{place}: they are not evenly spaced and in order, as {shown_time(after)} follows "
                f"{shown_time(before)}. Give the network an unbroken run of snapshots."
            )
        findings.note(place, f"29 February {before.year} is missing, so results date the later steps a day early.")
    if usual != step_s:
        findings.note(
            place,
            f"they are {span(usual)} apart, but the snapshot weights are {step_s / _HOUR_S:g}. As in PyPSA, each lasts "
            f"{span(step_s)}, so the times in results are not the snapshots' own.",
        )


def _segments(start: datetime, seconds: Any, place: str, findings: Findings) -> Steps:
    """Snapshots of several lengths, each held for as many of the longest common step as it lasts."""
    step_s = int(np.gcd.reduce(seconds))
    timeline = _timeline(start, step_s, int(seconds.sum()) // step_s, place)
    findings.note(place, f"the snapshot weights vary, so each is held for that many hours, in steps of {span(step_s)}.")
    return Steps(timeline, np.repeat(np.arange(len(seconds)), seconds // step_s))


def _timeline(start: datetime, step_s: float, steps: int, place: str) -> Timeline:
    if steps > MOST_STEPS or step_s * steps > 1000 * HOURS_PER_YEAR * _HOUR_S:
        raise InputError(f"{place}: the snapshot weights make too long a run of steps. {_SET_WEIGHTS}")
    return Timeline(start, timedelta(seconds=float(step_s)), steps)
