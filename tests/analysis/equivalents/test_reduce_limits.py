"""What a reduction does with interfaces, bus faults, varying rates and weather weights."""

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.model.outages import outage_causes
from tests.analysis.equivalents.test_reduce import FILES

BUSES = "name,kv,area,failures_per_year,repair_h\n" + "\n".join(
    f"{line},{{{line[0]}}}" for line in FILES["buses.csv"].split("\n")[1:]
)


def written(folder, failing="", **files):
    """The two areas of `test_reduce`, with these buses able to fail, and more or other files."""
    buses = BUSES.format(**{name: "1,10" if name in failing else "," for name in "abcwmnpqg"})
    folder.mkdir(exist_ok=True)
    for name, text in (FILES | {"buses.csv": buses} | {f"{x}.csv": text for x, text in files.items()}).items():
        (folder / name).write_text(text)
    return folder


def reduced(case, **options):
    """The equivalent as it is written and read again, and the notes on it."""
    result = fg.reduce(case, case.parent / "small", eens=False, force=True, **options)
    return fg.load(case.parent / "small"), " ".join(result.notes)


def names(rows):
    return {x.name for x in rows}


LOADS_AT_HOME = "name,bus,peak_mw\ntown,b,80\nmill,b,30"


@pytest.mark.thorough
@pytest.mark.parametrize(
    "row", ["qn -0.5*mp 0.1*G2,,,20,", "tie2,,,20,qn", "mp,,,12,qn", ",away,home,35,", ",home,away,45,mq"]
)
@pytest.mark.parametrize("choice", [{"areas": "home"}, {"buses": ["b", "w"], "corridors": "G1"}])
def test_an_interface_limits_the_same_flow_in_the_equivalent(tmp_path, row, choice):
    branches = "\n".join(",".join(line.split(",")[:4]) for line in FILES["branches.csv"].split("\n"))
    interfaces = f"name,terms,from_area,to_area,rating_mw,after_outage\nI,{row}"
    case = written(tmp_path / "full", interfaces=interfaces, branches=branches, loads=LOADS_AT_HOME)
    full, (small, _) = fg.load(case), reduced(case, **choice)
    states = [(0, ""), (0, "G1"), (0, "G1 farm")]
    before, after = (fg.curtail(x, states=states, jobs=1).shed_mw for x in (full, small))
    assert after == pytest.approx(before) and before[2] > 1
    assert small.interfaces == full.interfaces and len(small.buses) < len(full.buses)


def test_lumping_leaves_out_an_interface_within_a_lumped_area_and_keeps_a_flowgates_factors(tmp_path):
    interfaces = "name,terms,rating_mw,after_outage\ninner,tie1 mp,20,\ngate,-tie2,30,tie1"
    small, notes = reduced(written(tmp_path / "full", interfaces=interfaces), areas="home", lump=True)
    (gate,) = small.interfaces
    assert dict(gate.terms) == pytest.approx({"tie1": -1, "tie2": -1}) and gate.after_outage is None
    assert "The interface inner is left out, since mp lies" in notes and "full grid's factors: gate" in notes


def test_a_kept_bus_that_fails_takes_out_no_more_than_it_did(tmp_path):
    small, notes = reduced(written(tmp_path / "full", failing="bcw"), buses=["a", "b"])
    assert {x.name: x.buses for x in outage_causes(small) if x.buses} == {"b": ("b",)}
    assert [(x.name, x.peak_mw) for x in small.loads if x.bus == "b"] == [("town", 80)]
    assert {x.name for x in small.branches if "b" in (x.from_bus, x.to_bus)} == {"ab", "bc", "tie2"}
    assert "beside a kept bus that can fail: c, n." in notes and "stands for others that are: c, w." in notes


@pytest.mark.parametrize("by_class", [False, True])
def test_a_lumped_area_does_not_fail_as_one_bus(tmp_path, by_class):
    files = {"common_mode": "name,buses,units,failures_per_year,repair_h\nyard,m n,,1,5\ngas,m a,G1 G2,1,5"}
    if by_class:
        files["outage_classes"] = "applies_to,failures_per_year,repair_h\nbus,1,10"
    case = written(tmp_path / "full", failing="" if by_class else "abcwmnpqg", **files)
    small, notes = reduced(case, areas="home", lump=True)
    assert {bus for cause in outage_causes(small) for bus in cause.buses} == set("abcw")
    assert [(x.name, x.buses, x.units) for x in small.common_modes] == [("gas", ("a",), ("G1", "G2"))]
    assert "Buses that no longer fail" in notes


@pytest.mark.parametrize("lump", [False, True])
def test_profiles_formers_emergency_ratings_and_weights_are_carried_over(tmp_path, lump):
    hours = np.arange("2021-01-01", "2023-01-01", dtype="datetime64[D]")
    case = written(
        tmp_path / "full",
        profiles="time,cold\n" + "\n".join(f"{day} 00:00,{1 + index % 3}" for index, day in enumerate(hours)),
        weather_years="year,weight\n2021,1\n2022,3",
        units="name,bus,capacity_mw,mttf_h,mttr_h,outage_profile,forms_grid\nG1,a,100,90,10,,\nG2,g,150,90,10,cold,false",
        branches=FILES["branches.csv"]
        .replace("\n", ",,\n")
        .replace("repair_h,,", "repair_h,emergency_rating_mw,outage_profile")
        .replace("40,20,30,,", "40,20,30,55,cold")
        + ",,",
    )
    full, (small, _) = fg.load(case), reduced(case, areas="home", lump=lump)
    tie = next(x for x in small.branches if x.name == "tie1")
    assert (tie.emergency_rating_mw, tie.outage_profile) == (55, "cold")
    assert [(x.outage_profile, x.forms_grid) for x in small.units] == [(None, True), ("cold", False)]
    assert small.step_weights == pytest.approx(full.step_weights) and np.ptp(full.step_weights)


def test_the_areas_key_keeps_an_interface_and_reports_a_bad_one(tmp_path):
    case = written(tmp_path / "full", interfaces="name,terms,rating_mw\nI,mp,20")
    (case / "case.toml").write_text('areas = ["home"]')
    system = fg.load(case)
    assert "mp" in names(system.branches) and "g" not in names(system.buses)
    assert "for an interface or beside a kept bus that can fail: p." in " ".join(system.notes)
    written(case, interfaces="name,terms,rating_mw\nI,mp -,20")
    with pytest.raises(fg.InputError, match="a sign or a factor has no name after it"):
        fg.load(case)
