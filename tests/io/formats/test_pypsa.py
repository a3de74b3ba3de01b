"""PyPSA networks, against PyPSA's own flows and least sheds, and against figures worked by hand."""

import gzip
import logging
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import firmgrid as fg
from firmgrid.io.formats.readers import is_foreign
from tests.io.formats.pypsa_networks import branch_name, flow_gap_mw, meshed, opened, sheds_mw, town, values

SCIGRID = Path(__file__).parents[4] / "shared" / "data" / "grids" / "scigrid-de"
thorough = pytest.mark.thorough
needs_scigrid = pytest.mark.skipif(not SCIGRID.exists(), reason="the SciGRID network is not on this machine")
pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")]


def row(system, table, name):
    frame = system.table(table)
    return (frame.set_index("name") if "name" in frame else frame).loc[name]


def noted(system, *words):
    return any(all(word in note for word in words) for note in system.notes)


def eens(n):
    return fg.assess(n, level=1).hl1.eens_mwh.value


def write(folder, **files):
    folder.mkdir()
    for name, text in files.items():
        (folder / ("case.toml" if name == "case" else f"{name}.csv")).write_text(text)
    return folder


@pytest.mark.parametrize(
    ("files", "is_theirs"),
    [
        ({"loads": "name,bus,p_set\nL,a,5\n"}, True),
        ({"loads": "name,bus\nL,a\n", "generators": "name,bus,p_nom\nG,a,5\n"}, True),
        ({"loads": "name,bus\nL,a\n", "network": "name,pypsa_version\nx,1.0\n", "units": "name\nG\n"}, True),
        ({"loads": "name,bus,peak_mw\nL,a,5\n", "generators": "name,bus,p_nom\nG,a,5\n"}, False),
        ({"loads": "name,bus\nL,a\n", "generators": "name,capacity_mw\nG,5\n"}, False),
        ({"lines": "name,bus0,bus1\n", "case": 'base = "rbts"\n'}, False),
    ],
)
def test_a_folder_is_told_from_a_case(tmp_path, files, is_theirs):
    assert is_foreign(write(tmp_path / "grid", buses="name\na\n", **files)) == is_theirs


def test_without_the_extra_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(fg.InputError, match=r"firmgrid\[pypsa\]"):
        fg.load(write(tmp_path / "grid", buses="name\na\n", loads="name,bus,p_set\nL,a,5\n"))


@thorough
def test_flows_are_those_of_lpf():
    n = meshed()
    n.add("Transformer", "shifter", bus0="b", bus1="town", x=0.2, s_nom=100, phase_shift=4, tap_ratio=1.1, tap_side=1)
    n.add("Bus", ["p", "q", "r"], v_nom=320, carrier="DC")
    n.add("Line", ["pq", "qr", "rp"], bus0=["p", "q", "r"], bus1=["q", "r", "p"], r=[1, 2, 4], s_nom=99)
    n.add("Generator", "offshore", bus="p", p_nom=60)
    n.add("Load", "platform", bus="r", p_set=30)
    n.add("ShuntImpedance", "losses", bus="d", g=1e-3)
    system = fg.load(n)
    assert max(flow_gap_mw(n, system, step) for step in range(4)) < 1e-7


@thorough
def test_the_least_shed_is_that_of_pypsa():
    ours, theirs = sheds_mw(meshed(), [0, 1, 2, 3], 1.2)
    assert ours == pytest.approx(theirs, abs=1e-5)
    assert len(set(ours.round())) == 4


@thorough
@needs_scigrid
@pytest.mark.parametrize("suffix", ["", ".nc"])
def test_scigrid_has_the_flows_of_lpf(suffix):
    path = SCIGRID.with_suffix(suffix)
    assert flow_gap_mw(opened(path), fg.load(path), 12) < 1e-5


@thorough
@needs_scigrid
def test_scigrid_sheds_as_pypsa_does():
    ours, theirs = sheds_mw(opened(SCIGRID), [3, 12, 17], 1.6)
    assert ours.min() > 100
    assert ours == pytest.approx(theirs, abs=1e-5)


@thorough
@needs_scigrid
def test_scigrid_is_read_as_powerio_reads_it(tmp_path):
    import powerio

    system, n = fg.load(SCIGRID), opened(SCIGRID)
    n.calculate_dependent_values()  # powerio does not know the standard types, so it is given their ohms
    n.lines["type"] = ""
    n.export_to_csv_folder(tmp_path)
    theirs = powerio.parse(str(tmp_path)).value[12]
    theirs = getattr(theirs, "network", theirs)
    ours = {x.name: x for x in system.branches}
    names = [
        branch_name(system, table, name) for table in ("lines", "transformers") for name in getattr(n, table).index
    ]
    for name, branch in zip(names, theirs.branches, strict=True):
        assert ours[name].x_pu == pytest.approx(branch["x"] * 100 / theirs.base_mva, rel=1e-9)
        assert ours[name].rating_mw == pytest.approx(branch["rate_a"], rel=1e-9)
    offers = sorted(values(system, x.capacity_mw, x.profile)[12] for x in system.units)
    assert offers == pytest.approx(sorted(x["pmax"] for x in theirs.generators), abs=1e-6)
    demands = sorted(values(system, x.peak_mw, x.profile)[12] for x in system.loads)
    assert demands == pytest.approx(sorted(x["p"] for x in theirs.loads), abs=1e-6)


@thorough
def test_each_form_gives_one_case_and_the_network_is_not_changed(tmp_path):
    n, before = meshed(), meshed()
    system = fg.load(n)
    assert fg.assess(n, years=2).hl2.eens_mwh.value > 0
    assert n.equals(before)
    n.export_to_csv_folder(tmp_path / "grid")
    n.export_to_netcdf(tmp_path / "grid.nc")
    (tmp_path / "GRID.NC.gz").write_bytes(gzip.compress((tmp_path / "grid.nc").read_bytes()))
    (tmp_path / "saved").mkdir()
    for file in (tmp_path / "grid").glob("*.csv"):
        text = file.read_text().replace("\n", "\r\n") + ",,,\r\n"
        (tmp_path / "saved" / f"{file.name.upper()}.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    fg.new(tmp_path / "new", network=tmp_path / "grid")
    for name in ("grid", "grid.nc", "GRID.NC.gz", "saved", "new"):
        other = fg.load(tmp_path / name)
        for table in ("buses", "branches", "units", "loads", "storage"):
            pd.testing.assert_frame_equal(other.table(table), system.table(table))


@thorough
def test_reading_prints_nothing_asks_no_server_and_leaves_logging_alone(tmp_path):
    meshed().export_to_csv_folder(tmp_path)
    (tmp_path / "network.csv").write_text("name,pypsa_version\nold,0.20.0\n")
    script = (
        "import logging, sys, urllib.request, firmgrid\n"
        "urllib.request.urlopen = lambda *_, **__: print('asked a server')\n"
        "firmgrid.load(sys.argv[1])\n"
        f"assert not logging.root.handlers and logging.root.level == {logging.WARNING}\n"
        "assert sys.modules['pypsa'].options.general.allow_network_requests"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@thorough
def test_a_case_completes_the_network_by_name_even_where_names_clash(tmp_path):
    n = meshed()
    n.add("Generator", "3", bus="a", p_nom=5)
    n.add("Generator", "town load", bus="town", p_nom=1e9, sign=1e-3, carrier="load")
    n.export_to_csv_folder(tmp_path / "grid")
    case = write(
        tmp_path / "case",
        case='network = "../grid"\n',
        units="name,outage_rate\n3,0.1\ntown load,0.2\n",
        branches="name,failures_per_year,repair_h\n1,1,9\n1_transformer,2,9\n3,3,9\ndc,4,9\noff,5,9\n",
    )
    system = fg.load(case)
    rates = {"1": 1, "1_transformer": 2, "3_line": 3, "dc_forward": 4, "dc_reverse": 4}
    assert {name: row(system, "branches", name).failures_per_year for name in rates} == rates
    assert row(system, "units", "3").outage_rate == 0.1


@thorough
@pytest.mark.parametrize(
    ("name", "attributes"),
    [
        ("x", {"carrier": "load", "p_nom": 1e9, "sign": 1e-3, "marginal_cost": 100}),
        ("town load shedding", {"p_nom": 50}),
        ("x", {"carrier": "ENS", "p_nom": 500}),
        ("backup", {"p_nom": 120, "marginal_cost": 10_000}),
        ("backup", {"p_nom_extendable": True, "p_nom_opt": 20, "marginal_cost": 3000}),
        ("Slack", {"p_nom": 500}),
        ("x", {"p_nom": 1e6}),
        ("x", {"p_nom": np.inf}),
    ],
)
def test_shedding_and_slack_generators_hide_no_shortage(name, attributes):
    n = town()
    n.add("Generator", name, bus="town", **attributes)
    assert eens(n) == pytest.approx(20)
    assert noted(fg.load(n), f", {name}:", "shed load") or noted(fg.load(n), f", {name}:", "slack")


@thorough
def test_plants_are_not_taken_for_shed_load():
    n = town()
    n.add("Generator", "Watershed", bus="town", p_nom=4, carrier="ror")
    n.add("Generator", "diesel", bus="town", p_nom=5, marginal_cost=2000, carrier="hydrogen")
    n.add("Generator", "oil", bus="town", p_nom=200, marginal_cost=2000, p_max_pu=[1, 0, 0, 0])
    n.add("Generator", "slack", bus="town", p_nom=6000, sign=1e-3)
    assert eens(n) == pytest.approx(5)
    assert [row(fg.load(n), "units", x).kind for x in ("Watershed", "diesel")] == ["hydro", "hydrogen"]


@thorough
def test_the_capacity_value_of_wind_is_of_its_nameplate():
    n = town()
    n.generators["outage_rate"] = 0.1
    n.add("Generator", "farm", bus="town", p_nom=40, carrier="offwind-ac", p_max_pu=[0.25] * 4)
    system = fg.load(n)
    assert row(system, "units", "farm").capacity_mw == 40
    firm = system.without("farm").add("units", name="firm", bus="town", capacity_mw=10)
    of_wind, of_firm = (fg.elcc(case, of=x, level=1).hl1.capacity_mw.value for case, x in ((n, "wind"), (firm, "firm")))
    assert of_wind == pytest.approx(of_firm)


@thorough
def test_signs_turn_generators_into_loads_and_back():
    n = town()
    n.add("Generator", "pump", bus="town", p_nom=10, sign=-1, p_min_pu=0.7)
    n.add("Generator", "dump", bus="town", p_nom=1e6, p_min_pu=-1, p_max_pu=0)
    n.add("Load", "rooftop", bus="town", p_set=3, sign=1)
    assert eens(n) == pytest.approx(4 + 24)
    assert noted(fg.load(n), "dump", "left out")


@thorough
def test_optimised_capacities_are_read_once_the_network_is_solved():
    n = town()
    n.add("Generator", "new", bus="town", p_nom=5, p_nom_extendable=True, capital_cost=1, marginal_cost=60)
    assert eens(n) == pytest.approx(15)
    assert noted(fg.load(n), "new", "not solved")
    n.optimize(log_to_console=False, include_objective_constant=False)
    assert row(fg.load(n), "units", "new").capacity_mw == pytest.approx(20)
    assert noted(fg.load(n), "new", "optimised")


@thorough
def test_weights_are_the_length_of_each_snapshot():
    n = town()
    n.snapshot_weightings.loc[:, :] = 3.0
    assert eens(n) == pytest.approx(60)
    assert noted(fg.load(n), "snapshot weights are 3")
    n.snapshot_weightings["objective"] = 2.0
    with pytest.raises(fg.InputError, match="snapshot weights differ"):
        fg.load(n)
    n.snapshot_weightings.loc[:, :] = np.array([[1.0], [2], [1], [5]]).repeat(3, axis=1)
    with pytest.raises(fg.InputError, match="snapshot weights vary"):
        fg.load(n)
    n.snapshot_weightings.loc[:, :] = np.array([[1.0], [1], [1], [5]]).repeat(3, axis=1)
    assert eens(n) == pytest.approx(100)


@thorough
@pytest.mark.parametrize(
    ("snapshots", "hours", "words"),
    [
        (["now"], 8760, "8760 hours"),
        (range(3), 3, "no dates"),
        (pd.to_datetime(["2032-02-28 22:00", "2032-02-28 23:00", "2032-03-01 00:00"]), 3, "29 February"),
        (pd.to_datetime(["2030-01-01 00:00", "2030-01-01 01:00", "2030-07-01 00:00"]), None, "not evenly spaced"),
        (["winter", "summer"], None, "not all times"),
    ],
)
def test_snapshots_are_honoured_or_refused(snapshots, hours, words):
    n = opened()
    n.set_snapshots(snapshots)
    n.add("Bus", "a")
    n.add("Generator", "G", bus="a", p_nom=1)
    n.add("Load", "L", bus="a", p_set=2)
    if hours is None:
        with pytest.raises(fg.InputError, match=words):
            fg.load(n)
    else:
        assert eens(n) == pytest.approx(hours)
        assert noted(fg.load(n), words)


@thorough
def test_the_advice_on_periods_and_scenarios_can_be_followed():
    n = town()
    n.add("Generator", "old", bus="town", p_nom=7, build_year=2000, lifetime=35)
    n.add("Generator", "new", bus="town", p_nom=11, build_year=2040)
    n.investment_periods = [2030, 2040]
    with pytest.raises(fg.InputError, match=r"n\.snapshots\.get_loc\(2040\)\], investment_periods=\[2040\]\)"):
        fg.load(n)
    periods = [n.copy(snapshots=n.snapshots[n.snapshots.get_loc(x)], investment_periods=[x]) for x in (2030, 2040)]
    assert [eens(period) for period in periods] == pytest.approx([13, 9])
    n = town()
    n.set_scenarios({"wet": 0.5, "dry": 0.5})
    n.generators.loc[("dry", "gas"), "p_nom"] = 110
    with pytest.raises(fg.InputError, match=r"n\.get_scenario\('wet'\)"):
        fg.load(n)
    assert [eens(n.get_scenario(name)) for name in ("wet", "dry")] == pytest.approx([20, 10])


def add_battery(n, carrier):
    n.add("Bus", "cells", carrier=carrier)
    n.add("Store", "battery", bus="cells", e_nom=20, e_min_pu=0.1, e_initial=3)
    n.add("Link", "charger", bus0="town", bus1="cells", p_nom=6, efficiency=0.9)
    n.add("Link", "discharger", bus0="cells", bus1="town", p_nom=30, efficiency=0.8)


def add_fuelled(n, **supply):
    n.add("Bus", ["fuel", "heat", "air"], carrier=["gas", "heat", "co2"])
    n.add("Generator", "well", bus="fuel", **supply)
    n.add("Store", "sky", bus="air", e_nom=1e6)
    n.add("Link", "turbine", bus0="fuel", bus1="air", bus2="town", p_nom=30, efficiency=0.2, efficiency2=0.4)


def add_lake(n):
    n.add("Bus", "water", carrier="water")
    n.add("Generator", "river", bus="water", p_nom=4, p_max_pu=[1, 0.5, 0, 0.25])
    n.add("Store", "lake", bus="water", e_nom=50, e_initial=2)
    n.add("Link", "turbine", bus0="water", bus1="town", p_nom=30, efficiency=0.9)


def leaking(add, table, name, loss):
    def addition(n):
        add(n)
        if np.ndim(loss):
            getattr(n, f"{table}_t").standing_loss[name] = loss
        else:
            getattr(n, table).loc[name, "standing_loss"] = loss

    return addition


def add_cells(n):
    add_battery(n, "battery")
    n.stores["e_min_pu"] = 0.0


UNIT = {"bus": "town", "p_nom": 15, "efficiency_dispatch": 0.8, "state_of_charge_initial": 2}
ADDITIONS = {
    "storage unit": lambda n: n.add("StorageUnit", "S", **UNIT, max_hours=2, p_min_pu=-0.3, efficiency_store=0.9),
    "small storage unit": lambda n: n.add("StorageUnit", "S", **UNIT, max_hours=0.5),
    "hydro": lambda n: n.add("StorageUnit", "S", **UNIT, p_min_pu=0, efficiency_store=0, inflow=[1, 2, 3, 1]),
    "bare store": lambda n: n.add("Store", "S", bus="town", e_nom=9),
    "battery": lambda n: add_battery(n, "battery"),
    "battery on a bus with the default carrier": lambda n: add_battery(n, "AC"),
    "ample fuel": lambda n: add_fuelled(n, p_nom_extendable=True),
    "scarce fuel": lambda n: add_fuelled(n, p_nom=10),
    "lake": add_lake,
    "energy budget": lambda n: n.add("Generator", "G", bus="town", p_nom=50, e_sum_max=7),
}
ADDITIONS |= {
    "leaking storage unit": leaking(ADDITIONS["storage unit"], "storage_units", "S", 0.1),
    "leaking hydro": leaking(ADDITIONS["hydro"], "storage_units", "S", [0.4, 0.1, 0.0, 0.2]),
    "leaking bare store": leaking(ADDITIONS["bare store"], "stores", "S", [0.0, 0.1, 0.3, 0.2]),
    "leaking battery": leaking(add_cells, "stores", "battery", 0.2),
    "leaking lake": leaking(add_lake, "stores", "lake", 0.15),
}


@thorough
@pytest.mark.parametrize("addition", ADDITIONS)
def test_storage_and_fuel_save_what_they_save_in_pypsa(addition):
    n = town()
    ADDITIONS[addition](n)
    n.add("Generator", "shedding", bus="town", p_nom=1e3, marginal_cost=1e4)
    ours = fg.assess(n, level=1, years=2).hl1.eens_mwh.value
    n.optimize(log_to_console=False, include_objective_constant=False)
    assert ours == pytest.approx(n.generators_t.p["shedding"].sum(), abs=1e-6)
    assert 0 < ours < 20


@thorough
def test_a_cyclic_store_starts_where_the_solution_ends():
    n = town()
    n.add("StorageUnit", "S", **UNIT, max_hours=4, cyclic_state_of_charge=True, standing_loss=0.01)
    assert row(fg.load(n), "storage", "S").initial_mwh == 0
    assert noted(fg.load(n), "starts empty")
    n.storage_units_t.state_of_charge["S"] = [1.0, 2, 3, 4]
    assert row(fg.load(n), "storage", "S").initial_mwh == pytest.approx(4 * 0.99)


@thorough
def test_standing_losses_that_a_case_cannot_hold_are_noted_or_refused():
    n = town()
    add_battery(n, "battery")
    n.add("Store", "old cells", bus="cells", e_nom=5, standing_loss=0.1)
    n.stores.loc["battery", "standing_loss"] = 0.01
    system = fg.load(n)
    assert [x.carryover_per_h for x in system.stores] == [0.9]
    assert noted(system, "above e_min_pu")
    assert noted(system, "differ in standing_loss")
    n.stores.loc["battery", "standing_loss"] = 2
    with pytest.raises(fg.InputError, match=r"\(battery\): standing_loss is 2, but must lie between 0 and 1"):
        fg.load(n)


@thorough
def test_another_sectors_demand_is_its_solved_draw_or_is_named():
    n = town()
    n.add("Bus", "heat", carrier="urban heat")
    n.add("Load", "radiators", bus="heat", p_set=30)
    n.add("Link", "heat pump", bus0="town", bus1="heat", p_nom=50, efficiency=3)
    assert eens(n) == pytest.approx(20)
    assert noted(fg.load(n), "heat pump", "understated")
    assert noted(fg.load(n), "radiators", "another carrier")
    n.optimize.add_load_shedding(buses=pd.Index(["town"]))
    n.optimize(log_to_console=False, include_objective_constant=False)
    assert eens(n) == pytest.approx(10 + 30)


@thorough
def test_a_lossy_link_is_rated_at_what_arrives():
    n = town()
    n.add("Bus", "far")
    n.add("Generator", "remote", bus="far", p_nom=50)
    n.add("Link", "cable", bus0="far", bus1="town", p_nom=10, efficiency=0.9)
    system = fg.load(n)
    assert fg.curtail(system).shed_mw == pytest.approx(11)
    assert row(system, "branches", "cable").reverse_rating_mw == 0
    assert noted(system, "cable", "losses")
    n.links["efficiency"] = 3.0
    with pytest.raises(fg.InputError, match=r"\(cable\): its efficiency is 3.*carrier"):
        fg.load(n)


def three_hours(tmp_path, times=("00:00", "01:00", "02:00"), offset="", **files):
    tables = {
        "buses": "name\na\n",
        "generators": "name,bus,p_nom\nG,a,100\n",
        "loads": "name,bus\nL,a\n",
        "snapshots": "name,weightings\n" + "".join(f"2030-01-01 0{hour}:00:00{offset},1\n" for hour in range(3)),
        "loads-p_set": "name,L\n" + "".join(f"2030-01-01 {x}{offset},{90 + 20 * i}\n" for i, x in enumerate(times)),
    }
    return write(tmp_path / "grid", **tables | files)


@thorough
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"times": ("02:00", "01:00", "00:00")}, "not in the order of snapshots.csv"),
        ({"loads-p_set": "name,L,L\n0,1,2\n1,1,2\n2,1,2\n"}, "column L is there twice"),
        ({"generators": "name,bus,p_nom,active\nG,a,100,True\nH,a,50,no\n"}, "row 3: active is 'no'"),
    ],
)
def test_cells_that_pypsa_would_misread_are_refused(tmp_path, changes, words):
    with pytest.raises(fg.InputError, match=words):
        fg.load(three_hours(tmp_path, **changes))


@thorough
@pytest.mark.filterwarnings("error::FutureWarning:firmgrid")
@pytest.mark.parametrize(
    ("changes", "expected"),
    [({}, []), ({"times": ("07:00", "08:00", "09:00")}, ["taken in order"]), ({"offset": "+09:00"}, ["in UTC"])],
)
def test_times_that_are_not_kept_are_noted(tmp_path, changes, expected):
    system = fg.load(three_hours(tmp_path, **changes))
    assert [words for words in ("taken in order", "in UTC") if noted(system, words)] == expected
    assert eens(system) == pytest.approx(40)


@thorough
def test_a_plant_at_ens_is_not_shed_load():
    n = town()
    n.add("Generator", "Ens wind", bus="town", p_nom=5, carrier="onwind")
    n.add("Generator", "town ENS", bus="town", p_nom=50)
    assert eens(n) == pytest.approx(15)


@thorough
@pytest.mark.parametrize(("p_nom", "max_hours", "shed_mwh"), [(10, 0.5, 16), (3, 10, 17)])
def test_a_storage_unit_behind_a_link_keeps_its_limits(p_nom, max_hours, shed_mwh):
    n = town()
    n.add("Bus", "cells", carrier="battery")
    n.add("StorageUnit", "battery", bus="cells", p_nom=p_nom, max_hours=max_hours, efficiency_dispatch=0.8)
    n.add("Link", "inverter", bus0="cells", bus1="town", p_nom=50, p_min_pu=-1)
    assert eens(n) == pytest.approx(shed_mwh)
    n.add("Generator", "shedding", bus="town", p_nom=200, marginal_cost=1e4)
    n.optimize(log_to_console=False)
    assert n.generators_t.p["shedding"].sum() == pytest.approx(shed_mwh)


@thorough
def test_piped_fuel_and_a_plant_added_after_solving_are_noted():
    n = town()
    n.add("Generator", "new", bus="town", p_nom_extendable=True, capital_cost=1000)
    n.optimize(log_to_console=False)
    n.add("Generator", "late", bus="town", p_nom=40, p_nom_extendable=True)
    n.add("Bus", ["lake", "intake"], carrier="water")
    n.add("Store", "dam", bus="lake", e_nom=5)
    n.add("Link", ["river", "turbine"], bus0=["lake", "intake"], bus1=["intake", "town"], p_nom=50)
    system = fg.load(n)
    assert noted(system, "late: its optimised capacity is 0")
    assert noted(system, "turbine: other links bring its fuel")


@thorough
@pytest.mark.parametrize("names", [("01", "02"), ("1.10", "2")])
def test_names_and_snapshots_that_are_numbers_survive_a_folder(tmp_path, names):
    n = opened()
    n.set_snapshots(range(1, 4))
    n.add("Bus", "a")
    n.add("Generator", "G", bus="a", p_nom=100)
    for name in names:
        n.add("Load", name, bus="a", p_set=[40, 55, 65])
    n.export_to_csv_folder(tmp_path / "grid")
    assert eens(tmp_path / "grid") == pytest.approx(40)
