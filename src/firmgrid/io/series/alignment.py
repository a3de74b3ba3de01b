"""Series with different zones, periods and steps, put on one timeline."""

from dataclasses import replace
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from firmgrid.io.case.profiles import timeline_of
from firmgrid.io.limits import MOST_STEPS
from firmgrid.io.series.clock_changes import change_on
from firmgrid.io.series.options import Frame
from firmgrid.io.series.trace import Dating, Trace, without_gaps
from firmgrid.io.series.zones import (
    DAY,
    HOUR,
    fixed_zone,
    is_fixed,
    moment,
    offset_through,
    seconds_of,
    standard_offset,
    year_of,
    years_later,
)
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.tables import span


def aligned(traces: list[Trace], frame: Frame, findings: Findings) -> list[Trace]:
    """The series cut to the time that all cover, on the same steps. The first decides what the case leaves open."""
    if not frame.zone:
        traces = _on_stated_clock(traces, findings)
    offset = _case_offset(traces, frame.zone)
    _note_unlike_clocks(traces, frame, findings)
    traces = [_on_clock(trace, frame.zone, offset, findings) for trace in traces]
    traces = [in_year(trace, trace.source.year, findings) if trace.source.year else trace for trace in traces]
    dated = [trace for trace in traces if not _is_typical(trace)]
    start, end = _shared_period(dated, traces[0], frame, offset)
    traces = [_laid_out(trace, start, end, findings) if _is_typical(trace) else trace for trace in traces]
    step = 60 * frame.step_minutes if frame.step_minutes else _case_step(traces)
    phase = next((trace.start for trace in traces if trace.step == step), -(offset or 0))
    start += (phase - start) % step
    steps = (end - start) // step
    if not 0 < steps <= MOST_STEPS:
        raise InputError(
            f"{frame.label}: the series share {max(steps, 0):,} whole steps of {span(step)}, but a case needs from 1 "
            f"to {MOST_STEPS:,}. Set another step_minutes or period."
        )
    findings.note(frame.label, f"the case has {timeline_of(start, step, steps, offset)}.")
    placed = [on_steps(trace, start, step, steps, offset, findings) for trace in traces]
    _note_changes(traces, placed[0], frame, findings)
    return placed


def on_steps(trace: Trace, start: int, step: int, steps: int, offset: int | None, findings: Findings) -> Trace:
    """The trace's mean over each of those steps, which keeps its energy."""
    part = without_gaps(trace, *trace.steps_over(start, start + steps * step), findings)
    edges = start - part.start + step * np.arange(steps + 1)
    origins = part.origins[edges[:-1] // part.step]
    averaged = part.mapped(lambda values: _means(values, part.step, edges))
    return replace(averaged, start=start, step=step, offset=offset, origins=origins)


def _is_typical(trace: Trace) -> bool:
    return trace.dating is Dating.TYPICAL and not trace.source.year


def _laid_out(trace: Trace, start: int, end: int, findings: Findings) -> Trace:
    return trace if trace.start <= start and end <= trace.end else in_every_year(trace, start, end, findings)


def _on_stated_clock(traces: list[Trace], findings: Findings) -> list[Trace]:
    """The series, with those that have no zone put on the local clock that the files of the others state."""
    zoned = [trace for trace in traces if trace.offset is not None]
    if not zoned or not (clock := zoned[0].local_clock) or not all(trace.local_clock for trace in zoned):
        return traces
    placed = []
    for trace in traces:
        if trace.offset is None and _may_keep(trace, clock):
            is_standard = trace.first_change is not None
            offset = (
                standard_offset(clock, trace.start) if is_standard else offset_through(clock, trace.start, trace.end)
            )
            findings.note(
                trace.files[0],
                f"its times have no zone, and were taken to be on the clock that {zoned[0].files[0]} states, and so "
                f"in {fixed_zone(offset)}. If they are not, an hour's shift changes the results: in case.toml under "
                "[profiles], set zone to that of the times that have none.",
            )
            trace = replace(trace, start=trace.start - offset, offset=offset)
        placed.append(trace)
    return placed


def _may_keep(trace: Trace, clock: tzinfo) -> bool:
    """Whether the change of the clocks that a series shows, if any, fits that clock."""
    if trace.first_change is None:
        return True
    day, second = divmod(trace.first_change - 1, DAY)
    if not is_fixed(clock):
        return bool(change_on(day, clock))
    is_british = change_on(day, ZoneInfo("Europe/London")) and not HOUR <= second < 4 * HOUR
    return bool(standard_offset(clock, trace.start) or is_british)


def _case_offset(traces: list[Trace], zone: tzinfo | None) -> int | None:
    """The case's offset from UTC. Times that still have no zone are not matched to times with one by guessing."""
    if zone:
        return standard_offset(zone, traces[0].start)
    zoned = [trace for trace in traces if trace.offset is not None]
    for trace in traces:
        if zoned and trace.offset is None and trace.dating is Dating.STAMPED:
            raise InputError(_lacks_zone(trace, zoned[0]))
    return zoned[0].offset if zoned else None


def _note_unlike_clocks(traces: list[Trace], frame: Frame, findings: Findings) -> None:
    """Warn of a series without a zone that may be in summer time, beside one that was put into standard time."""
    changed = [trace.name for trace in traces if trace.offset is None and trace.first_change is not None]
    others = [trace.name for trace in traces if trace.offset is None and trace.may_hide_changes]
    if changed and (others := [name for name in others if name not in changed]):
        findings.note(
            frame.label,
            f"{changed[0]} was put into standard time, and {others[0]}, which shows no change of the clocks, was "
            "taken to be in it. If both follow the clocks, set zone to their place.",
        )


def _lacks_zone(trace: Trace, zoned: Trace) -> str:
    other = zoned.zone or fixed_zone(zoned.offset or 0)
    if is_fixed(other):
        example = 'a place such as "Europe/Berlin" if they follow daylight saving, or else an offset such as "UTC+1"'
    else:
        example = f'zone = "{other}" if they follow the same clocks, daylight saving included'
    return (
        f"{trace.place(0)}: the times of {trace.name} have no zone, but {zoned.name} is in {other}, and an hour's "
        "shift between them changes the results. In case.toml under [profiles], set zone to that of the times "
        f"that have none: {example}."
    )


def _on_clock(trace: Trace, zone: tzinfo | None, offset: int | None, findings: Findings) -> Trace:
    if trace.offset is not None or offset is None:
        return trace
    offset = offset_through(zone, trace.start, trace.end) if zone else offset
    findings.note(trace.source.label, f"{trace.name} has no zone, and was read in the case's: {fixed_zone(offset)}.")
    return replace(trace, start=trace.start - offset, offset=offset)


def _shared_period(dated: list[Trace], lead: Trace, frame: Frame, offset: int | None) -> tuple[int, int]:
    if frame.period:
        start, end = (seconds_of(time) - (offset or 0) for time in frame.period)
        for trace in dated:
            if start < trace.start or trace.end < end:
                raise InputError(f"{frame.label}: period is not covered, as {_runs(trace)}. Set a period within that.")
        return start, end
    latest = max(dated or [lead], key=lambda trace: trace.start)
    earliest = min(dated or [lead], key=lambda trace: trace.end)
    if earliest.end <= latest.start:
        fault = f"{frame.label}: the series share no time, as {_runs(earliest)} and {_runs(latest)}."
        year = latest.shown(1)[:4]
        moved = (
            f", or set year = {year} for {earliest.name}, which loses any link between their weather"
            if year != earliest.shown(1)[:4]
            else ""
        )
        raise InputError(f"{fault} Use series of the same dates{moved}.")
    return latest.start, earliest.end


def _runs(trace: Trace) -> str:
    return f"{trace.name} runs from {trace.shown(0)} to {trace.shown(len(trace.values))}"


def _case_step(traces: list[Trace]) -> int:
    """The longest step, so that no detail is invented; but a daily series does not flatten an hourly one."""
    steps = [trace.step for trace in traces]
    return max((step for step in steps if step <= HOUR), default=min(steps))


def _means(values: FloatArray, step: int, edges: IntArray) -> FloatArray:
    """The mean between each pair of `edges`, in seconds from the start, with each value held through its step."""
    firsts, lasts = edges[:-1] // step, (edges[1:] - 1) // step
    if np.array_equal(firsts, lasts):
        return values[firsts]
    cuts = np.union1d(edges, np.arange(step, edges[-1], step))
    shares = np.diff(cuts) / (edges[1] - edges[0])
    return np.add.reduceat(values[cuts[:-1] // step] * shares, np.searchsorted(cuts, edges[:-1]))


def _note_changes(traces: list[Trace], case: Trace, frame: Frame, findings: Findings) -> None:
    """One note for all the series that were changed in the same way."""
    names: dict[str, list[str]] = {}
    for trace in traces:
        names.setdefault(", and ".join(_changes(trace, case)), []).append(trace.name)
    for changes, alike in names.items():
        if changes:
            listed = ", ".join(alike[:4]) + (f" and {len(alike) - 4} more" if len(alike) > 4 else "")
            findings.note(frame.label, f"{'each of ' if len(alike) > 1 else ''}{listed} was {changes}.")


def _changes(trace: Trace, case: Trace) -> list[str]:
    start, step, offset = case.start, case.step, case.offset
    first, stop = trace.steps_over(start, case.end)
    changes = []
    if trace.offset != offset:
        changes.append(f"moved from {fixed_zone(trace.offset or 0)} to {fixed_zone(offset or 0)}")
    if stop - first < len(trace.values):
        changes.append(f"cut to the case's period, which keeps {stop - first} of its {len(trace.values)} steps")
    if trace.step < step:
        changes.append(f"averaged from steps of {span(trace.step)} to {span(step)}")
    elif trace.step > step:
        changes.append(f"held through each of its steps of {span(trace.step)}, for steps of {span(step)}")
    if lag := (start - trace.start) % min(step, trace.step):
        changes.append(f"weighted by overlap, as its steps start {span(lag)} before the case's")
    return changes


def in_year(trace: Trace, year: int, findings: Findings) -> Trace:
    """The series moved by whole years, so that it starts in `year`."""
    ahead = trace.offset or 0
    shift = year - moment(trace.start + ahead + 2 * HOUR).year  # a year in summer time begins on 31 December
    start, last = years_later(np.array([trace.start, trace.end - trace.step]) + ahead, shift)
    times = _times(trace, start, max(start, last) + trace.step + DAY)
    origins = years_later(times, -shift)
    count = int((origins == trace.end - trace.step + ahead).nonzero()[0].max(initial=0)) + 1
    moved = _taken(trace, times[:count], origins[:count], findings)
    if shift:
        findings.note(trace.source.label, f"it was moved from {year - shift} to {year}, date for date.")
    return moved


def in_every_year(trace: Trace, start: int, end: int, findings: Findings) -> Trace:
    """A typical year, repeated from `start` to `end`."""
    ahead = trace.offset or 0
    times = _times(trace, start + ahead - (start - trace.start) % trace.step, end + ahead)
    years = year_of(times)
    findings.note(trace.source.label, "its one year was laid on the dates of the other series.")
    return _taken(trace, times, years_later(times, moment(trace.start + ahead).year - years), findings)


def _times(trace: Trace, start: int, end: int) -> IntArray:
    if DAY % trace.step or (end - start) // trace.step > MOST_STEPS:
        message = f"only up to {MOST_STEPS:,} steps that divide a day can be laid on other years."
        raise InputError(f"{trace.source.label}: {message} Give the file the dates of the case.")
    return np.arange(start, end, trace.step)


def _taken(trace: Trace, times: IntArray, origins: IntArray, findings: Findings) -> Trace:
    ahead = trace.offset or 0
    steps = np.clip((origins - ahead - trace.start) // trace.step, 0, len(trace.values) - 1)
    jumps, a_day = np.diff(steps) - 1, DAY // trace.step
    if (jumps == a_day).any():
        findings.note(trace.source.label, "its 29 February was left out, in a year that has none.")
    if (jumps == -a_day).any():
        findings.note(trace.source.label, "it has no 29 February, so its 28 February was used twice.")
    return trace.taken(steps, int(times[0]) - ahead)
