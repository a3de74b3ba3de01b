"""A study against the verbs that it calls, and against a derived case in a folder."""

import json
from dataclasses import replace
from itertools import count

import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.analysis.study import questions
from firmgrid.analysis.study.store import Store
from firmgrid.cli.main import main

UNITS = "name,kind,capacity_mw,outage_rate\nA,thermal,100,0.1\nB,thermal,50,0.2\nW,wind,20,0.5\n"
STUDY = """
[defaults]
case = "small"
question = "assess"
of = "W"

[[scenario]]
name = "as built"

[[scenario]]
name = "<b>changed</b>"
changes.remove = ["W"]
changes.units = [{ name = "B", capacity_mw = 60 }, { name = "C", capacity_mw = 60, outage_rate = "50%" }]

[[scenario]]
name = "wind"
question = "elcc"
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "small").mkdir()
    (tmp_path / "small/units.csv").write_text(UNITS)
    (tmp_path / "small/loads.csv").write_text("name,peak_mw\nD,120\n")
    (path := tmp_path / "plan.toml").write_text(STUDY)
    return path


def resumed(study):
    return [x.resumed for x in study.scenarios.values()]


def test_scenarios_give_what_the_verbs_and_enumeration_give(file):
    study = fg.study(file)
    built, changed, wind = (x.result for x in study.scenarios.values())
    assert built.hl1.lolp.value == pytest.approx(0.1 + 0.9 * 0.2 * 0.5)
    assert changed.hl1.lolp.value == pytest.approx(0.1 * 0.5)
    assert any("drops its kind, outage_rate" in note for note in study.notes)
    assert wind.hl1 == fg.elcc(file.parent / "small", of="W").hl1
    assert study.to_frame().loc[("wind", "ELCC, MW"), "hl1"] == wind.hl1.capacity_mw.value
    assert study.to_dict()["scenarios"]["wind"]["result"] == wind.to_dict()


def test_only_what_is_edited_or_damaged_is_redone(file):
    first, again = fg.study(file), fg.study(file, jobs=1)
    assert (resumed(first), resumed(again)) == ([False] * 3, [True] * 3)
    assert [x.result for x in again.scenarios.values()] == [x.result for x in first.scenarios.values()]
    file.write_text(STUDY + "peak = 110\n")
    assert resumed(fg.study(file)) == [True, True, False]
    for stored in file.with_suffix(".results").iterdir():
        stored.write_text(stored.read_text().replace("110.0", "111.0"))
    assert resumed(fg.study(file)) == [True, True, False]
    (file.parent / "small/units.csv").write_text(UNITS.replace("0.1", "0.11"))
    assert resumed(fg.study(file)) == [False] * 3


@pytest.mark.parametrize(
    ("end", "statuses", "code"),
    [
        (ZeroDivisionError(), ["failed", "failed", "finished"], 1),
        (KeyboardInterrupt(), ["interrupted", "not run", "not run"], 130),
        ("interrupted", ["interrupted", "not run", "not run"], 130),
        ("time", ["cut short", "cut short", "finished"], 0),
    ],
)
def test_an_unfinished_scenario_is_marked_and_not_kept(file, monkeypatch, end, statuses, code):
    questions.parameters_of("assess")

    def stopping(case: questions.Case, **options):
        if isinstance(end, BaseException):
            raise end
        result = fg.assess(case, **options)
        return replace(result, run=replace(result.run, stop=end))

    monkeypatch.setitem(questions.VERBS, "assess", stopping)
    ran = CliRunner().invoke(main, ["study", str(file), "--json"])
    assert [x["status"] for x in json.loads(ran.stdout)["scenarios"].values()] == statuses
    assert ran.exit_code == code
    assert len(list(file.with_suffix(".results").iterdir())) == statuses.count("finished")


@pytest.mark.parametrize("step", ["load", "save"])
def test_ctrl_c_at_the_store_ends_the_study_with_what_there_is(file, monkeypatch, step):
    real, calls = getattr(Store, step), count(1)

    def interrupted(*arguments):
        if next(calls) == 2:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(Store, step, interrupted)
    ran = CliRunner().invoke(main, ["study", str(file)])
    assert ran.exit_code == 130
    assert all(x in ran.stdout for x in ("interrupted", "not run", "finished: 1 of 3"))
    assert resumed(fg.study(file)) == [True, False, False]


def test_every_mistake_is_listed_before_anything_runs(file):
    mistakes = {
        'question = "asses"': "Did you mean assess?",
        "peek = 3": "Did you mean peak?",
        'peak = "high"': "must be a number",
        "level = true": "must be 1 or 2",
        "level = 2": "needs a network",
        "precision = 5": "up to 1",
        'case = "rts97"': "no folder, file or built-in case",
        'question = "elcc"\nof = "X"': "`of`",
        'question = "ties"\ncase = "rbts"': "just one of",
        'question = "sweep"\nof = "W"\nover = "companion"': "`companion`",
        'question = "tables"\nstep = 9000': "`step`",
        'question = "cost"\nblocks = 0': "`blocks`",
        'maintenance = "none.csv"': "none.csv",
        'remove = ["A"]': "changes.remove",
        'changes.remove = ["Z"]': "remove names Z",
        'changes.unit = ""': "Did you mean units?",
        'changes.units = [{ name = "C", capacity = 1 }]': "Did you mean capacity_mw?",
        'changes.units = [{ name = "C", capacity_mw = -1 }]': "row 1 (C): capacity_mw is -1",
    }
    more = "".join(f'[[scenario]]\nname = "s{n}"\n{line}\n' for n, line in enumerate(mistakes))
    file.write_text(STUDY.replace('of = "W"', "sed = 2") + more + '[[scenario]]\nname = "Wind"\n')
    with pytest.raises(fg.InputError) as refusal:
        fg.study(file)
    duplicate, *lines, default = str(refusal.value).splitlines()
    assert "scenario 22: the name Wind is already that of scenario 3" in duplicate
    assert default.startswith("plan.toml, defaults") and "seed" in default
    for n, (line, cause) in enumerate(zip(lines, mistakes.values(), strict=True)):
        assert line.startswith(f'plan.toml, scenario "s{n}"') and cause in line
    assert not file.with_suffix(".results").exists()


def test_a_resumed_report_is_as_full_as_a_fresh_one(file):
    pages = []
    for _ in range(2):
        fg.study(file, report=file.with_suffix(".html"))
        pages.append(file.with_suffix(".html").read_text(encoding="utf-8"))
    assert pages[1].replace(" (3 in an earlier run)", "") == pages[0]
    assert "<svg" in pages[0] and "&lt;b&gt;changed" in pages[0] and "<b>changed" not in pages[0]
