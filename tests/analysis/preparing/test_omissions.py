"""The way in which a note says that the answer is moved, against the same case in simulated years."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.analysis.preparing.omissions import can_fall_short
from firmgrid.model.components import Load, Unit
from firmgrid.model.costs import RunningCost
from firmgrid.model.energy_limited import DemandResponse, Reservoir, Store
from firmgrid.model.profiles import Profiles

EARLY, LATE, FLAT = [15, 15, 15, 5, 5, 5], [5, 5, 5, 15, 15, 15], [15] * 6


def case(load_mw, reservoir=None, schedule=1.0, **energy_limited):
    """Six hours with 5 MW of gas and 10 MW of hydro, in which nothing is random."""
    hydro = Unit("H", 10, kind="hydro", profile="usual", reservoir=reservoir and reservoir.name)
    values = np.column_stack([load_mw, np.broadcast_to(schedule, 6)])
    return fg.System(
        "case",
        units=(Unit("G", 5, cost=RunningCost(10)), hydro),
        loads=(Load("town", 1, profile="load"),),
        profiles=Profiles(("load", "usual"), values),
        reservoirs=(reservoir,) if reservoir else (),
        **energy_limited,
    )


def scheduled(energy_mwh, inflow_mw):
    return Reservoir("R", energy_mwh, inflow_mw=inflow_mw, unit_profiles="schedule")


STORE, DEBT = Store("S", 3, 9), DemandResponse("D", "town", 5, 5, payback=3, payback_h=1)
SAID = {1: "so it overstates", -1: "so it understates", 0: "but that does not change"}
HELD, DRY = case(LATE, scheduled(30, 5), 0.5), case(FLAT, Reservoir("R", 20))


def sign_of_error(system):
    sampled, years = (fg.assess(system, method=method) for method in ("sampling", "sequential"))
    return np.sign(round(sampled.hl1.eens_mwh.value - years.hl1.eens_mwh.value, 6)), " ".join(sampled.notes)


@pytest.mark.parametrize(
    ("system", "sign"),
    [
        (HELD, 1),
        (case(LATE, schedule=0.5, stores=(STORE,)), 1),
        (case(LATE, schedule=0.5, responses=(replace(DEBT, payback_h=None),)), 1),
        (DRY, -1),
        (case(FLAT, scheduled(20, 0)), -1),
        (case(FLAT, Reservoir("R", 60), 0.9), 0),
        (case(FLAT, scheduled(0, 5), 0.5), 0),
        (case(LATE, schedule=0.5, stores=(Store("S", 3, 0),)), 0),
    ],
)
def test_the_note_gives_the_sign_of_the_error(system, sign):
    found, notes = sign_of_error(system)
    assert found == sign and f"{SAID[sign]} the risk" in notes


@pytest.mark.parametrize(
    "make",
    [
        lambda load_mw: case(load_mw, scheduled(20, 0), 0.5),
        lambda load_mw: case(load_mw, Reservoir("R", 20), 0.5, stores=(replace(STORE, initial_mwh=3),)),
    ],
)
def test_either_way_is_said_where_the_load_decides(make):
    found = [sign_of_error(make(load_mw)) for load_mw in (EARLY, FLAT, [12, 0, 0, 0, 0, 0])]
    assert {1, -1} <= {sign for sign, _ in found}
    assert all("the risk can be out either way" in notes for _, notes in found)


def test_a_debt_that_falls_due_moves_only_lole_either_way():
    signs = set()
    for load_mw in (FLAT, [17, 10, 10, 10, 10, 10]):
        system = case(load_mw, schedule=0.5, responses=(DEBT,))
        sampled, years = (fg.assess(system, method=method).hl1 for method in ("sampling", "sequential"))
        signs.add(np.sign(sampled.lole_h.value - years.lole_h.value))
        sign, notes = sign_of_error(system)
        assert sign >= 0 and SAID[1] in notes and "LOLE alone can be out either way" in notes
    assert signs == {1, -1}


@pytest.mark.parametrize(("system", "word"), [(HELD, "overstates"), (case(FLAT, scheduled(20, 0)), "understates")])
def test_every_verb_without_chronology_says_the_same(system, word):
    assert f"{word} the risk" in " ".join(fg.tables(system).notes)
    assert f"{word} the shed" in " ".join(fg.curtail(system.on_one_bus()).notes)
    assert f"{word} the cost and EENS" in " ".join(fg.cost(system).notes)


@pytest.mark.thorough
def test_hydro_on_a_schedule_overstates_the_risk_of_rts_gmlc(builtin):
    notes = " ".join(fg.curtail(builtin("rts-gmlc"), peak=9600).notes)
    assert "so it overstates the shed" in notes and "held to their schedule" in notes and "dry" not in notes


@pytest.mark.parametrize("refill", [None, "day"])
def test_a_reservoir_can_fall_short_just_where_a_step_by_step_count_finds_it_dry(refill):
    rng, seen = np.random.default_rng(1), set()
    for _ in range(60):
        values, full_mwh = rng.random((72, 2)), rng.uniform(20, 120)
        reservoir = Reservoir("R", full_mwh, rng.uniform(10, full_mwh), 9, "river", refill)
        profiles = Profiles(("head", "river"), values, datetime(2020, 1, 1))
        system = fg.System(
            "case", (Unit("H", 10, profile="head", reservoir="R"),), (), profiles=profiles, reservoirs=(reservoir,)
        )
        held_mwh, is_dry = reservoir.initial_mwh, False
        for step, (head, river) in enumerate(values):
            held_mwh = full_mwh if refill and step in (24, 48) else held_mwh
            held_mwh = min(held_mwh + 9 * river - 10 * head, full_mwh)
            is_dry |= held_mwh < 0
        assert can_fall_short(system, reservoir) == is_dry
        seen.add(is_dry)
    assert seen == {True, False}
