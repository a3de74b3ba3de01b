"""The units whose capacity value is asked for, and that value at HLI.

ELCC grows the load of the system with them, up to the risk that it has without them. EFC takes them away and
lowers the load at their buses, down to the risk that it has with them. A benchmark unit that is out a share q of the
time leaves q times the risk without it, and 1 - q times that with it firm. So ECC is EFC held to a lower risk.
"""

from dataclasses import replace
from functools import cached_property

from firmgrid.analysis.capacity_value.measure import Measure
from firmgrid.analysis.capacity_value.placing import placed_growth, with_flat_growth
from firmgrid.analysis.preparing.inputs import Level, Names, chosen_names
from firmgrid.generation.risk import Bounded, GenerationRisk
from firmgrid.model.components import Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.errors import InputError
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.growth import Growth
from firmgrid.montecarlo.estimators.hl1 import SAMPLED_NOTE, finer_conditions
from firmgrid.montecarlo.estimators.risk_target import RiskTarget
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling

_NO_RISK = 1e-20
_SMALL_LOLE_H = 1e-3


class UnitNames(tuple[str, ...]):
    """Units that are already chosen, so that one whose name is also a kind stands for itself alone."""


class Plant(RiskTarget):
    """The units to be valued, as the risk target that defines their value. Making one finds that value at HLI.

    `hl1_root` is None where the system has no HLI risk without them, or where that has to be simulated.
    """

    is_valuing = True
    with_formers: System | None = None  # for EFC: the system in which the firm capacity can keep an island alive

    def __init__(self, system: System, of: Names, measure: Measure, options: Sampling, clock: Clock) -> None:
        self.measure, self.metric, self.units = measure, measure.metric, chosen_units(system, of)
        self.is_exact = options.has_exact_hl1
        self.nameplate_mw = self.span_mw = nameplate_mw(system, self.units)
        if self.nameplate_mw <= 0:
            raise InputError(f"`of`: {', '.join(self.units)} has a capacity of 0 MW, so there is nothing to value.")
        if measure.name == "elcc":
            self.absent, (self.system, self.growth) = (), self._load_growth(system)
        else:
            self.absent, (self.system, self.growth) = self.units, self._firm_in_its_place(system)
            self.ceiling_mw, self.floor_mw = 0.0, -10 * self.nameplate_mw - system.peak_mw
            self.with_formers = _with_formers(self.system, self.units, measure.areas is not None)
        self._hold_to_measure()
        for conditions in finer_conditions([system, system.without(self.units)], options, clock, lambda: self.error):
            self._solve(*(GenerationRisk(x, conditions) for x in (self.system, self.system.without(self.units))))

    def _load_growth(self, system: System) -> tuple[System, Growth]:
        name, areas = self.measure.growth, self.measure.areas
        return placed_growth(system, name, areas) if areas else (system, Growth(system, name))

    def _firm_in_its_place(self, system: System) -> tuple[System, Growth]:
        if self.measure.areas:
            return placed_growth(system, "flat", self.measure.areas)
        shares: dict[str, float] = {}
        for unit in system.resources:
            if unit.name in self.units and unit.bus and system.has_network:
                shares[unit.bus] = shares.get(unit.bus, 0.0) + unit.nameplate_mw / self.nameplate_mw
        return with_flat_growth(system, shares)

    def _hold_to_measure(self) -> None:
        if self.measure.name == "elcc":
            self.sign, self.held_with, self.held_without = 1.0, 0.0, 1.0
        else:
            rate = self.measure.benchmark_outage_rate or 0.0
            self.sign, self.held_with, self.held_without = -1.0, 1 / (1 - rate), -rate / (1 - rate)

    def _solve(self, risk_with: GenerationRisk, risk_without: GenerationRisk) -> None:
        self.risk_with, self.risk_without = risk_with, risk_without
        self._grow(risk_with if self.sign > 0 else risk_without)
        if not self.is_exact:
            self.plain_without = risk_without.unbounded(self.metric, risk_without.demand_mw)
            self.plain_with = risk_with.unbounded("eens", risk_with.demand_mw)
            self.base_risk, self.held_risk, self.hl1_root = Bounded.exactly(0.0), Bounded.exactly(0.0), None
            return
        self.base_risk = risk_without.bounded(self.metric, risk_without.demand_mw)
        self.held_risk = self.base_risk.scaled(self.held_without)
        if self.held_with:
            with_units = risk_with.bounded(self.metric, risk_with.demand_mw)
            self.held_risk = self.held_risk.plus(with_units.scaled(self.held_with))
        is_rounded = risk_with.is_rounded or risk_without.is_rounded
        self.hl1_root = self._root(is_rounded=is_rounded) if self.base_risk.value > _NO_RISK else None

    @cached_property
    def on_one_bus(self) -> System:
        return self.system.on_one_bus()

    def systems(self, level: Level) -> list[System]:
        """The system to simulate at a hierarchical level, and then the base, if that is not just it less some units."""
        return [self.system if level == 2 else self.on_one_bus]

    @property
    def hl1_mw(self) -> Bounded | None:
        return self.hl1_root and self.hl1_root.scaled(self.sign)

    @property
    def scale_mw(self) -> float:
        """The HLI value, but no less than a hundredth of nameplate."""
        return self.nameplate_mw if self.hl1_mw is None else max(self.hl1_mw.value, 0.01 * self.nameplate_mw)

    @property
    def error(self) -> float:
        """The sampling error of the HLI value, as `precision` counts it."""
        if not self.is_exact:
            return self.plain_without.se / (self.plain_without.value or 1.0)
        return self.hl1_root.se / self.scale_mw if self.hl1_root else 0.0

    @property
    def asked(self) -> dict[str, object]:
        return {"of": self.units, **self.measure.asked}

    def out_of_reach(self, *, too_risky: bool) -> InputError:
        if too_risky:
            return InputError(
                f"No benchmark unit with an outage rate of {self.measure.benchmark_outage_rate or 0:g}, however "
                f"large, leaves as little risk as {', '.join(self.units)}. Lower the rate, or use `measure='elcc'`."
            )
        return InputError(
            f"{self.system.name} always loses load without {', '.join(self.units)}, so no growth can raise its "
            "LOLE and there is no capacity value. Lower the load with `peak`, or use `metric='eens'`."
        )

    def no_hl1_value(self) -> str:
        zero = "is zero" if self.is_exact else "was zero in every simulated year"
        return f"Without the units, the HLI risk {zero}, so they have no HLI value. {self.advice()}"

    def notes(self) -> tuple[str, ...]:
        if self.hl1_root is None:
            return (self.no_hl1_value(),) if self.is_exact else ()
        notes = [SAMPLED_NOTE] if self.risk.conditions.samples else []
        lole_h = self.risk_without.index("lole", self.risk_without.demand_mw)
        if lole_h < _SMALL_LOLE_H:
            notes.append(
                f"The base HLI risk is very small (LOLE {lole_h:.2g} h), so the HLI value rests on states that "
                f"hardly ever occur. {self.advice()}"
            )
        if self.metric != "eens" and self.measure.name == "elcc" and self.units:
            slack_mw = self.largest_growth(
                lambda mw: self.risk_without.index(self.metric, self.demand_mw(mw)), self.base_risk.value
            )
            if slack_mw > 0.05 * self.scale_mw:
                notes.append(
                    f"LOLE moves in steps: even without the units, the peak could grow by {slack_mw:.3g} MW at HLI "
                    "before it rose. The value includes such slack, and one by `metric='eens'` does not."
                )
        if self.hl1_root.error_bound:
            notes.append(
                "The capacities add up in too many ways to list, so close totals were pooled. That moves the HLI "
                f"value by at most {self.hl1_root.error_bound:.2g} MW. Standard errors include half of that bound."
            )
        return tuple(notes)


def _with_formers(system: System, units: tuple[str, ...], is_in_areas: bool) -> System | None:
    """Firm capacity forms a grid if the plant that it stands for does. A unit of 0 MW that never fails does that."""
    if not (system.has_network and system.needs_grid_formers):
        return None
    plants: list[Unit | Store] = [*system.units, *system.stores]
    formers = {x.bus for x in plants if x.name in units and x.forms_grid}
    buses = [x.bus for x in system.loads if x.is_meter and (formers if is_in_areas else x.bus in formers)]
    added = [Unit(f"\0firm at {bus}", 0.0, bus) for bus in buses]
    return replace(system, units=(*system.units, *added)) if added else None


def nameplate_mw(system: System, units: tuple[str, ...]) -> float:
    return sum(unit.nameplate_mw for unit in system.resources if unit.name in units)


def unit_labels(system: System, of: Names, option: str = "`of`") -> tuple[str, ...]:
    """The names and kinds of unit that an option gives."""
    known = [unit.kind for unit in system.resources if unit.kind] + [unit.name for unit in system.resources]
    labels = chosen_names(option, of, dict.fromkeys(known), "unit or kind of unit")
    if not labels:
        raise InputError(f"{option} is empty. Give unit names or kinds, parted by commas.")
    return labels


def chosen_units(system: System, of: Names, option: str = "`of`") -> UnitNames:
    """Return the units, stores and demand responses that an option gives by name or by kind."""
    if isinstance(of, UnitNames):
        return of
    wanted = set(unit_labels(system, of, option))
    return UnitNames(unit.name for unit in system.resources if unit.name in wanted or unit.kind in wanted)
