"""Each file holds a known function of real time, so that any shift between two series shows in their values."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import firmgrid as fg
from firmgrid.model.system import system_of

ZONES = ["Etc/UTC", "Europe/London", "Europe/Berlin", "America/Denver", "Australia/Adelaide", "Asia/Kathmandu"]
CHANGES = ["2021-03-14", "2021-03-28", "2021-04-04", "2021-10-03", "2021-10-31", "2021-11-07", "2020-02-29"]
MINUTE = timedelta(minutes=1)
BOTH = '[profiles]\n{}\n[profiles.load]\nfile = "a.csv"\nunit = "pu"\n{}\n[profiles.wind]\nfile = "b.csv"\n{}'


def table(start, minutes, values, form="%Y-%m-%d %H:%M"):
    times = pd.date_range(start, periods=len(values), freq=f"{minutes}min").strftime(form)
    return "time,x\n" + "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=True))


def drawn_file(draw, around):
    """Three days in some zone and step: the file, its options, and the value in each minute of UTC."""
    zone, minutes, side = ZoneInfo(draw.choice(ZONES)), draw.choice([5, 15, 30, 60]), draw.choice(["start", "end"])
    start = (around - timedelta(hours=draw.randint(25, 40))).replace(tzinfo=zone).astimezone(UTC)
    values = [draw.random() for _ in range(72 * 60 // minutes)]
    stamps = [(start + (n + (side == "end")) * minutes * MINUTE).astimezone(zone) for n in range(len(values))]
    form = draw.choice(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M%z"])
    text = "time,x\n" + "".join(f"{stamp:{form}},{value}\n" for stamp, value in zip(stamps, values, strict=True))
    each_minute = pd.Series(np.repeat(values, minutes), pd.date_range(start, periods=72 * 60, freq="min"))
    return text, f'zone = "{zone}"\nstamps = "{side}"', each_minute


@pytest.mark.parametrize("seed", range(28))
def test_any_two_zones_and_steps_agree_with_means_over_minutes_of_utc(raw, seed):
    draw = random.Random(seed)
    around = datetime.fromisoformat(CHANGES[seed % len(CHANGES)])
    (a, of_a, load), (b, of_b, wind) = drawn_file(draw, around), drawn_file(draw, around)
    frame = draw.choice(["", "step_minutes = 60", "step_minutes = 20", 'zone = "UTC-3"'])
    read = raw(BOTH.format(frame, of_a, of_b), a=a, b=b)
    timeline = read.tables.timeline
    minutes = pd.date_range(
        timeline.start.astimezone(UTC), periods=timeline.step * timeline.steps // MINUTE, freq="min"
    )
    assert len(load.index.intersection(wind.index)) - len(minutes) < 2 * timeline.step // MINUTE
    for name, truth in (("load", load), ("wind", wind)):
        assert read[name] == pytest.approx(truth[minutes].to_numpy().reshape(timeline.steps, -1).mean(axis=1))


@pytest.mark.thorough
def test_capacity_value_is_that_of_the_clean_case_and_an_hours_shift_changes_it(raw):
    load, wind = np.tile([0.5] * 17 + [1.0] + [0.5] * 6, 3), np.tile([0.0] * 17 + [0.4] + [0.0] * 6, 3)
    ends = table("2020-01-01 00:30", 30, np.repeat(load, 2), "%d/%m/%Y %H:%M")
    in_utc = table("2019-12-31 14:00", 60, 50 * wind, "%Y-%m-%dT%H:%MZ")

    def elcc(read):
        result = fg.elcc(system_of("case", read.tables, read.findings), of="wind", level=1)
        return result.to_dict()["hl1"]["capacity_mw"]["value"]

    clean = pd.DataFrame({"load": load, "wind": wind}, pd.date_range("2020", periods=72, freq="h", name="time"))
    expected = elcc(raw(profiles=clean.to_csv()))
    assert elcc(raw(BOTH.format("", 'zone = "UTC+10"', ""), a=ends, b=in_utc)) == pytest.approx(expected)
    assert elcc(raw(BOTH.format("", 'zone = "UTC+11"', ""), a=ends, b=in_utc)) < expected / 5


def test_profiles_csv_is_aligned_too_and_the_notes_say_how(raw):
    own = table("2020-01-01", 30, [0.2, 0.4, 0.6, 0.8, 1, 1]).replace(",x", ",load")
    wind = table("2019-12-31 22:00", 60, [0.1, 0.2, 0.3], "%Y-%m-%dT%H:%MZ")
    toml = '[profiles]\n{}\n[profiles.wind]\nfile = "b.csv"'
    with pytest.raises(fg.InputError, match=r"profiles.csv, row 2: the times of load have no zone, but wind is in UTC"):
        raw(toml.format(""), profiles=own, b=wind)
    read = raw(toml.format('zone = "UTC+1"'), profiles=own, b=wind)
    assert read.steps == "2 steps of 1 h from 2020-01-01 00:00+01:00"
    assert (read["load"].tolist(), read["wind"].tolist()) == (pytest.approx([0.3, 0.7]), [0.2, 0.3])
    for told in ("keeps 4 of its 6 steps", "averaged from steps of 30 min to 1 h", "moved from UTC to UTC+01:00"):
        assert told in read.notes


def test_a_daily_series_is_held_and_does_not_flatten_the_load(raw):
    read = raw(BOTH.format("", "", ""), a=table("2020", 60, range(48)), b=table("2020", 1440, [0.1, 0.2]))
    assert (read["load"].tolist(), read["wind"].tolist()) == (list(range(48)), [0.1] * 24 + [0.2] * 24)


@pytest.mark.parametrize(
    ("load_year", "wind_year", "expected", "told"),
    [(2019, 2012, [1, 2, 4], "was left out"), (2020, 2011, [1, 2, 2, 3], "was used twice")],
)
def test_another_year_is_matched_date_for_date(raw, load_year, wind_year, expected, told):
    a = table(f"{load_year}-02-27", 60, [1] * 24 * len(expected))
    b = table(f"{wind_year}-02-27", 60, np.repeat(np.arange(1, expected[-1] + 1), 24))
    with pytest.raises(fg.InputError, match=f"share no time.* year = {load_year}"):
        raw(BOTH.format("", "", ""), a=a, b=b)
    read = raw(BOTH.format("", "", f"year = {load_year}"), a=a, b=b)
    assert read["wind"] * 50 == pytest.approx(np.repeat(expected, 24))
    assert told in read.notes


def test_a_year_without_dates_is_laid_on_each_year_of_the_load(raw):
    times = pd.date_range("2019-07-01", "2021-02-01", freq="h", tz="Etc/GMT+7", inclusive="left")
    a = "time,x\n" + "".join(f"{time},1\n" for time in times.astype(str))
    typical = pd.date_range("2001", periods=8760, freq="h")
    b = "\n".join(map(str, typical.month * 10000 + typical.day * 100 + typical.hour))
    day = np.where((times.month == 2) & (times.day == 29), 28, times.day)
    read = raw(BOTH.format("", "", "base_mw = 1"), a=a, b=b)
    assert np.array_equal(read["wind"], times.month * 10000 + day * 100 + times.hour)


def test_files_with_different_steps_join_in_order_of_time(raw):
    toml = '[profiles]\nstep_minutes = 30\n[profiles.load]\nfile = "part*.csv"\nbase_mw = 1'
    read = raw(toml, part1=table("2020-01-01 04:00", 15, [1, 3, 5, 7]), part2=table("2020-01-01 03:00", 30, [8, 9]))
    assert (read.steps, read["load"].tolist()) == ("4 steps of 30 min from 2020-01-01 03:00", [8, 9, 2, 6])


def test_a_summer_in_profiles_csv_is_on_the_same_clock_as_a_raw_file(raw):
    text = table("2020-07-01", 60, [0.1, 0.2, 0.3])
    toml = '[profiles]\nzone = "Europe/Berlin"\n[profiles.wind]\nfile = "b.csv"'
    read = raw(toml, profiles=text.replace(",x", ",load"), b=text)
    assert read["load"].tolist() == read["wind"].tolist() == [0.1, 0.2, 0.3]


def test_aemos_header_over_starts_is_asked_about(raw):
    text = table("2020-01-01", 60, [1] * 24)
    with pytest.raises(fg.InputError, match='Set stamps = "start" or "end"'):
        raw(BOTH.format('zone = "NEM"', "", ""), a=text.replace("time", "SETTLEMENTDATE"), b=text)
