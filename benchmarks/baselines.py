"""The slower ways to solve a state, each timed here so that every ratio comes from one run."""

import time
import warnings

import numpy as np

import firmgrid as fg
from firmgrid.analysis.preparing.chosen_states import ChosenStates
from firmgrid.network.dc_model import dc_curtailment_model, set_state, state_variables
from firmgrid.network.grid import Grid, States
from firmgrid.network.solver import NetworkSolver


def hard_states(system: fg.System, count: int, unit_factor: float, branch_factor: float) -> list[tuple[int, list[str]]]:
    """States in the top 2% of demand, with the outage rates of units and branches multiplied as given."""
    rng, names = np.random.default_rng(0), np.array(system.component_names)
    rates = [unit_factor * x.outage_rate for x in system.units] + [
        branch_factor * x.outage_rate for x in system.branches
    ]
    top = np.flatnonzero(system.demand_mw >= np.quantile(system.demand_mw, 0.98))
    return [(int(rng.choice(top)), names[rng.random(len(names)) < rates].tolist()) for _ in range(count)]


def on_grid(system: fg.System, listed: list[tuple[int, list[str]]]) -> States:
    return ChosenStates.of(system, [("", *state) for state in listed]).on(system, Grid.of(system))


def warm_highs(system: fg.System, states: States) -> tuple[float, np.ndarray]:
    """Seconds a state, and the sheds. Only the change of bounds and the warm solve are on the clock."""
    model = NetworkSolver(Grid.of(system)).model()
    bounds = [model.bounds(states, row) for row in range(states.size)]
    model.set_bounds(*bounds[-1])
    model.run()
    started, sheds = time.perf_counter(), []
    for lower, upper in bounds:
        model.set_bounds(lower, upper)
        model.run()
        sheds.append(model.objective)
    return (time.perf_counter() - started) / states.size, np.array(sheds)


def plain_pyomo(system: fg.System, states: States) -> tuple[float, np.ndarray]:
    """The same model through Pyomo's persistent HiGHS interface."""
    from pyomo.environ import SolverFactory, value

    grid, solver, sheds = Grid.of(system), SolverFactory("highs"), []
    model = dc_curtailment_model(grid)
    for row in [0, *range(states.size)]:
        if len(sheds) == 1:  # the first solve hands the model over
            started = time.perf_counter()
        set_state(state_variables(model), grid, states, row)
        solver.solve(model)
        sheds.append(value(model.total_shed))
    return (time.perf_counter() - started) / states.size, np.array(sheds[1:])


def pandapower_opf(case: str, listed: list[tuple[int, list[str]]]) -> tuple[float, int]:
    """Seconds a state for `rundcopp` with sheddable loads, and how many of the states it failed on."""
    import pandapower as pp

    net, factor = fg.load_network(case), fg.load(case).profiles.values[:, 0]
    peak_mw, failed = net.load.p_mw.copy(), 0
    net.load[["controllable", "min_p_mw", "min_q_mvar", "max_q_mvar"]] = True, 0.0, 0.0, 0.0
    net.gen[["controllable", "min_p_mw"]] = True, 0.0
    net.poly_cost = net.poly_cost.iloc[:0]
    pp.create_poly_costs(net, net.load.index, "load", cp1_eur_per_mw=-1.0)
    for table in (net.line, net.trafo):
        table["max_loading_percent"] = 100.0
    started = time.perf_counter()
    for step, out in listed:
        net.load["p_mw"] = net.load["max_p_mw"] = peak_mw * factor[step]
        for table in (net.gen, net.line, net.trafo):
            table["in_service"] = ~table["name"].isin(out)
        net.gen["slack"] = net.gen.index == net.gen.max_p_mw[net.gen.in_service].idxmax()
        try:
            with warnings.catch_warnings(action="ignore"):
                pp.rundcopp(net)
        except pp.OPFNotConverged:
            failed += 1
    return (time.perf_counter() - started) / len(listed), failed


def dask_seconds_per_task(result_bytes: int, count: int = 300) -> float:
    """The rate at which one client gets results of this size from tasks that do nothing, on a loopback cluster."""
    from distributed import Client, LocalCluster

    cluster = LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        client.submit(bytes, 1).result()
        started = time.perf_counter()
        for future in [client.submit(bytes, result_bytes, pure=False) for _ in range(count)]:
            future.result()
        return (time.perf_counter() - started) / count
