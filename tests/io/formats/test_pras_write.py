import io
from datetime import datetime, timedelta

import h5py
import numpy as np
import pytest
from scipy.linalg import expm

import firmgrid as fg
from firmgrid.io.case.profiles import add_profile
from firmgrid.io.formats.pras import write_pras
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place
from firmgrid.model.schema import (
    BRANCHES,
    BUSES,
    COMMON_MODES,
    COORDINATIONS,
    INTERFACES,
    LOADS,
    RESERVOIRS,
    RESPONSES,
    STATES,
    STORAGE,
    UNITS,
    WEATHER_YEARS,
)
from firmgrid.model.system import system_of
from firmgrid.model.tables import Tables, Timeline
from tests.io.formats.pras_files import load, read, written

HERE = Place("case")
RESPONSE = {"load": "city", "power_mw": 4.0, "energy_mwh": 3.0}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "system.pras"


def areas(step=timedelta(minutes=30)):
    tables = Tables(timeline=Timeline(datetime(2020, 6, 1, 23), step, 3))
    for name, shares in {"demand": [1, 0.5, 0.75], "breeze": [0.25, 1, 0], "season": [1, 0.5, 0.25]}.items():
        add_profile(tables, name, "profiles.csv", [2, 3, 4], np.array(shares, float))
    for name in "AB":
        tables.add(BUSES, HERE, name=name)
    tables.add(UNITS, HERE, name="coal", bus="A", capacity_mw=100.5, mttf_h=950.0, mttr_h=50.0)
    tables.add(UNITS, HERE, name="gas", bus="B", capacity_mw=40.0, outage_rate=0.1)
    tables.add(UNITS, HERE, name="farm", bus="B", capacity_mw=60.0, kind="offshore wind", profile="Breeze")
    tables.add(LOADS, HERE, name="town", bus="A", peak_mw=40.0, profile="demand")
    tables.add(LOADS, HERE, name="city", bus="B", peak_mw=70.0, profile="demand")
    tables.add(LOADS, HERE, name="mill", bus="B", peak_mw=12.25)
    ratings = {"rating_mw": 10.0, "reverse_rating_mw": 30.0, "rating_profile": "season"}
    tables.add(BRANCHES, HERE, name="tie", from_bus="B", to_bus="A", kind="link", **ratings)
    outages = {"failures_per_year": 400.0, "repair_h": 0.1}
    tables.add(BRANCHES, HERE, name="dc", from_bus="A", to_bus="B", kind="link", **outages)
    tables.add(STORAGE, HERE, name="S", bus="A", power_mw=5.0, energy_mwh=7.5, charge_efficiency=0.9)
    return tables


@pytest.mark.thorough
def test_there_and_back_changes_no_result(path):
    written(areas(), path)
    before, after = system_of("test", areas(), Findings()), load(path)
    for one, other in zip((*before.units, *before.branches), (*after.units, *after.branches), strict=True):
        assert (one.name, one.kind, one.outage_rate) == (other.name, other.kind, pytest.approx(other.outage_rate))
    for out in ([], ["coal"], ["dc"], ["dc", "gas"], ["dc", "coal"]):
        for step in range(3):
            shed_mw = fg.curtail(before, out=out, step=step).shed_mw
            assert fg.curtail(after, out=out, step=step).shed_mw == pytest.approx(shed_mw, abs=1e-6)
    assert (after.profiles.times == before.profiles.times).all()
    as_pras_charges = {"charge_until_h": 2.5}  # the reader states where PRAS stops filling a slow store
    assert read(path)[0].rows(STORAGE)[0].values == areas().rows(STORAGE)[0].values | as_pras_charges


def test_what_holds_energy_comes_back_the_same(path):
    tables = areas()
    times = {"mttf_h": 90.0, "mttr_h": 0.5}
    tables.add(STORAGE, HERE, name="S", bus="A", power_mw=4.0, charge_mw=2.0, energy_mwh=7.5, profile="season", **times)
    tables.add(UNITS, HERE, name="dam", bus="B", capacity_mw=20.0, reservoir="dam")
    lake = {"energy_mwh": 50.0, "initial_mwh": 0.0, "inflow_mw": 8.0, "inflow_profile": "breeze", "pump_mw": 3.0}
    tables.add(RESERVOIRS, HERE, name="dam", **lake)
    tables.add(RESPONSES, HERE, name="R", **RESPONSE, payback=0.9, payback_mw=2.0, payback_h=1.0, **times)
    written(tables, path)
    back, _ = read(path)
    shared = {"charge_profile": "S_charge", "discharge_profile": "S_charge", "profile": None}
    hybrid = {"hybrid": True, "charge_mw": 11, "discharge_mw": 20}
    renamed = shared, hybrid | {"inflow_profile": "dam_inflow", "unit_profiles": "schedule"}, {"load": "load_B"}
    for table, changes in zip((STORAGE, RESERVOIRS, RESPONSES), renamed, strict=True):
        assert back.rows(table)[0].values == pytest.approx(tables.rows(table)[0].values | changes)
    assert [back.series[name].values.tolist() for name in ("s_charge", "dam_inflow")] == [[1, 0.5, 0.25], [0.25, 1, 0]]


def test_the_file_follows_the_specification(path):
    written(areas(), path)
    with h5py.File(path) as file:
        attributes = dict(file.attrs)
        assert attributes["start_timestamp"] == b"2020-06-01T23:00:00+00:00"
        assert [attributes[f"timestep_{part}"] for part in ("count", "length", "unit")] == [3, 30, b"min"]
        assert (attributes["power_unit"], attributes["energy_unit"]) == (b"kW", b"kWh")
        assert set(file) == {"regions", "generators", "storages", "interfaces", "lines"}
        assert file["lines/_core"].dtype == [(x, "S128") for x in ("name", "category", "region_from", "region_to")]
        assert file["regions/load"].dtype == np.uint32
        assert file["regions/load"][()].tolist() == [[40000, 82250], [20000, 47250], [30000, 64750]]
        moves = expm(0.5 * np.array([[-1 / 950, 1 / 950], [1 / 50, -1 / 50]]))
        assert file["generators/failureprobability"][0] == pytest.approx([moves[0, 1], 0.1, 0])
        assert file["generators/repairprobability"][0] == pytest.approx([moves[1, 0], 0.9, 1])
        assert len(file["interfaces/_core"]) == 1


def test_a_case_without_a_network_comes_back_without_one(path):
    tables = Tables()
    tables.add(UNITS, HERE, name="G", capacity_mw=10.0, outage_rate=0.25, mttr_h=20.0)
    tables.add(LOADS, HERE, name="D", peak_mw=8.0)
    written(tables, path)
    with h5py.File(path) as file:
        assert file.attrs["power_unit"] == b"MW"
    system = load(path)
    assert system.units[0].repair_h == pytest.approx(20)
    assert not system.buses
    assert fg.assess(system).hl1.eens_mwh.value == pytest.approx(0.25 * 8 * 8760)


def test_rounding_is_noted_and_leaves_a_link_whole(path):
    tables = areas()
    tables.series["season"].values[:] = [1, 1 / 3, 1 / 7]
    notes = written(tables, path)
    assert any("whole kW" in note and "at most 0.00043 MW" in note for note in notes)
    assert [row["name"] for row in read(path)[0].rows(BRANCHES)] == ["tie", "dc"]


def test_interfaces_become_the_tightest_limits_between_two_regions(path):
    tables = areas()
    tables.add(INTERFACES, HERE, name="both", terms="-2*tie 2*dc", rating_mw=16.0, reverse_rating_mw=40.0)
    tables.add(INTERFACES, HERE, name="cold", terms="tie -dc", rating_mw=32.0, rating_profile="season")
    written(tables, path)
    with h5py.File(path) as file:
        assert file["interfaces/_core"][0].tolist() == (b"A", b"B")
        limits_kw = [file[f"interfaces/{way}capacity"][:, 0].tolist() for way in ("forward", "backward")]
    assert limits_kw == [[8000] * 3, [20000, 16000, 8000]]


def test_unequal_weights_of_years_are_refused():
    tables = Tables(timeline=Timeline(datetime(2021, 1, 1), timedelta(days=1), 730))
    add_profile(tables, "demand", "profiles.csv", list(range(730)), np.linspace(0.5, 1, 730))
    tables.add(UNITS, HERE, name="G", capacity_mw=10.0)
    tables.add(LOADS, HERE, name="D", peak_mw=8.0, profile="demand")
    for year, weight in ((2021, 1.0), (2022, 3.0)):
        tables.add(WEATHER_YEARS, HERE, year=year, weight=weight)
    with pytest.raises(InputError, match="cannot hold weights"):
        write_pras(tables, io.BytesIO(), Findings())


def test_columns_that_are_not_written_are_noted(path):
    tables = areas()
    tables.add(UNITS, HERE, name="oil", bus="A", capacity_mw=1.0, cost_per_mwh=300.0)
    assert any("not written" in note and "cost_per_mwh" in note for note in written(tables, path))


@pytest.mark.parametrize(
    ("table", "values", "message"),
    [
        (BRANCHES, {"from_bus": "A", "to_bus": "B", "x_pu": 0.1}, "AC lines or transformers: odd"),
        (UNITS, {"bus": "A", "capacity_mw": 5.0, "states": "derated"}, "multistate units: odd"),
        (UNITS, {"bus": "A", "capacity_mw": 5.0, "kind": "éolien"}, "ASCII .*: odd"),
        (UNITS, {"bus": "A", "capacity_mw": 5e9}, r"\(odd\): 5e\+09 MW is too large"),
        (LOADS, {"bus": "A", "peak_mw": -25.0}, r"\(odd\): .* -5 MW, and PRAS has no negative load"),
        (LOADS, {"bus": "A", "peak_mw": 5.0, "voll_per_mwh": 900.0}, "values of lost load.*: odd"),
        (STORAGE, {"bus": "A", "power_mw": 1.0, "energy_mwh": 2.0, "initial_mwh": 1.0}, "with a charge: odd"),
        (UNITS, {"bus": "A", "capacity_mw": 5.0, "reservoir": "lake"}, "do not start empty: lake"),
        (RESPONSES, RESPONSE | {"payback": 1.2}, "a payback above 1: odd"),
        (BUSES, {"failures_per_year": 1.0, "repair_h": 5.0}, "bus faults: odd"),
        (UNITS, {"bus": "A", "capacity_mw": 5.0, "forms_grid": False}, "keep an island alive: odd"),
        (INTERFACES, {"terms": "tie dc", "rating_mw": 5.0}, "interfaces other than .*: odd"),
        (INTERFACES, {"terms": "tie coal", "rating_mw": 5.0}, "interfaces other than .*: odd"),
        (INTERFACES, {"terms": "tie", "rating_mw": 5.0, "after_outage": "dc"}, "odd"),
        (RESPONSES, RESPONSE | {"payback": 0.0}, r"\(odd\): PRAS cannot limit the energy"),
        (RESPONSES, RESPONSE | {"payback_h": 0.25}, r"\(odd\): .* at least a step"),
        (COORDINATIONS, {"wind": "farm", "hydro": "gas", "capacity_mw": 5.0}, "coordination: odd"),
        (COMMON_MODES, {"branches": "tie dc", "failures_per_year": 1.0, "repair_h": 5.0}, "common-mode outages: odd"),
    ],
)
def test_what_pras_cannot_hold_is_refused_by_name_and_nothing_is_written(table, values, message):
    tables, stream = areas(), io.BytesIO()
    tables.add(RESERVOIRS, HERE, name="lake", energy_mwh=9.0)
    tables.add(STATES, HERE, name="derated", level=0.5, probability=1.0)
    tables.add(table, Place("case", 9, "odd"), name="odd", **values)
    with pytest.raises(InputError, match=message):
        write_pras(tables, stream, Findings())
    assert not stream.getvalue()
