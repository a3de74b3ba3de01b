"""The studies of energy-limited resources, at coarse settings, against the bounds that they must obey."""

import importlib
from pathlib import Path

import pytest


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "studies")
    return importlib.import_module


def last_row(capsys):
    """Its cells, each without its error."""
    return [cell.partition("±")[0] for cell in capsys.readouterr().out[44:].replace(" ± ", "±").split()]


@pytest.mark.thorough
def test_the_rule_never_beats_foresight_and_matches_it_with_one_store_and_no_loop(study, capsys):
    foresight_study, gaps = study("storage_foresight"), {}
    cases = foresight_study.cases()
    for label in ("one node, one store", "radial, one store", "triangle, one store", "triangle, three stores"):
        bare, rule, foresight = foresight_study.unserved_mwh(cases[label], weeks=2)
        assert (foresight <= rule + 1e-4).all() and (rule < bare).all()
        gaps[label] = rule - foresight
        foresight_study.show_gap(label, bare, rule, foresight)
        assert float(last_row(capsys)[3]) == pytest.approx(gaps[label].mean(), rel=0.1, abs=1e-3)
        if label in ("one node, one store", "radial, one store"):
            assert rule.min() > 1 and rule == pytest.approx(foresight, abs=1e-4)
    assert gaps["triangle, one store"].max() > 1


@pytest.mark.thorough
def test_gordon_keeps_its_headroom_with_or_without_a_coordination(study):
    for capacity_mw in (0, 50):
        system = study("wind_hydro").coordinated("Musselroe", capacity_mw)
        assert sum(x.capacity_mw for x in system.units if x.bus == "Gordon") == 432 - 30
        assert [x.name for x in system.units if x.kind == "wind"] == ["Musselroe"]
        pairs = [(x.wind, x.capacity_mw, x.release_mw) for x in system.coordinations]
        assert pairs == [("Musselroe", 50, 30)] * bool(capacity_mw)


@pytest.mark.thorough
def test_saved_water_is_worth_more_with_more_release_or_without_lulls(study, capsys):
    study("wind_hydro").compare("Woolnorth", 30, winters=128)
    ours_mw, _, unlimited_mw, steady_mw = map(float, last_row(capsys))
    assert 0 < ours_mw < min(unlimited_mw, steady_mw)
