"""The kernel of `fdkf` against the JAX path, from the same states."""

import functools

import jax
import numpy as np
import pytest
from scipy.signal import lfilter

import pbrl_jax as pj
from pbrl_jax.core.records import named_leaves
from pbrl_jax.engine.advance import compiled_advance
from pbrl_jax.engine.backend import Backend
from pbrl_jax.native import library
from pbrl_jax.simulation import plan
from pbrl_jax.stream.packing import as_signals

PIECE = 333


@functools.cache
def trajectory(method, taps):
    """Pieces with clicks, pulses, a pause, frozen samples and a change, and the JAX path's results on each."""
    rng, time, f = np.random.default_rng(taps), np.arange(30 * PIECE), pj.make(method)
    x = np.where((time < 1000) & (time % 200 > 0), 0, lfilter([1], [1, -0.8], rng.normal(size=len(time))))
    x[9000:9500] = 0
    y = lfilter(rng.normal(size=taps), 1, x) * np.where(time < 6000, 1, -1) + 0.05 * rng.standard_cauchy(len(time))
    state, steps = f.init(jax.random.key(0), taps), []
    for piece in np.split(np.array([x, y, time % 3000 < 2700], np.float32), 30, axis=1):
        packed = as_signals(piece[:1], piece[1], piece[2], True)
        steps.append((state, packed, compiled_advance(f, state, packed, Backend("cpu", None))))
        state = steps[-1][-1][0]
    return f, steps


@pytest.mark.parametrize(("method", "taps"), [("fdkf", 3), ("fdkf", 300), ("fdkf:block_size=16", 290)])
def test_it_agrees_with_jax(kernels, method, taps, called):
    f, steps = trajectory(method, taps)
    for state, packed, expected in steps:
        found = named_leaves(compiled_advance(f, state, packed, Backend("cpu", kernels)))
        for name, wanted in named_leaves(expected).items():
            kept = slice(PIECE) if name == "1.prediction" else ...
            tolerance = (
                0.02 * np.abs(wanted[kept]).max() if name.startswith("0.memory") else 2e-3 * np.abs(wanted).max()
            )
            np.testing.assert_allclose(found[name][kept], wanted[kept], atol=tolerance + 1e-7, err_msg=name)
    assert set(called) == {"fdkf"}


@pytest.mark.parametrize("steps", [1500, 1530])
def test_a_study_takes_the_kernel_and_agrees_with_jax(steps, best_kernels, monkeypatch):
    monkeypatch.setattr(plan, "_LONGEST_CHUNK", 400)
    scenario = pj.scenarios.compose(taps=40, input="ar", system="random:change_at=900", noise="gaussian")
    fast = pj.simulate("fdkf:block_size=32", scenario, runs=3, steps=steps, record_every=50)
    monkeypatch.setenv(library.SWITCH, "0")
    plain = pj.simulate("fdkf:block_size=32", scenario, runs=3, steps=steps, record_every=50)
    assert "fdkf" in fast.versions["kernels"] and not np.array_equal(fast.deviation, plain.deviation)
    for name in ("deviation", "emse", "exponent"):
        np.testing.assert_allclose(getattr(fast, name), getattr(plain, name), rtol=0.01)
