"""Simulated years a second, beside two packages that simulate them with no network."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from measuring import show, whole_command

import firmgrid as fg

ROUNDS = 3
GMLC_PEAK_MW = 9500
"""At its own 8,192 MW, RTS-GMLC loses load at HLI too seldom for two simulations to be compared."""
BATTERY = "name,bus,power_mw,energy_mwh,charge_efficiency,discharge_efficiency\nbattery,13,100,400,0.92,0.92"


class Found(NamedTuple):
    lole_h: fg.Estimate
    eens_mwh: fg.Estimate

    def __str__(self) -> str:
        return f"{self.lole_h} h, {self.eens_mwh} MWh"


Simulation = Callable[[int], Found]
"""Runs that many years."""


def mean_of_years(hours: np.ndarray, mwh: np.ndarray) -> Found:
    return Found(*(fg.Estimate(x.mean(), x.std(ddof=1) / np.sqrt(len(x))) for x in (hours, mwh)))


def ours(system: fg.System, level: int, jobs: int = 1) -> Simulation:
    """The whole of `assess`, with every index that it gives."""

    def simulate(years: int) -> Found:
        result = fg.assess(system, level=level, years=years, jobs=jobs)
        indices = result.hl2 or result.hl1
        return Found(indices.lole_h, indices.eens_mwh)

    return simulate


def by_gen_adequacy() -> Simulation:
    """Simulate years with gen_adequacy, on its own copy of the RTS, in which identical units are drawn in groups."""
    from gen_adequacy import ieee_rts

    rts = ieee_rts()

    def simulate(years: int) -> Found:
        rng, hours, mwh = np.random.default_rng(1), np.empty(years), np.empty(years)
        for year in range(years):
            short_mw = rts.load_profile - rts.generation_trace(rng=rng)
            short_mw = short_mw[short_mw > 1e-6]
            hours[year], mwh[year] = len(short_mw), short_mw.sum()
        return mean_of_years(hours, mwh)

    return simulate


def by_assetra(system: fg.System) -> Simulation:
    """Simulate years with assetra. Units that never fail need no draws, and building its system is not timed."""
    import xarray as xr
    from assetra.simulation import ProbabilisticSimulation
    from assetra.system import EnergySystemBuilder
    from assetra.units import DemandUnit, StaticUnit, StochasticUnit, StorageUnit

    profiles, builder = system.profiles, EnergySystemBuilder()
    times = profiles.times.astype("datetime64[ns]")

    def hourly(values: float | np.ndarray) -> xr.DataArray:
        return xr.DataArray(np.full(len(times), values), coords={"time": times})

    builder.add_unit(DemandUnit(0, hourly(system.demand_mw)))
    for unit in system.units:
        offer = hourly(unit.capacity_mw * profiles.factors[:, profiles.columns([unit.profile])[0]])
        common = builder.size, unit.capacity_mw, offer
        builder.add_unit(StochasticUnit(*common, hourly(unit.outage_rate)) if unit.outage_rate else StaticUnit(*common))
    for x in system.stores:
        round_trip, start = x.charge_efficiency * x.discharge_efficiency, x.initial_mwh / x.energy_mwh
        builder.add_unit(StorageUnit(builder.size, x.power_mw, x.power_mw, x.power_mw, x.energy_mwh, round_trip, start))
    built = builder.build()

    def simulate(years: int) -> Found:
        np.random.seed(1)
        simulation = ProbabilisticSimulation(times[0], times[-1], years)
        simulation.assign_energy_system(built)
        simulation.run()
        short_mw = np.maximum(-simulation.net_hourly_capacity_matrix.values, 0)
        return mean_of_years((short_mw > 1e-6).sum(axis=1), short_mw.sum(axis=1))

    return simulate


def race(runs: dict[str, tuple[Simulation, int]]) -> None:
    """Time each in turn, so that a busy spell of the machine slows all. The first is the baseline."""
    wall_s, cpu_s, found = {label: [] for label in runs}, {label: [] for label in runs}, {}
    for simulate, _ in runs.values():
        simulate(8)  # imports and compiling
    for _ in range(ROUNDS):
        for label, (simulate, years) in runs.items():
            started, cpu_started = time.perf_counter(), time.process_time()
            found[label] = simulate(years)
            wall_s[label].append((time.perf_counter() - started) / years)
            cpu_s[label].append((time.process_time() - cpu_started) / years)
    baseline_s = median(next(iter(wall_s.values())))
    for label, (_, years) in runs.items():
        year_s = median(wall_s[label])
        speed = f"{baseline_s / year_s:.2f} times; {1 / median(cpu_s[label]):,.0f} a CPU second"
        show(label, f"{1 / year_s:,.0f} years/s", f"{speed}; {years:,} years: {found[label]}")


def rts79() -> None:
    system = fg.load("rts79")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text('base = "rts79"', encoding="utf-8")
        Path(folder, "storage.csv").write_text(BATTERY, encoding="utf-8")
        battery = fg.load(folder)
    race(
        {
            "rts79: gen_adequacy, HLI": (by_gen_adequacy(), 2048),
            "  firmgrid, HLI": (ours(system, 1), 16_384),
            "  HLII, two cores": (ours(system, 2, jobs=2), 4096),
            "  with a battery, HLI": (ours(battery, 1), 4096),
            "  with a battery, HLII, two cores": (ours(battery, 2, jobs=2), 2048),
        }
    )


def rts_gmlc() -> None:
    """Time both tools on RTS-GMLC. assetra has no reservoir with an inflow, so hydro follows its series in both."""
    whole = fg.load("rts-gmlc")
    system = replace(whole.without_chronology(), stores=whole.stores)
    race(
        {
            "RTS-GMLC with its battery: assetra, HLI": (by_assetra(system), 128),
            "  firmgrid, HLI": (ours(system, 1), 1024),
            "  HLII, two cores": (ours(system, 2, jobs=2), 256),
            "  with its 20 reservoirs too, HLII, two cores": (ours(whole, 2, jobs=2), 256),
        }
    )
    agreement(system.with_peak(GMLC_PEAK_MW))


def agreement(system: fg.System) -> None:
    """Compare the tools' indices. assetra draws each hour's outages afresh, which changes them only with storage."""
    bare = replace(system, stores=())
    exact = fg.assess(bare, level=1).hl1
    fresh = replace(system, units=tuple(replace(x, repair_h=0.1) for x in system.units))
    for label, found in {
        f"at a peak of {GMLC_PEAK_MW:,} MW, HLI, no battery: assetra": by_assetra(bare)(256),
        "  firmgrid, exact": Found(exact.lole_h, exact.eens_mwh),
        "with the battery: assetra": by_assetra(system)(256),
        "  firmgrid, with repairs that take 0.1 h": ours(fresh, 1)(256),
        "  firmgrid, with the case's repair times": ours(system, 1)(2048),
    }.items():
        show(label, "", str(found))


def chronology() -> None:
    """Simulated years: one core unless it says two, median of 3 rounds, and times the package above."""
    rts79()
    rts_gmlc()
    for years in (512, 32_768):
        seconds, megabytes, _ = whole_command("assess", "rts79", f"--years={years}")
        show(f"firmgrid assess rts79 --years {years}", f"{megabytes:.0f} MB", f"{seconds:.1f} s")
