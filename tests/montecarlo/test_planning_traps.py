"""Rare failures that come of interfaces, bus faults, pipelines, grid-forming units and the weather."""

from dataclasses import replace

import pytest

import firmgrid as fg
from firmgrid.model.components import Bus, Load, Unit
from firmgrid.model.system import System
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.nonsequential.search.searched import SearchedSystem
from firmgrid.montecarlo.run.options import Sampling
from tests import planning_traps as traps
from tests.grids import agrees
from tests.hard_grids import HOURS, failures

QUICK = {
    traps.two_substations: ("bus s1", "bus s2"),
    traps.two_pipelines: ("pipe0", "pipe1"),
    traps.condenser_out: ("T0", "T1", "G0"),
    traps.storm: ("T0", "T1", "T2"),
}


@pytest.mark.thorough
@pytest.mark.parametrize("kind", QUICK, ids=lambda kind: kind.__name__)
def test_the_set_is_found_and_named(kind):
    system, eens_mwh = traps.in_mesh(kind(), 10)
    result = fg.assess(system, precision=0.02, jobs=1)
    assert result.run.converged and agrees(result.hl2.eens_mwh, eens_mwh)
    assert agrees({x.out: x for x in result.hl2.outage_sets}[QUICK[kind]].eens_mwh, eens_mwh / 2)


@pytest.mark.thorough
@pytest.mark.parametrize("kind", [x for x in traps.KINDS if x not in QUICK], ids=lambda kind: kind.__name__)
def test_the_risk_is_found(kind):
    system, eens_mwh = traps.in_mesh(kind(), 50)
    result = fg.assess(system, precision=0.02, jobs=1)
    assert result.run.converged and agrees(result.hl2.eens_mwh, eens_mwh)


def test_a_lone_bus_fails_or_loses_its_forming_unit():
    units = Unit("farm", 500, "a", forms_grid=False), Unit("condenser", 0, "a", outage_rate=3e-7)
    bus = Bus("a", failures_per_year=failures(1e-7), repair_h=10)
    result = fg.assess(System("lone", units, (Load("D", 100, "a"),), (bus,)), jobs=1)
    assert result.run.converged and agrees(result.hl2.eens_mwh, HOURS * 100 * 4e-7)


@pytest.mark.parametrize(("rating_mw", "can_fail_anew"), [(100, True), (500, False)])
def test_only_a_lower_interface_needs_a_search_of_its_own(rating_mw, can_fail_anew):
    system, _ = traps.interface_and_lines()
    varied = replace(system, interfaces=(replace(system.interfaces[0], rating_mw=rating_mw),))
    evaluators = method_for([system, varied], Sampling()).evaluators
    assert bool(SearchedSystem(evaluators[varied], (), (), evaluators[system]).changes()) == can_fail_anew
