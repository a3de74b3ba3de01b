"""About 95 of 100 intervals must hold the value found by enumeration.

With true coverage of 95%, fewer than 88 of 100 happens about once in 700 sets of seeds.
"""

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.multistate import StateModel
from firmgrid.montecarlo.run import batch
from tests.grids import exact_elcc, exact_risk, small_system

pytestmark = pytest.mark.thorough

SEEDS = range(100)
STOPS = {"coarse": {"precision": 0.2}, "cut short": {"precision": 1e-5, "max_seconds": 1e-6}}


@pytest.fixture(autouse=True)
def _no_audit(monkeypatch):
    """It changes no figure, and would build the same Pyomo model for every seed."""
    monkeypatch.setattr(batch, "_AUDITED_STATES", 0)


def assert_honest(estimates, exact, *, may_be_wide=False):
    z = np.array([(estimate.value - exact) / estimate.se for estimate in estimates])
    assert np.mean(np.abs(z) <= 1.96) >= 0.88
    assert may_be_wide or z.std() > 0.7


@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize("rare", [False, True])
def test_eens_and_lole(rare, stop):
    system = small_system(3, rare=rare)
    results = [fg.assess(system, seed=seed, jobs=1, **STOPS[stop]) for seed in SEEDS]
    eens_mwh, lole_h = exact_risk(system)
    assert_honest([result.hl2.eens_mwh for result in results], eens_mwh)
    assert_honest([result.hl2.lole_h for result in results], lole_h)
    assert all(result.run.converged == (stop == "coarse") for result in results)


@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize("metric", ["eens", "lole"])
def test_elcc(metric, stop):
    system = small_system(3)
    results = [fg.elcc(system, metric=metric, seed=seed, jobs=1, **STOPS[stop]) for seed in SEEDS]
    # An interval is wide, and rightly, where it spans a large step of LOLE or the search had no time to settle.
    may_be_wide = metric == "lole" or stop == "cut short"
    assert_honest([x.hl2.capacity_mw for x in results], exact_elcc(system, metric=metric), may_be_wide=may_be_wide)


def pocket_beside_a_fleet(pocket_units, models=()):
    """A load pocket behind a weak tie, and a radial load whose common outages could satisfy a run by themselves."""
    fleet = tuple(Unit(f"G{i}", 50, "main", outage_rate=0.02) for i in range(60))
    loads = Load("P", 70, "pocket"), Load("M", 1500, "main"), Load("R", 0.5, "radial")
    branches = (
        Branch("tie", "main", "pocket", 0.1, rating_mw=20),
        Branch("spur", "main", "radial", 0.1, failures_per_year=1, repair_h=10),
    )
    buses = tuple(map(Bus, ("main", "pocket", "radial")))
    return fg.System("pocket", fleet + pocket_units, loads, buses, branches, state_models=models)


RARE_FAILURES = {
    "three units": (
        pocket_beside_a_fleet(tuple(Unit(f"P{i}", 50, "pocket", outage_rate=0.02) for i in range(3))),
        0.02**3,
    ),
    "a deep level": (
        pocket_beside_a_fleet(
            (Unit("P", 100, "pocket", states="derated"),),
            (StateModel("derated", [0, 0.8, 1], [2e-5, 0.2, 0.79998]),),
        ),
        2e-5,
    ),
}


@pytest.mark.parametrize("failure", RARE_FAILURES)
def test_a_rare_local_failure_is_not_missed(failure):
    system, probability = RARE_FAILURES[failure]
    results = [fg.assess(system, seed=seed, jobs=1, precision=0.05) for seed in SEEDS]
    assert_honest([result.hl2.eens_mwh for result in results], 8760 * (50 * probability + 0.5 * 10 / 8770))
