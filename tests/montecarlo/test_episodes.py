"""Loss of load at many growths, found by running only parts of years again."""

from dataclasses import replace

import numpy as np
import pytest

from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.energy_limited import DemandResponse, Reservoir, Store
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.growth import Growth
from tests.years import Lived

STEPS = 700
STORE = Store("S", 15, 40, "B", charge_efficiency=0.9, outage_rate=0.05, repair_h=10)
RESOURCES = {
    "none": {},
    "a store": {"stores": (STORE,)},
    "a store that leaks": {"stores": (replace(STORE, carryover_per_h=0.9),)},
    "a store that never refills": {"stores": (replace(STORE, energy_mwh=300, initial_mwh=300, charge_mw=0.0),)},
    "debts": {"stores": (STORE,), "responses": (DemandResponse("R", "D", 10, 40, payback_mw=1, payback_h=30),)},
    "a pond": {"reservoirs": (Reservoir("pond", 30, refill="day"),)},
}


def two_buses(**tables):
    load = 0.75 + 0.25 * np.sin(np.arange(STEPS) * np.pi / 12)
    units = [Unit(f"G{i}", 25, "AB"[i % 2], outage_rate=0.05, repair_h=15) for i in range(5)]
    units.append(Unit("wind", 10, "B", states="gusts", persistence_h=9))
    units += [Unit("hydro", 12, "B", reservoir=x.name) for x in tables.get("reservoirs", ())]
    lines = [Branch(name, "A", "B", x_pu=0.1, rating_mw=30, failures_per_year=20, repair_h=10) for name in "12"]
    return System(
        "two buses",
        tuple(units),
        (Load("D", 90, "B", "load"),),
        (Bus("A"), Bus("B")),
        tuple(lines),
        Profiles(("load",), load[:, None]),
        state_models=(StateModel("gusts", [0.0, 1.0], [0.5, 0.5]),),
        **tables,
    )


@pytest.mark.parametrize("has_network", [False, pytest.param(True, marks=pytest.mark.thorough)])
@pytest.mark.parametrize("name", RESOURCES)
def test_episodes_lose_load_as_whole_years_do(name, has_network):
    system = two_buses(**RESOURCES[name])
    lived = Lived(system if has_network else system.on_one_bus(), 6)
    growth, growths_mw, whole_years = Growth(lived.system, "scale"), np.linspace(2, 26, 9), []
    found = lived.evaluator.loss_by_growth(lived.batch, growth, growths_mw).whole * STEPS
    for mw in growths_mw:
        lived.demand = lived.evaluator.loads.demand(*growth.of_loads(mw))
        whole_years.append((lived.shed_mw() > 1e-3).sum(axis=1))
    assert len(np.unique(whole_years)) > 12 and found == pytest.approx(np.transpose(whole_years))
