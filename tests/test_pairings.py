"""Every command with each method, flow, level and kind of resource: it works, or refuses in one clear message."""

import inspect
import json
import math
import re
from dataclasses import replace
from datetime import datetime
from itertools import product

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.copula import Correlation
from firmgrid.model.energy_limited import Coordination, DemandResponse, Reservoir, Store
from firmgrid.model.limits import Interface
from firmgrid.model.multistate import StateModel
from firmgrid.model.operation import Operation
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles
from firmgrid.montecarlo.run import batch
from firmgrid.network.ac.solver import AcSolver

pytestmark = pytest.mark.thorough

HOURS = np.arange(24)
SHAPES = np.column_stack([0.8 - 0.2 * np.cos(HOURS * np.pi / 12), 0.5 + 0.4 * np.sin(HOURS)])
FAILING = {"outage_rate": 0.1, "repair_h": 6, "q_min_mvar": -40, "q_max_mvar": 60}
BASE = fg.System(
    "pairing",
    units=(
        Unit("G1", 60, "A", "coal", **FAILING),
        Unit("G2", 40, "A", "gas", **FAILING),
        Unit("G3", 30, "B", "hydro", **FAILING),
        Unit("farm", 30, "C", "wind", profile="wind"),
    ),
    loads=(Load("DB", 60, "B", "load", peak_mvar=10), Load("DC", 40, "C", "load", peak_mvar=8)),
    buses=(Bus("A"), Bus("B"), Bus("C")),
    branches=tuple(
        Branch(ends, *ends, 0.1, rating_mw=50, failures_per_year=40, repair_h=10, r_pu=0.01)
        for ends in ("AB", "BC", "AC")
    ),
    profiles=Profiles(("load", "wind"), SHAPES, datetime(2020, 1, 1)),
    state_models=(
        *(StateModel(name, [0.6, 0.8, 1.0], [0.2, 0.5, 0.3]) for name in ("one", "two", "three")),
        StateModel.of_chain("derated", np.array([0.5, 1]), np.array([[0, 0.2], [0.05, 0]])),
    ),
)


def changed(base=BASE, **rows):
    """The base, with some fields of the units and loads named."""
    units, loads = (tuple(replace(x, **rows.get(x.name, {})) for x in table) for table in (base.units, base.loads))
    return replace(base, units=units, loads=loads)


class Gusts:
    names = ("wind",)

    def draw(self, times, rng):
        return rng.random((len(times), 1))


RESOURCES = {
    "profiles": BASE,
    "multistate and derated units": changed(farm={"states": "one", "persistence_h": 5}, G1={"states": "derated"}),
    "correlated models and demand": replace(
        changed(farm={"states": "one"}, DB={"states": "two"}, DC={"states": "three"}),
        correlations=(Correlation("one", "two", 0.3), Correlation("two", "three", 0.8)),
    ),
    "an exchange, a link and a common mode": replace(
        BASE,
        loads=(*BASE.loads, Load("import", -5, "A", "wind", kind="exchange")),
        branches=(*BASE.branches, Branch("link", "A", "C", kind="link", rating_mw=5)),
        common_modes=(CommonMode("tower", ("AB", "AC"), 20, 5),),
    ),
    "a store": replace(BASE, stores=(Store("S", 10, 20, "C", 0.9),)),
    "a reservoir": changed(replace(BASE, reservoirs=(Reservoir("dam", 60, inflow_mw=2),)), G3={"reservoir": "dam"}),
    "demand response": replace(BASE, responses=(DemandResponse("R", "DB", 10, 20, payback_h=6),)),
    "coordination": replace(BASE, coordinations=(Coordination("pair", "farm", "G3", 10),)),
    "drawn weather": replace(BASE, weather=Gusts()),
    "interfaces, bus faults and a farm that forms no grid": replace(
        changed(farm={"forms_grid": False}),
        buses=(Bus("A", "west"), Bus("B", "east"), Bus("C", "east", failures_per_year=10, repair_h=5)),
        interfaces=(
            Interface("cut", from_area="west", to_area="east", rating_mw=80, rating_profile="load"),
            Interface("gate", (("AB", 1.0), ("G3", -0.2)), rating_mw=70, after_outage="AC"),
        ),
    ),
    "varying rates, a pipeline and weights": replace(
        changed(G1={"outage_profile": "wind"}, G2={"repair_profile": "load"}),
        common_modes=(CommonMode("pipeline", (), 20, 5, units=("G2", "G3"), outage_profile="load"),),
        weather_years=((2020, 2.0),),
    ),
    "a reserve and local sharing": replace(
        BASE, buses=(Bus("A", "west"), Bus("B", "west"), Bus("C", "east")), operation=Operation(10, sharing="local")
    ),
    "an uncertain forecast": replace(BASE, load_uncertainty=0.03),
}
PRICES = {"price": {"coal": 20, "gas": 50}}
COMMANDS = {
    "assess": {},
    "elcc": {},
    "sweep": {"sizes": [10, 30]},
    "curves": {"peaks": [90, 100]},
    "ties": {"branches": "AB", "scale": [0], "of": "wind"},
    "screen": {"of": "wind"},
    "sites": {"buses": "A,C"},
    "reserve": {"target": "3%"},
    "curtail": {"out": "G1"},
    "tables": {},
    "cost": PRICES,
    "worth": PRICES | {"sizes": [30], "displace": "coal"},
}
WAYS = {"method": ("sampling", "sequential"), "flow": ("dc", "ac"), "level": (1, 2)}
REFUSALS = (
    "not for simulated years",
    "holds energy, which state sampling leaves out",
    "the losses decide who is shed",
    "cannot tell which units hold a reserve",
)


@pytest.fixture(autouse=True)
def _no_audit(monkeypatch):
    monkeypatch.setattr(batch, "_AUDITED_STATES", 0)
    monkeypatch.setattr(AcSolver, "audit", lambda *_: (0, 0))


def ways_of(verb):
    taken = set(inspect.signature(verb).parameters)
    taken |= {"method", "flow", "max_seconds"} if "sampling" in taken else set()
    names = [name for name in WAYS if name in taken]
    for values in product(*(WAYS[name] for name in names)):
        way = dict(zip(names, values, strict=True))
        if not (way.get("level") == 1 and way.get("flow") == "ac"):
            is_years = way.get("method") == "sequential"
            yield way | ({"years": 32} if is_years else {"max_seconds": 1e-3} if "max_seconds" in taken else {})


def estimates(data):
    if isinstance(data, dict) and data.keys() == {"value", "se"}:
        yield data
    elif isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from estimates(item)


@pytest.mark.parametrize("resource", RESOURCES)
@pytest.mark.parametrize("command", COMMANDS)
def test_it_works_or_refuses_clearly(command, resource, tmp_path):
    verb, system, options = getattr(fg, command), RESOURCES[resource], COMMANDS[command]
    if command == "screen":
        options = options | {"candidates": tmp_path / "candidates.csv"}
        options["candidates"].write_text("name,from_bus,to_bus,x_pu,rating_mw\nnew,A,B,0.1,50\n")
    for way in ways_of(verb):
        try:
            result = verb(system, **options, **way)
        except fg.InputError as refusal:
            assert re.search("|".join(REFUSALS), str(refusal)) and "\n" not in str(refusal), way
            continue
        data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
        assert all(math.isfinite(x["value"]) and x["se"] >= 0 for x in estimates(data)), way
        assert str(result) and len(result.to_frame()), way
        if system.holds_energy and way.get("method") != "sequential":
            assert re.search(
                "left out|leaves out|never runs dry|held to their schedule|budget", " ".join(result.notes)
            ), way
