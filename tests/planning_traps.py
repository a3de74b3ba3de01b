"""Grids whose rare failure comes of an interface, a bus fault, a pipeline, a lack of forming units, or the weather.

Each returns a system and its true EENS in MWh, from a closed form that is summed over the causes that matter. As in
hard_grids.py, they hang from a ring that never fails, and `in_mesh` then hides them among many harmless outages.
"""

import itertools
from dataclasses import replace
from datetime import datetime

import numpy as np

from firmgrid.model.components import Bus, Load, Unit
from firmgrid.model.limits import Interface
from firmgrid.model.maintenance import PlannedOutage, with_maintenance
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles
from firmgrid.model.weather_years import WeatherYear
from tests.hard_grids import HOURS, crowded, failures, grid, line, series, with_spur


def chance_by_hour(out, factors, repair_h=10):
    """The chance of being out at the start of each hour, with the failure rate multiplied by `factors`."""
    failing = np.asarray(factors) * out / (1 - out) / repair_h
    steady, kept = failing / (failing + 1 / repair_h), np.exp(-failing - 1 / repair_h)
    chances = [steady[0]]
    for towards, share in zip(steady[:-1].tolist(), kept[:-1].tolist(), strict=True):
        chances.append(towards + (chances[-1] - towards) * share)
    return np.array(chances)


def summed_mwh(chances, shed_mw, weights=1.0):
    """The EENS from each cause's chance, and the MW shed given which are down. Either may be by hour."""
    total = 0.0
    for down in itertools.product((0, 1), repeat=len(chances)):
        chance = 1.0
        for is_down, own in zip(down, chances, strict=True):
            chance = chance * (own if is_down else 1 - own)
        total += HOURS * np.mean(weights * chance * np.maximum(shed_mw(*down), 0))
    return float(total)


def with_bus_faults(system, **out):
    buses = (
        Bus(x.name, failures_per_year=failures(out[x.name]), repair_h=10) if x.name in out else x for x in system.buses
    )
    return replace(system, buses=tuple(buses))


def in_mesh(case, buses):
    """The case beside a mesh of harmless outages. Its units form no grid if the case's own may run out."""
    return crowded(case, buses, bare=case[0].needs_grid_formers)


def town_lines(count, mw=np.inf, out=0.0, **more):
    return [line(f"T{i}", "m3", "town", mw=mw, out=out, **more) for i in range(count)]


def town_units(count, mw, out, **more):
    return [Unit(f"G{i}", mw, "town", outage_rate=out, repair_h=10, **more) for i in range(count)]


# Interfaces


def interface_and_units(out=0.01):
    """An import limit on unrated lines binds only with three of four local units out."""
    lines = [line("T0", "m3", "town"), line("T1", "m7", "town")]
    limit = Interface("in", (("T0", 1.0), ("T1", 1.0)), rating_mw=200)
    system = grid(lines, [Load("D", 300, "town")], town_units(4, 50, out), interfaces=(limit,))
    return with_spur(system, summed_mwh([out] * 4, lambda *down: 50 * sum(down) - 100))


def interface_and_lines(out=3e-4):
    """An interface on one path binds only with both lines of a path beside it out."""
    lines = [line("T", "m3", "town"), *(line(f"A{i}", "m3", "town", out=out) for i in range(2))]
    limit = Interface("in", (("T", 1.0),), rating_mw=160)
    return with_spur(grid(lines, [Load("D", 300, "town")], interfaces=(limit,)), HOURS * out**2 * 140)


def interface_in_a_few_hours(out=0.003):
    """An interface, which is used backwards, falls for three hours. It then binds if both local units are out."""
    limit = Interface("out", (("T0", -1.0), ("T1", -1.0)), rating_mw=0, reverse_rating_mw=400, rating_profile="dip")
    profiles = series(dip=(1, (4000, 4003, 0.6)))
    system = grid(
        town_lines(2), [Load("D", 300, "town")], town_units(2, 70, out), interfaces=(limit,), profiles=profiles
    )
    return with_spur(system, 3 * out**2 * 60)


def flowgate(out=2e-4, unit_out=0.005):
    """With four like lines, T0 would carry a third of the import after T1's loss, and 4/9 of it with a line out."""
    lines = [*town_lines(2), *(line(f"A{i}", "m3", "town", out=out) for i in range(2))]
    limit = Interface("gate", (("T0", 1.0),), rating_mw=100, after_outage="T1")
    system = grid(lines, [Load("D", 290, "town")], town_units(2, 70, unit_out), interfaces=(limit,))
    chances = [out, out, unit_out, unit_out]
    return with_spur(system, summed_mwh(chances, lambda a, b, g, h: 150 + 70 * (g + h) - 75 * (4 - a - b)))


def interface_with_a_unit(out=0.002):
    """A limit on the import plus one local unit's output binds when the two others are out."""
    units = [*town_units(2, 100, out), Unit("held", 200, "town")]
    limit = Interface("in", (("T0", 1.0), ("held", 1.0)), rating_mw=220)
    system = grid(town_lines(1), [Load("D", 300, "town")], units, interfaces=(limit,))
    return with_spur(system, HOURS * out**2 * 80)


# Buses and pipelines


def substation_and_line(bus_out=1e-4, out=3e-4):
    """A town has two lines from a substation with no load or units, and two more from elsewhere."""
    lines = [*(line(f"S{i}", "m5", "sub") for i in range(2)), *(line(f"A{i}", "sub", "town") for i in range(2))]
    system = grid([*lines, *town_lines(2, 200, out)], [Load("D", 300, "town")])
    shed_mwh = summed_mwh([bus_out, out, out], lambda bus, a, b: bus * (300 - 200 * (2 - a - b)))
    return with_spur(with_bus_faults(system, sub=bus_out), shed_mwh)


def two_substations(out=2e-4):
    """No cut of three lines, but two buses, part a town from the grid."""
    ends = [(a, b) for sub, hub in (("s1", "m2"), ("s2", "m6")) for a, b in ((hub, sub), (sub, "town"))]
    lines = [line(f"{a}-{b}-{i}", a, b) for a, b in ends for i in range(2)]
    return with_spur(with_bus_faults(grid(lines, [Load("D", 300, "town")]), s1=out, s2=out), HOURS * out**2 * 300)


def plant_bus_and_line(bus_out=1e-4, out=3e-4):
    """A fault at a local plant's bus, which has a little load, matters much only with an infeed out."""
    lines = [*town_lines(2, 200, out), *(line(f"P{i}", "plant", "town") for i in range(4))]
    system = grid(lines, [Load("D", 390, "town"), Load("own", 0.02, "plant")], [Unit("G", 400, "plant")])
    shed_mwh = summed_mwh([bus_out, out, out], lambda bus, a, b: bus * (0.02 + max(200 * (a + b) - 10, 0)))
    return with_spur(with_bus_faults(system, plant=bus_out), shed_mwh)


def pipeline_and_line(pipe_out=1e-4, out=3e-4):
    """A town can lose both lines, or all its six units, but not those and a line."""
    pipe = CommonMode("pipe", (), failures(pipe_out), 10, units=tuple(f"G{i}" for i in range(6)))
    system = grid(town_lines(2, 200, out), [Load("D", 300, "town")], town_units(6, 50, 0), common_modes=(pipe,))
    return with_spur(system, summed_mwh([pipe_out, out, out], lambda pipe, a, b: pipe * (200 * (a + b) - 100)))


def two_pipelines(out=2e-4):
    pipes = tuple(CommonMode(f"pipe{i}", (), failures(out), 10, units=(f"G{i}", f"G{i + 2}")) for i in range(2))
    system = grid(town_lines(1, 200), [Load("D", 300, "town")], town_units(4, 50, 0), common_modes=pipes)
    return with_spur(system, HOURS * out**2 * 100)


# Grid-forming units


def only_wind_left(out=2e-4):
    farm = Unit("farm", 500, "town", kind="wind", forms_grid=False)
    return with_spur(grid(town_lines(2, out=out), [Load("D", 300, "town")], [farm]), HOURS * out**2 * 300)


def condenser_out(out=1e-3, unit_out=0.004):
    """An island with plenty of wind lives on a forming unit of 0 MW."""
    units = [Unit("farm", 500, "town", kind="wind", forms_grid=False), *town_units(1, 0, unit_out)]
    return with_spur(grid(town_lines(2, out=out), [Load("D", 300, "town")], units), HOURS * out**2 * unit_out * 300)


def former_on_maintenance(out=1e-3):
    """The island's forming unit gives nothing for half the year, and is on maintenance for a day."""
    units = [Unit("farm", 500, "town", kind="wind", forms_grid=False), *town_units(1, 10, 0, profile="sun")]
    system = grid(town_lines(2, out=out), [Load("D", 300, "town")], units, profiles=series(sun=(1, (0, 4380, 0))))
    planned = PlannedOutage("G0", *(system.profiles.times[hour].item() for hour in (6000, 6024)))
    return with_spur(with_maintenance(system, [planned]), 24 * out**2 * 300)


def every_former_out(out=0.003):
    """The whole grid runs on inverters and three small machines."""
    system = grid(town_lines(1), [Load("D", 300, "town")], town_units(3, 1, out))
    units = tuple(replace(x, forms_grid=x.bus == "town") for x in system.units)
    return with_spur(replace(system, units=units), HOURS * out**3 * 3300)


# Weather


def storm(count=3, out=2e-6):
    """Three lines that all but never fail are a thousand times likelier to in a storm of six hours."""
    profiles = series(storm=(1, (5000, 5006, 1000)))
    system = grid(town_lines(count, out=out, outage_profile="storm"), [Load("D", 300, "town")], profiles=profiles)
    return with_spur(system, 300 * float((chance_by_hour(out, profiles.values[:, 0]) ** count).sum()))


def storm_at_the_peak(out=1e-5):
    """Lines fail only in a storm. Losing two of five overloads the rest, but only at the peak that the storm brings."""
    profiles = series(storm=(0, (5000, 5006, 1000)), town=(0.6, (5003, 5007, 1)))
    lines = town_lines(5, 90, out, outage_profile="storm")
    chance, load_mw = chance_by_hour(out, profiles.values[:, 0]), 300 * profiles.values[:, 1]
    shed_mwh = summed_mwh([chance] * 5, lambda *down: load_mw - 90 * (5 - sum(down)))
    return with_spur(grid(lines, [Load("D", 300, "town", "town")], profiles=profiles), shed_mwh)


def cold_snap(out=1e-3):
    """A pocket needs five of its eight units out, which takes the cold of one night."""
    profiles = series(cold=(1, (300, 312, 40)), town=(0.9, (295, 320, 1)))
    units = town_units(8, 30, out, outage_profile="cold")
    chance, load_mw = chance_by_hour(out, profiles.values[:, 0]), 300 * profiles.values[:, 1]
    shed_mwh = summed_mwh([chance] * 8, lambda *down: load_mw - 180 - 30 * (8 - sum(down)))
    return with_spur(grid(town_lines(1, 180), [Load("D", 300, "town", "town")], units, profiles=profiles), shed_mwh)


def cold_snap_and_line(out=1e-3, line_out=1e-4):
    profiles = series(cold=(1, (300, 312, 100)))
    units, chance = town_units(4, 50, out, outage_profile="cold"), chance_by_hour(out, profiles.values[:, 0])
    lines = town_lines(2, 240, line_out, outage_profile="cold")
    chances = [chance_by_hour(line_out, profiles.values[:, 0])] * 2 + [chance] * 4
    shed_mwh = summed_mwh(chances, lambda a, b, *down: 300 - 240 * (2 - a - b) - 50 * (4 - sum(down)))
    return with_spur(grid(lines, [Load("D", 300, "town")], units, profiles=profiles), shed_mwh)


def weighted_years(out=2e-4):
    """The worst year has no weight, and the next worst has a small one."""
    shape = np.full((3, HOURS), 0.5)
    shape[0], shape[1, 100:110] = 1.2, 1.0
    profiles = Profiles(("town",), shape.reshape(-1, 1), start=datetime(2021, 1, 1))
    years = tuple(map(WeatherYear, (2021, 2022, 2023), (0, 1, 19)))
    system = grid(town_lines(3, 200, out), [Load("D", 300, "town", "town")], profiles=profiles, weather_years=years)
    weights = np.repeat([0, 0.15, 2.85], HOURS)
    return with_spur(system, summed_mwh([out] * 3, lambda *down: 300 * shape.ravel() - 200 * (3 - sum(down)), weights))


KINDS = (
    interface_and_units,
    interface_and_lines,
    interface_in_a_few_hours,
    flowgate,
    interface_with_a_unit,
    substation_and_line,
    two_substations,
    plant_bus_and_line,
    pipeline_and_line,
    two_pipelines,
    only_wind_left,
    condenser_out,
    former_on_maintenance,
    every_former_out,
    storm,
    storm_at_the_peak,
    cold_snap,
    cold_snap_and_line,
    weighted_years,
)
