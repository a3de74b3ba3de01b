"""Steps and plans that are proved by a flow between zones, with no solve."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.errors import SolverError
from firmgrid.model.limits import Interface
from firmgrid.model.multistate import StateModel
from firmgrid.model.operation import Operation
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.evaluator import YearEvaluator
from firmgrid.montecarlo.sequential.zones import Zones
from tests.grids import intricate_system
from tests.montecarlo.test_years import with_every_resource
from tests.years import Lived, awkward_years, run_stores

STEPS = 70


def link(name, ends, mw, **cells):
    return Branch(name, *ends, kind="link", rating_mw=mw, **cells)


def three_zones(branches, interfaces=(), loads=(), buses=None, **tables):
    """A has 100 MW to spare, B nothing, and C lacks 30 MW. The profile is 0.5 in step 5, and otherwise 1."""
    profiles = Profiles(("dip",), np.where(np.arange(STEPS) == 5, 0.5, 1.0)[:, None])
    units = Unit("GA", 100, "A"), Unit("GB", 10, "B", forms_grid=False), Unit("GC", 20, "C", forms_grid=False)
    units = units if tables.pop("needs_former", False) else tuple(replace(x, forms_grid=True) for x in units)
    loads = Load("DB", 10, "B"), Load("DC", 50, "C"), *loads
    buses = buses or tuple(Bus(name, area=name) for name in "ABC")
    return System("zones", units, loads, buses, tuple(branches), profiles, interfaces=tuple(interfaces), **tables)


AROUND = link("AB", "AB", 40), link("CB", "CB", 0, reverse_rating_mw=40)
LOOP = [Branch(x, *x, x_pu=0.1, rating_mw=mw) for x, mw in (("AB", 99), ("BC", 99), ("AC", 10))]
TRAPS = {
    "a path through a third zone": (three_zones(AROUND), 0),
    "a link that runs one way": (three_zones([link("CA", "CA", 99, reverse_rating_mw=5)]), 25),
    "a tight interface": (
        three_zones([link("1", "AC", 20), link("2", "CA", 20)], [Interface("I", (), "A", "C", rating_mw=24)]),
        6,
    ),
    "an interface over two corridors": (
        three_zones([*AROUND, link("AC", "AC", 40)], [Interface("I", (("AC", 1.0), ("CB", -1.0)), rating_mw=18)]),
        12,
    ),
    "an interface on a unit": (three_zones(AROUND, [Interface("I", (("GC", 1.0),), rating_mw=4)]), 6),
    "a loop of lines": (three_zones(LOOP), 15),
    "two lines side by side": (three_zones([LOOP[2], replace(LOOP[2], name="twin", rating_mw=99)]), 10),
    "negative demand that cannot leave": (three_zones([link("BC", "BC", 8)], loads=[Load("N", -70, "B")]), 22),
    "negative demand that can": (three_zones([link("BC", "BC", 80)], loads=[Load("N", -70, "B")]), 0),
    "an island that nothing forms": (three_zones([link("AC", "AC", 40)], needs_former=True), 10),
}


@pytest.mark.parametrize("name", TRAPS)
def test_a_flow_proves_only_what_the_network_can_do(name):
    system, shed_mw = TRAPS[name]
    assert Lived(system, 1).shed_mw() == pytest.approx(np.full((1, STEPS), shed_mw))


def test_a_flow_heeds_a_rating_that_dips_for_one_step():
    shed_mw = Lived(three_zones([link("AC", "AC", 40, rating_profile="dip")]), 1).shed_mw()[0]
    assert shed_mw == pytest.approx(10.0 * (np.arange(STEPS) == 5))


def test_a_flow_uses_no_link_or_bus_that_is_out():
    often = {"failures_per_year": 300, "repair_h": 5}
    buses = Bus("A"), Bus("B", **often), Bus("C")
    lived = Lived(three_zones([replace(AROUND[0], **often), AROUND[1]], buses=buses), 3)
    out = [[lived.out(year, step) for step in range(STEPS)] for year in range(3)]
    expected = [[40 if "bus B" in names else 30 if names else 0 for names in year] for year in out]
    assert set(np.ravel(expected)) == {0, 30, 40} and lived.shed_mw() == pytest.approx(np.array(expected))


def test_a_flow_is_turned_back_to_serve_a_second_zone():
    """C first takes the surplus of A, which is the only one that D can reach."""
    units, loads = (Unit("GA", 10, "A"), Unit("GB", 10, "B")), (Load("DC", 10, "C"), Load("DD", 10, "D"))
    links = tuple(link(ends, ends, 10, reverse_rating_mw=0) for ends in ("AC", "BC", "AD"))
    lived = Lived(System("crossed", units, loads, tuple(map(Bus, "ABCD")), links, Profiles((), np.empty((9, 0)))), 1)
    assert not lived.evaluator.losses(lived.batch, lived.history, lived.demand).needs.any()
    assert lived.batch.counts["solved"] == 1


def test_a_false_proof_stops_the_run():
    lived = Lived(three_zones([link("AC", "AC", 10)]), 1)
    lived.evaluator.zones.corridors.bounds.mw[:] = 99
    with pytest.raises(SolverError, match="a flow was found"):
        lived.shed_mw()


def test_systems_share_margins_only_where_those_are_the_same():
    units = tuple(Unit(f"G{i}", 1, "A", outage_rate=0.3, repair_h=5) for i in range(120))
    system = replace(three_zones([link("AC", "AC", 99)]), units=units, loads=(Load("D", 80, "C"),))
    for other in (system.on_one_bus(), system.without(["G7"]), replace(system, operation=Operation(reserve_mw=2))):
        for scale in (1.0, 1.02):
            alone, after = Lived(other, 2), Lived(system, 2)
            after.shed_mw()
            after.evaluator = YearEvaluator(other.on_one_bus(), after.evaluator.years, after.evaluator.options)
            alone.demand, after.demand = (x.evaluator.loads.demand(scale) for x in (alone, after))
            assert alone.shed_mw().any() and after.shed_mw() == pytest.approx(alone.shed_mw())


def with_links(system, seed, share=1.0, hurdle_h=None):
    """Turn that share of the branches into links, add a ring of them, and give each bus an area and a unit."""
    rng, names = np.random.default_rng([seed, 5]), [x.name for x in system.buses]
    ring = [link(f"ring{a}", (a, b), rng.uniform(5, 40)) for a, b in pairwise(names)]
    branches = [replace(x, kind="link") if rng.random() < share else x for x in system.branches]
    own = [Unit(f"own{x}", rng.uniform(10, 50), x, outage_rate=0.15, repair_h=6) for x in names]
    return replace(
        system,
        units=(*system.units, *own),
        buses=tuple(replace(x, area=x.area if system.interfaces else x.name) for x in system.buses),
        branches=tuple(replace(x, hurdle_h=hurdle_h) for x in (*branches, *ring)),
    )


def intricate_years(seed):
    system, rough = intricate_system(seed, shifts=seed % 4 == 0), awkward_years(seed, STEPS)
    wind = Unit("wind", 40, "0", profile="b", states="gusts", outage_rate=0.1, repair_h=3)
    system = replace(
        system,
        units=(*system.units, wind),
        state_models=(StateModel("gusts", [0.0, 0.4, 1.0], [0.3, 0.3, 0.4]),),
        buses=tuple(replace(x, failures_per_year=30 * x.failures_per_year) for x in system.buses),
        interfaces=system.interfaces[: seed % 3],
        profiles=rough.profiles,
    )
    return with_links(system, seed, share=(1.0, 0.6)[seed % 2])


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(x, marks=pytest.mark.thorough) for x in range(6, 120))])
def test_no_step_that_a_flow_proves_sheds(seed):
    lived = Lived(intricate_years(seed), 4)
    lived.demand = lived.evaluator.loads.demand(0.8, -3.0 * (seed % 5 == 0))
    every_step = np.broadcast_to(np.arange(128) < STEPS, (4, 128))
    assert lived.shed_mw() == pytest.approx(lived.shed_mw(needs=every_step), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_stores_among_zones_do_what_a_plain_lp_for_each_decision_does(seed):
    lived = Lived(with_links(awkward_years(seed, steps=8, stores=3), seed), 1)
    assert not lived.evaluator.checks_plans
    assert lived.shed_mw()[0] == pytest.approx(run_stores(lived, 0), abs=2e-3)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(x, marks=pytest.mark.thorough) for x in range(2, 24))])
def test_a_plan_that_is_its_own_proof_is_the_one_that_the_solver_reaches(seed, monkeypatch):
    system = with_links(with_every_resource(seed), seed, hurdle_h=(None, 1.0)[seed % 2])
    system = replace(system, operation=Operation(reserve_mw=15.0 * (seed % 5 == 4)))
    proved = Lived(system, 2).shed_mw()
    monkeypatch.setattr(Zones, "of", lambda *_: None)
    assert proved == pytest.approx(Lived(system, 2).shed_mw(), abs=2e-3)
