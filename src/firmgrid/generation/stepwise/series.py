"""The shortfall of a large fleet as a Fourier series, with a bound on its error.

For |y| < L, max(y, 0) = y/2 + L/4 − (2/L) Σ cos(ωy)/ω², over ω = π/L, 3π/L, 5π/L and so on. With y = demand − capacity,
the mean of each term needs only the capacity's characteristic function φ(ω). For many units that is soon negligible, so
a few hundred terms serve where a table would have millions of rows.

The terms that are left out are bounded one by one, since the capacities may all be near multiples of some MW. To make
those finitely many, the kink of max(y, 0) is rounded by a normal noise with a small deviation s. That raises the mean
by at least 0, and at most s² times the density of y at 0.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from firmgrid.generation.capacity import Shortfall, Side
from firmgrid.generation.fleet import COMPLEX_STEP_H, FleetLevels
from firmgrid.generation.stepwise.transform import transform
from firmgrid.jit import compiled
from firmgrid.model.quantities import FloatArray, IntArray

_MOST_TERMS = 2**12
_NOISE = 2.0**-17  # s / L
_BOUNDED_TERMS = int(8 / (2 * np.pi * _NOISE))  # up to sω = 8, beyond which the noise leaves less than rounding does
_ROUNDING = 2e-14  # of L


class Truncation(NamedTuple):
    """L, and a bound in MW on the error of the series for each number of terms."""

    span_mw: float
    error_mw: FloatArray

    @classmethod
    def of(cls, levels: FleetLevels) -> "Truncation":
        span_mw = float(levels.top_mw[0]) * (1 + 40 * _NOISE)
        per_mw = _frequencies(span_mw, _BOUNDED_TERMS)
        blur = (per_mw * _NOISE * span_mw) ** 2
        terms_mw = _most_modulus(levels, span_mw) * np.exp(-blur / 2) * (1 + blur) * 2 / (span_mw * per_mw**2)
        return cls(span_mw, np.cumsum(terms_mw[::-1])[::-1][: _MOST_TERMS + 1] + _ROUNDING * span_mw)

    def terms_for(self, error_mw: float) -> int:
        """Return the fewest terms that have this error, or nearly the least that can be had."""
        return max(int(np.argmax(self.error_mw <= max(error_mw, 1.5 * self.error_mw[-1]))), 1)


def _frequencies(span_mw: float, terms: int) -> FloatArray:
    return (2 * np.arange(terms) + 1) * np.pi / span_mw


def _most_modulus(levels: FleetLevels, span_mw: float) -> FloatArray:
    """Bound |φ| at each frequency, in all the steps at once.

    Take two of a unit's levels, which are c MW apart and have the chances p and q. Its own |φ|² is at most
    1 − 2pq(1 − cos ωc). The two taken are its outage and its likeliest output.
    """
    first, level_mw, chance = levels.first, levels.level_mw[0], levels.chance
    up = np.array([a + 1 + chance[0, a + 1 : b].argmax() for a, b in pairwise(first)])
    least, angle = (chance[:, first[:-1]] * chance[:, up]).min(axis=0), np.pi * level_mw[up] / span_mw
    ends = levels.mode_down.min(axis=0), levels.mode_down.max(axis=0)
    return levels.tree.total(
        np.ones(_BOUNDED_TERMS),
        lambda onto, units: onto * np.exp(_cosines(least[units], angle[units], _BOUNDED_TERMS) - least[units].sum()),
        lambda mode, if_down, if_up: np.maximum(*(q[mode] * if_down + (1 - q[mode]) * if_up for q in ends)),
    )


def _cosines(weight: FloatArray, angle: FloatArray, terms: int) -> FloatArray:
    """Return Σ weight × cos((2k + 1) × angle) for each k below `terms`, as one product of matrices."""
    side = int(np.sqrt(terms)) + 1
    coarse, fine = np.outer(2 * side * np.arange(side), angle), np.outer(angle, 2 * np.arange(side) + 1)
    return ((weight * np.cos(coarse)) @ np.cos(fine) - (weight * np.sin(coarse)) @ np.sin(fine)).ravel()[:terms]


class Series:
    """The shortfall in some steps, for any demand. The output levels must be the same in all of them."""

    low_mw, high_mw = -np.inf, np.inf

    def __init__(self, levels: FleetLevels, truncation: Truncation, terms: int) -> None:
        self._span_mw, self._top_mw = truncation.span_mw, float(levels.top_mw[0])
        self.error_mw, self.is_best = truncation.error_mw[terms], terms >= truncation.terms_for(0.0)
        per_mw = _frequencies(self._span_mw, terms)
        found = transform(levels, np.exp(-1j * np.outer(levels.level_mw[0], [-COMPLEX_STEP_H, *per_mw])))
        self._mean_mw = found[:, 0].imag / COMPLEX_STEP_H
        self._terms = found[:, 1:] * np.exp(-((per_mw * _NOISE * self._span_mw) ** 2) / 2)
        self.size = self._terms.size

    def shortfall(self, place: IntArray, need_mw: FloatArray, side: Side) -> Shortfall:
        span_mw = self._span_mw
        density, sines, cosines = _sums(self._terms, place, need_mw * np.pi / span_mw)
        mean_mw = need_mw - self._mean_mw[place]
        blurred_mw = mean_mw / 2 + span_mw / 4 - 2 * span_mw / np.pi**2 * cosines
        blur_mw = 2 * _NOISE**2 * span_mw * density
        less_mw = {"least": blur_mw + self.error_mw, "best": blur_mw / 2, "most": -self.error_mw}[side]
        is_above, can_lose = need_mw > self._top_mw, need_mw > 0
        probability = np.where(is_above, 1.0, (0.5 + 2 / np.pi * sines).clip(0, 1))
        return probability * can_lose, np.where(is_above, mean_mw, (blurred_mw - less_mw).clip(0)) * can_lose


@compiled
def _sums(terms: FloatArray, place: IntArray, angle: FloatArray) -> FloatArray:
    """With t = term × exp(i k × angle) for odd k, return Σ Re t, Σ Im t / k and Σ Re t / k²."""
    sums, inverse = np.zeros((3, len(place))), 1 / (2 * np.arange(terms.shape[1]) + 1)
    for at in range(len(place)):
        wave, turn = np.exp(1j * angle[at]), np.exp(2j * angle[at])
        plain = sines = cosines = 0.0
        for number, per_k in enumerate(inverse):
            term = terms[place[at], number] * wave
            plain, sines, cosines = plain + term.real, sines + term.imag * per_k, cosines + term.real * per_k**2
            wave *= turn
        sums[0, at], sums[1, at], sums[2, at] = plain, sines, cosines
    return sums
