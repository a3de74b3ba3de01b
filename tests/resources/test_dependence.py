import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr
from scipy.stats import multivariate_normal, norm

from firmgrid.model.errors import InputError
from firmgrid.model.multistate import StateModel
from firmgrid.resources.clustering import cluster
from firmgrid.resources.dependence import draw, fit_correlations, implied_moments, persistence_h

TIMES = np.arange("2001", "2004", dtype="datetime64[h]")
DAILY = 0.6 + 0.4 * np.sin(np.arange(288) * np.pi / 12)
COIN = StateModel("coin", [0, 1], [0.5, 0.5])
SKEWED = StateModel("skewed", np.outer(DAILY, [0, 0.1, 0.4, 1]), [0.5, 0.25, 0.15, 0.1])
EVEN = StateModel("even", np.outer(DAILY, [0.2, 0.5, 0.8]), [0.3, 0.4, 0.3])
FLAT = StateModel("flat", [0.7], [1])


def pair(latent):
    return np.array([[1, latent], [latent, 1]])


@pytest.mark.parametrize("latent", [-1, -0.97, -0.5, 0, 0.3, 0.95, 0.99, 1])
def test_two_coins_follow_sheppards_formula(latent):
    moments = implied_moments([COIN, COIN], pair(latent), TIMES[:24])
    assert moments.correlations[0, 1] == pytest.approx(2 / np.pi * np.arcsin(latent), abs=1e-6)


@pytest.mark.parametrize("latent", [0.6, 0.98])
def test_uneven_models_follow_the_bivariate_normal(latent):
    models = [StateModel("a", [0, 1, 1], [0.2, 0.8, 0]), StateModel("b", [0, 0.5], [0.7, 0.3])]
    expected = 0.5 * (multivariate_normal(cov=pair(latent)).cdf(norm.ppf([0.2, 0.7])) - 0.2 * 0.7)
    assert implied_moments(models, pair(latent), TIMES[:24]).covariance[0, 1] == pytest.approx(expected, abs=1e-5)


def test_draws_have_the_implied_moments_and_the_fit_recovers_their_matrix():
    models, matrix = [SKEWED, EVEN, COIN], np.array([[1, 0.7, -0.4], [0.7, 1, 0], [-0.4, 0, 1]])
    shares = draw(models, matrix, TIMES, np.random.default_rng(1))
    moments, total = implied_moments(models, matrix, TIMES), shares @ [100, 50, 20]
    np.testing.assert_allclose(moments.correlations, np.corrcoef(shares.T), atol=0.02)
    np.testing.assert_allclose(moments.total([100, 50, 20]), [total.mean(), total.std()], rtol=0.02)
    shares[:5000, 0] = shares[-5000:, 1] = np.nan
    fitted = fit_correlations(models, shares, TIMES)
    np.testing.assert_allclose(fitted.matrix, matrix, atol=0.03)
    assert fitted.notes == ()


def test_a_shared_daily_shape_is_not_counted_twice():
    shares = draw([EVEN, EVEN], None, TIMES, np.random.default_rng(2))
    assert np.corrcoef(shares.T)[0, 1] > 0.4
    assert abs(fit_correlations([EVEN, EVEN], shares, TIMES).matrix[0, 1]) < 0.03


def test_copies_move_as_one_and_a_constant_moves_with_nothing():
    models = [SKEWED, SKEWED, FLAT]
    shares = draw(models, np.ones((3, 3)), TIMES, np.random.default_rng(3))
    fitted = fit_correlations(models, shares, TIMES)
    np.testing.assert_allclose(fitted.matrix, [[1, 1, 0], [1, 1, 0], [0, 0, 1]], atol=1e-5)
    assert fitted.notes == ()


def test_a_correlation_out_of_reach_is_reported():
    rare = StateModel("rare", [0, 1], [0.9, 0.1])
    fitted = fit_correlations([COIN, rare], np.column_stack([np.arange(48) % 2] * 2), TIMES[:48])
    assert fitted.matrix[0, 1] > 0.9
    assert "1.00, but their models come no nearer than 0.33" in fitted.notes[0]


def test_pairs_that_contradict_each_other_are_repaired():
    flips, gap = np.arange(48.0) % 2, np.full(48, np.nan)
    shares = np.hstack([[flips, flips, gap], [gap, flips, flips], [flips, gap, 1 - flips]]).T
    fitted = fit_correlations([COIN] * 3, shares, TIMES[:144])
    np.testing.assert_allclose(fitted.matrix[np.triu_indices(3, 1)], [0.5, -0.5, 0.5], atol=1e-4)
    assert "largest change is 0.5," in fitted.notes[-1]


def test_series_that_never_overlap_draw_independently():
    flips, gap = np.arange(48.0) % 2, np.full(48, np.nan)
    fitted = fit_correlations([COIN, EVEN], np.hstack([[flips, gap], [gap, flips]]).T, TIMES[:96])
    assert (fitted.matrix[0, 1], "share only 0 steps" in fitted.notes[0]) == (0, True)


@pytest.mark.parametrize("matrix", [np.eye(3), pair(1.5), [[1, 0.5], [0, 1]], 2 * np.eye(2), pair(np.nan)])
def test_an_invalid_matrix_is_refused(matrix):
    with pytest.raises(InputError, match="matrix must be 2 by 2"):
        draw([COIN, EVEN], matrix, TIMES, np.random.default_rng(0))


@pytest.mark.thorough
@pytest.mark.parametrize(("known_h", "step_min"), [(3, 60), (12, 60), (2, 30), (24, 180)])
def test_persistence_is_recovered_through_a_daily_shape_and_gaps(known_h, step_min):
    rng, steps, kept = np.random.default_rng(4), 60_000, np.exp(-step_min / 60 / known_h)
    times = np.datetime64("2001-01-01T00:00") + np.arange(steps) * step_min
    normals = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(steps))
    shares = ndtr(normals) ** 3 * DAILY[np.arange(steps) * step_min // 60 % 24]
    shares[rng.random(steps) < 0.1] = np.nan
    model = cluster("farm", shares, times, clusters=10).model
    assert persistence_h(model, shares, times) == pytest.approx(known_h, rel=0.12)


def test_noise_has_no_memory_and_a_constant_gets_one_step():
    assert persistence_h(EVEN, draw([EVEN], None, TIMES, np.random.default_rng(5)), TIMES) < 0.3
    assert persistence_h(FLAT, np.full(48, 0.7), TIMES[:48]) == 1
