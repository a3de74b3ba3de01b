"""When each row's step starts: day or month first, start or end of the step, and the zone, all settled."""

from dataclasses import dataclass, replace
from datetime import timezone, tzinfo

import numpy as np

from firmgrid.io.series.stamps import DAY_FIRST, MONTH_FIRST, WRITE_ISO, Stamps, TimeColumns, read_stamps
from firmgrid.io.series.zones import (
    ANY_YEAR,
    DAY,
    HOUR,
    NO_SUCH_TIME,
    clock_changes,
    in_standard_time,
    instants,
    standard_offset,
    year_of,
    years_later,
)
from firmgrid.io.text.sheet import Sheet
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.quantities import IntArray

_HALVES_PAST_START = {"start": 0, "middle": 1, "end": 2}


@dataclass(frozen=True)
class Conventions:
    """What is known of a table's times from outside its cells."""

    side: str | None = None
    publishers_side: str | None = None
    zone: tzinfo | None = None
    order: str | None = None
    has_options: bool = True
    """False for profiles.csv, whose times are starts by definition and which no option can correct."""
    is_alone: bool = False
    """True if nothing else in the case varies in time, so that moving the whole series changes no risk."""


@dataclass(frozen=True, eq=False)
class Starts:
    """The start of each row's step, in seconds since 1970: in UTC if `offset` is known, else on the table's clock."""

    times: IntArray
    step: int
    offset: int | None
    is_typical: bool = False


def read_starts(sheet: Sheet, columns: TimeColumns, known: Conventions, findings: Findings) -> Starts:
    readings = read_stamps(sheet, columns, known.order, findings)
    return _Reader(sheet, columns, known, findings).starts(readings)


def usual_step(times: IntArray) -> int:
    """The commonest interval between times in any order; the shortest, of several as common."""
    gaps = np.diff(np.sort(times))
    lengths, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return int(lengths[counts.argmax()]) if len(lengths) else HOUR


def _breaks(times: IntArray) -> int:
    """How many times fail to follow the one before by the usual step."""
    real = times[times != NO_SUCH_TIME]
    return int((np.diff(np.sort(real)) != usual_step(real)).sum()) + len(times) - len(real)


def _in_one_year(days: IntArray) -> IntArray | None:
    """The dates of a typical meteorological year, whose months are taken from several years, in one year."""
    if np.ptp(days) <= 366 or len(np.unique(days)) != 365:
        return None
    years = year_of(days * DAY)
    same_year = years_later(days * DAY, ANY_YEAR[365] - years) // DAY
    in_order = (np.diff(same_year) >= 0).all() and len(np.unique(same_year)) == 365
    return same_year if in_order and len(np.unique(years)) > 2 else None


def _stated(stamps: Stamps) -> IntArray:
    return stamps.readings if stamps.offsets is None else stamps.readings - stamps.offsets


@dataclass(frozen=True)
class _Reader:
    sheet: Sheet
    columns: TimeColumns
    known: Conventions
    findings: Findings

    def starts(self, readings: list[Stamps]) -> Starts:
        stamps = self._in_order(readings)
        if (days := _in_one_year(stamps.days)) is None:
            return self._placed(stamps)
        self._note("its months come from several years, and were read as one typical year.")
        return replace(self._placed(replace(stamps, days=days)), is_typical=True)

    def _placed(self, stamps: Stamps) -> Starts:
        step = stamps.counted_step or usual_step(_stated(stamps))
        lead = step * _HALVES_PAST_START[self._side(stamps, step)] // 2
        if stamps.offsets is not None:
            if np.ptp(stamps.offsets):
                self._note(f"its offset from UTC changes. Days and hours follow the clock of {self._text(0)}.")
            return Starts(_stated(stamps) - lead, step, int(stamps.offsets[0]))
        if zone := self.known.zone:
            return self._in_zone(stamps, step, lead, zone)
        return Starts(self._without_daylight_saving(stamps.readings, step) - lead, step, None)

    def _in_order(self, readings: list[Stamps]) -> Stamps:
        """The reading of the dates, day first or month first, that gives the more even steps."""
        if len(readings) == 1 or np.array_equal(readings[0].days, readings[1].days):
            return readings[0]
        breaks = [_breaks(_stated(stamps)) for stamps in readings]
        first = int((readings[0].days != readings[1].days).argmax())
        such = f"dates such as {self._text(first)}"
        if breaks[0] != breaks[1]:
            best = readings[int(np.argmin(breaks))]
            if self.known.has_options:
                self._note(f"{such} were read {best.order}, which gives the more even steps.")
            return best
        option = f'Set dates = "{DAY_FIRST}" or "{MONTH_FIRST}".' if self.known.has_options else WRITE_ISO
        if self.known.is_alone and np.ptp(readings[0].days - readings[1].days) == 0:
            self._note(f"{such} may be day first or month first, and were read day first. {option}")
            return readings[0]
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
        if stamps.offsets is None and self.known.zone:
            time -= standard_offset(self.known.zone, time)
        return time % DAY == 0

    def _in_zone(self, stamps: Stamps, step: int, lead: int, zone: tzinfo) -> Starts:
        offset = standard_offset(zone, int(stamps.readings.min()) + DAY)
        if isinstance(zone, timezone) or step >= DAY:
            return Starts(stamps.readings - lead - offset, step, offset)
        # Where the clocks change, an end may be named by the old clock or the new, and a count may run on to 25.
        ways = [instants(stamps.readings - lead, zone)]
        if lead:
            ways.append(_moved(instants(stamps.readings, zone), -lead))
        if stamps.counted_step:
            days, day_of_row = np.unique(stamps.days, return_inverse=True)
            ways.append(_moved(instants(days * DAY, zone)[day_of_row], stamps.seconds - lead))
        self._note(f"its times are those of {zone}, and any daylight saving was taken out.")
        return Starts(min(ways, key=_breaks), step, offset)

    def _without_daylight_saving(self, readings: IntArray, step: int) -> IntArray:
        changes = clock_changes(readings, step)
        if not len(changes):
            return readings
        message = "the clocks change here for daylight saving. The times were put into standard time."
        self.findings.note_all([self._place(int(at)) for at in changes], message)
        return in_standard_time(readings, step, changes)

    def _note(self, message: str) -> None:
        self.findings.note(self.sheet.label, message)

    def _place(self, index: int) -> Place:
        return Place(self.sheet.label, self.sheet.lines[index][0])

    def _text(self, index: int) -> str:
        return self.columns.text(self.sheet.lines[index][1])


def _moved(times: IntArray, by: IntArray | int) -> IntArray:
    return np.where(times == NO_SUCH_TIME, times, times + by)
