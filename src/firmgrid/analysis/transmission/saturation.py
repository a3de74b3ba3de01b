"""The search for the transfer limit beyond which more gains nothing.

A limit's gain is its EENS less that with no limit, and it falls as the limit rises. Each round tries some limits on
shared samples, and the next round tries others between the two whose gains lay on either side of what is negligible.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmgrid.analysis.transmission.transfer import Tie
from firmgrid.deadline import in_time
from firmgrid.model.estimate import Estimate
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.estimators.base import Estimator, Reading
from firmgrid.montecarlo.estimators.excess import Variation
from firmgrid.montecarlo.estimators.hl1 import GenerationIndices
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.rounds import simulate
from firmgrid.results.ties import NEGLIGIBLE_SHARE, Saturation

_FIRST_LIMITS = (0.0, 1 / 81, 1 / 27, 1 / 9, 1 / 3, 1.0)  # as shares of the peak
_LIMITS_IN_A_ROUND, _MOST_ROUNDS = 6, 5
_GAIN_PRECISION = 0.1
_NARROW = 0.04  # a bracket's width, as a share of the limit
_ROUNDING_MWH = 1e-6
_LEAST_STATES = 1 << 17


class _Gains(Estimator):
    """Sets the precision of a round: it is that of the last gain that is not negligible."""

    def __init__(self, unlimited: SystemRisk, limited: Sequence[SystemRisk]) -> None:
        self.unlimited, self._limited = unlimited, limited

    def observe(self, batch: object) -> None:
        """The risks observe all that it needs."""

    def beyond_negligible(self, means: Means) -> list[Figure]:
        """Return, for each limit, its gain less what is negligible."""
        least = self.unlimited.eens_mwh(means) * (1 + NEGLIGIBLE_SHARE) + _ROUNDING_MWH
        return [risk.eens_mwh(means) - least for risk in self._limited]

    def read(self, means: Means) -> Reading:
        beyond = self.beyond_negligible(means)
        last = max(_last_above_zero([float(x) for x in beyond]), 0)
        least_mwh = float(self.unlimited.eens_mwh(means))
        scale_mwh = max(float(beyond[last]), 0.0) + NEGLIGIBLE_SHARE * max(least_mwh, 0.0) + _ROUNDING_MWH
        return Reading.of_worst([beyond[last] / scale_mwh], means, self._limited[last].excess.events(means))


class _Round(NamedTuple):
    limits_mw: list[float]
    beyond_mwh: list[Estimate]  # each limit's gain, less what is negligible
    unlimited_mwh: Estimate


def find_saturation(tie: Tie, options: Sampling, clock: Clock, samples: int) -> Saturation | None:
    """Return None if no limit was found. Each round may take about as many `samples` as the curve did."""
    most_samples = samples if options.method == "sequential" else max(samples, _LEAST_STATES)
    options = replace(options, precision=_GAIN_PRECISION, checkpoint=None, most_samples=most_samples)
    hl1 = GenerationIndices(tie.system, options, clock)
    top_mw = max(tie.system.peak_mw, tie.present_mw or 0.0)
    limits_mw, found = [share * top_mw for share in _FIRST_LIMITS], None
    for _ in range(_MOST_ROUNDS):
        tried = _try_limits(tie, limits_mw, hl1, options, clock)
        last, span_mw = _last_above_zero([x.value for x in tried.beyond_mwh]), limits_mw[-1] - limits_mw[0]
        if last < 0 and limits_mw[0] == 0:
            return Saturation(limit_mw=Estimate(0.0), eens_mwh=tried.unlimited_mwh)
        if last < 0:
            low_mw, high_mw = max(limits_mw[0] - 2 * span_mw, 0.0), limits_mw[1]
        elif last == len(limits_mw) - 1:
            low_mw, high_mw = limits_mw[-2], limits_mw[-1] + 2 * span_mw
        else:
            low_mw, high_mw = limits_mw[last : last + 2]
            limit_mw, width_mw = _crossing(tried, last), high_mw - low_mw
            se_mw = math.hypot(limit_mw.se, width_mw / 2)
            found = Saturation(limit_mw=Estimate(limit_mw.value, se_mw), eens_mwh=tried.unlimited_mwh)
            if width_mw <= max(_NARROW * high_mw, 2 * limit_mw.se):
                break
        limits_mw = np.linspace(low_mw, high_mw, _LIMITS_IN_A_ROUND).tolist()
    return found


def _try_limits(tie: Tie, limits_mw: list[float], hl1: GenerationIndices, options: Sampling, clock: Clock) -> _Round:
    systems = [tie.system_at(size) for size in in_time([tie.unlimited, *map(tie.at_mw, limits_mw)])]
    method = method_for(systems, options)
    unlimited = SystemRisk(method.evaluators[systems[0]], hl1, sets_precision=False)
    limited = [
        SystemRisk(method.evaluators[x], hl1, (unlimited, Variation(importance=1.0)), sets_precision=False)
        for x in systems[1:]
    ]
    gains = _Gains(unlimited, limited)
    means, run = simulate(method, [unlimited, *limited, *unlimited.control_variates(), gains], options, clock)
    if run.stop in ("time", "interrupted"):
        raise clock.out_of_time()
    beyond_mwh = [means.estimate(x) for x in gains.beyond_negligible(means)]
    return _Round(limits_mw, beyond_mwh, unlimited.indices(means).eens_mwh)


def _crossing(tried: _Round, last: int) -> Estimate:
    """Interpolate between a limit and the next. The error is that of the sampling alone."""
    (low_mw, high_mw), (above, below) = tried.limits_mw[last : last + 2], tried.beyond_mwh[last : last + 2]
    share, mw_per_mwh = above.value / (above.value - below.value), (high_mw - low_mw) / (above.value - below.value)
    # A higher limit gains less in every state, so its gain varies no more, even if no sample showed any.
    se_mwh = (1 - share) * above.se + share * min(below.se, above.se)
    return Estimate(low_mw + share * (high_mw - low_mw), se_mwh * mw_per_mwh)


def _last_above_zero(values: Sequence[float]) -> int:
    return max((index for index, value in enumerate(values) if value > 0), default=-1)
