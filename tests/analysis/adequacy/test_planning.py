import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.generation import capacity
from firmgrid.model.components import Load, Unit
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles

FACTORS = """weeks,days,hours,factor
1,,,80%
2,,,1
,1-5,,1
,6 7,,0.5
,,0-7,0.6
1,,8-23,0.9
2,,8-23,1
"""


def pair():
    """Units of 10 and 20 MW, which fail 0.01 and 0.05 times an hour in the long run, and four hours of load."""
    units = Unit("a", 10, outage_rate=0.1, repair_h=10), Unit("b", 20, outage_rate=0.2, repair_h=4)
    profiles = Profiles(("load", "sun"), np.array([[0.2, 0], [0.28, 0], [0.92, 1], [1.0, 1]]))
    return fg.System("pair", units, (Load("town", 25, profile="load"),), profiles=profiles)


def test_the_tables_by_hand():
    result = fg.tables(pair(), increment=10, load_step=0.2)
    outage, load, margin = (result.to_frame(name) for name in ("outage", "load", "margin"))
    assert outage.index.tolist() == [0, 10, 20, 30]
    assert outage.probability.tolist() == pytest.approx([0.72, 0.08, 0.18, 0.02])
    assert outage.cumulative_probability.tolist() == pytest.approx([1, 0.28, 0.2, 0.02])
    per_h = [0, 0.01 * 0.8 + 0.05 * 0.9, 0.05, 0.01 * 0.2 + 0.05 * 0.1]
    assert (outage.cumulative_frequency_per_year / 4).tolist() == pytest.approx(per_h)
    assert load.hours.to_dict() == {25: 2, 10: 1, 5: 1}
    assert load.cumulative_probability.tolist() == [0.5, 0.75, 1]
    assert margin.probability.sum() == pytest.approx(1)
    assert margin.cumulative_probability[[0, -10, -20]].tolist() == pytest.approx([0.15, 0.1, 0.01])
    assert margin.cumulative_frequency_per_year[0] == pytest.approx(2 * per_h[3] + 2 * per_h[1] + 0.28 - 0.02)


def test_a_derated_unit_by_hand():
    chain = StateModel.of_chain("boiler", np.array([1, 0.5]), np.array([[0, 0.1], [0.3, 0]]))
    system = replace(pair(), units=(replace(pair().units[0], states="boiler"),), state_models=(chain,))
    outage = fg.tables(system).to_frame()
    assert outage.probability.to_dict() == pytest.approx({0: 0.675, 5: 0.225, 10: 0.1})
    assert (outage.cumulative_frequency_per_year / 4).tolist() == pytest.approx([0, 0.675 * 0.1 + 0.0075, 0.01])


def test_removing_a_unit_that_is_mostly_out_is_stable():
    fleet = tuple(Unit(f"g{n}", 1 + n % 3, outage_rate=0.05, repair_h=9) for n in range(40))
    larger = replace(pair(), units=(*fleet, Unit("wreck", 1, outage_rate=0.99, repair_h=9)))
    assert fg.tables(larger, without="wreck").outage == fg.tables(replace(larger, units=fleet)).outage


def test_load_models_by_hand():
    system = pair()
    system = replace(system, units=(*system.units, Unit("pv", 10, profile="sun")))
    models = fg.tables(system, load_step=0.5, clusters=2).to_frame("load_models")
    lole_h = {"hourly": 0.44, "daily_peaks": 24 * 0.2, "duration_curve": 0.3 + 0.2, "steps_up": 0.8}
    assert models.lole_h[list(lole_h)].to_dict() == pytest.approx(lole_h)
    assert models.lole_error["steps_up"] == pytest.approx(0.8 / 0.44 - 1)
    # The clusters are 6 and 24 MW, and the sun leaves 14 MW of the second.
    assert models.eens_mwh["k_means"] == pytest.approx(2 * (6 * 0.02 + 14 * 0.02 + 4 * 0.18))
    assert models.eens_mwh["fuzzy"] == pytest.approx(models.eens_mwh["k_means"], rel=1e-3)


@pytest.mark.thorough
def test_the_command_gives_the_same():
    printed = CliRunner().invoke(main, ["tables", "rbts", "--load-uncertainty", "0.02", "--json"]).stdout
    result = fg.tables("rbts", load_uncertainty=0.02)
    assert json.loads(printed)["margin"] == result.to_dict()["margin"]
    assert result.load_models[0].lole_h == fg.assess("rbts", level=1, load_uncertainty=0.02).hl1.lole_h
    assert "Outage from 240 MW" in str(result)


def test_a_missing_repair_time_is_a_note_or_an_error():
    system = replace(pair(), units=(Unit("old", 30, outage_rate=0.1),))
    result = fg.tables(system)
    assert "cumulative_frequency_per_year" not in result.to_frame()
    assert "mttr_h" in result.notes[-1]
    with pytest.raises(fg.InputError, match=r"no repair time \(mttr_h\) for old"):
        fg.tables(system, frequency=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"load_step": 1}, "For 1%, write 0.01"),
        ({"increment": 0}, "`increment` is 0"),
        ({"increment": 1e-6}, "Give a larger one"),
        ({"step": 4}, "from 0 to 3"),
        ({"clusters": 0}, "`clusters` is 0"),
        ({"without": "c"}, "`without`"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(fg.InputError, match=message):
        fg.tables(pair(), **options)


def test_a_load_from_factors_can_be_assessed(tmp_path):
    (tmp_path / "factors.csv").write_text(FACTORS)
    (case := tmp_path / "case").mkdir()
    assert CliRunner().invoke(main, ["profile", f"{tmp_path}/factors.csv", f"{case}/profiles.csv"]).exit_code == 0
    load = fg.profile(tmp_path / "factors.csv").to_frame()["load"]
    assert (len(load), load["2018-01-06 08:00"], load["2018-01-08 07:00"]) == (336, 0.36, 0.6)
    (case / "units.csv").write_text("name,capacity_mw\ng,95\n")
    (case / "loads.csv").write_text("name,peak_mw,profile\ntown,100,load\n")
    assert fg.assess(case).hl1.lole_h.value == 5 * 16
    with pytest.raises(fg.InputError, match="`force=True`"):
        fg.profile(tmp_path / "factors.csv", case / "profiles.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("80%", "80", "write 0.8 or 80%"),
        ("6 7", "6", "daily factor of week 1, day 7"),
        ("6 7", "5-7", "an earlier row gives a daily factor"),
        ("0-7", "1-24", "from 0 to 23"),
    ],
)
def test_bad_factors(tmp_path, old, new, message):
    (tmp_path / "factors.csv").write_text(FACTORS.replace(old, new))
    with pytest.raises(fg.InputError, match=message):
        fg.profile(tmp_path / "factors.csv")


def test_every_load_model_states_the_error_of_pooling(monkeypatch):
    rng = np.random.default_rng(1)
    system = replace(pair(), units=tuple(Unit(f"G{i}", rng.uniform(2, 5), outage_rate=0.2) for i in range(9)))
    exact = fg.tables(system).load_models
    whole = capacity.fleet_table
    monkeypatch.setattr(capacity, "fleet_table", lambda mw, p, first, _, spread: whole(mw, p, first, 64, spread))
    for pooled, true in zip(fg.tables(system).load_models, exact, strict=True):
        for index in ("lole_h", "eens_mwh"):
            found = getattr(pooled, index)
            assert found.se > 0
            assert found.value == pytest.approx(getattr(true, index).value, abs=2 * found.se + 1e-12)


def test_a_daily_peak_that_the_sun_covers_is_noted():
    sunny = replace(pair(), units=(*pair().units, Unit("pv", 25, profile="sun")))
    assert fg.assess(sunny).hl1.lole_days.value == 0 < fg.assess(sunny).hl1.lole_h.value
    assert ["daily peaks understates" in " ".join(fg.assess(x).notes) for x in (sunny, pair())] == [True, False]
