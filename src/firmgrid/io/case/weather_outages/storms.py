"""The outage and repair profiles of branches, from a list of storms."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import NamedTuple

from firmgrid.io.case.weather_outages.given import GivenWeather, ProfileMaker
from firmgrid.io.case.weather_outages.schema import STORMS
from firmgrid.io.study_inputs.spans import is_day_first, note_stamps, time_in
from firmgrid.model.cells import parted_names
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import Findings
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import FloatArray
from firmgrid.model.records import members_named
from firmgrid.model.schema import BRANCHES, BUSES, COMMON_MODES
from firmgrid.model.tables import Row, Tables, profile_key
from firmgrid.resources.outage_weather import storm_factors


class _Storm(NamedTuple):
    row: Row
    start: float  # in steps from the case's start
    end: float


def give_storm_profiles(given: GivenWeather, tables: Tables, findings: Findings) -> None:
    """Give each branch that a storm strikes its profiles. Branches that the same storms strike share them."""
    if not (rows := given.rows.get(STORMS)):
        return
    file = rows[0].place.file
    if not tables.rows(BRANCHES):
        raise InputError(f"{file}: storms strike branches, and the case has none. Add {BRANCHES.file}, or delete this.")
    maker = ProfileMaker(given, file, tables)
    storms = _within_period(rows, maker.steps, findings)
    struck: dict[str, list[int]] = defaultdict(list)
    targets: dict[tuple[str | None, str | None], Collection[str]] = {}
    for number, storm in enumerate(storms):
        if (where := (storm.row["branches"], storm.row["areas"])) not in targets:
            targets[where] = _struck_by(storm.row, tables)
        for name in targets[where]:
            struck[name].append(number)
    alike: dict[tuple[tuple[int, ...], str | None, str | None], list[Row]] = defaultdict(list)
    for branch in (x for x in tables.rows(BRANCHES) if x["name"] in struck):
        alike[tuple(struck[branch["name"]]), branch["outage_profile"], branch["repair_profile"]].append(branch)
    for (numbers, outage, repair), branches in alike.items():
        failing, repairing = (
            storm_factors([(storms[x].start, storms[x].end, storms[x].row[column]) for x in numbers], maker.steps.steps)
            for column in ("factor", "repair_factor")
        )
        for column, name, factors, own in (
            ("outage_profile", "storm_outages", maker.failure_factors(failing), outage),
            ("repair_profile", "storm_repairs", repairing, repair),
        ):
            if (factors != 1).any() and (values := _values_of(own, tables)) is not None:
                maker.give(BRANCHES, branches, column, name, factors * values)
    findings.note(
        file, f"storms strike {len(struck):,} of {len(tables.rows(BRANCHES)):,} branches. {maker.meaning_of_rates}"
    )
    findings.note_all(
        [
            mode.place
            for mode in tables.rows(COMMON_MODES)
            if not mode["outage_profile"] and struck.keys() & set(members_named(mode, BRANCHES, struck))
        ],
        "storms strike its branches, but its own rate stays constant. To change that, give it an outage_profile.",
    )


def _values_of(profile: str | None, tables: Tables) -> FloatArray | float | None:
    """A branch's own factors. None if they have a fault, which the checks report as long as the branch names them."""
    if profile is None:
        return 1.0
    series = tables.series.get(profile_key(profile))
    is_sound = series and not series.fault and series.timeline == tables.timeline and series.values.min() >= 0
    return series.values if series and is_sound and profile_key(profile) not in tables.unsized else None


def _within_period(rows: list[Row], steps: Profiles, findings: Findings) -> list[_Storm]:
    day_first, first, step = is_day_first(rows), steps.start.replace(tzinfo=None), timedelta(hours=steps.step_h)
    storms, outside, at_midnight = [], [], []
    for row in rows:
        start, end = (time_in(row, column, steps, day_first) for column in ("start", "end"))
        if end <= start:
            raise InputError(
                f"{row.place}: end is {row['end']}, but must be after the start, {row['start']}. The end is when the "
                "storm is over, so a storm of one day ends on the next."
            )
        storm = _Storm(row, (start - first) / step, (end - first) / step)
        if storm.end <= 0 or storm.start >= steps.steps:
            outside.append(row.place)
            continue
        storms.append(storm)
        if start.time() == end.time() == datetime.min.time():
            at_midnight.append(row.place)
    period = f"the case's period, {first:%Y-%m-%d %H:%M} to {first + step * steps.steps:%Y-%m-%d %H:%M}"
    if not storms:
        raise InputError(f"{rows[0].place.file}: no storm falls within {period}. Check the dates.")
    findings.note_all(outside, f"it is outside {period}, and is not used.")
    findings.note_all(at_midnight, "it is over as the day of its end begins. If that is its last day, write the next.")
    note_stamps(rows, steps, findings)
    return storms


def _struck_by(storm: Row, tables: Tables) -> Collection[str]:
    """The branches that a row names, and the lines with an end in its areas. With neither, every line."""
    branches, lines = tables.components[BRANCHES.name], [x for x in tables.rows(BRANCHES) if x["kind"] == "line"]
    area_of = {bus["name"]: bus["area"] for bus in tables.rows(BUSES)}
    gone = {name for table, name in tables.left_out if table == BRANCHES.name}
    areas = _named(storm, "areas", dict.fromkeys(filter(None, area_of.values())), BUSES.file)
    named = _named(storm, "branches", {*branches, *tables.circuits, *gone}, BRANCHES.file)
    if storm["branches"] or storm["areas"]:
        lines = [x for x in lines if area_of.get(x["from_bus"]) in areas or area_of.get(x["to_bus"]) in areas]
    if not (lines or named):
        raise InputError(
            f"{storm.place}: there is no line for it to strike. Name any links or transformers in branches."
        )
    circuits = (x for name in named for x in ([name] if name in branches else tables.circuits.get(name, ())))
    return {*(x["name"] for x in lines), *(x for x in circuits if x in branches)}


def _named(storm: Row, column: str, known: Collection[str], file: str) -> set[str]:
    for name in (names := parted_names(storm[column] or "", known)):
        if name not in known:
            nearest = nearest_names(name, sorted(known)) if known else "No bus has an area."
            raise InputError(f"{storm.place}: {column} names {name}, which is not in {file}. {nearest} Correct it.")
    return set(names)
