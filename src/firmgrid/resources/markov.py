"""Synthetic years from a Markov chain of wind speed (Mosadeghy 2015, section 4.4.3).

The thesis faults such chains for drifting from the history's probabilities, and for losing the daily shape and the
correlation between sites. To avoid that, a state here is a band of quantiles within each group of times, and the
transitions are scaled so that every state stays equally likely.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from firmgrid.jit import compiled
from firmgrid.model.errors import InputError
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.resources.calendar import group_count
from firmgrid.resources.checks import require_count
from firmgrid.resources.synthetic import History, SyntheticWind, read_history

_UNSEEN_MOVES = 0.01  # moves added from each state, spread over all the states, so that each can be left


@dataclass(frozen=True, eq=False, kw_only=True)
class MarkovModel(SyntheticWind):
    """A Markov chain of wind speed at one or more sites. Make one with `fit_markov`, and run it with `simulate`.

    Attributes
    ----------
    transitions : ndarray
        The probability of each move in one step, indexed by [site, from state, to state].
    levels_ms : ndarray
        The speed of each state in m/s, indexed by [site, group of times, state].
    """

    transitions: FloatArray
    levels_ms: FloatArray

    def __post_init__(self) -> None:
        super().__post_init__()
        sites, states = len(self.correlation), self.transitions.shape[-1] if self.transitions.ndim else 0
        self._require_shapes(transitions=(sites, states, states), levels_ms=(sites, group_count(self.by), states))
        if self.transitions.min() < 0 or not np.allclose(self.transitions.sum(axis=2), 1, rtol=0, atol=1e-4):
            raise InputError("The wind model's transitions from each state must sum to 1, with none negative.")

    @cached_property
    def _limits(self) -> FloatArray:
        """For each site and state, the values of the normal variable that part one next state from another."""
        limits = ndtri(np.cumsum(self.transitions, axis=2).clip(0, 1))
        limits[..., -1] = np.inf
        return limits

    def _slowest_decay(self) -> float:
        return float(np.sort(np.abs(np.linalg.eigvals(self.transitions)), axis=1)[:, :-1].max(initial=0))

    def _respond(self, normals: FloatArray, group: IntArray) -> FloatArray:
        return _walk(normals, self._limits, self.levels_ms, group)


def fit_markov(
    speed_ms: ArrayLike,
    times: ArrayLike,
    *,
    by: str = "hour-season",
    states: int = 20,
    names: Sequence[str] | None = None,
) -> MarkovModel:
    """Fit a Markov chain to a history of wind speed, to simulate synthetic years from.

    Each group of times keeps its mean speed, and simulated sites are correlated as those of the history are. Moves
    across a gap are not counted.

    Parameters
    ----------
    speed_ms : array_like
        Wind speed in m/s: one series, or a row for each step and a column for each site. Gaps (NaN, or times left out)
        are skipped.
    times : array_like of datetime
        The start of each step.
    by : str, default "hour-season"
        The groups of times that each have their own speeds for the states: "all", "hour", "month", "season",
        "hour-season" or "hour-month". The seasons are Dec-Feb, Mar-May, Jun-Aug and Sep-Nov.
    states : int, default 20
        The number of states. Each is an equally likely band of speeds, and stands at the mean of that band.
    names : sequence of str, optional
        The name of each site, for notes and errors.

    Returns
    -------
    MarkovModel
        Its `simulate` gives speeds in m/s, and its `notes` say what was skipped or assumed.

    References
    ----------
    Mosadeghy, M. (2015). Reliability Impacts of Increased Wind Generation in the Australian National Electricity Grid.
    PhD thesis, section 4.4.3.
    """
    require_count("states", states, least=2)
    history = read_history(speed_ms, times, by, names, fewest_in_group=states)
    levels, paths = zip(*(_bands(site, history, states) for site in history.speed_ms.T), strict=True)
    return MarkovModel(
        by=by,
        step_h=history.step_h,
        correlation=np.eye(len(paths)),
        notes=history.notes,
        transitions=np.array([_transitions(path, states) for path in paths]),
        levels_ms=np.array(levels),
    ).correlated_as(history)


def _bands(speeds: FloatArray, history: History, states: int) -> tuple[FloatArray, IntArray]:
    """Return the speed of each state in each group, and the state of each step, which is -1 in a gap."""
    known, group = np.flatnonzero(~np.isnan(speeds)), history.group
    # Equal speeds, such as calms, are ranked by the weather around them, so that a long calm stays in a low state.
    around = np.convolve(speeds[known], np.hanning(27), mode="same")
    shuffle = np.random.default_rng(0).random(len(known))  # ties left in order of time would form a trend
    ranked = known[np.lexsort((shuffle, around, speeds[known], group[known]))]
    levels, path = [], np.full(len(speeds), -1, dtype=np.int64)
    by_group = np.split(ranked, np.cumsum(np.bincount(group[known]))[:-1])
    for steps in (by_group[at] for at in history.covering):
        count = len(steps)
        path[steps] = (2 * np.arange(count) + 1) * states // (2 * count)
        sums = np.interp(np.linspace(0, count, states + 1), np.arange(count + 1), np.append(0, speeds[steps].cumsum()))
        levels.append(np.clip(np.diff(sums) * states / count, speeds[steps[0]], speeds[steps[-1]]))
    return np.array(levels), path


def _transitions(path: IntArray, states: int) -> FloatArray:
    """Count the moves between states, and scale them until each state is entered equally often (Sinkhorn)."""
    seen = (path[:-1] >= 0) & (path[1:] >= 0)
    counts = np.bincount(path[:-1][seen] * states + path[1:][seen], minlength=states**2).reshape(states, states)
    chances = counts + _UNSEEN_MOVES / states
    for _ in range(20_000):
        chances /= chances.sum(axis=1, keepdims=True)
        entered = chances.sum(axis=0)
        if np.abs(entered - 1).max() < 1e-9:
            break
        chances /= entered
    return chances / chances.sum(axis=1, keepdims=True)


@compiled
def _walk(normals: FloatArray, limits: FloatArray, levels_ms: FloatArray, group: IntArray) -> FloatArray:
    """Run the chain on normals [site, step], and return the speeds of the steps after the warm-up."""
    sites, steps = normals.shape
    warm_up = steps - len(group)
    speeds = np.empty((sites, len(group)))
    for site in range(sites):
        state = limits.shape[1] // 2
        for step in range(steps):
            passed = 0
            for target in range(limits.shape[2]):  # counting has no branch to mispredict, as a search has
                passed += normals[site, step] > limits[site, state, target]
            state = passed
            if step >= warm_up:
                speeds[site, step - warm_up] = levels_ms[site, group[step - warm_up], state]
    return speeds
