"""The search for rare outages, on grids whose risk is known by hand."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import binom

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles
from firmgrid.montecarlo.nonsequential.search import system_search
from firmgrid.montecarlo.run import runner
from firmgrid.results.ranking import ranking_table
from tests.grids import agrees, figures
from tests.traps import KINDS, closed_form_miss_mw, measure, trap_grid

FAILS = {"failures_per_year": 0.5, "repair_h": 20}
OUT = 10 / 8770
SPUR_MWH = 8760 * OUT  # the easy risk: 1 MW on one line


def mesh_with(buses=(), branches=(), loads=(), units=(), **more):
    """A torus of 6 by 6 buses, which no three outages can split, with ample generation and a spur."""
    places = list(product(range(6), repeat=2))
    mesh = [
        Branch(f"M{x}{y}{way}", f"m{x}{y}", f"m{(x + way) % 6}{(y + 1 - way) % 6}", 0.05, **FAILS)
        for (x, y), way in product(places, (0, 1))
    ]
    return fg.System(
        "mesh",
        (*(Unit(f"G{x}{y}", 500, f"m{x}{y}", outage_rate=0.02) for x, y in places[::3]), *units),
        (*(Load(f"D{x}{y}", 10, f"m{x}{y}") for x, y in places), Load("farm", 1, "spur"), *loads),
        tuple(map(Bus, (*(f"m{x}{y}" for x, y in places), "spur", *buses))),
        (*mesh, Branch("spur line", "m11", "spur", 0.1, **FAILS), *branches),
        **more,
    )


def city(**more):
    """Fed by two lines that share no bus."""
    lines = Branch("north", "m00", "upper", 0.1, **FAILS), Branch("south", "m33", "lower", 0.1, **FAILS)
    inner = Branch("inner", "upper", "lower", 0.01)
    return mesh_with(("upper", "lower"), (*lines, inner), (Load("city", 800, "lower"),), **more)


CITY_MWH = 8760 * 800 * OUT**2


@pytest.fixture(scope="module")
def assessed():
    return fg.assess(city(), by_bus=True)


def test_a_double_cut_is_found(assessed):
    assert assessed.run.converged and agrees(assessed.hl2.eens_mwh, SPUR_MWH + CITY_MWH)
    assert agrees(assessed.hl2.lole_h, 8760 * (OUT + OUT**2)) and agrees(assessed.hl2.buses["lower"].eens_mwh, CITY_MWH)


def test_the_outage_sets_have_their_probability_shed_and_share(assessed):
    spur, pair = assessed.hl2.outage_sets
    assert (spur.out, pair.out) == (("spur line",), ("north", "south"))
    assert (pair.probability, pair.shed_mw.value, pair.eens_mwh.value) == pytest.approx((OUT**2, 800, CITY_MWH))
    assert agrees(pair.share, CITY_MWH / (SPUR_MWH + CITY_MWH))
    assert "north + south" in str(assessed) and list(assessed.to_frame("outage_sets").index)[1] == "north + south"


def test_the_run_says_what_was_searched(assessed):
    search = assessed.to_dict()["run"]["outage_search"]
    assert (search["steps"], search["cuts"], search["is_whole"]) == (8760, 2, True)
    assert 0 < search["beyond_mwh"] < 0.005 * assessed.hl2.eens_mwh.value
    assert "Searched 8,760 steps, 2 cuts" in str(assessed)


def test_a_branch_is_charged_with_what_its_outages_shed_and_no_more(assessed):
    by_name = {x.name: x.outage_eens_mwh for x in assessed.hl2.branches}
    assert agrees(by_name.pop("north"), CITY_MWH) and agrees(by_name.pop("south"), CITY_MWH)
    assert agrees(by_name.pop("spur line"), SPUR_MWH)
    assert all(abs(x.value) <= x.se for x in by_name.values())


def test_the_branches_shown_include_those_whose_outages_matter_most():
    def row(name, rating, outage):
        return name, fg.Estimate(rating), fg.Estimate(outage)

    table = ranking_table(["", "", ""], [*(row(f"L{x}", 9 - x, 0) for x in range(8)), row("last", 0, 130)])
    assert [cells[0].split()[0] for cells in table.rows] == ["L0", "L1", "L2", "L3", "L4", "last"]


def test_a_third_line_saves_the_citys_risk(tmp_path):
    (file := tmp_path / "options.csv").write_text("name,from_bus,to_bus,x_pu\nidle,m00,m22,0.1\nthird,m55,upper,0.1\n")
    best, idle = fg.screen(city(), candidates=file).candidates
    assert best.name == "third" and agrees(best.eens_saved_mwh, CITY_MWH) and agrees(idle.eens_saved_mwh, 0)


def test_a_variation_is_searched_for_the_failures_that_it_opens():
    system = city()
    system = replace(system, branches=(*system.branches, Branch("third", "m55", "upper", 0.1)))
    opened, as_is = fg.ties(system, branches="third", scale=[0, 1]).points
    assert agrees(as_is.eens_mwh, SPUR_MWH) and agrees(opened.eens_change_mwh, CITY_MWH)


def test_a_line_with_two_local_units():
    lines = (Branch(name, "m00", "town", 0.1, rating_mw=500, **FAILS) for name in "AB")
    units = (Unit(name, 450, "town", outage_rate=0.03) for name in ("T1", "T2"))
    result = fg.assess(mesh_with(("town",), lines, (Load("town", 900, "town"),), units))
    one_line, no_unit = 2 * OUT * (1 - OUT), 0.03**2
    exact_mwh = 8760 * (one_line * no_unit * 400 + OUT**2 * (no_unit * 900 + 2 * 0.03 * 0.97 * 450))
    assert agrees(result.hl2.eens_mwh, SPUR_MWH + exact_mwh)
    sets = {x.out: x for x in result.hl2.outage_sets}
    assert agrees(sets["A", "T1", "T2"].eens_mwh, 8760 * OUT * no_unit * 400)


def test_a_common_mode_with_a_further_line():
    lines = [Branch(name, bus, "town", 0.1) for name, bus in (("A", "m00"), ("B", "m24"))]
    lines.append(Branch("C", "m41", "town", 0.1, **FAILS))
    modes = (CommonMode("river crossing", ("A", "B"), **FAILS),)
    result = fg.assess(mesh_with(("town",), lines, (Load("town", 800, "town"),), common_modes=modes))
    assert agrees(result.hl2.eens_mwh, SPUR_MWH + CITY_MWH)
    assert result.hl2.outage_sets[1].out == ("C", "river crossing")


def test_two_hours_in_which_the_intact_network_sheds():
    rng = np.random.default_rng(0)
    works, demand = rng.uniform(0.3, 0.6, 8760), rng.uniform(0.5, 1, 8760)
    works[[1000, 5000]], demand[[1000, 5000]] = 1, 0.5
    loads = Load("works", 50, "works", "works"), Load("metro", 1500, "m44", "demand")
    profiles = Profiles(("works", "demand"), np.column_stack([works, demand]))
    system = mesh_with(("works",), (Branch("feeder", "m00", "works", 0.1, rating_mw=45),), loads, profiles=profiles)
    result = fg.assess(system)
    assert agrees(result.hl2.eens_mwh, SPUR_MWH + 2 * 5)
    assert agrees({x.out: x for x in result.hl2.outage_sets}[()].eens_mwh, 2 * 5)


def test_years_say_what_they_may_be_missing():
    result = fg.assess(city(), years=40)
    search = result.run.outage_search
    assert search.unmet_mwh == pytest.approx(CITY_MWH, rel=0.05) and search.unmet_sets == ("north with south",)
    assert result.hl2.eens_split_mwh.islanding.se >= search.unmet_mwh
    assert result.hl2.eens_mwh.se >= search.unmet_mwh and any("north with south" in note for note in result.notes)


def test_years_do_not_converge_on_the_easy_risk_alone():
    """These lines are out as much of the time as the others, but for a year or so, once in a thousand."""
    system, seldom = city(), {"failures_per_year": 1e-3, "repair_h": 1e4}
    lines = (replace(x, **seldom) if x.name in ("north", "south") else x for x in system.branches)
    result = fg.assess(replace(system, branches=tuple(lines)), method="sequential", precision=0.2)
    assert result.run.stop == "rare" and agrees(result.hl2.eens_mwh, SPUR_MWH + CITY_MWH)


@pytest.mark.thorough
def test_years_do_not_separate_candidates_by_what_they_have_not_met(tmp_path):
    (file := tmp_path / "options.csv").write_text("name,from_bus,to_bus,x_pu\ntwin,m12,spur,0.1\nthird,m55,upper,0.1\n")
    assert fg.screen(city(), candidates=file, years=400).candidates[0].separated_from_next is False


def two_buses(lines, loads):
    return fg.System("pair", (Unit("G", 1000, "a", outage_rate=1e-9),), loads, (Bus("a"), Bus("b")), tuple(lines))


def test_a_variation_of_a_network_that_cannot_fail_is_searched(tmp_path):
    (file := tmp_path / "options.csv").write_text("name,from_bus,to_bus,x_pu,rating_mw\nweak,a,b,0.1,4\n")
    [weak] = fg.screen(two_buses([Branch("L", "a", "b", 0.1)], (Load("D", 10, "b"),)), candidates=file).candidates
    assert agrees(weak.eens_saved_mwh, -8760 * 2)


def test_loads_that_add_up_to_nothing():
    system = two_buses([Branch("L", "a", "b", 0.1, **FAILS)], (Load("D", 10, "b"), Load("E", -10, "a")))
    assert agrees(fg.assess(system).hl2.eens_mwh, 10 * SPUR_MWH)


@pytest.mark.thorough
def test_too_many_sets_to_test_are_no_obstacle_where_the_sample_meets_them():
    lines = [Branch(f"L{x}", "a", "b", 0.1, rating_mw=10, failures_per_year=8.76, repair_h=10) for x in range(30)]
    result, lost = fg.assess(two_buses(lines, (Load("D", 270, "b"),))), np.arange(31)
    exact_mwh = 8760 * binom.pmf(lost, 30, lines[0].outage_rate) @ np.maximum(10 * lost - 30, 0)
    assert result.run.converged and agrees(result.hl2.eens_mwh, exact_mwh)


@pytest.mark.thorough
def test_a_load_that_only_joins_a_wider_shortage_is_no_failure_by_itself(builtin):
    """On this grid, losing one of a pair of lines moves a bus into an area that is short in the severest tests."""
    result = fg.assess(builtin("rts-gmlc"), years=2)
    assert result.run.outage_search.unmet_mwh < 20  # state sampling gives an EENS of 8 MWh


def test_a_run_whose_search_was_cut_short_has_not_converged(monkeypatch):
    monkeypatch.setattr(runner, "_GRACE_FOR_SEARCH", 0)
    timed_out = fg.assess(city(), precision=0.9, max_seconds=1e-6)
    monkeypatch.setattr(system_search, "_MOST_SETS", 0)
    monkeypatch.setattr(system_search, "_BATCHES_IN_ROUND", 1)
    monkeypatch.setattr(system_search, "_THRESHOLD", 1e-3)
    capped = fg.assess(replace(city(), loads=city().loads[:-1]), precision=0.01)
    assert (timed_out.run.stop, capped.run.stop) == ("time", "unsearched")
    assert "too few to tell" in str(timed_out) and "beyond_mwh" not in timed_out.to_dict()["run"]["outage_search"]
    for result in (timed_out, capped):
        assert not result.run.outage_search.is_whole and any("was cut short" in note for note in result.notes)


@pytest.mark.thorough
def test_the_search_does_not_depend_on_the_threads():
    system = trap_grid(4, buses=80).system
    assert figures(fg.assess(system, jobs=1, precision=0.05)) == figures(fg.assess(system, jobs=3, precision=0.05))


@pytest.mark.thorough
@pytest.mark.parametrize("kind", KINDS)
def test_every_figure_holds_on_a_grid_with_a_trap(kind):
    trap = trap_grid(100 + list(KINDS).index(kind), kind, buses=40)
    assert closed_form_miss_mw(trap, 5) < 1e-5
    readings = measure(trap, precision=0.02)
    assert {name: x for name, x in readings.items() if abs(x.z) > 4 or not x.converged} == {}
