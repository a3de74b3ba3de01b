import numpy as np
import pytest

from firmgrid.model.errors import InputError
from firmgrid.resources.calendar import GROUPINGS, groups, month_hour
from firmgrid.resources.clustering import cluster
from firmgrid.resources.fuzzy import c_means, condensed

TIMES = np.arange("2001", "2002", dtype="datetime64[h]")
HOUR = np.arange(len(TIMES)) % 24
WIND = np.random.default_rng(1).beta(0.8, 1.5, len(TIMES))


def levels_of(model, row=0):
    possible = model.probabilities[row] > 0
    return model.levels[row, possible], model.probabilities[row, possible]


def test_the_centres_solve_bezdeks_equations():
    values = WIND[:500]
    centres, objective = c_means(condensed(values, 500), 5)
    distances = np.abs(values[:, None] - centres)
    memberships = 1 / ((distances[:, :, None] / distances[:, None, :]) ** 2).sum(axis=2)
    np.testing.assert_allclose(centres, values @ memberships**2 / (memberships**2).sum(axis=0), atol=2e-4)
    assert objective == pytest.approx((memberships**2 * distances**2).sum(), rel=1e-4)


def test_the_elbow_recovers_known_clusters():
    rng = np.random.default_rng(2)
    levels, probabilities = [0.1, 0.35, 0.6, 0.9], [0.4, 0.3, 0.2, 0.1]
    fit = cluster("farm", rng.choice(levels, len(TIMES), p=probabilities) + rng.normal(0, 0.005, 8760), TIMES, by="all")
    assert (fit.clusters, fit.notes, fit.objective[0]) == (4, (), 1)
    np.testing.assert_allclose(levels_of(fit.model), [levels, probabilities], atol=0.015)


def test_a_smooth_distribution_takes_about_ten_clusters_and_keeps_its_spread():
    fit = cluster("farm", WIND, TIMES)
    levels, probabilities = levels_of(fit.model, 7)
    assert 8 <= fit.clusters <= 12
    assert np.sqrt(np.cov(levels, aweights=probabilities, ddof=0)) == pytest.approx(WIND[HOUR == 7].std(), rel=0.01)


@pytest.mark.parametrize("by", GROUPINGS)
def test_every_group_keeps_its_mean_despite_gaps(by):
    shares = np.where(np.arange(len(TIMES)) % 7, WIND, np.nan)
    fit = cluster("farm", shares, TIMES, by=by, clusters=3)
    known = ~np.isnan(shares)
    group = groups(TIMES[known], by)
    means = np.bincount(group, shares[known]) / np.bincount(group)
    np.testing.assert_allclose(fit.model.mean_levels[month_hour(TIMES[known])], means[group], rtol=1e-12)
    assert fit.notes == ("farm: 1,252 of 8,760 steps are gaps, and are left out.",)


def test_order_and_scale_change_nothing():
    order = np.random.default_rng(3).permutation(len(TIMES))
    one, other = cluster("a", WIND, TIMES, by="season"), cluster("a", 512 * WIND[order], TIMES[order], by="season")
    np.testing.assert_allclose(512 * one.model.levels, other.model.levels)


def test_the_night_is_one_level_of_exactly_zero():
    fit = cluster("pv", WIND * (abs(HOUR - 12) < 6), TIMES, clusters=10)
    np.testing.assert_array_equal(levels_of(fit.model, 2), [[0], [1]])
    assert (len(levels_of(fit.model, 12)[0]), fit.notes) == (10, ())


def test_few_distinct_values_are_kept_as_they_are():
    fit = cluster("unit", np.resize([0, 1, 1, 0.3], len(TIMES)), TIMES, by="all", clusters=10)
    np.testing.assert_array_equal(levels_of(fit.model), [[0, 0.3, 1], [0.25, 0.25, 0.5]])
    assert "at most 3" in fit.notes[0]


def test_a_constant_series_is_one_level():
    fit = cluster("flat", np.full(len(TIMES), 0.7), TIMES)
    assert (fit.clusters, fit.notes) == (1, ("flat: the history is constant, at 0.7.",))


def test_a_crowd_at_zero_does_not_swallow_the_clusters():
    assert cluster("calm", np.where(WIND > 0.8, WIND, 0), TIMES, by="all", clusters=6).clusters == 6


def test_months_without_data_take_the_same_hour_of_the_nearest_month():
    fit = cluster("farm", WIND[: 59 * 24], TIMES[: 59 * 24], by="hour-month", clusters=10)
    np.testing.assert_array_equal(fit.model.levels[[11 * 24 + 5, 3 * 24 + 5]], fit.model.levels[[5, 24 + 5]])
    assert all(words in " ".join(fit.notes) for words in ("00:00 in Mar", "2 of the 12 months", "few values"))


def test_a_long_step_stands_for_the_hours_that_it_covers():
    model = cluster("farm", WIND[::3], TIMES[::3], clusters=2).model
    np.testing.assert_allclose(model.mean_levels[3:6], WIND[HOUR == 3].mean())


@pytest.mark.parametrize(
    ("shares", "options", "message"),
    [
        (WIND[1:], {}, "a row for each of the 8760 times"),
        (WIND * np.nan, {}, "fewer than 2 values"),
        (np.where(HOUR == 3, np.inf, WIND), {}, "farm holds an infinite value"),
        (np.where(HOUR == 3, np.nan, WIND), {}, "no value at 03:00"),
        (["calm"] * 8760, {}, "only numbers"),
        (WIND, {"clusters": 0}, "whole number, 1 or more"),
        (WIND, {"clusters": 2.5}, "whole number, 1 or more"),
        (WIND, {"by": "week"}, "hour-season"),
    ],
)
def test_bad_input_is_refused(shares, options, message):
    with pytest.raises(InputError, match=message):
        cluster("farm", shares, TIMES, **options)


def test_an_exchange_keeps_its_sign():
    model = cluster("tie", np.where(HOUR < 12, -WIND, WIND - 0.5), TIMES).model
    assert model.levels[0].max() <= 0
    np.testing.assert_allclose(model.mean_levels[[0, 12]], [-WIND[HOUR == 0].mean(), WIND[HOUR == 12].mean() - 0.5])
