"""How much more load could stores save if they knew the future? python studies/storage_foresight.py [WEEKS]

Each week's outages, wind and demand are drawn here and given as profiles. The case then has nothing random, so
firmgrid runs its rule once and exactly, and a linear program that sees the whole week runs on the same history.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from australia import heading, row
from scipy.signal import lfilter
from scipy.special import ndtr

import firmgrid as fg

HOURS = 168
OUTAGE_RATE, REPAIR_H, WIND_MEMORY_H = 0.1, 12, 12
TABLES = {
    "buses": "name\nplant\ntown\nmill",
    "branches": """name,from_bus,to_bus,x_pu,rating_mw
plant-town,plant,town,0.1,60
plant-mill,plant,mill,0.1,90
mill-town,mill,town,0.1,90""",
    "units": """name,bus,capacity_mw,profile
steam,plant,160,steam
gas,town,40,gas
wind,mill,60,wind""",
    "loads": "name,bus,peak_mw,profile\ntown,town,120,demand\nmill,mill,80,demand",
    "storage": """name,bus,power_mw,energy_mwh,initial_mwh,charge_efficiency,discharge_efficiency
short,town,20,20,10,0.97,0.97
medium,mill,15,60,30,0.92,0.92
long,plant,10,120,60,0.7,0.7""",
    "profiles": "time,steam,gas,wind,demand\n2001-01-01 00:00,1,1,1,1",
}


def cases() -> dict[str, fg.System]:
    """A triangle whose line from the plant to the town binds, the same with its loop opened, and on one node."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in TABLES.items():
            Path(folder, f"{name}.csv").write_text(text, encoding="utf-8")
        triangle = fg.load(folder)
    node, single = triangle.on_one_bus(), triangle.without(["short", "long"])
    lossless = tuple(replace(x, charge_efficiency=1, discharge_efficiency=1) for x in node.stores)
    return {
        "one node, one store": single.on_one_bus(),
        "one node, three lossless stores": replace(node, stores=lossless),
        "one node, three stores": node,
        "radial, one store": replace(single, branches=tuple(x for x in single.branches if x.name != "mill-town")),
        "triangle, one store": single,
        "triangle, three stores": triangle,
    }


def share_up(machines: int, rng: np.random.Generator) -> np.ndarray:
    """Of some like machines that fail and are repaired, from their steady state."""
    is_up, shares = rng.random(machines) > OUTAGE_RATE, np.empty(HOURS)
    for hour in range(HOURS):
        shares[hour] = is_up.mean()
        is_up ^= rng.random(machines) < np.where(is_up, OUTAGE_RATE / (1 - OUTAGE_RATE), 1) / REPAIR_H
    return shares


def draw_week(rng: np.random.Generator) -> dict[str, np.ndarray]:
    keep, noise = np.exp(-1 / WIND_MEMORY_H), rng.standard_normal(HOURS)
    noise[1:] *= np.sqrt(1 - keep**2)
    daily = 0.8 - 0.2 * np.cos(2 * np.pi * (np.arange(HOURS) - 4) / 24)
    return {
        "steam": share_up(4, rng),
        "gas": share_up(2, rng),
        "wind": ndtr(lfilter([1], [1, -keep], noise)) ** 2,
        "demand": daily * rng.uniform(0.85, 1, HOURS // 24).repeat(24),
    }


def rule_mwh(system: fg.System, week: dict[str, np.ndarray]) -> float:
    profiles = replace(system.profiles, names=tuple(week), values=np.column_stack(list(week.values())))
    return fg.assess(replace(system, profiles=profiles), method="sequential", jobs=1).hl2.eens_mwh.value


def foresight_mwh(system: fg.System, week: dict[str, np.ndarray]) -> float:
    """The least unserved energy of any operation, even one that sheds load in order to charge."""
    model = pyo.ConcreteModel()
    model.hours, model.constraints = pyo.RangeSet(0, HOURS - 1), pyo.ConstraintList()
    into = {(bus.name, hour): [] for bus in system.buses for hour in model.hours}
    add_units_and_loads(model, system, week, into)
    add_stores(model, system, into)
    add_dc_flows(model, system, into)
    for terms_mw in into.values():
        model.constraints.add(sum(terms_mw) == 0)
    model.unserved_mwh = pyo.Objective(expr=sum(model.shed_mw.values()))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    return pyo.value(model.unserved_mwh)


def add_units_and_loads(model: pyo.Model, system: fg.System, week: dict[str, np.ndarray], into: dict) -> None:
    offered_mw = {x.name: x.capacity_mw * week[x.profile] for x in system.units}
    demand_mw = {x.name: x.peak_mw * week[x.profile] for x in system.loads}
    model.output_mw = pyo.Var(list(offered_mw), model.hours, bounds=lambda _, name, hour: (0, offered_mw[name][hour]))
    model.shed_mw = pyo.Var(list(demand_mw), model.hours, bounds=lambda _, name, hour: (0, demand_mw[name][hour]))
    for hour in model.hours:
        for unit in system.units:
            into[unit.bus, hour].append(model.output_mw[unit.name, hour])
        for load in system.loads:
            into[load.bus, hour].append(model.shed_mw[load.name, hour] - demand_mw[load.name][hour])


def add_stores(model: pyo.Model, system: fg.System, into: dict) -> None:
    stores = {store.name: store for store in system.stores}
    model.given_mw = pyo.Var(list(stores), model.hours, bounds=lambda _, name, hour: (0, stores[name].power_mw))
    model.taken_mw = pyo.Var(list(stores), model.hours, bounds=lambda _, name, hour: (0, stores[name].power_mw))
    model.held_mwh = pyo.Var(list(stores), model.hours, bounds=lambda _, name, hour: (0, stores[name].energy_mwh))
    for (name, hour), held_mwh in model.held_mwh.items():
        store, given_mw, taken_mw = stores[name], model.given_mw[name, hour], model.taken_mw[name, hour]
        before_mwh = model.held_mwh[name, hour - 1] if hour else store.initial_mwh
        gained_mwh = taken_mw * store.charge_efficiency - given_mw / store.discharge_efficiency
        model.constraints.add(held_mwh == before_mwh + gained_mwh)
        into[store.bus, hour].append(given_mw - taken_mw)


def add_dc_flows(model: pyo.Model, system: fg.System, into: dict) -> None:
    model.angle = pyo.Var([bus.name for bus in system.buses], model.hours)
    for hour in model.hours:
        model.angle[system.buses[0].name, hour].fix(0)
        for line in system.branches:
            flow_mw = line.susceptance_mw * (model.angle[line.from_bus, hour] - model.angle[line.to_bus, hour])
            model.constraints.add((-line.rating_mw, flow_mw, line.rating_mw))
            into[line.from_bus, hour].append(-flow_mw)
            into[line.to_bus, hour].append(flow_mw)


def unserved_mwh(system: fg.System, weeks: int) -> np.ndarray:
    """Three rows, with a column for each week: without the stores, by the rule, and with foresight."""
    bare = replace(system, stores=())
    histories = (draw_week(np.random.default_rng(seed)) for seed in range(weeks))
    return np.array([[rule_mwh(bare, x), rule_mwh(system, x), foresight_mwh(system, x)] for x in histories]).T


def mean(values: np.ndarray) -> fg.Estimate:
    return fg.Estimate(values.mean(), values.std(ddof=1) / np.sqrt(len(values)))


def percent(part: np.ndarray, whole: np.ndarray) -> fg.Estimate:
    """A ratio of means, with its error by the delta method."""
    ratio = part.sum() / whole.sum()
    return fg.Estimate(ratio, mean(part - ratio * whole).se / whole.mean()).scaled(100)


def show_gap(label: str, bare: np.ndarray, rule: np.ndarray, foresight: np.ndarray) -> None:
    gap = (rule - foresight).round(3)  # the LP's own tolerance is no gap
    means = map(mean, (bare, rule, foresight, gap))
    row(label, *means, percent(gap, bare - foresight), f"{np.count_nonzero(gap)} of {len(gap)}")


def main(weeks: int = 100) -> None:
    heading("Unserved MWh a week", "no stores", "our rule", "foresight", "gap", "% of LP's saving", "weeks with a gap")
    for label, system in cases().items():
        show_gap(label, *unserved_mwh(system, weeks))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
