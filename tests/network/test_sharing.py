from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.network.grid import BY_MODEL, Grid
from firmgrid.network.solver import NetworkSolver
from tests.grids import awkward_system, random_states, shed_program


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.booleans())
def test_shares_add_up_and_do_not_depend_on_the_solver(seed, voll):
    system = awkward_system(seed, voll=voll)
    states, _ = random_states(system, 15, seed)
    ours, model = (NetworkSolver(Grid.of(system), name).solve(states, shares=True) for name in ("auto", "pyomo"))
    assert ours.load_shed_mw == pytest.approx(model.load_shed_mw, abs=1e-3)
    assert ours.load_shed_mw.sum(axis=1) == pytest.approx(ours.shed_mw, abs=1e-4)
    assert np.count_nonzero(ours.status == BY_MODEL) <= 1


@pytest.mark.thorough
@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_no_least_shed_dispatch_is_fairer(seed):
    """At the minimum of a convex function, no feasible direction goes down its gradient."""
    system = awkward_system(seed, shifts=False)
    states, plain = random_states(system, 4, seed)
    outcome = NetworkSolver(Grid.of(system)).solve(states, shares=True)
    for row, state in enumerate(plain):
        cost, a, b, bounds = shed_program(system, *state)
        slope = outcome.load_shed_mw[row] / np.maximum(states.demand_mw[row], 1e-9)
        gradient = np.zeros_like(cost)
        gradient[len(system.units) : len(system.units) + len(slope)] = slope
        best = linprog(gradient, [cost], [outcome.shed_mw[row] + 1e-8], a, b, bounds).fun
        assert best >= slope @ outcome.load_shed_mw[row] - 1e-3


def test_pro_rata_as_far_as_the_network_allows_and_then_by_cost():
    buses = tuple(map(Bus, "abcd"))
    branches = tuple(Branch(f"L{to}", "a", to, 0.1, rating_mw=mw) for to, mw in (("b", 10), ("c", 99), ("d", 99)))
    loads = (Load("B", 50, "b"), Load("C", 40, "c"), Load("D", 80, "d"))
    system = fg.System("star", (Unit("G", 100, "a"),), loads, buses, branches)
    assert fg.curtail(system).buses == pytest.approx({"b": 40, "c": 10, "d": 20})

    valued = tuple(replace(load, voll_per_mwh=voll) for load, voll in zip(loads, (9e3, 1e3, 5e3), strict=True))
    assert fg.curtail(replace(system, loads=valued)).buses == pytest.approx({"b": 40, "c": 30, "d": 0})
