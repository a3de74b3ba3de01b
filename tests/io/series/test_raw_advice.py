"""Each piece of advice, followed as it is worded, gives the right series. Also doubtful marks, and the last guard."""

import gzip
import io
import re
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import firmgrid as fg
from firmgrid import InputError
from firmgrid.analysis.study.keys import case_digest
from firmgrid.model.tables import Tables

BOTH = '[profiles]\n{}\n[profiles.load]\nfile = "a.csv"\nbase_mw = 1\n[profiles.wind]\nfile = "b.csv"\nbase_mw = 1\n{}'


def table(values, start="2021-01-20", minutes=60, zone=None, form="%Y-%m-%d %H:%M", header="time,x", delimiter=","):
    times = pd.date_range(start, periods=len(values), freq=f"{minutes}min", tz=zone).strftime(form)
    rows = (f"{time}{delimiter}{value}\n" for time, value in zip(times, values, strict=True))
    return f"{header.replace(',', delimiter)}\n{''.join(rows)}"


def refusal(read, *arguments, **files):
    with pytest.raises(InputError) as refused:
        read(*arguments, **files)
    return str(refused.value)


def first_advice(message):
    """The first setting that a message spells out."""
    return re.search(r'\w+ = (\{.*?\}|\[.*?\]|"[^"]*"|[\d-]+)', message)[0]


COUNT = list(range(1, 73))
FOLLOWED = {
    "fixed zone, autumn": (table(COUNT, "2021-11-06", zone="America/New_York"), 'zone = "UTC-5"'),
    "fixed zone, spring": (table(COUNT, "2021-03-13", zone="America/New_York"), 'zone = "UTC-5"'),
    "standard time all year": (table(COUNT, "2021-03-13"), 'zone = "America/Denver"'),
    "a few hours of spring": (table(COUNT[:5], "2021-03-28", zone="Europe/London"), ""),
    "hours under an unknown header": (
        "Date,Slot,x\n" + "".join(f"2021-01-{20 + n // 24},{n % 24},{n + 1}\n" for n in range(72)),
        'column = "x"',
    ),
    "several series": (table([f"A,{n}" for n in COUNT], header="time,Load Zone,x") + table(["B,0"] * 72)[7:], ""),
}


@pytest.mark.parametrize("case", FOLLOWED)
def test_the_first_advice_gives_every_row_in_its_place(one, case):
    text, options = FOLLOWED[case]
    advice = first_advice(refusal(one, text, options)).replace('"Hour"', '"Slot"')
    read = one(text, advice if options.startswith("zone") else f"{options}\n{advice}")
    assert read["load"].tolist() == COUNT[: 5 if "few" in case else 72]
    if case == "standard time all year":
        assert read.steps.endswith("2021-03-13 00:00-07:00")


def test_a_filled_row_in_the_skipped_hour_is_left_out_on_request(one):
    text, zone = table([1, 2, 3, 3, 4], "2021-03-28"), 'zone = "Europe/Paris"\n'
    assert 'set duplicates = "first"' in refusal(one, text, zone)
    assert one(text, zone + 'duplicates = "first"')["load"].tolist() == [1, 2, 3, 4]


def test_the_zone_advised_for_a_file_without_one_keeps_summer_hours_together(raw):
    a, b = table(COUNT, "2021-07-01", header="time (CET/CEST),x"), table(COUNT, "2021-07-01")
    read = raw(BOTH.format("", ""), a=a, b=b)
    assert read["load"].tolist() == read["wind"].tolist() == COUNT
    own = 'zone = "Europe/Berlin"'
    read = raw(BOTH.format(first_advice(refusal(raw, BOTH.format("", own), a=b)), own))
    assert read["load"].tolist() == read["wind"].tolist() == COUNT


def test_a_summer_beside_a_series_that_spans_a_change_is_pointed_out(raw):
    a, b = table(COUNT, "2021-10-29", zone="Europe/Berlin"), table(COUNT[:24], "2021-10-29")
    assert "If both follow the clocks, set zone" in raw(BOTH.format("", ""), a=a, b=b).notes
    read = raw(BOTH.format('zone = "Europe/Berlin"', ""))
    assert read["load"].tolist() == read["wind"].tolist() == COUNT[:24]


def test_the_year_advised_names_its_profile(raw):
    message = refusal(raw, BOTH.format("", ""), a=table(COUNT), b=table(COUNT, "2015-01-20"))
    assert "year = 2021 for wind" in message
    assert raw(BOTH.format("", first_advice(message)))["wind"].tolist() == COUNT
    assert "year =" not in refusal(raw, BOTH.format("", ""), b=table(COUNT, "2021-06-01"))


def test_daily_files_whose_dates_have_two_orders_are_not_told_to_fill_gaps(raw):
    files = {
        f"day{n}": table(COUNT[24 * n : 24 * n + 24], f"2021-02-0{n + 3}", form="%m/%d/%Y %H:%M") for n in range(3)
    }
    toml = '[profiles.load]\nfile = "day*.csv"\nbase_mw = 1\n'
    assert 'Set dates = "day-first" or "month-first"' in refusal(raw, toml, **files)
    assert raw(toml + 'dates = "month-first"')["load"].tolist() == COUNT


def test_dates_that_are_not_understood_get_no_made_up_start(one):
    text = table(["1,0", "2,0", "3,0"], form="week %U day %w %H:%M", header="time,load,y")
    assert "start = " not in refusal(one, text)
    assert one(text, "start = 2021-01-20\nrow_minutes = 60").steps == "3 steps of 1 h from 2021-01-20 00:00"


def test_profiles_csv_is_not_told_to_add_an_hour_that_the_clocks_skipped(raw):
    message = refusal(raw, profiles=table(COUNT[:5], "2021-03-28", zone="Europe/Berlin"))
    assert "Add the missing" not in message
    assert "give each time its offset" in message
    read = raw(profiles=table(COUNT[:5], "2021-03-28", zone="Europe/Berlin", form="%Y-%m-%d %H:%M%z"))
    assert read["x"].tolist() == COUNT[:5]


def test_energy_keeps_its_power_where_the_step_changes(raw, one):
    hours, quarters = table([8] * 12, header="time,MWh"), table([2] * 24, "2021-01-20 12:00", 15, header="time,MWh")
    split = raw('[profiles.load]\nfile = "part*.csv"\nbase_mw = 1', part1=hours, part2=quarters)
    assert split["load"].tolist() == one(hours + quarters)["load"].tolist() == [8] * 72


def test_values_in_every_other_row_are_half_hours(one):
    read = one(table([n // 2 + 1 if n % 2 == 0 else "" for n in range(48)], minutes=15))
    assert (read.steps, read["load"].tolist()) == ("24 steps of 30 min from 2021-01-20 00:00", COUNT[:24])


def test_a_reading_between_two_steps_is_left_out_with_a_note(one):
    read = one(table(COUNT[:12], minutes=5) + "2021-01-20 00:06:41,99\n")
    assert read["load"].tolist() == COUNT[:12]
    assert "row 14: this reading lies between the steps of 5 min" in read.notes


def test_a_header_is_found_without_the_last_of_its_brackets(one):
    text = table(["1,2"], header="time,Total (grid) [MW],Total (gross) [MW]")
    assert one(text, 'column = "Total (gross)"')["load"].tolist() == [2]


def test_a_series_that_looks_like_a_spreadsheets_dates_is_still_a_series(raw):
    assert raw(profiles=table([45000, 46000], header="time,timeseries"))["timeseries"].tolist() == [45000, 46000]


GERMAN = {"form": "%d.%m.%Y %H:%M", "delimiter": ";"}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (table(["8.125", "13.250,5"], **GERMAN), [8125, 13250.5]),
        (table(["8.125;1"] * 300 + ["8.125;0,5"], header="time,x,y", **GERMAN), [8125] * 301),
        (table(["8,125", "9,250"], **GERMAN), [8.125, 9.25]),
        (table(["8,125", "9,250"], form="%b %d, %Y %I:%M %p", delimiter=";"), [8125, 9250]),
        (table(['"8,125"', "950"], form="%m/%d/%Y %H:%M"), [8125, 950]),
        (table(['"8,125",0.5', "950,1"], header="time,x,y"), [8125, 950]),
        (table(["8.125", "9.250"]), [8.125, 9.25]),
    ],
    ids=range(7),
)
def test_the_rest_of_the_file_settles_a_mark(one, text, values):
    assert one(text, 'column = "x"')["load"].tolist() == values


@pytest.mark.parametrize("text", [table(["8.125", "13.250"], **GERMAN), table(['"8,125"', '"13,250"'])])
def test_a_key_settles_a_mark_that_the_file_does_not(one, text):
    thousands, decimals = re.findall(r'decimal = "\w+"', refusal(one, text))
    assert one(text, thousands)["load"].tolist() == [8125, 13250]
    assert one(text, decimals)["load"].tolist() == [8.125, 13.25]


HOURS = np.arange(48) % 24 + 0.5
SUN = np.maximum(np.cos((HOURS - 12) * np.pi / 12), 0).round(4)
TOWN = (0.7 + 0.25 * np.cos((HOURS - 17) * np.pi / 12)).round(4)


def odd_hours(tmp_path, load, sun):
    (tmp_path / "units.csv").write_text("name,capacity_mw,kind,profile\ncoal,100,coal,\npark,20,solar,sun\n")
    (tmp_path / "loads.csv").write_text("name,peak_mw,profile\ntown,90,load\n")
    (tmp_path / "a.csv").write_text(table([f"{x},{y}" for x, y in zip(load, sun, strict=True)], header="time,load,sun"))
    (tmp_path / "case.toml").write_text('[profiles]\nfile = "a.csv"\n[profiles.load]\n[profiles.sun]\n')
    return [note for note in fg.load(tmp_path).notes if "on the case's clock" in note]


def test_sun_at_night_and_a_peak_in_the_small_hours_get_a_note(tmp_path):
    demand, sun = odd_hours(tmp_path, np.roll(TOWN, 8), np.roll(SUN, 7))
    assert "load is demand, but peaks in the small hours" in demand
    assert "sun is solar, but has sun at night: its output centres on 19:00" in sun


@pytest.mark.parametrize("load", [TOWN, np.ones(48), 0.9 + 0.05 * np.cos(HOURS * np.pi / 12)], ids=range(3))
@pytest.mark.parametrize("sun", [np.roll(SUN, 2), (HOURS > 7) * 0.8], ids=["late noon", "stored heat"])
def test_ordinary_and_flat_days_get_none(tmp_path, load, sun):
    assert not odd_hours(tmp_path, load, sun)


def test_the_guard_reads_profiles_csv_too_and_its_note_changes_no_key_of_a_study(tmp_path):
    (tmp_path / "units.csv").write_text("name,capacity_mw,outage_rate\ncoal,100,0.1\n")
    (tmp_path / "loads.csv").write_text("name,peak_mw,profile\ntown,90,load\n")
    (tmp_path / "profiles.csv").write_text(table(np.roll(TOWN, 8), header="time,load"))
    system = fg.load(tmp_path)
    (note,) = [note for note in system.notes if "profiles.csv: load is demand, but peaks in the small hours" in note]
    without = replace(system, notes=tuple(other for other in system.notes if other != note))
    assert case_digest(system, Tables()) == case_digest(without, Tables())

    (tmp_path / "profiles.csv").write_text(note.rpartition(": ")[2] + "\n" + (tmp_path / "profiles.csv").read_text())
    (tmp_path / "case.toml").write_text('[profiles]\nzone = "UTC-8"\n')
    advised = fg.load(tmp_path)
    assert advised.profiles.start.hour == 16
    assert not [note for note in advised.notes if "small hours" in note]


SPEEDS = table([2, 7.5, 12, 26], header="time,speed (m/s)")
FARM = '[profiles.wind]\nfile = "b.csv"\n'
CURVE = "power_curve = [[3, 0], [12, 1], [25, 1]]\n"


@pytest.mark.parametrize(
    ("keys", "advice", "followed"),
    [
        ("", CURVE.strip(), CURVE),
        (CURVE + 'shape = "cubic"', "Take out shape", CURVE),
        (CURVE + "cut_out_ms = 25", "Take out cut_out_ms", CURVE),
        (CURVE + 'turbine = "V90/3000"', "Keep only one", CURVE),
        (CURVE + 'solar = "pv"', "Give each plant its own profile", CURVE),
        ("power_curve = [[3, 0], [12, 2000], [25, 2000]]", "Divide each output by the turbine's rating", CURVE),
        (
            'rated_ms = 12\nshape = "linear"',
            "needs cut_in_ms and cut_out_ms too",
            'rated_ms = 12\nshape = "linear"\ncut_in_ms = 3\ncut_out_ms = 25',
        ),
    ],
)
def test_advice_on_a_turbine_gives_its_output(raw, keys, advice, followed):
    assert advice in refusal(raw, FARM + keys, b=SPEEDS)
    assert raw(FARM + followed)["wind"].tolist() == pytest.approx([0, 0.5, 1, 0])


def zipped(*members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for number, content in enumerate(members):
            archive.writestr(f"{number}.csv", content)
    return packed.getvalue()


@pytest.mark.parametrize(
    "packed",
    [
        zipped(table(COUNT), "Read me"),
        zipped(table(COUNT), method=zipfile.ZIP_LZMA),
        zipped(gzip.compress(table(COUNT).encode())),
    ],
    ids=["two files", "unusual method", "packed twice"],
)
def test_a_file_unpacked_as_advised_is_read(one, packed):
    assert "Unpack it" in refusal(one, packed)
    assert one(zipfile.ZipFile(io.BytesIO(packed)).read("0.csv"))["load"].tolist() == COUNT


def test_a_file_saved_as_utf_8_as_advised_has_its_names(one):
    text, column = table(COUNT, header="time,Łódź"), 'column = "Łódź"'
    assert "If names look wrong, save it as UTF-8" in one(text.encode("cp1250")).notes
    assert one(text.encode("utf-8-sig"), column)["load"].tolist() == COUNT
