"""HLI with varying rates, common modes, weights and a reserve, against a list of every state of every cause."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from firmgrid.generation.conditions import listed_conditions
from firmgrid.generation.risk import GenerationRisk
from firmgrid.model.components import Load, Unit
from firmgrid.model.multistate import StateModel
from firmgrid.model.operation import Operation
from firmgrid.model.outage_chances import chance_down
from firmgrid.model.outages import CommonMode, outage_causes
from firmgrid.model.profiles import Profiles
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
        eens, lole = eens + hours @ shed, lole + hours @ (shed > 1e-6)
    return eens, lole


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(x, marks=pytest.mark.thorough) for x in range(6, 30))])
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
