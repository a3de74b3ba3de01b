from dataclasses import replace

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles

CHANCES = np.array([0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])
FACTORS = 1 + 0.1 * np.arange(-3, 4)


def feeder(**load):
    """A firm 110 MW behind a 100 MW line, for a town of 90 MW and an export of 5 MW."""
    return fg.System(
        "feeder",
        units=(Unit("g", 110, "a", q_min_mvar=-99, q_max_mvar=99),),
        loads=(Load("town", 90, "b", **load), Load("export", 5, "b", kind="exchange")),
        buses=(Bus("a"), Bus("b")),
        branches=(Branch("line", "a", "b", 0.001, rating_mw=100, r_pu=1e-6),),
        profiles=Profiles(values=np.empty((24, 0))),
        state_models=(StateModel("town", np.array([0.5, 1.0]), np.array([0.25, 0.75])),),
    )


def shed_mwh(limit_mw):
    return 24 * CHANCES @ np.maximum(90 * FACTORS + 5 - limit_mw, 0)


def test_rts_reference():
    result = fg.assess("rts79", level=1, load_uncertainty=0.02)
    assert result.peak_mw == pytest.approx(2850)
    assert result.hl1.lole_h.to_dict() == {"value": pytest.approx(10.01961, abs=1e-5), "se": 0}
    assert result.hl1.eens_mwh.value == pytest.approx(1270.709, abs=1e-3)


@pytest.mark.thorough
@pytest.mark.parametrize("how", [{"precision": 0.02}, {"years": 4000}])
@pytest.mark.parametrize(("states", "share"), [(None, 1), ("town", 0.75)])
def test_every_load_but_the_exchange_is_scaled(how, states, share):
    result = fg.assess(feeder(states=states), load_uncertainty=0.1, by_bus=True, jobs=1, **how)
    assert result.hl1.eens_mwh.value == pytest.approx(share * shed_mwh(110))
    for found in (result.hl2.eens_mwh, result.hl2.buses["b"].eens_mwh):
        assert found.value == pytest.approx(share * shed_mwh(100), abs=4 * found.se)
        assert found.se < 0.05 * found.value


def test_a_step_holds_for_a_whole_year():
    hl2 = fg.assess(feeder(), load_uncertainty=0.1, years=200, jobs=1).hl2
    assert hl2.mean_duration_h.value == pytest.approx(24)


def test_elcc_is_in_mw_of_the_forecast():
    system = feeder()
    system = replace(system, units=(*system.units, Unit("new", 10, "a")))
    mw = fg.elcc(system, of="new", level=1, load_uncertainty=0.1).hl1.capacity_mw.value
    assert 24 * CHANCES @ np.maximum((90 + mw) * FACTORS + 5 - 120, 0) == pytest.approx(shed_mwh(110), rel=1e-5)


def test_a_checkpoint_knows_its_uncertainty(tmp_path):
    options = {"years": 32, "jobs": 1, "checkpoint": tmp_path / "run.npz"}
    first = fg.assess(feeder(), load_uncertainty=0.1, **options)
    assert fg.assess(feeder(), load_uncertainty=0.1, **options).hl2 == first.hl2
    with pytest.raises(fg.InputError, match=r"another `load_uncertainty` \(0.1, and now none\)"):
        fg.assess(feeder(), **options)


def test_one_state_is_at_the_forecast():
    result = fg.curtail(feeder(), load_uncertainty=0.1)
    assert result.demand_mw == 95
    assert any("changes nothing" in note for note in result.notes)


@pytest.mark.parametrize(("given", "advice"), [(2, "For 2%, write 0.02"), (-0.1, "from 0"), (np.nan, "from 0")])
def test_a_deviation_out_of_range_is_named(given, advice):
    with pytest.raises(fg.InputError, match=advice):
        fg.assess(feeder(), load_uncertainty=given)
