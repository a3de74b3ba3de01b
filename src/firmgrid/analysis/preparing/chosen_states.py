"""States that a user names, by step and by what is out."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from numbers import Integral
from typing import NamedTuple, cast

import numpy as np

from firmgrid.analysis.preparing.inputs import Names, chosen_names
from firmgrid.io.formats.psse.names import winding_names
from firmgrid.io.study_inputs.contingencies import Contingencies
from firmgrid.io.study_inputs.contingency_names import named_states
from firmgrid.io.study_inputs.state_list import read_state_list
from firmgrid.io.study_inputs.table_source import TableSource
from firmgrid.io.text.frames import is_frame
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.in_service import on_maintenance
from firmgrid.model.quantities import BoolArray, IntArray
from firmgrid.model.system import System
from firmgrid.network.ac.grid import AcGrid, AcStates
from firmgrid.network.grid import FORMING, OUT, BusStates, Grid, States, UserConstraints

StateList = TableSource | Iterable[tuple[int | None, Names]]


class ChosenStates(NamedTuple):
    step: IntArray
    is_out: BoolArray  # a column for each of System.component_names
    labels: tuple[str, ...] | None = None  # this and the next two come of a contingency list
    left_out: Mapping[str, str] | None = None
    notes: tuple[str, ...] = ()
    buses_out: BoolArray | None = None  # a column for each bus, if any state has one out

    @classmethod
    def of(
        cls, system: System, rows: Sequence[tuple[str, int | None, Names]] | Contingencies, out_place: str = ""
    ) -> "ChosenStates":
        """Make the states from rows of (place for messages, step, names that are out), or from a contingency list.

        A step of None is the peak, as is that of every contingency.
        """
        if isinstance(rows, Contingencies):
            findings = Findings()
            labels, outages, left_out = named_states(rows, system, findings)
            chosen = cls.of(system, [(rows.file, None, out) for out in outages])
            return chosen._replace(labels=tuple(labels), left_out=left_out or None, notes=tuple(findings.notes))
        if not rows:
            raise InputError("states is empty. Give a (step, out) pair for each state.")
        components, columns_of = len(system.component_names), _columns_by_name(system)
        steps = np.empty(len(rows), dtype=np.int64)
        is_out = np.zeros((len(rows), components + len(system.buses)), dtype=np.bool_)
        last = system.profiles.steps - 1
        for row, (place, step, out) in enumerate(rows):
            if step is not None and not (isinstance(step, Integral) and 0 <= step <= last):
                raise InputError(f"{place}: there is no step {step}. The steps run from 0 to {last}.")
            steps[row] = system.peak_step if step is None else step
            for name in chosen_names(out_place or place, out, columns_of, "unit, branch, bus or common mode"):
                is_out[row, columns_of[name]] = True
        is_out, buses_out = np.hsplit(is_out, [components])
        return cls(steps, is_out, buses_out=buses_out if buses_out.any() else None)

    @classmethod
    def listed(cls, system: System, states: StateList, findings: Findings) -> "ChosenStates":
        """The states in a table with the columns step and out, a contingency list, or (step, out) pairs."""
        if isinstance(states, str | os.PathLike) or is_frame(states):
            return cls.of(system, read_state_list(states, findings))
        pairs = cast(Iterable[tuple[int | None, Names]], states)
        return cls.of(system, [(f"states[{index}]", *state) for index, state in enumerate(pairs)])

    def grid(self, system: System, constraints: UserConstraints | None = None) -> Grid:
        """The grid that these states are solved on. A bus can be chosen to be out although it never fails."""
        grid = Grid.of(system, constraints)
        return grid if self.buses_out is None else replace(grid, can_lose_buses=True)

    def names_out(self, system: System, row: int) -> tuple[str, ...]:
        buses = () if self.buses_out is None else compress(system.buses, self.buses_out[row])
        return (*compress(system.component_names, self.is_out[row]), *(f"bus {x.name}" for x in buses))

    def on(self, system: System, grid: Grid, rows: slice = slice(None)) -> States:
        """These rows as states of the network, with multistate units at their mean and loads at their highest."""
        profiles, step, is_out = system.profiles, self.step[rows], self.is_out[rows]
        level = np.empty((len(step), len(grid.level_models)))
        for column, name in enumerate(grid.level_models):
            level[:, column] = system.state_model(name).mean_levels[profiles.month_hour[step]]
        units_out, branches_out = np.hsplit(is_out, [len(system.units)])
        states = grid.states(profiles.factors[step], level, units_out, branches_out)
        if grid.can_lose_buses:
            states = states._replace(bus_state=self._bus_states(system, grid, rows))
        return states._replace(demand_mw=system.loads_mw(step)) if system.has_random_demand else states

    def _bus_states(self, system: System, grid: Grid, rows: slice) -> BusStates:
        """A grid-forming store keeps its island alive, although it gives nothing in a chosen state."""
        profiles, step, stores = system.profiles, self.step[rows], [x for x in system.stores if x.forms_grid]
        state = grid.bus_states(self.is_out[rows, : len(system.units)] | on_maintenance(profiles, system.units, step))
        for store, is_away in zip(stores, on_maintenance(profiles, stores, step).T, strict=True):
            state[~is_away, system.bus_index[store.bus or ""]] = FORMING
        if self.buses_out is not None:
            state[self.buses_out[rows]] = OUT
        return state

    def on_ac(self, system: System, ac: AcGrid, rows: slice = slice(None)) -> AcStates:
        factors, units_out = system.profiles.factors[self.step[rows]], self.is_out[rows, : len(system.units)]
        return ac.states(self.on(system, ac.grid, rows), factors, units_out)


def _columns_by_name(system: System) -> dict[str, list[int]]:
    """What each name takes out, among the units, branches and buses.

    A name that several things have means the unit or branch, or else the common mode. "bus 7" always means the bus.
    """
    column_of = {name: index for index, name in enumerate(system.component_names)}
    bus_column = {bus.name: index for index, bus in enumerate(system.buses, len(column_of))}
    buses = {name: [column] for bus, column in bus_column.items() for name in (bus, f"bus {bus}")}
    modes = {
        mode.name: [column_of[x] for x in (*mode.units, *mode.branches) if x in column_of]
        + [bus_column[x] for x in mode.buses if x in bus_column]
        for mode in system.common_modes
    }
    return buses | modes | _three_winding_columns(column_of) | {name: [index] for name, index in column_of.items()}


def _three_winding_columns(column_of: Mapping[str, int]) -> dict[str, list[int]]:
    """The columns of all the windings of each PSS/E three-winding transformer, by the transformer's own name."""
    stems = {name[:-3] for name in column_of if re.fullmatch(r"\d+-\d+-\d+-.+_w[123]", name)}
    return {stem: [column_of[x] for x in winding_names(stem) if x in column_of] for stem in sorted(stems)}
