"""What PyPSA would misread in a folder's CSV files without a word: repeated columns, flags, and rows' times."""

import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import Any

from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped

_FLAG = re.compile(r"active|committable|\w+_extendable|(cyclic_state_of_charge|e_cyclic)(_per_period)?")
_TRUE_OR_FALSE = {"", "true", "false", "0", "1", "0.0", "1.0"}
_OFFSET = re.compile(r":\d\d(\.\d+)? ?[+-](?!00:?00)\d\d(:?\d\d)?$")


def check_cells(copy: Path, label: str, findings: Findings) -> None:
    """Check the plain copies of a folder's tables, which PyPSA has been able to open."""
    snapshots: list[tuple[str, ...]] = []
    for file in sorted(copy.glob("*.csv"), key=lambda file: (file.stem != "snapshots", file.stem)):
        place, is_series = f"{label}/{file.name}", "-" in file.stem
        rows = filter(None, csv.reader(io.StringIO(file.read_text(encoding="utf-8"))))
        header = next(rows, [])
        if twice := [name for name, count in Counter(header[1:]).items() if name and count > 1]:
            raise InputError(f"{place}: the column {clipped(twice[0])} is there twice. Keep one of the two.")
        if is_series:
            _check_times(tuple(row[0] for row in rows), snapshots, place, findings)
            continue
        columns = list(zip(*(row + [""] * (len(header) - len(row)) for row in rows), strict=False))
        for name, cells in zip(header, columns, strict=False):
            if _FLAG.fullmatch(name):
                _check_flags(name, cells, place)
        if file.stem == "snapshots":
            snapshots = columns
            if any(_OFFSET.search(cell) for cells in columns for cell in cells):
                findings.note(place, "its times have an offset from UTC, and the case's times are in UTC.")


def _check_flags(name: str, cells: tuple[str, ...], place: str) -> None:
    for row, cell in enumerate(cells, 2):
        if cell.casefold() not in _TRUE_OR_FALSE:
            raise InputError(
                f"{place}, row {row}: {name} is '{clipped(cell)}', and PyPSA reads any other text than False as True. "
                "Write True or False, with no spaces."
            )


def _check_times(labels: tuple[str, ...], snapshots: list[tuple[str, ...]], place: str, findings: Findings) -> None:
    """PyPSA gives a series' rows to the snapshots in order, whatever its first column says."""
    if not snapshots or labels in snapshots or labels == tuple(map(str, range(len(labels)))):
        return
    own, *theirs = map(_as_times, (labels, *snapshots))
    if own in theirs:
        return
    if any(Counter(own) == Counter(times) for times in theirs):
        raise InputError(
            f"{place}: its rows are not in the order of snapshots.csv, and PyPSA would give them to the wrong "
            "snapshots. Sort them as the snapshots are."
        )
    findings.note(place, "its first column differs from the snapshots. As in PyPSA, its rows are taken in order.")


def _as_times(labels: tuple[str, ...]) -> list[Any]:
    """The labels as instants, however they are spelled, or as they are if they are not all times."""
    import pandas as pd

    if all(label.isdigit() for label in labels):
        return list(labels)
    times = pd.to_datetime(list(labels), format="ISO8601", errors="coerce", utc=True)
    return list(labels) if times.hasnans else list(times.as_unit("s").astype("int64"))
