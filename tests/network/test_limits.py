"""Limits on sums of flows and outputs, and a user's constraints, against a plain LP that shares no code with them."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from firmgrid.model.limits import Interface, Limit
from firmgrid.network.grid import BY_MODEL, INFEASIBLE, Grid, UserConstraints
from firmgrid.network.solver import NetworkSolver
from tests.grids import awkward_system, factor, random_states, shed_program

seeds = st.integers(0, 10**6)


def random_limits(system, seed, profiles=(None, "b")):
    rng = np.random.default_rng(seed)

    def terms(rows):
        return tuple((x.name, float(rng.choice([1, -1, 0.5]))) for x in rows if rng.random() < 0.4)

    def mw():
        return float(rng.choice([0, 5, 20, 60, math.inf]))

    return [
        Limit(f"sum{i}", terms(system.branches), terms(system.units), mw(), mw(), profiles[i % len(profiles)])
        for i in range(3)
    ]


def least_shed(system, limits, step, offered, out):
    cost, a, b, bounds = shed_program(system, step, offered, out)
    column = {x.name: i for i, x in enumerate(system.units)}
    column |= {x.name: len(system.units) + len(system.loads) + i for i, x in enumerate(system.branches)}
    rows, most = [np.zeros(len(cost))], [0.0]
    for limit in limits:
        row = np.zeros(len(cost))
        for name, weight in limit.flows + limit.outputs:
            row[column[name]] += weight
        for sign, mw in ((1, limit.forward_mw), (-1, limit.reverse_mw)):
            if mw < math.inf:
                rows.append(sign * row)
                most.append(mw * factor(system, limit.profile, step))
    return linprog(cost, rows, most, a, b, bounds).fun


def states_on(grid, system, plain):
    step, offered, out = map(np.array, zip(*plain, strict=True))
    factors = system.profiles.factors[step]
    states = grid.states(factors, np.ones((len(step), len(grid.level_models))), offered == 0, out)
    return states._replace(supply_mw=offered @ (grid.units.source[:, None] == np.arange(len(grid.source_bus))))


def limited(system, limits):
    interfaces = tuple(
        Interface(x.name, x.flows + x.outputs, None, None, x.forward_mw, x.reverse_mw, x.profile)
        for x in limits
        if x.flows or x.outputs
    )
    return Grid.of(replace(system, interfaces=interfaces))


def as_constraints(system, limits):
    def add(model):
        model.added = pyo.ConstraintList()
        for x in limits:
            flows, outputs = (k * model.flow[n] for n, k in x.flows), (k * model.generation[n] for n, k in x.outputs)
            if x.flows or x.outputs:
                model.added.add((-x.reverse_mw, sum(flows) + sum(outputs), x.forward_mw))

    return Grid.of(system, UserConstraints.of(add, system))


@pytest.mark.thorough
@settings(max_examples=60)
@given(seeds)
def test_limits_on_sums_give_the_plain_lps_shed_in_the_kernel_and_in_the_model(seed):
    system = awkward_system(seed)
    limits, plain = random_limits(system, seed), random_states(system, 5, seed)[1]
    grid = limited(system, limits)
    expected = [least_shed(system, limits, *state) for state in plain]
    ours, model = (NetworkSolver(grid, x).solve(states_on(grid, system, plain), shares=True) for x in ("auto", "pyomo"))
    for outcome in (ours, model):
        found = [None if x == INFEASIBLE else mw for x, mw in zip(outcome.status, outcome.shed_mw, strict=True)]
        assert found == pytest.approx(expected, abs=1e-4)
    assert ours.load_shed_mw == pytest.approx(model.load_shed_mw, abs=1e-3)


@pytest.mark.thorough
def test_the_kernel_proves_states_with_sums_itself_and_prices_them():
    statuses, priced = [], 0
    for seed in range(60):
        system = awkward_system(seed, shifts=False)
        limits, plain = random_limits(system, seed, (None,)), random_states(system, 10, seed)[1]
        grid = limited(system, limits)
        states = states_on(grid, system, plain)
        outcome = NetworkSolver(grid).solve(states, prices=True)
        statuses += outcome.status.tolist()
        wider = [x._replace(forward_mw=x.forward_mw + 2, reverse_mw=x.reverse_mw + 2) for x in limits]
        saved_mw = outcome.shed_mw - NetworkSolver(limited(system, wider)).solve(states).shed_mw
        price = outcome.limit_price[:, grid.branches :].sum(axis=1)
        assert (saved_mw <= 2 * price + 1e-4).all()
        priced += np.count_nonzero(saved_mw > 1e-3)
    assert statuses.count(BY_MODEL) <= 3 and priced > 50


@pytest.mark.thorough
@settings(max_examples=40)
@given(seeds)
def test_a_users_inequalities_give_the_plain_lps_shed_and_the_same_shares(seed):
    system = awkward_system(seed, shifts=False)
    limits, plain = random_limits(system, seed, (None,)), random_states(system, 5, seed)[1]
    ours, theirs = (
        NetworkSolver(grid).solve(states_on(grid, system, plain), shares=True)
        for grid in (limited(system, limits), as_constraints(system, limits))
    )
    assert (theirs.status == BY_MODEL).all()
    assert theirs.shed_mw == pytest.approx([least_shed(system, limits, *state) for state in plain], abs=1e-4)
    assert theirs.load_shed_mw == pytest.approx(ours.load_shed_mw, abs=1e-3)


@pytest.mark.thorough
@settings(max_examples=30)
@given(seeds)
def test_prices_are_subgradients_under_constraints_on_the_shed(seed):
    system, rng = awkward_system(seed, shifts=False), np.random.default_rng(seed)

    def add(model):
        first = system.loads[0].name
        model.uplift = pyo.Constraint(expr=sum(model.generation.values()) + 0.3 * model.shed[first] <= 1e3)
        model.local = pyo.Constraint(expr=sum(model.generation.values()) <= 20 + 0.5 * model.shed[first])

    solver = NetworkSolver(grid := Grid.of(system, UserConstraints.of(add, system)))
    states = states_on(grid, system, random_states(system, 6, seed)[1])
    outcome, change_mw = solver.solve(states), states.demand_mw * rng.uniform(-0.3, 0.3, states.demand_mw.shape)
    moved = solver.solve(states._replace(demand_mw=states.demand_mw + change_mw))
    assert (moved.shed_mw >= outcome.shed_mw + (outcome.load_price * change_mw).sum(axis=1) - 1e-4).all()
