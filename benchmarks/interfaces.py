"""What interfaces, bus faults and the operating rules add to the time of a state on a large grid."""

import time
from dataclasses import replace

import numpy as np
from cases import large_case
from measuring import show
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import firmgrid as fg
from firmgrid.model.limits import Interface, flows_between
from firmgrid.model.operation import Operation
from firmgrid.network.cuts import small_cuts
from firmgrid.network.grid import BY_MODEL, Grid, States
from firmgrid.network.solver import NetworkSolver

_STATES, _REPEATS, _AREAS, _INTERFACES, _TIGHT = 1024, 9, 8, 50, 5


def _with_areas(system: fg.System) -> fg.System:
    """If the case has no areas, each bus joins the nearest of a few."""
    if all(bus.area for bus in system.buses):
        return system
    grid, centres = Grid.of(system), np.random.default_rng(1).choice(len(system.buses), _AREAS, replace=False)
    graph = sparse.csr_matrix((np.ones(grid.branches), (grid.from_bus, grid.to_bus)), (grid.buses, grid.buses))
    nearest = dijkstra(graph, directed=False, indices=centres, unweighted=True).argmin(axis=0)
    return replace(system, buses=tuple(replace(x, area=str(k)) for x, k in zip(system.buses, nearest, strict=True)))


def _states(system: fg.System, grid: Grid) -> States:
    """Plain samples from the twentieth of the steps that have the most demand, which is where risk lies."""
    rng = np.random.default_rng(1)
    demand_mw = system.loads_mw(np.arange(system.profiles.steps)).sum(axis=1)
    steps = rng.choice(np.argsort(-demand_mw)[: len(demand_mw) // 20 + 1], _STATES)
    units, branches, buses = (
        rng.random((_STATES, len(rows))) < [x.outage_rate for x in rows]
        for rows in (system.units, system.branches, system.buses)
    )
    branches |= buses[:, grid.from_bus] | buses[:, grid.to_bus]
    return grid.states(
        system.profiles.factors[steps], np.ones((_STATES, len(grid.level_models))), units, branches, buses
    )


def _with_interfaces(system: fg.System) -> fg.System:
    """Borders, sums of five branches and a unit, and flowgates. Five would be broken in a tenth of the states."""
    rng, grid, area = np.random.default_rng(1), Grid.of(system), [bus.area for bus in system.buses]
    pairs = sorted({tuple(sorted((area[a], area[b]))) for a, b in zip(grid.from_bus, grid.to_bus, strict=True)})
    sums = [(flows_between(system, *x), None) for x in pairs if x[0] != x[1]][:16]
    cuts = small_cuts(grid, np.ones(grid.branches, dtype=np.bool_)).branches
    meshed = np.setdiff1d(np.flatnonzero(~grid.is_link), cuts[cuts[:, 1] < 0, 0])
    heavy = meshed[np.argsort(-grid.forward_mw[meshed], kind="stable")[:400]]
    while len(sums) < _INTERFACES:
        lost = int(rng.choice(heavy))
        near = heavy[np.isin(grid.from_bus[heavy], (grid.from_bus[lost], grid.to_bus[lost])) & (heavy != lost)]
        if len(sums) % 2:
            rows = [*(system.branches[x] for x in rng.choice(heavy, 5)), system.units[rng.integers(len(system.units))]]
            sums.append((tuple((x.name, 1.0) for x in rows), None))
        elif len(near):
            sums.append((((system.branches[near[0]].name, 1.0),), system.branches[lost].name))
    unrated = tuple(Interface(f"I{i}", terms, after_outage=lost) for i, (terms, lost) in enumerate(sums))
    grid = Grid.of(replace(system, interfaces=unrated))
    flow_mw = np.abs(NetworkSolver(grid).solve(_states(system, grid), limit_flows=True).flow_mw[:, grid.branches :])
    rating_mw, tight = 1.1 * flow_mw.max(axis=0) + 1, slice(None, None, _INTERFACES // _TIGHT)
    rating_mw[tight] = np.quantile(flow_mw[:, tight], 0.9, axis=0)
    return replace(system, interfaces=tuple(replace(x, rating_mw=mw) for x, mw in zip(unrated, rating_mw, strict=True)))


def _compare(systems: dict[str, fg.System], **tables: bool) -> None:
    """Each one's least processor time over a few turns, beside that of the first."""
    solvers = {label: NetworkSolver(Grid.of(system)) for label, system in systems.items()}
    states = {label: _states(system, solvers[label].grid) for label, system in systems.items()}
    seconds, outcomes = dict.fromkeys(systems, np.inf), {}
    for _ in range(_REPEATS):
        for label, solver in solvers.items():
            started = time.process_time()
            outcomes[label] = solver.solve(states[label], **tables)
            seconds[label] = min(seconds[label], time.process_time() - started)
    for label, outcome in outcomes.items():
        ratio, by_model = seconds[label] / next(iter(seconds.values())), (outcome.status == BY_MODEL).sum()
        remark = f"× {ratio:.2f}; {(outcome.shed_mw > 0).mean():.0%} shed, {by_model} by the Pyomo model"
        show(label, f"{1e6 * seconds[label] / _STATES:.0f} µs", remark)


def interfaces() -> None:
    """The time to solve a state of a large grid, with each kind of limit and rule, on one core."""
    with large_case() as case:
        system = _with_areas(fg.load(case))
    faulty = tuple(replace(x, failures_per_year=0.05, repair_h=10) for x in system.buses)
    following = tuple(replace(x, forms_grid=bool(index % 3)) for index, x in enumerate(system.units))
    _compare(
        {
            "a state": system,
            f"with {_INTERFACES} interfaces": _with_interfaces(system),
            "with faults on every bus": replace(system, buses=faulty),
            "with a third of the units forming no grid": replace(system, units=following),
            "with a reserve": replace(system, operation=Operation(reserve_mw=2000)),
        }
    )
    local = replace(system, operation=Operation(sharing="local"))
    _compare({"a state, with its shed shared pro rata": system, "shared locally": local}, shares=True)
