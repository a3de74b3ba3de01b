"""A method and a list of estimators, and the work that a worker does with them for one batch."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from firmgrid.model.quantities import FloatArray
from firmgrid.montecarlo.accumulator import Accumulator
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.layout import Growths, Layout
from firmgrid.montecarlo.method import MonteCarloMethod, Sampler
from firmgrid.montecarlo.run.batch import Batch


class Overall(NamedTuple):
    """The readings of all of a run's estimators, taken together."""

    error: float
    events: float
    next_growths: Growths
    miss: float
    figures: list[tuple[float, Figure]]  # with their errors
    is_found: bool = True
    whole_error: float = 0.0  # with the root searches' doubt; infinite unless `is_found`


class Simulation:
    """All that is fixed for the length of a run. It can be sent to a worker on another machine."""

    def __init__(self, method: MonteCarloMethod, estimators: Sequence[Estimator]) -> None:
        self.method, self.estimators = method, tuple(estimators)
        self.layout = Layout(estimators, method.rules.unseen_scale, method.rules.wary_events)
        self.first_growths: Growths = tuple(estimator.first_growths_mw for estimator in estimators)

    def means(self, accumulator: Accumulator, growths: Growths) -> Means:
        return Means(accumulator, self.layout, growths, exact=self.method.rules.is_exact)

    def read(self, means: Means) -> Overall:
        """Take the worst of the estimators' readings."""
        readings = [estimator.read(means) for estimator in self.estimators]
        judged = [reading for reading, x in zip(readings, self.estimators, strict=True) if x.sets_precision]
        is_found = all(reading.is_found for reading in readings)
        return Overall(
            error=max(reading.error for reading in judged),
            events=max(reading.events for reading in judged),
            next_growths=tuple(reading.next_growths_mw for reading in readings),
            miss=max(reading.miss for reading in readings),
            figures=[(reading.error, reading.figure) for reading in judged if reading.figure],
            is_found=is_found,
            whole_error=max(math.hypot(x.error, x.doubt) for x in judged) if is_found else math.inf,
        )


class BatchOrder(NamedTuple):
    """Which samples a batch is to hold, and what is to be done with them."""

    first: int
    size: int
    audited: bool = False
    is_pilot: bool = False


class BatchResult(NamedTuple):
    accumulator: Accumulator
    sample: Any = None  # these two for a pilot only
    values: FloatArray | None = None


def run_batch(simulation: Simulation, sampler: Sampler, growths: Growths, order: BatchOrder) -> BatchResult:
    """Draw some samples, let each estimator observe them, and add up what was observed."""
    rng = np.random.default_rng([simulation.method.seed, order.first]) if order.audited else None
    batch = Batch(sampler.draw(order.first, order.size), simulation.layout, growths, sampler.failures, rng)
    for estimator in simulation.estimators:
        if estimator.is_in_pilot or not order.is_pilot:
            estimator.observe(batch)
    batch.audit()
    batch.shared.clear()  # it refers back to the batch, and would otherwise wait for the garbage collector
    accumulator = batch.accumulated()
    return BatchResult(accumulator, batch.sample, batch.values) if order.is_pilot else BatchResult(accumulator)
