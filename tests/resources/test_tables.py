from collections import Counter
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from firmgrid.model.errors import InputError
from firmgrid.model.multistate import StateModel
from firmgrid.resources.distributions import SpeedDistribution, weibull_from_mean
from firmgrid.resources.tables import reduced, table_from_distribution, table_from_series, with_turbine_outages
from firmgrid.resources.turbines import power_curve

YEAR = pd.date_range("2021", periods=8760, freq="h")
CURVE = partial(power_curve, cut_in_ms=4, rated_ms=13, cut_out_ms=20)


def levels_of(model, row=0):
    return {round(level, 9): p for level, p in zip(model.levels[row], model.probabilities[row], strict=True) if p}


@pytest.mark.parametrize("by", ["all", "hour", "month", "hour-month"])
def test_a_series_keeps_each_groups_mean(by):
    shares = np.random.default_rng(1).beta(0.5, 1, 8760) * (YEAR.hour / 23 * YEAR.month / 12).to_numpy()
    shares[::50] = np.nan
    table = table_from_series(shares, YEAR, by=by, states=4)
    means = pd.Series(shares).groupby([YEAR.month * ("month" in by), YEAR.hour * ("hour" in by)]).transform("mean")
    np.testing.assert_allclose(table.mean_levels[24 * (YEAR.month - 1) + YEAR.hour], means, atol=1e-13)
    assert table.levels.shape[1] == 4
    assert "176 of 8760 values are missing" in table.notes[0]
    assert (levels_of(table) == pytest.approx({0: 1})) == ("hour" in by)


def test_output_outside_the_nameplate_is_clipped_with_notes_that_last():
    table = table_from_series([-0.01, 0.5, 1.02, 1.04] * 10)
    assert levels_of(table) == pytest.approx({0: 0.25, 0.5: 0.25, 1: 0.5})
    below, above = reduced(with_turbine_outages(table, 2, 0.1), 2).notes
    assert "10 values are below 0" in below
    assert "20 values are above nameplate (as far as 1.04)" in above


def test_a_distributions_table_has_the_integrals_mean():
    wind = SpeedDistribution("weibull", {"shape": 1.8, "scale_ms": 10}, calm_share=0.1)
    mean = integrate.quad(lambda v: CURVE(v) * stats.weibull_min.pdf(v, 1.8, scale=10), 4, 20, points=[13])[0]
    assert table_from_distribution(wind, CURVE, states=5).mean_levels == pytest.approx(0.9 * mean, abs=1e-6)


def test_ukos_example_of_time_above_a_level():
    shape = np.log(np.log(0.05) / np.log(0.5)) / np.log(20 / 8)  # above 8 m/s half of the time, above 20 for 5%
    wind = stats.weibull_min(shape, scale=8 / np.log(2) ** (1 / shape))
    table = table_from_distribution(wind, lambda v: 1.0 * ((v > 8) & (v <= 20)))
    assert levels_of(table) == pytest.approx({0: 0.55, 1: 0.45})


def test_each_season_takes_its_own_distribution():
    winds = [weibull_from_mean(mean) for mean in (5, 6, 7, 8)]
    table = table_from_distribution(winds, CURVE, by="season")
    for month, season in ((12, 0), (2, 0), (3, 1), (11, 3)):
        assert levels_of(table, 24 * (month - 1)) == levels_of(table_from_distribution(winds[season], CURVE))


def test_outages_are_those_of_enumeration():
    weather = {0: 0.2, 0.5: 0.5, 1: 0.3}
    expected = Counter()
    for level, common, *up in product(weather, *[(0, 1)] * 5):
        chance = weather[level] * (0.98 if common else 0.02) * np.prod(np.where(up, 0.9, 0.1))
        expected[level * common * sum(up) / 4] += chance
    model = StateModel("farm", list(weather), list(weather.values()))
    assert levels_of(with_turbine_outages(model, 4, 0.1, common_outage_rate=0.02)) == pytest.approx(dict(expected))
    assert levels_of(with_turbine_outages(model, 4, 0)) == pytest.approx(weather)
    assert levels_of(with_turbine_outages(model, 4, 1)) == pytest.approx({0: 1})


def test_apportioning_by_hand():
    model = StateModel("unit", [0, 0.2, 0.9, 1], [0.1, 0.2, 0.3, 0.4])
    assert levels_of(reduced(model, 3)) == pytest.approx({0: 0.22, 0.5: 0.14, 1: 0.64})
    assert levels_of(reduced(model, 4)) == levels_of(model)


def test_reducing_keeps_the_mean_and_never_lessens_a_shortfall():
    rng = np.random.default_rng(2)
    model = StateModel("farm", rng.random((288, 30)), rng.dirichlet(np.ones(30), 288))
    small = reduced(model, 5)
    np.testing.assert_allclose(small.mean_levels, model.mean_levels, atol=1e-13)
    for need in (0.1, 0.4, 0.8):
        before, after = (((need - m.levels).clip(0) * m.probabilities).sum(axis=1) for m in (model, small))
        assert (after >= before - 1e-13).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: table_from_series([]), "no value"),
        (lambda: table_from_series([0, 40, 120]), "Divide MW by the nameplate"),
        (lambda: table_from_series([0.5], by="hour"), "needs the series' times"),
        (lambda: table_from_series([0.5], YEAR), "1 values but 8760 times"),
        (lambda: table_from_series(np.ones(744), YEAR[:744], by="month"), "no value for Feb"),
        (lambda: table_from_series([0.5], states=1), "2 or more"),
        (lambda: table_from_distribution(weibull_from_mean(7), CURVE, by="month"), "needs 12 distributions"),
        (lambda: with_turbine_outages(StateModel("a", [1], [1]), 10, 4), "write 0.04"),
        (lambda: with_turbine_outages(StateModel("a", [1], [1]), 2.5, 0.1), "whole number"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
