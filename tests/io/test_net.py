import math

import numpy as np
import pandapower
import pytest

from firmgrid.io.load import load, load_network
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.costs import RunningCost

pytestmark = pytest.mark.filterwarnings("error")

BUSES = "name,kv,area\n1,138,west\n2,230,west\n3,,\n4,0.4,east\n5,11,east\n6,11,east\n7,11,east\n"
HEADER = "name,from_bus,to_bus,kind,x_pu,r_pu,b_pu,tap,shift_deg,rating_mw,length_km"
BRANCHES = [
    ("across voltages", "1", "2", "line", 0.1, 0.01, 0.2, 1, 0, 175, 33.3),
    ("no kv", "3", "1", "line", 0.23, 0.5, 0, 1, 0, "", 0),
    ("line with tap", "2", "3", "line", 0.07, 0, 0.1, 1.03, 0, 0.1, ""),
    ("line with shift", "3", "4", "line", 0.11, 0, 0, 1, -4.5, "", ""),
    ("step up", "4", "2", "transformer", 0.0839, 0.0023, 0.3, 0.95, 7, 400, 0),
    ("series capacitor", "1", "4", "line", -0.9, 0, 0, 1, 0, 0, ""),
    ("negative winding", "1", "2", "transformer", -0.7, 0.02, -0.1, 1.1, 0, 0, ""),
    ("resistive", "1", "3", "transformer", 0.05, 0.4, 0, 1, 0, 722, ""),
    ("other island", "5", "6", "line", 0.2, 0, 0, 1, 0, 1234.5678, ""),
]
INJECTION_MW = {"1": 100, "2": -30, "3": -50, "4": -20, "5": 10, "6": -10, "7": 0}


@pytest.fixture
def awkward(small):
    rows = [HEADER, *(",".join(map(str, row)) for row in BRANCHES), "tie,4,5,link,,,,,,60,"]
    return small(
        buses=BUSES,
        branches="\n".join(rows),
        units="name,bus,capacity_mw\nG1,1,300\nG2,1,0.1\nG5,5,40\n",
        loads="name,bus,peak_mw\nD2,2,30\nD3,3,50\nD4,4,20\nD6,6,10\n",
    )


def b_matrix_flows(branches):
    incidence = np.array([[(x.from_bus == bus) - (x.to_bus == bus) for bus in INJECTION_MW] for x in branches])
    b = np.array([100 / (x.x_pu * x.tap) for x in branches])
    shift = np.radians([x.shift_deg for x in branches])
    injection = np.array(list(INJECTION_MW.values())) + incidence.T @ (b * shift)
    angle = np.linalg.pinv(incidence.T @ (b[:, None] * incidence)) @ injection
    return dict(zip((x.name for x in branches), b * (incidence @ angle - shift), strict=True))


def test_pandapower_gives_the_flows_of_the_system(awkward, caplog, capsys):
    net = load_network(awkward)
    pandapower.rundcpp(net)
    flows = dict(zip(net.line.name, net.res_line.p_from_mw, strict=True))
    flows |= zip(net.trafo.name, net.res_trafo.p_hv_mw, strict=True)
    assert flows == pytest.approx(b_matrix_flows([x for x in load(awkward).branches if not x.is_link]))
    assert net.res_bus.va_degree.notna().all()
    assert (caplog.text, *capsys.readouterr()) == ("", "", "")


def test_numbers_come_back_through_the_net_exactly(awkward):
    expected = {
        Branch(name, start, end, x, kind, tap, shift, math.inf if rating == "" else rating, r_pu=r, b_pu=b)
        for name, start, end, kind, x, r, b, tap, shift, rating, _ in BRANCHES
    }
    assert set(load(awkward).branches) == expected | {Branch("tie", "4", "5", kind="link", rating_mw=60)}


def test_every_column_reaches_the_system_or_the_net(small):
    folder = small(
        buses="name,area,shunt_mvar,x,y\n1,north,-100,3,4\n2,,,,\n",
        branches="name,from_bus,to_bus,kind,x_pu,rating_mw,reverse_rating_mw,rating_profile,failures_per_year,"
        "repair_h\nA,1,2,LINK,,10,0,Load,2,5\nB,2,1,link,,,,,,\nC,1,2,,0.1,20,7,load,0.5,8\n",
        units="name,bus,capacity_mw,kind,mttf_h,mttr_h,profile,states,cost_per_mwh\n"
        "NA,1.0,0.30000000000000004,Wind,90,10,load,half,\nnan, 2,7,CCGT,,,,,35\n",
        loads="name,bus,peak_mw,voll_per_mwh,peak_mvar\n007,2,-5,9000,1\n",
        states="name,level,probability\nhalf,0.5,1\n",
    )
    system, net = load(folder), load_network(folder)
    assert system.buses == (Bus("1", "north", shunt_mvar=-100), Bus("2"))
    assert system.branches == (
        Branch("A", "1", "2", None, "link", 1, 0, 10, 0, "load", 2, 5),
        Branch("B", "2", "1", None, "link"),
        Branch("C", "1", "2", 0.1, "line", 1, 0, 20, 7, "load", 0.5, 8),
    )
    assert system.units == (
        Unit("NA", 0.1 + 0.2, "1", "wind", 0.1, "load", "half", repair_h=10),
        Unit("nan", 7, "2", "CCGT", cost=RunningCost(35)),
    )
    assert system.loads == (Load("007", -5, "2", None, 9000, peak_mvar=1),)
    assert system.notes == ()
    assert net.shunt.q_mvar.tolist() == [100]  # pandapower counts what a reactor draws
    assert net.poly_cost[["element", "cp1_eur_per_mw"]].to_numpy().tolist() == [[1, 35]]


def test_the_two_times_win_over_outage_rate(small):
    units = "name,bus,capacity_mw,mttf_h,mttr_h,outage_rate\nG1,1,5,90,10,0.2\nG2,1,5,,10,0.2\n"
    assert [unit.outage_rate for unit in load(small(units=units)).units] == [0.1, 0.2]


def test_a_case_without_buses_is_hli_only(small):
    folder = small(buses=None, branches=None)
    system = load(folder)
    assert not system.has_network
    assert {row.bus for row in (*system.units, *system.loads)} == {None}
    net = load_network(folder)
    pandapower.rundcpp(net)
    assert net.res_gen.p_mw.sum() == pytest.approx(80)


def test_buses_alone_are_a_network(small):
    system = load(small(branches=None))
    assert system.has_network
    assert system.branches == ()


@pytest.mark.parametrize(
    ("kind", "x_pu", "r_pu", "kept"),
    [
        ("line", "0.1234567890005", 0.01, 0.123456789),
        ("line", "0.1234567890025", 0.01, 0.123456789003),
        ("line", "0.1234567890045", 0.01, 0.123456789005),
        ("transformer", "0.001234567890005", 0.9, 0.00123456789011),
        ("transformer", "0.001234567890015", 0.9, 0.00123456789011),
        ("transformer", "0.001234567890025", 0.9, 0.00123456789011),
    ],
)
def test_a_reactance_keeps_the_digits_that_stores_and_checkpoints_hash(small, kind, x_pu, r_pu, kept):
    """`kept` is from commit c7b1cb2, and is not what plain rounding to 12 digits gives."""
    branches = f"name,from_bus,to_bus,kind,x_pu,r_pu,rating_mw,length_km\nL,1,2,{kind},{x_pu},{r_pu},175,33.3\n"
    assert load(small(branches=branches)).branches[0].x_pu == kept
