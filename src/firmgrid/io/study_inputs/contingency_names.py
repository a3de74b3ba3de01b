"""From a contingency's bus numbers, circuit IDs and row numbers to the names in a case."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

from firmgrid.io.formats.networks.draft import listed
from firmgrid.io.formats.psse.names import element_name, winding_names
from firmgrid.io.study_inputs.contingencies import Action, Contingencies
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.schema import BRANCHES, BUSES, UNITS
from firmgrid.model.system import System
from firmgrid.model.tables import Tables

_REASONS_IN_A_NOTE = 5
_MATRICES = {"branch": BRANCHES, "gen": UNITS}


class NamedStates(NamedTuple):
    labels: list[str]
    out: list[list[str]]
    left_out: dict[str, str]  # by label: why the contingency is no state


class _NoStateError(Exception):
    """Why an action cannot be applied to the case."""


def named_states(contingencies: Contingencies, system: System, findings: Findings) -> NamedStates:
    """What is out in each contingency. One that cannot be applied whole is left out, with a note."""
    finder, file, states = _Finder(system), contingencies.file, NamedStates([], [], {})
    idle: dict[str, dict[str, None]] = defaultdict(dict)
    for label, actions in contingencies.cases:
        try:
            found = [finder.out_by(action) for action in actions]
        except _NoStateError as reason:
            states.left_out[label] = "; ".join(filter(None, (states.left_out.get(label), str(reason))))
            continue
        states.labels.append(label)
        states.out.append([name for names in found for name in names])
        for action, names in zip(actions, found, strict=True):
            if action.kind == "shunt":
                idle["the shunt that it removes stays in service, which matters only to AC flow."][label] = None
            elif not names:
                idle["something that it takes out is out of service already."][label] = None
    reasons = [f"{clipped(label)} ({clipped(reason, 200)})" for label, reason in states.left_out.items()]
    if not states.labels:
        raise InputError(
            f"{file}: none of its contingencies is a state of {system.name}, starting with {reasons[0]}. "
            "Check that the list is for this case, and that it only takes branches and units out."
        )
    if reasons:
        others = len(reasons) - _REASONS_IN_A_NOTE
        rest = f"; and {others} more, which the result lists under left_out" if others > 0 else ""
        count = f"{len(contingencies.cases) - len(states.labels)} of its {len(contingencies.cases)} contingencies"
        findings.note(file, f"not solved are {count}: {'; '.join(reasons[:_REASONS_IN_A_NOTE])}{rest}.")
    for message, labels in idle.items():
        findings.note(f"{file}, {listed(list(labels))}", message)
    return states


class _Finder:
    def __init__(self, system: System) -> None:
        self.tables = system.origin.tables if system.origin else Tables()
        self.buses = system.bus_index
        self.live = {BRANCHES.name: {x.name for x in system.branches}, UNITS.name: {x.name for x in system.units}}
        self.known = {  # by name in lower case, with what is out of service
            table: {name.casefold(): name for name in (*self._left_out(table), *sorted(live))}
            for table, live in self.live.items()
        }
        self.rows = {matrix: self._matpower_rows(matrix) for matrix in _MATRICES}
        self.at_bus: dict[str | None, list[str]] = defaultdict(list)
        self.buses_of: dict[str, set[str | None]] = {x.name: {x.from_bus, x.to_bus} for x in system.branches}
        self.buses_of |= {x.name: {x.bus} for x in system.units}
        for name, buses in self.buses_of.items():
            for bus in buses:
                self.at_bus[bus].append(name)
        self.row_of = {matrix: {name: row for row, name in rows.items()} for matrix, rows in self.rows.items()}

    def out_by(self, action: Action) -> list[str]:
        """The units and branches in service that an action takes out."""
        if action.kind == "other":
            raise _NoStateError(f"'{action.text}' is not read as the outage of a branch, a unit or a bus")
        if action.kind in ("branch row", "gen row"):
            return self._row(action)
        if action.kind in ("bus", "shunt"):
            at_bus = self._all_at_bus(action)
            return at_bus if action.kind == "bus" else []
        if action.kind == "DC line":
            pattern = re.compile(rf"\d+-\d+-{re.escape(action.id.casefold())}")
            return self._in_service(action, BRANCHES.name, filter(pattern.fullmatch, self.known[BRANCHES.name]))
        if len(action.numbers) == 3:
            return self._windings(action)
        table, matrix = (UNITS.name, "gen") if action.kind == "machine" else (BRANCHES.name, "branch")
        for buses in (action.numbers, action.numbers[::-1]):
            if (name := element_name(*buses, action.id)).casefold() in self.known[table]:
                return self._in_service(action, table, [name])
        return self._counted(action, matrix)

    def _left_out(self, table: str) -> list[str]:
        return sorted(name for held_in, name in self.tables.left_out if held_in == table)

    def _in_service(self, action: Action, table: str, names: Iterable[str]) -> list[str]:
        known = [self.known[table][name.casefold()] for name in names if name.casefold() in self.known[table]]
        if not known:
            raise _NoStateError(f"the case has no {action.text}")
        return [name for name in known if name in self.live[table]]

    def _bus(self, number: int) -> str:
        return self.tables.bus_numbers.get(str(number), str(number))

    def _is_merged(self, bus: str) -> bool:
        return bus in self.tables.joined_buses or bus in self.tables.joined_buses.values()

    def _all_at_bus(self, action: Action) -> list[str]:
        bus = self._bus(action.numbers[0])
        if self._is_merged(bus):
            raise _NoStateError(f"{action.text} is one with another bus, as no reactance lies between them")
        if bus not in self.buses and (BUSES.name, bus) not in self.tables.left_out:
            raise _NoStateError(f"the case has no {action.text}")
        return self.at_bus[bus]

    def _windings(self, action: Action) -> list[str]:
        for buses in permutations(action.numbers):
            transformer = element_name(*buses, action.id)
            windings = winding_names(transformer)
            if any(name.casefold() in self.known[BRANCHES.name] for name in (transformer, *windings)):
                opened = [windings[buses.index(action.numbers[0])]] if action.kind == "winding" else windings
                names = (self.known[BRANCHES.name].get(name.casefold(), "") for name in opened)
                return [name for name in names if name in self.live[BRANCHES.name]]
        raise _NoStateError(f"the case has no {action.text}")

    def _matpower_rows(self, matrix: str) -> dict[int, str]:
        """The name of each row of a MATPOWER matrix that can be told, by its name or by where it was read from."""
        table = _MATRICES[matrix].name
        numbered = (re.fullmatch(rf"{matrix}_(\d{{1,9}})_*", name) for name in self.known[table].values())
        rows = {int(match[1]): match[0] for match in numbered if match}
        held = self.tables.components[table]
        places = {name: self.tables.read_from.get((table, name), row.place) for name, row in held.items()}
        read = {x.row: name for name, x in places.items() if x.row and x.file.endswith(f", mpc.{matrix}")}
        # A name that the file itself gave says nothing about its row.
        named = set(read.values())
        return {row: name for row, name in rows.items() if name not in named} | read

    def _row(self, action: Action) -> list[str]:
        matrix, [row] = action.kind.split()[0], action.numbers
        rows, table = self.rows[matrix], _MATRICES[matrix].name
        if not self.rows["branch"]:
            raise _NoStateError("a change table counts the rows of a MATPOWER file, and the case is not from one")
        if row == 0:  # which MATPOWER takes as every row
            return [name for name in rows.values() if name in self.live[table]]
        if row not in rows:
            raise _NoStateError(f"no {'unit' if matrix == 'gen' else matrix} of the case is known as {action.text}")
        names = self._in_service(action, table, [rows[row]])
        if not names and matrix == "branch" and self.tables.joined_buses:
            raise _NoStateError(f"{action.text} is out of service, or has no reactance and so joins its buses for good")
        return names

    def _counted(self, action: Action, matrix: str) -> list[str]:
        """MATPOWER has no IDs, so ID n is the nth row at those buses, as in its own conversion of a .con file."""
        buses, row_of = set(map(self._bus, action.numbers)), self.row_of[matrix]
        alike = (name for name in self.at_bus[min(buses)] if name in row_of and self.buses_of[name] == buses)
        rows = sorted(row_of[name] for name in alike)
        if not re.fullmatch(r"[0-9]{1,4}", action.id) or not 1 <= int(action.id) <= len(rows):
            raise _NoStateError(f"the case has no {action.text}")
        row, live = rows[int(action.id) - 1], self.live[_MATRICES[matrix].name]
        earlier = (self.rows[matrix].get(number) for number in range(1, row))
        if any(map(self._is_merged, buses)) or not live.issuperset(earlier):
            raise _NoStateError(
                f"mpc.{matrix} has no IDs, and rows that are out of service or merged leave {action.text} in doubt"
            )
        return [self.rows[matrix][row]]
