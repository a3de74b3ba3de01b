"""Fitting the sampling distribution to the losses that a pilot found, by the cross-entropy method."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from firmgrid.model.quantities import BoolArray, FloatArray
from firmgrid.montecarlo.nonsequential.distribution import SEARCH_MODE, Contingencies, Modes, SamplingDistribution
from firmgrid.montecarlo.nonsequential.space import Draws, StateSpace
from firmgrid.montecarlo.nonsequential.stresses import MOST_LIKELY, STANDING_MODES, TRUE_SHARE, Stresses, even_over

_LEAST_STANDING_SHARE = 0.03  # kept for the ways to fail that the pilot never met
_LEAST_SEARCH_SHARE, _LEAST_FITTED_SHARE = 0.2, 0.01
_ITERATIONS = 4
_LEARNED_SETS = 24


class Hits(NamedTuple):
    """The pilot states that add to some estimate. A state's `mass` is its weight times how much it matters."""

    draws: Draws
    mass: FloatArray


class DistributionFitter:
    def __init__(self, space: StateSpace, stresses: Stresses) -> None:
        self._space, self._stresses = space, stresses

    def fitted_distribution(self, hits: Hits) -> SamplingDistribution:
        """Return a mixture that is half the standing modes of stresses.py, and half modes fitted to the hits.

        The fit is by expectation-maximisation.
        """
        if not len(hits.mass):
            return self._stresses.distribution()
        hits = _tempered(hits)
        contingencies = Contingencies.of(self._space, self._stresses.sets + self._heavy_sets(hits))
        standing = self._stresses.modes(contingencies, 0.5 - TRUE_SHARE)
        usual_sets = standing.contingency[SEARCH_MODE + 1 :].mean(axis=0)
        membership = self._first_membership(hits)
        distribution = SamplingDistribution(
            self._space, contingencies, self._blank_modes(contingencies, usual_sets, membership.shape[1])
        )
        for _ in range(_ITERATIONS):
            distribution = SamplingDistribution(
                self._space, contingencies, self._best_modes(distribution, hits, membership, usual_sets)
            )
            likelihood = distribution.likelihoods(hits.draws) + 1e-300
            membership = likelihood / likelihood.sum(axis=1, keepdims=True)
        both = zip(standing, distribution.modes._replace(share=distribution.modes.share / 2), strict=True)
        return SamplingDistribution(
            self._space, contingencies, Modes(*(np.concatenate(pair) for pair in both)), self._stresses.failures
        )

    def _blank_modes(self, contingencies: Contingencies, usual_sets: FloatArray, count: int) -> Modes:
        forced = (usual_sets + even_over(contingencies, 2) + even_over(contingencies, 3)) / 3
        rows = (self._space.band_share, self._space.probability, forced, 0 * self._space.stress)
        return Modes(np.full(count, 1 / count), *(np.tile(row, (count, 1)) for row in rows))

    def _first_membership(self, hits: Hits) -> FloatArray:
        """Return a first grouping of the hits into modes, as a table of 0 and 1 by [hit, mode].

        Hits are grouped by any event that is far more common among them than expected. The rest are grouped by the MW
        of generation lost, by whether a branch is out, and by the weather.
        """
        space = self._space
        lost_mw = np.einsum("ij,j", hits.draws.happened, space.size_mw)
        group = 2 * (hits.draws.happened & space.is_branch).any(axis=1) + (lost_mw > (hits.mass * lost_mw).sum())
        group += 8 * (group < 2) * _one_side(hits)
        seen = np.einsum("ij,i", hits.draws.happened, hits.mass)
        [common] = self._stresses.losing((seen * space.size_mw).sum()[None])
        surprise = seen * np.log(np.maximum(seen / common, 1))
        for rank, event in enumerate(np.argsort(surprise.round(9), kind="stable")[-4:]):
            group[hits.draws.happened[:, event] & (surprise[event] > 0.08)] = 4 + rank
        return (group[:, None] == np.unique(group)) * 1.0

    def _heavy_sets(self, hits: Hits) -> list[tuple[int, ...]]:
        """Return the sets of two or three branches that are out in the hits of most weight."""
        out = hits.draws.happened & self._space.is_branch
        rows = np.flatnonzero(np.isin(out.sum(axis=1), (2, 3)))
        mass: Counter[tuple[int, ...]] = Counter()
        for row in rows[np.argsort(-hits.mass[rows].round(12), kind="stable")][: 4 * _LEARNED_SETS]:
            mass[tuple(np.flatnonzero(out[row]).tolist())] += hits.mass[row]
        return [members for members, _ in mass.most_common(_LEARNED_SETS)]

    def _best_modes(
        self, distribution: SamplingDistribution, hits: Hits, membership: FloatArray, usual_sets: FloatArray
    ) -> Modes:
        """Return the modes of one maximisation step. An estimate from few states is shrunk towards a default."""
        space, mass = self._space, membership * hits.mass[:, None] + 1e-100
        counts = distribution.counts(hits.draws, mass)
        band, seen, forced, mean = (table / counts.share[:, None] for table in counts[1:])
        seen = distribution.at_mean_chances(seen, hits.draws, mass)
        states = (counts.share**2 / (mass**2).sum(axis=0))[:, None]
        trust = states / (states + 4)

        band = np.column_stack([band[:, :1], band, band[:, -1:]])
        band = 0.25 * band[:, :-2] + 0.5 * band[:, 1:-1] + 0.25 * band[:, 2:]
        band = 0.95 * trust * band + (1 - 0.95 * trust) * (space.band_share + 1 / band.shape[1]) / 2

        # An event's probability departs from the common tilt only as far as its count is significant. Without
        # that, the chance outages of a large fleet would all be tilted, and the weights would degenerate.
        common = self._stresses.losing((seen * space.size_mw).sum(axis=1))
        larger = np.clip(np.maximum(seen, common), 0, 0.5)
        noise = 2 * np.log(len(space.index) + 1) * larger * (1 - larger) / states
        event = common + (seen - common) * np.maximum(1 - noise / ((seen - common) ** 2 + 1e-100), 0)
        # A network's worst states may be those with the most wind, so deratings may also be made rarer.
        least = space.probability * np.where(space.is_derating & (space.probability > 0.1), 0.2, 1)
        event = np.maximum(np.minimum(event, MOST_LIKELY) * ~space.is_branch, least)

        forced = 0.9 * trust * forced / forced.sum(axis=1, keepdims=True) + (1 - 0.9 * trust) * usual_sets
        # The normals keep their mean along the direction of stress. The rest of it is shrunk (James and Stein).
        along = np.outer(np.einsum("ij,j", mean, space.stress), space.stress)
        across = ((mean - along) ** 2).sum(axis=1, keepdims=True) + 1e-100
        shift = trust * (along + (mean - along) * np.maximum(1 - mean.shape[1] / states / across, 0))
        share = counts.share**0.75  # small modes are the least well known, so they get more than their due
        return Modes(share / share.sum(), band, event, forced, shift)


def _one_side(hits: Hits) -> BoolArray:
    """Split the hits in two along the normals' principal axis, to separate areas that fail in different weather."""
    centred = hits.draws.normals - np.einsum("i,ij", hits.mass, hits.draws.normals)
    if not centred.size:
        return np.zeros(len(centred), dtype=np.bool_)
    widest = np.linalg.eigh(np.einsum("ij,ik", centred * hits.mass[:, None], centred))[1][:, -1]
    return np.einsum("ij,j", centred, widest) > 0


def reweighted(distribution: SamplingDistribution, hits: Hits) -> SamplingDistribution:
    """Return the same modes, with the shares that give the least variance on states that they were not fitted to.

    The `hits` are drawn from `distribution`. A mode that was overfitted to the earlier states thus loses its share.
    """
    if not len(hits.mass):
        return distribution
    hits, share = _tempered(hits), distribution.modes.share
    likelihood = distribution.likelihoods(hits.draws)
    relative = likelihood / likelihood.sum(axis=1, keepdims=True) / share
    least = np.where(np.arange(len(share)) < STANDING_MODES, _LEAST_STANDING_SHARE, _LEAST_FITTED_SHARE)
    least[0], least[SEARCH_MODE] = TRUE_SHARE, _LEAST_SEARCH_SHARE
    spare = share * (1 - least.sum())
    for _ in range(12):
        gain = np.einsum("i,ij", (hits.mass / np.einsum("ij,j", relative, least + spare)) ** 2, relative)
        spare = spare * gain / (spare * gain).sum() * (1 - least.sum())
    return SamplingDistribution(
        distribution.space,
        distribution.contingencies,
        distribution.modes._replace(share=least + spare),
        distribution.failures,
    )


def _tempered(hits: Hits) -> Hits:
    """Cap the heaviest weights, so that a few states do not decide a fit (Ionides 2008). It biases no estimate."""
    mass = np.minimum(hits.mass, hits.mass.mean() * np.sqrt(len(hits.mass)) / 2)
    return hits._replace(mass=mass / mass.sum())
