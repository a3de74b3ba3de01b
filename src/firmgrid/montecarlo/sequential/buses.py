"""Which buses are out in simulated years, and which have something in service that can keep an island alive."""

from collections.abc import Sequence

import numpy as np

from firmgrid.model.components import Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.in_service import on_maintenance
from firmgrid.model.quantities import IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.history import BLOCK, Bits, History
from firmgrid.montecarlo.sequential.spans import Spans
from firmgrid.montecarlo.sequential.years import Years
from firmgrid.network.grid import FORMING, OUT, PASSIVE, BusStates

_STEPS_AT_ONCE = 128 * BLOCK


class Buses:
    """Gives `States.bus_state`. A store or a reservoir's unit forms a grid while in service, even with no energy."""

    def __init__(self, years: Years, system: System) -> None:
        plants: list[Unit | Store] = [*system.units, *system.stores] if system.needs_grid_formers else []
        formers = [x for x in plants if x.forms_grid]
        self._without_former = PASSIVE if system.needs_grid_formers else FORMING
        self._former_bus = np.array([system.bus_index[x.bus or ""] for x in formers], dtype=np.int64)
        self._former_outage = years.outages.columns_of(system, formers)
        self._bus_outage = years.outages.columns_of(system, system.buses)
        self._maintenance = _maintenance(system, formers)

    def least_states(self, history: History, spans: Spans) -> BusStates:
        """Return a row for each span, in which whatever is out in any of its steps is out."""
        down, mask = history.down[spans.year, spans.block], spans.mask[:, None]
        maintained = _block_from(self._maintenance, history.first[spans.year] + spans.block * BLOCK)
        span, former = np.nonzero((down[:, self._former_outage] | maintained) & mask == 0)
        state = np.full((spans.size, len(self._bus_outage)), self._without_former, dtype=np.int8)
        state[span, self._former_bus[former]] = FORMING
        state[down[:, self._bus_outage] & mask != 0] = OUT
        return state

    def may_be_dead(self, history: History) -> Bits:
        """Return, by [year, block], the steps in which some bus is out or could not form a grid by itself."""
        steps = np.bitwise_or.reduce(history.down[:, :, self._bus_outage], axis=2)
        first = history.first[:, None] + BLOCK * np.arange(steps.shape[1])
        for bus in range(len(self._bus_outage) if self._without_former == PASSIVE else 0):
            own = np.flatnonzero(self._former_bus == bus)
            maintained = _block_from(self._maintenance[:, own], first)
            steps |= np.bitwise_and.reduce(history.down[:, :, self._former_outage[own]] | maintained, axis=2)
        return steps


def _maintenance(system: System, plants: Sequence[Unit | Store]) -> Bits:
    """Return the steps of the profiles in which each plant is on maintenance, by [block, plant]."""
    steps = system.profiles.steps
    bits = np.zeros((steps // BLOCK + 2, len(plants)), dtype=np.uint64)
    for first in range(0, steps, _STEPS_AT_ONCE):
        step, plant = np.nonzero(
            on_maintenance(system.profiles, plants, np.arange(first, min(first + _STEPS_AT_ONCE, steps)))
        )
        np.bitwise_or.at(bits, ((first + step) // BLOCK, plant), np.uint64(1) << (step % BLOCK).astype(np.uint64))
    return bits


def _block_from(bits: Bits, first: IntArray) -> Bits:
    """Return a row of `_maintenance` for the block of steps that begins at each of these steps of the profiles."""
    block, shift = np.minimum(first // BLOCK, len(bits) - 2), (first % BLOCK).astype(np.uint64)[..., None]
    return bits[block] >> shift | bits[block + 1] << (np.uint64(BLOCK - 1) - shift) << np.uint64(1)
