"""Random small systems, and an oracle for them that shares no code with the package."""

import itertools
import math
from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np
from scipy.optimize import brentq, linprog
from scipy.sparse import block_diag, coo_array

from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.limits import Interface
from firmgrid.model.multistate import StateModel
from firmgrid.model.operation import Operation
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.network.grid import Grid


def awkward_system(seed, *, shifts=True, voll=False):
    """Islands, parallel, one-way and unlimited branches, links, taps, negative reactance and demand."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 10))
    round_numbers = rng.random() < 0.5  # these make ties, and so degenerate LPs

    def mw(low, high):
        return float(10 * rng.integers(low // 10, high // 10 + 1) if round_numbers else rng.uniform(low, high))

    def bus():
        return str(rng.integers(count))

    branches = []
    for number in range(int(rng.integers(0, 2 * count + 2)) * (count > 1)):
        ends = map(str, rng.choice(count, 2, replace=False))
        x_pu = 0.1 if round_numbers else 10 ** rng.uniform(-2.5, 0)
        branches.append(
            Branch(
                f"L{number}",
                *ends,
                x_pu=x_pu * (-0.37 if rng.random() < 0.08 else 1),
                kind="link" if rng.random() < 0.15 else "line",
                tap=rng.choice([1, 1, 0.95]),
                shift_deg=rng.uniform(-3, 3) * (shifts and rng.random() < 0.1),
                rating_mw=math.inf if rng.random() < 0.2 else mw(10, 90),
                reverse_rating_mw=mw(0, 40) if rng.random() < 0.15 else None,
                rating_profile="b" if rng.random() < 0.15 else None,
                failures_per_year=rng.uniform(0, 20),
                repair_h=20,
            )
        )
    units = [Unit(f"G{i}", mw(10, 150), bus(), outage_rate=0.1) for i in range(rng.integers(0, count + 3))]
    loads = [
        Load(
            f"D{i}",
            mw(10, 90) * (-1 if rng.random() < 0.12 else 1),
            bus(),
            profile=rng.choice(["a", "b"]),
            voll_per_mwh=1000.0 * rng.integers(1, 4) if voll else None,
        )
        for i in range(rng.integers(1, count + 3))
    ]
    profiles = Profiles(("a", "b"), [[1, 1], [0.5, 1], [0.8, 0.5], [1, 0]])
    buses = tuple(Bus(str(i), area="AB"[i % 2]) for i in range(count))
    return System(f"awkward-{seed}", tuple(units), tuple(loads), buses, tuple(branches), profiles)


def intricate_system(seed, *, shifts=True):
    """An awkward system with some of: interfaces, flowgates, bus faults, forms_grid, a reserve and local sharing."""
    system, rng = awkward_system(seed, shifts=shifts, voll=seed % 3 == 0), np.random.default_rng([seed, 1])
    faults = float(rng.random() < 0.5)
    buses = tuple(
        Bus(x.name, area=[None, *"AABBC"][rng.integers(6)], failures_per_year=faults, repair_h=10) for x in system.buses
    )
    forming = rng.choice([0.6, 1])
    units = tuple(replace(x, forms_grid=bool(rng.random() < forming)) for x in system.units)

    def interface(name):
        terms = [(x.name, float(rng.choice([1, -1, 0.5]))) for x in (*system.branches, *units) if rng.random() < 0.35]
        return Interface(
            name,
            **({"terms": tuple(terms)} if terms and rng.random() < 0.7 else {"from_area": "A", "to_area": "B"}),
            rating_mw=float(rng.choice([5, 20, 60, math.inf])),
            reverse_rating_mw=[None, 0.0, 30.0][rng.integers(3)],
            rating_profile="b" if rng.random() < 0.3 else None,
            after_outage=f"L{rng.integers(len(system.branches))}" if system.branches and rng.random() < 0.5 else None,
        )

    interfaces = tuple(interface(f"I{i}") for i in range(rng.integers(4)))
    operation = Operation(float(rng.choice([0, 0, 25, 90])), sharing="local" if rng.random() < 0.6 else "pro-rata")
    return replace(system, buses=buses, units=units, interfaces=interfaces, operation=operation)


def random_states_with_buses(system, count, seed=0, constraints=None):
    """As `random_states`, and with each state the names of the buses that are out."""
    rng = np.random.default_rng([seed, 2])
    steps, offered, out = map(np.array, zip(*random_states(system, count, seed)[1], strict=True))
    buses_out = rng.random((count, len(system.buses))) < [0.12 * x.failures_per_year for x in system.buses]
    grid, names = Grid.of(system, constraints), np.array([x.name for x in system.buses])
    states = grid.states(system.profiles.factors[steps], np.empty((count, 0)), offered == 0, out, buses_out)
    return grid, states, [(*state, set(names[x])) for *state, x in zip(steps, offered, out, buses_out, strict=True)]


def random_states(system, count, seed=0, unit_out=0.25, branch_out=0.15):
    """States of the system's grid, and the steps, unit offers and branch outages that they came from."""
    rng = np.random.default_rng(seed)
    steps = rng.integers(system.profiles.steps, size=count)
    units_out = rng.random((count, len(system.units))) < unit_out
    offered = ~units_out * [unit.capacity_mw for unit in system.units]
    out = rng.random((count, len(system.branches))) < branch_out
    states = Grid.of(system).states(system.profiles.factors[steps], np.empty((count, 0)), units_out, out)
    return states, list(zip(steps, offered, out, strict=True))


@cache
def small_system(seed, *, rare=False):
    """Four buses in a ring with a chord, few enough states to enumerate, and a multistate wind farm."""
    rng = np.random.default_rng(seed)
    scale = 0.05 if rare else 1.0
    pairs = [("A", "B"), ("B", "C"), ("C", "D"), ("D", "A"), ("A", "C")]
    branches = tuple(
        Branch(
            f"L{i + 1}",
            *pair,
            x_pu=rng.uniform(0.05, 0.3),
            rating_mw=rng.uniform(45, 80) * (1.3 if rare else 1),
            failures_per_year=rng.uniform(2, 10) * scale * (i < 3),
            repair_h=30,
        )
        for i, pair in enumerate(pairs)
    )
    units = (
        Unit("G1", rng.uniform(90, 110), "A", outage_rate=0.04 * scale),
        Unit("G2", rng.uniform(60, 80), "A", outage_rate=0.06 * scale),
        Unit("G3", rng.uniform(40, 60), "C", outage_rate=0.08 * scale),
        Unit("farm", 60, "D", kind="wind", states="breeze"),
    )
    loads = tuple(Load(f"D{bus}", rng.uniform(35, 60), bus, "load") for bus in "BCD")
    buses = tuple(Bus(name, area="north" if name in "AB" else "south") for name in "ABCD")
    profiles = Profiles(("load",), np.r_[1, rng.uniform(0.5, 1, 2)][:, None], datetime(2020, 1, 1))
    breeze = StateModel("breeze", [0.05, 0.4, 0.9], [0.3, 0.45, 0.25])
    return System(f"small-{seed}", units, loads, buses, branches, profiles, (breeze,))


def factor(system, name, step):
    return 1.0 if name is None else system.profiles.values[step, system.profiles.names.index(name)]


def demands(system, step):
    return np.array([load.peak_mw * factor(system, load.profile, step) for load in system.loads])


def shed_program(system, step, offered, out, demand=None):
    """One state as a plain LP over unit outputs, sheds, flows and angles: cost, A, b and bounds."""
    demand = demands(system, step) if demand is None else demand
    at = {bus.name: i for i, bus in enumerate(system.buses)}
    units, loads, lines, buses = len(offered), len(demand), len(out), len(at)
    flow, angle = units + loads, units + loads + lines
    a, b = np.zeros((buses + lines, angle + buses)), np.zeros(buses + lines)
    bounds = [(0, mw) for mw in offered] + [(min(mw, 0), max(mw, 0)) for mw in demand]
    for i, unit in enumerate(system.units):
        a[at[unit.bus], i] = 1
    for i, load in enumerate(system.loads):
        a[at[load.bus], units + i] = 1
        b[at[load.bus]] += demand[i]
    for i, x in enumerate(system.branches):
        a[at[x.from_bus], flow + i], a[at[x.to_bus], flow + i] = -1, 1
        scale = factor(system, x.rating_profile, step)
        forward, reverse = (mw if mw == math.inf else mw * scale for mw in (x.rating_mw, x.to_from_mw))
        bounds.append((0, 0) if out[i] else (-reverse, forward))
        if not out[i] and x.kind != "link":
            a[buses + i, [flow + i, angle + at[x.from_bus], angle + at[x.to_bus]]] = x.x_pu * x.tap, -1, 1
            b[buses + i] = -100 * math.radians(x.shift_deg)
    cost = np.r_[np.zeros(units), demand > 0, np.zeros(lines + buses)]
    return cost, a, b, bounds + [(None, None)] * buses


def least_shed(system, step, offered, out, demand=None):
    """The least shed of one state; None if it has no feasible flow."""
    cost, a, b, bounds = shed_program(system, step, offered, out, demand)
    return linprog(cost, A_eq=a, b_eq=b, bounds=bounds).fun


def every_state(system, *, network=True):
    """Each state's hours a year, step, unit offers and branch outages."""
    profiles = system.profiles
    for step in range(profiles.steps):
        choices = []
        for unit in system.units:
            levels = [(1.0, 1.0)]
            if unit.states:
                model, time = system.state_model(unit.states), profiles.times[step].item()
                row = 24 * (time.month - 1) + time.hour
                levels = list(zip(model.levels[row], model.probabilities[row], strict=True))
            mw = unit.capacity_mw * factor(system, unit.profile, step)
            choices.append([(mw * x, p * (1 - unit.outage_rate)) for x, p in levels] + [(0, unit.outage_rate)])
        for x in system.branches if network else ():
            down = x.failures_per_year * x.repair_h
            choices.append([(False, 8760 / (8760 + down)), (True, down / (8760 + down))])
        for picks in itertools.product(*([pick for pick in options if pick[1] > 0] for options in choices)):
            values, count = [value for value, _ in picks], len(system.units)
            hours = math.prod(p for _, p in picks) * profiles.step_h / profiles.years
            yield hours, step, values[:count], values[count:]


@cache
def _state_columns(system, network):
    return tuple(zip(*every_state(system, network=network), strict=True))


@cache
def exact_risk(system, growth_mw=0.0, *, network=True, flat=False):
    """EENS and LOLE by enumeration. The states' LPs are solved as one, which is far quicker."""
    demand = np.array([demands(system, step) for step in range(system.profiles.steps)])
    at_peak = demand[demand.sum(axis=1).argmax()]
    demand += growth_mw * (at_peak if flat else demand) / at_peak.sum()
    hours, steps, offered, out = _state_columns(system, network)
    shed = np.maximum(demand.sum(axis=1)[list(steps)] - np.sum(offered, axis=1), 0)

    @cache
    def program(step, out):
        cost, a, b, bounds = shed_program(system, step, offered[0], out, demand[step])
        return cost, coo_array(a), b, np.array(bounds, dtype=float)

    if network:
        cost, a, b, bounds = zip(*map(program, steps, map(tuple, out)), strict=True)
        bounds = np.array(bounds)
        bounds[:, : len(system.units), 1] = offered
        x = linprog(np.concatenate(cost), A_eq=block_diag(a), b_eq=np.concatenate(b), bounds=bounds.reshape(-1, 2)).x
        shed = (x.reshape(len(cost), -1) * cost).sum(axis=1)
    return float(np.dot(hours, shed)), float(np.dot(hours, shed > 0.001 + 1e-9))


@cache
def without(system, name):
    return replace(system, units=tuple(unit for unit in system.units if unit.name != name))


@cache
def exact_elcc(system, name="farm", *, metric="eens", **options):
    index = ("eens", "lole").index(metric)
    base = exact_risk(without(system, name), **options)[index] * (1 + 1e-9)

    def gap(mw):
        return exact_risk(system, mw, **options)[index] - base

    return brentq(gap if metric == "eens" else lambda mw: np.sign(gap(mw)), -1, 80, xtol=1e-4)


def with_second_circuit(system, name="L11"):
    twin = next(branch for branch in system.branches if branch.name == name)
    return with_branch(system, replace(twin, name=f"{name}b"))


def agrees(estimate, value, se=0.0):
    """Within 3.5 standard errors of the difference."""
    return abs(estimate.value - value) <= 3.5 * math.hypot(estimate.se, se) + 1e-9 * abs(value)


def figures(result):
    """A result's JSON, less the one thing that differs from run to run."""
    data = result.to_dict()
    del data["run"]["seconds"]
    return data


def with_branch(system, branch):
    """With this branch added, or in place of the one with its name."""
    return replace(system, branches=(*(x for x in system.branches if x.name != branch.name), branch))
