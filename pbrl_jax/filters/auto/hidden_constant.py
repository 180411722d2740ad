"""What becomes of a level in y when no intercept was asked for.

An offset that the columns cannot explain would spoil the weights, so it is fitted and then left out of the prediction.
But a level that they can explain belongs to them. The constant is therefore zero unless the data insist on it.
"""

import jax.numpy as jnp
from jax import Array

from pbrl_jax.core.numerics import TINY
from pbrl_jax.core.records import record
from pbrl_jax.filters.auto.amplitudes import reciprocal, root, running_rms
from pbrl_jax.filters.auto.estimate import Estimate
from pbrl_jax.filters.auto.least_squares import Fit
from pbrl_jax.filters.auto.tuning import TUNED


@record
class HiddenConstant:
    mean: Array  # of its estimates so far, each weighted by its information
    wander: Array  # their standard deviation
    information: Array
    count: Array
    sensitivity: Array  # one over the smallest constant that could be real
    trade: Array  # what the weights gain for each unit that the constant loses

    def settled(self, estimate: Estimate, has_intercept: Array) -> Estimate:
        """The estimate without as much of its constant as may be chance."""
        kept = jnp.clip(jnp.abs(estimate.constant) * self.sensitivity - 1, 0, 1)
        return estimate.held(jnp.where(has_intercept, 1, kept) * estimate.constant, self.trade)


def new_hidden_constant(taps: int) -> HiddenConstant:
    zero = jnp.zeros(())
    return HiddenConstant(mean=zero, wander=zero, information=zero, count=zero, sensitivity=zero, trade=jnp.zeros(taps))


def follow(old: HiddenConstant, fit: Fit, noise: Array) -> HiddenConstant:
    """`noise` is zero while it is unknown."""
    variance = 1 / jnp.maximum(fit.mass, TINY) + jnp.maximum(jnp.sum(fit.mean_x * fit.tilt), 0)
    count = jnp.minimum(old.count + (noise > 0), TUNED.long_memory)
    information = old.information * (old.count > 0) * (1 - 1 / TUNED.long_memory) + 1 / variance
    rate, change = (
        jnp.minimum(1 / variance / information, TUNED.wait / jnp.maximum(count, TUNED.wait)),
        fit.estimate.constant - old.mean,
    )
    # A system that moves gives the fit a constant too, but that one does not stay where it is.
    wander = running_rms(old.wander, root(jnp.maximum(1 - rate, 0)) * change, rate)
    # The better the columns can stand in for it, the more harm a false constant would do.
    caution = 1 + TUNED.constant_caution * jnp.log(jnp.maximum(variance * fit.mass, 1))
    error = jnp.maximum(jnp.sqrt(variance) * noise * caution, TUNED.wide_cut * wander)
    # Where the columns add up to a constant, as one-hot columns do, only the ridge stands against that.
    from_data = jnp.maximum(1 - jnp.sum(jnp.square(fit.tilt * fit.columns.ridges)) / variance, 0)
    has_ones = jnp.any(fit.constant_columns)
    return HiddenConstant(
        mean=old.mean + rate * change,
        wander=wander,
        information=information,
        count=count,
        sensitivity=jnp.where(has_ones | (noise == 0), 0, from_data * reciprocal(TUNED.constant_cut * error)),
        trade=jnp.where(has_ones, shared_out(fit.mean_x, fit.constant_columns), fit.tilt / variance),
    )


def shared_out(x: Array, chosen: Array) -> Array:
    """Weights on the `chosen` columns that predict 1, in equal parts."""
    return chosen / (jnp.where(chosen, x, 1) * jnp.maximum(jnp.sum(chosen), 1))
