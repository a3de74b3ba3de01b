"""A network file joined to tables, and the commands that start, check and convert a case."""

import csv
import json

import pandapower as pp
import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.model.energy_limited import Store


@pytest.fixture
def net():
    net = pp.create_empty_network()
    a, b, c = (pp.create_bus(net, 110, name=name) for name in "abc")
    pp.create_switch(net, b, c, "b")
    pp.create_line_from_parameters(net, a, b, 10, 0.1, 0.4, 0, max_i_ka=1, name="feeder")
    pp.create_gen(net, a, 50, max_p_mw=80, name="plant")
    pp.create_ext_grid(net, a, name="grid", max_p_mw=30)
    pp.create_load(net, c, 100, name="town")
    return net


@pytest.fixture
def joined(write, net, tmp_path):
    def joined(**files):
        pp.to_json(net, str(tmp_path / "grid.json"))
        return write(**{"toml": 'network = "../grid.json"'} | files)

    return joined


def test_a_bare_network_runs_and_says_what_it_assumed(net):
    result = fg.assess(net, peak=120)
    assert result.hl2.edns_mw == fg.Estimate(pytest.approx(10), 0)
    assert "nothing fails" in str(result)
    assert "loads are constant" in str(result)


def test_tables_complete_a_network_by_name(joined):
    system = fg.load(
        joined(
            units="name,outage_rate,capacity_mw,bus\nplant,4%,,\nfarm,,25,c\n",
            branches="name,failures_per_year,repair_h\nfeeder,2,10\n",
            loads="name,profile\ntown,load\n",
            profiles="time,load\n2020-01-01 00:00,1\n2020-01-01 01:00,0.5\n",
        )
    )
    units = {unit.name: unit for unit in system.units}
    assert (units["plant"].capacity_mw, units["plant"].outage_rate, units["grid"].outage_rate) == (80, 0.04, 0)
    assert units["farm"].bus == system.loads[0].bus
    assert (system.branches[0].outage_rate, system.demand_mw.tolist()) == (20 / 8780, [100, 50])
    assert any("(farm)" in note and "was added" in note for note in system.notes)


def test_a_row_holds_for_each_parallel_circuit_and_does_not_revive_what_is_out_of_service(net, joined):
    net.line["parallel"] = 3
    pp.create_gen(net, 0, 5, name="retired", in_service=False)
    branches = "name,failures_per_year,repair_h\nfeeder_2,7,10\nfeeder,2,10\n"
    system = fg.load(joined(branches=branches, units="name,capacity_mw,bus\nretired,5,a\n"))
    assert [branch.failures_per_year for branch in system.branches] == [2, 7, 2]
    assert [unit.name for unit in system.units] == ["grid", "plant"]
    assert any("(retired): the row is not used" in note for note in system.notes)


def test_raw_demand_joins_a_network(joined):
    toml = 'network = "../grid.json"\n[profiles.load]\nfile = "demand.csv"\ncolumn = "MW"\n'
    demand = "time,MW\n2020-01-01 00:00,900\n2020-01-01 01:00,1800\n"
    assert fg.load(joined(toml=toml, demand=demand, loads="name,profile\ntown,load\n")).demand_mw.tolist() == [50, 100]


def test_a_name_that_the_network_lacks(joined):
    with pytest.raises(fg.InputError, match=r"units.csv, row 2 \(plnat\): the network has none .* Nearest: plant"):
        fg.load(joined(units="name,outage_rate\nplnat,0.1\n"))


def test_an_external_grid_is_never_silently_infinite(net, joined):
    net.ext_grid["max_p_mw"] = float("nan")
    with pytest.raises(fg.InputError, match=r"\(grid\): an external grid has no limit"):
        fg.load(net)
    assert fg.load(joined(units="name,capacity_mw\ngrid,15\n")).units[0].capacity_mw == 15


def test_new_from_a_network_is_ready_to_fill(net, tmp_path):
    net.ext_grid["max_p_mw"] = float("nan")
    assert "Fill in its capacity_mw" in str(fg.new(tmp_path / "mine", network=net))
    file = tmp_path / "mine" / "units.csv"
    rows = list(csv.DictReader(file.read_text(encoding="utf-8-sig").splitlines()))
    assert {row["outage_rate"] for row in rows} == {""}
    with file.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0])
        writer.writeheader()
        writer.writerows(row | {"outage_rate": "0.1", "capacity_mw": row["capacity_mw"] or "30"} for row in rows)
    assert fg.assess(tmp_path / "mine", level=1).hl1.lolp.value == pytest.approx(1 - 0.9**2)


def test_an_empty_new_case_says_what_it_needs(tmp_path):
    fg.new(tmp_path / "mine")
    assert "mttf_h" in (tmp_path / "mine" / "units.csv").read_text()
    assert [problem.split(":")[0] for problem in fg.check(tmp_path / "mine").problems] == ["units.csv", "loads.csv"]


def test_check_lists_every_problem_at_once(small):
    case = small(
        units="name,bus,capacity_mw,outage_rate\nG1,1,100,4\nG2,9,50,\nG3,1,lots,\n",
        branches="name,from_bus,to_bus,x_pu\nL1,1,2,0\n",
        loads="name,bus,peak_mw,profile\nD1,2,80,lode\n",
    )
    result = CliRunner().invoke(main, ["check", str(case), "--json"])
    problems = json.loads(result.stdout)["problems"]
    assert (result.exit_code, len(problems)) == (2, 5)
    assert all(any(word in x for x in problems) for word in ("is 4", "is 9", "lots", "zero reactance", "lode"))


def test_check_goes_on_past_a_file_that_cannot_be_read(small):
    problems = fg.check(small(buses=b"\x00\x01\x02", loads="name,bus,peak_mw\nD1,2,much\n")).problems
    assert [problem.split(".")[0] for problem in problems] == ["buses", "loads"]


def test_check_shows_what_was_understood(small):
    case = small(buses="name\n1\n2\n3\n", loads="name,bus,peak_mw,profile\nD1,2,80,load\nD3,3,4,load\n")
    result = fg.check(case)
    summary = result.summary
    assert (result.ok, summary.capacity_mw, summary.peak_mw, summary.period.steps) == (True, 1250.5, 84, 3)
    assert [(x.buses, x.load_mw) for x in summary.islands] == [(2, 80), (1, 4)]
    assert (summary.units_without_outage_data, summary.branches_without_outage_data) == (("G2",), ("L1",))
    assert (summary.shed_with_nothing_out.largest_mw, summary.shed_with_nothing_out.energy_mwh) == (4, 9)
    assert "up to 4.000 MW (step 1)" in str(result)


@pytest.mark.thorough
@pytest.mark.parametrize("target", ["copy", "copy.xlsx", "copy.json"])
def test_there_and_back_changes_no_result(builtin, tmp_path, target):
    fg.convert("rts79-wind", tmp_path / target)
    fg.convert(tmp_path / target, tmp_path / "back")
    there, original = fg.load(tmp_path / "back"), builtin("rts79-wind")
    assert (there.units, there.loads, there.branches) == (original.units, original.loads, original.branches)
    assert fg.elcc(there, precision=0.1).hl2 == fg.elcc(original, precision=0.1).hl2


def test_nothing_is_overwritten_unasked(small, tmp_path):
    case, book = small(), tmp_path / "book.xlsx"
    book.write_text("mine")
    for write in (lambda: fg.convert(case, book), lambda: fg.new(case), lambda: fg.convert("rbts", case)):
        with pytest.raises(fg.InputError, match="already there"):
            write()
    (case / "notes.txt").write_text("mine")
    with pytest.raises(fg.InputError, match=r"also holds notes\.txt"):
        fg.convert("rbts", case, force=True)
    assert (book.read_text(), len(fg.load(case).units)) == ("mine", 2)

    (case / "notes.txt").unlink()
    fg.convert("rbts", case, force=True)
    assert (len(fg.load(case).units), sorted(x.name for x in tmp_path.iterdir())) == (11, ["book.xlsx", "case"])


def test_a_refused_conversion_writes_nothing(tmp_path):
    with pytest.raises(fg.InputError, match="L1"):
        fg.convert("rbts", tmp_path / "rbts.pras")
    assert not list(tmp_path.iterdir())


def test_stores_are_read_under_names_of_their_own(small):
    system = fg.load(small(storage="name,bus,power_mw,energy_mwh,charge_mw,mttf_h,mttr_h\nB,2,10,40,5,90,10\n"))
    assert system.stores == (Store("B", 10, 40, "2", charge_mw=5, outage_rate=0.1, repair_h=10),)
    with pytest.raises(fg.InputError, match=r"storage.csv, row 2 \(G1\): the name is also used"):
        fg.load(small(storage="name,bus,power_mw,energy_mwh\nG1,2,10,40\n"))


def test_a_network_cannot_undo_what_a_base_says(joined, write):
    joined(units="name,outage_rate\nplant,0.1\n")
    with pytest.raises(fg.InputError, match="the base and the network both have"):
        fg.load(write("child", toml='base = "../case"\nnetwork = "../grid.json"'))


def test_what_is_removed_stays_out_and_a_load_may_share_its_name(net, joined):
    net.line["parallel"] = 2
    toml = 'network = "../grid.json"\nremove = ["plant", "feeder"]'
    system = fg.load(
        joined(toml=toml, units="name,capacity_mw,bus\nplant,80,a\n", loads="name,peak_mw,bus\nplant,4,a\n")
    )
    assert (system.component_names, system.peak_mw) == (["grid"], 104)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("units", "message"),
    [
        ("name,capacity_mw,bus\nPlant,80,a\n", "Nearest: plant"),
        ("name,Outage rate (%)\nplant,0.5\n", "may hold 4% as 4 or as 0.04"),
        ("name,capacity_mw\nplant,80\ngrid,30\nTotal installed,110\n", "is the sum of the other rows"),
    ],
)
def test_an_outage_sheet_that_would_be_misread_is_refused(joined, units, message):
    with pytest.raises(fg.InputError, match=message):
        fg.load(joined(units=units))


def test_an_outage_file_under_another_name_is_pointed_out(joined):
    notes = fg.load(joined(outages="name,outage_rate\nplant,0.1\n")).notes
    assert any(note.startswith("outages.csv: it is not read") for note in notes)


def test_a_bases_series_in_mw_is_not_scaled_by_its_peak_for_a_later_unit(small, write):
    toml = '[profiles.wind]\nfile = "farm.csv"\ncolumn = "MW"\n'
    farm = "time,MW\n2018-01-01 00:00,10\n2018-01-01 01:00,20\n2018-01-01 02:00,40\n"
    child = write("child", toml='base = "../case"', units="name,bus,capacity_mw,profile\nW,1,100,wind\n")
    small(toml=toml, farm=farm)
    with pytest.raises(fg.InputError, match="Set base_mw"):
        fg.load(child)
    small(toml=f"{toml}base_mw = 100", farm=farm)
    assert fg.load(child).profiles.values[:, 1].tolist() == [0.1, 0.2, 0.4]


@pytest.mark.parametrize("header", ["HourUTC", "timeutc", "time (UTC)"])
def test_a_header_that_ends_in_utc_sets_the_zone(small, header):
    toml = '[profiles]\nzone = "UTC-5"\n[profiles.wind]\nfile = "farm.csv"\ncolumn = "share"\n'
    farm = f"{header},share\n" + "".join(f"2018-01-01 {hour:02}:00,{hour / 10}\n" for hour in range(10))
    system = fg.load(small(toml=toml, farm=farm, units="name,bus,capacity_mw,profile\nW,1,100,wind\n"))
    assert system.profiles.values[:, 1].tolist() == [0.5, 0.6, 0.7]


def test_a_case_is_not_converted_onto_itself(small):
    with pytest.raises(fg.InputError, match="is the source too"):
        fg.convert(small(), small(), force=True)


@pytest.mark.parametrize("copy", ["copy.xlsx", "copy.json"])
def test_what_a_case_says_of_itself_reaches_the_user_through_a_base_and_a_copy(small, write, tmp_path, copy):
    small("first", toml='sources = ["Survey of 2020"]\nnotes = ["Ratings are guesses."]')
    fg.convert(write("second", toml='base = "../first"\ntitle = "Mine"\nnotes = "A draft."'), tmp_path / copy)
    result = fg.check(tmp_path / copy)
    assert result.notes[:2] == ("A draft.", "Ratings are guesses.")
    assert str(result).endswith("\nMine\n- Survey of 2020")
