"""A short-lived correction to `pbrl-auto`'s weights, for a system that is longer than the filter.

No fixed weights explain such a system's tail. On a coloured input, weights that keep moving explain part of it. They
would explain part of a wanted signal too, so this leaky NLMS wakes only where the error swells and fades with x.
"""

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.numerics import TINY
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto.amplitudes import norm, ratio, running_mean, running_rms
from pbrl_jax.filters.auto.tuning import TUNED


@record
class Tail:
    weights: Array
    input_sizes: Array  # ||x||: recent and usual
    means: Array  # of the log powers of the error and of x
    covariance: Array  # of those two
    misfit: Array  # a low quantile of log(error power / output power)


def new_tail(taps: int) -> Tail:
    pair = jnp.zeros(2)
    return Tail(
        weights=jnp.zeros(taps),
        input_sizes=pair,
        means=pair,
        covariance=jnp.zeros((2, 2)),
        misfit=jnp.zeros(()) + TUNED.first_misfit,
    )


def track(
    tail: Tail, x: Array, error: Array, noise: Array, weight_size: Array, steadiness: Array, memory: Array
) -> Tail:
    """`noise` is the scale of `error`. As far as least squares finds that noise steady, there is no tail."""
    size = norm(x)
    recent, usual = sizes = running_rms(
        tail.input_sizes, size, 1 / jnp.minimum(memory, jnp.array([TUNED.short_memory, TUNED.long_memory], x.dtype))
    )
    logs = 2 * jnp.log(jnp.stack([noise, jnp.maximum(recent, TUNED.pause**2 * usual)]) + TINY)
    # Until both signals have begun there is nothing to compare.
    has_begun = (tail.input_sizes[1] > 0) & (noise > 0)
    means = running_mean(tail.means, logs, jnp.where(has_begun, memory, 1))
    covariance = running_mean(tail.covariance, (logs - means)[:, None] * (logs - means), TUNED.long_memory)
    correlation = covariance[0, 1] / jnp.sqrt(
        (covariance[0, 0] + TUNED.steady_level) * (covariance[1, 1] + TUNED.steady_level)
    )
    awake = (1 - steadiness) * jnp.clip((correlation - TUNED.awake[0]) / (TUNED.awake[1] - TUNED.awake[0]), 0, 1)

    is_above = noise > jnp.exp(tail.misfit / 2) * jnp.maximum(recent, TUNED.pause**0.5 * usual) * weight_size
    activity = jnp.square(jnp.minimum(ratio(recent, usual), 1))
    misfit = jnp.minimum(tail.misfit + activity * (is_above - (1 - TUNED.tail_quantile)) / TUNED.misfit_memory, 0)
    power = awake * jnp.square(ratio(TUNED.tail_spread**0.5 * jnp.exp(misfit) * weight_size * size, noise))
    left = jnp.clip(error, -TUNED.wide_cut * noise, TUNED.wide_cut * noise) - jnp.sum(tail.weights * x)
    step = power / (1 + power) * left / jnp.maximum(size, TINY)
    weights = tail.weights * (1 - 1 / TUNED.tail_life) + step * ratio(x, size)
    return Tail(weights=weights, input_sizes=sizes, means=means, covariance=covariance, misfit=misfit)
