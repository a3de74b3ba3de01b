"""Searches for a capacity value that are cut short, or whose answer lies where the first loss begins."""

import pytest

import firmgrid as fg


def two_buses(folder, units, loads, rating_mw, **more):
    tables = {
        "buses": "name\na\nb",
        "branches": f"name,from_bus,to_bus,x_pu,rating_mw\nL,a,b,0.1,{rating_mw}",
        "units": f"name,bus,capacity_mw,kind,mttf_h,mttr_h\n{units}",
        "loads": f"name,bus,peak_mw,profile\n{loads}",
        "profiles": "time,shape\n2021-01-01 00:00,0.5\n2021-01-01 01:00,1",
        **more,
    }
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return fg.load(folder)


@pytest.mark.parametrize("options", [{"method": "sampling"}, {"years": 200}])
def test_the_efc_of_a_unit_that_leaves_no_risk_is_the_load_that_it_covers(tmp_path, options):
    system = two_buses(tmp_path, "G,a,100,,90,10\nW,b,120,wind,,", "town,b,80,shape", 70)
    result = fg.elcc(system, measure="efc", precision=0.05, **options)
    assert result.hl2.capacity_mw.value == pytest.approx(80, abs=1e-4)
    assert result.run.stop != "stalled" and not result.run.search_cut_short


def test_the_efc_of_a_store_that_leaves_no_risk_is_exact(tmp_path):
    storage = "name,bus,power_mw,energy_mwh\nS,b,30,30"
    result = fg.elcc(two_buses(tmp_path, "G,a,75,,,", "town,b,80,shape", 70, storage=storage), of="S", measure="efc")
    assert result.hl1.capacity_mw == fg.Estimate(pytest.approx(5), 0)
    assert result.hl2.capacity_mw == fg.Estimate(pytest.approx(10), 0)
    assert result.run.converged


def test_a_search_that_stops_where_there_is_no_risk_has_an_error_of_the_size_of_the_plant(tmp_path):
    system = two_buses(tmp_path, "G,a,100,,90,10\nW,b,120,wind,,", "town,b,80,shape", 70)
    value = fg.elcc(system, measure="efc", method="sequential", max_seconds=1e-9).hl2.capacity_mw
    assert abs(value.value - 80) <= 2 * value.se < 4 * 120


def test_an_eens_search_that_is_cut_short_doubts_its_last_step(tmp_path):
    # With G out, 1 MW comes over the line. Growth g then sheds 118 + 1.5 g MWh, against 120 without W.
    system = two_buses(tmp_path, "G,b,100,,90,10\nW,a,60,wind,,", "town,b,80,shape", 1)
    result = fg.elcc(system, method="sequential", max_seconds=1e-9)
    assert abs(result.hl2.capacity_mw.value - 2 / 1.5) <= 2 * result.hl2.capacity_mw.se
    assert result.run.search_cut_short and "still far from its answer" in " ".join(result.notes)


def test_a_lole_search_that_is_cut_short_outside_its_bracket_says_so(tmp_path):
    # With W, HLI allows 5 MW of growth. The line loses the peak hour anyway, and the other only at a peak of 140 MW.
    system = two_buses(tmp_path, "G,a,80,,990,10\nW,a,5,wind,,", "town,b,80,shape", 70)
    result = fg.elcc(system, metric="lole", method="sequential", max_seconds=1e-9)
    assert result.hl2.capacity_mw.value < 60 and result.hl2.capacity_mw.se >= 5
    assert result.run.search_cut_short
    assert fg.elcc(system, metric="lole", years=500).hl2.capacity_mw.value == pytest.approx(60, abs=0.05)


@pytest.mark.parametrize(("bus", "value_mw"), [("a", 0), ("b", 5)])
def test_an_efc_of_zero_that_rests_on_the_sample_has_a_note(tmp_path, bus, value_mw):
    # The line is full unless G is out, which is too rare for 50 years to show. Only then does W at bus a help.
    system = two_buses(tmp_path, f"G,a,100,,1e9,1\nW,{bus},5,wind,,", "town,b,80,shape", 70)
    result = fg.elcc(system, measure="efc", years=50)
    assert result.hl2.capacity_mw.value == pytest.approx(value_mw, abs=1e-3)
    assert ("lessened no shed" in " ".join(result.notes)) == (bus == "a")
