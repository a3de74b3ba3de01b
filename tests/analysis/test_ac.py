"""AC power flow, against reference states, pandapower, enumeration and a general-purpose optimiser."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandapower as pp
import pytest
from click.testing import CliRunner
from scipy.optimize import brentq

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.limits import Interface
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.network.ac.grid import AcGrid, AcStates
from firmgrid.network.ac.solver import AcSolver
from firmgrid.network.grid import Grid
from tests.grids import agrees, awkward_system, every_state, figures, random_states, small_system

pytestmark = pytest.mark.thorough  # the AC solver takes most of a minute to compile

REFERENCE = {
    "rbts": {"G3 G7 G8 G9": 37.090, "G1 G2 G3 L2 L7": 92.948, "L1 L6": 93.061},
    "rts79": {"G18-1 G21-1": 273.242, "L7 L23 L29": 192.859, "L10": 41.436, "L25 L26 L28": 235.243, "": 0},
}


AUDIT = AcSolver.audit


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    """On grids this small, a full pilot and the audit cost more than the estimate. Tests of the audit put it back."""
    monkeypatch.setattr("firmgrid.montecarlo.nonsequential.pilot._FIRST_ROUND_STATES", 256)
    monkeypatch.setattr(AcSolver, "audit", lambda *_: (0, 0))


@pytest.mark.parametrize(("case", "solver"), [("rbts", "auto"), ("rts79", "auto"), ("rbts", "pyomo")])
def test_the_reference_states(builtin, monkeypatch, case, solver):
    monkeypatch.setattr(AcSolver, "audit", AUDIT)
    result = fg.curtail(builtin(case), states=[(None, out) for out in REFERENCE[case]], flow="ac", solver=solver)
    assert result.shed_mw == pytest.approx(list(REFERENCE[case].values()), abs=0.002)
    assert result.run.ac.pyomo_states == 3 * (solver == "pyomo") and not result.run.ac.disagreeing_states
    assert result.run.ac.audited_states == (solver == "auto")


@pytest.mark.parametrize(
    ("out", "import_mw"),
    [("", None), ("L10", None), ("L7 L23 L29", None), ("L11 G7-1 G7-2", None), ("L5 L10 SC14", None), ("L14", 450)],
)
def test_pandapower_finds_the_same_flows_and_voltages_within_every_limit(builtin, out, import_mw):
    system, net = builtin("rts79"), rts_net()
    if import_mw:
        terms = tuple((name, 1.0) for name in net.trafo.name)
        system = replace(system, interfaces=(Interface("transformers", terms, rating_mw=import_mw),))
    result = fg.curtail(system, out=out, flow="ac")
    points, at = result.operating_point, dict(zip(net.bus.name, net.bus.index, strict=True))
    for table in (net.line, net.trafo):
        table["in_service"] = ~table.name.isin(out.split())
    for table in (net.gen, net.load, net.shunt):
        table["in_service"] = False
    net.sgen, net.ext_grid = net.sgen[:0], net.ext_grid[:0]
    mw, mvar = (
        {name: getattr(x, column) for name, x in points.items()} for column in ("generation_mw", "generation_mvar")
    )
    for bus in system.buses:
        if (point := points.get(bus.name)) is not None:
            up = [x for x in system.units if x.bus == bus.name and x.name not in out.split()]
            assert bus.v_min_pu <= point.voltage_pu <= bus.v_max_pu
            assert -1e-6 <= point.generation_mw <= sum(x.capacity_mw for x in up) + 1e-6
            assert sum(x.q_min_mvar for x in up) <= point.generation_mvar <= sum(x.q_max_mvar for x in up)
            mvar[bus.name] += point.shunt_mvar
    for load in (x for x in system.loads if x.bus in points):
        mw[load.bus] -= (served_mw := load.peak_mw - result.buses[load.bus])
        mvar[load.bus] -= served_mw * load.peak_mvar / load.peak_mw
    pp.create_sgens(net, [at[name] for name in points], list(mw.values()), list(mvar.values()))
    for slack in ["13", *(bus for cut, bus in (("L11", "7"), ("L29", "15")) if cut in out)]:
        pp.create_ext_grid(net, at[slack], points[slack].voltage_pu, points[slack].angle_deg)
    pp.runpp(net, numba=False, init="flat")

    assert net.res_ext_grid.abs().to_numpy().max() < 1e-2
    for name, point in points.items():
        assert [point.voltage_pu, point.angle_deg] == pytest.approx(net.res_bus.iloc[at[name], :2].tolist(), abs=1e-3)
    assert not import_mw or abs(net.res_trafo.p_hv_mw.sum()) == pytest.approx(import_mw, abs=1e-2)
    ratings = {x.name: x.rating_mw for x in system.branches}
    for table, flows in ((net.line, net.res_line), (net.trafo, net.res_trafo)):
        for name, (p_from, q_from, p_to, q_to) in zip(table.name, flows.iloc[:, :4].fillna(0).to_numpy(), strict=True):
            mva = max(np.hypot(p_from, q_from), np.hypot(p_to, q_to))
            assert [result.flows_mw[name], result.flows_mva[name]] == pytest.approx([p_from, mva], abs=1e-2)
            assert mva <= ratings[name] + 1e-2


@cache
def rts_net():
    return fg.load_network("rts79")


def with_reactive_data(system, seed=0):
    rng = np.random.default_rng(seed)
    return replace(
        system,
        buses=tuple(replace(x, shunt_mvar=rng.choice([0, 0, 0, 15, -15])) for x in system.buses),
        units=tuple(replace(x, q_min_mvar=-0.3 * x.capacity_mw, q_max_mvar=0.45 * x.capacity_mw) for x in system.units),
        loads=tuple(replace(x, peak_mvar=x.peak_mw * rng.uniform(0, 0.5)) for x in system.loads),
        branches=tuple(replace(x, r_pu=0.2 * abs(x.x_pu), b_pu=rng.uniform(0, 0.05)) for x in system.branches),
    )


def ac_states(solver, real, units_out):
    return solver.ac.states(real, np.ones((real.size, 9)), units_out)


def solver_of(system):
    return AcSolver(AcGrid.of(system, Grid.of(system)))


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_decides_awkward_grids_as_the_pyomo_model_does(seed):
    system = with_reactive_data(awkward_system(seed), seed)
    solver, (real, drawn) = solver_of(system), random_states(system, 40, seed)
    states = ac_states(solver, real, np.array([offered == 0 for _, offered, _ in drawn]).reshape(40, -1))
    solved = solver.solve(states)
    assert not solved.is_failed.any() and (solved.outcome.shed_mw >= solved.outcome.shortage_mw - 1e-3).all()
    assert AUDIT(solver, states, solved.outcome, 1, np.random.default_rng(0))[1] == 0


def two_buses(line=None, unit=None, load=None, far=None):
    """A stiff source at 1 pu, and 100 MW at the end of one line."""
    return System(
        "two buses",
        (replace(Unit("G", 500, "A", q_min_mvar=-500, q_max_mvar=500), **unit or {}),),
        (replace(Load("D", 100, "B"), **load or {}),),
        (Bus("A", v_min_pu=1, v_max_pu=1), replace(Bus("B"), **far or {})),
        (replace(Branch("L", "A", "B", 0.1), **line or {}),),
        Profiles((), np.empty((1, 0))),
    )


def most_at_voltage(v, x, tan):
    """The MW that a lossless line delivers at a voltage, from (P x)² + (Q x + V²)² = V²."""
    return 100 * brentq(lambda p: (p * x) ** 2 + (tan * p * x + v * v) ** 2 - v * v, 0, 9)


@pytest.mark.parametrize(
    ("system", "served_mw", "cause"),
    [
        (two_buses({"x_pu": 0.3}, load={"peak_mvar": 50}), most_at_voltage(0.95, 0.3, 0.5), "voltage"),
        (
            two_buses({"x_pu": 0.3, "tap": 0.98}, load={"peak_mvar": 50}),
            most_at_voltage(0.931, 0.3 * 0.9604, 0.5),
            "voltage",
        ),
        (two_buses({"x_pu": 1e-4, "rating_mw": 100}, load={"peak_mvar": 75}), 80, "mva"),
        (two_buses({"x_pu": 1e-4}, {"q_max_mvar": 10}, {"peak_mvar": 50}), 20, "voltage"),
        (two_buses({"x_pu": 1e-4}, {"q_max_mvar": 10}, {"peak_mvar": 50}, {"shunt_mvar": 20}), 60, "voltage"),
        (two_buses({"x_pu": 1e-6, "r_pu": 0.04}, {"capacity_mw": 100}), 96, "losses"),
        (two_buses({"rating_mw": 30, "reverse_rating_mw": 200}), 30, None),
        (two_buses({"kind": "link", "rating_mw": 70}), 70, None),
        (two_buses({"shift_deg": 150}), 100, None),
    ],
)
def test_two_buses_by_hand(system, served_mw, cause):
    result = fg.assess(system, flow="ac")
    assert result.hl2.eens_mwh == fg.Estimate(pytest.approx(100 - served_mw, abs=0.02))
    split = {name: x.value for name, x in vars(result.hl2.eens_split_mwh).items()}
    assert sum(split.values()) == pytest.approx(result.hl2.eens_mwh.value, abs=1e-3)
    assert split[cause or "congestion"] == pytest.approx(100 - served_mw, abs=0.02)
    assert result.hl2_dc.eens_mwh.value == pytest.approx(0 if cause else 100 - served_mw)


def test_reactive_support_is_priced_where_it_would_help():
    system = two_buses({"x_pu": 0.3}, load={"peak_mvar": 50})
    helped = replace(system, units=(*system.units, Unit("SC", 0, "B", q_max_mvar=0.1)))
    best = (result := fg.assess(system, flow="ac")).hl2.reactive_support[0]
    saved_mwh = result.hl2.eens_mwh.value - fg.assess(helped, flow="ac").hl2.eens_mwh.value
    assert best.bus == "B" and best.saved_mwh_per_mvar.value == pytest.approx(10 * saved_mwh, rel=0.01)
    assert "even with nothing out" in " ".join(result.notes) and "Reactive support at bus" in str(result)


def test_a_condenser_that_is_out_gives_nothing_in_an_audited_run(monkeypatch):
    monkeypatch.setattr(AcSolver, "audit", AUDIT)
    system = two_buses({"x_pu": 1e-4}, {"q_max_mvar": 10}, {"peak_mvar": 50})
    system = replace(system, units=(*system.units, Unit("SC", 0, "B", outage_rate=0.1, q_max_mvar=50)))
    result = fg.assess(system, flow="ac", precision=0.05)
    assert agrees(result.hl2.eens_mwh, 8) and not result.run.pilot_cut_short
    assert result.run.pilot_samples < result.run.samples  # though the DC level has no risk to find
    assert (result.run.ac.audited_states, result.run.ac.disagreeing_states) == (2, 0)


def test_equal_sheds_are_shared_pro_rata():
    system = two_buses(unit={"capacity_mw": 120})
    result = fg.curtail(replace(system, loads=(*system.loads, Load("E", 50, "A"))), flow="ac")
    assert result.buses == pytest.approx({"A": 10, "B": 20}, abs=0.05)


def test_an_island_that_cannot_be_energised_sheds_all_its_load_and_no_more():
    system = two_buses({"b_pu": 0.5}, {"q_min_mvar": -5})
    buses, units = (*system.buses, Bus("C")), (*system.units, Unit("H", 50, "C", q_min_mvar=-99, q_max_mvar=99))
    loads, branches = (*system.loads, Load("E", 30, "C")), (*system.branches, Branch("T", "A", "C", 0.01))
    system = replace(system, buses=buses, units=units, loads=loads, branches=branches)
    assert fg.curtail(system, flow="ac").shed_mw == 0
    result = fg.curtail(system, out="T", flow="ac")
    assert result.buses == {"B": 100, "C": 0} and not result.feasible and list(result.operating_point) == ["C"]
    assert "Mvar too much" in " ".join(result.notes)
    with pytest.raises(fg.InputError, match=r"infeasible with nothing out.*Mvar too much"):
        fg.assess(system.without(["H"]), flow="ac")


def test_the_rbts_is_dark_where_its_charging_has_nowhere_to_go(builtin):
    """With all lines in, they give at least 26 Mvar. Two small units and the load that they serve absorb only 12."""
    system, up = builtin("rbts"), ("G6", "G10")
    result = fg.curtail(system, out=[x.name for x in system.units if x.name not in up], flow="ac")
    assert not result.feasible and result.shed_mw == 185 and "Mvar too much" in " ".join(result.notes)
    assert fg.curtail(system, out="G3 G4 G5 G6 G7 G8 G9 G10 G11", flow="ac").feasible


def test_one_start_alone_does_not_darken_an_island(monkeypatch):
    real, system = AcSolver._by_kernel, two_buses({"b_pu": 0.5}, {"q_min_mvar": -5})
    monkeypatch.setattr(AcSolver, "_by_kernel", lambda *x: real(*x) if x[2].tries_power_flow else None)
    monkeypatch.setattr(AcSolver, "_by_model", lambda *_: None)
    assert fg.curtail(system, states=[(0, "")], flow="ac").shed_mw == (None,)


def test_a_changed_network_that_cannot_be_energised_is_named():
    result = fg.ties(two_buses({"b_pu": 0.5, "rating_mw": 200}), branches="L", scale=[0.1, 2], flow="ac")
    assert [x.eens_mwh.value for x in result.points] == [100, 0]
    assert [note.split(" with ")[0] for note in result.notes if "Scale" in note] == [
        "Scale 0.1: the network is infeasible"
    ]


@cache
def small_ac_system():
    system = with_reactive_data(small_system(3))
    return replace(system, units=tuple(replace(x, q_min_mvar=0, q_max_mvar=0) if x.states else x for x in system.units))


@cache
def enumerated(system, growth_mw=0.0):
    """EENS and LOLE over every state, and EENS at each load."""
    solver, (hours, steps, offered, out) = solver_of(system), map(np.array, zip(*every_state(system), strict=True))
    grid, factors = solver.ac.grid, system.profiles.factors[steps]
    real = grid.states(factors, np.zeros((len(steps), 1)), offered == 0, out)
    supply_mw = offered @ (grid.units.source[:, None] == np.arange(len(grid.source_bus)))
    real = real._replace(supply_mw=supply_mw, demand_mw=real.demand_mw * (1 + growth_mw / system.peak_mw))
    outcome = solver.solve(AcStates(*solver.ac.states(real, factors, offered == 0))).outcome
    return hours @ outcome.shed_mw, hours @ (outcome.shed_mw > 0.001), hours @ outcome.load_shed_mw


@cache
def enumerated_elcc(system, index=0):
    base = enumerated(system.without(["farm"]))[index] * (1 + 1e-9)
    return brentq(lambda mw: enumerated(system, mw)[index] - base, 0, 60, xtol=1e-2)


def test_the_multilevel_estimate_covers_the_enumerated_risk():
    system = small_ac_system()
    eens_mwh, lole_h, by_load = enumerated(system)
    found = [fg.assess(system, flow="ac", precision=0.05, seed=seed, by_bus=not seed).hl2 for seed in range(5)]
    assert all(agrees(x.eens_mwh, eens_mwh) and agrees(x.lole_h, lole_h) for x in found)
    assert eens_mwh > 1.1 * fg.assess(system).hl2.eens_mwh.value
    assert all(agrees(x.eens_mwh, mwh) for x, mwh in zip(found[0].buses.values(), by_load, strict=True))


def test_capacity_values_under_ac_flow(tmp_path):
    system, options = small_ac_system(), {"of": "farm", "flow": "ac", "precision": 0.05}
    result = fg.elcc(system, **options, checkpoint=tmp_path / "run")
    assert agrees(result.hl2.capacity_mw, enumerated_elcc(system)) and "with DC flow" in str(result)
    assert result.hl2_dc == fg.elcc(system, of="farm", precision=0.05).hl2
    assert figures(fg.elcc(system, **options, checkpoint=tmp_path / "run", jobs=1)) == figures(result)
    assert agrees(fg.sites(system, **options, buses="D").buses["D"].capacity_mw, enumerated_elcc(system))


def test_a_value_on_lole_under_ac_flow():
    system = two_buses({"x_pu": 0.3}, load={"peak_mw": 20, "peak_mvar": 10})
    units = (Unit("G", 500, "A", outage_rate=0.1, q_max_mvar=500), Unit("farm", 4, "B"))
    system = replace(system, units=(*units, Unit("H", 9, "A", q_max_mvar=9)))
    served_mw = brentq(lambda p: (0.003 * (p - 4)) ** 2 + (0.0015 * p + 0.9025) ** 2 - 0.9025, 0, 99)
    found = fg.elcc(system, of="farm", metric="lole", flow="ac", precision=0.05).hl2.capacity_mw
    assert abs(found.value - (served_mw - 20)) < 2 * found.se + 0.01


def test_ties_and_screen_under_ac_flow(tmp_path):
    system = small_ac_system()
    opened = replace(system, branches=system.branches[:-1])
    assert agrees(
        fg.ties(system, branches="L5", scale=[0], flow="ac", precision=0.05).points[0].eens_mwh, enumerated(opened)[0]
    )
    line, file = system.branches[-1], tmp_path / "candidates.csv"
    cells = line.name, line.from_bus, line.to_bus, line.x_pu, line.r_pu, line.b_pu, line.rating_mw
    file.write_text("name,from_bus,to_bus,x_pu,r_pu,b_pu,rating_mw\n" + ",".join(map(str, cells)))
    saved = fg.screen(opened, candidates=file, flow="ac", precision=0.05).candidates[0].eens_saved_mwh
    assert agrees(saved, enumerated(opened)[0] - enumerated(system)[0])


def test_a_state_that_no_solver_decides_is_counted_and_bounded(monkeypatch):
    system = two_buses({"x_pu": 0.3}, load={"peak_mw": 10})
    system = replace(system, units=(*system.units, Unit("H", 5, "B", outage_rate=0.2)))
    real = AcSolver._by_kernel

    def failing_without_h(self, problem, start, solution):
        real(self, problem, start, solution)
        solution.is_solved[problem.upper[:, self.columns["generation"]][:, 1] == 0] = False

    monkeypatch.setattr(AcSolver, "_by_kernel", failing_without_h)
    assert fg.curtail(system, out="H", flow="ac").run.ac.pyomo_states == 1
    monkeypatch.setattr(AcSolver, "_by_model", lambda *_: None)
    result = fg.assess(system, flow="ac", max_seconds=1e-6)
    assert result.run.pilot_cut_short and "still learning how the system fails" in " ".join(result.notes)
    assert result.run.ac.failed_mwh == pytest.approx(2, rel=0.3) and "No solver could decide" in " ".join(result.notes)
    assert fg.curtail(system, states=[(0, ""), (0, "H")], flow="ac").shed_mw == (0, None)
    with pytest.raises(fg.SolverError, match="Its shed is unknown"):
        fg.curtail(system, out="H", flow="ac")


def test_what_cannot_be_run_is_refused():
    with pytest.raises(fg.InputError, match="has no reactive data"):
        fg.curtail(small_system(1), flow="ac")
    with pytest.raises(fg.InputError, match="not for simulated years"):
        fg.assess(two_buses(), flow="ac", method="sequential")
    stored = replace(two_buses(), stores=(Store("S", 1, 1, "B"),))
    assert "the storage S is left out" in " ".join(fg.assess(stored, flow="ac").notes)


def test_the_command_line():
    printed = json.loads(CliRunner().invoke(main, ["curtail", "rts79", "--out=L10", "--flow=ac", "--json"]).stdout)
    assert (printed["shed_mw"], printed["dc_shed_mw"]) == (pytest.approx(41.436, abs=0.001), 0)
    assert printed["operating_point"]["6"]["voltage_limit"] == "lower"
    assert printed["operating_point"]["6"]["shunt_mvar"] == pytest.approx(0, abs=0.001)
