"""Which buses are out in simulated years, and which have something in service that can keep an island alive."""

import numpy as np

from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.history import History
from firmgrid.montecarlo.sequential.spans import Spans
from firmgrid.montecarlo.sequential.years import Years
from firmgrid.network.grid import FORMING, OUT, BusStates, Grid


class Buses:
    """Gives `States.bus_state`. A store or a reservoir's unit forms a grid while in service, even with no energy."""

    def __init__(self, years: Years, system: System, grid: Grid) -> None:
        stores = [store for store in system.stores if store.forms_grid]
        self._grid, self._store_bus = grid, np.array([system.bus_index[x.bus or ""] for x in stores], dtype=np.int64)
        self._outages = [years.outages.columns_of(system, rows) for rows in (system.units, stores, system.buses)]

    def least_states(self, history: History, spans: Spans) -> BusStates:
        """Return a row for each span, in which whatever is out in any of its steps is out."""
        is_down = history.down[spans.year, spans.block] & spans.mask[:, None] != 0
        units_out, stores_out, buses_out = (is_down[:, columns] for columns in self._outages)
        state = self._grid.bus_states(units_out)
        span, store = np.nonzero(~stores_out)
        state[span, self._store_bus[store]] = FORMING
        state[buses_out] = OUT
        return state
