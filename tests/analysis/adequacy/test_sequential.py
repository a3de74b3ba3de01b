"""Indices from simulated years, against exact answers."""

import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.energy_limited import Coordination, DemandResponse, Reservoir, Store
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.yearly_spread import Spread, histograms
from tests.grids import agrees, exact_risk, figures, small_system
from tests.years import battery_system, hourly, markov_indices


@pytest.mark.thorough
def test_the_frequency_of_the_rts(builtin):
    result = fg.assess(builtin("rts79"), method="sequential", level=1, precision=0.008)
    assert result.run.converged and result.hl1.lolf_per_year.se < 0.008 * 1.92
    assert agrees(result.hl1.lolf_per_year, 1.913131) and agrees(result.hl1.yearly_mean_mwh, 1176.2985)
    assert agrees(result.hl1.mean_duration_h, 9.394175 / 1.913131)
    assert result.hl1.lole_h == fg.assess(builtin("rts79"), level=1).hl1.lole_h


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("case", "lole_h", "eens_mwh"), [("rbts", 11.08573, 132.6945), ("rts79", 10.504, 1298.5), ("mrts", 14.51, 756)]
)
def test_years_give_the_reference_values_of_sampled_states(builtin, case, lole_h, eens_mwh):
    result = fg.assess(builtin(case), years=600)
    assert result.run.years == result.run.samples == 600 and result.run.audited_states
    assert agrees(result.hl2.lole_h, lole_h) and agrees(result.hl2.eens_mwh, eens_mwh)
    assert agrees(result.hl2.yearly_mean_mwh, eens_mwh)


@pytest.mark.thorough
def test_places_and_periods_agree_with_sampling_and_add_up():
    system = small_system(1)
    years, states = (fg.assess(system, by_bus=True, method=x, precision=0.02).hl2 for x in ("sequential", "sampling"))
    assert agrees(years.eens_mwh, exact_risk(system)[0]) and agrees(years.lole_h, exact_risk(system)[1])
    for name, bus in states.buses.items():
        assert agrees(years.buses[name].eens_mwh, bus.eens_mwh.value, bus.eens_mwh.se)
        ours = years.buses[name]
        assert ours.lolf_per_year.value * ours.mean_duration_h.value == pytest.approx(ours.lole_h.value)
    for parts in (years.buses.values(), years.areas.values(), years.by_month, years.by_hour, years.by_month_and_hour):
        assert sum(x.eens_mwh.value for x in parts) == pytest.approx(years.eens_mwh.value)
    assert sum(x.value for x in vars(years.eens_split_mwh).values() if x) == pytest.approx(years.eens_mwh.value)
    ours, theirs = ({x.name: x.saved_mwh_per_mw for x in level.branches} for level in (years, states))
    assert all(agrees(ours[name], x.value, x.se) for name, x in theirs.items())


def test_the_storage_value_of_the_pras_tests():
    fresh = {"outage_rate": 0.1, "repair_h": 1e-3}
    system = hourly([8, 9], [Unit("G", 10, **fresh)], stores=(Store("S", 10, 10, **fresh),))
    result = fg.assess(system, precision=0.001)
    assert result.run.years and agrees(result.hl1.eens_mwh, 1.5542) and agrees(result.hl1.lole_h, 0.2)
    assert result.hl1.eens_mwh.se < 0.0016
    sampled = fg.assess(system, method="sampling")
    assert sampled.hl1.eens_mwh.value == pytest.approx(1.7) and "the storage S is left out" in " ".join(sampled.notes)


@pytest.mark.thorough
@pytest.mark.parametrize("stores", [True, False])
def test_intervals_cover_a_small_markov_system(stores):
    system = battery_system() if stores else battery_system().without(["S"])
    exact, misses = markov_indices(system), []
    for seed in range(40):
        found = fg.assess(system, years=400, seed=seed, jobs=1).hl1
        estimates = [(getattr(found, name), value) for name, value in exact.items()]
        estimates += [(found.mean_duration_h, exact["lole_h"] / exact["lolf_per_year"])]
        misses.append([(x.value - value) / x.se if x.se else round(x.value - value, 9) * 1e9 for x, value in estimates])
    assert (np.abs(misses) < 1.96).mean(axis=0).min() >= 0.85 and np.abs(np.mean(misses, axis=0)).max() < 0.55
    assert np.std(misses, axis=0)[2:].min() > 0.6


@pytest.mark.thorough
def test_the_spread_is_that_of_the_years_and_its_errors_cover():
    rng, misses = np.random.default_rng(0), []

    def draw(size):
        return rng.lognormal(5, 1.5, size) * (rng.random(size) < 0.7)

    many = draw(2_000_000)
    true = [*np.percentile(many, [50, 90, 99]), many[many > np.percentile(many, 95)].mean(), many.mean()]
    for _ in range(150):
        spread = Spread(histograms(draw(3000)[:, None])[0], exact=False)
        found = [*map(spread.percentile_mwh, (50, 90, 99)), spread.tail_mean_mwh(95), spread.mean_beyond_mwh(0)]
        misses.append([(x.value - value) / x.se for x, value in zip(found, true, strict=True)])
    assert (np.abs(misses) < 1.96).mean(axis=0).min() > 0.9 and np.std(misses, axis=0).min() > 0.55
    assert Spread(histograms(many[:, None])[0], exact=True).percentile_mwh(90).value == pytest.approx(true[1], rel=2e-3)
    assert Spread(histograms(draw(400)[:, None])[0], exact=False).percentile_mwh(99) is None


def test_a_case_with_nothing_random_is_run_once_and_exactly():
    """Half-hour steps across midnight: 20 MW is short for two steps, and later 10 MW for one."""
    system = hourly([10, 30, 30, 10, 20], [Unit("G", 10)], stores=(Store("S", 5, 4, initial_mwh=4),))
    system = replace(system, profiles=replace(system.profiles, start=datetime(2020, 3, 31, 23), step_h=0.5))
    found = (result := fg.assess(system, standard="1h")).hl1
    assert result.run.years == 1 and result.run.converged
    assert (found.eens_mwh, found.lole_h) == (fg.Estimate(pytest.approx(21)), fg.Estimate(pytest.approx(1.5)))
    assert [x.value for x in (found.lolf_per_year, found.loss_days, found.mean_duration_h)] == pytest.approx(
        [2, 2, 0.75]
    )
    assert (found.yearly_p99_mwh.value, found.share_over_standard) == (pytest.approx(21), fg.Estimate(1))
    assert {x.month: x.eens_mwh.value for x in found.by_month} == pytest.approx({3: 7.5, 4: 13.5})
    assert [(x.start, x.duration_h, x.unserved_mwh, x.largest_mw) for x in found.worst_events] == [
        ("2020-03-31 23:30", 1, 16, 17),
        ("2020-04-01 01:00", 0.5, 5, 10),
    ]
    assert fg.assess(system, standard="21MWh").hl1.share_over_standard.value == 0


def test_each_weather_year_starts_from_the_initial_energy():
    load = np.r_[np.full(365, 1.0), np.full(366, 3.0)][:, None]
    profiles = Profiles(("load",), load, datetime(2019, 1, 1), 24)
    store = Store("S", 1, 240, initial_mwh=240)
    found = fg.assess(System("two", (Unit("G", 1),), (Load("D", 1, None, "load"),), profiles=profiles, stores=(store,)))
    assert found.run.years == 2 and found.hl1.eens_mwh.value == pytest.approx((2 * 366 * 24 - 240) / 2)
    assert (found.hl1.share_over_standard.value, found.hl1.loss_days.value) == (0.5, pytest.approx(183))


def shed_by_hour(system):
    return [round(x.eens_mwh.value, 6) for x in fg.assess(system).hl1.by_hour]


def test_the_longest_remaining_duration_gives_first():
    stores = Store("a short", 10, 10, initial_mwh=10), Store("b long", 10, 30, initial_mwh=30)
    assert shed_by_hour(hourly([10, 20, 10, 10], [], stores=stores)) == [0, 0, 0, 10]


def test_a_reservoir_spills_what_does_not_fit_and_shares_it_among_its_units():
    units = [Unit("H1", 10, reservoir="dam"), Unit("H2", 10, reservoir="dam")]
    system = hourly([0, 0, 0, 25, 20, 20], units, reservoirs=(Reservoir("dam", 25, 10, inflow_mw=6),))
    assert shed_by_hour(system) == [0, 0, 0, 5, 3, 14]
    assert fg.assess(system, method="sampling").hl1.eens_mwh.value == pytest.approx(5)


def test_water_that_would_spill_charges_a_store():
    reservoirs, stores = (Reservoir("weir", 0, inflow_mw=5),), (Store("S", 10, 10),)
    assert shed_by_hour(hourly([2, 10], [Unit("H", 10, reservoir="weir")], reservoirs=reservoirs, stores=stores)) == [
        0,
        2,
    ]


@pytest.mark.parametrize(("refill", "budgets"), [("day", 40), ("week", 6), ("month", 2), ("year", 1), (None, 1)])
def test_an_energy_budget_is_renewed(refill, budgets):
    system = hourly([1] * 960, [Unit("H", 1, reservoir="dam")], reservoirs=(Reservoir("dam", 7, refill=refill),))
    assert fg.assess(system).hl1.eens_mwh.value == pytest.approx(960 - 7 * budgets)


@pytest.mark.parametrize(
    ("response", "shed_mw"),
    [
        ({}, [0, 1, 0, 0, 0]),
        ({"payback": 4}, [0, 1, 0, 0, 2]),
        ({"payback_mw": 1}, [0, 1, 0, 0, 2]),
        ({"payback_h": 2}, [0, 1, 3, 0, 4]),
        ({"payback": 0}, [0, 1, 0, 0, 4]),
    ],
)
def test_demand_response_has_its_limits_and_pays_back(response, shed_mw):
    responses = (DemandResponse("R", "D", 5, 7, **response),)
    system = hourly([14, 14, 6, 6, 14], [Unit("G", 10)], responses=responses)
    assert shed_by_hour(system) == shed_mw
    assert fg.assess(system.on_one_bus(), by_bus=True).hl2.buses["system"].yearly_mean_mwh.value == pytest.approx(
        sum(shed_mw)
    )


def test_demand_response_puts_off_only_its_own_load():
    system = hourly([2], [], responses=(DemandResponse("R1", "D", 5, 9), DemandResponse("R2", "D", 5, 9)))
    assert shed_by_hour(replace(system, loads=(*system.loads, Load("other", 4)))) == [4]


def test_hydro_saves_water_off_peak_while_the_wind_blows_for_the_peaks_of_that_day():
    load, wind = np.full(48, 50.0), np.zeros(48)
    load[[8, 14, 19, 20, 32]], wind[[1, 2, 3, 9, 15]] = 130, [30, 29, 40, 40, 30]
    system = hourly(load, [Unit("dam", 100), Unit("farm", 1, profile="wind")], wind=wind)
    paired = replace(system, coordinations=(Coordination("C", "farm", "dam", 30, release_mw=25),))
    # 90 MWh is saved. It gives 25 MW at 08:00, 19:00 and 20:00, none off peak at 14:00, and none on the next day.
    assert fg.assess(paired).hl1.eens_mwh.value == pytest.approx(5 * 30 - 3 * 25)


def two_buses(load, rating_mw, store_bus, **line):
    system = hourly(load, [Unit("G", 100, "A")], stores=(Store("S", 50, 100, store_bus),))
    line = Branch("L", "A", "B", 0.1, rating_mw=rating_mw, **line)
    return replace(system, loads=(replace(system.loads[0], bus="B"),), buses=(Bus("A"), Bus("B")), branches=(line,))


@pytest.mark.parametrize(("store_bus", "eens_mwh"), [("A", 40), ("B", 25)])
def test_a_store_takes_and_gives_only_what_the_network_delivers(store_bus, eens_mwh):
    result = fg.assess(two_buses([25, 20, 70], 30, store_bus), by_bus=True)
    assert (result.hl1.eens_mwh.value, result.hl2.eens_mwh.value) == (0, pytest.approx(eens_mwh))
    assert result.hl2.buses["B"].eens_mwh.value == result.hl2.eens_split_mwh.congestion.value == pytest.approx(eens_mwh)


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["sampling", "sequential"])
def test_a_common_mode_takes_out_both_circuits(method):
    system = two_buses([10] * 24, 30, "A", failures_per_year=100, repair_h=10).without(["S"])
    system = replace(system, branches=(*system.branches, replace(system.branches[0], name="M")))
    own, common = 1000 / 9760, 400 / 9160
    result = fg.assess(replace(system, common_modes=(CommonMode("tower", ("L", "M"), 50, 8),)), method=method)
    assert agrees(result.hl2.lolp, common + (1 - common) * own**2)
    assert agrees(result.hl2.eens_split_mwh.islanding, 240 * (common + (1 - common) * own**2))
    assert method == "sampling" or {"L", "M"} == set(result.hl2.worst_events[0].out)


def test_maintenance_counts_in_simulated_years(builtin):
    found = fg.assess(builtin("rts79"), level=1, maintenance="level", years=2000).hl1
    assert found.eens_mwh.value > 2000 and agrees(found.yearly_mean_mwh, found.eens_mwh.value)


class Gusts:
    names = ("wind",)

    def draw(self, times, rng):
        return np.full((len(times), 1), rng.random())


def test_weather_is_drawn_afresh_for_each_year():
    system = replace(hourly([1, 1], [Unit("farm", 1, profile="wind")], wind=[1, 1]), weather=Gusts())
    found = fg.assess(system, years=1500).hl1
    assert agrees(found.eens_mwh, 1) and agrees(found.yearly_p90_mwh, 1.8) and found.eens_mwh.se
    assert fg.assess(system).hl1.eens_mwh == fg.Estimate(0)


def test_what_is_assumed_is_said():
    system = small_system(1)
    notes = " ".join(fg.assess(system, level=1, years=10).notes)
    assert "G1, G2, G3: there is an outage rate but no repair time, so a default of 50 h" in notes
    assert "farm: the multistate model has no persistence_h" in notes and "reached --years" in notes
    timed = replace(system, units=tuple(replace(x, repair_h=5, persistence_h=9) for x in system.units))
    assert not any("repair" in x or "persistence" in x for x in fg.assess(timed, level=1, years=10).notes)


def test_memory_lowers_the_frequency_and_the_value_of_storage():
    def risk(persistence_h):
        farm = Unit("farm", 20, states="breeze", persistence_h=persistence_h)
        system = hourly([5] * 100, [farm], state_models=small_system(1).state_models, stores=(Store("S", 5, 10),))
        return [fg.assess(x, years=300).hl1 for x in (system, system.without(["S"]))]

    (fresh, fresh_bare), (lasting, lasting_bare) = risk(None), risk(12)
    assert fresh_bare.eens_mwh == lasting_bare.eens_mwh
    assert lasting_bare.lolf_per_year.value < fresh_bare.lolf_per_year.value / 2
    assert lasting.eens_mwh.value > 2 * fresh.eens_mwh.value


@pytest.mark.thorough
def test_a_run_that_finds_no_loss_ends_and_does_not_call_it_zero():
    result = fg.assess(hourly([1] * 5000, [Unit("G", 2, outage_rate=1e-12)], stores=(Store("S", 1, 1),)))
    assert (
        result.run.stop == "rare" and result.hl1.eens_mwh.se > 0 and "No simulated year lost" in " ".join(result.notes)
    )


def test_a_rare_risk_is_bounded_by_that_without_the_store():
    """The true EENS is 1e-4 × (24 - 2) MWh, which 200 years do not see."""
    system = hourly([1] * 24, [Unit("G", 2, outage_rate=1e-4, repair_h=1e9)], stores=(Store("S", 1, 2, initial_mwh=2),))
    found = (result := fg.assess(system, years=200)).hl1
    assert found.eens_mwh == found.yearly_mean_mwh == fg.Estimate(0, pytest.approx(24e-4 / 1.96))
    assert found.yearly_cvar95_mwh.se == pytest.approx(20 * found.eens_mwh.se)
    assert "EENS 0.0024 MWh" in " ".join(result.notes)
    dry = replace(system, units=(replace(system.units[0], reservoir="R"),), reservoirs=(Reservoir("R", 99),))
    assert fg.assess(dry, years=200).hl1.eens_mwh.se > 0.01


def test_a_coordination_that_the_steps_cannot_show_gets_a_note():
    system = hourly([1, 1], [Unit("W", 5), Unit("H", 5)], coordinations=(Coordination("C", "W", "H", 1),))
    assert any(note.startswith("C: the steps all begin") for note in fg.assess(system).notes)


def test_lole_on_daily_peaks_counts_the_store():
    """The store carries the first day's peak, and is empty by the second's. Both days lose some load."""
    load_mw = np.full(48, 10)
    load_mw[[5, 6, 30]] = 14, 13, 12
    found = fg.assess(hourly(load_mw, [Unit("G", 10)], stores=(Store("S", 5, 4, initial_mwh=4),))).hl1
    assert (found.lole_days.value, found.loss_days.value) == pytest.approx((1, 2))


def test_the_demand_response_of_the_pras_tests():
    """Their published values come from a sample, whose error in EENS is about 0.04 MWh."""
    out = {"outage_rate": 0.1, "repair_h": 0.01}
    responses = (DemandResponse("R", "D", 10, 10, payback_h=2, **out),)
    found = fg.assess(hourly([56, 58, 60, 61, 59, 53], [Unit("G", 57, **out)], responses=responses), years=20_000).hl1
    assert agrees(found.lole_h, 2.118, 0.001) and agrees(found.eens_mwh, 42.14, 0.04)


def test_a_branch_whose_outage_never_met_a_loss_is_not_said_to_help():
    system = battery_system().on_one_bus()
    spur = Branch("spur", "system", "end", x_pu=0.1, failures_per_year=0.01, repair_h=10)
    system = replace(system, buses=(*system.buses, Bus("end")), branches=(spur,))
    assert agrees(fg.assess(system, years=500).hl2.branches[0].outage_eens_mwh, 0)


def test_the_result_depends_on_neither_the_cores_nor_the_order_of_rows():
    system = replace(small_system(2), stores=(Store("S", 10, 20, "B"), Store("T", 20, 20, "D")))
    turned = replace(system, units=system.units[::-1], stores=system.stores[::-1])
    assert figures(fg.assess(system, years=9000, jobs=1)) == figures(fg.assess(turned, years=9000, jobs=2))


def test_the_command_line():
    run = CliRunner().invoke(main, ["assess", "rbts", "--method", "sequential", "--years", "50", "--by-bus", "--json"])
    printed = json.loads(run.stdout)
    assert printed["run"]["samples"] == 50 and printed["standard"] == "0.002%"
    assert {"lolf_per_year", "loss_days", "mean_duration_h"} <= printed["hl2"].keys() & printed["hl2"]["buses"][
        "6"
    ].keys()
    assert "lole_days" in printed["hl1"] and "L9" in printed["hl2"]["worst_events"][0]["out"]


def test_the_tables(builtin):
    result = fg.assess(builtin("rbts"), years=50)
    assert "Worst HLII events" in str(result) and "50 simulated years" in str(result)
    assert [len(result.to_frame(name)) for name in ("months", "hours", "events")] == [12, 24, 10]
    assert result.to_frame("months_and_hours").eens_mwh.sum() == pytest.approx(result.hl2.eens_mwh.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": 0}, "`years` is 0"),
        ({"years": 5, "method": "sampling"}, "`years` is for `method='sequential'`"),
        ({"standard": "3"}, "`standard` is '3'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(fg.InputError, match=message):
        fg.assess(battery_system(), **options)
