"""Grids that try to defeat the search for rare outage sets. Each returns a system and its true EENS in MWh.

The truth comes from a closed form, or from solving each state with the plain LP of tests/grids.py. Most grids hang
from bus m0 of a ring that never fails or binds. A spur at m0 gives an easy risk, as large as the hidden one.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.stats import binom

from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.copula import Correlation
from firmgrid.model.multistate import StateModel
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from tests.grids import demands, factor, least_shed

HOURS = 8760
SPUR_MW = 5.0
FORECAST_CHANCES = 0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006


# Parts and truths


def line(name, start, end, x_pu=0.1, mw=math.inf, out=0.0, **more):
    """Make a line that is out for the share `out` of the time."""
    return Branch(name, start, end, x_pu, rating_mw=mw, failures_per_year=failures(out), repair_h=10, **more)


def link(name, start, end, mw, out=0.0, **more):
    return line(name, start, end, None, mw, out, kind="link", **more)


def failures(out):
    return HOURS / 10 * out / (1 - out)


def grid(branches, loads, units=(), *, ring_mw=3000.0, **more):
    """These parts, and a ring of ten buses with `ring_mw` of load and twice that of firm units."""
    ring = [line(f"R{i}", f"m{i}", f"m{(i + 1) % 10}", 0.01) for i in range(10)]
    loads = [*loads, *(Load(f"DR{i}", ring_mw / 10, f"m{i}") for i in range(10))]
    units = [*units, *(Unit(f"GR{i}", ring_mw, f"m{i}", repair_h=50) for i in (0, 5))]
    return joined([*branches, *ring], loads, units, **more)


def joined(branches, loads, units, **more):
    buses = sorted({bus for x in branches for bus in (x.from_bus, x.to_bus)})
    return System("hard", tuple(units), tuple(loads), tuple(map(Bus, buses)), tuple(branches), **more)


def series(**columns):
    """Make hourly profiles, each from a usual value and then (first hour, last hour, value) for each spell."""
    values = np.empty((HOURS, len(columns)))
    for column, (usual, *spells) in zip(values.T, columns.values(), strict=True):
        column[:] = usual
        for first, last, value in spells:
            column[first:last] = value
    return Profiles(tuple(columns), values)


def shedding_states(system, order=99):
    """The hours a year, shed and outages of each state with up to `order` outages that sheds load.

    A multistate model is drawn once for all of its users.
    """
    rates = {x.name: x.outage_rate for x in (*system.units, *system.branches, *system.common_modes) if x.outage_rate}
    _, steps, hours = np.unique(system.profiles.factors, axis=0, return_index=True, return_counts=True)
    draws = [list(zip(x.levels[0], x.probabilities[0], strict=True)) for x in system.state_models]
    forecast = zip(1 + system.load_uncertainty * np.arange(-3, 4), FORECAST_CHANCES, strict=True)
    draws.append(list(forecast) if system.load_uncertainty else [(1.0, 1.0)])
    for size in range(min(order, len(rates)) + 1):
        for names in itertools.combinations(rates, size):
            chance = math.prod(rate if name in names else 1 - rate for name, rate in rates.items())
            lost = {*names, *(name for x in system.common_modes if x.name in names for name in x.branches)}
            out = [x.name in lost for x in system.branches]
            for (step, count), drawn in itertools.product(zip(steps, hours, strict=True), itertools.product(*draws)):
                level = {None: 1.0} | {x.name: y for x, (y, _) in zip(system.state_models, drawn, strict=False)}
                offered = [
                    x.capacity_mw * factor(system, x.profile, step) * level[x.states] * (x.name not in lost)
                    for x in system.units
                ]
                demand = demands(system, step) * [level[x.states] for x in system.loads] * drawn[-1][0]
                if (shed_mw := least_shed(system, step, offered, out, demand)) > 1e-6:
                    yield count * chance * math.prod(p for _, p in drawn), shed_mw, names


def enumerated(system, order=99):
    return sum(hours * shed_mw for hours, shed_mw, _ in shedding_states(system, order))


def with_spur(system, hidden_mwh=None, *, easy_mwh=None):
    """The system with its easy risk, and the EENS of both."""
    hidden_mwh = enumerated(system) if hidden_mwh is None else hidden_mwh
    easy_mwh = easy_mwh or hidden_mwh
    spur = line("spur", "m0", "spur", out=easy_mwh / (SPUR_MW * HOURS))
    more = {"buses": Bus("spur"), "branches": spur, "loads": Load("Dspur", SPUR_MW, "spur")}
    return replace(system, **{key: (*getattr(system, key), x) for key, x in more.items()}), hidden_mwh + easy_mwh


def crowded(case, buses=100, *, bare=False):
    """The same case beside a mesh whose lines and units fail and do no harm, so that chance cannot find the trap.

    It takes four outages to cut that mesh, which is worth about 1e-9 MWh. A `bare` mesh has no loads or units.
    """
    system, eens_mwh = case
    pairs = [(i, (i + hop) % buses) for i in range(buses) for hop in (1, 2)]
    more = {
        "buses": [Bus(f"x{i}") for i in range(buses)],
        "branches": [line("X", "m0", "x0"), *(line(f"X{i}-{j}", f"x{i}", f"x{j}", out=1e-4) for i, j in pairs)],
        "loads": [Load(f"DX{i}", 5, f"x{i}") for i in range(buses)],
        "units": [Unit(f"GX{i}", 50, f"x{i}", outage_rate=0.05, repair_h=50) for i in range(0, buses, 5)],
    }
    if bare:
        del more["loads"], more["units"]
    return replace(system, **{key: (*getattr(system, key), *rows) for key, rows in more.items()}), eens_mwh


def binomial_mwh(count, out, shed_mw):
    """Return the EENS of identical components, where `shed_mw` is a function of the number that are out."""
    return HOURS * sum(binom.pmf(k, count, out) * max(shed_mw(k), 0) for k in range(count + 1))


# The kinds


def step_up_lines(count=2, out=2e-4, ring_mw=10_000.0):
    """A town has a firm 60 MW tie, and units behind their own lines. It sheds 40 MW when all of those lines are out."""
    branches = [line("tie", "m0", "town", mw=60), *(line(f"S{i}", f"g{i}", "town", out=out) for i in range(count))]
    units = [Unit(f"G{i}", 50, f"g{i}") for i in range(count)]
    return with_spur(grid(branches, [Load("D", 100, "town")], units, ring_mw=ring_mw), HOURS * 40 * out**count)


def far_pair(out=2e-4):
    """A corridor of two double-circuit sections, beside a weak line that overloads when each has lost a circuit."""
    branches = [line("weak", "m0", "city", 1.0, 33), line("A1", "m0", "mid", 0.02, out=out)]
    branches += [
        line("A2", "m0", "mid", 0.02),
        line("B1", "mid", "city", 0.02, out=out),
        line("B2", "mid", "city", 0.02),
    ]
    return with_spur(grid(branches, [Load("D", 1000, "city")]))


def links_in_a_stiff_mesh(out=2e-4):
    """Two links feed a city beside a firm AC tie of 100 MW, whose reactance is far below the usual one."""
    branches = [line("tie", "m0", "city", 1e-4, 100), *(link(f"K{i}", f"m{3 * i}", "city", 200, out) for i in (1, 2))]
    return with_spur(grid(branches, [Load("D", 250, "city")]))


def many_infeeds(count=60, lost=2, out=1e-5):
    """Equal infeeds, of which any `lost` leave too little."""
    branches = [line(f"T{i}", "m0", "city", mw=20, out=out) for i in range(count)]
    load_mw = 20 * (count - lost + 1) - 1
    system = grid(branches, [Load("D", load_mw, "city")])
    return with_spur(system, binomial_mwh(count, out, lambda k: load_mw - 20 * (count - k)))


def few_of_many_infeeds(out=1e-3):
    """Twelve links, of which only the three large ones matter, and only together."""
    branches = [link(f"K{i}", f"m{i % 10}", "city", 300 if i < 3 else 10, out) for i in range(12)]
    hidden_mwh = out**3 * binomial_mwh(9, out, lambda k: 200 - 10 * (9 - k))
    return with_spur(grid(branches, [Load("D", 200, "city")]), hidden_mwh)


def wide_cut(count=6, out=0.02):
    """A town is lost only with all of its infeeds."""
    branches = [line(f"T{i}", f"m{i % 10}", "town", out=out) for i in range(count)]
    return with_spur(grid(branches, [Load("D", 100, "town")]), HOURS * 100 * out**count)


def many_tiny_traps(count=120, out=3e-3):
    """Each village has four lines, and needs two."""
    branches = [line(f"T{i}-{j}", "m0", f"v{i}", mw=6, out=out) for i in range(count) for j in range(4)]
    system = grid(branches, [Load(f"D{i}", 10, f"v{i}") for i in range(count)])
    hidden_mwh = count * binomial_mwh(4, out, lambda k: 10 - 6 * (4 - k))
    return with_spur(system, hidden_mwh, easy_mwh=5 * hidden_mwh)


def counterflow_unit(out=1e-4, unit_out=1e-3):
    """With a circuit of the corridor out, a unit at its sending end keeps the weak line into that end within rating."""
    branches = [line("weak", "m0", "a", 0.1, 100), line("strong", "m0", "b", 0.1)]
    branches += [line("A1", "a", "c", 0.02), line("B1", "b", "c", 0.2, out=out), line("B2", "b", "c", 0.2)]
    units = [Unit("G", 150, "a", outage_rate=unit_out)]
    return with_spur(grid(branches, [Load("D", 150, "c")], units))


def unit_at_sending_end(out=1e-4, unit_out=1e-3):
    """The city's second route overloads when the first has lost both a circuit and the unit at its sending end."""
    branches = [line("A1", "m0", "a", 0.1), line("A2", "a", "city", 0.1, out=out), line("A3", "a", "city", 0.1)]
    branches += [line("B1", "m0", "b", 0.1, 120), line("B2", "b", "city", 0.02)]
    units = [Unit("G", 300, "a", outage_rate=unit_out)]
    return with_spur(grid(branches, [Load("D", 200, "city")], units))


def rare_load_level(chance=2e-5, out=0.0):
    """A works trebles its load once in a long while. With `out`, that matters only while one of two lines is out."""
    branches = [line(f"T{i}", "m0", "works", mw=200 if out else 100, out=out if i == 0 else 0.0) for i in range(2)]
    model = StateModel("surge", [1.0, 3.0], [1 - chance, chance])
    return with_spur(grid(branches, [Load("D", 100, "works", states="surge")], state_models=(model,)))


def shared_rare_low_output(chance=1e-5, out=0.01):
    """Two plants on one river, whose model is shared because it has a correlation. It matters with a line out."""
    branches = [line("T0", "m0", "town", mw=60, out=out), line("T1", "m0", "town", mw=60)]
    models = StateModel("river", [0.0, 1.0], [chance, 1 - chance]), StateModel("wind", [0.2, 0.8], [0.5, 0.5])
    units = [Unit(f"H{i}", 40, "town", states="river") for i in range(2)] + [Unit("W", 50, "m3", states="wind")]
    system = grid(branches, [Load("D", 110, "town")], units, state_models=models)
    return with_spur(replace(system, correlations=(Correlation("river", "wind", 0.3),)), enumerated(system))


def forecast_error(out=1e-3):
    """Two of four lines out shed only when the forecast is three deviations too low."""
    branches = [line(f"T{i}", "m0", "city", mw=56, out=out) for i in range(4)]
    return with_spur(grid(branches, [Load("D", 100, "city")], load_uncertainty=0.05))


def negative_load(out=1e-4):
    """Embedded generation stops for ten hours a year, which matters while a line is out."""
    branches = [line("T0", "m0", "town", mw=60, out=out), line("T1", "m0", "town", mw=60)]
    loads = [Load("D", 100, "town"), Load("N", -50, "town", "mill")]
    return with_spur(grid(branches, loads, profiles=series(mill=(1, (100, 110, 0)))))


def maintenance_window(out=1e-3):
    """A town's two units are maintained in turn, and overlap for a day, off the peak."""
    branches = [line(f"T{i}", "m0", "town", mw=50, out=out if i < 2 else 0.0) for i in range(3)]
    units = [Unit(f"G{i}", 60, "town", profile=f"up{i}") for i in range(2)]
    profiles = series(load=(0.8, (0, 500, 1)), up0=(1, (3000, 3400, 0)), up1=(1, (3376, 3800, 0)))
    return with_spur(grid(branches, [Load("D", 100, "town", "load")], units, profiles=profiles))


def counterflow_load(out=1e-4):
    """A pump's load holds back the flow on a weak line. For 100 hours it is off, which matters while a line is out."""
    branches = [line("A", "m0", "pump", 0.1), line("weak", "pump", "city", 0.1, 80)]
    branches += [line("B1", "m0", "city", 0.2, out=out), line("B2", "m0", "city", 0.2)]
    loads = [Load("D", 200, "city"), Load("P", 120, "pump", "pump")]
    return with_spur(grid(branches, loads, profiles=series(pump=(1, (100, 200, 0)))))


def beside_congestion(out=2e-4):
    """A district sheds a little at its peak anyway. A town within it needs two of its three lines."""
    branches = [line("gate", "m0", "district", mw=299.99)]
    branches += [line(f"T{i}", "district", "town", mw=60, out=out) for i in range(3)]
    loads = [Load("D", 200, "district", "load"), Load("E", 100, "town", "load")]
    system = grid(branches, loads, profiles=series(load=(0.9, (0, 5, 1))))
    return system, enumerated(system)


def series_capacitor(out=2e-4):
    """Two strong infeeds, and a weak one that is compensated by 70%."""
    branches = [line("long", "m0", "cap", 0.3, 100), line("cap", "cap", "city", -0.21)]
    branches += [line(f"T{i}", f"m{3 * i}", "city", 0.05, out=out) for i in (1, 2)]
    return with_spur(grid(branches, [Load("D", 200, "city")]))


def phase_shifter(out=2e-4):
    branches = [line("shifter", "m0", "city", 0.2, 120, shift_deg=-3)]
    branches += [line(f"T{i}", f"m{3 * i}", "city", 0.1, out=out) for i in (1, 2)]
    return with_spur(grid(branches, [Load("D", 200, "city")]))


def one_way_links(out=2e-4):
    """Six links can only export from the city, which has two lines to feed it."""
    branches = [link(f"K{i}", "city", f"m{i}", 300, out, reverse_rating_mw=0) for i in range(6)]
    branches += [line(f"T{i}", f"m{3 * i}", "city", 0.4, out=out) for i in (1, 2)]
    return with_spur(grid(branches, [Load("D", 200, "city")]), HOURS * 200 * out**2)


def distant_common_modes(out=2e-4):
    """Each of two storms takes two of a city's infeeds, and two lines far away."""
    branches = [line(f"T{i}", f"m{i}", "city", mw=150) for i in range(5)]
    branches += [line(f"F{i}", f"m{5 + i}", "far") for i in range(5)]
    lost = [(f"F{i}", f"F{i + 1}", f"T{i}", f"T{i + 1}") for i in (0, 2)]
    modes = tuple(CommonMode(f"storm{i}", names, failures(out), 10) for i, names in enumerate(lost))
    return with_spur(grid(branches, [Load("D", 200, "city"), Load("E", 50, "far")], common_modes=modes))


def island(out=2e-4):
    """A separate island has two plants, each behind a line, and a small firm one."""
    branches = [line(f"S{i}", f"g{i}", "isle", out=out) for i in range(2)]
    units = [Unit("G0", 50, "g0"), Unit("G1", 50, "g1"), Unit("G2", 10, "isle")]
    return with_spur(grid(branches, [Load("D", 50, "isle")], units))


def tight_mesh(seed=0, buses=12, secure=1, out=1e-4, local_units=0, can_fail=14, deeper=2):
    """Each line is rated just above its worst flow with any `secure` outages. The truth goes `deeper` than that."""
    rng = np.random.default_rng(seed)
    points, names = rng.random((buses, 2)), [f"m{i}" for i in range(buses)]
    apart = np.hypot(*(points[:, None] - points).T)
    around = np.argsort(np.arctan2(*(points - 0.5).T))
    pairs = {tuple(sorted(x)) for x in zip(around, np.roll(around, 1), strict=True)}
    pairs = sorted(pairs | {tuple(sorted((i, j))) for i in range(buses) for j in np.argsort(apart[i])[1:4]})
    x_pu, load_mw = np.array([0.02 + 0.2 * apart[pair] for pair in pairs]), rng.uniform(20, 100, buses)
    incidence = np.array([np.eye(buses)[i] - np.eye(buses)[j] for i, j in pairs])
    sites = rng.choice(range(1, buses), local_units, replace=False)
    failing = rng.permutation(len(pairs))[:can_fail]
    worst_mw = np.zeros(len(pairs))
    count = len(failing)
    for lost in itertools.chain(*(itertools.combinations(range(count + local_units), n) for n in range(secure + 1))):
        b, net_mw = 1 / x_pu, -load_mw
        b[[failing[i] for i in lost if i < count]] = 0
        net_mw[[site for i, site in enumerate(sites) if count + i not in lost]] += 100
        net_mw[0] -= net_mw.sum()
        angle = np.linalg.lstsq(incidence.T @ (b[:, None] * incidence), net_mw, rcond=1e-10)[0]
        worst_mw = np.maximum(worst_mw, np.abs(b * (incidence @ angle)))
    branches = [
        line(f"L{k}", names[i], names[j], x_pu[k], 1.02 * worst_mw[k] + 0.1, out if k in failing else 0.0)
        for k, (i, j) in enumerate(pairs)
    ]
    units = [Unit("G", 5000, "m0"), *(Unit(f"G{i}", 100, names[i], outage_rate=10 * out) for i in sites)]
    system = joined(branches, [Load(f"D{i}", mw, names[i]) for i, mw in enumerate(load_mw)], units)
    return with_spur(system, enumerated(system, secure + deeper))


def counterflow_load_and_units(unit_out=0.01):
    """No line fails. The weak line overloads when the pump is off and the city has lost both of its units."""
    branches = [line("A", "m0", "pump", 0.1), line("weak", "pump", "city", 0.1, 80), line("B", "m0", "city", 0.2)]
    loads = [Load("D", 200, "city"), Load("P", 120, "pump", "pump")]
    units = [Unit(f"G{i}", 50, "city", outage_rate=unit_out) for i in range(2)]
    return with_spur(grid(branches, loads, units, profiles=series(pump=(1, (100, 200, 0)))))


def upstream_rating_dip(out=1e-4):
    """The first, short section of one route is derated for 100 hours, which matters while the other route is out."""
    branches = [line("first", "m0", "a", 0.01, 250, rating_profile="heat"), line("second", "a", "city", 0.2)]
    branches.append(line("other", "m0", "city", 0.2, out=out))
    return with_spur(grid(branches, [Load("D", 200, "city")], profiles=series(heat=(1, (100, 200, 0.5)))))


def upstream_unit(out=1e-4, unit_out=1e-3):
    """As `upstream_rating_dip`, but the first section needs the help of a unit at its far end."""
    branches = [line("first", "m0", "a", 0.01, 125), line("second", "a", "city", 0.2)]
    branches.append(line("other", "m0", "city", 0.2, out=out))
    return with_spur(grid(branches, [Load("D", 200, "city")], [Unit("G", 100, "a", outage_rate=unit_out)]))


def upstream_peak(out=1e-4):
    """As `upstream_rating_dip`, but a works at the end of the first section runs for 100 hours, off the peak."""
    branches = [line("first", "m0", "a", 0.01, 210), line("second", "a", "city", 0.2)]
    branches.append(line("other", "m0", "city", 0.2, out=out))
    loads = [Load("D", 200, "city"), Load("W", 80, "a", "works"), Load("E", 500, "m3", "load")]
    return with_spur(grid(branches, loads, profiles=series(works=(0, (100, 200, 1)), load=(0.5, (3000, 7000, 1)))))


def two_step_up_pairs(out=2e-4):
    """As `step_up_lines`, but one plant has its line out and the other its unit."""
    branches = [line("tie", "m0", "town", mw=60), line("S0", "g0", "town", out=out), line("S1", "g1", "town")]
    units = [Unit("G0", 50, "g0"), Unit("G1", 50, "g1", outage_rate=1e-3)]
    return with_spur(grid(branches, [Load("D", 100, "town")], units))


def short_tie(rating_mw=250.0, out=2e-4):
    """A short tie carries all of a city's 200 MW when two other routes are out. Halving it opens a new way to fail."""
    branches = [line("tie", "a", "b", 0.01, rating_mw), line("A", "m0", "a", 0.1), line("B", "b", "city", 0.1)]
    branches += [line(f"T{i}", f"m{3 * i}", "city", 0.2, out=out) for i in (1, 2)]
    return with_spur(grid(branches, [Load("D", 200, "city")]), easy_mwh=0.03)


def weak_twin(is_built=False, out=2e-4):
    """The candidate, a weak second circuit beside the short tie, overloads when two other routes are out."""
    branches = [line("tie", "a", "b", 0.01), line("A", "m0", "a", 0.1), line("B", "b", "city", 0.1)]
    branches += [line(f"T{i}", f"m{3 * i}", "city", 0.2, out=out) for i in (1, 2)]
    if is_built:
        branches.append(line("twin", "a", "b", 0.01, 60))
    return with_spur(grid(branches, [Load("D", 200, "city")]), easy_mwh=0.03)


def voltage_collapse(in_series=False, out=2e-4):
    """For AC flow. A load at unity power factor is fed by three long lines, or by two double circuits in series."""
    most_mw_pu = 100 * 0.95 * math.sqrt(1.05**2 - 0.95**2)  # over the reactance, the most that the voltages allow
    if in_series:
        ends, x_pu, hidden_mw = [("m0", "mid"), ("mid", "city")] * 2, 0.2, 4 * out**2 * (140 - most_mw_pu / 0.4)
    else:
        ends, x_pu, hidden_mw = [("m0", "city")] * 3, 0.5, 3 * out**2 * (140 - most_mw_pu / 0.5)
    branches = [line(f"T{i}", *pair, x_pu, out=out) for i, pair in enumerate(ends)]
    units = [Unit("G", 1000, "m0", q_min_mvar=-1000, q_max_mvar=1000)]
    hidden_mw += out**2 * 140 * 2 * in_series
    return with_spur(joined(branches, [Load("D", 140, "city")], units), HOURS * hidden_mw)
