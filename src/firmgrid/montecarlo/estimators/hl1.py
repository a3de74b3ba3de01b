"""Generation-only indices, which no change to the network alters."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from firmgrid.generation.capacity import CapacityTable
from firmgrid.generation.conditions import Conditions, listed_conditions
from firmgrid.generation.frequency import LossFrequency, NoFrequencyError
from firmgrid.generation.risk import Bounded, GenerationRisk
from firmgrid.generation.sampled_conditions import ConditionSampler
from firmgrid.model.estimate import Estimate
from firmgrid.model.system import System
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.results.indices import Indices
from firmgrid.results.run import Run, Stop

SAMPLED_NOTE = (
    "More than two models are correlated, or their levels are too many to list, so HLI is sampled over them, and has "
    "an error. The other units are convolved exactly."
)

_FIRST_ROWS = 2**15
_SHARE_OF_PRECISION = 0.25  # so that HLI's error adds next to nothing to that of HLII


def with_rounding(estimate: Estimate, exact_part: Bounded) -> Estimate:
    """Widen an error so that two of it also cover any rounding in the convolution."""
    return estimate.plus(Estimate(0.0, exact_part.error_bound / 2))


def hl1_estimate(figure: Bounded) -> Estimate:
    return with_rounding(Estimate(figure.value + 0.0, figure.se), figure)


def indices(system: System, eens_mwh: Estimate, lole_h: Estimate, **others: Any) -> Indices:
    """Complete a set of indices from EENS and LOLE."""
    per_hour = 1 / system.profiles.hours_per_year
    lolp, edns_mw = lole_h.scaled(per_hour), eens_mwh.scaled(per_hour)
    return Indices(lolp=lolp, lole_h=lole_h, eens_mwh=eens_mwh, edns_mw=edns_mw, **others)


def finer_conditions(
    systems: Sequence[System], options: Sampling, clock: Clock, error: Callable[[], float]
) -> Iterator[Conditions]:
    """Yield the conditions that the convolution averages over: all of them, if they can be listed.

    Otherwise yield ever larger samples of them, until `error` says that the last was enough.
    """
    if (listed := listed_conditions(systems[0])) is not None:
        yield listed
        return
    clock.preload("scipy.stats")
    sampler, rows = ConditionSampler(systems, int(options.seed)), _FIRST_ROWS
    while True:
        started_s = clock.seconds
        yield sampler.draw(rows)
        excess = error() / (_SHARE_OF_PRECISION * options.precision)
        if excess <= 1 or rows >= sampler.most_rows:
            return
        more_rows = min(rows << math.ceil(min(2 * math.log2(excess), 3)), sampler.most_rows)
        if not clock.allows((clock.seconds - started_s) * more_rows / rows):
            return
        rows = more_rows


def hl1_run(samples: int, error: float, options: Sampling, clock: Clock) -> Run:
    """The run behind a result that has no HLII part."""
    stop: Stop = (
        "converged" if error <= options.precision else "time" if clock.must_stop or clock.cut_work else "stalled"
    )
    return Run(int(options.seed), clock.seconds, samples, stop, error)


class GenerationIndices:
    """A system's HLI indices by convolution.

    `plain` is its EENS and LOLE with no chronology. `eens_mwh` and `lole_h` are what a sampled excess is added to: the
    same, or 0 where HLI has to be simulated too.
    """

    def __init__(self, system: System, options: Sampling, clock: Clock, table: CapacityTable | None = None) -> None:
        for conditions in finer_conditions([system], options, clock, lambda: self.error):
            risk = GenerationRisk(system, conditions, table)
            self.eens_mwh: Bounded = risk.bounded("eens", risk.demand_mw)
        self.samples = risk.conditions.samples
        self.lole_h = risk.bounded("lole", risk.demand_mw)
        # A day's peak depends on how its hours' levels go together, of which multistate demand says nothing.
        lole_days = None if system.has_random_demand else hl1_estimate(risk.bounded("lole-days", risk.demand_mw))
        self.indices = indices(system, hl1_estimate(self.eens_mwh), hl1_estimate(self.lole_h), lole_days=lole_days)
        self.plain = self.eens_mwh, self.lole_h
        self.notes: tuple[str, ...] = (SAMPLED_NOTE,) if self.samples else ()
        if not options.has_exact_hl1:
            self.eens_mwh, self.lole_h, self.notes = Bounded.exactly(0.0), Bounded.exactly(0.0), ()
            return
        if self.samples and not self.eens_mwh.value:
            self.notes += ("No sampled level left any risk at HLI. That does not show that none can.",)
        if risk.is_rounded:
            self.notes += (
                f"The capacities add up in too many ways to list, so {risk.rounding}. That moves EENS "
                f"by at most {self.eens_mwh.error_bound:.2g} MWh and LOLE by at most "
                f"{self.lole_h.error_bound:.2g} h. Standard errors include half of each bound.",
            )

    @property
    def error(self) -> float:
        """The sampling error of EENS, as a fraction of it."""
        return self.eens_mwh.se / (self.eens_mwh.value or 1.0)


def frequency_estimate(per_year: float, lole_h: Estimate) -> Estimate:
    """Where totals were pooled, a frequency is taken to be as far out, in proportion, as its LOLE may be."""
    return Estimate(per_year, per_year * lole_h.se / (lole_h.value or 1.0))


def with_frequency(system: System, options: Sampling, clock: Clock, *, holds_energy: bool) -> GenerationIndices:
    """The indices, with frequency and duration in continuous time, or else a note on why not."""
    try:
        if holds_energy or not options.has_exact_hl1:
            raise NoFrequencyError("with stored energy or drawn weather, only simulated years count events")
        frequency = LossFrequency(system)
        per_year = frequency.per_year()
    except NoFrequencyError as lacking:
        hl1 = GenerationIndices(system, options, clock)
        hl1.notes += (f"No exact frequency: {lacking}.",)
        return hl1
    hl1 = GenerationIndices(system, options, clock, frequency.table)
    lole_h = hl1.indices.lole_h
    hl1.indices = replace(
        hl1.indices,
        lolf_continuous_per_year=frequency_estimate(per_year, lole_h),
        mean_duration_continuous_h=lole_h.scaled(1 / per_year) if per_year else None,
    )
    return hl1
