import numpy as np
import pytest
from scipy import stats

from firmgrid.model.errors import InputError
from firmgrid.resources.distributions import (
    park_distribution,
    weibull_from_bins,
    weibull_from_mean,
    weibull_from_moments,
)
from firmgrid.resources.speed_fits import fit_distributions, fit_weibull

RANKS = (np.arange(4000) + 0.5) / 4000  # a sample without noise
WEIBULL = stats.weibull_min(2.6, scale=8)


@pytest.mark.parametrize("method", ["likelihood", "moments", "bins"])
def test_weibull_is_recovered_past_calms_and_gaps(method):
    fit = fit_weibull(np.r_[WEIBULL.ppf(RANKS), np.zeros(1000), np.full(7, np.nan)], method)
    assert fit.parameters == pytest.approx({"shape": 2.6, "scale_ms": 8}, rel=0.005)
    assert fit.cdf([-1, 0, 8]) == pytest.approx([0, 0.2, 1 - 0.8 / np.e], abs=0.002)
    assert fit.mean_ms == pytest.approx(0.8 * WEIBULL.mean(), rel=0.005)
    assert "7 of 5007 speeds are missing" in fit.notes[0]
    assert "1000 of 5000 speeds are calms" in fit.notes[1]


def test_the_mean_alone_gives_ukos_rayleigh():
    fit = fit_weibull(np.linspace(1, 13, 50), "mean")
    assert fit.parameters == pytest.approx({"shape": 2, "scale_ms": 2 * 7 / np.sqrt(np.pi)})
    assert "only 50 speeds" in fit.notes[0]
    assert "taken as 2" in fit.notes[1]
    assert weibull_from_mean(WEIBULL.mean(), shape=2.6).parameters["scale_ms"] == pytest.approx(8)


def test_ukos_january_at_ottawa_follows_his_regression():
    edges_ms, shares = np.array([5, 11, 19, 28, 38, 49]) / 3.6, np.array([3, 29, 27, 23, 6, 4]) / 100
    x, y = np.log(edges_ms[:5]), np.log(-np.log(1 - np.array([3, 32, 59, 82, 88]) / 92))
    a = (x @ y - x.sum() * y.sum() / 5) / (x @ x - x.sum() ** 2 / 5)
    b = (y.sum() - a * x.sum()) / 5
    distribution = weibull_from_bins(edges_ms, shares, calm_share=0.08)
    assert distribution.parameters == pytest.approx({"shape": a, "scale_ms": np.exp(-b / a)})


@pytest.mark.parametrize(
    ("family", "distribution"),
    [
        ("weibull", WEIBULL),
        ("rayleigh", stats.rayleigh(scale=6)),
        ("gamma", stats.gamma(4, scale=1.8)),
        ("lognormal", stats.lognorm(0.55, scale=6)),
        ("inverse-gaussian", stats.invgauss(0.4, scale=18)),
        ("burr", stats.burr12(3, 2.5, scale=10)),
    ],
)
def test_the_true_family_ranks_first_with_its_parameters(family, distribution):
    fits = fit_distributions(distribution.ppf(RANKS))
    assert len(fits) == 6
    assert fits[0].family == family
    assert list(fits[0].parameters.values()) == pytest.approx(
        [*distribution.args, distribution.kwds["scale"]], rel=0.01
    )


def test_scores_and_likelihood_agree_with_scipy():
    speeds = WEIBULL.rvs(600, random_state=1).round(1).clip(0.1)
    shape, _, scale = stats.weibull_min.fit(speeds, floc=0)
    distribution, fit = stats.weibull_min(shape, scale=scale), fit_weibull(speeds)
    assert fit.parameters == pytest.approx({"shape": shape, "scale_ms": scale}, rel=1e-4)
    assert fit.aic == pytest.approx(4 - 2 * distribution.logpdf(speeds).sum())
    assert fit.ks_distance == pytest.approx(stats.kstest(speeds, distribution.cdf).statistic, abs=1e-4)
    assert fit.mean_miss == pytest.approx(distribution.mean() / speeds.mean() - 1, abs=1e-4)


def test_a_fit_without_a_mean_is_left_out_with_a_note():
    fits = fit_distributions(0.01 * stats.burr12(3, 0.25).ppf(RANKS[20::40]))
    assert "burr" not in [fit.family for fit in fits]
    assert "burr fit has no finite mean" in fits[0].notes[-1]


def test_parks_model_of_a_jeju_farm_is_a_clipped_normal():
    distribution = park_distribution(6.4, 9, highest_ms=35)
    speeds = stats.norm(6.4, 9).ppf(RANKS).clip(0, 35)
    at = np.array([-1, 0, 5, 14, 34.9, 35])
    assert distribution.cdf(at) == pytest.approx((speeds <= at[:, None]).mean(axis=1), abs=1 / 4000)
    assert distribution.mean_ms == pytest.approx(speeds.mean(), rel=1e-4)
    assert "the mean is 7.66 m/s for the 6.4 given" in distribution.notes[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_weibull([3, 4, 5]), "needs 10 or more"),
        (lambda: fit_distributions(np.zeros(100)), "0 speeds above 0"),
        (lambda: fit_distributions(np.full(100, 7.3)), "stuck anemometer"),
        (lambda: fit_weibull(np.arange(-1, 20)), "negative"),
        (lambda: fit_weibull([*range(20), 9999]), "above 100 m/s"),
        (lambda: fit_weibull(np.ones((50, 2))), "one site"),
        (lambda: fit_weibull(np.arange(20), "bins", bin_ms=10), "three bands"),
        (lambda: weibull_from_bins([2, 4, 6], [30, 40, 30]), "write 0.04"),
        (lambda: weibull_from_moments(7, 1e-5), "Check their units"),
        (lambda: park_distribution(8, 3, highest_ms=6), "inside it"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
