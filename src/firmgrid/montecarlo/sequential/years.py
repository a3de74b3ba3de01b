"""Where simulated years come from."""

from collections.abc import Sequence

import numpy as np

from firmgrid.model.system import System
from firmgrid.model.weather_years import steps_by_year
from firmgrid.montecarlo.sequential.history import BLOCK, History
from firmgrid.montecarlo.sequential.levels import OutputLevels
from firmgrid.montecarlo.sequential.outages import Outages
from firmgrid.montecarlo.streams import stream_keys, uniforms


class Years:
    """The sampler of simulated years. The first system has the profiles, and every shared model of the others.

    A simulated year is one pass through one weather year of the profiles. Any steps after the last whole year make a
    short pass of their own. The weather years are used in rotation, and each rotation starts at a random one, so that
    any number of years is an unbiased sample. A year carries the weight of its weather year, so a rare and severe one
    is met as often as any other. One of no weight is left out.
    """

    failures = None  # years are drawn without the contingency search's help

    def __init__(self, systems: Sequence[System], seed: int) -> None:
        self.profiles = profiles = systems[0].profiles
        weights = systems[0].step_weights
        used = [year for year in steps_by_year(profiles).values() if weights[year.start] > 0]
        self.starts = np.array([year.start for year in used], dtype=np.int64)
        self.lengths = np.array([year.stop - year.start for year in used], dtype=np.int64)
        self.weights = weights[self.starts]
        self.outages, self.levels = Outages(systems, seed, self.starts), OutputLevels(systems, seed)
        self.factors = np.array(profiles.factors.T, order="C")
        self._key = stream_keys(seed, ["weather year"])
        whole = profiles.whole_years
        self.passes, self.end_of_whole_years = len(used), whole[-1].stop if whole else profiles.steps
        self.mean_steps = profiles.steps / self.passes
        self.blocks = -(-int(self.lengths.max()) // BLOCK)

        # Enough years to hide the cost of a call, and few enough for their levels and their lost steps to fit.
        steps, size = self.blocks * BLOCK, max(len(x.buses) + len(x.branches) + len(x.units) for x in systems)
        fitting = min(2**21 / steps, 2**23 / steps / (1 + self.levels.columns), 2**28 / steps / size)
        self.batch_size = 2 ** int(np.clip(np.log2(fitting), 1, 12))

    @property
    def are_random(self) -> bool:
        return self.outages.are_random or self.levels.columns > 0

    @property
    def are_weighted(self) -> bool:
        return bool((self.weights != 1).any())

    def draw(self, first: int, count: int) -> History:
        number = np.arange(first, first + count)
        turn = (uniforms(self._key, number // self.passes)[:, 0] * self.passes).astype(np.int64)
        which = (number + turn) % self.passes
        down = np.zeros((count, self.blocks, self.outages.columns), dtype=np.uint64)
        level = np.zeros((count, self.levels.columns, self.blocks * BLOCK))
        steps = self.lengths[which]
        history = History(number, self.starts[which], steps, down, level, self.weights[which], 0 * steps, steps)
        self.outages.draw(history)
        self.levels.draw(history)
        return history
