"""Absurd sizes, and a standard output that takes nothing."""

import errno
import io
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.model.components import Branch, Load, Unit
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles

SMALL = fg.System("small", (Unit("G", 60, outage_rate=0.1),), (Load("town", 50),))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, capacity_mw, peak_mw in (("small", 60, 50), ("load", 60, 1e15), ("unit", 1e20, 50)):
        (case := tmp_path / name).mkdir()
        (case / "units.csv").write_text(f"name,capacity_mw,outage_rate,maintenance_weeks\nG,{capacity_mw:g},0.1,1\n")
        (case / "loads.csv").write_text(f"name,peak_mw\ntown,{peak_mw:g}\n")
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("assess load", "loads.csv, row 2 (town): peak_mw is 1e+15, but the limit is 1e+09 MW."),
        ("assess unit", "units.csv, row 2 (G): capacity_mw is 1e+20, but the limit is 1e+15 MW."),
        ("assess small --peak 1e15", "A peak of 1e+15 MW is over the limit of 1e+09 MW."),
        ("curves small --peaks 50,1e15", "A peak of 1e+15 MW is over the limit"),
        ("cost small --price G=1e305", "no number may be larger than 1e+100"),
    ],
)
def test_an_absurd_size_gets_one_message(folder, arguments, message):
    ran = CliRunner().invoke(main, [*arguments.split(), "--json"], catch_exceptions=False)
    assert (ran.exit_code, ran.stdout, ran.stderr.count("\n")) == (2, "", 1)
    assert message in ran.stderr


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(SMALL, loads=(Load("town", -1e15),)), r"town: peak_mw is -1e\+15"),
        (lambda: replace(SMALL, units=(Unit("G", 1e20),)), r"G: capacity_mw is 1e\+20"),
        (
            lambda: replace(
                SMALL, loads=(Load("town", 50, profile="p"),), profiles=Profiles(("p",), np.array([[1e15]]))
            ),
            r"times its profile p reaches 5e\+16",
        ),
        (lambda: Branch("L", "a", "b", 1e-15), "x_pu must be 1e-12 or more"),
        (lambda: Branch("L", "a", "b", 0.1, failures_per_year=1, repair_h=1e100), "no time in service"),
        (lambda: CommonMode("storm", ("L", "M"), 1e100, 1), "no time in service"),
    ],
)
def test_python_is_held_to_the_same_limits(make, message):
    with pytest.raises(fg.InputError, match=message):
        make()


def test_the_limits_themselves_give_the_right_answer():
    assert fg.assess(SMALL, peak=1e9).hl1.edns_mw.value == pytest.approx(1e9 - 0.9 * 60, abs=1e-3)
    unlimited = replace(SMALL, units=(*SMALL.units, Unit("import", 1e15, outage_rate=0.5)))
    assert fg.assess(unlimited).hl1.edns_mw.value == pytest.approx(0.05 * 50)


class Full(io.StringIO):
    def flush(self):
        raise OSError(errno.ENOSPC, "No space left on device")


PRINTING = ["cases", "new fresh", "convert small other", "schedule small plan.csv", "check small", "tables small"]


@pytest.mark.parametrize(
    "arguments", [*PRINTING, *(f"{x} --json" for x in PRINTING), "--help", "--version", "assess --help"]
)
def test_a_full_standard_output_gets_one_message(folder, capsys, arguments):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:
        patch.setattr(sys, "stdout", Full())
        main(arguments.split())
    errors = [x for x in capsys.readouterr().err.splitlines() if not x.startswith(("Note: ", "Compiling"))]
    assert ended.value.code == 1 and len(errors) == 1
    assert errors[0].startswith("Error: Standard output cannot be written (No space left on device)")


def test_the_files_asked_for_are_written_though_nothing_can_be_printed(folder):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit, match="1"):
        patch.setattr(sys, "stdout", Full())
        main(["assess", "small", "--export", "risk.csv"])
    assert "eens_mwh" in (folder / "risk.csv").read_text()


@pytest.mark.thorough
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_python_adds_no_complaint_of_its_own_at_exit():
    reader, closed_pipe = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "firmgrid", "cases"]
    with Path("/dev/full").open("w") as full, os.fdopen(closed_pipe, "w") as pipe:
        for stdout, message in ((full, "No space left"), (pipe, "closed it")):
            ran = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True)
            assert (ran.returncode, ran.stderr.count("\n")) == (1, 1) and message in ran.stderr
            assert subprocess.run(command, stdout=stdout, stderr=stdout).returncode == 1
