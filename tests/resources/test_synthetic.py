import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from firmgrid.model.errors import InputError
from firmgrid.resources.arma import fit_arma
from firmgrid.resources.arma_orders import best_arma
from firmgrid.resources.markov import fit_markov

TIMES = pd.date_range("2021", periods=2 * 8760, freq="h")
LONG = np.datetime64("2021", "h") + np.arange(20 * 8760)
SHAPE_MS = 12 + np.sin(2 * np.pi * TIMES.hour.to_numpy() / 24) + 2 * TIMES.month.isin([6, 7, 8])
both_models = pytest.mark.parametrize("fit", [fit_arma, fit_markov])


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, len(TIMES)))


@pytest.fixture(scope="module")
def history():
    """Three skewed sites that differ in memory, of which the last runs against the others."""
    mixed = np.linalg.cholesky([[1, 0.8, -0.4], [0.8, 1, -0.2], [-0.4, -0.2, 1]]) @ noise(1, 3)
    z = [lfilter([np.sqrt(1 - phi**2)], [1, -phi], row) for phi, row in zip((0.9, 0.6, 0.8), mixed, strict=True)]
    return (SHAPE_MS * np.maximum(0.7 + 0.25 * np.array(z), 0) ** 1.5).T


@pytest.fixture(scope="module", params=[fit_arma, fit_markov])
def model(request, history):
    return request.param(history, TIMES)


@pytest.mark.thorough
@pytest.mark.parametrize(("by", "mean_ms", "missing"), [("hour-season", SHAPE_MS, 0), ("all", 12, 0.3)])
def test_arma_recovers_its_order_and_coefficients(by, mean_ms, missing):
    speeds = mean_ms + 0.4 * lfilter([1, 0.4], [1, -1.3, 0.45], noise(2))
    speeds[np.random.default_rng(3).random(len(speeds)) < missing] = np.nan
    model = fit_arma(speeds, TIMES, marginal="normal", by=by)
    assert model.orders == ((2, 1),)
    assert np.r_[model.ar[0], model.ma[0]] == pytest.approx([1.3, -0.45, 0.4], abs=0.05)


@pytest.mark.thorough
def test_arma_coefficients_are_statsmodels_across_gaps():
    arima = pytest.importorskip("statsmodels.tsa.arima.model")
    series = lfilter([1, 0.5], [1, -0.8], noise(4))[:1500]
    series[100::7] = series[700:800] = np.nan
    exact = arima.ARIMA(series, order=(1, 0, 1), trend="n").fit().params[:2]
    assert np.concatenate(best_arma(series, (1, 1))) == pytest.approx(exact, abs=0.003)


def test_white_noise_has_no_terms():
    model = fit_arma(12 + noise(5), TIMES, by="all")
    assert model.orders == ((0, 0),)
    assert model.simulate(TIMES, 1).std() == pytest.approx(1, abs=0.03)


def test_negative_speeds_are_calms_as_often_as_the_note_says():
    speeds = np.random.default_rng(6).exponential(
        4, len(TIMES)
    )  # a normal distribution with these moments is 16% negative
    model = fit_arma(speeds, TIMES, by="all", marginal="normal", names=["ridge"])
    simulated = model.simulate(LONG, 1)
    assert simulated.min() == 0
    assert (simulated == 0).mean() == pytest.approx(0.159, abs=0.005)
    assert "ridge: 16% of simulated speeds would be negative" in model.notes[0]


def test_markov_recovers_a_known_chain():
    known = np.array([[0.8, 0.15, 0.05], [0.05, 0.8, 0.15], [0.15, 0.05, 0.8]])
    third = np.random.default_rng(7).choice(3, len(TIMES) // 3, p=known[0]).cumsum()
    path = np.r_[third, third + 1, third + 2] % 3  # each speed fills exactly one band of rank
    model = fit_markov(np.array([2.0, 7, 12])[path], TIMES, by="all", states=3)
    np.testing.assert_allclose(model.transitions[0], known, atol=0.015)
    np.testing.assert_allclose(model.levels_ms[0, 0], [2, 7, 12])
    states = np.searchsorted(model.levels_ms[0, 0], model.simulate(LONG, 1)[:, 0])
    moves = np.bincount(3 * states[:-1] + states[1:]).reshape(3, 3)
    np.testing.assert_allclose(moves / moves.sum(axis=1, keepdims=True), model.transitions[0], atol=0.007)


@pytest.mark.thorough
def test_synthetic_years_keep_the_historys_moments_shape_and_correlations(model, history):
    years = model.simulate(LONG, 2)
    np.testing.assert_allclose(years.mean(axis=0), history.mean(axis=0), rtol=0.015)
    np.testing.assert_allclose(years.std(axis=0), history.std(axis=0), rtol=0.03)
    np.testing.assert_allclose(np.corrcoef(years.T), np.corrcoef(history.T), atol=0.025)
    np.testing.assert_allclose(years[6::24].mean(axis=0), history[6::24].mean(axis=0), rtol=0.02)
    for site in range(3):
        simulated, observed = (pd.Series(speeds[:, site]).autocorr() for speeds in (years, history))
        assert simulated == pytest.approx(observed, abs=0.025)


@pytest.mark.thorough
def test_the_first_step_is_already_in_the_steady_state(model):
    rng = np.random.default_rng(8)
    first = np.array([model.simulate(LONG[:1], rng)[0] for _ in range(800)])
    later = model.simulate(LONG, rng)[::24][pd.DatetimeIndex(LONG[::24]).month.isin([12, 1, 2])]
    np.testing.assert_allclose(first.std(axis=0), later.std(axis=0), rtol=0.12)
    np.testing.assert_allclose(np.corrcoef(first.T), np.corrcoef(later.T), atol=0.12)


def test_a_model_survives_as_plain_numbers(model):
    numbers = json.loads(json.dumps(model.to_dict()))
    np.testing.assert_array_equal(model.from_dict(numbers).simulate(LONG[:99], 3), model.simulate(LONG[:99], 3))
    for damage in ({"by": "month"}, {"correlation": [[1, 2], [2, 1]]}, {"colour": 1}):
        with pytest.raises(InputError, match="Fit it again"):
            model.from_dict(numbers | damage)
    with pytest.raises(InputError, match="steps of 1 h"):
        model.simulate(LONG[::2], 1)


@both_models
def test_constant_sites_constant_hours_and_skipped_times(fit, history):
    night = TIMES.hour < 6
    speeds = np.column_stack([history[:, 1] * ~night, np.full(len(TIMES), 7.3)])
    kept = np.r_[:3000, 3100:8000]
    model = fit(speeds[kept], TIMES[kept], by="hour")
    years = model.simulate(TIMES, 1)
    assert (years[night, 0] == 0).all()
    assert years[:, 0].mean() == pytest.approx(speeds[kept, 0].mean(), rel=0.03)
    np.testing.assert_allclose(years[:, 1], 7.3)
    for words in ("site 1: the speed is always 7.3", "skip 100 steps", "shorter than a year"):
        assert words in " ".join(model.notes)


@pytest.mark.thorough
def test_a_correlation_out_of_reach_or_unknown_is_noted():
    slow = lfilter([0.2], [1, -0.98], noise(9))
    speeds = 12 + np.column_stack([slow, slow + noise(10)])
    assert "cannot keep every correlation" in fit_arma(speeds, TIMES, by="all", order=(1, 0)).notes[-1]
    speeds[:8760, 0] = speeds[8760:, 1] = np.nan
    assert "share too few steps" in fit_markov(speeds, TIMES, by="all", states=4).notes[-1]


@both_models
def test_daylight_saving_is_no_gap(fit, history):
    local = pd.date_range("2021", periods=len(TIMES), freq="h", tz="Australia/Hobart")
    model = fit(history[:, 0], local)
    assert not any("skip" in note for note in model.notes)
    assert model.simulate(local, 1).shape == (len(local), 1)


@both_models
@pytest.mark.parametrize(
    ("steps", "times", "message"),
    [
        (np.s_[:100], TIMES[:100], "needs 200 or more"),
        (np.s_[:744], TIMES[:744], "0 values for 00:00 in Mar-May"),
        (np.s_[:744], TIMES, "a row for each"),
        (np.s_[:], TIMES[::-1], "Sort the times"),
    ],
)
def test_bad_input_is_refused(fit, history, steps, times, message):
    with pytest.raises(InputError, match=message):
        fit(history[steps], times)
