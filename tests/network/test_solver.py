from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.network import solver as solver_module
from firmgrid.network.grid import BY_MODEL, INFEASIBLE, Grid
from firmgrid.network.solver import NetworkSolver
from tests.grids import awkward_system, least_shed, random_states

seeds = st.integers(0, 10**6)


@settings(max_examples=150)
@given(seeds)
def test_the_kernel_equals_the_pyomo_model_and_sheds_no_less_than_hl1(seed):
    system = awkward_system(seed)
    states, _ = random_states(system, 25, seed)
    ours, model = (NetworkSolver(Grid.of(system), name).solve(states) for name in ("auto", "pyomo"))
    assert ours.shed_mw == pytest.approx(model.shed_mw, abs=1e-4)
    shortage_mw = np.maximum(states.demand_mw.sum(axis=1) - states.supply_mw.sum(axis=1), 0)
    assert ours.shortage_mw == pytest.approx(shortage_mw, abs=1e-8)
    assert (ours.shed_mw >= ours.shortage_mw).all()


@settings(max_examples=60)
@given(seeds)
def test_the_shed_equals_an_independent_lp(seed):
    system = awkward_system(seed)
    states, plain = random_states(system, 6, seed)
    outcome = NetworkSolver(Grid.of(system)).solve(states)
    for row, state in enumerate(plain):
        expected = least_shed(system, *state)
        assert (outcome.status[row] == INFEASIBLE) == (expected is None)
        assert expected is None or outcome.shed_mw[row] == pytest.approx(expected, abs=1e-4)


@pytest.mark.thorough
def test_the_kernel_proves_nearly_every_feasible_state_itself():
    statuses = []
    for seed in range(100):
        system = awkward_system(seed)
        statuses += NetworkSolver(Grid.of(system)).solve(random_states(system, 30)[0]).status.tolist()
    assert statuses.count(BY_MODEL) <= 3


@pytest.mark.thorough
@settings(max_examples=40)
@given(seeds, st.sampled_from(["auto", "pyomo"]))
def test_prices_are_subgradients(seed, name):
    """Shed is convex in demand, supply and ratings, so it never falls below the tangent that the prices give."""
    system, rng = awkward_system(seed, shifts=False), np.random.default_rng(seed)
    states, _ = random_states(system, 10, seed)
    solver = NetworkSolver(Grid.of(system), name)
    outcome = solver.solve(states, prices=True)
    change_mw = states.demand_mw * rng.uniform(-0.3, 0.3, states.demand_mw.shape)
    moved = solver.solve(states._replace(demand_mw=states.demand_mw + change_mw))
    assert (moved.shed_mw >= outcome.shed_mw + (outcome.load_price * change_mw).sum(axis=1) - 1e-4).all()
    change_mw = states.supply_mw * rng.uniform(-0.3, 0.3, states.supply_mw.shape)
    moved = solver.solve(states._replace(supply_mw=states.supply_mw + change_mw))
    tangent_mw = outcome.shed_mw - (outcome.source_price * change_mw).sum(axis=1)
    assert (moved.shed_mw >= tangent_mw - 1e-4)[outcome.excess_mw > 0].all()

    wider = tuple(replace(x, rating_mw=x.rating_mw + 2, reverse_rating_mw=x.to_from_mw + 2) for x in system.branches)
    relieved = NetworkSolver(Grid.of(replace(system, branches=wider))).solve(states)
    assert (relieved.shed_mw >= outcome.shed_mw - 2 * outcome.limit_price.sum(axis=1) - 1e-4).all()


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["auto", "pyomo"])
def test_flows_equal_pandapowers_for_the_same_injections(tmp_path, name):
    import pandapower as pp

    (tmp_path / "buses.csv").write_text("name,kv\n1,230\n2,230\n3,138\n4,138\n")
    (tmp_path / "branches.csv").write_text(
        "name,from_bus,to_bus,kind,x_pu,tap,shift_deg\nA,1,2,line,0.1,,\nB,2,3,transformer,0.2,1.05,4\n"
        "C,1,4,transformer,0.15,0.97,\nD,3,4,line,-0.03,,\nE,1,2,line,0.3,,\nF,1,3,transformer,0.4,,\n"
    )
    (tmp_path / "units.csv").write_text("name,bus,capacity_mw\nG,1,500\n")
    (tmp_path / "loads.csv").write_text("name,bus,peak_mw\nP,2,50\nQ,3,80\nR,4,30\n")
    for out in ([], ["E"], ["A", "C"]):
        net = fg.load_network(tmp_path)
        for table in (net.line, net.trafo):
            table["in_service"] = ~table["name"].isin(out)
        pp.rundcpp(net)
        theirs = dict(
            zip(
                [*net.line.name, *net.trafo.name],
                [*net.res_line.p_from_mw, *net.res_trafo.p_hv_mw],
                strict=True,
            )
        )
        assert fg.curtail(tmp_path, out=out, solver=name).flows_mw == pytest.approx(theirs, abs=1e-6)


def two_buses(*branches):
    return fg.System("two", (Unit("G", 100, "a"),), (Load("D", 60, "b"),), (Bus("a"), Bus("b")), branches)


def test_a_singular_network_goes_to_the_model():
    result = fg.curtail(two_buses(Branch("L", "a", "b", 0.1), Branch("C", "a", "b", -0.1)))
    assert (result.shed_mw, result.run.pyomo_states) == (60, 1)


def test_a_state_with_no_feasible_flow_is_reported_and_is_not_no_loss():
    shifter = Branch("P", "a", "b", 0.1, shift_deg=30, rating_mw=100)
    result = fg.curtail(two_buses(Branch("L", "a", "b", 0.1, rating_mw=100), shifter))
    assert (result.feasible, result.shed_mw, result.run.infeasible_states) == (False, 60, 1)
    assert "no feasible flow" in result.notes[0]


def test_wrong_factors_fail_the_proof_and_the_model_takes_over(builtin):
    system = builtin("mrts").annualized()
    states, _ = random_states(system, 20, branch_out=0.05)
    right, broken = NetworkSolver(Grid.of(system)), NetworkSolver(Grid.of(system))
    broken._layout.factors.inverse_pivot[3] *= 1.01
    outcome = broken.solve(states)
    assert (outcome.status == BY_MODEL).all()
    assert outcome.shed_mw == pytest.approx(right.solve(states).shed_mw, abs=1e-4)


def test_the_audit_stops_a_run_whose_kernel_is_wrong(builtin, monkeypatch):
    real = solver_module.redispatch

    def overstating(*arguments):
        real(*arguments)
        arguments[-1].shed_mw[:] *= 1.01

    monkeypatch.setattr(solver_module, "redispatch", overstating)
    with pytest.raises(fg.SolverError, match="audit failed"):
        fg.assess(builtin("rbts"))
