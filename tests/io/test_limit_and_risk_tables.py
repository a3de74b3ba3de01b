"""Interfaces, failing buses, common modes, varying rates and weights, on their way into and out of a case."""

import json

import numpy as np
import pandas as pd
import pytest

import firmgrid as fg
from firmgrid.model.limits import limits_of
from firmgrid.model.outages import outage_causes
from firmgrid.model.terms import parted_terms, terms_text
from tests.model.every_table import contents, frames_with_limits_and_risks, named, rows


@pytest.fixture(scope="module")
def system():
    return fg.load(frames_with_limits_and_risks())


def with_tables(**tables):
    return frames_with_limits_and_risks() | {name: rows(text) for name, text in tables.items()}


def flows(system, name):
    return dict(named(limits_of(system)[len(system.branches) :], name).flows)


def test_the_tables_are_read_as_written(system):
    total, gate = named(system.interfaces, "sum"), named(system.interfaces, "gate")
    assert total.terms == (("L1", -1), ("L2", 1), ("G2", 0.5))
    assert (total.rating_mw, total.to_from_mw, total.emergency_rating_mw, gate.after_outage) == (90, 40, 110, "L2")
    assert flows(system, "export") == {"L1": 1, "L2": 1, "L3": 1}
    yard = named(outage_causes(system), "yard")
    assert (yard.buses, set(yard.branches)) == (("1", "2"), {"DC", "T", "L1", "L2", "L3"})
    assert [x.name for x in system.units if not x.forms_grid] == ["far", "farm"]


@pytest.mark.parametrize("form", ["case", "case.xlsx", pytest.param("case.json", marks=pytest.mark.thorough)])
def test_convert_keeps_everything(system, tmp_path, form):
    fg.convert(system, tmp_path / form)
    assert contents(fg.load(tmp_path / form)) == contents(system)


def test_frames_and_new_keep_everything(system, tmp_path):
    assert contents(fg.load({x: system.table(x) for x in frames_with_limits_and_risks()})) == contents(system)
    fg.new(tmp_path / "new", network=system)
    assert contents(fg.load(tmp_path / "new")) == contents(system)
    assert "'-L1" in (tmp_path / "new" / "interfaces.csv").read_text()  # or a spreadsheet would run it


@pytest.mark.thorough
def test_the_net_is_the_whole_case_and_follows_a_lost_line(system):
    net = fg.load_network(system)
    assert contents(fg.load(net)) == contents(system)
    net.line.loc[net.line.name == "L1", "in_service"] = False
    assert contents(fg.load(net)) == contents(system.without("L1"))


def test_a_derived_case_loses_what_an_edit_loses(system, write):
    fg.convert(system, write("base"))
    derived = fg.load(write(toml='base = "../base"\nremove = ["G2", "L2"]'))
    assert contents(derived) == contents(system.without("G2 L2"))
    assert named(derived.interfaces, "sum").terms == (("L1", -1),)
    assert named(derived.interfaces, "gate").after_outage is None
    assert named(derived.common_modes, "pipeline").units == ("G1",)
    assert "no longer has L2, G2. It limits the rest" in " ".join(derived.notes)


def test_a_removed_unit_leaves_the_written_case(system, tmp_path):
    fg.convert(system.without("G1 G2"), tmp_path / "case")
    written = fg.load(tmp_path / "case")
    assert named(written.interfaces, "sum").terms == (("L1", -1), ("L2", 1))
    assert [x.name for x in written.common_modes] == ["tower", "yard"]


def test_areas_that_a_removal_parts_lose_their_interface_but_a_new_row_is_refused(system, write):
    fg.convert(system, write("base"))
    toml = 'base = "../base"\nremove = ["L1", "L2", "L3"]'
    assert [x.name for x in fg.load(write(toml=toml)).interfaces] == ["sum"]
    with pytest.raises(fg.InputError, match=r"\(back\): no branch joins the areas east and west"):
        fg.load(write(toml=toml, interfaces="name,from_area,to_area,rating_mw\nback,east,west,5"))


def test_renaming_follows_into_every_list(system, tmp_path):
    renamed = system.update("L2", name="-2 x, old").update("G2", name="gas 2").update("cold", name="frost")
    renamed = renamed.update("1", table="buses", name="far end")
    assert named(renamed.interfaces, "sum").terms == (("L1", -1), ("-2 x, old", 1), ("gas 2", 0.5))
    assert named(renamed.interfaces, "gate").after_outage == "-2 x, old"
    pipeline, yard = named(renamed.common_modes, "pipeline"), named(renamed.common_modes, "yard")
    assert (pipeline.units, pipeline.outage_profile, yard.buses) == (("G1", "gas 2"), "frost", ("far end", "2"))
    fg.convert(renamed, tmp_path / "case")
    assert contents(fg.load(tmp_path / "case")) == contents(renamed)


def test_edits(system):
    edited = system.add("interfaces", name="new", terms={"L3": -2, "H": 1}, rating_mw=5).without("gate")
    edited = edited.update("export", rating_mw=np.inf, reverse_rating_mw=3).add("weather_years", year=2020, weight=1)
    assert [(x.name, x.to_from_mw) for x in edited.interfaces] == [("export", 3), ("new", 5), ("sum", 40)]
    assert named(edited.interfaces, "new").terms == (("L3", -2), ("H", 1))
    assert edited.weather_years == ((2020, 1),)
    with pytest.raises(fg.InputError, match="cold is still named by"):
        system.without("cold")


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("=-A + 2*B", {"A": -1, "B": 2}),
        ("\u2212A;0,5 × B", {"A": -1, "B": 0.5}),
        ("2 * A -2", {"A": 2, "2": -1}),
        ("-2.0", {"2": -1}),
        ("A-B - A B", {"A-B": 1, "A B": -1}),
    ],
)
def test_terms_as_people_write_them(text, terms):
    known = {"A", "B", "2", "A-B", "A B"}
    assert dict(found := parted_terms(text, known)) == terms
    assert parted_terms(terms_text(found), known) == found


@pytest.mark.parametrize(("areas", "named_as"), [("1.0 2.0", "1,2"), ("1 2", "1.0,2.0")])
def test_an_area_is_the_same_with_or_without_a_decimal_point(small, areas, named_as):
    buses = "name,area\n1,{}\n2,{}".format(*areas.split())
    system = fg.load(small(buses=buses, interfaces=f"name,from_area,to_area,rating_mw\nI,{named_as},50"))
    assert flows(system, "I") == {"L1": 1}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"interfaces": "name,terms\nI,L1 -L9"}, "terms names L9, which is not in branches.csv or units.csv"),
        ({"interfaces": "name,terms\nI,"}, "it has no branches"),
        ({"interfaces": "name,terms\nI,L1 -L1"}, "it has no branches"),
        ({"interfaces": "name,terms\nI,0"}, "type an apostrophe"),
        ({"interfaces": "name,terms\nI,#NAME?"}, "type an apostrophe"),
        ({"interfaces": "name,from_area,to_area\nI,west,North"}, "to_area is North, which is no area"),
        ({"interfaces": "name,terms,after_outage\nI,L1,T"}, "no other lines join its two ends"),
        ({"weather_years": "year,weight\n2020,-1"}, "weight is -1, but must be 0 or more"),
        ({"weather_years": "year,weight\n2020,1\n2021,1"}, "there is no weather year 2021"),
        ({"common_mode": "name,units,failures_per_year,repair_h\nC,G9,1,1"}, "units names G9"),
    ],
)
def test_each_fault_gets_one_error(tables, message):
    [problem] = fg.check(with_tables(**tables)).problems
    assert message in problem


@pytest.mark.parametrize("profile", ["cold", "crews"])
def test_a_negative_profile_gets_one_error(profile):
    case = frames_with_limits_and_risks()
    case["profiles"].loc["2020-01-01 03:00", profile] = -1
    [problem] = fg.check(case).problems
    assert f"row 4: {profile} is -1, but cannot be negative" in problem


def test_buses_take_classes():
    classes = "applies_to,min_kv,failures_per_year,repair_h\nbus,200,9,9\nbus,100,0.03,12"
    system = fg.load(with_tables(outage_classes=classes))
    assert [(x.failures_per_year, x.repair_h or 0) for x in system.buses] == [(0.03, 12), (0.1, 8), (0.2, 4), (0, 0)]
    assert named(system.update("1", repair_h=6).buses, "1").failures_per_year == 0.03


@pytest.mark.thorough
def test_check_shows_what_was_understood():
    case = with_tables(weather_years="year,weight\n2020,3\n2021,1", outage_classes="applies_to,outage_rate\nbus,0")
    days = pd.date_range("2020-01-01", "2021-12-31")
    case["profiles"] = pd.DataFrame({"load": 1, "wind": 1, "crews": 1, "cold": 4.0}, days)
    checked = fg.check(case)
    summary = json.loads(json.dumps(checked.to_dict()))["summary"]
    assert summary["weather_years"] == {"2020": 0.75, "2021": 0.25}
    assert summary["interfaces"][0]["terms"] == {"L1": 1, "L2": 1, "L3": 1}
    assert summary["outage_classes"][0]["taken_by"] == ["bus 1", "bus 4"]
    bus = next(x for x in summary["shared_outages"] if x["name"] == "2")
    assert (bus["outage_rate"], bus["units"]) == (pytest.approx(3.2 / 8763.2), ["G2", "H"])
    assert summary["varying_rates"][0]["causes"] == ["G1", "L1", "T", "pipeline", "bus 2"]
    assert all(x in str(checked) for x in ("-L1, L2, 0.5*G2", "2020 75%", "common mode pipeline", "far, farm, S"))


def test_a_fit_refuses_weights_that_it_would_ignore():
    case = with_tables(weather_years="year,weight\n2020,3\n2021,1")
    case["profiles"] = pd.DataFrame(1.0, pd.date_range("2020-01-01", "2021-12-31"), list(case["profiles"]))
    with pytest.raises(fg.InputError, match="a fit counts every year alike"):
        fg.fit(case)
