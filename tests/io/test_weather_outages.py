"""Outage profiles from temperatures and from storms."""

import numpy as np
import pandas as pd
import pytest

import firmgrid as fg
from firmgrid.resources import storm_profile, temperature_profile
from tests.model.every_table import contents, named

TIMES = pd.date_range("2018-01-01", periods=4, freq="h")
KEYS = 'temperature_profile = "air"\ntemperature_unit = "C"\noutage_rates = "mild"\n'
CASE = {
    "buses": "name,area\n1,north\n2,south\n3,south",
    "branches": "name,from_bus,to_bus,kind,x_pu,failures_per_year,repair_h\n"
    "L1,1,2,,0.1,1,10\nL2,2,3,,0.1,1,10\nT,2,3,transformer,0.1,1,10",
    "units": "name,bus,kind,capacity_mw,mttf_h,mttr_h\nG1,1,Gas,9,90,10\nG2,2,gas,9,90,10\nH,2,hydro,9,90,10",
    "loads": "name,bus,peak_mw\nD,3,10",
    "profiles": "time,air,coast\n" + "".join(f"{t},{c},10\n" for t, c in zip(TIMES, (-30, -10, 0, 20), strict=True)),
    "temperature_curves": "kind,temperature_c,factor\ngas,0,1\ngas,-20,9",
    "storms": "start,end,factor,repair_factor\n2018-01-01 01:00,2018-01-01 02:30,21,0",
    "toml": KEYS,
}


@pytest.fixture
def case(write):
    return lambda folder="case", **files: write(folder, **CASE | files)


def factors(system, name, column="outage_profile"):
    profile = getattr(named((*system.units, *system.branches), name), column)
    return system.profiles.factors[:, system.profiles.columns([profile])[0]].tolist()


def test_mild_rates_take_the_factors_as_they_are(case, tmp_path):
    system = fg.load(case())
    assert factors(system, "G1") == factors(system, "G2") == [9, 5, 1, 1]
    assert factors(system, "L1") == factors(system, "L2") == [1, 21, 11, 1]
    assert factors(system, "L1", "repair_profile") == [1, 0, 0.5, 1]
    assert factors(system, "H") == factors(system, "T") == [1] * 4
    for part in ("beyond the curve of gas in 2 of 4 steps", "no curve for hydro", "air (-30 to 20 °C)"):
        assert part in " ".join(system.notes)
    for form in ("written", "written.xlsx"):
        fg.convert(case(), tmp_path / form)
        assert contents(fg.load(tmp_path / form)) == contents(system)


def test_mean_rates_follow_the_two_weather_model(case):
    system = fg.load(case(toml=KEYS.replace("mild", "mean")))
    calm_h, storm_h = 2.5, 1.5
    in_storms = 21 * storm_h / (calm_h + 21 * storm_h)  # Billinton and Allan's F
    calm, stormy = (1 - in_storms) * 4 / calm_h, in_storms * 4 / storm_h
    assert factors(system, "L1") == pytest.approx([calm, stormy, (calm + stormy) / 2, calm])
    assert factors(system, "G1") == pytest.approx(np.array([9, 5, 1, 1]) / 4)


def test_the_mean_counts_each_year_by_its_weight(case):
    days = pd.date_range("2018-01-01", "2019-12-31")
    profiles = "time,air\n" + "".join(f"{day},{-20 if day.year == 2018 else 20}\n" for day in days)
    files = {"profiles": profiles, "weather_years": "year,weight\n2018,1\n2019,7", "storms": None}
    assert factors(fg.load(case(toml=KEYS.replace("mild", "mean"), **files)), "G1")[0] == pytest.approx(9 / 2)


def test_areas_named_branches_and_a_derived_case(case, write):
    case("base")
    storms = """start,end,factor,branches,areas
        2018-01-01 00:00,2018-01-01 02:00,3,,north
        2018-01-01 01:00,2018-01-01 09:00,5,T L1,
        2017-01-01 01:00,2017-01-01 09:00,5,,"""
    system = fg.load(write(toml='base = "../base"\narea_temperature_profiles = { south = "coast" }', storms=storms))
    assert [factors(system, x) for x in ("G1", "G2")] == [[9, 5, 1, 1], [1] * 4]
    assert [factors(system, x) for x in ("L1", "L2", "T")] == [[3, 5, 5, 5], [1] * 4, [1, 5, 5, 5]]


@pytest.mark.parametrize(("header", "unit"), [("Temp (°F)", "C"), ("Temp (°F)", "F"), ("Temp", "F")])
def test_a_download_in_fahrenheit(case, header, unit):
    download = f"time,{header}\n" + "".join(f"{t},{f}\n" for t, f in zip(TIMES, (-22, 14, 32, 68), strict=True))
    toml = KEYS.replace('"C"', f'"{unit}"') + '[profiles.air]\nfile = "download.csv"'
    curves = "kind,Temperature (F),factor\ngas,32,1\ngas,-4,9"
    system = fg.load(case(toml=toml, profiles=None, download=download, temperature_curves=curves))
    assert factors(system, "G1") == pytest.approx([9, 5, 1, 1])


def test_a_downloaded_factor_is_no_power_and_a_storm_multiplies_it(case):
    download = "time,x\n" + "".join(f"{t},{x}\n" for t, x in zip(TIMES, (1, 2, 30, 4), strict=True))
    branches = "name,from_bus,to_bus,x_pu,outage_profile\nL1,1,2,0.1,x"
    system = fg.load(case(toml=KEYS + '[profiles.x]\nfile = "download.csv"', download=download, branches=branches))
    assert factors(system, "L1") == [1, 42, 330, 4]


def year_of(temperature):
    return "time,air\n" + "".join(f"{day},{temperature}\n" for day in pd.date_range("2018-01-01", "2018-12-31"))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"toml": KEYS.replace('outage_rates = "mild"', "")}, 'write outage_rates = "mean"'),
        ({"toml": KEYS.replace('temperature_unit = "C"', "")}, "the temperatures need a unit"),
        ({"toml": KEYS.replace("air", "aire")}, "the temperature aire is not a profile"),
        ({"toml": 'outage_rates = "mild"'}, "the case names no temperatures"),
        ({"toml": KEYS.replace('profile = "air"', 'profiles.north = "air"').replace("temp", "area_temp", 1)}, "(G2)"),
        ({"profiles": year_of(75)}, "row 2: air is 75 °C, which is no temperature"),
        ({"profiles": year_of(50)}, "no town's weather"),
        ({"profiles": year_of(25), "toml": KEYS.replace('"C"', '"F"')}, "no town's weather"),
        ({"temperature_curves": None}, "Add temperature_curves.csv"),
        ({"temperature_curves": "kind,temperature_c,factor\ngas,0,1"}, "has one point"),
        ({"temperature_curves": "kind,temperature_c,factor\ngas,0,1\ngas,5,-1"}, "factor is -1"),
        ({"temperature_curves": "kind,temperature_c,factor\noil,0,1\noil,5,1"}, "kinds are: gas, hydro"),
        ({"storms": "start,end,factor\n2018-01-01,2018-01-01,2"}, "must be after the start"),
        ({"storms": "start,end,factor\n2019-01-01,2019-01-02,2"}, "no storm falls within"),
        ({"storms": "start,end,factor\n01/01/2018,01/02/2018,2"}, "the day or the month first"),
        ({"storms": "start,end,factor,branches\n2018-01-01,2018-01-02,2,L9"}, "branches names L9"),
        ({"storms": "start,end,factor,areas\n2018-01-01,2018-01-02,2,west"}, "areas names west"),
    ],
)
def test_each_fault_gets_one_error(case, files, message):
    [problem] = fg.check(case(**files)).problems
    assert message in problem


def test_the_functions_give_what_the_tables_do():
    assert temperature_profile([-30, -10, 0, 20], {0: 1, -20: 9}, rates="mean").tolist() == [2.25, 1.25, 0.25, 0.25]
    storms = [("2018-01-01 01:00", "2018-01-01 02:30", 21), ("2018-01-01 02:00", "2018-01-01 02:45", 5)]
    assert storm_profile(TIMES, storms, rates="mild").tolist() == [1, 21, 12, 1]
    in_utc = [("2018-01-01 00:00Z", "2018-01-01 01:00Z", 3)]
    assert storm_profile(TIMES.tz_localize("Europe/Berlin"), in_utc, rates="mild").tolist() == [1, 3, 1, 1]
    assert storm_profile(TIMES, [], rates="mean").tolist() == [1] * 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: temperature_profile([0, np.nan], {0: 1, 5: 2}, rates="mild"), "fill any gaps"),
        (lambda: temperature_profile([0], {0: 1, 95: 2}, rates="mild"), "Give degrees Celsius"),
        (lambda: temperature_profile([0], {0: 1, 5: -2}, rates="mild"), "must be 0 or more"),
        (lambda: temperature_profile([0], {0: 1, 5: 2}, rates="yearly"), "rates"),
        (lambda: storm_profile(TIMES, [("2018-01-02", "2018-01-01", 2)], rates="mild"), "a later end"),
        (lambda: storm_profile(TIMES, [("2019-01-01", "2019-01-02", 2)], rates="mild"), "none falls within"),
    ],
)
def test_the_functions_refuse_bad_input(call, message):
    with pytest.raises(fg.InputError, match=message):
        call()
