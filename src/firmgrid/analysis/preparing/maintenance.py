"""What `maintenance` does to a system, and what the user is told of it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from firmgrid.generation.levelling import levelled_schedule, reserve_mw
from firmgrid.io.study_inputs.maintenance import SCHEDULE, read_schedule
from firmgrid.io.study_inputs.table_source import TableSource, label_of
from firmgrid.io.text.frames import is_frame
from firmgrid.model.estimate import format_number
from firmgrid.model.findings import Findings
from firmgrid.model.maintenance import WEEK_H, PlannedOutage, by_name, in_service, period_of, with_maintenance
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System


def maintained(system: System, maintenance: TableSource) -> System:
    """The system with the planned outages of a table, or, for "level", with those that level the reserve."""
    if isinstance(maintenance, str) and maintenance == "level":
        system = under_schedule(system, levelled_schedule(system), "by levelling the reserve")
        return replace(system, notes=(*system.notes, "`firmgrid schedule` writes that schedule as a file to edit."))
    findings, origin = (
        Findings(),
        "from a data frame" if is_frame(maintenance) else f"from {label_of(maintenance, SCHEDULE)}",
    )
    system = under_schedule(system, read_schedule(maintenance, system, findings), origin)
    return replace(system, notes=(*system.notes, *findings.notes))


def under_schedule(system: System, schedule: Sequence[PlannedOutage], origin: str) -> System:
    after = with_maintenance(system, schedule)
    notes = (
        f"Maintenance {origin}: {_summary(system, after, schedule)}",
        *_cut_notes(system.profiles, schedule),
        *_bare_year_notes(system.profiles, schedule),
    )
    return replace(after, notes=system.notes + notes)


def _summary(before: System, after: System, schedule: Sequence[PlannedOutage]) -> str:
    profiles, outages = before.profiles, by_name(schedule)
    size_mw = {x.name: x.capacity_mw for x in before.units}
    size_mw |= {x.name: x.power_mw for plants in (before.stores, before.responses) for x in plants}
    out_mw = np.zeros(profiles.steps)
    for name, own in outages.items():
        out_mw += size_mw[name] * ~in_service(own, profiles.times)
    mw_weeks, most = out_mw.sum() * profiles.step_h / WEEK_H, int(out_mw.round(6).argmax())
    least_mw, without_mw = (format_number(reserve_mw(system).min()) for system in (after, before))
    return (
        f"{_counted(len(schedule), 'outage')} of {_counted(len(outages), 'unit')}, {format_number(mw_weeks)} MW-weeks "
        f"in all, with at most {format_number(out_mw[most])} MW out at once ({profiles.times[most].item():%Y-%m-%d}). "
        f"The least reserve is {least_mw} MW, against {without_mw} MW with no maintenance."
    )


def _cut_notes(profiles: Profiles, schedule: Sequence[PlannedOutage]) -> Iterator[str]:
    edges = {*profiles.times.tolist(), period_of(profiles)[1]}
    if cut := sorted(x for x in schedule if not edges >= {x.start, x.end}):
        yield (
            f"Maintenance of {_first_of(cut)} starts or ends within a step of {profiles.step_h:g} h. A unit is out for "
            "the whole of a step if it is out at the step's start, and otherwise not at all."
        )
    if missed := [x for x in cut if not len(profiles.times[x.steps(profiles.times)])]:
        yield f"Maintenance of {_first_of(missed)} covers no step's start, and so changes nothing."


def _bare_year_notes(profiles: Profiles, schedule: Sequence[PlannedOutage]) -> Iterator[str]:
    is_bare, years = in_service(schedule, profiles.times), profiles.whole_years
    parts = [*years, slice(years[-1].stop, profiles.steps)] if years else []
    bare = [profiles.times[x.start].item() for x in parts if x.start < x.stop and is_bare[x].all()]
    if bare and profiles.years > 1:
        yield (
            f"There is no maintenance in the year, or part of one, from {', '.join(f'{x:%Y-%m-%d}' for x in bare)}. "
            "A dated outage is not repeated in other years, and only whole years are levelled."
        )


def _first_of(outages: Sequence[PlannedOutage]) -> str:
    others = f" (and {len(outages) - 1} more)" if len(outages) > 1 else ""
    return f"{outages[0].name} from {outages[0].start:%Y-%m-%d}{others}"


def _counted(count: int, thing: str) -> str:
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"
