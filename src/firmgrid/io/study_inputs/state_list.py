"""The file of states that `curtail `states` solves."""

import os
from pathlib import Path
from typing import NamedTuple

from firmgrid.io.case.rows import find_columns, read_rows
from firmgrid.io.text.sheet import read_sheet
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


def read_state_list(file: str | os.PathLike[str], findings: Findings) -> list[ListedState]:
    path = Path(file)
    if not path.exists():
        raise InputError(f"`states`: there is no file {path}.")
    sheet = read_sheet(path, path.name, STATE_LIST, findings)
    if sheet is None or not find_columns(sheet, STATE_LIST.columns):
        raise InputError(f"{path.name}: it lists no states. Give it the header step,out and a row for each state.")
    return [ListedState(str(x.place), x["step"], x["out"] or "") for x in read_rows(sheet, STATE_LIST, findings)]
