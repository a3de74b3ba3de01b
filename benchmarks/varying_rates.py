"""What hourly outage rates on every unit add to the time of exact HLI."""

from dataclasses import replace
from functools import partial

import numpy as np
from indices import cpu_seconds, large_fleet
from measuring import show

import firmgrid as fg


def with_hourly_rates(system: fg.System) -> fg.System:
    """Every unit fails from half to twice as often as usual, and most often at the peak."""
    profiles, share = system.profiles, system.demand_mw / system.peak_mw
    values = np.column_stack([profiles.values, 0.5 + 1.5 * share**4])
    units = tuple(replace(x, outage_profile="stress") if x.outage_rate else x for x in system.units)
    return replace(system, units=units, profiles=replace(profiles, names=(*profiles.names, "stress"), values=values))


def varying_rates() -> None:
    """The CPU time of assess --level 1 with hourly outage rates, against that with constant ones."""
    for name, system in (("rts79", fg.load("rts79")), ("1,000 units, ten years", large_fleet(2))):
        runs = (partial(fg.assess, x, level=1) for x in (system, with_hourly_rates(system)))
        constant_s, hourly_s = (cpu_seconds(run, 3) for run in runs)
        show(name, f"{hourly_s:.2f} s", f"{hourly_s / constant_s:.1f} times that with constant rates")
