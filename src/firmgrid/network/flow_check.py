"""Checks the flows of the intact network against pandapower's DC power flow, once for each network.

Both are given the same injection at every bus, with no ratings, so that the check depends on the network alone.
pandapower is given each branch's reactance, tap and phase shift, and nothing that firmgrid has derived from them.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from firmgrid.model.components import Branch, Bus, Load
from firmgrid.model.errors import SolverError
from firmgrid.model.quantities import BASE_MVA, LOSS_THRESHOLD_MW, FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.network.grid import PRO_RATA, REDISPATCHED, Grid
from firmgrid.network.solver import NetworkSolver

_TEST_LOAD_MW = 100.0  # each bus draws or injects up to about this much
_ROUNDING = 100 * float(np.finfo(np.float64).eps)  # allows for the growth of rounding errors in a factorisation
_NOMINAL_KV = 100.0  # pandapower needs a voltage, which cancels out of every per-unit value
_PANDAPOWER_IN_USE = threading.Lock()


class _Circuit(NamedTuple):
    """The fields of a `Branch` that its flow depends on."""

    name: str
    from_bus: str
    to_bus: str
    x_pu: float | None
    tap: float
    shift_deg: float
    is_link: bool


def checked_flow_gap_mw(system: System) -> float | None:
    """Return the largest difference between the flow that firmgrid finds on a branch and pandapower's, to 10⁻⁶ MW.

    Return None if there is nothing to compare: the system has no line or transformer, its reactances leave the flows
    undetermined, or the compiled power flow cannot solve it, so that its states go to the Pyomo model. Raise
    `SolverError` if a difference is more than rounding can explain. The result is kept for other systems that differ
    only in their ratings, outage data, units or loads.
    """
    if all(branch.is_link for branch in system.branches):
        return None
    return _flow_gap_mw(
        tuple(_Circuit(x.name, x.from_bus, x.to_bus, x.x_pu, x.tap, x.shift_deg, x.is_link) for x in system.branches)
    )


@lru_cache(maxsize=32)
def _flow_gap_mw(circuits: tuple[_Circuit, ...]) -> float | None:
    ac = [x for x in circuits if not x.is_link]
    buses, ends = np.unique([(x.from_bus, x.to_bus) for x in ac], return_inverse=True)
    ends = ends.reshape(-1, 2)
    island = connected_components(coo_array((np.ones(len(ac)), ends.T), shape=(len(buses),) * 2), directed=False)[1]
    # Unrelated loads at all the buses drive a flow through every branch. Each island's add up to 0.
    load_mw = np.random.default_rng(0).uniform(-_TEST_LOAD_MW, _TEST_LOAD_MW, len(buses))
    load_mw -= (np.bincount(island, load_mw) / np.bincount(island))[island]

    theirs_mw, angle_rad = _pandapower_flows(ac, ends, np.unique(island, return_index=True)[1], load_mw)
    tolerance_mw = _tolerance_mw(ac, theirs_mw, angle_rad)
    if not tolerance_mw < _TEST_LOAD_MW:  # also if it is NaN: the susceptance matrix is singular
        return None
    ours_mw = _own_flows_mw(circuits, dict(zip(buses.tolist(), load_mw.tolist(), strict=True)))
    if ours_mw is None:
        return None
    gap_mw = np.abs(ours_mw - theirs_mw)
    worst = int(np.argmax(gap_mw))
    if not gap_mw[worst] <= tolerance_mw:
        raise SolverError(
            f"The check of the power flow failed: with the same test loads, branch {ac[worst].name} carries "
            f"{ours_mw[worst]:.4f} MW in firmgrid and {theirs_mw[worst]:.4f} MW in pandapower's DC power flow. "
            "HLII results for this network cannot be trusted. Please report this case."
        )
    return round(float(gap_mw[worst]), 6)


def _tolerance_mw(ac: list[_Circuit], flow_mw: FloatArray, angle_rad: FloatArray) -> float:
    """Return the largest difference that two correct power flows can show, judged from pandapower's solution alone.

    A flow is a susceptance times a difference of angles, so rounding leaves the buses out of balance by a share of
    the sum of susceptance × angle. A branch carries no more than that imbalance, unless reactances of opposite sign
    nearly cancel. The network then magnifies it, as it does the test loads.
    """
    susceptance_mw = BASE_MVA / np.abs([(x.x_pu or 0) * x.tap for x in ac])
    across_rad = 2 * np.abs(angle_rad).max() + np.abs(np.radians([x.shift_deg for x in ac]))
    imbalance_mw = _ROUNDING * float(susceptance_mw @ across_rad)
    return LOSS_THRESHOLD_MW + imbalance_mw * max(float(np.abs(flow_mw).max()) / _TEST_LOAD_MW, 1.0)


def _own_flows_mw(circuits: tuple[_Circuit, ...], load_mw: dict[str, float]) -> FloatArray | None:
    """Solve one state as a sampled state is solved, with the links idle, and return the AC branches' flows.

    Return None if the compiled power flow left the state to the Pyomo model.
    """
    branches = tuple(
        Branch(x.name, x.from_bus, x.to_bus, kind="link", rating_mw=0.0)
        if x.is_link
        else Branch(x.name, x.from_bus, x.to_bus, x.x_pu, tap=x.tap, shift_deg=x.shift_deg)
        for x in circuits
    )
    system = System(
        "flow check",
        units=(),
        loads=tuple(Load(bus, mw, bus) for bus, mw in load_mw.items()),
        buses=tuple(map(Bus, {bus for x in circuits for bus in (x.from_bus, x.to_bus)})),
        branches=branches,
    )
    grid, in_service = Grid.of(system), np.zeros((1, len(circuits)), dtype=np.bool_)
    state = grid.states(system.profiles.factors[[0]], np.empty((1, 0)), in_service[:, :0], in_service)
    outcome = NetworkSolver(grid).solve(state, flows=True)
    return outcome.flow_mw[0, ~grid.is_link] if outcome.status[0] in (PRO_RATA, REDISPATCHED) else None


def _pandapower_flows(
    ac: list[_Circuit], ends: IntArray, slack_buses: IntArray, load_mw: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return each branch's flow in MW, and each bus's angle in radians.

    Every branch is entered as a transformer, which is the one element that takes a tap and a phase shift.
    """
    with _PANDAPOWER_IN_USE, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), _without_numba():
        import pandapower

        net = copy(_pattern_net())
        net.bus = _repeated(net.bus, len(load_mw))
        net.load = _repeated(net.load, len(load_mw), bus=np.arange(len(load_mw)), p_mw=load_mw)
        net.ext_grid = _repeated(net.ext_grid, len(slack_buses), bus=slack_buses)
        net.trafo = _repeated(
            net.trafo,
            len(ac),
            hv_bus=ends[:, 0],
            lv_bus=ends[:, 1],
            vn_hv_kv=_NOMINAL_KV * np.array([x.tap for x in ac]),
            vk_percent=100 * np.array([x.x_pu for x in ac], dtype=np.float64),
            shift_degree=np.array([x.shift_deg for x in ac], dtype=np.float64),
        )
        pandapower.rundcpp(net, trafo_model="pi", check_connectivity=False)
        return net.res_trafo.p_hv_mw.to_numpy(), np.radians(net.res_bus.va_degree.to_numpy())


@cache
def _pattern_net() -> Any:
    """Return a net with each kind of element that the check needs. Copying rows is far quicker than creating them."""
    import pandapower

    net = pandapower.create_empty_network(sn_mva=BASE_MVA)
    pandapower.create_buses(net, 2, _NOMINAL_KV)
    pandapower.create_load(net, 0, p_mw=0.0)
    pandapower.create_ext_grid(net, 0)
    no_losses = {"vkr_percent": 0.0, "pfe_kw": 0.0, "i0_percent": 0.0}
    pandapower.create_transformer_from_parameters(
        net, 0, 1, sn_mva=BASE_MVA, vn_hv_kv=_NOMINAL_KV, vn_lv_kv=_NOMINAL_KV, vk_percent=10.0, **no_losses
    )
    return net


def _repeated(table: Any, rows: int, **columns: IntArray | FloatArray) -> Any:
    """Return a new table with that many copies of the first row, and with these columns replaced."""
    return table.take(np.zeros(rows, dtype=np.int64)).reset_index(drop=True).assign(**columns)


@contextmanager
def _without_numba() -> Iterator[None]:
    """Let pandapower run its few compiled loops as plain Python, which gives the same results.

    `rundcpp` has no option for this, and would spend most of a second compiling them in every process.
    """
    from pandapower import auxiliary, build_branch, build_bus

    kernels = [
        (module, name, value)
        for module in (auxiliary, build_branch, build_bus)
        for name, value in vars(module).items()
        if hasattr(value, "py_func")
    ]
    try:
        for module, name, kernel in kernels:
            setattr(module, name, kernel.py_func)
        yield
    finally:
        for module, name, kernel in kernels:
            setattr(module, name, kernel)
