"""The one place where the options choose between the Monte Carlo methods."""

from collections.abc import Sequence

from firmgrid.model.system import System
from firmgrid.montecarlo.method import MonteCarloMethod
from firmgrid.montecarlo.nonsequential.method import NonSequential
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.sequential.method import Sequential


def method_for(systems: Sequence[System], options: Sampling, *, stride: int = 1) -> MonteCarloMethod:
    """Set up the method that `options` name for these systems. `stride` is that of any `Variation` among them."""
    return Sequential(systems, options) if options.method == "sequential" else NonSequential(systems, options, stride)
