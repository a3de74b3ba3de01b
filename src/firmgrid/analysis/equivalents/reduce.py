"""What smaller grid stands for this one, and at what cost?"""

import math
import os
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Unpack

import numpy as np

from firmgrid.analysis.adequacy.assess import assess
from firmgrid.analysis.capacity_value.plant import chosen_units
from firmgrid.analysis.equivalents.flow_errors import flow_errors
from firmgrid.analysis.equivalents.flowgates import with_flowgates_as_terms
from firmgrid.analysis.preparing.inputs import Names, chosen_names, class_notes, require_network
from firmgrid.analysis.preparing.method import with_method
from firmgrid.deadline import OutOfTimeError
from firmgrid.io.case.equivalent.choice import Choice, area_names
from firmgrid.io.case.equivalent.notes import reduction_notes
from firmgrid.io.case.equivalent.reduction import reduced
from firmgrid.io.case.outage_classes import Outages, add_outage_classes
from firmgrid.io.convert import target_format, write_case
from firmgrid.io.load import Source, read_source
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Estimate
from firmgrid.model.findings import Findings
from firmgrid.model.schema import BUSES, COMPONENT_TABLES
from firmgrid.model.system import System, system_of
from firmgrid.model.tables import Tables
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.results.equivalent import EensChange, Equivalent, Size
from firmgrid.results.run import Run
from firmgrid.results.written import Written

_DEFAULTS: SamplingKeywords = {"precision": 0.03, "max_seconds": 60}
_EQUIVALENT = (
    "This case is a network equivalent, for DC flows. The risk from the ratings and outages of the branches that "
    "were eliminated is not seen."
)


def reduce(
    case: Source,
    target: str | os.PathLike[str] | None = None,
    *,
    areas: Names | None = None,
    min_kv: float | None = None,
    buses: Names | None = None,
    corridors: Names | None = None,
    lump: bool = False,
    eens: bool = True,
    outages: Outages = None,
    force: bool = False,
    **sampling: Unpack[SamplingKeywords],
) -> Equivalent:
    """Keep part of a grid, replace the rest by a Ward equivalent, and say what that does to flows and to EENS.

    DC flows in the kept branches are exact while no eliminated branch is out.

    Parameters
    ----------
    target : str or path, optional
        Where to write the reduced case, as for `convert`. By default nothing is written.
    areas : str or list of str, optional
        Keep the buses of these areas, and the ties between all areas.
    min_kv : float, optional
        Keep only buses at this many kV or above.
    buses : str or list of str, optional
        Keep these buses too.
    corridors : str or list of str, optional
        Keep the path from these units, or kinds of unit, to the kept grid.
    lump : bool, default False
        Make each area that is not kept one bus, and its ties links.
    eens : bool, default True
        Whether to assess the case before and after.
    force : bool, default False
        Whether to replace what is at `target`.
    precision : float, default 0.03
        The relative standard error of each EENS.
    max_seconds : float, default 60
        The time limit for both assessments, in seconds.

    Returns
    -------
    Equivalent
        The sizes of the two grids, the errors in the kept branches' flows in MW, and EENS before and after.
    """
    sampling = _DEFAULTS | sampling
    options = Sampling(**sampling)
    if options.checkpoint is not None:
        raise InputError("`checkpoint` holds one run, and reduce makes two. Give `eens=False`, then assess each case.")
    if options.constraints is not None:
        raise InputError("`constraints` name the branches of one grid, and reduce makes another. Use assess.")
    findings, form = Findings(), "" if target is None else target_format(case, Path(target), force)
    name, tables = read_source(case, findings)
    add_outage_classes(outages, tables, findings)
    before = system_of(name, tables, findings)
    require_network(before, "reduce")
    choice = _choice(before, tables, areas, min_kv, buses, corridors, lump)

    clock = Clock()
    tables, notes = with_flowgates_as_terms(before, tables) if lump else (tables, [])
    reduction = reduced(tables, choice)
    notes += reduction_notes(tables, reduction, choice)
    small = reduction.tables
    small.title = f"{tables.title or name}, reduced to {_described(choice)}"
    small.sources = (*tables.sources, " ".join([f"Reduced from {name}.", *notes]))
    if len(small.rows(BUSES)) < len(tables.rows(BUSES)):
        small.notes = tuple(dict.fromkeys((*tables.notes, _EQUIVALENT)))
    with clock.paused():
        after = system_of(name, small, Findings())
    try:
        errors = {} if lump else flow_errors(before, after, reduction.kept)  # links have no flow of their own
    except np.linalg.LinAlgError:
        errors = {}
        notes.append("Flows are not compared: reactances of opposite sign cancel, and leave them undetermined.")
    counts = {table.name: (len(tables.rows(table)), len(small.rows(table))) for table in COMPONENT_TABLES}
    result = Equivalent(
        case=name,
        sizes={table: Size(before=was, after=now) for table, (was, now) in counts.items() if was},
        flow_errors=errors,
        notes=(*findings.notes, *class_notes(before), *notes),
        run=Run(seed=options.seed, seconds=clock.seconds),
    )
    if eens:
        try:
            with Clock(options.max_seconds).running():
                sampling["method"] = with_method(before, options)[0].method
                result = _with_eens(result, before, after, choice.areas, sampling)
        except OutOfTimeError:
            note = "Time ran out, so EENS is not compared."
            result = replace(result, run=replace(result.run, stop="time"), notes=(*result.notes, note))
    if target is None:
        return result
    writing = Findings()
    write_case(name, small, Path(target), form, writing, {})
    written = Written(path=str(target), format=form, rows=small.counts(), notes=())
    return replace(result, written=written, notes=(*result.notes, *writing.notes))


def _choice(
    system: System,
    tables: Tables,
    areas: Names | None,
    min_kv: float | None,
    buses: Names | None,
    corridors: Names | None,
    lump: bool,
) -> Choice:
    if min_kv is not None and not (isinstance(min_kv, Real) and 0 < min_kv < math.inf):
        raise InputError(f"`min_kv` is {min_kv!r}, but must be a number of kV above 0.")
    choice = Choice(
        areas=() if areas is None else chosen_names("`areas`", areas, area_names(tables), "area"),
        min_kv=min_kv,
        buses=() if buses is None else chosen_names("`buses`", buses, system.bus_index, "bus"),
        lump=lump,
    )
    if not (choice.areas or choice.buses or min_kv):
        raise InputError("Nothing is chosen to be kept. Give `areas`, `min_kv` or `buses`.")
    if lump and not choice.areas:
        raise InputError("`lump` makes one bus of each area that is not kept. Say which are kept, with `areas`.")
    if corridors is None:
        return choice
    names = set(chosen_units(system, corridors, "`corridors`"))
    starts = {system.buses[system.bus_index[unit.bus or ""]] for unit in system.units if unit.name in names}
    within = sorted(bus.name for bus in starts if not choice.areas or bus.area in choice.areas)
    if not within:
        raise InputError("`corridors`: none of those units is in a kept area. To keep their buses, give `buses`.")
    return replace(choice, corridors=tuple(within))


def _described(choice: Choice) -> str:
    voltage = "" if choice.min_kv is None else f"{choice.min_kv:g} kV and above"
    part = " at ".join(filter(None, [", ".join(choice.areas), voltage]))
    return " and ".join(filter(None, [part, "chosen buses" if choice.buses or choice.corridors else ""]))


def _with_eens(
    result: Equivalent, before: System, after: System, areas: tuple[str, ...], sampling: SamplingKeywords
) -> Equivalent:
    """Add the EENS of both grids. The full one has up to two thirds of the time, and the other the next seed."""
    limit = sampling["max_seconds"] or math.inf
    old = assess(before, by_bus=bool(areas), **(sampling | {"max_seconds": limit * 2 / 3}))
    if old.run.stop == "interrupted":
        return replace(result, run=old.run, notes=(*result.notes, "The run was interrupted, so EENS is not compared."))
    rest: SamplingKeywords = {"max_seconds": max(limit - old.run.seconds, limit / 3), "seed": result.run.seed + 1}
    new = assess(after, by_bus=bool(areas), **(sampling | rest))
    if not (old.hl2 and new.hl2):
        raise OutOfTimeError
    was, now = old.hl2.areas or {}, new.hl2.areas or {}
    run = Run.of_all([old.run, new.run], result.run.seconds + old.run.seconds + new.run.seconds)
    known = {*before.notes, *after.notes}
    notes = [note for note in old.notes if note in new.notes and note not in known]
    known.update(notes)
    notes += [
        f"{when}: {note}" for when, x in (("Before", old), ("After", new)) for note in x.notes if note not in known
    ]
    return replace(
        result,
        eens={"hl1": _change(old.hl1.eens_mwh, new.hl1.eens_mwh), "hl2": _change(old.hl2.eens_mwh, new.hl2.eens_mwh)},
        areas={x: _change(was[x].eens_mwh, now[x].eens_mwh) for x in areas if x in was and x in now} or None,
        notes=(*result.notes, *notes),
        run=replace(run, seed=result.run.seed),
    )


def _change(before: Estimate, after: Estimate) -> EensChange:
    change = 0.0 if math.isclose(after.value, before.value) else after.value - before.value
    return EensChange(before_mwh=before, after_mwh=after, change_mwh=Estimate(change, math.hypot(before.se, after.se)))
