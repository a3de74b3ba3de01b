"""Interfaces, dead buses, the reserve and emergency ratings under AC power flow."""

from dataclasses import replace

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.limits import Interface
from firmgrid.model.operation import Operation
from firmgrid.model.profiles import Profiles
from firmgrid.network.ac.solver import OPENED, AcSolver
from firmgrid.network.grid import INFEASIBLE, REDISPATCHED
from firmgrid.network.solver import NetworkSolver
from tests.analysis.test_ac import AUDIT, solver_of, two_buses, with_reactive_data
from tests.grids import agrees, awkward_system

pytestmark = [pytest.mark.thorough, pytest.mark.usefixtures("no_audit")]


@pytest.fixture
def no_audit(monkeypatch):
    monkeypatch.setattr("firmgrid.montecarlo.nonsequential.pilot._FIRST_ROUND_STATES", 256)
    monkeypatch.setattr(AcSolver, "audit", lambda *_: (0, 0))


def with_everything(system, seed):
    """Three interfaces of random terms, buses that fail, units that form no grid, and often a reserve."""
    rng = np.random.default_rng(seed)
    names = [x.name for x in (*system.branches, *system.units)]
    interfaces = [
        Interface(
            f"I{number}",
            tuple((str(x), float(rng.choice([1, -1, 0.5, 2]))) for x in rng.permutation(names)[:3]),
            rating_mw=rng.uniform(5, 60),
            reverse_rating_mw=rng.choice([None, 10.0]),
            rating_profile=rng.choice([None, "a"]),
        )
        for number in range(3 * bool(names))
    ]
    return replace(
        system,
        interfaces=tuple(interfaces),
        buses=tuple(replace(x, failures_per_year=1.0, repair_h=5.0) for x in system.buses),
        units=tuple(replace(x, forms_grid=bool(rng.random() < 0.7)) for x in system.units),
        operation=Operation(reserve_mw=float(rng.choice([0, 30, 120]))),
    )


def drawn_states(solver, system, count, seed=0):
    rng, grid = np.random.default_rng(seed), solver.ac.grid
    factors = system.profiles.factors[rng.integers(system.profiles.steps, size=count)]
    units_out, out, buses_out = (
        rng.random((count, len(x))) < 0.1 for x in (system.units, system.branches, system.buses)
    )
    out |= buses_out[:, grid.from_bus] | buses_out[:, grid.to_bus]
    return solver.ac.states(grid.states(factors, np.empty((count, 0)), units_out, out, buses_out), factors, units_out)


def nearly_lossless(system):
    """Short lines with no resistance and even ratings, voltages of 1 pu, and reactive power at every bus."""
    condensers = (
        Unit(f"SC{i}-{x.name}", 0, x.name, q_min_mvar=-99, q_max_mvar=99, forms_grid=False)
        for x in system.buses
        for i in range(6)
    )
    return replace(
        system,
        buses=tuple(replace(x, v_min_pu=1, v_max_pu=1) for x in system.buses),
        units=(*system.units, *condensers),
        branches=tuple(replace(x, x_pu=abs(x.x_pu) / 20, tap=1.0, rating_profile=None) for x in system.branches),
    )


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(x, marks=pytest.mark.thorough) for x in range(4, 12))])
def test_a_nearly_lossless_grid_sheds_as_under_dc_flow(seed):
    system = nearly_lossless(with_everything(awkward_system(seed, shifts=False), seed))
    states = drawn_states(solver := solver_of(system), system, 30, seed)
    in_ac, in_dc = solver.solve(states).outcome, NetworkSolver(solver.ac.grid).solve(states.real)
    assert in_ac.shed_mw == pytest.approx(in_dc.shed_mw, abs=0.05)
    assert in_ac.shortage_mw == pytest.approx(in_dc.shortage_mw)


@pytest.mark.parametrize("seed", [0, *(pytest.param(x, marks=pytest.mark.thorough) for x in range(1, 12))])
def test_the_kernel_keeps_every_sum_within_its_limit_and_agrees_with_the_pyomo_model(seed):
    system = with_everything(with_reactive_data(awkward_system(seed), seed), seed)
    states = drawn_states(solver := solver_of(system), system, 40, seed)
    solved, grid = solver.kernel_only().solve(states), solver.ac.grid
    assert not solved.is_failed.any() and (solved.outcome.shed_mw >= solved.outcome.shortage_mw - 1e-3).all()
    mw = np.hstack([solved.outcome.flow_mw, 100 * solved.solution.x[:, solver.columns["generation"]]])
    forward_mw, reverse_mw = (x[:, grid.branches :].T for x in grid.limits_mw(states.rating_scale))
    for index, (first, stop) in enumerate(zip(grid.sums.first_term, grid.sums.first_term[1:], strict=False)):
        total_mw = mw[:, grid.sums.variable[first:stop]] @ grid.sums.factor[first:stop]
        assert (total_mw <= forward_mw[index] + 1e-2).all() and (-total_mw <= reverse_mw[index] + 1e-2).all()
    assert AUDIT(solver, states, solved.outcome, 2, np.random.default_rng(0))[1] == 0


def intact(system, **options):
    solver, none = solver_of(system), np.zeros((1, len(system.units)), dtype=bool)
    factors = system.profiles.factors[[system.peak_step]]
    real = solver.ac.grid.states(factors, np.empty((1, 0)), none, np.zeros((1, len(system.branches)), dtype=bool))
    return solver.solve(solver.ac.states(real, factors, none), **options).outcome


def limited_rts(builtin, rating_mw=(450, 400), reserve_mw=0.0):
    """The five transformers to the 138 kV side, and a sum of two lines and a unit."""
    system = builtin("rts79")
    down = tuple((name, -1.0) for name in ("L7", "L14", "L15", "L16", "L17"))
    mixed = (("L23", -1.0), ("L19", -0.5), ("G18-1", 0.25))
    interfaces = Interface("down", down, rating_mw=rating_mw[0]), Interface("mixed", mixed, rating_mw=rating_mw[1])
    return replace(system, interfaces=interfaces, operation=Operation(reserve_mw))


@pytest.mark.parametrize("by_model", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_an_interfaces_price_is_the_shed_that_one_more_mw_saves(builtin, by_model):
    for index, rating_mw in enumerate(([450.0, 900.0], [900.0, 150.0])):
        base = intact(limited_rts(builtin, rating_mw), by_model=by_model)
        rating_mw[index] += 0.1
        saved_mw = base.shed_mw[0] - intact(limited_rts(builtin, rating_mw)).shed_mw[0]
        assert saved_mw > 0.05
        assert base.limit_price[0, -2:] == pytest.approx(10 * saved_mw * (np.arange(2) == index), rel=0.01)


def lossy(**changes):
    """The line of `two_buses` with a resistance, so that 100 MW sent is 96 MW received."""
    return replace(two_buses({"x_pu": 1e-6, "r_pu": 0.04}, load={"peak_mw": 120}, far={"v_min_pu": 0.9}), **changes)


def test_a_flow_is_measured_at_the_from_end():
    system = lossy(interfaces=(Interface("I", (("L", 1.0),), rating_mw=100),))
    assert fg.curtail(system, flow="ac").shed_mw == pytest.approx(120 - 96, abs=0.01)
    turned = replace(system, branches=(replace(system.branches[0], from_bus="B", to_bus="A"),))
    assert fg.curtail(turned, flow="ac").shed_mw == pytest.approx(120 - 100, abs=0.01)


def test_a_profile_scales_an_interface_and_its_price():
    interface = Interface("I", (("G", 2.0),), rating_mw=400, rating_profile="half")
    outcome = intact(lossy(interfaces=(interface,), profiles=Profiles(("half",), [[0.5]])))
    assert outcome.shed_mw[0] == pytest.approx(24, abs=0.01) and outcome.source_price[0, 0] == pytest.approx(
        0, abs=1e-3
    )
    assert outcome.limit_price[0] == pytest.approx([0, 0.5 / 2 * (1 - 2 * 0.04)], abs=1e-3)


def test_a_link_in_a_full_interface_has_no_price_of_its_own():
    system = two_buses({"kind": "link", "rating_mw": 70})
    outcome = intact(replace(system, interfaces=(Interface("I", (("L", 1.0),), rating_mw=50),)))
    assert [outcome.shed_mw[0], *outcome.limit_price[0]] == pytest.approx([50, 0, 1], abs=1e-3)


@pytest.mark.parametrize(("reserve_mw", "shed_mw"), [(300, 0), (400, 24), (500, 120), (900, 120)])
def test_losses_use_up_spare_capacity(reserve_mw, shed_mw):
    result = fg.curtail(lossy(), flow="ac", operating_reserve=reserve_mw)
    assert result.shed_mw == pytest.approx(shed_mw, abs=0.01) and result.feasible
    assert result.shortage_mw == min(120, max(0, 120 + reserve_mw - 500))


def test_capacity_that_is_held_as_reserve_has_a_price():
    outcome = intact(lossy(operation=Operation(400)))
    assert outcome.status[0] == REDISPATCHED and outcome.source_price[0, 0] == pytest.approx(0.92, abs=1e-3)


def test_an_interface_that_losses_alone_would_break_is_opened_and_the_rest_is_served():
    system = two_buses({"r_pu": 0.1, "b_pu": 0.4}, far={"v_max_pu": 1.1})
    closed = Interface("I", (("L", 1.0),), rating_mw=0)
    system = replace(system, loads=(*system.loads, Load("E", 30, "A")), interfaces=(closed,))
    assert intact(system).status[0] == OPENED != INFEASIBLE
    result = fg.curtail(system, flow="ac")
    assert result.buses == {"A": 0, "B": 100} and "the interface I is" in " ".join(result.notes)
    assert "branches are then taken as open" in " ".join(fg.curtail(system, states=[(0, "")] * 2, flow="ac").notes)


def test_an_island_is_dark_if_its_only_former_is_in_one_that_cannot_be_energised():
    system = two_buses({"b_pu": 0.5}, {"q_min_mvar": -5})
    farm = Unit("farm", 50, "C", q_min_mvar=-20, q_max_mvar=20, forms_grid=False)
    system = replace(
        system,
        buses=(*system.buses, Bus("C")),
        units=(*system.units, farm),
        loads=(*system.loads, Load("E", 30, "C")),
        branches=(*system.branches, Branch("T", "A", "C", 0.0, kind="link")),
    )
    assert fg.curtail(system, flow="ac").buses == {"B": 100, "C": 30}


def test_assess_with_a_flowgate_a_passive_farm_a_failing_bus_and_emergency_ratings():
    """After the loss of M, L would carry all the flow. Without G the farm is dark, and so is it when bus A fails."""
    system = two_buses({"x_pu": 1e-4}, {"outage_rate": 0.1})
    system = replace(
        system,
        buses=(replace(system.buses[0], failures_per_year=8760 / 19, repair_h=1.0), system.buses[1]),
        units=(*system.units, Unit("farm", 20, "B", q_min_mvar=-9, q_max_mvar=9, forms_grid=False)),
        branches=(*system.branches, Branch("M", "A", "B", 1e-4)),
        interfaces=(Interface("gate", (("L", 1.0),), rating_mw=50, emergency_rating_mw=70, after_outage="M"),),
    )
    for ratings, short_mw in (("normal", 30), ("emergency", 10)):
        result = fg.assess(system, flow="ac", ratings=ratings, precision=0.05, jobs=1)
        eens_mwh = 0.9 * 0.95 * short_mw + (1 - 0.9 * 0.95) * 100
        assert agrees(result.hl2.eens_mwh, eens_mwh) or result.hl2.eens_mwh.value == pytest.approx(eens_mwh, abs=0.02)
        assert result.hl2.eens_mwh.value == pytest.approx(result.hl2_dc.eens_mwh.value, abs=0.02)


def test_a_named_bus_that_is_out_gives_no_reactive_power():
    system = two_buses({"x_pu": 1e-4}, {"q_max_mvar": 10}, {"peak_mvar": 50})
    buses, units = (*system.buses, Bus("C", shunt_mvar=20)), (*system.units, Unit("SC", 0, "C", q_max_mvar=20))
    system = replace(system, buses=buses, units=units, branches=(*system.branches, Branch("T", "B", "C", 1e-4)))
    assert fg.curtail(system, flow="ac").shed_mw < 0.1
    result = fg.curtail(system, out="C", flow="ac")
    assert result.shed_mw == pytest.approx(80, abs=0.01) and "C" not in result.operating_point


def test_local_sharing_is_refused():
    with pytest.raises(fg.InputError, match="the losses decide who is shed"):
        fg.curtail(two_buses(), flow="ac", sharing="local")
