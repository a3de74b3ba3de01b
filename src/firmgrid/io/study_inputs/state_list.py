"""The table of states that `curtail` solves when it is given `states`."""

import os
from pathlib import Path
from typing import NamedTuple

from firmgrid.io.case.rows import find_columns, read_rows
from firmgrid.io.study_inputs.contingencies import Contingencies, is_contingency_list, read_contingencies
from firmgrid.io.study_inputs.table_source import TableSource, sheet_of
from firmgrid.model.columns import NOT_NEGATIVE, Column, Table, Type
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings

STATE_LIST = Table(
    "states",
    Column(
        "step",
        Type.WHOLE,
        "Counted from 0. Empty: the peak",
        range=NOT_NEGATIVE,
        advice="Steps count from 0.",
    ),
    Column("out", Type.TEXT, "The units and branches that are out, parted by spaces"),
)


class ListedState(NamedTuple):
    place: str
    step: int | None
    out: str


def read_state_list(source: TableSource, findings: Findings) -> list[ListedState] | Contingencies:
    if isinstance(source, str | os.PathLike) and is_contingency_list(Path(source)):
        return read_contingencies(Path(source), findings)
    no_rows = "it lists no states. Give it the header step,out and a row for each state."
    sheet = sheet_of(source, STATE_LIST, findings, if_empty=no_rows)
    if not find_columns(sheet, STATE_LIST.columns):
        raise InputError(f"{sheet.label}: {no_rows}")
    return [ListedState(str(x.place), x["step"], x["out"] or "") for x in read_rows(sheet, STATE_LIST, findings)]
