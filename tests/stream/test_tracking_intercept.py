"""With any method that tracks, the intercept tracks about as fast as the weight of a column of ones would."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pbrl_jax as pj
from pbrl_jax.filters.registry import METHODS

LENGTH, STEP_AT = 3000, 2000
QUICK = ("rls:forgetting=0.99", "nlms", "lmp")
MARGIN_DB = 3
KNOWN_MISSES = {
    "apa": "4.0 dB behind on the large step",
    "apsa": "3.2 dB behind on the large step",
    "rlp-combination": "3.7 dB behind on the small step",
}


def problems(taps):
    """A channel for each level: fixed, a small step, a large one, wandering, and a step among outliers."""
    rng, is_late = np.random.default_rng(taps), np.arange(LENGTH) >= STEP_AT
    x, noise = rng.normal(size=(5, LENGTH, taps)), 0.1 * rng.normal(size=(5, LENGTH))
    noise[4] += (rng.random(LENGTH) < 0.05) * rng.normal(size=LENGTH)
    levels = [0 * is_late, 0.3 * is_late, is_late, np.cumsum(0.01 * rng.normal(size=LENGTH)), 0.3 * is_late]
    return x, x @ np.full(taps, 0.5 / np.sqrt(taps)) + levels + noise, noise


def excess_db(method, x, y, noise, **options):
    if method == "klspi":  # across channels it solves its equations at every sample, which takes minutes
        error = np.array([pj.run(method, *channel, **options).error for channel in zip(x, y, strict=True)])
    else:
        error = pj.run_channels(method, x, y, **options).error
    return 10 * np.log10(np.mean((error - noise)[..., STEP_AT:] ** 2, axis=-1))


@pytest.mark.parametrize(
    ("method", "taps"),
    [
        *((method, 8) for method in QUICK),
        *(pytest.param(method, 8, marks=pytest.mark.slow) for method in METHODS if method not in QUICK),
        *(pytest.param(QUICK[0], taps, marks=pytest.mark.slow) for taps in (1, 64)),
    ],
)
def test_it_keeps_up_with_a_column_of_ones(method, taps):
    x, y, noise = problems(taps)
    with_ones = np.concatenate([x, np.ones((5, LENGTH, 1))], axis=-1)
    loss = excess_db(method, x, y, noise, intercept=True) - excess_db(method, with_ones, y, noise)
    if method in KNOWN_MISSES and loss.max() >= MARGIN_DB:
        pytest.xfail(KNOWN_MISSES[method])
    assert loss.max() < MARGIN_DB, loss


@pytest.mark.parametrize("method", ["fdaf", "fdkf"])
def test_a_step_leaves_the_error_of_a_block_filter(method):
    x, noise = np.random.default_rng(0).normal(size=(2, 6000))
    y = lfilter([1, 0.5], 1, x) + 0.1 * noise + 2 * (np.arange(6000) >= 4000)
    run = pj.run(method, x, y, taps=4, intercept=True)
    assert abs(run.error[5200:].mean()) < 0.05 and run.intercept == pytest.approx(2, abs=0.1)


def test_a_method_that_does_not_forget_stays_least_squares():
    rng = np.random.default_rng(0)
    # Every sample of a growing column has a large leverage, which could pass for forgetting.
    x = np.c_[rng.normal(size=(LENGTH, 7)), np.exp(np.arange(LENGTH) / 1000)]
    y = x.sum(axis=1) + rng.uniform(-1, 1, LENGTH) + 0.5 * (np.arange(LENGTH) >= STEP_AT)
    run = pj.run("rls:forgetting=1,regularization=1e-6", x, y, intercept=True)
    np.testing.assert_allclose(
        [*run.weights, run.intercept], np.linalg.lstsq(np.c_[x, np.ones(LENGTH)], y)[0], atol=2e-3
    )
