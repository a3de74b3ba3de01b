import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.analysis.economics.appraisal import Appraisal
from firmgrid.cli.main import main
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.costs import RunningCost
from firmgrid.model.economics import present_worth_factor
from firmgrid.model.estimate import Estimate
from firmgrid.model.profiles import Profiles

HOURS = 8760


def town(rating_mw=20.0):
    """A load of 100 MW, on 80 MW of firm coal and 40 MW of oil that is out a tenth of the time."""
    units = (
        Unit("C", 80, "town", "coal", cost=RunningCost(10)),
        Unit("O", 40, "town", "oil", 0.1, cost=RunningCost(50)),
        Unit("W", 10, "hill", "wind", 0.5),
    )
    line = Branch("L", "hill", "town", 0.1, rating_mw=rating_mw)
    return fg.System("town", units, (Load("D", 100, "town"),), (Bus("hill"), Bus("town")), (line,))


def test_levelising_against_ukos_table_13():
    assert present_worth_factor(0.1, 30, 0.06) == pytest.approx((1 - (1.06 / 1.1) ** 30) / 0.04)
    assert present_worth_factor(0.05, 10, 0.05) == pytest.approx(10 / 1.05)
    for escalation, published in ((0.03, 12.56), (0.06, 17.13), (0.09, 24.48)):
        [size] = fg.worth(town(), sizes=900, assume={"fixed_om_per_kw": 10.7, "om_escalation": escalation}).sizes
        assert size.om.value / 1e6 == pytest.approx(published, abs=0.01)


def test_fuel_saved_and_the_size_that_costs_least():
    assume = {"capital_per_kw": 1000, "fixed_charge_rate": "10%", "variable_om_per_mwh": 2}
    result = fg.worth(town(), sizes="0,10,20,40", assume=assume, sensitivity=True, switch="oil=coal")
    small, saved = result.sizes[0], 5 * 0.9 * HOURS * 50
    assert list(small.displaced) == ["oil"]
    assert small.displaced["oil"].cost.value == pytest.approx(saved)
    assert small.gain.value == pytest.approx(saved - 2 * 5 * HOURS - 1e6)
    assert small.total_cost.value == pytest.approx((800 + 18 * 50) * HOURS - small.gain.value)
    assert small.levelised_per_mwh.value == pytest.approx(2 + 1e6 / (5 * HOURS))
    assert result.least_cost_mw == 20
    gains = result.to_frame("sensitivity").gain - result.sizes[1].gain.value
    assert gains["fuel price × 1.5"] == pytest.approx(saved)
    assert gains["outage_rate + 0.1"] == pytest.approx(-0.2 * (2 * saved - 20 * HOURS))
    assert gains["switch oil=coal"] < 0
    even = fg.worth(town(), assume=assume | {"capital_per_kw": small.break_even_per_kw.value})
    assert even.sizes[0].gain.value == pytest.approx(0, abs=1e-3)
    assert len(result.to_frame("displaced")) == 4


def test_capacity_displaced_leaves_the_risk_as_it_was():
    """Wind takes 5 MW off the mean shortage, and firm coal can give that back."""
    assume = {"displaced_capital_per_kw": 500, "fixed_charge_rate": 0.1, "voll_per_mwh": 100}
    [size] = fg.worth(town(), displace="coal", assume=assume).sizes
    assert size.displaced_mw.value == pytest.approx(5)
    assert size.capacity_saved.value == pytest.approx(250_000)
    assert size.lost_load_saved.value == pytest.approx(0, abs=1)


def test_the_networks_toll():
    assume = {"displaced_capital_per_kw": 5000}
    [free], [held] = (fg.worth(town(4), displace="coal", level=x, assume=assume, jobs=1).sizes for x in (1, 2))
    assert held.displaced_mw.value == pytest.approx(2, abs=4 * held.displaced_mw.se + 1e-3)
    lost = (free.break_even_per_kw.value - held.break_even_per_kw.value) * 10_000 / present_worth_factor(0.1, 30)
    assert held.network_toll.value == pytest.approx(lost, rel=1e-3)


def over(system, hours):
    return replace(system, profiles=Profiles(values=np.empty((hours, 0))))


@pytest.mark.parametrize("displace", [None, "coal"])
def test_a_typical_week_is_worth_what_its_year_is(displace):
    assume = {"capital_per_kw": 1000, "variable_om_per_mwh": 2, "fixed_om_per_kw": 5, "voll_per_mwh": 100}
    year, week = (fg.worth(over(town(), hours), displace=displace, assume=assume) for hours in (HOURS, 168))
    for table in ("sizes", "displaced"):
        ours, right = (x.to_frame(table).to_numpy(float) for x in (week, year))
        assert ours == pytest.approx(right, rel=1e-6, abs=1e-3)
    assert any("52.14 times that period's" in note for note in week.notes)


@pytest.mark.parametrize("hours", [HOURS, 168])
def test_screen_sets_lost_load_against_capital(tmp_path, hours):
    (file := tmp_path / "new.csv").write_text("name,from_bus,to_bus,x_pu,rating_mw,cost\nL,hill,town,0.1,20,1e6\n")
    assume = ["voll_per_mwh=100", "fixed_charge_rate=0.2"]
    result = fg.screen(over(town(4), hours), candidates=file, assume=assume, jobs=1)
    ratio = result.candidates[0].benefit_cost_ratio
    assert ratio.value == pytest.approx(0.05 * 6 * HOURS * 100 / 2e5, abs=4 * ratio.se + 1e-6)
    assert "voll_per_mwh" in str(result)
    with pytest.raises(fg.InputError, match="needs the value of lost load"):
        fg.screen(town(4), candidates=file, assume="life_years=40")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"assume": {"discount_rate": 10}}, "discount_rate is 10, .* For 10%, write 0.1"),
        ({"assume": "fuel_escalation=1"}, "For 1%"),
        ({"assume": "discount=0.1"}, "Nearest: discount_rate"),
        ({"level": 2}, "`displace`"),
        ({"displace": "W"}, "part of the plant"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(fg.InputError, match=message):
        fg.worth(town(), **arguments)


def test_the_command_reads_a_file_and_options(tmp_path):
    (file := tmp_path / "money.csv").write_text("Name;Value\nDiscount rate;7,5%\nlife_years;25\n")
    command = ["worth", "rts79-wind", "--assumptions", str(file), "--assume", "life_years=20", "--json"]
    stated = json.loads(CliRunner().invoke(main, command).stdout)["assumptions"]
    assert (stated["discount_rate"], stated["life_years"]) == (0.075, 20)
    file.write_text("name,value\nlife_years,\n")
    with pytest.raises(fg.InputError, match="row 2: life_years has no value"):
        fg.worth(town(), assumptions=file)


def test_a_unit_that_shrinks_keeps_its_cost_for_each_mwh():
    """Coal runs flat out, at 10 for each MWh, and gives up 5 MW."""
    curve = RunningCost(fuel_price=1, heat_rate=5, heat_quadratic=0.025, no_load_heat=240)
    system = replace(town(), units=(replace(town().units[0], cost=curve), *town().units[1:]))
    [size] = fg.worth(system, displace="coal").sizes
    assert size.displaced["coal"].cost.value == pytest.approx(5 * 10 * HOURS)


def test_what_rests_on_a_sampled_credit_has_its_error(monkeypatch):
    """Each MW of coal that stays takes 0.9 MW off oil, and saves no lost load: it makes up for the network."""
    monkeypatch.setattr(Appraisal, "_with_network", lambda *_: Estimate(2, 0.5))
    assume = {"voll_per_mwh": 1000}
    [size] = fg.worth(town(), displace="coal", level=2, assume=assume).sizes
    per_mw = (0.9 * 50 - 10) * HOURS
    assert size.running_cost_saved.se == pytest.approx(0.5 * per_mw)
    assert size.displaced["coal"].energy_mwh.se == pytest.approx(0.5 * HOURS)
    assert size.lost_load_saved.value == pytest.approx(0, abs=10)
    assert size.network_toll.value == pytest.approx(-3 * per_mw)


@pytest.mark.thorough
@pytest.mark.parametrize(("small_mw", "at_hl2_mw"), [(1, 1), (3, 2), (6, 2)])
def test_the_networks_share_does_not_depend_on_how_much_is_offered(small_mw, at_hl2_mw):
    """The plant is worth 5 firm MW, and the line lets 2 of them through."""
    coal, *others = town().units
    units = replace(coal, capacity_mw=80 - small_mw), replace(coal, name="small", capacity_mw=small_mw), *others
    system = replace(town(rating_mw=4), units=units)
    assert fg.worth(system, displace="small").sizes[0].displaced_mw == Estimate(pytest.approx(min(small_mw, 5)))
    gone = fg.worth(system, displace="small", level=2).sizes[0].displaced_mw
    assert gone.value == pytest.approx(at_hl2_mw, abs=1e-4 + 3 * gone.se)
