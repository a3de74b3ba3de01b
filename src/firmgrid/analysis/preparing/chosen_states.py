"""States that a user names, by step and by what is out."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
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
from firmgrid.model.quantities import BoolArray, IntArray
from firmgrid.model.system import System
from firmgrid.network.ac.grid import AcGrid, AcStates
from firmgrid.network.grid import Grid, States

StateList = TableSource | Iterable[tuple[int | None, Names]]


class ChosenStates(NamedTuple):
    step: IntArray
    is_out: BoolArray  # a column for each of System.component_names
    labels: tuple[str, ...] | None = None  # this and the next two come of a contingency list
    left_out: Mapping[str, str] | None = None
    notes: tuple[str, ...] = ()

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
        column_of = {name: index for index, name in enumerate(system.component_names)}
        steps, is_out = np.empty(len(rows), dtype=np.int64), np.zeros((len(rows), len(column_of)), dtype=np.bool_)
        columns_of = _three_winding_columns(column_of) | {name: [index] for name, index in column_of.items()}
        last = system.profiles.steps - 1
        for row, (place, step, out) in enumerate(rows):
            if step is not None and not (isinstance(step, Integral) and 0 <= step <= last):
                raise InputError(f"{place}: there is no step {step}. The steps run from 0 to {last}.")
            steps[row] = system.peak_step if step is None else step
            for name in chosen_names(out_place or place, out, columns_of, "unit or branch"):
                is_out[row, columns_of[name]] = True
        return cls(steps, is_out)

    @classmethod
    def listed(cls, system: System, states: StateList, findings: Findings) -> "ChosenStates":
        """The states in a table with the columns step and out, a contingency list, or (step, out) pairs."""
        if isinstance(states, str | os.PathLike) or is_frame(states):
            return cls.of(system, read_state_list(states, findings))
        pairs = cast(Iterable[tuple[int | None, Names]], states)
        return cls.of(system, [(f"states[{index}]", *state) for index, state in enumerate(pairs)])

    def on(self, system: System, grid: Grid, rows: slice = slice(None)) -> States:
        """These rows as states of the network, with multistate units at their mean and loads at their highest."""
        profiles, step, is_out = system.profiles, self.step[rows], self.is_out[rows]
        level = np.empty((len(step), len(grid.level_models)))
        for column, name in enumerate(grid.level_models):
            level[:, column] = system.state_model(name).mean_levels[profiles.month_hour[step]]
        units_out, branches_out = np.hsplit(is_out, [len(system.units)])
        states = grid.states(profiles.factors[step], level, units_out, branches_out)
        return states._replace(demand_mw=system.loads_mw(step)) if system.has_random_demand else states

    def on_ac(self, system: System, ac: AcGrid, rows: slice = slice(None)) -> AcStates:
        factors, units_out = system.profiles.factors[self.step[rows]], self.is_out[rows, : len(system.units)]
        return ac.states(self.on(system, ac.grid, rows), factors, units_out)


def _three_winding_columns(column_of: Mapping[str, int]) -> dict[str, list[int]]:
    """The columns of all the windings of each PSS/E three-winding transformer, by the transformer's own name."""
    stems = {name[:-3] for name in column_of if re.fullmatch(r"\d+-\d+-\d+-.+_w[123]", name)}
    return {stem: [column_of[x] for x in winding_names(stem) if x in column_of] for stem in sorted(stems)}
