"""HLI with varying rates, common modes, weights and a reserve, against a list of every state of every cause."""

from dataclasses import replace
from itertools import compress, product

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.generation.conditions import listed_conditions
from firmgrid.generation.frequency import LossFrequency
from firmgrid.generation.moments import SupplyMoments
from firmgrid.generation.risk import GenerationRisk
from firmgrid.generation.sampled_conditions import ConditionSampler
from firmgrid.model.components import Load, Unit
from firmgrid.model.costs import RunningCost
from firmgrid.model.energy_limited import Reservoir
from firmgrid.model.multistate import StateModel
from firmgrid.model.operation import Operation
from firmgrid.model.outage_chances import chance_down
from firmgrid.model.outages import CommonMode, outage_causes
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import LOSS_THRESHOLD_MW
from firmgrid.model.system import System
from firmgrid.model.weather_years import WeatherYear

STEPS = 48  # two years
LEVELS, SHARES = np.array([0.5, 1.0]), np.array([0.3, 0.7])


def small_system(seed, *, varies=True, modes=3, models=True, reserve=True):
    """Five units in two weighted years. G1 follows the wind, G2 the season, and G3 and G4 are multistate."""
    rng = np.random.default_rng(seed)
    series = {
        "load": rng.uniform(-0.2, 1, STEPS),
        "wind": rng.uniform(0, 1, STEPS),
        "season": np.where(np.arange(STEPS) < 20, 1.0, 0.5),
        "cold": rng.choice([0, 1, 8], STEPS),
        "crews": rng.uniform(0.2, 2, STEPS),
    }
    step_h = 365.0 if seed % 2 else 1.0
    profiles = Profiles(tuple(series), np.column_stack(list(series.values())), step_h=step_h)

    def rates():
        return {"outage_profile": "cold", "repair_profile": "crews"} if varies and rng.random() < 0.6 else {}

    own = [{}, {"profile": "wind"}, {"profile": "season"}, {"states": "own"}, {"states": "shared"}]
    sizes = rng.uniform(10, 60, 5).round(0 if seed % 3 else 7)
    units = [
        Unit(
            f"G{n}",
            mw,
            outage_rate=rng.choice([0, 0.05, 0.2]),
            repair_h=30.0,
            **rates(),
            **(x if models or n < 3 else {}),
        )
        for n, (mw, x) in enumerate(zip(sizes, own, strict=True))
    ]
    members = [tuple(f"G{n}" for n in rng.choice(5, rng.integers(1, 4), replace=False)) for _ in range(modes)]
    return System(
        "small",
        tuple(units),
        (Load("town", 110.0, profile="load"), Load("mill", 10.0, states="shared" if models else None)),
        profiles=profiles,
        state_models=(StateModel("own", LEVELS, SHARES), StateModel("shared", LEVELS, SHARES)),
        common_modes=tuple(CommonMode(f"M{n}", (), 20.0, 40.0, units=x, **rates()) for n, x in enumerate(members)),
        weather_years=(WeatherYear(2001, 1.0), WeatherYear(2002, 3.0)) if seed % 2 else (),
        operation=Operation(reserve_mw=float(rng.choice([0, 15, 70])) * reserve),
    )


def every_state(system):
    """Yield each state's hours a year in each step, its units' outputs in each step, and its demand."""
    profiles, causes = system.profiles, outage_causes(system)
    down = [chance_down(cause, profiles) for cause in causes]
    hours = np.repeat([0.25, 0.75], STEPS // 2) * profiles.step_h if system.weather_years else np.ones(STEPS)

    def mw(size, x, level):
        return size * profiles.factors[:, profiles.columns([x.profile])[0]] * level.get(x.states, 1.0)

    for state, own, shared in product(product([0, 1], repeat=len(causes)), range(2), range(2)):
        chance = np.prod([q if is_down else 1 - q for q, is_down in zip(down, state, strict=True)], axis=0)
        out = {name for cause, is_down in zip(causes, state, strict=True) if is_down for name in cause.units}
        level = {"own": LEVELS[own], "shared": LEVELS[shared]}
        outputs = np.array([mw(x.capacity_mw, x, level) * (x.name not in out) for x in system.units])
        yield hours * chance * SHARES[own] * SHARES[shared], outputs, sum(mw(x.peak_mw, x, level) for x in system.loads)


def enumerated(system):
    eens = lole = 0.0
    for hours, outputs, demand in every_state(system):
        shed = np.minimum(demand, np.maximum(demand + system.operation.reserve_mw - outputs.sum(axis=0), 0)).clip(0)
        eens, lole = eens + hours @ shed, lole + hours @ (shed > LOSS_THRESHOLD_MW)
    return eens, lole


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(x, marks=pytest.mark.thorough) for x in range(4, 26))])
@pytest.mark.parametrize("listed", [True, False])
def test_the_indices_are_those_of_enumeration(seed, listed, monkeypatch):
    if not listed:
        monkeypatch.setattr("firmgrid.generation.risk._FEW_MODES", 0)
        monkeypatch.setattr("firmgrid.generation.risk._MOST_MODES", 0)
    system = small_system(seed)
    risk = GenerationRisk(system, listed_conditions(system))
    eens, lole = enumerated(system)
    index, slope = risk.index_and_slope("eens", risk.demand_mw, np.ones(1))
    assert not risk.is_rounded
    assert (index.value, slope, risk.bounded("lole", risk.demand_mw).value) == pytest.approx(
        (eens, lole, lole), rel=1e-9
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_moments_of_supply_are_those_of_enumeration(seed):
    system = small_system(seed)
    conditions = listed_conditions(system)
    moments, expected = SupplyMoments(system, conditions), np.zeros(3)
    for hours, outputs, _ in every_state(system):
        mw = outputs.sum(axis=0)
        expected += np.array([mw, mw**2, np.exp(-mw / 50)]) @ hours
    found = moments.mean_mw, moments.variance + moments.mean_mw**2, moments.mean_decay(1 / 50)
    assert np.array(found) @ conditions.hours == pytest.approx(expected)


@pytest.mark.thorough
@pytest.mark.parametrize("on_grid", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_each_units_energy_is_that_of_dispatch_in_every_state(seed, on_grid, monkeypatch):
    if on_grid:
        monkeypatch.setattr("firmgrid.generation.equivalent_load._MOST_LISTED_RATES", 0)
    system = small_system(seed, reserve=False)
    system = replace(system, units=tuple(replace(x, cost=RunningCost(n + 1.0)) for n, x in enumerate(system.units)))
    expected = sum(
        np.diff(np.minimum(outputs.cumsum(axis=0), demand.clip(0)), axis=0, prepend=0) @ hours
        for hours, outputs, demand in every_state(system)
    )
    units = fg.cost(system).units
    assert [units[x.name].energy_mwh.value for x in system.units] == pytest.approx(expected, rel=1e-6)


def test_cost_refuses_a_reserve_and_says_that_network_options_change_nothing():
    with pytest.raises(fg.InputError, match="`operating_reserve`: the merit order"):
        fg.cost("rts79", operating_reserve=100)
    assert any("changes nothing here" in note for note in fg.cost("rts79", sharing="local").notes)


def test_the_cost_with_hydro_on_a_budget_is_the_weighted_mean_of_the_years():
    def system(loads, weights=()):
        return System(
            "hydro",
            (Unit("H", 50.0, kind="hydro", reservoir="lake"), Unit("G", 80.0, outage_rate=0.1, cost=RunningCost(9.0))),
            (Load("town", 100.0, profile="load"),),
            profiles=Profiles(("load",), np.repeat(loads, 24)[:, None], step_h=365.0),
            reservoirs=(Reservoir("lake", 1e5),),
            weather_years=tuple(WeatherYear(2001 + n, x) for n, x in enumerate(weights)),
        )

    low, high = (fg.cost(system([x])).total_cost.value for x in (0.4, 0.9))
    assert fg.cost(system([0.4, 0.9, 0.7], (1, 3, 0))).total_cost.value == pytest.approx((low + 3 * high) / 4)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_the_frequency_with_common_modes_is_that_of_the_markov_chain(seed):
    system = small_system(seed, varies=False, models=False)
    system = replace(system, units=tuple(replace(x, profile=None) for x in system.units))
    causes, demand_mw, step_h = outage_causes(system), system.demand_mw, system.profiles.step_h

    def is_lost(down):
        out = {name for cause in down for name in cause.units}
        mw = sum(x.capacity_mw for x in system.units if x.name not in out)
        return (demand_mw > 0) & (demand_mw + system.operation.reserve_mw > mw)

    entries = np.zeros(STEPS)
    for state in product([0, 1], repeat=len(causes)):
        down = list(compress(causes, state))
        chance, lost = np.prod([x.outage_rate if x in down else 1 - x.outage_rate for x in causes]), is_lost(down)
        entries += chance * (lost & ~np.roll(lost, 1))
        for cause in (x for x in causes if x not in down):
            entries += chance * cause.failure_rate_per_h * step_h * (is_lost([*down, cause]) & ~lost)
    weights = np.repeat([0.25, 0.75], STEPS // 2) if system.weather_years else np.ones(STEPS)
    assert LossFrequency(system).per_year() == pytest.approx(weights @ entries)


@pytest.mark.thorough
def test_varying_rates_leave_the_frequency_out_with_a_note():
    system = small_system(1, models=False)
    result, tables = fg.assess(system), fg.tables(system)
    assert result.hl1.lolf_continuous_per_year is None
    assert all(any("vary by step" in note for note in x.notes) for x in (result, tables))
    assert (result.hl1.eens_mwh.value, result.hl1.lole_h.value) == pytest.approx(enumerated(system))
    assert tables.load_models[0].eens_mwh.value == pytest.approx(result.hl1.eens_mwh.value)


def test_sampled_conditions_agree_with_enumeration():
    system = small_system(5)
    shared = replace(system.units[4], outage_rate=0.2, outage_profile="cold")
    system = replace(system, units=(*system.units[:4], shared), weather_years=((2001, 0.0), (2002, 1.0)))
    listed, sampled = (
        GenerationRisk(system, x) for x in (listed_conditions(system), ConditionSampler([system], 1).draw(2**13))
    )
    found = sampled.bounded("eens", sampled.demand_mw)
    assert found.value == pytest.approx(listed.index("eens", listed.demand_mw), abs=4 * found.se)
    assert found.se < 0.02 * found.value


def large_system(units, decimals, steps, modes=(), reserve_mw=0.0):
    rng = np.random.default_rng(units)
    sizes_mw, rates = rng.uniform(5, 60, units).round(decimals), rng.uniform(0.03, 0.12, units)
    series = np.column_stack([rng.uniform(0.6, 1, steps), rng.uniform(0.3, 2.5, steps)])
    return System(
        "large",
        tuple(
            Unit(f"G{n}", mw, outage_rate=q, repair_h=2.0, outage_profile="cold")
            for n, (mw, q) in enumerate(zip(sizes_mw, rates, strict=True))
        ),
        (Load("town", 0.86 * sizes_mw.sum(), profile="load"),),
        profiles=Profiles(("load", "cold"), series),
        common_modes=tuple(
            CommonMode(f"M{n}", (), 2.0, 5.0, units=tuple(f"G{x}" for x in own)) for n, own in enumerate(modes)
        ),
        operation=Operation(reserve_mw=reserve_mw),
    )


def on_a_fine_lattice(system, per_mw):
    """Convolve every step in full, in each state of the common modes."""
    causes, profiles, eens, lole = outage_causes(system), system.profiles, 0.0, 0.0
    modes = [x for x in causes if x.kind == "common"]
    for state in product([0, 1], repeat=len(modes)):
        out, table = {name for x in compress(modes, state) for name in x.units}, np.ones((profiles.steps, 1))
        for unit, cause in zip(system.units, causes, strict=False):
            size, q = round(unit.capacity_mw * per_mw) * (unit.name not in out), chance_down(cause, profiles)[:, None]
            table = np.pad(q * table, [(0, 0), (0, size)]) + np.pad((1 - q) * table, [(0, 0), (size, 0)])
        table *= np.prod([x.outage_rate if down else 1 - x.outage_rate for x, down in zip(modes, state, strict=True)])
        demand = system.demand_mw[:, None]
        shed = (demand + system.operation.reserve_mw - np.arange(table.shape[1]) / per_mw).clip(0, demand)
        eens, lole = eens + (table * shed).sum(), lole + table[shed > LOSS_THRESHOLD_MW].sum()
    return eens, lole


@pytest.mark.parametrize(
    ("units", "decimals", "modes", "reserve_mw", "exact", "within"),
    [
        (40, 0, [range(30), range(20, 40)], 50.0, True, 1e-9),
        (120, 1, [], 0.0, False, 1e-4),
        pytest.param(200, 1, [range(120), range(100, 150)], 80.0, False, 1e-3, marks=pytest.mark.thorough),
        pytest.param(30, 2, [], 20.0, False, 1e-2, marks=pytest.mark.thorough),
    ],
)
def test_the_bounds_of_a_large_fleet_hold_its_full_convolution(
    units, decimals, modes, reserve_mw, exact, within, monkeypatch
):
    system = large_system(units, decimals, 8, modes, reserve_mw)
    if not exact:
        monkeypatch.setattr("firmgrid.generation.stepwise.steady._LATTICE_WORK", (0, 0))
        monkeypatch.setattr("firmgrid.generation.stepwise.steady._EXACT_LIMITS", (64, 64))
    risk = GenerationRisk(system)
    risk.index("eens", risk.demand_mw - 100)  # what is kept for one demand must not spoil another
    assert risk.is_rounded != exact
    for metric, true in zip(("eens", "lole"), on_a_fine_lattice(system, 10**decimals), strict=True):
        found = risk.bounded(metric, risk.demand_mw)
        assert found.low * (1 - 1e-10) <= true <= found.high * (1 + 1e-10)
        assert found.error_bound <= true * (within if metric == "eens" else 3 * within**0.5)


def test_a_long_chain_of_overlapping_modes_is_convolved():
    """Each unit is in two modes. With no spare capacity, load is lost unless every mode and unit is up."""
    system = large_system(30, 0, 2, [(n, n + 1) for n in range(29)])
    risk, total_mw = GenerationRisk(system), sum(x.capacity_mw for x in system.units)
    all_up = np.prod([1 - chance_down(x, system.profiles) for x in outage_causes(system)], axis=0)
    assert risk.by_row("lole", np.full(2, total_mw)) == pytest.approx(1 - all_up)
