"""Simulated years with rates that vary, weighted weather years, faults of buses and an operating reserve."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from scipy.linalg import expm

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.energy_limited import Reservoir, Store
from firmgrid.model.limits import Interface
from firmgrid.model.operation import Operation
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential.years import Years
from tests.grids import agrees
from tests.years import Lived, hourly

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
