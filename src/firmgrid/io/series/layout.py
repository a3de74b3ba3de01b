"""A raw file's rows as a table: where its header is, and what stands above and below the data."""

import re
from collections import Counter
from pathlib import Path

from firmgrid.io.series.dates import is_date
from firmgrid.io.series.time_columns import names_a_time
from firmgrid.io.text.sheet import Line, Sheet
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place, clipped, did_you_mean

_HEADER_WITHIN_ROWS = 100
_FOOTER_ROWS = 20
_NUMBER = re.compile(r"[+\-\u2212]?[.,]?\d[\d.,' ]*(?:[eE][+-]?\d+)?\s?%?")


def files_named(patterns: tuple[str, ...], folder: Path, label: str) -> dict[str, Path]:
    """Each file by the name that messages give it. A * in a file's name stands for any letters."""
    files: dict[str, Path] = {}
    for pattern in patterns:
        path = folder / pattern
        try:
            found = [path] if path.exists() else sorted(path.parent.glob(path.name))
            beside = [] if found or not path.parent.is_dir() else [other.name for other in path.parent.iterdir()]
        except (OSError, ValueError):
            found, beside = [], []
        if not found:
            near = did_you_mean(path.name, beside)
            raise InputError(f"{label}: there is no file {clipped(pattern, 200)}.{near} Give its path from case.toml.")
        files |= {pattern.removesuffix(path.name) + one.name: one for one in found}
    return files


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def table_of(lines: list[Line], label: str, delimiter: str, findings: Findings) -> Sheet:
    """The header and the data below it. A file of bare numbers gets empty headers, in row 0."""
    lines = [line for line in lines if not line[1][0].startswith("#")]
    lines = _without_trailer(lines)
    first = _first_data_row(lines[:_HEADER_WITHIN_ROWS])
    if first is None:
        raise InputError(f"{label}: it has no rows of numbers. Give it a header, and below that a row for each step.")
    at = _header_above(lines[:first], lines[first][1])
    row, header = (0, [""] * len(lines[first][1])) if at is None else lines[at]
    above = [line for index, line in enumerate(lines[:first]) if index != at]
    if at is not None and at == first - 2:
        header = _with_units(header, above.pop()[1])
    findings.note_all([Place(label, number) for number, _ in above], "text above the data is not read.")
    body = _without_footer(lines[first:], label, findings)
    body = [line for line in body if line[1] != header]  # files that were joined end to end
    return Sheet(label, row, header, full_rows(body, len(header), label, findings), delimiter)


def full_rows(body: list[Line], width: int, label: str, findings: Findings) -> list[Line]:
    """The rows, each with a cell for each header. One with a cell too many is refused, as the rest may have moved."""
    uneven = [line for line in body if len(line[1]) != width]
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0] if uneven else width
    for row, cells in uneven:
        if any(cells[width:]) or len(cells) > max(usual, width):
            raise InputError(
                f"{Place(label, row)}: the row has {len(cells)} cells, but the header has {width}. "
                "Put quotation marks round any cell with a comma in it, or delete the extra cells."
            )
    short = [Place(label, row) for row, cells in uneven if len(cells) < min(usual, width)]
    findings.note_all(short, "the row has fewer cells than the others. Its last cells were taken as empty.")
    return [(row, (cells + [""] * width)[:width]) for row, cells in body] if uneven else body


def _without_trailer(lines: list[Line]) -> list[Line]:
    """The rows without the count, marked T, that closes a report whose data are marked D."""
    return lines[:-1] if [cells[0] for _, cells in lines[-2:]] == ["D", "T"] else lines


def _is_header(cells: list[str]) -> bool:
    return any(map(names_a_time, cells)) and not any(map(is_date, cells))


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells[:50] if cell]
    return any(map(is_date, filled)) or 2 * sum(map(is_number, filled)) > len(filled)


def _first_data_row(top: list[Line]) -> int | None:
    """The first of the rows of data that follow the last row of words. Titles may hold dates and numbers too."""
    is_data = [_is_data(cells) and not _is_header(cells) for _, cells in top]
    headers = [at for at, (_, cells) in enumerate(top[:-1]) if _is_header(cells)]
    below = max(headers, key=lambda at: (sum(map(bool, top[at][1])), -at), default=-1) + 1
    rows = [at for at in range(below, len(top)) if is_data[at]]
    dated = [at for at in rows if any(map(is_date, top[at][1][:50]))]
    if not headers:
        rows = dated if 2 * len(dated) >= len(rows) else rows
        rows = [at for at in rows if all(is_data[at : at + 3])] or rows
    return rows[0] if rows else None


def _header_above(above: list[Line], first: list[str]) -> int | None:
    if [cells[0] for _, cells in above[-2:]] == ["H", "H"]:  # ISO New England's names, and then their units
        return len(above) - 2
    named = [at for at, (_, cells) in enumerate(above) if _is_header(cells)]
    if named:
        return max(named, key=lambda at: (sum(map(bool, above[at][1])), at))
    is_title = bool(above) and 2 * sum(map(bool, above[-1][1])) < sum(map(bool, first))
    return len(above) - 1 if above and not is_title else None


def _with_units(header: list[str], below: list[str]) -> list[str]:
    units = [unit.strip("()[]") for unit in below] + [""] * len(header)
    return [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)]


def _without_footer(body: list[Line], label: str, findings: Findings) -> list[Line]:
    """The rows without any totals and credits below them, which begin with words where the data have digits."""
    at = next((at for at, cell in enumerate(body[0][1]) if is_date(cell) or is_number(cell)), 0)

    def is_remark(cells: list[str]) -> bool:
        cell = cells[at] if at < len(cells) else ""
        return not (cell[:1].isdigit() or is_number(cell) or is_date(cell))

    end = len(body)
    while end > max(1, len(body) - _FOOTER_ROWS) and is_remark(body[end - 1][1]):
        end -= 1
    findings.note_all([Place(label, row) for row, _ in body[end:]], "text below the data is not read.")
    return body[:end]
