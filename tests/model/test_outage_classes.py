"""A component with no outage data of its own takes the first class that matches it."""

import io

import pandas as pd
import pytest

import firmgrid as fg

BUSES = "name,kv\nlow,138\nlow2,138\nhigh,230\nhigh2,230\nbare,\nbare2,"
BRANCH = "name,from_bus,to_bus,kind,x_pu,rating_mw,length_km,failures_per_year,repair_h\n"
UNIT = "name,bus,kind,capacity_mw,outage_rate,states\n"


def frame(text):
    return pd.read_csv(io.StringIO(text))


def frames(classes, units="G,low,,100,,", branches="", **more):
    tables = {"buses": BUSES, "units": UNIT + units, "branches": BRANCH + branches, "outage_classes": classes}
    tables |= {"loads": "name,bus,peak_mw\nD,low,50", **more}
    return {name: frame(text) for name, text in tables.items()}


def system_with(*given, **more):
    return fg.load(frames(*given, **more))


def rates(components):
    return {x.name: x.outage_rate for x in components}


def failures(system):
    return {x.name: (x.failures_per_year, x.repair_h) for x in system.branches}


def test_a_unit_takes_the_first_match_and_bounds_are_inclusive():
    classes = (
        "applies_to,kind,min_mw,max_mw,min_kv,outage_rate\n"
        "Unit,Brown Coal,100,200,,0.1\nunit,,,,230,0.2\nunit,,,200,,0.3\nunit,brown coal,,,,0.4"
    )
    units = (
        "at_min,low,BROWN_COAL,100,,\nat_max,high,brown coal,200,,\nbelow,low,brown coal,99.9,,\n"
        "above,low,brown-coal,201,,\nby_kv,high,gas,10,,\nno_kv,bare,,10,,\nnone,low,gas,201,,"
    )
    assert rates(system_with(classes, units).units) == {
        "at_min": 0.1,
        "at_max": 0.1,
        "below": 0.3,
        "above": 0.4,
        "by_kv": 0.2,
        "no_kv": 0.3,
        "none": 0.0,
    }


def test_own_data_is_kept_even_if_it_is_zero_or_partial():
    system = system_with(
        "applies_to,outage_rate,mttr_h\nunit,0.1,50\nline,0.01,10",
        "zero,low,,10,0,\nrate,low,,10,0.02,\nmodel,low,,10,,m\nempty,low,,10,,",
        "sound,low,low2,line,0.1,,,0,\nown,low,low2,line,0.1,,,2,5",
        states="name,level,probability\nm,1,0.9\nm,0,0.1",
    )
    found = {x.name: (x.outage_rate, x.repair_h) for x in system.units}
    assert found == {"zero": (0, None), "rate": (0.02, None), "model": (0, None), "empty": (0.1, 50)}
    assert failures(system) == {"sound": (0, 0), "own": (2, 5)}


def test_branches_match_by_kind_high_side_and_rating_and_their_failures_add():
    classes = (
        "applies_to,min_kv,min_mw,failures_per_year,failures_per_100km_year,repair_h\n"
        "transformer,230,,0.02,,700\nline,,100,0.2,0.4,10\nline,0,,1,,11\nline,,,2,,12\nlink,,,,1,100"
    )
    branches = (
        "up,low,high,transformer,0.1,,,,\ndown,high,low,transformer,0.1,,,,\nsmall,low,low2,transformer,0.1,,,,\n"
        "long,low,low2,line,0.1,100,150,,\nunrated,low,low2,line,0.1,,,,\nno_kv,bare,bare2,line,0.1,,,,\n"
        "dc,low,bare,link,,50,300,,"
    )
    assert failures(system_with(classes, branches=branches)) == {
        "up": (0.02, 700),
        "down": (0.02, 700),
        "small": (0, 0),
        "long": (pytest.approx(0.8), 10),
        "unrated": (1, 11),
        "no_kv": (2, 12),
        "dc": (3, 100),
    }


@pytest.mark.parametrize(
    "given",
    [
        "outage_rate,mttr_h\n{},0.2,219",
        "outage_rate,repair_h\n{},0.2,219",
        "failures_per_year,mttr_h\n{},10,219",
        "failures_per_year,outage_rate\n{},10,0.2",
        "failures_per_year,outage_rate,repair_h\n{},10,0.2,219",
    ],
)
def test_any_two_figures_give_the_same_outages_to_any_component(given):
    header, row = given.split("\n")
    classes = "\n".join([f"applies_to,{header}", *map(row.format, ("unit", "store", "line"))])
    system = system_with(classes, branches="L,low,low2,line,0.1,,,,", storage="name,bus,power_mw,energy_mwh\nS,low,5,9")
    for x in (*system.units, *system.stores, *system.branches):
        assert (x.outage_rate, x.repair_h) == pytest.approx((0.2, 219))


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        ("applies_to,min_mw,max_mw,outage_rate\nunit,9,1,0.1", "min_mw is 9, above max_mw"),
        ("applies_to,repair_h\nunit,5", "gives no outage_rate"),
        ("applies_to,outage_rate\nline,0.1", "without a time to repair"),
        ("applies_to,failures_per_year\nunit,1", "without a time to repair"),
        ("applies_to,outage_rate,repair_h\nstore,1,5", "never be in service"),
        ("applies_to,outage_rate,repair_h,mttr_h\nunit,0.1,5,6", "differ"),
        ("applies_to,failures_per_100km_year,repair_h\nunit,1,5", "a unit has no length"),
        ("applies_to,failures_per_100km_year,outage_rate,repair_h\nline,1,0.1,5", "Give one of the two"),
        ("applies_to,outage_rate\ngenerator,0.1", "applies_to is generator"),
        ("applies_to,outage_rate\nunit,4", "0.04"),
    ],
)
def test_a_bad_class_is_one_problem(classes, message):
    (problem,) = fg.check(frames(classes)).problems
    assert problem.startswith("outage_classes, row")
    assert message in problem


@pytest.mark.parametrize(
    ("branch", "way_out"),
    [
        ("L,low,low2,line,0.1,,,,", "estimate_lengths = true"),
        ("L,low,low2,line,0.1,,0,,", "estimate_lengths = true"),
        ("L,bare,bare2,line,0.1,,,,", "give its buses a kv"),
        ("L,low,low2,link,,,,,", "failures_per_year alone"),
    ],
)
def test_failures_by_length_need_a_length(branch, way_out):
    with pytest.raises(fg.InputError, match=rf"\(L\): it has no length.*{way_out}"):
        system_with("applies_to,failures_per_100km_year,repair_h\nline,1,5\nlink,1,5", branches=branch)


def test_what_is_not_used_or_is_assumed_gets_a_note():
    classes = "applies_to,outage_rate,failures_per_year,repair_h\nunit,0.5,1,5\nunit,0.1,,\nbus,,1,5"
    notes = "\n".join(system_with(classes, "W,low,Wind,100,,").notes)
    for part in ("outage_rate differs", "nothing takes this", "(W): it is wind", "load_profile"):
        assert part in notes


def test_edits_are_matched_afresh():
    system = system_with("applies_to,max_mw,outage_rate\nunit,100,0.1\nunit,300,0.2")
    assert system.table("units")["outage_rate"].isna().all()
    assert rates(system.update("G", capacity_mw=200).units) == {"G": 0.2}
    assert rates(system.update("G", outage_rate=0).units) == {"G": 0}
    grown = system.with_peak(60).add("units", name="H", bus="low", capacity_mw=400)
    assert rates(grown.units) == {"G": 0.1, "H": 0}
    wider = grown.add("outage_classes", applies_to="unit", outage_rate=0.3)
    assert rates(wider.units) == {"G": 0.1, "H": 0.3}
    assert wider.table("outage_classes")["outage_rate"].tolist() == [0.1, 0.2, 0.3]
    with pytest.raises(fg.InputError, match="to change the classes"):
        wider.without("unit", table="outage_classes")


def test_check_and_results_say_what_took_a_class():
    case = frames("applies_to,max_mw,outage_rate,name\nunit,100,0.1,small", "A,low,,50,,\nB,low,,60,,\nC,low,,200,,")
    del case["buses"], case["branches"]
    checked = fg.check(case)
    summary = checked.to_dict()["summary"]
    assert [x["taken_by"] for x in summary["outage_classes"]] == [["A", "B"]]
    assert summary["without_class"] == ["C"]
    assert "(small)" in str(checked)
    assert "1 load, 1 outage class." in str(checked)
    result = fg.assess(fg.load(case).without("A"))
    assert "Outage classes were taken by 1 unit. With no class and no outage data, and so never out: 1 (C)." in (
        result.notes
    )


def test_an_edit_of_one_figure_keeps_the_class_s_other_figure():
    classes = "applies_to,outage_rate,failures_per_year,repair_h\nunit,0.04,,80\nline,,2,10"
    system = system_with(classes, branches="L,low,low2,line,0.1,100,,,")
    for cells, expected in (({"outage_rate": 0.1}, (0.1, 80)), ({"mttr_h": 20}, (0.04, 20))):
        [unit] = system.update("G", **cells).units
        assert (unit.outage_rate, unit.repair_h) == pytest.approx(expected)
    assert failures(system.update("L", failures_per_year=5)) == {"L": (5, 10)}
    assert failures(system.update("L", repair_h=30)) == {"L": (2, 30)}
    assert rates(system.update("L", failures_per_year=0).branches) == {"L": 0}
    assert rates(system.update("G", outage_rate=0.1).update("G", outage_rate=None, mttr_h=None).units) == {"G": 0.04}


def test_a_length_of_1_km_stands_for_none_while_most_lines_have_it():
    def lines(*lengths):
        rows = "\n".join(f"L{at},low,low2,line,0.1,100,{km},," for at, km in enumerate(lengths))
        return system_with("applies_to,failures_per_100km_year,repair_h\nline,1,10", branches=rows)

    with pytest.raises(fg.InputError, match=r"L0.* and 1 more: it has no length.*1 km long"):
        lines(1, 1, 50)
    system = lines(1, 70, 50)
    assert failures(system)["L0"] == (0.01, 10)
    assert any("L0" in note and "those of 1 km of line" in note for note in system.notes)
