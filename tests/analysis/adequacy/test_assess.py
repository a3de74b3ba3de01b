import math
from dataclasses import replace

import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.profiles import Profiles
from tests.grids import agrees, awkward_system, exact_risk, small_system, with_second_circuit


@pytest.mark.parametrize(
    ("case", "lole_h", "eens_mwh"),
    [
        ("rbts", (11.08573, 0), (132.6945, 0)),
        ("rts79", (10.504, 0.005), (1298.5, 0.3)),
        ("mrts", (14.51, 0.07), (756, 4)),
    ],
)
def test_reference_indices(builtin, case, lole_h, eens_mwh):
    result = fg.assess(builtin(case), precision=0.003)
    assert agrees(result.hl2.lole_h, *lole_h)
    assert agrees(result.hl2.eens_mwh, *eens_mwh)
    assert result.run.converged
    assert result.hl2.eens_mwh.se <= 0.003 * result.hl2.eens_mwh.value
    assert result.run.audited_states > 0


def test_reference_at_constant_peak(builtin):
    hl2 = fg.assess(builtin("rbts"), annualized=True, precision=0.003).hl2
    assert agrees(hl2.lolp, 0.00976131)
    assert agrees(hl2.edns_mw, 0.120008)


@pytest.mark.thorough
def test_rare_double_outages_are_found_where_the_network_adds_almost_nothing(builtin):
    """With a second 7-8 circuit, nearly all that the network adds is buses 4, 5, 6 and 14 losing both lines."""
    system = with_second_circuit(builtin("rts79"))
    cut_off_mwh = 0
    for load in system.loads:
        lines = [x for x in system.branches if load.bus in (x.from_bus, x.to_bus)]
        if load.bus in ("4", "5", "6", "14"):
            cut_off_mwh += math.prod(x.outage_rate for x in lines) * load.peak_mw * system.profiles.values.sum()
    result = fg.assess(system, precision=1.5e-5)
    assert cut_off_mwh == pytest.approx(0.898, abs=1e-3)
    assert cut_off_mwh < result.hl2.eens_mwh.value - result.hl1.eens_mwh.value < cut_off_mwh + 0.15
    assert result.hl2.eens_mwh.se < 0.02


@pytest.mark.thorough
def test_the_pyomo_model_gives_the_kernels_result():
    ours, model = (fg.assess(small_system(1), precision=0.2, solver=name) for name in ("auto", "pyomo"))
    assert model.hl2.eens_mwh.value == pytest.approx(ours.hl2.eens_mwh.value, rel=1e-6)
    assert model.run.pyomo_states > 1000 > ours.run.pyomo_states


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [4, 7, 26, 35])
def test_awkward_grids_agree_with_enumeration(seed):
    system = awkward_system(seed, shifts=False)
    branches = tuple(x if i < 3 else replace(x, failures_per_year=0) for i, x in enumerate(system.branches))
    system = replace(system, units=system.units[:4], branches=branches)
    hl2, (eens_mwh, lole_h) = fg.assess(system).hl2, exact_risk(system)
    assert agrees(hl2.eens_mwh, eens_mwh)
    assert agrees(hl2.lole_h, lole_h)


def radial(rating_mw, unit_rate):
    units, loads = (Unit("G", 100, "a", outage_rate=unit_rate),), (Load("D", 60, "b", "load"),)
    line = Branch("L", "a", "b", 0.1, rating_mw=rating_mw)
    return fg.System("radial", units, loads, (Bus("a"), Bus("b")), (line,), Profiles(("load",), [[1], [0.5], [1]]))


@pytest.mark.thorough
def test_with_nothing_random_the_result_is_exact():
    hl2 = fg.assess(radial(50, 0)).hl2
    assert (hl2.eens_mwh, hl2.lole_h) == (fg.Estimate(20.0), fg.Estimate(2.0))


def test_a_network_without_limits_or_outages_adds_exactly_nothing():
    result = fg.assess(radial(math.inf, 0.1))
    assert result.hl2.eens_mwh == result.hl1.eens_mwh


def test_a_run_that_sees_no_event_does_not_claim_zero():
    result = fg.assess(radial(70, 0.1))
    assert result.hl2.eens_mwh.value == result.hl1.eens_mwh.value
    assert result.hl2.eens_mwh.se > 0
    assert any("No sampled state" in note for note in result.notes)


@pytest.mark.thorough
def test_a_run_with_no_risk_to_find_ends_and_says_so():
    system = radial(70, 0)
    result = fg.assess(replace(system, units=(*system.units, Unit("spare", 5, "a", outage_rate=0.1))))
    assert (result.hl2.eens_mwh.value, result.run.stop) == (0, "stalled")


def test_level_two_needs_a_network(builtin):
    with pytest.raises(fg.InputError, match="needs a network"):
        fg.assess(replace(builtin("rbts"), buses=(), branches=()), level=2)


def test_the_frame_has_a_row_for_each_level(builtin):
    result = fg.assess(builtin("rbts"))
    assert result.to_frame().loc["hl2", ["eens_mwh", "eens_mwh_se"]].tolist() == [
        *result.hl2.eens_mwh.to_dict().values()
    ]
