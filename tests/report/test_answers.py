"""The leading sentence, and the figures of time, say no more than the result does."""

import math
from dataclasses import replace

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.model.costs import RunningCost
from firmgrid.model.estimate import Bracket, Estimate
from firmgrid.model.profiles import Profiles
from firmgrid.report.sections import section_of
from firmgrid.results.curtailment import Curtailments
from firmgrid.results.run import AcRun, Run
from firmgrid.results.spoken import spoken


def answer(result):
    return section_of(result).answer


@pytest.mark.parametrize(
    ("figure", "said"),
    [
        (Estimate(197.3541, 0.00012), "197"),
        (Estimate(1176.3), "1,180"),
        (Estimate(9.39418), "9.39"),
        (Estimate(0.5), "0.5"),
        (Estimate(999.7), "1,000"),
        (Estimate(0.0), "0"),
        (Estimate(0.000123456), "0.000123"),
        (Estimate(1.234e-12), "1.23e-12"),
        (Estimate(-123_456_789), "-123 million"),
        (Estimate(1176.3, 11), "about 1,180"),
        (Estimate(84.26, 1.1), "about 84"),
        (Estimate(61.26, 3.7), "61 ± 4"),
        (Estimate(14.04, 1.44), "14.0 ± 1.4"),
        (Estimate(-0.01, 0.3), "0.0 ± 0.3"),
        (Estimate(5_432, 870), "5,400 ± 900"),
        (Estimate(2.46e9, 3e8), "2.5 ± 0.3 billion"),
        (Estimate(12.345, math.inf), "12.3 ± ∞"),
        (Bracket.of(120.26, 480.11, 200, 500), "between 120 and 481"),
    ],
)
def test_a_figure_is_said_with_the_digits_that_its_error_supports(figure, said):
    assert spoken(figure) == said


def test_a_headline_is_rounded_and_its_table_is_not():
    result = fg.assess("rts79", level=1)
    assert "for 9.39 hours a year, and to leave 1,180 MWh unserved" in answer(result)
    assert "9.39418" in str(result)


def test_amounts_for_part_of_a_year_say_so(small, names):
    priced = replace(small, units=tuple(replace(x, cost=RunningCost(30.0 * (x.kind == "gas"))) for x in small.units))
    ties = fg.ties(small, branches=[names[2]], scale=[0, 1], precision=0.2, jobs=1)
    for result in (fg.cost(priced), fg.tables(small), fg.curves(small, level=1), ties):
        assert " in the 48 h studied" in answer(result)
    assert answer(ties).endswith(f"{spoken(ties.points[1].eens_mwh)} MWh at the present rating.")
    assert "48 h studied are taken as typical of the year" in answer(fg.worth(priced))


@pytest.mark.thorough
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
