"""The options that say how a system is operated: its reserve, its ratings, and how a shed is shared."""

from collections.abc import Iterator
from dataclasses import replace

from firmgrid.model.components import Branch
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import format_number
from firmgrid.model.limits import Interface, at_emergency_rating
from firmgrid.model.operation import Operation, Ratings, Sharing
from firmgrid.model.system import System
from firmgrid.results.base import first_few

_MOST_BUSES_ALONE = 200  # each takes a row or more of the compiled solver


def operated(
    system: System, operating_reserve: float = 0.0, ratings: Ratings = "normal", sharing: Sharing = "pro-rata"
) -> System:
    """Return the system under these rules, with a note on each that is not the default."""
    operation = Operation(0.0 if operating_reserve is None else operating_reserve, ratings, sharing)
    if operation == Operation():  # a system that a verb hands to another keeps its rules
        return system
    system = replace(system, operation=operation, notes=(*system.notes, *_notes(system, operation)))
    if ratings == "normal":
        return system
    branches = tuple(at_emergency_rating(x) for x in system.branches)
    return replace(system, branches=branches, interfaces=tuple(at_emergency_rating(x) for x in system.interfaces))


def _sharing_note(system: System) -> str:
    alone = [bus.name for bus in system.buses if not bus.area]
    if len(alone) > _MOST_BUSES_ALONE:
        raise InputError(
            f"`sharing='local'` lets each area serve itself first, but {len(alone):,} buses have no area. Give them "
            "one in buses.csv."
        )
    if len(alone) + len({bus.area for bus in system.buses if bus.area}) < 2:
        return "Sharing is local, but the case has only one area, so that changes nothing."
    note = "Sharing is local: each area serves itself first, and then its nearest neighbours."
    return f"{note} A bus with no area is an area of its own: {first_few(alone, 3)}." if alone else note


def _notes(system: System, operation: Operation) -> Iterator[str]:
    if operation.reserve_mw:
        yield f"Load is shed sooner than let spare capacity fall below {format_number(operation.reserve_mw)} MW."
    if operation.sharing == "local":
        yield _sharing_note(system)
    if operation.ratings == "emergency":
        rated: list[Branch | Interface] = [*system.branches, *system.interfaces]
        if not (raised := [x for x in rated if x.emergency_rating_mw is not None]):
            yield "Nothing in the case has an emergency_rating_mw, so the normal ratings are used."
            return
        yield f"Emergency ratings are used where the case has them: on {len(raised):,} of {len(rated):,} limits."
        if names := [x.name for x in raised if x.reverse_rating_mw is not None]:
            yield f"{first_few(names, 3)}: the emergency rating is for the forward flow, and reverse_rating_mw stays."
