"""Mistakes in entering limits and shared outages, each of which must get a message that names the way out."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.analysis.study.keys import case_digest
from firmgrid.cli.adequacy import assess
from firmgrid.cli.capacity_value import elcc
from firmgrid.model.candidates import Candidate

FILES = {
    "buses": "name,area\nN1,north\nN2,north\nS1,south\n",
    "branches": "name,from_bus,to_bus,x_pu,rating_mw\nA,N1,S1,0.1,90\nB,S1,N2,0.1,90\nC,N1,N2,0.1,90\n",
    "units": "name,bus,kind,capacity_mw,mttf_h,mttr_h\nG1,N1,gas,90,900,50\nG2,N2,gas,90,900,50\n",
    "loads": "name,bus,peak_mw\ntown,S1,80\n",
    "storage": "name,bus,power_mw,energy_mwh\ncells,S1,10,20\n",
    "profiles": "time,air,season\n2020-01-01 00:00,-10,1.2\n2020-01-01 01:00,12,0.8\n",
    "temperature_curves": "kind,temperature_c,factor\ngas,-20,8\ngas,15,1\n",
    "weather_years": "year,weight\n2020,1\n",
}
MODE = "name,failures_per_year,repair_h,"


@pytest.fixture
def load(tmp_path):
    def loaded(**files):
        (tmp_path / "case.toml").write_text('temperature_profile="air"\ntemperature_unit="C"\noutage_rates="mild"')
        for name, text in (FILES | files).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return fg.load(tmp_path)

    return loaded


def noted(system, words):
    return any(words in note for note in system.notes)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"interfaces": "name,terms,rating_mw\nI,A B,50"}, "A from area north to area south, but B from area south"),
        ({"interfaces": "name,terms,rating_mw,after_outage\nI,A,50,A"}, "its only term is its after_outage"),
        ({"interfaces": "name,terms,Limit (MW)\nI,A,50"}, "Its name here is rating_mw"),
        ({"interfaces": "name,terms,summer_mw\nI,A,50"}, "a rating_profile that scales it by season"),
        ({"interfaces": "name,terms,contingency\nI,A,B"}, "Its name here is after_outage"),
        ({"storage": "name,bus,power_mw,energy_mwh,standing_loss\nS,S1,1,2,0.01"}, "Give carryover_per_h"),
        ({"storage": "name,bus,power_mw,energy_mwh,carryover_per_h\nS,S1,1,2,0.01"}, "0.99 for a loss of 1%"),
        ({"temperature_curves": "kind,temperature_c,factor\ngas,-20,0.2\ngas,15,0.04"}, "not a share of time out"),
    ],
)
def test_a_likely_mistake_is_noted(load, files, words):
    assert not noted(load(), words)
    assert noted(load(**files), words)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"common_mode": MODE + "branches\npipe,1,9,G1 G2"}, "put it in the column units"),
        ({"common_mode": MODE + "units\npipe,1,9,gas"}, "Name the units themselves: G1 G2"),
        ({"common_mode": MODE + "units\npipe,1,9,G1 cells"}, "only with its bus"),
        ({"interfaces": "name,terms\nI,A cells"}, "only branches and units can be terms"),
        ({"interfaces": "name,terms,after_outage\nI,A,B C"}, "a row for the loss of each"),
    ],
)
def test_a_name_in_the_wrong_place_is_told_where_to_go(load, files, words):
    with pytest.raises(fg.InputError, match=words):
        load(**files)


@pytest.mark.parametrize("terms", ["A -B", "-A B", "A C", "A 0.3*B"])
def test_sound_terms_get_no_note_on_their_signs(load, terms):
    assert not noted(load().add("interfaces", name="I", terms=terms, rating_mw=50), "signs")


def test_a_rating_profile_in_mw_is_noted_unless_the_rating_is_one(load):
    system, words = load(), "multiplies the rating of A"
    assert noted(system.update("A", rating_profile=np.array([90, 70])), words)
    assert not noted(system.update("A", rating_profile=np.array([90, 70]), rating_mw=1), words)
    assert not noted(system.update("A", rating_profile="season"), words)


def test_a_new_unit_that_the_weather_spares_is_noted_while_it_is_so(load):
    added = load().add("units", name="G3", bus="S1", kind="Gas", capacity_mw=9, mttf_h=900, mttr_h=50)
    words = "(G3): it has no outage_profile"
    assert noted(added, words)
    assert noted(added, "follow gas_outages")
    assert not noted(added.update("G3", outage_profile="gas_outages"), words)
    assert not noted(added.update("G3", kind="coal"), words)
    assert not noted(added.without("G3"), words)


def test_a_case_with_nothing_to_form_a_grid_is_noted(load):
    system = load().update("G1", forms_grid=False).update("G2", forms_grid=False)
    assert not noted(system, "all load is shed")
    assert noted(system.update("cells", forms_grid=False), "all load is shed")


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda x: x.add("storms", factor=2), "resources.storm_profile"),
        (lambda x: x.table("temperature_curves"), "resources.temperature_profile"),
        (lambda x: x.update(2020, weight=2), "set the weight of a year with add"),
        (lambda x: x.update("G1", grid_forming=False), "Its name here is forms_grid"),
        (lambda x: x.update("S1", outage_rate=0.1), "Give failures_per_year and repair_h"),
    ],
)
def test_an_edit_that_cannot_be_made_names_the_one_that_can(load, edit, words):
    with pytest.raises(fg.InputError, match=words):
        edit(load())


@pytest.mark.parametrize(("ends", "factor"), [(("S1", "N2"), -1), (("N2", "S1"), 1), (("N1", "S1"), 1)])
def test_a_replacement_counts_in_an_interface_whichever_way_it_is_written(load, ends, factor):
    system = load(interfaces="name,terms,rating_mw\nI,A -B,50")
    new = replace(system.branches[1], from_bus=ends[0], to_bus=ends[1])
    built = Candidate("B", new, "replaced").built_in(system)
    assert built.interfaces[0].terms == (("A", 1), ("B", factor))


def test_advice_does_not_rerun_a_stored_study(load):
    system = load(storage="name,bus,power_mw,energy_mwh,standing_loss\nS,S1,1,2,0.01")
    system = system.update("A", rating_profile=np.array([90, 70]))
    plain = tuple(x.partition(" Give carryover")[0] for x in system.notes if "multiplies the rating" not in x)
    assert len(set(system.notes) - set(plain)) == 2
    tables = system.origin.tables
    assert case_digest(system, tables) == case_digest(replace(system, notes=plain), tables)


def test_of_is_refused_beside_against_even_at_its_default():
    result = CliRunner().invoke(elcc, ["rts79-wind", "--against", "rts79", "--of", "wind"])
    assert "Give one of the two" in str(result.exception)


@pytest.mark.thorough
@pytest.mark.parametrize(("file", "is_told"), [("steps.csv", True), ("steps.xlsx", False)])
def test_a_csv_export_says_that_it_lacks_the_steps(load, tmp_path, file, is_told):
    load()
    options = ["--level", "1", "--method", "sampling", "--by-step", "--export", str(tmp_path / file)]
    result = CliRunner().invoke(assess, [str(tmp_path), *options])
    assert result.exit_code == 0
    assert ("export to .xlsx" in result.output) == is_told
