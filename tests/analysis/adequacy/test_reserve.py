import json
import runpy
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from tests.grids import agrees, exact_elcc, exact_risk, figures, small_system

STUDY = Path(__file__).parents[3] / "studies" / "park_jeju.py"

# One hour. Without wind, 80 MW are short with a chance of 0.1, so EENS is 8 MWh.
FARMS = (Unit("east", 20, "B", "wind", 0.5), Unit("west", 10, "B", "wind", 0.5))
HOUR = System(
    "hour",
    (Unit("G", 100, "A", outage_rate=0.1), *FARMS),
    (Load("town", 80, "B", "load"),),
    profiles=Profiles(("load",), [[1.0]]),
)
# G can send only 70 MW to the town.
BEHIND_A_LINE = replace(HOUR, buses=(Bus("A"), Bus("B")), branches=(Branch("L", "A", "B", x_pu=0.1, rating_mw=70),))


def test_parks_small_example():
    system = System("park", (Unit("G", 550), Unit("farm", 100, kind="wind")), (Load("D", 500),))
    for credit, rate in (0.2, 0.14), ("30%", 0.16):
        found = fg.reserve(system, credits={"farm": credit})
        assert found.installed.rate.value == pytest.approx(0.3)
        assert found.hl1.by_plant.rate.value == found.hl1.by_portfolio.rate.value == pytest.approx(rate)


def test_credits_and_margins_by_hand():
    """Load is short only while G is out, and then by more than the farms give. So each carries its mean output."""
    found = fg.reserve(replace(HOUR, units=(Unit("G", 200, outage_rate=0.1), *FARMS)), credits="west=0.1")
    assert (found.plants["east"].hl1.value, found.portfolio.hl1.value) == pytest.approx((0.5, 0.5))
    assert [x.is_given for x in (*found.plants.values(), found.portfolio)] == [False, True, False]
    margins = found.to_frame()
    assert margins.capacity_mw.tolist() == pytest.approx([230, 211, 215])
    assert margins.rate.tolist() == pytest.approx([150 / 80, 131 / 80, 135 / 80])
    assert margins.beyond_largest_mw.tolist() == pytest.approx([-50, -69, -65])
    assert (found.largest_unit, found.hl2, found.hl1.lacking_mw) == ("G", None, None)


def test_each_plant_is_valued_without_the_others():
    system = HOUR.with_peak(97)
    found = fg.reserve(system)
    for name, other in ("east", "west"), ("west", "east"):
        exact_mw = exact_elcc(system.without([other]), name, network=False)
        assert found.plants[name].hl1.value * found.plants[name].nameplate_mw == pytest.approx(exact_mw, abs=1e-3)
    assert found.hl1.by_portfolio.rate.value != pytest.approx(found.hl1.by_plant.rate.value, abs=1e-3)


@pytest.mark.parametrize(
    ("target", "peak_mw", "lacking_mw"),
    [("5MWh", 65, 15), ("7.5MWh", 90, -10), ("5%", 30, 25), ("0.1h", 100.001, -20.001), ("0.06h", 20.001, 59.999)],
)
def test_the_standing_against_a_target_by_hand(target, peak_mw, lacking_mw):
    """From 30 to 100 MW, EENS is 0.1 (peak - 15). Firm MW leave the energy demanded, and so 5% of it, as it is."""
    found = fg.reserve(HOUR, target=target).hl1
    assert (found.carried_peak_mw.value, found.lacking_mw.value) == pytest.approx((peak_mw, lacking_mw), abs=1e-5)


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["sampling", "sequential"])
def test_behind_a_line_by_hand(method):
    """Up to 70 MW, the line takes nothing away. At 80 MW it adds 9 MWh to the base risk, which makes 17."""
    found = fg.reserve(BEHIND_A_LINE, target="7.5MWh", method=method, precision=0.1, jobs=1)
    # From 70 to 80 MW, EENS is 0.1 (peak - 15) + 0.225 (peak - 70).
    peak_mw = (7.5 + 1.5 + 15.75) / 0.325
    assert agrees(found.hl2.carried_peak_mw, peak_mw) and agrees(found.hl2.lacking_mw, 80 - peak_mw)
    each_mw = sum(exact_elcc(BEHIND_A_LINE.without([other.name]), x.name) for x, other in (FARMS, FARMS[::-1]))
    assert agrees(found.hl2.by_plant.rate, (20 + each_mw) / 80, se=1e-6)
    assert found.hl2.by_plant.rate.se > 0 and found.hl1.by_plant.rate.se == 0


@pytest.mark.thorough
def test_lole_with_the_network_by_hand():
    """LOLE is 0.1 up to the line's 70 MW, and 0.325 above."""
    found = fg.reserve(BEHIND_A_LINE, credits="wind=0", portfolio_credit=0, target="0.2h", precision=0.1, jobs=1)
    assert agrees(found.hl2.carried_peak_mw, 70.001) and agrees(found.hl2.lacking_mw, 9.999)


@pytest.mark.thorough
def test_a_meshed_grid_against_enumeration():
    system = small_system(3)
    target_mwh = exact_risk(system, -6.0, flat=True)[0]
    found = fg.reserve(system, target=f"{target_mwh}MWh", precision=0.05, jobs=1)
    assert agrees(found.hl2.lacking_mw, 6) and 0 < found.hl2.lacking_mw.se < 1
    assert agrees(found.portfolio.hl2, exact_elcc(system) / 60)


def test_a_store_is_credited_by_years():
    """Two hours are 5 MW short, and the store has 6 MWh for them: 3 MW in each."""
    profiles, store = Profiles(("load",), [[0.2], [1], [1]]), Store("S", 10, 6, initial_mwh=6)
    system = System("store", (Unit("G", 20),), (Load("D", 25, profile="load"),), profiles=profiles, stores=(store,))
    found = fg.reserve(system, target="2MWh", jobs=1)
    assert (found.installed.capacity_mw.value, found.portfolio.hl1.value) == pytest.approx((30, 0.3), abs=1e-3)
    assert (found.hl1.carried_peak_mw.value, found.hl1.lacking_mw.value) == pytest.approx((24, 1), abs=1e-3)
    assert fg.reserve(system, credits="storage=0.5", method="sampling").hl1.by_plant.reserve_mw.value == 0
    with pytest.raises(fg.InputError, match="S holds energy"):
        fg.reserve(system, method="sampling")


def test_multistate_demand():
    """Demand is 40 or 80 MW, so EENS is 0.1 (0.75 peak - 15)."""
    load, model = Load("town", 80, states="demand"), StateModel("demand", [0.5, 1], [0.5, 0.5])
    system = replace(HOUR, loads=(load,), state_models=(model,))
    found = fg.reserve(system, target="3.75MWh")
    assert (found.hl1.carried_peak_mw.value, found.hl1.lacking_mw.value) == pytest.approx((70, 7.5))
    assert any("top level" in note for note in found.notes)
    with pytest.raises(fg.InputError, match="no daily peaks"):
        fg.reserve(system, target="0.1d")


def test_an_uncertain_forecast_leaves_the_installed_reserve_and_needs_more_firm_capacity():
    sure, unsure = (fg.reserve(HOUR, target="7.5MWh", load_uncertainty=x) for x in (None, 0.1))
    assert unsure.installed == sure.installed and unsure.hl1.lacking_mw.value > sure.hl1.lacking_mw.value
    chances, spare_mw = (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006), -unsure.hl1.lacking_mw.value
    risks = [exact_risk(HOUR, 8 * step + spare_mw, network=False)[0] for step in range(-3, 4)]
    assert sum(p * mwh for p, mwh in zip(chances, risks, strict=True)) == pytest.approx(7.5)


def test_a_units_credit_comes_before_its_kinds_and_credits_it():
    found = fg.reserve(HOUR, credits="east = 10 %, wind=0.5 G=0.9", portfolio_credit=0.7)
    assert found.to_frame("plants").hl1.to_dict() == {"G": 0.9, "east": 0.1, "west": 0.5}
    assert found.largest_unit is None and found.installed.beyond_largest_mw is None


def test_with_nothing_to_credit_the_effective_reserve_is_the_installed_one():
    found = fg.reserve(HOUR.without(["east", "west"]))
    assert found.hl1.by_plant == found.hl1.by_portfolio == found.installed
    assert found.portfolio is None and "No plant is credited" in str(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"credits": "wind=20"}, "`credits`: wind is 20, .* For 20%, write 0.2 or 20%"),
        ({"credits": {"east": -0.1}}, "from 0 to 1"),
        ({"credits": "east=high"}, "east is high"),
        ({"credits": "0.2"}, "as in wind=0.2"),
        ({"credits": "wind=0,2"}, "as in wind=0.2"),
        ({"credits": "eats=0.2"}, "Nearest: east"),
        ({"credits": "east=0.2,east=0.3"}, "given twice"),
        ({"portfolio_credit": 18}, "For 18%, write 0.18"),
        ({"of": "east", "credits": "east=0.2", "portfolio_credit": 0.3}, "two credits"),
        ({"target": "0.1"}, "with its unit"),
        ({"target": "1h", "checkpoint": "unused"}, "cannot keep one `checkpoint`"),
        ({"target": "0.1d", "level": 2}, "HLI only"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(fg.InputError, match=message):
        fg.reserve(BEHIND_A_LINE, **options)


def test_parks_credits_give_his_rates_on_jeju(builtin):
    given = {"credits": "HWN1=0.16,SSN2=0.2,HLM3=0.2", "portfolio_credit": "18%"}
    found = fg.reserve(builtin("jeju"), **given)
    assert (100 * found.to_frame().rate).round(2).tolist() == [38.77, 26.73, 26.73]
    assert len(builtin("jeju").units) == 18 and "load shape is assumed" in found.notes[0]
    arguments = ["reserve", "jeju", "--credits", given["credits"], "--portfolio-credit", "18%", "--json"]
    printed = json.loads(CliRunner().invoke(main, arguments).stdout)
    del printed["run"]["seconds"]
    assert printed == figures(found)


@pytest.mark.thorough
def test_the_study_and_the_wind_tables_that_it_rebuilds(builtin, capsys):
    study, jeju = runpy.run_path(STUDY), builtin("jeju")
    for stored, made in zip(jeju.state_models, study["with_wind"](jeju, weibull=False).state_models, strict=True):
        assert stored.probabilities[0] == pytest.approx(made.probabilities[0], abs=5e-6)
    study["main"]()
    _, his, given, computed, *_ = (line.split()[-7:] for line in capsys.readouterr().out.splitlines())
    assert given == his and float(computed[6]) < float(computed[5]) < float(computed[4])


def test_odd_names_take_a_credit_and_are_offered_whole():
    system = replace(HOUR, units=(*HOUR.units, Unit("=G4", 10), Unit("Éole farm", 20)))
    found = fg.reserve(system, of="=G4", credits="=G4=0.5, Éole farm=10%", portfolio_credit=0.2)
    assert {name: x.hl1.value for name, x in found.plants.items()} == {"=G4": 0.5, "Éole farm": 0.1}
    with pytest.raises(fg.InputError, match=r"unit Eole farm\. Nearest: Éole farm"):
        fg.reserve(system, of="east,Eole farm")
    with pytest.raises(fg.InputError, match=r"unit wset\. Nearest: west"):
        fg.reserve(system, of="east wset")


@pytest.mark.parametrize("stores", [(), (Store("empty", 5, 5, "B"),)])
@pytest.mark.parametrize("system", [HOUR, pytest.param(BEHIND_A_LINE, marks=pytest.mark.thorough)])
def test_firm_capacity_saves_nothing_while_it_all_goes_to_the_operating_reserve(system, stores):
    """With G out, all 80 MW are shed whatever is added. With G up, 20 MW are, less what is added."""
    system, options = replace(system, stores=stores), {"operating_reserve": 40, "jobs": 1}
    options |= {"years": 4096} if stores else {}
    value = fg.elcc(system, measure="efc", **options)
    standing = fg.reserve(system, credits="wind=20%", of="wind", portfolio_credit=0.2, target="10.25MWh", **options)
    for level in ("hl1", "hl2")[: 1 + system.has_network]:
        assert agrees(getattr(value, level).capacity_mw, 20 - (20 + 10) / 4)
        assert agrees(getattr(standing, level).lacking_mw, 10)
