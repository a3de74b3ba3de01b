from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import firmgrid as fg
from firmgrid.model.components import Load, Unit
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles
from tests.grids import exact_elcc, exact_risk


@pytest.mark.parametrize(
    ("case", "options", "lole_h", "eens_mwh"),
    [
        ("rts79", {}, 9.394175, 1176.2985),
        ("rts79", {"peak": 3135}, 49.15401, 7326.63),
        ("rts79", {"annualized": True}, 0.0845781 * 8736, 14.69368 * 8736),
        ("rbts", {}, 1.091560, 9.86135),
        ("mrts", {}, 0.784656, 120.9066),
    ],
)
def test_reference_indices(builtin, case, options, lole_h, eens_mwh):
    hl1 = fg.assess(builtin(case), level=1, **options).hl1
    assert (hl1.lole_h.value, hl1.eens_mwh.value) == pytest.approx((lole_h, eens_mwh), rel=1e-6)
    assert (hl1.lolp.value, hl1.edns_mw.value) == pytest.approx((lole_h / 8736, eens_mwh / 8736), rel=1e-6)
    assert hl1.lole_h.se == hl1.eens_mwh.se == 0


def test_daily_peaks_and_three_areas_as_one_node(builtin):
    assert fg.assess(builtin("rts79"), level=1).hl1.lole_days.value == pytest.approx(1.368863, abs=1e-6)
    assert fg.assess(builtin("rts96"), level=1).hl1.lole_h.value == pytest.approx(0.138914, abs=1e-6)


def test_derated_units(builtin):
    models = (
        StateModel("400", [1, 0.5, 0], [0.846154, 0.076923, 0.076923]),
        StateModel("350", [1, 0.5, 0], [0.898438, 0.046875, 0.054687]),
    )
    units = tuple(
        replace(unit, outage_rate=0, states=f"{unit.capacity_mw:.0f}") if unit.capacity_mw >= 350 else unit
        for unit in builtin("rts79").units
    )
    hl1 = fg.assess(replace(builtin("rts79"), units=units, state_models=models), level=1).hl1
    assert (hl1.lole_h.value, hl1.eens_mwh.value) == pytest.approx((5.665943, 650.747), rel=1e-5)


def test_a_part_year_gives_indices_for_its_period():
    """PRAS's first test system. Load equal to capacity, in the first hour, is no loss."""
    profiles = Profiles(("wind", "load"), [[5, 25], [6, 28], [7, 27], [8, 24]])
    units = (*(Unit(f"G{i}", 10, outage_rate=0.1) for i in range(3)), Unit("wind", 1, profile="wind"))
    result = fg.assess(fg.System("pras", units, (Load("D", 1, profile="load"),), profiles=profiles))
    assert (result.hl1.lole_h.value, result.hl1.eens_mwh.value) == pytest.approx((0.355, 1.59))
    assert result.hl2 is None
    assert "cover 4 h" in result.notes[0]


def mixed_fleet(seed):
    rng = np.random.default_rng(seed)
    profiles = Profiles(("sun", "load"), rng.uniform(0.2, 1, (5, 2)), datetime(2021, 1, 31, 22), step_h=0.5)
    by_hour = StateModel("by_hour", rng.random((288, 3)), rng.dirichlet(np.ones(3), 288))
    units = (
        *(Unit(f"G{i}", rng.uniform(5, 60), outage_rate=rng.uniform(0.01, 0.3)) for i in range(3)),
        Unit("pv", rng.uniform(5, 30), profile="sun", outage_rate=0.2),
        Unit("roof", 3.3, profile="sun"),
        Unit("farm", 40.5, states="by_hour", outage_rate=0.05, profile=rng.choice(["sun", None])),
    )
    loads = (Load("D1", 110, profile="load"), Load("D2", -7, profile="sun"), Load("D3", 11.1))
    return fg.System("mixed", units, loads, profiles=profiles, state_models=(by_hour,))


@pytest.mark.thorough
@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_any_capacities_profiles_and_states_equal_enumeration(seed):
    system = mixed_fleet(seed)
    hl1 = fg.assess(system).hl1
    assert (hl1.eens_mwh.value, hl1.lole_h.value) == pytest.approx(exact_risk(system, network=False), rel=1e-9)
    assert hl1.eens_mwh.se == 0


@pytest.mark.parametrize("metric", ["eens", "lole"])
@pytest.mark.parametrize("growth", ["scale", "flat"])
def test_capacity_value_equals_enumeration(metric, growth):
    system = mixed_fleet(3)
    value = fg.elcc(system, of="farm", metric=metric, growth=growth).hl1.capacity_mw
    exact = exact_elcc(system, metric=metric, network=False, flat=growth == "flat")
    assert value.value == pytest.approx(exact, abs=1e-3)


@pytest.mark.thorough
def test_rounding_stays_within_the_reported_bound():
    """21 awkward capacities make two million totals, too many to keep but few enough to check."""
    rng = np.random.default_rng(5)
    units = tuple(Unit(f"G{i}", rng.uniform(10, 90), outage_rate=0.15) for i in range(21))
    total, chance = np.zeros(1), np.ones(1)
    for unit in units:
        total, chance = np.r_[total, total + unit.capacity_mw], np.r_[0.15 * chance, 0.85 * chance]
    demand_mw = 0.7 * total.max()
    system = fg.System("awkward", units, (Load("D", demand_mw),))
    result = fg.assess(system)
    exact = {
        "edns_mw": chance @ np.maximum(demand_mw - total, 0),
        "lolp": chance @ (demand_mw - total > 0.001),
    }
    for name, value in exact.items():
        estimate = getattr(result.hl1, name)
        assert abs(estimate.value - value) <= 2 * estimate.se + 1e-12
        assert 0 < estimate.se < 1e-3 * value
    assert "at most" in result.notes[0]
    assert 0 < fg.elcc(system, of="G0").hl1.capacity_mw.se < 1e-3
