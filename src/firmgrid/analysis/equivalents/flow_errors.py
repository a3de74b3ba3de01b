"""How far an equivalent's flows in the kept branches lie from those of the full grid."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.network.sensitivity import FlowModel
from firmgrid.results.equivalent import FlowError

_STATES_AT_ONCE = 32
_ROUNDING_MW = 1e-6


class _AtPeak:
    """One of the two grids, with each island's load met by its units at equal shares of their capacity."""

    def __init__(self, system: System, step: int, references: Sequence[str], watched: Sequence[str]) -> None:
        self._units, self._model = system.units, FlowModel(system, references)
        self._watched = [self._model.branch_index[name] for name in watched]
        self._unit_bus = np.array([system.bus_index[unit.bus or ""] for unit in system.units])
        load_bus = [system.bus_index[load.bus or ""] for load in system.loads]
        self._load_mw = np.bincount(load_bus, system.loads_mw(np.array([step]))[0], len(system.buses))
        self._intact_mw = self._flows_mw([""])[:, 0]

    def units_out(self, names: Sequence[str]) -> FloatArray:
        """The watched flows, with a column for each unit out."""
        return self._flows_mw(names)[self._watched]

    def branches_out(self, names: Sequence[str]) -> FloatArray:
        """The watched flows, with a column for each branch out. A branch that this grid lacks changes nothing."""
        index = np.array([self._model.branch_index.get(name, -1) for name in names])
        flows_mw = np.repeat(self._intact_mw[self._watched, None], len(names), axis=1)
        flows_mw[:, index >= 0] = self._model.flows_after_mw(self._intact_mw, index[index >= 0])[self._watched]
        return flows_mw

    def _flows_mw(self, units_out: Sequence[str]) -> FloatArray:
        island = self._model.island
        island_load_mw, injection_mw = np.bincount(island, self._load_mw), []
        for out in units_out:
            up_mw = np.bincount(self._unit_bus, [x.capacity_mw * (x.name != out) for x in self._units], len(island))
            island_up_mw = np.bincount(island, up_mw)
            share = np.divide(island_load_mw, island_up_mw, out=np.zeros_like(island_up_mw), where=island_up_mw > 0)
            injection_mw.append(up_mw * share[island] - self._load_mw)
        return self._model.flows_mw(np.column_stack(injection_mw))


def flow_errors(before: System, after: System, kept: Collection[str]) -> dict[str, FlowError]:
    """The largest error in a line or transformer between `kept` buses: intact, and for each sort of single outage."""
    lines = [branch.name for branch in before.branches if not branch.is_link]
    left = {branch.name: branch for branch in after.branches}
    watched = [name for name in lines if name in left and left[name].from_bus in kept and left[name].to_bus in kept]
    if not watched:
        return {}
    references = [bus.name for bus in after.buses]
    full, equivalent = (_AtPeak(system, before.peak_step, references, watched) for system in (before, after))

    def worst(flows_mw: Callable[[_AtPeak, Sequence[str]], FloatArray], outs: Sequence[str]) -> FlowError | None:
        batches = [outs[first : first + _STATES_AT_ONCE] for first in range(0, len(outs), _STATES_AT_ONCE)]
        errors = [_largest(flows_mw(full, batch), flows_mw(equivalent, batch), watched, batch) for batch in batches]
        return max(filter(None, errors), key=lambda error: error.error_mw, default=None)

    errors = {
        "intact": worst(_AtPeak.units_out, [""]),
        "unit_out": worst(_AtPeak.units_out, [unit.name for unit in before.units]),
        "remaining_branch_out": worst(_AtPeak.branches_out, [name for name in lines if name in left]),
        "eliminated_branch_out": worst(_AtPeak.branches_out, [name for name in lines if name not in left]),
    }
    return {state: error for state, error in errors.items() if error}


def _largest(
    full_mw: FloatArray, equivalent_mw: FloatArray, names: Sequence[str], outs: Sequence[str]
) -> FlowError | None:
    gap_mw = abs(equivalent_mw - full_mw)
    if np.isnan(gap_mw).all():
        return None
    at = branch, out = divmod(int(np.nanargmax(gap_mw)), len(outs))
    if gap_mw[at] < _ROUNDING_MW:  # where the rounding is largest says nothing
        return FlowError(error_mw=float(gap_mw[at]))
    return FlowError(
        error_mw=float(gap_mw[at]), branch=names[branch], flow_mw=float(full_mw[at]), out=outs[out] or None
    )
