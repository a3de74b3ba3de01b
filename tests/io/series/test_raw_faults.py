"""Gaps, duplicates, units and options: what is refused, and what the option that the message names then does."""

import random

import numpy as np
import pytest

from firmgrid import InputError


def hours(*values, header="time,load"):
    rows = (f"2020-01-{1 + n // 24:02} {n % 24:02}:00,{value}" for n, value in enumerate(values) if value is not None)
    return "\n".join([header, *rows, ""])


GAPPED = hours(1, 2, None, 4, "n/a", 8)
TWICE = hours(1, 2, 3) + "2020-01-01 01:00,6\n"
LONG = "time,unit,mw\n" + "".join(f"2020-01-01 0{n}:00,{u},{n + k}\n" for n in range(3) for k, u in enumerate("AB"))
SKIPPED = "time,load\n" + "".join(f"2019-03-31 0{n}:00,1\n" for n in range(5))
REFUSED = [
    (GAPPED, "", "a.csv, row 3: load has no value from 2020-01-01 02:00 to 2020-01-01 03:00. More gaps begin at or "),
    (GAPPED, "", 'Set gaps = "interpolate"'),
    (GAPPED, 'gaps = "previous-day"', "nor on a day before"),
    (hours(1, -9999, 3), "", "row 3: load has no value"),
    (
        TWICE,
        "",
        "a.csv, row 5: it gives the step from 2020-01-01 01:00 another value than a.csv, row 3. Set duplicates",
    ),
    (LONG, "", 'where = { unit = "A" }'),
    (LONG, 'where = { unit = "C" }', "no row of a.csv has C under unit"),
    (LONG, 'column = "B"', 'where = { unit = "B" }'),
    (SKIPPED, 'zone = "Europe/Berlin"', "row 4: the row has a value, but the clocks skipped its time"),
    (SKIPPED.replace("2019-03-31 02:00,1\n", ""), "", "If the clocks changed here, name their place"),
    (hours(1, 2, 3, 4) + "2020-01-01 03:20,1\n", "", "row 6: its step starts at 2020-01-01 03:20, between"),
    (hours(1, 2, 3) + "2260-01-01 00:00,1\n", "", "spans more than 2,000,000 steps"),
    (hours(1, 2, 3).replace("01 01:", "32 01:"), "", "row 3: time is 2020-01-32 01:00, but must be a date"),
    (hours(1, "2 MW", 3), "", "row 3: load is 2 MW, but must be a finite number"),
    (hours(1, "2,5", 3), "", "row 3: the row has 3 cells"),
    (hours("1,2", header="time,north,south"), "", "Set column to one of: north, south"),
    (hours(1), 'column = "laod"', "Nearest: load"),
    (hours(1), 'colum = "load"', "[profiles.load]: colum is not a key here. Did you mean column?"),
    (hours(1), 'timezone = "UTC"', "Did you mean zone?"),
    (hours(1), 'zone = "Europe/Berlim"', "Did you mean Europe/Berlin?"),
    (hours(1), "step_minutes = 60", "put it directly under [profiles]"),
    (hours(1), 'stamps = "ending"', "must be one of start, middle, end"),
    (hours(5, header="time,speed (m/s)"), "", "power_curve"),
    ("load\n1\n2\n3\n", "", "set start = 2018-01-01 and row_minutes = 60"),
    ("load\n1\n\n3\n", "start = 2020-01-01\nrow_minutes = 60", "row 3: the row is empty"),
    ("", "", "no rows of numbers"),
]
SETTLED = [
    (GAPPED, 'gaps = "interpolate"', [1, 2, 3, 4, 6, 8], "2 of 6 steps of load had no value"),
    (GAPPED, 'gaps = "zero"', [1, 2, 0, 4, 0, 8], "filled with 0"),
    (hours(*range(25), None, 7), 'gaps = "previous-day"', [*range(25), 1, 7], "from the day before"),
    (GAPPED, "[profiles]\nperiod = [2020-01-01, 2020-01-01T02:00:00]", [1, 2], "keeps 2 of its 6 steps"),
    (hours(1, 2, "-", "-"), "", [1, 2], "2 empty steps at its start or end"),
    (TWICE, 'duplicates = "first"', [1, 2, 3], "row 5: the time is that of another row. The first"),
    (TWICE, 'duplicates = "last"', [1, 6, 3], "The last value"),
    (TWICE, 'duplicates = "mean"', [1, 4, 3], "The mean value"),
    (LONG, 'where = { Unit = "b" }', [1, 2, 3], ""),
    (hours("1,2", "3,4", header="time,a,b"), 'column = ["a", 3]', [3, 7], ""),
    (hours(1500, 500, header="time,load [kW]"), "", [1.5, 0.5], ""),
    ("time,load_mwh\n2020-01-01 00:00,1\n2020-01-01 00:15,2\n", "", [4, 8], ""),
    ("load\n1\n2\n3\n", "start = 2020-01-01\nrow_minutes = 30", [1, 2, 3], "3 steps of 30 min from 2020-01-01"),
]
SHARES = [
    ("load", hours(200, 400), "", [0.5, 1], "divided by its peak, 400 MW"),
    ("load", hours(200, -40), 'base_mw = "rated"', [2, -0.4], "the 100 MW of what uses it"),
    ("wind", hours(10, 25), "", [0.2, 0.5], "the 50 MW of what uses it"),
    ("wind", hours(0.1, 0.9), "", [0.1, 0.9], "read as per unit"),
    ("wind", hours(0.1, 0.9), 'unit = "MW"', [0.002, 0.018], ""),
    ("wind", hours("10%", "90%"), "", [0.1, 0.9], ""),
    ("wind", hours(10, 90, header="time,output (%)"), "", [0.1, 0.9], ""),
    ("wind", hours(-0.5, 25), "", [0, 0.5], "row 2: wind is below 0 in 1 of"),
    ("wind", hours(-20, 25), 'negatives = "zero"', [0, 0.5], "set to 0"),
    ("wind", hours(2, 7.5, 20, 26), "power_curve = [[3, 0], [12, 1], [25, 1]]", [0, 0.5, 1, 0], ""),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSED, ids=[case[2][:40] for case in REFUSED])
def test_a_fault_is_named_with_its_way_out(one, content, options, message):
    with pytest.raises(InputError) as refusal:
        one(content, options)
    assert message in str(refusal.value)


@pytest.mark.parametrize(("content", "options", "values", "note"), SETTLED, ids=range(len(SETTLED)))
def test_an_option_settles_it(one, content, options, values, note):
    read = one(content, options)
    assert read["load"].tolist() == values
    assert note in read.notes


@pytest.mark.parametrize(("name", "content", "options", "shares", "note"), SHARES, ids=range(len(SHARES)))
def test_values_become_shares(raw, name, content, options, shares, note):
    read = raw(f'[profiles.{name}]\nfile = "a.csv"\n{options}', a=content)
    assert read[name] == pytest.approx(shares)
    assert note in read.notes


@pytest.mark.parametrize(("content", "message"), [(hours(10, 900), "Set base_mw"), (hours(-20, 25), "Set negatives")])
def test_output_that_the_unit_cannot_give_is_refused(raw, content, message):
    with pytest.raises(InputError, match=message):
        raw('[profiles.wind]\nfile = "a.csv"', a=content)


WHOLE = [
    hours(*range(30)),
    LONG,
    "Date;Hour;MW\n" + "".join(f"27.10.2019;{n};1.234,{n}\n" for n in range(1, 26)),
    "Year,Month,Day," + ",".join(map(str, range(1, 49))) + "".join(f"\n2020,2,{day}" + ",0.5" * 48 for day in (28, 29)),
    "C,x\nI,T,R,1,SETTLEMENTDATE,MW\n"
    + "".join(f'D,T,R,1,"2021/05/01 0{n}:00:00",{n}\n' for n in range(1, 6))
    + "C,END",
    "Time (CET/CEST),MW\n" + "".join(f"31.03.2019 0{n}:00 - 31.03.2019 0{n + 1}:00,{n}\n" for n in (0, 1, 3, 4)),
    "a,b\ntitle\nSpeed,Direction\nm/s,degrees\n80,80\n5,10\n6,20\n",
    "time,load\n" + "".join(f"1/2/2020 {n}:00+01:00,{n}\n" for n in range(5)),
]
JUNK = ["", "\n", ",", ";", '"', "0", "9", "99999", "-", ":", "/", ".", " ", "e999", "24:00", "Z", "#", "nan", "²", "%"]
OPTIONS = [
    *("", "", "", 'zone = "Europe/Berlin"', 'zone = "../x"', 'stamps = "end"', 'gaps = "previous-day"', "year = 2021"),
    *('gaps = "interpolate"', 'duplicates = "mean"', "column = 2", "time = [1, 2]", "time = 1", "where = { 1 = 1 }"),
    *("start = 2020-01-01\nrow_minutes = 7", "power_curve = [[3, 0], [12, 1]]", "base_mw = nan", "unit = []"),
    *("start = 01:00:00", "column = true", 'dates = "month-first"', "sheet = 1.5", "year = inf", "zone = 1"),
]


def damaged(text, draw):
    for _ in range(draw.randint(0, 3)):
        at = draw.randrange(len(text) + 1)
        text = text[:at] + draw.choice([*JUNK, text[at // 2 : at]]) + text[at + draw.choice([0, 1, 1, 3, 20, 999]) :]
    return text


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(5))
def test_a_damaged_file_gives_a_result_or_an_input_error(raw, seed):
    draw = random.Random(seed)
    for _ in range(60):
        text = damaged(draw.choice(WHOLE), draw)
        toml = f'[profiles.{draw.choice(["load", "wind"])}]\nfile = "a.csv"\n{draw.choice(OPTIONS)}'
        for arguments in ({"toml": toml, "a": text}, {"profiles": text}):
            try:
                read = raw(**arguments)
            except InputError:
                continue
            for series in read.tables.series.values():
                assert np.isfinite(series.values).all()
                assert len(series.values) == len(series.rows) == series.timeline.steps
