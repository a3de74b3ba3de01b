"""The command on a page, given back to the command line."""

import html
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.report.command import how_to_repeat


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (case := tmp_path / "small").mkdir()
    (case / "units.csv").write_text("name,capacity_mw,outage_rate\nA,60,0.1\nB,60,0.1\nC,20,0.3\n")
    (case / "loads.csv").write_text("name,peak_mw\ntown,70\n")
    (tmp_path / "factors.csv").write_text("weeks,days,hours,factor\n1,,,1\n,1-7,,1\n,,0-7,0.6\n,,8-23,1\n")
    fg.convert(case, "small.xlsx")
    rows = (f"2020-01-0{1 + hour // 24} {hour % 24:02}:00,{hour * 7 % 15}" for hour in range(96))
    (tmp_path / "speeds.csv").write_text("\n".join(["time,site", *rows]))
    return tmp_path


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("verb", "first", "options"),
    [
        ("cost", "small", {"price": {"A": 10, "B,C": 25.5}}),
        ("curves", "small", {"peaks": np.array([50.0, 90.0])}),
        ("tables", "small.xlsx", {"peak": 80.0}),
        ("profile", "factors.csv", {"start": "2019-01-07"}),
        ("fit", "speeds.csv", {"capacity": 10, "power_curve": [[3, 0], [12, 1], [25, 1]], "model": "table"}),
    ],
)
def test_the_command_on_a_page_repeats_its_result(folder, verb, first, options):
    result = getattr(fg, verb)(first, **options, report="page.html")
    quoted = re.search("Command</dt><dd>(.+)</dd>", (folder / "page.html").read_text(encoding="utf-8"))[1]
    ran = CliRunner().invoke(main, [*shlex.split(html.unescape(quoted))[1:], "--json"])
    assert ran.exit_code == 0, ran.output
    untimed = {"run": None, "seconds": None}
    assert json.loads(ran.stdout) | untimed == result.to_dict() | untimed


def quoted_command(result):
    return how_to_repeat(result._context, result.case)


def test_a_system_as_it_was_loaded_is_quoted_by_its_file(folder):
    assert quoted_command(fg.assess(fg.load("small.xlsx"), peak=80, jobs=1, years=None, progress=print)) == (
        "firmgrid assess small.xlsx --peak 80"
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda system: system.without("C"),
        lambda system: system.with_peak(90),
        lambda system: fg.System("small", system.units[:1], system.loads),
        lambda _: fg.load_network("small"),
        lambda _: fg.load(fg.load_network("small")),
    ],
)
def test_no_command_is_quoted_for_a_system_from_python(folder, change):
    quoted = quoted_command(fg.assess(change(fg.load("small")), level=1))
    assert quoted.startswith("None. The system was built or changed in Python") and "firmgrid" not in quoted
    assert quoted.endswith("The question was: assess --level 1")


def test_no_command_is_quoted_for_an_argument_that_only_python_can_give(folder):
    assert "In Python, without had" in quoted_command(fg.tables("small", without=iter(["C"])))
    assert "In Python, states had" in quoted_command(fg.curtail("rbts", states=[(0, ["G1"])]))


def test_a_result_says_how_its_system_was_changed(folder):
    system = fg.load("small")
    changed = system.update("A", capacity_mw=80).without("C")
    note = f"The case small was changed in Python: {'; '.join(changed.changes)}."
    for result in (fg.assess(changed), fg.check(changed), fg.convert(changed, "copy")):
        assert [x for x in result.notes if "in Python" in x] == [note] and "60 to 80" in note
    assert not [x for x in fg.assess(system, peak=90).notes if "in Python" in x]
    for mw in range(81, 86):
        changed = changed.update("A", capacity_mw=mw)
    assert fg.assess(changed).notes[0].endswith("82 to 83; and 2 more changes.")


def test_data_frames_are_taken_and_are_not_quoted_as_a_command(folder):
    tables = {name: pd.read_csv(folder / "small" / f"{name}.csv") for name in ("units", "loads")}
    assert quoted_command(fg.assess(tables)).startswith("None. The system was built or changed in Python")
    assert "The input was built" in quoted_command(fg.profile(pd.read_csv(folder / "factors.csv")))
    outages = pd.DataFrame({"name": ["A"], "start": ["2001-01-08"], "weeks": [2]})
    fg.assess("small", maintenance=outages, report="page.html")
    page = (folder / "page.html").read_text(encoding="utf-8")
    assert "In Python, maintenance had a value" in page and "as scheduled in a table from Python" in page


def test_no_time_limit_is_quoted_as_none_where_the_default_has_one():
    quoted = quoted_command(fg.reduce("rbts", buses="1,2,3", eens=False, max_seconds=None))
    assert quoted == "firmgrid reduce rbts --buses 1,2,3 --no-eens --max-seconds inf"
    assert CliRunner().invoke(main, shlex.split(quoted)[1:]).exit_code == 0
    assert "max-seconds" not in quoted_command(fg.reduce("rbts", buses="1,2,3", eens=False))


@pytest.mark.thorough
def test_the_page_of_a_changed_system_says_so(folder):
    fg.tables(fg.load("small").without("C"), report="page.html")
    page = (folder / "page.html").read_text(encoding="utf-8")
    assert "changed in Python" in page and "firmgrid tables" not in page
