"""AC power flow: a state against pandapower, whole commands, and the multilevel estimate against a single level."""

import time
import warnings
from unittest.mock import patch

import numpy as np
from measuring import show, whole_command
from scipy.sparse import spmatrix

import firmgrid as fg
from firmgrid.analysis.preparing.chosen_states import ChosenStates
from firmgrid.model.quantities import is_loss
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.estimators.hl1 import GenerationIndices
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.nonsequential.pilot import run_pilot
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.runner import Runner
from firmgrid.montecarlo.run.simulation import Simulation
from firmgrid.network.ac.grid import AcGrid, AcStates
from firmgrid.network.ac.solver import AGREEMENT_MW, AcSolver
from firmgrid.network.grid import PRO_RATA, Grid


def sampled_states(system: fg.System, count: int) -> tuple[AcSolver, AcStates]:
    """States of the AC level, from the distribution that `assess` fits, and that run's solver."""
    options = Sampling(flow="ac", precision=0.02)
    method = method_for([system], options)
    evaluator = method.evaluators[system]
    risk = SystemRisk(evaluator, GenerationIndices(system, options, Clock()))
    distribution = run_pilot(Runner(Simulation(method, [risk]), options, Clock())).distribution
    return evaluator.ac, evaluator.ac_states(distribution.ac.draw(0, count))


# pandapower's limits in MVA use a property that SciPy has dropped.
@patch.object(spmatrix, "H", property(lambda matrix: matrix.conj().T), create=True)
def pandapower_opf(case: str, ac: AcGrid, states: AcStates, voltage_pu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each state's CPU seconds in `runopp`, and its shed, which is NaN where that fails.

    It has one generator for each bus's units. It cannot vary a shunt, so each is a source of reactive power with the
    shunt's range at `voltage_pu`.
    """
    import pandapower as pp

    net, names = fg.load_network(case), np.array([x.name for x in fg.load(case).branches])
    buses, shunts = np.unique(ac.unit_bus), np.flatnonzero(ac.shunt_mvar)
    net.gen, net.sgen, net.shunt, net.poly_cost = (x.iloc[:0] for x in (net.gen, net.sgen, net.shunt, net.poly_cost))
    real = {"min_p_mw": 0.0, "max_p_mw": 0.0, "controllable": True}
    pp.create_gens(net, buses, 0.0, **real)
    pp.create_sgens(net, shunts, 0.0, **real)
    net.load[["controllable", "min_p_mw", "min_q_mvar"]] = True, 0.0, 0.0
    pp.create_poly_costs(net, net.load.index, "load", cp1_eur_per_mw=-1.0)
    seconds, sheds_mw = np.zeros(states.size), np.full(states.size, np.nan)
    for row in [0, *range(states.size)]:  # the first call compiles
        supply_mw = np.bincount(ac.grid.source_bus, states.supply_mw[row], ac.grid.buses)[buses]
        net.gen["max_p_mw"], net.gen["slack"] = supply_mw, np.arange(len(buses)) == supply_mw.argmax()
        net.gen["p_mw"] = supply_mw * min(states.demand_mw[row].sum() / supply_mw.sum(), 1)
        net.gen["min_q_mvar"], net.gen["max_q_mvar"] = states.least_mvar[row, buses], states.most_mvar[row, buses]
        shunt_mvar = (ac.shunt_mvar * voltage_pu[row] ** 2)[shunts]
        net.sgen["min_q_mvar"], net.sgen["max_q_mvar"] = shunt_mvar.clip(max=0), shunt_mvar.clip(min=0)
        net.load["p_mw"] = net.load["max_p_mw"] = states.demand_mw[row]
        net.load["q_mvar"] = net.load["max_q_mvar"] = states.demand_mw[row] * ac.mvar_per_mw
        for table in (net.line, net.trafo):
            table["in_service"] = ~table["name"].isin(names[states.out[row]])
        started = time.thread_time()
        try:
            with warnings.catch_warnings(action="ignore"):
                pp.runopp(net, OPF_FLOW_LIM=0, delta=0)  # limits in MVA, and loads at constant power factor
        except pp.OPFNotConverged:
            continue
        seconds[row] = time.thread_time() - started
        is_split = net.res_bus.vm_pu.isna().any()  # it drops an island that has no slack
        sheds_mw[row] = np.nan if is_split else states.demand_mw[row].sum() - net.res_load.p_mw.sum()
    return seconds, sheds_mw


def one_state(count: int = 80) -> None:
    solver, states = sampled_states(fg.load("rts79"), count)
    ours, solution, *_ = solver.solve(states)
    seconds, sheds_mw = pandapower_opf("rts79", solver.ac, states, solution.x[:, solver.columns["voltage"]])
    is_solved = ~np.isnan(sheds_mw)
    show("rts79: sampled states that runopp solves", f"{is_solved.sum()} of {count}")
    for label, chosen in (("those states", is_solved), ("the hard ones", is_solved & (ours.status != PRO_RATA))):
        repeated, started = states.take(np.tile(np.flatnonzero(chosen), 10)), time.thread_time()
        solver.solve(repeated)
        ours_s, theirs_s = (time.thread_time() - started) / repeated.size, seconds[chosen].mean()
        remark = f"runopp {1e3 * theirs_s:,.0f} ms, {theirs_s / ours_s:,.0f} times ours"
        show(f"  {label} ({chosen.sum()})", f"{1e6 * ours_s:,.0f} µs", remark)
    gap_mw = (sheds_mw - ours.shed_mw)[is_solved]
    remark = f"runopp's less ours: {gap_mw.min():.3f} to {gap_mw.max():.3f} MW"
    show(f"  sheds that agree within {AGREEMENT_MW} MW", f"{(np.abs(gap_mw) <= AGREEMENT_MW).sum()}", remark)


def commands() -> None:
    for command in ("assess rts79 --flow ac --precision 0.02", "elcc rts79-wind --flow ac --precision 0.03"):
        seconds, megabytes, run = whole_command(*command.split(), "--json")
        remark = f"{run['seconds']:.1f} s without imports; {megabytes:.0f} MB; {run['stop']}"
        show(command, f"{seconds:.1f} s", remark)


def single_level(system: fg.System, count: int) -> list[fg.Estimate]:
    """LOLE and EENS from whole AC sheds, with no use of HLI, DC flow or the sampler. For some 20 components at most.

    Every set of outages is listed, and drawn by its probability times a guess at its mean shed, which is never 0. Half
    of the steps are drawn from the heaviest tenth.
    """
    rng, solver = np.random.default_rng(0), AcSolver(ac := AcGrid.of(system, Grid.of(system)))
    rates = np.array([x.outage_rate for x in (*system.units, *system.branches)])
    is_out = (np.arange(2 ** len(rates))[:, None] >> np.arange(len(rates)) & 1).astype(bool)
    probability = np.where(is_out, rates, 1 - rates).prod(axis=1)

    def shed_mw(steps: np.ndarray, sets: np.ndarray) -> np.ndarray:
        chosen, batches = ChosenStates(steps, is_out[sets]), (slice(x, x + 4096) for x in range(0, len(sets), 4096))
        return np.concatenate([solver.solve(chosen.on_ac(system, ac, rows)).outcome.shed_mw for rows in batches])

    harm_mw, likely = np.full(len(is_out), system.peak_mw), np.flatnonzero(probability > 1e-9)
    middling, peak = np.argsort(system.demand_mw)[[len(system.demand_mw) // 2, -1]]
    at_middling, at_peak = (shed_mw(np.full(len(likely), step), likely) for step in (middling, peak))
    harm_mw[likely] = at_middling + 0.1 * at_peak + 0.001
    set_chance = probability * harm_mw / (probability @ harm_mw)
    is_heavy = system.demand_mw >= np.quantile(system.demand_mw, 0.9)
    step_chance = (1 / len(is_heavy) + is_heavy / is_heavy.sum()) / 2
    sets, steps = (rng.choice(len(chance), count, p=chance) for chance in (set_chance, step_chance))
    hours = system.profiles.step_h * probability[sets] / set_chance[sets] / step_chance[steps]
    mw = shed_mw(steps, sets)
    return [fg.Estimate(x.mean(), x.std() / count**0.5) for x in (hours * is_loss(mw), hours * mw)]


def multilevel(seeds: int = 12, count: int = 500_000) -> None:
    system = fg.load("rbts")
    results = [fg.assess(system, flow="ac", seed=seed).hl2 for seed in range(seeds)]
    for index, reference in zip(("lole_h", "eens_mwh"), single_level(system, count), strict=True):
        values, errors = np.array([(x.value, x.se) for x in (getattr(result, index) for result in results)]).T
        covered = (np.abs(values - reference.value) <= 1.96 * np.hypot(errors, reference.se)).sum()
        remark = f"spread {values.std(ddof=1):.2f}, stated error {errors.mean():.2f}; {covered} intervals cover"
        show(f"rbts {index}: one level, {count:,} states", f"{reference}")
        mean = fg.Estimate(values.mean(), np.hypot.reduce(errors) / seeds)
        show(f"  multilevel, mean of {seeds} seeds", f"{mean}", remark)


def ac() -> None:
    """AC flow: CPU time for a state, whole commands on all cores, and the multilevel estimate's bias and error."""
    one_state()
    commands()
    multilevel()
