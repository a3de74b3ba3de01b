"""Correlated and multistate models, against the same system with their joint levels written out as steps."""

import itertools
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import multivariate_normal, norm

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.copula import Correlation
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators import hl1
from tests.grids import agrees, figures, least_shed

MODELS = (
    StateModel("north", [0.0, 0.8], [0.35, 0.65]),
    StateModel("south", [0.1, 0.9], [0.5, 0.5]),
    StateModel("town", [0.6, 0.85, 1.0], [0.6, 0.32, 0.08]),
)
PAIR = (Correlation("north", "south", 0.8),)
TRIO = (*PAIR, Correlation("north", "town", -0.5), Correlation("south", "town", -0.3))


def system_with(correlations):
    """Two farms behind a weak line, and two loads on one model, for an hour."""
    units = (
        Unit("G1", 80, "A", outage_rate=0.05),
        Unit("G2", 55, "B", outage_rate=0.1),
        Unit("W1", 50, "A", kind="wind", states="north"),
        Unit("W2", 40, "A", kind="wind", states="south"),
    )
    loads = (Load("DA", 30, "A", states="town"), Load("DB", 100, "B", states="town"))
    branches = (Branch("L", "A", "B", 0.1, rating_mw=70),)
    profiles = Profiles(values=np.empty((1, 0)), start=datetime(2020, 1, 1))
    return System("weather", units, loads, (Bus("A"), Bus("B")), branches, profiles, MODELS, (), correlations)


def joint_levels(correlations):
    matrix, place = np.eye(3), {model.name: index for index, model in enumerate(MODELS)}
    for first, second, value in correlations:
        matrix[place[first], place[second]] = matrix[place[second], place[first]] = value
    edges = [norm.ppf(np.r_[0, x.probabilities[0].cumsum()].clip(1e-15, 1 - 1e-15)) for x in MODELS]
    normal = multivariate_normal(cov=matrix, abseps=1e-6, seed=0)
    for ranks in itertools.product(*(range(len(edge) - 1) for edge in edges)):
        low, high = ([edge[rank + side] for edge, rank in zip(edges, ranks, strict=True)] for side in (0, 1))
        yield normal.cdf(high, lower_limit=low), [x.levels[0, rank] for x, rank in zip(MODELS, ranks, strict=True)]


class Oracle:
    def __init__(self, correlations):
        self.rows = [
            (chance * (0.95 if first else 0.05) * (0.9 if second else 0.1), 80 * first, 55 * second, *levels)
            for chance, levels in joint_levels(correlations)
            for first, second in itertools.product((0, 1), repeat=2)
        ]

    def sheds(self, *, wind=1, growth_mw=0.0, limit_mw=np.inf):
        chance, first, second, north, south, town = np.transpose(self.rows)
        town = town * (1 + growth_mw / 130)
        spare = first + wind * (50 * north + 40 * south) - 30 * town
        return chance, np.maximum(100 * town - second - np.minimum(spare, limit_mw), np.maximum(-spare - limit_mw, 0))

    def eens(self, **options):
        return np.dot(*self.sheds(**options))

    def elcc(self, **options):
        return brentq(lambda mw: self.eens(growth_mw=mw, **options) - self.eens(wind=0, **options), 0, 200)


@pytest.fixture(scope="module")
def trio():
    return Oracle(TRIO)


def test_the_oracle_sheds_what_a_plain_lp_does(trio):
    system = system_with(())
    for (_, first, second, north, south, town), shed in list(zip(trio.rows, trio.sheds(limit_mw=70)[1], strict=True))[
        ::7
    ]:
        offered, demand = [first, second, 50 * north, 40 * south], town * np.array([30, 100])
        assert least_shed(system, 0, offered, [False], demand) == pytest.approx(shed, abs=1e-7)


@pytest.mark.parametrize("correlations", [(), PAIR, (Correlation("north", "town", -0.6),)])
def test_hl1_is_exact_up_to_correlated_pairs(correlations):
    oracle, system = Oracle(correlations), system_with(correlations)
    result, (chance, shed) = fg.assess(system, level=1), oracle.sheds()
    assert (result.peak_mw, result.hl1.eens_mwh.se, result.hl1.lole_days) == (130, 0, None)
    assert result.hl1.eens_mwh.value == pytest.approx(oracle.eens(), rel=2e-4)
    assert result.hl1.lole_h.value == pytest.approx(chance @ (shed > 1e-3), rel=2e-4)
    assert fg.elcc(system, level=1).hl1.capacity_mw.value == pytest.approx(oracle.elcc(), rel=2e-4)


@pytest.mark.thorough
def test_the_errors_of_a_sampled_hl1_cover(trio):
    system, z = system_with(TRIO), []
    for seed in range(20):
        eens, value = fg.assess(system, level=1, seed=seed), fg.elcc(system, level=1, seed=seed).hl1.capacity_mw
        z += [(eens.hl1.eens_mwh.value - trio.eens()) / eens.hl1.eens_mwh.se, (value.value - trio.elcc()) / value.se]
    assert 0.6 < np.sqrt(np.mean(np.square(z))) < 1.45
    assert eens.run.samples and eens.run.converged and any("HLI is sampled" in note for note in eens.notes)


def test_a_sampled_value_on_lole_has_an_error_that_spans_a_step_in_doubt(monkeypatch):
    """The benchmark's risk is held to a level that lies a hair from one of LOLE's plateaus."""
    system, options = system_with(PAIR), {"measure": "ecc", "benchmark_outage_rate": 0.1, "metric": "lole", "level": 1}
    exact_mw = fg.elcc(system, **options).hl1.capacity_mw.value
    monkeypatch.setattr(hl1, "listed_conditions", lambda _: None)
    values = [fg.elcc(system, seed=seed, precision=0.9, **options).hl1.capacity_mw for seed in range(3)]
    assert all(agrees(value, exact_mw) for value in values)
    assert any(abs(value.value - exact_mw) > 1 for value in values)


@pytest.mark.thorough
def test_hl2_of_correlated_models_matches_enumeration(trio):
    system = system_with(TRIO)
    risk, value = fg.assess(system, by_bus=True), fg.elcc(system)
    assert agrees(risk.hl2.eens_mwh, trio.eens(limit_mw=70))
    assert sum(x.eens_mwh.value for x in risk.hl2.buses.values()) == pytest.approx(risk.hl2.eens_mwh.value)
    assert agrees(value.hl2.capacity_mw, trio.elcc(limit_mw=70))
    assert agrees(value.network_loss_mw, trio.elcc() - trio.elcc(limit_mw=70))
    assert agrees(fg.ties(system, branches="L", scale=0.5).points[0].eens_mwh, trio.eens(limit_mw=35))
    assert agrees(fg.sites(system, buses="A").buses["A"].capacity_mw, trio.elcc(limit_mw=70))
    assert figures(fg.elcc(replace(system, correlations=TRIO[::-1]), jobs=1)) == figures(value)


def test_weather_alone_can_be_what_is_random(trio):
    system = system_with(TRIO)
    sound = replace(system, units=tuple(replace(x, outage_rate=0, capacity_mw=x.capacity_mw / 2) for x in system.units))
    expected = sum(
        chance * least_shed(sound, 0, [40, 27.5, 25 * north, 20 * south], [False], town * np.array([30, 100]))
        for chance, (north, south, town) in joint_levels(TRIO)
    )
    assert agrees(fg.assess(sound).hl2.eens_mwh, expected)


def test_units_share_a_draw_only_where_the_case_says_so():
    units = tuple(Unit(name, 10, states="south", outage_rate=0.2 * (name == "B")) for name in "AB")
    apart = replace(system_with(()), units=units, loads=(Load("D", 5),), buses=(), branches=())
    together = replace(apart, correlations=(Correlation("south", "south", 1),))
    assert fg.assess(apart).hl1.lolp.value == pytest.approx(0.5 * (0.2 + 0.8 * 0.5))
    assert fg.assess(together).hl1.lolp.value == pytest.approx(0.5)


def test_an_exchange_neither_counts_in_the_peak_nor_grows():
    system = system_with(())
    tie = replace(system, loads=(*system.loads, Load("tie", -20, "B", kind="exchange")))
    unit = replace(system, units=(*system.units, Unit("tie", 20, "B")))
    assert tie.peak_mw == 130
    for options in ({"peak": 150}, {"growth": "flat"}, {"annualized": True}):
        ours, theirs = (fg.elcc(x, precision=0.05, **options) for x in (tie, unit))
        assert ours.hl1.capacity_mw.value == pytest.approx(theirs.hl1.capacity_mw.value)
        assert agrees(ours.hl2.capacity_mw, theirs.hl2.capacity_mw.value, theirs.hl2.capacity_mw.se)


def test_a_chosen_state_has_loads_at_their_top_and_units_at_their_mean():
    result = fg.curtail(system_with(TRIO), out="G1")
    assert (result.demand_mw, result.shed_mw) == pytest.approx((130, 130 - 55 - 26 - 20))


def test_an_impossible_matrix_is_repaired_with_a_note():
    broken = (*PAIR, Correlation("north", "town", 0.9), Correlation("south", "town", -0.9))
    assert any("nearest valid matrix" in note for note in fg.assess(system_with(broken), level=1).notes)


def test_multistate_demand_has_no_days():
    with pytest.raises(fg.InputError, match="no daily peaks"):
        fg.elcc(system_with(()), metric="lole-days")
