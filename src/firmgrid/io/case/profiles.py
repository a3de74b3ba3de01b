"""profiles.csv: its columns as series, and the series that a case uses as its `Profiles`."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from firmgrid.io.case.rows import cell_fault, find_columns, note_unnamed_columns, sheet_notation
from firmgrid.io.case.timeline import Timeline, read_timeline
from firmgrid.io.series.layout import table_of
from firmgrid.io.series.numbers import plain_numbers, written_numbers
from firmgrid.io.series.stamps import TimeColumns, find_time_columns
from firmgrid.io.text.sheet import Sheet, header_key
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import TIME

if TYPE_CHECKING:
    from firmgrid.resources.drawn import DrawnProfile


@dataclass(frozen=True, eq=False)
class Series:
    """A column of values. A bad cell is only an error if the case uses the series, so it waits in `fault`."""

    name: str
    file: str
    rows: list[int]
    timeline: Timeline
    values: FloatArray
    fault: tuple[Place, str] | None = None
    speed_ms: FloatArray | None = None
    """If it was made from wind speeds: their mean at hub height in each step."""
    curve: partial[FloatArray] | None = None
    """From those speeds to shares. It gives `values` back unless steps were averaged or gaps filled."""
    drawn: "DrawnProfile | None" = None
    """If it is synthetic: the model from which more of it can be drawn."""

    def place(self, step: int) -> Place:
        return Place(self.file, self.rows[step])


def profile_key(name: str) -> str:
    """Profiles are named by headers, in which letter case and spacing do not count."""
    return "_".join(name.casefold().split())


def read_series(sheet: Sheet, findings: Findings) -> tuple[Timeline, dict[str, Series]]:
    """The sheet's steps, and its series by `profile_key`."""
    if not sheet.lines:
        find_columns(sheet, [TIME])
        findings.raise_errors()  # every row was ragged
    if TIME.name not in map(header_key, sheet.header):  # with date and hour apart, the header is yet to be found
        sheet = table_of([(sheet.header_row, sheet.header), *sheet.lines], sheet.label, sheet.delimiter, findings)
    times = _time_columns(sheet)
    timeline = read_timeline(sheet, times, findings)
    positions = [at for at, header in enumerate(sheet.header) if header and at not in times.positions]
    header = [name or TIME.name * (at in times.positions) for at, name in enumerate(sheet.header)]
    note_unnamed_columns(replace(sheet, header=header), findings)
    by_key: dict[str, Series] = {}
    for series in _columns(sheet, positions, timeline, findings):
        if by_key.setdefault(profile_key(series.name), series) is not series:
            raise InputError(f"{sheet.header_place}: there are two columns {series.name}. Rename one.")
    return timeline, by_key


def build_profiles(
    timeline: Timeline | None, series: Mapping[str, Series], used: Collection[str], findings: Findings
) -> Profiles:
    if timeline is None:
        findings.note("profiles.csv", "the case has none, so loads are constant through a year of 8760 hours.")
        return Profiles()
    kept = [one for key, one in sorted(series.items()) if _is_kept(one, timeline, key in used, findings)]
    values = np.column_stack([np.empty((timeline.steps, 0)), *(one.values for one in kept)])
    return Profiles(tuple(one.name for one in kept), values, timeline.start, timeline.step_h)


def _time_columns(sheet: Sheet) -> TimeColumns:
    """The columns that hold dates; or else `time`, whose cells will then be found at fault."""
    found = find_time_columns(sheet) if sheet.header_row else None
    if found and TIME.name not in map(header_key, sheet.header):
        return found
    time_at = find_columns(sheet, [TIME])[TIME.name]
    return found if found and time_at in found.positions else TimeColumns((time_at,))


def _columns(sheet: Sheet, positions: list[int], timeline: Timeline, findings: Findings) -> Iterator[Series]:
    rows = [row for row, _ in sheet.lines]
    columns = {at: [cells[at] for _, cells in sheet.lines] for at in positions}
    plain = {at: plain_numbers(cells) if sheet.delimiter == "," else None for at, cells in columns.items()}
    is_plain = all(values is not None and not np.isnan(values).any() for values in plain.values())
    notation = None if is_plain else sheet_notation(sheet, positions, findings)
    for at, cells in columns.items():
        name = " ".join(sheet.header[at].split())
        values, faults = written_numbers(cells, notation) if notation else (np.asarray(plain[at]), {})
        fault = None
        if first := next(iter(faults.items()), None):
            message = f"{cell_fault(name, *first)} Every step needs a value."
            fault = Place(sheet.label, rows[cells.index(first[0])]), message
        yield Series(name, sheet.label, rows, timeline, np.nan_to_num(values), fault)


def _is_kept(series: Series, timeline: Timeline, is_used: bool, findings: Findings) -> bool:
    if not is_used:
        findings.note(series.file, f"nothing in the case names {series.name} as its profile.")
    elif series.fault:
        findings.error(*series.fault)
    elif series.timeline != timeline:
        findings.error(
            series.file,
            f"profile {series.name} has {series.timeline}, but the case has {timeline}. "
            f"Use the same times, or give the case's own profiles.csv a column {series.name}.",
        )
    return not series.fault and series.timeline == timeline
