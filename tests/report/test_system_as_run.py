"""A page describes the system that was run, and not the case as it was read."""

from dataclasses import replace

import pytest

import firmgrid as fg
from firmgrid.model.costs import RunningCost
from firmgrid.report.facts import facts_of
from firmgrid.report.page import drawn_section
from firmgrid.report.sections import section_of

QUICK = {"precision": 0.3, "jobs": 1}


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("verb", "options"),
    [
        ("assess", {"level": 1}),
        ("elcc", {"level": 1}),
        ("sweep", {"level": 1, "sizes": [30, 60]}),
        ("curves", {"level": 1, "peaks": [131]}),
        ("reserve", {"level": 1}),
        ("screen", QUICK),
        ("sites", {"buses": ["=1+1"], **QUICK}),
        ("ties", {"branches": ["=1+1"], "scale": [1], **QUICK}),
        ("curtail", {}),
        ("cost", {}),
        ("worth", {}),
        ("tables", {}),
    ],
)
def test_every_verb_shows_the_load_that_was_run(small, verb, options):
    priced = replace(small, units=tuple(replace(x, cost=RunningCost(30.0 * (x.kind == "gas"))) for x in small.units))
    result = getattr(fg, verb)(priced, peak=131, annualized=True, load_uncertainty=0.02, **options)
    facts = dict(facts_of(result))
    assert "a constant load of 131 MW" in section_of(result).answer
    assert facts["Demand"].startswith("2 loads, scaled to a peak of 131 MW (the case's own is 119.9")
    assert facts["Demand"].endswith("held at the peak in every step")
    assert ("deviation of 2%" in facts.get("Load forecast", "")) == (verb != "curtail")


@pytest.mark.thorough
def test_a_risk_target_shows_the_peak_that_it_set(small):
    result = fg.elcc(small, target="60MWh", **QUICK)
    page, peak = drawn_section(result), f"{result.hl2.peak_mw.value:.4g}"
    assert f"at a peak of {peak} MW" in page.answer and f"{peak} MW at HLII" in dict(page.facts)["Demand"]
    assert f"Risk by bus is at a peak of {peak} MW" in page.figures[2].caption


@pytest.mark.thorough
def test_maintenance_and_removed_units_are_shown(builtin):
    facts = dict(facts_of(fg.tables(builtin("rts79"), maintenance="level", without="G18-1")))
    assert facts["Generation"].startswith("3,005 MW, with some units removed")
    assert facts["Maintenance"] == "scheduled to level the reserve"
    assert facts["Demand"].endswith("with a peak of 2,850 MW")


def test_a_warning_stands_once_and_with_its_flags(small):
    page = drawn_section(fg.assess(small, level=1, years=20, jobs=1))
    assert [x for x in (*page.warnings, *page.notes) if "before it converged" in x] == [page.warnings[0]]
    assert "reached --years" in page.warnings[0]
