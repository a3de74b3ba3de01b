"""A PRAS file's stores, hybrid plants and demand response, run as PRAS runs them."""

from dataclasses import replace

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.model.operation import Operation
from tests.io.formats.pras_files import (
    generator,
    interface,
    line,
    load,
    outages,
    read,
    region,
    response,
    save,
    store,
    written,
)
from tests.io.formats.pras_oracle import unserved_mw
from tests.years import Lived

PLAIN = {"borrowefficiency": 1.0, "paybackefficiency": 1.0, "borrowedenergyinterest": 0.0}


def hybrid(name, inflow, power, energy, **others):
    return store(name, power, energy, inflow=inflow, gridinjectioncapacity=100, gridwithdrawalcapacity=0) | others


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("load_mw", "groups", "unserved_mwh"),
    [
        ([60, 100, 100, 140], {"storages": [store("S", 40, 40, carryoverefficiency=0.5)]}, 35),
        ([60, 100, 140, 100], {"storages": [store("S", 40, [40, 30, 40, 0])]}, 10),
        ([100, 100, 160], {"generatorstorages": [hybrid("H", [50, 50, 0], 60, 200, chargecapacity=20)]}, 20),
        (
            [100, 100, 160],
            {
                "generatorstorages": [hybrid("H", [30, 30, 0], 5, 300, chargecapacity=30)],
                "storages": [store("S", 30, 30)],
            },
            25,
        ),
        ([116, 100, 100], {"demandresponses": [response("D", **PLAIN | {"borrowedenergyinterest": 0.5})]}, 12 + 9),
        ([110, 0], {"demandresponses": [response("D", **PLAIN | {"borrowefficiency": 0.25})]}, 7),
        (
            [90, 106, 100, 100],
            {"storages": [store("S", 2, 10, chargecapacity=10)], "demandresponses": [response("D", **PLAIN)]},
            0,
        ),
        (
            [108, 96, 100, 90],
            {"demandresponses": [response("late", **PLAIN), response("soon", **PLAIN, allowablepaybackperiod=1)]},
            0,
        ),
        ([104, 100, 100, 90], {"demandresponses": [response("D", **PLAIN, allowablepaybackperiod=[1, 0, 0, 1])]}, 0),
        ([104, 100, 100, 90], {"demandresponses": [response("D", **PLAIN, allowablepaybackperiod=[1, 0, 1, 1])]}, 4),
        ([104, 100, 104, 98], {"demandresponses": [response("D", **PLAIN, allowablepaybackperiod=[1, 0, 0, 0])]}, 6),
    ],
)
def test_each_rule_gives_the_energy_worked_out_by_hand(tmp_path, load_mw, groups, unserved_mwh):
    groups = {"regions": [region("A", load_mw)], "generators": [generator("G", 100)]} | groups
    assert unserved_mw(groups).sum() == pytest.approx(unserved_mwh, abs=1e-6)
    assert Lived(load(save(tmp_path / "a.pras", groups)), 1).shed_mw().sum() == pytest.approx(unserved_mwh, abs=1e-6)


def mixed(seed, steps=30):
    """One to four regions with every kind of asset, in which about half of all values vary by step."""
    rng, names = np.random.default_rng(seed), "ABCD"[: 1 + seed % 4]

    def value(low, high):
        return rng.uniform(low, high, steps if rng.random() < 0.5 else None)

    def mw(low, high):
        return np.round(value(low, high), 2)

    def placed():
        return {"region": str(rng.choice(list(names))), **outages(value(0.01, 0.1), value(0.3, 0.8))}

    def holding():
        shares = {f"{x}efficiency": value(0.7, 1) for x in ("charge", "discharge", "carryover")}
        return shares | placed() | {"chargecapacity": mw(3, 25)}

    def connection():
        return {"gridinjectioncapacity": mw(10, 30), "gridwithdrawalcapacity": mw(0, 10)}

    def terms():
        sizes = {"borrowcapacity": mw(2, 12), "paybackcapacity": mw(2, 12), "energycapacity": mw(8, 30)}
        shares = {"borrowefficiency": value(0.6, 1), "paybackefficiency": value(0.6, 1)}
        return (
            sizes
            | shares
            | {"borrowedenergyinterest": value(-0.1, 0.3), "allowablepaybackperiod": np.floor(value(1, 6))}
        )

    groups = {
        "regions": [region(x, rng.uniform(5, 80, steps).round()) for x in names],
        "generators": [generator(f"G{x}{n}", mw(20, 30), value(0, 0.1), 0.5, at=x) for x in names for n in (1, 2)],
        "storages": [store(f"S{n}", mw(5, 20), mw(20, 60), **holding()) for n in range(3)],
        "generatorstorages": [
            hybrid(
                f"H{n}", rng.uniform(-10, 25, steps).clip(0).round(), mw(3, 10), mw(20, 60), **holding(), **connection()
            )
            for n in range(2)
        ],
        "demandresponses": [response(f"D{n}", **terms(), **placed()) for n in range(3)],
    }
    if pairs := ["AB", "CB", "CD", "AD"][: {1: 0, 2: 1, 3: 2, 4: 4}[len(names)]]:
        most_mw = 12 if seed % 8 < 4 else 500
        groups["interfaces"] = [interface(x, mw(0, most_mw), mw(0, most_mw)) for x in pairs]
        groups["lines"] = [
            line(f"L{x}{n}", mw(1, most_mw), mw(1, most_mw), value(0, 0.1), 0.5, x[::n]) for x in pairs for n in (1, -1)
        ]
    return groups


def agrees_with_the_oracle(system, groups, step_h=1.0):
    lived = Lived(system, 1)
    out = [lived.out(0, step) for step in range(system.profiles.steps)]
    expected_mw = unserved_mw(groups, lambda name, step: name in out[step], step_h)
    return lived.shed_mw()[0] == pytest.approx(expected_mw, abs=2e-3)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(x, marks=pytest.mark.thorough) for x in range(4, 24))])
def test_mixed_systems_shed_in_each_step_what_a_plain_lp_of_the_rules_does(tmp_path, seed):
    groups, minutes = mixed(seed), 30 if seed % 3 == 2 else 60
    system = load(save(tmp_path / "a.pras", groups, timestep_length=minutes, timestep_unit="min"))
    assert agrees_with_the_oracle(system, groups, minutes / 60)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [3, *(pytest.param(x, marks=pytest.mark.thorough) for x in range(4, 7))])
def test_a_mixed_system_comes_back_from_a_file_and_from_a_folder_the_same(tmp_path, seed):
    first = save(tmp_path / "a.pras", mixed(seed))
    written(read(first)[0], tmp_path / "b.pras")
    fg.convert(first, tmp_path / "case")
    shed_mw = Lived(load(first), 3).shed_mw()
    assert shed_mw.any()
    for copy in ("b.pras", "case"):
        assert Lived(fg.load(tmp_path / copy), 3).shed_mw() == pytest.approx(shed_mw, abs=2e-3)


@pytest.mark.thorough
def test_under_local_sharing_a_store_serves_its_own_area_first(tmp_path):
    groups = {
        "regions": [region("A", [0, 0, 25, 10]), region("B", [0, 0, 10, 45])],
        "generators": [generator("GA", [50, 50, 20, 10]), generator("GB", [50, 50, 10, 30], at="B")],
        "storages": [store("near", 10, 12), store("far", 10, 17, region="B")],
        "interfaces": [interface()],
        "lines": [line("L", [9, 9, 9, 0], [9, 9, 9, 0])],
    }
    groups["storages"][1]["dischargecapacity"], groups["storages"][0]["dischargecapacity"] = 15, 12
    system = load(save(tmp_path / "a.pras", groups))
    no_hurdles = replace(system, branches=tuple(replace(x, hurdle_h=None) for x in system.branches))
    local = replace(no_hurdles, operation=Operation(sharing="local"))
    assert [Lived(x, 1).shed_mw().sum() for x in (system, no_hurdles, local)] == pytest.approx([0, 3, 0], abs=1e-3)


@pytest.mark.parametrize("hurdle_h", [None, 1.0])
@pytest.mark.thorough
def test_a_store_behind_a_full_link_repays_only_the_debt_that_it_can_reach(tmp_path, hurdle_h):
    groups = {
        "regions": [region("A", [0, 10, 10, 10, 25]), region("B", [0, 19, 10, 10, 0])],
        "generators": [generator("GA", [50, 10, 10, 10, 10]), generator("GB", 10, at="B")],
        "storages": [store("S", 20, 20)],
        "demandresponses": [response("D", **PLAIN, region="B", borrowcapacity=9, allowablepaybackperiod=2)],
        "interfaces": [interface()],
        "lines": [line("L", [2, 2, 2, 2, 0], [2, 2, 2, 2, 0])],
    }
    system = load(save(tmp_path / "a.pras", groups))
    system = replace(system, branches=tuple(replace(x, hurdle_h=hurdle_h) for x in system.branches))
    assert Lived(system, 1).shed_mw()[0] == pytest.approx([0, 0, 0, 3, 1], abs=1e-3)


@pytest.mark.thorough
def test_a_store_at_a_bus_that_is_out_keeps_its_energy(tmp_path):
    groups = {
        "regions": [region("A", np.ones(60)), region("B", np.zeros(60))],
        "generators": [generator("G", 0)],
        "storages": [store("S", 1, 5, region="B")],
        "interfaces": [interface()],
        "lines": [line("L", 9, 9)],
    }
    system = load(save(tmp_path / "a.pras", groups)).update("S", initial_mwh=5)
    system = replace(system, buses=(system.buses[0], replace(system.buses[1], failures_per_year=2000, repair_h=4)))
    lived = Lived(system, 4)
    up = np.array([["bus B" not in lived.out(year, step) for step in range(60)] for year in range(4)])
    assert not up[:, :5].all() and ((lived.shed_mw() < 1e-3) == (up & (up.cumsum(axis=1) <= 5))).all()
