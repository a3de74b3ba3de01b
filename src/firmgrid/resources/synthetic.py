"""What the ARMA and Markov models of wind share: reading a history, simulating, and correlating the sites."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from firmgrid.model.copula import cholesky, is_valid, nearest_valid
from firmgrid.model.errors import InputError
from firmgrid.model.quantities import FloatArray, IntArray, read_only
from firmgrid.resources.calendar import as_times, covering_groups, group_count, group_name, groups, step_s
from firmgrid.resources.checks import FASTEST_WIND_MS, as_speeds

HIGHEST_ORDER = 24
_FEWEST_STEPS = 200
_LONGEST_GAP = 1000  # steps; any model has forgotten the past by then, so a longer gap need take no more room
_FORGOTTEN = 1e-3  # the share of the starting state's effect that may be left after the warm-up
_TUNING_STEPS = (100_000, 4_000_000)  # at least this many steps, and beyond that at most this many values
_ROUNDS = 12
_BATCHES = 20
_NOTED_MISS = 0.03


class History(NamedTuple):
    """Wind speeds [step, site] at evenly spaced times, with NaN in the gaps."""

    speed_ms: FloatArray
    group: IntArray
    covering: IntArray  # for each group, the one whose steps supply its data
    step_h: float
    sites: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class SyntheticWind(ABC):
    """A model that simulates wind speed at one or more sites, each driven by its own standard normal variables.

    Attributes
    ----------
    by : str
        How the times were grouped.
    step_h : float
        The length of a step, in hours.
    correlation : ndarray
        The correlations between the sites' normal variables in one step.
    notes : tuple of str
        What was skipped or assumed in the fit.
    """

    by: str
    step_h: float
    correlation: FloatArray
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.type is FloatArray:
                values = np.array(getattr(self, field.name), dtype=np.float64, order="C")
                if not np.isfinite(values).all():
                    raise InputError(f"The wind model's {field.name} must be finite numbers. Fit it again.")
                object.__setattr__(self, field.name, read_only(values))
        object.__setattr__(self, "notes", tuple(self.notes))
        matrix = self.correlation
        square = matrix.ndim == 2 and len(matrix) == len(matrix.T)
        if not (square and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1) and is_valid(matrix)):
            raise InputError("The wind model's correlation is not a valid correlation matrix. Fit it again.")

    def simulate(self, times: ArrayLike, rng: np.random.Generator | int) -> FloatArray:
        """Simulate wind speeds. Each call starts in the steady state.

        Parameters
        ----------
        times : array_like of datetime
            The start of each step. They must rise by the step of the history, `step_h`.
        rng : numpy.random.Generator or int
            The source of random numbers, or a seed for one.

        Returns
        -------
        ndarray
            Speeds in m/s, with a row for each time and a column for each site.
        """
        if not np.allclose(np.diff(_seconds(times)), self.step_h * 3600, rtol=0, atol=0.5):
            raise InputError(
                f"The model was fitted on steps of {self.step_h:g} h, so times must rise by that much. For another "
                "step, resample the history and fit again."
            )
        group = groups(times, self.by)
        normals = np.random.default_rng(rng).standard_normal((len(self.correlation), self.warm_up + len(group)))
        return self._respond(self._mixing @ normals, group).T

    def to_dict(self) -> dict[str, Any]:
        """Return the model in a form that JSON or TOML can hold.

        Returns
        -------
        dict
            Plain numbers, lists and text, which `from_dict` reads.
        """
        return {field.name: np.asarray(getattr(self, field.name)).tolist() for field in fields(self)}

    @classmethod
    def from_dict(cls, numbers: Mapping[str, Any]) -> Self:
        """Rebuild a model that was saved with `to_dict`.

        Parameters
        ----------
        numbers : mapping
            What `to_dict` returned, for a model of this class.

        Returns
        -------
        SyntheticWind
            The same model.
        """
        try:
            return cls(**numbers)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"This is not what {cls.__name__}.to_dict gives ({error}). Fit it again.") from None

    @cached_property
    def warm_up(self) -> int:
        """The number of steps that are simulated first and thrown away, so that the starting state has no effect."""
        return HIGHEST_ORDER + int(np.log(_FORGOTTEN) / np.log(np.clip(self._slowest_decay(), 0.1, 0.99999)))

    @cached_property
    def _mixing(self) -> FloatArray:
        return cholesky(self.correlation)

    def _require_shapes(self, **shapes: tuple[int, ...]) -> None:
        for name, shape in shapes.items():
            if getattr(self, name).shape != shape:
                raise InputError(f"The wind model's {name} must have the shape {shape}. Fit it again.")

    @abstractmethod
    def _slowest_decay(self) -> float:
        """The largest factor by which a disturbance shrinks in a step."""

    @abstractmethod
    def _respond(self, normals: FloatArray, group: IntArray) -> FloatArray:
        """Turn normals [site, step] into speeds [site, step] for their last `len(group)` steps."""

    def correlated_as(self, history: History) -> Self:
        """Tune `correlation` so that the simulated speeds are correlated as those of the history are.

        Sites that differ in persistence or in distribution are less correlated than the normal variables behind them.
        So one long, seeded simulation is repeated, and each round corrects `correlation` by what the speeds still miss.

        Parameters
        ----------
        history : History
            The checked history that the model was fitted to.

        Returns
        -------
        SyntheticWind
            A copy with the tuned `correlation`, and a note if a correlation could not be kept.
        """
        import pandas as pd

        sites = len(history.sites)
        if sites == 1:
            return self
        target = pd.DataFrame(history.speed_ms).corr(min_periods=_FEWEST_STEPS).to_numpy()
        varies = np.nanmax(history.speed_ms, axis=0) > np.nanmin(history.speed_ms, axis=0)
        notes = [
            f"{history.sites[first]} and {history.sites[second]} share too few steps to give a correlation, so they "
            "are drawn as independently as the other sites allow."
            for first, second in np.argwhere(np.triu(np.isnan(target) & np.outer(varies, varies), 1))
        ]
        steps = max(_TUNING_STEPS[0], min(3000 * self.warm_up, _TUNING_STEPS[1] // sites))
        group = np.resize(history.group[~np.isnan(history.speed_ms).all(axis=1)], steps)
        normals = np.random.default_rng(0).standard_normal((sites, self.warm_up + steps))
        matrix = np.nan_to_num(target)
        np.fill_diagonal(matrix, 1)
        matrix = nearest_valid(matrix)
        for rounds_left in reversed(range(_ROUNDS)):
            speeds = self._respond(cholesky(matrix) @ normals, group)
            miss = np.nan_to_num(target - _correlations(speeds))
            moved = nearest_valid(matrix + miss)
            if not rounds_left or np.abs(moved - matrix).max() < 2e-3:
                break
            matrix = moved
        first, second = divmod(int(np.abs(miss).argmax()), sites)
        if abs(miss[first, second]) > _NOTED_MISS:
            batches = [_correlations(part)[0, 1] for part in np.array_split(speeds[[first, second]], _BATCHES, axis=1)]
            notes.append(
                f"The model cannot keep every correlation. Its largest miss is for {history.sites[first]} and "
                f"{history.sites[second]}: {target[first, second] - miss[first, second]:.3f} (standard error "
                f"{np.nanstd(batches, ddof=1) / _BATCHES**0.5:.3f}) against the history's {target[first, second]:.3f}."
            )
        return replace(self, correlation=matrix, notes=(*self.notes, *notes))


def read_history(
    speed_ms: ArrayLike, times: ArrayLike, by: str, names: Sequence[str] | None, *, fewest_in_group: int
) -> History:
    """Check speeds [step] or [step, site], and space them evenly in time. Times that are left out become gaps."""
    speeds, seconds = as_speeds(speed_ms, fastest_ms=FASTEST_WIND_MS), _seconds(times)
    speeds = speeds[:, None] if speeds.ndim == 1 else speeds
    if speeds.ndim != 2 or len(speeds) != len(seconds) or not speeds.shape[1]:
        raise InputError(
            f"speed_ms has the shape {speeds.shape}, but needs a row for each of the {len(seconds)} times and a column "
            "for each site."
        )
    sites = tuple(f"site {site}" for site in range(speeds.shape[1])) if names is None else tuple(names)
    if len(sites) != speeds.shape[1]:
        raise InputError(f"There are {len(sites)} names for {speeds.shape[1]} sites. Give one for each column.")
    group, covering = groups(times, by), covering_groups(times, by)
    notes = []
    for site, own in zip(sites, speeds.T, strict=True):
        counts = np.bincount(group[~np.isnan(own)], minlength=group_count(by))[covering]
        notes += _check(site, own, counts, by, fewest_in_group)
    spans, step = np.diff(seconds), step_s(seconds.astype("datetime64[s]"))
    if (uneven := (spans <= 0) | (spans % step != 0)).any():
        raise InputError(
            f"Time {uneven.argmax() + 1} (from 0), {as_times(times)[uneven.argmax() + 1]}, does not follow the one "
            f"before by whole steps of {step / 3600:g} h. Sort the times, drop repeats, and use standard time."
        )
    if (spans > step).any():
        notes.append(f"The times skip {(spans // step - 1).sum()} steps, which are taken as gaps.")
    if np.ptp(seconds) + step < 364 * 86400:
        notes.append("The history is shorter than a year, so the synthetic years have only its weather.")
    place = np.append(0, np.cumsum(np.minimum(spans // step, _LONGEST_GAP)))
    even, even_group = np.full((place[-1] + 1, len(sites)), np.nan), np.zeros(place[-1] + 1, dtype=np.int64)
    even[place], even_group[place] = speeds, group
    return History(even, even_group, covering, step / 3600, sites, tuple(notes))


def _check(site: str, speeds: FloatArray, counts: IntArray, by: str, fewest_in_group: int) -> list[str]:
    known = ~np.isnan(speeds)
    if (pairs := (known[1:] & known[:-1]).sum()) < _FEWEST_STEPS:
        raise InputError(
            f"{site} has {pairs} values that follow another, but a model of its chronology needs {_FEWEST_STEPS} or "
            "more. Give a longer series, or fit a distribution."
        )
    if counts.min() < fewest_in_group:
        raise InputError(
            f"{site} has {counts.min()} values for {group_name(int(counts.argmin()), by)}, but the model needs "
            f"{fewest_in_group} or more. Give a longer series, or group it more coarsely than by {by}."
        )
    notes = [] if known.all() else [f"{site}: {(~known).sum()} of {len(known)} speeds are missing, and were skipped."]
    if np.ptp(speeds[known]) == 0:
        notes.append(f"{site}: the speed is always {speeds[known][0]:g} m/s, and is simulated so.")
    return notes


def _seconds(times: Any) -> IntArray:
    """Return the times in seconds. Those with a time zone are taken in UTC, so that daylight saving moves none."""
    return as_times(times if getattr(times, "tz", None) is None else times.tz_convert("UTC")).astype(np.int64)


def _correlations(speeds: FloatArray) -> FloatArray:
    with np.errstate(invalid="ignore", divide="ignore"):  # a constant site has none
        return np.asarray(np.corrcoef(speeds))
