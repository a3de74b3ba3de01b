import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import firmgrid as fg
from firmgrid.generation import cumulants, equivalent_load
from firmgrid.model.components import Load, Unit
from firmgrid.model.costs import RunningCost
from firmgrid.model.energy_limited import Reservoir, Store
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.montecarlo.run.checkpoint import _digest


def unit(name, mw, price, rate=0.0, **more):
    return Unit(name, mw, outage_rate=rate, cost=RunningCost(price), **more)


def system_of(units, demand_mw, *, loads=(), models=(), more=None, **profiles):
    series = Profiles(("load", *profiles), np.column_stack([demand_mw, *profiles.values()]))
    loads = loads or (Load("D", 1, profile="load"),)
    return fg.System("test", tuple(units), loads, profiles=series, state_models=models, **(more or {}))


def energies(result):
    return {name: x.energy_mwh.value for name, x in result.units.items()}


def enumerated(system):
    """Every state of every step, dispatched block by block."""
    made, blocks = dict.fromkeys([x.name for x in system.units], 0.0), []
    for x in system.units:
        edges = np.cumsum([0] + [share * x.capacity_mw for share, _ in x.cost.heat_blocks or [(1, 0)]])
        prices = [rate for _, rate in x.cost.heat_blocks] or [x.cost.cost_per_mwh]
        blocks += [(price, x.name, *span) for price, span in zip(prices, itertools.pairwise(edges), strict=True)]
    for values in system.profiles.values:
        factor, outputs = dict(zip(system.profiles.names, values, strict=True)), []
        for x in system.units:
            model = x.states and system.state_model(x.states)
            levels = zip(model.levels[0], model.probabilities[0], strict=True) if model else [(1, 1)]
            up = [(x.capacity_mw * factor.get(x.profile, 1) * level, p * (1 - x.outage_rate)) for level, p in levels]
            outputs.append([(0, x.outage_rate), *up])
        for state in itertools.product(*outputs):
            offered, left = dict(zip(made, state, strict=True)), max(factor["load"], 0)
            for _, name, low, high in sorted(blocks):
                mw = min(left, min(max(offered[name][0], low), high) - low)
                made[name], left = made[name] + mw * np.prod([p for _, p in state]), left - mw
    return made


def mixed(seed):
    rng = np.random.default_rng(seed)
    price, mw, rate = rng.uniform(1, 50, 8), rng.uniform(10, 60, 4), rng.uniform(0, 0.3, 4)
    blocks = [RunningCost(fuel_price=1, heat_blocks=((0.4, min(x)), (0.6, max(x)))) for x in (price[:2], price[2:4])]
    units = [
        Unit("A", mw[0], outage_rate=rate[0], cost=blocks[0]),
        Unit("B", mw[1], outage_rate=rate[1], cost=blocks[1], profile="wind"),
        unit("C", mw[2], price[4], rate[2], states="derated"),
        unit("D", mw[3], price[5], rate[3], profile="wind"),
    ]
    models = (StateModel("derated", [0.35, 1], [0.2, 0.8]),)
    return system_of(units, rng.uniform(-10, 120, 5), models=models, wind=rng.random(5))


@pytest.mark.parametrize("seed", range(6))
def test_against_enumeration(seed):
    system = mixed(seed)
    result = fg.cost(system)
    assert energies(result) == pytest.approx(enumerated(system), abs=1e-9)
    assert result.eens_mwh.value == pytest.approx(fg.assess(system).hl1.eens_mwh.value)
    assert result.served_mwh.value + result.eens_mwh.value == pytest.approx(system.demand_mw.clip(0).sum())
    assert result.total_cost.se == 0


def test_pooling_states_its_error(monkeypatch):
    rng = np.random.default_rng(1)
    farms = [unit(f"W{i}", 10 + i, i, 0.2, profile=f"w{i}") for i in range(6)]
    system = system_of(
        [*farms, unit("G", 40.03, 30, 0.1)], rng.uniform(20, 70, 9), **{x.profile: rng.random(9) for x in farms}
    )
    exact = fg.cost(system).total_cost
    monkeypatch.setattr(equivalent_load, "_MOST_ENTRIES", 1)
    monkeypatch.setattr(equivalent_load, "_MOST_SORTED", 50)
    pooled = fg.cost(system).total_cost
    assert 0 < abs(pooled.value - exact.value) <= 2 * pooled.se < 0.02 * exact.value


def test_equal_costs_share_step_by_step():
    units = [unit("sun", 100, 0, profile="sun"), unit("wind", 100, 0), unit("b", 30, 5, 0.5), unit("a", 30, 5, 0.5)]
    result = fg.cost(system_of(units, [50, 130], sun=[1, 0]))
    assert energies(result) == pytest.approx({"sun": 25, "wind": 125, "a": 11.25, "b": 11.25})


def test_must_run_and_a_quadratic_curve():
    curve = RunningCost(cost_per_mwh=1, fuel_price=2, heat_rate=3, heat_quadratic=0.1, no_load_heat=5)
    system = system_of([Unit("G", 40, cost=curve), unit("dear", 50, 99, must_run_mw=10)], [30, 4])
    assert fg.cost(system).total_cost.value == pytest.approx(20 + 2 * (5 + 3 * 20 + 0.1 * 20**2) + 14 * 99)


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize(("budget", "base", "peaker", "eens"), [(60, 230, 0, 0), (35, 240, 15, 0), (4, 240, 40, 6)])
def test_a_budget_shaves_the_peak(count, budget, base, peaker, eens):
    hydro = [Unit(f"H{i}", 40 / count, reservoir=f"R{i}") for i in range(count)]
    more = {"reservoirs": tuple(Reservoir(f"R{i}", budget / count) for i in range(count))}
    result = fg.cost(system_of([*hydro, unit("base", 90, 10), unit("peaker", 30, 50)], [60, 100, 130], more=more))
    assert energies(result) == pytest.approx({"base": base, "peaker": peaker} | {x.name: budget / count for x in hydro})
    assert result.eens_mwh.value == pytest.approx(eens)


def test_a_unit_that_is_out_for_a_season():
    system = system_of([unit("A", 50, 1, 0.1, profile="on"), unit("B", 80, 2)], [60] * 200, on=[1] * 150 + [0] * 50)
    assert energies(fg.cost(system)) == pytest.approx({"A": 150 * 45, "B": 200 * 60 - 150 * 45})


@pytest.mark.parametrize("count", [1, 3])
def test_shared_models_and_an_import(count):
    """Wind that moves as one with demand leaves 15 MW of it, or 40."""
    names = [f"m{i}" for i in range(count)]
    loads = Load("D", 100, states="m0"), Load("tie", -10, kind="exchange")
    models = tuple(StateModel(name, [0.5, 1], [0.5, 0.5]) for name in names)
    more = {"correlations": tuple((a, b, 1.0) for a, b in itertools.combinations_with_replacement(names, 2))}
    units = [unit("W", 50, 0, states=names[-1]), unit("G", 60, 10, 0.1), unit("X", 0, 0, states=names[count // 2])]
    system = system_of(units, [1], loads=loads, models=models, more=more)
    result = fg.cost(system)
    assert result.total_cost.value == pytest.approx(10 * 0.9 * (15 + 40) / 2, abs=4 * result.total_cost.se + 1e-9)
    assert (result.total_cost.se > 0) == (count == 3)
    assert result.eens_mwh.value == pytest.approx(fg.assess(system).hl1.eens_mwh.value)
    assert result.served_mwh.value + result.eens_mwh.value == pytest.approx(65)


def test_an_uncertain_forecast():
    system = system_of([unit("A", 100, 1), unit("B", 100, 2)], [100])
    assert energies(fg.cost(system, load_uncertainty=0.1))["B"] == pytest.approx(2.42 + 20 * 0.061 + 30 * 0.006)


def test_wind_as_a_multistate_unit_loses_its_timing():
    system = system_of([Unit("W", 100, kind="wind", profile="w"), unit("G", 100, 1)], [100, 20], w=[1, 0])
    assert energies(fg.cost(system)) == pytest.approx({"W": 100, "G": 20})
    assert energies(fg.cost(system, wind_states=2)) == pytest.approx({"W": 60, "G": 60})


def test_what_is_missing_or_left_out_is_named():
    units = [Unit("coal", 5), Unit("idle", 0), Unit("W", 5, kind="wind")]
    with pytest.raises(fg.InputError, match=r"^coal: there is no running cost"):
        fg.cost(system_of(units, [1]))
    assert fg.cost(system_of(units, [7]), price="coal=3").total_cost.value == pytest.approx(6)
    result = fg.cost(system_of(units[1:], [1], more={"stores": (Store("battery", 1, 1),)}))
    assert energies(result) == {"W": 1, "idle": 0}
    assert all(text in " ".join(result.notes) for text in ("W: no cost", "battery"))


def test_the_series_follows_a_gamma_distribution():
    distribution, mw = stats.gamma(60), np.linspace(0, 200, 20001)
    found = cumulants.cumulants(mw - 65, distribution.pdf(mw) * 0.01)
    assert found[1:5] == pytest.approx([-5, 60, 120, 360])
    assert cumulants.mean_above_zero(found) == pytest.approx(distribution.expect(lambda x: x - 65, lb=65), rel=2e-3)


def test_rts79():
    system = fg.load("rts79")
    result = fg.cost(system, cumulants=True)
    assert result.eens_mwh.value == pytest.approx(1176.3, abs=0.1)
    assert result.units["G22-1"].energy_mwh.value == pytest.approx(50 * 0.99 * 8736)
    assert result.to_frame().cost.sum() == pytest.approx(result.total_cost.value)
    assert result.cumulants.total_cost.value == pytest.approx(result.total_cost.value, rel=0.01)
    assert "does not follow the tail" in str(result) or "negative" in str(result)
    renamed = replace(system, units=tuple(replace(x, name=x.name[::-1]) for x in system.units))
    assert {name[::-1]: mwh for name, mwh in energies(fg.cost(renamed)).items()} == pytest.approx(energies(result))


def test_costs_are_no_part_of_a_checkpoints_digest():
    priced = system_of([unit("G", 5, 9, must_run_mw=1)], [1])
    assert _digest(priced) == _digest(replace(priced, units=(Unit("G", 5),)))


def case_with(folder, cells):
    folder.mkdir()
    (folder / "units.csv").write_text(f"name,capacity_mw,fuel_price,heat_blocks,must_run_mw\nG,100,{cells}\n")
    (folder / "loads.csv").write_text("name,peak_mw\nD,80\n")
    return folder


@pytest.mark.parametrize("target", ["copy", "copy.json", "copy.xlsx"])
def test_the_columns_survive_convert(tmp_path, target):
    fg.convert(case_with(tmp_path / "case", '2,"60@9,5 40 @ 11",5'), tmp_path / target)
    system = fg.load(tmp_path / target)
    assert system.units[0].must_run_mw == 5
    assert fg.cost(system).total_cost.value == pytest.approx(8760 * 2 * (60 * 9.5 + 20 * 11))


@pytest.mark.parametrize(
    ("cells", "message"),
    [(",100@9,", "without fuel_price"), ("2,60@9 100@11,", "add up to 160"), ("2,9 11,", "as in"), (",,101", "above")],
)
def test_faulty_columns(tmp_path, cells, message):
    with pytest.raises(fg.InputError, match=message):
        fg.load(case_with(tmp_path / "case", cells))


@pytest.mark.parametrize("count", [1, 2])
def test_equal_costs_give_no_unit_more_than_its_time_in_service(count):
    large = [unit(f"L{i}", 1000, 5, 0.5) for i in range(count)]
    made = energies(fg.cost(system_of([*large, unit("small", 10, 5)], [12])))
    assert made == pytest.approx({"small": 10} | {x.name: 2 * (1 - 0.5**count) / count for x in large})


@pytest.mark.parametrize("deviation", [None, 1e-12])
def test_water_is_not_kept_from_one_year_for_another(deviation):
    """A step a year. The first has water to spare, and the second too little to keep the peaker off."""
    units = Unit("H", 50, reservoir="R"), unit("base", 100, 10), unit("peaker", 50, 50)
    profiles = Profiles(("load", "rain"), np.array([[90, 3], [140, 1]]), step_h=8760)
    reservoirs = (Reservoir("R", 0, inflow_mw=10, inflow_profile="rain"),)
    system = fg.System("test", units, (Load("D", 1, profile="load"),), profiles=profiles, reservoirs=reservoirs)
    made = energies(fg.cost(system, load_uncertainty=deviation))
    assert made == pytest.approx({"H": 20 * 8760, "base": 80 * 8760, "peaker": 15 * 8760})


def test_water_is_not_kept_from_a_low_forecast_for_a_high_one():
    units = [Unit("H", 50, reservoir="R"), unit("base", 100, 10), unit("peaker", 50, 50)]
    result = fg.cost(system_of(units, [100], more={"reservoirs": (Reservoir("R", 10),)}), load_uncertainty=0.1)
    assert energies(result)["peaker"] == pytest.approx(10 * 0.061 + 20 * 0.006)
