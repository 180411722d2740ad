"""The delay estimate and the running summary, against known delays and whole-signal NumPy."""

import numpy as np
import pytest
from scipy.signal import lfilter

from pbrl_jax.io.sources.source import reblock
from pbrl_jax.recording.delay import BLOCK, DelayEstimator
from pbrl_jax.recording.summary import MAX_INTERVALS, Summary

H = [1, 0.5, -0.2]


def alignment(x, y):
    estimator = DelayEstimator(len(x))
    for start in range(0, len(x), BLOCK):
        estimator.add(x[start : start + BLOCK], y[start : start + BLOCK])
    return estimator.alignment()


@pytest.mark.parametrize("pole", [0, 0.99])
@pytest.mark.parametrize(("length", "lag"), [(4000, 100), (4000, 32), (4000, -3), (300_000, 40_000)])
def test_delay_is_found_under_outliers_and_offsets(length, lag, pole):
    rng = np.random.default_rng(0)
    x = lfilter([1], [1, -pole], rng.normal(size=length))
    found = alignment(x + 50, np.roll(lfilter(H, 1, x), lag) + 0.3 * rng.standard_cauchy(length) - 20)
    assert found.peak == lag
    assert not found.is_covered(0, 32)
    assert lag - 8 <= found.best_delay(32) <= lag


@pytest.mark.parametrize("period", [127, 2540])
def test_aligned_signals_need_no_delay(period):
    x = np.resize(np.random.default_rng(0).normal(size=period), 2540)
    found = alignment(x, lfilter(H, 1, x))
    assert found.is_covered(0, 3)
    assert found.best_delay(3) == 0


def test_unrelated_bursts_have_no_delay():
    rng = np.random.default_rng(0)
    for _ in range(20):
        bursts = np.repeat(rng.random((2, 20)) < 0.3, 400, axis=1)
        assert alignment(*lfilter([1], [1, -0.9], rng.normal(size=(2, 8000))) * (bursts + 0.01)) is None


def test_summary_of_blocks_equals_that_of_the_whole():
    x, y, error, exponent = np.random.default_rng(0).normal(size=(4, 7 * MAX_INTERVALS))
    error[100] = np.nan
    summary = Summary(len(x))
    for start in range(0, len(x), 333):
        summary.add(*(signal[start : start + 333] for signal in (x, y, error, exponent)))
    about_the_mean = [(y - y[np.isfinite(error)].mean()) ** 2, (error - error[3500:].mean()) ** 2]
    kept = np.where(np.isfinite(error), [*about_the_mean, exponent, y**2 / error**2], np.nan).reshape(4, -1, 70)
    np.testing.assert_array_equal(summary.high[0], x.reshape(-1, 7).max(axis=1))
    np.testing.assert_array_equal(summary.low[2], np.nanmin(error.reshape(-1, 7), axis=1))
    power = 10 * np.log10(np.nansum(kept[0], axis=1) / np.nansum(kept[1], axis=1))
    np.testing.assert_allclose(summary.power_removed(10), power)
    np.testing.assert_allclose(summary.typical_removed(10), np.nanmean(10 * np.log10(kept[3]), axis=1))
    np.testing.assert_allclose(summary.mean_exponent(10), np.nanmean(kept[2], axis=1))
    np.testing.assert_allclose(summary.power_removed_from(0.5), 10 * np.log10(kept[0, 50:].sum() / kept[1, 50:].sum()))


def test_reblocking_keeps_the_order_and_pads_with_zeros():
    values = np.arange(1.0, 21)[:, None]
    blocks = list(reblock(np.split(values, [0, 3, 3, 17]), 6, 23, 1))
    assert [len(block) for block in blocks] == [6, 6, 6, 5]
    np.testing.assert_array_equal(np.concatenate(blocks)[:, 0], [*range(1, 21), 0, 0, 0])
