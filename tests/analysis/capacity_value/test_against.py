"""Capacity values between two systems, and with the growth placed in chosen areas."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.optimize import brentq

import firmgrid as fg
from firmgrid.cli.main import main
from tests.grids import agrees, exact_elcc, small_system

SHAPES = {"A": np.array([1.0, 0.6, 0.8]), "B": np.array([0.7, 1.0, 0.5])}
PEAKS_MW = {"A": 100.0, "B": 80.0}
UNITS = {"A": (60, 60, 30), "B": (50, 50)}
OUT = 0.1


def two_areas(tie_mw):
    units = [
        {"name": f"{area}{number}", "bus": area, "capacity_mw": mw, "outage_rate": OUT, "mttr_h": 1}
        for area, sizes in UNITS.items()
        for number, mw in enumerate(sizes)
    ]
    tie = [{"name": "tie", "from_bus": "A", "to_bus": "B", "kind": "link", "rating_mw": tie_mw}]
    return fg.load(
        {
            "buses": pd.DataFrame({"name": [*"AB"], "area": [*"AB"]}),
            "branches": pd.DataFrame(tie),
            "units": pd.DataFrame(units),
            "loads": pd.DataFrame([{"name": f"D{x}", "bus": x, "peak_mw": PEAKS_MW[x], "profile": x} for x in "AB"]),
            "profiles": pd.DataFrame(SHAPES, pd.date_range("2020-01-01", periods=3, freq="h")),
        }
    )


def eens_mwh(tie_mw, rise_a=0.0, rise_b=0.0):
    """The shed of two areas is the largest of three cuts: around each, and around both."""
    outcomes = {}
    for area, sizes in UNITS.items():
        up = np.array(list(np.ndindex(*[2] * len(sizes))))
        outcomes[area] = up @ sizes, np.where(up, 1 - OUT, OUT).prod(axis=1)
    a = (PEAKS_MW["A"] * SHAPES["A"] + rise_a)[:, None, None] - outcomes["A"][0][:, None]
    b = (PEAKS_MW["B"] * SHAPES["B"] + rise_b)[:, None, None] - outcomes["B"][0]
    shed = np.maximum(np.maximum(a + b, 0), np.maximum(a, b) - tie_mw)
    return float((shed * np.outer(outcomes["A"][1], outcomes["B"][1])).sum())


def root(gap):
    return brentq(gap, -60, 100)


BOTH_MW = (PEAKS_MW["A"] * SHAPES["A"] + PEAKS_MW["B"] * SHAPES["B"]).max()
GROWTHS = [
    ({}, [PEAKS_MW[x] * SHAPES[x] / BOTH_MW for x in "AB"]),
    ({"areas": "A,B"}, [PEAKS_MW[x] * SHAPES[x] / BOTH_MW for x in "AB"]),
    ({"areas": "B"}, [0, SHAPES["B"]]),
    ({"areas": "A=25%,B=0.75"}, [0.25 * SHAPES["A"], 0.75 * SHAPES["B"]]),
    ({"areas": {"A": 0.25, "B": 0.75}, "growth": "flat"}, [0.25, 0.75]),
]


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["sampling", pytest.param("sequential", marks=pytest.mark.thorough)])
@pytest.mark.parametrize(("options", "rises"), GROWTHS)
def test_a_larger_tie_has_the_elcc_of_the_closed_form(options, rises, method):
    found = fg.elcc(two_areas(30), against=two_areas(5), method=method, precision=0.02, **options)
    right = root(lambda mw: eens_mwh(30, *(mw * x for x in rises)) - eens_mwh(5))
    assert agrees(found.hl2.capacity_mw, right) and found.hl2.capacity_mw.se < 0.03 * right
    assert agrees(found.hl2.base_risk, eens_mwh(5))
    assert found.hl1.capacity_mw.value == pytest.approx(0, abs=1e-6)


def test_a_worse_system_has_a_value_below_zero():
    found = fg.elcc(two_areas(5), against=two_areas(30), precision=0.02).hl2.capacity_mw
    right = root(lambda mw: eens_mwh(5, *(mw * x for x in GROWTHS[0][1])) - eens_mwh(30))
    assert right < 0 and agrees(found, right)


def test_there_is_no_value_where_one_area_cannot_make_up_the_difference():
    assert eens_mwh(5, 0, -PEAKS_MW["B"] * SHAPES["B"]) > eens_mwh(30)
    with pytest.raises(fg.InputError, match="however far its load in the chosen areas is lowered"):
        fg.elcc(two_areas(5), against=two_areas(30), areas="B")


def test_efc_places_the_firm_capacity_in_the_base():
    found = fg.elcc(two_areas(30), against=two_areas(5), measure="efc", areas="A=0.4,B=0.6", precision=0.02)
    assert agrees(found.hl2.capacity_mw, root(lambda mw: eens_mwh(5, -0.4 * mw, -0.6 * mw) - eens_mwh(30)))


@pytest.mark.parametrize("options", [{}, {"metric": "lole"}, {"target": "0.01h"}, {"measure": "efc"}])
def test_a_system_against_itself_without_a_plant_gives_the_plants_value(options):
    system = small_system(1)
    whole, plant = (fg.elcc(system, level=1, **x, **options) for x in ({"against": system.without("farm")}, {}))
    assert whole.hl1.capacity_mw.value == pytest.approx(plant.hl1.capacity_mw.value, abs=1e-5)


@pytest.mark.thorough
def test_that_holds_with_the_network_too():
    system = small_system(1)
    assert agrees(fg.elcc(system, against=system.without("farm"), precision=0.03).hl2.capacity_mw, exact_elcc(system))


@pytest.mark.thorough
def test_a_model_and_a_profile_may_differ_under_one_name():
    """The farm never gives anything in the base, and the base's demand is a tenth lower."""
    system = small_system(1)
    [breeze], profiles = system.state_models, system.profiles
    calm = replace(breeze, levels=[0.0, 1e-9], probabilities=[0.9, 0.1])
    base = replace(system, state_models=(calm,), profiles=replace(profiles, values=0.9 * profiles.values))
    found = fg.elcc(system, against=base, precision=0.03).hl2.capacity_mw
    lighter = system.with_peak(0.9 * system.peak_mw)
    assert agrees(found, exact_elcc(lighter) - 0.1 * system.peak_mw)


@pytest.mark.thorough
def test_a_store_that_only_one_system_has_is_valued_in_simulated_years():
    base = two_areas(5)
    system = base.add("storage", name="S", bus="B", power_mw=10, energy_mwh=20, initial_mwh=20)
    whole, plant = (fg.elcc(system, precision=0.03, **x).hl2.capacity_mw for x in ({"against": base}, {"of": "S"}))
    assert agrees(whole, plant.value, plant.se)
    with pytest.raises(fg.InputError, match="differ in what holds energy"):
        fg.elcc(system, against=base, method="sampling")


def test_a_plant_can_be_valued_by_the_growth_of_one_area():
    system = two_areas(5).add("units", name="new", bus="B", capacity_mw=20)
    found = fg.elcc(system, of="new", areas="B", precision=0.02).hl2.capacity_mw
    assert agrees(found, root(lambda mw: eens_mwh(5, 0, mw * SHAPES["B"] - 20) - eens_mwh(5)))


@pytest.mark.thorough
def test_the_command_takes_two_cases_and_writes_a_page(tmp_path):
    for name, mw in (("new", 30), ("old", 5)):
        fg.convert(two_areas(mw), tmp_path / name)
    words = [tmp_path / "new", "--against", tmp_path / "old", "--areas", "B", "--precision", 0.05]
    run = CliRunner().invoke(main, ["elcc", *map(str, words), "--json", "--report", str(tmp_path / "tie.html")])
    found = json.loads(run.stdout)
    assert (found["against"], found["areas"]) == ("old", "B")
    assert "new against old, with the load growing in B" in (tmp_path / "tie.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"areas": "C"}, "there is no area C"),
        ({"areas": "A=0.5,B=0.6"}, "add up to 1.1"),
        ({"areas": "A=1,B"}, "B has no share"),
        ({"areas": {"A": 2, "B": -1}}, "the share of A is 2"),
        ({"against": "rbts"}, "Give both the same times"),
        ({"against": "rbts", "of": "A0"}, "Give one of the two"),
    ],
)
def test_what_cannot_be_compared_is_refused(options, message):
    with pytest.raises(fg.InputError, match=message):
        fg.elcc(two_areas(5), **options)
