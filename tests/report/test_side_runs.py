"""Side runs follow the main run's options and seed, and no clock but the user's."""

import pickle
import subprocess
import sys
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import pytest

import firmgrid as fg
from firmgrid.analysis import side_runs
from firmgrid.analysis.adequacy import assess as assess_module
from firmgrid.montecarlo.run import clock
from firmgrid.montecarlo.run.options import SamplingKeywords
from firmgrid.report.page import drawn_section
from firmgrid.report.side_runs import described
from firmgrid.results.run import Run

QUICK = {"precision": 0.2, "jobs": 1}


@pytest.fixture
def asked(monkeypatch):
    """The system and the options of each side run for the risk by bus."""
    calls, real, _ = [], assess_module.assess, fg.assess

    def spy(system, **options):
        calls.append((system, dict(options)))
        options.pop("constraints", None)
        return real(system, **options)

    def start():
        monkeypatch.setattr(assess_module, "assess", spy)
        return calls

    return start


@pytest.mark.thorough
def test_the_same_call_gives_the_same_page_on_a_slow_machine(builtin, tmp_path, monkeypatch):
    def page():
        result = fg.elcc(builtin("rbts"), of="G1", **QUICK, report=tmp_path / "page.html")
        return result.run.seconds, (tmp_path / "page.html").read_text(encoding="utf-8")

    _, quick = page()
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=count(step=60.0).__next__))
    seconds, slow = page()
    assert seconds > 600 and slow == quick
    assert quick.count("from a side run of") == 2 and "left out. " not in quick


def test_a_side_run_ends_at_its_budget_and_says_so(builtin, monkeypatch):
    monkeypatch.setattr(side_runs, "_FEWEST_STATES", 2048)
    monkeypatch.setattr(side_runs, "_MOST_STATES", 2048)
    run = fg.assess(builtin("rbts"), **QUICK)._context.side_runs.risk_by_bus().run
    assert described(run) == "a side run of 2,048 samples, which stopped short of its precision"
    assert described(Run(1, 0.0, 10, "time")).endswith("which the time limit cut short")


def test_every_sampling_option_is_inherited_adapted_or_known_to_change_no_result():
    others = SamplingKeywords.__annotations__.keys() - {*side_runs.INHERITED_OPTIONS, *side_runs.ADAPTED_OPTIONS}
    assert others == {"scheduler", "checkpoint", "progress"}


def test_a_side_run_has_the_system_and_options_of_the_main_run(small, asked):
    options = {"peak": 130, "annualized": True, "load_uncertainty": 0.03, "seed": 7, **QUICK}
    result, whole = fg.assess(small, **options), fg.assess(small, by_bus=True, **options)
    calls = asked()
    side = result._context.side_runs.risk_by_bus()
    assert side.hl1 == whole.hl1 and side.hl2.buses == whole.hl2.buses
    assert result._context.side_runs.risk_by_bus() is side and len(calls) == 1
    assert "max_seconds" not in calls[0][1]


def test_a_side_run_keeps_the_schedule_that_the_main_run_read(small, tmp_path):
    (file := tmp_path / "outages.csv").write_text("name,start,weeks\nG0,2001-01-01,0.25\n")
    result = fg.assess(small, maintenance=file, **QUICK)
    file.unlink()
    assert result._context.side_runs.risk_by_bus().hl1 == result.hl1 != fg.assess(small, level=1).hl1


def test_an_inherited_function_reaches_the_side_run_and_does_not_stop_pickling(small, asked, monkeypatch):
    result, function = fg.assess(small, **QUICK), lambda model: None
    monkeypatch.setattr(side_runs, "INHERITED_OPTIONS", (*side_runs.INHERITED_OPTIONS, "constraints"))
    runner = side_runs.side_runs_for(replace(result), small, {"constraints": function, **QUICK})
    copy, calls = pickle.loads(pickle.dumps(runner)), asked()
    runner.risk_by_bus()
    assert calls[0][1]["constraints"] is function
    with pytest.raises(fg.FirmgridError, match="the same constraints, which could not be pickled"):
        copy.risk_by_bus()


@pytest.mark.thorough
def test_a_pickled_result_draws_all_its_figures(small):
    result = fg.elcc(small, peak=125, **QUICK)
    copy = pickle.loads(pickle.dumps(result))
    captions = [[x.caption for x in drawn_section(one).figures] for one in (result, copy)]
    assert captions[0] == captions[1] and "Risk by bus is at a peak of 125 MW" in captions[1][2]


@pytest.mark.thorough
def test_a_stored_scenario_draws_all_its_figures(tmp_path):
    (file := tmp_path / "plan.toml").write_text(
        '[[scenario]]\nname = "a"\ncase = "rbts"\nquestion = "assess"\npeak = 200\nprecision = 0.2\njobs = 1'
    )
    fresh, stored = (fg.study(file).scenarios["a"] for _ in range(2))
    captions = [[x.caption for x in drawn_section(one.result).figures] for one in (fresh, stored)]
    assert stored.resumed and captions[0] == captions[1] and "200 MW, from a side run" in captions[1][1]


@pytest.mark.thorough
def test_reports_import_no_analysis():
    code = "import sys, firmgrid.report.page, firmgrid.report.export; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"firmgrid.analysis", "firmgrid.montecarlo", "firmgrid.network", "firmgrid.io.load"} & set(loaded)
