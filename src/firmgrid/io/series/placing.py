"""The readings of a table's clock as instants, or as standard time if nothing gives their zone."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np

from firmgrid.io.series.clock_changes import change_on, in_order_of_time, is_change_day, second_showings, summer_time
from firmgrid.io.series.layout import is_number
from firmgrid.io.series.stamps import Stamps
from firmgrid.io.series.time_columns import TimeColumns
from firmgrid.io.series.zones import DAY, HOUR, NO_SUCH_TIME, instants, is_fixed, standard_offset
from firmgrid.io.text.sheet import Sheet
from firmgrid.model.quantities import BoolArray, IntArray


def usual_step(times: IntArray) -> int:
    """The commonest interval between times in any order; the shortest, of several as common."""
    gaps = np.diff(np.sort(times))
    lengths, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return int(lengths[counts.argmax()]) if len(lengths) else HOUR


def breaks(times: IntArray) -> int:
    """How many times fail to follow the one before by the usual step."""
    real = times[times != NO_SUCH_TIME]
    return int((np.diff(np.sort(real)) != usual_step(real)).sum()) + len(times) - len(real)


@dataclass(frozen=True, eq=False)
class Clock:
    """A table's stamps, each of which is `lead` seconds after the start of its step."""

    sheet: Sheet
    columns: TimeColumns
    stamps: Stamps
    step: int
    lead: int

    @cached_property
    def starts(self) -> IntArray:
        return self.stamps.readings - self.lead

    @cached_property
    def _is_second(self) -> BoolArray:
        return second_showings(self.starts, self.stamps.is_marked)

    def by_offsets(self, offsets: IntArray) -> IntArray:
        """The instants, where each row has its offset. Numbered steps may run on from midnight through a change."""
        ways = [self.starts - offsets]
        if self.stamps.counted_step:
            order = np.lexsort((self.stamps.seconds, self.stamps.days))
            _, firsts, day_of_row = np.unique(self.stamps.days[order], return_index=True, return_inverse=True)
            ways.append(self.starts.copy())
            ways[1][order] -= offsets[order][firsts][day_of_row]
        return min(ways, key=breaks)

    def in_zone(self, zone: tzinfo) -> IntArray:
        """The instants in a zone. Each change of its clocks is read in the way that gives the most even steps."""
        if is_fixed(zone) or self.step >= DAY:
            return self.starts - standard_offset(zone, int(self.starts.min()) + DAY)
        # An end may be named by the old clock or the new, and a count may run on to 25.
        days, day_of_row = np.unique(self.stamps.days, return_inverse=True)
        ways = [instants(self.starts, zone, self._is_second)]
        if self.lead:
            ways.append(_moved(instants(self.stamps.readings, zone, self._is_second), -self.lead))
        if self.stamps.counted_step:
            midnights = instants(days * DAY, zone, np.zeros(len(days), dtype=bool))
            ways.append(_moved(midnights[day_of_row], self.stamps.seconds - self.lead))
        times = ways[0].copy()
        for day in (day for day in days.tolist() if len(ways) > 1 and change_on(day, zone)):
            near = np.flatnonzero(np.abs(self.stamps.days - day) <= 1)
            times[near] = ways[int(np.argmin([self.faults(way[near], near) for way in ways]))][near]
        return times

    def faults(self, times: IntArray, rows: IntArray | None = None) -> int:
        """The breaks in the times of those rows, or of all. An empty row in the hour that is skipped is none."""
        skipped = np.flatnonzero(times == NO_SUCH_TIME)
        return breaks(times) - sum(self._is_filler(int(at)) for at in (skipped if rows is None else rows[skipped]))

    def never_changes_in(self, zone: tzinfo) -> bool:
        """Whether the rows run evenly through a change of the zone's clocks, with values in any hour that they skip."""
        if is_fixed(zone) or breaks(self.starts):
            return False
        times = self.in_zone(zone)
        return self.faults(times) > 0 and not any(map(self._is_filler, np.flatnonzero(times == NO_SUCH_TIME).tolist()))

    def summer_time(self, *, may_drop_rows: bool) -> IntArray | None:
        """The seconds by which each row is ahead of standard time, if the rows themselves show daylight saving.

        A row that only fills the hour that the clocks skip gets `NO_SUCH_TIME`.
        """
        order = in_order_of_time(self.starts, self._is_second)
        ahead = self._ahead(order)
        if ahead is None and may_drop_rows and len(fillers := self._fillers(order)):
            ahead = self._ahead(order[~np.isin(order, fillers)])
            has_both_changes = ahead is not None and self._is_second.any()
            if not has_both_changes and any(self._numbers(at) for at in fillers):
                return None  # zeros alone may be a calm hour
        return ahead

    def _ahead(self, order: IntArray) -> IntArray | None:
        starts, days = self.starts[order], self.stamps.days[order]
        if self.stamps.counted_step:  # a last day that is long or short shows against the next midnight
            starts, days = np.r_[starts, (days[-1] + 1) * DAY], np.r_[days, days[-1] + 1]
        is_labelled = bool(self.stamps.counted_step or self.stamps.side == "end")
        found = summer_time(starts, days, self.step, trusts_one_skip=is_labelled or int(np.ptp(starts)) >= DAY - HOUR)
        if found is None:
            return None
        ahead = np.full(len(self.starts), NO_SUCH_TIME)
        ahead[order] = found[: len(order)]
        return ahead

    def _fillers(self, order: IntArray) -> IntArray:
        """The rows that make up one hour of blanks or zeros, in each night when clocks go forward."""
        early = order[self.starts[order] % DAY < 5 * HOUR]
        nights = self.starts[early] // DAY
        fillers: list[int] = []
        for day in (day for day in np.unique(nights).tolist() if day % 7 == 3 and is_change_day(day, HOUR)):
            rows = [at for at in early[nights == day].tolist() if self._is_filler(at)]
            if len(rows) * self.step == HOUR:
                fillers += rows
        return np.array(fillers, dtype=np.int64)

    def _is_filler(self, index: int) -> bool:
        return not any(cell.strip("0.,") for cell in self._numbers(index))

    def _numbers(self, index: int) -> list[str]:
        cells, about_time = self.sheet.lines[index][1], self.columns.all_positions
        return [cell for at, cell in enumerate(cells) if at not in about_time and is_number(cell)]


def _moved(times: IntArray, by: IntArray | int) -> IntArray:
    return np.where(times == NO_SUCH_TIME, times, times + by)
