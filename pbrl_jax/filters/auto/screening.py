"""What kind of regressors these are, and which samples `pbrl-auto` learns from: all but padding and spikes."""

import dataclasses

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.records import record
from pbrl_jax.filters.auto.amplitudes import running_mean, shift_in
from pbrl_jax.filters.auto.estimate import Estimate
from pbrl_jax.filters.auto.tuning import TUNED


@record
class Screen:
    last: Array  # (taps, 2): the last two regressors, since complex data come as pairs of rows
    sliding: Array  # the entries that were moved on from one of those by a tap, less the cost of the others
    varies: Array  # for each column, whether it has ever changed
    count: Array
    mute_count: Array  # the samples so far if every y was zero, or else -1
    held: Array  # the input's recent peak

    @property
    def is_delay_line(self) -> Array:
        return (self.sliding >= 0) & (len(self.varies) > 1)


@record
class Expectation:
    """What is known of the system."""

    estimate: Estimate
    noise: Array
    is_proven: Array


def new_screen(taps: int) -> Screen:
    zero = jnp.zeros(())
    return Screen(
        last=jnp.zeros((taps, 2)), sliding=zero, varies=jnp.zeros(taps, bool), count=zero, mute_count=zero, held=zero
    )


def screen(old: Screen, x: Array, y: Array, has_intercept: Array) -> tuple[Screen, Array]:
    """The next state, and whether the sample is a signal."""
    changed = x != old.last[:, 0]
    before, count = jnp.roll(old.last, 1, axis=0), jnp.minimum(old.count + 1, TUNED.long_memory)
    # An entry that stayed the same, and should have, shows nothing.
    tells = (changed | (x != before[:, 0])) & (jnp.arange(len(x)) > 0) & (old.count > 0)
    votes = jnp.where(jnp.any(x[:, None] == before, axis=1), 1.0, -TUNED.stray_cost)
    sliding = running_mean(old.sliding, jnp.sum(tells * votes), count)
    # Where both signals are padded with zeros, the delay line still holds input whose output was cut off. And a y that
    # stays zero for longer than any delay that the taps can hold is muted.
    is_padding = ((sliding >= 0) & (x[0] == 0)) | (old.mute_count >= len(x))
    is_signal = (y != 0) | ~is_padding | has_intercept
    return dataclasses.replace(
        old,
        last=shift_in(old.last, x),
        sliding=sliding,
        varies=old.varies | (changed & (old.count > 0)),
        count=count,
        mute_count=jnp.where((y != 0) | (old.mute_count < 0), -1, old.mute_count + is_signal),
    ), is_signal


def spike_test(old: Screen, sizes: Array, y: Array, expected: Expectation) -> tuple[Screen, Array]:
    """Whether x has a spike that y does not echo. `old.last` has x, and `sizes` has both its rows, in like units."""
    size, x = sizes[:, 0], old.last[:, 0]
    # An outlier visits each column once, even in a delay line. A true rise in level stays.
    held = jnp.maximum(old.held * (1 - 1 / TUNED.long_memory), jnp.max(jnp.min(sizes, axis=1)))
    spikes = (size > TUNED.spike * held) & (held > 0)
    held = jnp.where(_is_echoed(x, y, spikes, expected), jnp.max(size), held)
    is_spike = (jnp.max(size) > TUNED.spike * held) & (held > 0)
    # While nothing else explains y, spikes raise the level, so that pulses with a faint echo are let in at last.
    held *= 1 + (is_spike & ~expected.is_proven).astype(x.dtype) / (len(x) + TUNED.spike)
    return dataclasses.replace(old, held=held), is_spike


def _is_echoed(x: Array, y: Array, spikes: Array, expected: Expectation) -> Array:
    terms = expected.estimate.weights * x
    echo, error = jnp.abs(jnp.sum(spikes * terms)), jnp.abs(y - jnp.sum(terms) - expected.estimate.constant)
    return (echo > TUNED.cut * expected.noise) & (error < echo / 2)
