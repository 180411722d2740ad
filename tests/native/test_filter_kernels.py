"""Each filter's kernel against the JAX `step`, from the same states."""

import dataclasses
import functools
from unittest import mock

import jax
import numpy as np
import pytest

import pbrl_jax as pj
from pbrl_jax.core.records import named_leaves
from pbrl_jax.engine.backend import Backend
from pbrl_jax.engine.by_kernel import KernelCall
from pbrl_jax.engine.samples import Samples

pytestmark = pytest.mark.usefixtures("optimized")
# Before the window has any sample, while it fills, as it becomes full, and where the rings wrap.
STARTS = (0, 1, 5, 60, 135, 290, 345, 400)
LONGEST = 50
STEPS = STARTS[-1] + LONGEST
LMP = "lmp:p=1.4,leakage=0.001,step_size=0.002"
# Narrow kernels and a tilted Q_0 make this agent change its action, with some of its neighbours similar and some not.
RESTLESS = "pbrl:state_width=4,2,1,3,action_width=0.8,similarity=0.8,initial_offset=3,initial_tilt=0.5,initial_q=0.1"
CHANGED = (
    "pbrl:window=13,n_features=21,neighbours=17,replay_size=40,replay_lag=3,policy_period=7,actions=2,1,1.3,"
    "state_width=3,action_width=1,similarity=0.6,ridge=0.05,tolerance=0.1,replay_ridge=0.3,replay_weight=0.3,"
    "discount=0.7,smoothing=0.6,relaxation=0.5,initial_offset=2,initial_tilt=0"
)
TD0 = "td0:state_width=4,2,1,3,action_width=0.8,initial_offset=3,initial_tilt=0.5,initial_q=0.1,replay_size=100"
OBR = (
    "obr:window=13,n_features=21,replay_size=40,replay_lag=3,policy_period=7,actions=2,1,1.3,state_width=3,"
    "action_width=1,replay_weight=0.3,discount=0.7,learning_rate=0.4,initial_offset=2,initial_tilt=0.2"
)
SECOND_ORDER = (
    "rls:forgetting=0.99,regularization=30",
    "rls:forgetting=0.6,regularization=0,epsilon=300",  # this one meets the ceiling
    "rlm:forgetting=0.99,regularization=30,window=8",
    "rlp-combination:p=1.3,regularization=30,error_floor=1",
    "robust-kalman:process_noise=0.01,noise_scale=3,tail=1.5",
)
CASES = [
    *((method, taps) for method in SECOND_ORDER for taps in (1, 37)),
    (TD0, 7),
    (TD0, 100),
    (OBR, 7),
    *((method, taps) for method in (LMP, RESTLESS, "pbrl-lookahead") for taps in (1, 7, 100, 257)),
    ("pbrl", 100),
    (CHANGED, 7),
    ("pbrl:neighbours=0,window=1100,n_features=1,actions=1.5", 7),
    ("pbrl-lookahead:policy=greedy,window=5,warm_up=0", 7),
    ("pbrl-lookahead:actions=2,1,1.2,1.4,1.6,1.7,1.8,n_features=19,loss_scale=900,veto=0.5,loss_cap=0.2", 7),
]
step = jax.jit(lambda f, state, x, y: f.step(state, x, y))


@functools.partial(jax.jit, static_argnames=("kernels", "block"))
def run(kernels, f, states, samples, block):
    kernel = Backend("cpu", kernels).kernel_for(f, states.weights.shape[-1], np.dtype("f"))
    with mock.patch.object(Samples, "stretch", block):
        return KernelCall(kernels, kernel).over_samples(f, states, samples)


def data(taps):
    rng = np.random.default_rng(taps)
    xs = rng.normal(size=(STEPS, taps))
    return xs.astype(np.float32), (xs @ rng.normal(size=taps) + 3 * rng.standard_cauchy(STEPS)).astype(np.float32)


def stepped(f, state, xs, ys):
    states, infos = [state], []
    for x, y in zip(xs, ys, strict=True):
        state, info = step(f, states[-1], x, y)
        states.append(state), infos.append(info)
    return states, jax.tree.map(lambda *values: np.array(values), *infos)


@functools.lru_cache(maxsize=4)
def trajectory(method, taps):
    f = pj.make(method)
    return stepped(f, jax.jit(f.init, static_argnums=1)(jax.random.key(3), taps), *data(taps))


def by_kernel(kernels, f, states, xs, ys, count, block):
    """One run for each of `states`, with its own samples."""
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves)[:, None], *states)
    plan = np.int32([count, 0, xs.shape[-1], 0, count])
    samples = Samples(rows=1, x=xs.reshape(len(xs), -1), y=ys, active=None, plan=plan)
    results = run(kernels, f, stacked, samples, block=block)
    return [jax.tree.map(lambda leaf, i=i: np.asarray(leaf)[i, 0], results) for i in range(len(states))]


def assert_same_state(found, wanted):
    found = named_leaves(found)
    for name, leaf in named_leaves(wanted).items():
        leaf = np.asarray(leaf)
        # The logarithm of a residual near zero magnifies its rounding, and all of the agent's state follows from those.
        # So does the small difference between the two halves of a mixture.
        share = 3e-3 if name.startswith("policy") or "logit" in found else 1e-5
        size = np.abs(leaf[np.isfinite(leaf)]).max(initial=0) if leaf.dtype.kind == "f" else 0
        np.testing.assert_allclose(found[name], leaf, rtol=0, atol=share * size + 1e-7, err_msg=name)


@pytest.mark.parametrize(
    ("method", "taps"), [pytest.param(*case, marks=pytest.mark.slow if case[1] in (1, 257) else ()) for case in CASES]
)
def test_a_kernel_equals_the_step(method, taps, kernels):
    (states, infos), (xs, ys) = trajectory(method, taps), data(taps)
    spans = np.add.outer(STARTS, np.arange(LONGEST))
    for count, block in ((1, 50), (2, 50), (7, 50), (50, 50), (20, 1)):
        results = by_kernel(kernels, pj.make(method), [states[n] for n in STARTS], xs[spans], ys[spans], count, block)
        for start, (state, outputs) in zip(STARTS, results, strict=True):
            span = slice(start, start + count)
            exponents = np.nan if infos.exponent is None else infos.exponent[span]
            np.testing.assert_array_equal(outputs.exponent[:count], exponents)
            np.testing.assert_allclose(ys[span] - outputs.prediction[:count], infos.error[span], rtol=1e-5, atol=1e-4)
            np.testing.assert_array_equal(outputs.history[0], state.weights)
            assert_same_state(state, states[start + count])


@pytest.mark.parametrize("method", [RESTLESS, CHANGED, TD0, OBR, "pbrl-lookahead"])
def test_the_agents_of_these_tests_do_change_their_action(method):
    assert np.count_nonzero(np.diff(trajectory(method, 7)[1].exponent)) > 20


@pytest.mark.parametrize("method", [LMP, RESTLESS, TD0, "pbrl-lookahead"])
@pytest.mark.parametrize("block", [1, 50])
def test_outliers_nan_and_silence_act_as_in_the_step(method, block, kernels):
    f, start = pj.make(method), trajectory(method, 7)[0][345]
    xs, ys = (np.repeat(values[None, 345:355], 7, axis=0) for values in data(7))
    ys[:4, 3] = 1e30, -1e12, np.nan, np.inf
    xs[4, 3, 2], xs[5, 3:6], xs[6, 3:6], ys[6, 3:6] = np.nan, 0, 0, 0
    results = by_kernel(kernels, f, [start] * len(xs), xs, ys, 10, block)
    for (state, outputs), x, y in zip(results, xs, ys, strict=True):
        states, infos = stepped(f, start, x, y)
        if np.isfinite(states[-1].weights).all():
            np.testing.assert_array_equal(outputs.exponent, infos.exponent)
            assert_same_state(state, states[-1])
        else:
            assert not np.isfinite(state.weights).any() and not np.isfinite(outputs.prediction[5:]).any()
    assert [np.isfinite(results[lane][0].weights).all() for lane in (1, 2, 4, 6)] == [True, False, False, True]


@pytest.mark.parametrize("method", [LMP, "pbrl-lookahead"])
def test_the_clock_falls_back_instead_of_overflowing(method, kernels):
    f, (xs, ys) = pj.make(method), data(7)
    late = dataclasses.replace(trajectory(method, 7)[0][400], clock=np.int32(2**31 - 4))
    ((state, _),) = by_kernel(kernels, f, [late], xs[None, :10], ys[None, :10], 10, 50)
    assert state.clock == 2**30 + 6
    assert_same_state(state, stepped(f, late, xs[:10], ys[:10])[0][-1])


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("past_x", np.zeros((16, 7), np.float32), "past_x has the wrong shape"),
        ("past_y", np.zeros(16, np.float32), "cannot hold a window"),
        ("log_energies", np.zeros(352, np.int32), "log_energies has the wrong type"),
        ("clock", np.int32(-1), "clock is negative"),
        ("weights", np.zeros(8, np.float32), "reaches past x"),
    ],
)
def test_a_state_that_does_not_fit_is_refused_at_the_border(field, value, words, kernels):
    state, (xs, ys) = dataclasses.replace(trajectory(RESTLESS, 7)[0][0], **{field: value}), data(7)
    plan = np.int32([5, 0, 7, 0, 5]) if field != "weights" else np.int32([5, 0, 8, 0, 5])
    stacked = jax.tree.map(lambda leaf: np.asarray(leaf)[None, None], state)
    samples = Samples(rows=1, x=xs[:5].reshape(1, -1), y=ys[None, :5], active=None, plan=plan)
    with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match=words):
        jax.block_until_ready(run(kernels, pj.make(RESTLESS), stacked, samples, block=50))


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ([6, 0, 1, 0, 6], "more samples than y"),
        ([5, 2, -1, 0, 5], "reaches past x"),
        ([5, 0, 7, 0, 2], "more records than history"),
        ([5, 0, 7, 0, 0], "wrong recording period"),
    ],
)
def test_a_plan_that_leaves_its_buffers_is_refused(plan, words, kernels):
    stacked = jax.tree.map(lambda leaf: np.asarray(leaf)[None, None], trajectory(LMP, 7)[0][0])
    samples = Samples(rows=1, x=np.zeros((1, 35), "f"), y=np.zeros((1, 5), "f"), active=None, plan=np.int32(plan))
    with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match=words):
        jax.block_until_ready(run(kernels, pj.make(LMP), stacked, samples, block=1))
