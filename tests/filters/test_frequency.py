"""The frequency-domain filters against plain references, and what `fdkf` promises."""

import numpy as np
import pytest
from scipy.signal import fftconvolve, lfilter, resample

import pbrl_jax as pj
from tests.reference import fdkf as reference

TAPS, RATE = 300, 16_000
TIME = np.arange(5 * RATE)


def through(response, x):
    return fftconvolve(x, response)[: len(x)]


def talker(seed, syllables_a_second):
    voice = lfilter([1], [1, -1.2, 0.6], np.random.default_rng(seed).normal(size=len(TIME)))
    return voice / voice.std() * (0.01 + np.sin(np.pi * syllables_a_second * TIME / RATE) ** 2)


def room(seed):
    response = np.random.default_rng(seed).normal(size=TAPS) * np.exp(-np.arange(TAPS) / 60)
    return response / np.linalg.norm(response)


def db(signal):
    return 10 * np.log10(np.mean(np.square(signal)))


FAR, NEAR, HISS = talker(0, 3), talker(1, 4.3), 0.003 * np.random.default_rng(2).normal(size=len(TIME))
ECHO, LAST_SECOND = through(room(3), FAR), slice(-RATE, None)
CLICKS = 10 * np.random.default_rng(4).standard_cauchy(len(TIME)) * (TIME % 97 == 0)


def removed(far, echo, near, method="fdkf"):
    return db(echo[LAST_SECOND]) - db((echo - pj.run(method, far, echo + near, taps=TAPS).prediction)[LAST_SECOND])


@pytest.mark.parametrize(("taps", "block"), [(20, 8), (5, 12)])
def test_constrained_and_unnormalized_fdaf_is_block_lms(taps, block, float64):
    x, y = FAR[1000:1240], ECHO[1000:1240]
    regressors = np.column_stack([np.r_[np.zeros(lag), x][: len(x)] for lag in range(taps)])
    weights, errors = np.zeros(taps), []
    for start in range(0, len(x), block):
        rows = regressors[start : start + block]
        errors.append(y[start : start + block] - rows @ weights)
        weights = 0.99 * weights + 0.01 * errors[-1] @ rows
    run = pj.run(pj.filters.fdaf(block_size=block, step_size=0.01, leakage=0.01, normalized=False), x, y, taps=taps)
    np.testing.assert_allclose(run.error, np.concatenate(errors), atol=1e-12)
    np.testing.assert_allclose(run.weights, weights, atol=1e-12)


@pytest.mark.parametrize(("method", "least"), [("fdaf", 35), ("fdaf:constrained=false", 25)])
def test_fdaf_cancels_an_echo(method, least):
    assert removed(FAR, ECHO, HISS, method) > least


def test_fdkf_follows_its_equations(float64):
    length = 200 * 128
    y = np.where(TIME < 12_000, ECHO, through(room(5), FAR)) + HISS + CLICKS + NEAR * (TIME > 22_000)
    expected = reference.predictions(FAR[:length], y[:length], TAPS)
    np.testing.assert_allclose(pj.run("fdkf", FAR[:length], y[:length], taps=TAPS).prediction, expected, atol=1e-7)


LATE = np.where(TIME < RATE, 1e-6, 1) * FAR
LOW = resample(FAR[: len(TIME) // 2], len(TIME))  # speech has little power near half the sample rate
CASES = {
    "quiet": (FAR, ECHO, HISS, 55),
    "double talk": (FAR, ECHO, HISS + NEAR * (TIME > 3 * RATE), 40),
    "clicks": (FAR, ECHO, HISS + CLICKS, 50),
    "absurd outliers": (FAR, ECHO, HISS + 1e30 * (TIME % 500 == 0), 50),
    "a changed path": (FAR, np.where(TIME < 2 * RATE, ECHO, through(room(5), FAR)), HISS, 50),
    "a late echo": (FAR, ECHO * (TIME > 2 * RATE), HISS, 40),
    "a silent start": (LATE, through(room(3), LATE), HISS + NEAR * (TIME < RATE), 50),
    "a glitch in x": (FAR + 1e6 * (TIME == 3000), ECHO, HISS, 50),
    "pulses": (1.0 * (TIME % 700 == 0), through(np.eye(TAPS)[9], 1.0 * (TIME % 700 == 0)), 0.01 * HISS, 50),
    "a drifting clock": (LOW, resample(through(np.roll(room(3), 20), LOW), len(TIME) + 4)[: len(TIME)], HISS, 28),
    "other units": (1e-7 * FAR, 1e5 * ECHO, 1e5 * HISS, 55),
}


@pytest.mark.parametrize("case", CASES)
def test_fdkf_removes_the_echo(case):
    *signals, least = CASES[case]
    assert removed(*signals) > least


LONG, CHANGE = 2048, 2 * RATE
DELAYED = np.r_[np.zeros(1500), ECHO][: len(TIME)]
CHANGES = {
    "appears": (0, ECHO, HISS),
    "appears late in the taps": (0, DELAYED, HISS),
    "grows": (0.01 * DELAYED, DELAYED, HISS),
    "comes back after muting": (DELAYED * (TIME < RATE // 2), DELAYED, HISS * (abs(TIME / RATE - 1.25) > 0.75)),
    "moves later": (ECHO, DELAYED, HISS),
    "moves earlier": (DELAYED, ECHO, HISS),
    "moves in double talk": (ECHO, DELAYED, HISS + 0.3 * NEAR),
}


@pytest.mark.parametrize("case", CHANGES)
def test_fdkf_finds_a_new_echo_as_fast_as_from_a_fresh_start(case):
    before, after, near = CHANGES[case]
    y, scored = np.where(TIME < CHANGE, before, after) + near, slice(-3 * RATE // 2, None)
    carried, fresh = (pj.run("fdkf", FAR[start:], y[start:], taps=LONG).prediction[scored] for start in (0, CHANGE))
    assert db(after[scored] - carried) < max(db(after[scored] - fresh) + 3, db(after) - 35) < db(after) - 10


def test_fdkf_does_not_take_a_loud_vowel_of_the_near_talker_for_a_new_echo():
    vowel = sum(np.sin(2 * np.pi * 140 * k * TIME / RATE + k * k) / k for k in range(1, 12))
    far, after = FAR + vowel * (TIME > 3 * RATE), slice(3 * RATE, None)
    echo, near = through(room(3), far), HISS + 3 * np.interp(1.3 * TIME % RATE, TIME, vowel) * (TIME > 4 * RATE)
    assert db((echo - pj.run("fdkf", far, echo + near, taps=TAPS).prediction)[after]) < db(echo[after]) - 35


@pytest.mark.parametrize("block", [32, 512])
def test_fdaf_follows_a_fall_in_level_as_soon_as_nlms(block):
    x, fall = np.random.default_rng(6).normal(size=120_000), 40_000
    x[fall:] *= 0.01
    y = np.where(np.arange(len(x)) < fall, 1, -1) * through(room(3), x)
    errors = (pj.run(method, x, y, taps=TAPS).error for method in (f"fdaf:block_size={block}", "nlms"))
    own, rival = (np.flatnonzero(np.abs(error) > 1e-3)[-1] - fall for error in errors)
    assert own < 1.3 * rival


def test_fdaf_forgets_what_it_fitted_to_a_faint_opening():
    x, after = np.where(TIME < RATE, 1e-4, 1) * FAR, slice(RATE + 500, None)
    echo = through(room(3), x)
    assert db((echo - pj.run("fdaf", x, echo + NEAR * (TIME < RATE), taps=TAPS).prediction)[after]) < db(echo) - 10


@pytest.mark.parametrize("level", [1, 1e-6, 0])
def test_a_far_end_with_no_echo_leaves_the_near_talker_alone(level):
    assert db(pj.run("fdkf", level * FAR, NEAR + HISS, taps=TAPS).error - NEAR - HISS + 1e-12) < db(NEAR) - 20


def test_given_weights_are_trusted():
    run = pj.run("fdkf", FAR[:2000], (ECHO + HISS)[:2000], weights=room(3))
    assert db(run.error - HISS[:2000]) < db(ECHO[:2000]) - 30


@pytest.mark.parametrize("method", ["fdaf", "fdkf"])
@pytest.mark.parametrize("input_kind", ["gaussian", "ar"])
def test_they_learn_in_a_simulation_with_or_without_a_delay_line(method, input_kind):
    scenario = pj.scenarios.compose(taps=5, input=input_kind, noise="gaussian:snr_db=40")
    assert pj.simulate(method, scenario, runs=2, steps=4000, record_every=50).mean_db(method)[-1] < -35


def test_a_sweep_over_the_step_size():
    scenario = pj.scenarios.compose(taps=5, input="ar", noise="gaussian:snr_db=40")
    swept = pj.sweep("fdaf", scenario, {"step_size": [0.001, 0.5]}, runs=2, steps=4000, record_every=50)
    assert swept.best == {"step_size": 0.5}
