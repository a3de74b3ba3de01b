"""A pandapower net's tables as elements. The net itself is only ever read."""

import math
from collections.abc import Mapping
from itertools import compress
from typing import Any

import pandas as pd

from firmgrid.io.formats.networks.draft import check_size
from firmgrid.io.formats.networks.elements import Element, ElementError, to_text
from firmgrid.model.errors import InputError

OWN = "firmgrid"
"""The entry that marks a net as built from a case. It holds whatever has no place in pandapower's tables."""
SINGLE_NODE = "single_node"
"""Set on a net whose one bus stands in for a network that the case does not give."""
REFERENCE_ONLY = "reference_only"
"""Marks an external grid that is no unit, but the angle reference of an island that has none."""
UNRATED = "unrated"
"""Marks a transformer with no limit, as pandapower saves an infinite max_loading_percent as an empty cell."""

AS_BUILT = "as_built"
"""The key, in the entry `OWN`, of each element's name and operating point as first built, to tell what has changed."""


def charging_name(transformer: str | None, end: str) -> str:
    """The name of the shunt that holds half of a transformer's charging, at its "from" or "to" end."""
    return f"{transformer} charging, {end} end"


class NetSource:
    def __init__(self, net: Mapping[str, Any], label: str) -> None:
        self.net = net
        self.label = label
        self.is_own = OWN in net
        self.as_built = as_built(net.get(OWN))
        self.charging_pu: dict[Element, float] = {}  # of each transformer whose two shunts are read as its b_pu
        self._elements: dict[str, list[Element]] = {}
        self._groups: dict[tuple[str, str], dict[str | None, list[Element]]] = {}

    def __getitem__(self, table: str) -> list[Element]:
        if table not in self._elements:
            self._elements[table] = self._read(table)
        return self._elements[table]

    def all_of(self, *tables: str) -> list[Element]:
        return [element for table in tables for element in self[table]]

    def is_added(self, table: str, element: Element) -> bool:
        """Whether an element was put on a net after the net had been built from a case."""
        return bool(self.as_built) and element.name not in self.as_built.get(table, {})

    def is_from_a_case(self, table: str, element: Element) -> bool:
        """Whether a branch was written from a case. A workbook loses `net.firmgrid`, but keeps the case's columns."""
        has_our_columns = {"rating_profile", "reverse_rating_mw"} <= set(self.net[table].columns)
        return (self.is_own or has_our_columns) and not self.is_added(table, element)

    def has_changed(self, table: str, element: Element, column: str) -> bool:
        """Whether part of an element's operating point has been changed since the net was built from a case."""
        built = self.as_built.get(table, {}).get(element.name, {}).get(column)
        return isinstance(built, int | float) and not math.isclose(element.number(column, 0.0), built, abs_tol=1e-9)

    def filled_tables(self) -> list[str]:
        return [str(name) for name, frame in self.net.items() if isinstance(frame, pd.DataFrame) and len(frame)]

    def option(self, name: str) -> Any:
        options = self.net.get("user_pf_options")
        return options.get(name) if isinstance(options, dict) else None

    def step(self, table: str, element: Element, position: str) -> Element:
        """The row of a characteristic table for the step at which an element stands."""
        curve, step = element.text("id_characteristic_table"), element.text(position)
        rows = [row for row in self.rows_with(table, "id_characteristic", curve) if row.text("step") == step]
        if not rows:
            raise ElementError(f"net.{table} has no row for characteristic {curve} at step {step}. Add one.")
        return rows[-1]

    def rows_with(self, table: str, column: str, key: str | None) -> list[Element]:
        """The rows of a table that have this text in a column."""
        if (table, column) not in self._groups:
            groups = self._groups[table, column] = {}
            for row in self[table]:
                groups.setdefault(row.text(column), []).append(row)
        return self._groups[table, column].get(key, [])

    def _read(self, table: str) -> list[Element]:
        frame = self.net.get(table)
        if frame is None:
            return []
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{self.label}: net.{table} is not a table. Save the net again from pandapower.")
        if not len(frame):
            return []
        check_size(self.label, table, len(frame))
        if not (frame.index.is_unique and frame.columns.is_unique):
            raise InputError(f"{self.label}: net.{table} has a repeated index or column. Give each its own label.")
        frame = frame.dropna(axis="columns", how="all")
        columns, prefix = list(frame.columns), "" if table == "bus" else f"{table}_"
        rows = zip(
            frame.index.tolist(), frame.to_numpy(object).tolist(), frame.notna().to_numpy().tolist(), strict=True
        )
        elements = []
        for index, row, given in rows:
            cells = dict(compress(zip(columns, row, strict=True), given))
            cells["index"] = index
            number = to_text(index)
            elements.append(Element(f"{self.label}, net.{table}[{number}]", None, f"{prefix}{number}", cells))
        return elements


def voltage_limits(*elements: Element) -> dict[str, float]:
    """The tightest voltage limits of a bus and its generators, if any has one. A missing one is 0 or 2."""
    if not any(column in x.cells for x in elements for column in ("min_vm_pu", "max_vm_pu")):
        return {}
    least = [limit for x in elements if (limit := x.optional("min_vm_pu", infinite=True)) is not None]
    most = [limit for x in elements if (limit := x.optional("max_vm_pu", infinite=True)) not in (None, math.inf)]
    return {"v_min_pu": max([0.0, *least]), "v_max_pu": min((x for x in most if x is not None), default=2.0)}


def as_built(carried: Any) -> dict[str, dict[str, dict[str, Any]]]:
    """Empty for a net that has no such record, or a damaged one."""
    try:
        return {table: {name: dict(cells) for name, cells in rows.items()} for table, rows in carried[AS_BUILT].items()}
    except (AttributeError, LookupError, TypeError, ValueError):
        return {}
