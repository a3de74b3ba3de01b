from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from tests.grids import agrees, exact_risk, without


@pytest.fixture(scope="module")
def system():
    """Two farms at different buses of a triangle, with few enough states to enumerate often."""
    units = (
        Unit("G1", 90, "A", outage_rate=0.05),
        Unit("G2", 60, "C", outage_rate=0.1),
        Unit("farm", 45, "B", kind="wind", states="breeze"),
        Unit("roof", 15, "C", kind="wind", profile="sun"),
    )
    branches = tuple(
        Branch(a + b, a, b, 0.1, rating_mw=mw) for a, b, mw in [("A", "B", 60), ("B", "C", 38), ("A", "C", 70)]
    )
    profiles = Profiles(("load", "sun"), [[1, 0.2], [0.83, 0.9], [0.71, 0]])
    loads = (Load("DA", 25, "A", "load"), Load("DC", 105, "C", "load"))
    breeze = StateModel("breeze", [0.1, 0.9], [0.4, 0.6])
    return System("triangle", units, loads, tuple(map(Bus, "ABC")), branches, profiles, (breeze,))


def equivalent_mw(system, index, outage_rate=0.0, **options):
    """The least MW, split by nameplate and all out together, that leaves no more risk than the farms do."""
    rest = without(without(system, "farm"), "roof")
    with_farms, bare = (exact_risk(x, **options)[index] for x in (system, rest))

    def gap(mw):
        firm = replace(rest, units=(*rest.units, Unit("F1", 0.75 * mw, "B"), Unit("F2", 0.25 * mw, "C")))
        return (1 - outage_rate) * exact_risk(firm, **options)[index] + outage_rate * bare - with_farms * (1 + 1e-9)

    return brentq(gap if index == 0 else lambda mw: np.sign(gap(mw)), 0, 100, xtol=0.002)


def test_efc_matches_the_reference(builtin):
    points = fg.sweep(builtin("rts79-wind"), sizes=[250, 500], measure="efc", level=1).points
    assert [x.hl1.capacity_mw.value for x in points] == pytest.approx([58.773, 90.606], abs=1e-3)


@pytest.mark.thorough
@pytest.mark.parametrize(("metric", "rate"), [("eens", None), ("eens", 0.15), ("lole", None), ("lole", 0.15)])
def test_efc_and_ecc_match_enumeration(system, metric, rate):
    measure = {"measure": "ecc", "benchmark_outage_rate": rate} if rate else {"measure": "efc"}
    result, index = fg.elcc(system, metric=metric, precision=0.03, **measure), ("eens", "lole").index(metric)
    hl1_mw = equivalent_mw(system, index, rate or 0, network=False)
    assert result.hl1.capacity_mw.value == pytest.approx(hl1_mw, abs=0.005)
    assert agrees(result.hl2.capacity_mw, equivalent_mw(system, index, rate or 0), 0.002)
    assert agrees(result.hl2.base_risk, exact_risk(without(without(system, "farm"), "roof"))[index])


@pytest.mark.parametrize("metric", ["eens", "lole"])
def test_a_plant_that_the_network_strands_has_no_efc(system, metric):
    stranded = replace(system, branches=tuple(x for x in system.branches if x.name == "AC"))
    result = fg.elcc(stranded, of="farm", measure="efc", metric=metric)
    assert result.hl1.capacity_mw.value > 10 and agrees(result.hl2.capacity_mw, 0.0) and result.run.converged


def test_a_benchmark_that_fails_too_often_is_refused(system):
    with pytest.raises(fg.InputError, match="No benchmark unit"):
        fg.elcc(system, measure="ecc", benchmark_outage_rate=0.9)


@pytest.mark.thorough
@pytest.mark.parametrize("target", ["2%", "5 MWh", "0.3h"])
def test_each_level_is_tuned_to_the_target(system, target):
    result, base = fg.elcc(system, of="farm", target=target, precision=0.03), without(system, "farm")
    for level, network in ((result.hl1, False), (result.hl2, True)):

        def gap(peak_mw, network=network):
            eens, lole = exact_risk(base.with_peak(peak_mw), network=network)
            return {"2%": eens - 0.02 * 2.54 * peak_mw, "5 MWh": eens - 5, "0.3h": np.sign(lole - 0.3)}[target]

        assert agrees(level.peak_mw, brentq(gap, 20, 300, xtol=1e-3), 1e-3)
        assert agrees(level.base_risk, exact_risk(base.with_peak(level.peak_mw.value), network=network)[0])


def test_a_peak_that_had_no_time_to_settle_gets_a_note(builtin):
    result = fg.elcc(builtin("rts79-wind"), target="10h", precision=0.001, max_seconds=1e-6)
    assert any("The peak for --target fell short" in note for note in result.notes)


def test_a_target_below_what_islanding_leaves_is_refused(builtin):
    with pytest.raises(fg.InputError, match="more risk than that at any load"):
        fg.elcc(builtin("rbts"), of="G1", target="1h")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "ecc"}, "needs `benchmark_outage_rate`"),
        ({"benchmark_outage_rate": 0.1}, "is for `measure='ecc'`"),
        ({"measure": "ecc", "benchmark_outage_rate": 4}, "For 4%, write 0.04"),
        ({"target": "10"}, "with its unit"),
        ({"target": "9000h"}, "less risk than that at any load"),
    ],
)
def test_bad_measures_are_named(system, options, message):
    with pytest.raises(fg.InputError, match=message):
        fg.elcc(system, **options)


def test_every_approximation_but_the_annual_ones_is_exact_for_a_firm_unit(builtin):
    system = builtin("rts79")
    firm = replace(system, units=(*system.units, Unit("firm", 40, "1")))
    result = fg.elcc(firm, of="firm", growth="flat", level=1, approximations=True)
    assert len(result.approximations) == 6
    assert [x.miss_mw.value for x in result.approximations.values()] == pytest.approx([0] * 6, abs=1e-3)


def test_approximations_match_their_formulas(system):
    result = fg.elcc(system, level=1, approximations=True, growth="flat")
    rest, quick = without(without(system, "farm"), "roof"), result.approximations
    values = {name: x.capacity_mw.value for name, x in quick.items()}
    sun_mw, farm_mw, farm_variance = np.array([3, 13.5, 0]), 45 * 0.58, 45**2 * 0.64 * 0.24
    below, above = (exact_risk(rest, mw, network=False, flat=True)[0] for mw in (-2.6, 2.6))
    m = np.log(above / below) / 5.2
    decay = np.exp(-m * sun_mw).mean() * (0.4 * np.exp(-m * 4.5) + 0.6 * np.exp(-m * 40.5))
    margin_mw, margin_variance = 85.5 + 54 - 130, 90**2 * 0.0475 + 60**2 * 0.09
    assert values["garver"] == pytest.approx(-np.log(decay) / m)
    assert values["z_method"] == pytest.approx(farm_mw + 3 - margin_mw * farm_variance / (2 * margin_variance))
    assert values["capacity_factor"] == pytest.approx(farm_mw + sun_mw.mean())
    assert values["peak_hours"] == pytest.approx(farm_mw + 3)
    assert values["risk_weighted"] == pytest.approx(farm_mw + sun_mw.mean())  # any outage sheds, in every step
    at_peak = replace(system, profiles=Profiles(("load", "sun"), [[1, 0.2]]))
    assert values["annual_peak"] == pytest.approx(fg.elcc(at_peak, level=1).hl1.capacity_mw.value, abs=1e-4)
    assert quick["garver"].miss_mw.value == pytest.approx(values["garver"] - result.hl1.capacity_mw.value)
    assert list(result.to_frame("approximations").index) == list(quick)


def test_curves_match_enumeration(system):
    result = fg.curves(system, of="farm", peaks="120,140", precision=0.03)
    for point in result.points:
        for risk, fleet in ((point.hl2.with_units, system), (point.hl2.without_units, without(system, "farm"))):
            assert agrees(risk.eens_mwh, exact_risk(fleet.with_peak(point.peak_mw))[0])
        exact = exact_risk(system.with_peak(point.peak_mw), network=False)
        assert point.hl1.with_units.lole_h.value == pytest.approx(exact[1])
    assert len(result.to_frame()) == 8 and "without farm" in str(result)
