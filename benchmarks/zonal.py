"""Years with storage on a zonal system, beside the released version.

Set FIRMGRID_RELEASED to a checkout of commit c7b1cb2. Its source is run with this Python and these packages.
"""

import json
import os
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np
from measuring import show

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.profiles import Profiles

ROWS, COLUMNS, THERMAL_UNITS = 4, 5, 44
_TIMED = """import json, sys, time
import firmgrid as fg
system, seconds = fg.load(sys.argv[1]), []
for years in (4, 4, int(sys.argv[2])):  # the first run compiles
    started = time.process_time()
    result = fg.assess(system, years=years, jobs=1)
    seconds.append(time.process_time() - started)
print(json.dumps([*seconds[1:], str(result.hl2.eens_mwh)]))"""


def zonal_system(stores_per_zone: int = 2, weather_years: int = 1) -> fg.System:
    """20 zones in a lattice, with 1,000 units and 62 links. Each load and farm has a shifted series of RTS-GMLC."""
    rng, gmlc = np.random.default_rng(20), fg.load("rts-gmlc")
    shapes = {kind: [x.profile for x in gmlc.units if x.kind == kind and x.profile] for kind in ("wind", "solar")}
    shapes["load"] = sorted({x.profile for x in gmlc.loads})
    hours = int((datetime(2001 + weather_years, 1, 1) - datetime(2001, 1, 1)).days * 24)
    names, values = [], np.empty((hours, 7 * ROWS * COLUMNS))

    def profile(name: str, kind: str) -> str:
        shape = gmlc.profiles.values[:8760, gmlc.profiles.names.index(rng.choice(shapes[kind]))]
        values[:, len(names)] = np.resize(np.roll(shape, 24 * rng.integers(-5, 6)) / shape.max(), hours)
        names.append(name)
        return name

    zones, units, loads, stores = [f"R{number:02}" for number in range(ROWS * COLUMNS)], [], [], []
    for zone in zones:
        sizes_mw = rng.choice([20.0, 50, 100, 150, 200, 350, 400], THERMAL_UNITS).tolist()
        for number, mw in enumerate(sizes_mw):
            rate, repair_h = rng.uniform(0.03, 0.1), rng.uniform(30, 90)
            units.append(Unit(f"{zone}_G{number}", mw, zone, "gas", outage_rate=rate, repair_h=repair_h))
        for name, kind, mw in [
            (f"{zone}_{x}{i}", x, mw) for x, mw in (("wind", 400), ("solar", 300)) for i in range(3)
        ]:
            units.append(Unit(name, mw, zone, kind, profile=profile(name, kind)))
        loads.append(Load(f"{zone}_load", round(1.085 * sum(sizes_mw)), zone, profile(f"{zone}_load", "load")))
        for number in range(stores_per_zone):
            mw, mwh = (2 * x / stores_per_zone for x in ((200, 400), (100, 600))[number % 2])
            losses = {"charge_efficiency": 0.92, "discharge_efficiency": 0.92}
            stores.append(Store(f"{zone}_B{number}", mw, mwh, zone, outage_rate=0.02, repair_h=24, **losses))
    lattice = np.reshape(zones, (ROWS, COLUMNS))
    borders = [(str(a), str(b)) for x in (lattice, lattice.T) for a, b in zip(x[1:].flat, x[:-1].flat, strict=True)]
    link = {"kind": "link", "failures_per_year": 4.5, "repair_h": 20, "hurdle_h": 1.0}
    links = [
        Branch(f"{a}_{b}_{number}", a, b, rating_mw=float(rng.choice([150, 250, 400])), **link)
        for a, b in borders
        for number in range(2)
    ]
    buses, profiles = tuple(Bus(x, area=x) for x in zones), Profiles(tuple(names), values, datetime(2001, 1, 1))
    return fg.System("zones", tuple(units), tuple(loads), buses, tuple(links), profiles, stores=tuple(stores))


def _timed(source: Path, case: Path, years: int, label: str) -> tuple[float, float]:
    """Return the years a CPU second, over a whole run and once its fixed cost is taken away."""
    path = os.pathsep.join([str(source), *filter(None, [os.environ.get("PYTHONPATH")])])
    command = [sys.executable, "-c", _TIMED, str(case), str(years)]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True, check=True)
    fixed_s, whole_s, eens = json.loads(done.stdout)
    whole, further = years / whole_s, (years - 4) / (whole_s - fixed_s)
    show(label, f"{further:,.1f} years/s", f"after {fixed_s:.1f} s for the first 4; {years:,} years: {eens} MWh")
    return whole, further


def zonal() -> None:
    """Years with storage on 20 zones: one core, CPU time, and times the released version."""
    with tempfile.TemporaryDirectory() as folder:
        fg.convert(zonal_system(), case := Path(folder, "zones.pras"))
        ours = _timed(Path(fg.__file__).parents[1], case, 4096, "this version")
        if not (released := os.environ.get("FIRMGRID_RELEASED")):
            show("c7b1cb2", "not run", "set FIRMGRID_RELEASED to a checkout of it")
            return
        whole, further = np.divide(ours, _timed(Path(released, "src"), case, 48, "c7b1cb2"))
        show("ratio", f"{further:.0f} times", f"{whole:.0f} times over the whole runs")


if __name__ == "__main__":
    zonal()
