"""Estimating the risk of each limit state, over all steps and unit outages, and how to sample it.

The steps are ranked by the limit state's value, worst first, and the ranking is cut into bands. In each band, the
units' losses are convolved to give the probability and the mean of the shed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmgrid.model.quantities import LOSS_THRESHOLD_MW, BoolArray, FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.failure_modes import band_edges
from firmgrid.montecarlo.nonsequential.regimes import Regimes
from firmgrid.montecarlo.nonsequential.search.injections import Injections
from firmgrid.montecarlo.nonsequential.search.regime_risks import ByLevel, RegimeRisks, in_bands
from firmgrid.montecarlo.nonsequential.search.stress_tests import LimitStates
from firmgrid.montecarlo.nonsequential.tilting import UnitLosses, Weights, shortfalls

_RESOLUTION = 48  # limit states share a ranking of the steps if their series' weights agree to one part in this many
_MOST_RANKED_STEPS = 2**24
_ALIKE, _AS_LIKELY = 0.6, 0.2


class Found(NamedTuple):
    """Failure modes, a row each. Their risks are estimates, which guide the search and the sampling and no result."""

    members: IntArray
    probability: FloatArray  # that its members are out
    ranking: IntArray  # its row of `RiskModel.step_band`, which gives the band of each step
    worst_step: IntArray
    chance: FloatArray  # of a loss in each band of steps, while its members are out
    shed_mw: FloatArray  # the mean shed in each band, while its members are out
    tilt: FloatArray  # for each band, the exponential tilt with which to sample the units' losses
    log_scale: FloatArray
    by_normal: FloatArray  # the rise in the shed for a rise of 1 in each normal
    lolp: FloatArray
    edns_mw: FloatArray
    weights: Weights  # the rise in the shed for the loss of each unit
    by_level: ByLevel


class Risk(NamedTuple):
    """A system's whole risk, which each mode's is measured against."""

    edns_mw: float
    lolp: float

    def share(self, edns_mw: FloatArray, lolp: FloatArray) -> FloatArray:
        """Return each mode's share of EDNS or of LOLP, whichever is larger."""
        return np.maximum(edns_mw / self.edns_mw, lolp / self.lolp)


class RiskModel:
    """Turns limit states into failure modes, by ranking the steps and convolving the units' losses."""

    def __init__(self, injections: Injections, units: UnitLosses, regimes: Regimes | None) -> None:
        self._injections, self._units = injections, units
        steps = injections.series.steps
        edges = band_edges(steps)
        self.band_share = np.diff(edges) / steps
        self._band_of_rank = np.repeat(np.arange(len(edges) - 1, dtype=np.uint8), np.diff(edges))
        self._ends = np.minimum(edges, steps - 1)  # a band is judged by its first step and by the next band's
        self._is_single = np.diff(edges) == 1
        self._by_regime = None if regimes is None else RegimeRisks(regimes, units, self._is_single)
        self._spread = injections.series.highest - injections.series.lowest
        self._known: dict[bytes, int] = {}
        self._directions: list[FloatArray] = []
        self._end_steps: list[IntArray] = []
        self.step_band: list[NDArray[np.uint8]] = []

    def found(self, limits: LimitStates, most_mw: FloatArray, members: IntArray, probability: FloatArray) -> Found:
        """Return the modes of these limit states. Each is taken to add at most `most_mw` to the shed without it."""
        x, prices, ranking = self._injections, limits.prices, self._rankings(limits.by_series)
        steps = np.array([self._end_steps[row] for row in ranking], dtype=np.int64).reshape(-1, len(self._ends))
        deficit_mw = limits.constant_mw[:, None] + np.einsum("kbj,kj->kb", x.series.values[steps], limits.by_series)
        deficit_mw = np.maximum.accumulate(deficit_mw[:, ::-1], axis=1)[:, ::-1].copy()
        worst = x.series.values[steps[:, 0]]
        unit_mw = prices.unit * x.output_mw(np.maximum(worst, x.series.mean))
        by_normal = x.by_normal(prices.load * x.demand_mw(worst), unit_mw)
        unit_mw += prices.service_mw if prices.service_mw.size else 0.0
        weights = Weights.of(x.by_random_unit(unit_mw), np.sqrt(np.einsum("ij,ij->i", by_normal, by_normal)))
        if self._by_regime is None:
            *at_ends, tilt, log_scale = shortfalls(self._units, weights, deficit_mw, most_mw, LOSS_THRESHOLD_MW)
            chance, shed_mw = (in_bands(y, self._is_single) for y in at_ends)
            lolp, edns_mw = (probability * np.einsum("ij,j", y, self.band_share) for y in (chance, shed_mw))
            levels, tilt, log_scale = ByLevel.none(len(members)), tilt[:, :-1], log_scale[:, :-1]
        else:
            levels = self._by_regime.by_level(members, ranking, weights, deficit_mw, most_mw)
            chance, shed_mw, tilt, log_scale = map(levels.overall, levels[3:])
            lolp, edns_mw = (probability * (y * levels.share).sum(axis=(1, 2)) for y in (levels.chance, levels.shed_mw))
        tables = chance, shed_mw, tilt, log_scale, by_normal
        return Found(members, probability, ranking, steps[:, 0], *tables, lolp, edns_mw, weights, levels)

    def _rankings(self, by_series: FloatArray) -> IntArray:
        """Return each limit state's ranking of the steps. Those with nearly proportional `by_series` share one."""
        swing = by_series * self._spread
        keys = np.round(_RESOLUTION * swing / np.abs(swing).max(axis=1, initial=1e-9)[:, None]).astype(np.int8)
        rankings = np.empty(len(keys), dtype=np.int64)
        for row, key in enumerate(map(np.ndarray.tobytes, keys)):
            if key not in self._known:
                self._known[key] = self._new_ranking(by_series[row], swing[row] / (np.linalg.norm(swing[row]) or 1.0))
            rankings[row] = self._known[key]
        return rankings

    def _new_ranking(self, by_series: FloatArray, direction: FloatArray) -> int:
        """Rank the steps by this sum of the series. If there is no room for another ranking, use the most alike."""
        series = self._injections.series.values
        if len(self.step_band) >= max(_MOST_RANKED_STEPS // len(series), 64):
            return int(np.argmax(np.einsum("ij,j", self._directions, direction)))
        deficit_mw = np.einsum("ij,j", series, by_series).astype(np.float32)
        # The step's number breaks ties, which a stable sort would do several times more slowly.
        bits = deficit_mw.view(np.int32).astype(np.int64)
        order = np.sort((np.where(bits < 0, bits & 0x7FFFFFFF, -bits) << 32) + np.arange(len(series))) & 0xFFFFFFFF
        band = np.empty(len(series), dtype=np.uint8)
        band[order] = self._band_of_rank
        self.step_band.append(band)
        if self._by_regime is not None:
            self._by_regime.add_ranking(band)
        self._directions.append(direction)
        self._end_steps.append(order[self._ends])
        return len(self.step_band) - 1

    def distinct(self, found: Found, group: IntArray, load_mw: FloatArray, share: FloatArray) -> IntArray:
        """Return the rows to keep, after dropping each mode that repeats a riskier one of the same `group`.

        A mode repeats another if they shed mostly the same loads, and the other sheds a fair part as much in this one's
        worst step. `load_mw` is each load's size times its price, and `share` is each mode's share of the risk.
        """
        waiting, kept = np.lexsort((-share, group)), [np.zeros(0, dtype=np.int64)]
        waiting = waiting[share[waiting] > 0]
        bands, total_mw = np.array(self.step_band), load_mw.sum(axis=1)
        while len(waiting):
            is_first: BoolArray = np.append(True, np.diff(group[waiting]) != 0)
            kept.append(waiting[is_first])
            leader, waiting = kept[-1][is_first.cumsum() - 1][~is_first], waiting[~is_first]
            common_mw = np.minimum(load_mw[leader], load_mw[waiting]).sum(axis=1)
            is_alike = common_mw >= _ALIKE * (total_mw[leader] + total_mw[waiting] - common_mw)
            leader_mw = found.shed_mw[leader, bands[found.ranking[leader], found.worst_step[waiting]]]
            waiting = waiting[~(is_alike & (leader_mw >= _AS_LIKELY * found.shed_mw[waiting, 0]))]
        return np.concatenate(kept)
