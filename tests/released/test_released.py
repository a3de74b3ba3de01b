"""Programs and cases of the first release keep working. That release wrote every other file in this folder.

Its checkpoints are tested in montecarlo/test_checkpoint.py, and its study store in analysis/test_released_study.py.
"""

import json

import pytest

import firmgrid as fg
from tests.released import surface

RELEASED = json.loads((surface.HERE / "surface.json").read_text(encoding="utf-8"))


def test_every_call_still_binds_with_the_same_defaults():
    today = surface.signatures()
    for name, parameters in RELEASED["signatures"].items():
        positional = [x for x in parameters if " POSITIONAL_OR_KEYWORD " in x]
        assert today[name][: len(positional)] == positional, name
        made_optional = {x for x in parameters if x.endswith(" ") and f"{x}None" in today[name]}
        assert set(parameters) - made_optional <= set(today[name]), name
        added = set(today[name]) - set(parameters)
        assert not [x for x in added if x.endswith(" ") and " VAR_" not in x], f"{name} has a new required parameter"


def test_every_command_flag_and_built_in_case_is_still_there():
    today = surface.flags()
    assert {name: sorted(set(flags) - set(today[name])) for name, flags in RELEASED["flags"].items()} == {
        name: [] for name in RELEASED["flags"]
    }
    assert set(RELEASED["cases"]) <= {case.name for case in fg.cases()}


@pytest.mark.parametrize("question", RELEASED["json"])
def test_every_json_key_is_still_there(question):
    assert sorted(set(RELEASED["json"][question]) - set(surface.json_keys(question))) == []


@pytest.mark.thorough
@pytest.mark.parametrize("case", RELEASED["figures"])
def test_a_stored_case_gives_the_same_figures_for_the_same_seed(case):
    expected, system = RELEASED["figures"][case], fg.load(surface.HERE / case)
    exact, years = fg.assess(system, level=1, method="sampling"), fg.assess(system, level=1, years=100)
    assert exact.hl1.eens_mwh.value == pytest.approx(expected["hl1_eens_mwh"], rel=1e-12)
    assert years.hl1.eens_mwh.value == pytest.approx(expected["years_eens_mwh"], rel=1e-12)


@pytest.mark.thorough
@pytest.mark.parametrize("case", ["town", "town.xlsx", "town.json"])
def test_a_stored_case_keeps_its_network(case):
    result = fg.curtail(surface.HERE / case, out="L1,K1")
    assert result.flows_mw["L2"] == pytest.approx(45) and len(fg.load(surface.HERE / case).common_modes) == 1
