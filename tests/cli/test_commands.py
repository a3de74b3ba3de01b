import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.cli.main import main
from tests.grids import figures


def run(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.mark.thorough
def test_the_main_job():
    result = run("elcc", "rts79-wind")
    assert result.exit_code == 0
    assert "106.7 (exact)" in result.stdout
    assert str(fg.elcc("rts79-wind").hl2.capacity_mw) in result.stdout


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("arguments", "call"),
    [
        ("assess rbts --peak 200 --seed 3", lambda: fg.assess("rbts", peak=200, seed=3)),
        (
            "elcc rbts --of G1,G2 --growth flat --precision 0.1",
            lambda: fg.elcc("rbts", of=["G1", "G2"], growth="flat", precision=0.1),
        ),
        ("assess rbts --by-bus --precision 0.1", lambda: fg.assess("rbts", by_bus=True, precision=0.1)),
        (
            "ties rbts --branches L9 --scale 0,2 --precision 0.1",
            lambda: fg.ties("rbts", branches=["L9"], scale=[0, 2], precision=0.1),
        ),
        ("screen rbts --of G1 --precision 0.3", lambda: fg.screen("rbts", of="G1", precision=0.3)),
        (
            "sites rbts --of G5 --buses 2,6 --precision 0.1",
            lambda: fg.sites("rbts", of="G5", buses=[2, 6], precision=0.1),
        ),
        ("curtail rbts --out L1 --out L6 --step 5", lambda: fg.curtail("rbts", out=["L1", "L6"], step=5)),
    ],
)
def test_json_is_the_python_results_dict(arguments, call):
    printed = json.loads(run(*arguments.split(), "--json").stdout)
    assert printed["run"].keys() >= {"seed", "samples", "seconds", "converged", "version"}
    del printed["run"]["seconds"]
    assert printed == figures(call())


def test_cases_are_listed():
    names = {case["name"] for case in json.loads(run("cases", "--json").stdout)["cases"]}
    assert names >= {"rts79", "rts79-wind", "rbts", "mrts", "rts96"}
    assert all(name in run("cases").stdout for name in names)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("assess rts97", "rts79"),
        ("assess rbts --peak -5", "--peak is -5"),
        ("elcc rbts", "no unit or kind of unit wind"),
        ("curtail rbts --out L99", "Nearest: L9"),
        ("curtail rbts --states nowhere.csv", "no file nowhere.csv"),
    ],
)
def test_bad_input_exits_2_with_one_message(arguments, message):
    result = run(*arguments.split(), "--json")
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_help_imports_nothing_heavy():
    script = "import sys, firmgrid.cli.main; print({'numpy', 'numba', 'pandas', 'pyomo'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_list_that_is_given_again_is_added_to():
    def value(*of):
        return json.loads(run("elcc", "rbts", "--level=1", "--json", *of).stdout)["hl1"]

    assert value("--of=G1", "--of=G2") == value("--of=G1,G2") != value("--of=G2")
    lists = [x for command in main.commands.values() for x in command.params if x.metavar in ("NAMES", "LIST")]
    assert {x.multiple for x in lists} == {True}
