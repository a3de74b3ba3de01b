"""The chance that an outage cause is down at the start of each step, where its rates vary.

Within a step the failure rate λ and the repair rate μ are constant. The chance q of being down then moves towards the
steady state s = λ / (λ + μ), and after a step of h hours it is s + (q − s) × exp(−(λ + μ) h).
"""

from typing import NamedTuple

import numpy as np

from firmgrid.jit import compiled
from firmgrid.model.outages import OutageCause, outage_causes
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System


class StepRates(NamedTuple):
    """A cause's rates in each step."""

    steady: FloatArray  # λ / (λ + μ)
    forgotten: FloatArray  # 1 − exp(−(λ + μ) h)

    @property
    def fails(self) -> FloatArray:
        """The chance that it is down at the next step's start, if it is up at this one's."""
        return self.steady * self.forgotten

    @property
    def is_repaired(self) -> FloatArray:
        """The chance that it is up at the next step's start, if it is down at this one's."""
        return (1 - self.steady) * self.forgotten


def step_rates(cause: OutageCause, profiles: Profiles) -> StepRates:
    """Return the rates of a cause that is not always down. Where both are 0, `steady` is the cause's usual share."""
    outage, repair = (profiles.factors[:, x] for x in profiles.columns([cause.outage_profile, cause.repair_profile]))
    failing = outage * (cause.outage_rate / (1 - cause.outage_rate))  # in units of the usual repair rate
    both = failing + repair
    steady = np.divide(failing, both, out=np.full(profiles.steps, float(cause.outage_rate)), where=both > 0)
    if not cause.mean_repair_h:
        return StepRates(steady, (both > 0).astype(np.float64))
    return StepRates(steady, -np.expm1(both * (-profiles.step_h / cause.mean_repair_h)))


def chance_down(cause: OutageCause, profiles: Profiles) -> FloatArray:
    """Return the chance that a cause is down at each step's start. It begins in the first step's steady state."""
    if not cause.varies:
        return np.broadcast_to(float(cause.outage_rate), profiles.steps)
    rates = step_rates(cause, profiles)
    first = rates.steady[0] if cause.initial_outage_rate is None else cause.initial_outage_rate
    return _chances(float(first), *rates)


def branch_unavailability(system: System) -> FloatArray:
    """Return each branch's share of time out, by all the causes that take it out."""
    rates = dict.fromkeys((branch.name for branch in system.branches), 0.0)
    for cause in (x for x in outage_causes(system) if x.branches):
        share = system.mean_over_steps(chance_down(cause, system.profiles)) if cause.varies else cause.outage_rate
        for name in cause.branches:
            rates[name] += (1 - rates[name]) * share
    return np.array(list(rates.values()), dtype=np.float64)


@compiled
def _chances(first: float, steady: FloatArray, forgotten: FloatArray) -> FloatArray:
    chance = np.empty(len(steady))
    for step in range(len(steady)):
        chance[step] = first
        first += (steady[step] - first) * forgotten[step]
    return chance
