"""Files as their publishers give them, against a reading of each by pandas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from firmgrid import InputError

DATA = Path(__file__).parents[4] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the outside data in ../shared/data is absent")
SCADA = "raw/PUBLIC_DVD_DISPATCH_UNIT_SCADA_202105010000.zip"


def entry(file, options="", name="load"):
    return f'[profiles.{name}]\nfile = "{(DATA / file).as_posix()}"\n{options}\n'


HEADED = [
    ("raw/DATA201501_NSW1.csv", "TOTALDEMAND", "1488 steps of 30 min from 2015-01-01 00:00+10:00"),
    ("raw/PRICE_AND_DEMAND_201801_NSW1.csv", "Demand", "1488 steps of 30 min from 2018-01-01 00:00+10:00"),
    ("raw/PRICE_AND_DEMAND_202501_NSW1.csv", "TOTALDEMAND", "8928 steps of 5 min from 2025-01-01 00:00+10:00"),
    ("series/demand_2008_30min.csv.gz", "VIC1", "17568 steps of 30 min from 2008-01-01 00:00"),
    ("series/demand_2010_30min.csv.gz", "NSW1", "17520 steps of 30 min from 2010-01-01 00:00"),
    ("series/demand_2024_hourly.csv.gz", "SA1", "8784 steps of 1 h from 2024-01-01 00:00"),
    ("series/capacity_factors_2024_hourly.csv.gz", "SA1-WIND", "8784 steps of 1 h from 2024-01-01 00:00"),
    ("series/rooftop_solar_hourly_2024.csv.gz", "SA1", "8784 steps of 1 h from 2024-01-01 00:00"),
    ("series/unit_output_2017-06_30min.csv.gz", "ARWF1", "1440 steps of 30 min from 2017-06-01 00:00+10:00"),
]


@pytest.mark.parametrize(("file", "column", "steps"), HEADED)
def test_a_column_under_a_header(raw, file, column, steps):
    expected = pd.read_csv(DATA / file, usecols=[column])[column]
    gaps = 'gaps = "interpolate"' * bool(expected.isna().any())
    read = raw(entry(file, f'column = "{column}"\nbase_mw = 1\n{gaps}'))
    assert read.steps == steps
    np.testing.assert_allclose(read["load"], expected.interpolate())


@pytest.mark.parametrize("year", [2008, 2010])
def test_modelled_output_with_no_header_or_dates_beside_its_demand(raw, year):
    files = {kind: f"series/{kind}_modelled_43polygons_{year}_hourly.csv.gz" for kind in ("wind", "pv")}
    demand = f"series/demand_{year}_30min.csv.gz"
    read = raw(entry(demand, 'column = "SA1"') + "".join(entry(files[kind], "column = 29", kind) for kind in files))
    hourly = pd.read_csv(DATA / demand, index_col=0, parse_dates=True)["SA1"].resample("h", closed="right").mean()
    assert read.tables.timeline.start == hourly.index[0]
    np.testing.assert_allclose(read["load"], hourly / hourly.max())
    for kind, file in files.items():
        np.testing.assert_allclose(read[kind], pd.read_csv(DATA / file, header=None, comment="#")[28].clip(lower=0))


def test_a_report_with_a_row_for_each_region(raw):
    file = "raw/PUBLIC_DVD_TRADINGREGIONSUM_201706010000.CSV.gz"
    read = raw(entry(file, 'column = "TOTALDEMAND"\nwhere = { REGIONID = "SA1" }\nbase_mw = 1'))
    rows = pd.read_csv(DATA / file, skiprows=1).query("REGIONID == 'SA1'").sort_values("SETTLEMENTDATE")
    assert read.steps == "1440 steps of 30 min from 2017-06-01 00:00+10:00"
    np.testing.assert_allclose(read["load"], rows["TOTALDEMAND"])
    assert "AEMO, so each time is the end of its step and times are in UTC+10:00" in read.notes


def test_unit_readings_out_of_order_with_weeks_missing(raw):
    toml = entry(SCADA, 'column = "SCADAVALUE"\nwhere = { DUID = "HDWF2" }\nbase_mw = 1')
    with pytest.raises(InputError, match="no value from 2021-05-03 23:55 to 2021-05-29 23:55"):
        raw(toml)
    read = raw(toml + "[profiles]\nperiod = [2021-05-01, 2021-05-03]")
    rows = pd.read_csv(DATA / SCADA, skiprows=1).query("DUID == 'HDWF2'").sort_values("SETTLEMENTDATE")
    np.testing.assert_allclose(read["load"], rows["SCADAVALUE"][: 2 * 288])


def test_a_trace_with_48_columns_a_day(raw):
    file = "raw/REZ_N2_New_England_CST_RefYear2022.csv"
    read = raw(entry(file, name="wind"))
    assert read.steps == "17520 steps of 30 min from 2021-07-01 00:00+10:00"
    np.testing.assert_allclose(read["wind"], pd.read_csv(DATA / file).iloc[:, 3:].to_numpy().ravel())


def test_entsoe_load_with_ninja_wind_of_another_year(raw):
    load = entry("raw/entsoe_load_2019.csv", 'column = "Actual Total Load"\nbase_mw = 1')
    read = raw(load + entry("raw/ninja_wind.csv", 'column = "electricity"\nyear = 2019', "wind"))
    assert read.steps == "8759 steps of 1 h from 2019-01-01 01:00+01:00"
    np.testing.assert_allclose(read["load"], pd.read_csv(DATA / "raw/entsoe_load_2019.csv").iloc[1:, 2].dropna())
    np.testing.assert_allclose(read["wind"], pd.read_csv(DATA / "raw/ninja_wind.csv", skiprows=3)["electricity"][:-1])


def test_ninjas_local_times_are_the_same_instants_as_its_utc(raw):
    utc, local = (
        raw(entry("raw/ninja_wind.csv", f'column = "electricity"\ntime = "{time}"')) for time in ("time", "local_time")
    )
    assert utc.tables.timeline == local.tables.timeline
    assert np.array_equal(utc["load"], local["load"])


def test_sam_wind_speeds_through_a_power_curve(raw):
    read = raw(entry("raw/sam_wind.srw.gz", 'column = "Speed 80"\npower_curve = [[0, 0], [100, 1]]', "wind"))
    np.testing.assert_allclose(
        read["wind"], pd.read_csv(DATA / "raw/sam_wind.srw.gz", skiprows=5, header=None)[7] / 100
    )
