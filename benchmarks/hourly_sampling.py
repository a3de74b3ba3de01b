"""What hourly outage rates cost state sampling on a large grid."""

import time
from dataclasses import replace

import numpy as np
from cases import large_case
from measuring import show

import firmgrid as fg


def with_hourly_rates(system: fg.System) -> fg.System:
    """Give every unit one of eight outage profiles, which rise fivefold in the heat and tenfold in one cold snap."""
    profiles, rng = system.profiles, np.random.default_rng(1)
    heat = (system.demand_mw / system.demand_mw.max())[:, None] ** 8
    factors = (0.7 + 3 * heat) * rng.lognormal(0, 0.15, (profiles.steps, 8))
    factors[profiles.steps // 20 :][:48] *= 10
    names = [f"weather{x}" for x in range(8)]
    profiles = replace(profiles, names=(*profiles.names, *names), values=np.hstack([profiles.values, factors]))
    units = (replace(x, outage_profile=names[row % 8]) if x.outage_rate else x for row, x in enumerate(system.units))
    return replace(system, units=tuple(units), profiles=profiles)


def hourly_sampling(precision: float = 0.01) -> None:
    """Assess a large grid on one core, with constant outage rates and with hourly ones."""
    with large_case() as case:
        constant = fg.load(case)
    fg.assess(with_hourly_rates(fg.load("rts79")), precision=0.05, jobs=1)  # compiling does not count
    seconds = []
    for label, system in (("constant", constant), ("hourly", with_hourly_rates(constant))):
        started = time.process_time()
        run = fg.assess(system, precision=precision, jobs=1).run
        seconds.append(time.process_time() - started)
        show(f"{label} outage rates", f"{seconds[-1]:.1f} s", f"{run.samples:,} states; {run.stop}")
    show("hourly over constant", f"{seconds[1] / seconds[0]:.2f}")


if __name__ == "__main__":
    hourly_sampling()
