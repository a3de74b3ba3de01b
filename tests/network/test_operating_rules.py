"""Small states whose answers can be worked out by hand, through `curtail` and `curtailment_model`."""

from dataclasses import replace
from datetime import datetime

import pandas as pd
import pyomo.environ as pyo
import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.limits import Interface
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles

SOLVERS = pytest.mark.parametrize("solver", ["auto", "pyomo"])


def town(*interfaces):
    """100 MW of load and a 30 MW wind farm that forms no grid, on two lines from a 200 MW plant."""
    units = Unit("plant", 200, "hill"), Unit("farm", 30, "town", "wind", forms_grid=False)
    lines = Branch("A", "hill", "town", 0.1, rating_mw=90), Branch("B", "hill", "town", 0.3, rating_mw=90)
    buses = Bus("hill", area="north"), Bus("town", area="south")
    return fg.System("town", units, (Load("homes", 100, "town"),), buses, lines, interfaces=interfaces)


def chain(supplies_mw, kind="link", volls=(None,) * 3):
    """Three areas in a row, with 100 MW of load each."""
    units = tuple(Unit(f"G{x}", mw, x) for x, mw in zip("abc", supplies_mw, strict=True))
    loads = tuple(Load(f"D{x}", 100, x, voll_per_mwh=voll) for x, voll in zip("abc", volls, strict=True))
    ties = Branch("ab", "a", "b", 0.1, kind), Branch("cb", "c", "b", 0.1, kind)
    return fg.System("chain", units, loads, tuple(Bus(x, area=x.upper()) for x in "abc"), ties)


@SOLVERS
@pytest.mark.parametrize(
    ("interface", "shed_mw", "flow_mw", "price"),
    [
        (Interface("I", from_area="north", to_area="south", rating_mw=50), 20, 50, 1),
        (Interface("I", from_area="south", to_area="north", rating_mw=999, reverse_rating_mw=40), 30, -40, 1),
        (Interface("I", (("B", 1),), rating_mw=15), 10, 15, 4),
        (Interface("I", (("B", 1),), rating_mw=60, after_outage="A"), 10, 60, 1),
        (Interface("I", (("A", -1), ("B", -1), ("farm", -0.5)), rating_mw=65), 20, -65, 1),
    ],
)
def test_a_binding_interface_is_shown_with_its_flow_its_limit_and_its_price(interface, shed_mw, flow_mw, price, solver):
    result = fg.curtail(town(interface), solver=solver)
    [found] = result.binding_interfaces
    assert (result.shed_mw, found.flow_mw, found.saved_per_mw) == pytest.approx((shed_mw, flow_mw, price))
    assert (found.limit_mw, result.binding_branches) == (abs(flow_mw), ())
    assert "Binding interface" in str(result) and list(result.to_frame("binding_interfaces").index) == ["I"]


@SOLVERS
@pytest.mark.parametrize(
    ("out", "named", "dead"),
    [
        ("A B", ("A", "B"), ("town",)),
        ("town", ("bus town",), ("town",)),
        ("bus hill", ("bus hill",), ("hill", "town")),
        ("plant", ("plant",), ("hill", "town")),
        ("tower", ("A", "B"), ("town",)),
    ],
)
def test_a_wind_farm_alone_keeps_nothing_alive(out, named, dead, solver):
    system = replace(town(), common_modes=(CommonMode("tower", ("A", "B"), 1, 10),))
    result = fg.curtail(system, out=out, solver=solver)
    assert (result.shed_mw, result.out, result.dead_buses) == (100, named, dead)
    assert result.shortage_mw == (70 if out == "plant" else 0) and not any(result.flows_mw.values())


def test_a_bus_that_never_fails_can_be_taken_out(builtin):
    result = fg.curtail(builtin("rbts"), out="bus 5")  # bus 6 is fed only through it
    assert (result.shed_mw, result.dead_buses) == (40, ("5",))
    assert fg.curtail(builtin("rbts"), states=[(None, "5"), (None, ""), (None, "6")]).shed_mw == (40, 0, 20)


def test_a_forming_store_keeps_an_island_alive():
    assert fg.curtail(replace(town(), stores=(Store("battery", 5, 10, "town"),)), out="A B").shed_mw == 70


def test_a_unit_on_maintenance_forms_no_grid_but_one_with_no_sun_does():
    profiles = Profiles(("sun",), [[0.0]] * 48, datetime(2020, 1, 1))
    system = replace(town(), units=(*town().units, Unit("solar", 10, "town", profile="sun")), profiles=profiles)
    schedule = pd.DataFrame({"name": ["solar"], "start": ["2020-01-02"], "end": ["2020-01-03"]})
    assert fg.curtail(system, states=[(0, "A B"), (30, "A B")], maintenance=schedule).shed_mw == (70, 100)


@SOLVERS
@pytest.mark.parametrize(("reserve_mw", "shed_mw"), [(100, 20), (160, 30), (500, 100)])
def test_the_shed_is_the_larger_of_the_networks_and_the_reserves(reserve_mw, shed_mw, solver):
    system = town(Interface("I", from_area="north", to_area="south", rating_mw=50))
    result = fg.curtail(system, operating_reserve=reserve_mw, solver=solver)
    assert (result.shed_mw, result.buses["town"]) == pytest.approx((shed_mw, shed_mw))
    assert bool(result.binding_interfaces) == (result.shortage_mw < shed_mw) == (reserve_mw == 100)


def test_a_unit_at_a_dead_bus_is_no_reserve():
    result = fg.curtail(chain((100, 100, 300)), out="bus c", operating_reserve=40)
    assert result.buses == pytest.approx({"a": 20, "b": 20, "c": 100}) and result.shortage_mw == 0


@SOLVERS
@pytest.mark.parametrize("kind", ["link", "line"])
@pytest.mark.parametrize(
    ("supplies_mw", "volls", "shares_mw"),
    [
        ((40, 100, 100), (9e3, 1e3, 1e3), (60, 0, 0)),  # a balanced area does not shed to export, whatever the values
        ((130, 50, 50), (None,) * 3, (0, 20, 50)),  # the nearer area has the surplus
        ((60, 140, 60), (None,) * 3, (20, 0, 20)),  # areas that are equally near share it
        ((60, 140, 60), (9e3, 1e3, 1e3), (0, 0, 40)),  # or the more valuable load has it
    ],
)
def test_each_area_serves_itself_first(supplies_mw, volls, shares_mw, kind, solver):
    result = fg.curtail(chain(supplies_mw, kind, volls), sharing="local", solver=solver)
    assert list(result.buses.values()) == pytest.approx(shares_mw, abs=1e-4)


@SOLVERS
def test_under_local_sharing_areas_trade_only_what_they_must(solver):
    result = fg.curtail(chain((300, 300, 90)), sharing="local", solver=solver)
    assert result.flows_mw == pytest.approx({"ab": 0, "cb": -10}, abs=1e-6) and result.shed_mw == 0


def test_no_area_sheds_to_lessen_a_loop_flow():
    """Half of what area A sends from its unit to its own load passes through B."""
    buses = Bus("a1", area="A"), Bus("a2", area="A"), Bus("b", area="B")
    lines = Branch("1", "a1", "a2", 0.2), Branch("2", "a1", "b", 0.1), Branch("3", "b", "a2", 0.1)
    system = fg.System("loop", (Unit("G", 110, "a1"),), (Load("A", 100, "a2"), Load("B", 50, "b")), buses, lines)
    assert fg.curtail(system, sharing="local").buses == pytest.approx({"a2": 0, "b": 40})


def test_a_bus_with_no_area_is_an_area_of_its_own():
    result = fg.curtail(replace(chain((40, 100, 100)), buses=tuple(map(Bus, "abc"))), sharing="local")
    assert result.buses == pytest.approx({"a": 60, "b": 0, "c": 0}) and "an area of its own" in result.notes[0]
    with pytest.raises(fg.InputError, match="303 buses have no area"):
        fg.curtail(replace(chain((1, 1, 1)), buses=tuple(map(Bus, [*"abc", *map(str, range(300))]))), sharing="local")


def test_constraints_can_read_an_interface_and_use_any_name_that_the_model_lacks():
    def add(model):
        model.trade = pyo.Constraint(expr=model.interface_flow["imports"] <= 45)

    system = town(Interface("imports", from_area="north", to_area="south"))
    assert fg.curtail(system, constraints=add).shed_mw == pytest.approx(25)
    with pytest.raises(fg.InputError, match=r"no interface of that name\. Nearest: imports"):
        fg.curtail(system, constraints=lambda model: model.interface_flow["import"])


@pytest.mark.parametrize(
    ("options", "shed_mw"),
    [
        ({}, 20),
        ({"ratings": "emergency"}, 5),
        ({"operating_reserve": 160, "sharing": "local"}, 30),
        ({"out": "hill"}, 100),
    ],
)
def test_the_model_of_one_state_sheds_what_curtail_does(options, shed_mw):
    system = town(Interface("I", from_area="north", to_area="south", rating_mw=50, emergency_rating_mw=65))
    model = fg.curtailment_model(system, **options)
    pyo.SolverFactory("appsi_highs").solve(model)
    assert (pyo.value(model.total_shed), fg.curtail(system, **options).shed_mw) == pytest.approx((shed_mw, shed_mw))
