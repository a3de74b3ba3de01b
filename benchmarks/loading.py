"""How the time to load a case grows with its size."""

import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import firmgrid as fg
from firmgrid.io.atomic import whole_file
from firmgrid.io.case.write import write_folder, write_workbook
from firmgrid.model.findings import Place
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, UNITS
from firmgrid.model.tables import Series, Tables, Timeline

USUAL_BUSES = 2000
USUAL_STEPS = 8760


def ring_case(buses: int, steps: int) -> Tables:
    """A ring with a chord at every second bus, a load at each bus, a unit at every fifth, and three profiles."""
    place, random = Place("ring"), np.random.default_rng(1)
    tables = Tables(timeline=Timeline(datetime(2001, 1, 1), timedelta(hours=1), steps))
    for name in ("p0", "p1", "p2"):
        tables.series[name] = Series(name, "ring", list(range(steps)), tables.timeline, random.random(steps).round(4))
    circuit = {"x_pu": 0.05, "rating_mw": 500, "failures_per_year": 0.4, "repair_h": 11}
    for bus in range(buses):
        tables.add(BUSES, place, name=str(bus), kv=220)
        tables.add(LOADS, place, name=f"D{bus}", bus=str(bus), peak_mw=10, profile=f"p{bus % 3}")
        for reach in (1, 7) if bus % 2 else (1,):
            ends = {"from_bus": str(bus), "to_bus": str((bus + reach) % buses)}
            tables.add(BRANCHES, place, name=f"L{bus}-{reach}", **ends, **circuit)
        if bus % 5 == 0:
            tables.add(UNITS, place, name=f"G{bus}", bus=str(bus), capacity_mw=60, outage_rate=0.05)
    return tables


def load_seconds(path: Path) -> float:
    """The least processor time of three loads."""
    times = []
    for _ in range(3):
        start = time.process_time()
        fg.load(path)
        times.append(time.process_time() - start)
    return min(times)


def loading() -> None:
    """Loading 2,000 buses with a year of hours, and ten times both."""
    seconds: dict[str, list[float]] = {"folder of CSV files": [], "workbook": []}
    with tempfile.TemporaryDirectory() as parent:
        for scale in (1, 10):
            tables = ring_case(scale * USUAL_BUSES, scale * USUAL_STEPS)
            folder, book = Path(parent) / f"ring{scale}", Path(parent) / f"ring{scale}.xlsx"
            write_folder(tables, folder)
            with whole_file(book) as stream:
                write_workbook(tables, stream)
            del tables
            for times, path in zip(seconds.values(), (folder, book), strict=True):
                times.append(load_seconds(path))
    for form, (usual_s, tenfold_s) in seconds.items():
        print(f"  {form:<52}{f'{usual_s:.2f} s':>14}   tenfold: {tenfold_s:.2f} s, {tenfold_s / usual_s:.1f} times")
