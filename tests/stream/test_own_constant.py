"""A method that declares `fits_constant` gets an origin from the stream, and no wrapper."""

import dataclasses
import itertools
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pbrl_jax as pj
from pbrl_jax.filters.traits import Traits
from pbrl_jax.filters.wrappers.real_pairs import RealOnly

EPOCH = 1.7e9
X, NOISE = np.random.default_rng(0).normal(size=(600, 2)), 0.01 * np.random.default_rng(1).normal(size=600)
Y = X @ [1, -2] + 5 + NOISE


@pj.record
class State:
    weights: jax.Array
    constant: jax.Array
    is_on: jax.Array


@pj.configurable
class Affine(RealOnly[State]):
    """NLMS with a column of ones that can be switched on."""

    @property
    def _traits(self):
        return Traits(fits_constant=True)

    def predict(self, state, x):
        return state.weights @ x + getattr(state, "constant", 0)

    def _init(self, key, weights):
        return State(weights=weights, constant=jnp.zeros(()), is_on=jnp.zeros(()))

    def _update(self, state, x, y):
        prediction = self.predict(state, x)
        step = 0.5 * (y - prediction) / (x @ x + 1)
        new = State(weights=state.weights + step * x, constant=state.constant + step * state.is_on, is_on=state.is_on)
        return new, pj.Info(prediction=prediction, error=y - prediction)

    def _with_constant(self, state, constant):
        return dataclasses.replace(state, constant=constant, is_on=1.0)

    def _shifted(self, state, dx, dy):
        return dataclasses.replace(state, constant=state.constant + state.weights @ dx - dy)

    def _constant(self, state):
        return state.constant


F = Affine()


def test_it_fits_the_constant_at_any_origin_with_no_means():
    near, far = pj.run(F, X, Y, intercept=True), pj.run(F, X + np.array([EPOCH, 0]), Y - EPOCH, intercept=True)
    assert near.state.means is None and near.intercept == pytest.approx(5, abs=0.03)
    assert far.prediction[0] == 0
    np.testing.assert_allclose(far.error[1:], near.error[1:], atol=1e-5)
    frozen = pj.run(F, X, Y, state=near.state, adapt=False)
    np.testing.assert_allclose(frozen.prediction, X @ near.weights + near.intercept, atol=1e-5)
    with pytest.raises(pj.InputError, match="has an intercept"):
        pj.run(F, X, Y, state=near.state, intercept=False)


def test_the_constant_stays_off_unless_it_is_asked_for():
    run = pj.run(F, X, Y)
    assert run.intercept == 0 and run.state.filter_state.constant == 0


@pytest.mark.parametrize("x", [X, X[:, 0], X[:, 0] + EPOCH])
def test_any_cut_and_a_file_give_the_same_bits_while_the_origin_moves(x, tmp_path):
    y, state, parts = np.r_[1e4, Y[1:]], None, []
    for span in itertools.starmap(slice, itertools.pairwise([0, 1, 2, 3, 600])):
        run = pj.run(F, x[span], y[span], taps=2, intercept=True, state=state)
        pj.save_state(tmp_path / "state.npz", run.state)
        state, parts = pj.load_state(tmp_path / "state.npz", method=F), [*parts, run.prediction]
    assert state.means is None and abs(state.origin.y) < 20
    np.testing.assert_array_equal(np.concatenate(parts), pj.run(F, x, y, taps=2, intercept=True).prediction)


def test_each_channel_begins_in_its_own_time():
    adapt = np.arange(600) >= np.array([[0], [5]])
    run = pj.run_channels(F, [X, X], [Y, Y + 100], adapt=adapt, intercept=True)
    np.testing.assert_allclose(run.error[0], pj.run(F, X, Y, intercept=True).error, atol=1e-5)
    np.testing.assert_allclose(run.intercept, [5, 105], atol=0.03)


def test_complex_data_keep_the_wrapper():
    run = pj.run(F, X + 1j * X[::-1], Y + 1j * Y[::-1], intercept=True)
    assert run.state.means is not None and run.intercept == pytest.approx(5 + 5j, abs=0.05)


def test_a_state_that_was_stored_with_means_loads_at_its_intercept(tmp_path):
    path, weights = tmp_path / "state.npz", np.float32([1, -2])
    pj.save_state(path, pj.run(F, X[:0], Y[:0], weights=weights).state)
    with np.load(path) as file:
        arrays = {**file, "header": json.dumps(json.loads(str(file["header"])) | {"version": 2, "samples": 99})}
    means = {"x": [3, 1], "y": 6, "count": 99, "first_outputs": np.zeros(15), "error_sizes": np.zeros(15)}
    np.savez(path, **arrays, **{f"means.{name}": np.float32(value) for name, value in means.items()})
    state = pj.load_state(path, method=F)
    assert state.means is None and state.intercept == 5 and state.filter_state.is_on
    assert np.abs(pj.run(F, X, Y, state=state).error).max() < 0.1
