"""The peak, or the firm capacity, at which a system has a target risk."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from firmgrid.analysis.capacity_value.measure import Target
from firmgrid.analysis.capacity_value.placing import placed_growth
from firmgrid.analysis.capacity_value.searches import search_for
from firmgrid.generation.risk import Bounded, GenerationRisk
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Estimate
from firmgrid.model.system import System
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.base_risk import BaseRisk
from firmgrid.montecarlo.estimators.growth import GrowthName
from firmgrid.montecarlo.estimators.hl1 import finer_conditions, hl1_estimate, hl1_run
from firmgrid.montecarlo.estimators.risk_target import RiskTarget
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.method import MonteCarloMethod
from firmgrid.montecarlo.run.checkpoint import asked_before_search
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.rounds import side_run
from firmgrid.results.run import Run

PEAK_PER_RISK = 0.05  # one more per cent of peak adds about twenty of risk, so precision applies to that risk


class FixedTarget(RiskTarget):
    """A risk that the user states, with the growth that reaches it at HLI.

    `scale` scales all loads alike. `flat` takes away firm MW, shared among the buses as demand is at the peak.
    """

    def __init__(
        self, system: System, target: Target, options: Sampling, clock: Clock, growth: GrowthName, near_mw: float = 0.0
    ) -> None:
        self.near_mw = near_mw
        system, self.growth = placed_growth(system, growth, None)
        self.system, self.absent, self.metric, self._target = system, (), target.metric, target
        self.span_mw, self.floor_mw = system.peak_mw / 10, self.growth.least_mw
        energy_mwh = system.yearly_mwh(system.mean_demand_mw)
        self.held_risk = Bounded.exactly(target.amount * (energy_mwh if target.is_share else 1.0))
        self._allowance_per_mw = self.held_risk.value / system.peak_mw * (target.is_share and growth == "scale")
        self.is_exact, self.hl1_root = options.has_exact_hl1, None
        for conditions in finer_conditions([system], options, clock, lambda: self.error) if self.is_exact else ():
            self._grow(GenerationRisk(system, conditions))
            self.hl1_root = self._root(is_rounded=self.risk.is_rounded)

    @property
    def error(self) -> float:
        return self.hl1_root.se / self.scale_mw if self.hl1_root else 0.0

    @property
    def scale_mw(self) -> float:
        return PEAK_PER_RISK * self.system.peak_mw

    def hl1_at(self, growth_mw: float) -> tuple[Bounded, float]:
        """Return the HLI risk and its slope at this growth, less what the target gains by the growth.

        A target that is a share of the energy rises with the load. Taking that rise off the risk keeps the target
        fixed.
        """
        risk, slope = super().hl1_at(growth_mw)
        return risk.plus(Bounded.exactly(-self._allowance_per_mw * growth_mw)), slope - self._allowance_per_mw

    def out_of_reach(self, *, too_risky: bool) -> InputError:
        if too_risky and self.growth.name == "flat":
            return InputError(
                f"`target='{self._target.text}'`: {self.system.name} has more risk than that with any firm capacity at "
                "its loads. Raise the target."
            )
        if too_risky:
            return InputError(
                f"`target='{self._target.text}'`: {self.system.name} has more risk than that at any load, since "
                "outages alone cut some load off. Raise the target. If it is the network's outages, "
                "`level=1` leaves them out."
            )
        return InputError(f"`target='{self._target.text}'`: {self.system.name} has less risk than that at any load.")


class Tuned(NamedTuple):
    """The largest growth that the target allows, and the run that found it."""

    growth_mw: Estimate
    run: Run

    def peak_mw(self, system: System) -> Estimate:
        return self.growth_mw.plus(Estimate(system.peak_mw))


class Tuner(NamedTuple):
    """Finds the growth at which a system has the target risk, at either hierarchical level."""

    target: Target
    options: Sampling
    clock: Clock
    simulate: Callable[[MonteCarloMethod, Sequence[Estimator], Sampling, Clock], tuple[Means, Run]] = side_run

    def at_hl1(self, system: System, growth: GrowthName) -> Tuned:
        if not self.options.has_exact_hl1:
            return self.at_hl2(system.on_one_bus(), growth)
        return self._convolved(FixedTarget(system, self.target, self.options, self.clock, growth))

    def at_hl2(self, system: System, growth: GrowthName, hl1_mw: float = 0.0) -> Tuned:
        """Search from `hl1_mw`, the growth that HLI allows. Loads far above it shed in most steps, and solve slowly."""
        tuning = FixedTarget(system, self.target, self.options, self.clock, growth, hl1_mw)
        method = method_for([tuning.system], self.options)
        evaluator = method.evaluators[tuning.system]
        if evaluator.network_is_irrelevant and tuning.is_exact:
            return self._convolved(tuning)
        search = search_for(evaluator, BaseRisk(evaluator, tuning), tuning)
        means, run = self.simulate(method, [search], self.options, self.clock)
        return Tuned(search.estimate(means), run)

    def _convolved(self, tuning: FixedTarget) -> Tuned:
        assert tuning.hl1_root is not None
        run = hl1_run(tuning.risk.conditions.samples, tuning.error, self.options, self.clock)
        return Tuned(hl1_estimate(tuning.hl1_root), run)


def hl1_peak_mw(system: System, target: Target, options: Sampling, clock: Clock) -> Estimate:
    return Tuner(target, options, clock).at_hl1(system, "scale").peak_mw(system)


def hl2_peak_mw(system: System, target: Target, options: Sampling, clock: Clock) -> Estimate:
    """Return the peak at which HLII risk meets the target.

    The search is quickest if `system` is at the peak that meets the target at HLI, which is an upper bound.
    """
    return Tuner(target, options, clock).at_hl2(system, "scale").peak_mw(system)


def as_saved(peak_mw: Estimate, options: Sampling) -> Estimate:
    """Return `peak_mw`, or the peak in a checkpoint saved without the search for rare outages, so that it resumes."""
    asked = asked_before_search(options.checkpoint)
    saved = str(asked.get("peak"))
    if not asked.get("target") or saved == f"{peak_mw.value:.10g} MW" or not re.fullmatch(r"[0-9.]+ MW", saved):
        return peak_mw
    saved_mw = float(saved.removesuffix(" MW"))
    return Estimate(saved_mw, math.hypot(peak_mw.se, saved_mw - peak_mw.value))
