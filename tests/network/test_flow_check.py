import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.errors import SolverError
from firmgrid.model.system import System
from firmgrid.network import flow_check
from firmgrid.network.flow_check import checked_flow_gap_mw
from firmgrid.network.grid import Grid
from tests.grids import awkward_system, with_branch

RING = (
    Branch("L1", "A", "B", 0.1),
    Branch("L2", "B", "C", 0.2),
    Branch("L3", "C", "A", 0.15, kind="transformer", tap=0.95, shift_deg=2.0),
    Branch("spur", "C", "D", 0.05),
    Branch("cable", "D", "E", kind="link", rating_mw=50),
    Branch("far", "E", "F", -0.02),
)


def system_of(branches):
    buses = tuple(map(Bus, "ABCDEFG"))
    return System("ring", (Unit("G1", 100, "A"),), (Load("D1", 50, "B"),), buses, tuple(branches))


@pytest.fixture(autouse=True)
def _nothing_is_remembered():
    flow_check._flow_gap_mw.cache_clear()


@pytest.mark.parametrize("case", ["rbts", "rts79", "sa"])
def test_built_in_cases_agree(builtin, case):
    assert 0 <= checked_flow_gap_mw(builtin(case)) < 1e-8


@pytest.mark.parametrize("seed", range(25))
def test_awkward_grids_agree(seed):
    system = awkward_system(seed)
    gap_mw = checked_flow_gap_mw(system)
    assert gap_mw is None if all(x.is_link for x in system.branches) else gap_mw < 1e-6


@pytest.mark.parametrize("branches", [(), RING[4:5]], ids=["no branch", "a link"])
def test_there_is_nothing_to_check_without_an_ac_branch(branches):
    assert checked_flow_gap_mw(system_of(branches)) is None


@pytest.mark.parametrize("x_pu", [1e-9, 1e-6, 1e4])
def test_extreme_reactances_raise_no_alarm(x_pu):
    parallel = Branch("X1", "B", "C", x_pu), Branch("X2", "B", "C", 3 * x_pu)
    assert checked_flow_gap_mw(system_of(RING + parallel)) < 0.01


def test_a_network_that_only_the_pyomo_model_solves_is_not_checked():
    assert checked_flow_gap_mw(system_of((*RING, Branch("X1", "B", "C", 1e-12), Branch("X2", "B", "C", 3e-12)))) is None


@pytest.mark.parametrize(("left", "is_determined"), [(1e-2, True), (1e-4, True), (1e-12, False), (0, False)])
@pytest.mark.filterwarnings("error")
def test_reactances_that_nearly_cancel_raise_no_alarm(left, is_determined):
    gap_mw = checked_flow_gap_mw(system_of((*RING, Branch("capacitor", "C", "D", -0.05 * (1 + left)))))
    assert gap_mw < 1e-3 if is_determined else gap_mw is None


def test_a_tap_that_is_ignored_is_caught(monkeypatch):
    monkeypatch.setattr(Branch, "susceptance_mw", property(lambda x: 0.0 if x.is_link else 100 / x.x_pu))
    with pytest.raises(SolverError, match=r"branch L[123] carries .* MW in firmgrid and .* MW in pandapower"):
        checked_flow_gap_mw(system_of(RING))


@pytest.mark.parametrize(
    "fault",
    [
        lambda grid: replace(grid, shift_rad=-grid.shift_rad),
        lambda grid: replace(grid, susceptance_mw=np.r_[1.001 * grid.susceptance_mw[:1], grid.susceptance_mw[1:]]),
    ],
    ids=["the sign of a shift", "a thousandth of one susceptance"],
)
def test_a_fault_in_the_grid_is_caught(monkeypatch, fault):
    of = Grid.of
    monkeypatch.setattr(Grid, "of", lambda system: fault(of(system)))
    with pytest.raises(SolverError, match="branch L"):
        checked_flow_gap_mw(system_of(RING))


def test_a_branch_with_no_load_behind_it_is_checked_too(monkeypatch):
    of = Grid.of

    def with_far_reversed(system):
        grid, is_far = of(system), np.array([x.name == "far" for x in system.branches])
        ends = np.where(is_far, (grid.to_bus, grid.from_bus), (grid.from_bus, grid.to_bus))
        return replace(grid, from_bus=ends[0], to_bus=ends[1])

    monkeypatch.setattr(Grid, "of", with_far_reversed)
    with pytest.raises(SolverError, match="branch far carries"):
        checked_flow_gap_mw(system_of(RING))


def test_each_network_is_checked_once():
    system = system_of(RING)
    same = [
        system,
        with_branch(system, replace(RING[0], rating_mw=10, failures_per_year=1, repair_h=5)),
        replace(system, units=(), loads=(Load("other", 5, "G"),)),
    ]
    changes = {"x_pu": 0.3}, {"tap": 1.1}, {"shift_deg": 1.0}, {"to_bus": "D"}, {"kind": "link"}
    for one in same + [with_branch(system, replace(RING[0], **change)) for change in changes]:
        checked_flow_gap_mw(one)
    assert flow_check._flow_gap_mw.cache_info()[:2] == (2, 1 + len(changes))


def test_threads_get_the_same_gaps():
    systems = [with_branch(system_of(RING), replace(RING[0], x_pu=0.1 * n)) for n in range(1, 9)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(checked_flow_gap_mw, systems))
    flow_check._flow_gap_mw.cache_clear()
    assert together == [checked_flow_gap_mw(system) for system in systems]


@pytest.mark.thorough
def test_pandapower_is_imported_late_and_neither_speaks_nor_compiles():
    script = """
import sys
from firmgrid.model.components import Branch, Bus, Load
from firmgrid.model.system import System
from firmgrid.network.flow_check import checked_flow_gap_mw

assert "pandapower" not in sys.modules
system = System("two", (), (Load("D", 1, "A"),), (Bus("A"), Bus("B")), (Branch("L", "A", "B", 0.1),))
assert checked_flow_gap_mw(system) < 1e-9
modules = [module for name, module in sys.modules.items() if name.startswith("pandapower")]
kernels = [x for module in modules for x in vars(module).values() if type(x).__name__ == "CPUDispatcher"]
assert not any(kernel.signatures for kernel in kernels)
assert sys.modules["pandapower.build_bus"].ds_find in kernels
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
