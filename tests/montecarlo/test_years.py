"""Histories, and the steps of them that shed load."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from firmgrid.model.components import Load, Unit
from firmgrid.model.copula import Correlation
from firmgrid.model.energy_limited import Coordination, DemandResponse, Reservoir, Store
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.montecarlo.sequential import direct
from firmgrid.montecarlo.sequential.fleet import Demand
from firmgrid.montecarlo.sequential.operation import Operation
from firmgrid.montecarlo.sequential.years import Years
from tests.years import Lived, awkward_years, run_stores

COIN = StateModel("coin", [0.0, 1.0], [0.5, 0.5])


def one_node(units, steps=200, step_h=1.0, **tables):
    profiles = Profiles((), np.empty((steps, 0)), step_h=step_h)
    return System("one node", tuple(units), (Load("D", 1),), profiles=profiles, **tables).on_one_bus()


def near(values, expected):
    """Rows are independent years."""
    means = np.reshape(values, (len(values), -1)).mean(axis=1)
    return abs(means.mean() - expected) <= 4 * means.std() / len(means) ** 0.5


@pytest.mark.parametrize(("repair_h", "step_h"), [(10, 1), (10, 0.25), (2, 3), (1e-6, 1), (1e4, 1)])
def test_outages_are_those_of_continuous_time_read_at_each_step(repair_h, step_h):
    down = Lived(one_node([Unit("G", 1, outage_rate=0.2, repair_h=repair_h)], step_h=step_h), 4000).shed_mw() > 0
    stays_down = expm(np.array([[-1, 1], [0.25, -0.25]]) / repair_h * step_h)[0, 0]
    assert near(down[:, 0], 0.2) and near(down[:, -1], 0.2) and near(down, 0.2)
    assert near(down[:, 1:] & ~down[:, :-1], 0.2 * (1 - stays_down))


def test_a_derated_unit_moves_by_its_rates():
    rates = np.array([[0, 0.05, 0.2], [0.1, 0, 0.3], [0.02, 0.04, 0]])
    model = StateModel.of_chain("derated", np.array([0, 0.5, 1]), rates)
    shed = Lived(one_node([Unit("G", 1, states="derated")], step_h=2, state_models=(model,)), 2000).shed_mw()
    state, moves = np.rint(2 - 2 * shed), expm((rates - np.diag(rates.sum(axis=1))) * 2)
    steady = np.linalg.matrix_power(moves, 999)[0]
    assert near(state[:, 0] == 1, steady[1])
    for (start, end), chance in np.ndenumerate(moves):
        assert near((state[:, :-1] == start) & (state[:, 1:] == end), steady[start] * chance)


@pytest.mark.parametrize("persistence_h", [None, 6])
def test_a_level_forgets_its_past_in_its_persistence(persistence_h):
    unit = Unit("G", 1, states="coin", persistence_h=persistence_h)
    low = Lived(one_node([unit], step_h=2, state_models=(COIN,)), 2000).shed_mw() > 0
    memory = np.exp(-2 / persistence_h) if persistence_h else 0
    assert near(low[:, 0], 0.5) and near(low[:, 1:] & low[:, :-1], 0.25 + np.arcsin(memory) / (2 * np.pi))


def test_correlated_models_keep_their_joint_distribution_whatever_their_memories():
    units = [Unit("A", 1, states="coin", persistence_h=30), Unit("B", 1, states="die")]
    models, pairs = (COIN, StateModel("die", [0.0, 1.0], [1 / 6, 5 / 6])), (Correlation("coin", "die", 0.9),)
    both_low = Lived(one_node(units, state_models=models, correlations=pairs), 1000).shed_mw() > 0
    assert near(both_low, multivariate_normal.cdf([0, -0.967422], cov=[[1, 0.9], [0.9, 1]]))


def test_each_round_of_years_has_every_weather_year_once():
    system = replace(one_node([]), profiles=Profiles((), np.empty((3 * 365 + 1 + 50, 0)), datetime(2019, 1, 1), 24))
    history = Years([system], 1).draw(0, 400)
    assert (np.sort(history.first.reshape(-1, 4)) == [0, 365, 731, 1096]).all()
    assert set(zip(history.first[::4], history.steps[::4], strict=True)) == {
        (0, 365),
        (365, 366),
        (731, 365),
        (1096, 50),
    }


def test_a_history_does_not_depend_on_the_other_components_or_on_the_batch():
    units = [Unit("G", 1, outage_rate=0.1, repair_h=5, states="coin", persistence_h=3), Unit("A", 0, outage_rate=0.3)]
    alone, together = (Lived(one_node(x, state_models=(COIN,)), 9) for x in (units[:1], units))
    assert (alone.shed_mw() == together.shed_mw()).all()
    assert (alone.evaluator.years.draw(5, 4).down == alone.history.down[5:]).all()


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(40))
def test_no_skipped_step_sheds(seed):
    lived = Lived(awkward_years(seed, steps=150), 6)
    every_step = np.broadcast_to(np.arange(192) < 150, (6, 192))
    assert lived.shed_mw() == pytest.approx(lived.shed_mw(needs=every_step), abs=1e-4)


def test_a_year_of_the_rts_takes_far_fewer_solves_than_it_has_hours(builtin):
    lived = Lived(builtin("rts79"), 20)
    assert lived.shed_mw().any() and lived.batch.counts["solved"] < 20 * 8736 / 15


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(8))
def test_stores_on_a_network_do_what_a_plain_lp_for_each_decision_does(seed):
    lived = Lived(awkward_years(seed, steps=10, stores=3, step_h=(1, 0.5)[seed % 2], shifts=False), 1)
    assert lived.shed_mw()[0] == pytest.approx(run_stores(lived, 0), abs=2e-3)


def test_the_pyomo_model_runs_stores_alike():
    system = awkward_years(5, steps=12, stores=2, shifts=False)
    assert Lived(system, 2, solver="pyomo").shed_mw() == pytest.approx(Lived(system, 2).shed_mw(), abs=2e-3)


@pytest.mark.parametrize("limit", ["_MOST_PIVOTS", "_BATCHES_AT_ONCE"])
def test_years_that_the_compiled_loop_hands_back_end_alike(limit, monkeypatch):
    system = with_every_resource(4)
    whole, lived = Lived(system, 3).shed_mw(), Lived(system, 3)
    monkeypatch.setattr(direct, limit, 0)
    assert whole.any() and lived.shed_mw() == pytest.approx(whole, abs=1e-6)


def with_every_resource(seed):
    system = awkward_years(seed, steps=120, stores=2, shifts=False)
    bus, load = system.buses[-1].name, system.loads[0].name
    units = [
        Unit(name, 30, bus, outage_rate=0.1, repair_h=4, reservoir=name[:-1]) for name in ("dam1", "dam2", "pond1")
    ]
    units += [Unit("wind", 50, bus, profile="b"), Unit("hydro", 20, bus, outage_rate=0.1, repair_h=4)]
    return replace(
        system,
        units=(*system.units, *units),
        reservoirs=(
            Reservoir("dam", 90, 20, 8, "b", pump_mw=10, pump_efficiency=0.8),
            Reservoir("pond", 40, refill="day"),
        ),
        responses=(
            DemandResponse("R1", load, 20, 40, 1.1, payback_h=6),
            DemandResponse("R2", load, 9, 30, 0, refill="day"),
        ),
        coordinations=(Coordination("C", "wind", "hydro", 30, 10),),
    )


@pytest.mark.parametrize("seed", range(6))
def test_energy_balances_in_every_resource_in_every_step(seed):
    lived = Lived(with_every_resource(seed).on_one_bus(), 4)
    resources, margin_mw = lived.evaluator.resources, lived.evaluator.fleet.margins_mw(lived.history, lived.demand)
    surplus_mw, inflow = margin_mw.copy(), lived.system.profiles.values[:, 1]
    operation = Operation(lived.history, resources, lived.demand, margin_mw, np.ones(margin_mw.shape, dtype=bool))
    plan, expected = operation.plan, np.tile(resources.initial_mwh, (4, 1))
    kept = resources.charge_efficiency.value * resources.draw_efficiency * [1, 1, 1, 1, 1 / 1.1, 1, 1]
    renewals = {0: [3, 5], 23: [6]}  # the pond and R2 at midnight, and the coordination when the last peak ends
    for step, _ in enumerate(operation.waits()):
        renewed = renewals.get(step % 24, []) if step > 0 else []
        expected[:, renewed] = resources.refilled_mwh[renewed]
        if step > 0:
            expected[:, 4] += operation.overdue_mw[0, :, step - 1]
        assert plan.energy_mwh == pytest.approx(expected, abs=1e-6)
        given, taken = np.maximum(plan.output_mw, 0), np.maximum(-plan.output_mw, 0)
        left_mw = surplus_mw[:, step] + (plan.output_mw + plan.spilling_mw).sum(axis=1) + plan.shed_mw
        assert (left_mw > -1e-6).all() and not (given.any(axis=1) & (left_mw > 1e-6)).any()
        assert not (given.any(axis=1) & np.delete(taken, 4, axis=1).any(axis=1)).any()  # stores repay only R1
        assert not (taken.any(axis=1) & (plan.shed_mw > 0)).any()
        expected += resources.inflow_mw * inflow[step] + taken * kept
        expected -= given / resources.discharge_efficiency.value + plan.spilling_mw
        assert (expected > -1e-6).all() and (np.delete(expected - resources.energy_mwh.value, 2, axis=1) < 1e-6).all()
        expected = np.minimum(expected, resources.energy_mwh.value)  # only the dam has an inflow to spill
    assert step == 119


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(6))
def test_skipping_quiet_steps_changes_nothing(seed):
    lived = Lived(with_every_resource(seed), 3)
    every_step = np.broadcast_to(np.arange(128) < 120, (3, 128))
    assert lived.shed_mw() == pytest.approx(lived.shed_mw(needs=every_step), abs=2e-3)


def test_a_store_that_is_out_keeps_its_energy():
    store = Store("S", 1, 5, initial_mwh=5, outage_rate=0.5, repair_h=4)
    lived = Lived(one_node([], steps=100, stores=(store,)), 20)
    up = np.array([["S" not in lived.out(year, step) for step in range(100)] for year in range(20)])
    assert ((lived.shed_mw() == 0) == (up & (up.cumsum(axis=1) <= 5))).all()


@pytest.mark.parametrize("stores", [0, 2])
def test_years_with_their_own_demands_shed_as_they_do_apart(stores):
    lived = Lived(awkward_years(3, 100, stores), 6)
    demands, choice = [lived.evaluator.loads.demand(scale) for scale in (0.7, 1.0, 1.6)], np.array([2, 0, 1, 1, 2, 0])
    apart = []
    for demand in demands:
        lived.demand = demand
        apart.append(lived.shed_mw())
    lived.demand = Demand.by_year(demands, choice)
    assert apart[2].sum() > 1.5 * apart[0].sum()
    assert lived.shed_mw() == pytest.approx(np.array(apart)[choice, np.arange(6)], abs=1e-4)
