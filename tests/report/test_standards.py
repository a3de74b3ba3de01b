"""Given a standard, the page and the terminal say whether it is met."""

from dataclasses import replace

import pytest

import firmgrid as fg
from firmgrid.model.estimate import Bracket, Estimate
from firmgrid.report.sections import section_of
from firmgrid.results.standard import Verdict, outcome_of


def judged(result, standard, metric, limit):
    return replace(result, verdict=Verdict.of(standard, metric, limit, result.hl1, result.hl2))


def said(result):
    """The verdict, which the page and the terminal must both have."""
    text = result.verdict_in_words()
    assert text in section_of(result).answer and " ".join(str(result).split()).startswith(text)
    return text


@pytest.mark.parametrize(
    ("figure", "outcome"),
    [
        (Estimate(3.0), "met"),
        (Estimate(3.001), "not met"),
        (Estimate(2.8, 0.1), "met"),
        (Estimate(2.9, 0.1), "too close to call"),
        (Estimate(3.1, 0.1), "too close to call"),
        (Estimate(3.2, 0.1), "not met"),
        (Bracket.of(0, 2.5, 1, 10), "met"),
        (Bracket.of(0, 9, 1, 10), "too close to call"),
    ],
)
def test_an_outcome_allows_for_the_error(figure, outcome):
    assert outcome_of(figure, 3.0) == outcome


def test_exact_indices_are_judged(builtin):
    result = fg.assess(builtin("rts79"), level=1)  # the published LOLE is 9.39418 h
    assert "verdict" not in result.to_dict() and "standard" not in str(result)
    assert said(judged(result, "3h", "lole", 3)) == (
        "The standard of 3h is not met counting generation alone: LOLE is 9.39 hours, against a limit of 3 hours."
    )
    assert "is 9.39418 hours, against a limit of 9.39 hours." in said(judged(result, "9.39h", "lole", 9.39))
    verdict = judged(result, "2d", "lole-days", 2).to_dict()["verdict"]
    assert verdict == {"standard": "2d", "index": "lole_days", "limit": 2, "hl1": "met"}


def test_each_hierarchical_level_has_its_own_outcome(small):
    result = fg.assess(small, precision=0.2, jobs=1)
    result = replace(result, hl2=replace(result.hl2, eens_mwh=Estimate(1000, 50), lole_days=None))
    close = judged(result, "1050MWh", "eens", 1050)
    assert "too close to call with the network (it is met counting generation alone)" in said(close)
    assert said(close).endswith("for the 48 h studied, and not for a year.")
    assert "It is not judged with the network" in said(judged(result, "9d", "lole-days", 9))


@pytest.mark.parametrize(("target", "outcome", "verb"), [("3h", "not met", "lacks"), ("20h", "met", "can spare")])
def test_a_reserve_is_judged_against_its_target(builtin, target, outcome, verb):
    result = fg.reserve(builtin("rts79"), level=1, target=target)
    assert said(result).startswith(
        f"The standard of {target} is {outcome} counting generation alone. The system {verb}"
    )
    unsure = replace(result, hl1=replace(result.hl1, lacking_mw=Estimate(-2, 3)))
    assert "too close to call" in said(unsure) and "-2 ± 3 MW" in said(unsure)


@pytest.mark.parametrize("how", [{"method": "sampling"}, {"years": 20}])
@pytest.mark.parametrize(("standard", "outcome"), [("0.008%", "met"), ("0.007%", "not met"), ("9h", "not met")])
def test_assess_judges_a_given_standard_by_any_method(builtin, how, standard, outcome):
    result = fg.assess(builtin("rts79"), level=1, standard=standard, **how)  # 1,176 of 15,297,000 MWh is 0.0077%
    assert result.to_dict()["verdict"]["hl1"] == outcome and f"{standard} is {outcome}" in said(result)


@pytest.mark.thorough
def test_a_comparison_gives_the_peak_that_was_run(builtin):
    options = {"peak": 200, "precision": 0.2}
    for result in (fg.screen(builtin("rbts"), **options), fg.ties(builtin("rbts"), branches="L1", **options)):
        assert result.to_dict()["peak_mw"] == pytest.approx(200) and "peak 200 MW" in str(result)
