import importlib
import inspect
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import firmgrid as fg
from firmgrid.network.ac.solver import AcSolver

STUDIES = Path(__file__).parents[2] / "studies"
SERIES = STUDIES.parents[2] / "shared" / "data" / "series"


@pytest.fixture
def run_all(monkeypatch):
    monkeypatch.syspath_prepend(STUDIES)
    return importlib.import_module("run_all")


def figures(text):
    """The cells of each row of a study's table, by its figure."""
    rows = (re.split(r"\s{3,}", line.strip()) for line in text.splitlines())
    found = {}
    for row in rows:
        if at := [i for i, cell in enumerate(row) if cell.endswith((", MW", ", MWh", ", h"))]:
            found.setdefault(row[at[0]], []).append([float(x.split()[0].replace(",", "")) for x in row[at[0] + 1 :]])
    return found


@pytest.mark.thorough
def test_the_three_main_uses(run_all, capsys):
    assert run_all.main(["--coarse", *(x.stem for x in sorted(STUDIES.glob("*.toml"))), "phoon_wind"]) == 0
    found = figures(text := capsys.readouterr().out)
    assert found["LOLE, h"][0][0] == 9.39418 and all(hl1 < hl2 for hl1, hl2 in found["EENS, MWh"][:2])
    assert [round(found[f"ELCC ({mw} MW), MW"][0][0], 1) for mw in ("250", "500", "1,000")] == [67.9, 106.7, 146.4]
    assert found["EENS at 0 x rating, MWh"] > found["EENS at 0.1 x rating, MWh"] > found["EENS at 0.25 x rating, MWh"]
    _, [before_mw], [_, built_mw] = found["ELCC, MW"]
    assert before_mw + found["1. L11-second: ELCC gained, MW"][0][0] == pytest.approx(built_mw, rel=0.1)
    assert re.search("phoon_wind +skipped: it needs --series FOLDER", text)


def test_every_study_is_in_the_index_and_takes_its_coarse_setting(run_all):
    index, studies = (STUDIES / "README.md").read_text(encoding="utf-8"), run_all.studies()
    assert {*re.findall(r"`(\w+\.(?:py|toml))`", index)} - {"run_all.py"} == {x.name for x in studies.values()}
    assert {*run_all.COARSE, *run_all.NEEDS_DATA} <= {*studies}
    for name in (name for name, file in studies.items() if file.suffix == ".py" and name not in run_all.NEEDS_PVLIB):
        folders = ["data"] * (name in run_all.NEEDS_DATA)
        inspect.signature(importlib.import_module(name).main).bind(*folders, **run_all.COARSE.get(name, {}))


def test_phoons_farms_in_a_steady_wind_are_firm(run_all, builtin):
    study, rts = importlib.import_module("phoon_wind"), builtin("rts79")
    system = study.with_wind(rts, rts.profiles.values[:, 0], [np.full(8760, 0.2), np.full(8784, 0.6)], 100)
    assert fg.elcc(system, level=1, measure="efc").hl1.capacity_mw.value == pytest.approx(40, abs=0.01)


@pytest.mark.thorough
def test_rts_ac(capsys, monkeypatch):
    monkeypatch.setattr(AcSolver, "audit", lambda *_: (0, 0))
    study = runpy.run_path(STUDIES / "rts_ac.py")
    monkeypatch.setitem(study["main"].__globals__, "LOAD_STEPS", [0.01])
    study["main"](max_seconds=1e-6, buses=("13",))
    rows = {line[:34].strip(): line[34:].split() for line in capsys.readouterr().out.splitlines()}
    assert rows["hourly load: LOLE, h"][0] == "9.39418" and rows["at bus 13"][0] == "106.727"
    assert rows["rounded up to 1%: LOLE, h"][0].startswith("10.5")  # Phoon (2006) has 10.52 h from such steps


@pytest.mark.thorough
@pytest.mark.parametrize("name", sorted(x.stem for x in STUDIES.glob("*.py") if "__main__" in x.read_text("utf-8")))
def test_a_script_runs_whole_at_its_coarse_setting(run_all, capsys, name):
    data = run_all.NEEDS_DATA.get(name)
    if name == "run_all" or (data and not (data == "series" and SERIES.is_dir())):
        pytest.skip("It is no study, or its data is not in the repository.")
    assert run_all.main(["--coarse", "--series", str(SERIES), name]) == 0
    text = capsys.readouterr().out
    assert re.search(rf"{name} +ran in", text) and len(re.findall(r"\d\.\d", text)) >= 4
    assert not re.search(r"\bnan\b", text)
