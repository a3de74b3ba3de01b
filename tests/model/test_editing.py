import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import firmgrid as fg
from firmgrid.model.components import Load, Unit
from firmgrid.model.costs import RunningCost
from firmgrid.model.profiles import Profiles
from firmgrid.model.schema import TABLES
from tests.model.every_table import TIMES, WAVE, contents, frames, named


@pytest.fixture(scope="module")
def system():
    return fg.load(frames())


def reloaded(system):
    return fg.load({table.name: system.table(table.name) for table in TABLES})


def test_an_edit_gives_the_system_of_the_edited_tables(system):
    changed = (
        system.update("L1", rating_mw=350)
        .add("units", name="farm2", bus=3, kind="Wind", capacity_mw=np.int64(200), profile=pd.Series(WAVE, TIMES))
        .without("G2")
    )
    tables = frames()
    tables["branches"].loc[0, "rating_mw"] = "350"
    tables["units"].loc[1] = ["farm2", "3", "200", "wind", "", "", "farm2", "", "", "", ""]
    tables["profiles"]["farm2"] = WAVE
    assert contents(changed) == contents(fg.load(tables))
    assert changed.changes == ("L1: rating_mw 100 to 350", "farm2 added to units", "G2 removed")
    assert (changed.notes, system.changes, named(system.branches, "L1").rating_mw) == ((), (), 100)


def test_tables_are_copies_with_every_column_and_load_back(system):
    for table in TABLES:
        frame = system.table(table.name)
        assert list(frame) == (["time", "load", "wind"] if table.name == "profiles" else list(table.by_name))
        frame.iloc[:, -1] = frame.iloc[::-1, -1].to_numpy()
    assert system.table("units").set_index("name").loc["G1", ["mttf_h", "mttr_h"]].tolist() == [900, 100]
    assert contents(reloaded(system)) == contents(system) == contents(fg.load(frames()))
    assert fg.load(system) is system


@pytest.mark.parametrize(
    ("given", "rating_mw"),
    [(np.float32(0.1), 0.1), ("350", 350), *((x, math.inf) for x in (None, np.nan, pd.NA, math.inf, ""))],
)
def test_a_cell_in_any_form(system, given, rating_mw):
    assert named(system.update("L1", rating_mw=given).branches, "L1").rating_mw == rating_mw


def test_no_limit_in_reverse_is_not_the_forward_limit(system):
    assert named(system.update("L1", reverse_rating_mw=math.inf).branches, "L1").to_from_mw > 1e9


def test_arguments_may_be_given_by_keyword(system):
    changed = system.update(name="L1", rating_mw=1).add(table="buses", name=5).without("G1").without(units="G2")
    assert changed.changes == ("L1: rating_mw 100 to 1", "5 added to buses", "G1 removed", "G2 removed")


def test_an_update_that_changes_nothing_is_no_change(system):
    assert system.update("L1", rating_mw=100.0, from_bus=2.0, name="L1") is system


def test_the_outage_column_that_is_not_given_gives_way(system):
    by_rate = system.update("G1", outage_rate="4%")
    assert (named(by_rate.units, "G1").outage_rate, named(by_rate.units, "G1").repair_h) == (0.04, 100)
    by_times = by_rate.update("G1", mttf_h=400)
    assert (named(by_times.units, "G1").outage_rate, by_times.notes) == (0.2, ())


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("table", "name", "column", "value"),
    [
        ("units", "G1", "mttr_h", -5),
        ("units", "G1", "outage_rate", 4),
        ("units", "G1", "capacity_mw", "big"),
        ("units", "G1", "capacity_mw", 70),
        ("units", "G1", "bus", 9),
        ("units", "G1", "profile", "wnd"),
        ("branches", "L1", "kind", "cable"),
        ("branches", "L1", "x_pu", 0),
        ("branches", "L1", "rating_mw", "5%"),
        ("storage", "S", "initial_mwh", 41),
    ],
)
def test_a_bad_edit_gets_the_message_of_a_bad_file(system, tmp_path, table, name, column, value):
    fg.convert(system, tmp_path / "case")
    frame = system.table(table).set_index("name").astype(object)
    frame.loc[name, column] = value
    frame.to_csv(tmp_path / "case" / f"{table}.csv")
    with pytest.raises(fg.InputError) as from_file:
        fg.load(tmp_path / "case")
    with pytest.raises(fg.InputError) as from_edit:
        system.update(name, **{column: value})
    assert str(from_edit.value) == f"{table} ({name}): {str(from_file.value).partition('): ')[2]}"


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda x: x.update("L1", rating=5), "no column rating. Did you mean rating_mw"),
        (lambda x: x.update("L11", rating_mw=5), "nothing named L11. Nearest: L1"),
        (lambda x: x.update("G1", repair_h=5), "no column repair_h. Did you mean mttr_h"),
        (lambda x: x.without(None), "give the names"),
        (lambda x: x.update("L1"), "no column of L1 is given"),
        (lambda x: x.update("L1", rating_mw=[1, 2]), "one number or text"),
        (lambda x: x.update("L1", rating_mw=True), "rating_mw is true, but must be a finite number"),
        (lambda x: x.update("G1", capacity_mw=None), "capacity_mw is empty, but is required"),
        (lambda x: x.update("G1", name="G2"), "already used"),
        (lambda x: x.update(2, name="x"), 'table="buses" or table="loads"'),
        (lambda x: x.update("G1", table="loads", bus=1), "no G1 in loads"),
        (lambda x: x.add("unit", name="X"), "no table unit. Did you mean units"),
        (lambda x: x.add("units", name="X", bus=1), "capacity_mw is not given"),
        (lambda x: x.add("units", name="X", capacity_mw=1), "bus is not given"),
        (lambda x: x.add("units", name="G1", bus=1, capacity_mw=1), "already used"),
        (lambda x: x.add("units", name="L1", bus=1, capacity_mw=1), "also used in branches"),
        (lambda x: x.update("farm", profile=WAVE[1:]), "47 values, but the case has 48 steps"),
        (lambda x: x.update("farm", profile=pd.Series(WAVE, TIMES.shift(1))), "step 0 of the series is at .* 01:00"),
        (lambda x: x.update("farm", profile=pd.Series(WAVE, TIMES[::-1].astype(str))), "step 0 of the series"),
        (lambda x: x.update("farm", profile=[None, *WAVE[1:]]), "nan in step 0"),
        (lambda x: x.update("farm", profile=-WAVE), "cannot be negative"),
        (lambda x: x.update("farm", profile=np.ones((48, 2))), "one series of numbers"),
        (lambda x: x.update("wind", capacity_mw=1), "only a name and values"),
        (lambda x: x.update("north", probability=[0.5, 0.6]), "sum to 1.1"),
        (lambda x: x.add("states", name="m", level=[0, 1], probability=[1]), "level has 2 and probability has 1"),
        (lambda x: x.without("lake"), "reservoir lake is still named by H"),
        (lambda x: x.without("load"), "profile load is still named by town"),
        (lambda x: x.without("north"), "model north is still named by far"),
        (lambda x: x.without(2), 'table="buses" or table="loads"'),
    ],
)
def test_a_mistake_gets_one_clear_error(system, edit, message):
    with pytest.raises(fg.InputError, match=message):
        edit(system)


@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("units", {"repair_h": -5}),
        ("units", {"maintenance_weeks": -1}),
        ("units", {"persistence_h": 0}),
        ("units", {"capacity_mw": math.nan}),
        ("units", {"capacity_mw": "5"}),
        ("units", {"q_min_mvar": 1}),
        ("branches", {"repair_h": -5}),
        ("branches", {"kind": "cable"}),
        ("branches", {"x_pu": math.inf}),
        ("buses", {"v_min_pu": 2}),
        ("loads", {"peak_mvar": math.nan}),
        ("stores", {"repair_h": -5}),
        ("responses", {"repair_h": math.nan}),
    ],
)
def test_a_record_refuses_what_its_table_would(system, field, change):
    with pytest.raises(fg.InputError, match=next(iter(change))):
        replace(getattr(system, field)[0], **change)


def test_the_columns_decide_between_tables_that_share_a_name(system):
    assert named(system.update(2, peak_mw=1).loads, "2").peak_mw == 1
    assert named(system.update(2, area="hill").buses, "2").area == "hill"
    assert [load.name for load in system.without(2, table="loads").loads] == ["town"]


def test_a_new_name_goes_wherever_the_old_one_stood(system):
    renamed = system.update(3, name="Mill").update("L1", name="Old line").update("farm", name="W")
    renamed = renamed.update("wind", name="Breeze").update("north", name="n").update("town", name="city")
    assert (renamed.stores[0].bus, named(renamed.branches, "DC").from_bus) == ("Mill", "Mill")
    assert renamed.common_modes[0].branches == ("Old line", "L2")
    assert (renamed.coordinations[0].wind, renamed.responses[0].load) == ("W", "city")
    assert (named(renamed.units, "W").profile, renamed.reservoirs[0].inflow_profile) == ("Breeze", "Breeze")
    assert (named(renamed.units, "far").states, renamed.correlations) == ("n", (("n", "south", 0.4),))


def test_a_series_changes_no_other_user_of_the_profile(system):
    once = system.update("farm", profile=list(WAVE / 2))
    twice = once.update("farm", profile=WAVE / 4)
    assert (twice.profiles.names, twice.notes) == (("farm", "load", "wind"), ())
    assert twice.table("profiles")[["farm", "wind"]].to_numpy().T.tolist() == [list(WAVE / 4), list(WAVE[::-1])]
    assert system.update("load", values=np.full(48, 0.5)).peak_mw == 75 + 40
    assert "sun" in system.add("profiles", sun=WAVE).update("farm", profile="SUN").profiles.names


def test_the_first_series_of_a_case_sets_its_steps():
    flat = fg.load({"units": [{"name": "G", "capacity_mw": 9}], "loads": [{"name": "D", "peak_mw": 8}]})
    timed = flat.update("D", profile=pd.Series(WAVE, TIMES.tz_localize("Europe/Berlin")))
    assert (timed.profiles.start.isoformat(), timed.notes) == ("2020-01-01T00:00:00+01:00", ())
    assert "constant" in flat.notes[0]
    with pytest.raises(fg.InputError, match="step 0 of the series"):
        timed.update("G", profile=pd.Series(WAVE, TIMES.tz_localize("UTC")))


def test_lists_give_the_rows_of_a_multistate_model(system):
    added = system.add("states", name="m", level=[0, 0.5, 1], probability=[0.1, "20%", 0.7]).update("dam", states="m")
    assert added.state_model("m").mean_levels[0] == pytest.approx(0.8)
    assert added.update("m", level=[0, 0, 1]).state_model("m").mean_levels[0] == pytest.approx(0.7)
    assert added.update("m", level=[0.25], probability=[1]).state_model("m").mean_levels[0] == 0.25
    paired = added.add("correlations", first="north", second="m", correlation=0.2)
    assert paired.correlations == (("m", "north", 0.2), ("north", "south", 0.4))
    assert paired.without("m", table="correlations").correlations == (("north", "north", 1), ("north", "south", 0.4))


def test_what_needs_a_removed_row_goes_with_a_note(system):
    less = system.without("L2 town")
    assert (less.common_modes, less.responses) == ((), ())
    assert named(less.branches, "L1").failures_per_year == 2.5
    assert sum("no longer has" in note for note in less.notes) == 2
    assert [bus.name for bus in system.without(["DC", 4, "farm", "far"]).buses] == ["1", "2", "3"]


def test_notes_follow_the_edits(system):
    odd = system.update("G2", outage_rate=0.9).update("H", outage_rate=0.9).update("L1", rating_mw=1)
    [note] = odd.notes
    assert note.startswith("units (G2) and 1 more: it is out more than half")
    [note] = odd.without("G2").notes
    assert note.startswith("units (H): it is out")
    assert odd.without("G2").update("H", outage_rate=0.1).notes == ()
    assert replace(odd, notes=(*odd.notes, "mine")).update("H", outage_rate=0).without("G2").notes == ("mine",)


def test_edits_follow_with_peak_and_replace(system):
    cost = RunningCost(3, 2, heat_blocks=((0.25, 9), (0.75, 10)))
    units = [replace(x, outage_rate=0.3, capacity_mw=64, cost=cost) if x.name == "G1" else x for x in system.units]
    profiles = replace(system.profiles, values=system.profiles.values / 2)
    copy = replace(system.with_peak(300), units=(*units, Unit("new", 5, "1")), profiles=profiles, load_uncertainty=0.02)
    edited = copy.update("L3", rating_mw=1).update("L3", rating_mw=None)
    assert contents(edited) == contents(copy)
    assert (edited.load_uncertainty, edited.changes[0].startswith("peak ")) == (0.02, True)
    assert edited.table("buses").kv.tolist()[:2] == [138, 230]


def test_a_system_built_by_hand_has_tables_too(system):
    assert contents(reloaded(replace(system, origin=None))) == contents(system)
    bare = fg.System("s", (Unit("G", 10, outage_rate=0.1),), (Load("D", 5),), profiles=Profiles())
    assert bare.update("G", capacity_mw=20).units == (Unit("G", 20, outage_rate=0.1),)


def test_a_pickled_system_can_still_be_edited(system):
    copy = pickle.loads(pickle.dumps(system.without("G2")))
    assert contents(copy.update("G1", mttr_h=50)) == contents(system.without("G2").update("G1", mttr_h=50))


@pytest.mark.thorough
@pytest.mark.parametrize("target", ["case", "case.xlsx", "case.json"])
def test_an_edited_system_is_written_whole(system, tmp_path, target):
    changed = system.with_peak(200).update("farm", profile=WAVE / 3).without("S")
    fg.convert(changed, tmp_path / target)
    assert contents(fg.load(tmp_path / target)) == contents(changed)
    assert "S removed" in fg.check(tmp_path / target).sources[-1]


def test_what_a_case_cannot_hold_is_noted(system, tmp_path):
    [note] = fg.convert(replace(system, load_uncertainty=0.02), tmp_path / "case").notes
    assert "no place for" in note


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (np.ma.masked_less(WAVE, 0.5), "is nan in step 0"),
        (pd.Series(WAVE).sort_values(), "index is out of order"),
        (pd.Series(WAVE, pd.MultiIndex.from_product([["farm"], TIMES[::-1]])), "step 0 of the series is at 2020-01-02"),
        (WAVE * 1j, "one series of numbers"),
    ],
)
def test_a_series_is_not_read_against_its_mask_or_its_index(system, series, message):
    with pytest.raises(fg.InputError, match=message):
        system.update("farm", profile=series)


def test_a_profile_has_a_name_that_its_table_can_hold(system):
    for edit in (lambda: system.update("wind", name="time"), lambda: system.add("profiles", Time=WAVE)):
        with pytest.raises(fg.InputError, match="the column of times"):
            edit()
    assert "a b" in system.add("profiles", **{" a  b ": WAVE}).profiles.names


@pytest.mark.thorough
def test_a_result_says_that_parts_of_its_system_were_replaced(builtin):
    rbts = builtin("rbts")
    assert fg.tables(replace(rbts, units=rbts.units[1:])).notes == (
        "The case rbts was changed in Python: units replaced.",
    )
    for same in (rbts, replace(rbts), pickle.loads(pickle.dumps(rbts))):
        assert fg.tables(same).notes == ()
