"""Simulated years with rates that vary, weighted weather years, faults of buses and an operating reserve."""

from dataclasses import replace
from datetime import datetime

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import linprog

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.energy_limited import Reservoir, Store
from firmgrid.model.limits import Interface
from firmgrid.model.maintenance import PlannedOutage, with_maintenance
from firmgrid.model.operation import Operation
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.years import Years
from tests.grids import agrees, demands, factor, shed_program, small_system
from tests.years import Lived, awkward_years, hourly

MONTH_H = 730.0


def stormy(repair_h, steps=80, step_h=1.0):
    """One unit, whose loss is seen as shed. It cannot fail in some steps, and cannot be repaired in others."""
    storm, crews = np.resize([1, 0, 0, 30, 8, 0.5, 2], steps), np.resize([1, 2, 0.1, 0, 1], steps)
    unit = Unit("G", 1, outage_rate=0.1, repair_h=repair_h, outage_profile="storm", repair_profile="crews")
    profiles = Profiles(("storm", "crews"), np.column_stack([storm, crews]), datetime(2021, 1, 1), step_h)
    return System("stormy", (unit,), (Load("D", 1),), profiles=profiles).on_one_bus()


def moves(system):
    """Each step's transition matrix, over up and down."""
    repair = system.profiles.step_h / system.units[0].repair_h
    rates = system.profiles.values * [repair / 9, repair]
    return [expm(np.array([[-fails, fails], [mends, -mends]])) for fails, mends in rates]


def chances(system):
    states = [np.array([0.9, 0.1])]
    for move in moves(system)[:-1]:
        states.append(states[-1] @ move)
    return np.array(states)[:, 1]


def is_near(drawn, chance):
    return (
        np.abs(drawn.mean(axis=0) - chance) <= 4.5 * np.sqrt(np.abs(chance * (1 - chance)) / len(drawn)) + 1e-3
    ).all()


@pytest.mark.parametrize("repair_h", [1e-4, 0.7, 12, 2000])
def test_rates_that_vary_give_the_chain_of_continuous_time(repair_h):
    system = stormy(repair_h)
    down, chance = Lived(system, 6000).shed_mw() > 0, chances(system)
    stays_down = np.array([move[1, 1] for move in moves(system)[:-1]])
    assert is_near(down, chance) and is_near(down[:, 1:] & down[:, :-1], chance[:-1] * stays_down)


def test_a_later_weather_year_starts_from_the_chance_at_its_first_step():
    system = stormy(5000, steps=36, step_h=MONTH_H)
    lived, chance = Lived(system, 9000), chances(system)
    down = lived.shed_mw() > 0
    assert chance[12] > 2 * chance[0]
    assert all(is_near(down[lived.history.first == first], chance[first : first + 12]) for first in (0, 12, 24))


def weighted(weights, outage_rate=0.0):
    """Four years of months. With its one unit up, year i is short of 10 * i MW in its first month."""
    load_mw = np.full((4, 12), 50.0)
    load_mw[:, 0] = 100 + 10 * np.arange(4)
    profiles = Profiles(("load",), load_mw.reshape(-1, 1), datetime(2021, 1, 1), MONTH_H)
    units = Unit("G", 60), Unit("H", 40, outage_rate=outage_rate, repair_h=1)
    years = tuple(zip(range(2021, 2025), weights, strict=True))
    return System("weighted", units, (Load("D", 1, profile="load"),), profiles=profiles, weather_years=years)


def test_weighted_years_are_exact_where_nothing_is_random():
    found = fg.assess(weighted([60, 0, 37, 3]), method="sequential", standard="15000MWh", jobs=1)
    expected = {
        "yearly_mean_mwh": (0.37 * 20 + 0.03 * 30) * MONTH_H,
        "yearly_p50_mwh": 0,
        "yearly_p95_mwh": 20 * MONTH_H,
        "yearly_p99_mwh": 30 * MONTH_H,
        "yearly_cvar95_mwh": (0.4 * 20 + 0.6 * 30) * MONTH_H,
        "share_over_standard": 0.03,
        "lolf_per_year": 0.4,
        "lole_h": 0.4 * MONTH_H,
    }
    assert found.run.years == 3
    for name, value in expected.items():
        assert (getattr(found.hl1, name).value, getattr(found.hl1, name).se) == pytest.approx((value, 0)), name


def test_a_rare_severe_weather_year_counts_by_its_weight():
    found = fg.assess(weighted([0.9, 0.0999, 0, 1e-4], 0.2), years=4000, standard="40000MWh", jobs=1).hl1
    assert agrees(found.yearly_mean_mwh, (0.2 * 40 + 0.999 + 0.003) * MONTH_H)
    assert agrees(found.share_over_standard, 0.2e-4) and found.share_over_standard.value > 0
    assert found.yearly_p50_mwh.value == 0 and found.yearly_p90_mwh.value == pytest.approx(40 * MONTH_H)


def test_a_common_mode_takes_its_units_out_together():
    pipe = CommonMode("pipe", (), 300, 6, units=("G1", "G2"))
    system = hourly([12] * 100, [Unit("G1", 5), Unit("G2", 4), Unit("G3", 5)], common_modes=(pipe,))
    shed_mw = Lived(system.on_one_bus(), 2000).shed_mw()
    assert set(shed_mw.ravel()) == {0, 7} and is_near(shed_mw > 0, pipe.outage_rate)


def with_reserve(system, reserve_mw):
    return replace(system, operation=Operation(reserve_mw))


def test_the_reserve_sheds_no_more_than_the_demand():
    system = with_reserve(hourly([2, 8, -1, 12], [Unit("G", 10, profile="wind")], wind=[1, 1, 0, 0.2]), 5)
    assert Lived(system.on_one_bus(), 1).shed_mw()[0] == pytest.approx([0, 3, 0, 12])


def test_a_store_covers_the_reserve_and_does_not_charge_from_it():
    system = hourly([4, 8, 8], [Unit("G", 10)], stores=(Store("S", 9, 9, initial_mwh=3),))
    assert Lived(with_reserve(system, 5).on_one_bus(), 1).shed_mw()[0] == pytest.approx([0, 0, 2])


def test_an_interface_cannot_name_a_unit_on_a_reservoir():
    system = System(
        "dam",
        (Unit("H", 10, "A", reservoir="lake"),),
        (Load("D", 5, "B"),),
        (Bus("A"), Bus("B")),
        (Branch("L", "A", "B", x_pu=0.1),),
        reservoirs=(Reservoir("lake", 100),),
        interfaces=(Interface("out", (("H", 1.0),), rating_mw=3),),
    )
    with pytest.raises(fg.InputError, match=r"Interface out has a term on H.*reservoir"):
        Lived(system, 1)


def test_a_weather_year_of_no_weight_is_never_run():
    assert set(Years([weighted([1, 0, 2, 0])], 1).draw(0, 20).first) == {0, 24}


def fragile(seed, stores=0):
    """An awkward grid whose buses fail, with few plants that form a grid, maintenance, an interface and a reserve."""
    system, rng = awkward_years(seed, 70, stores, shifts=False), np.random.default_rng([seed, 2])
    terms = tuple((x.name, 1.0) for x in (*system.branches[:2], *system.units[:1]))
    system = replace(
        system,
        buses=tuple(replace(x, failures_per_year=rng.choice([0, 60]), repair_h=6) for x in system.buses),
        units=tuple(replace(x, forms_grid=bool(rng.random() < 0.6)) for x in system.units),
        stores=tuple(replace(x, forms_grid=bool(rng.random() < 0.5)) for x in system.stores),
        common_modes=(CommonMode("pipe", (), 200, 5, units=("G0", "G1")),) if len(system.units) > 1 else (),
        interfaces=(Interface("sum", terms, rating_mw=60, rating_profile="b"),) if system.branches else (),
        operation=Operation(float(rng.choice([0, 30]))),
    )
    planned = [PlannedOutage(x.name, datetime(2020, 1, 1, 9), datetime(2020, 1, 2)) for x in system.units[:1]]
    return with_maintenance(system, planned), {x.name for x in planned}


def plain_shed_mw(system, step, out):
    """One step by the tests' own LP, with dead islands cut off by hand."""
    dead = {x.name for x in system.buses if f"bus {x.name}" in out}
    graph = nx.Graph([(x.from_bus, x.to_bus) for x in system.branches if x.name not in out])
    graph.add_nodes_from(system.bus_index)
    if not all(x.forms_grid for x in system.units):
        forming = {x.bus for x in system.units if x.forms_grid and x.name not in out} - dead
        dead |= {bus for island in nx.connected_components(graph) if not island & forming for bus in island}
    offered = [x.capacity_mw * factor(system, x.profile, step) * (x.name not in out) for x in system.units]
    offered = [mw * (x.bus not in dead) for x, mw in zip(system.units, offered, strict=True)]
    demand = np.where([x.bus in dead for x in system.loads], demands(system, step).clip(0), demands(system, step))
    is_out = [x.name in out or x.from_bus in dead for x in system.branches]
    cost, a, b, bounds = shed_program(system, step, offered, is_out, demand)
    names = [x.name for rows in (system.units, system.loads, system.branches) for x in rows]
    rows = np.zeros((2 * len(system.interfaces), len(cost)))
    for name, _ in system.interfaces[0].terms if system.interfaces else ():
        rows[:, names.index(name)] = 1, -1
    shed_mw = linprog(cost, rows, np.full(len(rows), 60 * factor(system, "b", step)), a, b, bounds).fun
    return max(shed_mw, min(demand.sum(), demand.sum() + system.operation.reserve_mw - sum(offered)))


@pytest.mark.parametrize("seed", [1, *(pytest.param(x, marks=pytest.mark.thorough) for x in range(2, 20))])
def test_every_step_of_a_fragile_grid_sheds_what_a_plain_lp_does(seed):
    system, maintained = fragile(seed)
    lived = Lived(system, 2)
    for year, shed_mw in enumerate(lived.shed_mw()):
        outs = ({*lived.out(year, step), *(maintained if 9 <= step < 24 else ())} for step in range(70))
        assert shed_mw == pytest.approx([plain_shed_mw(system, *pair) for pair in enumerate(outs)], abs=1e-4)


def island(**store):
    """A wind farm and a load at B, which lose their line half of the time."""
    return System(
        "island",
        (Unit("G", 50, "A"), Unit("W", 50, "B", forms_grid=False)),
        (Load("D", 10, "B"),),
        (Bus("A"), Bus("B")),
        (Branch("L", "A", "B", x_pu=0.1, failures_per_year=876, repair_h=10),),
        Profiles((), np.empty((50, 0))),
        stores=(Store("S", 1, 1, "B", initial_mwh=0, outage_rate=0.2, repair_h=4, **store),),
    )


@pytest.mark.parametrize("forms_grid", [True, False])
def test_a_store_in_service_keeps_an_island_alive_if_it_forms_a_grid(forms_grid):
    lived = Lived(island(forms_grid=forms_grid), 3)
    outs = [[set(lived.out(year, step)) for step in range(50)] for year in range(3)]
    is_dead = np.array([["L" in out and ("S" in out or not forms_grid) for out in year] for year in outs])
    assert is_dead.any() and lived.shed_mw() == pytest.approx(10 * is_dead, abs=1e-4)


@pytest.mark.parametrize("rating_mw", [np.inf, 100])
def test_a_reservoir_that_never_runs_dry_keeps_the_reserve_as_a_plain_unit_does(rating_mw):
    system = System(
        "dam",
        (Unit("H", 10, "A", reservoir="lake"), Unit("G", 2, "B")),
        (Load("D", 1, "B", profile="load"),),
        (Bus("A"), Bus("B")),
        (Branch("L", "A", "B", x_pu=0.1, rating_mw=rating_mw),),
        Profiles(("load",), [[3], [7], [9], [20]]),
        reservoirs=(Reservoir("lake", 1e4),),
    )
    assert Lived(with_reserve(system, 5), 1).shed_mw()[0] == pytest.approx([0, 0, 2, 13], abs=1e-4)


def with_all_at_once():
    """Two weighted years of months, with a stormy winter, a failing bus, a common mode and an interface."""
    rng, system = np.random.default_rng(3), small_system(1)
    storm, load = np.resize([9, 4, 1, 1, 0, 1, 1, 1, 1, 1, 2, 6], 24), rng.uniform(0.5, 1, 24)
    units = [replace(x, outage_profile="storm", repair_h=400) for x in system.units[:3]]
    return replace(
        system,
        units=(*units, Unit("farm", 30, "D", forms_grid=False)),
        buses=(*system.buses[:3], replace(system.buses[3], failures_per_year=3, repair_h=50)),
        common_modes=(CommonMode("pipe", (), 2, 90, units=("G2", "G3"), outage_profile="storm"),),
        interfaces=(Interface("north", from_area="north", to_area="south", rating_mw=70, rating_profile="load"),),
        profiles=Profiles(("load", "storm"), np.column_stack([load, storm]), datetime(2021, 1, 1), MONTH_H),
        state_models=(),
        weather_years=((2021, 1), (2022, 4)),
    )


@pytest.mark.thorough
def test_both_methods_agree_with_everything_at_once():
    options = {"operating_reserve": 10, "jobs": 1}
    years = fg.assess(with_all_at_once(), years=6000, **options)
    states = fg.assess(with_all_at_once(), method="sampling", precision=0.02, **options)
    assert agrees(years.hl1.yearly_mean_mwh, states.hl1.eens_mwh.value)
    for name in ("eens_mwh", "lole_h"):
        other = getattr(states.hl2, name)
        assert agrees(getattr(years.hl2, name), other.value, other.se)


@pytest.mark.thorough
def test_the_control_variate_stays_exact_with_everything_at_once():
    system, options = with_all_at_once(), {"operating_reserve": 10, "level": 1, "jobs": 1}
    found = fg.assess(replace(system, stores=(Store("S", 1e-6, 1e-6, "A"),)), years=2000, **options).hl1
    exact = fg.assess(system, **options).hl1.eens_mwh.value
    assert found.eens_mwh.value == pytest.approx(exact, rel=1e-5) != found.yearly_mean_mwh.value
