"""A study leads with what it found, and charts its scenarios."""

import math

import pytest

import firmgrid as fg
from firmgrid.model.estimate import Bracket, Estimate
from firmgrid.report.sections import section_of
from firmgrid.results.comparison import Quantity
from firmgrid.results.study import Scenario, Study

EENS, ELCC = Quantity("EENS", "MWh", "lower"), Quantity("ELCC", "MW", "higher")


def study_of(**figures):
    """A scenario with no figure has failed."""
    common = {"case": "c", "question": "q", "changes": ()}
    scenarios = {x: Scenario(**common, status="finished" if y else "failed", main_figure=y) for x, y in figures.items()}
    return Study(case="plan.toml", title=None, scenarios=scenarios)


def eens(value, se=0.0):
    return EENS, Estimate(value, se)


@pytest.mark.parametrize(
    ("figures", "finding"),
    [
        ({"a": eens(197.3541, 0.00012)}, "In “a”, EENS is 197 MWh."),
        (
            {"a": eens(200), "b": eens(150), "c": eens(900)},
            "By EENS, “b” is best, at 150 MWh: 50 MWh (25%) less than “a”. "
            "“c” is worst, at 900 MWh: 700 MWh more than “a”.",
        ),
        ({"a": eens(5), "b": eens(5)}, "EENS is the same in “a” and “b”: 5 MWh."),
        (
            {"a": eens(100, 4), "b": eens(112, 4)},
            "The errors cannot separate “a” and “b”: EENS is 100 ± 4 MWh in “a”.",
        ),
        (
            {"a": eens(100, 4), "b": eens(98, 4), "c": eens(160, 4)},
            "By EENS, “b” is best, at 98 ± 4 MWh, though the errors cannot separate it from “a”. "
            "“c” is worst, at about 160 MWh: 60 ± 8 MWh (60%) more than “a”.",
        ),
        (
            {"a": None, "b": (ELCC, Estimate(40)), "c": eens(7), "d": (ELCC, Estimate(50))},
            "By ELCC, “d” is best, at 50 MW: 10 MW (25%) more than “b”. “b” is worst, at 40 MW. "
            "In “c”, EENS is 7 MWh. Failed: “a”.",
        ),
        (
            {"a": (ELCC, Bracket.of(20, math.inf, 90, 100)), "b": (ELCC, Estimate(50))},
            "In “b”, ELCC is 50 MW. In “a”, the search for ELCC was cut short: it is at least 20.0 MW.",
        ),
        ({"a": None}, "No scenario has a figure to compare. Failed: “a”."),
    ],
)
def test_a_finding(figures, finding):
    study = study_of(**figures)
    assert section_of(study).answer.replace("\n", " ") == finding and finding in " ".join(str(study).split())


def test_the_chart_has_each_difference_with_the_largest_error_that_it_can_have():
    study = study_of(a=eens(100, 3), b=eens(130, 4), c=eens(90, 1))
    values, differences = study.plot("scenarios").axes
    assert [x.get_width() for x in values.patches] == [100, 130, 90]
    assert [x.get_width() for x in differences.patches] == [30, -10]
    whiskers = differences.collections[0].get_segments()
    assert [(x[1, 0] - x[0, 0]) / 2 for x in whiskers] == pytest.approx([1.96 * 7, 1.96 * 4])
    assert "sum of the two errors" in str(study)


@pytest.mark.thorough
def test_every_question_is_compared_with_its_like(tmp_path):
    asked = {
        "assess": "level = 1",
        "elcc": 'level = 1\nof = "G1"',
        "sweep": 'level = 1\nof = "G1"\nsizes = [20]',
        "curves": "level = 1",
        "reserve": 'level = 1\ntarget = "1.5h"',
        "curtail": 'out = ["G1", "G2"]',
        "ties": 'branches = ["L9"]\nscale = [1]\nprecision = 0.3',
        "sites": 'of = "G1"\nbuses = [2]\nprecision = 0.3',
    }
    scenario = '[[scenario]]\nname = "{0} {1}"\ncase = "rbts"\nquestion = "{0}"\npeak = {1}\n{2}\n'
    rows = [scenario.format(question, peak, more) for question, more in asked.items() for peak in (185, 200)]
    (file := tmp_path / "plan.toml").write_text("".join(rows).replace('"curves"\n', '"curves"\npeaks = [190]\n'))
    study = fg.study(file, jobs=1)
    assert [list(x.figures) for x in study.comparisons()] == [[f"{x} 185", f"{x} 200"] for x in asked]
    low, high = (study.scenarios[f"assess {peak}"].result.hl1.eens_mwh.value for peak in (185, 200))
    assert study.comparisons()[0].differences == {"assess 200": Estimate(high - low)}
    assert study.finding.startswith("By EENS counting generation alone, “assess 185” is best")
    assert "The standard of 1.5h is met in “reserve 185”; not met in “reserve 200”." in study.finding
    assert "main_figure" not in study.to_dict()["scenarios"]["assess 185"]
