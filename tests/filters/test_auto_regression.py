"""`pbrl-auto` on plain regression, against least squares or RLS in float64. All figures are in dB."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import pbrl_jax as pj
from experiments.regression_problems import draw, reference, rls, shortfall

MARGIN_DB = 3


def accuracy(true, found):
    return 10 * np.log10(np.mean(np.abs(true) ** 2) / np.mean(np.abs(found - true) ** 2))


def delayed(signal, taps):
    return toeplitz(signal, np.zeros(taps))


def with_ones(x):
    return np.c_[x, np.ones(len(x))]


def least_squares(x, y):
    return np.linalg.lstsq(x, y)[0]


def column_of_ones(rng):
    x, weights = np.c_[np.ones(2000), rng.normal(size=2000)], np.array([5.0, 2.0])
    y = x @ weights + 0.1 * rng.normal(size=2000)
    return accuracy(weights, pj.run("pbrl-auto", x, y).weights), accuracy(weights, least_squares(x, y))


def wandering_ratio_of_two_prices(rng):
    x = 50 * np.exp(np.cumsum(0.015 * rng.normal(size=1500)))
    ratio = 1.2 + np.cumsum(0.002 * rng.normal(size=1500))
    y = ratio * x + lfilter([0.3], [1, -0.8], rng.normal(size=1500))
    ours = pj.run("pbrl-auto", x[:, None], y, record_every=1).weight_history[:, 0]
    theirs = lfilter([1], [1, -0.95], x * y) / lfilter([1], [1, -0.95], x * x)  # RLS of one weight
    return accuracy(ratio[750:], ours[750:]), accuracy(ratio[750:], theirs[750:])


def after_a_change(rng, units, factors, step):
    """The predictions are scored from 300 samples after it."""
    x, noise = rng.normal(size=(4000, 4)), 0.1 * rng.normal(size=4000)
    weights = np.array([1, 0.2, 0.3, 0.1])
    clean = np.r_[x[:2000] @ weights, x[2000:] @ (weights * factors) + step]
    x, y, level = x * units, clean + noise, clean[2300:].mean()
    predictions = pj.run("pbrl-auto", x, y, intercept=True).prediction, rls(with_ones(x), y, 0.99)
    return [accuracy(clean[2300:] - level, prediction[2300:] - level) for prediction in predictions]


def unlike_units_and_a_change(rng):
    return after_a_change(rng, units=[500, 1, 0.5, 0.01], factors=[1.2, 0.5, -1, 1.5], step=0)


def step_in_the_level(rng):
    return after_a_change(rng, units=1, factors=1, step=2)


def slope_against_unix_time(rng):
    seconds = np.arange(10_000)
    y = 20 + 1e-3 * seconds + 0.05 * rng.normal(size=10_000)
    slope = pj.run("pbrl-auto", 1.7e9 + seconds[:, None], y, intercept=True).weights
    return accuracy(1e-3, slope), accuracy(1e-3, np.polyfit(seconds, y, 1)[0])


def motor_from_its_own_past(rng):
    """A second-order ARX model, scored by its step response."""
    drive, zeros, poles = np.repeat(rng.choice([-1.0, 1.0], 150), 20), [0, 0.002, 0.002], np.poly([0.98, 0.8])
    y = lfilter([1], poles, lfilter(zeros, 1, drive) + 1e-4 * rng.normal(size=3000))
    x, step = np.c_[delayed(y, 3)[:, 1:], delayed(drive, 3)[:, 1:]], np.ones(400)
    fits = pj.run("pbrl-auto", x, y).weights, least_squares(x, y)
    return [accuracy(lfilter(zeros, poles, step), lfilter([0, *w[2:]], [1, *-w[:2]], step)) for w in fits]


def heater_that_outlasts_its_taps(rng):
    """A few steps of power at 300 K, scored by the step response."""
    power = np.repeat([0.0, 150, 10, 100, 40, 150], [10, 190, 120, 100, 80, 100])
    response = np.exp(-np.arange(600) / 150) - np.exp(-np.arange(600) / 20)
    response *= 0.4 / response.sum()
    y = 300 + lfilter(response, 1, power) + 0.2 * rng.normal(size=600)
    ours = pj.run("pbrl-auto", power, y, taps=300, intercept=True).weights
    theirs = least_squares(with_ones(delayed(power, 300)), y)[:-1]
    return [accuracy(np.cumsum(response[:300]), np.cumsum(weights)) for weights in (ours, theirs)]


def radar_target_left_without_tracking(rng):
    """An FM signal, its clutter, and a target at -40 dB whose Doppler shift a tracking filter would follow."""
    samples, late = 20_000, slice(10_000, None)
    audio = np.convolve(rng.normal(size=samples), np.sinc(0.12 * np.arange(-32, 33)) * np.hanning(65), "same")
    x = np.exp(0.2j * np.pi * np.cumsum(audio / audio.std()))
    rows = delayed(x, 16)
    clutter = x + rows[:, [2, 5, 9, 14]] @ (0.07 * rng.normal(size=(4, 2)) @ [1, 1j])
    target = 0.01 * rows[:, 6] * np.exp(2j * np.pi * 200 / 250e3 * np.arange(samples))
    y = clutter + target + 7e-4 * rng.normal(size=(samples, 2)) @ [1, 1j]
    ours = pj.run("pbrl-auto:track=false", x, y, taps=16).error
    theirs = y - rows @ least_squares(rows[: late.start], y[: late.start])
    return [accuracy(target[late], error[late]) for error in (ours, theirs)]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "case",
    [
        column_of_ones,
        wandering_ratio_of_two_prices,
        unlike_units_and_a_change,
        step_in_the_level,
        slope_against_unix_time,
        motor_from_its_own_past,
        pytest.param(heater_that_outlasts_its_taps, marks=pytest.mark.slow),
        pytest.param(radar_target_left_without_tracking, marks=pytest.mark.slow),
    ],
)
def test_it_keeps_up_with_least_squares(case, seed):
    ours, theirs = case(np.random.default_rng(seed))
    assert shortfall(ours, theirs) <= MARGIN_DB, f"{ours:.1f} dB against {theirs:.1f} dB"


def behind_db(problem):
    run = pj.run("pbrl-auto", problem.regressors, problem.y, intercept=problem.intercept)
    return shortfall(problem.score(run.prediction), reference(problem))


def test_it_keeps_up_with_rls_on_random_problems():
    """At a rate of 3%, two misses among twelve would be one chance in twenty."""
    problems = [draw(seed, weights=3 + seed % 2) for seed in range(12)]
    misses = [f"{behind:.1f} dB on {each}" for each in problems if not (behind := behind_db(each)) <= MARGIN_DB]
    assert len(misses) <= 1, misses


def test_a_column_that_begins_with_a_tiny_value_is_not_taken_for_divergence():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 4))
    x[0, 2] = 1e-10
    run = pj.run("pbrl-auto", x, x.sum(axis=1) + 0.01 * rng.normal(size=300))
    np.testing.assert_allclose(run.weights, 1, atol=0.01)
