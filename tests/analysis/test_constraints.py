"""A user's constraints, through the verbs. One that restates a rating must give what that rating gives."""

import pickle
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.profiles import Profiles
from tests.grids import exact_risk

FREE = fg.System(
    "town",
    units=(
        Unit("G1", 60, "a", outage_rate=0.05, repair_h=5),
        Unit("G2", 60, "a", outage_rate=0.05, repair_h=5),
        Unit("G3", 30, "c", outage_rate=0.1, repair_h=5),
        Unit("W", 30, "b", "wind", profile="wind"),
    ),
    loads=(Load("B", 40, "b", "load"), Load("C", 60, "c", "load")),
    buses=tuple(map(Bus, "abc")),
    branches=(
        Branch("AB", "a", "b", 0.1, failures_per_year=20, repair_h=10),
        Branch("AC", "a", "c", 0.1, failures_per_year=20, repair_h=10),
        Branch("BC", "b", "c", 0.1),
    ),
    profiles=Profiles(("load", "wind"), [[1, 0.2], [0.8, 0.9], [0.6, 0], [0.9, 0.5]]),
)
RATED = replace(FREE, branches=tuple(replace(x, rating_mw=40) if x.name == "AC" else x for x in FREE.branches))


def rating(model):
    model.rating = pyo.Constraint(expr=(-40, model.flow["AC"], 40))


def agree(one, other):
    return abs(one.value - other.value) <= 3.5 * (one.se**2 + other.se**2) ** 0.5 + 1e-6


@pytest.mark.thorough
def test_an_inequality_gives_the_enumerated_risk_and_every_state_goes_to_the_model():
    result, (eens_mwh, lole_h) = fg.assess(FREE, constraints=rating, precision=0.03), exact_risk(RATED)
    assert agree(result.hl2.eens_mwh, fg.Estimate(eens_mwh)) and agree(result.hl2.lole_h, fg.Estimate(lole_h))
    assert eens_mwh > 1.5 * exact_risk(FREE)[0] and result.hl1 == fg.assess(FREE, level=1).hl1
    assert result.run.pyomo_states == result.run.solved_states and "all solved by the Pyomo model" in str(result)
    assert any("added in Python: rating" in note for note in result.notes)


def test_a_network_that_could_otherwise_take_nothing_away_is_still_solved():
    def cap(model):
        model.generation["G"].setub(70)

    one_bus = fg.System("one", (Unit("G", 100, "system"),), (Load("D", 80, "system"),), (Bus("system"),))
    for options in ({}, {"years": 2}):
        result = fg.assess(replace(one_bus, profiles=Profiles(("flat",), [[1.0]] * 3)), constraints=cap, **options)
        assert (result.hl1.eens_mwh.value, result.hl2.eens_mwh.value) == (0, pytest.approx(30))


@pytest.mark.thorough
@pytest.mark.parametrize("stores", [(), (Store("S", 10, 20, "c"),)])
def test_simulated_years_shed_just_what_the_rating_would(stores):
    ours, rated = (
        fg.assess(replace(system, stores=stores), years=150, by_bus=True, **options)
        for system, options in ((FREE, {"constraints": rating}), (RATED, {}))
    )
    assert ours.hl2.eens_mwh.value == pytest.approx(rated.hl2.eens_mwh.value, rel=1e-5) != ours.hl1.eens_mwh.value
    assert ours.hl1.eens_mwh.value == pytest.approx(rated.hl1.eens_mwh.value)
    assert ours.hl2.buses["c"].eens_mwh.value == pytest.approx(rated.hl2.buses["c"].eens_mwh.value, rel=1e-3)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("verb", "options", "figure"),
    [
        (fg.elcc, {}, lambda x: x.hl2.capacity_mw),
        pytest.param(fg.elcc, {"target": "5MWh"}, lambda x: x.hl2.peak_mw, marks=pytest.mark.thorough),
        pytest.param(fg.elcc, {"measure": "efc"}, lambda x: x.hl2.capacity_mw, marks=pytest.mark.thorough),
        pytest.param(fg.sites, {"buses": "c"}, lambda x: x.buses["c"].capacity_mw, marks=pytest.mark.thorough),
        pytest.param(
            fg.ties, {"branches": "BC", "scale": "0"}, lambda x: x.points[0].eens_mwh, marks=pytest.mark.thorough
        ),
    ],
)
def test_other_verbs_agree_with_the_rating_and_may_name_what_they_remove(verb, options, figure):
    def naming_all(model):
        rating(model)
        model.slack_limit = pyo.Constraint(expr=model.generation["W"] + model.flow["BC"] <= 1000)

    ours, rated = verb(FREE, constraints=naming_all, precision=0.05, **options), verb(RATED, **options)
    assert agree(figure(ours), figure(rated))


def test_the_model_of_one_state_can_be_read_and_solved():
    model = fg.curtailment_model(FREE, out="G3,AB", constraints=rating)
    assert model.generation["G3"].ub == 0 == model.flow["AB"].ub and model.generation["W"].ub == pytest.approx(6)
    pyo.SolverFactory("highs").solve(model)
    shed_mw = fg.curtail(FREE, out="G3,AB", constraints=rating).shed_mw
    assert pyo.value(model.total_shed) == pytest.approx(100 - 40 - 6) == shed_mw
    assert list(fg.curtailment_model("rbts").shed) == ["D2", "D3", "D4", "D5", "D6"]


def test_new_variables_equalities_and_fixed_values_are_honoured():
    def add(model):
        model.spare = pyo.Var(bounds=(25, None))
        model.reserve = pyo.Constraint(expr=model.generation["G1"] + model.generation["G2"] + model.spare == 80)
        model.generation["G3"].fix(0)

    assert fg.curtail(FREE, constraints=add).shed_mw == pytest.approx(100 - 55 - 6)


def setting(make):
    return lambda model: setattr(model, "mine", make(model))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (setting(lambda m: pyo.Constraint(expr=m.flow["AB"] * m.flow["AC"] <= 9)), "mine is not linear"),
        (setting(lambda m: pyo.Constraint(expr=abs(m.flow["AB"]) <= 9)), "mine is not linear"),
        (setting(lambda m: pyo.Var(within=pyo.Binary)), "integer or binary"),
        (setting(lambda m: pyo.Objective(expr=m.flow["AB"])), "objective is always the least shed"),
        (setting(lambda m: pyo.Constraint(expr=m.flow["AD"] <= 9)), r"no branch of that name\. Nearest: A"),
        (setting(lambda m: pyo.Constraint(expr=m.generation["G1"] >= 500)), "no solution: mine cannot be met"),
        (setting(lambda m: pyo.Constraint(expr=m.generation["G1"] >= 10)), "no solution: mine .* out or idle"),
        (setting(lambda m: pyo.Constraint(expr=m.flow["AB"] - m.flow["AB"] >= 1)), "mine can never hold"),
        (lambda m: m.generation["G1"].setlb(10), r"no solution: the bound on generation\[G1\]"),
        (lambda m: m.balance.deactivate(), "changed or removed part of the model"),
        (lambda m: m.del_component("ohms_law"), "changed or removed part of the model"),
        (lambda m: m.flow["AB"] <= 9, "returned something that is not in the model"),
        (lambda m: 1 / 0, "raised ZeroDivisionError"),
        ([], "must be a function"),
    ],
)
def test_a_bad_constraint_gets_one_clear_error(function, message):
    with pytest.raises(fg.InputError, match=message):
        fg.assess(FREE, constraints=function, precision=0.2)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fg.assess(FREE, level=1, constraints=rating), "apply to HLII"),
        (lambda: fg.assess("jeju", constraints=rating), "needs a network"),
        (lambda: fg.curtail(FREE, flow="ac", constraints=rating), "DC model"),
        (lambda: fg.reduce(FREE, buses="a", constraints=rating), "reduce makes another"),
    ],
)
def test_constraints_are_never_ignored(call, message):
    with pytest.raises(fg.InputError, match=message):
        call()


@pytest.mark.thorough
def test_a_checkpoint_resumes_only_with_the_same_constraints(tmp_path):
    options = {"checkpoint": tmp_path / "run.npz", "precision": 0.2}
    first = fg.assess(FREE, constraints=rating, **options)
    assert fg.assess(FREE, constraints=lambda model: rating(model), **options).hl2 == first.hl2
    for other in (None, lambda model: model.flow["AC"].setub(41)):
        with pytest.raises(fg.InputError, match="another set of constraints"):
            fg.assess(FREE, constraints=other, **options)


@pytest.mark.thorough
def test_a_page_is_drawn_with_the_constraints_and_says_that_no_command_repeats_it(tmp_path):
    result = fg.elcc(FREE, constraints=rating, precision=0.2, report=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "no command repeats this result" in page and "left out" not in page
    assert pickle.loads(pickle.dumps(result)) == result


def test_an_hl2_run_reports_its_check_against_pandapower():
    for result in (
        fg.assess(FREE, precision=0.1),
        fg.assess(FREE, years=5),
        fg.curtail(FREE),
        fg.elcc(FREE, precision=0.1),
    ):
        assert result.to_dict()["run"]["pandapower_gap_mw"] == 0 and "agree with pandapower" in str(result)
    assert fg.assess(FREE, level=1).run.pandapower_gap_mw is None
