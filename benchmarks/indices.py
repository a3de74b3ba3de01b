"""Exact generation-only indices: the RTS beside gen_adequacy, and a large fleet over ten years."""

import time
import tracemalloc
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from statistics import median

import numpy as np
from measuring import show

import firmgrid as fg
from firmgrid.generation.capacity import fleet_table
from firmgrid.model.components import Load, Unit
from firmgrid.model.profiles import Profiles


def cpu_seconds(run: Callable[[], object], rounds: int) -> float:
    taken = []
    for _ in range(rounds):
        fleet_table.cache_clear()
        started = time.process_time()
        run()
        taken.append(time.process_time() - started)
    return median(taken)


def by_gen_adequacy(system: fg.System) -> Callable[[], tuple[float, float]]:
    """LOLE and EENS on its 1 MW grid. It is told which units are alike."""
    from gen_adequacy import Generator, SingleNodeSystem

    machines = [(x.capacity_mw, 1 - x.outage_rate, x.repair_h / x.outage_rate) for x in system.units if x.capacity_mw]
    counts, demand_mw = Counter(machines), np.array(system.demand_mw)

    def run() -> tuple[float, float]:
        theirs = SingleNodeSystem([Generator(*unit, unit_count=count) for unit, count in counts.items()], demand_mw)
        return theirs.lole(), theirs.epns() * len(demand_mw)

    return run


def large_fleet(decimals: int) -> fg.System:
    """1,000 units of 20 to 600 MW, and ten years of the RTS's load with some noise."""
    rng, shape = np.random.default_rng(1), fg.load("rts79").demand_mw / 2850
    sizes_mw = rng.uniform(20, 600, 1000).round(decimals)
    rows = zip(sizes_mw, rng.uniform(0.02, 0.12, 1000), rng.uniform(20, 150, 1000), strict=True)
    units = tuple(Unit(f"G{n}", mw, outage_rate=q, repair_h=h) for n, (mw, q, h) in enumerate(rows))
    values = np.resize(shape, 87_600) * rng.normal(1, 0.01, 87_600)
    load = Load("load", 0.92 * sizes_mw.sum(), profile="load")
    return fg.System("large", units, (load,), profiles=Profiles(("load",), values[:, None]))


def indices() -> None:
    """The whole of assess --level 1, frequency included, on a case that is loaded. CPU time, with no table kept."""
    system = fg.load("rts79")
    hl1, ours_s = fg.assess(system, level=1).hl1, cpu_seconds(lambda: fg.assess(system, level=1), 51)
    show("rts79", f"{1e3 * ours_s:.2f} ms", f"LOLE {hl1.lole_h} h, EENS {hl1.eens_mwh} MWh")
    if find_spec("gen_adequacy"):
        run = by_gen_adequacy(system)
        (lole_h, eens_mwh), theirs_s = run(), cpu_seconds(run, 51)
        remark = f"{theirs_s / ours_s:.1f} times ours; LOLE {lole_h:.5f} h, EENS {eens_mwh:,.2f} MWh"
        show("  gen_adequacy", f"{1e3 * theirs_s:.2f} ms", remark)
    for label, decimals in (("whole MW", 0), ("any MW", 6)):
        large = large_fleet(decimals)
        tracemalloc.start()
        hl1, megabytes = fg.assess(large, level=1).hl1, tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        seconds = cpu_seconds(lambda large=large: fg.assess(replace(large), level=1), 3)
        remark = f"{megabytes:.0f} MB allocated; LOLE {hl1.lole_h} h, {hl1.lolf_continuous_per_year} events"
        show(f"1,000 units of {label}, ten years of hours", f"{seconds:.2f} s", remark)
