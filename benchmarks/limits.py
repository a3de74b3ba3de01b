"""How soon after its time limit a command ends."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from cases import large_case
from measuring import show

import firmgrid as fg
from firmgrid.model.components import Unit
from firmgrid.model.energy_limited import Store
from firmgrid.montecarlo.run.clock import Clock, grace_s


def _with_farms(system: fg.System, count: int) -> fg.System:
    """Add wind farms that each have a profile and an outage rate, so that every hour needs its own convolution."""
    names, profiles = [f"farm{x}" for x in range(count)], system.profiles
    series = np.random.default_rng(1).beta(0.8, 1.5, (profiles.steps, count))
    farms = [Unit(name, 2, system.buses[0].name, "wind", outage_rate=0.03, profile=name) for name in names]
    profiles = replace(profiles, names=(*profiles.names, *names), values=np.hstack([profiles.values, series]))
    return replace(system, units=(*system.units, *farms), profiles=profiles)


def _timed(label: str, verb: str, system: fg.System, limit_s: float, **options: Any) -> None:
    run = getattr(fg, verb)
    with Clock().running() as clock:
        try:
            ended = f"{run(system, max_seconds=limit_s, jobs=1, **options).run.samples:,} samples"
        except fg.FirmgridError:
            ended = "nothing to report"
    show(f"{verb}, {label}", f"{clock.seconds:.1f} s", f"of {limit_s:g} + {grace_s(limit_s):g} s; {ended}")


def limits() -> None:
    """The commands that are hardest to stop, on one core: the time taken, beside the limit and its grace."""
    import firmgrid.report.page  # noqa: F401  (imports do not count)

    wind = fg.load("rts79-wind")
    battery = replace(wind, stores=(Store("battery", 100, 400, "6"),))
    _timed("500 farms that can fail", "elcc", _with_farms(fg.load("rts79"), 500), 1)
    _timed("rts-gmlc's gas", "elcc", fg.load("rts-gmlc"), 3, of="gas", peak=9600, level=1, growth="flat")
    _timed("a battery, on LOLE", "elcc", battery, 5, metric="lole")
    _timed("a battery, to 10 h", "reserve", battery, 5, target="10h")
    _timed("AC flow", "elcc", wind, 1, flow="ac")
    with tempfile.TemporaryDirectory() as folder:
        _timed("with a report", "elcc", wind, 2, precision=1e-4, report=Path(folder) / "page.html")
    with large_case() as case:
        large = fg.load(case)
    _timed("20 buses of a large grid", "sites", large, 5, of=large.units[0].name, buses=list(large.bus_index)[:20])
    _timed("40 scales on a large grid", "ties", large, 3, branches=large.branches[0].name, scale=np.linspace(0, 2, 40))
    _timed("a large grid by Pyomo", "assess", large, 2, solver="pyomo")
    _timed("a large grid in years", "assess", large, 2, method="sequential")
