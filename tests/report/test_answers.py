"""The leading sentence, and the figures of time, say no more than the result does."""

from dataclasses import replace

import numpy as np

import firmgrid as fg
from firmgrid.model.costs import RunningCost
from firmgrid.model.estimate import Estimate
from firmgrid.model.profiles import Profiles
from firmgrid.report.sections import story_of
from firmgrid.results.curtailment import Curtailments
from firmgrid.results.run import AcRun, Run


def answer(result):
    return story_of(result).answer


def test_amounts_for_part_of_a_year_say_so(small, names):
    priced = replace(small, units=tuple(replace(x, cost=RunningCost(30.0 * (x.kind == "gas"))) for x in small.units))
    ties = fg.ties(small, branches=[names[2]], scale=[0, 1], precision=0.2, jobs=1)
    for result in (fg.cost(priced), fg.tables(small), fg.curves(small, level=1), ties):
        assert " in the 48 h studied" in answer(result)
    assert answer(ties).endswith(f"{ties.points[1].eens_mwh} MWh at the present rating.")
    assert "48 h studied are taken as typical of the year" in answer(fg.worth(priced))


def test_a_candidate_that_adds_risk_is_not_said_to_save(small):
    result = fg.screen(small, precision=0.2, jobs=1)
    assert "the best is" in answer(result)
    harmful = replace(result.candidates[0], eens_saved_mwh=Estimate(-14.0, 1.0))
    said = answer(replace(result, candidates=(harmful,)))
    assert "none clearly lowers EENS" in said
    assert "it adds 14.0 ± 1.0 MWh to an EENS" in said


def test_a_branch_can_limit_a_value_by_its_outages_alone(small):
    result = fg.elcc(small, precision=0.2, jobs=1)
    first, second, *_ = result.branches
    failing = replace(second, gained_mw_per_mw=Estimate(0.0), outage_loss_mw=Estimate(9.0, 1.0))
    said = answer(replace(result, branches=(failing, first), network_loss_mw=Estimate(10.0, 1.0)))
    assert said.endswith(f"{second.label}, by its outages.")


def test_ac_flow_and_undecided_states_are_named():
    result = Curtailments(case="a", run=Run(1, 0.0, ac=AcRun()), shed_mw=(0.0, None), infeasible_rows=())
    assert answer(result) == "Load is shed in 0 of 2 states under AC power flow. No solver could decide 1 state."


def test_times_that_were_not_studied_are_not_shown_as_free_of_risk(small):
    daily = replace(small, profiles=Profiles(("load", "wind"), small.profiles.values, step_h=24))
    result = fg.assess(daily, level=1, years=50, jobs=1)
    cells = result.plot("calendar").axes[0].collections[0].get_array()
    assert np.argwhere(~cells.mask).tolist() == [[0, 0], [1, 0]]  # 48 days from 1 January, each from midnight
    by_month, by_hour = result.plot("timing").axes
    assert (len(by_month.patches), len(by_hour.patches)) == (12, 24)  # a bar, or else a grey span
