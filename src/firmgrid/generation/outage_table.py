"""The capacity outage table of one step, by unit addition (Phoon 2006, section 4.4; Samadi 2013, section 4.2)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmgrid.generation.convolution import NO_UNITS
from firmgrid.generation.fleet import COMPLEX_STEP_H, Fleet
from firmgrid.model.components import Unit
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System

_MOST_ROWS = 2**16


class OutageTable(NamedTuple):
    """A row for each total outage, in rising order. The cumulative columns are for that outage or more."""

    installed_mw: float
    outage_mw: FloatArray
    probability: FloatArray
    cumulative_probability: FloatArray
    cumulative_per_h: FloatArray
    is_pooled: bool

    def in_steps_of(self, increment_mw: float) -> "OutageTable":
        """Join the rows from each multiple of the increment up to the next. The cumulative columns stay exact."""
        multiples, first = np.unique(np.floor(self.outage_mw / increment_mw + 1e-9), return_index=True)
        probability = np.add.reduceat(self.probability, first)
        cumulative = self.cumulative_probability[first], self.cumulative_per_h[first]
        return OutageTable(self.installed_mw, multiples * increment_mw, probability, *cumulative, self.is_pooled)


def outage_table(system: System, units: Sequence[Unit], step: int) -> OutageTable:
    """Return the outage table of these units in one step. Output below a unit's capacity counts as an outage.

    To remove a unit, make the table of the others. Deconvolving a unit that is more often out than not would magnify
    the rounding error at every row.
    """
    units = sorted(units, key=lambda unit: unit.capacity_mw)
    levels = Fleet(system, units).in_steps(np.array([step]), with_frequency=True)
    mw, probability, is_pooled = levels.convolved(NO_UNITS, 0, _MOST_ROWS, False)
    installed_mw, cumulative = math.fsum(unit.capacity_mw for unit in units), probability.cumsum()[::-1]
    per_h = np.maximum(cumulative.imag / COMPLEX_STEP_H, 0)
    per_h[0] = 0.0  # the outage is always at least the smallest, so that state is never entered
    outage_mw = (installed_mw - mw[::-1]).round(8) + 0.0
    return OutageTable(
        installed_mw, outage_mw, probability.real[::-1], np.minimum(cumulative.real, 1), per_h, is_pooled
    )
