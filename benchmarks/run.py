"""Every speed figure, each beside its baseline: python benchmarks/run.py [SECTION ...]"""

import pickle
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from ac_flow import ac
from australian import australia
from baselines import dask_seconds_per_task, hard_states, on_grid, pandapower_opf, plain_pyomo, warm_highs
from cases import large_case, pglib_case, write_candidates
from chronology import chronology
from fitting import fit
from hourly_sampling import hourly_sampling
from indices import indices
from interfaces import interfaces
from limits import limits
from loading import loading
from measuring import show, whole_command
from production import production
from traps import traps
from varying_rates import varying_rates
from zonal import zonal

import firmgrid as fg
from firmgrid.montecarlo.accumulator import Accumulator
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.estimators.branches import BranchEffects
from firmgrid.montecarlo.estimators.hl1 import GenerationIndices
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.nonsequential.pilot import run_pilot
from firmgrid.montecarlo.nonsequential.stresses import true_distribution
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.cluster import batches_per_task
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.runner import Runner
from firmgrid.montecarlo.run.simulation import BatchOrder, Simulation, run_batch
from firmgrid.network.grid import Grid
from firmgrid.network.layout import lay_out
from firmgrid.network.solver import NetworkSolver


def against_warm_highs(system: fg.System, listed: list, timed: int) -> tuple[float, np.ndarray]:
    """Show ours and warm HiGHS on these states; return our seconds a state, and our sheds."""
    ours, warm = [], []
    for _ in range(5):  # in turn, so that a busy spell of the machine slows both
        ours.append(fg.curtail(system, states=listed, jobs=1))
        warm.append(warm_highs(system, on_grid(system, listed[:timed])))
    ours_s, sheds = median(x.run.seconds for x in ours) / len(listed), np.array(ours[0].shed_mw)
    show("curtail --states, with proof and audit", f"{1e6 * ours_s:.2f} µs", f"{np.mean(sheds > 1e-3):.0%} shed load")
    show_baseline("warm HiGHS", *sorted(warm, key=lambda timing: timing[0])[2], ours_s, sheds)
    return ours_s, sheds


def show_baseline(label: str, seconds: float, theirs: np.ndarray, ours_s: float, sheds: np.ndarray) -> None:
    gap = np.abs(theirs - sheds[: len(theirs)]).max()
    show(label, f"{1e6 * seconds:,.0f} µs", f"{seconds / ours_s:,.0f} times ours; agrees to {gap:.0e} MW")


def states() -> None:
    """One hard mrts state (top 2% of demand, unit outages × 3, branch outages × 20), one core."""
    system = fg.load("mrts")
    listed = hard_states(system, 50_000, 3, 20)
    ours_s, sheds = against_warm_highs(system, listed, 3000)
    show_baseline("Pyomo, persistent HiGHS", *plain_pyomo(system, on_grid(system, listed[:200])), ours_s, sheds)
    seconds, failed = pandapower_opf("mrts", listed[:30])
    show(
        "pandapower rundcopp", f"{1e6 * seconds:,.0f} µs", f"{seconds / ours_s:,.0f} times ours; {failed} of 30 failed"
    )


def plain_sampling(system: fg.System, count: int, timed: int) -> tuple[float, float, float, float]:
    """From `count` plain states: EENS, its error, the states needed for 1%, and warm HiGHS's seconds a state."""
    method, solver = method_for([system], Sampling()), NetworkSolver(Grid.of(system))
    distribution, size, sums = true_distribution(method.space), solver.grid.batch_size, np.zeros(3)
    for first in range(0, count, size):
        shed_mw = solver.solve(method.evaluators[system].states(distribution.draw(first, size))).shed_mw
        sums += size, shed_mw.sum(), (shed_mw**2).sum()
    mean, hours = sums[1] / sums[0], system.profiles.hours_per_year
    variance = sums[2] / sums[0] - mean**2
    seconds, _ = warm_highs(system, method.evaluators[system].states(distribution.draw(0, timed)))
    return mean * hours, (variance / sums[0]) ** 0.5 * hours, variance / (0.01 * mean) ** 2, seconds


def precision() -> None:
    """Time to a 1% standard error on HLII EENS, one core, median of 9 seeds."""
    for case in ("rts79", "mrts"):
        system = fg.load(case)
        ours_s = median(fg.assess(system, jobs=1, seed=seed).run.seconds for seed in range(9))
        _, _, needed, state_s = plain_sampling(system, 6_000_000, 5000)
        show(f"{case}: assess", f"{ours_s:.3f} s")
        remark = f"{needed * state_s / ours_s:,.0f} times ours; {needed:.1e} states of {1e6 * state_s:.0f} µs"
        show(f"{case}: plain sampling with warm HiGHS", f"{needed * state_s:,.0f} s", remark)


def seeds() -> None:
    """How often the 95% interval of HLII EENS holds the mean of 200 seeds."""
    for case in ("rts79", "mrts", "rts96"):
        system = fg.load(case)
        found = [fg.assess(system, seed=seed).hl2.eens_mwh for seed in range(200)]
        values, errors = np.array([[x.value, x.se] for x in found]).T
        z = np.abs(values - values.mean()) / errors
        remark = f"{np.mean(z <= 1.96):.1%} hold it; largest miss {z.max():.1f} errors"
        show(case, f"{fg.Estimate(values.mean(), values.std(ddof=1) / len(values) ** 0.5)}", remark)


def studies() -> None:
    """Studies of rts79-wind against one elcc run, all cores, median of 5 seeds."""
    system = fg.load("rts79-wind")
    with tempfile.TemporaryDirectory() as folder:
        file = write_candidates(system, Path(folder) / "candidates.csv")
        runs = {
            "elcc": partial(fg.elcc, system),
            "screen, 40 candidates": partial(fg.screen, system, candidates=file),
            "screen --of wind, 40 candidates": partial(fg.screen, system, candidates=file, of="wind"),
            "sites, 24 buses": partial(fg.sites, system),
            "sweep, 20 sizes at HLI": partial(fg.sweep, system, sizes=range(50, 1001, 50), level=1),
        }
        seconds = np.median([[run(seed=seed).run.seconds for run in runs.values()] for seed in range(5)], axis=0)
    for label, taken in zip(runs, seconds, strict=True):
        show(label, f"{taken:.2f} s", f"{taken / seconds[0]:.1f} times elcc")


def large() -> None:
    """The 1,803-bus synthetic NEM, or the case in FIRMGRID_LARGE_CASE. Hard: unit outages × 1.5, branch × 3."""
    with large_case() as case:
        system = fg.load(case)
    against_warm_highs(system, hard_states(system, 10_000, 1.5, 3), 100)
    eens_mwh, se, needed, state_s = plain_sampling(system, 1_000_000, 300)
    show("plain sampling, 1,000,000 states", f"{fg.Estimate(eens_mwh, se)}", f"MWh; {needed:,.0f} states for 1%")
    results = [fg.assess(system, seed=seed) for seed in range(8)]
    values = np.array([[x.hl2.eens_mwh.value, x.hl2.eens_mwh.se] for x in results])
    spread = f"MWh; spread {values[:, 0].std(ddof=1):.0f}, stated error {values[:, 1].mean():.0f}"
    show("assess, mean of 8 seeds", f"{fg.Estimate(values[:, 0].mean(), np.hypot.reduce(values[:, 1]) / 8)}", spread)
    seconds = median(x.run.seconds for x in results)
    show("assess to 1%, all cores", f"{seconds:.1f} s", f"what warm HiGHS takes for {seconds / state_s:,.0f} states")


def scaling() -> None:
    """Plain states of PGLib grids on one core, and the whole of assess --precision 0.02 --max-seconds 60."""
    for name, load_scale in (("case200_activ", 1.3), ("case2000_goc", 1.0), ("case10000_goc", 1.0)):
        with pglib_case(name, load_scale) as case:
            system = fg.load(case)
            _, megabytes, run = whole_command("assess", str(case), "--precision=0.02", "--max-seconds=60", "--json")
        method = method_for([system], Sampling())
        evaluator, size = method.evaluators[system], method.batch_size
        batches = [
            evaluator.states(true_distribution(method.space).draw(first, size)) for first in range(0, 4096, size)
        ]
        started = time.perf_counter()
        for batch in batches:
            evaluator.solver.solve(batch)
        state_us = 1e6 * (time.perf_counter() - started) / 4096
        factors = lay_out(evaluator.grid).factors
        nonzeros = len(system.buses) + len(factors.lower.factor) + len(factors.upper.factor)
        whole = f"assess: {run['samples']:,} states, {run['seconds']:.1f} s, {megabytes:,.0f} MB"
        show(
            f"{name}, {nonzeros:,} in its factors",
            f"{state_us:,.1f} µs",
            f"{1e3 * state_us / nonzeros:.1f} ns each; {whole}",
        )


def cluster() -> None:
    """What a Dask task costs and sends, on one core, and the cores that one client could so keep busy."""
    with large_case() as case:
        for system in (fg.load("rts79"), fg.load(case)):
            method = method_for([system], Sampling())
            risk = SystemRisk(method.evaluators[system], GenerationIndices(system, Sampling(), Clock()))
            simulation = Simulation(method, [risk, BranchEffects(risk.excess)])
            distribution, growths, pilot_states, *_ = run_pilot(Runner(simulation, Sampling(), Clock()))
            size, started = method.batch_size, time.perf_counter()
            results = [
                run_batch(simulation, distribution, growths, BatchOrder(number * size, size)) for number in range(16)
            ]
            batch_s = (time.perf_counter() - started) / 16
            count, started = batches_per_task(batch_s), time.perf_counter()
            sum((result.accumulator for result in pickle.loads(pickle.dumps(results))), Accumulator())
            merge_s, back = (time.perf_counter() - started) * count / 16, len(pickle.dumps(results)) * count // 16
            sent, own_s = len(pickle.dumps((simulation, distribution))), dask_seconds_per_task(back) + merge_s
            remark = f"{back / 1e3:,.0f} kB back; {sent / 1e6:.1f} MB out, once; pilot {pilot_states:,} states"
            show(f"{system.name}: a task of {count * size:,} states", f"{1e3 * count * batch_s:.0f} ms", remark)
            show(
                "  scheduling, sending and merging it", f"{1e3 * own_s:.1f} ms", f"{count * batch_s / own_s:.0f} cores"
            )


def commands() -> None:
    """Whole commands once compiled, imports included, all cores."""
    whole_command("elcc", "rts79-wind")
    for command in ("elcc rts79-wind", "elcc rts79-wind --precision 0.002"):
        seconds, megabytes, _ = whole_command(*command.split())
        show(f"firmgrid {command}", f"{seconds:.1f} s", f"{megabytes:.0f} MB")
    show("firmgrid --help", f"{whole_command('--help')[0]:.2f} s")


SECTIONS = {
    section.__name__: section
    for section in (
        production,  # first, as it reports the peak memory of this process
        commands,
        states,
        precision,
        studies,
        large,
        scaling,
        cluster,
        loading,
        fit,
        australia,
        chronology,
        indices,
        ac,
        limits,
        seeds,
        traps,
        interfaces,
        varying_rates,
        hourly_sampling,
        zonal,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"No section {', '.join(unknown)}. Choose from: {', '.join(SECTIONS)}.")
    for name in sys.argv[1:] or SECTIONS:
        print(SECTIONS[name].__doc__)
        SECTIONS[name]()
