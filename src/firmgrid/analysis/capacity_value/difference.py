"""The capacity value of any difference between two systems, such as a new tie.

ELCC grows the load of the one, up to the risk of its base. EFC adds firm capacity to the base, down to the risk of the
other. Either is below 0 if the base is the better system.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

from firmgrid.analysis.capacity_value.measure import Measure
from firmgrid.analysis.capacity_value.placing import placed_growth
from firmgrid.analysis.capacity_value.plant import Plant, UnitNames
from firmgrid.analysis.preparing.common_series import on_common_series
from firmgrid.analysis.preparing.inputs import Level
from firmgrid.analysis.preparing.method import with_method
from firmgrid.analysis.study.keys import digest
from firmgrid.generation.risk import GenerationRisk
from firmgrid.model.errors import InputError
from firmgrid.model.limits import limits_of
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.hl1 import finer_conditions
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling

_SPAN_OF_PEAK = 0.01, 0.2  # the least and the most that a search first takes the value to be
_FIRM_IS_PASSIVE = "The firm capacity that is added to the base forms no grid, so it gives nothing in a dead island."


class Difference(Plant):
    """Whatever `system` has that `base` has not, valued as a plant is. The two must be `on_common_series`."""

    is_own_scale, least_scale = True, 0.1  # a tie is worth nothing at HLI

    def __init__(self, system: System, base: System, measure: Measure, options: Sampling, clock: Clock) -> None:
        self.measure, self.metric, self.is_exact = measure, measure.metric, options.has_exact_hl1
        self.units, self.absent, self.nameplate_mw = UnitNames(), (), 0.0
        self.span_mw, self.system, self.base = _size_mw(system, base), system, base
        if measure.name == "elcc":
            self.system, self.growth = self._load_growth(system)
        else:
            self.base, self.growth = placed_growth(base, "flat", measure.areas)
        self.floor_mw = self.growth.least_mw
        self._hold_to_measure()
        self._on_one_bus = [self.on_one_bus, self.base.on_one_bus()]
        both, risks = (self.system, self.base), list[GenerationRisk]()
        for pair in zip_longest(*(finer_conditions([x], options, clock, lambda: self.error) for x in both)):
            risks = [GenerationRisk(x, new) if new else old for x, new, old in zip_longest(both, pair, risks)]
            self._solve(*risks)

    def systems(self, level: Level) -> list[System]:
        return [self.system, self.base] if level == 2 else self._on_one_bus

    @property
    def scale_mw(self) -> float:
        return self.span_mw / 2

    @property
    def asked(self) -> dict[str, object]:
        return {"against": digest([replace(x, name="", notes=()) for x in self.systems(2)]), **self.measure.asked}

    def describe_base_risk(self) -> str:
        return f"The risk of the base, {self.base.name},"

    def out_of_reach(self, *, too_risky: bool) -> InputError:
        where = " in the chosen areas" if self.measure.areas else ""
        if not too_risky:
            cause = f"no growth of the load{where} raises the lower risk to the higher"
        elif self.sign > 0:
            cause = f"the case has more risk than its base, however far its load{where} is lowered"
        else:
            cause = f"no capacity{where} brings the base's risk down to the case's"
        return InputError(f"There is no {self.measure.name.upper()}: {cause}. Try other `areas`, or another `measure`.")

    def notes(self) -> tuple[str, ...]:
        is_passive = self.sign < 0 and self.base.needs_grid_formers
        return super().notes() + ((_FIRM_IS_PASSIVE,) if is_passive else ())

    def no_hl1_value(self) -> str:
        zero = "is zero" if self.is_exact else "was zero in every simulated year"
        return f"The base's HLI risk {zero}, so there is no HLI value. {self.advice()}"


def _size_mw(system: System, base: System) -> float:
    """The MW of capacity, peak demand and ratings by which two systems differ, within `_SPAN_OF_PEAK`."""
    ours, theirs = (dict(_sizes_mw(x)) for x in (system, base))
    changes_mw = [abs(ours.get(key, 0.0) - theirs.get(key, 0.0)) for key in ours | theirs]
    least_mw, most_mw = (share * system.peak_mw for share in _SPAN_OF_PEAK)
    return min(max(math.fsum(changes_mw), least_mw), most_mw)


def _sizes_mw(system: System) -> Iterator[tuple[tuple[str, str], float]]:
    yield from ((("resource", x.name), x.nameplate_mw) for x in system.resources)
    yield from ((("load", x.name), x.peak_mw) for x in system.loads)
    yield from ((("limit", x.name), min(x.forward_mw, system.peak_mw)) for x in limits_of(system))


def scaled_alike(system: System, base: System, peak_mw: float) -> tuple[System, System]:
    """Scale the base's loads to a peak, and the other's by the same factor, so that a difference in load remains."""
    scaled = base.with_peak(peak_mw)
    return system.with_peak(system.peak_mw * peak_mw / base.peak_mw), scaled


def comparable(
    system: System, base: System, peak: float | None, measure: Measure, options: Sampling, level: Level | None
) -> tuple[Sampling, System, System]:
    """Settle one method for both systems, as `with_method` does for one. Years are simulated if either needs them."""
    system, base = on_common_series(*((system, base) if peak is None else scaled_alike(system, base, peak)))
    uses_days = measure.uses_days
    if (
        options.method == "auto"
        and options.flow == "dc"
        and not uses_days
        and (system.holds_energy or base.holds_energy)
    ):
        options = replace(options, method="sequential")
    (ours, seen), (theirs, seen_base) = (
        with_method(x, options, uses_days=uses_days, may_sample=False, level=level) for x in (system, base)
    )
    if ours.method == "sampling" and _energy_limited(system) != _energy_limited(base):
        raise InputError(
            "`against`: the two systems differ in what holds energy, which state sampling leaves out. Use "
            "`method='sequential'`, with DC flow and with hours of LOLE or with EENS."
        )
    return replace(ours, has_exact_hl1=ours.has_exact_hl1 and theirs.has_exact_hl1), seen, seen_base


def _energy_limited(system: System) -> tuple[object, ...]:
    on_reservoirs = [(x.name, x.reservoir) for x in system.units if x.reservoir]
    return system.stores, system.reservoirs, system.responses, system.coordinations, on_reservoirs
