"""Data frames, and systems, wherever a case or a table's file is taken."""

import numpy as np
import pandas as pd
import pytest

import firmgrid as fg
from firmgrid.analysis.preparing.chosen_states import ChosenStates
from firmgrid.analysis.preparing.inputs import prepared
from firmgrid.io.study_inputs.assumptions import read_assumptions
from firmgrid.io.study_inputs.candidates import read_candidates
from firmgrid.model.findings import Findings
from firmgrid.model.schema import TABLES
from tests.model.every_table import TIMES, contents, frames, rows


def as_file(frame, folder):
    frame.to_csv(folder / "table.csv", index=False)
    return folder / "table.csv"


def test_frames_as_pandas_reads_them_give_the_case_of_their_files(tmp_path):
    fg.convert(frames(), tmp_path / "case")
    read = {x.stem: pd.read_csv(x, float_precision="round_trip") for x in (tmp_path / "case").glob("*.csv")}
    expected = contents(fg.load(tmp_path / "case"))
    assert contents(fg.load(read)) == expected
    indexed = {name: x.set_index(x.columns[0]) for name, x in read.items()}
    indexed["units"].index.name = indexed["profiles"].index.name = None
    indexed["correlations"] = pd.DataFrame([[np.nan, 0.4], [0.4, np.nan]], ["north", "south"], ["north", "south"])
    assert contents(fg.load(indexed)) == expected
    assert contents(fg.load({name: x.convert_dtypes() for name, x in read.items()})) == expected


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("units", lambda x: x.assign(outage_rate=4), r"units, row 1 \(G1\): outage_rate is 4, but must lie between"),
        ("units", lambda x: x.drop(columns="capacity_mw"), "no column capacity_mw"),
        ("units", lambda x: pd.concat([x, x]), "already used in row 1"),
        ("units", lambda x: 7, "must be a data frame"),
        ("profiles", lambda x: x.reset_index(drop=True), "no times"),
        ("profiles", lambda x: x.drop(TIMES[5]), "Add the missing steps, from 2020-01-01 05:00"),
        ("profiles", lambda x: x.assign(wind=x.wind.shift()), "row 1: wind is empty"),
        ("profiles", lambda x: x.assign(Wind=1), "two columns Wind"),
    ],
)
def test_a_bad_frame_is_refused_by_place(table, change, message):
    with pytest.raises(fg.InputError, match=message):
        fg.load(frames() | {table: change(frames()[table])})


def test_a_misspelt_table_is_refused_and_a_misspelt_column_noted():
    with pytest.raises(fg.InputError, match=r"no table bus\. Did you mean buses"):
        fg.load(frames() | {"bus": frames()["buses"]})
    [note] = fg.load(frames() | {"loads": frames()["loads"].assign(peak_mvr=1)}).notes
    assert note == "loads: column peak_mvr is not read. Did you mean peak_mvar?"


@pytest.mark.thorough
@pytest.mark.parametrize("case", ["rts79-wind", "sa", "jeju"])
def test_a_built_in_case_loads_back_from_its_tables(builtin, case):
    system = builtin(case)
    assert contents(fg.load({x.name: system.table(x.name) for x in TABLES})) == contents(system)


@pytest.mark.thorough
def test_the_verbs_that_read_tables_take_a_system(builtin, tmp_path):
    system = builtin("rts79").update("L11", rating_mw=350).without("G18-1")
    fg.convert(system, tmp_path / "rts79")
    for verb in (fg.check, lambda case: fg.reduce(case, min_kv=230, eens=False)):
        of_system, of_files = (
            {**verb(x).to_dict(), "run": None, "sources": None, "notes": None} for x in (system, tmp_path / "rts79")
        )
        assert of_system == of_files
    fg.new(tmp_path / "new", network=system)
    assert contents(fg.load(tmp_path / "new")) == contents(system)


def test_each_table_of_a_question_may_be_a_frame(builtin, tmp_path):
    system = builtin("rts79")
    candidates = pd.DataFrame({"from_bus": [7], "to_bus": [8.0], "x_pu": [0.061], "cost": [1.250]}, index=["N1"])
    outages = pd.DataFrame({"name": ["G18-1"], "start": [system.profiles.start], "weeks": [2]})
    states = pd.DataFrame({"step": [5, None], "out": ["L1 L2", "G18-1"]})
    factors = rows("weeks,factor\n1-26,90%\n27-52,1")
    for frame, read in [
        (candidates.reset_index(names="name"), lambda x: read_candidates(x, system, Findings())),
        (outages, lambda x: prepared(system, None, False, x).profiles.values.tobytes()),
        (states, lambda x: [part.tolist() for part in ChosenStates.listed(system, x, Findings())[:2]]),
        (factors, lambda x: fg.profile(x).shares),
        (rows("name,value\ndiscount_rate,8%"), lambda x: read_assumptions(x, (), Findings())),
    ]:
        assert read(frame) == read(as_file(frame, tmp_path))
        with pytest.raises(fg.InputError, match="it lists no"):
            read(frame.iloc[:0])
    assert read_candidates(candidates, system, Findings())[0].name == "N1"


@pytest.fixture(scope="module")
def history():
    times = pd.date_range("2019-01-01", periods=24 * 20, freq="h")
    noise = np.convolve(np.random.default_rng(1).random(len(times) + 5), np.ones(6) / 6, "valid")
    return pd.DataFrame({"farm": noise.round(4)}, times)


def test_fit_takes_a_frame_of_series(history, tmp_path):
    history.rename_axis("time").to_csv(tmp_path / "farm.csv")
    of_frame, of_file = (fg.fit(x, kind="wind", capacity=1, by="all") for x in (history, tmp_path / "farm.csv"))
    assert of_frame.series == of_file.series


@pytest.mark.thorough
def test_a_weather_model_stays_for_as_long_as_its_profile(history, tmp_path):
    units = [{"name": "W", "capacity_mw": 9, "kind": "wind", "profile": "farm"}]
    source = fg.load({"units": units, "loads": [{"name": "D", "peak_mw": 5}], "profiles": history})
    fg.fit(source, tmp_path / "case", model="markov", by="all", years=1)
    system = fg.load(tmp_path / "case").update("W", capacity_mw=20)
    assert system.weather.names == ("farm",)
    tables = {x.name: system.table(x.name) for x in TABLES}
    fg.convert(system, tmp_path / "copy")
    for same in (tables, tmp_path / "copy", fg.load_network(system)):
        assert contents(fg.load(same)) == contents(system)
    tables["profiles"]["farm"] /= 2
    for changed in (fg.load(tables), system.update("W", profile=tables["profiles"].farm)):
        assert changed.weather is None
        assert ["no longer holds" in note for note in changed.notes] == [True]


def test_the_row_numbers_of_filtered_profiles_are_no_profile():
    profiles = frames()["profiles"].reset_index(names="time")
    system = fg.load(frames() | {"profiles": profiles[profiles.time.dt.day == 2]})
    assert (system.profiles.steps, system.notes, list(system.table("profiles"))) == (24, (), ["time", "load", "wind"])


def test_a_cell_may_hold_a_list_of_names():
    listed = frames()["common_mode"].assign(branches=[["L1", "L2"]])
    assert contents(fg.load(frames() | {"common_mode": listed})) == contents(fg.load(frames()))


def test_an_empty_row_of_states_is_the_intact_system_at_its_peak():
    found = fg.curtail("rbts", states=pd.DataFrame({"out": ["L9", None, ["L5", "L8"]]}))
    assert found.to_frame()["shed_mw"].tolist() == pytest.approx([20, 0, 40])


@pytest.mark.thorough
def test_any_case_that_is_written_from_an_edited_system_lists_the_edits(builtin, tmp_path):
    edited = builtin("rts79").update("L11", rating_mw=300)
    fg.new(tmp_path / "new", network=edited)
    fg.reduce(edited, tmp_path / "reduced", min_kv=200, eens=False)
    for case in ("new", "reduced"):
        assert "Changed from rts79: L11: rating_mw 175 to 300." in fg.check(tmp_path / case).sources
