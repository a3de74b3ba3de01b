"""ties on interfaces and areas, and screen and sites where a case has interfaces: against closed forms and an LP."""

import itertools
import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.optimize import brentq, linprog
from scipy.stats import binom

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.io.study_inputs.candidates import read_candidates
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.findings import Findings
from firmgrid.model.limits import Interface
from firmgrid.model.operation import Operation
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles
from tests.grids import agrees, every_state, shed_program

QUICK = {"jobs": 1, "precision": 0.03}
BUSES = Bus("a", area="A"), Bus("b", area="B")
BORDER = Interface("border", from_area="A", to_area="B", rating_mw=12)


def two_areas(*branches, interfaces=()):
    """Six units of 10 MW serve 43 MW in A, and five serve 32 MW in B."""
    units = [
        Unit(f"{bus}{i}", 10, bus, outage_rate=0.08, repair_h=20) for bus, n in (("a", 6), ("b", 5)) for i in range(n)
    ]
    loads = Load("DA", 43, "a"), Load("DB", 32, "b")
    return fg.System("two", tuple(units), loads, BUSES, branches, interfaces=interfaces)


def closed_form(limit_mw, reserve_mw=0):
    """Each area's EENS and LOLE when it serves itself first and lends what is left, and the EENS of both."""
    up = np.array(list(itertools.product(range(7), range(6))))
    hours, margin = 8760 * binom.pmf(up, (6, 5), 0.92).prod(axis=1), 10 * up - (43, 32)
    shed = np.maximum(-margin - np.clip(margin[:, ::-1], 0, limit_mw), 0)
    return hours @ shed, hours @ (shed > 0), hours @ np.maximum(shed.sum(axis=1), reserve_mw - margin.sum(axis=1))


TIES = {
    "a link": two_areas(Branch("T", "a", "b", kind="link", rating_mw=12)),
    "two lines": two_areas(Branch("T1", "a", "b", 0.1, rating_mw=8), Branch("T2", "b", "a", 0.2, rating_mw=4)),
    "an interface": two_areas(Branch("T", "b", "a", 0.1, rating_mw=14), interfaces=(BORDER,)),
}


@pytest.mark.thorough
@pytest.mark.parametrize(
    "tie", ["two lines", *(pytest.param(x, marks=pytest.mark.thorough) for x in ("a link", "an interface"))]
)
def test_two_areas_follow_the_closed_form(tie):
    result = fg.ties(TIES[tie], areas="A,B", mw=[0, 5, 12, 20], sharing="local", **QUICK)
    assert (result.present_mw, result.sharing, result.points[2].scale) == (12, "local", 1)
    for point in result.points:
        eens_mwh, lole_h, total_mwh = closed_form(point.mw)
        assert agrees(point.eens_mwh, total_mwh)
        for index, area in enumerate(point.areas.values()):
            assert agrees(area.eens_mwh, eens_mwh[index]) and agrees(area.lole_h, lole_h[index])
    least_mwh = closed_form(math.inf)[2]
    assert agrees(result.saturation.limit_mw, brentq(lambda mw: closed_form(mw)[2] - 1.01 * least_mwh, 0, 60))
    assert result.saturation.limit_mw.se < 0.5 and agrees(result.saturation.eens_mwh, least_mwh)
    assert "serves itself first" in str(result) and "more gains nothing" in str(result)
    assert list(result.to_frame().index) == [0, 5, 12, 20]


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["sampling", "sequential"])
def test_an_interface_changes_and_its_branch_stays(method):
    system = TIES["an interface"]
    result = fg.ties(system, interface="border", operating_reserve=4, method=method, jobs=1, precision=0.05)
    for point in result.points:
        assert agrees(point.eens_mwh, closed_form(min(12 * point.scale, 14), reserve_mw=4)[2])
    least_mwh = closed_form(14, 4)[2]
    assert agrees(result.saturation.limit_mw, brentq(lambda mw: closed_form(mw, 4)[2] - 1.01 * least_mwh, 0, 14))
    assert all(result.plot(name) for name in ("ties", "areas", "map"))


def loop(*interfaces, rating_mw=10):
    """A feeds B over a short line, and over a long path through C. Nothing fails, so every figure is exact."""
    branches = (
        Branch("AB", "a", "b", 0.1, rating_mw=rating_mw),
        Branch("AC", "a", "c", 0.1, rating_mw=40),
        Branch("CB", "c", "b", 0.1, rating_mw=40),
    )
    units, buses = (Unit("G", 200, "a"),), (*BUSES, Bus("c", area="C"))
    return fg.System("loop", units, (Load("D", 90, "b"),), buses, branches, interfaces=interfaces)


@pytest.mark.thorough
@pytest.mark.parametrize("tie", [{"branches": "AB"}, {"areas": "B,A"}])
def test_a_weak_line_is_worse_than_none_and_the_note_says_why(tie):
    result = fg.ties(loop(), **tie, mw=[0, 4, 10, 40], jobs=1)
    shed_mw = [x.eens_mwh.value / 8760 for x in (result.opened or result.points[0], *result.points[1:])]
    assert shed_mw == pytest.approx([50, 84, 75, 30])  # AB takes two thirds
    assert any("4 MW, 10 MW: EENS is higher than with the branches open" in note for note in result.notes)
    assert "branches" in tie or agrees(result.saturation.limit_mw, 60)


def test_a_tie_with_no_limit_is_sized_in_mw_alone():
    system = loop(rating_mw=math.inf)
    for tie in ({"branches": "AB"}, {"areas": "A,B"}):
        [point] = fg.ties(system, **tie, mw=20, jobs=1).points
        assert (point.scale, point.eens_mwh.value / 8760) == (None, pytest.approx(60))
    with pytest.raises(fg.InputError, match=r"nothing to multiply.*`mw`"):
        fg.ties(system, areas="A,B")


def test_a_tie_that_is_rated_0_can_be_sized():
    system = replace(loop(), branches=(Branch("T", "b", "a", kind="link", rating_mw=0),))
    result = fg.ties(system, areas="A,B", mw=[0, 70], jobs=1)
    assert [x.eens_mwh.value / 8760 for x in result.points] == pytest.approx([90, 20])
    assert agrees(result.saturation.limit_mw, 90) and result.opened is None


def test_a_direction_without_a_limit_keeps_none():
    export = Interface("export", (("AB", -1.0), ("AC", -1.0)), rating_mw=math.inf, reverse_rating_mw=30)
    result = fg.ties(loop(export, rating_mw=50), interface="export", mw=[0, 60, 100], jobs=1)
    assert [x.eens_mwh.value / 8760 for x in result.points] == pytest.approx([90, 30, 15])
    assert result.points[1].scale == 2 and agrees(result.saturation.limit_mw, 75 - 0.15)


@pytest.mark.parametrize(
    ("link", "interfaces"),
    [
        ({"rating_mw": 40, "rating_profile": "season"}, ()),
        ({"rating_mw": 0, "reverse_rating_mw": math.inf, "rating_profile": "season"}, ()),
        ({}, (replace(BORDER, rating_profile="season"),)),
        ({}, (replace(BORDER, rating_mw=0, rating_profile="season"),)),
    ],
)
def test_a_transfer_limit_follows_a_profile_that_closes_it(link, interfaces):
    branches, profiles = (Branch("T", "a", "b", kind="link", **link),), Profiles(("season",), [[1], [0.5], [0]])
    system = replace(loop(), branches=branches, profiles=profiles, interfaces=interfaces)
    result = fg.ties(system, areas="A,B", mw=[0, 20, 80], jobs=1)
    assert [x.eens_mwh.value for x in result.points] == pytest.approx([270, 240, 150])
    assert agrees(result.saturation.limit_mw, 180 - 2 * 0.9) and result.saturation.eens_mwh.value == pytest.approx(90)


def test_the_command(tmp_path):
    fg.convert(loop(BORDER), tmp_path / "case")
    printed = CliRunner().invoke(main, ["ties", str(tmp_path / "case"), "--interface", "border", "--mw", "6", "--json"])
    data = json.loads(printed.stdout)
    assert (data["interface"], data["branches"], data["points"][0]["scale"]) == ("border", ["AB"], 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "just one of"),
        ({"branches": "AB", "areas": "A,B"}, "just one of"),
        ({"interface": "boarder"}, "no interface boarder. Nearest: border"),
        ({"branches": "border"}, "is an interface. Name it with `interface`"),
        ({"areas": "A"}, "two different areas"),
        ({"areas": "A,D"}, "no area D"),
        ({"areas": "A,B", "scale": 1, "mw": 5}, "Drop one"),
        ({"areas": "A,B", "mw": "-5"}, "`mw` is"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(fg.InputError, match=message):
        fg.ties(loop(BORDER), **options)


@cache
def meshed(interface):
    """Two areas of two buses, joined by two lines."""
    branches = (
        Branch("N", "n1", "n2", 0.1, rating_mw=70),
        Branch("S", "s1", "s2", 0.15, rating_mw=50),
        Branch("T1", "n1", "s1", 0.1, rating_mw=45, failures_per_year=8, repair_h=40),
        Branch("T2", "s2", "n2", 0.2, rating_mw=45, failures_per_year=8, repair_h=40),
    )
    sizes_mw = {"n1": 90, "n2": 50, "s1": 30, "s2": 35}
    units = tuple(Unit(f"G{bus}", mw, bus, outage_rate=0.07) for bus, mw in sizes_mw.items())
    loads = Load("DN", 40, "n2"), Load("DS1", 35, "s1"), Load("DS2", 45, "s2")
    buses = tuple(Bus(name, area=name[0]) for name in sizes_mw)
    return fg.System("meshed", units, loads, buses, branches, interfaces=(interface,))


def enumerated_mwh(system, terms, limit_mw):
    """EENS by the tests' own LP, with one more limit on a sum of flows and outputs. Every hour is alike."""
    columns, eens_mwh = [x.name for x in (*system.units, *system.loads, *system.branches)], 0.0
    row = np.array([terms.get(name, 0.0) for name in columns] + [0.0] * len(system.buses))
    for hours, step, offered, out in every_state(replace(system, profiles=Profiles(("hour",), [[1]]))):
        cost, a, b, bounds = shed_program(system, step, offered, out)
        eens_mwh += 8760 * hours * linprog(cost, [row, -row], [limit_mw] * 2, a, b, bounds).fun
    return eens_mwh


ACROSS = {"T1": 1.0, "T2": -1.0}
BY_AREAS = Interface("I", from_area="n", to_area="s", rating_mw=40)
BY_TERMS = Interface("I", tuple(ACROSS.items()), rating_mw=40)


@pytest.mark.thorough
def test_areas_with_ties_that_fail_agree_with_enumeration():
    system = meshed(BY_TERMS)
    result = fg.ties(system, areas="s,n", mw=[20, 40, 70, 135], **QUICK)
    for point in result.points:
        factor = max(point.mw / 90, 1)
        branches = tuple(x.uprated(factor) if x.name in ACROSS else x for x in system.branches)
        assert agrees(point.eens_mwh, enumerated_mwh(replace(system, branches=branches), ACROSS, point.mw))


@pytest.mark.thorough
@pytest.mark.parametrize("interface", [BY_AREAS, BY_TERMS])
def test_screen_raises_an_interface_and_a_new_tie_falls_under_it(interface):
    system, new = meshed(interface), Branch("T3", "s1", "n2", 0.1, rating_mw=60)
    rows = [
        {"name": "I", "rating_mw": 55},
        {x: getattr(new, x) for x in ("name", "from_bus", "to_bus", "x_pu", "rating_mw")},
    ]
    rows += [{"name": f"X{i}", "from_bus": "n1", "to_bus": "n2", "x_pu": 1 + i} for i in range(20)]
    result, as_is = fg.screen(system, candidates=pd.DataFrame(rows), **QUICK), enumerated_mwh(system, ACROSS, 40)
    found = {x.name: x for x in result.candidates}
    assert agrees(found["I"].eens_saved_mwh, as_is - enumerated_mwh(system, ACROSS, 55))
    with_new = enumerated_mwh(replace(system, branches=(*system.branches, new)), ACROSS | {"T3": -1.0}, 40)
    assert agrees(found["T3"].eens_saved_mwh, as_is - with_new)
    assert found["I"].eens_saved_mwh.se < 0.03 * found["I"].eens_saved_mwh.value
    assert (found["I"].label, result.to_dict()["candidates"][0]["interface"]) == ("I (interface)", "I")
    assert result.plot("map")


@pytest.mark.thorough
def test_screen_raises_an_interface_on_a_unit():
    system = meshed(Interface("I", (("Gn1", 1.0),), rating_mw=50))
    rows = [{"name": "I", "rating_mw": 70}]
    rows += [{"name": f"X{i}", "from_bus": "n1", "to_bus": "n2", "x_pu": 1 + i} for i in range(12)]
    first = fg.screen(system, candidates=pd.DataFrame(rows), **QUICK).candidates[0]
    assert agrees(first.eens_saved_mwh, enumerated_mwh(system, {"Gn1": 1}, 50) - enumerated_mwh(system, {"Gn1": 1}, 70))


@pytest.mark.thorough
@pytest.mark.parametrize(("limit_mw", "saved_mw"), [(12, 9), (0, 6.75)])
def test_an_interface_that_binds_is_proposed(limit_mw, saved_mw):
    first = fg.screen(loop(replace(BORDER, rating_mw=limit_mw), rating_mw=50), jobs=1).candidates[0]
    assert (first.name, first.eens_saved_mwh.value / 8760) == ("border-raised", pytest.approx(saved_mw))


def test_a_replacement_that_points_the_other_way_keeps_its_place_in_an_interface():
    system = loop(Interface("into b", (("AB", 1.0), ("CB", 1.0)), rating_mw=45))
    row = {"name": "AB", "from_bus": "b", "to_bus": "a", "x_pu": 0.1, "rating_mw": 80}
    [found] = fg.screen(system, candidates=pd.DataFrame([row]), jobs=1).candidates
    assert found.eens_saved_mwh.value / 8760 == pytest.approx(45 - 15)


def test_candidates_take_emergency_ratings_and_outage_profiles():
    system = replace(loop(BORDER), profiles=Profiles(("Storm",), [[1], [5]]), operation=Operation(ratings="emergency"))
    line = {
        "from_bus": "a",
        "to_bus": "b",
        "x_pu": 0.1,
        "failures_per_year": 1,
        "repair_h": 5,
        "outage_profile": "storm",
    }
    rows = [{"name": "border"}, {"name": "new", **line}]
    table = pd.DataFrame(rows).assign(rating_mw=20, emergency_rating_mw=25)
    raised, new = (x.component for x in read_candidates(table, system, Findings()))
    assert (raised.rating_mw, raised.from_area, new.rating_mw, new.outage_profile) == (25, "A", 25, "Storm")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"name": "boarder", "rating_mw": 20}, "is no interface. Nearest: border"),
        ({"name": "border", "cost": 20}, "nothing changes"),
        ({"name": "border", "rating_mw": 20, "x_pu": 0.1}, "has no x_pu"),
        ({"name": "new", "from_bus": "a", "x_pu": 0.1}, "to_bus is empty"),
    ],
)
def test_bad_candidates(row, message):
    with pytest.raises(fg.InputError, match=message):
        fg.screen(loop(BORDER), candidates=pd.DataFrame([row]))


def test_a_plant_that_is_a_term_cannot_be_moved():
    with pytest.raises(fg.InputError, match="Gn1 is a term of interface I"):
        fg.sites(meshed(Interface("I", (("Gn1", 1.0),), rating_mw=50)), of="Gn1")


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["sampling", "sequential"])
def test_a_moved_plant_needs_a_live_bus_and_stays_in_its_common_mode(method):
    """The load is always short of 20 MW, so the farm's ELCC is its mean delivery over the slope of EENS."""
    down = {"failures_per_year": 87.6, "repair_h": 25}  # out for a fifth of the time
    system = fg.System(
        "spurs",
        (Unit("G", 40, "a"), Unit("farm", 10, "a", kind="wind", forms_grid=False)),
        (Load("D", 60, "a"),),
        (Bus("a"), Bus("failing", **down), Bus("spur")),
        (Branch("L1", "a", "failing", 0.1), Branch("L2", "a", "spur", 0.1, **down)),
        common_modes=(CommonMode("ice", (), units=("farm",), **down),),
    )
    result = fg.sites(system, method=method, jobs=1, precision=0.01)
    for bus, mw in {"a": 8, "failing": 6.4, "spur": 6.4}.items():
        assert agrees(result.buses[bus].capacity_mw, mw, 1e-3)
    assert any("stay in the common-mode outages" in note for note in result.notes)


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["sampling", "sequential"])
def test_a_plant_that_forms_no_grid_is_worth_nothing_to_an_island(method):
    line = Branch("L", "a", "b", 0.1, failures_per_year=87.6, repair_h=25)
    units = Unit("G", 40, "a"), Unit("farm", 10, "a", kind="wind", forms_grid=False)
    result = fg.sites(fg.System("island", units, (Load("D", 60, "b"),), BUSES, (line,)), method=method, jobs=1)
    assert all(agrees(site.capacity_mw, 8, 1e-3) for site in result.buses.values())
