"""Kinds of failure that were made to defeat the search for rare outages."""

import pytest

import firmgrid as fg
from tests import hard_grids as grids
from tests.grids import agrees

QUICK = {
    grids.far_pair: ("A1", "B1"),
    grids.step_up_lines: ("S0", "S1"),
    grids.counterflow_load: ("B1",),
    grids.upstream_rating_dip: ("other",),
    grids.shared_rare_low_output: ("T0",),
}
OTHERS = [
    grids.two_step_up_pairs,
    grids.counterflow_load_and_units,
    grids.counterflow_unit,
    grids.unit_at_sending_end,
    grids.upstream_unit,
    grids.upstream_peak,
    grids.one_way_links,
    grids.links_in_a_stiff_mesh,
    grids.few_of_many_infeeds,
    grids.many_infeeds,
    grids.many_tiny_traps,
    grids.wide_cut,
    grids.rare_load_level,
    grids.forecast_error,
    grids.negative_load,
    grids.maintenance_window,
    grids.beside_congestion,
    grids.series_capacitor,
    grids.phase_shifter,
    grids.distant_common_modes,
    grids.island,
    grids.tight_mesh,
]


@pytest.mark.thorough
@pytest.mark.parametrize("kind", QUICK, ids=lambda kind: kind.__name__)
def test_the_set_is_found_and_named(kind):
    system, eens_mwh = grids.crowded(kind(), 20, bare=True)
    result = fg.assess(system, precision=0.02)
    assert result.run.converged and agrees(result.hl2.eens_mwh, eens_mwh)
    assert agrees({x.out: x for x in result.hl2.outage_sets}[QUICK[kind]].eens_mwh, eens_mwh / 2)


@pytest.mark.thorough
@pytest.mark.parametrize("kind", OTHERS, ids=lambda kind: kind.__name__)
def test_the_risk_is_found(kind):
    system, eens_mwh = grids.crowded(kind(), 50)
    result = fg.assess(system, precision=0.02)
    assert result.run.converged and agrees(result.hl2.eens_mwh, eens_mwh)


@pytest.mark.thorough
def test_a_cut_that_is_too_wide_to_list_is_not_passed_over_in_silence():
    assert fg.assess(grids.wide_cut(13, 0.25)[0], precision=0.05).run.stop == "unsearched"


def test_a_smaller_tie_is_overloaded_by_distant_outages():
    system, _ = grids.crowded(grids.short_tie(), 20, bare=True)
    halved, _ = fg.ties(system, branches="tie", scale=(0.5, 1)).points
    assert agrees(halved.eens_change_mwh, 8760 * (200 - 125) * 2e-4**2)


def test_a_candidate_is_overloaded_by_distant_outages(tmp_path):
    (file := tmp_path / "twin.csv").write_text("name,from_bus,to_bus,x_pu,rating_mw\ntwin,a,b,0.01,60\n")
    [twin] = fg.screen(grids.crowded(grids.weak_twin(), 20, bare=True)[0], candidates=file).candidates
    assert twin.makes_worse and agrees(twin.eens_saved_mwh, -8760 * (200 - 2 * 60) * 2e-4**2)


@pytest.mark.thorough
@pytest.mark.parametrize("in_series", [False, True])
def test_a_voltage_collapse_after_two_outages(in_series):
    system, eens_mwh = grids.crowded(grids.voltage_collapse(in_series), 12, bare=True)
    assert agrees(fg.assess(system, flow="ac", precision=0.02).hl2.eens_mwh, eens_mwh)
