import jax
import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import pbrl_jax as pj
from pbrl_jax.filters.registry import METHODS
from pbrl_jax.filters.wrappers.intercept import Centred

H = np.array([1, 0.5, -0.2])
X, OTHER, NOISE = np.random.default_rng(0).normal(size=(3, 6000))
# A plant at an operating point.
U = X + 3
Y = 100 + lfilter(H, 1, U) + 0.01 * NOISE


def test_rls_with_an_intercept_is_least_squares_with_a_constant():
    fitted = np.linalg.lstsq(np.c_[toeplitz(U[:40], np.zeros(3)), np.ones(40)], Y[:40])[0]
    run = pj.run("rls:forgetting=1,regularization=1e-6", U[:40], Y[:40], taps=3, intercept=True)
    np.testing.assert_allclose([*run.weights, run.intercept], fitted, atol=2e-4)
    assert run.weights.shape == (3,) and np.abs(run.error[10:]).max() < 0.1


# The wrapper sees only the contract, so one method of each kind of state stands for its family.
@pytest.mark.parametrize("name", ["lmp", "nlms", "apsa", "rlm", "pbrl-lookahead", "pbrl-auto"])
def test_a_method_finds_the_weights_and_the_constant(name):
    run = pj.run(name, U, Y, taps=3, intercept=True)
    np.testing.assert_allclose(run.weights, H, atol=0.03)
    assert run.intercept == pytest.approx(100, abs=0.2) and np.median(np.abs(run.error[3000:])) < 0.05


@pytest.mark.parametrize("name", METHODS)
def test_every_method_can_be_centred(name):
    f = Centred(method=pj.make(name))
    state = jax.eval_shape(lambda: f.init(jax.random.key(0), 3))
    assert jax.tree.leaves(jax.eval_shape(f.step, state, np.ones(3), 1.0)[0]) == jax.tree.leaves(state)


@pytest.mark.parametrize("name", ["rlm", "pbrl-auto"])
@pytest.mark.parametrize("at", [0, 1, 9, 15, 3000])
def test_no_outlier_drags_the_constant(name, at):
    y = Y + 0.01 * np.random.default_rng(1).standard_cauchy(len(Y))
    y[at] = 1e9
    run = pj.run(name, U, y, taps=3, intercept=True)
    np.testing.assert_allclose([*run.weights, run.intercept], [*H, 100], atol=0.05)


def test_the_constant_carries_on_through_blocks_files_and_freezing(tmp_path):
    whole, first = (pj.run("nlms", U[:end], Y[:end], taps=3, intercept=True) for end in (None, 7))
    pj.save_state(tmp_path / "state.npz", first.state)
    rest = pj.run("nlms", U[7:], Y[7:], state=pj.load_state(tmp_path / "state.npz"))
    np.testing.assert_array_equal(rest.error, whole.error[7:])
    frozen = pj.run("nlms", U, Y, state=whole.state, adapt=False)
    np.testing.assert_allclose(frozen.prediction[2:], lfilter(whole.weights, 1, U)[2:] + whole.intercept, atol=1e-4)
    assert pj.run("nlms", U, Y, taps=3).intercept == 0
    with pytest.raises(pj.InputError, match="has an intercept"):
        pj.run("nlms", U, Y, state=whole.state, intercept=False)


def test_each_input_has_a_delay_line_and_each_channel_a_constant():
    x, y = np.c_[X, OTHER], lfilter(H, 1, X) + lfilter([0, 0, 2], 1, OTHER)
    first = pj.run("nlms", x[:1], y[:1], taps=3, inputs=2)
    rest = pj.run("nlms", x[1:], y[1:], inputs=2, state=first.state)
    ready = pj.run("nlms", np.hstack([toeplitz(column, np.zeros(3)) for column in x.T]), y)
    np.testing.assert_array_equal(rest.error, ready.error[1:])
    np.testing.assert_allclose(rest.weights, [*H, 0, 0, 2], atol=1e-4)
    both = pj.run_channels("nlms", x, [y + 5, -y], taps=3, inputs=2, intercept=True)
    np.testing.assert_allclose(both.weights, [rest.weights, -rest.weights], atol=0.01)
    np.testing.assert_allclose(both.intercept, [5, 0], atol=0.01)


@pytest.mark.parametrize(
    ("x", "arguments", "words"),
    [
        (X, {"taps": 3, "inputs": 2}, r"give a column for each: \(samples, 2\)"),
        (np.stack([X, X]), {"taps": 3, "inputs": 2}, "give a column for each"),
        (np.c_[X, X], {"inputs": 2}, "Pass taps"),
        (np.c_[X, X], {"inputs": 2, "weights": [1, 2, 3]}, "cannot share 3 weights"),
        (X, {"taps": 3, "inputs": 0}, "inputs must be at least 1"),
        (X, {"taps": 3, "intercept": 2.5}, "True or False"),
    ],
)
def test_a_mistake_is_named(x, arguments, words):
    with pytest.raises(pj.InputError, match=words):
        pj.run("nlms", x, Y, **arguments)
