"""The intercept and the real pairs keep their method's kernel, and agree with the JAX path."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pbrl_jax as pj
from pbrl_jax.core.records import named_leaves
from pbrl_jax.native import library

# Wide kernels, so that rounding turns no choice of the agent.
PBRL = "pbrl:step_size=0.01,state_width=30,initial_tilt=0,n_features=24,window=20"


def record(is_complex, outlier_at):
    x, noise = np.random.default_rng(0).normal(size=(2, 500, 2)) @ [1, 1j if is_complex else 0]
    y = lfilter([1, 0.5, -0.2], 1, x + 1) + 20 + 0.1 * noise
    y[outlier_at] += 50
    return x + 1, y


@pytest.mark.parametrize(
    ("method", "is_complex", "intercept", "outlier_at"),
    [
        ("rlm:regularization=1", False, True, 0),
        ("rlm:regularization=1", False, True, 9),
        ("rls:regularization=1", False, True, 300),
        (PBRL, False, True, 300),
        (PBRL, True, False, 300),
        ("pbrl-lookahead:policy=greedy,actions=1.5,step_size=0.01", True, True, 5),
    ],
)
def test_a_wrapped_stream_agrees_and_is_the_same_however_it_is_cut(
    method, is_complex, intercept, outlier_at, best_kernels, called, monkeypatch
):
    (x, y), adapt = record(is_complex, outlier_at), np.arange(500) % 90 < 70

    def run(span, state=None):
        options = {"taps": 19, "record_every": 7, "intercept": intercept, "state": state}
        return pj.run(method, x[span], y[span], adapt=adapt[span], **options)

    whole, first = run(slice(None)), run(slice(11))
    rest = run(slice(11, None), first.state)
    assert len(called) == 1
    np.testing.assert_array_equal(rest.error, whole.error[11:])
    monkeypatch.setenv(library.SWITCH, "0")
    plain = run(slice(None))
    for name in ("error", "weight_history"):
        np.testing.assert_allclose(getattr(whole, name), getattr(plain, name), atol=2e-3)
    for name, leaf in named_leaves(plain.state.means).items():
        np.testing.assert_allclose(named_leaves(whole.state.means)[name], leaf, atol=2e-3, err_msg=name)


def test_a_complex_study_takes_the_kernel(best_kernels, monkeypatch):
    scenario = pj.scenarios.compose(taps=5, input="qam", noise="gaussian")
    methods = [PBRL, PBRL.replace("0.01", "0.02")]
    fast = pj.simulate(methods, scenario, runs=2, steps=230, record_every=50)
    monkeypatch.setenv(library.SWITCH, "0")
    plain = pj.simulate(methods, scenario, runs=2, steps=230, record_every=50)
    assert fast.versions["kernels"] == f"{best_kernels}: algorithm1"
    for name in ("deviation", "emse", "exponent"):
        np.testing.assert_allclose(getattr(fast, name), getattr(plain, name), rtol=2e-3)
