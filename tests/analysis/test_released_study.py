"""A study store as the first release wrote it."""

import shutil
from pathlib import Path

import pytest

import firmgrid as fg


def test_what_a_correction_changes_is_redone_and_nothing_is_lost(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "released-study", tmp_path / "study")
    before = {path: path.read_bytes() for path in (folder / "stored").iterdir()}
    first, again = (fg.study(folder / "study.toml", store=folder / "stored") for _ in range(2))

    generation, composite = first.scenarios.values()
    assert generation.resumed and generation.result.hl1.eens_mwh.value == pytest.approx(8760 * 80 * 0.01**2)
    assert not composite.resumed and composite.result.run.outage_search.is_whole
    [note] = (note for note in first.notes if "redone" in note)
    assert note.startswith("composite") and "predates the search" in note

    assert [x.resumed for x in again.scenarios.values()] == [True, True]
    assert again.scenarios["composite"].result == composite.result
    assert not any("redone" in note for note in again.notes)
    assert {path: path.read_bytes() for path in before} == before


def test_a_case_that_is_now_read_differently_is_redone_with_a_note(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "released-study", tmp_path / "study")
    before = {path: path.read_bytes() for path in (folder / "stored").iterdir()}
    (folder / "town/loads.csv").write_text((folder / "town/loads.csv").read_text().replace("80", "81"))
    first, again = (fg.study(folder / "study.toml", store=folder / "stored") for _ in range(2))

    [note] = (note for note in first.notes if "run afresh" in note)
    assert all(path.name in note for path in before) and not any("afresh" in note for note in again.notes)
    assert {path: path.read_bytes() for path in before} == before
