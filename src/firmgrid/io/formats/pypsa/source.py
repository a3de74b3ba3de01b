"""A `pypsa.Network` as plain components: cells, series on the case's steps, and capacities. It is only read."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from firmgrid.io.formats.networks.draft import check_size, listed
from firmgrid.io.formats.networks.elements import Element, ElementError, missing, to_text
from firmgrid.io.formats.pypsa.snapshots import Steps, steps_of
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.quantities import FloatArray

CAPACITIES = {
    "generators": "p_nom",
    "storage_units": "p_nom",
    "stores": "e_nom",
    "lines": "s_nom",
    "transformers": "s_nom",
    "links": "p_nom",
    "processes": "p_nom",
}
"""The column that sizes each kind of component. Where tables share a name, the first of these keeps it."""
TABLES = ("buses", "loads", "shunt_impedances", *CAPACITIES)
_ESSENTIAL = {"bus", "bus0", "bus1", "p_set", *CAPACITIES.values()}


@dataclass(slots=True, eq=False)
class Component(Element):
    """A row of one of PyPSA's tables, with its series."""

    table: str
    series: dict[str, Any]
    steps: Steps

    @property
    def is_extendable(self) -> bool:
        return self.table in CAPACITIES and bool(self.cells.get(f"{CAPACITIES[self.table]}_extendable"))

    def by_step(self, attribute: str, default: float) -> FloatArray:
        """An attribute's value in each step, or an array of just one value if it is constant."""
        if attribute not in self.series:
            return np.array([self.number(attribute, default)])
        try:
            values = np.asarray(self.series[attribute], float)
        except (TypeError, ValueError):
            raise ElementError(f"its series {attribute} holds text. Write only numbers there.") from None
        if not (finite := np.isfinite(values)).all():
            raise ElementError(
                f"its series {attribute} is empty or infinite in snapshot {finite.argmin() + 1}. Fill in a number."
            )
        return values[self.steps.snapshots] if np.ptp(values) else values[:1].copy()

    def is_set(self, attribute: str) -> bool:
        """Whether an attribute that is empty or 0 by default has any other value."""
        if attribute in self.series:
            return any(x == x and x != 0 for x in self.series[attribute])
        return bool(self.cells.get(attribute))


class NetworkSource:
    """The components of a network with one investment period and one scenario at most."""

    def __init__(self, network: Any, label: str, findings: Findings) -> None:
        self.label, self._findings = label, findings
        self._kinds = {kind.list_name: kind for kind in network.components.values()}
        self.period = _only_period(network, label)
        _check_one_scenario(network, label)
        has_storage = any(len(self._kinds[table].static) for table in ("storage_units", "stores"))
        self.steps = steps_of(network.snapshot_weightings, has_storage, label, findings)
        self._snapshots = network.snapshots
        self._components = {table: self._read(table) if table in self._kinds else [] for table in TABLES}
        self.constraints = list(self._cells("global_constraints"))
        self._types = {table: self._cells(f"{table[:-1]}_types") for table in ("lines", "transformers")}
        sized = [x for x in self.of(*CAPACITIES) if x.cells.get(f"{CAPACITIES[x.table]}_opt")]
        self.is_solved = any(network.is_solved or x.is_extendable for x in sized)

    def of(self, *tables: str) -> list[Component]:
        return [component for table in tables for component in self._components[table]]

    def capacity(self, component: Component) -> float:
        """The optimised capacity if there is one, or else the given one. It may be infinite."""
        column = CAPACITIES[component.table] + ("_opt" if self.is_solved and component.is_extendable else "")
        value = component.optional(column, infinite=True) or 0.0
        if value < -1e-3:  # a solver's answer may be a trace below 0
            raise ElementError(f"{column} is {value:g}, but must be 0 or more. Check its sign.")
        return max(value, 0.0)

    def type_of(self, branch: Component) -> Element | None:
        """A line's or a transformer's standard type, if it names one."""
        if (name := branch.text("type")) is None:
            return None
        if name not in self._types[branch.table]:
            raise ElementError(f"type is {clipped(name)}, which is not in {branch.table[:-1]}_types. Add it there.")
        return Element(branch.file, None, name, self._types[branch.table][name])

    def is_built(self, component: Component) -> bool:
        """Whether it stands in the investment period. Without periods, PyPSA ignores build_year and lifetime."""
        if self.period is None or "build_year" not in component.cells:
            return True
        built, lifetime = component.number("build_year"), component.optional("lifetime", infinite=True)
        return built <= self.period < built + (math.inf if lifetime is None else lifetime)

    def _cells(self, table: str) -> dict[str, dict[str, Any]]:
        """Each row's filled cells, by name."""
        frame, place = self._kinds[table].static, f"{self.label}, {table}"
        check_size(self.label, table, len(frame))
        known = set(self._kinds[table].defaults.index) - {"name"}
        for column in map(str, frame.columns):
            meant = "_".join(column.casefold().replace("-", " ").split())
            if column in known or meant not in known:
                continue
            if meant in _ESSENTIAL and meant in frame and not frame[meant].astype(bool).any():
                raise InputError(f"{place}: PyPSA does not read the column '{column}'. Write it as {meant}.")
            self._findings.note(place, f"PyPSA does not read the column '{column}'. Should it be {meant}?")
        rows: dict[str, dict[str, Any]] = {}
        for label, cells in zip(frame.index.get_level_values(-1), frame.to_dict("records"), strict=True):
            if (name := to_text(label)) in (None, "nan"):
                raise InputError(f"{place}: name is not given in row {len(rows) + 2}. Give each row a name.")
            if name in rows:
                raise InputError(f"{place}: the name {clipped(name)} is used twice. Give each row its own name.")
            rows[str(name)] = {column: cell for column, cell in cells.items() if _is_filled(cell)}
        return rows

    def _read(self, table: str) -> list[Component]:
        place = f"{self.label}, {table}"
        rows = {
            name: Component(place, None, name, cells | {"name": name}, table, {}, self.steps)
            for name, cells in self._cells(table).items()
        }
        known = self._kinds[table].defaults.index
        for attribute, frame in self._kinds[table].dynamic.items():
            if frame.empty:
                continue
            if attribute not in known:
                self._findings.note(place, f"the series {attribute} is not one of PyPSA's, and is not read.")
                continue
            aligned = frame if frame.index.equals(self._snapshots) else frame.reindex(self._snapshots)
            names = [to_text(name) or "" for name in frame.columns.get_level_values(-1)]
            names = [name if name in rows else _row_with_number(name, rows) for name in names]
            for name, values in zip(names, aligned.to_numpy().T, strict=True):
                if name in rows:
                    rows[name].series[attribute] = values
            if strays := [name for name in names if name not in rows]:
                without = {name.casefold(): name for name, row in rows.items() if attribute not in row.series}
                if meant := next((without[x.casefold()] for x in strays if x.casefold() in without), None):
                    raise InputError(f"{place}: the series {attribute} has {meant} in another letter case. Correct it.")
                message = f"the series {attribute} of {listed(strays)} is not read, as no row has that name."
                self._findings.note(place, message)
        return list(rows.values())


def bus_named(component: Component, column: str) -> str:
    if (name := component.text(column)) is None:
        raise missing(column)
    return name


def _row_with_number(name: str, rows: dict[str, Component]) -> str:
    """The row for a series' heading. PyPSA reads a name such as 01 or 1.10 as a number in a table, but not there."""
    try:
        number = float(name)
    except ValueError:
        return name
    return next((x for x in (str(number), str(number).removesuffix(".0")) if x in rows), name)


def _is_filled(cell: Any) -> bool:
    return isinstance(cell, str | int | float) and cell == cell and cell != ""


def _only_period(network: Any, label: str) -> float | None:
    if network.snapshots.nlevels == 1:
        return None
    periods = network.snapshots.unique(0).tolist()
    if len(periods) != 1 or not isinstance(periods[0], int | float):
        raise InputError(
            f"{label}: it has the investment periods {listed([str(x) for x in periods])}, and a case is one fleet. "
            f"Take one in PyPSA, as with n.copy(snapshots=n.snapshots[n.snapshots.get_loc({periods[-1]})], "
            f"investment_periods={periods[-1:]})."
        )
    return float(periods[0])


def _check_one_scenario(network: Any, label: str) -> None:
    if len(names := [str(name) for name in network.scenarios]) > 1:
        raise InputError(
            f"{label}: it has the scenarios {listed(names)}, and a case is one of them. "
            f"Take one in PyPSA, as with n.get_scenario({names[0]!r})."
        )
