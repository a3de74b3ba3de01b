"""When each row's step starts: day or month first, start or end of the step, and the zone, all settled."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from firmgrid.io.series.clock_changes import is_change_day
from firmgrid.io.series.dates import is_range
from firmgrid.io.series.placing import Clock, breaks, usual_step
from firmgrid.io.series.stamps import DAY_FIRST, MONTH_FIRST, WRITE_ISO, Stamps, read_stamps
from firmgrid.io.series.stated_zones import StatedZone, label_offset
from firmgrid.io.series.time_columns import TimeColumns
from firmgrid.io.series.zones import (
    ANY_YEAR,
    DAY,
    HOUR,
    NO_SUCH_TIME,
    fixed_zone,
    is_fixed,
    offset_at,
    offsets_kept,
    standard_offset,
    year_of,
    years_later,
)
from firmgrid.io.text.sheet import Sheet
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.quantities import IntArray

WITHIN = "within"
"""The side of a time that lies anywhere in a step, while the steps themselves begin on the hour."""
_HEADED_UTC = re.compile(r"[(\[](utc|gmt)[)\]]|^(utc|gmt)[\s_]|(utc|gmt)$", re.IGNORECASE)
_HALVES_PAST_START = {"start": 0, "middle": 1, "end": 2}


@dataclass(frozen=True)
class Conventions:
    """What is known of a table's times from outside its cells."""

    side: str | None = None
    publishers_side: str | None = None
    zone: tzinfo | None = None
    """The profile's own key."""
    case_zone: tzinfo | None = None
    stated: StatedZone | None = None
    """What the file says of its zone, outside the cells of its times."""
    order: str | None = None
    has_options: bool = True
    """False for profiles.csv, whose times are starts by definition and which no option can correct."""
    is_alone: bool = False
    """True if nothing else in the case varies in time, so that moving the whole series changes no risk."""
    hour_25: str | None = None


@dataclass(frozen=True, eq=False)
class Starts:
    """The start of each row's step, in seconds since 1970: in UTC if `offset` is known, else on the table's clock."""

    times: IntArray
    step: int
    offset: int | None
    is_typical: bool = False
    lead: int = 0
    """The seconds by which the table's stamps follow these starts."""
    zone: tzinfo | None = None
    """The zone that the table's clock was read in, unless each row has its own offset."""
    is_stated: bool = False
    """Whether the file itself gives the zone or the offsets."""
    summer_at_ends: tuple[bool, bool] | None = None
    """Whether its earliest and latest rows were in summer time, if that was taken out without a zone."""
    is_order_assumed: bool = False
    """Whether its dates were read day first for want of evidence."""
    local_clock: tzinfo | None = None
    """The clock that the file states as a local one, which series without a zone are taken to share."""
    first_change: int | None = None
    """The standard time at which rows without a zone first show a change of the clocks."""


def read_starts(sheet: Sheet, columns: TimeColumns, known: Conventions, findings: Findings) -> Starts:
    readings = read_stamps(sheet, columns, known.order, known.zone or known.case_zone, findings, known.hour_25)
    if readings[0].doubt_of_25:
        findings.note(sheet.label, readings[0].note_on_hour_25(has_options=known.has_options))
    if columns.others:
        unused = ", or ".join(other.names(sheet) for other in columns.others[:3])
        findings.note(sheet.label, f"its times were taken from {columns.names(sheet)}, and not from {unused}.")
        if not readings[0].side and _twins_are_ends(sheet, columns, known):
            readings = [replace(stamps, side="end") for stamps in readings]
    return _Reader(sheet, columns, known, findings).starts(readings)


def _twins_are_ends(sheet: Sheet, columns: TimeColumns, known: Conventions) -> bool:
    """Whether the table's other stamps are those of its hour-ending numbers, which shows that its stamps are ends."""
    top, ends, stamped = replace(sheet, lines=sheet.lines[:48]), set(), set()
    for other in columns.others:
        with suppress(InputError):
            for stamps in read_stamps(top, other, known.order, None, Findings()):
                if stamps.counted_step and stamps.side == "end":
                    ends.add(int(stamps.readings[0]))
                elif not other.clock and not stamps.side and not other.header_zone(sheet):
                    stamped.add(int(stamps.readings[0]))
    return bool(ends & stamped)


def _in_one_year(days: IntArray) -> IntArray | None:
    """The dates of a typical meteorological year, whose months are taken from several years, in one year."""
    if np.ptp(days) <= 366 or len(np.unique(days)) != 365:
        return None
    years = year_of(days * DAY)
    same_year = years_later(days * DAY, ANY_YEAR[365] - years) // DAY
    in_order = (np.diff(same_year) >= 0).all() and len(np.unique(same_year)) == 365
    return same_year if in_order and len(np.unique(years)) > 2 else None


def _has_change_day(stamps: Stamps) -> bool:
    """Whether the first break in the stamps is a jump of the clocks on a day when they make it."""
    times = np.sort(_stated(stamps))
    step = usual_step(times)
    at = int((np.diff(times) != step).argmax())
    jump = -HOUR if times[at + 1] == times[at] else int(times[at + 1] - times[at] - step)
    return abs(jump) == HOUR and is_change_day(int(times[at]) // DAY, jump)


def _stated(stamps: Stamps) -> IntArray:
    return stamps.readings if stamps.offsets is None else stamps.readings - stamps.offsets


@dataclass(frozen=True)
class _Reader:
    sheet: Sheet
    columns: TimeColumns
    known: Conventions
    findings: Findings

    def starts(self, readings: list[Stamps]) -> Starts:
        stamps, is_assumed = self._in_order(readings)
        if (days := _in_one_year(stamps.days)) is None:
            return replace(self._placed(stamps), is_order_assumed=is_assumed)
        self._note("its months come from several years, and were read as one typical year.")
        return replace(self._placed(replace(stamps, days=days)), is_typical=True)

    def _placed(self, stamps: Stamps) -> Starts:
        step = stamps.counted_step or usual_step(_stated(stamps))
        side = self._side(stamps, step)
        lead = int(stamps.seconds[0]) % step if side == WITHIN else step * _HALVES_PAST_START[side] // 2
        clock = Clock(self.sheet, self.columns, stamps, step, lead)
        if stamps.offsets is not None:
            return self._by_offsets(clock, stamps.offsets)
        stated = self._stated(stamps)
        if stated and (stated.is_binding or not self.known.zone):
            return self._with_local_clock(self._in_stated_zone(clock, stated), stated)
        if not (zone := self.known.zone or self.known.case_zone):
            return self._in_standard_time(clock)
        starts = self._in_zone(clock, zone)
        if stated and not np.array_equal(starts.times, clock.in_zone(stated.zones[0])):
            self._note(f"by {stated.source} its times are in {stated.label}, but zone is {zone}, which was used.")
        return starts

    def _with_local_clock(self, starts: Starts, stated: StatedZone) -> Starts:
        """A publisher's custom, or the header UTC on a file's only times, says nothing of the planner's own clock."""
        is_utc = any(_HEADED_UTC.search(self.sheet.header[at]) for at in self.columns.positions)
        if (is_utc and not self.columns.has_local_twin(self.sheet)) or not stated.is_binding or not starts.zone:
            return starts
        is_own = not is_fixed(starts.zone) and starts.offset in offsets_kept(starts.zone, int(starts.times.max()))
        return replace(starts, local_clock=starts.zone if is_own else fixed_zone(starts.offset or 0))

    def _by_offsets(self, clock: Clock, offsets: IntArray) -> Starts:
        times, zone = clock.by_offsets(offsets), self.known.zone
        if np.ptp(offsets):
            self._note(f"its offset from UTC changes. Days and hours follow the clock of {self._text(0)}.")
        sample = range(0, len(times), max(len(times) // 50, 1))
        if zone and (stated := clock.stamps.zone):
            instants = times + clock.lead
            if any(offsets[at] not in (offset_at(zone, times[at]), offset_at(zone, instants[at])) for at in sample):
                self._note_conflict(stated, zone)
        starts = Starts(times, clock.step, int(offsets[0]), lead=clock.lead, is_stated=True)
        has_twin = self.columns.has_local_twin(self.sheet)
        if has_twin and not offsets.any():
            starts = self._on_local_clock(starts)
            return replace(starts, local_clock=fixed_zone(starts.offset or 0))
        is_beside = has_twin or self.columns.zone is not None or is_range(self.sheet.lines[0][1][self.columns.date[0]])
        return replace(starts, local_clock=fixed_zone(int(offsets.min()))) if is_beside else starts

    def _stated(self, stamps: Stamps) -> StatedZone | None:
        """What the file says of its zone. The user's zone settles a label that has several meanings."""
        stated, zone = stamps.zone or self.known.stated, self.known.zone or self.known.case_zone
        if not stated or stated.zones:
            return stated
        doubt = f"by {stated.source} its times are in {stated.label}, which may mean several zones"
        if not zone or not stated.is_binding:
            if not zone:
                self._note(f"{doubt}. They were read as having none.")
            return None
        offset = label_offset(stated.label, (), offsets_kept(zone, int(stamps.readings[0])))
        if offset is None:
            raise InputError(
                f"{self.sheet.label}: {doubt}, and {zone} is none of them. Set this profile's zone to the place "
                "whose time the file keeps."
            )
        return replace(stated, zones=(fixed_zone(offset),))

    def _in_stated_zone(self, clock: Clock, stated: StatedZone) -> Starts:
        """Read the times in the file's zone. Its rows decide whether a label such as EST or CET has summer time."""
        around, given = int(clock.starts.min()) + DAY, self.known.zone
        zones = list(stated.zones)
        for zone in filter(None, (given, self.known.case_zone)):
            if standard_offset(zone, around) == standard_offset(stated.zones[0], around):
                zones.insert(0 if stated.is_loose and zone is given else len(zones), zone)
        zone = min(zones, key=lambda zone: clock.faults(clock.in_zone(zone))) if len(zones) > 1 else zones[0]
        if stated.is_binding:
            self._note(f"by {stated.source}, times are in {stated.label}.")
        if not (given or self.known.case_zone) and stated.is_binding and clock.never_changes_in(zone):
            place, zone = zone, fixed_zone(standard_offset(zone, around))
            way_out = "" if self.known.has_options else "name the file under [profiles] in case.toml, and "
            self._note(
                f"its rows show no change of the clocks, so they were read in standard time, {zone}. If they follow "
                f'the clocks, {way_out}set zone = "{place}", duplicates = "first" and gaps = "interpolate".'
            )
        starts = replace(self._in_zone(clock, zone), is_stated=stated.is_binding)
        if stated.is_loose and not given and not is_fixed(zone):
            standard = fixed_zone(standard_offset(zone, around))
            if not clock.faults(times := clock.in_zone(standard)) and not np.array_equal(times, starts.times):
                self._note(f'{stated.label} was taken to include summer time. If it does not, set zone = "{standard}".')
        if given and not np.array_equal(starts.times, clock.in_zone(given)):
            self._note_conflict(stated, given)
        if local := given or stated.local:
            return replace(starts, offset=standard_offset(local, around))
        return self._on_local_clock(starts) if starts.offset == 0 and not self.known.publishers_side else starts

    def _on_local_clock(self, starts: Starts) -> Starts:
        """Times in UTC, with the offset of the table's local times, so that days begin at the local midnight."""
        for other in self.columns.others:
            known = Conventions(self.known.side, order=self.known.order, is_alone=True, hour_25=self.known.hour_25)
            if other.header_side(self.sheet) != self.columns.header_side(self.sheet) and not other.clock:
                continue
            try:
                local = read_starts(self.sheet, other, known, Findings())
            except InputError:
                continue
            ahead = (local.times + (local.offset or 0) - starts.times)[local.times != NO_SUCH_TIME]
            offset = int(np.median(ahead))
            if offset and np.ptp(ahead) <= HOUR and abs(offset) <= 14 * HOUR and not offset % 900:
                self._note(f"days and hours follow the clock of {other.names(self.sheet)}, {fixed_zone(offset)}.")
                return replace(starts, offset=offset)
        return starts

    def _note_conflict(self, stated: StatedZone, zone: tzinfo) -> None:
        self._note(f"zone is {zone}, but by {stated.source} the times are in {stated.label}, and were read so.")

    def _in_order(self, readings: list[Stamps]) -> tuple[Stamps, bool]:
        """The order of day and month that gives the more even steps, and whether it had to be assumed instead."""
        if len(readings) == 1 or np.array_equal(readings[0].days, readings[1].days):
            return readings[0], False
        uneven = [breaks(_stated(stamps)) for stamps in readings]
        if uneven[0] == uneven[1] > 0:  # an hour that repeats or is skipped is no break on a day when clocks change
            uneven = [-_has_change_day(stamps) for stamps in readings]
        first = int((readings[0].days != readings[1].days).argmax())
        such = f"dates such as {self._text(first)}"
        if uneven[0] != uneven[1]:
            best = readings[int(np.argmin(uneven))]
            if self.known.has_options:
                self._note(f"{such} were read {best.order}, which gives the more even steps.")
            return best, False
        option = f'Set dates = "{DAY_FIRST}" or "{MONTH_FIRST}".' if self.known.has_options else WRITE_ISO
        if self.known.is_alone and np.ptp(readings[0].days - readings[1].days) == 0:
            self._note(f"{such} may be day first or month first, and were read day first. {option}")
            return readings[0], True
        raise InputError(f"{self._place(first)}: {such} may be day first or month first. {option}")

    def _side(self, stamps: Stamps, step: int) -> str:
        if self.known.side:
            return self.known.side
        if self.known.publishers_side:
            self._check_publishers_side(stamps, step)
            return self.known.publishers_side
        side = stamps.side or self._side_shown(stamps, step)
        if side == "end":
            self._note(f"each time was read as the end of its step, the first being {self._text(0)}.")
        elif not stamps.side and self.known.has_options:
            self._note('each time was read as the start of its step. If it is the end, set stamps = "end".')
        return side

    def _check_publishers_side(self, stamps: Stamps, step: int) -> None:
        """Refuse a file whose headers say that times mark the ends of steps, if its times look like starts."""
        first, last = stamps.readings.min(), stamps.readings.max()
        is_days_of_starts = step < DAY and first % DAY == 0 and (last + step) % DAY == 0
        if self.known.publishers_side == "end" and is_days_of_starts and not self.known.is_alone:
            raise InputError(
                f"{self._place(0)}: its headers are those of a file stamped at the end of each step, but its days "
                f'run from 00:00, as if stamped at the start. Set stamps = "start" or "end".'
            )

    def _side_shown(self, stamps: Stamps, step: int) -> str:
        """Whether the times mark starts or ends. Whole days from one step past midnight to midnight show ends."""
        first, last = int(stamps.readings.argmin()), int(stamps.readings.argmax())
        begins, ends = stamps.readings[first] % DAY, stamps.readings[last] % DAY
        has_24 = bool((stamps.seconds == DAY).any())
        if step >= DAY:
            return "end" if has_24 else "start"
        if begins == 0 or not (has_24 or (begins == step and self.known.has_options)):
            return "start"
        if begins == step and (has_24 or (ends == 0 and not self._begins_a_day_of_utc(stamps, first))):
            return "end"
        if self.known.is_alone:
            return "start"
        at = int(stamps.seconds.argmax()) if has_24 else first
        if self.known.has_options:
            fault = 'which may be the start or the end of its step. Set stamps = "start" or "end".'
        else:
            fault = f"but must be a date and time at which a step starts, unless days run from 1 to 24. {WRITE_ISO}"
        raise InputError(f"{self._place(at)}: time is {self._text(at)}, {fault}")

    def _begins_a_day_of_utc(self, stamps: Stamps, first: int) -> bool:
        """Whether the first stamp is midnight in UTC. Such days can run from 01:00 to 24:00 and not be hour-ending."""
        time = int(_stated(stamps)[first])
        stated = stamps.zone or self.known.stated
        zone = stated.zones[0] if stated and stated.zones else self.known.zone or self.known.case_zone
        if stamps.offsets is None and zone:
            time -= standard_offset(zone, time)
        return time % DAY == 0

    def _in_zone(self, clock: Clock, zone: tzinfo) -> Starts:
        if not is_fixed(zone) and clock.step < DAY:
            self._note(f"its times are those of {zone}, and any daylight saving was taken out.")
        offset = standard_offset(zone, int(clock.stamps.readings.min()) + DAY)
        return Starts(clock.in_zone(zone), clock.step, offset, lead=clock.lead, zone=zone)

    def _in_standard_time(self, clock: Clock) -> Starts:
        ahead = clock.summer_time(may_drop_rows=self.known.has_options)
        if ahead is None:
            return Starts(clock.starts, clock.step, None, lead=clock.lead)
        real = np.flatnonzero(ahead != NO_SUCH_TIME)
        times = ahead.copy()
        times[real] = clock.starts[real] - ahead[real]
        order = real[np.argsort(times[real], kind="stable")]
        changes = order[1:][np.diff(ahead[order]) != 0].tolist() or [int(order[-1])]
        message = "the clocks change here for daylight saving. The times were put into standard time."
        self.findings.note_all([self._place(at) for at in changes], message)
        first, last = bool(ahead[order[0]]), bool(ahead[order[-1]])
        ends_with_change = np.count_nonzero(np.diff(ahead[order])) == 0  # on a last day of numbered steps
        starts = Starts(times, clock.step, None, lead=clock.lead, summer_at_ends=(first, last != ends_with_change))
        return replace(starts, first_change=int(times[changes[0]]))

    def _note(self, message: str) -> None:
        self.findings.note(self.sheet.label, message)

    def _place(self, index: int) -> Place:
        return Place(self.sheet.label, self.sheet.lines[index][0])

    def _text(self, index: int) -> str:
        return self.columns.text(self.sheet.lines[index][1])
