"""The Australian cases against the thesis's tables (Mosadeghy 2015), and a coarse part of each study on them."""

import importlib
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit

# Peak MW, wind farms and their MW. Queensland's peak is the measured one of 2010.
STATES = {
    "sa": (2991, 15, 1202),
    "vic": (10196, 7, 885),
    "nsw": (13788, 4, 265),
    "qld": (8887, 0, 0),
    "tas": (1800, 2, 308),
}
RAISED = ("nsw", "qld", "tas")
LIMITS_MW = {
    "Heywood": {("vic", "sa"): 460, ("sa", "vic"): 460},
    "Murraylink": {("vic", "sa"): 220, ("sa", "vic"): 200},
    "Basslink": {("vic", "tas"): 478, ("tas", "vic"): 594},
    "VIC-NSW": {("vic", "nsw"): 1600, ("nsw", "vic"): 1350},
    "QNI": {("nsw", "qld"): 600, ("qld", "nsw"): 1078},
    "Directlink": {("nsw", "qld"): 107, ("qld", "nsw"): 210},
}


@pytest.fixture(scope="module")
def studies():
    sys.path.insert(0, folder := str(Path(__file__).parents[2] / "studies"))
    names = ("network", "ties", "pv", "2020", "reinforcement")
    modules = {f"on_{name}": importlib.import_module(f"australia_{name}") for name in names}
    yield SimpleNamespace(load=sys.modules["australia"].load, **modules)
    sys.path.remove(folder)


def total_mw(system, kind):
    return sum(unit.capacity_mw for unit in system.units if unit.kind == kind)


def printed(capsys):
    """The cells of each row, without their errors."""
    rows = (line[44:].replace(" ± ", "±").split() for line in capsys.readouterr().out.splitlines())
    return [[float(cell.partition("±")[0].replace(",", "")) for cell in cells] for cells in rows]


@pytest.mark.thorough
@pytest.mark.parametrize("name", STATES)
def test_a_state_has_the_thesis_peak_and_farms(studies, name):
    system, (peak_mw, farms, wind_mw) = studies.load(name), STATES[name]
    assert len({unit.bus for unit in system.units if unit.kind == "wind"}) == farms
    assert total_mw(system, "wind") == pytest.approx(wind_mw, abs=1)
    assert system.peak_mw > peak_mw if name in RAISED else system.peak_mw == pytest.approx(peak_mw)


@pytest.mark.thorough
@pytest.mark.parametrize("name", [*STATES, "nem"])
def test_a_case_has_its_ties_and_serves_its_peak(studies, name):
    system = studies.load(name)
    area = {bus.name: bus.area for bus in system.buses}
    ends = {x: (area[x.from_bus], area[x.to_bus]) for x in system.branches if area[x.from_bus] != area[x.to_bus]}
    limits_mw = {x.name: {way: x.rating_mw, way[::-1]: x.to_from_mw} for x, way in ends.items()}
    assert limits_mw == {tie: mw for tie, mw in LIMITS_MW.items() if name in ("nem", *next(iter(mw)))}
    assert (system.correlation_notes, system.profiles.names) == ((), ())
    indicative, *others = system.notes
    assert "not an operator's model" in indicative
    assert ["too reliable" in note for note in others] == [True] * (name in (*RAISED, "nem"))
    assert fg.curtail(system, jobs=1).shed_mw == 0


@pytest.mark.thorough
def test_the_market_is_the_states_without_their_stand_ins(studies):
    market, states = studies.load("nem"), [studies.load(name) for name in STATES]
    assert set(market.units) == {x for state in states for x in state.units if x.kind != "import"}
    assert {x for x in market.branches if not x.is_link} == {x for y in states for x in y.branches if not x.is_link}


@pytest.mark.thorough
def test_elcc_of_south_australia_is_near_that_of_its_hourly_series(studies):
    found = fg.elcc(studies.load("sa"), precision=0.03, jobs=1)
    assert found.run.converged
    assert found.hl1.capacity_mw.value == pytest.approx(327.6, abs=0.025 * 1202)  # the thesis's bound on clustering
    assert found.hl2.base_risk.value > found.hl1.base_risk.value


@pytest.mark.thorough
def test_a_tasmanian_farm_in_winter_is_worth_less_than_its_mean_output(studies, capsys):
    winter = studies.on_network.tasmanian_winter("Woolnorth")
    studies.on_network.compare("Woolnorth", winter, (44, 35), precision=0.2)
    [(hl1_mw, _, hl2_mw, *_)] = printed(capsys)
    assert set(winter.profiles.month_hour // 24 + 1) == {6, 7, 8}
    assert 0 < hl1_mw < 140 * winter.state_model("wind_40").mean_levels[winter.profiles.month_hour].mean()
    assert hl2_mw == pytest.approx(hl1_mw, rel=0.1)


def test_capping_the_farms_leaves_demand_alone(studies):
    system = studies.load("tas")
    capped = studies.on_network.with_farms_capped(system, 0.25)
    assert (capped.state_model("wind_40").levels.max(), capped.peak_mw) == (0.25, system.peak_mw)


@pytest.mark.thorough
def test_the_reinforcement_study_finds_a_corridor_that_is_too_weak(studies, capsys):
    """Behind a line of 40 MW, a steady farm of 100 MW loses 60, and a second line gives back 40."""
    system = fg.System(
        name="corridor",
        buses=(Bus("town"), Bus("hill")),
        branches=(Branch("weak", "hill", "town", x_pu=0.1, rating_mw=40),),
        units=(Unit("gas", 200, bus="town", outage_rate=0.1), Unit("farm", 100, bus="hill", kind="wind")),
        loads=(Load("town", 150, bus="town"),),
    )
    studies.on_reinforcement.screen("corridor", system, precision=0.1)
    (lost_mw,), (regained_mw, _), *_ = printed(capsys)
    assert (lost_mw, regained_mw) == pytest.approx((60, 40), rel=0.02)


def test_a_fixed_exchange_imports_and_is_no_part_of_the_peak(studies):
    system = studies.on_ties.with_fixed_exchange(studies.load("sa"), "sa", direction=1)
    assert -680 < system.mean_exchange_mw.mean() < 0
    assert system.peak_mw == pytest.approx(2991)


def test_another_wind_regime_keeps_its_correlations(studies):
    system = studies.on_pv.with_macarthur_wind(studies.load("sa"))
    assert {x.first for x in system.correlations if x.second == "wind_37"} == {"demand_sa", "pv_rooftop", "spare_vic"}
    assert {unit.states for unit in system.units if unit.kind == "wind"} == {"wind_37"}
    assert system.correlation_notes == ()


def test_the_scenarios_of_2020_are_those_of_table_6_5(studies):
    now, future, mothballed = studies.on_2020.scenarios().values()
    added_mw = [total_mw(future, kind) - total_mw(now, kind) for kind in ("wind", "solar", "gas", "import")]
    assert added_mw == pytest.approx([2555 - 1202.85, 960 - 500, 321, 650 - 460])
    assert total_mw(future, "coal") - total_mw(mothballed, "coal") == 240
