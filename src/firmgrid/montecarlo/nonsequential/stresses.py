"""The standing modes, which every sampling distribution has and which need no pilot.

They are the true distribution, the contingency search's failure modes, and five broad stresses.
"""

from collections.abc import Callable

import numpy as np

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.distribution import Contingencies, Modes, SamplingDistribution
from firmgrid.montecarlo.nonsequential.failure_modes import ModeSampler
from firmgrid.montecarlo.nonsequential.space import StateSpace

TRUE_SHARE = 0.05
"""The true distribution's share of every mixture. No weight can exceed its inverse."""
_STRESS_SHARES = np.array([0.45, 0.11, 0.11, 0.11, 0.11, 0.11])
STANDING_MODES = 1 + len(_STRESS_SHARES)
_MORE_BRANCHES = 2.5  # the extra branches that are out, on average, under the last stress
_AT_TRUE_ODDS, _FOR_MANY_BRANCHES = 0.2, 0.02  # rough shares of states: with no branch forced, and under that stress
MOST_LIKELY = 0.9
"""The highest probability to which a tilt may raise an event."""


class Stresses:
    """The failure modes that the search found, and broad stresses for any that it missed."""

    def __init__(self, space: StateSpace, failures: ModeSampler) -> None:
        self._space, self.failures = space, failures
        self.sets: list[tuple[int, ...]] = [(event,) for event in np.flatnonzero(space.is_branch).tolist()]
        # The best distribution for a shortage multiplies each event's odds by exp(tilt × its MW). Tabulate it.
        self._tilts = np.append(0, np.geomspace(0.01, 40, 48)) / max(space.size_mw.max(initial=0), 1e-9)
        self._lost_mw = (self._tilted(self._tilts) * space.size_mw).sum(axis=1)

    def distribution(self) -> SamplingDistribution:
        contingencies = Contingencies.of(self._space, self.sets)
        return SamplingDistribution(
            self._space, contingencies, self.modes(contingencies, 1 - TRUE_SHARE), self.failures
        )

    def modes(self, contingencies: Contingencies, total_share: float) -> Modes:
        """Return the true distribution's mode, then the search's and the stresses, which share `total_share`."""
        space = self._space
        true, usual = space.probability, space.band_share
        peaks = 0.3 * usual + 0.7 / len(usual)
        none, single = (even_over(contingencies, size) for size in range(2))
        extra_mw = np.array([0.4, 1.0]) * max(space.least_margin_mw, 0)
        tight, short = self.losing(self._lost_mw[0] + extra_mw)
        more_units = self._raised(~space.is_branch, 2.0)
        calm, stress, busy = 0 * space.stress, space.stress, space.demand_stress
        modes = [
            (usual, true, none, calm),
            (usual, true, none, calm),  # SEARCH_MODE
            (0.5 * (usual + peaks), true, 0.4 * none + 0.6 * single, 1.3 * stress),
            (peaks, short, 0.7 * none + 0.3 * single, 1.3 * busy),
            (peaks, np.maximum(tight, more_units), 0.4 * none + 0.6 * single, 2 * stress),
            (0.5 * (usual + peaks), (true + more_units) / 2, 0.3 * none + 0.7 * single, 0.5 * busy),
            (peaks, np.maximum(self._raised(space.is_branch, _MORE_BRANCHES), (true + more_units) / 2), none, stress),
        ]
        share = np.append(TRUE_SHARE, total_share * _STRESS_SHARES)
        return Modes(share, *(np.array(rows) for rows in zip(*modes, strict=True)))

    def _tilted(self, tilts: FloatArray) -> FloatArray:
        true = self._space.probability
        odds = true / (1 - true) * np.exp(tilts[:, None] * self._space.size_mw)
        return np.maximum(np.minimum(odds / (1 + odds), MOST_LIKELY) * ~self._space.is_branch, true)

    def losing(self, lost_mw: FloatArray) -> FloatArray:
        """Return, for each amount, the events' probabilities under the tilt that loses that many MW on average."""
        return self._tilted(np.interp(lost_mw, self._lost_mw + 1e-6 * np.arange(len(self._tilts)), self._tilts))

    def _raised(self, chosen: BoolArray, extra: float) -> FloatArray:
        """Return the true probabilities, raised so that about `extra` more of the `chosen` events happen in a state."""
        true = self._space.probability
        return np.maximum(true, chosen * np.minimum(true + extra / max(chosen.sum(), 1), 0.4))


def chance_of_meeting(space: StateSpace) -> Callable[[IntArray], FloatArray]:
    """Return a function that gives, for rows of branch events, a low estimate of sampled over true probability."""
    true = space.probability
    raised = np.maximum(true, np.minimum(true + _MORE_BRANCHES / max(space.is_branch.sum(), 1), 0.4))
    boost, quiet = np.append(raised / true, 1.0), np.prod(((1 - raised) / (1 - true))[space.is_branch])
    return lambda members: _AT_TRUE_ODDS + _FOR_MANY_BRANCHES * quiet * boost[members].prod(axis=1)


def true_distribution(space: StateSpace) -> SamplingDistribution:
    """Plain sampling, in which every weight is 1: the baseline that a fitted distribution is checked against."""
    modes = Modes(np.ones(1), space.band_share[None], space.probability[None], np.ones((1, 1)), 0 * space.stress[None])
    return SamplingDistribution(space, Contingencies.of(space, []), modes)


def even_over(contingencies: Contingencies, size: int) -> FloatArray:
    """Return equal probabilities for the sets of this size, or of the next smaller size that has any."""
    chosen = contingencies.sizes == size
    return chosen / chosen.sum() if chosen.any() else even_over(contingencies, size - 1)
