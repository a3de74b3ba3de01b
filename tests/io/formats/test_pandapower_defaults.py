"""Absent and zero values mean what they do in pandapower, and a note says where they do not."""

import copy
import math

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import Characteristic, SplineCharacteristic
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
from pandapower.io_utils import to_dict_of_dfs

import firmgrid as fg
from firmgrid.io.formats.pandapower.bus_count import buses_in_json, buses_in_workbook
from tests.io.formats.flows import net_gap_mw, read


@pytest.fixture(scope="module")
def pattern():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [220, 110, 110])
    pp.create_ext_grid(net, 0, max_p_mw=200)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 6, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    for _ in range(2):
        pp.create_transformer_from_parameters(net, 0, 1, 100, 220, 110, 0.2, 12, 0, 0, **tap)
    pp.create_line_from_parameters(net, 1, 2, 10, 0.05, 0.3, 10, 1)
    pp.create_load(net, 2, 90, 30)
    pp.create_gen(net, 2, 5, max_p_mw=8, max_q_mvar=2)
    pp.create_sgen(net, 2, 20, q_mvar=-4, scaling=0.25, max_p_mw=20)
    return net


@pytest.fixture
def net(pattern):
    return copy.deepcopy(pattern)


def named(components):
    return {x.name: x for x in components}


def save_workbook(net, path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        for name, sheet in to_dict_of_dfs(net, include_empty_tables=False, include_std_types=False).items():
            sheet.to_excel(book, sheet_name=name)


def test_absent_limits_and_what_is_assumed_for_them(net):
    system = read(net)[0]
    grid, gen, sgen = (named(system.units)[x] for x in ("ext_grid_0", "gen_0", "sgen_0"))
    assert min(grid.q_max_mvar, -grid.q_min_mvar, -gen.q_min_mvar) > 1e4 and gen.q_max_mvar == 2
    assert (sgen.capacity_mw, sgen.q_min_mvar, sgen.q_max_mvar) == (20, -1, 0)
    for note in (
        "sgen_0: it is not controllable",
        "sgen_0: as in pandapower's OPF, scaling does not change max_p_mw",
        "0, 1, 2: min_vm_pu and max_vm_pu are not given",
        "line_0, trafo_0, trafo_1: max_loading_percent is not given",
        "ext_grid_0: pandapower holds its bus at vm_pu",
    ):
        assert note in " ".join(system.notes)


@pytest.mark.parametrize(
    ("table", "column"), [("line", "max_loading_percent"), ("line", "max_i_ka"), ("trafo", "max_loading_percent")]
)
def test_a_rating_of_zero_is_no_limit(net, table, column):
    net[table][column] = 0.0
    assert named(read(net)[0].branches)[f"{table}_0"].rating_mw == math.inf


def test_a_cases_own_rating_of_zero_comes_back(net):
    closed = read(net)[0].update("line_0", rating_mw=0).update("trafo_0", rating_mw=0)
    own = fg.load_network(closed)
    assert [x.rating_mw for x in fg.load(own).branches] == [0, 0, 100]
    own.line["max_loading_percent"], own.line["max_i_ka"], own.gen["scaling"] = 0.0, 1.0, 0.5
    changed = fg.load(own)
    assert changed.branches[0].rating_mw == math.inf
    assert [x.capacity_mw for x in changed.units] == [x.capacity_mw for x in closed.units]


def test_reactive_power_is_pandapowers(net):
    pp.create_motor(net, 2, 2, 0.8, efficiency_percent=90)
    pp.create_asymmetric_load(net, 2, 1, 1, 1, 0.1, 0.2, 0.3, scaling=2)
    pp.create_dcline(net, 0, 2, 5, 0, 0, 1, 1, min_q_from_mvar=0, max_q_from_mvar=0, max_q_to_mvar=7)
    net.gen["min_vm_pu"], net.gen["reactive_capability_curve"], net.gen["id_q_capability_characteristic"] = 0.9, True, 0
    points = {"id_q_capability_curve": 0, "p_mw": [0.0, 10], "q_min_mvar": [-4.0, -2], "q_max_mvar": [6.0, 2]}
    net["q_capability_curve_table"], net.gen["curve_style"] = pd.DataFrame(points), "straightLineYValues"
    create_q_capability_characteristics_object(net)
    system = read(net)[0]
    loads, units = named(system.loads), named(system.units)
    assert (loads["motor_0"].peak_mvar, loads["asymmetric_load_0"].peak_mvar) == pytest.approx((2 / 0.9 * 0.75, 1.2))
    assert (units["gen_0"].q_min_mvar, units["gen_0"].q_max_mvar) == (-3, 4)
    assert "dcline_0_from" not in units and units["dcline_0_to"].q_max_mvar == 7
    assert (system.buses[2].v_min_pu, system.buses[2].v_max_pu) == (0.9, 2)


def test_ignored_columns_and_options_are_named(net):
    net.line["g_us_per_km"], net.trafo["pfe_kw"], net.load["const_z_p_percent"] = 1.0, 9.0, 50.0
    pp.set_user_pf_options(net, consider_line_temperature=True)
    notes = " ".join(read(net)[0].notes)
    assert all(word in notes for word in ("g_us_per_km", "pfe_kw", "const_z", "consider_line_temperature"))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Characteristic, {}),
        pytest.param(SplineCharacteristic, {}, marks=pytest.mark.thorough),
        pytest.param(SplineCharacteristic, {"interpolator_kind": "Pchip"}, marks=pytest.mark.thorough),
    ],
)
def test_impedance_follows_the_tap_in_a_net_and_in_its_files(net, tmp_path, kind, options):
    plain = read(net)[0].branches
    kind(net, [-9, 0, 9], [9, 12, 18], **options)
    net.trafo = net.trafo.drop(columns="tap_dependency_table", errors="ignore")
    net.trafo["tap_dependent_impedance"], net.trafo["vk_percent_characteristic"] = [True, False], [0, math.nan]
    pp.to_json(net, str(tmp_path / "net.json"))
    save_workbook(net, tmp_path / "net.xlsx")
    assert read(tmp_path / "net.json")[0].branches == read(tmp_path / "net.xlsx")[0].branches == read(net)[0].branches
    assert read(net)[0].branches != plain and net_gap_mw(net) < 1e-7
    assert (buses_in_json(tmp_path / "net.json", "net"), buses_in_workbook(tmp_path / "net.xlsx")) == (3, 3)
    net.trafo["tap_dependency_table"] = False
    assert read(net)[0].branches == plain
