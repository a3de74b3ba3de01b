"""State sampling where the chances of outage, and the weights, vary by step."""

import itertools
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from scipy.stats import chi2

import firmgrid as fg
from firmgrid.model.components import Load, Unit
from firmgrid.model.outage_chances import chance_down
from firmgrid.model.outages import CommonMode, outage_causes
from firmgrid.model.profiles import Profiles
from firmgrid.model.weather_years import WeatherYear
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.estimators.hl1 import GenerationIndices
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.nonsequential import chances
from firmgrid.montecarlo.nonsequential.pilot import run_pilot
from firmgrid.montecarlo.nonsequential.space import Draws, StateSpace
from firmgrid.montecarlo.nonsequential.stresses import true_distribution
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.runner import Runner
from firmgrid.montecarlo.run.simulation import Simulation
from tests.hard_grids import joined, line

STEPS = 12


def stormy(weights=(1, 0, 3)):
    """A town on two lines, over three years of four steps. Some chances are 0 at first, and some rise 300-fold."""
    storm, cold = [0, 0, 1, 300, 1, 300, 1, 1, 0, 1, 100, 1], [1, 1, 30, 1, 1, 1, 1, 9, 1, 0, 1, 30]
    shapes = np.column_stack([storm, cold, np.linspace(1, 0.6, STEPS), np.linspace(2, 0.2, STEPS)])
    profiles = Profiles(("storm", "cold", "load", "crews"), shapes, start=datetime(2021, 1, 1), step_h=2190)
    lines = [line(name, "a", "b", mw=50, out=1e-3, outage_profile="storm") for name in ("L1", "L2")]
    units = [
        Unit("far", 200, "a", outage_rate=0.01),
        Unit("G1", 30, "b", outage_rate=0.02, repair_h=3000, outage_profile="cold", repair_profile="crews"),
        Unit("G2", 20, "b", outage_rate=0.01, repair_h=50, outage_profile="cold"),
    ]
    pipe = CommonMode("pipe", (), 0.1, 100, units=("G1", "G2"), outage_profile="cold")
    years = tuple(map(WeatherYear, (2021, 2022, 2023), weights))
    loads = [Load("town", 90, "b", "load")]
    return joined(lines, loads, units, profiles=profiles, common_modes=(pipe,), weather_years=years)


@pytest.mark.thorough
def test_states_are_drawn_as_often_as_their_weights_say():
    system, count = stormy(), 200_000
    method = method_for([system], Sampling(jobs=1))
    risk = SystemRisk(method.evaluators[system], GenerationIndices(system, Sampling(), Clock()))
    distribution = run_pilot(Runner(Simulation(method, [risk]), Sampling(jobs=1), Clock())).distribution
    down = np.array([chance_down(x.cause, system.profiles) for x in method.space.events]).T
    events = down.shape[1]
    step, code = np.divmod(np.arange(STEPS << events), 1 << events)
    happened = (code[:, None] >> np.arange(events)) % 2 == 1
    true = np.where(happened, down[step], 1 - down[step]).prod(axis=1) * system.step_weights[step] / STEPS

    sample = distribution.draw(0, count)
    drawn = (sample.draws.step << events) + sample.draws.happened @ (1 << np.arange(events))
    ratio = distribution.likelihoods(Draws(step, happened, np.empty((len(step), 0)))).sum(axis=1)
    assert sample.weight == pytest.approx(((true > 0) / ratio)[drawn], abs=0) and sample.weight.max() <= 20
    expected, seen = count * true * ratio, np.bincount(drawn, minlength=len(true))
    assert chi2.sf(((seen - expected) ** 2)[expected > 5].dot(1 / expected[expected > 5]), (expected > 5).sum()) > 1e-3


@pytest.mark.parametrize("most_kept", [2**23, 20])
def test_each_system_of_a_comparison_has_its_own_chances(monkeypatch, most_kept):
    monkeypatch.setattr(chances, "_MOST_KEPT", most_kept)
    first = stormy(weights=(1, 1, 1))
    changes = {"outage_profile": "storm"}, {"outage_profile": None, "repair_profile": None}
    systems = [first, *(replace(first, units=tuple(replace(x, **y) for x in first.units)) for y in changes)]
    space = StateSpace(systems, 1)
    chance = np.tile(space.probability, (STEPS, 1))
    chance[:, space.varying] = space.chances.at(np.arange(STEPS))
    for system in systems:
        for unit, events in zip(system.units, space.events_taking_out(system, "units"), strict=True):
            causes = [x for x in outage_causes(system) if unit.name in x.units]
            up = np.prod([1 - chance_down(x, system.profiles) for x in causes], axis=0)
            assert (1 - chance[:, events]).prod(axis=1) == pytest.approx(up, rel=1e-9)


def test_plain_sampling_follows_the_weights_of_the_years():
    sample = true_distribution(StateSpace([stormy()], 1)).draw(0, 40_000)
    assert sample.weight == pytest.approx(1)
    assert np.bincount(sample.draws.step // 4) / 40_000 == pytest.approx([0.25, 0, 0.75], abs=0.007)


def test_steps_are_enumerated_by_weight_if_nothing_is_random():
    system = stormy()
    firm = {"units": (Unit("far", 200, "a"),), "branches": (line("L", "a", "b", mw=60),), "common_modes": ()}
    shed_mw = np.maximum(90 * np.linspace(1, 0.6, STEPS) - 60, 0)
    found = fg.assess(replace(system, **firm), jobs=1).hl2.eens_mwh
    assert found.se == 0 and found.value == pytest.approx(2190 * (shed_mw[:4].sum() + 3 * shed_mw[8:].sum()) / 4)


def test_the_risk_and_a_set_s_probability_match_enumeration():
    system = stormy()
    causes = outage_causes(system)
    down, eens_mwh = {x.name: chance_down(x, system.profiles) for x in causes}, 0.0
    for flags in itertools.product((False, True), repeat=len(causes)):
        lost = {name for x in itertools.compress(causes, flags) for name in (*x.units, *x.branches)}
        chance = np.prod([x if flag else 1 - x for x, flag in zip(down.values(), flags, strict=True)], axis=0)
        supply_mw = (
            50 * len({"L1", "L2"} - lost) * ("far" not in lost) + 30 * ("G1" not in lost) + 20 * ("G2" not in lost)
        )
        eens_mwh += 8760 * np.mean(chance * system.step_weights * np.maximum(system.demand_mw - supply_mw, 0))
    found = fg.assess(system, jobs=1).hl2
    assert abs(found.eens_mwh.value - eens_mwh) < 3.5 * found.eens_mwh.se
    both = next(x for x in found.outage_sets if x.out == ("L1", "L2"))
    assert both.probability == pytest.approx(np.mean(down["L1"] * down["L2"] * system.step_weights))


def test_a_run_resumes_from_its_checkpoint(tmp_path):
    options = {"jobs": 1, "precision": 0.02, "checkpoint": tmp_path / "run.npz"}
    first = fg.assess(stormy(), **options)
    assert fg.assess(stormy(), **options).hl2 == first.hl2
    finer = fg.assess(stormy(), **options | {"precision": first.hl2.eens_mwh.se / first.hl2.eens_mwh.value / 2})
    assert finer.run.samples > first.run.samples
    assert abs(finer.hl2.eens_mwh.value - first.hl2.eens_mwh.value) < 3.5 * first.hl2.eens_mwh.se
