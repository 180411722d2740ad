"""What `pbrl-jax filter` says about its result must be true."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure
from scipy.signal import lfilter

from pbrl_jax.cli.app import main

H = [1, 0.5, -0.2]
X, NOISE = np.random.default_rng(0).normal(size=(2, 4000))
STEP = 1.0 * (np.arange(4000) >= 50)


@pytest.fixture
def filtered(tmp_path, monkeypatch, capsys):
    """Runs the command on two signals. Gives what it printed, its warnings and its record."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pbrl_jax.plots.report.report_figure", lambda outcome: Figure(figsize=(0.2, 0.2)))
    monkeypatch.setattr("pbrl_jax.cli.machine.use_compilation_cache", lambda: None)

    def call(x, y, options="--taps 3 --method rls", rate=None):
        files = ["x.wav", "y.wav"] if rate else ["x.npy", "y.npy"]
        for name, signal in zip(files, (x, y), strict=True):
            soundfile.write(name, signal, rate, "FLOAT") if rate else np.save(name, signal)
        assert main(["filter", *files, "--overwrite", *options.split()]) == 0
        return *capsys.readouterr(), json.loads(Path("filtered/filter.json").read_text())

    return call


def test_an_operating_point_gets_its_constant_unasked(filtered):
    u = np.random.default_rng(0).uniform(0.1, 0.7, 4000)
    clean = lfilter([-2, -1, -0.5], 1, u)
    out, warned, record = filtered(u, 100 + clean + 0.05 * NOISE, "--taps 3")
    np.testing.assert_allclose(np.loadtxt("filtered/weights.csv", skiprows=1), [-2, -1, -0.5], atol=0.04)
    assert "Offset" in out and record["intercept"] == pytest.approx(100, abs=0.05) and not warned
    wanted = 10 * np.log10(1 + clean.var() / 0.05**2)
    assert record["power_removed_second_half_db"] == pytest.approx(wanted, abs=0.5)
    assert record["final_weights_second_half_db"] == pytest.approx(wanted, abs=0.5)


def test_a_mean_is_not_counted_as_power_removed(filtered):
    out, _, record = filtered(X + 5, 100 + NOISE, "--taps 3 --method rls --no-intercept")
    assert "Offset" not in out and record["intercept"] is None and record["power_removed_second_half_db"] < 0


@pytest.mark.parametrize(
    ("x", "added", "has_offset"),
    [
        (X, 0.1 * NOISE, False),
        (X, 0 * NOISE, False),
        (X + 4, 0.1 * NOISE, False),
        (np.ones(4000), 0.01 * NOISE, False),
        (STEP, 0.01 * NOISE, False),
        (X, np.tan(1e3 * NOISE), False),
        (X, 3 + np.tan(1e3 * NOISE), True),
        (STEP, 0.3 + 0.01 * NOISE, True),
        (1e-9 * (X + 4), -1e-9 + 1e-10 * NOISE, True),
    ],
)
def test_a_constant_is_fitted_only_where_x_does_not_explain_the_mean(filtered, x, added, has_offset):
    assert (filtered(x, lfilter(H, 1, x) + added)[2]["intercept"] is not None) == has_offset


def test_too_few_taps_for_a_slow_system_are_pointed_out(filtered):
    u = lfilter([0.03], [1, -0.97], X)
    y = lfilter([0.02], [1, -0.98], u)
    out, warned, record = filtered(u, y, "--taps 3 --method nlms --no-intercept")
    left = y - lfilter(np.loadtxt("filtered/weights.csv", skiprows=1), 1, u)
    wanted = 10 * np.log10(np.sum((y - y.mean())[2000:] ** 2) / np.sum((left - left.mean())[2000:] ** 2))
    assert record["final_weights_second_half_db"] == pytest.approx(wanted, abs=0.2)
    assert wanted < record["power_removed_second_half_db"] - 6
    assert "last weights alone" in out and "more --taps" in warned


def test_a_filter_that_eats_the_wanted_signal_is_not_left_unremarked(filtered):
    hum, voice = np.sin(0.02 * np.arange(4000)), lfilter([0.1], [1, -1.8, 0.85], NOISE)
    _, warned, _ = filtered(hum, voice + 0.05 * hum, "--taps 3 --method nlms")
    assert np.std(np.loadtxt("filtered/error.csv", skiprows=1) - voice) > 0.05
    assert "part of the wanted signal" in warned


@pytest.mark.parametrize(
    ("method", "words"), [("nlms:step_size=1.5", "step_size"), ("rls:forgetting=0.6", "forgetting")]
)
def test_advice_names_an_option_that_the_method_has(filtered, method, words):
    assert f"the method's {words}" in filtered(X, NOISE, f"--taps 3 --method {method}")[1]


def test_silence_at_the_end_is_left_out(filtered):
    y = lfilter(H, 1, X) + 0.1 * NOISE
    plain = filtered(X, y)[2]["power_removed_second_half_db"]
    out, warned, record = filtered(np.r_[X, np.zeros(6000)], np.r_[y, 1e-12 * np.resize(NOISE, 6000)])
    assert record["power_removed_second_half_db"] == pytest.approx(plain, abs=0.5)
    assert "typical" not in out and not warned


@pytest.mark.parametrize(
    ("added", "method"),
    [(0, "lms:step_size=1e-4"), (X * (np.arange(4000) > 2400), "rls:forgetting=1"), (np.arange(4000) > 2400, "rls")],
    ids=["slow", "changed", "level"],
)
def test_a_filter_far_behind_least_squares_is_told_what_to_try_and_that_mends_it(filtered, added, method):
    y = lfilter(H, 1, X) + added + 0.05 * NOISE
    _, warned, before = filtered(X, y, f"--taps 3 --method {method}")
    gain, options = re.search(r"least squares.*error is ([\d.]+) dB weaker.* Try (.*)\.", warned).groups()
    after = filtered(X, y, f"--taps 3 {options}")[2]
    assert "--method rls:forgetting=" in options and float(gain) > 10
    if "--intercept" not in options:
        assert after["power_removed_second_half_db"] > before["power_removed_second_half_db"] + float(gain) - 3


def test_a_long_filter_is_checked_too_but_a_frozen_one_is_not(filtered):
    y = lfilter(H, 1, X) + 0.05 * NOISE
    assert "least squares, fixed" in filtered(X, y, "--taps 300 --method lms:step_size=1e-4")[1]
    Path("filtered/state.npz").rename("state.npz")
    assert "without --resume" in filtered(X, y, "--resume state.npz")[1]
    assert not filtered(X, y, "--resume state.npz --freeze")[1]


def test_a_level_left_in_the_error_is_named_once(filtered):
    out, warned, record = filtered(X, 5 + 2 * X + 0.1 * NOISE, "--taps 3 --method rls --no-intercept")
    assert record["level_left"] == pytest.approx(5, abs=0.05) and "is left in the error" in out
    assert len(warned.splitlines()) == 1 and "level of" in warned and "add --intercept" in warned


def test_an_input_that_single_precision_flattens_is_named_once(filtered):
    warned = filtered(1e9 + X, X, "--taps 3 --method rls --no-intercept")[1]
    assert len(warned.splitlines()) == 1 and "--intercept or --float64" in warned


def test_a_slow_plant_is_given_more_taps(filtered):
    u = np.repeat(X[:40], 100)
    y = 20 + lfilter([0.01], [1, -0.99], u) + 0.01 * NOISE
    warned = filtered(u, y, "--taps 3 --method rls")[1]
    assert "fewer" not in warned and int(re.search(r"more --taps: --taps (\d+), or --taps auto", warned)[1]) >= 256


@pytest.mark.parametrize(("before", "after"), [(0, 40), (90, 10)])
def test_a_delay_that_jumps_is_named_with_its_moment(filtered, before, after):
    x = lfilter([1], [1, -0.8], X)
    y = np.where(np.arange(4000) < 2300, *(np.roll(lfilter(H, 1, x), lag) for lag in (before, after))) + 0.3 * NOISE
    warned = filtered(x, y, rate=1000)[1]
    assert re.search(rf"delay jumps from {before} samples .* to {after} samples \({after} ms\) near 2.3 s", warned)


def test_another_response_is_not_taken_for_a_jump(filtered):
    rooms = np.random.default_rng(1).normal(size=(2, 30))
    assert "jumps" not in filtered(X, np.where(np.arange(4000) < 2300, *(lfilter(h, 1, X) for h in rooms)))[1]


def test_a_stereo_far_end_is_two_inputs(filtered):
    out, warned, _ = filtered(np.c_[X, NOISE], lfilter(H, 1, X) - NOISE, rate=8000)
    assert "channel 1, channel 2" in out and not warned
    weights = np.genfromtxt("filtered/weights.csv", delimiter=",", names=True)["weight"]
    np.testing.assert_allclose(weights, [*H, -1, 0, 0], atol=0.01)


def test_taps_as_a_duration_or_from_the_data_and_advice_that_names_both(filtered):
    x, noise = np.random.default_rng(1).normal(size=(2, 16_000))
    y = lfilter(NOISE[:900] * np.exp(-np.arange(900) / 400), 1, x) + 0.1 * noise
    _, warned, record = filtered(x, y, "--method nlms --no-intercept", rate=48_000)
    assert record["taps"] == 512 and "--taps 1024 (--taps 21ms), or --taps auto" in warned
    for taps in ("auto", "21.33ms"):
        _, warned, record = filtered(x, y, f"--method nlms --no-intercept --taps {taps}", rate=48_000)
        assert (record["taps"], record["settings"]["taps"]) == (1024, taps) and "--taps" not in warned


def test_taps_auto_says_when_it_finds_nothing(filtered):
    _, warned, record = filtered(X, NOISE, "--taps auto --method nlms")
    assert record["taps"] == 32 and "--taps auto takes 32" in warned
