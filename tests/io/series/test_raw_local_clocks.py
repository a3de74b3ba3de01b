"""Hour 25, zones in titles and in the headers of values, and series that share a stated clock."""

import pandas as pd
import pytest

from firmgrid import InputError

CAISO_AUTUMN = [*enumerate([1, 2, *range(4, 26), 3], start=1)]
PAIR = '[profiles.load]\nfile = "a.csv"\nbase_mw = 1\n[profiles.wind]\nfile = "b.csv"\nbase_mw = 1\n'
WIND = '[profiles.wind]\nfile = "b.csv"\nbase_mw = 1\n'


def day(header, date, hours):
    return f"{header},load\n" + "".join(f"{date},{hour},{value}\n" for hour, value in hours)


def hourly(header, start, count=48, zone=None):
    times = pd.date_range(start, periods=count, freq="h", tz=zone)
    return f"{header}\n" + "".join(f"{time:%Y-%m-%d %H:%M},{n}\n" for n, time in enumerate(times, start=1))


def counts(read, count, name="load"):
    return read[name].tolist() == list(range(1, count + 1))


@pytest.mark.parametrize("options", ["", 'zone = "America/Los_Angeles"'])
@pytest.mark.parametrize("date", ["2021-11-07", "11/07/2021"])
@pytest.mark.parametrize("rows", [CAISO_AUTUMN, sorted(CAISO_AUTUMN, key=lambda row: -row[1])], ids=["last", "newest"])
def test_caisos_hour_25_repeats_hour_2_wherever_it_stands(one, rows, date, options):
    assert counts(one(day("OPR_DT,OPR_HR", date, rows), options + '\ndates = "month-first"' * ("/" in date)), 25)


def test_an_hour_25_in_doubt_gets_a_note_whose_key_settles_it(one):
    text = day("Date,Hour", "2021-11-07", CAISO_AUTUMN)
    assert 'set hour_25 = "repeated"' in one(text).notes
    assert counts(one(text, 'hour_25 = "repeated"'), 25)
    text = day("OPR_DT,OPR_HR", "2021-11-07", enumerate(range(1, 26), start=1))
    assert 'set hour_25 = "last"' in one(text).notes
    assert counts(one(text, 'hour_25 = "last"'), 25)


@pytest.mark.parametrize("options", ["", 'zone = "Europe/Madrid"'])
def test_european_hours_count_to_25(one, options):
    read = one(day("Fecha,Hora", "2021-10-31", enumerate(range(1, 26), start=1)), options)
    assert counts(read, 25)
    assert "hour_25" not in read.notes


@pytest.mark.thorough
@pytest.mark.parametrize("options", ["", 'zone = "America/Los_Angeles"'])
def test_an_hour_skipped_in_spring_shows_that_hour_25_repeats(one, options):
    times = pd.date_range("2021-03-13", "2021-11-08 23:00", freq="h", tz="America/Los_Angeles")
    rows = sorted((f"{t:%Y-%m-%d}", 25 if t.fold else t.hour + 1, n) for n, t in enumerate(times, start=1))
    assert counts(one("Date,HE,load\n" + "".join(f"{d},{h},{n}\n" for d, h, n in rows), options), len(times))


@pytest.mark.parametrize("header", ['"Load (MW, EST)"', "Load MW [UTC-5]", "Load (Eastern Standard Time)"])
def test_a_zone_in_the_header_of_values(raw, one, header):
    text = hourly(f"time,{header}", "2021-07-01")
    assert one(text).steps == raw(profiles=text).steps == "48 steps of 1 h from 2021-07-01 00:00-05:00"


@pytest.mark.parametrize(
    "header", ["WEST", "JST", "Load (WEST)", "CT", "Load (PT)", "Inflow (WET)", "load_est", "PST flow"]
)
def test_other_letters_in_such_a_header_are_no_zone(one, header):
    assert one(hourly(f"time,{header}", "2021-07-01")).tables.timeline.start.tzinfo is None


@pytest.mark.parametrize("start", ["2021-01-10", "2021-03-13", "2021-07-01", "2021-11-06"])
@pytest.mark.parametrize("zone", ["America/New_York", None], ids=["follows the clocks", "24 rows a day"])
def test_a_series_without_a_zone_shares_the_clock_of_a_title(raw, start, zone):
    load = hourly("All times are in Eastern Time\ntime,load", start, zone=zone)
    wind = hourly("time,wind", start, zone=zone)
    for read, file in ((raw(PAIR, a=load, b=wind), "a.csv"), (raw(WIND, profiles=load, b=wind), "profiles.csv")):
        assert counts(read, 48)
        assert counts(read, 48, "wind")
        assert str(read.tables.timeline.start.tzinfo) == "UTC-05:00"
        assert f"b.csv: its times have no zone, and were taken to be on the clock that {file} states" in read.notes


@pytest.mark.parametrize("title", ["Times in Eastern Time", "Times in UTC"])
def test_a_series_that_changes_its_clocks_otherwise_is_refused_until_it_has_a_zone(raw, title):
    files = {"a": hourly(f"{title}\ntime,load", "2021-03-27"), "b": hourly("time,wind", "2021-03-27", zone="CET")}
    with pytest.raises(InputError, match="the times of wind have no zone"):
        raw(PAIR, **files)
    read = raw(f'[profiles]\nzone = "Europe/Berlin"\n{PAIR}', **files)
    assert read["wind"][0] - read["load"][0] == (1 if "UTC" in title else 5)


def test_following_the_note_on_rows_that_show_no_change(one):
    text = hourly("Times in Eastern Time\ntime,load", "2021-03-13")
    advice = 'zone = "America/New_York", duplicates = "first" and gaps = "interpolate"'
    assert advice in one(text).notes
    read = one(text, advice.replace(", ", "\n").replace(" and ", "\n"))
    assert read["load"].tolist() == [n for n in range(1, 49) if n != 27]


@pytest.mark.parametrize("start", ["2021-01-10", "2021-07-01", "2021-11-06"])
def test_a_series_without_a_zone_shares_the_local_times_that_stand_beside_utc(raw, start):
    times = enumerate(pd.date_range(start, periods=48, freq="h", tz="America/New_York"), start=1)
    load = "time,stamp,load\n" + "".join(f"{t:%F %R},{t.tz_convert('UTC'):%FT%RZ},{n}\n" for n, t in times)
    read = raw(PAIR, a=load, b=hourly("time,wind", start, zone="America/New_York"))
    assert counts(read, 48)
    assert counts(read, 48, "wind")
