"""Results by step and by area, and the worst years."""

import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import firmgrid as fg
from firmgrid.analysis.study.store import Store as ScenarioStore
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.limits import Interface
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.yearly_spread import Spread, histograms
from tests.grids import agrees, every_state, figures, least_shed, small_system
from tests.years import hourly

WEST, EAST = Bus("W", area="west"), Bus("E", area="east")
LINK = Branch("tie", "W", "E", kind="link", rating_mw=15)


def two_areas(branches=(LINK,), outage_rate=0.0, load_mw=(5, 18, 30, 8), **tables):
    """The west has plenty. The east has 10 MW of its own."""
    units = Unit("GW", 100, "W"), Unit("GE", 10, "E", outage_rate=outage_rate, repair_h=2)
    loads = Load("DW", 20, "W"), Load("DE", 1, "E", profile="load")
    profiles = Profiles(("load",), np.array(load_mw, dtype=float)[:, None], datetime(2021, 1, 1))
    return System("two areas", units, loads, tables.pop("buses", (WEST, EAST)), branches, profiles, **tables)


def is_near(frame, name, expected):
    return (np.abs(frame[name] - expected) <= 4 * frame[f"{name}_se"] + 1e-6).all()


def test_hl1_by_step_is_exact_without_simulating():
    system = hourly([4, 9, 14], [Unit("A", 10, outage_rate=0.1), Unit("B", 5, outage_rate=0.2)])
    found = fg.assess(system, by_step=True, method="sampling")
    steps = found.to_frame("steps")
    assert list(steps.hl1_lolp) == pytest.approx([0.02, 0.1, 0.28]) and not steps.hl1_lolp_se.any()
    assert list(steps.hl1_edns_mw) == pytest.approx([0.08, 0.5, 1.72])
    assert found.run.years is None and [x.step for x in found.by_step.riskiest_steps] == [2, 1, 0]


def test_hl1_by_step_counts_shared_models_and_steps_that_are_alike():
    system = hourly([4, 12, 4], [Unit("A", 10, outage_rate=0.1)], state_models=(StateModel("m", [0.5, 1], [0.6, 0.4]),))
    system = replace(system, loads=(replace(system.loads[0], states="m"),))
    assert list(fg.assess(system, by_step=True).to_frame("steps").hl1_lolp) == pytest.approx([0.1, 0.46, 0.1])


def test_hl1_by_step_follows_rates_that_vary_and_the_reserve():
    """Repair is so quick that a step starts in the steady state of the step before."""
    unit = Unit("A", 10, outage_rate=0.1, repair_h=1e-3, outage_profile="wind")
    system = hourly([4, 4, 9, 4], [unit], wind=[1, 9, 0, 1])
    steps = fg.assess(system, by_step=True, operating_reserve=2).to_frame("steps")
    assert list(steps.hl1_edns_mw) == pytest.approx([0.4, 0.4, 5, 0])


@pytest.mark.thorough
def test_hl2_by_step_agrees_with_enumeration_and_adds_up():
    system, expected = small_system(2), np.zeros((2, 3))
    for hours, step, offered, out in every_state(system):
        shed_mw = least_shed(system, step, offered, out)
        expected[:, step] += hours * np.array([shed_mw > 1e-3, shed_mw])
    found = fg.assess(system, by_step=True, by_bus=True, years=6000, jobs=1)
    steps, areas = found.to_frame("steps"), found.to_frame("area_edns_by_step")
    assert is_near(steps, "hl2_lolp", expected[0]) and is_near(steps, "hl2_edns_mw", expected[1])
    assert steps.hl2_edns_mw.sum() == pytest.approx(found.hl2.eens_mwh.value)
    assert areas.south.sum() == pytest.approx(found.hl2.areas["south"].yearly_mean_mwh.value)


@pytest.mark.parametrize("sharing", ["pro-rata", "local"])
def test_flows_binding_and_area_risk_have_their_closed_forms(sharing):
    found = fg.assess(two_areas(outage_rate=0.25), by_step=True, years=3000, sharing=sharing, jobs=1)
    flows, lolp = found.to_frame("flows_by_step"), np.array([0, 0.25, 1, 0])
    imports_mw = 0.75 * np.array([0, 8, 15, 0]) + 0.25 * np.array([5, 15, 15, 8])
    assert is_near(flows, "tie", imports_mw) and is_near(flows, "east to west", -imports_mw)
    assert is_near(found.to_frame("area_lolp_by_step"), "east", lolp)
    assert is_near(found.to_frame("area_edns_by_step"), "east", [0, 0.75, 7.5, 0])
    assert not found.to_frame("area_lolp_by_step").west.any()
    assert is_near(found.to_frame("binding_by_step"), "tie", lolp)
    assert agrees(found.by_step.binding[0].binding_h, 1.25) and agrees(
        found.by_step.flows[1].flow_mw, imports_mw.mean()
    )


def test_equal_limits_all_bind_although_only_one_can_have_a_price():
    circuits = [Branch(name, "W", "M", x_pu=0.1, rating_mw=7.5) for name in ("a", "b")]
    branches = (*circuits, Branch("c", "M", "E", x_pu=0.1, rating_mw=15), Branch("d", "W", "X", x_pu=1, rating_mw=1))
    interfaces = Interface("same", (("c", 1.0),), rating_mw=15), Interface("unit", (("GW", 0.5),), rating_mw=99)
    system = two_areas(
        branches, buses=(WEST, EAST, Bus("M", area="west"), Bus("X", area="west")), interfaces=interfaces
    )
    found = fg.assess(system, by_step=True, jobs=1)
    assert {x.name: (x.binding_h.value, x.binding_h.se) for x in found.by_step.binding} == dict.fromkeys(
        ["a", "b", "c", "same"], (1, 0)
    )
    assert list(found.to_frame("flows_by_step").unit) == pytest.approx([10, 14, 17.5, 10])


def test_a_link_that_is_full_by_the_solvers_choice_does_not_bind():
    system = two_areas((replace(LINK, rating_mw=100), replace(LINK, name="small", rating_mw=1)), load_mw=(95, 99))
    found = fg.assess(system, by_step=True, jobs=1)
    assert found.hl2.lole_h.value == 2 and found.by_step.binding == ()


def test_parallel_links_share_their_flow_by_their_ratings():
    back = Branch("back", "E", "W", kind="link", rating_mw=99, reverse_rating_mw=5)
    flows = fg.assess(two_areas((LINK, back)), by_step=True, jobs=1).to_frame("flows_by_step")
    assert list(flows.tie) == pytest.approx([0, 6, 15, 0]) and list(flows.back) == pytest.approx([0, -2, -5, 0])


@pytest.mark.thorough
def test_stored_energy_is_read_before_the_next_steps_carry_over():
    store = Store("S", 1, 8, initial_mwh=8, charge_mw=0, carryover_per_h=0.5)
    found = fg.assess(hourly([1, 1, 1], [Unit("G", 5)], stores=(store,)), by_step=True, jobs=1)
    assert list(found.to_frame("energy_by_step").S) == pytest.approx([8, 4, 2])  # the first step has none


@pytest.mark.parametrize(("level", "energy_mwh"), [(2, [6, 8, 3, 8, 8]), (1, [6, 8, 8, 8, 8])])
def test_a_store_is_followed_through_every_step(level, energy_mwh):
    system = two_areas(load_mw=(5, 18, 30, 8, 8), stores=(Store("S", 6, 8, "E", initial_mwh=0),))
    found = fg.assess(system, by_step=True, level=level, jobs=1)
    assert list(found.to_frame("energy_by_step").S) == pytest.approx(energy_mwh, abs=1e-3)
    if level == 2:
        assert list(found.to_frame("flows_by_step").tie) == pytest.approx([1, 10, 15, 3, 0], abs=1e-3)


def test_a_weather_year_of_no_weight_has_no_simulated_values():
    system = two_areas(load_mw=[30] * 12 + [18] * 12 + [5] * 12)
    years = (2021, 1), (2022, 3), (2023, 0)
    system = replace(system, profiles=replace(system.profiles, step_h=730.0), weather_years=years)
    found = fg.assess(system, by_step=True, jobs=1)
    assert list(found.to_frame("steps").hl2_edns_mw[::12].fillna(-1)) == pytest.approx([5, 0, -1])
    assert found.by_step.flows[1].flow_mw.value == pytest.approx((15 + 3 * 8) / 4)
    assert found.by_step.binding[0].binding_h.value == pytest.approx(8760 / 4)
    assert any("no simulated year reached" in note for note in found.notes)


def all_frames(found):
    return [found.to_frame(name) for name in found.to_frame().attrs["tables"]]


@pytest.mark.thorough
def test_by_step_changes_no_index_and_does_not_depend_on_jobs_or_on_a_checkpoint(tmp_path):
    system = two_areas(outage_rate=0.25, stores=(Store("S", 2, 2, "E"),))
    options = {"by_step": True, "years": 8192}
    whole = fg.assess(system, jobs=2, **options)
    assert whole.hl2 == fg.assess(system, years=8192, jobs=1).hl2
    fg.assess(system, checkpoint=tmp_path / "run.npz", jobs=1, **options | {"years": 4096})
    resumed = fg.assess(system, checkpoint=tmp_path / "run.npz", jobs=1, **options)
    for one, other in zip(all_frames(whole), all_frames(resumed), strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True)
    with pytest.raises(fg.InputError, match="another `by_step`"):
        fg.assess(system, checkpoint=tmp_path / "run.npz", years=8192)


@pytest.mark.thorough
def test_a_cluster_and_a_studys_store_give_the_same_frames(tmp_path):
    distributed = pytest.importorskip("distributed")
    system = two_areas(outage_rate=0.25, stores=(Store("S", 2, 2, "E"),))
    options = {"by_step": True, "cvar": 0.9, "years": 200}
    local, store = fg.assess(system, jobs=1, **options), ScenarioStore(tmp_path)
    store.save("key", local)
    cluster = distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        for other in (fg.assess(system, scheduler=client, **options), store.load("key").result):
            assert all(one.equals(two) for one, two in zip(all_frames(local), all_frames(other), strict=True))


@pytest.mark.thorough
def test_every_step_is_in_the_export_and_the_report_but_not_in_the_json(tmp_path):
    system = two_areas(outage_rate=0.25, load_mw=np.resize([5, 18, 30], 500), stores=(Store("S", 2, 2, "E"),))
    found = fg.assess(system, by_step=True, cvar=0.9, years=200, jobs=1, export=tmp_path / "all.xlsx")
    assert len(pd.read_excel(tmp_path / "all.xlsx", "energy_by_step")) == 500
    assert len(json.dumps(figures(found)["by_step"], allow_nan=False)) < 3000
    for name in ("steps", "area_risk", "flows", "binding", "binding_by_step", "stored_energy", "worst_years"):
        assert found.plot(name).axes


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by_step": True, "method": "sampling"}, "needs simulated years.*level=1"),
        ({"by_step": True, "flow": "ac"}, "cannot have `flow='ac'`"),
        ({"cvar": 0.9, "method": "sampling"}, "`cvar` needs simulated years"),
        ({"cvar": 95}, "write 0.95"),
        ({"cvar": "worst"}, "such as 0.95,0.99"),
    ],
)
def test_what_cannot_be_given_is_refused(options, words):
    with pytest.raises(fg.InputError, match=words):
        fg.assess(two_areas(), **options)


def test_cvar_has_its_closed_form_for_the_system_and_each_area():
    """A year is one step, in which the east sheds 3 MWh if its unit is out."""
    found = fg.assess(two_areas(outage_rate=0.04, load_mw=[18]), cvar="0.9,0.95,0.99,0.9999", by_bus=True, years=8000)
    for place in (found.hl2, found.hl2.areas["east"]):
        assert all(agrees(x.cvar_mwh, mwh) for x, mwh in zip(place.cvar, [1.2, 2.4, 3], strict=False))
        assert [x.var_mwh and x.var_mwh.value for x in place.cvar] == pytest.approx([0, 0, 3, None])
        assert place.cvar[1].cvar_mwh == place.yearly_cvar95_mwh
    assert found.to_frame("cvar").loc[("area west", 0.9), "cvar_mwh"] == 0
    assert any("CVaR at 0.9999 is left out" in note and "--years 200000" in note for note in found.notes)


@pytest.mark.thorough
@pytest.mark.parametrize("weights", [(1.0, 1.0), (1.9, 0.1)])
@pytest.mark.parametrize(("level", "years"), [(0.8, 200), (0.95, 1000), (0.99, 2000)])
def test_the_intervals_of_var_and_cvar_cover(level, years, weights):
    """Two weather years, whose losses are exponential with means of 100 and 400 MWh."""
    rng, means, shares = np.random.default_rng(1), np.array([100, 400]), np.array(weights) / 2
    grid = np.linspace(0, 5000, 50_001)
    var = np.interp(level, stats.expon.cdf(grid[:, None], scale=means) @ shares, grid)
    cvar = var + shares @ (means * np.exp(-var / means)) / (1 - level)
    weight, covered = np.resize(weights, years), []
    for _ in range(400):
        mwh = rng.exponential(np.resize(means, years))
        spread = Spread(histograms(mwh[:, None], [weight, weight**2])[0], exact=False)
        pairs = (spread.percentile_mwh(100 * level), var), (spread.tail_mean_mwh(100 * level), cvar)
        covered.append([abs(x.value - true) <= 1.96 * x.se for x, true in pairs])
    assert np.mean(covered, axis=0).min() >= 0.92


def test_an_area_has_no_cvar_where_the_system_has_too_few_years_for_one():
    """The system's worst years are the heavy ones, which count as few. The quiet area's tie at 0, and count as more."""
    days = {"time": pd.date_range("2021-01-01", "2022-12-31"), "load": np.repeat([1.0, 0.1], 365)}
    unit = {"name": ["G", "H"], "bus": ["A", "B"], "capacity_mw": 10, "mttf_h": [500, None], "mttr_h": [50, None]}
    tables = {
        "buses": {"name": ["A", "B"], "area": ["risky", "quiet"]},
        "branches": {"name": ["L"], "from_bus": "A", "to_bus": "B", "x_pu": 0.1},
        "units": unit,
        "loads": {"name": ["DA", "DB"], "bus": ["A", "B"], "peak_mw": [9, 8], "profile": ["load", None]},
        "profiles": days,
        "weather_years": {"year": [2021, 2022], "weight": [9, 1]},
    }
    case = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    found = fg.assess(case, cvar=[0.5, 0.95], by_bus=True, sharing="local", years=170, jobs=1).hl2
    for place in (found, *found.areas.values()):
        assert [x.cvar_mwh is None for x in place.cvar] == [False, True]
