"""How `pbrl-auto` tells a changing system from a changing noise.

Noise is uncorrelated with the input, however loud it gets. The error of wrong weights is not. Each test here makes a
guess at the next error from the input, and asks whether its guesses come true.
"""

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.numerics import TINY
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto.amplitudes import hypot, ratio, running_mean, running_rms, shift_in
from pbrl_jax.filters.auto.tuning import TUNED


@record
class JumpTest:
    """Two CUSUM tests. One guesses the error from the recent gradient, the other as minus the prediction."""

    gradient: Array
    curvature: Array
    offset: Array  # gradient / curvature, delayed: where the weights seem to belong
    guess_size: Array  # (2,)
    correlation: Array  # (2,)
    score: Array  # (2,)
    history: Array  # (3, lags): the standardized error and the two guesses
    autocorrelation: Array  # (3, lags)
    redundancy: Array  # (2,): how many samples are worth one independent sample


@record
class DriftTest:
    """Would larger steps have made the error smaller?"""

    trace: Array  # the derivative of the weights with respect to the log of the step size
    slope: Array


def new_jump_test(size: int) -> JumpTest:
    vector, pair, lags = jnp.zeros(size), jnp.zeros(2), jnp.zeros((3, TUNED.short_memory))
    return JumpTest(
        gradient=vector,
        curvature=vector,
        offset=vector,
        guess_size=pair,
        correlation=pair,
        score=pair,
        history=lags,
        autocorrelation=lags,
        redundancy=pair + 1,
    )


def update_jump_test(test: JumpTest, z: Array, prediction: Array, error: Array) -> JumpTest:
    """`z` is scaled to about unit length, and `error` is standardized and tapered."""
    raw = jnp.stack([jnp.sum(z * test.offset), -prediction])
    guesses = ratio(raw, hypot(test.guess_size, raw / TUNED.largest_guess**0.5))
    history = shift_in(test.history, jnp.append(error, guesses))
    autocorrelation = running_mean(test.autocorrelation, history[:, :1] * history, TUNED.lag_memory)
    # Bartlett's formula: two coloured signals, such as two talkers, agree by chance for longer than white ones.
    overlap = jnp.sum(autocorrelation[0] * autocorrelation[1:], axis=1)
    redundancy = jnp.maximum(2 * overlap / (autocorrelation[0, 0] * autocorrelation[1:, 0] + TINY) - 1, 1)
    sought = jnp.asarray(TUNED.sought, z.dtype)
    memory = _gradient_memory(z)
    gradient = running_mean(test.gradient, error * z, memory)
    curvature = running_mean(test.curvature, jnp.square(z), memory)
    offset = gradient / (curvature + TUNED.damping * jnp.mean(test.curvature) + TINY**0.5)
    return JumpTest(
        gradient=gradient,
        curvature=curvature,
        # The delay keeps a coloured noise from predicting itself.
        offset=running_mean(test.offset, offset, 1 + TUNED.delay * (redundancy[0] - 1)),
        guess_size=running_rms(test.guess_size, raw, 1 / TUNED.test_memory),
        correlation=running_mean(test.correlation, error * guesses, TUNED.test_memory),
        score=jnp.clip(test.score + sought * (error * guesses - sought / 2) / redundancy, 0, TUNED.alarm[1]),
        history=history,
        autocorrelation=autocorrelation,
        redundancy=redundancy,
    )


def jump_share(test: JumpTest) -> Array:
    """The share of the error's power that is owed to a jump. Zero unless a test is in alarm."""
    share = jnp.max(jnp.where(test.score > TUNED.alarm[0], 2 * jnp.square(jnp.maximum(test.correlation, 0)), 0))
    # Fewer independent samples make a chance correlation larger, and a false alarm in double talk ruins the weights.
    return share / test.redundancy[0]


def new_drift_test(size: int) -> DriftTest:
    return DriftTest(trace=jnp.zeros(size), slope=jnp.zeros(()))


def update_drift_test(
    test: DriftTest, guess: Array, error: Array, gain: Array, information: Array, redundancy: Array
) -> DriftTest:
    """The weights have just moved by `information * error * gain`. `guess` is z . trace, in the units of `error`."""
    slope = jnp.clip(information * error * guess, -TUNED.largest_term, TUNED.largest_term) / redundancy
    return DriftTest(
        trace=test.trace + information * (error - guess) * gain,
        slope=running_mean(test.slope, slope, 3 * _gradient_memory(gain)),
    )


def drift_rate(test: DriftTest) -> Array:
    """The share by which the predicted error's power should grow in one sample."""
    return TUNED.drift_gain / len(test.trace) ** 0.5 * jnp.maximum(test.slope, 0)


def _gradient_memory(vector: Array) -> int:
    """Enough samples to show each direction twice."""
    return 2 * len(vector) + TUNED.short_memory
