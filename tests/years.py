"""Plain step-by-step answers for simulated years, which share no code with the package but the history."""

import itertools
from dataclasses import replace
from datetime import datetime

import numpy as np
from scipy.linalg import expm
from scipy.optimize import linprog

from firmgrid.model.components import Load, Unit
from firmgrid.model.energy_limited import Store
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from firmgrid.montecarlo.layout import Layout
from firmgrid.montecarlo.run.batch import Batch
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.sequential.evaluator import YearEvaluator
from firmgrid.montecarlo.sequential.years import Years
from tests.grids import awkward_system, demands, shed_program


def awkward_years(seed, steps, stores=0, step_h=1.0, **options):
    """An awkward grid with rough profiles, of which one turns negative, and outages that come and go."""
    system, rng = awkward_system(seed, **options), np.random.default_rng([seed, 1])
    values = np.column_stack([rng.uniform(-0.1, 1, steps), rng.uniform(0.3, 1, steps)])
    return replace(
        system,
        units=tuple(replace(x, repair_h=8, profile=rng.choice([None, "b"])) for x in system.units),
        branches=tuple(replace(x, failures_per_year=3 * x.failures_per_year) for x in system.branches),
        profiles=Profiles(("a", "b"), values, datetime(2020, 1, 1), step_h),
        stores=tuple(
            Store(
                f"S{number}",
                power_mw=rng.uniform(10, 60),
                energy_mwh=(energy_mwh := rng.uniform(20, 200)),
                bus=str(rng.integers(len(system.buses))),
                charge_efficiency=rng.uniform(0.7, 1),
                discharge_efficiency=rng.uniform(0.7, 1),
                initial_mwh=rng.uniform(0, energy_mwh),
                outage_rate=0.1,
                repair_h=3,
            )
            for number in range(stores)
        ),
    )


class Lived:
    """Some years of a system, as the package runs them."""

    def __init__(self, system, years, seed=1, solver="auto"):
        source = Years([system], seed)
        self.system, self.history, self.evaluator = (
            system,
            source.draw(0, years),
            YearEvaluator(system, source, Sampling(solver=solver)),
        )
        self.batch, self.demand = Batch(self.history, Layout([])), self.evaluator.loads.demand()

    def shed_mw(self, **options):
        losses = self.evaluator.losses(self.batch, self.history, self.demand, **options)
        shed_mw = np.zeros((len(self.history.number), self.history.steps.max()))
        shed_mw[losses.year, losses.step] = losses.shed_mw
        return shed_mw

    def out(self, year, step):
        return self.evaluator.out(self.history.take([year]), step)


def step_program(system, step, out):
    """`shed_program`, with two more columns for each store: what it gives, and what it takes."""
    profile = dict(zip(system.profiles.names, system.profiles.values[step], strict=True))
    offered = [x.capacity_mw * profile.get(x.profile, 1) * (x.name not in out) for x in system.units]
    cost, a, b, bounds = shed_program(system, step, offered, [x.name in out for x in system.branches])
    at = np.zeros((len(b), len(system.stores)))
    at[[system.bus_index[x.bus] for x in system.stores], range(len(system.stores))] = 1
    return np.r_[cost, np.zeros(2 * at.shape[1])], np.hstack([a, at, -at]), b, bounds


def run_stores(lived, year):
    """Each step's shed, by one LP for the least shed and then one for each store's part, in order of duration."""
    system, step_h = lived.system, lived.system.profiles.step_h
    stores, energy, sheds = system.stores, np.array([x.initial_mwh for x in system.stores]), []
    power, size, charging, discharging = (
        np.array([getattr(x, name) for x in stores])
        for name in ("power_mw", "energy_mwh", "charge_efficiency", "discharge_efficiency")
    )
    for step in range(system.profiles.steps):
        out = lived.out(year, step)
        up = power * [x.name not in out for x in stores]
        give, take = np.minimum(up, energy * discharging / step_h), np.zeros(len(stores))
        (cost, a, b, bounds), taken = step_program(system, step, out), set()

        def solve(objective, least=1e9, cost=cost, a=a, b=b, bounds=bounds, give=give, take=take, taken=taken):
            limits = bounds + [(0, mw) for mw in give] + [(0, mw) for mw in take]
            limits[len(limits) - len(take) :] = [(mw * (i in taken), mw) for i, mw in enumerate(take)]
            return linprog(objective, [cost], [least + 1e-7], a, b, limits).fun

        columns = np.eye(len(cost))[len(bounds) :]
        sheds.append(least := solve(cost))
        shortest_first = np.lexsort((power, (energy * discharging / power).round(6)))
        for i in shortest_first:
            give[i] = min(solve(columns[i], least) + 1e-6, give[i]) if give[i] else 0
        for i in shortest_first:
            take[i] = min(up[i], (size[i] - energy[i]) / charging[i] / step_h) * (give[i] < 1e-5)
            take[i] = max(-solve(-columns[len(stores) + i], least) - 1e-6, 0) if take[i] > 0 else 0
            taken.add(i)
        energy = (energy + (take * charging - give / discharging) * step_h).clip(0, size)
    return sheds


def markov_indices(system):
    """LOLE, EENS, frequency and days of a one-node system of two-state units and at most one store, exactly.

    The distribution of the units' states, the stored energy and what the day has seen is carried from step to step.
    """
    step_h, parts = system.profiles.step_h, [*system.units, *system.stores]
    moves, steady = np.ones((1, 1)), np.ones(1)
    for part in parts:
        repair, rate = 1 / (part.repair_h or 1), part.outage_rate
        failure = repair * rate / (1 - rate)
        moves = np.kron(moves, expm(np.array([[-repair, repair], [failure, -failure]]) * step_h))
        steady = np.kron(steady, [rate, 1 - rate])
    ups, store = list(itertools.product((0, 1), repeat=len(parts))), next(iter(system.stores), None)
    distribution, totals = {(store.initial_mwh if store else 0, False, False): steady}, np.zeros(4)
    for step, time in enumerate(system.profiles.times.tolist()):
        after = {}
        for (energy, was_lost, day_lost), chances in distribution.items():
            for up, chance, move in zip(ups, chances, moves, strict=True):
                margin = np.dot(up[: len(system.units)], [x.capacity_mw for x in system.units])
                margin, held = margin - demands(system, step).sum(), energy
                if store and up[-1]:
                    given = np.clip(min(-margin, store.power_mw), 0, energy * store.discharge_efficiency / step_h)
                    held += np.clip(margin, 0, store.power_mw) * store.charge_efficiency * step_h
                    held = round(min(held - given * step_h / store.discharge_efficiency, store.energy_mwh), 9)
                    margin += given
                lost, seen = bool(margin < -0.001), day_lost and time.hour > 0
                totals += chance * lost * np.array([step_h, -margin * step_h, not was_lost, not seen])
                after[held, lost, lost or seen] = after.get((held, lost, lost or seen), 0) + chance * move
        distribution = after
    return dict(zip(("lole_h", "eens_mwh", "lolf_per_year", "loss_days"), totals, strict=True))


def hourly(load_mw, units, wind=None, **tables):
    """One node with one load, from midnight."""
    series = {"load": load_mw} | ({} if wind is None else {"wind": wind})
    profiles = Profiles(tuple(series), np.column_stack(list(series.values())), datetime(2020, 1, 1))
    return System("hourly", tuple(units), (Load("D", 1, profile="load"),), profiles=profiles, **tables)


def battery_system():
    """Small enough for `markov_indices`, and longer than a day."""
    units = [Unit("G1", 10, outage_rate=0.1, repair_h=6), Unit("G2", 6, "A", "gas", outage_rate=0.2, repair_h=3)]
    store = Store("S", 4, 8, charge_efficiency=0.5, initial_mwh=2, outage_rate=0.1, repair_h=2)
    return hourly(np.resize([6, 8, 12, 14, 10], 30), units, stores=(store,))
