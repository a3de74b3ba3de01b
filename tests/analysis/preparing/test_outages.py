"""The option `outages`, against the same figures written in the case."""

import json
from inspect import signature

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.analysis.preparing.inputs import prepared
from firmgrid.cli.main import main
from firmgrid.io.study_inputs.candidates import read_candidates
from firmgrid.model.findings import Findings

GRID = """function mpc = grid
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 90 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 100 0];
mpc.branch = [1 2 0 0.04 0 200 0 0 0 0 1 -360 360];
"""
CLASSES = pd.DataFrame({"applies_to": ["unit"], "outage_rate": [0.25]})


@pytest.fixture
def grid(tmp_path):
    (path := tmp_path / "grid.m").write_text(GRID)
    return path


def unit_rates(case, outages):
    return [x.outage_rate for x in prepared(case, None, False, outages=outages).units]


def test_a_network_file_alone_gives_an_indicative_result(grid):
    printed = CliRunner().invoke(main, ["assess", str(grid), "--outages", "typical", "--json"])
    result = json.loads(printed.stdout)
    down_h = 11 * (0.29 + 0.21 * (0.04 * 529 / 0.4) / 100)
    lost = 1 - 0.96 * (1 - down_h / (8760 + down_h))
    assert result["hl1"]["eens_mwh"]["value"] == pytest.approx(0.04 * 90 * 8760)
    eens = result["hl2"]["eens_mwh"]
    assert eens["value"] == pytest.approx(lost * 90 * 8760, abs=4 * eens["se"] + 1e-3)
    notes = " ".join(result["notes"])
    assert all(x in notes for x in ("indicative", "estimated", "peak all year", "taken by 1 unit, 1 branch"))
    assert "nothing fails" not in notes


def test_the_advice_on_a_load_profile_works(grid):
    (grid.parent / "case.toml").write_text('network = "grid.m"\nbase = "_rts79-load"\nload_profile = "load"')
    result = fg.assess(grid.parent, outages="typical", level=1)
    shape = fg.load("rts79").demand_mw / 2850
    assert result.hl1.eens_mwh.value == pytest.approx(0.04 * 90 * shape.sum())
    assert not any("peak all year" in note for note in result.notes)


def test_typical_lines_and_transformers_are_close_to_the_rts_that_they_come_from():
    system = fg.load("rts79")
    tables = {x: system.table(x) for x in ("buses", "branches", "units", "loads", "profiles")}
    tables["branches"][["failures_per_year", "repair_h"]] = np.nan
    classed = prepared(tables, None, False, outages="typical")
    pairs = [(x, y) for x, y in zip(system.branches, classed.branches, strict=True) if x.name not in ("L1", "L10")]
    assert [y.outage_rate for _, y in pairs] == pytest.approx([x.outage_rate for x, _ in pairs], rel=0.03)
    assert classed.units == system.units


def test_a_table_goes_before_the_classes_of_the_case_and_the_typical_ones_after(grid):
    own = fg.load(grid).add("outage_classes", applies_to="unit", outage_rate=0.5)
    CLASSES.to_csv(file := grid.parent / "classes.csv", index=False)
    assert [unit_rates(own, x) for x in (CLASSES, file, "typical")] == [[0.25], [0.25], [0.5]]
    with pytest.raises(fg.InputError, match=r"there is no file typcal.*outages='typical'"):
        unit_rates(own, "typcal")


def test_every_question_that_takes_maintenance_takes_outages():
    verbs = [getattr(fg, name) for name in main.commands]
    options = [signature(verb).parameters for verb in verbs]
    assert all("outages" in x for x in options if "maintenance" in x)
    for name, command in main.commands.items():
        assert ("outages" in signature(getattr(fg, name)).parameters) == ("outages" in [x.name for x in command.params])


def test_a_candidate_takes_a_class_unless_it_has_its_own_data(grid):
    new = {"name": ["classed", "sound"], "from_bus": 1, "to_bus": 2, "x_pu": 0.04, "failures_per_year": [None, 0]}
    system = prepared(grid, None, False, outages="typical")
    found = read_candidates(pd.DataFrame(new), system, Findings())
    assert [x.component.outage_rate for x in found] == [system.branches[0].outage_rate, 0]


def test_a_converted_case_stays_indicative(grid, tmp_path):
    fg.convert(grid, tmp_path / "copy", outages="typical")
    direct, copy = prepared(grid, None, False, outages="typical"), fg.load(tmp_path / "copy")
    assert (copy.units, copy.branches) == (direct.units, direct.branches)
    assert "indicative" in copy.notes[0]
    assert len(prepared(copy, None, False, outages="typical").table("outage_classes")) == len(
        copy.table("outage_classes")
    )


def test_a_study_takes_the_option_and_runs_again_when_its_file_changes(grid):
    scenario = '[[scenario]]\nname = "{0}"\ncase = "grid.m"\nquestion = "assess"\nlevel = 1\noutages = "{0}"\n'
    (plan := grid.parent / "plan.toml").write_text(scenario.format("typical") + scenario.format("mine.csv"))
    for rate in (0.25, 0.5):
        CLASSES.assign(outage_rate=rate).to_csv(grid.parent / "mine.csv", index=False)
        found = fg.study(plan).scenarios
        assert [x.result.hl1.lolp.value for x in found.values()] == pytest.approx([0.04, rate])
    assert [x.resumed for x in found.values()] == [True, False]


@pytest.mark.thorough
def test_a_side_run_has_the_classes_as_they_were_given(grid):
    classes = CLASSES.copy()
    result = fg.assess(grid, outages=classes)
    classes["outage_rate"] = 0.9
    assert result._context.side_runs.risk_by_bus().hl1.lolp.value == pytest.approx(0.25)


@pytest.mark.thorough
def test_a_page_says_that_it_is_indicative_and_how_to_repeat_it(grid, tmp_path):
    fg.assess(grid, outages="typical", report=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "so the result is indicative" in page
    assert "--outages typical" in page


@pytest.mark.thorough
@pytest.mark.parametrize("lump", [False, True])
def test_an_equivalent_keeps_the_outages_of_real_branches_and_gives_its_own_none(tmp_path, lump):
    system = fg.load("rts96")
    tables = {x: system.table(x) for x in ("buses", "branches", "units", "loads", "profiles")}
    tables["branches"][["failures_per_year", "repair_h"]] = np.nan
    before = {x.name: x.outage_rate for x in prepared(tables, None, False, outages="typical").branches}
    fg.reduce(tables, tmp_path / "small", areas="A", lump=lump, eens=False, outages="typical")
    after = {x.name: x.outage_rate for x in fg.load(tmp_path / "small").branches}
    assert after == {name: before.get(name, 0) for name in after}
    assert lump or after.keys() - before.keys()
