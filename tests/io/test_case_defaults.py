"""What a case gives to many rows at once, outage classes and default profiles; and the tables that it does not read."""

import openpyxl
import pytest

import firmgrid as fg
from firmgrid.analysis.study.keys import case_digest
from firmgrid.io.load import read_source
from firmgrid.model.findings import Findings

CLASSES = (
    "applies_to,min_kv,outage_rate,mttr_h,failures_per_100km_year,repair_h\n"
    "unit,,0.1,50,,\nline,50,,,2,10\nline,,0.001,,,20\n"
)
GRID = {
    "buses": "name,kv\n1,200\n2,200\n3,\n4,\n",
    "branches": "name,from_bus,to_bus,x_pu,length_km\nL1,1,2,0.1,\nL2,1,2,0.1,30\nL3,3,4,0.1,\nC,1,2,-0.5,\n",
    "outage_classes": CLASSES,
    "toml": "estimate_lengths = true",
}


def outages(system):
    return {x.name: (round(x.outage_rate, 12), x.repair_h) for x in (*system.units, *system.branches)}


def test_a_missing_length_is_estimated_when_asked_and_noted(small):
    system = fg.load(small(**GRID))
    found = {x.name: x.failures_per_year for x in system.branches}
    assert [found[x] for x in ("L1", "L2", "C")] == pytest.approx([2.0, 0.6, 0])  # 0.1 pu is 40 ohm, and 100 km
    assert any("(L1) and 1 more: it has no length, so one was estimated" in note for note in system.notes)
    with pytest.raises(fg.InputError, match="estimate_lengths = true"):
        fg.load(small(**GRID | {"toml": ""}))


@pytest.mark.parametrize("target", ["copy", "copy.xlsx", pytest.param("copy.json", marks=pytest.mark.thorough)])
def test_a_converted_case_keeps_its_classes(small, tmp_path, target):
    system = fg.load(small(**GRID))
    fg.convert(system, tmp_path / target)
    copy = fg.load(tmp_path / target)
    assert outages(copy) == outages(system)
    assert copy.table("outage_classes").equals(system.table("outage_classes"))


def test_the_net_keeps_the_classes_and_gives_no_line_a_stand_in_length_or_voltage(small):
    system = fg.load(small(**GRID))
    net = fg.load_network(system)
    assert outages(fg.load(net)) == outages(system)
    net.line["length_km"] = 1.0
    del net["firmgrid"], net.bus["firmgrid"]
    with pytest.raises(fg.InputError, match="Most lines of the case are 1 km long"):
        fg.convert(net, "unwritten", outages=system.table("outage_classes"))


def test_a_pandapower_transformer_of_three_windings_takes_one_class(tmp_path):
    import pandapower as pp

    net = pp.create_empty_network()
    buses = [pp.create_bus(net, kv) for kv in (110, 20, 10)]
    pp.create_transformer3w(net, *buses, "63/25/38 MVA 110/20/10 kV", name="T")
    pp.create_gen(net, buses[0], 10, max_p_mw=50)
    pp.create_load(net, buses[1], 10)
    fg.convert(net, tmp_path / "copy", outages="typical")
    assert [x.name for x in fg.load(tmp_path / "copy").branches if x.outage_rate] == ["T_hv"]


def test_a_pras_file_gets_the_figures_of_the_classes(small, tmp_path):
    pytest.importorskip("h5py")
    case = small(buses=None, branches=None, units="name,capacity_mw\nG,100\n", outage_classes=CLASSES)
    fg.convert(case, tmp_path / "copy.pras")
    assert fg.load(tmp_path / "copy.pras").units[0].outage_rate == pytest.approx(0.1)


def test_the_classes_of_a_derived_case_come_before_those_of_its_base(small, write):
    base = fg.load(small(**GRID))
    derived = write("derived", toml='base = "../case"', outage_classes="applies_to,outage_rate\nunit,0.3\n")
    assert outages(fg.load(derived)) == outages(base) | {"G2": (0.3, None)}


AREAS = {
    "buses": "name,area\n1,north\n2,south\n",
    "loads": "name,bus,peak_mw,profile,kind,states\nN,1,10,,,\nS,2,30,,,\nown,2,5,a,,\ntie,2,5,,exchange,\nM,2,5,,,m\n",
    "states": "name,level,probability\nm,1,1\n",
    "profiles": "time,a,b,c\n2018-01-01 00:00,0.5,1,1\n2018-01-01 01:00,1,0.2,1\n",
}


def profiles(case):
    return {x.name: x.profile for x in fg.load(case).loads if x.profile}


def test_a_load_takes_the_profile_of_its_area_or_of_the_case(small, write):
    case = small(**AREAS, toml='load_profile = "b"\n[area_load_profiles]\nnorth = "A"')
    assert profiles(case) == {"N": "a", "S": "b", "own": "a"}
    derived = write("derived", toml='base = "../case"\nload_profile = "c"', loads="name,bus,peak_mw\nnew,1,1\n")
    assert profiles(derived) == {"N": "a", "S": "c", "own": "a", "new": "a"}


def test_a_series_in_mw_is_scaled_by_the_loads_that_take_it_by_default(small):
    toml = 'load_profile = "d"\n[profiles.d]\nfile = "metered.csv"\nbase_mw = "rated"'
    metered = "time,MW\n2018-01-01 00:00,20\n2018-01-01 01:00,36\n"
    case = small(loads="name,bus,peak_mw\nA,1,10\nB,2,30\n", profiles=None, toml=toml, metered=metered)
    assert fg.load(case).demand_mw.tolist() == pytest.approx([20, 36])


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ('load_profile = "x"', "case.toml, load_profile: x is not a profile"),
        ('area_load_profiles = { nort = "a" }', "nort is no bus's area"),
        ('area_load_profiles = "a"', "must name a profile for each area"),
        ('load_profiles = "a"', "there is no key load_profiles"),
        ('estimate_lengths = "yes"', "true or false"),
    ],
)
def test_a_bad_key_is_one_problem(small, toml, message):
    (problem,) = fg.check(small(**AREAS, toml=toml)).problems
    assert message in problem


def unread(case):
    return [note for note in fg.load(case).notes if "not read" in note]


def key(case):
    return case_digest(fg.load(case), read_source(case, Findings())[1])


def test_a_table_that_is_not_read_is_noted_and_changes_no_stored_result(small):
    before = key(small())
    case = small(contingencies="name,out\nA,L1\n")
    assert unread(case) == ["contingencies.csv: not read, as a case has no such table."]
    assert key(case) == before
    assert key(small(outage_classes="applies_to,outage_rate\nlink,0\n")) != before


def test_named_files_and_exports_are_not_noted(small):
    series = "time,MW\n2018-01-01 00:00,20\n2018-01-01 01:00,36\n"
    case = small(profiles=None, toml='[profiles.load]\nfile = "sa_*.csv"', sa_1=series, options="name\n", readme="x")
    (case / "plan.toml").write_text('[[scenario]]\ncandidates = "options.csv"')
    for name in ("result.csv", "result.xlsx"):
        fg.assess(case, level=1, export=case / name)
    assert unread(case) == []


def test_a_sheet_that_is_not_read_is_noted_unless_it_is_empty(small, tmp_path):
    fg.convert(small(), path := tmp_path / "case.xlsx")
    book = openpyxl.load_workbook(path)
    book.create_sheet("Sheet1")
    book.create_sheet("contingencies").append(["name", "out"])
    book.save(path)
    assert unread(path) == ["case.xlsx, sheet contingencies: not read, as a case has no such table."]
