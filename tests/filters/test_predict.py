"""`predict` and `with_weights`, on every method and on users' subclasses that were written without them."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pbrl_jax as pj
from pbrl_jax.core.records import named_leaves
from pbrl_jax.filters.registry import METHODS, name_of
from tests.filters.test_contract import small

RNG = np.random.default_rng(0)
XS, TRUE, OTHER = RNG.normal(size=(300, 4)), *RNG.normal(size=(2, 4)) / 4
NOISE = 1e-3 * RNG.normal(size=300)


@pytest.mark.parametrize(
    ("name", "unit"), [*((name, 1) for name in METHODS), ("pbrl", 1j), ("rlp-combination", 1j), ("fdkf", 1j)]
)
def test_a_method_carries_on_from_the_weights_that_are_set(name, unit):
    f = small(name)
    f = pj.make(f, inputs=4, block_size=16) if f._traits.signals else f

    @jax.jit
    def moved():
        def adapt(before, weights):
            state = f.with_weights(before, weights)
            # Silence ends the last block, and takes the samples of this system out of any buffer.
            after, info = f.block(state, np.pad(XS, [(0, 4), (0, 0)]), jnp.pad(XS @ weights + NOISE, (0, 4)))
            return after, (state.weights, f.predict(state, XS[0]), info.prediction[:-4])

        start = f.init(jax.random.key(0), 4, unit * jnp.zeros(4))
        state, outputs = jax.lax.scan(adapt, start, unit * np.array([OTHER, TRUE]))
        return state, f.with_weights(state, state.weights), jax.tree.map(lambda each: each[1], outputs)

    state, same, (weights, predicted, predictions) = moved()
    np.testing.assert_allclose(weights, unit * TRUE, rtol=1e-6)
    np.testing.assert_allclose([predicted, predictions[0]], unit * XS[0] @ TRUE, rtol=1e-4)
    # Weights that were discarded would give way to the earlier ones, which are 0.5 off.
    assert np.abs(predictions - unit * XS @ TRUE).max() < 0.2
    for path, leaf in named_leaves(state).items():
        np.testing.assert_allclose(named_leaves(same)[path], leaf, atol=1e-6, err_msg=path)


class Factors(NamedTuple):
    weights: jax.Array
    half: jax.Array
    best_loss: jax.Array


@pj.configurable
class Saturating(pj.Filter):
    """Its output is not w . x, and it makes its weights from an inner field."""

    def _init(self, key, weights):
        return Factors(weights, weights / 2, jnp.asarray(jnp.nan))

    def _update(self, state, x, y):
        prediction = jnp.tanh(2 * state.half @ x)
        half = state.half + 0.1 * (y - prediction) * x
        return Factors(2 * half, half, jnp.abs(y)), pj.Info(prediction=prediction, error=y - prediction)

    def _kernel(self, a, b):
        return a @ b


@pj.configurable
class WithPredict(Saturating):
    def predict(self, state, x):
        return jnp.tanh(super().predict(state, x))


@pj.configurable
class WithAnOlderHelper(Saturating):
    def predict(self, weights, x, gain):
        return gain * weights @ x


@pytest.mark.parametrize("f", [Saturating(), WithPredict(), WithAnOlderHelper()])
def test_a_frozen_stream_gives_the_filters_own_output(f):
    run = pj.run(f, XS, np.tanh(XS @ TRUE))
    frozen = pj.run(f, XS, np.zeros(300), state=run.state, adapt=False)
    np.testing.assert_allclose(frozen.prediction, np.tanh(XS @ run.weights), atol=1e-6)


def test_check_filter_asks_for_a_predict_that_matches():
    pj.check_filter(WithPredict())
    with pytest.raises(pj.InputError, match="write a `predict`"):
        pj.check_filter(Saturating())


def test_the_default_moves_what_a_subclass_derives_from_its_weights_and_no_more():
    f = Saturating()
    state = f.with_weights(f.step(f.init(jax.random.key(0), 4), XS[0], 7.0)[0], TRUE)
    np.testing.assert_allclose([*state.weights, *state.half, state.best_loss], [*TRUE, *TRUE / 2, 7], rtol=1e-5)


@pytest.mark.parametrize(("value", "words"), [(np.ones(3), "one number for each tap"), (1j * TRUE, "is complex")])
def test_a_mistake_is_named(value, words):
    f = pj.make("lms")
    for method in (f.predict, f.with_weights):
        with pytest.raises(pj.InputError, match=words):
            method(f.init(jax.random.key(0), 4), value)


def test_a_rule_may_have_an_option_called_predict():
    f = pj.filters.custom(lambda w, x, e, predict: w + predict * e * x, predict=0.1)
    run = pj.run(f, XS, XS @ TRUE, adapt=np.arange(300) < 200)
    np.testing.assert_allclose(run.error[200:], 0, atol=1e-4)


def test_an_agent_on_its_own_defaults_does_not_pass_for_the_tuned_method(tmp_path):
    f = pj.filters.steered(pj.agents.ProximalAgent(n_features=8), window=5)
    assert name_of(f) == name_of(pj.make(f, discount=0.5)) == "ProximalAgent"
    assert name_of(dataclasses.replace(pj.make("pbrl"), window=5)) == "pbrl"
    result = pj.simulate([f, pj.make(f, discount=0.5)], pj.scenarios.compose(taps=2), runs=1, steps=5)
    assert result.methods == ("ProximalAgent:window=5,n_features=8", "ProximalAgent:window=5,discount=0.5,n_features=8")
    pj.save_state(tmp_path / "state.npz", pj.run(f, XS, XS @ TRUE).state)
    loaded = pj.load_state(tmp_path / "state.npz").method
    assert loaded == f and name_of(loaded) == "ProximalAgent"


@pytest.mark.parametrize("call", ["predict", "with_weights"])
def test_a_streams_state_is_refused_since_its_intercept_would_be_lost(call):
    state = pj.run("rls", XS, XS @ TRUE + 5, intercept=True).state
    with pytest.raises(pj.InputError, match="adapt=False"):
        getattr(state.method, call)(state, OTHER)
