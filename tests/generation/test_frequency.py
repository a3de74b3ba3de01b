import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.model.components import Load, Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles

BOILER = StateModel.of_chain(
    "boiler", np.array([1, 0.5, 0.2]), np.array([[0, 0.02, 0.01], [0.1, 0, 0.05], [0.2, 0, 0]])
)
TOWN = StateModel.of_chain("town", np.array([1, 0.6]), np.array([[0, 0.1], [0.04, 0]]))


def mixed_system(seed, steps):
    """Sun and CSP that can fail, one unit that leaves for maintenance as another returns, and chains of levels."""
    rng, is_early = np.random.default_rng(seed), np.arange(steps) < steps // 2
    values = [rng.uniform(0.5, 1, steps), rng.random(steps), rng.random(steps // 4).repeat(4), is_early, ~is_early]
    units = (
        Unit("coal", 40, outage_rate=0.1, repair_h=30, states="boiler"),
        Unit("pv", 25, profile="sun", states="boiler"),
        Unit("csp", 15, outage_rate=0.2, repair_h=8, profile="heat"),
        Unit("early", 21, outage_rate=0.15, repair_h=20, profile="early"),
        Unit("late", 24, outage_rate=0.05, repair_h=50, profile="late"),
        Unit("roofs", 6, profile="sun"),
    )
    loads = Load("works", 50, profile="load"), Load("town", 20, states="town"), Load("tie", -4, kind="exchange")
    profiles = Profiles(("load", "sun", "heat", "early", "late"), np.column_stack(values), step_h=0.5)
    return fg.System("mixed", units, loads, profiles=profiles, state_models=(BOILER, TOWN))


def by_enumeration(system):
    """Every state of every chain, and every move from one with no loss to one with a loss."""
    chains = {}
    for x in (*system.units, *system.loads):
        if rate := getattr(x, "outage_rate", 0):
            rates = np.array([[0, 1], [rate / (1 - rate), 0]]) / x.repair_h
            chains[x.name, "up"] = [0, 1], [rate, 1 - rate], rates
        if x.states:
            model = system.state_model(x.states)
            chains[x.name, "level"] = model.levels[0], model.probabilities[0], model.rates_per_h
    profiles, parts = system.profiles, list(chains.values())

    def is_lost(state):
        share = {key: chains[key][0][rank] for key, rank in zip(chains, state, strict=True)}
        sized = [(x, -x.capacity_mw) for x in system.units] + [(x, x.peak_mw) for x in system.loads]
        return (
            sum(
                mw
                * share.get((x.name, "up"), 1)
                * share.get((x.name, "level"), 1)
                * profiles.factors[:, profiles.columns([x.profile])[0]]
                for x, mw in sized
            )
            > 1e-3
        )

    lost, total = {state: is_lost(state) for state in product(*(range(len(chain[0])) for chain in parts))}, 0
    for state, now in lost.items():
        count = np.sum(now & ~np.roll(now, 1))
        for place, chain in enumerate(parts):
            for rank, rate in enumerate(chain[2][state[place]]):
                count += rate * profiles.step_h * np.sum(~now & lost[*state[:place], rank, *state[place + 1 :]])
        total += count * math.prod(chain[1][rank] for chain, rank in zip(parts, state, strict=True))
    return total


def frequency(case, **options):
    return fg.assess(case, level=1, **options).hl1.lolf_continuous_per_year.value


def test_rts_reference():
    hl1 = fg.assess("rts79", level=1).hl1
    assert hl1.lolf_continuous_per_year.to_dict() == {"value": pytest.approx(2.019675, abs=1e-6), "se": 0}
    assert hl1.mean_duration_continuous_h.value == pytest.approx(9.394175 / 2.019675)
    assert hl1.system_minutes.value == pytest.approx(60 * 1176.2985 / 2850)
    assert 1 - hl1.energy_index_of_reliability.value == pytest.approx(1176.2985 / 15_297_075)
    assert hl1.lolf_per_year is None


@pytest.mark.parametrize(("seed", "steps"), [(0, 8), (1, 24), (2, 400)])
def test_against_enumeration(seed, steps):
    system = mixed_system(seed, steps)
    assert frequency(system) == pytest.approx(by_enumeration(system), rel=1e-9)


def test_an_uncertain_forecast_is_a_mixture_of_years():
    system, chances = mixed_system(3, 12), [0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006]
    each = [frequency(system, peak=system.peak_mw * (1 + 0.05 * step)) for step in range(-3, 4)]
    assert frequency(system, load_uncertainty=0.05) == pytest.approx(np.dot(chances, each))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"units": (Unit("old", 90, outage_rate=0.1),)}, "no repair time (mttr_h) for old"),
        ({"state_models": (BOILER, replace(TOWN, rates_per_h=None))}, "for the multistate model town"),
        ({"stores": (Store(name="battery", power_mw=5, energy_mwh=5),)}, "stored energy"),
    ],
)
def test_what_is_lacking_is_named(change, reason):
    result = fg.assess(replace(mixed_system(0, 8), **change), method="sampling")
    assert result.hl1.lolf_continuous_per_year is None
    assert sum(note.startswith("No exact frequency") and reason in note for note in result.notes) == 1
