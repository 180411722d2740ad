"""The check against least squares, on arrays: it speaks when a filter is far behind, and only then."""

import numpy as np
import pytest
from scipy.signal import lfilter

from pbrl_jax.recording.comparison import shortfall
from pbrl_jax.recording.excerpt import Excerpt, ExcerptKeeper
from pbrl_jax.recording.least_squares import fits, orthonormal
from pbrl_jax.recording.long_fit import fixed_errors

pytestmark = pytest.mark.filterwarnings("error")
N = 4000
TIME, W = np.arange(N), np.array([1, 0.5, -0.2])
*COLUMNS, NOISE, OTHER = np.random.default_rng(0).normal(size=(5, N))
X = np.column_stack(COLUMNS)
CLEAN = X @ W


def textbook_rls(regressors, y, forgetting):
    """The a priori predictions."""
    weights, inverse = np.zeros(regressors.shape[1]), 1e6 * np.eye(regressors.shape[1])
    predictions = np.zeros_like(y)
    for n, row in enumerate(regressors):
        gain = inverse @ row.conj() / (forgetting + row @ inverse @ row.conj())
        predictions[n] = row @ weights
        weights = weights + gain * (y[n] - predictions[n])
        inverse = (inverse - np.outer(gain, row @ inverse)) / forgetting
        inverse = (inverse + inverse.conj().T) / 2
    return predictions


@pytest.mark.parametrize("memory", [10, 200, np.inf])
@pytest.mark.parametrize("unit", [1, 1j])
def test_the_fits_are_the_textbooks(memory, unit):
    x = X[:300] + unit * X[300:600]
    y = x @ W + 2 + NOISE[:300]
    for fit, columns in zip(fits(orthonormal(x)[0], y, memory), (x, np.c_[x, np.ones(300)]), strict=True):
        np.testing.assert_allclose(fit.errors[20:], (y - textbook_rls(columns, y, 1 - 1 / memory))[20:], atol=1e-3)


def test_the_long_fit_is_least_squares():
    x = lfilter([1], [1, -0.9], X[:, :2], axis=0)
    y = lfilter(W, 1, x[:, 0]) + np.roll(x[:, 1], 9) + 7 + 0.1 * NOISE
    regressors = np.column_stack([np.ones(N), *(np.pad(x, ((lag, 0), (0, 0)))[:N] for lag in range(16))])
    taught = (TIME > 16) & (TIME < 3000)
    wanted = y - regressors @ np.linalg.lstsq(regressors[taught], y[taught])[0]
    assert np.std((fixed_errors(Excerpt(0, x, y, y, True), 16, taught) - wanted)[16:]) < 0.01


@pytest.mark.parametrize(
    "columns",
    [X, X * [1e-60, 1, 1e60], np.c_[X, X[:, 0], np.zeros(N)], np.c_[X + 1e6, np.ones(N)], 1j * X],
    ids=["plain", "units", "repeated", "means", "complex"],
)
def test_a_wrong_weight_is_seen_under_loud_noise_whatever_the_columns(columns):
    y = CLEAN + NOISE
    found = shortfall(columns, y, CLEAN - 0.2 * X[:, 0])
    assert found.gain_db < 0.3 and 10 < found.behind_db < 20 and found.forgetting >= 0.999
    assert shortfall(columns, y, textbook_rls(X, y, 1)) is None


@pytest.mark.parametrize("scale", [1e-90, 1e90])
def test_outliers_and_gaps_do_not_blind_it(scale):
    y = CLEAN + 0.03 * NOISE / OTHER
    y[[100, 3000]], y[2500:2600] = 1e9, np.nan
    assert shortfall(X, scale * y, scale * 0.7 * CLEAN).method.startswith("rlm")
    assert shortfall(X, scale * y, scale * CLEAN) is None


@pytest.mark.parametrize(("change", "has_constant"), [(X[:, 1], False), (1, True)], ids=["weight", "level"])
def test_a_change_that_was_not_followed_calls_for_forgetting(change, has_constant):
    y = CLEAN + change * (TIME > 2400) + 0.05 * NOISE
    stale = textbook_rls(np.c_[X, np.ones(N)], y, 1)
    found = shortfall(X, y, stale)
    assert found.forgetting < 0.999 and found.has_constant == has_constant and found.compared == range(2000, N)
    assert shortfall(X, y, stale, may_change=False) is None
    assert shortfall(X, y, textbook_rls(np.c_[X, np.ones(N)], y, found.forgetting)) is None


@pytest.mark.parametrize(
    "wanted",
    [
        lfilter([0.3], [1, -0.95], NOISE),
        lfilter([0.1], [1, -1.8, 0.85], NOISE) * np.sin(TIME / 200) ** 2,
        np.exp(-(((TIME % 400 - 200) / 10) ** 2)) - 0.044 + 0.01 * NOISE,
        np.sin(0.05 * TIME),
    ],
    ids=["coloured", "voice", "beats", "tone"],
)
def test_predicting_the_wanted_signal_is_no_reason_for_an_alarm(wanted):
    hum = np.c_[np.sin(0.03 * TIME), np.cos(0.03 * TIME)]
    y = hum @ W[:2] + wanted
    prediction = textbook_rls(hum, y, 1)
    assert np.mean(np.abs(fits(orthonormal(hum)[0], y, 10)[1].errors[2000:]) ** 2) < np.var((y - prediction)[2000:])
    assert shortfall(hum, y, prediction) is None


def test_a_small_mean_is_left_to_the_wanted_signal_unless_the_filter_was_to_fit_it():
    y = CLEAN + NOISE + 0.5
    assert shortfall(X, y, CLEAN).has_constant and shortfall(X, y, CLEAN, has_intercept=False) is None


def test_coloured_noise_does_not_shorten_the_memory_that_is_advised():
    y = CLEAN + lfilter([0.03], [1, -0.9], NOISE)
    assert shortfall(np.c_[X, np.ones(N)], y, CLEAN + 1).forgetting == 1


def test_nothing_is_said_where_nothing_is_to_be_gained():
    assert shortfall(X, CLEAN, 0.995 * CLEAN) is None  # 46 dB is enough
    assert shortfall(X[:5], CLEAN[:5], np.zeros(5)) is None
    assert shortfall(0 * X, NOISE, np.zeros(N)) is None
    assert shortfall(X, np.zeros(N), np.zeros(N)) is None
    assert shortfall(X, np.full(N, 5.0), np.full(N, 5.000001)) is None


@pytest.mark.parametrize("block", [77, 1000, N])
def test_the_excerpt_is_where_the_late_error_is_worst_and_little_is_held(block):
    error = NOISE * np.select([TIME < 1000, (TIME >= 3000) & (TIME < 3200)], [100, 10], 1)
    keeper = ExcerptKeeper(400, N, 3)
    for start in range(0, N, block):
        keeper.add(*(values[start : start + block] for values in (X, CLEAN, error)))
        assert sum(len(y) for _, y, _ in keeper._held) <= 2 * 400 + block
    assert keeper.excerpt.start == 2800 and not keeper.excerpt.follows_silence
    np.testing.assert_array_equal(keeper.excerpt.x, X[2800:3200])
