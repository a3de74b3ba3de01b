"""Operators' ways of stating a zone and of marking a change of the clocks. Each file's values count its steps."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from firmgrid import InputError

HOUR = timedelta(hours=1)
CHICAGO, BERLIN, LONDON = "America/Chicago", "Europe/Berlin", "Europe/London"
CHANGES = {CHICAGO: ("2021-03-14", "2021-11-07"), BERLIN: ("2021-03-28", "2021-10-31")}
CHANGES[LONDON] = CHANGES[BERLIN]
SEASONS = [pytest.param(0, id="spring", marks=pytest.mark.thorough), pytest.param(1, id="autumn")]


def steps(zone, first, days, minutes=60):
    """The local start of each step of some whole days."""
    start = datetime.fromisoformat(first).replace(tzinfo=ZoneInfo(zone))
    utc, step = start.astimezone(UTC), timedelta(minutes=minutes)
    count = ((start + timedelta(days=days)).astimezone(UTC) - utc) // step
    return [(utc + n * step).astimezone(start.tzinfo) for n in range(count)]


def around(zone, season, minutes=60):
    return steps(zone, f"{datetime.fromisoformat(CHANGES[zone][season]) - 24 * HOUR:%Y-%m-%d}", 3, minutes)


def written(header, form, times, order=list):
    step = times[1].astimezone(UTC) - times[0].astimezone(UTC)

    def row(n, t):
        utc, is_repeated = t.astimezone(UTC), t.replace(fold=0).utcoffset() != t.replace(fold=1).utcoffset()
        end, number = (utc + step).astimezone(t.tzinfo), (utc - t.replace(hour=0, minute=0, fold=0)) // step + 1
        marks = {"dst": " DST", "star": "*", "x": "X"}
        fields = {name: mark if t.fold else "" for name, mark in marks.items()}
        fields |= {"flag": "NY"[t.fold], "ab": "AB"[t.fold] if is_repeated else "", "summer": bool(t.dst())}
        fields |= {"he": t.hour + 1, "he25": 25 if t.fold else t.hour + 1, "part": t.minute // 15 + 1}
        fields |= {"mixed": t.hour + 1 if t.month > 6 else end.hour or 24, "hours": t.utcoffset() / HOUR}
        fields |= {"named": f" ({t:%Z})" if is_repeated else "", "end_named": f" ({end:%Z})" if is_repeated else ""}
        return form.format(t=t, end=end, utc=utc, utc_end=utc + step, number=number, **fields) + f",{n + 1}"

    return "\n".join([f"{header},load", *order([row(n, t) for n, t in enumerate(times)]), ""])


def assert_in_order(read, times, *, is_zoned):
    start, first = read.tables.timeline.start, times[0]
    assert read["load"].tolist() == list(range(1, len(times) + 1))
    if is_zoned:
        assert start.astimezone(UTC) == first.astimezone(UTC)
        assert start.tzinfo
    else:
        assert start == first.replace(tzinfo=None) - first.dst()


MARKED = {
    "DST": (CHICAGO, 60, "Hour Ending", "{t:%m/%d/%Y} {he:02}:00{dst}"),
    "flag": (CHICAGO, 60, "OperDay,HourEnding,DSTFlag", "{t:%m/%d/%Y},{he:02}:00,{flag}"),
    "hour and interval": (
        *(CHICAGO, 15, "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag"),
        "{t:%m/%d/%Y},{he},{part},{flag}",
    ),
    "star": (CHICAGO, 60, "Date (HE)", "{t:%m/%d/%Y} {mixed:02}{star}"),
    "X": (CHICAGO, 60, "Date,Hr_End", "{t:%Y-%m-%d},{mixed:02}{x}"),
    "repeated label": (CHICAGO, 60, "Date,HE", "{t:%m/%d/%Y},{he}"),
    "hour 25 in its place": (CHICAGO, 60, "OPR_DT,OPR_HR", "{t:%Y-%m-%d},{he25}"),
    "hours counted": (CHICAGO, 60, "Data Date,Hour Number", "{t:%m/%d/%Y},{number}"),
    "hours counted to 25:00": (CHICAGO, 60, "Date,Hour Ending", "{t:%m/%d/%Y},{number:02}:00"),
    "ends by the new clock": (CHICAGO, 15, "Interval End", "{end:%Y-%m-%d %H:%M}"),
    "flag of summer": (BERLIN, 60, "time,is_dst", "{t:%Y-%m-%d %H:%M},{summer}"),
    "A and B": (BERLIN, 15, "Datum,Uhrzeit", "{t:%d.%m.%Y},{t:%H}{ab}:{t:%M}"),
    "A and B after": (BERLIN, 60, "Datum von", "{t:%d.%m.%Y %H:%M} {ab}"),
    "ranges of hours": (BERLIN, 60, "Date,Hours", "{t:%d-%m-%Y},{t:%H}\xa0-\xa0{end:%H}"),
    "quarter-hours": (BERLIN, 15, "Date,Period", "{t:%Y-%m-%d},{number}"),
    "settlement periods": (LONDON, 30, "SETTLEMENT_DATE,SETTLEMENT_PERIOD", "{t:%d-%b-%Y},{number}"),
}


@pytest.mark.parametrize("season", SEASONS)
@pytest.mark.parametrize("form", MARKED)
def test_a_change_of_the_clocks_with_the_zone_and_without(raw, one, form, season):
    zone, minutes, header, cells = MARKED[form]
    times = around(zone, season, minutes)
    text = written(header, cells, times)
    assert_in_order(one(text, f'zone = "{zone}"'), times, is_zoned=True)
    assert_in_order(one(text), times, is_zoned=False)
    assert_in_order(raw(profiles=text), times, is_zoned=False)


@pytest.mark.thorough
@pytest.mark.parametrize("form", MARKED)
def test_a_year_with_both_changes(one, form):
    zone, minutes, header, cells = MARKED[form]
    times = steps(zone, "2021-01-01", 365, minutes)
    text = written(header, cells, times)
    assert_in_order(one(text, f'zone = "{zone}"'), times, is_zoned=True)
    assert_in_order(one(text), times, is_zoned=False)


@pytest.mark.thorough
@pytest.mark.parametrize("form", ["flag", "hour and interval", "A and B", "star", "flag of summer", "quarter-hours"])
@pytest.mark.parametrize("order", [sorted, reversed])
def test_marks_hold_in_any_order_of_rows(one, form, order):
    zone, minutes, header, cells = MARKED[form]
    times = around(zone, 1, minutes)
    text = written(header, cells, times, order)
    assert_in_order(one(text, f'zone = "{zone}"'), times, is_zoned=True)
    assert_in_order(one(text), times, is_zoned=False)


RANGE = "{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"
US, ISO = "{t:%m/%d/%Y %H:%M}", "{t:%Y-%m-%d %H:%M}"
STATED = {
    "UTC beside local": (
        CHICAGO,
        "datetime_beginning_cpt,datetime_beginning_utc",
        US + ",{utc:%m/%d/%Y %I:%M %p}",
    ),
    "three sets of times": (
        *(CHICAGO, "Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour"),
        "{t:%m/%d/%Y},{number},{end:%m/%d/%Y %I:%M %p},{utc_end:%m/%d/%Y %I:%M %p}",
    ),
    "GMT in camel case": (CHICAGO, "Interval,GMTIntervalEnd", "{end:%m/%d/%Y %H:%M},{utc_end:%m/%d/%Y %H:%M}"),
    "ends shown by the hours": (
        *(CHICAGO, "UTC time,Local date,Hour,Local time"),
        "{utc_end:%Y-%m-%d %H:%M},{t:%Y-%m-%d},{number},{end:%Y-%m-%d %H:%M}",
    ),
    "two dates and times": (
        CHICAGO,
        "Local Date,Local Time,UTC Date,UTC Time",
        "{t:%Y-%m-%d,%H:%M},{utc:%Y-%m-%d,%H:%M}",
    ),
    "column headed zone": (CHICAGO, "time,Zone", ISO + ",{t:%Z}"),
    "offset and place": (CHICAGO, "time", ISO + "{t:%z}[America/Chicago]"),
    "Windows' name": (CHICAGO, "Time zone: (UTC-06:00) Central Time (US & Canada)\ntime", ISO),
    "prevailing time": (CHICAGO, "time_cpt", US),
    "column of names": (CHICAGO, "Time Stamp,Time Zone", US + ",{t:%Z}"),
    "column of hours ahead": (BERLIN, "time,UTC offset", ISO + ",{hours}"),
    "column of places": (BERLIN, "time,tz", ISO + ",Europe/Berlin"),
    "names beside counted hours": (CHICAGO, "Date,Hour,Time zone", "{t:%Y-%m-%d},{number},{t:%Z}"),
    "a.m. and a name": (CHICAGO, "Timestamp (Hour Ending)", "{end:%m/%d/%Y %I} {end:%p %Z}"),
    "GMT and BST": (LONDON, "time", ISO + " {t:%Z}"),
    "pair in each cell": (BERLIN, "MTU", RANGE + " (CET/CEST)"),
    "CET in each cell": (BERLIN, "MTU", RANGE + " (CET)"),
    "names in one night": (
        BERLIN,
        "MTU (CET/CEST)",
        "{t:%d/%m/%Y %H:%M:%S}{named} - {end:%d/%m/%Y %H:%M:%S}{end_named}",
    ),
    "CET in the header": (BERLIN, "Delivery Start (CET),Delivery End (CET)", "{t:%d.%m.%Y %H:%M},{end:%d.%m.%Y %H:%M}"),
    "title": (CHICAGO, "Hourly load. All times are in Central Prevailing Time\ntime", ISO),
    "comment": (BERLIN, "# Time zone: Europe/Berlin\ntime", ISO),
    "title in UTC": (BERLIN, "Load (times in UTC)\nCreated 2022-01-05 10:00 CET\ntime", "{utc:%Y-%m-%d %H:%M}"),
    "field below its name": (
        *(CHICAGO, "Source,Location ID,Time Zone,Local Time Zone\nNSRDB,1,0,-6\nYear,Month,Day,Hour,Minute"),
        "{utc:%Y,%m,%d,%H},30",
    ),
    "field after its name": (
        *(CHICAGO, "SiteID,1,Site Timezone,-6,Data Timezone,0\nYear,Month,Day,Hour,Minute"),
        "{utc:%Y,%m,%d,%H},0",
    ),
    "offset in seconds": (
        *(LONDON, "latitude,utc_offset_seconds,timezone,timezone_abbreviation\n51.5,0,Europe/London,GMT\n\ntime"),
        "{utc:%Y-%m-%dT%H:%M}",
    ),
    "time of publishing": (
        *(LONDON, "PublishTime,SettlementDate,SettlementPeriod,StartTime"),
        "{utc_end:%Y-%m-%dT%H:%M}Z,{t:%Y-%m-%d},{number},{utc:%Y-%m-%dT%H:%M}Z",
    ),
    "PVGIS": (BERLIN, "Radiation database:\tPVGIS-SARAH3\n\ntime,T2m", "{utc:%Y%m%d:%H}10,5"),
}


@pytest.mark.parametrize("season", SEASONS)
@pytest.mark.parametrize("form", STATED)
def test_a_stated_zone_is_honoured(one, form, season):
    zone, header, cells = STATED[form]
    times = around(zone, season)
    text = written(header, cells, times)
    assert_in_order(one(text), times, is_zoned=True)
    if form != "PVGIS":
        assert_in_order(one(text, f'zone = "{zone}"'), times, is_zoned=True)


@pytest.mark.parametrize(
    ("header", "cells"), [("time (UTC)", ISO), ("time", ISO + " UTC"), ("Times in UTC\ntime", ISO)]
)
def test_a_zone_that_conflicts_with_the_files_is_named_beside_it(one, header, cells):
    times = steps("UTC", "2021-07-01", 1)
    read = one(written(header, cells, times), 'zone = "Asia/Tokyo"')
    assert_in_order(read, times, is_zoned=True)
    assert any("Asia/Tokyo" in note and "in UTC" in note for note in read.findings.notes)


def test_the_column_used_is_named_and_days_are_local(one):
    zone, header, cells = STATED["three sets of times"]
    read = one(written(header, cells, steps(zone, "2021-01-20", 2)))
    assert "taken from UTC Time at End of Hour" in read.notes
    assert read.steps == "48 steps of 1 h from 2021-01-20 00:00-06:00"


@pytest.mark.parametrize(("header", "cells"), [("time (CST)", ISO), ("time", ISO + " CST")])
def test_an_abbreviation_with_several_meanings_is_left_to_the_user(one, header, cells):
    text = written(header, cells, steps("UTC", "2021-01-01", 1))
    read = one(text)
    assert read.steps.endswith("00:00")
    assert "CST, which may mean several zones" in read.notes
    assert one(text, 'zone = "Asia/Shanghai"').steps.endswith("00:00+08:00")
    assert one(text, f'zone = "{CHICAGO}"').steps.endswith("00:00-06:00")
    with pytest.raises(InputError, match=r"CST.* Europe/Berlin is none"):
        one(text, f'zone = "{BERLIN}"')


def test_standard_time_all_year_is_not_taken_for_the_users_summer_time(one):
    times = steps("Etc/GMT+5", "2021-07-01", 1)
    assert_in_order(one(written("time (EST)", ISO, times), 'zone = "America/New_York"'), times, is_zoned=True)


@pytest.mark.parametrize("title", ["WEST zone, PT and MT", "Created 2022-01-05 10:00 UTC", "CST plant output"])
def test_a_title_that_gives_the_times_no_zone(one, title):
    text = written(f"{title}\ntime", ISO, steps("UTC", "2021-01-01", 1))
    assert one(text, 'zone = "UTC+3"').steps.endswith("00:00+03:00")


def test_profiles_csv_honours_its_header(raw):
    times = around(BERLIN, 1)
    assert_in_order(raw(profiles=written("time (CET/CEST)", ISO, times)), times, is_zoned=True)


@pytest.mark.parametrize("label", [2, 3])
def test_an_empty_row_for_the_hour_that_is_skipped(one, label):
    times = around(CHICAGO, 0)
    rows = written("Date,HE", "{t:%Y-%m-%d},{he}" if label == 3 else "{t:%Y-%m-%d},{mixed}", times).split("\n")
    rows.insert(24 + label, f"2021-03-14,{label},")
    assert_in_order(one("\n".join(rows), f'zone = "{CHICAGO}"'), times, is_zoned=True)
    assert_in_order(one("\n".join(rows)), times, is_zoned=False)


@pytest.mark.parametrize("season", [0, 1])
def test_a_row_a_day_with_a_column_for_hour_25(one, season):
    times = around(CHICAGO, season)
    days = {t.date(): [str(n + 1) for n, u in enumerate(times) if u.date() == t.date()] for t in times}
    rows = [",".join([str(day), *values, "", ""][:26]) for day, values in days.items()]
    text = "\n".join([",".join(["Date", *(f"HE{n}" for n in range(1, 26))]), *rows])
    assert_in_order(one(text, f'zone = "{CHICAGO}"'), times, is_zoned=True)
    assert_in_order(one(text), times, is_zoned=False)


@pytest.mark.parametrize("form", ["DST", "settlement periods"])
@pytest.mark.parametrize("season", [0, 1])
def test_a_file_for_each_day_without_a_zone(raw, form, season):
    zone, minutes, header, cells = MARKED[form]
    times = around(zone, season, minutes)
    top, *rows = written(header, cells, times).splitlines()
    files = {f"day{t.day}": top for t in times}
    for t, row in zip(times, rows, strict=True):
        files[f"day{t.day}"] += f"\n{row}"
    toml = '[profiles.load]\nfile = "day*.csv"\nbase_mw = 1\ndates = "month-first"'
    assert_in_order(raw(toml.replace("month", "day") if form != "DST" else toml, **files), times, is_zoned=False)


def test_a_report_with_rows_marked_c_h_d_and_t(one):
    times = around(CHICAGO, 1)
    text = written("C,Hourly demand\nH,Date,Hour Ending", "D,{t:%m/%d/%Y},{he:02}{x}", times)
    text = text.replace("load\n", "load\nH,Date,HE,MWh\n") + "T,73 lines\n"
    assert_in_order(one(text, 'column = "load"'), times, is_zoned=False)


def test_a_change_of_the_clocks_settles_the_order_of_a_single_date(one):
    times = steps(CHICAGO, "2021-11-07", 1)
    assert_in_order(one(written(*MARKED["DST"][2:], times)), times, is_zoned=False)
