from dataclasses import replace

import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from tests.grids import agrees, exact_elcc, small_system, with_second_circuit


def with_farm(system, **changes):
    return replace(system, units=tuple(replace(x, **changes) if x.kind == "wind" else x for x in system.units))


@pytest.mark.parametrize(
    ("nameplate_mw", "growth", "value_mw"),
    [
        (250, "scale", 67.863),
        (500, "scale", 106.727),
        (1000, "scale", 146.397),
        (250, "flat", 59.536),
        (500, "flat", 93.481),
    ],
)
def test_reference_at_hl1(builtin, nameplate_mw, growth, value_mw):
    result = fg.elcc(with_farm(builtin("rts79-wind"), capacity_mw=nameplate_mw), level=1, growth=growth)
    assert result.hl1.capacity_mw == fg.Estimate(pytest.approx(value_mw, abs=1e-3), 0)
    assert result.hl2 is None


@pytest.mark.thorough
def test_reference_at_hl2(builtin):
    result = fg.elcc(builtin("rts79-wind"), precision=0.003)
    assert agrees(result.hl2.capacity_mw, 10.8, 0.15)
    assert agrees(result.network_loss_mw, 106.727 - 10.8, 0.15)
    assert agrees(result.hl2.base_risk, 1298.5, 0.3)
    assert 0 < result.hl2.capacity_mw.se <= 0.003 * 106.727


@pytest.mark.thorough
def test_reference_with_a_second_circuit_and_at_another_bus(builtin):
    system = builtin("rts79-wind")
    assert agrees(fg.elcc(with_second_circuit(system), precision=0.003).hl2.capacity_mw, 90.5, 0.2)
    assert agrees(fg.elcc(with_farm(system, bus="13"), precision=0.003).hl2.capacity_mw, 110.88, 0.03)


@pytest.mark.thorough
@pytest.mark.parametrize("metric", ["eens", "lole"])
def test_flat_growth_agrees_with_enumeration(metric):
    system = small_system(2)
    result = fg.elcc(system, growth="flat", metric=metric)
    assert agrees(result.hl2.capacity_mw, exact_elcc(system, metric=metric, flat=True))


def test_of_takes_names_and_kinds(builtin):
    result = fg.elcc(builtin("rts79-wind"), of="nuclear, G1-1,wind", level=1)
    assert (result.units, result.nameplate_mw) == (("G1-1", "G18-1", "G21-1", "wind"), 1320)
    with pytest.raises(fg.InputError, match=r"no unit or kind of unit wnd\. Nearest: wind"):
        fg.elcc(builtin("rts79-wind"), of="wnd")


def test_a_firm_unit_is_worth_its_size_under_flat_growth(builtin):
    system = replace(builtin("rbts"), units=(*builtin("rbts").units, Unit("firm", 12.5, "1")))
    for metric in ("eens", "lole", "lole-days"):
        value = fg.elcc(system, of="firm", level=1, growth="flat", metric=metric).hl1.capacity_mw.value
        assert value == pytest.approx(12.5, abs=1e-6 if metric == "eens" else 0.01)


def test_days_are_for_hl1_only(builtin):
    result = fg.elcc(builtin("rts79-wind"), metric="lole-days")
    assert (result.hl2, result.hl1.base_risk.value) == (None, pytest.approx(1.368863))
    assert "HLI only" in result.notes[0]
    with pytest.raises(fg.InputError, match="HLI only"):
        fg.elcc(builtin("rts79-wind"), metric="lole-days", level=2)


@pytest.mark.thorough
@pytest.mark.parametrize("level", [1, 2])
def test_no_base_risk_is_refused_with_a_way_out(level):
    system = small_system(1).with_peak(30)
    units = tuple(replace(unit, outage_rate=0) for unit in system.units)
    branches = tuple(replace(branch, failures_per_year=0) for branch in system.branches)
    with pytest.raises(fg.InputError, match=r"is zero.*`peak`"):
        fg.elcc(replace(system, units=units, branches=branches), level=level)


def test_a_tiny_base_risk_gets_a_warning(builtin):
    assert "--peak" in fg.elcc(builtin("rts79-wind"), peak=1500, level=1).notes[0]


def test_where_lole_equals_its_base_over_a_range_the_largest_growth_is_found():
    units = Unit("G", 100, "a", outage_rate=0.05), Unit("small", 20, "b", outage_rate=0.1)
    line = Branch("L", "a", "b", 0.1, rating_mw=90, failures_per_year=5, repair_h=20)
    result = fg.elcc(
        fg.System("s", units, (Load("D", 60, "b"),), (Bus("a"), Bus("b")), (line,)), of="small", metric="lole"
    )
    assert result.run.converged
    assert agrees(result.hl2.capacity_mw, 30.001)
    assert "even without the units, the peak could grow by 40 MW" in result.notes[0]
