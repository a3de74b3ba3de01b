"""What the Australian studies share: changed copies of a case, and a table with the thesis's figures beside ours.

Each study takes the precision as its one argument, and docs/australia.md reads their results.
"""

from dataclasses import replace
from datetime import datetime
from functools import cache

import firmgrid as fg

MOST_SECONDS = 30
"""For a run that compares networks. It reports the error that it reached."""

load = cache(fg.load)


def without(system: fg.System, *kinds: str) -> fg.System:
    return system.without([unit.name for unit in system.units if unit.kind in kinds])


def without_pv(name: str) -> fg.System:
    """A state as in the thesis's chapter 5, which has no PV beside the demand."""
    return without(load(name), "solar")


def in_season(system: fg.System, month: int, days: int) -> fg.System:
    """Return the system over some days from the start of a month. It must have multistate models and no profiles."""
    steps = replace(system.profiles, start=datetime(2013, month, 1), values=system.profiles.values[: 24 * days])
    return replace(system, profiles=steps)


def resized(system: fg.System, kind: str, total_mw: float) -> fg.System:
    """With the units of a kind scaled alike to this total."""
    factor = total_mw / sum(unit.capacity_mw for unit in system.units if unit.kind == kind)
    units = (replace(x, capacity_mw=factor * x.capacity_mw) if x.kind == kind else x for x in system.units)
    return replace(system, units=tuple(units))


def rerated(system: fg.System, factor: float) -> fg.System:
    """With the assumed ratings, those of the AC circuits, multiplied by a factor."""
    return replace(system, branches=tuple(x if x.is_link else x.uprated(factor) for x in system.branches))


def heading(title: str, *columns: str) -> None:
    print()
    row(title, *columns)


def row(label: str, *cells: object) -> None:
    print((f"{label:<44}" + "".join(f" {_text(cell):>18}" for cell in cells)).rstrip(), flush=True)


def _text(cell: object) -> str:
    if isinstance(cell, fg.Estimate) and cell.se <= 1e-5 * abs(cell.value):  # exact, but for rounding
        return f"{cell.value:,.1f}"
    return "" if cell is None else str(cell)
