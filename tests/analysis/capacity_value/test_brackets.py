"""A search that has not found its answer gives a bracket, wherever a figure would stand."""

import json
import math

import pytest

import firmgrid as fg
from firmgrid.model.estimate import Bracket
from firmgrid.montecarlo.run import batch
from tests.analysis.capacity_value.test_search_ends import two_buses
from tests.grids import exact_elcc, small_system
from tests.test_pairings import RESOURCES

ONE_BATCH = {"method": "sequential", "max_seconds": 1e-9, "jobs": 1}


@pytest.fixture
def stranded(tmp_path):
    """HLI values W at 80 MW, where each search starts. Behind its 1 MW line, it is worth 4/3 MW."""
    return two_buses(tmp_path, "G,b,100,,90,10\nW,a,60,wind,,", "town,b,80,shape", 1)


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (120.26, 480.11, "between 120 and 481"),
        (0, 0.0123, "between 0 and 0.0123"),
        (1258.9, math.inf, "at least 1,250"),
        (-math.inf, -14.26, "at most -14.2"),
        (-math.inf, math.inf, "not found"),
    ],
)
def test_a_bracket_prints_its_ends_rounded_outward(low, high, text):
    assert str(Bracket.of(low, high, 200, 500)) == text


def test_what_follows_from_a_bracket_is_a_bracket():
    loss = fg.Estimate(100, 1).plus(Bracket.of(20, math.inf, 74_000, 500).scaled(-1))
    assert (loss.low, loss.high) == (-math.inf, pytest.approx(81.96))
    assert loss.value == -400 and not loss.is_clearly_positive


def test_elcc_shows_a_bracket_and_quotes_no_error(stranded, tmp_path):
    result = fg.elcc(stranded, **ONE_BATCH, report=tmp_path / "page.html", export=tmp_path / "table.csv")
    value, data = result.hl2.capacity_mw, json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert value.low == 0 and 4 / 3 < value.high <= 80
    assert data["hl2"]["capacity_mw"] == {"value": value.value, "se": value.se, "low": 0, "high": value.high}
    assert data["run"]["precision"] is None and "an error of" not in str(result)
    assert isinstance(result.network_loss_mw, Bracket) and not result.branches
    [row] = (line for line in str(result).splitlines() if "with the network" in line)
    assert str(value) in row and "%" not in row
    assert f"{value} MW (its search was cut short)" in (tmp_path / "page.html").read_text()
    row = result.to_frame().loc["hl2"]
    assert math.isnan(row["capacity_mw"]) and row["capacity_mw_high"] == value.high


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("verb", "options", "figure"),
    [
        ("sweep", {"sizes": [30, 60]}, lambda x: x.points[1].hl2.capacity_mw),
        ("sites", {}, lambda x: x.buses["a"].capacity_mw),
        ("ties", {"of": "W", "branches": "L", "scale": [1, 2]}, lambda x: x.points[0].capacity_mw),
        ("screen", {"of": "W"}, lambda x: x.capacity_mw),
        ("reserve", {"target": "5%"}, lambda x: x.plants["W"].hl2.scaled(60)),
    ],
)
def test_every_verb_gives_a_bracket_that_holds_the_answer(stranded, tmp_path, verb, options, figure):
    result = getattr(fg, verb)(stranded, **options, **ONE_BATCH, report=tmp_path / "page.html")
    assert figure(result).low <= 4 / 3 <= figure(result).high
    assert result.run.search_cut_short and "an error of" not in str(result)
    assert "between 0 and" in str(result) and "between 0 and" in (tmp_path / "page.html").read_text()
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert getattr(result, "ranked_by", "eens") == "eens"


@pytest.mark.thorough
def test_worth_takes_no_toll_from_a_value_that_was_not_found():
    options = {"price": {"coal": 20, "gas": 50}, "sizes": [30], "displace": "coal"}
    cut = fg.worth(RESOURCES["a store"], **options, level=2, max_seconds=1e-9, jobs=1)
    assert cut.sizes == fg.worth(RESOURCES["a store"], **options).sizes
    assert "count generation alone" in " ".join(cut.notes) and not cut.run.converged


def test_a_value_at_a_peak_that_was_not_found_says_which_peak(stranded):
    result = fg.elcc(stranded, target="0.5h", **ONE_BATCH)
    assert isinstance(result.hl2.peak_mw, Bracket) and result.run.search_cut_short
    assert "and not the target" in " ".join(result.notes)


def test_the_note_on_a_value_that_was_found_quotes_its_error(builtin):
    result = fg.elcc(builtin("rts79-wind"), peak=3000, of="G15-1", max_seconds=1e-9, jobs=1)
    assert result.run.stop == "time" and not result.run.search_cut_short
    assert result.run.precision == pytest.approx(result.hl2.capacity_mw.se / result.hl1.capacity_mw.value)


@pytest.mark.thorough
@pytest.mark.parametrize("metric", ["eens", "lole"])
def test_brackets_hold_the_enumerated_value(metric, monkeypatch):
    monkeypatch.setattr(batch, "_AUDITED_STATES", 0)
    brackets = []
    for grid in range(6):
        system = small_system(grid)
        exact = exact_elcc(system, metric=metric)
        values = (fg.elcc(system, metric=metric, seed=seed, **ONE_BATCH).hl2.capacity_mw for seed in range(10))
        brackets += [(x, exact) for x in values if isinstance(x, Bracket)]
    assert len(brackets) >= 5
    assert all(x.low - 1e-3 <= exact <= x.high + 1e-3 for x, exact in brackets)
