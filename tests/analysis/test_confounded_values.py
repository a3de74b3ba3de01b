"""Branch rankings and firm capacity where outages are shared, islands die or a reserve is kept: in closed form."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.analysis.capacity_value.plant import UnitNames
from firmgrid.analysis.capacity_value.variants import by_year
from firmgrid.analysis.preparing.common_series import on_common_series
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.in_service import on_maintenance
from firmgrid.model.maintenance import PlannedOutage, with_maintenance
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles
from tests.grids import agrees

DOWN = {"failures_per_year": 87.6, "repair_h": 25}  # out for a fifth of the time
METHODS = ["sequential", pytest.param("sampling", marks=pytest.mark.thorough)]
RUNS = {
    "sequential": {"method": "sequential", "years": 128, "jobs": 1},
    "sampling": {"method": "sampling", "precision": 0.03, "jobs": 1},
}
SPUR = Branch("spur", "a", "c", 0.1)
RADIAL = fg.System(
    "radial",
    (Unit("G", 100, "a"), Unit("local", 20, "b")),
    (Load("D", 40, "b"),),
    (Bus("a"), Bus("b"), Bus("c")),
    (Branch("feeder", "a", "b", 0.1, rating_mw=30, **DOWN), SPUR),
    Profiles(("week",), np.ones((168, 1))),
)


def outage_mw(system, method):
    result = fg.assess(system, **RUNS[method]).hl2
    return {x.name: x.outage_eens_mwh.scaled(1 / system.profiles.hours_per_year) for x in result.branches}


@pytest.mark.parametrize("method", METHODS)
def test_a_branch_is_not_blamed_for_its_bus(method):
    found = outage_mw(replace(RADIAL, buses=(Bus("a"), Bus("b", **DOWN), Bus("c"))), method)
    assert agrees(found["feeder"], 0.8 * 0.2 * 20) and found["feeder"].se < 0.5


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["sequential", "sampling"])
def test_a_branch_is_not_blamed_for_a_unit_or_for_the_weather(method):
    found = outage_mw(replace(RADIAL, common_modes=(CommonMode("flood", ("spur",), units=("local",), **DOWN),)), method)
    assert found["spur"].value == 0 and agrees(found["feeder"], 0.2 * (0.8 * 20 + 0.2 * 30))
    stormy = replace(
        RADIAL,
        loads=(Load("D", 60, "b", "load"),),
        branches=(RADIAL.branches[0], replace(SPUR, failures_per_year=100, repair_h=5, outage_profile="storm")),
        profiles=Profiles(("storm", "load"), np.repeat([[0.01, 0.3], [10, 1]], [120, 48], axis=0)),
    )
    assert outage_mw(stormy, method)["spur"].value == 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("forms_grid", [True, pytest.param(False, marks=pytest.mark.thorough)])
def test_a_perfect_unit_has_its_nameplate_as_its_firm_capacity(method, forms_grid):
    units = (
        Unit("G", 100, "a", outage_rate=0.1, repair_h=20),
        Unit("other", 1, "c"),
        Unit("perfect", 10, "b", forms_grid=forms_grid),
        Unit("farm", 5, "b", forms_grid=False),
    )
    result = fg.elcc(replace(RADIAL, units=units), of="perfect", measure="efc", **RUNS[method])
    assert result.hl2.capacity_mw.value == pytest.approx(10, abs=0.01)


def test_a_perfect_unit_is_its_own_efc_even_where_it_has_to_hold_the_reserve():
    def efc(count):
        units = [Unit(f"G{i}", 100 / count, outage_rate=0.1) for i in range(count)]
        system = fg.System("few", (*units, Unit("perfect", 30)), (Load("D", 80),))
        return fg.elcc(system, of="perfect", measure="efc", operating_reserve=20, jobs=1).hl1.capacity_mw.value

    assert efc(10) == pytest.approx(30, abs=1e-3)
    assert efc(1) == pytest.approx(30, abs=1e-3)


def test_a_base_with_another_schedule_keeps_its_own_formers_out():
    system = replace(RADIAL, units=(Unit("G", 100, "a"), Unit("farm", 5, "b", forms_grid=False)))
    times = [x.item() for x in system.profiles.times[[0, 24, 72]]]
    pair = on_common_series(*(with_maintenance(system, [PlannedOutage("G", *times[i : i + 2])]) for i in (0, 1)))
    away = [np.flatnonzero(on_maintenance(x.profiles, x.units[:1], np.arange(168))).tolist() for x in pair]
    assert away == [list(range(24)), list(range(24, 72))]


def test_a_year_of_a_sweep_starts_where_the_last_one_ended():
    units = Unit("G", 100, outage_rate=0.2, repair_h=2000, initial_outage_rate=1), Unit("farm", 10, kind="wind")
    profiles = Profiles(("flat",), np.ones((730, 1)), datetime(2021, 1, 1), step_h=24)
    system = fg.System("slow", units, (Load("D", 50, profile="flat"),), profiles=profiles)
    chance = 0.2 + 0.8 * np.exp(-24 * np.arange(730) / (2000 * 0.8))
    years = by_year(system, UnitNames(["farm"]))[1:]
    found = [fg.assess(x.system, jobs=1).hl1.lole_h.value for x in years]
    assert found == pytest.approx(24 * chance.reshape(2, -1).sum(axis=1))
