"""A batch's latest margins. A system with its network, on one bus, and without its stores has the same ones."""

from weakref import WeakKeyDictionary

from firmgrid.model.quantities import FloatArray
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.sequential.fleet import Demand, Fleet
from firmgrid.montecarlo.sequential.history import History

_FEWEST_UNITS = 100  # with fewer, margins are about as quick to work out as to copy
_latest: WeakKeyDictionary[Batch, tuple[list[bytes], FloatArray]] = WeakKeyDictionary()


def known_margins_mw(batch: Batch, history: History, fleet: Fleet, demand: Demand) -> FloatArray | None:
    """Return a copy of the margins that were kept, if they are those of this fleet and this demand."""
    if history is not batch.sample or (kept := _latest.get(batch)) is None:
        return None
    return kept[1].copy() if kept[0] == _key(fleet, demand) else None


def keep_margins(batch: Batch, history: History, fleet: Fleet, demand: Demand, margin_mw: FloatArray) -> None:
    if history is batch.sample and len(fleet.units.mw) >= _FEWEST_UNITS:
        _latest[batch] = _key(fleet, demand), margin_mw.copy()


def _key(fleet: Fleet, demand: Demand) -> list[bytes]:
    """All that the margins depend on, among systems that share their years."""
    units, shapes = fleet.units, demand.shapes
    tables = units.mw, units.profile, units.level, units.outage, shapes.profile, shapes.level
    return [fleet.reserve_mw.hex().encode(), *(x.tobytes() for x in (*tables, demand.peak_mw, demand.flat_mw))]
