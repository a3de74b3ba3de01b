"""A network's rows while they are gathered: what pandapower's and MATPOWER's elements have in common."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from networkx.utils import UnionFind

from firmgrid.io.formats.networks.elements import NO_LIMIT_MW, Element, ElementError, Names, checked
from firmgrid.io.limits import MOST_BUSES, MOST_COMPONENTS
from firmgrid.model.cells import bus_name
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, STORAGE, UNITS
from firmgrid.model.tables import Tables


def _all_but(table: Table, placed: str) -> tuple[str, ...]:
    return tuple(name for name in table.by_name if name not in ("name", *placed.split()))


# Each column for which pandapower and MATPOWER have no place of their own is read and written under its own name.
BUS_EXTRAS = _all_but(BUSES, "kv area v_min_pu v_max_pu shunt_mvar x y")
BRANCH_EXTRAS = _all_but(BRANCHES, "from_bus to_bus kind x_pu r_pu b_pu tap shift_deg rating_mw length_km")
UNIT_EXTRAS = _all_but(UNITS, "bus capacity_mw kind q_min_mvar q_max_mvar cost_per_mwh")
LOAD_EXTRAS = _all_but(LOADS, "bus peak_mw peak_mvar kind")
STORE_EXTRAS = _all_but(STORAGE, "bus power_mw energy_mwh charge_mw")

MINIMUM_OUTPUT = "minimum outputs are ignored, so each unit runs anywhere from 0 to its capacity."
LINK_LOSSES = "a DC line's losses are ignored."
CURVED_COST = "only the linear term of a polynomial cost is read."
ASSUMED_VOLTAGES = (
    f"AC flow holds the voltage between {BUSES.defaults['v_min_pu']:g} and {BUSES.defaults['v_max_pu']:g} pu, "
    "which are assumed limits."
)

_ZERO_X_PU = 1e-12
_NAMES_IN_A_NOTE = 12
_BUS_COLUMNS = ("bus", "from_bus", "to_bus")


class Draft:
    """Gathers rows, then merges the buses that are joined and makes one note for each thing assumed."""

    def __init__(self, label: str, findings: Findings) -> None:
        self.label = label
        self.findings = findings
        self.tables = Tables()
        self.bus_names, self.component_names, self.load_names = Names(), Names(), Names()
        self._buses: dict[int, Element] = {}
        self._rows: dict[Table, list[tuple[Element, dict[str, Any]]]] = {
            table: [] for table in (BUSES, BRANCHES, UNITS, LOADS, STORAGE)
        }
        self._tables_sharing_names: dict[Element, tuple[Table]] = {}
        self._live_buses: set[str] = set()
        self._joined = UnionFind()
        self._notes: dict[str, dict[str, None]] = {}

    def name(self, buses: Sequence[Element], components: Sequence[Element], loads: Sequence[Element]) -> None:
        self._tables_sharing_names = dict.fromkeys(buses, (BUSES,)) | dict.fromkeys(loads, (LOADS,))
        repeated = self.bus_names.assign(buses, bus_name)
        for element in repeated + self.component_names.assign(components) + self.load_names.assign(loads):
            self.note(element, "the name in the file is not unique, so the element's number was added to it.")

    def each(self, elements: Iterable[Element], read: Callable[[Element], None]) -> None:
        """Read the elements. A fault in one is an error at its place, and the rest are still read."""
        for element in elements:
            try:
                read(element)
            except ElementError as fault:
                self.findings.error(element.place, str(fault))
            except ArithmeticError:
                self.findings.error(element.place, "its numbers are too large or too small to use. Check their units.")

    def note(self, element: Element, message: str) -> None:
        self._notes.setdefault(message, {})[element.name] = None

    def leave_out(self, element: Element, reason: str, name: str | None = None) -> None:
        for table in self._tables_sharing_names.get(element, (BRANCHES, UNITS, STORAGE)):
            self.tables.left_out.add((table.name, name or element.name))
        self._notes.setdefault(f"left out, as {reason}.", {})[name or element.name] = None

    def number_bus(self, number: int, bus: Element) -> None:
        if self._buses.setdefault(number, bus) is not bus:
            raise ElementError(f"there are two buses numbered {number}. Give each its own number.")

    def bus(self, element: Element, column: str) -> Element:
        """The bus whose number is in that column."""
        number = element.whole(column)
        if number not in self._buses:
            raise ElementError(f"{column} is {number}, but there is no such bus. Correct it, or add the bus.")
        return self._buses[number]

    def is_live(self, element: Element, in_service: bool, *buses: Element, name: str | None = None) -> bool:
        """Whether an element and its buses are in service. If not, it is noted as left out."""
        if not in_service:
            self.leave_out(element, "out of service", name)
        elif not all(bus.name in self._live_buses for bus in buses):
            self.leave_out(element, "on a bus that is out of service", name)
        else:
            return True
        return False

    def add(self, table: Table, element: Element, **values: Any) -> None:
        rows = self._rows[table]
        check_size(self.label, table.name, len(rows) + 1)
        row = {"name": element.name} | checked(table, values)
        rows.append((element, row))
        if table is BUSES:
            self._live_buses.add(row["name"])

    def add_ac_branch(self, element: Element, start: Element, end: Element, x_pu: float, **values: Any) -> None:
        """A line or transformer. Without reactance, it joins its two buses."""
        if not abs(x_pu) < _ZERO_X_PU:
            self.add_branch(element, start, end, x_pu=x_pu, **values)
        elif values.get("shift_deg"):
            raise ElementError("it shifts the phase but has no reactance. Give it a small one, such as 0.0001 pu.")
        else:
            self.join(start, end)
            self.tables.joining_branches.add(values.get("name") or element.name)
            reason = "zero reactance joins the two buses into one, with no limit or outage between them"
            self.leave_out(element, reason, values.get("name"))

    def add_branch(self, element: Element, start: Element, end: Element, rating_mw: float, **values: Any) -> None:
        rating = None if rating_mw == math.inf else rating_mw
        self.add(BRANCHES, element, from_bus=start.name, to_bus=end.name, rating_mw=rating, **values)

    def add_unit(self, element: Element, bus: Element, capacity_mw: float | None, **values: Any) -> None:
        """A unit, or a load if it can only draw power. Without a capacity, the case must give it one."""
        if capacity_mw is not None and capacity_mw < 0:
            self.note(element, "a unit whose greatest output is negative is read as a load of that size.")
            self.add_load(element, bus, -capacity_mw, name=self.load_names.fresh(element.name))
        else:
            values |= element.given((*UNIT_EXTRAS, "kind", "cost_per_mwh"))
            self.add(UNITS, element, bus=bus.name, capacity_mw=capacity_mw, **values)

    def add_converter(self, link: Element, end: str, bus: Element, least_mvar: float, most_mvar: float) -> None:
        """The reactive range at one end of a link, if it has any, as a unit of 0 MW."""
        if least_mvar or most_mvar:
            name, limits = self.component_names.fresh(f"{link.name}_{end}"), reactive_range(least_mvar, most_mvar)
            self.add(UNITS, link, name=name, bus=bus.name, capacity_mw=0.0, kind="converter", **limits)
            self.note(link, "a converter's reactive range is read as a unit of 0 MW, which stays when its link is out.")

    def add_load(self, element: Element, bus: Element, peak_mw: float, **values: Any) -> None:
        if peak_mw < 0:
            self.note(element, "a negative load is generation that never fails, and may be spilled.")
        self.add(LOADS, element, bus=bus.name, peak_mw=peak_mw, **values, **element.given((*LOAD_EXTRAS, "kind")))

    def join(self, one: Element, other: Element) -> None:
        self._joined.union(one.name, other.name)

    def finish(self) -> Tables:
        self.findings.raise_errors()
        self._merge_buses()
        for table, rows in self._rows.items():
            for element, values in rows:
                self._place(table, element, values)
        for message, names in self._notes.items():
            self.findings.note(f"{self.label}, {listed(list(names))}", message)
        return self.tables

    def _merge_buses(self) -> None:
        """Make one bus of those that are joined. The first in the file stands for all."""
        first: dict[str, dict[str, Any]] = {}
        for element, bus in self._rows[BUSES]:
            kept = first.setdefault(self._joined[bus["name"]], bus) if bus["name"] in self._joined.parents else bus
            if kept is not bus:
                self.tables.joined_buses[bus["name"]] = kept["name"]
                kept["shunt_mvar"] = kept.get("shunt_mvar", 0.0) + bus.get("shunt_mvar", 0.0)
                self.note(element, "joined to a bus that comes earlier in the file, whose name the results use.")

    def _place(self, table: Table, element: Element, values: dict[str, Any]) -> None:
        if joined := self.tables.joined_buses:
            if table is BUSES and values["name"] in joined:
                return
            values |= {x: joined[values[x]] for x in _BUS_COLUMNS if values.get(x) in joined}
        if table is BRANCHES and values["from_bus"] == values["to_bus"]:
            self.leave_out(element, "both ends are on one bus", values["name"])
        else:
            self.tables.add(table, element.place, **values)


def reactive_range(*limits_mvar: float) -> dict[str, float]:
    """A unit's two reactive columns, from limits in either order, which may be infinite."""
    least, most = sorted(max(-NO_LIMIT_MW, min(limit, NO_LIMIT_MW)) for limit in limits_mvar)
    return {"q_min_mvar": least, "q_max_mvar": most}


def check_size(label: str, table: str, rows: int) -> None:
    most = MOST_BUSES if table in ("bus", BUSES.name) else MOST_COMPONENTS
    if rows > most:
        raise InputError(f"{label}: {table} has more than {most:,} rows, which is the limit. Reduce the network.")


def listed(names: Sequence[str]) -> str:
    others = len(names) - _NAMES_IN_A_NOTE
    return ", ".join(map(clipped, names[:_NAMES_IN_A_NOTE])) + (f" and {others} more" if others > 0 else "")
