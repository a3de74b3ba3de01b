from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from firmgrid import InputError
from firmgrid.resources.pv import tilted_pv_share

LINEAR = 'cut_in_ms = 4\nrated_ms = 12\ncut_out_ms = 25\nshape = "linear"\n'
PV, HOT = 'solar = "pv"\n', 'column = "sun"\ntemperature = "air"\n'
DAY = [0] * 8 + [400, 800, 800, 0, 800, 800, 200, 200] + [0] * 8


def rows(header, *values, minutes=60):
    times = pd.date_range("2020-01-01", periods=len(values), freq=f"{minutes}min")
    return "\n".join([f"time,{header}", *(f"{time},{value}" for time, value in zip(times, values, strict=True))])


@pytest.fixture
def plant(raw):
    return lambda content, keys: raw(f'[profiles.wind]\nfile = "a.csv"\n{keys}', a=content)


@pytest.mark.parametrize(
    ("content", "keys", "shares", "note"),
    [
        (rows("v", 3, 8, 20, 26), LINEAR, [0, 0.5, 1, 0], "taken as those at the hub"),
        (rows("v (km/h)", 28.8, 36), LINEAR, [0.5, 0.75], ""),
        (rows("v", 4, 5), LINEAR + "measured_height_m = 5\nhub_height_m = 80\nshear = 0.25", [0.5, 0.75], ""),
        (rows("v", 4, 5), LINEAR + "measured_height_m = 10\nhub_height_m = 100\nroughness_m = 1", [0.5, 0.75], ""),
        (rows("v", -1, 8), LINEAR + 'negatives = "zero"', [0, 0.5], "below 0 in 1 of 2"),
        (rows("v", -999, 8, 999), "power_curve = [[4, 0], [12, 1]]", [0, 0.5, 0], "2 such steps give no output"),
        (rows("v", 1, 2), LINEAR, [0, 0], "never runs"),
        (rows("g (W/m²)", -3, 500, 1100), PV, [0, 0.5, 1.1], "by up to 10.0%, and was kept"),
        (rows("g", 500, 1000), "dc_ac_ratio = 1.25\nlosses = 0.1", [0.5625, 1], "was cut"),
        (rows("g", 0.5, 1), PV + 'unit = "kW/m^2"', [0.5, 1], "no loss to heat"),
        (rows("sun,air", "0,", "800,20", "800,0"), HOT, [0, 0.736, 0.8], "NOCT of 45"),
        (rows("sun,air (°F)", "800,68", "800,32"), HOT, [0.736, 0.8], ""),
        (rows("sun,air (K)", "800,318.15", "0,280"), HOT + "noct_c = 20", [0.736, 0], ""),
        (rows("sun,air", "0,10", "800,", "0,30"), HOT + 'gaps = "interpolate"', [0, 0.736, 0], "air of wind had no"),
        (rows("g", *DAY[12:], *DAY[:12]), PV, np.roll(DAY, 12) / 1000, "If its clock is not the load's"),
        (rows("g", 50, *DAY[1:]), PV, np.array([50, *DAY[1:]]) / 1000, "sun around midnight"),
        (rows("dni", *DAY), 'solar = "csp"', [0] * 8 + [0.5] * 8 + [0] * 8, "spread evenly"),
        (rows("dni", 1000, 1000, 0, 0), "storage_h = 1\nsolar_multiple = 2", [1, 1, 1, 0], "25.0% of the heat"),
    ],
)
def test_weather_becomes_shares(plant, content, keys, shares, note):
    read = plant(content, keys)
    assert read["wind"] == pytest.approx(shares)
    assert note in read.notes


def test_a_named_turbine(plant):
    pytest.importorskip("windpowerlib")
    shares = plant(rows("v", 1, 8, 20, 30), 'turbine = "v90/3000"')["wind"]
    assert shares[[0, 2, 3]] == pytest.approx([0, 1, 0]) and 0.2 < shares[1] < 0.4


def test_speeds_stay_with_the_series_through_gaps_and_averaging(raw):
    toml = f'[profiles]\nstep_minutes = 60\n[profiles.wind]\nfile = "a.csv"\ngaps = "interpolate"\n{LINEAR}'
    series = raw(toml, a=rows("v", 0, 8, "", 12, minutes=30)).tables.series["wind"]
    assert series.values == pytest.approx([0.25, 0.875])
    assert series.speed_ms == pytest.approx([4, 11])
    assert series.curve(np.array([8.0])) == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (rows("v", 5, -999), LINEAR, "row 3: wind is -999 m/s"),
        (rows("v", 5, 999), LINEAR, "row 3: wind is 999 m/s"),
        (rows("v (MW)", 5, 6), LINEAR, "needs wind speeds"),
        (rows("v", 5, 6), "rated_ms = 12", "needs cut_in_ms and cut_out_ms"),
        (rows("v", 5, 6), LINEAR.replace("12", "2"), r"\[profiles.wind\]: cut_in_ms"),
        (rows("v", 5, 6), LINEAR + 'turbine = "x"', "only one can"),
        (rows("v", 5, 6), LINEAR + "measured_height_m = 10\nhub_height_m = 80", "Give either shear"),
        (rows("v", 5, 6), LINEAR + PV, "different kinds of plant"),
        (rows("g (W/m2)", 5, 6), "", 'Set solar = "pv"'),
        (rows("g", 5, -50), PV, "row 3: wind is -50 W/m2"),
        (rows("g", 5, 9999), PV, "row 3: wind is 9999 W/m2"),
        (rows("g", 0.5, 0.9), PV, "kW/m2"),
        (rows("g", 5, 6), "tilt_deg = 30", "need a TMY3 or EPW file"),
        (rows("g", 5, 6), "storage_h = 6", "needs solar_multiple"),
        (rows("g", 5, "", 6), 'solar = "csp"', "row 3: wind has no value"),
        (rows("sun,air", "5,1", "5,", "5,1"), HOT, "row 3: wind has no value"),
        (rows("sun,air", "5,1", "5,290"), HOT, "row 3: air of wind is 290 °C"),
    ],
)
def test_faults(plant, content, keys, words):
    with pytest.raises(InputError, match=words):
        plant(content, keys)


@pytest.fixture
def two_days():
    """The start of pvlib's TMY3 year for Greensboro, and pvlib's own reading of it."""
    pvlib = pytest.importorskip("pvlib")
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    return "\n".join(path.read_text().splitlines()[:50]), pvlib.iotools.read_tmy3(path)[0][:48]


def as_epw(weather):
    lines = ["LOCATION,Greensboro,NC,USA,TMY3,723170,36.1,-79.95,-5.0,273", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,1/ 2"]
    for at, hour in enumerate(weather[["temp_air", "ghi", "dni", "dhi", "wind_speed"]].itertuples(index=False)):
        cells = [1988, 1, 1 + at // 24, 1 + at % 24, 60, "?9", hour[0], *[0] * 6, *hour[1:4], *[0] * 5, hour[4], 0]
        lines.append(",".join(map(str, cells)))
    return "\n".join(lines)


@pytest.mark.thorough
def test_weather_files_are_read_as_pvlib_reads_them(plant, two_days):
    tmy3, weather = two_days
    site = {"latitude_deg": 36.1, "longitude_deg": -79.95}
    expected = tilted_pv_share(weather, stamps="end", **site, tilt_deg=30, azimuth_deg=180)
    titled = tmy3.replace("\n", "\nSaved for the study\n", 1)
    for content, keys in ((tmy3, ""), (titled, ""), (as_epw(weather), 'zone = "UTC+1"')):
        read = plant(content, f"tilt_deg = 30\n{keys}")
        assert read["wind"] == pytest.approx(expected)
        assert "from 1988-01-01 00:00" in read.steps
    assert plant(tmy3, f'column = "Wspd"\n{LINEAR}').tables.series["wind"].speed_ms.tolist() == [*weather["wind_speed"]]
    weather.loc[weather.index[12], "dni"] = 9999
    with pytest.raises(InputError, match="row 15: wind has no value"):
        plant(as_epw(weather), PV)
    with pytest.raises(InputError, match="steps of the night"):
        plant(tmy3.replace("-79.950", "79.950"), PV)


@pytest.mark.parametrize(
    ("add_back", "roof", "files"),
    [
        ("{ roof = 40 }", f'[profiles.roof]\nfile = "b.csv"\n{PV}', {"b": rows("g", 0, 500)}),
        ('"Roof"', '[profiles.roof]\nfile = "b.csv"', {"b": rows("p (kW)", -5, -5, 1e4, 3e4, minutes=30)}),
        ("{ roof = 40 }", "", {"profiles": rows("roof", 0, 0.5)}),
    ],
)
def test_rooftop_output_is_added_to_metered_demand(raw, add_back, roof, files):
    read = raw(f'[profiles.load]\nfile = "a.csv"\nadd_back = {add_back}\n{roof}', a=rows("mw", 10, 5), **files)
    assert read["load"] == pytest.approx([10 / 25, 1])
    assert "from 10 to 25 MW" in read.notes


@pytest.mark.parametrize(
    ("add_back", "metered", "words"),
    [
        ('"roof"', 10, "a share and not MW"),
        ("{ roof = 40 }", 1, "the series is per unit"),
        ('"rof"', 10, "Nearest: roof"),
        ('"load"', 10, "has add_back itself"),
        ("{ roof = -1 }", 10, "MW installed"),
    ],
)
def test_faults_in_adding_back(raw, add_back, metered, words):
    toml = f'[profiles.load]\nfile = "a.csv"\nadd_back = {add_back}'
    with pytest.raises(InputError, match=words):
        raw(toml, a=rows("demand", metered, metered), profiles=rows("roof", 0, 0.5))
