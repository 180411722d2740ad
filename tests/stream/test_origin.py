"""With an intercept, the predictions do not depend on the origin of a column or of y."""

import itertools

import numpy as np
import pytest
from scipy.signal import lfilter

import pbrl_jax as pj
from pbrl_jax.filters.registry import METHODS

EPOCH, LENGTH = 1.7e9, 400
# On a grid that float64 holds exactly at any of the origins below, so that not even an agent's choice may turn.
RNG = np.random.default_rng(0)
X, NOISE = np.round(1024 * RNG.normal(size=(LENGTH, 4))) / 4096, np.round(64 * RNG.normal(size=LENGTH)) / 4096
W = np.array([1, 0.5, -0.25, 0.125])
Y = X @ W + NOISE
FAR = np.array([EPOCH, 0, -3e5, 40])
QUICK = ("nlms", "rls", "fdaf")
every_method = pytest.mark.parametrize(
    "method", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in METHODS]
)
some_methods = pytest.mark.parametrize("method", QUICK)


def errors(method, x, y, **options):
    return pj.run(method, x, y, intercept=True, invalid="skip", **options).error


@every_method
def test_no_origin_of_a_column_or_of_y_matters(method):
    near, far = pj.run(method, X, Y, intercept=True), pj.run(method, X + FAR, Y - EPOCH, intercept=True)
    np.testing.assert_allclose(far.error[1:], near.error[1:], atol=1e-5)
    assert far.intercept == pytest.approx(near.intercept - EPOCH - near.weights.astype(float) @ FAR, abs=1e-3)


@some_methods
@pytest.mark.parametrize("inputs", [1, 2])
def test_nor_does_that_of_a_signal(method, inputs):
    x, options = X[:, :inputs].squeeze(), {"taps": 4 // inputs, "inputs": inputs}
    y = lfilter([1, 0.5], 1, X[:, 0]) + NOISE
    far = errors(method, x + EPOCH, y + EPOCH, **options)
    np.testing.assert_allclose(far[1:], errors(method, x - 1e5, y, **options)[1:], atol=1e-5)
    # Near zero the delay line starts with zeros, which are data like any other. So these runs let it fill first.
    options["adapt"] = np.arange(LENGTH) >= 3
    far, near = errors(method, x + EPOCH, y + EPOCH, **options), errors(method, x, y, **options)
    np.testing.assert_allclose(far[4:], near[4:], atol=1e-5)


def test_nor_that_of_complex_data():
    x, y, shift = X + 1j * X[::-1], Y + 1j * Y[::-1], EPOCH * (1 - 2j)
    np.testing.assert_allclose(errors("nlms", x + shift, y - shift)[1:], errors("nlms", x, y)[1:], atol=1e-5)


def test_a_slope_against_unix_time_is_that_of_least_squares():
    time = EPOCH + np.arange(LENGTH)
    y = 20 + 1e-3 * (time - EPOCH) + NOISE
    run = pj.run("rls:forgetting=1", time[:, None], y, intercept=True)
    assert run.weights[0] == pytest.approx(np.polyfit(time - EPOCH, y, 1)[0], rel=1e-3)
    assert run.weights[0] * time[-1] + run.intercept == pytest.approx(20.4, abs=0.01)


@some_methods
@pytest.mark.parametrize("sample", range(4))
@pytest.mark.parametrize("value", [0.0, 1e14])
def test_no_prediction_knows_its_own_y(method, sample, value):
    y = Y + EPOCH
    other = np.where(np.arange(LENGTH) == sample, value, y)
    first, second = (pj.run(method, X[:5], each[:5], intercept=True).prediction for each in (y, other))
    np.testing.assert_array_equal(first[: sample + 1], second[: sample + 1])


@pytest.mark.parametrize("sample", range(3))
@pytest.mark.parametrize(("level", "value"), [(EPOCH, 0), (EPOCH, np.nan), (5, 1e12), (5, -1e300)])
def test_a_bad_first_y_does_not_become_the_origin(sample, level, value):
    y = np.where(np.arange(LENGTH) == sample, value, Y + level)
    assert pj.run("rlm", X, y, intercept=True, invalid="skip").state.origin.y == pytest.approx(level, abs=2)


def troubled_start():
    """Channels whose origins come, and move, at different samples."""
    x, y, adapt = np.tile(X[:, 0] + EPOCH, (4, 1)), np.tile(Y + EPOCH, (4, 1)), np.ones((4, LENGTH), bool)
    x[0] -= EPOCH
    y[0, 0], x[1, 1], y[2, 1], y[3, 2], adapt[3, :2] = 0, np.nan, 0, np.nan, False
    return x, y, adapt


@some_methods
def test_any_cut_and_a_file_give_the_same_bits(method, tmp_path):
    for x, y, adapt in zip(*troubled_start(), strict=True):
        options, state, parts = {"taps": 4, "intercept": True, "invalid": "skip"}, None, []
        for span in itertools.starmap(slice, itertools.pairwise([0, 0, 1, 2, 3, 4, 6, 7, 9, LENGTH])):
            run = pj.run(method, x[span], y[span], adapt=adapt[span], state=state, **options)
            pj.save_state(tmp_path / "state.npz", run.state)
            state, parts = pj.load_state(tmp_path / "state.npz"), [*parts, run.prediction]
        np.testing.assert_array_equal(np.concatenate(parts), pj.run(method, x, y, adapt=adapt, **options).prediction)


@pytest.mark.parametrize("method", ["rls", "fdaf"])
def test_each_channel_has_its_own_origin(method):
    (x, y, adapt), options = troubled_start(), {"taps": 4, "intercept": True, "invalid": "skip"}
    together = pj.run_channels(method, x, y, adapt=adapt, **options)
    for channel in range(4):
        alone = pj.run(method, x[channel], y[channel], adapt=adapt[channel], **options)
        np.testing.assert_array_equal(together.state.origin.x[channel], alone.state.origin.x)
        np.testing.assert_allclose(together.prediction[channel], alone.prediction, rtol=1e-5)
