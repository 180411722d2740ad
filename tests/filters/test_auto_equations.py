"""`pbrl-auto` against its plain NumPy version, sample by sample, on records that between them take every branch."""

import functools

import jax
import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import pbrl_jax as pj
from tests.reference.auto import Auto

TAPS, STEPS = 6, 1500
TIME, NO_START = np.arange(STEPS), np.zeros(TAPS)


def delay_line(x):
    return toeplitz(x, np.zeros(TAPS))


def columns(rng):
    """Correlated, and each with a unit and a mean of its own."""
    return (rng.normal(size=(STEPS, TAPS)) + rng.normal(size=(STEPS, 1)) + rng.normal(size=TAPS)) * np.geomspace(
        0.3, 3, TAPS
    )


def jump_under_outliers(rng):
    x = rng.normal(size=STEPS)
    y = lfilter(rng.normal(size=TAPS), 1, x) * np.where(TIME < 700, 1, -1)
    x[400] = 500
    return delay_line(x), y + 0.1 * rng.standard_t(1.5, STEPS), NO_START


def colour_and_offset(rng):
    xs = delay_line(lfilter([1], [1, -0.8], rng.normal(size=STEPS)) + 2)
    noise = lfilter([0.1], [1, -1.6, 0.8], rng.normal(size=STEPS))
    return xs, xs @ rng.normal(size=TAPS) + noise + 30, rng.normal(size=TAPS)


def swelling_input_and_too_few_taps(rng):
    x = lfilter([1], [1, -0.9], rng.normal(size=STEPS)) * (0.01 + np.cos(TIME / 150) ** 4)
    return delay_line(x), lfilter(rng.normal(size=40), 1, x) + 1e-3 * rng.normal(size=STEPS), NO_START


def pulses(rng):
    xs = delay_line((TIME % 40 == 20) + 0.001 * rng.normal(size=STEPS))
    return xs, xs @ rng.normal(size=TAPS) + 0.02 * rng.normal(size=STEPS), NO_START


def padding_and_silence(rng):
    is_signal = (TIME >= 20) & (TIME < 1400)
    xs = delay_line(rng.normal(size=STEPS) * is_signal * (abs(TIME - 600) > 100))
    return xs, (xs @ rng.normal(size=TAPS) + 0.1 * rng.normal(size=STEPS)) * is_signal, NO_START


def drifting_columns(rng):
    xs, weights = columns(rng), rng.normal(size=TAPS) + np.cumsum(0.01 * rng.normal(size=(STEPS, TAPS)), axis=0)
    return xs, np.sum(xs * weights, axis=1) + 0.1 * rng.standard_t(2, STEPS), NO_START


def jumping_columns(rng):
    xs = columns(rng)
    return xs, xs @ rng.normal(size=TAPS) * (-1) ** (TIME // 400) + 0.01 * rng.normal(size=STEPS), NO_START


def ones_a_copy_and_a_late_column(rng):
    xs = columns(rng)
    xs[:, 0], xs[:, 2], xs[:300, 4] = 1, -2 * xs[:, 1], 0
    y = xs @ rng.normal(size=TAPS) * np.where(TIME < 800, 1, -1)
    return xs, y + 5 + 0.1 * rng.normal(size=STEPS), NO_START


def columns_and_offset(rng):
    xs, noise = columns(rng), lfilter([0.02], [1, -1.9, 0.92], rng.normal(size=STEPS))
    return xs, xs @ rng.normal(size=TAPS) + 30 + noise, rng.normal(size=TAPS)


def wandering_level(rng):
    xs, level = columns(rng), np.cumsum(0.02 * rng.normal(size=STEPS))
    return xs, xs @ rng.normal(size=TAPS) + level + 0.2 * rng.normal(size=STEPS), NO_START


def faint_noise_and_close_columns(rng):
    xs = rng.normal(size=(STEPS, 1)) + 0.02 * columns(rng)
    return xs, xs @ rng.normal(size=TAPS) + 1e-4 * rng.normal(size=STEPS), NO_START


def columns_that_become_a_delay_line(rng):
    xs = np.where(TIME[:, None] < 30, columns(rng), delay_line(rng.normal(size=STEPS)))
    return xs, xs @ rng.normal(size=TAPS) * np.where(TIME < 900, 1, -1) + 0.1 * rng.normal(size=STEPS), NO_START


@functools.partial(jax.jit, static_argnums=0)
def history(method, state, xs, ys):
    def step(state, sample):
        state, _ = method.step(state, *sample)
        return state, jax.numpy.append(state.weights, state.constant)

    return jax.lax.scan(step, state, (xs, ys))[1]


@pytest.mark.parametrize(
    ("record", "options", "events"),
    [
        (jump_under_outliers, "", "spike outlier jump restart"),
        (jump_under_outliers, "intercept", "spike jump"),
        (jump_under_outliers, "untracked", "spike outlier"),
        (colour_and_offset, "", "colour copy hidden distrust"),
        (colour_and_offset, "intercept", "colour copy"),
        (swelling_input_and_too_few_taps, "", "tail more_ridge less_ridge"),
        (swelling_input_and_too_few_taps, "intercept", "tail"),
        (pulses, "", "spike echo"),
        (padding_and_silence, "", "padding"),
        (drifting_columns, "", "ready outlier discount"),
        (drifting_columns, "intercept", "ready discount"),
        (drifting_columns, "intercept untracked", "ready"),
        (jumping_columns, "", "ready scout"),
        (jumping_columns, "intercept", "ready scout"),
        (ones_a_copy_and_a_late_column, "", "ready scout"),
        (columns_and_offset, "", "ready hidden deep"),
        (wandering_level, "intercept", "ready level"),
        (faint_noise_and_close_columns, "", "ready bias less_ridge"),
        (columns_that_become_a_delay_line, "", "ready jump early_copy"),
    ],
)
def test_the_code_follows_the_equations(record, options, events, float64):
    xs, ys, start = record(np.random.default_rng(1))
    intercept, tracks = "intercept" in options, "untracked" not in options
    method = pj.filters.pbrl_auto(track=tracks)
    state = method.init(jax.random.key(0), TAPS, weights=start)
    state = method._with_constant(state, 0.0) if intercept else state
    features = jax.device_get(state.agent.features)
    reference = Auto(start, features.frequencies, features.phases, intercept, tracks)
    expected = [reference.step(x, y) for x, y in zip(xs, ys, strict=True)]
    np.testing.assert_allclose(history(method, state, xs, ys), expected, rtol=1e-5, atol=1e-6)
    assert [event for event in events.split() if not reference.events[event]] == []
