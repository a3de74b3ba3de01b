"""The two risk curves whose meeting defines a capacity value, for its figure."""

from dataclasses import replace

import numpy as np

from firmgrid.analysis.capacity_value.curves import Key, risks_of
from firmgrid.analysis.preparing.inputs import Level
from firmgrid.analysis.preparing.method import with_method
from firmgrid.model.components import Unit
from firmgrid.model.estimate import Estimate, if_found
from firmgrid.model.system import System
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.results.capacity import CapacityValue, LevelValue
from firmgrid.results.context import ValueCurves
from firmgrid.results.standard import INDEX_OF_METRIC

_POINTS, _POINTS_UNDER_AC = 6, 2
_WITH, _WITHOUT = 0, 1


def value_curves(system: System, value: CapacityValue, level: Level, options: Sampling) -> ValueCurves:
    """Return the risk with the valued units and without them, at one hierarchical level of the `system` valued."""
    found = value.hl1 if level == 1 else value.hl2
    assert found is not None
    if found.peak_mw is not None:
        system = system.with_peak(found.peak_mw.value)
    if level == 1:
        options = replace(options, constraints=None)
    options, system = with_method(system, options, value.units, uses_days=value.metric == "lole-days", level=level)
    added_mw = _places_mw(value, found, _POINTS if options.flow == "dc" else _POINTS_UNDER_AC)
    systems: dict[Key, System] = {}
    if value.measure == "elcc":
        for mw in added_mw:
            grown = system.with_peak(system.peak_mw + mw) if value.growth == "scale" else _with_flat_load(system, mw)
            systems |= {(mw, _WITH): grown, (mw, _WITHOUT): grown.without(value.units)}
    else:
        systems[0.0, _WITH] = _with_firm(system, value, 0.0)
        systems |= {(mw, _WITHOUT): _with_firm(system, value, mw).without(value.units) for mw in added_mw}
    with Clock(options.max_seconds).running() as clock:
        hl1, hl2, _, run = risks_of(systems, (0.0, _WITH), level == 2, {}, options, clock)
        if level == 2 and not hl2:
            raise clock.out_of_time()
    risk: dict[Key, Estimate] = {key: getattr(x, INDEX_OF_METRIC[value.metric]) for key, x in (hl2 or hl1).items()}
    without = [risk[mw, _WITHOUT] for mw in added_mw]
    if rate := value.benchmark_outage_rate:
        out = risk[0.0, _WITHOUT].scaled(rate)
        without = [Estimate(out.value + (1 - rate) * x.value, out.se + (1 - rate) * x.se) for x in without]
    return ValueCurves(added_mw, [risk.get((mw, _WITH), risk[0.0, _WITH]) for mw in added_mw], without, run)


def _places_mw(value: CapacityValue, found: LevelValue, points: int) -> list[float]:
    """Return the MW at which to compute risk: 0, the value `found`, and even steps to past the largest value."""
    values_mw = [x.capacity_mw.value for x in (value.hl1, value.hl2) if x and if_found(x.capacity_mw)]
    even_mw = np.linspace(1.3 * min(*values_mw, 0), 1.3 * max(*values_mw, 0.02 * value.nameplate_mw), points)
    places_mw = {0.0, found.capacity_mw.value, *even_mw.tolist()}
    return sorted(mw for mw in places_mw if mw >= 0 or value.measure == "elcc")


def _with_flat_load(system: System, mw: float) -> System:
    """Add `mw` of constant load. It is added as exchanges, so that the load forecast's error does not scale it."""
    shares = (system.loads_at_peak_mw() / system.peak_mw).tolist()
    added = [
        replace(load.drawing(mw * share), name=f"{load.name}\0growth", profile=None, states=None, kind="exchange")
        for load, share in zip(system.loads, shares, strict=True)
        if not load.is_exchange
    ]
    return replace(system, loads=(*system.loads, *added))


def _with_firm(system: System, value: CapacityValue, mw: float) -> System:
    """Add `mw` of capacity that never fails, shared among the valued units' buses by their nameplate."""
    places = [x for x in system.resources if x.name in value.units]
    firm = [Unit(f"{x.name}\0firm", mw * x.nameplate_mw / value.nameplate_mw, x.bus) for x in places]
    return replace(system, units=(*system.units, *firm))
