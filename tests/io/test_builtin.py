import subprocess
import sys
from collections import Counter
from functools import cache

import pytest

from firmgrid.io.case import builtin
from firmgrid.io.load import load
from firmgrid.model.errors import InputError

loaded = cache(load)

# Buses, branches, installed MW and peak MW, as published.
SIZES = {
    "mrts": (24, 38, 6810, 5700),
    "rbts": (6, 9, 240, 185),
    "rts79": (24, 38, 3405, 2850),
    "rts79-wind": (24, 38, 3905, 2850),
    "rts96": (73, 120, 10215, 8550),
}
AUSTRALIAN = ("nem", "nsw", "qld", "sa", "tas", "vic")


def test_cases_lists_each_case_and_not_their_shared_parts():
    assert [case.name for case in builtin.cases()] == sorted([*SIZES, *AUSTRALIAN, "jeju", "rts-gmlc"])


@pytest.mark.thorough
@pytest.mark.parametrize("name", SIZES)
def test_sizes_are_the_published_ones(name):
    system = loaded(name)
    installed_mw = sum(unit.capacity_mw for unit in system.units)
    assert (len(system.buses), len(system.branches), installed_mw, system.peak_mw) == SIZES[name]
    assert (system.name, system.profiles.steps, system.notes) == (name, 8736, ())


def test_rts_load_factor_is_the_published_one():
    assert loaded("rts79").demand_mw.mean() / 2850 == pytest.approx(0.614, abs=5e-4)


def test_rts96_is_three_rts79_and_six_branches():
    def kinds(system):
        return Counter((x.x_pu, x.rating_mw, x.outage_rate) for x in system.branches if x.name[0] == "L")

    three = loaded("rts96")
    assert kinds(three) == {kind: 3 * count for kind, count in kinds(loaded("rts79")).items()}
    area = {bus.name: bus.area for bus in three.buses}
    ties = {x.name for x in three.branches if area[x.from_bus] != area[x.to_bus]}
    assert ties == {"T107-203", "T113-215", "T123-217", "T325-121", "T318-223"}


def test_no_table_is_stored_twice():
    tables = [file.read_bytes() for folder in builtin.folders().values() for file in folder.glob("*.csv")]
    assert len(set(tables)) == len(tables)


@pytest.mark.thorough
@pytest.mark.parametrize("module", ["case.builtin", "load"])
def test_nothing_heavy_is_imported_before_a_net_is_built(module):
    code = f"import sys, firmgrid.io.{module}; sys.exit(bool({{'pandas', 'pandapower'}} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_case_folder_wins_over_a_built_in_name(small, monkeypatch):
    monkeypatch.chdir(small("rbts").parent)
    system = load("rbts")
    assert len(system.units) == 2
    assert system.notes == ("rbts: the folder of this name was read, not the built-in case.",)


def test_a_folder_that_holds_no_case_does_not(write, monkeypatch):
    monkeypatch.chdir(write("rbts", results="a,b\n").parent)
    assert len(load("rbts").units) == 11


def test_what_is_not_a_case_is_refused(write):
    folder = write(results="a,b\n")
    for case, cause in [
        ("rts-79", "Did you mean rts79"),
        (folder, "holds no case"),
        (folder / "results.csv", "is a file"),
    ]:
        with pytest.raises(InputError, match=cause):
            load(case)
