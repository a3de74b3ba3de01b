"""What the verbs do with their arguments before they compute anything."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Literal

from firmgrid.analysis.preparing.maintenance import maintained
from firmgrid.io.case.outage_classes import Outages, add_outage_classes, is_typical
from firmgrid.io.load import Source, load
from firmgrid.io.study_inputs.table_source import TableSource
from firmgrid.model.assembly import checked_parts, tables_of
from firmgrid.model.cells import parted_names
from firmgrid.model.errors import InputError, nearest_names, require_choice
from firmgrid.model.estimate import format_number
from firmgrid.model.findings import Findings
from firmgrid.model.outage_classes import Taken, bus_key
from firmgrid.model.system import System
from firmgrid.results.base import first_few
from firmgrid.results.spoken import counted

Case = Annotated[Source, "loaded first"]
"""The first argument of a verb that works on a `System`. One that works on the case's tables takes a `Source`."""
Level = Literal[1, 2]
Maintenance = TableSource | None  # "level", or the table of a schedule
Names = str | Iterable[str]


def prepared(
    case: Case,
    peak: float | None,
    annualized: bool,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    outages: Outages = None,
) -> System:
    """The system of a case, with the options that most verbs share applied to it."""
    system = load(case)
    if outages is not None:
        tables = tables_of(system, findings := Findings())
        add_outage_classes(outages, tables, findings)
        system = System(
            **checked_parts(system.name, tables, findings), operation=system.operation, changes=system.changes
        )
    if load_uncertainty is not None:
        system = replace(system, load_uncertainty=float(load_uncertainty))
    if peak is not None:
        system = system.with_peak(peak)
    if maintenance is not None:
        system = maintained(system, maintenance)
    return system.annualized() if annualized else system


def names_a_table(option: str, value: object) -> bool:
    """Whether an option of `prepared` is given a file or a frame, and not a number or one of its own words."""
    if option == "maintenance":
        return not (isinstance(value, str) and value == "level")
    return option == "outages" and not is_typical(value)


def at_forecast(system: System, what: str) -> System:
    """The system without its load forecast uncertainty, and with a note that `what` does not depend on that."""
    if not system.load_uncertainty:
        return system
    note = f"{what} is for the forecast load, so `load_uncertainty` changes nothing. `peak` tries another load."
    return replace(system, load_uncertainty=0.0, notes=(*system.notes, note))


def wants_network(system: System, level: Level | None) -> bool:
    require_choice("`level`", level, (None, 1, 2))
    if level == 2:
        require_network(system, "`level=2`")
    return system.has_network and level != 1


def require_network(system: System, what: str) -> None:
    if not system.has_network:
        raise InputError(f"{what} needs a network, and {system.name} has none. Add buses.csv and branches.csv.")


def chosen_names(place: str, names: Names, known: Mapping[str, object], what: str) -> tuple[str, ...]:
    """The names given, once each. In a string, commas or spaces part them, unless a name holds those."""
    pieces = parted_names(names, known) if isinstance(names, str) else [str(name) for name in names]
    for name in pieces:
        if name not in known:
            meant = _with_its_words(name, names, known) if isinstance(names, str) else name
            raise InputError(f"{place}: there is no {what} {meant}. {nearest_names(meant, known)}")
    return tuple(dict.fromkeys(pieces))


def _with_its_words(word: str, text: str, known: Mapping[str, object]) -> str:
    """Where names hold spaces, a run of words of which none is known is most likely one misspelt name."""
    part = next(part.strip() for part in re.split("[,;]", text) if word in part.split())
    is_one_name = any(" " in name for name in known) and not any(x in known for x in parted_names(part, known))
    return part if is_one_name else word


def chosen_numbers(option: str, given: str | float | Iterable[float], example: str) -> list[float]:
    """Finite numbers of 0 or more, once each."""
    parts = given.replace(",", " ").split() if isinstance(given, str) else given
    try:
        numbers = list(dict.fromkeys(float(part) for part in (parts if isinstance(parts, Iterable) else [parts])))
    except ValueError:
        numbers = []
    if not numbers or not all(0 <= number < math.inf for number in numbers):
        raise InputError(f"{option} is {given!r}, but must be numbers of 0 or more, such as {example}.")
    return numbers


def voll_notes(system: System) -> tuple[str, ...]:
    lacking = [index for index, load in enumerate(system.loads) if load.voll_per_mwh is None]
    if system.voll_per_mwh is None or not lacking:
        return ()
    others = f" and {len(lacking) - 1} more" if len(lacking) > 1 else ""
    mean = format_number(system.voll_per_mwh[lacking[0]])
    return (
        f"Load {system.loads[lacking[0]].name}{others}: no voll_per_mwh, so the mean of the rest is used ({mean}).",
    )


def classes_taken(system: System) -> Taken:
    """For each of a system's components that has no outage data of its own, its class or None."""
    taken = system.origin.classes_taken if system.origin else {}
    names = [
        *system.component_names,
        *(store.name for store in system.stores),
        *(bus_key(x.name) for x in system.buses),
    ]
    return {name: taken[name] for name in names if name in taken}


def class_notes(system: System) -> tuple[str, ...]:
    """In a case with outage classes, a note of how many components took one, and how many have no outage data."""
    if not (system.origin and system.origin.tables.classes):
        return ()
    taken = classes_taken(system)
    sorts = ((system.units, "unit", ""), (system.stores, "store", ""), (system.branches, "branch", "branches"))
    counts = [(sum(bool(taken.get(x.name)) for x in rows), one, many) for rows, one, many in sorts]
    counts.append((sum(bool(taken.get(bus_key(x.name))) for x in system.buses), "bus", "buses"))
    took = ", ".join(counted(*x) for x in counts if x[0]) or "nothing"
    if bare := [name for name, row in taken.items() if not row]:
        rest = f"With no class and no outage data, and so never out: {len(bare):,} ({first_few(bare, 3)})."
    else:
        rest = "Nothing is left without outage data."
    return (f"Outage classes were taken by {took}. {rest}",)


def case_notes(system: System, *, is_priced: bool = False) -> tuple[str, ...]:
    """The notes from reading the case, on an uncertain forecast, and on a period that is not whole years.

    `is_priced` is for a result that sets savings against yearly charges.
    """
    profiles, notes = system.profiles, system.notes + class_notes(system) + system.correlation_notes
    if system.load_uncertainty:
        notes += (
            f"The load has a standard deviation of {100 * system.load_uncertainty:g}% about its forecast, in seven "
            "steps. Peaks and capacity values are in MW of the forecast.",
        )
    period = f"The profiles cover {format_number(profiles.period_h)} h"
    if profiles.is_part_year and is_priced:
        return (
            *notes,
            f"{period}. Amounts for a year are {profiles.periods_per_year:.4g} times that period's, which is right "
            "only if it is typical of the year. Any other index is for the period.",
        )
    if profiles.is_part_year:
        return (*notes, f"{period}, so indices are for that period and not for a year.")
    if profiles.years % 1:
        return (
            *notes,
            f"{period}, which is {profiles.years:.3g} years: some seasons count more than others.",
        )
    return notes
