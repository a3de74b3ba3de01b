"""A table that a question takes beside its case, from a file or from a data frame."""

import os
from pathlib import Path

from firmgrid.io.text.frames import Frame, frame_sheet, is_frame
from firmgrid.io.text.sheet import Sheet, read_sheet
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings

TableSource = str | os.PathLike[str] | Frame


def label_of(source: TableSource, table: Table) -> str:
    """What messages call the table: its file's name, or for a frame the option's."""
    return Path(source).name if isinstance(source, str | os.PathLike) else table.name


def sheet_of(source: TableSource, table: Table, findings: Findings, *, if_empty: str, if_absent: str = "") -> Sheet:
    """The cells of the option that `table` is named after.

    `if_empty` is the message for a table without rows, and `if_absent` is further advice for a file that is not there.
    """
    label = label_of(source, table)
    if isinstance(source, str | os.PathLike):
        if not Path(source).exists() or Path(source).is_dir():
            raise InputError(f"`{table.name}`: there is no file {Path(source)}. {if_absent}".strip())
        sheet = read_sheet(Path(source), label, table, findings)
    elif is_frame(source):
        sheet = frame_sheet(source, label, table)
    else:
        raise InputError(f"`{table.name}` is a {type(source).__name__}, but must be a file's path or a data frame.")
    if sheet is None:
        raise InputError(f"{label}: {if_empty}")
    return sheet
