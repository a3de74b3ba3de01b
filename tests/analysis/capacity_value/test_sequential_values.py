"""Capacity values and network studies from simulated years."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import firmgrid as fg
from firmgrid.analysis.preparing.method import with_method
from firmgrid.model.components import Branch, Bus, Unit
from firmgrid.model.energy_limited import DemandResponse, Store
from firmgrid.montecarlo.run.options import Sampling
from tests.grids import agrees, exact_elcc, exact_risk, figures, small_system
from tests.years import battery_system, hourly, markov_indices


def short_battery_system():
    system = battery_system()
    return replace(system, profiles=replace(system.profiles, values=system.profiles.values[:5]))


def eens_mwh(system):
    return markov_indices(system)["eens_mwh"]


def exact_value(system, of, measure):
    base = system.without(of)
    if measure == "elcc":
        return brentq(lambda mw: eens_mwh(system.with_peak(14 + mw)) - eens_mwh(base), 0, 20, xtol=1e-4)

    def firm(mw):
        return replace(base, profiles=replace(base.profiles, values=base.profiles.values - mw))

    return brentq(lambda mw: eens_mwh(firm(mw)) - eens_mwh(system), 0, 10, xtol=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("measure", ["elcc", "efc"])
@pytest.mark.parametrize("of", [["S"], ["G2"], ["G2", "S"]])
def test_the_value_of_a_store_and_of_a_unit_with_one_covers_the_exact_value(of, measure):
    system = short_battery_system()
    exact = exact_value(system, of, measure)
    found = [fg.elcc(system, of=of, measure=measure, years=2000, seed=x, jobs=1).hl1.capacity_mw for x in range(12)]
    misses = np.array([(x.value - exact) / x.se for x in found])
    assert abs(misses.mean()) < 1 and 0.4 < misses.std() < 1.7


def test_precision_is_relative_to_the_simulated_value():
    result = fg.elcc(short_battery_system(), of="storage", precision=0.005)
    assert result.run.converged and result.hl1.capacity_mw.se <= 0.005 * result.hl1.capacity_mw.value
    assert agrees(result.hl1.base_risk, eens_mwh(short_battery_system().without(["S"])))


@pytest.mark.parametrize(
    ("options", "value_mw"),
    [({}, 3), ({"measure": "efc"}, 3), ({"metric": "lole"}, 21), ({"target": "4MWh"}, 3), ({"of": "R"}, 0.5)],
)
def test_a_value_with_nothing_random_is_exact(options, value_mw):
    """Two hours are 5 MW short, and the store has 6 MWh for them. On LOLE, load may grow until a third hour is."""
    system = hourly([5, 25, 25], [Unit("G", 20)], stores=(Store("S", 10, 6, initial_mwh=6),))
    if "of" in options:
        system = replace(system, responses=(DemandResponse("R", "D", 1, 9),))
    found = fg.elcc(system, **{"of": "S", "growth": "flat"} | options).hl1.capacity_mw
    assert found.value == pytest.approx(value_mw, abs=0.01) and found.se < 0.01


@pytest.mark.thorough
@pytest.mark.parametrize("options", [{}, {"measure": "efc"}, {"metric": "lole"}, {"target": "0.5%"}])
def test_years_and_states_give_one_value_where_nothing_holds_energy(options):
    years, states = (
        fg.elcc(small_system(3), of="farm", method=method, precision=0.03, **options)
        for method in ("sequential", "sampling")
    )
    assert years.hl1 == states.hl1 and years.run.years
    assert agrees(years.hl2.capacity_mw, states.hl2.capacity_mw.value, states.hl2.capacity_mw.se)


def with_endless_store(system):
    """A store that never runs dry is a unit, whose answers enumeration gives."""
    unit = next(x for x in system.units if x.name == "G3")
    store = Store("G3", unit.capacity_mw, 1e6, unit.bus, initial_mwh=1e6, outage_rate=unit.outage_rate)
    return replace(system.without(["G3"]), stores=(store,))


@pytest.mark.thorough
def test_both_levels_of_a_store_on_a_network():
    system = small_system(3)
    result = fg.elcc(with_endless_store(system), of="storage", precision=0.02)
    hl1_mw, hl2_mw = (exact_elcc(system, "G3", network=network) for network in (False, True))
    assert agrees(result.hl1.capacity_mw, hl1_mw) and agrees(result.hl2.capacity_mw, hl2_mw)
    assert agrees(result.network_loss_mw, hl1_mw - hl2_mw) and result.branches


@pytest.mark.thorough
@pytest.mark.parametrize("holds_energy", [False, True])
def test_ties_screen_sites_and_curves(holds_energy, tmp_path):
    system = small_system(3)
    case, options = with_endless_store(system) if holds_energy else system, {"years": 8000}
    doubled = replace(system, branches=(system.branches[0].uprated(2), *system.branches[1:]))

    point = fg.ties(case, branches="L1", scale=[2], of="farm", **options).points[0]
    assert agrees(point.eens_mwh, exact_risk(doubled)[0]) and agrees(point.capacity_mw, exact_elcc(doubled, "farm"))

    line, file = doubled.branches[0], tmp_path / "candidates.csv"
    cells = line.name, line.from_bus, line.to_bus, line.x_pu, line.rating_mw, line.failures_per_year, line.repair_h
    file.write_text("name,from_bus,to_bus,x_pu,rating_mw,failures_per_year,repair_h\n" + ",".join(map(str, cells)))
    saved = fg.screen(case, candidates=file, **options).candidates[0].eens_saved_mwh
    assert agrees(saved, exact_risk(system)[0] - exact_risk(doubled)[0])
    assert fg.screen(case, years=2000).candidates

    sited = fg.sites(case, of="G3", buses="B,C", **options)
    assert agrees(sited.buses["C"].capacity_mw, exact_elcc(system, "G3"))
    assert agrees(sited.hl1_capacity_mw, exact_elcc(system, "G3", network=False))

    risks = fg.curves(case, of="farm", peaks=[system.peak_mw], **options).points[0]
    assert agrees(risks.hl1.with_units.eens_mwh, exact_risk(system, network=False)[0])
    assert agrees(risks.hl2.with_units.eens_mwh, exact_risk(system)[0])


@pytest.mark.parametrize("growth", ["scale", "flat"])
@pytest.mark.parametrize("method", ["sampling", "sequential"])
def test_a_site_or_a_candidate_may_be_at_a_bus_with_no_load(method, growth, tmp_path):
    """15 MW is short in the last hour. The farm's 6 MW reach the town from the hill only as far as the line allows."""
    system = hourly([5, 5, 35], [Unit("G", 20), Unit("farm", 6)], stores=(Store("S", 0, 0),)).on_one_bus()
    system = replace(
        system,
        units=(system.units[0], replace(system.units[1], bus="hill")),
        buses=(*system.buses, Bus("hill")),
        branches=(Branch("L", "hill", "system", x_pu=0.1, rating_mw=2),),
    )
    sited = fg.sites(system, of="farm", method=method, growth=growth).buses
    assert [sited[x].capacity_mw.value for x in ("hill", "system")] == pytest.approx([2, 6], abs=1e-3)
    (file := tmp_path / "lines.csv").write_text("name,from_bus,to_bus,x_pu,rating_mw\nL,hill,system,0.1,5")
    gained = fg.screen(system, candidates=file, of="farm", method=method, growth=growth).candidates[0]
    assert gained.capacity_gained_mw.value == pytest.approx(3, abs=1e-3)


@pytest.mark.thorough
def test_a_farm_behind_a_full_line_has_a_narrow_error_that_covers():
    """The line lets 1 MW of it through, and the value is that of a firm 1 MW."""
    units = [Unit(f"G{n}", 10, outage_rate=0.1, repair_h=6) for n in range(3)]
    town = hourly(np.resize([12, 18, 24], 30), [*units, Unit("farm", 1)]).on_one_bus()
    system = replace(
        town,
        units=(*town.units[:3], Unit("farm", 8, "hill")),
        buses=(*town.buses, Bus("hill")),
        branches=(Branch("L", "hill", "system", x_pu=0.1, rating_mw=1),),
    )
    exact = fg.elcc(town, of="farm", level=1).hl1.capacity_mw.value
    found = fg.elcc(system, of="farm", years=4000).hl2.capacity_mw
    assert found.value == pytest.approx(exact, abs=0.01) and found.se < 0.04


def test_firm_capacity_for_a_store_that_left_no_loss_says_that_it_may_be_more():
    system = hourly([5, 9], [Unit("G", 10, outage_rate=0.1, repair_h=1)], stores=(Store("S", 9, 20, initial_mwh=20),))
    assert "more years may raise it" in " ".join(fg.elcc(system, of="S", measure="efc", years=100).notes)


def test_screen_proposes_from_states_where_a_few_years_show_nothing():
    assert fg.screen(with_endless_store(small_system(3)), years=1).candidates


@pytest.mark.parametrize(
    ("store_mw", "options", "is_sampled"),
    [(1, {}, True), (9, {}, False), (1, {"of": "S"}, False), (1, {"target": "1MWh"}, False)],
)
def test_auto_samples_a_comparison_that_years_cannot_make(store_mw, options, is_sampled):
    units = [Unit("G", 120, outage_rate=1e-6), Unit("wind", 10)]
    system = hourly([90, 100], units, stores=(Store("S", store_mw, 2),))
    method = with_method(system, Sampling(), options.get("of", "wind"), may_sample="target" not in options)[0].method
    assert (method == "sampling") == is_sampled
    if is_sampled:
        result = fg.elcc(system)
        assert result.hl1 == fg.elcc(system, method="sampling").hl1 and "too rare" in " ".join(result.notes)
        assert fg.assess(system, max_seconds=0.01).run.years


def test_a_sweep_keeps_a_stores_hours():
    system = hourly([5, 25, 25], [Unit("G", 20)], stores=(Store("S", 10, 6, initial_mwh=6),))
    points = fg.sweep(system, of="storage", sizes=[5, 10], growth="flat").points
    assert [x.hl1.capacity_mw.value for x in points] == pytest.approx([1.5, 3], abs=1e-3)


def test_a_checkpoint_goes_on_to_more_years(tmp_path):
    system, file = with_endless_store(small_system(3)), tmp_path / "years.npz"
    fg.assess(system, years=4096, by_bus=True, checkpoint=file)
    resumed = fg.assess(system, years=8192, by_bus=True, checkpoint=file)
    assert figures(resumed) == figures(fg.assess(system, years=8192, by_bus=True))
    changed = replace(system, stores=(replace(system.stores[0], repair_h=1),))
    for case, options, message in [
        (system, {"years": 10}, "more than `years`"),
        (system, {"method": "sampling"}, "another `method`"),
        (changed, {}, "tables have changed"),
    ]:
        with pytest.raises(fg.InputError, match=message):
            fg.assess(case, by_bus=True, checkpoint=file, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"of": "S", "method": "sampling"}, "S holds energy, which state sampling leaves out"),
        ({"of": "S", "metric": "lole-days"}, "Use hours of LOLE"),
        ({"of": "G2", "metric": "lole-days", "years": 5}, "LOLE in days comes from the convolution"),
    ],
)
def test_what_cannot_be_valued_is_refused(options, message):
    with pytest.raises(fg.InputError, match=message):
        fg.elcc(battery_system(), **options)
