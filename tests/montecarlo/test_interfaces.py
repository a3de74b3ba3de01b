"""What the two methods and the estimators promise to the code that builds on them."""

from dataclasses import replace

import pytest

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.limits import Interface
from firmgrid.model.outages import CommonMode, outage_causes
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.branches import NetworkCauses
from firmgrid.montecarlo.estimators.hl1 import GenerationIndices
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.layout import Column, Need
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.rounds import simulate
from tests.grids import agrees

METHODS = [{"method": "sampling", "precision": 0.005}, {"method": "sequential", "years": 300}]


def town(failures_per_year=0.0):
    """100 MW of load, with 50 MW of its own that is out a tenth of the time, and two lines of 60 MW."""
    units = Unit("far", 200, "1"), Unit("near", 50, "2", outage_rate=0.1, repair_h=20)
    lines = (
        Branch("A", "1", "2", 0.1, rating_mw=60, failures_per_year=failures_per_year, repair_h=20),
        Branch("B", "1", "2", 0.1, rating_mw=60),
    )
    return System("town", units, (Load("town", 100, "2"),), (Bus("1"), Bus("2")), lines)


def test_causes_have_the_rates_and_the_components_of_the_case():
    system = replace(town(4.0), common_modes=(CommonMode("tower", ("A", "B", "gone"), 0.5, 10),))
    unit, line, tower = outage_causes(system)
    assert (unit.units, line.branches, tower.branches) == (("near",), ("A",), ("A", "B"))
    assert (1 / unit.failure_rate_per_h, 1 / unit.repair_rate_per_h) == pytest.approx((180, 20))
    assert (8760 * line.failure_rate_per_h, 8760 * tower.failure_rate_per_h) == pytest.approx((4, 0.5))


@pytest.mark.thorough
@pytest.mark.parametrize("options", METHODS)
def test_one_cause_takes_out_a_unit_and_a_branch_together(options):
    """40 MW are shed whenever it is down. Were the two independent, that would be a tenth as often."""
    system = (
        town()
        .update("near", outage_rate=0)
        .add("common_mode", name="flood", branches="A", units="near", failures_per_year=8760 / 180, repair_h=20)
    )
    found, hours = fg.assess(system, **options).hl2, system.profiles.hours_per_year
    assert agrees(found.eens_mwh, 0.1 * 40 * hours) and agrees(found.lole_h, 0.1 * hours)
    assert found.eens_mwh.se < 0.02 * found.eens_mwh.value


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize(("profile", "shed_mw"), [(None, [20, 20]), ("season", [20, 60])])
def test_one_limit_bounds_two_flows_and_a_units_output(options, profile, shed_mw):
    """The town's own unit counts half against the limit of 80 MW, so with it up 50 + (limit − 25) MW can be served."""
    interface = Interface("imports", (("A", 1), ("B", 1), ("near", 0.5)), rating_mw=80, rating_profile=profile)
    system = replace(town(), profiles=Profiles(("season",), [[1.0], [0.5]] * 50), interfaces=(interface,))
    with_unit_mw = [0, 35 if profile else 0]
    found = fg.assess(system, **options).hl2.eens_mwh
    assert agrees(found, 50 * (0.1 * sum(shed_mw) + 0.9 * sum(with_unit_mw))) and found.se < 0.15 * found.value


class SquaredShed(Estimator):
    """A new index, written once for both methods."""

    def __init__(self, risk):
        self._excess, self.columns, self.needs = risk.excess, [Column()], [Need(risk.excess)]

    def observe(self, batch):
        [squares] = self._excess.evaluation(batch).means(lambda _, outcome: [outcome.shed_mw**2])
        batch.column(self.columns[0])[:] = squares


def risk_of(system, options):
    method = method_for([system], options)
    return method, SystemRisk(method.evaluators[system], GenerationIndices(system, options, Clock()))


@pytest.mark.thorough
@pytest.mark.parametrize("options", METHODS)
def test_a_new_estimator_serves_both_methods_and_shares_their_solves_in_any_order(options):
    system, options = town(40.0), Sampling(**options)
    method, risk = risk_of(system, options)
    squared = SquaredShed(risk)
    alone = simulate(method, [risk], options, Clock())[1]
    runs = [simulate(method, listed, options, Clock()) for listed in ([risk, squared], [squared, risk])]
    one, other = (means.estimate(means.mean(squared.columns[0])) for means, _ in runs)
    assert agrees(one, 0.1 * system.branches[0].outage_rate * 40**2)
    assert (one.value, one.se) == pytest.approx((other.value, other.se))
    assert [run.solved_states for _, run in runs] == [alone.solved_states] * 2


def test_an_estimator_cannot_run_without_the_one_that_it_was_built_from():
    method, risk = risk_of(town(40.0), Sampling())
    with pytest.raises(ValueError, match="those that it was built from"):
        simulate(method, [NetworkCauses(risk.excess)], Sampling(), Clock())
