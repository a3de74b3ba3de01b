"""The same steps, written in each form, come back the same from a raw file and from profiles.csv."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from firmgrid import InputError

HOUR = timedelta(hours=1)
TIMES = [datetime(2020, 2, 28) + HOUR * n for n in range(72)]
VALUES = [n + 0.5 for n in range(72)]
STEPS = "72 steps of 1 h from 2020-02-28 00:00"
FORMS = {
    "iso": ("time", "{t:%Y-%m-%dT%H:%M:%S}.000"),
    "slashes": ("Date", "{t:%Y/%m/%d %H:%M}"),
    "dotted": ("Zeit", "{t:%d.%m.%Y %H:%M}"),
    "day first": ("Timestamp", "{t:%d/%m/%Y %H:%M}"),
    "month first": ("time", "{t.month}/{t.day}/{t:%y %I:%M %p}"),
    "month by name": ("time", "{t:%d-%b-%Y %H:%M}"),
    "in words": ("time", '"{t:%A, %B %d, %Y %I %p}"'),
    "compact": ("time", "{t:%Y%m%d%H}"),
    "pvgis": ("time", "{t:%Y%m%d:%H%M}"),
    "serial": ("time", "{serial:.5f}"),
    "no header": ("", "{t}"),
    "range": ("MTU", "{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"),
    "ends": ("interval_end", "{end}"),
    "24:00": ("time", "{t:%Y-%m-%d} {ending:02}:00"),
    "date and time": ("Date,Time", "{t:%d/%m/%Y,%H:%M}"),
    "hours from 0": ("date,hour", "{t:%Y-%m-%d},{t.hour}"),
    "hours from 1": ("Date,Hour", "{t:%m/%d/%Y},{ending}"),
    "dates at midnight": ("Date,HE", "{t:%Y-%m-%d} 00:00:00,{ending}"),
    "hour ending": ("Date,Hour Ending", "{t:%m/%d/%Y},{ending:02}:00"),
    "ranges of hours": ("Date,Hours", "{t:%Y-%m-%d},{t.hour:02}:00 - {end.hour:02}:00"),
    "periods": ("Year,Month,Day,Period", "{t.year},{t.month},{t.day},{ending}"),
    "parts": ("Year,Month,Day,Hour,Minute", "{t.year},{t.month},{t.day},{t.hour},0"),
}


def written(header, form, times=TIMES):
    def stamp(t):
        serial = (t.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1)
        return form.format(t=t, end=t + HOUR, ending=t.hour + 1, serial=serial)

    return f"{header},load\n" + "".join(f"{stamp(t)},{n + 0.5}\n" for n, t in enumerate(times))


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_same_steps(raw, one, form):
    text = written(*FORMS[form])
    for read in (one(text), raw(profiles=text)):
        assert (read.steps, read["load"].tolist()) == (STEPS, VALUES)


@pytest.mark.parametrize(
    "headings",
    [range(1, 25), range(24), [f"HE{n:02}" for n in range(1, 25)], [f"{n % 24:02}:00" for n in range(1, 25)]],
)
def test_a_row_a_day(one, headings):
    days = [",".join([f"{TIMES[n]:%d.%m.%Y}", *map(str, VALUES[n : n + 24]), "9"]) for n in (0, 24, 48)]
    read = one("\n".join([",".join(["Date", *map(str, headings), "Total"]), *days]))
    assert (read.steps, read["load"].tolist()) == (STEPS, VALUES)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "Demand report\nDate,2020-03-05\n\n" + text + "Total,2592\nSource: the operator\n",
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace("load\n", "load\nlocal,MW\n"),
        lambda text: "\n".join([text.split("\n")[0], *text.split("\n")[:0:-1]]),
        lambda text: text + text,
        lambda text: text.replace(",", "\t").encode("utf-16"),
    ],
    ids=["title and footer", "decimal commas", "row of units", "newest first", "twice over", "UTF-16"],
)
def test_a_layout_gives_the_same_steps(one, change):
    read = one(change(written("time", "{t}")))
    assert (read.steps, read["load"].tolist()) == (STEPS, VALUES)


def test_a_sheet_of_a_workbook(raw, tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Demand")
    sheet.append(["Day", "Time", "MW"])
    for time, value in zip(TIMES, VALUES, strict=True):
        sheet.append([time.date(), time.time(), value])
    book.save(tmp_path / "a.xlsx")
    read = raw('[profiles.load]\nfile = "a.xlsx"\nsheet = "demand"\nbase_mw = 1')
    assert (read.steps, read["load"].tolist()) == (STEPS, VALUES)


def local_hours(zone, start, count):
    return [(start.replace(tzinfo=UTC) + HOUR * n).astimezone(ZoneInfo(zone)) for n in range(count)]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("zone", "start", "standard"),
    [
        ("Europe/Berlin", datetime(2018, 12, 31, 23), "2019-01-01 00:00"),
        ("America/New_York", datetime(2019, 1, 1, 5), "2019-01-01 00:00"),
        ("Australia/Sydney", datetime(2018, 12, 31, 13), "2018-12-31 23:00"),
    ],
)
def test_a_year_with_daylight_saving_and_no_zone(raw, one, zone, start, standard):
    text = written("time", "{t:%Y-%m-%d %H:%M}", local_hours(zone, start, 8760))
    for read in (one(text), raw(profiles=text)):
        assert read.steps == f"8760 steps of 1 h from {standard}"
        assert np.array_equal(read["load"], np.arange(8760) + 0.5)
        assert "daylight saving" in read.notes


@pytest.mark.parametrize(("start", "count"), [(datetime(2019, 3, 29, 23), 71), (datetime(2019, 10, 25, 22), 73)])
@pytest.mark.parametrize("form", ["starts", "ends by the new clock", "hour ending", "counted"])
def test_a_change_of_the_clocks_in_a_named_zone(one, start, count, form):
    times = local_hours("Europe/Berlin", start, count + 1)
    days = [time.date() for time in times]
    stamps = {
        "starts": ("time", [f"{time:%Y-%m-%d %H:%M}" for time in times]),
        "ends by the new clock": ("interval_end", [f"{time:%Y-%m-%d %H:%M}" for time in times[1:]]),
        "hour ending": ("date,hour", [f"{time:%Y-%m-%d},{time.hour + 1}" for time in times]),
        "counted": ("date,hour", [f"{day},{days[: n + 1].count(day)}" for n, day in enumerate(days)]),
    }
    header, cells = stamps[form]
    read = one(f"{header},load\n" + "".join(f"{cells[n]},{n}\n" for n in range(count)), 'zone = "Europe/Berlin"')
    assert read.tables.timeline.start == start.replace(tzinfo=UTC)
    assert read["load"].tolist() == list(range(count))


def test_whole_days_of_utc_on_a_clock_ahead_are_not_taken_for_ends(one):
    read = one(written("time", "{t}", local_hours("Europe/Berlin", datetime(2019, 1, 1), 48)))
    assert read.tables.timeline.start == datetime(2019, 1, 1, tzinfo=UTC)


def test_either_order_is_a_note_alone_and_an_error_beside_another_series(raw, one):
    text = "time,load\n01/02/2018 00:00,1\n01/02/2018 01:00,2\n"
    assert "may be day first or month first" in one(text).notes
    both = '[profiles]\nfile = "a.csv"\n{}\n[profiles.load]\n[profiles.wind]'
    with pytest.raises(InputError, match=r'a.csv, row 2: .* Set dates = "day-first" or "month-first"'):
        raw(both.format(""), a=text)
    assert raw(both.format('dates = "month-first"'), a=text).steps.endswith("2018-01-02 00:00")


@pytest.mark.thorough
def test_a_typical_year_from_months_of_several_years(one):
    times = [datetime(2001, 1, 1) + HOUR * n for n in range(8760)]
    mixed = [time.replace(year=1990 + time.month * 5 % 7) for time in times]
    read = one(written("Date (MM/DD/YYYY),Time (HH:MM)", "{t:%m/%d/%Y},{ending:02}:00", mixed))
    assert read.steps == "8760 steps of 1 h from 2001-01-01 00:00"
    assert np.array_equal(read["load"], np.arange(8760) + 0.5)


def test_profiles_csv_with_a_title_above_date_and_hour(raw):
    read = raw(profiles="Demand in 2020\n\n" + written(*FORMS["hours from 1"]))
    assert (read.steps, read["load"].tolist()) == (STEPS, VALUES)


def test_british_settlement_periods_are_not_taken_for_aemos_stamps(one):
    rows = "".join(f"27-OCT-2019,{n},{n}\n" for n in range(1, 51))
    read = one("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND\n" + rows, 'zone = "Europe/London"')
    assert (read.steps, read["load"].tolist()) == ("50 steps of 30 min from 2019-10-26 23:00+00:00", list(range(1, 51)))
