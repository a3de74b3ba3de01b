"""A case's rows while they are gathered from a PyPSA network: the names, buses and profiles that all kinds share."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from firmgrid.io.case.profiles import add_profile
from firmgrid.io.formats.networks.draft import Draft, listed
from firmgrid.io.formats.networks.elements import ElementError, checked
from firmgrid.io.formats.pypsa.source import CAPACITIES, Component, NetworkSource, bus_named
from firmgrid.model.cells import bus_name
from firmgrid.model.columns import Table
from firmgrid.model.errors import nearest_names
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import LOADS, RESERVOIRS, UNITS
from firmgrid.model.tables import Tables

_KINDS = {
    "wind": re.compile(r"wind|^(on|off)shore$"),
    "solar": re.compile(r"solar|photovolt|(?<![a-z])(pv|csp)(?![a-z])"),
    "hydro": re.compile(r"hydro(?!gen)|run.of.river|^(ror|phs|reservoir)$"),
}
_OUTAGE_COLUMNS = ("outage_rate", "mttf_h", "mttr_h", "maintenance_weeks", "failures_per_year", "repair_h")


class Builder:
    """Adds rows to a draft, under names that are unique across PyPSA's tables."""

    def __init__(self, source: NetworkSource, findings: Findings) -> None:
        self.source, self.draft = source, Draft(source.label, findings)
        self.draft.tables.timeline = timeline = source.steps.timeline
        self.step_h = timeline.step_h if timeline else 1.0
        self.electric: set[Component] = set()
        """The buses that carry electricity, which are the case's buses."""
        self.peaks_mw: dict[Component, float] = {}
        """The sum of the loads' peaks at each bus."""
        self._buses = {bus_name(bus.name): bus for bus in source.of("buses")}
        self._rows = list(range(1, len(source.steps.snapshots) + 1))
        self._profiles: dict[bytes, str] = {}
        self._kinds: dict[str, str] = {}
        self.draft.name(source.of("buses"), [], source.of("loads"))
        self._name_components()

    def _name_components(self) -> None:
        """Each keeps its name, unless an earlier table has it. Then its table's word is added."""
        components, names = self.source.of(*CAPACITIES), self.draft.component_names
        first = {component.name: component for component in reversed(components)}
        for name in first:
            names.fresh(name)
        for component in components:
            if (owner := first[given := component.name]) is component:
                continue
            word = component.table.removesuffix("s").replace("processe", "process")
            component.name = names.fresh(f"{given}_{word}")
            self.draft.note(component, f"one of the {owner.table} has the same name, so _{word} was added to it.")
            if component.table in ("lines", "transformers", "links") and owner.table not in ("lines", "transformers"):
                self.draft.tables.circuits.setdefault(given, [component.name])  # branches.csv may still use that name

    def each(self, components: Iterable[Component], read: Callable[["Builder", Component], object]) -> None:
        """Read the components. A fault in one is an error at its place."""
        self.draft.each(components, lambda component: read(self, component))  # type: ignore[arg-type]

    def bus(self, component: Component, column: str = "bus") -> Component:
        name = bus_name(bus_named(component, column))
        if name not in self._buses:
            nearest = nearest_names(name, self._buses)
            raise ElementError(f"{column} is {clipped(name)}, but there is no such bus. {nearest} Correct it.")
        return self._buses[name]

    def add(self, table: Table, component: Component, **values: Any) -> None:
        """Add a row, with any outage data that the user has put in columns of PyPSA's table."""
        outages = component.given(tuple(column for column in _OUTAGE_COLUMNS if column in table.by_name))
        self.draft.add(table, component, **values, **outages)

    def add_unit(
        self, component: Component, bus: Component, nameplate_mw: float, offer_mw: FloatArray, **values: Any
    ) -> None:
        """Add a unit. One with no series has its offer as its capacity."""
        capacity_mw, profile = float(offer_mw.max()), None
        if np.ptp(offer_mw) or ("p_max_pu" in component.series and capacity_mw < nameplate_mw and len(self._rows) > 1):
            capacity_mw = max(capacity_mw, nameplate_mw)
            profile = self.profile(component, offer_mw / capacity_mw * np.ones(len(self._rows)))
        elif not np.isclose(capacity_mw, nameplate_mw):
            self.draft.note(
                component,
                "its capacity is p_nom times its constant p_max_pu. If that stands for outages, outage data would "
                "count them twice.",
            )
        kind = self._kind(component)
        self.add(UNITS, component, bus=bus.name, capacity_mw=capacity_mw, profile=profile, kind=kind, **values)

    def add_load(self, component: Component, bus: Component, draw_mw: FloatArray, **values: Any) -> None:
        """Add a load. A component of another table gets a name that no load has."""
        name = component.name if component.table == "loads" else self.draft.load_names.fresh(component.name)
        if draw_mw.min() < 0:
            self.draft.note(component, "a negative load is generation that never fails, and may be spilled.")
        peak_mw, profile = self.size_and_profile(component, draw_mw, "load")
        self.peaks_mw[bus] = self.peaks_mw.get(bus, 0.0) + max(peak_mw, 0.0)
        self.add(LOADS, component, name=name, bus=bus.name, peak_mw=peak_mw, profile=profile, **values)

    def add_reservoir(self, unit: Component, **values: Any) -> None:
        """Add a reservoir under the name of the one unit that draws on it."""
        self.draft.tables.add(RESERVOIRS, unit.place, name=unit.name, **checked(RESERVOIRS, values))

    def size_and_profile(self, component: Component, values: FloatArray, what: str) -> tuple[float, str | None]:
        """The peak of some values, and the profile that scales it unless they are constant."""
        peak = float(values.max() if values.max() > 0 else values.min())
        return peak, self.profile(component, values / peak, what) if np.ptp(values) else None

    def profile(self, component: Component, shares: FloatArray, what: str = "") -> str:
        """The name of a profile with these shares. Components whose series are the same have one between them."""
        if not np.isfinite(shares).all():
            raise ElementError("its series and its capacity do not give finite numbers. Check their units.")
        if (key := shares.tobytes()) not in self._profiles:
            name = f"{component.name} {what}".strip()
            self._profiles[key] = add_profile(self.draft.tables, name, component.file, self._rows, shares)
        return self._profiles[key]

    def least(self, component: Component, attribute: str, values: FloatArray) -> float:
        """One value for what a case holds constant."""
        if np.ptp(values):
            self.draft.note(component, f"its {attribute} varies, and a case has one, so the least value was taken.")
        return float(values.min())

    def cost(self, component: Component) -> FloatArray:
        return component.by_step("marginal_cost", 0.0)

    def finish(self) -> Tables:
        if renamed := [f"{carrier} as {kind}" for carrier, kind in self._kinds.items() if carrier.casefold() != kind]:
            self.draft.findings.note(self.source.label, f"carriers were read as kinds: {listed(renamed)}.")
        return self.draft.finish()

    def _kind(self, component: Component) -> str | None:
        carrier = component.text("carrier")
        words = (carrier or component.name).casefold()
        kind = renewable_kind(words)
        if kind and carrier:
            self._kinds[carrier] = kind
        elif kind:
            self.draft.note(component, f"it has no carrier, and its name was taken to mean {kind}.")
        return kind or carrier


def renewable_kind(words: str) -> str | None:
    """Wind, solar or hydro, if these lower-case words name one of them."""
    return next((kind for kind, pattern in _KINDS.items() if pattern.search(words)), None)


def scaled(capacity: float, per_unit: FloatArray) -> FloatArray:
    """A capacity times its shares, where none of an infinite capacity is 0."""
    return np.where(per_unit == 0, 0.0, capacity * per_unit)
