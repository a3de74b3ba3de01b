"""Interfaces, dead buses, a reserve and local sharing, all at once on random grids, against the tests' own LP."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from firmgrid.network.grid import BY_MODEL, INFEASIBLE, Grid, UserConstraints
from firmgrid.network.islands import islanded_shed_mw
from firmgrid.network.solver import NetworkSolver
from tests import oracle
from tests.grids import intricate_system, random_states_with_buses

SEEDS = pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 70), marks=pytest.mark.thorough)])


def solved(grid, states, solver="auto", **tables):
    return NetworkSolver(grid, solver).solve(states, **tables)


@pytest.mark.thorough
@SEEDS
def test_the_kernel_the_model_and_a_model_with_constraints_shed_what_the_plain_lp_does(seeds):
    for seed in seeds:
        system = intricate_system(seed)
        grid, states, plain = random_states_with_buses(system, 6, seed)
        with_constraints = random_states_with_buses(system, 6, seed, UserConstraints.of(lambda _: None, system))[:2]
        expected = [oracle.least_shed(system, *state) for state in plain]
        demand_mw, supply_mw = states.demand_mw.sum(axis=1), states.supply_mw.sum(axis=1)
        shortage_mw = np.minimum(demand_mw, demand_mw + system.operation.reserve_mw - supply_mw).clip(0)
        ours = solved(grid, states)
        for outcome in (ours, solved(grid, states, "pyomo"), solved(*with_constraints)):
            found = [None if x == INFEASIBLE else mw for x, mw in zip(outcome.status, outcome.shed_mw, strict=True)]
            assert found == pytest.approx(expected, abs=1e-4), seed
            assert outcome.shortage_mw == pytest.approx(shortage_mw, abs=1e-8)
            assert (outcome.excess_mw >= 0).all()
        NetworkSolver(grid).audit(states, ours, 6, np.random.default_rng(seed))


@SEEDS
def test_the_kernel_shares_as_the_model_does_whatever_the_order(seeds):
    by_model = 0
    for seed in seeds:
        system = intricate_system(seed)
        grid, states, _ = random_states_with_buses(system, 10, seed)
        ours = solved(grid, states, shares=True)
        assert ours.load_shed_mw == pytest.approx(solved(grid, states, "pyomo", shares=True).load_shed_mw, abs=1e-3)
        assert ours.load_shed_mw.sum(axis=1) == pytest.approx(solved(grid, states).shed_mw, abs=1e-4)
        by_model += np.count_nonzero(ours.status == BY_MODEL)

        loads = tuple(replace(x, name=f"D{99 - i}") for i, x in enumerate(system.loads))  # a system sorts by name
        other = Grid.of(replace(system, loads=loads))
        states = states._replace(demand_mw=states.demand_mw[:, ::-1].copy(order="C"))
        assert solved(other, states, shares=True).load_shed_mw[:, ::-1] == pytest.approx(ours.load_shed_mw, abs=1e-3)
    assert by_model <= 0.02 * 10 * len(seeds)


@SEEDS
def test_the_shares_keep_to_the_rules_and_none_that_do_are_fairer(seeds):
    for seed in seeds:
        system = intricate_system(seed, shifts=False)
        grid, states, plain = random_states_with_buses(system, 3, seed)
        shares = solved(grid, states, shares=True).load_shed_mw
        for state, demand_mw, shed_mw in zip(plain, states.demand_mw, shares, strict=True):
            program = oracle.sharing_program(system, *state)
            sheds, gradient = len(system.units) + np.flatnonzero(demand_mw > 0), np.zeros_like(program.cost)
            shed_mw, demand_mw = shed_mw[demand_mw > 0], demand_mw[demand_mw > 0]
            gradient[sheds] = shed_mw / demand_mw
            fairest = program.then(gradient)
            assert linprog(*fairest).fun >= gradient[sheds] @ shed_mw - 1e-3, seed
            for column, mw in zip(sheds, shed_mw, strict=True):
                fairest.bounds[column] = mw - 1e-4, mw + 1e-4
            assert linprog(*fairest).success, seed


@SEEDS
@pytest.mark.parametrize("solver", ["auto", "pyomo"])
def test_prices_are_subgradients(seeds, solver):
    """The shed is convex in demand and in limits, and in supply while that is more than the reserve."""
    for seed in seeds:
        system, rng = intricate_system(seed, shifts=False), np.random.default_rng(seed)
        grid, states, _ = random_states_with_buses(system, 8, seed)
        outcome = solved(grid, states, solver, prices=True)
        change_mw = states.demand_mw * rng.uniform(-0.3, 0.3, states.demand_mw.shape)
        moved = solved(grid, states._replace(demand_mw=states.demand_mw + change_mw))
        assert (moved.shed_mw >= outcome.shed_mw + (outcome.load_price * change_mw).sum(axis=1) - 1e-4).all(), seed

        change_mw = states.supply_mw * rng.uniform(-1e-3, 1e-3, states.supply_mw.shape)
        moved = solved(grid, states._replace(supply_mw=states.supply_mw + change_mw))
        tangent_mw = outcome.shed_mw - (outcome.source_price * change_mw).sum(axis=1)
        assert (moved.shed_mw >= tangent_mw - 1e-5)[outcome.excess_mw > 0].all(), seed

        wider = solved(replace(grid, forward_mw=grid.forward_mw + 2, reverse_mw=grid.reverse_mw + 2), states)
        assert (wider.shed_mw >= outcome.shed_mw - 2 * outcome.limit_price.sum(axis=1) - 1e-4).all(), seed


@SEEDS
@pytest.mark.parametrize("solver", ["auto", "pyomo"])
def test_the_flows_and_the_shares_are_those_of_one_feasible_dispatch(seeds, solver):
    for seed in seeds[::2]:
        system = intricate_system(seed)
        grid, states, plain = random_states_with_buses(system, 4, seed)
        outcome = solved(grid, states, solver, limit_flows=True, shares=True)
        for row in np.flatnonzero(outcome.status != INFEASIBLE):
            program = oracle.state_program(system, *plain[row])
            each, first = np.eye(len(program.cost)), len(system.units)
            rows = [*each[first:][: len(system.loads)][draws := states.demand_mw[row] > 0]]
            rows += [*each[first + len(system.loads) :][: grid.branches]]
            rows += [oracle.interface_row(system, x, len(each)) for x in system.interfaces]
            rows, mw = np.reshape(rows, (-1, len(each))), np.r_[outcome.load_shed_mw[row, draws], outcome.flow_mw[row]]
            a_ub, b_ub = np.vstack([program.a_ub, rows, -rows]), np.r_[program.b_ub, mw + 1e-3, 1e-3 - mw]
            assert linprog(*program._replace(a_ub=a_ub, b_ub=b_ub)).success, seed


def test_islanding_is_what_is_shed_with_no_limits():
    for seed in range(25):
        system = intricate_system(seed, shifts=False)
        grid, states, _ = random_states_with_buses(system, 10, seed)
        unlimited = replace(grid, forward_mw=grid.forward_mw + np.inf, reverse_mw=grid.reverse_mw + np.inf)
        found = islanded_shed_mw(grid, states, np.ones(states.size, dtype=bool))
        assert found == pytest.approx(solved(unlimited, states).shed_mw, abs=1e-4), seed
