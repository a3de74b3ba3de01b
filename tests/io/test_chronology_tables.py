"""Stores, reservoirs, demand response, coordination, common modes, transition rates and peaking units."""

from datetime import datetime

import numpy as np
import pytest
from scipy.linalg import null_space

import firmgrid as fg
from firmgrid.io.load import read_source
from firmgrid.model.cells import hours_of
from firmgrid.model.components import unavailability
from firmgrid.model.energy_limited import PEAK_HOURS, Coordination, DemandResponse, Reservoir, Store
from firmgrid.model.findings import Findings
from firmgrid.model.maintenance import PlannedOutage, with_maintenance
from firmgrid.model.outages import CommonMode
from firmgrid.model.records import outage_fields
from firmgrid.model.schema import BRANCHES, UNITS

RATES = "name,from_level,to_level,rate_per_h\n"
STATES = "name,level,probability\n"
MODES = "name,branches,failures_per_year,repair_h\n"
PAIRS = "name,wind,hydro,capacity_mw,peak_hours\n"
RESPONSE = "name,load,power_mw,energy_mwh"
PLAIN = "name,bus,capacity_mw"
FULL = {
    "branches": "name,from_bus,to_bus,x_pu,failures_per_year,repair_h\nL1,1,2,0.1,2,10\nL 2,1,2,0.1,,\nL3,1,2,0.1,,\n",
    "units": f"{PLAIN},reservoir,states,mttf_h,mttr_h,start_failure,need_h,idle_h\n"
    "G1,1,100,lake,,,,,,\nG2,2,50,,derated,,,,,\nG3,2,20,,,400,30,2%,4,20\n",
    "storage": "name,bus,power_mw,energy_mwh,charge_mw,charge_efficiency,profile\nS,2,0,40,5,90%,Load\n",
    "reservoirs": "name,energy_mwh,inflow_mw,inflow_profile,refill,pump_mw\nlake,900,30,LOAD,Week,7\n",
    "demand_response": f"{RESPONSE},payback,payback_h,mttf_h,mttr_h\nR,D1,8,16,110%,6,95,5\n",
    "coordination": PAIRS + "C,G2,G3,10,7-9 18\nusual,G1,G3,5,\n",
    "common_mode": MODES + "tower,L1 L 2 L3,0.5,20\n",
    "transitions": RATES + "derated,1,0.5,0.01\nderated,0.5,1,0.04\n",
}


@pytest.fixture
def full(small):
    return lambda folder="case", **files: small(folder, **FULL | files)


@pytest.mark.thorough
@pytest.mark.parametrize("form", [None, "folder", "book.xlsx", "net.json"])
def test_every_table_reaches_the_system_from_every_format(full, tmp_path, form):
    case = full()
    system = fg.load(fg.convert(case, tmp_path / form).path if form else case)
    assert system.stores == (Store("S", 0, 40, "2", 0.9, charge_mw=5, profile="load"),)
    assert system.reservoirs == (Reservoir("lake", 900, None, 30, "load", "week", 7),)
    assert system.responses == (DemandResponse("R", "D1", 8, 16, 1.1, payback_h=6, outage_rate=0.05, repair_h=5),)
    assert system.coordinations == (
        Coordination("C", "G2", "G3", 10, peak_hours=(7, 8, 18)),
        Coordination("usual", "G1", "G3", 5, peak_hours=PEAK_HOURS),
    )
    assert system.common_modes == (CommonMode("tower", ("L1", "L 2", "L3"), 0.5, 20),)
    [model] = system.state_models
    assert model.rates_per_h.tolist() == [[0, 0.04], [0.01, 0]]
    assert model.probabilities[0] == pytest.approx([0.2, 0.8])
    assert system.units[0].reservoir == "lake"
    assert (system.units[2].outage_rate, system.units[2].repair_h) == pytest.approx(four_states(400, 30, 0.02, 4, 20))
    assert system.notes == ()


def test_check_counts_and_sums_what_holds_energy(full, small):
    result = fg.check(full(buses=None, branches=None, common_mode=None)).to_dict()
    assert {"reservoirs": 1, "demand_response": 1, "coordination": 2, "transitions": 2}.items() <= result[
        "rows"
    ].items()
    assert "common_mode" not in result["rows"]
    assert result["summary"]["holding_energy"]["reservoirs"] == {"count": 1, "power_mw": 100, "energy_mwh": 900}


def test_a_unit_may_pass_its_schedule_but_not_during_maintenance(small):
    units, lake = f"{PLAIN},reservoir,profile\nG,1,9,lake,load\n", "name,energy_mwh,unit_profiles\nlake,5,schedule\n"
    outage = PlannedOutage("G", datetime(2018, 1, 1, 1), datetime(2018, 1, 1, 2))
    system = with_maintenance(fg.load(small(units=units, reservoirs=lake)), [outage])
    names = [system.units[0].profile, system.reservoirs[0].machine(system.units[0]).profile]
    assert system.profiles.factors[:, system.profiles.columns(names)].T.tolist() == [[0.5, 0, 0.75], [1, 0, 1]]


def four_states(mttf_h, mttr_h, start_failure, need_h, idle_h):
    """The share of needed time that the unit is out, and how long that lasts in the chain watched at those times."""
    ready, idle_out, running, out = range(4)
    rates = np.zeros((4, 4))
    rates[ready, running], rates[ready, out] = (1 - start_failure) / idle_h, start_failure / idle_h
    rates[running, ready] = rates[out, idle_out] = 1 / need_h
    rates[out, running] = rates[idle_out, ready] = 1 / mttr_h
    rates[running, out], rates[idle_out, out] = 1 / mttf_h, 1 / idle_h
    rates -= np.diag(rates.sum(axis=1))
    steady = null_space(rates.T)[:, 0]
    watched = rates[2:, 2:] - rates[2:, :2] @ np.linalg.solve(rates[:2, :2], rates[:2, 2:])
    return steady[out] / (steady[out] + steady[running]), 1 / watched[1, 0]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("450,50,,0.03,3,45", four_states(450, 50, 0.03, 3, 45)),
        ("60,200,,,8,16", four_states(60, 200, 0, 8, 16)),
        ("900,5,,1,500,2", four_states(900, 5, 1, 500, 2)),
        (",50,0.1,0.03,3,45", four_states(450, 50, 0.03, 3, 45)),
        (",50,0.1,,,", (0.1, 50)),
        ("450,,0.1,,,", (0.1, 50)),
        (",,0.1,,,", (0.1, None)),
    ],
)
def test_outage_columns_give_a_rate_and_a_repair_time(small, read, cells, expected):
    units = f"{PLAIN},mttf_h,mttr_h,outage_rate,start_failure,need_h,idle_h\nG,1,5,{cells}\n"
    [unit] = read(small(units=units))[0].units
    assert (unit.outage_rate, unit.repair_h) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["22-1 6-8", "6 to 8, 22 \u2013 24; 0", "06:00-08:00,22:00-01:00", "0 6 7 22 23"])
def test_hours_are_read_as_people_write_them(text):
    assert hours_of(text) == (0, 6, 7, 22, 23)


ERRORS = [
    ({"storage": "name,bus,power_mw,energy_mwh,charge_efficiency\nS,1,1,2,90\n"}, "For 90%, write 0.9 or 90%"),
    ({"storage": "name,bus,power_mw,energy_mwh,initial_mwh\nS,1,1,2,3\n"}, "(S): initial_mwh is 3, above energy_mwh"),
    ({"reservoirs": "name,energy_mwh,initial_mwh\nlake,2,3\n"}, "(lake): initial_mwh is 3, above energy_mwh"),
    ({"reservoirs": "name,energy_mwh,inflow_profile\nlake,2,load\n"}, "no inflow_mw to scale"),
    ({"reservoirs": "name,energy_mwh,refill\nlake,2,weekly\n"}, "Did you mean week?"),
    ({"reservoirs": None}, "(G1): reservoir is lake, which is not in reservoirs.csv"),
    ({"units": f"{PLAIN},reservoir\nG1,1,5,lake\nG2,2,5,lake\nG3,1,5,\n"}, "(G2): it is at bus 2, but shares"),
    ({"units": f"{PLAIN},start_failure\nG1,1,5,0.1\n"}, "needs both need_h and idle_h"),
    ({"units": f"{PLAIN},outage_rate,need_h,idle_h\nG1,1,5,0.1,2,9\n"}, "Give mttf_h and mttr_h too"),
    ({"demand_response": f"{RESPONSE}\nR,D2,1,2\n"}, "load is D2, which is not in loads.csv"),
    ({"demand_response": f"{RESPONSE}\nS,D1,1,2\n"}, "also used in storage.csv, row 2"),
    ({"demand_response": f"{RESPONSE},refill\nR,D1,1,2,day\n"}, "Set payback to 0"),
    ({"demand_response": f"{RESPONSE},payback,payback_h\nR,D1,1,2,0,4\n"}, "nothing falls due"),
    ({"coordination": PAIRS + "C,G2,G1,1,\n"}, "(C): G1 is on a reservoir"),
    ({"coordination": PAIRS + "C,G1,G1,1,\n"}, "wind and hydro are both G1"),
    ({"coordination": PAIRS + "C,G9,G1,1,\n"}, "wind is G9, which is not in units.csv"),
    *(({"coordination": PAIRS + f"C,G2,G1,1,{x}\n"}, "a date") for x in ("2026-06-12", "12-Jun", "6/12/26", "46185")),
    ({"coordination": PAIRS + "C,G2,G1,1,0-24\n"}, "and some off it"),
    ({"coordination": PAIRS + "C,G2,G1,1,17-25\n"}, "17-25 is no part of a day"),
    ({"coordination": PAIRS + "C,G2,G1,1,6:30-9\n"}, "spans of whole hours"),
    ({"common_mode": MODES + "M,L1 L4,1,2\n"}, "(M): branches names L4, which is not in branches.csv"),
    ({"common_mode": MODES + 'M,"L1,L1",1,2\n'}, "two or more different branches"),
    ({"transitions": RATES + "derated,1,0.5,1\n"}, "row 2 (derated): its rates must lead from each"),
    ({"transitions": RATES + "derated,1,1,1\n"}, "are both 1"),
    ({"transitions": FULL["transitions"] + "derated,1,0.5,1\n"}, "also in row 2"),
    ({"transitions": RATES + "derated,1,-1,1\nderated,-1,1,1\n"}, "row 3 (derated): level is -1"),
    ({"states": STATES + "derated,1,0.78\nderated,0.5,0.22\n"}, "by the rates in transitions.csv. Correct"),
    ({"states": STATES + "derated,1,0.8\nderated,0.6,0.2\n"}, "level 0.5 has the probability 0 here, but 0.2"),
    ({"states": STATES + "m,1,1\n", "correlations": "first,second,correlation\nm,derated,0.5\n"}, "be correlated"),
]
LOADS = "name,bus,peak_mw,profile,states,persistence_h\n"
NOTES = [
    ({"reservoirs": "name,energy_mwh\nlake,1\npond,2\n"}, "row 3 (pond): no unit draws on it"),
    (
        {"states": STATES + "derated,1,0.795\nderated,0.5,0.205\n"},
        "0.2 by the rates in transitions.csv, which are used",
    ),
    ({"loads": LOADS + "D1,1,5,load,,3\n"}, "not used without states"),
    ({"loads": LOADS + "D1,1,5,load,derated,3\n"}, "moves by the rates"),
    ({"loads": LOADS + "D1,1,5,,m,3\nD2,1,5,,m,8\n", "states": STATES + "m,1,1\n"}, "(D1): m is drawn once for all"),
]


@pytest.mark.thorough
@pytest.mark.parametrize(("files", "message"), ERRORS, ids=[message[:40] for _, message in ERRORS])
def test_a_fault_is_named_with_its_row(full, read, files, message):
    with pytest.raises(fg.InputError, match=r"\.csv, row \d") as error:
        read(full(**files))
    assert message in str(error.value)


@pytest.mark.parametrize(("files", "message"), NOTES, ids=[message[:40] for _, message in NOTES])
def test_what_is_not_used_gets_one_note(full, read, files, message):
    [note] = read(full(**files))[1]
    assert message in note


def test_a_common_mode_outlives_its_branches(full, write, read, tmp_path):
    full()
    case, [note] = read(write("less", toml='base = "../case"\nremove = ["L3"]'))
    assert case.common_modes[0].branches == ("L1", "L 2")
    assert "no longer has L3" in note
    fg.convert(write("one", toml='base = "../less"\nremove = ["L 2"]'), tmp_path / "alone")
    case, _ = read(tmp_path / "alone")
    [branch] = case.branches
    up = (1 - unavailability(2, 10)) * (1 - unavailability(0.5, 20))
    assert (case.common_modes, branch.failures_per_year) == ((), 2.5)
    assert unavailability(2.5, branch.repair_h) == pytest.approx(1 - up, rel=1e-12)


def test_a_derived_case_replaces_or_removes_a_model_in_both_tables(full, write, read):
    full(states=STATES + "derated,1,0.8\nderated,0.5,0.2\n")
    case, [note] = read(write("new", toml='base = "../case"', states=STATES + "derated,1,1\n"))
    assert case.state_models[0].rates_per_h is None
    assert "transition rates are not used" in note
    case, _ = read(write("still", toml='base = "../case"\nremove = ["transitions:derated"]'))
    assert (case.state_models[0].rates_per_h, case.state_models[0].probabilities[0, 0]) == (None, 0.2)
    case, _ = read(write("less", toml='base = "../case"\nremove = ["derated", "G2", "C", "R", "tower"]'))
    assert (case.state_models, case.responses, case.common_modes, len(case.coordinations)) == ((), (), (), 1)


def test_an_equivalent_keeps_what_holds_energy_and_follows_its_branches(full, write):
    lines = "name,from_bus,to_bus,x_pu\nL1,1,2,0.1\nL 2,1,2,0.1\nL3,2,3,0.1\n"
    loads = "name,bus,peak_mw\nD1,3,80\n"
    case = full(buses="name,area\n1,a\n2,a\n3,a\n", branches=lines, loads=loads)
    result = fg.reduce(case, case.parent / "small", buses="1 2", eens=False)
    system = fg.load(case.parent / "small")
    assert [(load.name, load.bus) for load in system.loads] == [("D1", "2")]
    assert system.common_modes[0].branches == ("L1", "L 2")
    assert all((system.stores, system.reservoirs, system.responses, system.coordinations, system.state_models))
    assert any("no longer has L3" in note for note in result.notes)


@pytest.mark.thorough
def test_tables_beside_a_network_file_complete_it(full, write, tmp_path):
    fg.convert(full(), tmp_path / "net.json")
    files = {"Common mode": MODES + "storm,L1;L3,1,2\n", "units": "name,outage_rate,mttr_h\nG3,0.2,10\n"}
    findings = Findings()
    _, tables = read_source(write("over", toml='network = "../net.json"', **files), findings)
    assert (tables.counts()["common_mode"], len(tables.rows(BRANCHES)), findings.notes) == (2, 3, [])
    assert outage_fields(tables.rows(UNITS)[2]) == pytest.approx(four_states(40, 10, 0.02, 4, 20))
