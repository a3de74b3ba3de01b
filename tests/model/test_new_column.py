"""What only a fresh interpreter can show: that a new column needs one declaration, and what loading imports."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import firmgrid as fg
from firmgrid.analysis.study.keys import case_digest
from firmgrid.io.load import read_source
from firmgrid.model.findings import Findings

UNITS = "name,capacity_mw,outage_rate\nG1,100,0.1\nG2,50,0.2\n"
DECLARATION = 'Column("ramp_mw", Type.NUMBER, "Largest change in an hour", "MW", 7.0, NOT_NEGATIVE),'
USE = """
import dataclasses, json
import firmgrid as fg
from firmgrid.analysis.study.keys import case_digest
from firmgrid.io.case.column_docs import with_current_tables
from firmgrid.io.load import read_source
from firmgrid.model.findings import Findings

def ramps(case):
    return [unit.ramp_mw for unit in fg.load(case).units]

def key(case):
    return case_digest(fg.load(case), read_source(case, Findings())[1])

def refusal(action):
    try:
        action()
    except fg.InputError as error:
        return str(error)

plain = fg.load("case")
edited = plain.update("G2", ramp_mw=3)
fg.convert(edited, "written")
print(json.dumps({
    "ramps": [ramps(x) for x in ("case", edited, "written", fg.load_network(edited))],
    "table": edited.table("units").ramp_mw.tolist(),
    "refusals": [
        refusal(lambda: plain.update("G2", ramp_mw=-1)),
        refusal(lambda: dataclasses.replace(plain.units[1], ramp_mw=-1)),
    ],
    "docs": with_current_tables("<!-- columns of units -->\\n<!-- end -->"),
    "keys": [key("case"), key(edited)],
    "repr": repr(plain.units),
}))
"""


def write_case(folder):
    folder.mkdir()
    (folder / "units.csv").write_text(UNITS)
    (folder / "loads.csv").write_text("name,peak_mw\nD,90\n")
    return folder


def run(script, folder, **environment):
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.thorough
def test_a_new_column_of_units_needs_one_declaration(tmp_path):
    package = tmp_path / "source" / "firmgrid"
    shutil.copytree(Path(fg.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    schema, after = package / "model" / "schema.py", 'Column("kind", Type.TEXT, "`wind`'
    schema.write_text(schema.read_text(encoding="utf-8").replace(after, DECLARATION + after), encoding="utf-8")
    system = fg.load(case := write_case(tmp_path / "case"))
    found = json.loads(run(USE, tmp_path, PYTHONPATH=str(package.parent)))
    assert found["ramps"] == [[7, 7], [7, 3], [7, 3], [7, 3]]
    assert found["table"] == [7, 3]
    assert all("ramp_mw is -1, but must be 0 or more" in refusal for refusal in found["refusals"])
    assert "| `ramp_mw` | number | MW | 7 | 0 or more | Largest change in an hour |" in found["docs"]
    assert found["keys"][0] == case_digest(system, read_source(case, Findings())[1]) != found["keys"][1]
    assert found["repr"] == repr(system.units)  # which checkpoints hash


@pytest.mark.thorough
def test_loading_editing_and_an_hli_run_never_import_pandapower(tmp_path):
    write_case(tmp_path / "case")
    script = """
import sys, firmgrid as fg
fg.convert(fg.load("rts79-wind").update("L11", rating_mw=350), "copy")
fg.assess("case"), fg.assess("copy", level=1)
print("pandapower" in sys.modules)
"""
    assert run(script, tmp_path).strip() == "False"
