"""A case's tables as pandas data frames, and a script's series as profiles. pandas is imported on first use."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta, timezone
from typing import TYPE_CHECKING, Any

import numpy as np

from firmgrid.model.columns import Table, Type
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Place
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import LARGEST_NUMBER, FloatArray
from firmgrid.model.schema import PROFILES, TIME
from firmgrid.model.tables import Series, Tables, Timeline, profile_key, shown_time

if TYPE_CHECKING:
    import pandas as pd

_DTYPES = {Type.NUMBER: "float64", Type.WHOLE: "Int64"}


@dataclass(frozen=True, eq=False, repr=False)
class SyntheticSeries:
    """The series that have a fitted weather model. A frame of profiles holds this in its `attrs`."""

    by_key: dict[str, Series]

    def __deepcopy__(self, memo: object) -> SyntheticSeries:
        return self  # pandas copies `attrs` at every step


def frame_of(tables: Tables, table: Table) -> pd.DataFrame:
    """A new frame with every column of the table. An empty cell is NaN in a column of numbers, and otherwise None."""
    import pandas as pd

    if table is PROFILES:
        return _profiles_frame(tables)
    rows = [row.values for row in tables.rows(table)]
    return pd.DataFrame(
        {x.name: pd.Series([row[x.name] for row in rows], dtype=_DTYPES.get(x.type, object)) for x in table.columns}
    )


def _profiles_frame(tables: Tables) -> pd.DataFrame:
    import pandas as pd

    whole = {key: x for key, x in tables.series.items() if not x.fault and x.timeline == tables.timeline}
    times = _times(tables.timeline) if tables.timeline else pd.DatetimeIndex([])
    frame = pd.DataFrame({TIME.name: times, **{series.name: series.values for series in whole.values()}}, copy=True)
    if synthetic := {key: series for key, series in whole.items() if series.drawn}:
        frame.attrs["firmgrid"] = SyntheticSeries(synthetic)
    return frame


def _times(timeline: Timeline) -> pd.DatetimeIndex:
    import pandas as pd

    offset = timeline.start.utcoffset()
    start = timeline.start if offset is None else timeline.start.replace(tzinfo=timezone(offset))  # no clock changes
    return pd.date_range(start, periods=timeline.steps, freq=timeline.step)


def put_series(tables: Tables, name: str, given: Any, place: Place) -> None:
    """Add or replace a profile, from a list, an array or a pandas Series with a value for each of the case's steps.

    A Series that is indexed by time must have the case's times. In a case without profiles, it sets them.
    """
    require_profile_name(name, place)
    values, times = _numbers(given, place), _time_index(given, place)
    if tables.timeline is None:
        bare = Profiles()
        tables.timeline = Timeline(bare.start, timedelta(hours=1), bare.steps) if times is None else _even(times, place)
    timeline = tables.timeline
    if len(values) != timeline.steps:
        raise InputError(
            f"{place}: the series has {len(values)} values, but the case has {timeline}. Give one for each."
        )
    if times is not None:
        _require_same_times(times, timeline, place)
    tables.unsized.pop(profile_key(name), None)
    tables.series[profile_key(name)] = Series(name, PROFILES.name, range(1, len(values) + 1), timeline, values)


def require_profile_name(name: str, place: Place) -> None:
    if profile_key(name) == TIME.name:
        raise InputError(f"{place}: a profile cannot be named {name}, which is the column of times. Give another name.")


def _numbers(given: Any, place: Place) -> FloatArray:
    try:
        items = np.ma.asarray(given if hasattr(given, "__len__") else list(given))
        values = np.empty((0, 0)) if items.dtype.kind in "cmM" else np.ma.filled(items.astype(np.float64), np.nan)
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    if values.ndim != 1:
        raise InputError(f"{place}: a profile must be one series of numbers, with a value for each step.")
    if len(bad := np.flatnonzero(~(np.abs(values) <= LARGEST_NUMBER))):
        raise InputError(
            f"{place}: the series is {values[bad[0]]:g} in step {bad[0]}, counted from 0. Every step needs a value."
        )
    return values


def _time_index(given: Any, place: Place) -> Any:
    """The index of a pandas Series, if it holds times. One that numbers the steps must be in order."""
    if not hasattr(given, "iloc"):
        return None
    import pandas as pd

    levels = [given.index.get_level_values(level) for level in range(given.index.nlevels)]
    index = next((x for x in levels if isinstance(x, pd.DatetimeIndex | pd.PeriodIndex)), given.index)
    if index.inferred_type == "integer" and index.is_unique and not index.is_monotonic_increasing:
        raise InputError(
            f"{place}: the series' index is out of order. Give series.sort_index(), or series.to_numpy() to match "
            "step by step."
        )
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type in ("string", "datetime", "date"):
        with suppress(ValueError):  # any other labels say nothing of time
            return pd.to_datetime(index, format="ISO8601")
    return index if isinstance(index, pd.DatetimeIndex) else None


def _even(times: Any, place: Place) -> Timeline:
    if len(times) < 2 or times.hasnans or len(steps := (times[1:] - times[:-1]).unique()) > 1 or times[1] <= times[0]:
        raise InputError(f"{place}: the case has no profiles yet, so the series needs times that rise in even steps.")
    start = times[0].to_pydatetime()
    if (offset := start.utcoffset()) is not None:
        start = start.replace(tzinfo=timezone(offset))
    return Timeline(start, steps[0].to_pytimedelta(), len(times))


def _require_same_times(times: Any, timeline: Timeline, place: Place) -> None:
    """Times are compared as instants if both have a time zone, and otherwise as the clock shows them."""
    wanted = _times(timeline)
    if times.tz is None or wanted.tz is None:
        times, wanted = times.tz_localize(None), wanted.tz_localize(None)
    if len(differing := np.flatnonzero(times != wanted)):
        step = differing[0]
        raise InputError(
            f"{place}: step {step} of the series is at {times[step]}, but that of the case is at "
            f"{shown_time(wanted[step])}. Give it the case's times, or give series.to_numpy() to match step by step."
        )
